//! Optimal control. Each folder imports only from those before it:
//!
//! - `problem`: the problem as stated, compiled with its derivatives.
//! - `transcribe`: a plan on a mesh, with its rollout, adjoint and Hessian.
//! - `solve`: one mesh to its optimum, limits included, by an interior-point method.
//! - `result`: the optimum, its schedule and its calendar.
//! - `driver`: starts, refinement of the mesh, certification and failures.
//! - `stages` and `forward_backward`: staged plans, and the textbook method.
//! - `robust`: one plan for many draws of the unknowns.

mod driver;
mod forward_backward;
mod problem;
mod result;
mod robust;
mod solve;
mod stages;
mod transcribe;

pub(crate) use driver::optimize;
pub(crate) use forward_backward::forward_backward;
pub(crate) use problem::{check_bounds, derivation, law, objective as require_objective, subscripted};
pub(crate) use result::{LimitReport, Optimum, WarmStart, calendar, functional};
pub(crate) use robust::{Closest, SharedPlan, closest, own_objectives};
pub(crate) use stages::staged;
