//! What can be said of a model besides its runs: how methods fare on it, R0, equilibria, branches and dimensions.

pub(crate) mod branches;
pub(crate) mod compare;
mod dimension;
pub(crate) mod equilibria;
mod field;
mod formula;
pub(crate) mod groups;
mod inference;
pub(crate) mod phase_plane;
pub(crate) mod reproduction;
mod roots;
pub(crate) mod slips;
mod split;
mod totals;
mod verdict;
