//! Which states are infected, where the file does not say and the equations leave no doubt.
//!
//! An infection is a set of states that stays empty once it is empty, each of which leads to all the others: a minimal
//! siphon (Angeli, De Leenheer and Sontag 2007). It must also grow by taking people from a state outside it, which
//! tells it from a predator, an enzyme or a population that only breeds. The elements of a name go together.

use std::ops::Range;

use super::{Drive, Model, Role};
use crate::base::text::some_of;
use crate::expr::{Evaluator, Graph, Id, Kernel, Uses};

/// The search tries every pair of names, and must not delay the opening of a large model.
const MOST_WORK: usize = 20_000_000;
/// Of a model that is so large, one would sooner say which states are infected.
const MOST_OPERATIONS: usize = 20_000;
/// Stands for an input or a solved parameter, whose value is not known yet.
const ANY_SHARE: f64 = 0.37;
/// A state that starts empty is tried at about this share of the largest.
const SMALL: f64 = 1e-3;
/// As good as empty, without making `S * I / (S + I)` undefined.
const TRACE: f64 = 1e-60;
/// Two amounts that agree to this share are one.
const SAME: f64 = 1e-7;

const MOST_NAMED: usize = 8;

/// For each group of states, whether it is meant.
type Groups = Vec<bool>;

struct Search {
    /// The states of each name that has a rate.
    groups: Vec<Range<usize>>,
    /// A state at which nothing that moves is empty.
    full: Vec<f64>,
    start: f64,
    signals: Vec<f64>,
    rates: Evaluator,
    /// The terms of the rates, and the state of each.
    terms: Evaluator,
    owners: Vec<usize>,
}

impl Model {
    /// Says which states were taken as infected, if the file left that to the equations.
    pub fn inference(&self) -> Option<String> {
        let mut families: Vec<usize> =
            self.states.iter().filter(|state| state.infected).map(|state| state.family).collect();
        families.dedup();
        let names = some_of(families.iter().map(|&family| &self.names.families[family].name), MOST_NAMED);
        (self.spec.infers_infected && !families.is_empty())
            .then(|| format!("the infected states were inferred from the equations: {names}"))
    }

    /// The states that the file itself calls infected. A guess gives R0, but picks no curve and words no warning.
    pub fn listed_as_infected(&self) -> Vec<usize> {
        if self.spec.infers_infected { Vec::new() } else { self.infected() }
    }

    /// None are returned unless the answer is clear.
    pub(super) fn clearly_infected(&self) -> Vec<usize> {
        let Some(mut search) = Search::new(self) else { return Vec::new() };
        let infected = search.infected().unwrap_or_default();
        search.groups.into_iter().zip(infected).filter(|group| group.1).flat_map(|group| group.0).collect()
    }
}

impl Search {
    fn new(model: &Model) -> Option<Self> {
        let families = model.names.families.iter().enumerate().filter(|family| family.1.role == Role::State);
        let mut groups: Vec<Range<usize>> =
            families.map(|(family, entry)| entry.first..entry.first + model.names.size(family) as usize).collect();
        groups.retain(|group| model.states[group.clone()].iter().any(|state| state.rate != Id::ZERO));
        let size = model.graph.len();
        if groups.len() < 2 || size > MOST_OPERATIONS || size * groups.len().pow(2) > MOST_WORK {
            return None;
        }
        let mut values = model.parameters_as_written();
        model.implicit.iter().for_each(|implicit| values[implicit.slot] = ANY_SHARE);
        model.derive(&mut values);
        let starts: Vec<Id> = model.states.iter().map(|state| state.initial).chain([model.start]).collect();
        let mut full = model.graph.evaluate(&starts, |var| values[var.index()]);
        let start = full.pop()?;
        // The largest come first, and so count as uninfected where there is a choice.
        let total = |group: &Range<usize>| full[group.clone()].iter().sum::<f64>();
        groups.sort_by(|a, b| total(b).total_cmp(&total(a)));
        let largest = Some(total(&groups[0])).filter(|&largest| largest > 0.0)?;
        for state in groups.iter().cloned().flatten() {
            let scatter = 1.0 + 0.01 * (0.618 * state as f64).fract();
            full[state] = scatter * if full[state] > 0.0 { full[state] } else { SMALL * largest };
        }
        let mut graph = Graph::default();
        let rates = model.driven(&mut graph, &model.rates(), Drive::Plain);
        let (mut terms, mut owners) = (Vec::new(), Vec::new());
        for (state, &rate) in rates.iter().enumerate() {
            for (is_minus, term) in graph.terms(rate, |id| graph.uses(id, Uses::STATE)) {
                terms.push(if is_minus { graph.neg(term) } else { term });
                owners.push(state);
            }
            if terms.len() > MOST_OPERATIONS {
                return None;
            }
        }
        let [rates, terms] = [rates, terms].map(|roots| Kernel::new(&graph, &roots).bind(&values));
        Some(Self { groups, full, start, signals: vec![ANY_SHARE; model.spec.inputs.len()], rates, terms, owners })
    }

    fn infected(&mut self) -> Option<Groups> {
        let count = self.groups.len();
        let mut infected = vec![false; count];
        let mut all_sources = Vec::new();
        for seed in (0..count).rev() {
            if !infected[seed]
                && let Some(siphon) = self.siphon(seed)
            {
                let sources: Vec<usize> = (0..count).filter(|&group| self.is_source(group, &siphon)).collect();
                if !sources.is_empty() {
                    infected.iter_mut().zip(siphon).for_each(|(known, found)| *known |= found);
                    all_sources.push(sources);
                }
            }
        }
        // Where one lives only on another, as in a food chain, either may be the disease.
        let is_clear = all_sources.iter().all(|sources| sources.iter().any(|&source| !infected[source]));
        (is_clear && self.stays_empty(&infected)).then_some(infected)
    }

    /// The full state with the groups that `is_scaled` picks multiplied by `factor`.
    fn state(&self, is_scaled: impl Fn(usize) -> bool, factor: f64) -> Vec<f64> {
        let mut state = self.full.clone();
        let groups = self.groups.iter().enumerate().filter(|group| is_scaled(group.0));
        groups.flat_map(|group| group.1.clone()).for_each(|element| state[element] *= factor);
        state
    }

    fn rates_without(&mut self, absent: &Groups) -> Vec<f64> {
        self.rates.values(self.start, &self.state(|group| absent[group], 0.0), &self.signals)
    }

    fn stays_empty(&mut self, absent: &Groups) -> bool {
        let rates = self.rates_without(absent);
        self.groups
            .iter()
            .zip(absent)
            .filter(|group| *group.1)
            .flat_map(|group| group.0.clone())
            .all(|i| rates[i] == 0.0)
    }

    /// Those of the absent groups that stay absent for good.
    fn settle(&mut self, mut absent: Groups) -> Groups {
        loop {
            let rates = self.rates_without(&absent);
            let is_fed = |group: &Range<usize>| rates[group.clone()].iter().any(|rate| rate.abs() > 0.0);
            let left: Groups = self.groups.iter().zip(&absent).map(|(group, &was)| was && !is_fed(group)).collect();
            if left == absent {
                return left;
            }
            absent = left;
        }
    }

    /// Fills every group that does not lead to the seed. What is left is a siphon if the seed leads to all of it.
    fn siphon(&mut self, seed: usize) -> Option<Groups> {
        let without = |absent: &Groups, filled: usize| -> Groups {
            absent.iter().enumerate().map(|(group, &was)| was && group != filled).collect()
        };
        let mut absent = self.settle(vec![true; self.groups.len()]);
        for group in 0..self.groups.len() {
            if absent[seed] && absent[group] {
                let fewer = self.settle(without(&absent, group));
                absent = if fewer[seed] { fewer } else { absent };
            }
        }
        (absent[seed] && !self.settle(without(&absent, seed)).contains(&true)).then_some(absent)
    }

    /// Whether the siphon multiplies by meeting this group, which loses just what others gain.
    fn is_source(&mut self, source: usize, siphon: &Groups) -> bool {
        if siphon[source] {
            return false;
        }
        let corners =
            [(false, false), (true, false), (false, true), (true, true)].map(|(lacks_source, lacks_siphon)| {
                self.state(|group| (lacks_source && group == source) || (lacks_siphon && siphon[group]), TRACE)
            });
        // The part of each value that needs both.
        let meeting = |evaluator: &mut Evaluator| -> Vec<f64> {
            let [both, one, other, neither] =
                corners.each_ref().map(|x| evaluator.values(self.start, x, &self.signals));
            (0..both.len()).map(|at| (both[at] - one[at]) - (other[at] - neither[at])).collect()
        };
        let rates = meeting(&mut self.rates);
        let terms = meeting(&mut self.terms);
        let is_source = |state: usize| self.groups[source].contains(&state);
        let mut is_inside = vec![false; rates.len()];
        self.groups.iter().zip(siphon).for_each(|(group, &inside)| is_inside[group.clone()].fill(inside));
        let sum =
            |counts: &dyn Fn(usize) -> bool| (0..rates.len()).filter(|&i| counts(i)).map(|i| rates[i]).sum::<f64>();
        let lost = -sum(&is_source);
        let gained = sum(&|state| is_inside[state]);
        let scale: f64 =
            self.rates.values(self.start, &self.full, &self.signals)[self.groups[source].clone()].iter().sum();
        if !(lost > 1e3 * f64::EPSILON * scale.abs() && gained > SAME * lost) {
            return false;
        }
        let is_same = |a: f64, b: f64| (a - b).abs() <= SAME * a;
        let owned = || self.owners.iter().copied().zip(terms.iter().copied());
        let losses: Vec<f64> =
            owned().filter(|&(state, term)| is_source(state) && term < 0.0).map(|term| -term.1).collect();
        let mut gains = owned().filter(|&(state, term)| is_inside[state] && term > 0.0);
        is_same(lost, gained) || gains.any(|(_, gain)| losses.iter().any(|&loss| is_same(loss, gain)))
    }
}
