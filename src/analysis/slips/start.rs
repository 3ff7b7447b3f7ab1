//! Starting values that miss the total which the model states for them.

use std::collections::{BTreeMap, BTreeSet};

use super::balance::{Balance, is_parameter};
use crate::base::Diagnostic;
use crate::base::text::{number, some_of};
use crate::expr::algebra::product;
use crate::expr::{Id, Node};
use crate::model::{Instance, Model};

/// A smaller miss, such as one case added to a round population of a thousand, changes no conclusion.
const HARMLESS: f64 = 1.5e-3;
/// A parameter more than this factor from the total was never meant to be it.
const UNRELATED: f64 = 2.0;

/// The parameters that may be totals, each with the populations that it may be the total of.
struct Totals(BTreeMap<Id, BTreeSet<usize>>);

impl Totals {
    fn of(model: &Model, balance: &Balance) -> Self {
        let graph = &model.graph;
        let mut totals: BTreeMap<Id, BTreeSet<usize>> = BTreeMap::new();
        // What divides a meeting of two states, as in `beta * S * I / N`, is the total of one of them.
        for term in &balance.transfers {
            let met = term.factors(graph);
            let populations: BTreeSet<usize> = met.iter().map(|&state| balance.population[state]).collect();
            for (&atom, &power) in &term.atoms {
                if met.len() > 1 && power == -1 && is_parameter(graph, atom) {
                    totals.entry(atom).or_insert_with(|| populations.clone()).retain(|of| populations.contains(of));
                }
            }
        }
        // So is what the births are a death rate of, as in `mu * N`.
        for birth in balance.gains.iter().filter(|gain| gain.atoms.len() == 2 && gain.factors(graph).is_empty()) {
            for death in balance.losses.iter().filter(|loss| loss.state == birth.state) {
                let quotient: Vec<(Id, i32)> = product(&birth.atoms, &death.rate(graph), -1).into_iter().collect();
                if let [(total, 1)] = quotient[..]
                    && is_parameter(graph, total)
                    && balance.members(&[birth.state]).len() > 1
                {
                    totals.entry(total).or_insert_with(|| [balance.population[birth.state]].into());
                }
            }
        }
        // So is what a start is counted down from, as in `N - 10`, unless that only splits it between two states.
        for (state, entry) in model.states.iter().enumerate() {
            if let [(false, total), taken @ ..] = &graph.terms(entry.initial, |_| true)[..]
                && is_parameter(graph, *total)
                && !taken.is_empty()
                && taken.iter().all(|&(minus, part)| minus && graph.as_constant(part).is_some())
            {
                totals.entry(*total).or_insert_with(|| [balance.population[state]].into());
            }
        }
        Self(totals)
    }
}

pub fn missed_total(instance: &Instance, balance: &Balance) -> Option<Diagnostic> {
    let model = &instance.model;
    let start_of = |first: usize| balance.members(&[first]).iter().map(|&state| instance.initial[state]).sum::<f64>();
    let distance = |stated: f64, first: usize| (stated / start_of(first)).ln().abs();
    let mut claims: BTreeMap<usize, Vec<Id>> = BTreeMap::new();
    for (&total, populations) in &model.cached(0, || Totals::of(model, balance)).0 {
        let stated = instance.first_value(total);
        let nearest = populations.iter().min_by(|&&a, &&b| distance(stated, a).total_cmp(&distance(stated, b)));
        if let Some(&first) = nearest.filter(|_| stated > 1.0 || stated == 1.0 && populations.len() == 1) {
            claims.entry(first).or_default().push(total);
        }
    }
    claims.into_iter().find_map(|(first, totals)| {
        // Places or ages that exchange people are one population, with a total for each.
        let values: Vec<f64> = totals.iter().map(|&total| instance.first_value(total)).collect();
        let stated: f64 = values.iter().sum();
        let is_met = values.iter().chain([&stated]).any(|&value| distance(value, first) <= HARMLESS);
        let members = balance.members(&[first]);
        // People who leave for no state, as the recovered may, can be missing from the start too.
        let leaks = balance.losses.iter().any(|loss| members.contains(&loss.state));
        let is_refilled = balance.gains.iter().any(|gain| totals.iter().any(|total| gain.atoms.get(total) == Some(&1)));
        let is_explained = start_of(first) < stated && leaks && !(is_refilled && dies_evenly(model, balance, &members));
        let is_missed = !is_met && !is_explained && distance(stated, first) < UNRELATED.ln();
        is_missed.then(|| warning(instance, &members, &totals, stated)).flatten()
    })
}

/// Whether each loss to the outside is at one rate, as deaths are.
fn dies_evenly(model: &Model, balance: &Balance, members: &[usize]) -> bool {
    let losses = balance.losses.iter().filter(|loss| members.contains(&loss.state));
    losses.map(|loss| loss.rate(&model.graph)).collect::<BTreeSet<_>>().len() == 1
}

fn warning(instance: &Instance, members: &[usize], totals: &[Id], stated: f64) -> Option<Diagnostic> {
    let model = &instance.model;
    let var = |total: Id| if let Node::Var(var) = model.graph.node(total) { Some(var) } else { None };
    let names: Vec<String> = totals.iter().map(|&total| model.var_name(var(total)?)).collect::<Option<_>>()?;
    let message = format!(
        "{} start with {} in all, but {} {} {}",
        some_of(members.iter().map(|&state| format!("`{}`", model.states[state].name)), 5),
        number(members.iter().map(|&state| instance.initial[state]).sum()),
        some_of(names.iter().map(|name| format!("`{name}`")), 3),
        if names.len() == 1 { "is" } else { "add up to" },
        number(stated)
    );
    let help = format!("if that is their total, start one state at `{}` less the others", names[0]);
    Some(Diagnostic::at(&model.slots[var(totals[0])?.index()].span, message).help(help))
}
