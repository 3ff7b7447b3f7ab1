//! The problem as stated, and compiled with its derivatives. Nothing here changes while it is solved.

mod chosen;
mod compile;
mod copies;
pub(crate) mod derivation;
mod kinks;
pub(crate) mod law;
mod map;
mod signals;
mod statement;
pub(crate) mod subscripted;

pub use compile::{END, EVENTS, Level, PATH, Problem, RATES, START};
pub use copies::Copies;
pub use map::Map;
pub(crate) use statement::{check_bounds, objective};
pub use statement::{crossed_bounds, period, seen_states};
