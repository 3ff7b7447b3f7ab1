//! A rate as a sum of terms, whose factors are told apart by what they do as the infection fades.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::analysis::field::scatter;
use crate::base::deeper;
use crate::expr::algebra::{Polynomial, monomial};
use crate::expr::{Binary, Graph, Id, Node, Unary, Uses, Var};
use crate::model::Model;

/// Multiplying out stops at this many terms, or factors in one, and what is left stays whole.
const MOST_TERMS: usize = 20_000;
const MOST_FACTORS: usize = 32;
/// A factor is tried with parameters near 1, the uninfected at this size, and the infected at 0 and at its square.
/// A difference such as `N - I - R` is then positive, and ruled by its first term.
const SMALL: f64 = 1e-3;

/// The factors of a term that hold states, each list in order.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Shape {
    /// Those that vanish with the infection, such as `I` and `1 - exp(-b * I)`.
    pub carriers: Vec<Id>,
    /// Those that do not, such as `S` and `N - I`.
    pub partners: Vec<Id>,
    pub divisors: Vec<Id>,
}

/// `weight * carrier / divisor`, where `carrier` is the product of the shape's carriers.
#[derive(Clone)]
pub struct Term {
    pub is_gain: bool,
    pub weight: Id,
    pub carrier: Id,
    pub divisor: Id,
    /// The factors that hold no state, above the line and below it.
    pub coefficient: [Id; 2],
    pub shape: Shape,
}

/// How a node answers to a trace of infection.
#[derive(Clone, Copy)]
struct Response {
    without: f64,
    with: f64,
    holds_infected: bool,
}

pub struct Expander<'a> {
    pub model: &'a Model,
    /// Extends the model's graph, so that the model's names fit it.
    pub graph: Graph,
    expanded: FxHashMap<Id, Rc<[Term]>>,
    responses: FxHashMap<Id, Response>,
}

impl Shape {
    fn lists(&self) -> [&Vec<Id>; 3] {
        [&self.carriers, &self.partners, &self.divisors]
    }

    fn times(&self, other: &Self) -> Self {
        let [carriers, partners, divisors] = [0, 1, 2].map(|list| {
            let mut both = [&self.lists()[list][..], other.lists()[list]].concat();
            both.sort_unstable();
            both
        });
        Self { carriers, partners, divisors }
    }

    fn len(&self) -> usize {
        self.lists().iter().map(|list| list.len()).sum()
    }

    /// What is left once the other's factors are taken out, if it has them all.
    pub fn over(&self, other: &Self) -> Option<Self> {
        let [carriers, partners, divisors] = [0, 1, 2].map(|list| {
            let mut left = self.lists()[list].clone();
            for factor in other.lists()[list] {
                left.remove(left.binary_search(factor).ok()?);
            }
            Some(left)
        });
        Some(Self { carriers: carriers?, partners: partners?, divisors: divisors? })
    }
}

impl Term {
    fn one() -> Self {
        let coefficient = [Id::ONE; 2];
        Self {
            is_gain: true,
            weight: Id::ONE,
            carrier: Id::ONE,
            divisor: Id::ONE,
            coefficient,
            shape: Shape::default(),
        }
    }

    pub fn value(&self, graph: &mut Graph) -> Id {
        let top = graph.mul(self.weight, self.carrier);
        graph.div(top, self.divisor)
    }

    pub fn negated(&self, graph: &mut Graph) -> Self {
        Self { is_gain: !self.is_gain, weight: graph.neg(self.weight), ..self.clone() }
    }

    fn times(&self, other: &Self, graph: &mut Graph) -> Self {
        Self {
            is_gain: self.is_gain == other.is_gain,
            weight: graph.mul(self.weight, other.weight),
            carrier: graph.mul(self.carrier, other.carrier),
            divisor: graph.mul(self.divisor, other.divisor),
            coefficient: [0, 1].map(|side| graph.mul(self.coefficient[side], other.coefficient[side])),
            shape: self.shape.times(&other.shape),
        }
    }

    /// The term in one branch of an `if`. In the other it is 0, even where its factors are undefined.
    fn in_branch(&self, graph: &mut Graph, condition: Id, is_then: bool) -> Self {
        let is_bare = matches!(graph.node(self.carrier), Node::Var(_));
        let mut gated = |inside: Id, outside: Id| match is_then {
            true => graph.select(condition, inside, outside),
            false => graph.select(condition, outside, inside),
        };
        Self {
            weight: gated(self.weight, Id::ZERO),
            carrier: if is_bare { self.carrier } else { gated(self.carrier, Id::ONE) },
            divisor: gated(self.divisor, Id::ONE),
            ..self.clone()
        }
    }
}

impl Response {
    fn vanishes(self) -> bool {
        self.holds_infected && self.without.abs() <= SMALL * SMALL * self.with.abs()
    }
}

impl<'a> Expander<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self { model, graph: model.graph.clone(), expanded: FxHashMap::default(), responses: FxHashMap::default() }
    }

    /// The infected states among these nodes, or the uninfected ones.
    pub fn states_in(&self, nodes: &[Id], infected: bool) -> Vec<usize> {
        let mut states = self.graph.states_in(nodes);
        states.retain(|&state| self.model.states[state].infected == infected);
        states
    }

    /// Multiplies out only the sums that hold a state, so that a factor such as `1 - u` stays whole.
    pub fn terms(&mut self, root: Id) -> Rc<[Term]> {
        if let Some(known) = self.expanded.get(&root) {
            return known.clone();
        }
        let is_short =
            |terms: &Vec<Term>| terms.len() <= MOST_TERMS && terms.iter().all(|term| term.shape.len() <= MOST_FACTORS);
        let terms = deeper(|| self.expand(root)).filter(is_short);
        let terms: Rc<[Term]> = terms.unwrap_or_else(|| vec![self.whole(root)]).into();
        self.expanded.insert(root, terms.clone());
        terms
    }

    /// The terms of a whole rate, which is opened even if it has the look of a pool.
    pub fn terms_of_rate(&mut self, rate: Id) -> Vec<Term> {
        let parts = self.parts(rate);
        self.open(&parts)
    }

    /// A term with a net rate, such as `(beta - gamma) * I`, as its gains and its losses.
    pub fn gross(&mut self, term: &Term) -> Vec<Term> {
        let Some(net) = Polynomial::expand(&self.graph, term.weight, &|_| false) else { return vec![term.clone()] };
        if net.terms().iter().all(|part| part.1 > 0.0) {
            return vec![term.clone()];
        }
        let mut terms = Vec::new();
        for (atoms, coefficient) in net.terms() {
            let weight = monomial(&mut self.graph, atoms, *coefficient);
            let part = Term { weight, ..term.clone() }.value(&mut self.graph);
            terms.extend_from_slice(&self.terms(part));
        }
        terms
    }

    fn expand(&mut self, root: Id) -> Option<Vec<Term>> {
        let holds_state = self.graph.uses(root, Uses::STATE);
        Some(match self.graph.node(root) {
            Node::Unary(Unary::Neg, x) => self.terms(x).iter().map(|term| term.negated(&mut self.graph)).collect(),
            Node::Binary(Binary::Add | Binary::Sub, ..) if holds_state => {
                let parts = self.parts(root);
                (!self.is_pool(root, &parts)).then(|| self.open(&parts))?
            }
            Node::Binary(Binary::Mul, a, b) => self.product(a, b)?,
            Node::Binary(Binary::Pow, base, power) if holds_state && self.graph.as_constant(power) == Some(2.0) => {
                matches!(self.graph.node(base), Node::Var(_)).then(|| self.product(base, base))??
            }
            Node::Binary(Binary::Div, a, b) => {
                let mut reciprocal = Term { is_gain: !self.is_negative_number(b), divisor: b, ..Term::one() };
                match self.graph.uses(b, Uses::STATE) {
                    true => reciprocal.shape.divisors.push(b),
                    false => reciprocal.coefficient[1] = b,
                }
                self.terms(a).iter().map(|term| term.times(&reciprocal, &mut self.graph)).collect()
            }
            Node::Select(condition, a, b) if self.graph.uses(a, Uses::STATE) || self.graph.uses(b, Uses::STATE) => {
                let mut terms = Vec::new();
                for (branch, is_then) in [(a, true), (b, false)].into_iter().filter(|branch| branch.0 != Id::ZERO) {
                    let inside = self.terms(branch);
                    terms.extend(inside.iter().map(|term| term.in_branch(&mut self.graph, condition, is_then)));
                }
                terms
            }
            _ => return None,
        })
    }

    fn product(&mut self, a: Id, b: Id) -> Option<Vec<Term>> {
        let [left, right] = [a, b].map(|side| self.terms(side));
        let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
        (left.len() * right.len() <= MOST_TERMS).then(|| pairs.map(|(a, b)| a.times(b, &mut self.graph)).collect())
    }

    fn is_negative_number(&self, id: Id) -> bool {
        self.graph.as_constant(id).is_some_and(|number| number < 0.0)
    }

    /// The parts of a sum, each with its sign.
    fn parts(&mut self, sum: Id) -> Vec<Id> {
        let parts = self.graph.terms(sum, |id| self.graph.uses(id, Uses::STATE));
        parts.into_iter().map(|(minus, part)| if minus { self.graph.neg(part) } else { part }).collect()
    }

    /// Parts that vanish only together, as in `S - S * exp(-b * I)`, become one term.
    fn open(&mut self, parts: &[Id]) -> Vec<Term> {
        let (lasting, mut separate): (Vec<Id>, Vec<Id>) =
            parts.iter().partition(|&&part| !self.response(part).vanishes());
        let together = self.graph.sum(&lasting);
        let mut terms = Vec::new();
        if lasting.len() > 1 && self.response(together).vanishes() {
            terms.push(self.whole(together));
        } else {
            separate = parts.to_vec();
        }
        separate.into_iter().for_each(|part| terms.extend_from_slice(&self.terms(part)));
        terms
    }

    /// Whether a sum is a total less some states, as `N - I - R` and `1 - I / N` are, and so counts susceptibles.
    fn is_pool(&mut self, sum: Id, parts: &[Id]) -> bool {
        let response = self.response(sum);
        let (taken, total): (Vec<Id>, Vec<Id>) = parts.iter().partition(|&&part| self.graph.uses(part, Uses::STATE));
        let is_bare = |&part: &Id| match self.graph.node(part) {
            Node::Unary(Unary::Neg, inner) => matches!(self.graph.node(inner), Node::Var(_)),
            _ => false,
        };
        let totals: usize = total.into_iter().map(|part| self.graph.terms(part, |_| true).len()).sum();
        let has_one_total = totals == 1 || (totals > 1 && taken.iter().all(is_bare));
        let is_depleted = response.with < response.without && !response.vanishes();
        has_one_total && is_depleted && taken.into_iter().all(|part| self.terms(part).iter().all(|term| !term.is_gain))
    }

    /// A node as a single factor.
    fn whole(&mut self, id: Id) -> Term {
        let mut term = Term::one();
        if !self.graph.uses(id, Uses::STATE) {
            return Term { is_gain: !self.is_negative_number(id), weight: id, coefficient: [id, Id::ONE], ..term };
        }
        let response = self.response(id);
        if response.vanishes() {
            term.shape.carriers.push(id);
            Term { is_gain: response.with >= 0.0, carrier: id, ..term }
        } else {
            term.shape.partners.push(id);
            Term { weight: id, ..term }
        }
    }

    fn response(&mut self, id: Id) -> Response {
        if let Some(&known) = self.responses.get(&id) {
            return known;
        }
        let node = self.graph.node(id);
        let operands: Vec<Response> = node.operands().map(|operand| deeper(|| self.response(operand))).collect();
        let is_infected = matches!(node, Node::Var(Var::State(state)) if self.model.states[state as usize].infected);
        let typical = 0.5 + 0.5 * scatter(0, id.index());
        let [without, with] = [false, true].map(|infected| {
            let operand = |at: usize| if infected { operands[at].with } else { operands[at].without };
            match node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Var(_) if is_infected => f64::from(infected) * SMALL * SMALL * typical,
                Node::Var(Var::State(_)) => SMALL * typical,
                Node::Var(_) => typical,
                Node::Unary(op, _) => op.apply(operand(0)),
                Node::Binary(op, ..) => op.apply(operand(0), operand(1)),
                Node::Select(..) => operand(if operand(0) != 0.0 { 1 } else { 2 }),
            }
        });
        let holds_infected = is_infected || operands.iter().any(|operand| operand.holds_infected);
        *self.responses.entry(id).or_insert(Response { without, with, holds_infected })
    }
}
