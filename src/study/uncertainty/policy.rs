//! What the controls do in each draw: nothing, follow one plan, or follow the draw's own optimum.

use std::sync::Arc;

use super::{Inquiry, Measure, Nature};
use crate::base::{Progress, Result};
use crate::control::{self, Optimum};
use crate::model::{Instance, Model, Varying};
use crate::study::Study;
use crate::study::batch::Quantity;
use crate::study::solved::Solved;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Policy {
    /// The controls are at their pins or baselines.
    #[default]
    Plain,
    /// The study's optimal plan is replayed, with no feedback.
    Plan,
    Optimize,
}

impl Policy {
    /// An optimum costs as much as thousands of runs.
    pub fn usual_draws(self) -> usize {
        if self == Self::Optimize { 100 } else { 1000 }
    }

    /// Fails before a sampler has taken its time, if the scenario cannot be run so.
    pub(super) fn check(self, study: &Study, instance: &Instance) -> Result<()> {
        if self == Self::Plain {
            return Ok(());
        }
        control::require_objective(&instance.model)?;
        study.require_optimisable()?;
        match self {
            Self::Plan => Varying::with(&instance.model, &study.unknowns(instance)?.slots()).require_one_plan(),
            _ => Ok(()),
        }
    }
}

impl Inquiry {
    /// The one plan that every draw follows, if there is one.
    pub(super) fn plan(&self, study: &Study, progress: &Progress) -> Result<Option<Arc<Solved>>> {
        if self.policy != Policy::Plan || self.planned.is_some() {
            return Ok(self.planned.clone());
        }
        progress.report(None, || "finding the plan".into());
        Ok(Some(self.optimum(study, study.instance()?, &progress.quiet())?.into()))
    }

    pub(super) fn optimum(&self, study: &Study, instance: Arc<Instance>, progress: &Progress) -> Result<Solved> {
        let smooth = Solved::optimal(study, instance, progress)?;
        match self.stages {
            Some(stages) => smooth.staged(stages, progress),
            None => Ok(smooth),
        }
    }

    /// What is read from each draw besides the file's metrics.
    pub(super) fn further_measures(&self, model: &Model, plan: Option<&Optimum>) -> Vec<Measure> {
        let objective = Measure { name: "objective".into(), quantity: Quantity::Objective, nature: Nature::Amount };
        let rest = match self.policy {
            Policy::Plain => return Vec::new(),
            Policy::Plan => plan.map_or(Vec::new(), limits_kept),
            Policy::Optimize => decisions(model, self.stages.is_some()),
        };
        [objective].into_iter().chain(rest).collect()
    }
}

/// For each limit, whether a draw keeps it.
fn limits_kept(plan: &Optimum) -> Vec<Measure> {
    let constraints = plan.run.instance().model.constraints();
    let measure = |report: &control::LimitReport| Measure {
        name: constraints[report.constraint].name.clone(),
        quantity: Quantity::Keeps { constraint: report.constraint, scale: report.scale },
        nature: Nature::Condition,
    };
    plan.limits.iter().map(measure).collect()
}

/// The day on which each free control relaxes, and each chosen parameter.
fn decisions(model: &Model, has_stages: bool) -> Vec<Measure> {
    let mut measures = Vec::new();
    for (index, control) in model.controls.iter().enumerate().filter(|entry| entry.1.pinned.is_none()) {
        let quantity = Quantity::Relax { control: index, is_staged: has_stages || control.every.is_some() };
        measures.push(Measure { name: format!("relax({})", control.name), quantity, nature: Nature::Time });
    }
    for chosen in model.chosen() {
        let name = model.slot_name(chosen.slot).unwrap_or_default();
        measures.push(Measure { name, quantity: Quantity::Slot(chosen.slot), nature: Nature::Amount });
    }
    measures
}
