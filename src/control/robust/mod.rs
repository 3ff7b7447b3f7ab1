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
use super::{optimize, staged};
use crate::base::{Progress, Result};
use crate::model::{Draw, Instance, stack};

pub struct SharedPlan {
    /// Its run is under the file's own values. Its objective, limits and costates speak for all the draws.
    pub optimum: Optimum,
    stacked: Optimum,
    instance: Arc<Instance>,
}

impl SharedPlan {
    /// The chosen parameters in the slots of `held` stay where they are.
    pub fn optimize(instance: Arc<Instance>, draws: &[Draw], held: &[usize], progress: &Progress) -> Result<Self> {
        let objective = objective(&instance.model)?;
        let stacked = stack(&instance, objective, &seen_states(&instance.model, objective), draws)?;
        Self::of(optimize(Arc::new(stacked), held, None, progress)?, instance, progress)
    }

    pub fn staged(&self, stages: usize, progress: &Progress) -> Result<Self> {
        Self::of(staged(&self.stacked, stages, progress)?, self.instance.clone(), progress)
    }

    fn of(stacked: Optimum, instance: Arc<Instance>, progress: &Progress) -> Result<Self> {
        Ok(Self { optimum: fold::folded(&stacked, &instance, progress)?, stacked, instance })
    }
}
