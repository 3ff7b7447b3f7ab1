//! TOML and CSV to a checked description of a model and of the questions asked of it.
//!
//! Nothing here knows what a name means; `model` resolves names and subscripts.

mod accents;
pub(crate) mod atomic;
mod cells;
mod choice;
pub(crate) mod clock;
pub(crate) mod data;
mod dates;
mod document;
mod doubts;
pub(crate) mod encoding;
mod experiments;
pub(crate) mod files;
mod filters;
mod inputs;
mod load;
mod mistaken;
mod named_flow;
mod observations;
mod overrides;
mod read;
pub(crate) mod save;
mod spec;
mod unknowns;

pub(crate) use choice::{Axis, Choice};
pub(crate) use data::{DataSeries, DataTable};
pub(crate) use experiments::{Check, Sweep};
pub(crate) use observations::{Noise, Observation};
pub(crate) use overrides::{Bound, Layer, Override, Target};
pub(crate) use spec::*;
pub(crate) use unknowns::UnknownEntry;
