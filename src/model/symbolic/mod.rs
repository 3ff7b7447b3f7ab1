//! A model's equations with their subscripts kept, for people to read. Nothing is solved from them.
//!
//! They are nodes of an ordinary `Graph`, whose variables stand for atoms such as `I[j]` or a whole sum. So the graph's
//! own derivatives and algebra serve, and only the indices need rules of their own.

mod calculus;
mod equations;
mod print;
mod read;
mod value;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(crate) use self::calculus::Term;
pub(crate) use self::equations::Equations;
pub(crate) use self::value::Witness;
use super::{Names, Role};
use crate::base::deeper;
use crate::expr::{Binary, Graph, Id, Node, Uses, Var};

#[derive(Clone)]
pub struct Symbolic {
    pub graph: Graph,
    pub names: Arc<Names>,
    /// The flows and the derivatives, in the file's order.
    pub changes: Vec<Change>,
    /// The statements of each definition's family.
    pub definitions: BTreeMap<usize, Vec<Clause>>,
    /// With `final(x)` as `x`. None without an objective, or if it reads a metric.
    pub objective: Option<Id>,
    atoms: Vec<Atom>,
    nodes: FxHashMap<Atom, Id>,
    /// For each set, the letter that the file uses for it.
    letters: Vec<Option<char>>,
    /// How many `Tag::Fresh` have been given out.
    fresh: usize,
}

/// A flow or a derivative: for each value of the term's indices, each end changes by its count times the term.
#[derive(Clone)]
pub struct Change {
    pub term: Term,
    pub ends: Vec<(Element, f64)>,
    pub is_flow: bool,
}

/// One statement about the elements of a family.
#[derive(Clone)]
pub struct Clause {
    pub element: Element,
    pub term: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Index {
    pub set: usize,
    tag: Tag,
}

/// The kinds of index are kept apart, so that no substitution can put one under a sum that binds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Tag {
    /// On the left of a statement, counted within its set.
    Own(usize),
    /// Of a sum in the file, by its depth among the sums.
    Written(usize),
    /// Of a sum that has been opened.
    Fresh(usize),
    /// Of a sum that is left over in a result, counted within its set.
    Dummy(usize),
}

/// An index plus so many places or, without one, the label at that position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    set: usize,
    tag: Option<Tag>,
    offset: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Element {
    pub family: usize,
    pub places: Vec<Place>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Atom {
    Element(Element),
    Costate(Element),
    Sum(Index, Id),
    Comparison(Place, Binary, Place),
    Position(Place),
    Integral(Id),
    /// As the file spells it, with the bits of its value.
    Verbatim(String, u64),
}

type Renaming = Vec<(Index, Place)>;

impl Index {
    /// The next index of this set and kind, after those in `earlier`.
    fn after(earlier: &[Index], set: usize, tag: fn(usize) -> Tag) -> Self {
        Self { set, tag: tag(earlier.iter().filter(|index| index.set == set).count()) }
    }

    fn place(self) -> Place {
        Place { set: self.set, tag: Some(self.tag), offset: 0 }
    }
}

impl Place {
    fn index(self) -> Option<Index> {
        self.tag.map(|tag| Index { set: self.set, tag })
    }

    fn shifted(self, by: i64) -> Self {
        Self { offset: self.offset.saturating_add(by), ..self }
    }

    fn renamed(self, renaming: &[(Index, Place)]) -> Self {
        let new = renaming.iter().find(|pair| Some(pair.0) == self.index());
        new.map_or(self, |pair| pair.1.shifted(self.offset))
    }
}

impl Element {
    pub fn indices(&self) -> Vec<Index> {
        self.places.iter().filter_map(|place| place.index()).collect()
    }

    fn renamed(&self, renaming: &[(Index, Place)]) -> Self {
        Self { family: self.family, places: self.places.iter().map(|place| place.renamed(renaming)).collect() }
    }
}

impl Symbolic {
    /// The element that stands for all of a family, such as `beta[i, j]`.
    pub fn general(&self, family: usize) -> Element {
        let mut indices = Vec::new();
        for &set in &self.names.families[family].sets {
            indices.push(Index::after(&indices, set, Tag::Own));
        }
        Element { family, places: indices.into_iter().map(Index::place).collect() }
    }

    pub fn families(&self, role: Role) -> Vec<usize> {
        (0..self.names.families.len()).filter(|&family| self.names.families[family].role == role).collect()
    }

    pub fn element(&mut self, element: &Element) -> Id {
        self.atom(Atom::Element(element.clone()))
    }

    pub fn costate(&mut self, element: &Element) -> Id {
        self.atom(Atom::Costate(element.clone()))
    }

    /// The families that an expression names, also under its sums.
    pub fn named_in(&self, root: Id) -> Vec<usize> {
        let mut families = Vec::new();
        let mut waiting = vec![root];
        while let Some(node) = waiting.pop() {
            for var in self.variables(node) {
                match &self.atoms[var.index()] {
                    Atom::Element(element) => families.push(element.family),
                    Atom::Sum(_, body) => waiting.push(*body),
                    _ => {}
                }
            }
        }
        families.sort_unstable();
        families.dedup();
        families
    }

    /// Those that some expressions name, or reach through definitions.
    pub fn reached_from(&self, roots: impl IntoIterator<Item = Id>) -> Vec<usize> {
        let mut is_reached = vec![false; self.names.families.len()];
        let mut waiting: Vec<usize> = roots.into_iter().flat_map(|root| self.named_in(root)).collect();
        while let Some(family) = waiting.pop() {
            if !std::mem::replace(&mut is_reached[family], true) {
                let clauses = self.definitions.get(&family).into_iter().flatten();
                waiting.extend(clauses.flat_map(|clause| self.named_in(clause.term.body)));
            }
        }
        (0..is_reached.len()).filter(|&family| is_reached[family]).collect()
    }

    /// An expression that holds a shifted state, such as `S[i - 1]`, and an element, both with their indices moved so
    /// that the state is `S[i]`.
    pub fn unshifted(&mut self, root: Id, element: &Element) -> Option<(Id, Element)> {
        let back = |place: &Place| {
            let index = place.index().filter(|_| place.offset != 0)?;
            Some((index, index.place().shifted(-place.offset)))
        };
        let renaming = |var: Var| match (var, &self.atoms[var.index()]) {
            (Var::State(_), Atom::Element(state)) => state.places.iter().filter_map(back).collect(),
            _ => Renaming::new(),
        };
        let renaming = self.variables(root).into_iter().map(renaming).find(|renaming| !renaming.is_empty())?;
        Some((self.renamed(root, &renaming), element.renamed(&renaming)))
    }

    /// The variables that stand for atoms, which are all but the time.
    fn variables(&self, root: Id) -> Vec<Var> {
        self.graph.variables(&[root], (Uses::PARAMETER | Uses::MOTION | Uses::READING).without(Uses::TIME))
    }

    fn size(&self, set: usize) -> i64 {
        self.names.sets[set].labels.len() as i64
    }

    /// The kind of an atom's variable decides where it stands in a tidied product.
    fn atom(&mut self, atom: Atom) -> Id {
        let is_off = |place: &Place| place.tag.is_none() && !(0..self.size(place.set)).contains(&place.offset);
        let kind = match &atom {
            Atom::Element(element) | Atom::Costate(element) if element.places.iter().any(is_off) => return Id::ZERO,
            Atom::Sum(_, Id::ZERO) => return Id::ZERO,
            Atom::Position(Place { tag: None, offset, .. }) => return self.graph.constant(*offset as f64 + 1.0),
            Atom::Element(element) => match self.names.families[element.family].role {
                Role::Parameter => Var::Parameter,
                Role::State => Var::State,
                Role::Control => Var::Control,
                _ => Var::Signal,
            },
            Atom::Costate(_) => Var::Costate,
            Atom::Sum(..) => Var::State,
            Atom::Integral(_) => Var::Reading,
            Atom::Comparison(..) | Atom::Position(_) | Atom::Verbatim(..) => Var::Parameter,
        };
        if let Some(&known) = self.nodes.get(&atom) {
            return known;
        }
        let node = self.graph.var(kind(self.atoms.len() as u32));
        self.atoms.push(atom.clone());
        self.nodes.insert(atom, node);
        node
    }

    fn atom_of(&self, node: Id) -> Option<&Atom> {
        match self.graph.node(node) {
            Node::Var(var) if var != Var::Time => Some(&self.atoms[var.index()]),
            _ => None,
        }
    }

    /// 1 or 0 where that is decided already. Otherwise an index stands alone on the left.
    fn comparison(&mut self, left: Place, op: Binary, right: Place) -> Id {
        let holds = |a: i64, b: i64| op.apply(a as f64, b as f64) != 0.0;
        let truth = |holds: bool| if holds { Id::ONE } else { Id::ZERO };
        if left.index() == right.index() {
            return truth(holds(left.offset, right.offset));
        }
        if left.tag.is_none() {
            let mirrored = match op {
                Binary::Less => Binary::Greater,
                Binary::LessEq => Binary::GreaterEq,
                Binary::Greater => Binary::Less,
                Binary::GreaterEq => Binary::LessEq,
                same => same,
            };
            return self.comparison(right, mirrored, left);
        }
        let right = right.shifted(-left.offset);
        if right.tag.is_none() && !(0..self.size(right.set)).contains(&right.offset) {
            return truth(holds(0, right.offset));
        }
        self.atom(Atom::Comparison(Place { offset: 0, ..left }, op, right))
    }

    /// Whether a place lies in its set.
    fn within(&mut self, place: Place) -> Id {
        let label = |offset: i64| Place { tag: None, offset, ..place };
        let size = self.size(place.set);
        match place.tag {
            None => self.graph.constant(f64::from((0..size).contains(&place.offset))),
            Some(_) if place.offset < 0 => self.comparison(place, Binary::Greater, label(-1)),
            Some(_) => self.comparison(place, Binary::Less, label(size)),
        }
    }

    /// The expression with all these indices replaced at once.
    fn renamed(&mut self, root: Id, renaming: &[(Index, Place)]) -> Id {
        let mut new = FxHashMap::default();
        for var in self.variables(root) {
            let node = match self.atoms[var.index()].clone() {
                Atom::Element(element) => self.element(&element.renamed(renaming)),
                Atom::Costate(element) => self.costate(&element.renamed(renaming)),
                Atom::Comparison(left, op, right) => {
                    self.comparison(left.renamed(renaming), op, right.renamed(renaming))
                }
                Atom::Position(place) => self.atom(Atom::Position(place.renamed(renaming))),
                Atom::Sum(index, body) => {
                    let outer: Renaming = renaming.iter().copied().filter(|pair| pair.0 != index).collect();
                    let body = deeper(|| self.renamed(body, &outer));
                    self.atom(Atom::Sum(index, body))
                }
                Atom::Integral(body) => {
                    let body = self.renamed(body, renaming);
                    self.atom(Atom::Integral(body))
                }
                Atom::Verbatim(..) => continue,
            };
            new.insert(var, node);
        }
        self.graph.substitute(&[root], |_, var| new.get(&var).copied())[0]
    }
}
