//! R0, the equilibria and their branches as JSON.

use serde_json::{Map, Value, json};

use super::values::{named, states};
use crate::analysis::branches::{Change, Diagram};
use crate::analysis::equilibria::Equilibrium;
use crate::model::Instance;
use crate::study::Stability;

fn equilibrium(instance: &Instance, found: &Stability, index: usize) -> Value {
    let point = &found.equilibria.list[index];
    json!({
        "state": states(instance, &point.state),
        "feasible": point.feasible,
        "family": !point.varying.is_empty(),
        "stability": found.over_a_period(index).or(point.stability).map(|stability| stability.name()),
        "eigenvalues": point.eigenvalues.iter().map(|value| json!([value.re + 0.0, value.im + 0.0])).collect::<Value>(),
        "kind": point.kind(),
        "label": found.labels[index],
        "type": Some(point.shape()).filter(|shape| !shape.is_empty()),
        "period": point.period(),
        "decay_time": point.decay_time(),
        "stable_part": point.stable_part,
    })
}

pub fn stability(instance: &Instance, found: &Stability) -> Value {
    let reproduction = found.reproduction.as_ref().ok();
    let infected: Vec<&str> =
        instance.model.infected().into_iter().map(|state| instance.model.states[state].name.as_str()).collect();
    let entries = |which: usize| {
        reproduction.map(|found| {
            found.matrices[which]
                .iter()
                .map(|&(row, column, value)| json!([infected[row], infected[column], value]))
                .collect::<Value>()
        })
    };
    let extinction = found.extinction.as_ref().and_then(|chances| chances.as_ref().ok());
    let no_r0 = found.reproduction.as_ref().err().map(|reason| format!("R0 has no value: {reason}."));
    let meanings = found.outlook.iter().flat_map(|outlook| &outlook.meanings);
    let split = found.details.split.iter().map(|(state, new)| (state.clone(), json!(new)));
    json!({
        "r0": reproduction.map(|found| found.value),
        "equilibria": (0..found.equilibria.list.len()).map(|at| equilibrium(instance, found, at)).collect::<Value>(),
        "infected": infected,
        "infected_inferred": instance.model.inference().is_some(),
        "r_start": found.start,
        "r0_periodic": found.periodic.as_ref().and_then(|(_, number)| number.as_ref().ok()).map(|number| number.value),
        "period": found.periodic.as_ref().map(|(cycle, _)| cycle.period),
        "verdict": found.outlook.as_ref().map(|outlook| &outlook.verdict),
        "r0_squared": reproduction.filter(|found| found.alternates).map(|found| found.value * found.value),
        "r0_formula": found.details.formula,
        "disease_free": reproduction.map(|found| states(instance, &found.state)),
        "new_infections": split.collect::<Map<_, _>>(),
        "extinction": extinction.map(|chances| named(infected.iter().copied().zip(chances.iter().copied()))),
        "F": entries(0),
        "V": entries(1),
        "elasticities": named(found.details.elasticities.iter().map(|entry| (entry.0.as_str(), entry.1))),
        "effective": found.effective,
        "conserved": found.equilibria.totals,
        "notes": no_r0.iter().chain(meanings).chain(&found.details.gap).chain(&found.effective_gap).chain(&found.equilibria.notes).collect::<Vec<_>>(),
    })
}

pub fn branches(instance: &Instance, diagram: &Diagram) -> Value {
    let point = |value: f64, at: &Equilibrium| {
        json!({
            "value": value, "state": states(instance, &at.state), "feasible": at.feasible,
            "stability": at.stability.map(|stability| stability.name()),
        })
    };
    let change = |(kind, value, at): &(Change, f64, Equilibrium)| {
        json!({
            "kind": kind.name(), "value": value, "state": states(instance, &at.state), "period": kind.period(at),
        })
    };
    let branch =
        |points: &Vec<(f64, Equilibrium)>| points.iter().map(|(value, at)| point(*value, at)).collect::<Value>();
    json!({
        "parameter": diagram.parameter,
        "bifurcations": diagram.changes.iter().map(change).collect::<Value>(),
        "dead_ends": diagram.dead_ends,
        "branches": diagram.branches.iter().map(branch).collect::<Value>(),
    })
}
