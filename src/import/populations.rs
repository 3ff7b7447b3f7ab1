//! Whether the states are populations, for a language that does not say.

use rustc_hash::FxHashMap;

use super::draft::{Draft, Role};
use super::math::Math;

/// Each state takes a pass over the whole model.
const MOST_WORK: usize = 1_000_000;
/// The other states are tried at these multiples of their size.
const SCALES: [f64; 3] = [0.01, 1.0, 100.0];

/// They are if none starts negative, is made so by an event, or falls once it is empty.
/// `order` puts each quantity after those it reads.
pub fn are_populations(draft: &Draft, order: &[usize], places: &FxHashMap<String, usize>, start: &[f64]) -> bool {
    let rates = draft.quantities.iter().enumerate().filter_map(|(at, quantity)| match &quantity.role {
        Role::State { derivative: Some(rate), .. } => Some((at, rate)),
        _ => None,
    });
    let values_with = |empty: usize, scale: f64| {
        let mut values = start.to_vec();
        rates.clone().for_each(|(at, _)| values[at] = if at == empty { 0.0 } else { scale * start[at].max(1.0) });
        for &at in order.iter().filter(|&&at| matches!(draft.quantities[at].role, Role::Definition)) {
            values[at] =
                draft.quantities[at].value.value(&|name| places.get(name).map_or(draft.start, |&at| values[at]));
        }
        values
    };
    let stays_positive = |(at, rate): (usize, &Math)| {
        let falls = |scale: f64| {
            let values = values_with(at, scale);
            rate.value(&|name| places.get(name).map_or(draft.start, |&at| values[at])) < 0.0
        };
        start[at] >= 0.0 && !SCALES.into_iter().any(falls)
    };
    let at_start = |name: &str| places.get(name).map_or(draft.start, |&at| start[at]);
    if draft.events.iter().flat_map(|event| &event.set).any(|set| set.1.value(&at_start) < 0.0) {
        return false;
    }
    let size: usize = draft.quantities.iter().map(|quantity| quantity.value.size()).sum();
    rates.clone().count() * size <= MOST_WORK && rates.clone().all(stays_positive)
}
