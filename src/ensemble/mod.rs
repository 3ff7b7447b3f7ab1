//! A source of draws in, summaries out.
//!
//! `draws` gives the unknowns' values and the random numbers, and `jumps` makes stochastic runs. `summary`, `digest` and
//! `bands` say how results are spread, and `sobol` and `prcc` what they depend on.

mod bands;
mod digest;
mod draws;
mod jumps;
mod prcc;
mod sobol;
mod summary;

pub(crate) use bands::Bands;
pub(crate) use draws::{Draws, Purpose, Random, Sampling, Source, share};
pub(crate) use jumps::{Chance, Keeping, RandomRun, require_people, rounding_note};
pub(crate) use prcc::Correlator;
pub(crate) use sobol::Indices;
pub(crate) use summary::{Coverage, LEVELS, Moments, Summary};
