//! What a step controller is to the run that drives it.

use crate::ode::curve::Curve;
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

    /// Adds the continuous solution up to the point just reached.
    fn keep(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, curve: &mut Curve);

    /// Takes as many steps as it can at once, short of `limit`, of any trouble and of a state under its `least`. It
    /// keeps them if it keeps every step. Returns how many they were.
    fn march(&mut self, _: &mut Rhs<'_>, _from: &mut Point, _limit: f64, _least: &[f64], _: &mut Curve) -> u64 {
        0
    }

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
