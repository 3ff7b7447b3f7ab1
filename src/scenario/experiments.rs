//! Variants, sweeps and checks.

use std::sync::Arc;

use super::document::{Fields, Item, Shape};
use super::overrides::{dotted, split_assignment, trimmed};
use super::read::Reader;
use super::{Layer, Override, SolverChoice, Spec, Variant};
use crate::base::text::rounded;
use crate::base::{Error, Result, Span, Text, limits};
use crate::expr::syntax::Expr;

/// Variants, and overrides on top of them.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub variants: Vec<Text>,
    pub sets: Vec<Layer>,
}

impl Choice {
    /// This choice with a later one on top.
    pub fn then(&self, later: &Choice) -> Choice {
        Choice {
            variants: [&self.variants[..], &later.variants].concat(),
            sets: [&self.sets[..], &later.sets].concat(),
        }
    }

    pub fn setting(change: Override) -> Self {
        Self { variants: Vec::new(), sets: vec![Arc::new([change])] }
    }

    pub fn overrides(&self) -> impl Iterator<Item = &Override> {
        self.sets.iter().flat_map(|layer| layer.iter())
    }

    /// Each thing that it sets: its name, its text, and its value if that is a number.
    pub fn settings(&self) -> Vec<(String, String, Option<f64>)> {
        let variants: Vec<&str> = self.variants.iter().map(|variant| variant.value.as_str()).collect();
        let variant = (!variants.is_empty()).then(|| ("variant".to_owned(), variants.join("+"), None));
        self.overrides()
            .map(|change| (change.name.clone(), change.written.clone(), change.value.constant()))
            .chain(variant)
            .collect()
    }

    /// Such as `delay-10, T=90`; empty for the file as written.
    pub fn describe(&self) -> String {
        let variants = self.variants.iter().map(|variant| variant.value.clone());
        variants.chain(self.overrides().map(Override::flag)).collect::<Vec<_>>().join(", ")
    }
}

/// One direction of a sweep's grid.
#[derive(Clone, Debug)]
pub enum Axis {
    Listed(Vec<Choice>),
    Spaced { target: Box<Override>, from: f64, to: f64, count: usize, log: bool },
}

impl Axis {
    /// Reads `T=60,90,120`, `beta=0.1:2:20` or `variant=a,b`.
    pub fn parse(spec: &Spec, flag: &Text) -> Result<Self> {
        let (name, values) = split_assignment(flag)?;
        let reader = Reader::for_flags(spec);
        let number = |text: &Text| Item { shape: Shape::Text(text.clone()), span: text.span.clone() }.number();
        match &split_outside_brackets(&values, ':')[..] {
            [from, to, count] => {
                let target = reader.flag_override(&name, from)?.into();
                Ok(Self::Spaced {
                    target,
                    from: number(from)?,
                    to: number(to)?,
                    count: point_count(number(count)?, &count.span)?,
                    log: false,
                })
            }
            [_] => {
                let choice = |value: Text| match name.value.as_str() {
                    "variant" => Ok(Choice { variants: split_outside_brackets(&value, '+'), sets: Vec::new() }),
                    _ => reader.flag_override(&name, &value).map(Choice::setting),
                };
                split_outside_brackets(&values, ',').into_iter().map(choice).collect::<Result<_>>().map(Self::Listed)
            }
            _ => Err(Error::at(&values.span, "a range is from:to:count").help("for example, `beta=0.1:2:20`")),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Listed(choices) => choices.len(),
            Self::Spaced { count, .. } => *count,
        }
    }

    pub fn point(&self, index: usize) -> Choice {
        match *self {
            Self::Listed(ref choices) => choices[index].clone(),
            Self::Spaced { ref target, from, to, count, log } => {
                let share = index as f64 / (count - 1).max(1) as f64;
                let value = if log { from * (to / from).powf(share) } else { from * (1.0 - share) + to * share };
                let dust = !log && value.abs() < 1e-14 * from.abs().min(to.abs());
                Choice::setting(target.with_number(if dust { 0.0 } else { rounded(value, 15) }))
            }
        }
    }

    /// The name and the numbers of an axis that moves one number.
    pub fn numbers(&self) -> Option<(String, Vec<f64>)> {
        let single = |index: usize| {
            let point = self.point(index);
            let changes: Vec<&Override> = point.overrides().collect();
            let [change] = changes[..] else { return None };
            Some((change.name.clone(), change.value.constant().filter(|_| point.variants.is_empty())?))
        };
        let name = single(0)?.0;
        let values = (0..self.len()).map(|index| single(index).filter(|point| point.0 == name).map(|point| point.1));
        values.collect::<Option<_>>().map(|values| (name, values))
    }
}

fn split_outside_brackets(text: &Text, separator: char) -> Vec<Text> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, c) in text.value.char_indices().chain([(text.value.len(), separator)]) {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        if c == separator && (depth <= 0 || at == text.value.len()) {
            parts.push(trimmed(&text.slice(start..at)));
            start = at + 1;
        }
    }
    parts
}

fn point_count(count: f64, span: &Span) -> Result<usize> {
    if count.fract() != 0.0 || !(1.0..=limits::SWEEP_POINTS as f64).contains(&count) {
        return Err(Error::at(span, "the count of a sweep is a whole number from 1 to 1,000,000"));
    }
    Ok(count as usize)
}

#[derive(Clone, Default)]
pub struct Sweep {
    pub name: String,
    pub about: Option<String>,
    pub axes: Vec<Axis>,
    /// What holds at every point.
    pub common: Choice,
    pub optimize: bool,
}

pub struct Check {
    pub value: Expr,
    pub choice: Choice,
    pub optimize: bool,
    pub solver: SolverChoice,
    /// None where the value must not exist.
    pub expect: Option<f64>,
    /// The absolute tolerance.
    pub within: f64,
    pub printed: Option<String>,
    pub note: Option<String>,
}

impl Reader<'_> {
    pub fn variant(&self, name: &Text, item: &Item) -> Result<Variant> {
        if name.value == "base" {
            return Err(Error::at(&name.span, "`base` is the file as written").help("give this variant another name"));
        }
        let fields = item.fields("this variant", &["about", "set"])?;
        let set = fields.read_or_default("set", |set| self.layer(set.pairs()?))?;
        Ok(Variant { name: name.value.clone(), about: fields.read("about", Item::string)?, set })
    }

    fn choice(&self, fields: Fields<'_>) -> Result<Choice> {
        let set = fields.read("set", |set| self.layer(set.pairs()?))?;
        Ok(Choice { variants: fields.read_or_default("variant", Item::texts)?, sets: set.into_iter().collect() })
    }

    pub fn sweep(&self, name: &Text, item: &Item) -> Result<Sweep> {
        let fields = item.fields("this sweep", &["about", "over", "cases", "set", "variant", "optimize"])?;
        let mut axes = Vec::new();
        match fields.one_of(&["over", "cases"])? {
            ("over", over) => {
                for (name, item) in over.pairs()? {
                    for (field, item) in dotted(item) {
                        axes.push(self.axis(name, field, item)?);
                    }
                }
            }
            (_, cases) => {
                axes.push(Axis::Listed(cases.items().iter().map(|case| self.case(case)).collect::<Result<_>>()?))
            }
        }
        if axes.is_empty() || axes.iter().any(|axis| axis.len() == 0) {
            return Err(Error::at(&item.span, "this sweep has no points")
                .help("list some values, as in `over = { beta = [1, 2] }`"));
        }
        let (about, optimize) = (fields.read("about", Item::string)?, fields.read_or_default("optimize", Item::flag)?);
        Ok(Sweep { name: name.value.clone(), about, axes, common: self.choice(fields)?, optimize })
    }

    fn case(&self, case: &Item) -> Result<Choice> {
        let variants = case.get("variant").map(Item::texts).transpose()?.unwrap_or_default();
        Ok(Choice { variants, sets: vec![self.layer(case.pairs()?.iter().filter(|pair| pair.0.value != "variant"))?] })
    }

    fn axis(&self, name: &Text, field: Option<&Text>, item: &Item) -> Result<Axis> {
        if !matches!(item.shape, Shape::Table(_)) {
            let choice = |item: &Item| match name.value.as_str() {
                "variant" => Ok(Choice { variants: item.texts()?, sets: Vec::new() }),
                _ => self.one_override(name, field, item).map(Choice::setting),
            };
            return item.items().iter().map(choice).collect::<Result<_>>().map(Axis::Listed);
        }
        let fields = item.fields("this range", &["from", "to", "count", "log"])?;
        let (from, count, log) =
            (fields.need("from")?, fields.need("count")?, fields.read_or_default("log", Item::flag)?);
        let end = if log { Item::positive } else { Item::number };
        let (target, count) =
            (self.one_override(name, field, from)?.into(), point_count(count.number()?, &count.span)?);
        Ok(Axis::Spaced { target, from: end(from)?, to: end(fields.need("to")?)?, count, log })
    }

    pub fn check(&self, item: &Item) -> Result<Check> {
        let keys = [
            "value", "expect", "within", "printed", "note", "optimize", "variant", "set", "method", "step", "rtol",
            "atol", "solver", "damping",
        ];
        let fields = item.fields("this check", &keys)?;
        let expect = match fields.need("expect")? {
            Item { shape: Shape::Text(text), .. } if text.value == "none" => None,
            number => Some(number.number()?),
        };
        let size = expect.map_or(0.0, f64::abs);
        let within = fields.read("within", |item| {
            let percent =
                item.text().ok().and_then(|text| text.value.trim().strip_suffix('%')?.trim().parse::<f64>().ok());
            let within = percent.map_or_else(|| item.number(), |percent| Ok(size * percent / 100.0))?;
            Some(within)
                .filter(|within| within.is_finite() && *within >= 0.0)
                .ok_or_else(|| Error::at(&item.span, "a tolerance is a number from 0 up, or a share such as \"0.1%\""))
        })?;
        let printed = fields.read("printed", |item| match item.shape {
            Shape::Number(_) => Ok(item.span.text().replace('_', "")),
            _ => item.string(),
        })?;
        Ok(Check {
            value: fields.need("value")?.expression()?,
            choice: self.choice(fields)?,
            optimize: fields.read_or_default("optimize", Item::flag)?,
            solver: solver_choice(fields)?,
            expect,
            within: within.unwrap_or(1e-6 * size),
            printed,
            note: fields.read("note", Item::string)?,
        })
    }
}

pub fn solver_choice(fields: Fields<'_>) -> Result<SolverChoice> {
    Ok(SolverChoice {
        method: fields.read("method", Item::text)?,
        step: fields.read("step", Item::positive)?,
        rtol: fields.read("rtol", Item::positive)?,
        atol: fields.read("atol", Item::positive)?,
        solver: fields.read("solver", Item::text)?,
        damping: fields.read("damping", Item::positive)?,
    })
}
