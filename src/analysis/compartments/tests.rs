use std::sync::Arc;

use super::*;
use crate::base::Source;
use crate::model::{Catalog, Instance};
use crate::scenario::files::Origin;
use crate::scenario::{Choice, Spec};

const NUMBERS: &str = "parameters = { b = 0.7, g = 0.3, m = 0.02, p = 0.4, s = 0.6, N = 9 }\n\
                       states = { S = 5, E = 1.5, I = 0.8, A = 0.3, R = 1.1 }";

fn instance(declarations: &str, equations: &str) -> Instance {
    let text = format!("time.end = 1\n{declarations}\nmodel.equations = \"\"\"\n{equations}\n\"\"\"");
    let spec = Spec::parse(&Source::new("test", text), Origin::File("test.toml".into())).unwrap();
    Catalog::new(Arc::new(spec)).unwrap().instance(&Choice::default()).unwrap()
}

/// As flows that a scenario could hold, in alphabetical order. A production names its source on both sides.
fn flows(instance: &Instance) -> Vec<String> {
    let found = Compartments::of(&instance.model);
    let name = |end: Option<usize>| end.map_or("", |end| &found.list[end].name);
    let flow = |link: &Link| {
        let kept = if link.is_production { format!("{} + ", name(link.from)) } else { String::new() };
        format!("{} -> {kept}{} : {}", name(link.from), link.target.as_deref().unwrap_or(name(link.to)), link.rate)
    };
    let mut flows: Vec<String> = found.links.iter().map(flow).collect();
    flows.sort();
    flows
}

/// The ends of the flows, after checking that they make the same model.
fn ends(declarations: &str, equations: &str) -> Vec<String> {
    let written = instance(declarations, equations);
    let flows = flows(&written);
    let redrawn = instance(declarations, &flows.join("\n"));
    let rates = |of: &Instance| of.at_state(&of.model.graph, &of.model.rates(), &of.initial);
    for (found, expected) in rates(&redrawn).into_iter().zip(rates(&written)) {
        assert!((found - expected).abs() < 1e-12, "{flows:#?} gives {found}, not {expected}");
    }
    flows.iter().map(|flow| flow.split(':').next().unwrap().trim().to_owned()).collect()
}

#[test]
fn a_loss_and_a_gain_make_a_flow_however_they_are_bracketed() {
    let equations = "S' = m * N - S * (b * (1 - p) * (I + A) / N + m)
        E' = (1 - p) * b * I * S / N + S * A * b * (1 - p) / N - (s + m) * E
        I' = 0.75 * s * E - g * I
        A' = s * E / 4 - g * A
        R' = g * (I + A)";
    let expected = ["-> S", "A -> R", "E ->", "E -> A", "E -> I", "I -> R", "S ->", "S -> E"];
    assert_eq!(ends(NUMBERS, equations), expected);
}

#[test]
fn shares_split_a_flow_and_what_they_leave_is_lost() {
    let equations = "S' = -b * S * I
        E' = b * S * I - s * E
        I' = p * s * E - g * I
        A' = (1 - p) * s * E
        R' = (1 - m) * g * I";
    assert_eq!(ends(NUMBERS, equations), ["E -> A", "E -> I", "I ->", "I -> R", "S -> E"]);
}

#[test]
fn a_yield_takes_nothing_and_a_net_rate_is_opened() {
    let equations = "S' = (g - m) * S \n E' = 1 \n I' = -g * I \n A' = N * g * I \n R' = -1";
    assert_eq!(ends(NUMBERS, equations), ["-> E", "-> S", "I ->", "I -> I + A", "R ->", "S ->"]);
}

#[test]
fn a_flow_among_several_states_is_drawn_by_its_net_changes() {
    let equations = "S + I -> 2 I : b * S * I \n I -> I + A : p * I \n 2 E -> R : s * E^2 \n R -> S + E : g * R";
    assert_eq!(ends(NUMBERS, equations), ["E ->", "E -> R", "I -> I + A", "R -> R + E", "R -> S", "S -> I"]);
}

#[test]
fn ageing_written_as_a_derivative_stays_within_its_family() {
    let declarations =
        "sets.age = ['young', 'adult', 'old']\nparameters = { a = 0.1, m = 0.01 }\nstates = { 'X[age]' = 1 }";
    let model = instance(declarations, "X[i]' = a * X[i - 1] - (a + m) * X[i]");
    assert_eq!(flows(&model), ["X[i] ->  : m * X[i]", "X[i] -> X[i + 1] : a * X[i]"]);
}

#[test]
fn neighbours_infect_and_a_total_gathers_its_family() {
    let declarations = "sets.town = ['x', 'y']\nparameters = { b = 1, m = 0.1 }\nstates = { 'S[town]' = 1, 'I[town]' = [2, 3], D = 0 }";
    let equations = "S[i]' = -b * S[i] * I[i - 1]
        I[i]' = b * S[i] * I[i - 1] - m * I[i] / 2
        D' = m * sum(j in town, 0.5 * I[j])";
    assert_eq!(ends(declarations, equations), ["I[i] -> D", "S[i] -> I[i]"]);
}

#[test]
fn a_named_rate_is_written_out_unless_it_is_shared() {
    let equations = "onset = s * E \n E -> I : onset \n cure = g * I \n I -> R : cure \n A -> S : p * cure";
    assert_eq!(flows(&instance(NUMBERS, equations)), ["A -> S : p * cure", "E -> I : s * E", "I -> R : cure"]);
}
