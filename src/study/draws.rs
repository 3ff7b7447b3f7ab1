//! The draws of a study's unknowns, and its model in each.

use std::sync::Arc;

use super::{Study, implicit};
use crate::base::{Progress, Result};
use crate::ensemble::{Draws, Sampling};
use crate::model::Instance;

impl Study {
    /// From the posterior if the file has observations, and from the priors if not. Listed values set their own count.
    pub fn draws(&self, instance: &Instance, sampling: Sampling, count: usize, progress: &Progress) -> Result<Draws> {
        let unknowns = self.unknowns(instance)?;
        if unknowns.is_empty() || sampling.ignores_data || instance.model.observed.is_empty() {
            return Ok(Draws::of_priors(unknowns, count, sampling.seed));
        }
        Ok(Draws::of_posterior(unknowns, self.posterior(count, sampling.seed, progress)?, sampling.seed))
    }

    /// The model with other values of its unknowns, and with every condition met.
    pub fn drawn(&self, instance: &Instance, changes: impl Iterator<Item = (usize, f64)>) -> Result<Arc<Instance>> {
        implicit::solved(self, instance.with(changes)?).map(Arc::new)
    }
}
