//! `set` in a file and `--set` on the command line.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use super::document::{self, Item, Shape};
use super::filters::{self, Filter};
use super::observations::spread_key;
use super::read::Reader;
use super::{Spec, Value, accents, doubts};
use crate::base::text::exact;
use crate::base::{Diagnostic, Error, Result, Text};
use crate::expr::parser;
use crate::expr::syntax::{Expr, Key};

/// Overrides of equal rank. Within a layer the key with more labels wins; between layers, the later one.
pub type Layer = Arc<[Override]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bound {
    Min,
    Max,
    Baseline,
    /// How long the optimiser must hold each level.
    Every,
}

impl Bound {
    pub const ALL: [(&str, Bound); 4] =
        [("min", Bound::Min), ("max", Bound::Max), ("baseline", Bound::Baseline), ("every", Bound::Every)];
}

#[derive(Clone, Debug)]
pub enum Target {
    /// A parameter, a state's initial value, or a control to pin.
    Named(Key),
    Bound(Key, Bound),
    End {
        since_start: bool,
    },
    UseCostates,
    /// A `where` value of the data sources.
    Filter(Filter),
}

#[derive(Clone, Debug)]
pub struct Override {
    /// The target as it was written.
    pub name: String,
    pub target: Target,
    pub value: Value,
    /// The value as it would follow `=` on the command line.
    pub written: String,
    /// For a flag: the data files that it reads, and what it may not mean.
    pub files: Vec<PathBuf>,
    pub doubts: Vec<Diagnostic>,
}

impl Override {
    fn new(name: String, target: Target, value: Value, written: String) -> Self {
        Self { name, target, value, written, files: Vec::new(), doubts: Vec::new() }
    }

    /// Reads `NAME=VALUE`. A CSV path is looked for from the current folder, then from the scenario's.
    pub fn parse(spec: &Spec, assignment: &Text) -> Result<Self> {
        let (name, value) = match accents::joined(&assignment.value) {
            Cow::Owned(joined) => split_assignment(&Text::standalone(&assignment.span.source.name, &joined))?,
            Cow::Borrowed(_) => split_assignment(assignment)?,
        };
        Reader::for_flags(spec).flag_override(&name, &value)
    }

    /// The same target with a number for its value.
    pub fn with_number(&self, number: f64) -> Self {
        let value = Value::Expr(Expr::number(number, self.value.span()));
        Self::new(self.name.clone(), self.target.clone(), value, exact(number))
    }

    pub fn flag(&self) -> String {
        format!("{}={}", self.name, self.written)
    }
}

pub fn split_assignment(assignment: &Text) -> Result<(Text, Text)> {
    let text = &assignment.value;
    let mut depth = 0;
    let at = text.find(|c| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == '=' && depth <= 0
    });
    let at = at.ok_or_else(|| Error::at(&assignment.span, "expected NAME=VALUE").help("for example, `beta=0.3`"))?;
    Ok((trimmed(&assignment.slice(0..at)), trimmed(&assignment.slice(at + 1..text.len()))))
}

pub fn trimmed(text: &Text) -> Text {
    let start = text.value.len() - text.value.trim_start().len();
    text.slice(start..start + text.value.trim().len())
}

const DOTTED: [&str; 6] = ["min", "max", "baseline", "end", "use", "spread"];

impl Reader<'_> {
    pub fn flag_override(&self, name: &Text, value: &Text) -> Result<Override> {
        let item = match value.value.as_str() {
            "true" | "false" => document::parse_value(value)?,
            toml if toml.starts_with(['[', '{', '"', '\'']) => document::parse_value(value)?,
            _ => Item { shape: Shape::Text(value.clone()), span: value.span.clone() },
        };
        self.doubt(doubts::in_expressions(&item));
        let change = self.one_override(name, None, &item)?;
        Ok(Override { files: self.files.take(), doubts: self.doubts.take(), ..change })
    }

    pub fn layer<'a>(&self, pairs: impl IntoIterator<Item = &'a (Text, Item)>) -> Result<Layer> {
        let mut overrides = Vec::new();
        for (name, item) in pairs {
            for (field, item) in dotted(item) {
                overrides.push(self.one_override(name, field, item)?);
            }
        }
        Ok(overrides.into())
    }

    /// `field` is the `max` of an unquoted `u.max`, which TOML reads as a table.
    pub fn one_override(&self, name: &Text, field: Option<&Text>, item: &Item) -> Result<Override> {
        let written = if let Shape::Text(text) = &item.shape { &text.value } else { item.span.text() };
        if let Some(filter) = self.filters.find(&name.value).filter(|_| field.is_none()) {
            let target = Target::Filter(filter.clone());
            return Ok(Override::new(name.value.clone(), target, filters::labels(item)?, written.to_owned()));
        }
        let dot = name.value.rfind('.').filter(|&dot| !name.value[dot..].contains(']'));
        let (head, field) = match (dot, field) {
            (Some(dot), None) => (name.slice(0..dot), Some(name.slice(dot + 1..name.value.len()))),
            _ => (name.clone(), field.cloned()),
        };
        let (target, value) = match (head.value.as_str(), &field) {
            (_, None) => (Target::Named(parser::key(&head)?), self.value(item)?.0),
            ("time", Some(field)) if field.value == "end" => {
                let end = self.moment(item)?;
                (Target::End { since_start: end.since_start }, Value::Expr(end.time))
            }
            ("costates", Some(field)) if field.value == "use" => {
                (Target::UseCostates, Value::Expr(Expr::number(item.flag()?.into(), &item.span)))
            }
            (stream, Some(field)) if field.value == "spread" => {
                (Target::Named(spread_key(stream, &name.span)), self.value(item)?.0)
            }
            (_, Some(field)) => {
                let bound = Bound::ALL.iter().find(|bound| bound.0 == field.value).ok_or_else(|| {
                    Error::at(&field.span, format!("`{}.{}` cannot be set", head.value, field.value))
                        .help("set a parameter, a state, a control, its `.min`, `.max` or `.every`, `time.end` or `costates.use`")
                })?;
                (Target::Bound(parser::key(&head)?, bound.1), self.value(item)?.0)
            }
        };
        let name = field.map_or(head.value.clone(), |field| format!("{}.{}", head.value, field.value));
        Ok(Override::new(name, target, value, written.to_owned()))
    }
}

/// The item itself or, for a table made by dotted keys, each of its fields.
pub fn dotted(item: &Item) -> Vec<(Option<&Text>, &Item)> {
    match &item.shape {
        Shape::Table(fields)
            if !fields.is_empty() && fields.iter().all(|field| DOTTED.contains(&field.0.value.as_str())) =>
        {
            fields.iter().map(|(field, item)| (Some(field), item)).collect()
        }
        _ => vec![(None, item)],
    }
}
