//! Optimal control: the problem, its costates, the optimisers, the checks on their answer, and the calendar.
//!
//! `plant` compiles the problem, `plan` is a schedule on a grid, and `shooting` integrates one and differentiates it.
//! `ddp` and `descent` improve a plan, `settle` enforces limits and chooses parameters, and `refine` judges the grid.
//! `search` drives them from several `starts`, and `converge` refines the best and checks it against an accurate run.

mod boxed;
pub(crate) mod calendar;
mod converge;
mod ddp;
pub(crate) mod derivation;
mod descent;
mod failure;
mod hessian;
mod optimum;
mod plan;
mod plant;
mod refine;
mod schedule;
mod search;
mod sensitivity;
mod settle;
mod shooting;
mod stages;
mod starts;
mod substeps;
mod sweep;

pub(crate) use failure::check_bounds;
pub(crate) use optimum::{LimitReport, Optimum};
pub(crate) use plant::objective as require_objective;
pub(crate) use search::{WarmStart, optimize};
pub(crate) use stages::staged;
pub(crate) use sweep::sweep;
