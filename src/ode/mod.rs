//! Integrators: methods as data behind one stepper, step control, stops and events, and the continuous solution.

mod adams;
mod adaptive;
mod branching;
mod collocation;
mod curve;
mod events;
mod explicit;
mod fixed;
mod floors;
mod methods;
mod probe;
mod radau;
mod rest;
mod solve;
mod stepper;
pub(crate) mod stops;
mod system;
pub(crate) mod tableau;
mod trajectory;
mod trouble;

pub(crate) use curve::{Curve, hermite};
pub(crate) use methods::{METHODS, Method, Scheme, Settings};
pub(crate) use probe::Probe;
pub(crate) use rest::come_to_rest;
pub(crate) use solve::Solution;
pub(crate) use system::{Forcing, System};
pub(crate) use trajectory::Trajectory;
