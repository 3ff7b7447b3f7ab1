//! F and V at one state.

use super::radius::{Triplets, quick_radius};
use super::split::Split;
use super::{Finding, POINTER};
use crate::base::text::number;
use crate::model::{Dynamics, Instance};

/// The reproduction number at a disease-free state, with time as at the start.
pub fn number_at(instance: &Instance, state: &[f64]) -> Finding<f64> {
    let matrices = checked_matrices(instance, instance.start, state)?;
    quick_radius(Split::of(&instance.model).infected.len(), &matrices)
}

/// F and V at a disease-free state, if they meet the conditions of the theory.
pub fn checked_matrices(instance: &Instance, t: f64, state: &[f64]) -> Finding<[Triplets; 2]> {
    let model = &instance.model;
    let split = Split::of(model);
    let rates = instance.bind_frozen(&Dynamics::frozen(model, false).kernel, t).values(0.0, state, &[]);
    if let Some(&fed) = split.infected.iter().find(|&&infected| rates[infected] != 0.0 || state[infected] != 0.0) {
        let (name, rate) = (&model.states[fed].name, number(rates[fed]));
        return Err(format!("there is no disease-free state: with no infection `{name}` still changes at {rate}"));
    }
    if let Some((carrier, fed)) = hidden_carrier(instance, state) {
        return Err(format!(
            "`{carrier}` feeds `{fed}` with no infection present; if by relapse, `{carrier}` belongs in \
                 `infected`, and if by imported cases, there is no disease-free state"
        ));
    }
    let matrices = matrices(instance, &split, t, state);
    let name = |place: usize| &model.states[split.infected[place]].name;
    let noise = 1e-12 * matrices.iter().flatten().fold(0.0, |largest: f64, entry| largest.max(entry.2.abs()));
    if let Some(&(row, column, _)) = matrices.iter().flatten().find(|entry| !entry.2.is_finite()) {
        return Err(format!(
            "the rate of `{}` has no derivative in `{}` at the disease-free state",
            name(row),
            name(column)
        ));
    }
    if let Some(&(row, column, _)) = matrices[0].iter().find(|entry| entry.2 < -noise) {
        return Err(format!(
            "F has a negative entry: `{}` lowers the new infections of `{}`; {POINTER}",
            name(column),
            name(row)
        ));
    }
    if let Some(&(row, column, _)) = matrices[1].iter().find(|entry| entry.0 != entry.1 && entry.2 > noise) {
        return Err(format!(
            "V has a positive entry off its diagonal: `{}` drains `{}`; {POINTER}",
            name(column),
            name(row)
        ));
    }
    Ok(matrices)
}

/// An uninfected state that the infected feed and that feeds them in turn, as the recovered do where they relapse.
fn hidden_carrier<'a>(instance: &'a Instance, state: &[f64]) -> Option<(&'a str, &'a str)> {
    let (states, dynamics) = (&instance.model.states, Dynamics::frozen(&instance.model, false));
    let slopes = instance.bind_frozen(&dynamics.jacobian().kernel, instance.start).values(0.0, state, &[]);
    let links = || dynamics.jacobian().pattern.iter().zip(&slopes).filter(|entry| *entry.1 > 0.0).map(|entry| *entry.0);
    let is_fed = |carrier: usize| links().any(|(row, column)| row == carrier && states[column].infected);
    let (fed, carrier) =
        links().find(|&(row, column)| states[row].infected && !states[column].infected && is_fed(column))?;
    Some((&states[carrier].name, &states[fed].name))
}

pub fn matrices(instance: &Instance, split: &Split, t: f64, state: &[f64]) -> [Triplets; 2] {
    let signals: Vec<f64> = instance.inputs.iter().map(|input| input.at(t)).collect();
    split.matrices.each_ref().map(|(entries, kernel)| {
        let values = kernel.bind(&instance.values).values(t, state, &signals);
        let mut listed: Vec<_> =
            entries.iter().zip(values).map(|(entry, value)| (entry.row, entry.column, value)).collect();
        listed.sort_by_key(|entry| (entry.0, entry.1));
        listed
            .chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))
            .map(|same| (same[0].0, same[0].1, same.iter().map(|entry| entry.2).sum()))
            .collect()
    })
}
