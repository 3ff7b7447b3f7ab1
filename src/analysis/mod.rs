//! What can be said of a model besides its runs: how methods fare on it, R0, equilibria, branches and dimensions.

pub(crate) mod branches;
pub(crate) mod compare;
pub(crate) mod compartments;
mod dimension;
pub(crate) mod equilibria;
mod field;
pub(crate) mod groups;
mod inference;
mod labels;
pub(crate) mod phase_plane;
pub(crate) mod reproduction;
mod roots;
pub(crate) mod slips;
mod steady;
pub(crate) mod timing;
mod totals;
mod verdict;
