//! What the optimisers hand back: a plan integrated accurately, with its prices, its evidence and its calendar.

pub(crate) mod calendar;
mod limits;
mod optimum;
mod priced;
mod relaxation;
mod schedule;

pub use limits::{Approach, nearest_approach};
pub(crate) use limits::{LimitReport, functional};
pub use optimum::Evidence;
pub(crate) use optimum::{Optimum, WarmStart};
pub use priced::{KEPT, PricedPlan};
pub use schedule::Replay;
