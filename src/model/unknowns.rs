//! The unknowns and the observations, with their names resolved.

use std::collections::BTreeMap;

use super::lower::{Lowerer, Scope};
use super::pattern::{Index, Pattern};
use super::{Knob, Model, Role};
use crate::base::error::Faults;
use crate::base::text::whole;
use crate::base::{Error, Result, Span, limits};
use crate::expr::syntax::{Expr, Key};
use crate::expr::{Id, Uses, Var};
use crate::numerics::distribution::Law;
use crate::scenario::{Observation, UnknownEntry};

/// Stands for `mean` in the argument of a noise.
pub const MEAN: Var = Var::Reading(u32::MAX);

pub struct Unknown {
    pub slot: usize,
    pub range: Option<[Id; 2]>,
    pub prior: Option<(Law, Vec<Id>)>,
    pub values: Vec<Id>,
    pub span: Span,
}

/// The expressions of one of `Spec::observations`.
pub struct Observed {
    pub expected: Id,
    pub argument: Option<Id>,
}

impl Unknown {
    pub fn nodes(&self) -> impl Iterator<Item = Id> {
        let arguments = self.prior.iter().flat_map(|prior| &prior.1);
        self.range.iter().flatten().chain(arguments).chain(&self.values).copied()
    }
}

impl<'a> Lowerer<'a> {
    /// In the file's order. Where an override has given one a formula, it is no longer unknown.
    pub fn unknowns(&mut self, is_overridden: bool, faults: &mut Faults) -> Vec<Unknown> {
        let mut found: Vec<(usize, Unknown)> = Vec::new();
        let mut places = BTreeMap::new();
        for entry in &self.spec.unknowns {
            let Some((rank, elements)) = faults.keep(self.unknown(entry, is_overridden)) else { continue };
            for unknown in elements {
                let place = *places.entry(unknown.slot).or_insert(found.len());
                match found.get(place).map(|earlier| earlier.0) {
                    None => found.push((rank, unknown)),
                    Some(earlier) if earlier < rank => found[place] = (rank, unknown),
                    Some(earlier) if earlier > rank => {}
                    Some(_) => {
                        let twice = Error::at(&entry.key.span, "an earlier key already makes this unknown");
                        faults.add(twice.help("remove one, or add a key with more labels to settle it"));
                        break;
                    }
                }
            }
        }
        found.into_iter().map(|entry| entry.1).collect()
    }

    /// How many labels the key names, and its elements.
    fn unknown(&mut self, entry: &'a UnknownEntry, is_overridden: bool) -> Result<(usize, Vec<Unknown>)> {
        let key = &entry.key;
        let family = self.names.find_as(&key.name, &[Role::Parameter]).map_err(|error| {
            match self.names.find(&key.name.text).map(|family| self.names.families[family].role) {
                Some(Role::State) => error.help("start it from a parameter, as in `I = \"seed\"`, and name that here"),
                _ => error,
            }
        })?;
        let pattern = Pattern::new(self.names, family, key)?;
        let mut unknowns = Vec::new();
        for values in pattern.combinations(self.names) {
            let element = pattern.element(self.names, &values);
            let Some(&slot) = self.knobs.get(&Knob::Element { family, bound: None, element }) else {
                if is_overridden {
                    continue;
                }
                let name = self.names.element_name(family, element);
                return Err(Error::at(
                    &key.span,
                    format!("`{name}` is worked out from other values, so it is no unknown"),
                )
                .help("give it a plain number in [parameters], which serves as the first guess"));
            };
            if unknowns.len() == limits::UNKNOWNS {
                let message = format!("this stands for more than the limit of {} unknowns", whole(limits::UNKNOWNS));
                return Err(Error::at(&key.span, message).help("let the elements share a parameter"));
            }
            let mut scope = Scope::constant("a range or a prior");
            scope.bindings = pattern.indices.iter().copied().zip(values).collect();
            let mut lower =
                |list: &'a [Expr]| list.iter().map(|x| self.lower(x, &mut scope)).collect::<Result<Vec<Id>>>();
            let range = entry.range.as_ref().map(|ends| lower(ends)).transpose()?.map(|ends| [ends[0], ends[1]]);
            let prior = entry.prior.as_ref().map(|(law, given)| lower(given).map(|nodes| (*law, nodes))).transpose()?;
            unknowns.push(Unknown { slot, range, prior, values: lower(&entry.values)?, span: entry.span.clone() });
        }
        Ok((pattern.rank(), unknowns))
    }

    pub fn observed(&mut self, stream: &'a Observation) -> Result<Observed> {
        let mut scope = Scope { place: "an observation", ..Scope::equations() };
        for (at, (declared, &position)) in stream.data.family.subscripts.iter().zip(&stream.data.positions).enumerate()
        {
            let set = self.names.set(&declared.word)?;
            let written = stream.data.key.subscripts.get(at).unwrap_or(declared);
            let explicit = written.set.is_some();
            let is_label = !explicit && self.names.sets[set].positions.contains_key(&written.word.text);
            let name = if is_label { &declared.word.text } else { &written.word.text };
            let repeat = scope.bindings.iter().filter(|bound| bound.0.name == name).count();
            scope.bindings.push((Index { name, repeat, set, explicit }, position));
        }
        let expected = self.lower(&stream.measurement.expected, &mut scope)?;
        scope.mean = Some(self.graph.var(MEAN));
        let argument = stream.measurement.argument.as_ref().map(|argument| self.lower(argument, &mut scope));
        Ok(Observed { expected, argument: argument.transpose()? })
    }
}

impl Model {
    /// The free slots of the parameters that a key names.
    pub fn slots_named(&self, key: &Key) -> Result<Vec<usize>> {
        let family = self.names.find_as(&key.name, &[Role::Parameter])?;
        let pattern = Pattern::new(&self.names, family, key)?;
        let slot = |element: u64| self.knobs.get(&Knob::Element { family, bound: None, element }).copied();
        Ok(pattern.elements(&self.names).take(limits::ELEMENTS).filter_map(slot).collect())
    }

    /// For each slot, whether it is one of these or follows from them.
    pub fn moved_by(&self, slots: &[usize]) -> Vec<bool> {
        let mut is_moved = vec![false; self.slots.len()];
        slots.iter().for_each(|&slot| is_moved[slot] = true);
        // A slot is made after those that it uses.
        for slot in (0..self.slots.len()).filter(|&slot| !self.is_free(slot)) {
            is_moved[slot] = self.follows(&[self.slots[slot].definition], &is_moved);
        }
        is_moved
    }

    /// Whether any of the expressions uses one of the marked slots.
    pub fn follows(&self, roots: &[Id], is_moved: &[bool]) -> bool {
        self.graph.variables(roots, Uses::PARAMETER).iter().any(|var| is_moved[var.index()])
    }
}
