//! What is changed for one run, and the axes along which a sweep changes it.

use std::path::PathBuf;
use std::sync::Arc;

use super::document::{Item, Shape};
use super::observations::parameter_key;
use super::overrides::{split_assignment, trimmed};
use super::read::Reader;
use super::{Layer, Override, Spec, Target};
use crate::base::text::{rounded, whole};
use crate::base::{Error, Result, Span, Text, limits};
use crate::expr::syntax::Key;

/// Variants, and overrides on top of them.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub variants: Vec<Text>,
    pub sets: Vec<Layer>,
    /// The parameters that no fit, draw or optimiser may move.
    pub fixed: Vec<Key>,
}

impl Choice {
    /// This choice with a later one on top.
    pub fn then(&self, later: &Choice) -> Choice {
        Choice {
            variants: [&self.variants[..], &later.variants].concat(),
            sets: [&self.sets[..], &later.sets].concat(),
            fixed: [&self.fixed[..], &later.fixed].concat(),
        }
    }

    pub fn setting(change: Override) -> Self {
        Self { sets: vec![Arc::new([change])], ..Self::default() }
    }

    /// Reads `NAME` or `NAME=VALUE`, for a parameter to hold.
    pub fn fixing(spec: &Spec, flag: &Text) -> Result<Self> {
        let Ok((name, _)) = split_assignment(flag) else {
            return Ok(Self { fixed: vec![parameter_key(flag)?], ..Self::default() });
        };
        Ok(Self { fixed: vec![parameter_key(&name)?], ..Self::setting(Override::parse(spec, flag)?) })
    }

    pub fn overrides(&self) -> impl Iterator<Item = &Override> {
        self.sets.iter().flat_map(|layer| layer.iter())
    }

    /// The data files that its flags read.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.overrides().flat_map(|change| change.files.clone())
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
        let fixed = self.fixed.iter().map(|key| format!("{} fixed", key.span.text()));
        variants.chain(self.overrides().map(Override::flag)).chain(fixed).collect::<Vec<_>>().join(", ")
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
                    "variant" => Ok(Choice { variants: split_outside_brackets(&value, '+'), ..Choice::default() }),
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

    pub fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Listed(choices) => choices.iter().flat_map(Choice::files).collect(),
            Self::Spaced { .. } => Vec::new(),
        }
    }

    pub fn point(&self, index: usize) -> Choice {
        match *self {
            Self::Listed(ref choices) => choices[index].clone(),
            Self::Spaced { ref target, .. } => Choice::setting(target.with_number(self.spaced(index))),
        }
    }

    /// A number of a range, or NaN along a list.
    fn spaced(&self, index: usize) -> f64 {
        let Self::Spaced { from, to, count, log, .. } = *self else { return f64::NAN };
        let share = index as f64 / (count - 1).max(1) as f64;
        let value = if log { from * (to / from).powf(share) } else { from * (1.0 - share) + to * share };
        let dust = !log && value.abs() < 1e-14 * from.abs().min(to.abs());
        if dust { 0.0 } else { rounded(value, 15) }
    }

    /// For an axis that only turns one of the model's numbers: an override of that, and its values.
    pub fn knob(&self) -> Option<(Override, Vec<f64>)> {
        let first = self.point(0).overrides().next()?.clone();
        let is_alike = |change: &Override| match (&change.target, &first.target) {
            (Target::End { since_start }, Target::End { since_start: first }) => since_start == first,
            (target, _) => matches!(target, Target::Named(_) | Target::Bound(..)),
        };
        let choices = if let Self::Listed(choices) = self { &choices[..] } else { &[] };
        let are_alike = is_alike(&first) && choices.iter().flat_map(Choice::overrides).all(is_alike);
        Some((first, self.numbers().filter(|_| are_alike)?.1))
    }

    /// The name and the numbers of an axis that moves one number.
    pub fn numbers(&self) -> Option<(String, Vec<f64>)> {
        if let Self::Spaced { target, count, .. } = self {
            return Some((target.name.clone(), (0..*count).map(|index| self.spaced(index)).collect()));
        }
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

pub(super) fn split_outside_brackets(text: &Text, separator: char) -> Vec<Text> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    for (at, c) in text.value.char_indices().chain([(text.value.len(), separator)]) {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        if c == separator && (depth <= 0 || at == text.value.len()) {
            parts.push(trimmed(&text.slice(start..at)));
            start = at + 1;
        }
    }
    parts
}

pub fn point_count(count: f64, span: &Span) -> Result<usize> {
    if count.fract() != 0.0 || !(1.0..=limits::SWEEP_POINTS as f64).contains(&count) {
        return Err(Error::at(
            span,
            format!("the count of a sweep is a whole number from 1 to {}", whole(limits::SWEEP_POINTS)),
        ));
    }
    Ok(count as usize)
}
