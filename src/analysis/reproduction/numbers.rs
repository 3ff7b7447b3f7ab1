//! The reproduction number of the frozen model, as the spectral radius of `F V^-1` (van den Driessche and Watmough
//! 2002).

use super::disease_free::{Basis, at_start, for_r0};
use super::matrices::{checked_matrices, matrices, number_at};
use super::radius::{Triplets, quick_radius, radius};
use super::split::Split;
use super::{Finding, POINTER};
use crate::base::{Progress, Result};
use crate::model::Instance;
use crate::ode::Trajectory;

pub struct Reproduction {
    pub value: f64,
    /// The disease-free state at which it is taken, and why that one.
    pub state: Vec<f64>,
    pub basis: Basis,
    /// Infection passes back and forth between two kinds of host, so the square is the number from like to like.
    pub alternates: bool,
    /// F and V.
    pub matrices: [Triplets; 2],
}

/// Whether the model has infected states and new infections at all.
pub fn require_infections(instance: &Instance) -> Finding<()> {
    if !instance.model.states.iter().any(|state| state.infected) {
        let first =
            if instance.model.spec.is_imported { "write a scenario with `epiterm new --from`, and " } else { "" };
        return Err(format!("no state is marked as infected; {first}add `infected = [\"I\"]` under [model]"));
    }
    if Split::of(&instance.model).matrices[0].0.is_empty() {
        return Err(format!("no term was recognised as new infections; {POINTER}"));
    }
    Ok(())
}

/// R0.
pub fn reproduction(instance: &Instance, progress: &Progress) -> Result<Finding<Reproduction>> {
    if let Err(reason) = require_infections(instance) {
        return Ok(Err(reason));
    }
    let (state, basis) = for_r0(instance, progress)?;
    let found = checked_matrices(instance, instance.start, &state).and_then(|matrices| {
        let (value, alternates) = radius(Split::of(&instance.model).infected.len(), &matrices)?;
        Ok(Reproduction { value, state, basis, alternates, matrices })
    });
    Ok(found.map_err(|reason| [reason].into_iter().chain(instance.model.inference()).collect::<Vec<_>>().join("; ")))
}

/// The number at the starting state, with the infected returned.
pub fn r_start(instance: &Instance) -> Finding<f64> {
    require_infections(instance)?;
    number_at(instance, &at_start(instance))
}

/// The effective reproduction number at time `t` of a plain run.
pub fn effective(run: &Trajectory, t: f64) -> Option<f64> {
    let split = Split::of(&run.instance().model);
    quick_radius(split.infected.len(), &matrices(run.instance(), &split, t, &run.states_at(t))).ok()
}
