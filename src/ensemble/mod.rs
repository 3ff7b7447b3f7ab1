//! A source of draws in, summaries out.

mod draws;

pub(crate) use draws::{Draws, Purpose, Sampling, Source};
