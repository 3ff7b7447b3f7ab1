//! One mesh to its optimum, by a primal-dual interior-point method.
//!
//! `barrier` enforces the bounds and the limits. `newton` finds a step, through `riccati`, `low_rank` or `krylov`,
//! `line_search` takes it, `extrapolation` may go further, and `central_path` lowers the barrier until the optimum is
//! reached.

mod barrier;
mod central_path;
mod correctors;
mod costates;
mod extrapolation;
mod iterate;
mod krylov;
mod line_search;
mod low_rank;
mod newton;
mod riccati;
mod step;
mod system;
#[cfg(test)]
mod tests;

pub use central_path::{Ending, FEASIBLE, Goal, Solution, solve};
pub use iterate::{CLEARANCE, Iterate};
pub use newton::{is_dense, is_exact, work_after_cuts, work_of_step};
