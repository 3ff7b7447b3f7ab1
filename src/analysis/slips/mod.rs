//! Slips of the pen that leave a model valid, found from what its states lose and gain.

mod balance;
mod near_misses;
mod start;

use self::balance::Balance;
use crate::base::Diagnostic;
use crate::model::Instance;

/// Multiplying out the rates of a larger model would take longer than running it.
const MOST_OPERATIONS: usize = 20_000;

pub fn slips(instance: &Instance) -> Vec<Diagnostic> {
    let model = &instance.model;
    if model.graph.len() > MOST_OPERATIONS {
        return Vec::new();
    }
    let balance = model.cached(0, || Balance::of(model));
    let Some(balance) = balance.as_ref() else { return Vec::new() };
    let unmatched = near_misses::find(instance, balance);
    // A slip in a term splits a population in two, whose totals would then mislead.
    if unmatched.is_empty() { start::missed_total(instance, balance).into_iter().collect() } else { unmatched }
}
