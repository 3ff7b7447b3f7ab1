//! The flows as random events among whole people. Each part imports only from those before it.
//!
//! `process` compiles the flows, `whole` makes people of the states, and `record` keeps what is wanted of a run. A `walk`
//! is the run so far, which `events` moves by the file's events, `exact` and `thinning` by one firing at a time, and `leap`
//! by many.

mod events;
mod exact;
mod leap;
mod process;
mod record;
mod simulate;
mod thinning;
mod walk;
mod whole;

pub(crate) use record::Keeping;
pub(crate) use simulate::{Chance, RandomRun};
pub(crate) use whole::{require_people, rounding_note};
