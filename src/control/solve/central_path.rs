//! Following the central path: Newton steps at one barrier until little is left to gain, then a lower barrier.

use std::ops::ControlFlow;

use super::barrier::{Elastic, Pair};
use super::correctors::corrected;
use super::costates::costates;
use super::extrapolation::Origin;
use super::iterate::Iterate;
use super::line_search::{Outcome, is_projected, search};
use super::newton::{DAMPING_RISE, Newton, is_dense};
use super::step::Step;
use crate::control::transcribe::{Rollout, Undefined};

/// A plan keeps its limits if it passes none by more than this share of its scale.
pub const FEASIBLE: f64 = 1e-6;
/// The barrier falls once the error is under this multiple of it.
const CENTRED: f64 = 3.0;
/// It then falls by this factor, or to this power if that is less (Wächter and Biegler 2006).
const FALL: f64 = 0.1;
const FALL_POWER: f64 = 1.4;
/// After this many acceptable iterates, the rest of the way is not worth it. A cost that is concave in a control can
/// take hundreds of steps over its last digits.
const PATIENCE: usize = 8;
/// The root of a step's error is about the share by which it changes the second derivatives (Nesterov and Nemirovskii
/// 1994). Until those add up to this, the old ones serve as well: the gradient is always new, and it fixes the optimum.
const MOST_DRIFT: f64 = 0.2;
/// The factors of the damping. After a full step it falls quickly, so that Newton's pace returns, unless convexity has
/// just called for it. It rises after a step that was cut under `CUT_SHORT`, and steeply after a dozen halvings failed.
const RELIEF: f64 = 0.1;
const RELIEF_IF_NOT_CONVEX: f64 = 0.5;
const CUT_SHORT: f64 = 0.2;
const AFTER_FAILURE: f64 = 100.0;
/// While limits stay passed, the penalty rises by this factor, for as long as that halves the violation.
const PENALTY_RISE: f64 = 100.0;
/// A value, or a cost in units of the typical one, beyond which the problem has no floor.
const RUNAWAY: f64 = 1e20;
/// A bound or a limit is active if a step with no barrier leaves less than this share of its gap. The share tends to 0
/// where it binds, to a half where it only just does, and to 1 elsewhere (El-Bakry, Tapia and Zhang 1994).
const ACTIVE: f64 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Converged,
    /// At a plan that passes a limit, and from which no small change passes the limits less.
    Infeasible,
    Unbounded,
    /// No step lowers the merit, though the derivatives say that one should.
    Stalled,
    OutOfIterations,
    Interrupted,
}

#[derive(Clone, Copy)]
pub struct Goal {
    /// The last barrier, and so the accuracy of the cost.
    pub barrier: f64,
    /// An error and a barrier that will do, if they have held for a while and the goal has not come.
    pub acceptable: f64,
    pub most_iterations: usize,
    /// The damping of the first step.
    pub damping: f64,
}

#[derive(Clone)]
pub struct Solution {
    pub iterate: Iterate,
    pub ending: Ending,
    pub iterations: usize,
    /// What the last step said was left to gain, as a share of the cost.
    pub error: f64,
    /// For each value, the bound that it rests on.
    pub contacts: Vec<Option<f64>>,
    /// The values of controls that have no effect at all.
    pub idle: Vec<usize>,
    /// For each row, whether its limit binds there.
    pub is_binding: Vec<bool>,
    /// At the nodes, where the Newton system gave them.
    pub costates: Vec<f64>,
    pub undefined: Option<Undefined>,
}

impl Solution {
    /// The greatest size of a control, once its values are on the bounds that they rest on.
    pub fn peak(&self, control: usize) -> f64 {
        let plan = &self.iterate.plan;
        let places = (0..plan.on.cells()).flat_map(|cell| plan.places(cell, control));
        places.map(|at| self.contacts[at].unwrap_or(plan.values[at]).abs()).fold(0.0, f64::max)
    }

    /// An iterate as it stands.
    pub fn unfinished(iterate: Iterate, ending: Ending) -> Self {
        Self {
            contacts: vec![None; iterate.plan.values.len()],
            idle: Vec::new(),
            is_binding: vec![false; iterate.elastics.len()],
            iterate,
            ending,
            iterations: 0,
            error: f64::INFINITY,
            costates: Vec::new(),
            undefined: None,
        }
    }
}

/// `watch` sees each iterate, and may interrupt.
pub fn solve(iterate: Iterate, goal: Goal, watch: &mut dyn FnMut(&Iterate) -> ControlFlow<()>) -> Solution {
    let newton = Newton::new(&iterate.plan.on, goal.damping);
    let mut path = CentralPath {
        iterate,
        goal,
        newton,
        spare: Rollout::default(),
        error: f64::INFINITY,
        drift: f64::INFINITY,
        acceptable: 0,
        passed_by: None,
    };
    let mut iterations = 0;
    let ending = loop {
        if iterations >= goal.most_iterations {
            break Ending::OutOfIterations;
        }
        if path.iterate.rollout.is_finite() && watch(&path.iterate).is_break() {
            break Ending::Interrupted;
        }
        iterations += 1;
        if let ControlFlow::Break(ending) = path.advance() {
            break ending;
        }
    };
    path.finish(ending, iterations)
}

struct CentralPath {
    iterate: Iterate,
    goal: Goal,
    newton: Newton,
    spare: Rollout,
    error: f64,
    /// How far the iterate has moved since the Newton system's blocks were made: the sum of the roots of the errors.
    drift: f64,
    /// The iterations so far that were acceptable.
    acceptable: usize,
    /// The violation when the penalty last rose.
    passed_by: Option<f64>,
}

impl CentralPath {
    fn advance(&mut self) -> ControlFlow<Ending> {
        let has_changed = self.iterate.refresh(is_dense(&self.iterate.plan.on));
        if !self.iterate.rollout.is_finite() {
            return ControlFlow::Break(Ending::Stalled);
        }
        let keeps_blocks = self.drift < MOST_DRIFT && !has_changed && !self.iterate.is_unstable;
        if !keeps_blocks {
            self.drift = 0.0;
        }
        self.newton.linearize(&self.iterate, keeps_blocks);
        let mut step = self.step()?;
        while self.is_centred(&step) {
            if self.iterate.barrier <= self.goal.barrier {
                return self.end_or_raise_penalty();
            }
            let barrier = self.iterate.barrier;
            self.iterate.barrier = (FALL * barrier).min(barrier.powf(FALL_POWER)).max(self.goal.barrier);
            // A sharper kink is another function, with other derivatives.
            if self.iterate.plan.kink_widths.iter().any(|&width| width > 0.0) {
                return ControlFlow::Continue(());
            }
            step = self.step()?;
        }
        let is_acceptable =
            self.error.max(self.iterate.barrier) <= self.goal.acceptable && self.iterate.violation() <= FEASIBLE;
        self.acceptable += usize::from(is_acceptable);
        if is_acceptable && self.acceptable >= PATIENCE {
            return ControlFlow::Break(Ending::Converged);
        }
        // Starting afresh would undo a rise of the penalty.
        let origin = Origin::of(&self.iterate).filter(|_| self.passed_by.is_none());
        self.take(step)?;
        if origin.is_some_and(|origin| origin.extrapolate(&mut self.iterate)) {
            self.drift = f64::INFINITY;
        }
        let Iterate { plan, rollout, .. } = &self.iterate;
        let has_run_away =
            rollout.cost < -RUNAWAY * plan.on.scales.cost || plan.values.iter().any(|v| v.abs() > RUNAWAY);
        if has_run_away { ControlFlow::Break(Ending::Unbounded) } else { ControlFlow::Continue(()) }
    }

    fn step(&mut self) -> ControlFlow<Ending, Step> {
        self.newton
            .step(&self.iterate, self.iterate.targets(self.iterate.mu()))
            .map_or(ControlFlow::Break(Ending::Stalled), ControlFlow::Continue)
    }

    /// Damping falls after a step that went as far as it could, and rises after one that was cut short or failed.
    fn take(&mut self, mut step: Step) -> ControlFlow<Ending> {
        if self.newton.feedback().is_some() && !is_projected(&self.iterate) {
            step = corrected(step, &self.iterate, &mut self.newton);
        }
        loop {
            match search(&mut self.iterate, &step, self.newton.feedback(), &mut self.spare) {
                Outcome::Moved(share) => {
                    let is_foreseen = share >= 1.0 && !self.newton.was_raised;
                    self.drift += if is_foreseen { self.error.sqrt() } else { f64::INFINITY };
                    let factor = match share {
                        1.0.. if self.newton.was_raised => RELIEF_IF_NOT_CONVEX,
                        1.0.. => RELIEF,
                        ..CUT_SHORT => DAMPING_RISE,
                        _ => 1.0,
                    };
                    return if self.newton.scale_damping(factor) {
                        ControlFlow::Continue(())
                    } else {
                        ControlFlow::Break(Ending::Stalled)
                    };
                }
                Outcome::Remeshed => {
                    self.newton = Newton::new(&self.iterate.plan.on, self.newton.damping);
                    self.drift = f64::INFINITY;
                    return ControlFlow::Continue(());
                }
                Outcome::Failed if self.drift > 0.0 => {
                    self.drift = f64::INFINITY;
                    return ControlFlow::Continue(());
                }
                Outcome::Failed if self.newton.scale_damping(AFTER_FAILURE) => step = self.step()?,
                Outcome::Failed => return ControlFlow::Break(Ending::Stalled),
            }
        }
    }

    /// The error is Newton's decrement, which damping shrinks, plus the worth of the gaps and the residuals, plus what
    /// leaving a bound could gain where a multiplier has the wrong sign.
    fn is_centred(&mut self, step: &Step) -> bool {
        let iterate = &self.iterate;
        let mut error = step.slope.abs() * (1.0 + self.newton.damping) + step.gap_cost.abs();
        for (bound, change) in iterate.bounds.iter().zip(&step.changes) {
            error += (-bound.multiplier - change.dual).max(0.0) * bound.reach;
        }
        let mut worst_residual = iterate.rollout.worst_gap;
        for ((row, (_, changes)), &excess) in
            iterate.elastics.iter().zip(step.of_rows(iterate)).zip(&iterate.rollout.excess)
        {
            let wrong_signs: f64 =
                row.pairs().iter().zip(changes).map(|(pair, change)| (-pair.dual - change.dual).max(0.0)).sum();
            error += (row.multiplier * row.residual(excess)).abs() + wrong_signs;
            worst_residual = worst_residual.max(row.residual(excess).abs());
        }
        self.error = error / iterate.size();
        let allowed = CENTRED * iterate.barrier;
        self.error <= allowed && worst_residual <= allowed.max(FEASIBLE / 10.0)
    }

    fn end_or_raise_penalty(&mut self) -> ControlFlow<Ending> {
        let violation = self.iterate.violation();
        if violation <= FEASIBLE.max(10.0 * self.goal.barrier) {
            return ControlFlow::Break(Ending::Converged);
        }
        if self.passed_by.replace(violation).is_some_and(|before| violation > before / 2.0) {
            return ControlFlow::Break(Ending::Infeasible);
        }
        self.iterate.raise_penalty(PENALTY_RISE);
        self.drift = f64::INFINITY;
        ControlFlow::Continue(())
    }

    fn finish(mut self, ending: Ending, iterations: usize) -> Solution {
        let is_linearized = matches!(ending, Ending::Converged | Ending::Infeasible | Ending::Stalled);
        let can_step = is_linearized && self.error.is_finite() && self.iterate.rollout.is_finite();
        let affine = if can_step { self.newton.step(&self.iterate, self.iterate.targets(0.0)) } else { None };
        let undefined = self.newton.derivatives.undefined;
        let mut solution =
            Solution { iterations, error: self.error, undefined, ..Solution::unfinished(self.iterate, ending) };
        let Some(affine) = affine else { return solution };
        let iterate = &solution.iterate;
        for (bound, change) in iterate.bounds.iter().zip(&affine.changes) {
            let gap = bound.gap(&iterate.plan.values);
            if gap + change.primal < ACTIVE * gap {
                solution.contacts[bound.at] = Some(bound.level);
            }
        }
        let binds = |(row, (_, [slack, _])): (&Elastic, ([f64; 2], [Pair; 2]))| {
            row.is_equality || row.slack + slack.primal < ACTIVE * row.slack
        };
        solution.is_binding = iterate.elastics.iter().zip(affine.of_rows(iterate)).map(binds).collect();
        let layout = &iterate.plan.on.layout;
        let is_idle = |&at: &usize| {
            at % layout.width < layout.width - layout.ranges.len() && self.newton.derivatives.gradient[at] == 0.0
        };
        solution.idle = (0..iterate.plan.values.len()).filter(is_idle).collect();
        solution.costates = costates(&solution.iterate, &solution.is_binding, &self.newton, affine.direction.costates);
        solution
    }
}
