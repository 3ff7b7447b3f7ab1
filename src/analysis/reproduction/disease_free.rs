//! The disease-free states: the one at the start, the one at rest, and which of them R0 is taken at.

use super::matrices::number_at;
use super::split::Split;
use crate::base::{Progress, Result};
use crate::expr::{Id, Node, Var};
use crate::model::{Dynamics, Instance};
use crate::ode::come_to_rest;

/// A class with this share of its start left is empty, and one that has lost less than this has not fallen.
const TRACE: f64 = 1e-6;

/// Why R0 is taken where it is.
#[derive(Clone, PartialEq)]
pub enum Basis {
    /// The file names the state.
    Given,
    Rest,
    /// At the start, since resting drains this susceptible class for good.
    Drained(String),
    /// At the start, since the model never rests.
    Restless,
}

/// The share of each source in an infected state's infections, by the sources' starting sizes.
fn shares<'a>(instance: &'a Instance, sources: &'a [usize]) -> impl Iterator<Item = (usize, f64)> + 'a {
    let total: f64 = sources.iter().map(|&source| instance.initial[source]).sum();
    let share =
        move |source: usize| if total > 0.0 { instance.initial[source] / total } else { 1.0 / sources.len() as f64 };
    sources.iter().map(move |&source| (source, share(source)))
}

/// The starting state, with the infected returned to where they came from.
pub fn at_start(instance: &Instance) -> Vec<f64> {
    let split = Split::of(&instance.model);
    let mut state = instance.initial.clone();
    for (&infected, sources) in split.infected.iter().zip(&split.sources) {
        let held = std::mem::take(&mut state[infected]);
        shares(instance, sources).for_each(|(source, share)| state[source] += held * share);
    }
    state
}

/// The starting state with much of each susceptible class infected, from where a hidden endemic state can be reached.
pub fn heavily_infected(instance: &Instance) -> Vec<f64> {
    const SHARE: f64 = 0.25;
    let split = Split::of(&instance.model);
    let mut state = instance.initial.clone();
    for (&infected, sources) in split.infected.iter().zip(&split.sources) {
        for &source in sources {
            let moved = SHARE * state[source];
            state[source] -= moved;
            state[infected] += moved;
        }
    }
    state
}

pub fn given(instance: &Instance) -> Option<Vec<f64>> {
    let model = &instance.model;
    let (states, nodes): (Vec<usize>, Vec<_>) = model.disease_free.as_ref()?.iter().copied().unzip();
    let mut state = vec![0.0; model.states.len()];
    let values = model.graph.evaluate(&nodes, |var| instance.known(var, instance.start));
    states.into_iter().zip(values).for_each(|(named, value)| state[named] = value);
    Some(state)
}

/// The state that the file names, or else where the frozen model settles without the disease, if it does.
pub fn at_rest(instance: &Instance, progress: &Progress) -> Result<Option<Vec<f64>>> {
    given(instance).map_or_else(|| come_to_rest(instance, true, at_start(instance), progress), |state| Ok(Some(state)))
}

pub fn for_r0(instance: &Instance, progress: &Progress) -> Result<(Vec<f64>, Basis)> {
    if let Some(state) = given(instance) {
        return Ok((state, Basis::Given));
    }
    let start = at_start(instance);
    let Some(rest) = come_to_rest(instance, true, start.clone(), progress)? else {
        return Ok((start, Basis::Restless));
    };
    if rest == start {
        return Ok((rest, Basis::Rest));
    }
    Ok(match emptied_class(instance, &start, &rest).or_else(|| spent_class(instance, &start, &rest)) {
        Some(name) => (start, Basis::Drained(name)),
        None => (rest, Basis::Rest),
    })
}

/// A susceptible class that has emptied for want of births.
pub fn emptied_class(instance: &Instance, start: &[f64], rest: &[f64]) -> Option<String> {
    let split = Split::of(&instance.model);
    let [before, after] = [start, rest].map(|state| instance.at_state(&split.graph, &split.susceptibles, state));
    let has_emptied = |before: f64, after: f64| before > 0.0 && (after <= TRACE * before || after.is_nan());
    let (mut emptied, others): (Vec<usize>, Vec<usize>) =
        (0..before.len()).partition(|&class| has_emptied(before[class], after[class]));
    if emptied.is_empty() {
        return None;
    }
    let has_births = |at: &[f64], is_counted: &dyn Fn(usize) -> bool| {
        let births: Vec<Id> = split.births.iter().filter(|birth| is_counted(birth.0)).map(|birth| birth.1).collect();
        instance.at_state(&split.graph, &births, at).into_iter().any(|rate| rate > 0.0)
    };
    // Vectors that breed too slowly to last have died out beside their hosts, which is a true state of rest.
    if others.iter().any(|&class| after[class] > 0.0) && has_births(start, &|i| has_emptied(start[i], rest[i])) {
        return None;
    }
    // The recovered, or an old vaccinated cohort, only make way for people who are at least as easy to infect.
    let [first, last] = [start, rest].map(|state| number_at(instance, state).unwrap_or(0.0));
    let is_no_loss = last > 0.0 && last >= (1.0 - TRACE) * first;
    let is_renewed = has_births(rest, &|_| true);
    // A class whose newborns are all vaccinated does have births. Parameters a little smaller let a few through, and
    // leave a birth rate of 0 at 0.
    let nudged = |parameter: usize| (1.0 - 1e-3) * instance.frozen_at(instance.start, parameter);
    let refills = Dynamics::frozen(&instance.model, true).kernel.bind_with(nudged).values(0.0, rest, &[]);
    emptied.retain(|&class| {
        let Node::Var(Var::State(state)) = split.graph.node(split.susceptibles[class]) else { return true };
        let state = state as usize;
        let makes_way = is_no_loss && (is_renewed || split.recovered.contains(&state));
        !(makes_way || (rest[state] == 0.0 && refills[state] > 0.0))
    });
    Some(instance.print(&split.graph, split.susceptibles[*emptied.first()?], &instance.model.definition_names()))
}

/// A susceptible state that has fallen, as under a limited stock of vaccine, to a level that nothing restores.
fn spent_class(instance: &Instance, start: &[f64], rest: &[f64]) -> Option<String> {
    let dynamics = Dynamics::frozen(&instance.model, true);
    let split = Split::of(&instance.model);
    let mut fallen = split.sources.concat();
    fallen.retain(|&state| TRACE * start[state] < rest[state] && rest[state] < (1.0 - TRACE) * start[state]);
    if fallen.is_empty() {
        return None;
    }
    let jacobian = dynamics.jacobian();
    let mut slopes = instance.bind_frozen(&jacobian.kernel, instance.start);
    let [first, last] = [start, rest].map(|state| {
        let mut diagonal = vec![0.0; state.len()];
        for (&(row, column), slope) in jacobian.pattern.iter().zip(slopes.values(0.0, state, &[])) {
            diagonal[row] += if row == column { slope } else { 0.0 };
        }
        diagonal
    });
    let spent = fallen.into_iter().find(|&state| last[state].abs() <= TRACE * first[state].abs())?;
    Some(instance.model.states[spent].name.clone())
}
