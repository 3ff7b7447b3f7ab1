//! Going further than Newton's step where the cost is exponential in the controls.
//!
//! That is so while an outbreak grows unchecked. Each Newton step then gains only a factor of e, while a rollout along
//! twice the step, which is far cheaper, gains its square.

use super::iterate::Iterate;
use crate::control::transcribe::{Guard, Plan, Rollout};

/// A step is extrapolated if it has gained this share of the cost. On an exponential it gains 1 - 1/e.
const STEEP: f64 = 0.5;
/// Enough for 32 factors of e.
const MOST_DOUBLINGS: usize = 5;
/// Each doubling leaves this share of each gap to a bound.
const LEFT: f64 = 0.1;

/// Where a step set out from.
pub struct Origin {
    values: Vec<f64>,
    cost: f64,
    gross: f64,
}

impl Origin {
    /// None where a rollout in open loop, on the same mesh, would not tell.
    pub fn of(Iterate { plan, rollout, is_unstable, .. }: &Iterate) -> Option<Self> {
        let is_plain = !is_unstable && rollout.worst_gap == 0.0 && plan.chosen().is_empty();
        is_plain.then(|| Self { values: plan.values.clone(), cost: rollout.cost, gross: rollout.gross })
    }

    /// Doubles the way from here to an iterate for as long as that lowers the cost and passes the limits no more.
    /// Returns whether the iterate has moved.
    pub fn extrapolate(&self, iterate: &mut Iterate) -> bool {
        if self.cost - iterate.rollout.cost < STEEP * self.gross {
            return false;
        }
        let mut doublings = 0;
        while doublings < MOST_DOUBLINGS {
            let mut plan = self.doubled(iterate);
            let rollout = Rollout::of(&mut plan, Guard::Trial);
            let old = &iterate.rollout;
            if rollout.cost >= old.cost || rollout.violation(&plan.on) > old.violation(&plan.on) {
                break;
            }
            iterate.plan = plan;
            iterate.rollout = rollout;
            doublings += 1;
        }
        if doublings > 0 {
            iterate.start_afresh();
        }
        doublings > 0
    }

    fn doubled(&self, iterate: &Iterate) -> Plan {
        let mut plan = iterate.plan.clone();
        plan.values.iter_mut().zip(&self.values).for_each(|(value, origin)| *value += *value - origin);
        for bound in &iterate.bounds {
            let least = LEFT * bound.gap(&iterate.plan.values);
            if bound.gap(&plan.values) < least {
                plan.values[bound.at] = bound.value_at(least);
            }
        }
        plan
    }
}
