//! How one plan fares over the draws.

use rayon::prelude::*;

use super::{Drawn, draw};
use crate::base::{Error, Progress, Result};
use crate::control::{self, Closest, Optimum, functional};
use crate::ensemble::Source;
use crate::model::{Draw, Functional, Instance};
use crate::ode::{Settings, Trajectory};
use crate::study::Study;

/// The relative tolerance of a run that is only asked whether it keeps the limits, which count to four digits.
const ROUGH: f64 = 1e-7;
/// More runs than this would fill a chart.
const MOST_SHOWN: usize = 16;

pub struct Performance {
    /// The mean cost over the draws that were planned for. NaN if a run failed.
    pub objective: f64,
    /// The share of fresh draws in which every limit is kept. A run that fails keeps none.
    pub kept: f64,
    pub limits: Vec<Record>,
    /// Why some fresh draws have no run.
    pub failures: Vec<Error>,
    /// The runs of a few of the draws that were planned for, with the worst for each limit among them.
    pub shown: Vec<Trajectory>,
}

/// One limit over the fresh draws.
pub struct Record {
    pub kept: f64,
    pub worst: Option<Closest>,
}

/// A plan in one of the draws that were planned for.
pub(super) struct Trial {
    pub run: Trajectory,
    pub objective: f64,
    pub limits: Vec<Closest>,
}

impl Trial {
    pub fn of(plan: &Optimum, draw: &Draw, progress: &Progress) -> Result<Self> {
        let run = run(plan, &draw.instance, Settings::default(), progress)?;
        let parts: Functional = control::require_objective(&run.instance().model)?.parts;
        Ok(Self { objective: functional(&run, parts)?, limits: control::closest(&run, &plan.limits)?, run })
    }

    pub fn keeps_limits(&self) -> bool {
        self.limits.iter().all(|limit| limit.is_kept)
    }
}

fn run(plan: &Optimum, instance: &Instance, settings: Settings, progress: &Progress) -> Result<Trajectory> {
    progress.check()?;
    Trajectory::solve(plan.followed_in(instance)?, settings, &progress.quiet())?.complete()
}

pub(super) fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

impl Drawn {
    pub(super) fn trials(&self, plan: &Optimum, progress: &Progress) -> Vec<Result<Trial>> {
        self.planning.par_iter().map(|draw| Trial::of(plan, draw, progress)).collect()
    }

    /// `trials` are those of this plan.
    pub(super) fn performance(
        &self,
        study: &Study,
        plan: &Optimum,
        trials: Vec<Result<Trial>>,
        progress: &Progress,
    ) -> Performance {
        let fresh: Vec<Result<Vec<Closest>>> = match self.fresh.source {
            _ if plan.limits.is_empty() => vec![Ok(Vec::new())],
            Source::Combinations(_) => trials
                .iter()
                .map(|trial| trial.as_ref().map(|trial| trial.limits.clone()).map_err(Error::clone))
                .collect(),
            _ => (0..self.fresh.count)
                .into_par_iter()
                .map(|index| self.try_fresh(study, plan, index, progress))
                .collect(),
        };
        let share = |holds: &dyn Fn(&[Closest]) -> bool| {
            fresh.iter().flatten().filter(|limits| holds(limits)).count() as f64 / fresh.len() as f64
        };
        let record = |limit: usize| Record {
            kept: share(&|limits| limits[limit].is_kept),
            worst: fresh
                .iter()
                .flatten()
                .map(|limits| limits[limit])
                .max_by(|a, b| a.approach.excess.total_cmp(&b.approach.excess)),
        };
        Performance {
            objective: mean(trials.iter().map(|trial| trial.as_ref().map_or(f64::NAN, |trial| trial.objective))),
            kept: share(&|limits| limits.iter().all(|limit| limit.is_kept)),
            limits: (0..plan.limits.len()).map(record).collect(),
            failures: fresh.iter().filter_map(|limits| limits.as_ref().err().cloned()).collect(),
            shown: to_show(trials.into_iter().flatten().collect(), plan.limits.len()),
        }
    }

    fn try_fresh(&self, study: &Study, plan: &Optimum, index: usize, progress: &Progress) -> Result<Vec<Closest>> {
        let draw = draw(study, &self.instance, &self.fresh, index)?;
        control::closest(&run(plan, &draw.instance, Settings::with_rtol(ROUGH), progress)?, &plan.limits)
    }
}

/// The first few, and the worst for each limit.
fn to_show(trials: Vec<Trial>, limits: usize) -> Vec<Trajectory> {
    let worst_for = |limit: usize| {
        let excess = |index: usize| trials[index].limits[limit].approach.excess;
        (0..trials.len()).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
    };
    let worst: Vec<usize> = (0..limits.min(MOST_SHOWN)).filter_map(worst_for).collect();
    let is_shown = |index: usize| index < MOST_SHOWN || worst.contains(&index);
    trials.into_iter().enumerate().filter(|(index, _)| is_shown(*index)).map(|(_, trial)| trial.run).collect()
}
