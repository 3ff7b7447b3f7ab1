//! Values along a plain run, with their derivatives by some of the parameters.
//!
//! The derivatives solve the variational equations beside the states, and so are exact up to the solver's tolerance.
//! A run that those cannot follow, such as a stiff one, is left to the general solver and differenced.

mod differences;
mod exact;
mod stepper;
#[cfg(test)]
mod tests;
mod variational;

use std::sync::Arc;

use self::variational::Variational;
use super::{Scheme, Settings, System};
use crate::base::{Progress, Result};
use crate::expr::Id;
use crate::model::{Drive, Dynamics, Instance, Model};

/// What is read from each run, as expressions of the model.
#[derive(Clone, Default)]
pub struct Wanted {
    /// Read at each time, before any event there.
    pub probes: Vec<Id>,
    /// Integrated up to each time from the one before, or from the start.
    pub integrands: Vec<Id>,
    /// The free slots to differentiate by. The start must not depend on them.
    pub slots: Vec<usize>,
}

/// For each time, each probe and then each integral: its value, and its derivative by each slot.
#[derive(Clone, Default)]
pub struct Samples {
    numbers: Vec<f64>,
    outputs: usize,
    width: usize,
}

impl Samples {
    /// Without derivatives: so many outputs for each time in turn.
    pub fn of_values(numbers: Vec<f64>, outputs: usize) -> Self {
        Self { numbers, outputs, width: 1 }
    }

    pub fn get(&self, time: usize, output: usize) -> &[f64] {
        &self.numbers[(time * self.outputs + output) * self.width..][..self.width]
    }
}

pub struct Sensitivities {
    wanted: Wanted,
    /// With each integrand as the rate of one more state.
    dynamics: Dynamics,
    variational: Option<Variational>,
    settings: Settings,
}

impl Sensitivities {
    /// A method that the user has named is kept, and so is differenced.
    pub fn new(model: &Model, wanted: Wanted, settings: Settings) -> Self {
        let is_free = matches!(settings.method.scheme, Scheme::Auto);
        let variational = is_free.then(|| Variational::new(model, &wanted)).flatten();
        Self { variational, ..Self::by_differences(model, wanted, settings) }
    }

    pub fn by_differences(model: &Model, wanted: Wanted, settings: Settings) -> Self {
        Self { dynamics: Dynamics::new(model, Drive::Plain, &wanted.integrands), wanted, variational: None, settings }
    }

    /// The `times` rise, from the start on. The run ends at the last of them.
    pub fn sample(&self, instance: Instance, times: &[f64], progress: &Progress) -> Result<Samples> {
        self.sample_within(0.0, instance, times, progress)
    }

    /// The same, where a relative error of `rtol` will do. A run that is differenced keeps its own tolerance.
    pub fn sample_within(
        &self,
        rtol: f64,
        mut instance: Instance,
        times: &[f64],
        progress: &Progress,
    ) -> Result<Samples> {
        let settings = Settings { rtol: self.settings.rtol.max(rtol), ..self.settings };
        if let Some(&last) = times.last().filter(|&&last| last > instance.start) {
            instance.end = last;
        }
        let system = System::new(Arc::new(instance), Drive::Plain);
        let exactly = |variational: &Variational| {
            let stops = system.stops(&self.dynamics, true).ok()?;
            exact::sample(variational, &system.instance, &stops, times, &settings)
        };
        let numbers = match self.variational.as_ref().and_then(exactly) {
            Some(numbers) => numbers,
            None => differences::sample(self, &system.instance, times, progress)?,
        };
        let outputs = self.wanted.probes.len() + self.wanted.integrands.len();
        Ok(Samples { numbers, outputs, width: 1 + self.wanted.slots.len() })
    }
}
