//! What helps to read R0: the split, a formula and the elasticities.

use rayon::prelude::*;

use super::disease_free::{Basis, for_r0};
use super::formula::{Formula, formula};
use super::matrices::number_at;
use super::numbers::Reproduction;
use super::split::Split;
use crate::base::text::whole;
use crate::base::{Progress, Result};
use crate::expr::{Uses, Var};
use crate::model::{Dynamics, Instance};

/// Each elasticity finds R0 twice more, which past this many states keeps the user waiting.
const MOST_STATES: usize = 2000;

#[derive(Default)]
pub struct Details {
    /// Each infected state's name, with its new infections.
    pub split: Vec<(String, String)>,
    pub formula: Option<String>,
    /// The share by which R0 grows for a share added to each parameter, largest first.
    pub elasticities: Vec<(String, f64)>,
    /// What was not computed, and why.
    pub gap: Option<String>,
}

/// The part of the details that is algebra.
pub struct Written {
    pub split: Vec<(String, String)>,
    pub formula: Option<Formula>,
}

pub fn written(instance: &Instance, found: &Reproduction) -> Written {
    let (model, split) = (&instance.model, Split::of(&instance.model));
    let definitions = model.definition_names();
    let describe = |(&state, &new): (&usize, _)| {
        (model.states[state].name.clone(), instance.print(&split.graph, new, &definitions))
    };
    let split_text = split.infected.iter().zip(&split.new).take(24).map(describe).collect();
    let is_at_rest = matches!(found.basis, Basis::Rest | Basis::Given);
    let formula = formula(instance, &split, &found.state, is_at_rest, found.value);
    Written { split: split_text, formula }
}

pub fn details(instance: &Instance, found: &Reproduction, progress: &Progress) -> Result<Details> {
    let Written { split, formula } = written(instance, found);
    let formula = formula.map(|formula| formula.expression + &formula.note);
    let gap = match instance.model.states.len() > MOST_STATES {
        true => Some(format!("Elasticities were not computed: the model has over {} states.", whole(MOST_STATES))),
        false => (found.value == 0.0).then(|| "An R0 of 0 has no elasticities.".into()),
    };
    let elasticities = if gap.is_some() { Vec::new() } else { elasticities(instance, found, progress)? };
    Ok(Details { split, formula, elasticities, gap })
}

/// By central differences of the whole computation, so that they include the move of the disease-free state.
/// The elements of a large table move together.
fn elasticities(instance: &Instance, found: &Reproduction, progress: &Progress) -> Result<Vec<(String, f64)>> {
    const STEP: f64 = 1e-4;
    let model = &instance.model;
    let mut moves: Vec<(String, Vec<usize>)> = Vec::new();
    for (slot, family, _) in model.parameters().filter(|&(slot, ..)| model.is_free(slot)) {
        let name = if model.names.size(family) > 9 {
            model.names.signature(family)
        } else {
            model.slot_name(slot).unwrap_or_default()
        };
        match moves.iter_mut().find(|known| known.0 == name) {
            Some(known) => known.1.push(slot),
            None => moves.push((name, vec![slot])),
        }
    }
    for control in model.controls.iter().filter(|control| control.pinned.is_some()) {
        let own = model.graph.variables(control.pinned.as_slice(), Uses::PARAMETER).into_iter().map(Var::index);
        moves.push((control.name.clone(), own.filter(|&slot| model.slots[slot].element.is_none()).collect()));
    }
    // Most parameters play no part without the disease, and so leave the state where it is.
    let without_disease = Dynamics::frozen(model, true);
    let settling = |instance: &Instance| -> Vec<f64> {
        without_disease
            .kernel
            .parameters()
            .iter()
            .map(|&read| instance.frozen_at(instance.start, read as usize))
            .collect()
    };
    let unmoved = settling(instance);
    let elasticity = |(name, slots): (String, Vec<usize>)| {
        let scaled = |factor: f64| {
            let moved = instance.with(slots.iter().map(|&slot| (slot, instance.values[slot] * factor))).ok()?;
            let is_same_state =
                moved.initial == instance.initial && found.basis != Basis::Given && settling(&moved) == unmoved;
            let state = if is_same_state { found.state.clone() } else { for_r0(&moved, progress).ok()?.0 };
            number_at(&moved, &state).ok()
        };
        let slope = (scaled(STEP.exp())? / scaled((-STEP).exp())?).ln() / (2.0 * STEP);
        Some((name, slope)).filter(|_| slope.abs() > 1e-6)
    };
    let mut found: Vec<(String, f64)> = moves.into_par_iter().filter_map(elasticity).collect();
    found.sort_by_key(|entry| std::cmp::Reverse((entry.1.abs() * 1e5).round() as u64));
    progress.check().map(|()| found)
}
