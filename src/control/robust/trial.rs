//! A plan tried under other numbers than it was made for.

use std::sync::Arc;

use crate::base::{Error, Result};
use crate::control::result::{Approach, KEPT, LimitReport, Optimum, nearest_approach};
use crate::model::Instance;
use crate::ode::{System, Trajectory};

/// A draw on its own is integrated by other steps than the plan was checked by, which may add this share of a limit.
const NOISE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct Closest {
    pub approach: Approach,
    /// To the accuracy that is promised of an optimum.
    pub is_kept: bool,
}

impl Closest {
    pub fn of(run: &Trajectory, constraint: usize, scale: f64) -> Result<Self> {
        let approach = nearest_approach(run, &run.instance().model.constraints()[constraint])?;
        Ok(Self { approach, is_kept: approach.excess <= (KEPT + NOISE) * scale })
    }
}

impl Optimum {
    /// For a plan that is only compared with: one whose search was stopped is of no use.
    pub fn finished(self) -> Result<Self> {
        if self.evidence.is_unfinished { Err(Error::cancelled()) } else { Ok(self) }
    }

    /// Its schedule and its chosen parameters, with no feedback, in another instance of the file's model.
    pub fn followed_in(&self, instance: &Instance) -> Result<System> {
        let own = &self.run.system;
        let chosen = instance.model.chosen().iter().map(|chosen| (chosen.slot, own.instance.values[chosen.slot]));
        Ok(System { schedule: own.schedule.clone(), ..System::new(Arc::new(instance.with(chosen)?), own.drive) })
    }
}

/// For each of the limits that a plan's `reports` are about.
pub fn closest(run: &Trajectory, reports: &[LimitReport]) -> Result<Vec<Closest>> {
    reports.iter().map(|report| Closest::of(run, report.constraint, report.scale)).collect()
}
