//! Each name's dimension, inferred from the units of time and of the states by making the terms of each equation agree.

use std::collections::BTreeMap;

use num_rational::Ratio;

use super::dimension::{Base, Dimension, Exponent, ONE};
use crate::base::error::Faults;
use crate::base::{Error, Result, Span, Text, deeper};
use crate::expr::syntax::{Expr, Kind, Statement};
use crate::expr::{Binary, Unary, parser};
use crate::model::{Instance, Names, Role};
use crate::scenario::Value;

pub struct Dimensions {
    /// By family; None for one that neither the equations nor the initial values use.
    pub of: Vec<Option<Dimension>>,
    /// The parameters that nothing settles, and that were taken as pure numbers.
    pub assumed: Vec<usize>,
    /// How often the equations use each family; 0 for one that only an initial value does.
    pub uses: Vec<usize>,
}

struct Inference<'a> {
    instance: &'a Instance,
    names: &'a Names,
    /// Always in terms of what is still unknown.
    of: Vec<Dimension>,
    uses: Vec<usize>,
    /// The first spelling of each unit, by its singular.
    spellings: BTreeMap<String, String>,
    faults: Faults,
}

/// Fails with each term that does not fit.
pub fn infer(instance: &Instance) -> Result<Dimensions> {
    let (names, spec) = (&*instance.model.names, &instance.model.spec);
    let of = (0..names.families.len()).map(|family| Dimension::base(Base::Of(family))).collect();
    let mut inference = Inference {
        instance,
        names,
        of,
        uses: vec![0; names.families.len()],
        spellings: BTreeMap::new(),
        faults: Faults::default(),
    };
    for (family, entry) in names.families.iter().enumerate() {
        if let Some(unit) = entry.notes.unit.as_ref().and_then(|unit| inference.declared(unit)) {
            inference.of[family] = unit;
        }
    }
    let time = Dimension::base(Base::Time);
    for statement in &spec.equations {
        match statement {
            Statement::Definition(key, value) => {
                let own = inference.named(&key.name.text);
                inference.expect(value, &own);
            }
            Statement::Derivative(key, rate) => {
                let own = inference.named(&key.name.text).times(&time, -ONE);
                inference.expect(rate, &own);
            }
            Statement::Flow { from, to, rate, span } => {
                let moved = from.iter().chain(to).filter(|end| !end.is_catalyst(from, to));
                let ends: Vec<Dimension> = moved.map(|end| inference.named(&end.key.name.text)).collect();
                let Some(first) = ends.first() else { continue };
                ends.iter().for_each(|end| inference.unify(end, first, span));
                inference.expect(rate, &first.clone().times(&time, -ONE));
            }
        }
    }
    inference.faults.finish()?;
    let uses = inference.uses.clone();
    // Initial values tell the dimension of a total such as `N`. They often mix in plain numbers, so cannot misfit.
    for entry in &spec.states {
        if let Value::Expr(initial) = &entry.value {
            let own = inference.named(&entry.key.name.text);
            inference
                .terms(initial)
                .into_iter()
                .filter(|term| is_product_of_names(term))
                .for_each(|term| inference.expect(term, &own));
        }
    }
    let is_open = |inference: &Inference<'_>, family: usize| {
        inference.of[family] == Dimension::base(Base::Of(family)) && inference.uses[family] > 0
    };
    let (states, others): (Vec<usize>, Vec<usize>) =
        (0..names.families.len()).partition(|&family| names.families[family].role == Role::State);
    let mut assumed = Vec::new();
    for family in others.into_iter().chain(states) {
        let is_state = names.families[family].role == Role::State;
        if is_open(&inference, family) && (!is_state || inference.is_share(family)) {
            let population = inference.divided_population(family).filter(|_| !is_state);
            assumed.extend(population.is_none().then_some(family));
            inference.settle(family, &population.unwrap_or_default());
        }
    }
    assumed.retain(|&family| names.families[family].role == Role::Parameter && uses[family] > 0);
    let Inference { of, uses: mentions, .. } = inference;
    Ok(Dimensions {
        of: of.into_iter().zip(mentions).map(|(dimension, mentions)| (mentions > 0).then_some(dimension)).collect(),
        assumed,
        uses,
    })
}

impl Inference<'_> {
    /// States that start with a total of 1, and whose dimension no parameter has, are shares of a population.
    fn is_share(&self, family: usize) -> bool {
        let alike = |other: usize| self.of[other] == self.of[family];
        let total: f64 = self
            .instance
            .model
            .states
            .iter()
            .zip(&self.instance.initial)
            .filter(|state| alike(state.0.family))
            .map(|state| state.1)
            .sum();
        (total - 1.0).abs() < 1e-9
            && !(0..self.of.len()).any(|other| alike(other) && self.names.families[other].role == Role::Parameter)
    }

    /// The population that an unsettled parameter divides, as `N` does in `beta * S * I / N`.
    fn divided_population(&self, family: usize) -> Option<Dimension> {
        let is_population = |base: &Base| {
            self.names
                .families
                .iter()
                .zip(&self.of)
                .any(|(other, of)| other.role == Role::State && *of == Dimension::base(base.clone()))
        };
        self.of.iter().find_map(|dimension| {
            let own = dimension.0.get(&Base::Of(family))?;
            dimension
                .0
                .iter()
                .find(|(base, power)| **power == -own && is_population(base))
                .map(|(base, _)| Dimension::base(base.clone()))
        })
    }

    fn terms<'e>(&self, expr: &'e Expr) -> Vec<&'e Expr> {
        match &expr.kind {
            Kind::Chain(first, rest) if matches!(rest[0].0, Binary::Add | Binary::Sub) => {
                [&**first].into_iter().chain(rest.iter().map(|term| &term.1)).collect()
            }
            _ => vec![expr],
        }
    }

    fn declared(&mut self, unit: &Text) -> Option<Dimension> {
        let spelled = format!(" {} ", unit.value.trim()).replace(" per ", " / ");
        let spelled = if spelled.trim_start().starts_with('/') { format!("1{spelled}") } else { spelled };
        match parser::expression(&Text::standalone("", &spelled)) {
            Ok(expr) => self.unit(&expr),
            // Several words, such as `thousand people`, are one unit.
            Err(_) if spelled.chars().all(|c| c.is_alphabetic() || c == ' ') && !spelled.trim().is_empty() => {
                Some(self.unit_named(spelled.trim()))
            }
            Err(_) => ["", "-", "%"].contains(&spelled.trim()).then(Dimension::default),
        }
    }

    fn unit_named(&mut self, word: &str) -> Dimension {
        let singular = |word: &str| {
            word.to_lowercase().replace("people", "person").trim_end_matches('s').trim_end_matches('e').to_owned()
        };
        match singular(word) {
            time if time == singular(&self.instance.model.spec.clock.unit) => Dimension::base(Base::Time),
            pure if ["fraction", "shar", "proportion", "dimensionl", "non"].contains(&pure.as_str()) => {
                Dimension::default()
            }
            other => {
                Dimension::base(Base::Unit(self.spellings.entry(other).or_insert_with(|| word.to_owned()).clone()))
            }
        }
    }

    fn unit(&mut self, expr: &Expr) -> Option<Dimension> {
        match &expr.kind {
            Kind::Number(_) => Some(Dimension::default()),
            Kind::Name(key) => Some(self.unit_named(&key.name.text)),
            Kind::Chain(first, rest) => rest.iter().try_fold(self.unit(first)?, |so_far, (op, next)| match op {
                Binary::Mul | Binary::Div => {
                    Some(so_far.times(&self.unit(next)?, if *op == Binary::Mul { ONE } else { -ONE }))
                }
                Binary::Pow => Some(Dimension::default().times(&so_far, fraction(next)?)),
                _ => None,
            }),
            _ => None,
        }
    }

    fn named(&mut self, name: &str) -> Dimension {
        let Some(family) = self.names.find(name) else {
            return if name == "t" { Dimension::base(Base::Time) } else { Dimension::default() };
        };
        self.uses[family] += 1;
        self.of[family].clone()
    }

    /// Brings a dimension from earlier up to date with what has been settled since.
    fn current(&self, dimension: &Dimension) -> Dimension {
        dimension.0.iter().fold(Dimension::default(), |sum, (base, &power)| match base {
            Base::Of(family) => sum.times(&self.of[*family], power),
            _ => sum.times(&Dimension::base(base.clone()), power),
        })
    }

    fn settle(&mut self, family: usize, value: &Dimension) {
        for dimension in &mut self.of {
            if let Some(power) = dimension.0.remove(&Base::Of(family)) {
                *dimension = std::mem::take(dimension).times(value, power);
            }
        }
    }

    fn unify(&mut self, found: &Dimension, due: &Dimension, span: &Span) {
        let (found, due) = (self.current(found), self.current(due));
        let mut quotient = found.clone().times(&due, -ONE);
        // Definitions give way first and states last; among parameters, the first declared takes the dimension.
        let yielding = |&family: &usize| match self.names.families[family].role {
            Role::State => (0, family),
            Role::Definition => (2, family),
            _ => (1, usize::MAX - family),
        };
        match quotient
            .0
            .keys()
            .filter_map(|base| if let Base::Of(family) = base { Some(*family) } else { None })
            .max_by_key(yielding)
        {
            Some(family) => {
                let power = quotient.0.remove(&Base::Of(family)).unwrap_or(ONE);
                self.settle(family, &Dimension::default().times(&quotient, -power.recip()));
            }
            None if quotient.0.is_empty() => {}
            None => {
                let message = format!(
                    "this term does not fit: it has the dimension {}, where {} is due",
                    found.describe(self.instance),
                    due.describe(self.instance)
                );
                self.faults.add(Error::at(span, message).help(
                    "look for a missing factor or a wrong `unit`; a number that has a dimension must be a parameter",
                ));
            }
        }
    }

    fn expect(&mut self, expr: &Expr, due: &Dimension) {
        match &expr.kind {
            Kind::Number(0.0) => {}
            Kind::Unary(Unary::Neg, inner) | Kind::Sum { body: inner, .. } => self.expect(inner, due),
            Kind::Chain(_, rest) if matches!(rest[0].0, Binary::Add | Binary::Sub) => {
                self.terms(expr).into_iter().for_each(|term| self.expect(term, due));
            }
            _ => {
                let found = deeper(|| self.dimension(expr));
                self.unify(&found, due, &expr.span);
            }
        }
    }

    /// The dimension that these share. Where `lenient`, a plain number, such as a threshold, takes it on.
    fn shared<'e>(&mut self, parts: impl Iterator<Item = &'e Expr>, lenient: bool) -> Dimension {
        let mut parts = parts.filter(|part| part.constant().is_none_or(|number| number != 0.0 && !lenient));
        let first = parts.next().map(|first| self.dimension(first)).unwrap_or_default();
        parts.for_each(|part| self.expect(part, &first));
        first
    }

    fn dimension(&mut self, expr: &Expr) -> Dimension {
        let pure = Dimension::default();
        match &expr.kind {
            Kind::Number(_) | Kind::Date(_) | Kind::Quoted(_) => pure,
            Kind::Name(key) => self.named(&key.name.text),
            Kind::Unary(_, inner) | Kind::Sum { body: inner, .. } => self.dimension(inner),
            Kind::Chain(first, rest) => {
                let parts = [&**first].into_iter().chain(rest.iter().map(|part| &part.1));
                match (rest[0].0, fraction(&rest[0].1).or_else(|| self.parameter_as_fraction(&rest[0].1))) {
                    (Binary::Add | Binary::Sub, _) => self.shared(parts, false),
                    (Binary::Mul | Binary::Div, _) => {
                        rest.iter().fold(self.dimension(first), |product, (op, factor)| {
                            product.times(&self.dimension(factor), if *op == Binary::Mul { ONE } else { -ONE })
                        })
                    }
                    (Binary::Pow, Some(power)) => {
                        self.expect(&rest[0].1, &pure);
                        pure.times(&self.dimension(first), power)
                    }
                    (op, _) if op.compares() => {
                        self.shared(parts, true);
                        pure
                    }
                    _ => self.all_pure(parts),
                }
            }
            Kind::Call(name, arguments) => match name.text.as_str() {
                "sqrt" => pure.times(&self.dimension(&arguments[0]), Ratio::new(1, 2)),
                "abs" | "min" | "max" | "clamp" | "mod" => self.shared(arguments.iter(), true),
                "sign" | "atan2" => {
                    self.shared(arguments.iter(), true);
                    pure
                }
                "if" => {
                    self.dimension(&arguments[0]);
                    self.shared(arguments[1..].iter(), true)
                }
                _ => self.all_pure(arguments.iter()),
            },
        }
    }

    /// In `I^p`, the dimensions hold for the present value of `p`.
    fn parameter_as_fraction(&self, expr: &Expr) -> Option<Exponent> {
        let Kind::Name(key) = &expr.kind else { return None };
        let family = self.names.find(&key.name.text).filter(|&family| self.names.size(family) == 1)?;
        let (slot, ..) = self.instance.model.parameters().find(|parameter| parameter.1 == family)?;
        small_fraction(self.instance.values[slot])
    }

    fn all_pure<'e>(&mut self, parts: impl Iterator<Item = &'e Expr>) -> Dimension {
        parts.for_each(|part| self.expect(part, &Dimension::default()));
        Dimension::default()
    }
}

/// In `0.01 * N` the number is a share, but in `1 / N` it is one person.
fn is_product_of_names(term: &Expr) -> bool {
    term.constant().is_none()
        && !matches!(&term.kind, Kind::Chain(first, rest) if first.constant().is_some() && rest[0].0 == Binary::Div)
}

/// A constant as a fraction with a small denominator.
fn fraction(expr: &Expr) -> Option<Exponent> {
    small_fraction(expr.constant()?)
}

fn small_fraction(value: f64) -> Option<Exponent> {
    (1..=100)
        .filter(|_| value.abs() < 100.0)
        .map(|below| (below, value * below as f64))
        .find(|(_, above)| (above - above.round()).abs() < 1e-9)
        .map(|(below, above)| Ratio::new(above.round() as i64, below))
}
