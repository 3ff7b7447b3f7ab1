//! The objective and its limits, as running and terminal parts.

use super::lower::{Lowerer, Scope};
use super::pattern::{Index, Pattern, combinations};
use super::{Along, Knob, Reading, Role};
use crate::base::error::Faults;
use crate::base::text::whole;
use crate::base::{Error, Result, Span, limits};
use crate::expr::syntax::{Expr, Key, Kind};
use crate::expr::{Binary, Id, Node, Uses, Var};
use crate::scenario;

/// The integral of `running` plus `terminal` at the end.
#[derive(Clone, Copy)]
pub struct Functional {
    pub running: Id,
    pub terminal: Id,
}

pub struct Objective {
    pub maximize: bool,
    /// As a metric.
    pub value: Id,
    pub parts: Functional,
    /// The additive terms: what each is an integral or a final value of, and its value as a metric.
    pub terms: Vec<(Along, Id, Id)>,
    pub constraints: Vec<Constraint>,
    pub chosen: Vec<Chosen>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sense {
    AtMost,
    AtLeast,
    Equal,
}

pub struct Constraint {
    pub name: String,
    /// The side that the plan moves, and the side that limits it, each with its text.
    pub quantity: (Id, String),
    pub limit: (Id, String),
    pub sense: Sense,
    /// Holds at every time; then `excess.terminal` is the function of the moment.
    pub always: bool,
    /// By how much the limit is passed: at most 0 when it is kept.
    pub excess: Functional,
    pub span: Span,
}

pub struct Chosen {
    pub slot: usize,
    pub range: [Id; 2],
    pub span: Span,
}

impl<'a> Lowerer<'a> {
    pub fn objective(&mut self, given: &'a scenario::Objective, faults: &mut Faults) -> Result<Objective> {
        let constraints =
            given.subject_to.iter().filter_map(|limit| faults.keep(self.constraints(limit))).flatten().collect();
        let chosen =
            given.choose.iter().filter_map(|(key, range)| faults.keep(self.chosen(key, range))).flatten().collect();
        let value = self.lower(&given.value, &mut Scope::metric())?;
        let parts = self.functional(value, &given.value.span)?;
        let mut terms = Vec::new();
        for (along, part) in [(Along::Integral, parts.running), (Along::Final, parts.terminal)] {
            for term in self.additive_terms(part) {
                terms.push((along, term, self.reading_node(Reading::Along(along, term))));
            }
        }
        Ok(Objective { maximize: given.maximize, value, parts, terms, constraints, chosen })
    }

    /// The terms of a sum, looking through a common factor such as a discount.
    fn additive_terms(&mut self, root: Id) -> Vec<Id> {
        let mut terms = Vec::new();
        let is_sum = |node: Node| matches!(node, Node::Binary(Binary::Add | Binary::Sub, ..));
        let moves = Uses::STATE | Uses::CONTROL;
        for (minus, term) in self.graph.terms(root, |id| self.graph.uses(id, Uses::MOTION)) {
            let (factor, sum) = match self.graph.node(term) {
                Node::Binary(Binary::Mul, a, b) if !self.graph.uses(a, moves) && is_sum(self.graph.node(b)) => (a, b),
                _ => (Id::ONE, term),
            };
            for (inner_minus, inner) in self.graph.terms(sum, |id| self.graph.uses(id, moves)) {
                let product = self.graph.mul(factor, inner);
                terms.push(if minus == inner_minus { product } else { self.graph.neg(product) });
            }
        }
        if terms.len() > 12 { vec![root] } else { terms.into_iter().filter(|&term| term != Id::ZERO).collect() }
    }

    fn functional(&mut self, value: Id, span: &Span) -> Result<Functional> {
        let fail = |message: &str, help: &str| Err(Error::at(span, message).help(help));
        let readings = self.graph.variables(&[value], Uses::READING);
        let weights = self.graph.jacobian(&[value], Uses::READING, |var| readings.binary_search(&var).ok());
        let (mut running, mut at_end) = (Vec::new(), Vec::new());
        for (column, &var) in readings.iter().enumerate() {
            let Var::Reading(reading) = var else { continue };
            let weight = weights.binary_search_by_key(&column, |entry| entry.column).map(|at| weights[at].value);
            match (&self.readings.list[reading as usize], weight) {
                (&Reading::Along(_, x), _) if self.graph.uses(x, Uses::READING | Uses::COSTATE) => {
                    return fail(
                        "a cost or a limit cannot hold a costate, or one reading inside another",
                        "use states, controls and parameters",
                    );
                }
                (&Reading::Along(Along::Integral, x), Ok(weight)) if !self.graph.uses(weight, Uses::READING) => {
                    running.push(self.graph.mul(weight, x));
                    at_end.push(Id::ZERO);
                }
                (Reading::Along(Along::Integral, _), _) => {
                    return fail(
                        "an integral may only be weighted and added",
                        "make it a state, and use that state's `final` value",
                    );
                }
                (&Reading::Along(Along::Final, x), _) if self.graph.uses(x, Uses::CONTROL) => {
                    return fail(
                        "a control's final value has no effect, so it cannot be costed",
                        "use `integral(...)`",
                    );
                }
                (&Reading::Along(Along::Final, x), _) => at_end.push(x),
                _ => {
                    let help =
                        "to hold a peak down, write the limit as `I <= cap`; to lower it, `choose` cap and minimise it";
                    return fail("only `integral(...)` and `final(...)` can be optimised", help);
                }
            }
        }
        let terminal =
            self.graph.substitute(&[value], |_, var| readings.binary_search(&var).ok().map(|at| at_end[at]))[0];
        Ok(Functional { running: self.graph.sum(&running), terminal })
    }

    /// The indices that a limit leaves open, such as the `age` of `I[age] <= beds[age]`.
    pub fn open_indices(&self, expr: &'a Expr) -> Vec<Index<'a>> {
        let (mut summed, mut open) = (Vec::new(), Vec::<Index<'a>>::new());
        expr.walk(&mut |part| match &part.kind {
            Kind::Sum { index, .. } => summed.push((index.text.as_str(), part.span.range())),
            Kind::Name(key) => {
                let sets = self.names.find(&key.name.text).map_or(&[][..], |family| &self.names.families[family].sets);
                for (subscript, &set) in key.subscripts.iter().zip(sets) {
                    let (name, explicit) = (subscript.word.text.as_str(), subscript.set.is_some());
                    let is_index = explicit || name.chars().count() == 1 || name == self.names.sets[set].name;
                    let is_label = subscript.quoted || (!explicit && self.names.sets[set].positions.contains_key(name));
                    let in_sum = summed.iter().any(|sum| sum.0 == name && sum.1.contains(&key.span.range().start));
                    if is_index && !is_label && !in_sum && !open.iter().any(|index| index.name == name) {
                        open.push(Index { name, repeat: 0, set, explicit });
                    }
                }
            }
            _ => {}
        });
        open
    }

    fn constraints(&mut self, expr: &'a Expr) -> Result<Vec<Constraint>> {
        let not_a_limit = || {
            Error::at(&expr.span, "a limit is one comparison")
                .help("write it with `<=`, `>=` or `==`, as in `I <= beds`")
        };
        let Kind::Chain(left, rest) = &expr.kind else { return Err(not_a_limit()) };
        let (senses, right) = match &rest[..] {
            [(Binary::Less | Binary::LessEq, right)] => ([Sense::AtMost, Sense::AtLeast], right),
            [(Binary::Greater | Binary::GreaterEq, right)] => ([Sense::AtLeast, Sense::AtMost], right),
            [(Binary::Equal, right)] => ([Sense::Equal; 2], right),
            _ => return Err(not_a_limit()),
        };
        let indices = self.open_indices(expr);
        let mut constraints = Vec::new();
        for values in combinations(indices.iter().map(|index| self.names.sets[index.set].labels.len() as u32).collect())
        {
            let mut scope = Scope::new("a limit", Uses::MOTION.without(Uses::COSTATE) | Uses::READING);
            scope.bindings = indices.iter().copied().zip(values).collect();
            let labels: Vec<&str> = scope
                .bindings
                .iter()
                .map(|&(index, at)| self.names.sets[index.set].labels[at as usize].as_str())
                .collect();
            let name = if labels.is_empty() {
                expr.span.text().to_owned()
            } else {
                format!("{} ({})", expr.span.text(), labels.join(", "))
            };
            let mut sides = [
                (self.lower(left, &mut scope)?, left.span.text().to_owned()),
                (self.lower(right, &mut scope)?, right.span.text().to_owned()),
            ];
            let swapped = !self.graph.uses(sides[0].0, Uses::STATE | Uses::CONTROL | Uses::READING)
                && self.graph.uses(sides[1].0, Uses::STATE | Uses::CONTROL | Uses::READING);
            sides.rotate_left(usize::from(swapped));
            let ([quantity, limit], sense) = (sides, senses[usize::from(swapped)]);
            let excess = if sense == Sense::AtLeast {
                self.graph.sub(limit.0, quantity.0)
            } else {
                self.graph.sub(quantity.0, limit.0)
            };
            let always = self.graph.uses(excess, Uses::MOTION);
            if always && self.graph.uses(excess, Uses::READING) {
                return Err(Error::at(&expr.span, "this limit mixes a value of the moment with one of the whole run")
                    .help("put every changing name inside `integral` or `final`, or none"));
            }
            if constraints.len() >= limits::STATES {
                return Err(Error::at(
                    &expr.span,
                    format!("this stands for more than the limit of {} constraints", whole(limits::STATES)),
                ));
            }
            constraints.push(Constraint {
                name,
                quantity,
                limit,
                sense,
                always,
                excess: self.functional(excess, &expr.span)?,
                span: expr.span.clone(),
            });
        }
        Ok(constraints)
    }

    fn chosen(&mut self, key: &'a Key, range: &'a [Expr; 2]) -> Result<Vec<Chosen>> {
        let family = self.names.find_as(&key.name, &[Role::Parameter]);
        let family = family.map_err(|error| match self.names.find(&key.name.text) {
            Some(_) => error.help("give it a parameter as its value, and choose that parameter"),
            None => error,
        })?;
        let pattern = Pattern::new(self.names, family, key)?;
        let mut chosen = Vec::new();
        for values in pattern.combinations(self.names) {
            let element = pattern.element(self.names, &values);
            let slot = *self.knobs.get(&Knob::Element { family, bound: None, element }).ok_or_else(|| {
                Error::at(
                    &key.span,
                    format!(
                        "`{}` is worked out from other values, so it cannot be chosen",
                        self.names.element_name(family, element)
                    ),
                )
                .help("give it a plain number, which serves as the first guess")
            })?;
            let mut scope = Scope::constant("a range");
            scope.bindings = pattern.indices.iter().copied().zip(values).collect();
            chosen.push(Chosen {
                slot,
                range: [self.lower(&range[0], &mut scope)?, self.lower(&range[1], &mut scope)?],
                span: key.span.clone(),
            });
        }
        Ok(chosen)
    }
}
