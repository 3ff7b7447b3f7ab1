//! Derivatives by a subscripted name. Where `I[j]` stands under a sum over `j`, the slope in `I[i]` takes the one term
//! with `j = i`, and keeps every other sum that encloses it.

use rustc_hash::FxHashMap;

use super::{Atom, Element, Index, Renaming, Symbolic, Tag};
use crate::expr::algebra::tidy;
use crate::expr::{Binary, Id, Node, Unary, Uses};

/// A definition may use itself with a shift, and then has no closed form.
const DEEPEST: usize = 24;
/// Definitions that share definitions can make exponentially many paths.
const MOST_PATHS: usize = 2000;

/// The sum of `body` over the values of these indices at which every guard is 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub over: Vec<Index>,
    pub guards: Vec<Id>,
    pub body: Id,
}

impl Term {
    pub fn plain(body: Id) -> Self {
        Self { over: Vec::new(), guards: Vec::new(), body }
    }

    pub fn with(&self, body: Id) -> Self {
        Self { body, ..self.clone() }
    }
}

impl Symbolic {
    /// The part of a term in which `pattern` is the element `target`. None if one of them runs over a subset.
    pub(super) fn matched(&mut self, term: &Term, pattern: &Element, target: &Element) -> Option<Term> {
        let mut renaming = Renaming::new();
        let mut conditions = Vec::new();
        for (&place, &wanted) in pattern.places.iter().zip(&target.places) {
            if place.set != wanted.set {
                return None;
            }
            match place.index().filter(|&index| renaming.iter().all(|pair| pair.0 != index)) {
                Some(index) => {
                    let value = wanted.shifted(-place.offset);
                    conditions.extend([self.within(value), self.within(wanted)]);
                    renaming.push((index, value));
                }
                None => conditions.push(self.comparison(wanted, Binary::Equal, place.renamed(&renaming))),
            }
        }
        let mut matched = self.substituted(term, renaming);
        matched.guards.extend(conditions);
        Some(matched)
    }

    /// The indices that `renaming` leaves over become dummies, so that like sums can be gathered.
    fn substituted(&mut self, term: &Term, mut renaming: Renaming) -> Term {
        let mut left: Vec<Index> = term.over.clone();
        left.retain(|&index| renaming.iter().all(|pair| pair.0 != index));
        left.sort_by_key(|index| index.set);
        let mut over = Vec::new();
        for index in left {
            let dummy = Index::after(&over, index.set, Tag::Dummy);
            renaming.push((index, dummy.place()));
            over.push(dummy);
        }
        let guards = term.guards.iter().map(|&guard| self.renamed(guard, &renaming)).collect();
        Term { over, guards, body: self.renamed(term.body, &renaming) }
    }

    /// The body times each guard once.
    pub fn guarded(&mut self, term: &Term) -> Id {
        let mut guards = term.guards.clone();
        guards.sort_unstable();
        guards.dedup();
        guards.into_iter().chain([term.body]).fold(Id::ONE, |product, factor| self.graph.mul(product, factor))
    }

    /// What an element of a definition stands for.
    fn expansion(&mut self, element: &Element) -> Option<Id> {
        let mut parts = Vec::new();
        for clause in self.definitions.get(&element.family)?.clone() {
            let part = self.matched(&clause.term, &clause.element, element)?;
            parts.push(self.guarded(&part));
        }
        Some(self.graph.sum(&parts))
    }

    /// What a node stands for, if it is an element of a definition.
    pub fn meaning(&mut self, node: Id) -> Option<Id> {
        let Atom::Element(element) = self.atom_of(node)?.clone() else { return None };
        self.expansion(&element)
    }

    /// For a node that is a sum over a set that no `taken` index has: its term, and the index as a statement has it.
    pub fn summand(&mut self, node: Id, taken: &[Index]) -> Option<(Id, Index)> {
        let &Atom::Sum(index, body) = self.atom_of(node)? else { return None };
        let own = Index::after(&[], index.set, Tag::Own);
        (!taken.contains(&own)).then(|| (self.renamed(body, &[(index, own.place())]), own))
    }

    /// The term that a sum within `term` is, with an index that no other has.
    fn opened(&mut self, term: &Term, index: Index, body: Id) -> Term {
        self.fresh += 1;
        let fresh = Index { set: index.set, tag: Tag::Fresh(self.fresh) };
        let mut opened = term.with(self.renamed(body, &[(index, fresh.place())]));
        opened.over.push(fresh);
        opened
    }

    pub fn depends_on(&self, root: Id, family: usize) -> bool {
        self.reached_from([root]).contains(&family)
    }

    /// The terms of the slope of a sum of terms in one element. None where it has no form with subscripts.
    pub fn slope(&mut self, terms: &[Term], target: &Element) -> Option<Vec<Term>> {
        let mut found = Vec::new();
        for term in terms {
            // Each path is a part of the term, with the product of the slopes that led to it, and their number.
            let mut paths = vec![(term.clone(), Id::ONE, 0)];
            let mut walked = 0;
            while let Some((part, weight, depth)) = paths.pop() {
                walked += 1;
                if depth > DEEPEST || walked > MOST_PATHS {
                    return None;
                }
                for var in self.variables(part.body) {
                    let node = self.graph.var(var);
                    if !self.depends_on(node, target.family) {
                        continue;
                    }
                    let partial = self.graph.derivative(part.body, var);
                    let weight = self.graph.mul(weight, partial);
                    match self.atoms[var.index()].clone() {
                        _ if weight == Id::ZERO => {}
                        Atom::Element(element) if element.family == target.family => {
                            found.push(self.matched(&part.with(weight), &element, target)?);
                        }
                        Atom::Element(element) => paths.push((part.with(self.expansion(&element)?), weight, depth + 1)),
                        Atom::Sum(index, body) => paths.push((self.opened(&part, index, body), weight, depth + 1)),
                        _ => {}
                    }
                }
            }
        }
        Some(found)
    }

    /// What the objective integrates, with its weights.
    pub fn running_cost(&mut self) -> Option<Vec<Term>> {
        let mut found = Vec::new();
        let mut paths = vec![(Term::plain(self.objective?), Id::ONE)];
        while let Some((part, weight)) = paths.pop() {
            for var in self.variables(part.body) {
                let partial = self.graph.derivative(part.body, var);
                let weight = self.graph.mul(weight, partial);
                match self.atoms[var.index()] {
                    Atom::Integral(body) => found.push(part.with(self.graph.mul(weight, body))),
                    Atom::Sum(index, body) => paths.push((self.opened(&part, index, body), weight)),
                    _ => {}
                }
            }
        }
        Some(found)
    }

    /// The rate of a family's general element, with the gains first.
    pub fn rate(&mut self, family: usize) -> Option<Id> {
        let general = self.general(family);
        let mut ends = Vec::new();
        for change in &self.changes {
            let own = change.ends.iter().filter(|end| end.0.family == family);
            ends.extend(own.map(|(element, count)| (change.term.clone(), element.clone(), *count)));
        }
        ends.sort_by_key(|end| end.2 < 0.0);
        let mut parts = Vec::new();
        for (term, element, count) in ends {
            let size = self.graph.constant(count.abs());
            let amount = term.with(self.graph.mul(size, term.body));
            let part = self.matched(&amount, &element, &general)?;
            let body = self.guarded(&part);
            let sum = self.summed(&part.over, body);
            parts.push(if count < 0.0 { self.graph.neg(sum) } else { sum });
        }
        Some(self.added(&parts))
    }

    /// The expression with the definitions that depend on a family written out, except under its sums.
    pub fn written_out(&mut self, mut root: Id, family: usize) -> Option<Id> {
        for _ in 0..DEEPEST {
            let mut new = FxHashMap::default();
            for var in self.variables(root) {
                let node = self.graph.var(var);
                if let Atom::Element(element) = self.atoms[var.index()].clone()
                    && element.family != family
                    && self.depends_on(node, family)
                {
                    new.insert(var, self.expansion(&element)?);
                }
            }
            if new.is_empty() {
                return Some(root);
            }
            root = self.graph.substitute(&[root], |_, var| new.get(&var).copied())[0];
        }
        None
    }

    /// The terms as one expression, with one sum for each combination of sets.
    pub fn total(&mut self, terms: &[Term], is_tidied: bool) -> Id {
        let mut groups: Vec<(Vec<Index>, Vec<Id>)> = vec![Default::default()];
        for term in terms {
            let term = self.substituted(term, Renaming::new());
            let body = self.guarded(&term);
            match groups.iter_mut().find(|group| group.0 == term.over) {
                Some(group) => group.1.push(body),
                None => groups.push((term.over, vec![body])),
            }
        }
        let mut sums = Vec::new();
        for (over, bodies) in groups {
            let body = self.added(&bodies);
            let body = if is_tidied { tidy(&mut self.graph, body, Uses::COSTATE, &|_| false) } else { body };
            sums.push(self.summed(&over, body));
        }
        self.added(&sums)
    }

    /// A minus stays in front of the sum.
    fn summed(&mut self, over: &[Index], body: Id) -> Id {
        if let Node::Unary(Unary::Neg, size) = self.graph.node(body) {
            let sum = self.summed(over, size);
            return self.graph.neg(sum);
        }
        over.iter().rfold(body, |body, &index| self.atom(Atom::Sum(index, body)))
    }

    /// One flat sum, which prints without a sign after a sign.
    pub fn added(&mut self, parts: &[Id]) -> Id {
        let terms: Vec<(bool, Id)> = parts.iter().flat_map(|&part| self.graph.terms(part, |_| true)).collect();
        terms.into_iter().fold(Id::ZERO, |sum, (is_taken, term)| {
            self.graph.binary(if is_taken { Binary::Sub } else { Binary::Add }, sum, term)
        })
    }
}
