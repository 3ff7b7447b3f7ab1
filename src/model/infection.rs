//! Which states are infected, where the file does not say and the equations leave no doubt.
//!
//! An infection is a set of states that stays empty once it is empty: a siphon (Angeli, De Leenheer and Sontag 2007).
//! A cycle in it must also grow by taking people from a state outside it, which tells it from most predators, from an
//! enzyme and from a population that only breeds. The elements of a name go together.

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
/// A term that is smaller than this comes from such a trace.
const VESTIGE: f64 = 1e-25;
/// Two amounts that agree to this share are one.
const SAME: f64 = 1e-7;
/// A difference under this share of a term is lost in its rounding.
const ROUNDING: f64 = 1e-13;

const MOST_NAMED: usize = 8;

/// For each group of states, whether it is meant.
type Groups = Vec<bool>;

/// Groups that stay empty once all are, and all lead to one of them, the seed.
struct Siphon {
    all: Groups,
    /// Those to which the seed does not lead back, such as the strain from which it arises.
    upstream: Groups,
}

impl Siphon {
    fn is_in_cycle(&self, group: usize) -> bool {
        self.all[group] && !self.upstream[group]
    }
}

struct Search {
    /// The states of each name that has a rate.
    groups: Vec<Range<usize>>,
    /// A state at which nothing that moves is empty.
    full: Vec<f64>,
    start: f64,
    signals: Vec<f64>,
    rates: Evaluator,
    /// The terms of the rates, and the group of each.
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

    /// The infected states by which curves are picked and warnings worded. For a scenario that lists none, those were
    /// settled before anything was inferred, and must stay as they were.
    pub fn listed_as_infected(&self) -> Vec<usize> {
        if self.spec.infers_infected && !self.spec.is_imported { Vec::new() } else { self.infected() }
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
        let members =
            groups.iter().enumerate().flat_map(|(group, states)| states.clone().map(move |state| (group, state)));
        for (group, state) in members {
            for (is_minus, term) in graph.terms(rates[state], |id| graph.uses(id, Uses::STATE)) {
                terms.push(if is_minus { graph.neg(term) } else { term });
                owners.push(group);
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
        let mut all_sources: Vec<Vec<usize>> = Vec::new();
        let mut unexplained: Vec<Siphon> = Vec::new();
        for seed in (0..count).rev() {
            if !infected[seed]
                && let Some(siphon) = self.siphon(seed)
            {
                let sources: Vec<usize> = (0..count).filter(|&group| self.is_source(group, &siphon)).collect();
                if !sources.is_empty() {
                    infected.iter_mut().zip(siphon.all).for_each(|(known, found)| *known |= found);
                    all_sources.push(sources);
                } else if self.breeds(&siphon) {
                    unexplained.push(siphon);
                }
            }
        }
        // Where one lives only on another, as in a food chain, either may be the disease.
        let is_clear = all_sources.iter().all(|sources| sources.iter().any(|&source| !infected[source]));
        // What arises from the infection and then multiplies by itself may be a strain with a higher R0.
        let may_be_strain = |siphon: &Siphon| {
            let is_host = all_sources.iter().flatten().any(|&source| siphon.all[source]);
            let is_known = (0..count).all(|group| infected[group] || !siphon.all[group]);
            !is_host && !is_known && (0..count).any(|group| siphon.upstream[group] && infected[group])
        };
        let has_doubt = unexplained.iter().any(may_be_strain);
        (is_clear && !has_doubt && self.stays_empty(&infected)).then_some(infected)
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

    /// Fills every group that does not lead to the seed. None if the seed is fed whatever is empty.
    fn siphon(&mut self, seed: usize) -> Option<Siphon> {
        let without = |absent: &Groups, filled: usize| -> Groups {
            absent.iter().enumerate().map(|(group, &was)| was && group != filled).collect()
        };
        let mut all = Some(self.settle(vec![true; self.groups.len()])).filter(|absent| absent[seed])?;
        for group in 0..self.groups.len() {
            if all[group] {
                let fewer = self.settle(without(&all, group));
                all = if fewer[seed] { fewer } else { all };
            }
        }
        Some(Siphon { upstream: self.settle(without(&all, seed)), all })
    }

    /// What the siphon's own cycle does to each term, with the source there and without it.
    fn effects(&mut self, source: usize, siphon: &Siphon) -> [Vec<f64>; 2] {
        [false, true].map(|lacks_source| {
            let [with, without] = [&siphon.upstream, &siphon.all].map(|absent| {
                let state = self.state(|group| absent[group] || (lacks_source && group == source), TRACE);
                self.terms.values(self.start, &state, &self.signals)
            });
            let effect = |(a, b): (&f64, &f64)| if (a - b).abs() > VESTIGE + ROUNDING * a.abs() { a - b } else { 0.0 };
            with.iter().zip(&without).map(effect).collect()
        })
    }

    /// Whether the siphon multiplies by meeting this group, which loses just what others gain.
    fn is_source(&mut self, source: usize, siphon: &Siphon) -> bool {
        if siphon.all[source] {
            return false;
        }
        let [effects, regardless] = self.effects(source, siphon);
        let mut losses = Vec::new();
        let mut gains = Vec::new();
        let mut whole_gains = Vec::new();
        let mut used_up = 0.0_f64;
        let mut whole_loss = 0.0_f64;
        for (term, &group) in self.owners.iter().enumerate() {
            if !siphon.all[group] {
                whole_loss -= effects[term].min(0.0);
            }
            let meeting = effects[term] - regardless[term];
            if meeting.abs() <= SAME * effects[term].abs() {
                continue;
            }
            // A group that swells the total under `S * I / N` lessens its own gain, which is no loss.
            if group == source && meeting < 0.0 && effects[term] < 0.0 {
                losses.push(-meeting);
            } else if siphon.is_in_cycle(group) && meeting > 0.0 {
                gains.push(meeting);
                whole_gains.push(effects[term]);
            } else if siphon.is_in_cycle(group) {
                used_up -= meeting;
            }
        }
        // In `(S + V) * I / N`, no source has a part of its own, so all that they lose is compared.
        let is_moved = !losses.is_empty() && (agree(&losses, &gains) || agree(&[whole_loss], &whole_gains));
        is_moved && (gains.iter().sum::<f64>() > (1.0 + SAME) * used_up || self.breeds(siphon))
    }

    /// Whether some group alone adds to the cycle's total. A virus and an enzyme are both used up in meeting their
    /// source, but only the virus comes back in greater numbers.
    fn breeds(&mut self, siphon: &Siphon) -> bool {
        (0..self.groups.len()).filter(|&group| siphon.is_in_cycle(group)).any(|alone| {
            let state = self.state(|group| siphon.all[group] && group != alone, TRACE);
            let terms = self.terms.values(self.start, &state, &self.signals);
            let own = terms.iter().zip(&self.owners).filter(|term| siphon.is_in_cycle(*term.1)).map(|term| *term.0);
            own.clone().sum::<f64>() > VESTIGE + SAME * own.map(f64::abs).sum::<f64>()
        })
    }
}

/// Whether one of the losses, or their sum, is one of the gains, or their sum.
fn agree(losses: &[f64], gains: &[f64]) -> bool {
    let with_sum = |parts: &[f64]| [parts, &[parts.iter().sum::<f64>()][..]].concat();
    let gains = with_sum(gains);
    with_sum(losses).into_iter().any(|loss| loss > 0.0 && gains.iter().any(|gain| (loss - gain).abs() <= SAME * loss))
}
