//! The value of a symbolic expression, by which it is held against the model that is solved.

use rustc_hash::FxHashMap;

use super::{Atom, Element, Index, Place, Symbolic};
use crate::base::deeper;
use crate::expr::{Graph, Id, Var};
use crate::model::{Instance, Role};

/// The terms of sums that one comparison may take, which keeps a check of nested sums over a network short.
const MOST_TERMS: usize = 300_000;

/// The two forms are compared at this many points, and for at most this many elements at each end of a family.
const POINTS: usize = 2;
const ELEMENTS: u64 = 12;
const TOLERANCE: f64 = 1e-9;

/// Compares an expression with subscripts and those of the expanded model.
pub struct Witness<'a>(Vec<Point<'a>>);

impl<'a> Witness<'a> {
    pub fn new(instance: &'a Instance) -> Self {
        Self((0..POINTS).map(|seed| Point::new(instance, seed)).collect())
    }

    /// `node` is about the family's general element. `expanded` has a node of `graph` for each state, or each control.
    pub fn agrees(&mut self, symbolic: &Symbolic, node: Id, family: usize, graph: &Graph, expanded: &[Id]) -> bool {
        let names = &symbolic.names;
        let size = names.size(family);
        let general = symbolic.general(family);
        let elements: Vec<u64> = (0..size).filter(|&at| at < ELEMENTS || size - at <= ELEMENTS).collect();
        let roots: Vec<Id> = elements.iter().map(|&at| expanded[names.families[family].first + at as usize]).collect();
        self.0.iter_mut().all(|point| {
            point.terms = 0;
            let expected = graph.evaluate(&roots, |var| point.of(var));
            elements.iter().zip(expected).all(|(&element, expected)| {
                let found = symbolic.value(node, &general, &names.positions(family, element), point);
                (found - expected).abs() <= TOLERANCE * expected.abs()
            })
        })
    }
}

/// A value for every name of a model, with states, costates and controls that follow no pattern.
struct Point<'a> {
    instance: &'a Instance,
    seed: usize,
    largest: f64,
    /// By family and element. A pair that a list of links leaves out is absent, and 0.
    parameters: FxHashMap<(usize, u64), f64>,
    definitions: FxHashMap<&'a str, f64>,
    terms: usize,
}

impl<'a> Point<'a> {
    fn new(instance: &'a Instance, seed: usize) -> Self {
        let model = &instance.model;
        let parameters = model.parameters().map(|(slot, family, element)| ((family, element), instance.values[slot]));
        let mut point = Self {
            instance,
            seed,
            largest: instance.initial.iter().fold(1e-3, |largest: f64, x| largest.max(x.abs())),
            parameters: parameters.collect(),
            definitions: FxHashMap::default(),
            terms: 0,
        };
        let roots: Vec<Id> = model.definitions.iter().map(|definition| definition.value).collect();
        let values = model.graph.evaluate(&roots, |var| point.of(var));
        point.definitions = model.definitions.iter().map(|definition| definition.name.as_str()).zip(values).collect();
        point
    }

    /// The value of one of the model's own variables.
    fn of(&self, var: Var) -> f64 {
        let share = |k: usize| 0.05 + 0.9 * ((self.seed + 1) as f64 * (k as f64 + 2.5).sqrt() * 7.3).fract();
        match var {
            Var::State(_) => {
                let start = self.instance.initial[var.index()];
                share(3 * var.index() + 1) * if start == 0.0 { 0.1 * self.largest } else { start }
            }
            Var::Costate(_) => share(3 * var.index() + 2) - 0.3,
            Var::Control(_) => share(3 * var.index() + 3),
            _ => self.instance.known(var, self.instance.start + share(0) * self.instance.span()),
        }
    }
}

impl Symbolic {
    /// With the indices of a family's general element at these positions. NaN where it cannot be had.
    fn value(&self, root: Id, general: &Element, positions: &[u32], point: &mut Point<'_>) -> f64 {
        let mut bound = general.indices().into_iter().zip(positions.iter().map(|&at| i64::from(at))).collect();
        self.evaluated(root, &mut bound, point)
    }

    fn evaluated(&self, root: Id, bound: &mut Vec<(Index, i64)>, point: &mut Point<'_>) -> f64 {
        self.graph.evaluate(&[root], |var| match var {
            Var::Time => point.of(var),
            _ => deeper(|| self.atom_value(&self.atoms[var.index()], bound, point)),
        })[0]
    }

    fn atom_value(&self, atom: &Atom, bound: &mut Vec<(Index, i64)>, point: &mut Point<'_>) -> f64 {
        match atom {
            Atom::Element(element) | Atom::Costate(element) => {
                let Some(number) = self.number(element, bound) else { return 0.0 };
                let family = &self.names.families[element.family];
                let own = (family.first as u64).wrapping_add(number) as u32;
                match family.role {
                    _ if matches!(atom, Atom::Costate(_)) => point.of(Var::Costate(own)),
                    Role::State => point.of(Var::State(own)),
                    Role::Control => point.of(Var::Control(own)),
                    Role::Input => point.of(Var::Signal(own)),
                    Role::Parameter => point.parameters.get(&(element.family, number)).copied().unwrap_or(0.0),
                    _ => {
                        let name = self.names.element_name(element.family, number);
                        point.definitions.get(name.as_str()).copied().unwrap_or(0.0)
                    }
                }
            }
            Atom::Sum(index, body) => {
                point.terms += self.size(index.set) as usize;
                if point.terms > MOST_TERMS {
                    return f64::NAN;
                }
                let mut sum = 0.0;
                for value in 0..self.size(index.set) {
                    bound.push((*index, value));
                    sum += self.evaluated(*body, bound, point);
                    bound.pop();
                }
                sum
            }
            Atom::Comparison(left, op, right) => {
                op.apply(position(*left, bound) as f64, position(*right, bound) as f64)
            }
            Atom::Position(place) => position(*place, bound) as f64 + 1.0,
            Atom::Integral(_) => 0.0,
            Atom::Verbatim(_, bits) => f64::from_bits(*bits),
        }
    }

    /// An element's number in its family; None off an end. An index over a subset finds it by label.
    fn number(&self, element: &Element, bound: &[(Index, i64)]) -> Option<u64> {
        let among = |(&place, &set): (&Place, &usize)| {
            let label = self.names.sets[place.set].labels.get(usize::try_from(position(place, bound)).ok()?)?;
            self.names.sets[set].positions.get(label).copied()
        };
        let places = element.places.iter().zip(&self.names.families[element.family].sets);
        Some(self.names.element(element.family, places.map(among).collect::<Option<Vec<u32>>>()?))
    }
}

fn position(place: Place, bound: &[(Index, i64)]) -> i64 {
    place.offset + bound.iter().rfind(|pair| Some(pair.0) == place.index()).map_or(0, |pair| pair.1)
}
