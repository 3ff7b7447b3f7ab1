//! The rules of every family, from the file and from the overrides on top of it.

use rustc_hash::FxHashMap;

use super::rules::{Rule, Rules};
use super::*;
use crate::base::Result;
use crate::base::error::Faults;
use crate::expr::syntax::{Key, Statement};
use crate::scenario::{Entry, Layer, Override, Target};

/// The rules of each family, and of each bound of a control.
pub type RuleBook<'a> = FxHashMap<(usize, Option<Bound>), Rules<'a>>;

/// Adds what an override says of an element, if it speaks of one.
pub fn add_override<'a>(book: &mut RuleBook<'a>, names: &'a Names, change: &'a Override, layer: usize) -> Result<()> {
    let (key, bound, roles) = match &change.target {
        Target::Named(key) => (key, None, &[Role::Parameter, Role::State, Role::Control][..]),
        Target::Bound(key, bound) => (key, Some(*bound), &[Role::Control][..]),
        Target::End { .. } | Target::UseCostates | Target::Filter(_) => return Ok(()),
    };
    let family = names.find_as(&key.name, roles)?;
    book.entry((family, bound)).or_default().add(names, Rule::new(names, family, key, &change.value, layer)?);
    Ok(())
}

pub fn rule_book<'a>(spec: &'a Spec, names: &'a Names, layers: &'a [Layer]) -> Result<RuleBook<'a>> {
    let (mut book, mut faults) = (RuleBook::default(), Faults::default());
    let mut add = |key: &'a Key, bound: Option<Bound>, rule: &dyn Fn(usize) -> Result<Rule<'a>>| {
        if let Some(rule) = names.find(&key.name.text).and_then(|family| faults.keep(rule(family))) {
            book.entry((rule.pattern.family, bound)).or_default().add(names, rule);
        }
    };
    for Entry { key, value, .. } in spec.parameters.iter().chain(&spec.states).chain(&spec.metrics) {
        add(key, None, &|family| Rule::new(names, family, key, value, 0));
    }
    for control in &spec.controls {
        for (value, (_, bound)) in control.bounds.iter().zip(Bound::ALL) {
            value.iter().for_each(|value| {
                add(&control.key, Some(bound), &|family| Rule::new(names, family, &control.key, value, 0))
            });
        }
    }
    for statement in spec.equations.iter().chain(&spec.costates) {
        if let Statement::Definition(key, expr) = statement {
            add(key, None, &|family| Rule::of_statement(names, family, key, expr));
        }
    }
    for (layer, overrides) in (1..).zip(layers) {
        overrides.iter().for_each(|change| _ = faults.keep(add_override(&mut book, names, change, layer)));
    }
    faults.finish().map(|()| book)
}
