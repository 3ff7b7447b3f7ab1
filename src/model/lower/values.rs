//! The values of parameters, definitions and metrics, worked out on demand so that order never matters.

use super::{Lowerer, Scope};
use crate::base::{Error, Result, Span, deeper, limits};
use crate::expr::syntax::Expr;
use crate::expr::{Id, Var};
use crate::model::elements::{Links, Stage};
use crate::model::names::too_many_elements;
use crate::model::rules::{Given, Leaf, Rules};
use crate::model::{Knob, Role, Slot};

/// A table up to this size keeps every element, so that each can be tuned.
const SMALL: u64 = 1024;

impl<'a> Lowerer<'a> {
    pub fn element(&mut self, family: usize, element: u64, used_at: &Span) -> Result<Id> {
        let table = &mut self.elements[family];
        match table.values.get(&element) {
            Some(&Some(value)) => return Ok(value),
            Some(None) => return Err(self.cycle(family, element, used_at)),
            None if table.stage == Stage::Complete => return Ok(Id::ZERO),
            None => table.values.insert(element, None),
        };
        self.trail.push((family, element));
        let value = deeper(|| self.work_out(family, element));
        self.trail.pop();
        // After a fault the element stands as 1, so that its users report only faults of their own.
        self.elements[family].values.insert(element, Some(*value.as_ref().unwrap_or(&Id::ONE)));
        value
    }

    fn cycle(&self, family: usize, element: u64, used_at: &Span) -> Error {
        let circle = self.trail.iter().skip_while(|&&step| step != (family, element));
        let mut steps: Vec<String> =
            circle.map(|&(family, element)| self.names.element_name(family, element)).collect();
        let name = self.names.element_name(family, element);
        if steps.len() > 8 {
            steps.splice(4..steps.len() - 3, ["...".to_owned()]);
        }
        Error::at(used_at, format!("`{name}` depends on itself, in a cycle: {} -> {name}", steps.join(" -> ")))
            .help("give one of these a value that does not use the others")
    }

    fn work_out(&mut self, family: usize, element: u64) -> Result<Id> {
        let rules = self.elements[family].rules.clone();
        let role = self.names.families[family].role;
        let scope = match role {
            Role::Parameter => Scope::constant("a parameter"),
            Role::Metric => Scope::metric(),
            Role::CostateDefinition => Scope::costates(),
            _ => Scope::equations(),
        };
        let knob = (role == Role::Parameter).then_some(Knob::Element { family, bound: None, element });
        self.ruled(&rules, element, scope, knob)?.ok_or_else(|| self.uncovered(family, element))
    }

    pub fn uncovered(&self, family: usize, element: u64) -> Error {
        Error::at(
            &self.names.families[family].span,
            format!("nothing gives `{}` a value", self.names.element_name(family, element)),
        )
        .help(format!("add it, or give every element one with `{}`", self.names.signature(family)))
    }

    /// What the rules say of an element. With a `knob`, a plain number gets a slot, where an override can reach it.
    pub(in crate::model) fn ruled(
        &mut self,
        rules: &Rules<'a>,
        element: u64,
        mut scope: Scope<'a>,
        knob: Option<Knob>,
    ) -> Result<Option<Id>> {
        let Some((rule, values)) = rules.winner(self.names, element)? else { return Ok(None) };
        let family = rule.pattern.family;
        let parameter = (self.names.families[family].role == Role::Parameter).then_some((family, element));
        let (value, span) = match rule.leaf(element, &values) {
            Leaf::Absent => return Ok(Some(Id::ZERO)),
            Leaf::Number(number, span) => (self.graph.constant(number), span),
            Leaf::Solved(condition) if parameter.is_none() => {
                return Err(Error::at(&condition.span, "only a parameter can be solved for")
                    .help("solve for a new parameter, and use its name here"));
            }
            Leaf::Solved(condition) => {
                let bindings = rule.pattern.indices.iter().copied().zip(values).collect();
                self.unsolved.push((self.slots.len(), condition, bindings));
                // Without a knob, an override builds another model, which lacks the condition.
                return Ok(Some(self.slot(Id::ONE, &condition.span, parameter, None)));
            }
            Leaf::Expr(expr) => {
                scope.bindings.extend(rule.pattern.indices.iter().copied().zip(values));
                let value = self.lower(expr, &mut scope)?;
                if value == Id::ZERO && self.names.size(family) > SMALL && self.names.families[family].sets.len() > 1 {
                    return Ok(Some(Id::ZERO));
                }
                (value, &expr.span)
            }
        };
        Ok(Some(self.slot(value, span, parameter, knob)))
    }

    pub(in crate::model) fn knob(&mut self, expr: &'a Expr, place: &'static str, knob: Knob) -> Result<Id> {
        let value = self.lower(expr, &mut Scope::constant(place))?;
        Ok(self.slot(value, &expr.span, None, Some(knob)))
    }

    fn slot(&mut self, definition: Id, span: &Span, element: Option<(usize, u64)>, knob: Option<Knob>) -> Id {
        let knob = knob.filter(|_| self.graph.as_constant(definition).is_some());
        if knob.is_none() && element.is_none() {
            return definition;
        }
        self.knobs.extend(knob.map(|knob| (knob, self.slots.len())));
        self.slots.push(Slot { definition, element, span: span.clone() });
        self.graph.var(Var::Parameter(self.slots.len() as u32 - 1))
    }

    /// Works out every element of a family that may be other than 0.
    pub fn complete(&mut self, family: usize) -> Result<()> {
        if self.elements[family].stage != Stage::Untouched {
            return Ok(());
        }
        self.elements[family].stage = Stage::Listing;
        let (entry, size) = (&self.names.families[family], self.names.size(family));
        let rules = self.elements[family].rules.clone();
        let sparse = size > SMALL && entry.sets.len() > 1 && entry.role != Role::Metric && rules.whole();
        let listed = match sparse {
            true => deeper(|| self.possible_elements(&rules))?,
            false if size > limits::ELEMENTS as u64 => return Err(too_many_elements(entry)),
            false => (0..size).collect(),
        };
        for &element in &listed {
            // An element still being worked out has led here, and is finished by whoever began it.
            if !self.elements[family].values.contains_key(&element) {
                self.element(family, element, &entry.span)?;
            }
        }
        self.elements[family].links =
            (sparse && (listed.len() as u64) < size).then(|| Links::new(self.names, family, &listed));
        self.elements[family].stage = Stage::Complete;
        Ok(())
    }

    fn possible_elements(&mut self, rules: &Rules<'a>) -> Result<Vec<u64>> {
        let mut listed = Vec::new();
        for rule in &rules.all {
            let (pattern, names) = (&rule.pattern, self.names);
            let mut add = |element: u64| {
                listed.push(element);
                if listed.len() > limits::ELEMENTS {
                    Err(too_many_elements(&names.families[pattern.family]))
                } else {
                    Ok(())
                }
            };
            match &rule.given {
                Given::Table(numbers, _) => numbers.keys().copied().try_for_each(add)?,
                Given::List(_) | Given::Solved(_) => pattern.elements(names).try_for_each(add)?,
                Given::Expr(expr) => {
                    let mut visit = |values: &[u32]| {
                        if pattern.admits(values) { add(pattern.element(names, values)) } else { Ok(()) }
                    };
                    self.where_nonzero(expr, &pattern.indices, &mut visit)?
                }
            }
        }
        listed.sort_unstable();
        listed.dedup();
        Ok(listed)
    }
}
