//! What each state gains and loses, so that a gain can be traced to the state that pays for it.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::terms::{Expander, Shape, Term};
use crate::expr::{Id, Uses, Var};
use crate::model::Model;

/// The part of a term that holds no state.
pub struct Coefficient {
    /// The names in it, and those among them that are above the line.
    pub names: Vec<Var>,
    pub above: Vec<Var>,
    /// Also the names from which those are derived.
    origins: Vec<Var>,
    /// Its value with every name at 1.
    size: f64,
}

type Entries = FxHashMap<(usize, Shape), Vec<Rc<Coefficient>>>;

#[derive(Default)]
pub struct Ledger {
    gains: Entries,
    losses: Entries,
    coefficients: FxHashMap<[Id; 2], Rc<Coefficient>>,
    /// The rates at which the uninfected die. Births often have the same name, but nobody moves on at them.
    mortality: FxHashSet<Var>,
    /// The uninfected states that lose to the infected.
    exposed: FxHashSet<usize>,
    /// Those that gain from the infected.
    pub recovered: FxHashSet<usize>,
    /// The gains of uninfected states that no other state pays for.
    pub births: Vec<(usize, Id)>,
}

impl Coefficient {
    pub fn is_number(&self) -> bool {
        self.names.is_empty()
    }

    /// Above the line, since a total such as `N` divides rates that have nothing else in common.
    pub fn shares_a_name(&self, other: &Self) -> bool {
        self.above.iter().any(|name| other.above.contains(name))
    }

    pub fn is_within(&self, other: &Self) -> bool {
        !self.is_number() && self.names.iter().all(|name| other.names.contains(name))
    }

    /// Whether a gain at this rate may be all or part of that loss.
    fn draws_on(&self, loss: &Self, is_telling: impl Fn(&Var) -> bool) -> bool {
        match self.is_number() || loss.is_number() {
            true => loss.size >= self.size,
            false => {
                self.is_within(loss) || self.names.iter().any(|name| is_telling(name) && loss.origins.contains(name))
            }
        }
    }
}

fn origins(model: &Model, names: &[Var]) -> Vec<Var> {
    let mut found: FxHashSet<Var> = FxHashSet::default();
    let mut pending = names.to_vec();
    while let Some(name) = pending.pop() {
        if let (true, Var::Parameter(slot)) = (found.insert(name), name) {
            pending.extend(model.graph.variables(&[model.slots[slot as usize].definition], Uses::PARAMETER));
        }
    }
    found.into_iter().collect()
}

impl Ledger {
    pub fn new(expander: &mut Expander<'_>) -> Self {
        let model = expander.model;
        let mut ledger = Self::default();
        let mut without_disease = Vec::new();
        for (state, entry) in model.states.iter().enumerate() {
            for term in expander.terms_of_rate(entry.rate) {
                let coefficient = ledger.coefficient(expander, &term);
                let side = if term.is_gain { &mut ledger.gains } else { &mut ledger.losses };
                side.entry((state, term.shape.clone())).or_default().push(coefficient);
                if !entry.infected && term.shape.carriers.is_empty() {
                    without_disease.push((state, term));
                } else if !entry.infected && !term.is_gain {
                    let factors = expander.states_in(&[term.weight, term.carrier], false);
                    ledger.exposed.extend(factors.contains(&state).then_some(state));
                } else if !entry.infected {
                    ledger.recovered.insert(state);
                }
            }
        }
        ledger.find_births_and_deaths(expander, &without_disease);
        ledger
    }

    fn find_births_and_deaths(&mut self, expander: &mut Expander<'_>, terms: &[(usize, Term)]) {
        let mut passed_on: FxHashSet<(usize, Var)> = FxHashSet::default();
        for (state, gain) in terms.iter().filter(|entry| entry.1.is_gain) {
            let coefficient = self.coefficient(expander, gain);
            let mut payers = expander.states_in(&gain.shape.partners, false);
            payers.retain(|payer| payer != state && self.pays(*payer, &gain.shape, &coefficient));
            passed_on.extend(payers.iter().flat_map(|&payer| coefficient.names.iter().map(move |&name| (payer, name))));
            self.births.extend(payers.is_empty().then(|| (*state, gain.value(&mut expander.graph))));
        }
        for (state, loss) in terms.iter().filter(|entry| !entry.1.is_gain) {
            let names = self.coefficient(expander, loss).origins.clone();
            self.mortality.extend(names.into_iter().filter(|&name| !passed_on.contains(&(*state, name))));
        }
    }

    pub fn coefficient(&mut self, expander: &Expander<'_>, term: &Term) -> Rc<Coefficient> {
        let describe = || {
            let named = Uses::PARAMETER | Uses::CONTROL | Uses::SIGNAL;
            let names = expander.graph.variables(&term.coefficient, named);
            let sizes = expander.graph.evaluate(&term.coefficient, |_| 1.0);
            Rc::new(Coefficient {
                above: expander.graph.variables(&term.coefficient[..1], named),
                origins: origins(expander.model, &names),
                size: (sizes[0] / sizes[1]).abs(),
                names,
            })
        };
        self.coefficients.entry(term.coefficient).or_insert_with(describe).clone()
    }

    /// Whether a state loses what a term of this shape and coefficient gains.
    pub fn pays(&self, state: usize, shape: &Shape, gain: &Coefficient) -> bool {
        let mut losses = self.losses.get(&(state, shape.clone())).into_iter().flatten();
        losses.any(|loss| gain.draws_on(loss, |name| !self.mortality.contains(name)))
    }

    pub fn has(&self, state: usize, shape: &Shape, is_gain: bool) -> bool {
        if is_gain { &self.gains } else { &self.losses }.contains_key(&(state, shape.clone()))
    }

    pub fn is_exposed(&self, state: usize) -> bool {
        self.exposed.contains(&state)
    }
}
