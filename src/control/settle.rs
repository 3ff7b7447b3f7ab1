//! The best plan on a given grid: the controls and chosen parameters inside, and the limits' prices round them.

use super::ddp::{self, metric};
use super::descent::{Descent, Ending, onto_bounds};
use super::limit::{Limit, penalty};
use super::plan::Plan;
use super::problem::Problem;
use super::shooting::Trace;
use crate::base::{Progress, Result};

/// With more states and values than this in a cell, second derivatives cost more than they save.
const LARGEST_FOR_DDP: usize = 72;
const MOST_PENALTY: f64 = 1e13;

/// A plan with the problem that it belongs to, which chosen parameters change, and its trajectory.
#[derive(Clone)]
pub struct Candidate {
    pub problem: Problem,
    pub plan: Plan,
    pub trace: Trace,
    pub iterations: usize,
    pub ending: Ending,
    pub feasible: bool,
}

/// How closely to solve, as shares of the cost's and the limits' scales.
#[derive(Clone, Copy)]
pub struct Precision {
    pub gain: f64,
    pub always: f64,
    pub at_end: f64,
}

impl Precision {
    pub const ROUGH: Self = Self { gain: 1e-6, always: 1e-3, at_end: 1e-4 };
    pub const FINE: Self = Self { gain: 1e-9, always: 5e-6, at_end: 1e-7 };
    /// A limit that holds at every time is promised less, and each digit costs more.
    pub const LIMITED: Self = Self { gain: 5e-8, always: 1e-5, at_end: 3e-6 };
    pub const ANCHORED: Self = Self { always: 3e-5, ..Self::LIMITED };
}

impl Candidate {
    pub fn new(problem: Problem, plan: Plan) -> Result<Self> {
        let mut candidate =
            Self { problem, plan, trace: Trace::default(), iterations: 0, ending: Ending::Stalled, feasible: false };
        candidate.clamp()?;
        candidate.problem.add_substeps(&mut candidate.plan, &mut candidate.trace);
        Ok(candidate)
    }

    pub fn clamp(&mut self) -> Result<()> {
        let [low, high] = self.problem.bounds(&self.plan)?;
        self.plan
            .values
            .iter_mut()
            .zip(low)
            .zip(high)
            .for_each(|((value, low), high)| *value = onto_bounds(*value, low, high));
        Ok(())
    }

    pub fn size(&self) -> f64 {
        self.problem.size(&self.trace)
    }

    pub fn uses_second_derivatives(&self) -> bool {
        self.problem.plant.n + self.plan.width() <= LARGEST_FOR_DDP
    }

    /// Each limit at each point: whether it holds always, its measure, its price and its excess.
    pub fn limits(&self) -> impl Iterator<Item = (bool, &Limit, f64, f64)> {
        let always = self.problem.always.iter().cycle().zip(&self.plan.prices).zip(&self.trace.excess);
        let at_end = self.problem.at_end.iter().zip(&self.plan.end_prices).zip(&self.trace.end_excess);
        always
            .map(|((limit, &price), &excess)| (true, limit, price, excess))
            .chain(at_end.map(|((limit, &price), &excess)| (false, limit, price, excess)))
    }

    /// What each of those would be priced at next.
    pub fn pulls(&self) -> Vec<f64> {
        let weight = self.plan.penalty * self.problem.cost_scale;
        self.limits().map(|(_, limit, price, excess)| penalty(limit, weight, price, excess)[1]).collect()
    }

    /// The worst violation, as a share of its limit's scale.
    pub fn violation(&self) -> f64 {
        self.limits().map(|(_, limit, _, excess)| limit.violation(excess)).fold(0.0, f64::max)
    }

    /// How much of the cost is owed to limits not yet exactly met.
    pub fn slack(&self) -> f64 {
        self.limits().map(|(_, _, price, excess)| price * excess).sum::<f64>().abs()
    }

    pub fn forget_prices(&mut self) {
        self.plan.prices.iter_mut().chain(&mut self.plan.end_prices).for_each(|price| *price = 0.0);
        let violations: f64 = self
            .limits()
            .filter(|(_, limit, _, excess)| limit.equal || *excess > 0.0)
            .map(|(_, limit, _, excess)| (excess / limit.scale).powi(2))
            .sum();
        self.plan.penalty = (10.0 / violations.max(1.0)).max(1e-12);
        self.trace = self.problem.roll(&self.plan);
    }

    /// The method of multipliers (Hestenes 1969, Powell 1969).
    pub fn settle(&mut self, precision: Precision, progress: &Progress) -> Result<()> {
        let (mut last, mut last_violation, mut stuck) = (f64::INFINITY, f64::INFINITY, 0);
        self.feasible = false;
        for _ in 0..60 {
            if self.trace.merit.is_infinite() {
                self.ending = Ending::Stalled;
                return Ok(());
            }
            self.ending = self.choose(precision.gain, progress)?;
            if self.ending == Ending::Unbounded || self.trace.merit.is_infinite() {
                return Ok(());
            }
            let weight = self.plan.penalty * self.problem.cost_scale;
            let (mut distance, mut prices) = (0.0f64, Vec::new());
            for (always, limit, price, excess) in self.limits() {
                // The move of the price measures the violation, and also a price paid for a limit that is not reached.
                let new = penalty(limit, weight, price, excess)[1];
                distance = distance.max(
                    (new - price).abs() * limit.scale
                        / weight
                        / if always { precision.always } else { precision.at_end },
                );
                prices.push(new);
            }
            if distance <= 1.0 {
                self.feasible = true;
                return Ok(());
            }
            let violation = self.violation();
            stuck =
                if violation > 0.95 * last_violation && self.plan.penalty * violation > 1e3 { stuck + 1 } else { 0 };
            // What is left is the inner solver's own error, which a heavier penalty would only make worse.
            let is_at_floor = distance < 30.0 && distance > 0.7 * last && self.plan.penalty > 1e3;
            if stuck >= 3 || self.plan.penalty > MOST_PENALTY || (is_at_floor && violation < 1e-5) {
                break;
            }
            self.plan
                .prices
                .iter_mut()
                .chain(&mut self.plan.end_prices)
                .zip(prices)
                .for_each(|(price, new)| *price = new);
            if distance > 0.2 * last {
                self.plan.penalty *= 8.0;
            }
            (last, last_violation) = (distance, violation);
            self.trace = self.problem.roll(&self.plan);
        }
        self.feasible = self.violation() <= 4.0 * precision.always;
        Ok(())
    }

    pub fn improve_controls(&mut self, gain: f64, progress: &Progress) -> Result<Ending> {
        if self.plan.width() == 0 {
            return Ok(Ending::Converged);
        }
        if self.uses_second_derivatives() {
            return ddp::improve(
                &mut self.problem,
                &mut self.plan,
                &mut self.trace,
                (gain, 150),
                &mut self.iterations,
                progress,
            );
        }
        // In bouts, so that the substeps and the scale of the cost keep up with the trajectory.
        for most in [8, 24, 200, 400] {
            let Self { problem, plan, trace, iterations, .. } = self;
            let (bounds, size) = (problem.bounds(plan)?, problem.size(trace));
            let spread: Vec<f64> =
                metric(plan, &bounds, problem.instance.span()).iter().map(|weight| 1.0 / weight).collect();
            let mut values = plan.values.clone();
            let ending = Descent { bounds: &bounds, spread: &spread, tolerance: gain * size, most }.minimize(
                &mut values,
                |values, gradient, enough| {
                    progress.check()?;
                    plan.values.copy_from_slice(values);
                    *trace = problem.roll(plan);
                    if trace.merit < enough {
                        *iterations += 1;
                        progress.record_cost(trace.cost);
                        *gradient = problem.gradient(plan, trace, false).values;
                    }
                    Ok(trace.merit)
                },
            )?;
            plan.values = values;
            *trace = problem.roll(plan);
            if ending == Ending::Unbounded || (ending != Ending::OutOfIterations && problem.size(trace) > size / 4.0) {
                return Ok(ending);
            }
            problem.add_substeps(plan, trace);
        }
        Ok(Ending::OutOfIterations)
    }
}
