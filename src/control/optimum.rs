//! An optimiser's answer, integrated accurately, with the evidence for it.

use super::plant::objective;
use super::problem::Problem;
use super::search::WarmStart;
use super::settle::Candidate;
use crate::base::{Progress, Result};
use crate::expr::{Id, Uses};
use crate::model::{Functional, Sense};
use crate::ode::{Settings, System, Trajectory};

pub struct Optimum {
    pub run: Trajectory,
    /// The objective of that run, and the optimiser's own figure for it.
    pub objective: f64,
    pub grid_objective: f64,
    pub evidence: Evidence,
    pub limits: Vec<LimitReport>,
    pub warnings: Vec<String>,
    pub warm: Option<WarmStart>,
}

#[derive(Clone, Default)]
pub struct Evidence {
    pub method: String,
    pub iterations: usize,
    pub cells: usize,
    /// What the minimum principle says could still be gained, as a share of the cost.
    pub residual: Option<f64>,
    /// The change of the cost at the last refinement of the grid, as a share of it.
    pub refinement: Option<f64>,
    pub starts: usize,
    /// The objectives of other local optima that were met.
    pub rivals: Vec<f64>,
    /// After each iteration: the objective or, for the sweep, the greatest change of a control.
    pub history: Vec<f64>,
    /// The answer is a fixed point of the file's own costate equations, and so perhaps no optimum.
    pub fixed_point: bool,
}

pub struct LimitReport {
    /// Its place among the objective's constraints.
    pub constraint: usize,
    /// The quantity and its limit where they are closest, or furthest past.
    pub quantity: f64,
    pub limit: f64,
    /// As a share of the limit's scale; 0 if it is kept.
    pub violation: f64,
    pub scale: f64,
    pub closest_at: f64,
    /// The change of the objective for each unit added to the limit.
    pub price: f64,
    /// When it holds the plan back.
    pub binds: Vec<(f64, f64)>,
}

fn functional(run: &Trajectory, parts: Functional) -> Result<f64> {
    let running = if parts.running == Id::ZERO { 0.0 } else { run.probe(parts.running).integral()? };
    Ok(running + run.probe(parts.terminal).at(run.instance().end, false))
}

/// The objective of any complete run.
fn cost(run: &Trajectory) -> Result<f64> {
    functional(run, objective(&run.instance().model)?.parts)
}

impl Optimum {
    pub fn new(system: System, grid_objective: f64, evidence: Evidence, progress: &Progress) -> Result<Self> {
        let run = Trajectory::solve(system, Settings::default(), &progress.quiet())?.complete()?;
        Ok(Self {
            objective: cost(&run)?,
            run,
            grid_objective,
            evidence,
            limits: Vec::new(),
            warnings: Vec::new(),
            warm: None,
        })
    }

    pub fn worst_limit(&self) -> Option<&LimitReport> {
        self.limits.iter().max_by(|a, b| a.violation.total_cmp(&b.violation))
    }
}

impl Candidate {
    /// 1 to minimise and -1 to maximise: the user's objective is this times our cost.
    pub fn sign(&self) -> f64 {
        if self.problem.instance.model.maximizes() { -1.0 } else { 1.0 }
    }

    pub fn answer(&mut self, evidence: Evidence, sharpen: bool, progress: &Progress) -> Result<Optimum> {
        let evidence = Evidence { iterations: self.iterations, cells: self.plan.cells.len(), ..evidence };
        let mut optimum = Optimum::new(self.system(sharpen)?, self.sign() * self.trace.cost, evidence, progress)?;
        optimum.limits = self.report_limits(&optimum.run)?;
        Ok(optimum)
    }

    fn report_limits(&self, run: &Trajectory) -> Result<Vec<LimitReport>> {
        let (instance, plant) = (run.instance(), &self.problem.plant);

        let pulls = self.pulls();
        let (along, at_end) = pulls.split_at(self.plan.prices.len());
        let mut reports = Vec::new();
        for (constraint, given) in instance.model.constraints().iter().enumerate() {
            let outwards = if given.sense == Sense::AtLeast { -1.0 } else { 1.0 };
            let (excess, t, scale, pull, binds) = match plant.always.binary_search(&constraint) {
                Ok(row) => {
                    let mut probe = run.probe(given.excess.terminal);
                    let (highest, lowest) = (
                        probe.extreme(1.0)?,
                        if given.sense == Sense::Equal { Some(probe.extreme(-1.0)?) } else { None },
                    );
                    let (t, excess) = lowest.filter(|lowest| -lowest.1 > highest.1).unwrap_or(highest);
                    let own: Vec<f64> = along.iter().copied().skip(row).step_by(plant.always.len()).collect();
                    (excess, t, self.problem.always[row].scale, own.iter().sum(), self.binding(row, &own))
                }
                Err(earlier) => {
                    let (row, end) = (constraint - earlier, instance.end);
                    let binds = (at_end[row] != 0.0).then_some((end, end)).into_iter().collect();
                    (functional(run, given.excess)?, end, self.problem.at_end[row].scale, at_end[row], binds)
                }
            };
            // A limit that is itself read from the run is reported as a difference from 0.
            let limit = if instance.model.graph.uses(given.limit.0, Uses::READING) {
                0.0
            } else {
                run.probe(given.limit.0).at(t, false)
            };
            let violation = (if given.sense == Sense::Equal { excess.abs() } else { excess.max(0.0) }) / scale;
            reports.push(LimitReport {
                constraint,
                quantity: limit + outwards * excess,
                limit,
                violation,
                scale,
                closest_at: t,
                price: 0.0 - self.sign() * outwards * pull,
                binds,
            });
        }
        Ok(reports)
    }

    /// The stretches over which a limit is reached and some price is paid for it.
    fn binding(&self, row: usize, pulls: &[f64]) -> Vec<(f64, f64)> {
        let (limit, count) = (&self.problem.always[row], self.problem.always.len());
        // An anchored plan ripples along its limit.
        let near = limit.scale * if self.problem.is_anchored { 1e-3 } else { 5e-5 };
        let (mut stretches, mut open) = (Vec::<(f64, f64, f64)>::new(), false);
        for (point, &pull) in pulls.iter().enumerate() {
            let (cell, side) = (&self.plan.cells[point / 2], point % 2);
            if !Problem::applies(limit, cell, side) {
                continue;
            }
            let (t, reached) =
                (if side == 0 { cell.from } else { cell.to }, self.trace.excess[point * count + row] > -near);
            match stretches.last_mut() {
                Some(last) if reached && (open || t - last.1 < 2e-3 * self.problem.instance.span()) => {
                    *last = (last.0, t, last.2 + pull.abs())
                }
                _ if reached => stretches.push((t, t, pull.abs())),
                _ => {}
            }
            open = reached;
        }
        stretches.into_iter().filter(|stretch| stretch.2 > 0.0).map(|stretch| (stretch.0, stretch.1)).collect()
    }
}
