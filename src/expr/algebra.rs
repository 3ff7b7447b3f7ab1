//! Expressions multiplied out and gathered again, as a person tidies a derivation.

use std::collections::BTreeMap;

use super::{Binary, Graph, Id, Node, Unary, Uses, Var};
use crate::base::text::rounded;

/// Atoms with their powers. An atom is a variable, or any node that is not multiplied out.
pub type Monomial = BTreeMap<Id, i32>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(Vec<(Monomial, f64)>);

const MOST_TERMS: usize = 400;

impl Polynomial {
    fn term(monomial: Monomial, coefficient: f64) -> Self {
        Self(if coefficient == 0.0 { Vec::new() } else { vec![(monomial, coefficient)] })
    }

    fn atom(id: Id, power: i32) -> Self {
        Self::term([(id, power)].into(), 1.0)
    }

    /// Multiplies out everything but the nodes that `keep` names. None if that is too long to be of use.
    pub fn expand(graph: &Graph, root: Id, keep: &dyn Fn(Id) -> bool) -> Option<Self> {
        let mut expanded: BTreeMap<Id, Self> = BTreeMap::new();
        for id in graph.reachable_through(&[root], |id| !keep(id)) {
            let of = |id: Id| &expanded[&id];
            let whole = |id: Id| graph.as_constant(id).filter(|e| e.fract() == 0.0 && e.abs() <= 8.0).map(|e| e as i32);
            let polynomial = match graph.node(id) {
                Node::Constant(bits) if f64::from_bits(bits) != std::f64::consts::PI => {
                    Self::term(Monomial::new(), f64::from_bits(bits))
                }
                _ if keep(id) => Self::atom(id, 1),
                Node::Unary(Unary::Neg, x) => Self::default().plus(of(x), -1.0),
                Node::Binary(Binary::Add, a, b) => of(a).clone().plus(of(b), 1.0),
                Node::Binary(Binary::Sub, a, b) => of(a).clone().plus(of(b), -1.0),
                Node::Binary(Binary::Mul, a, b) => of(a).times(of(b))?,
                Node::Binary(Binary::Div, a, b) => of(a).times(&of(b).power(b, -1))?,
                Node::Binary(Binary::Pow, a, b) => {
                    whole(b).map_or_else(|| Self::atom(id, 1), |power| of(a).power(a, power))
                }
                _ => Self::atom(id, 1),
            };
            let too_high = polynomial.0.iter().any(|term| term.0.values().any(|power| power.abs() > 64));
            if polynomial.0.len() > MOST_TERMS || too_high {
                return None;
            }
            expanded.insert(id, polynomial);
        }
        expanded.remove(&root)
    }

    /// Each product of atoms, with its coefficient.
    pub fn terms(&self) -> &[(Monomial, f64)] {
        &self.0
    }

    fn plus(mut self, other: &Self, factor: f64) -> Self {
        for (monomial, coefficient) in &other.0 {
            let added = factor * coefficient;
            match self.0.iter().position(|term| term.0 == *monomial) {
                Some(at) if (self.0[at].1 + added).abs() <= 1e-14 * added.abs() => drop(self.0.remove(at)),
                Some(at) => self.0[at].1 += added,
                None => self.0.push((monomial.clone(), added)),
            }
        }
        self
    }

    fn times(&self, other: &Self) -> Option<Self> {
        if self.0.len() * other.0.len() > MOST_TERMS {
            return None;
        }
        let pairs =
            self.0.iter().flat_map(|a| other.0.iter().map(move |b| Self::term(product(&a.0, &b.0, 1), a.1 * b.1)));
        Some(pairs.fold(Self::default(), |sum, term| sum.plus(&term, 1.0)))
    }

    /// A sum under a power stays whole, as the atom `id`.
    fn power(&self, id: Id, power: i32) -> Self {
        match self.0.as_slice() {
            [(monomial, coefficient)] => {
                Self::term(product(&Monomial::new(), monomial, power), coefficient.powi(power))
            }
            _ => Self::atom(id, power),
        }
    }

    fn negated(&self) -> Self {
        Self::default().plus(self, -1.0)
    }

    /// Builds the tidy form. Terms that multiply the same combination of the atoms of kind `lead` are gathered, which
    /// turns `b*I*p - b*I*q` into `(p - q) * b * I`.
    pub fn gather(&self, graph: &mut Graph, lead: Uses) -> Id {
        let mut by_rest: Vec<(Monomial, Self)> = Vec::new();
        for (monomial, coefficient) in &self.0 {
            let (leading, rest): (Monomial, Monomial) = monomial.iter().partition(|atom| graph.uses(*atom.0, lead));
            let has_lead = !leading.is_empty();
            let term = Self::term(leading, *coefficient);
            match by_rest.iter_mut().find(|group| group.0 == rest && has_lead != group.1.0[0].0.is_empty()) {
                Some(group) => group.1.0.extend(term.0),
                None => by_rest.push((rest, term)),
            }
        }
        let mut by_combination: Vec<(Self, Self)> = Vec::new();
        for (rest, mut combination) in by_rest {
            combination.0.sort_by_key(|term| term.0.keys().map(|&atom| order(graph, atom)).collect::<Vec<_>>());
            let scale = combination.0[0].1;
            let (combination, term) = (Self::default().plus(&combination, 1.0 / scale), Self::term(rest, scale));
            match by_combination.iter_mut().find(|group| group.0 == combination) {
                Some(group) => group.1.0.extend(term.0),
                None => by_combination.push((combination, term)),
            }
        }
        by_combination.iter().fold(Id::ZERO, |sum, (combination, weight)| {
            let (combination, weight) = match combination.0.as_slice() {
                [first, second] if second.1 < 0.0 && weight.0.iter().all(|term| term.1 < 0.0) => {
                    (Self(vec![second.clone(), first.clone()]).negated(), weight.negated())
                }
                _ => (combination.clone(), weight.clone()),
            };
            let combination = combination.factored(graph);
            let term = match weight.0.as_slice() {
                _ if combination == Id::ONE => weight.plain(graph),
                // As `(p - q) / 3`, and not with the decimals of a third.
                [(atoms, share)] if atoms.is_empty() && share.abs() < 1.0 => build(graph, atoms, *share, combination),
                _ => {
                    let weight = weight.factored(graph);
                    graph.mul(combination, weight)
                }
            };
            graph.add(sum, term)
        })
    }

    fn plain(&self, graph: &mut Graph) -> Id {
        self.0.iter().fold(Id::ZERO, |sum, (monomial, coefficient)| {
            let term = build(graph, monomial, *coefficient, Id::ONE);
            graph.add(sum, term)
        })
    }

    /// Takes out what all the terms share, then what most of them do.
    pub fn factored(&self, graph: &mut Graph) -> Id {
        let Some((first, others)) = self.0.split_first().filter(|split| !split.1.is_empty()) else {
            return self.plain(graph);
        };
        let shared = |(&atom, &power): (&Id, &i32)| {
            let powers = others.iter().map(|term| term.0.get(&atom).copied().filter(|other| other * power > 0));
            let least =
                powers.collect::<Option<Vec<i32>>>()?.into_iter().chain([power]).min_by_key(|power| power.abs());
            Some((atom, least?))
        };
        let common: Monomial = first.0.iter().filter_map(shared).collect();
        let size = if others.iter().all(|term| term.1.abs() == first.1.abs()) { first.1.abs() } else { 1.0 };
        let scale = if self.0.iter().all(|term| term.1 < 0.0) { -size } else { size };
        let mut inner = Self(self.0.iter().map(|term| (product(&term.0, &common, -1), term.1 / scale)).collect());
        inner.0.sort_by_key(|term| term.1 < 0.0);
        let count = |atom: &Id| inner.0.iter().filter(|term| term.0.get(atom).is_some_and(|&power| power > 0)).count();
        let commonest =
            inner.0.iter().flat_map(|term| term.0.keys()).copied().max_by_key(count).filter(|atom| count(atom) > 1);
        let sum = match commonest {
            Some(atom) => {
                let holds = |term: &(Monomial, f64)| term.0.get(&atom).is_some_and(|&power| power > 0);
                let leads = holds(&inner.0[0]);
                let (first, second) = inner.0.into_iter().partition(|term| holds(term) == leads);
                let (first, second) = (Self(first).factored(graph), Self(second).factored(graph));
                graph.add(first, second)
            }
            None => inner.plain(graph),
        };
        build(graph, &common, scale, sum)
    }
}

pub fn product(a: &Monomial, b: &Monomial, power_of_b: i32) -> Monomial {
    let mut product = a.clone();
    b.iter().for_each(|(&atom, power)| *product.entry(atom).or_default() += power * power_of_b);
    product.retain(|_, power| *power != 0);
    product
}

/// Parameters first, then controls and states, each in the file's order.
fn order(graph: &Graph, atom: Id) -> (bool, Option<Var>, Id) {
    let var = if let Node::Var(var) = graph.node(atom) { Some(var) } else { None };
    (graph.uses(atom, Uses::MOTION), var, atom)
}

/// One term as a node.
pub fn monomial(graph: &mut Graph, atoms: &Monomial, coefficient: f64) -> Id {
    build(graph, atoms, coefficient, Id::ONE)
}

/// `coefficient * monomial * last`, as one fraction.
fn build(graph: &mut Graph, monomial: &Monomial, coefficient: f64, last: Id) -> Id {
    let size = rounded(coefficient.abs(), 15);
    let reciprocal = rounded(1.0 / size, 12);
    let as_fraction =
        size < 1.0 && reciprocal.fract() == 0.0 && reciprocal < 1e6 && !(monomial.is_empty() && last == Id::ONE);
    let mut sides = if as_fraction { [Id::ONE, graph.constant(reciprocal)] } else { [graph.constant(size), Id::ONE] };
    let mut atoms: Vec<(Id, i32)> = monomial.iter().map(|(&atom, &power)| (atom, power)).collect();
    atoms.sort_by_key(|atom| order(graph, atom.0));
    for (atom, power) in atoms {
        let exponent = graph.constant(power.abs().into());
        let factor = graph.binary(Binary::Pow, atom, exponent);
        let side = &mut sides[usize::from(power < 0)];
        *side = graph.mul(*side, factor);
    }
    let numerator = graph.mul(sides[0], last);
    let fraction = graph.div(numerator, sides[1]);
    if coefficient < 0.0 { graph.neg(fraction) } else { fraction }
}

/// The tidy form of an expression, or the expression itself where it is too long to tidy.
pub fn tidy(graph: &mut Graph, root: Id, lead: Uses, keep: &dyn Fn(Id) -> bool) -> Id {
    Polynomial::expand(graph, root, keep).map_or(root, |polynomial| polynomial.gather(graph, lead))
}
