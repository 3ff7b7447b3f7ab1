//! Overrides to an instance, building a new model only when they change its structure.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::pattern::Pattern;
use super::rulebook::{RuleBook, add_override};
use super::rules::Leaf;
use super::{Instance, Knob, Model};
use crate::base::{Error, Result, Text};
use crate::scenario::files::Origin;
use crate::scenario::{Choice, Layer, Override, Spec, Target, Value};

const KEPT: usize = 16;

/// A scenario with the models built from it so far.
pub struct Catalog {
    pub spec: Arc<Spec>,
    pub base: Arc<Model>,
    /// By the overrides that shaped them, with the numbers left out.
    shaped: Mutex<Vec<(String, Arc<Model>)>>,
    /// One question asks for its model several times.
    latest: Mutex<Option<Resolved>>,
}

/// What some layers of overrides come to.
struct Resolved {
    layers: Vec<Layer>,
    model: Arc<Model>,
    values: Vec<f64>,
}

impl Resolved {
    fn is_of(&self, layers: &[Layer]) -> bool {
        self.layers.len() == layers.len() && self.layers.iter().zip(layers).all(|(own, other)| Arc::ptr_eq(own, other))
    }
}

fn is_numeric(value: &Value) -> bool {
    match value {
        Value::Expr(expr) => expr.constant().is_some(),
        Value::List(items, _) => items.iter().all(is_numeric),
        Value::Table(_) | Value::Solved(_) => false,
    }
}

fn moves_only_numbers(change: &Override) -> bool {
    is_numeric(&change.value) && !matches!(change.target, Target::UseCostates | Target::Filter(_))
}

impl Catalog {
    pub fn new(spec: Arc<Spec>) -> Result<Arc<Self>> {
        let base = Arc::new(Model::build(&spec, &[])?);
        Ok(Arc::new(Self { spec, base, shaped: Mutex::default(), latest: Mutex::default() }))
    }

    pub fn open(origin: Origin) -> Result<Arc<Self>> {
        Self::new(Arc::new(Spec::load(origin)?))
    }

    /// Opens a file or a built-in, as a user names it.
    pub fn find(name: &Path) -> Result<Arc<Self>> {
        Self::open(Origin::find(name)?)
    }

    /// A parameter that is solved for stands in the middle of its range. `Study::instance` solves for it.
    pub fn instance(&self, choice: &Choice) -> Result<Instance> {
        let (model, values) = self.model(choice)?;
        Instance::unsolved(model, values)
    }

    /// The slots' values under a choice that differs only in its numbers from one that gave this model. None if a
    /// number has no slot to go to.
    pub fn values_in(&self, model: &Model, choice: &Choice) -> Result<Option<Vec<f64>>> {
        model.tuned(&[&self.spec.layers(&choice.variants)?[..], &choice.sets].concat())
    }

    /// Fails for wrong names and shapes, but not for numbers that make no sense.
    pub fn model(&self, choice: &Choice) -> Result<(Arc<Model>, Vec<f64>)> {
        let mut layers = self.spec.layers(&choice.variants)?;
        layers.extend(choice.sets.iter().cloned());
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = latest().as_ref().filter(|known| known.is_of(&layers)) {
            return Ok((known.model.clone(), known.values.clone()));
        }
        let (model, values) = self.resolve(&layers)?;
        *latest() = Some(Resolved { layers, model: model.clone(), values: values.clone() });
        Ok((model, values))
    }

    fn resolve(&self, layers: &[Layer]) -> Result<(Arc<Model>, Vec<f64>)> {
        if layers.iter().all(|layer| layer.iter().all(moves_only_numbers))
            && let Some(values) = self.base.tuned(layers)?
        {
            return Ok((self.base.clone(), values));
        }
        let shape = |change: &Override| if moves_only_numbers(change) { change.name.clone() } else { change.flag() };
        let shape =
            format!("{:?}", layers.iter().map(|layer| layer.iter().map(shape).collect()).collect::<Vec<Vec<_>>>());
        let shaped = || self.shaped.lock().unwrap_or_else(PoisonError::into_inner);
        let known = shaped().iter().find(|entry| entry.0 == shape).map(|entry| entry.1.clone());
        if let Some(model) = known
            && let Some(values) = model.tuned(layers)?
        {
            return Ok((model, values));
        }
        let model = Arc::new(Model::build(&self.spec, layers)?);
        let mut kept = shaped();
        kept.insert(0, (shape, model.clone()));
        kept.truncate(KEPT);
        drop(kept);
        Ok((model.clone(), model.written_values()))
    }

    /// One layer that does what the choice's layers do. In one layer the more particular key wins, so an override
    /// that a later one covers is left out.
    pub fn flattened(&self, choice: &Choice) -> Result<Vec<Override>> {
        let mut flat: Vec<Override> = Vec::new();
        for layer in self.spec.layers(&choice.variants)?.iter().chain(&choice.sets) {
            flat.retain(|old| !layer.iter().any(|new| self.covers(new, old)));
            flat.extend(layer.iter().cloned());
        }
        let single = self.instance(&Choice { sets: vec![flat.clone().into()], ..Choice::default() });
        match single.is_ok_and(|single| self.instance(choice).is_ok_and(|layered| layered.matches(&single))) {
            true => Ok(flat),
            false => Err(Error::input("these changes overlap in a way that one variant cannot hold")
                .help("reset one of the overlapping changes")),
        }
    }

    /// The choice without the overrides that these variants cover, which would otherwise win over them.
    pub fn yielding_to(&self, mut choice: Choice, variants: &[Text]) -> Choice {
        for variant in self.spec.layers(variants).unwrap_or_default() {
            let stands = |old: &&Override| !variant.iter().any(|new| self.covers(new, old));
            choice.sets.iter_mut().for_each(|layer| *layer = layer.iter().filter(stands).cloned().collect());
        }
        choice
    }

    fn covers(&self, new: &Override, old: &Override) -> bool {
        let (new, old) = match (&new.target, &old.target) {
            (Target::Named(new), Target::Named(old)) => (new, old),
            (Target::Bound(new, side), Target::Bound(old, same)) if side == same => (new, old),
            _ => return new.name == old.name,
        };
        let names = &self.base.names;
        let family = names.find(&new.name.text).filter(|_| new.name.text == old.name.text);
        let patterns =
            family.and_then(|family| Pattern::new(names, family, new).ok().zip(Pattern::new(names, family, old).ok()));
        patterns.is_some_and(|(new, old)| {
            new.rank() == 0 && !new.is_shifted()
                || old.elements(names).all(|element| new.covers(&names.positions(new.family, element)).is_some())
        })
    }
}

impl Model {
    /// The slots of the parameters to which these overrides give values.
    pub fn slots_set_by<'a>(&self, overrides: impl Iterator<Item = &'a Override>) -> Vec<usize> {
        let slots = |change: &Override| match &change.target {
            Target::Named(key) => self.slots_named(key).unwrap_or_default(),
            _ => Vec::new(),
        };
        overrides.flat_map(slots).collect()
    }

    fn written_values(&self) -> Vec<f64> {
        self.slots.iter().map(|slot| self.graph.as_constant(slot.definition).unwrap_or(f64::NAN)).collect()
    }

    /// The value of every slot, with no override.
    pub fn parameters_as_written(&self) -> Vec<f64> {
        let mut values = self.written_values();
        self.derive(&mut values);
        values
    }

    /// The slots' values under these overrides, if each of their numbers has a slot to go to. Whatever else they
    /// hold must be what this model was built with.
    fn tuned(&self, layers: &[Layer]) -> Result<Option<Vec<f64>>> {
        let (mut values, mut book) = (self.written_values(), RuleBook::default());
        let mut turn = |knob: Knob, number: f64| self.knobs.get(&knob).map(|&slot| values[slot] = number).is_some();
        let mut end = None;
        for (layer, overrides) in (1..).zip(layers) {
            for change in overrides.iter() {
                add_override(&mut book, &self.names, change, layer)?;
                if let Target::End { since_start } = change.target {
                    end = change.value.constant().map(|time| (Knob::End { since_start }, time));
                }
            }
        }
        if end.is_some_and(|(knob, time)| !turn(knob, time)) {
            return Ok(None);
        }
        for (&(family, bound), rules) in &book {
            for rule in rules.all.iter().filter(|rule| rule.may_hold_numbers()) {
                for element in rule.pattern.elements(&self.names) {
                    let Some((winner, indices)) = rules.winner(&self.names, element)? else { continue };
                    if let Leaf::Expr(expr) = winner.leaf(element, &indices)
                        && expr.constant().is_some_and(|number| !turn(Knob::Element { family, bound, element }, number))
                    {
                        return Ok(None);
                    }
                }
            }
        }
        Ok(Some(values))
    }
}
