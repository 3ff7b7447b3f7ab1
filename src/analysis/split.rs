//! Which terms of the infected states' equations are new infections, and whom they infect.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::deeper;
use crate::expr::{Binary, Entry, Graph, Id, Kernel, Node, Unary, Uses, Var};
use crate::model::{Drive, Model};

/// Multiplying out stops here, and what is left stays whole.
const MOST_TERMS: usize = 20_000;

/// `top / bottom`, where only `bottom` may divide by a state.
#[derive(Clone, Copy)]
struct Term {
    top: Id,
    bottom: Id,
}

/// An infected state whose terms the rule may have split otherwise than was meant.
#[derive(Clone, Copy)]
pub enum Doubt {
    /// A negative term, such as `-q * beta * S * I`, holds a source and a carrier of its infections.
    Offset(usize),
    /// Its susceptibles are written as a difference, as in `b * (N - V) * I`.
    Unseen(usize),
}

pub struct Split {
    /// Extends the model's graph, so that the model's names fit it.
    pub graph: Graph,
    pub infected: Vec<usize>,
    /// For each infected state, its new infections.
    pub new: Vec<Id>,
    /// For each infected state, the uninfected states that its infections come from.
    pub sources: Vec<Vec<usize>>,
    pub doubt: Option<Doubt>,
    /// The entries of F and of V, by place among the infected states, and a kernel for their values.
    pub matrices: [(Vec<Entry>, Kernel); 2],
}

struct Splitter<'a> {
    model: &'a Model,
    graph: Graph,
    expanded: FxHashMap<Id, Vec<Term>>,
}

impl Splitter<'_> {
    /// Multiplies out only the sums that hold a state, so that a factor such as `1 - u` stays whole.
    fn terms(&mut self, root: Id) -> Vec<Term> {
        if let Some(known) = self.expanded.get(&root) {
            return known.clone();
        }
        let whole = vec![Term { top: root, bottom: Id::ONE }];
        let terms = if self.graph.uses(root, Uses::STATE) { deeper(|| self.expand(root)) } else { None };
        let terms = terms.filter(|terms| terms.len() <= MOST_TERMS).unwrap_or(whole);
        self.expanded.insert(root, terms.clone());
        terms
    }

    fn expand(&mut self, root: Id) -> Option<Vec<Term>> {
        Some(match self.graph.node(root) {
            Node::Unary(Unary::Neg, x) => self.changed(x, |graph, term| Term { top: graph.neg(term.top), ..term }),
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => [
                self.terms(a),
                self.changed(b, |graph, term| Term { top: graph.binary(op, Id::ZERO, term.top), ..term }),
            ]
            .concat(),
            Node::Binary(Binary::Div, a, b) => {
                self.changed(a, |graph, term| Term { bottom: graph.mul(term.bottom, b), ..term })
            }
            Node::Binary(Binary::Mul, a, b) => {
                let (left, right) = (self.terms(a), self.terms(b));
                let pairs = (left.len() * right.len() <= MOST_TERMS)
                    .then(|| left.iter().flat_map(|a| right.iter().map(move |b| (a, b))))?;
                pairs
                    .map(|(a, b)| Term {
                        top: self.graph.mul(a.top, b.top),
                        bottom: self.graph.mul(a.bottom, b.bottom),
                    })
                    .collect()
            }
            Node::Select(condition, a, b) => {
                let then =
                    self.changed(a, |graph, term| Term { top: graph.select(condition, term.top, Id::ZERO), ..term });
                [then, self.changed(b, |graph, term| Term { top: graph.select(condition, Id::ZERO, term.top), ..term })]
                    .concat()
            }
            _ => return None,
        })
    }

    fn changed(&mut self, id: Id, change: impl Fn(&mut Graph, Term) -> Term) -> Vec<Term> {
        self.terms(id)
            .into_iter()
            .map(|term| change(&mut self.graph, term))
            .filter(|term| term.top != Id::ZERO)
            .collect()
    }

    /// Whether a term is written with a plus, and the states that are its factors.
    fn factors(&self, term: Term) -> (bool, Vec<usize>) {
        let (mut positive, mut states, mut stack, mut budget) =
            (true, Vec::new(), vec![(term.top, true), (term.bottom, false)], 1000);
        while let Some((id, above)) = stack.pop().filter(|_| budget > 0) {
            budget -= 1;
            match self.graph.node(id) {
                Node::Constant(bits) => positive ^= f64::from_bits(bits) < 0.0,
                Node::Var(var) => states.extend(var.state().filter(|_| above)),
                Node::Unary(Unary::Neg, x) => {
                    positive = !positive;
                    stack.push((x, above));
                }
                Node::Binary(op @ (Binary::Mul | Binary::Div), a, b) => {
                    stack.extend([(a, above), (b, above && op == Binary::Mul)])
                }
                Node::Binary(Binary::Pow, base, _) => {
                    states.extend(self.graph.states_in(&[base]).into_iter().filter(|_| above))
                }
                Node::Select(_, x, Id::ZERO) | Node::Select(_, Id::ZERO, x) => stack.push((x, above)),
                _ => {}
            }
        }
        (positive, states)
    }

    fn is_infected(&self, state: usize) -> bool {
        self.model.states[state].infected
    }

    fn holds_both(&self, term: Term) -> bool {
        let above = self.graph.states_in(&[term.top]);
        let below = || self.graph.states_in(&[term.bottom]);
        let holds = |infected: bool| {
            above.iter().any(|&s| self.is_infected(s) == infected)
                || below().iter().any(|&s| self.is_infected(s) == infected)
        };
        holds(true) && holds(false)
    }

    fn uninfected_in(&self, term: Term) -> Vec<usize> {
        let uninfected =
            |states: Vec<usize>| states.into_iter().filter(|&state| !self.is_infected(state)).collect::<Vec<_>>();
        Some(uninfected(self.factors(term).1))
            .filter(|factors| !factors.is_empty())
            .unwrap_or_else(|| uninfected(self.graph.states_in(&[term.top])))
    }

    /// The infected state that loses what this term gains: the same symbols, or the same or a larger plain rate.
    fn donor(&mut self, gain: Term) -> Option<usize> {
        let donor = self.factors(gain).1.into_iter().find(|&state| self.is_infected(state))?;
        let symbols = |splitter: &Self, term: Term| {
            splitter.graph.variables(&[term.top, term.bottom], Uses::PARAMETER | Uses::CONTROL)
        };
        let size = |splitter: &Self, term: Term| {
            splitter
                .graph
                .evaluate(&[term.top, term.bottom], |_| 1.0)
                .into_iter()
                .reduce(|a, b| a / b)
                .map_or(0.0, f64::abs)
        };
        let (own, rate) = (symbols(self, gain), self.model.states[donor].rate);
        let mut losses =
            self.terms(rate).into_iter().filter(|&loss| !self.factors(loss).0 && self.factors(loss).1.contains(&donor));
        losses
            .any(|loss| {
                if own.is_empty() {
                    size(self, loss) >= size(self, gain)
                } else {
                    symbols(self, loss).iter().any(|symbol| own.contains(symbol))
                }
            })
            .then_some(donor)
    }
}

impl Split {
    pub fn of(model: &Model) -> Arc<Self> {
        model.cached(0, || Self::new(model))
    }

    fn new(model: &Model) -> Self {
        let (infected, mut splitter) =
            (model.infected(), Splitter { model, graph: model.graph.clone(), expanded: FxHashMap::default() });
        let place = |state: usize| infected.binary_search(&state).ok();
        let mut terms: Vec<Vec<Term>> = vec![Vec::new(); infected.len()];
        let (mut sources, mut donors) = (vec![Vec::new(); infected.len()], vec![Vec::new(); infected.len()]);
        let mut new: Vec<Vec<Id>> = vec![Vec::new(); infected.len()];
        // The negative terms, and for each state the gains that are neither infections nor another state's loss.
        let (mut losses, mut shed) = (Vec::new(), vec![Vec::new(); infected.len()]);
        let derivatives = infected
            .iter()
            .filter(|&&state| !model.states[state].has_flows)
            .map(|&state| (None, state, model.states[state].rate));
        for (from, to, rate) in
            model.flows.iter().filter_map(|flow| Some((flow.from, flow.to?, flow.rate))).chain(derivatives)
        {
            let Some(to) = place(to) else { continue };
            match from.map(|from| (from, place(from))) {
                Some((_, Some(donor))) => donors[to].push(donor),
                Some((source, None)) => {
                    sources[to].push(source);
                    terms[to].extend(splitter.terms(rate));
                    new[to].push(rate);
                }
                None => {
                    let (gains, lost): (Vec<Term>, Vec<Term>) =
                        splitter.terms(rate).into_iter().partition(|&term| splitter.factors(term).0);
                    losses.extend(lost.into_iter().map(|term| (to, term)));
                    for term in gains {
                        if splitter.holds_both(term) {
                            sources[to].extend(splitter.uninfected_in(term));
                            terms[to].push(term);
                            new[to].push(splitter.graph.div(term.top, term.bottom));
                        } else if let Some(donor) = splitter.donor(term) {
                            donors[to].extend(place(donor));
                        } else {
                            shed[to].push(term);
                        }
                    }
                }
            }
        }
        let doubt = |&(to, loss): &(usize, Term)| {
            let (factors, own) = (splitter.factors(loss).1, infected[to]);
            let holds_one_of = |gains: &[Term]| {
                let carriers = || factors.iter().filter(|&&state| splitter.is_infected(state));
                gains.iter().any(|gain| carriers().any(|state| splitter.graph.states_in(&[gain.top]).contains(state)))
            };
            match factors[..] {
                [a, b] if a != b && factors.contains(&own) && splitter.is_infected(a) && splitter.is_infected(b) => {
                    let other = if a == own { b } else { a };
                    shed[to].iter().any(|&gain| splitter.factors(gain).1 == [other]).then_some(Doubt::Unseen(own))
                }
                _ => {
                    let is_single = factors.iter().filter(|&&state| splitter.is_infected(state)).count() == 1;
                    (is_single && factors.iter().any(|state| sources[to].contains(state)) && holds_one_of(&terms[to]))
                        .then_some(Doubt::Offset(own))
                }
            }
        };
        let doubt = losses.iter().filter(|_| model.new_infections.is_none()).find_map(doubt);
        if let Some(given) = &model.new_infections {
            (terms, new) = (vec![Vec::new(); infected.len()], vec![Vec::new(); infected.len()]);
            for (to, rate) in given.iter().filter_map(|&(state, rate)| Some((place(state)?, rate))) {
                (terms[to], new[to]) = (splitter.terms(rate), vec![rate]);
            }
        }
        let mut graph = splitter.graph;
        let new: Vec<Id> = new.iter().map(|parts| graph.sum(parts)).collect();
        let rest: Vec<Id> =
            infected.iter().zip(&new).map(|(&state, &new)| graph.sub(new, model.states[state].rate)).collect();
        let column = |var: Var| var.state().and_then(place);
        // Divisors are held constant. Without disease that changes nothing; along a run it gives the usual effective
        // number.
        let flat: Vec<(usize, Term)> =
            terms.iter().enumerate().flat_map(|(row, terms)| terms.iter().map(move |&term| (row, term))).collect();
        let mut gains = graph.jacobian(&flat.iter().map(|entry| entry.1.top).collect::<Vec<_>>(), Uses::STATE, column);
        gains.iter_mut().for_each(|entry| {
            (entry.value, entry.row) = (graph.div(entry.value, flat[entry.row].1.bottom), flat[entry.row].0)
        });
        let widest = (2_000_000 / infected.len().max(1)).max(100);
        let matrices = [gains, graph.narrow_jacobian(&rest, Uses::STATE, column, widest).0].map(|entries| {
            let mut driven = Graph::default();
            let values =
                driven.import(&graph, &entries.iter().map(|entry| entry.value).collect::<Vec<_>>(), |driven, var| {
                    match var {
                        Var::Control(control) => model.control_value(driven, control as usize, Drive::Plain),
                        _ => driven.var(var),
                    }
                });
            (entries, Kernel::new(&driven, &values))
        });
        let sources = (0..infected.len()).map(|to| upstream(to, &sources, &donors)).collect();
        Self { graph, infected, new, sources, doubt, matrices }
    }
}

/// A state's own sources or, with none, the nearest of those of the infected states that feed it.
fn upstream(to: usize, sources: &[Vec<usize>], donors: &[Vec<usize>]) -> Vec<usize> {
    let (mut seen, mut frontier) = (FxHashSet::from_iter([to]), vec![to]);
    loop {
        let mut found: Vec<usize> = frontier.iter().flat_map(|&state| sources[state].iter().copied()).collect();
        if !found.is_empty() || frontier.is_empty() {
            found.sort_unstable();
            found.dedup();
            return found;
        }
        frontier = frontier
            .iter()
            .flat_map(|&state| donors[state].iter().copied())
            .filter(|&donor| seen.insert(donor))
            .collect();
    }
}
