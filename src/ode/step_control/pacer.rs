//! What a step controller is to the run that drives it.

use crate::ode::methods::stepper::{Point, Rhs};

/// Why a run cannot go on.
pub enum Halt {
    /// The step has shrunk to nothing.
    Singular,
    /// The same, although no rate is large.
    Stalled,
    /// The steps are too short to reach the end.
    Crawling,
    FixedStepFailed,
    Unsolvable,
    Endless(usize),
    BadJump {
        event: usize,
        state: usize,
    },
    OutOfRoom,
}

/// Decides where each step ends, and takes it.
pub trait Pacer {
    /// Starts afresh at `from`, with a first step of at most this length.
    fn restart(&mut self, from: &Point, at_most: f64);

    /// Steps towards `limit`. It may set a population in `from` that is running out to exactly 0.
    fn advance(&mut self, rhs: &mut Rhs<'_>, from: &mut Point, to: &mut Point, limit: f64) -> Result<(), Halt>;

    /// Appends the terms of the continuous solution up to the point just reached.
    fn interpolant(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, terms: &mut Vec<f64>);

    fn keeps_every_step(&self) -> bool {
        true
    }

    fn keeps_this_node(&mut self) -> bool {
        true
    }

    fn tally(self) -> Tally
    where
        Self: Sized,
    {
        Tally::default()
    }
}

#[derive(Default)]
pub struct Tally {
    pub implicit_steps: u64,
    /// The states that became too small to follow, and when.
    pub vanished: Vec<(usize, f64)>,
}
