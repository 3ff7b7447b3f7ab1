//! An optimiser's answer, integrated accurately, with the evidence for it.

use std::sync::Arc;

use super::limits::{LimitReport, functional, report_limits};
use super::priced::PricedPlan;
use super::relaxation::relaxation_range;
use super::schedule::{Replay, system};
use crate::base::{Progress, Result};
use crate::control::problem::objective;
use crate::control::solve::Solution;
use crate::ode::{Settings, System, Trajectory};

pub struct Optimum {
    pub run: Trajectory,
    /// The objective of that run, and the optimiser's own figure for it.
    pub objective: f64,
    pub grid_objective: f64,
    pub evidence: Evidence,
    pub limits: Vec<LimitReport>,
    pub warnings: Vec<String>,
    /// The default optimiser leaves this.
    pub warm: Option<WarmStart>,
}

#[derive(Clone, Default)]
pub struct Evidence {
    pub method: String,
    pub iterations: usize,
    pub cells: usize,
    /// What the minimum principle says could still be gained, as a share of the cost.
    pub residual: Option<f64>,
    /// The change of the cost at the last refinement of the mesh, as a share of it.
    pub refinement: Option<f64>,
    pub starts: usize,
    /// The refined objectives of other local optima that were met.
    pub rivals: Vec<f64>,
    /// The starts that ended elsewhere, but were not refined to an optimum.
    pub unsettled: usize,
    /// After each mesh: the objective or, for the forward-backward method, the greatest change of a control.
    pub history: Vec<f64>,
    /// The answer is a fixed point of the file's own costate equations, and so perhaps no optimum.
    pub fixed_point: bool,
    /// The search was stopped, and this is only the best plan that it had met.
    pub is_unfinished: bool,
}

/// The last answer, from which to start after a small change.
#[derive(Clone)]
pub struct WarmStart {
    pub(in crate::control) solution: Arc<Solution>,
    /// The cells of the answer that it descends from; each warm start can only add to them.
    pub(in crate::control) first_cells: usize,
    pub(in crate::control) is_worth_resuming: bool,
}

impl Optimum {
    pub(in crate::control) fn new(
        system: System,
        grid_objective: f64,
        evidence: Evidence,
        progress: &Progress,
    ) -> Result<Self> {
        let run = Trajectory::solve(system, Settings::default(), &progress.quiet())?.complete()?;
        Ok(Self {
            objective: functional(&run, objective(&run.instance().model)?.parts)?,
            run,
            grid_objective,
            evidence,
            limits: Vec::new(),
            warnings: Vec::new(),
            warm: None,
        })
    }

    /// Replays a plan with the adaptive solver.
    pub(in crate::control) fn of(
        priced: &PricedPlan,
        replay: Replay,
        evidence: Evidence,
        progress: &Progress,
    ) -> Result<Self> {
        let on = &priced.plan.on;
        let evidence = Evidence { cells: on.cells(), ..evidence };
        let mut optimum = Self::new(system(priced, replay), on.sign() * priced.rollout.cost, evidence, progress)?;
        optimum.limits = report_limits(priced, &optimum.run)?;
        Ok(optimum)
    }

    /// The range within which each chosen parameter was free.
    pub(in crate::control) fn ranges(&self) -> Vec<[f64; 2]> {
        self.warm.as_ref().map_or(Vec::new(), |warm| warm.solution.iterate.plan.on.layout.ranges.clone())
    }

    pub fn worst_limit(&self) -> Option<&LimitReport> {
        self.limits.iter().max_by(|a, b| a.violation.total_cmp(&b.violation))
    }

    /// The days on which one of the model's controls could relax at the same cost, if they lie far from `day`.
    pub fn relaxation_range(&self, control: usize, day: f64) -> Option<[f64; 2]> {
        relaxation_range(&self.warm.as_ref()?.solution, control, day)
    }
}
