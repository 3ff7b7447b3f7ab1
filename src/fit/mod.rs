//! From observations to the unknowns that explain them. Each part imports only from those before it.
//!
//! `prior` and `streams` put numbers to the file's two tables, and `noise`, `forecast`, `scale` and `likelihood` make a
//! function of them. `search` finds its peaks. `target`, `profile` and `interval` find the limits round the highest,
//! `ridge`, `residuals` and `slips` what is amiss, and `estimate` and `remarks` gather and word it all.
//! `posterior` adds the priors and draws from both, in the coordinates of `unbounded`.

mod estimate;
mod forecast;
mod interval;
mod likelihood;
mod noise;
mod posterior;
mod prediction;
mod prior;
mod profile;
mod remarks;
mod residuals;
mod ridge;
mod scale;
mod search;
mod slips;
mod streams;
mod target;
mod unbounded;

pub(crate) use estimate::{Estimate, Fit, Metric};
pub(crate) use forecast::Forecaster;
pub(crate) use interval::Status;
pub(crate) use likelihood::Problem;
pub(crate) use posterior::Posterior;
pub(crate) use prediction::Predictor;
pub(crate) use prior::{Prior, Unknown, Unknowns};
pub(crate) use profile::DROP;
pub(crate) use residuals::Fitted;
pub(crate) use streams::{Stream, require_observations};
