//! A Newton step in all the variables, and how far the barriers let it go.

use super::barrier::Pair;
use super::iterate::Iterate;
use super::system::Direction;

/// Pairs are in the order of `Iterate::pairs`: one for each bound, then two for each row.
pub struct Step {
    /// The product that each pair aims at.
    pub targets: Vec<f64>,
    pub direction: Direction,
    pub changes: Vec<Pair>,
    /// Of the barrier problem's Lagrangian, at the next multipliers.
    pub slope: f64,
    /// What closing the gaps adds to the cost, to first order.
    pub gap_cost: f64,
}

impl Step {
    /// Each row's targets and changes.
    pub fn of_rows(&self, iterate: &Iterate) -> impl Iterator<Item = ([f64; 2], [Pair; 2])> {
        let first = iterate.bounds.len();
        let targets = self.targets[first..].as_chunks().0.iter().copied();
        targets.zip(self.changes[first..].as_chunks().0.iter().copied())
    }
}

/// The longest primal and dual steps, up to 1, that leave a share of each pair.
pub fn longest(pairs: &[Pair], changes: impl IntoIterator<Item = Pair>, left: f64) -> Pair {
    let mut steepest = Pair { primal: 1.0 - left, dual: 1.0 - left };
    for (pair, change) in pairs.iter().zip(changes) {
        if -change.primal > steepest.primal * pair.primal {
            steepest.primal = -change.primal / pair.primal;
        }
        if -change.dual > steepest.dual * pair.dual {
            steepest.dual = -change.dual / pair.dual;
        }
    }
    Pair { primal: (1.0 - left) / steepest.primal, dual: (1.0 - left) / steepest.dual }
}
