//! One plan for many draws of the unknowns: the least mean cost, with the limits kept in each.
//!
//! This is the scenario approach (Calafiore and Campi 2006). The draws are stacked into one model, which the ordinary
//! optimisers solve. `fold` reads their answer in the file's own terms, `trial` tries any plan in any draw, and
//! `informed` finds what each draw would cost on its own.

mod fold;
mod informed;
mod trial;

use std::sync::Arc;

pub(crate) use self::informed::own_objectives;
pub(crate) use self::trial::{Closest, closest};
use super::problem::{objective, seen_states};
use super::result::Optimum;
use super::stages::staged_like;
use super::{optimize, staged};
use crate::base::{Progress, Result};
use crate::model::{Draw, Instance, stack};

pub struct SharedPlan {
    /// Its run is under the file's own values. Its objective, limits and costates speak for all the draws.
    pub optimum: Optimum,
    stacked: Optimum,
    instance: Arc<Instance>,
}

fn stacked_optimum(instance: &Instance, draws: &[Draw], held: &[usize], progress: &Progress) -> Result<Optimum> {
    let objective = objective(&instance.model)?;
    let stacked = stack(instance, objective, &seen_states(&instance.model, objective), draws)?;
    optimize(Arc::new(stacked), held, None, progress)
}

impl SharedPlan {
    /// The chosen parameters in the slots of `held` stay where they are.
    pub fn optimize(instance: Arc<Instance>, draws: &[Draw], held: &[usize], progress: &Progress) -> Result<Self> {
        Self::of(stacked_optimum(&instance, draws, held, progress)?, instance, progress)
    }

    /// The search for the days solves hundreds of problems. Given a fair sample of the draws as `scouts`, it roams on
    /// those alone, and only ends on them all.
    pub fn staged(&self, stages: usize, scouts: Option<&[Draw]>, progress: &Progress) -> Result<Self> {
        let scouted = |scouts: &[Draw]| {
            progress.report(None, || "planning the stages".into());
            let likeness = stacked_optimum(&self.instance, scouts, &[], &progress.quiet())?;
            staged_like(&self.stacked, &likeness, stages, &progress.quiet())
        };
        // A chosen parameter may move the days. Where the scouts mislead, only the whole search can say that no plan works.
        let found = scouts.filter(|_| self.instance.model.chosen().is_empty()).and_then(|scouts| scouted(scouts).ok());
        let found = found.map_or_else(|| staged(&self.stacked, stages, progress), Ok)?;
        Self::of(found, self.instance.clone(), progress)
    }

    fn of(stacked: Optimum, instance: Arc<Instance>, progress: &Progress) -> Result<Self> {
        Ok(Self { optimum: fold::folded(&stacked, &instance, progress)?, stacked, instance })
    }
}
