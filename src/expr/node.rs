//! What a graph is made of: handles, variables and operations.

use std::ops::BitOr;

use super::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub(super) u32);

impl Id {
    pub const ZERO: Id = Id(0);
    pub const ONE: Id = Id(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Var {
    Parameter(u32),
    Time,
    /// A function of time that the caller supplies, such as an input.
    Signal(u32),
    Control(u32),
    State(u32),
    Costate(u32),
    /// A number read off a finished run, such as a peak.
    Reading(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Var(Var),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Select(Id, Id, Id),
}

/// The kinds of variable that a node depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uses(u8);

impl Uses {
    pub const NOTHING: Uses = Uses(0);
    pub const PARAMETER: Uses = Uses(1);
    pub const TIME: Uses = Uses(2);
    pub const SIGNAL: Uses = Uses(4);
    pub const CONTROL: Uses = Uses(8);
    pub const STATE: Uses = Uses(16);
    pub const COSTATE: Uses = Uses(32);
    pub const READING: Uses = Uses(64);
    /// Time, directly or through a signal.
    pub const CLOCK: Uses = Uses(2 | 4);
    /// Whatever changes along a run.
    pub const MOTION: Uses = Uses(2 | 4 | 8 | 16 | 32);

    pub fn any(self, of: Uses) -> bool {
        self.0 & of.0 != 0
    }

    pub fn without(self, other: Uses) -> Uses {
        Uses(self.0 & !other.0)
    }
}

impl BitOr for Uses {
    type Output = Uses;

    fn bitor(self, other: Uses) -> Uses {
        Uses(self.0 | other.0)
    }
}

impl Var {
    pub fn kind(self) -> Uses {
        match self {
            Var::Parameter(_) => Uses::PARAMETER,
            Var::Time => Uses::TIME,
            Var::Signal(_) => Uses::SIGNAL,
            Var::Control(_) => Uses::CONTROL,
            Var::State(_) => Uses::STATE,
            Var::Costate(_) => Uses::COSTATE,
            Var::Reading(_) => Uses::READING,
        }
    }

    /// Its place among the variables of its kind.
    pub fn index(self) -> usize {
        match self {
            Var::Time => 0,
            Var::Parameter(i)
            | Var::Signal(i)
            | Var::Control(i)
            | Var::State(i)
            | Var::Costate(i)
            | Var::Reading(i) => i as usize,
        }
    }

    pub fn state(self) -> Option<usize> {
        if let Var::State(index) = self { Some(index as usize) } else { None }
    }
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        match self {
            Node::Constant(_) | Node::Var(_) => [None; 3],
            Node::Unary(_, a) => [Some(a), None, None],
            Node::Binary(_, a, b) => [Some(a), Some(b), None],
            Node::Select(c, a, b) => [Some(c), Some(a), Some(b)],
        }
        .into_iter()
        .flatten()
    }
}
