//! A whole run, with its events and its failures, and what is read from it.

mod basin;
mod events;
mod probe;
mod rest;
mod solve;
mod trajectory;
mod trouble;

pub(crate) use probe::Probe;
pub(crate) use rest::come_to_rest;
pub(crate) use solve::{Solution, Stats, solve};
pub(crate) use trajectory::Trajectory;
