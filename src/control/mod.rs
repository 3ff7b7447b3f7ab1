//! Optimal control: the problem, its costates, the optimisers, the checks on their answer, and the calendar.
//!
//! `plant` compiles the problem, `problem` puts numbers in it, and `plan` is a schedule on a grid. `shooting`
//! integrates a plan, and `sensitivity` and `hessian` differentiate it. `ddp` and `descent` improve it, `choose` picks
//! parameters, `settle` enforces limits, and `refine` judges the grid. `search` drives them from several `starts`,
//! `converge` refines the best, and `certify` checks it against an accurate run.

mod anchor;
mod boxed;
pub(crate) mod calendar;
mod certify;
mod choose;
mod converge;
mod ddp;
pub(crate) mod derivation;
mod descent;
mod failure;
mod hessian;
mod limit;
mod optimum;
mod plan;
mod plant;
mod problem;
mod refine;
mod schedule;
mod scheme;
mod search;
mod sensitivity;
mod settle;
mod shooting;
mod stages;
mod starts;
mod substeps;
mod sweep;
mod sweeper;

pub(crate) use failure::check_bounds;
pub(crate) use optimum::{LimitReport, Optimum};
pub(crate) use plant::objective as require_objective;
pub(crate) use search::{WarmStart, optimize};
pub(crate) use stages::staged;
pub(crate) use sweep::sweep;
