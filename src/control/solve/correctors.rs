//! Gondzio's (1996) centrality correctors, weighted as by Colombo and Gondzio (2008).
//!
//! A few pairs that head for 0 can block a step that is good for all the rest. A corrector aims those back towards the
//! central path. It reuses the factorisation, so it costs a small part of an iteration.

use super::barrier::Pair;
use super::iterate::Iterate;
use super::newton::Newton;
use super::step::{Step, longest};

/// More would cost as much as another factorisation.
const MOST_CORRECTORS: usize = 6;
/// A step this long needs no more.
const LONG_ENOUGH: f64 = 0.9;
/// Each corrector hopes to stretch the step by this factor and then add this much, as Colombo and Gondzio do. Another
/// follows if it gains a tenth of the latter.
const STRETCH: f64 = 1.5;
const HOPE: f64 = 0.3;
/// Products within this factor of their place on the central path are left alone.
const CENTRAL: f64 = 10.0;
/// The shares of a corrector that are tried.
const WEIGHTS: [f64; 4] = [1.0, 0.5, 0.2, 0.05];

pub fn corrected(mut step: Step, iterate: &Iterate, newton: &mut Newton) -> Step {
    let pairs = iterate.pairs();
    let central = step.targets.clone();
    let total = |lengths: Pair| lengths.primal + lengths.dual;
    let mut lengths = longest(&pairs, step.changes.iter().copied(), 0.0);
    for _ in 0..MOST_CORRECTORS {
        if lengths.primal.min(lengths.dual) >= LONG_ENOUGH {
            break;
        }
        let [primal, dual] = [lengths.primal, lengths.dual].map(|length| (STRETCH * length + HOPE).min(1.0));
        let mut targets = step.targets.clone();
        for (((target, pair), change), central) in targets.iter_mut().zip(&pairs).zip(&step.changes).zip(&central) {
            let product = (pair.primal + primal * change.primal) * (pair.dual + dual * change.dual);
            *target += (product.clamp(central / CENTRAL, central * CENTRAL) - product).max(-central * CENTRAL);
        }
        let Some(full) = newton.step(iterate, targets) else { break };
        let lengths_at = |weight: f64| {
            let blend = |(old, new): (&Pair, &Pair)| Pair {
                primal: old.primal + weight * (new.primal - old.primal),
                dual: old.dual + weight * (new.dual - old.dual),
            };
            (weight, longest(&pairs, step.changes.iter().zip(&full.changes).map(blend), 0.0))
        };
        let best = WEIGHTS
            .into_iter()
            .map(lengths_at)
            .reduce(|best, other| if total(other.1) > total(best.1) { other } else { best });
        let Some((weight, longer)) = best.filter(|best| total(best.1) > total(lengths)) else { break };
        step = if weight == 1.0 { full } else { newton.blend(iterate, step, &full, weight) };
        if total(longer) < total(std::mem::replace(&mut lengths, longer)) + HOPE / 10.0 {
            break;
        }
    }
    step
}
