//! The flows in a model that is written as derivatives: a term that one state loses and another gains is a flow.
//!
//! However the terms are paired, each state's flows add up to its derivative.

use rustc_hash::FxHashMap;

use super::Transfer;
use crate::expr::algebra::{Monomial, Polynomial, monomial, product, tidy};
use crate::expr::{Binary, Graph, Id, Node, Uses, Var};
use crate::model::symbolic::{Change, Element, Index, Symbolic};

/// What is left of a coefficient below this share of it is rounding.
const DUST: f64 = 1e-12;

/// One term of a derivative, without its sign.
#[derive(Clone)]
struct Part {
    element: Element,
    over: Vec<Index>,
    atoms: Monomial,
    /// As much of its coefficient as has no partner yet.
    left: f64,
}

/// The terms that pass between two ends.
struct Bundle {
    from: Option<Element>,
    to: Option<Element>,
    over: Vec<Index>,
    terms: Vec<(Monomial, f64)>,
}

struct Matcher<'a> {
    symbolic: &'a mut Symbolic,
    gains: Vec<Part>,
    losses: Vec<Part>,
    bundles: Vec<Bundle>,
    places: FxHashMap<[Option<Element>; 2], usize>,
}

pub fn transfers(symbolic: &mut Symbolic, rates: &[Change], is_infected: &[bool]) -> Vec<Transfer> {
    let mut matcher =
        Matcher { symbolic, gains: Vec::new(), losses: Vec::new(), bundles: Vec::new(), places: FxHashMap::default() };
    rates.iter().for_each(|rate| matcher.read(rate));
    // A running total of the infections gains the same term as the state that they enter.
    matcher.gains.sort_by_key(|gain| !is_infected[gain.element.family]);
    matcher.pair_equals();
    matcher.pair_shares();
    matcher.finish()
}

/// Whether a difference means one thing, as `1 - p` and `N - I - R` do, and so is not multiplied out.
fn is_remainder(graph: &Graph, node: Id) -> bool {
    if !matches!(graph.node(node), Node::Binary(Binary::Sub, ..)) {
        return false;
    }
    let terms = graph.terms(node, |_| true);
    let [(false, whole), taken @ ..] = &terms[..] else { return false };
    let is_state = |term: Id| matches!(graph.node(term), Node::Var(Var::State(_)));
    !graph.uses(*whole, Uses::STATE)
        && taken.iter().all(|&(minus, term)| minus && (*whole == Id::ONE || is_state(term)))
}

fn expanded(graph: &Graph, term: Id) -> Vec<(Monomial, f64)> {
    let polynomial = Polynomial::expand(graph, term, &|node| is_remainder(graph, node));
    polynomial.map_or_else(|| vec![([(term, 1)].into(), 1.0)], |polynomial| polynomial.terms().to_vec())
}

/// The factors that hold a state or a definition, and the others.
fn sides(graph: &Graph, atoms: &Monomial) -> (Monomial, Monomial) {
    atoms.iter().partition(|atom| graph.uses(*atom.0, Uses::STATE | Uses::SIGNAL))
}

impl Matcher<'_> {
    fn read(&mut self, rate: &Change) {
        for (minus, term) in self.symbolic.graph.terms(rate.term.body, |_| true) {
            for (atoms, coefficient) in expanded(&self.symbolic.graph, term) {
                let part = Part {
                    element: rate.ends[0].0.clone(),
                    over: rate.term.over.clone(),
                    atoms,
                    left: coefficient.abs(),
                };
                if minus == (coefficient < 0.0) { self.gains.push(part) } else { self.losses.push(part) }
            }
        }
    }

    fn record(&mut self, from: Option<&Part>, to: Option<&Part>, term: (Monomial, f64)) {
        let ends = [from, to].map(|part| part.map(|part| part.element.clone()));
        let place = *self.places.entry(ends.clone()).or_insert(self.bundles.len());
        if place == self.bundles.len() {
            let [from, to] = ends;
            self.bundles.push(Bundle { from, to, over: Vec::new(), terms: Vec::new() });
        }
        self.bundles[place].over.extend(from.iter().chain(&to).flat_map(|part| &part.over));
        self.bundles[place].terms.push(term);
    }

    /// The gain `a * S[i - 1]` of `S[i]` as its source has it: `S[i + 1]` gains `a * S[i]`.
    fn unshifted(&mut self, gain: &Part) -> Option<Part> {
        let node = monomial(&mut self.symbolic.graph, &gain.atoms, 1.0);
        let (node, element) = self.symbolic.unshifted(node, &gain.element)?;
        self.restated(Part { element, ..gain.clone() }, node)
    }

    /// The gain `sum(j in age, m * I[j])` as each of its sources has it: `m * I[i]`.
    fn unsummed(&mut self, gain: &Part) -> Option<Part> {
        let mut factors = gain.atoms.iter().filter(|factor| *factor.1 == 1).map(|factor| *factor.0);
        let (sum, (term, index)) = factors.find_map(|atom| Some((atom, self.symbolic.summand(atom, &gain.over)?)))?;
        let atoms = product(&product(&gain.atoms, &[(sum, 1)].into(), -1), &[(term, 1)].into(), 1);
        let node = monomial(&mut self.symbolic.graph, &atoms, 1.0);
        self.restated(Part { over: [&gain.over[..], &[index]].concat(), ..gain.clone() }, node)
    }

    /// With another product in place of its atoms.
    fn restated(&self, part: Part, node: Id) -> Option<Part> {
        let [(atoms, factor)] = &expanded(&self.symbolic.graph, node)[..] else { return None };
        (*factor > 0.0).then(|| Part { atoms: atoms.clone(), left: part.left * factor, ..part })
    }

    fn pair_equals(&mut self) {
        let mut by_atoms = FxHashMap::<Monomial, Vec<usize>>::default();
        for (at, loss) in self.losses.iter().enumerate().filter(|loss| !loss.1.atoms.is_empty()) {
            by_atoms.entry(loss.atoms.clone()).or_default().push(at);
        }
        for at in 0..self.gains.len() {
            let written = self.gains[at].clone();
            let forms = [Some(written.clone()), self.unshifted(&written), self.unsummed(&written)];
            let Some(mut gain) = forms.into_iter().flatten().find(|form| by_atoms.contains_key(&form.atoms)) else {
                continue;
            };
            let whole = gain.left;
            for &other in &by_atoms[&gain.atoms] {
                let loss = self.losses[other].clone();
                let amount = gain.left.min(loss.left);
                if amount > 0.0 && loss.element != gain.element {
                    self.record(Some(&loss), Some(&gain), (gain.atoms.clone(), amount));
                    for left in [&mut gain.left, &mut self.losses[other].left] {
                        *left = if *left - amount > DUST * amount { *left - amount } else { 0.0 };
                    }
                }
            }
            self.gains[at].left *= gain.left / whole;
        }
    }

    /// Splits a loss `sigma * E` among the gains `p * sigma * E` and `(1 - p) * sigma * E`. Shares add up to 1,
    /// or are a lone `1 - p`. Other factors may be yields, which take nothing.
    fn pair_shares(&mut self) {
        let mut by_states = FxHashMap::<Monomial, Vec<usize>>::default();
        for (at, gain) in self.gains.iter().enumerate() {
            by_states.entry(sides(&self.symbolic.graph, &gain.atoms).0).or_default().push(at);
        }
        for at in 0..self.losses.len() {
            let loss = self.losses[at].clone();
            let graph = &mut self.symbolic.graph;
            let states = sides(graph, &loss.atoms).0;
            let holds_loss = |gain: &Part| loss.atoms.iter().all(|(atom, power)| gain.atoms.get(atom) == Some(power));
            let mut takers = by_states.get(&states).cloned().unwrap_or_default();
            takers.retain(|&gain| self.gains[gain].left > 0.0 && holds_loss(&self.gains[gain]));
            takers.retain(|&gain| self.gains[gain].element.family != loss.element.family);
            let shares: Vec<Monomial> =
                takers.iter().map(|&gain| product(&self.gains[gain].atoms, &loss.atoms, -1)).collect();
            if loss.left == 0.0 || states.is_empty() || takers.is_empty() {
                continue;
            }
            let mut rest = graph.constant(loss.left);
            for (&gain, share) in takers.iter().zip(&shares) {
                let share = monomial(graph, share, self.gains[gain].left);
                rest = graph.sub(rest, share);
            }
            let rest = tidy(graph, rest, Uses::NOTHING, &|_| false);
            let is_one_share = matches!(&shares[..], [share] if share.len() == 1 && share.keys().all(|&atom| is_remainder(graph, atom)));
            if rest != Id::ZERO && !is_one_share {
                continue;
            }
            for gain in takers {
                let taker = self.gains[gain].clone();
                self.record(Some(&loss), Some(&taker), (taker.atoms.clone(), taker.left));
                self.gains[gain].left = 0.0;
            }
            self.losses[at].left = f64::from(rest != Id::ZERO);
            self.losses[at].atoms = product(&loss.atoms, &[(rest, 1)].into(), 1);
        }
    }

    fn finish(mut self) -> Vec<Transfer> {
        for gain in std::mem::take(&mut self.gains).into_iter().filter(|gain| gain.left > 0.0) {
            self.record(None, Some(&gain), (gain.atoms.clone(), gain.left));
        }
        for loss in std::mem::take(&mut self.losses).into_iter().filter(|loss| loss.left > 0.0) {
            self.record(Some(&loss), None, (loss.atoms.clone(), loss.left));
        }
        self.bundles.sort_by_key(|bundle| bundle.from.as_ref().map(|element| element.family));
        let graph = &mut self.symbolic.graph;
        let transfer =
            |Bundle { from, to, over, terms }| Transfer { from, to, rate: sum(graph, &terms), over, cause: None };
        self.bundles.into_iter().map(transfer).collect()
    }
}

/// As people write it: `(gamma + mu) * I`, and `beta * S * (I + A)`.
fn sum(graph: &mut Graph, terms: &[(Monomial, f64)]) -> Id {
    let states = sides(graph, &terms[0].0).0;
    let is_shared = terms.len() > 1 && terms.iter().all(|term| sides(graph, &term.0).0 == states);
    let shared = if is_shared { states } else { Monomial::new() };
    let parts: Vec<Id> = terms.iter().map(|term| monomial(graph, &product(&term.0, &shared, -1), term.1)).collect();
    let total = graph.sum(&parts);
    let total =
        Polynomial::expand(graph, total, &|node| is_remainder(graph, node)).map_or(total, |sum| sum.factored(graph));
    let shared = monomial(graph, &shared, 1.0);
    graph.mul(total, shared)
}
