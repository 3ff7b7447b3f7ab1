//! The rates multiplied out, with each loss set against the gains that are the same term.

use std::collections::BTreeMap;

use crate::expr::algebra::{Monomial, Polynomial};
use crate::expr::{Graph, Id, Node, Uses, Var};
use crate::model::Model;

/// Coefficients that cancel to this share of their size are equal.
const CANCELLED: f64 = 1e-9;

/// A term of one state's rate.
#[derive(Clone)]
pub struct Term {
    pub state: usize,
    pub atoms: Monomial,
    pub coefficient: f64,
}

pub struct Balance {
    /// The losses that other states gain.
    pub transfers: Vec<Term>,
    /// The losses that no state gains, and the gains that no state loses.
    pub losses: Vec<Term>,
    pub gains: Vec<Term>,
    /// For each state, the first of those that transfers join it to. They make one population.
    pub population: Vec<usize>,
}

impl Term {
    /// The states that multiply it.
    pub fn factors(&self, graph: &Graph) -> Vec<usize> {
        let above: Vec<Id> = self.atoms.iter().filter(|atom| *atom.1 > 0).map(|atom| *atom.0).collect();
        graph.states_in(&above)
    }

    /// The atoms that hold no state.
    pub fn rate(&self, graph: &Graph) -> Monomial {
        let free = self.atoms.iter().filter(|atom| !graph.uses(*atom.0, Uses::STATE));
        free.map(|(&atom, &power)| (atom, power)).collect()
    }
}

pub fn is_parameter(graph: &Graph, atom: Id) -> bool {
    matches!(graph.node(atom), Node::Var(Var::Parameter(_)))
}

impl Balance {
    /// None if a rate is too long to multiply out.
    pub fn of(model: &Model) -> Option<Self> {
        let mut alike: BTreeMap<Monomial, Vec<Term>> = BTreeMap::new();
        for (state, entry) in model.states.iter().enumerate() {
            for (atoms, coefficient) in Polynomial::expand(&model.graph, entry.rate, &|_| false)?.terms() {
                let term = Term { state, atoms: atoms.clone(), coefficient: *coefficient };
                alike.entry(atoms.clone()).or_default().push(term);
            }
        }
        let read = model.graph.states_in(&model.rates());
        let population = (0..model.states.len()).collect();
        let mut balance = Self { transfers: Vec::new(), losses: Vec::new(), gains: Vec::new(), population };
        for terms in alike.into_values() {
            let (mut gains, losses): (Vec<Term>, Vec<Term>) =
                terms.into_iter().partition(|term| term.coefficient > 0.0);
            gains.sort_by_key(|gain| read.binary_search(&gain.state).is_err());
            balance.settle(losses, gains, &read);
        }
        Some(balance)
    }

    /// Shares out the losses of one product among its gains, in order. A further gain by a state that nothing reads
    /// is a running count, and no slip.
    fn settle(&mut self, mut losses: Vec<Term>, gains: Vec<Term>, read: &[usize]) {
        let lost: f64 = losses.iter().map(|loss| -loss.coefficient).sum();
        let mut left = lost;
        for gain in gains {
            if lost > 0.0 && gain.coefficient <= left + CANCELLED * lost {
                left -= gain.coefficient;
                losses.iter().for_each(|loss| self.join(loss.state, gain.state));
            } else if left == lost && gain.coefficient == 2.0 * lost {
                // The same term twice, where one was copied and not changed.
                left = 0.0;
                losses.iter().for_each(|loss| self.join(loss.state, gain.state));
                self.gains.push(Term { coefficient: lost, ..gain });
            } else if left > CANCELLED * lost || lost == 0.0 || read.binary_search(&gain.state).is_ok() {
                self.gains.push(gain);
            }
        }
        if left < lost { self.transfers.append(&mut losses) } else { self.losses.append(&mut losses) }
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.population[a], self.population[b]);
        if a != b {
            self.population.iter_mut().filter(|first| **first == a.max(b)).for_each(|first| *first = a.min(b));
        }
    }

    /// The states of the populations that these belong to.
    pub fn members(&self, of: &[usize]) -> Vec<usize> {
        let is_member = |&state: &usize| of.iter().any(|&other| self.population[other] == self.population[state]);
        (0..self.population.len()).filter(is_member).collect()
    }
}
