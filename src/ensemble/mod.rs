//! A source of draws in, summaries out.

mod draws;

pub(crate) use draws::{Draws, Posterior, Purpose, Sampling, Source};
