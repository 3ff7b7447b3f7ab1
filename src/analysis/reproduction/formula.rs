//! R0 as a formula, where it is short. One is shown only if it gives the computed number.

use std::collections::BTreeMap;

use super::split::Split;
use crate::expr::algebra::{Polynomial, tidy};
use crate::expr::{Binary, Graph, Id, Node, Unary, Uses, Var};
use crate::model::Instance;

const MOST_INFECTED: usize = 5;
const LONGEST: usize = 150;

pub struct Formula {
    pub expression: String,
    /// Where the states in it are taken, as a clause to follow it.
    pub note: String,
}

pub fn formula(instance: &Instance, split: &Split, state: &[f64], is_at_rest: bool, r0: f64) -> Option<Formula> {
    let (model, size) = (&instance.model, split.infected.len());
    if size > MOST_INFECTED || model.states.len() > 20 {
        return None;
    }
    let mut graph = split.graph.clone();
    let control = |var: Var| instance.first_value(model.controls[var.index()].plain());
    let value = |var: Var| match var {
        Var::State(_) => state[var.index()],
        Var::Control(_) => control(var),
        _ => instance.known(var, instance.start),
    };
    let vanishes = |var: Var| matches!(var, Var::State(_) | Var::Control(_)) && value(var) == 0.0;
    let known = if is_at_rest { solve_disease_free(&mut graph, instance, &vanishes) } else { BTreeMap::new() };
    let [f, mut v] = split.matrices.each_ref().map(|(entries, _)| {
        let mut matrix = vec![vec![Id::ZERO; size]; size];
        entries.iter().for_each(|entry| {
            matrix[entry.row][entry.column] = graph.add(matrix[entry.row][entry.column], entry.value)
        });
        for entry in matrix.iter_mut().flatten() {
            let emptied = graph.substitute(&[*entry], |_, var| vanishes(var).then_some(Id::ZERO))[0];
            let cancelled =
                Polynomial::expand(&graph, emptied, &|_| false).map_or(emptied, |terms| terms.factored(&mut graph));
            *entry = graph.substitute(&[cancelled], |_, var| known.get(&var).copied())[0];
        }
        matrix
    });
    // Gauss-Jordan elimination turns F into V^-1 F, which has the same eigenvalues as F V^-1.
    let mut k = f;
    for pivot in 0..size {
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = graph.div(v[row][pivot], v[pivot][pivot]);
            for matrix in [&mut v, &mut k] {
                let above = matrix[pivot].clone();
                for (entry, above) in matrix[row].iter_mut().zip(above) {
                    let taken = graph.mul(factor, above);
                    *entry = graph.sub(*entry, taken);
                }
            }
            v[row][pivot] = Id::ZERO;
        }
    }
    (0..size).for_each(|row| k[row].iter_mut().for_each(|entry| *entry = graph.div(*entry, v[row][row])));
    // With one route of infection the radius is the trace; with hosts and vectors, the root of the round trips.
    let trace: Vec<Id> = (0..size).map(|i| k[i][i]).collect();
    let round_trips: Vec<Id> =
        (0..size).flat_map(|i| (0..i).map(move |j| (i, j))).map(|(i, j)| graph.mul(k[i][j], k[j][i])).collect();
    let [trace, round_trips] = [trace, round_trips].map(|terms| {
        let terms: Vec<Id> = terms.into_iter().map(|term| as_one_fraction(&mut graph, term)).collect();
        graph.sum(&terms)
    });
    let candidates = [trace, graph.unary(Unary::Sqrt, round_trips)];
    let right = candidates.into_iter().find(|&node| (graph.evaluate(&[node], value)[0] - r0).abs() <= 1e-8 * r0)?;
    let states: Vec<&str> =
        graph.states_in(&[right]).into_iter().map(|state| model.states[state].name.as_str()).collect();
    let text = instance.print(&graph, right, &Default::default());
    let note = if states.is_empty() {
        String::new()
    } else {
        format!(", with {} at the {}", states.join(", "), if is_at_rest { "disease-free state" } else { "start" })
    };
    (text.len() <= LONGEST).then_some(Formula { expression: text, note })
}

/// The uninfected states that a linear equation of their own gives in terms of parameters.
fn solve_disease_free(graph: &mut Graph, instance: &Instance, vanishes: &dyn Fn(Var) -> bool) -> BTreeMap<Var, Id> {
    let mut known = BTreeMap::new();
    for (var, state) in (0..).map(Var::State).zip(&instance.model.states).filter(|state| !vanishes(state.0)) {
        let rate = graph.substitute(&[state.rate], |_, var| vanishes(var).then_some(Id::ZERO))[0];
        let rate = tidy(graph, rate, Uses::NOTHING, &|_| false);
        let (slope, rest) =
            (graph.derivative(rate, var), graph.substitute(&[rate], |_, other| (other == var).then_some(Id::ZERO))[0]);
        if slope != Id::ZERO && !graph.uses(slope, Uses::STATE) && !graph.uses(rest, Uses::STATE) {
            let decay = graph.neg(slope);
            let decay = Polynomial::expand(graph, decay, &|_| false).map_or(decay, |terms| terms.factored(graph));
            known.insert(var, graph.div(rest, decay));
        }
    }
    known
}

/// Cancels common factors, leaving sums whole.
fn as_one_fraction(graph: &mut Graph, root: Id) -> Id {
    let is_sum = |id: Id| matches!(graph.node(id), Node::Binary(Binary::Add | Binary::Sub, ..));
    let terms = graph
        .terms(root, |_| true)
        .into_iter()
        .map(|(minus, term)| (minus, term, Polynomial::expand(graph, term, &is_sum)))
        .collect::<Vec<_>>();
    terms.into_iter().fold(Id::ZERO, |sum, (minus, term, product)| {
        let term = product.map_or(term, |product| product.factored(graph));
        graph.binary(if minus { Binary::Sub } else { Binary::Add }, sum, term)
    })
}
