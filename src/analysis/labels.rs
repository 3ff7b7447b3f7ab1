//! Words that tell one disease-free state from another.

use super::verdict::Equilibrium;
use crate::base::text::{number, some_of};
use crate::model::Instance;

/// For each equilibrium, such as `without mosquitoes`. `other` is a further state that they must be told from.
pub fn labels(instance: &Instance, list: &[Equilibrium], other: Option<&[f64]>) -> Vec<Option<String>> {
    let is_healthy = |point: &Equilibrium| point.feasible && point.endemic == Some(false);
    let label = |(index, point): (usize, &Equilibrium)| {
        let rest = list.iter().enumerate().filter(|entry| entry.0 != index && is_healthy(entry.1));
        let rest: Vec<&[f64]> = rest.map(|entry| &entry.1.state[..]).chain(other).collect();
        is_healthy(point)
            .then(|| absent(instance, &point.state, &rest).or_else(|| level(instance, &point.state, &rest)))?
    };
    list.iter().enumerate().map(label).collect()
}

/// The states that are 0 here but not in the others, by their unit where that is theirs alone.
fn absent(instance: &Instance, state: &[f64], others: &[&[f64]]) -> Option<String> {
    let model = &instance.model;
    let missing: Vec<usize> =
        (0..state.len()).filter(|&i| state[i] == 0.0 && others.iter().any(|x| x[i] > 0.0)).collect();
    let family = |i: usize| &model.names.families[model.states[i].family];
    let unit = |i: usize| family(i).notes.unit.as_ref().map(|unit| unit.value.as_str());
    let first = *missing.first()?;
    let is_theirs_alone = missing.iter().all(|&i| unit(i) == unit(first))
        && (0..state.len()).all(|i| state[i] == 0.0 || unit(i) != unit(first));
    if let Some(unit) =
        unit(first).filter(|unit| is_theirs_alone && unit.chars().all(|c| c.is_alphabetic() || c == ' '))
    {
        return Some(format!("without {unit}"));
    }
    let name = |i: usize| {
        let mut elements = family(i).first..family(i).first + model.names.size(model.states[i].family) as usize;
        if elements.all(|element| state[element] == 0.0) { &family(i).name } else { &model.states[i].name }
    };
    let mut names: Vec<&String> = missing.into_iter().map(name).collect();
    names.dedup();
    Some(format!("without {}", some_of(names, 2)))
}

/// Where another has the same states at 0: the first that differs.
fn level(instance: &Instance, state: &[f64], others: &[&[f64]]) -> Option<String> {
    let twin = others.iter().find(|other| state.iter().zip(**other).all(|(a, b)| (*a == 0.0) == (*b == 0.0)))?;
    let differing = (0..state.len()).find(|&i| (state[i] - twin[i]).abs() > 1e-6 * twin[i].abs())?;
    Some(format!("with {} = {}", instance.model.states[differing].name, number(state[differing])))
}
