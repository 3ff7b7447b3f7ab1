//! TOML and CSV to a checked description of a model and of the questions asked of it.
//!
//! Nothing here knows what a name means; `model` resolves names and subscripts.

mod accents;
mod cells;
pub(crate) mod clock;
mod data;
mod document;
mod experiments;
pub(crate) mod files;
mod overrides;
mod read;
pub(crate) mod save;
mod sheet;
mod spec;

pub(crate) use data::DataTable;
pub(crate) use experiments::{Axis, Check, Choice, Sweep};
pub(crate) use overrides::{Bound, Layer, Override, Target};
pub(crate) use spec::*;
