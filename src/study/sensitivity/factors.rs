//! What a sensitivity analysis varies.

use super::super::Study;
use crate::base::text::some_of;
use crate::base::{Error, Result, limits};
use crate::fit::{Prior, Unknown};
use crate::model::Instance;
use crate::numerics::distribution::{Distribution, Law};

/// Without unknowns, each parameter varies by this share of itself either way.
pub const USUAL_REACH: f64 = 0.2;
/// The elements of a larger family vary together, as they do for the elasticities of R0.
const LARGEST_FAMILY: u64 = 9;

pub struct Factor {
    /// Its name, its value in the file and its prior.
    pub unknown: Unknown,
    /// The slots that it sets, each with what its value is multiplied by there.
    pub slots: Vec<(usize, f64)>,
}

impl Factor {
    fn around(name: String, guess: f64, slots: Vec<(usize, f64)>) -> Option<Self> {
        let bounds = [-USUAL_REACH, USUAL_REACH].map(|reach| guess + reach * guess.abs());
        let prior = Prior::Continuous(Distribution::new(Law::Uniform, &bounds).ok()?, [0.0, 1.0]);
        Some(Self { unknown: Unknown { name, slot: slots[0].0, guess, bounds, prior }, slots })
    }
}

/// The unknowns or, in a file that has none, the plain parameters; and what is to be said of those left out.
pub fn factors(study: &Study, instance: &Instance) -> Result<(Vec<Factor>, Option<String>)> {
    let (factors, note) = match instance.model.unknowns.is_empty() {
        true => parameters(study, instance)?,
        false => {
            let factor = |unknown: Unknown| Factor { slots: vec![(unknown.slot, 1.0)], unknown };
            (study.unknowns(instance)?.0.into_iter().map(factor).collect(), None)
        }
    };
    match factors.len() {
        0 => Err(Error::input("there is nothing to vary")
            .help("add a parameter with its range under [unknowns], as in `beta = [0.3, 0.7]`, and do not `--fix` it")),
        count if count > limits::UNKNOWNS => Err(Error::input(format!("{count} parameters are too many to vary"))
            .help("name those that matter under [unknowns]")),
        _ => Ok((factors, note)),
    }
}

fn parameters(study: &Study, instance: &Instance) -> Result<(Vec<Factor>, Option<String>)> {
    let model = &instance.model;
    let mut held = study.held_slots(model)?;
    held.extend(model.implicit.iter().map(|implicit| implicit.slot));
    let mut plain: Vec<_> =
        model.parameters().filter(|(slot, ..)| model.is_free(*slot) && !held.contains(slot)).collect();
    plain.sort_unstable_by_key(|&(_, family, element)| (family, element));
    let mut factors = Vec::new();
    let mut unmoved = Vec::new();
    for family in plain.chunk_by(|a, b| a.1 == b.1) {
        let values = family.iter().map(|&(slot, ..)| (slot, instance.values[slot]));
        if model.names.size(family[0].1) > LARGEST_FAMILY {
            factors.extend(Factor::around(model.names.signature(family[0].1), 1.0, values.collect()));
            continue;
        }
        for (slot, value) in values {
            let name = model.slot_name(slot).unwrap_or_default();
            match Factor::around(name.clone(), value, vec![(slot, 1.0)]) {
                Some(factor) => factors.push(factor),
                None => unmoved.push(name),
            }
        }
    }
    let note = format!("a share of 0 or of infinity is no range, so these were not varied: {}", some_of(&unmoved, 6));
    Ok((factors, (!unmoved.is_empty()).then_some(note)))
}
