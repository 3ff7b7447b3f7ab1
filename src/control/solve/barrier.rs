//! How a bound and a limit are enforced: by logarithmic barriers, with primal-dual Newton steps (Wächter and Biegler
//! 2006).
//!
//! Each barrier has a `Pair`: a distance that must stay above 0, and its multiplier. A step aims their product at a
//! `target`, which on the central path is `mu` times the pair's weight.
//!
//! A limit `g <= 0` is elastic (Gould, Orban and Toint 2015): `g + slack - overrun = 0`, where both are above 0 and the
//! overrun costs `penalty` a unit. An equality pays for its slack too. So every problem has an interior, and one that
//! cannot be met ends at its least violation.

/// A distance and its multiplier, or the changes of those.
#[derive(Clone, Copy)]
pub struct Pair {
    pub primal: f64,
    pub dual: f64,
}

/// One finite bound on one of a plan's values.
#[derive(Clone, Copy)]
pub struct Bound {
    /// The value's place.
    pub at: usize,
    pub level: f64,
    /// 1 for a lower bound, and -1 for an upper.
    pub inward: f64,
    pub weight: f64,
    /// The width of the value's range or, for a lone bound, a stand-in for that.
    pub reach: f64,
    pub is_lone: bool,
    pub multiplier: f64,
}

impl Bound {
    pub fn gap(&self, values: &[f64]) -> f64 {
        self.inward * (values[self.at] - self.level)
    }

    /// The value at a gap, or as near to that as rounding leaves clear of the bound.
    pub fn value_at(&self, gap: f64) -> f64 {
        self.level + self.inward * gap.max(4.0 * f64::EPSILON * self.level.abs()).max(f64::MIN_POSITIVE.sqrt())
    }

    /// A lone barrier would push its value away for ever, so a linear term holds it near `reach`.
    fn tether(&self) -> f64 {
        if self.is_lone { 1.0 / self.reach } else { 0.0 }
    }

    /// The change of the barrier term between two gaps.
    pub fn barrier_change(&self, target: f64, from: f64, to: f64) -> f64 {
        target * (self.tether() * (to - from) - (to / from).ln())
    }

    /// The barrier term's slope in the value.
    pub fn slope(&self, target: f64, gap: f64) -> f64 {
        self.inward * target * (self.tether() - 1.0 / gap)
    }

    /// The Newton step that goes with a change of the value.
    pub fn step(&self, target: f64, gap: f64, change: f64) -> Pair {
        let primal = self.inward * change;
        Pair { primal, dual: (target - self.multiplier * (gap + primal)) / gap }
    }
}

/// The variables of one row. They make two pairs: of the slack, and of the overrun.
#[derive(Clone, Copy)]
pub struct Elastic {
    pub slack: f64,
    pub overrun: f64,
    /// Under `penalty`; and above 0 or, for an equality, above `-penalty`.
    pub multiplier: f64,
    pub penalty: f64,
    pub is_equality: bool,
    pub weight: f64,
}

impl Elastic {
    fn floor(&self) -> f64 {
        if self.is_equality { -self.penalty } else { 0.0 }
    }

    pub fn pairs(&self) -> [Pair; 2] {
        [
            Pair { primal: self.slack, dual: self.multiplier - self.floor() },
            Pair { primal: self.overrun, dual: self.penalty - self.multiplier },
        ]
    }

    pub fn residual(&self, excess: f64) -> f64 {
        excess + self.slack - self.overrun
    }

    /// What the row pays for being passed.
    pub fn fine(&self) -> f64 {
        self.penalty * self.overrun - self.floor() * self.slack
    }

    /// With its own variables eliminated, a row acts on the plan like a spring. This is its stiffness, which is
    /// kept under `most`.
    pub fn stiffness(&self, most: f64) -> f64 {
        let [slack, overrun] = self.pairs();
        1.0 / (slack.primal / slack.dual + overrun.primal / overrun.dual + 1.0 / most)
    }

    /// How far that spring is stretched. The multiplier changes by the stiffness times this plus the change of excess.
    pub fn extension(&self, targets: [f64; 2], excess: f64) -> f64 {
        let [slack, overrun] = self.pairs();
        excess + targets[0] / slack.dual - targets[1] / overrun.dual
    }

    /// The Newton step that goes with a change of the multiplier.
    pub fn step(&self, targets: [f64; 2], change: f64) -> [Pair; 2] {
        let (pairs, duals) = (self.pairs(), [change, -change]);
        [0, 1].map(|k| Pair {
            primal: (targets[k] - pairs[k].primal * (pairs[k].dual + duals[k])) / pairs[k].dual,
            dual: duals[k],
        })
    }

    /// The slope, along a step, of the row's own part of the Lagrangian at the next multiplier.
    pub fn slope(&self, targets: [f64; 2], step: [Pair; 2]) -> f64 {
        let pairs = self.pairs();
        (0..2).map(|k| (pairs[k].dual + step[k].dual - targets[k] / pairs[k].primal) * step[k].primal).sum()
    }

    /// The change of that part on going to `next`.
    pub fn lagrangian_change(&self, targets: [f64; 2], step: [Pair; 2], next: &Self) -> f64 {
        let (from, to) = (self.pairs(), next.pairs().map(|pair| pair.primal));
        let change = |k: usize| {
            (from[k].dual + step[k].dual) * (to[k] - from[k].primal) - targets[k] * (to[k] / from[k].primal).ln()
        };
        change(0) + change(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rows_step_solves_its_linearised_conditions() {
        let targets = [0.3, 0.05];
        let (excess, excess_change) = (0.7, -0.2);
        for is_equality in [false, true] {
            let row = Elastic { slack: 0.5, overrun: 0.1, multiplier: 2.0, penalty: 9.0, is_equality, weight: 0.25 };
            let step =
                row.step(targets, row.stiffness(f64::INFINITY) * (row.extension(targets, excess) + excess_change));
            assert!((row.residual(excess) + excess_change + step[0].primal - step[1].primal).abs() < 1e-14);
            for ((pair, change), target) in row.pairs().into_iter().zip(step).zip(targets) {
                let product = pair.primal * pair.dual + change.primal * pair.dual + pair.primal * change.dual;
                assert!((product - target).abs() < 1e-14);
            }
        }
    }
}
