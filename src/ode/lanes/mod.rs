//! Many runs of one model at once, each in a lane of the processor's vectors and with its own steps.
//!
//! Nothing is stored: what is asked for is read from each step as it is taken. No operation mixes two lanes, so a run's
//! numbers do not depend on its neighbours or on the width. The lanes take the plain road only. A run that turns out
//! stiff, or meets any trouble, is dropped, and the caller gives it to the general solver, which can tell what is wrong.
//!
//! `program` compiles what is asked, `stepper` takes a step in every lane, `course` steers one lane from stop to stop,
//! `reader` and `search` read the steps, and `fleet` drives them all.

mod course;
mod fleet;
mod program;
mod reader;
mod search;
mod stepper;

pub(crate) use fleet::{Finished, Job, Times};
pub(crate) use program::{Program, Request};

/// A run must be left to the general solver.
struct Awkward;
