//! Integrators. Each part imports only from those before it: `curve`, `stops` and `system` say what is solved,
//! `methods` take one step, `step_control` decides where it ends, and `solution` makes a run of the steps and reads it.
//! `lanes` makes many runs at once.

mod curve;
pub(crate) mod lanes;
mod methods;
pub(crate) mod sensitivity;
mod solution;
mod step_control;
pub(crate) mod stops;
mod system;

pub(crate) use curve::{Curve, hermite};
pub(crate) use methods::{METHODS, Method, Scheme, Settings, tableau};
pub(crate) use solution::{Probe, Solution, Stats, Trajectory, come_to_rest, solve};
pub(crate) use system::{Forcing, Restarts, System};
