//! Optimal control: the problem, its costates, the optimisers, the checks on their answer, and the calendar.
//!
//! `plant` compiles the problem, `plan` is a schedule on a grid, and `shooting` integrates one and differentiates it.
//! `ddp` and `descent` improve a plan, `settle` enforces limits and chooses parameters, `refine` judges the grid, and
//! `search` drives them from several starts. `optimum` checks the result against an accurate integration.

mod boxed;
pub(crate) mod calendar;
mod ddp;
pub(crate) mod derivation;
mod descent;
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
mod substeps;
mod sweep;

pub(crate) use optimum::{LimitReport, Optimum};
pub(crate) use plant::objective as require_objective;
pub(crate) use search::{WarmStart, optimize};
pub(crate) use stages::staged;
pub(crate) use sweep::sweep;
