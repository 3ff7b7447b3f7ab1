//! From observations to the unknowns that explain them.

mod prior;

pub(crate) use prior::{Prior, Unknown, Unknowns};
