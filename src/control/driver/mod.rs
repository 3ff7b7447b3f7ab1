//! The default optimiser: several `starts` on a coarse mesh, the best of them refined until its cost settles, and the
//! result certified by an accurate run.

mod certify;
mod chatter;
mod estimate;
mod failure;
mod guesses;
mod halved;
mod magnification;
mod optimize;
mod refine;
mod remarks;
mod review;
mod scales;
mod scan;
mod search;
mod setup;
mod sharpen;
mod starts;
mod trail;

pub use estimate::settled_objective;
pub use failure::passed_limit;
pub use halved::Tolerance;
pub(crate) use optimize::optimize;
pub use review::fit_substeps;
