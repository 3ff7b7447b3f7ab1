//! A scenario as its file states it.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::clock::Clock;
use super::files::Origin;
use super::filters::Filters;
use super::{Check, DataSeries, DataTable, Layer, Observation, Sweep, UnknownEntry};
use crate::base::text::whole;
use crate::base::{Diagnostic, Error, Result, Source, Span, Text, limits};
use crate::expr::syntax::{Expr, Key, Statement, Word};

pub struct Spec {
    pub origin: Origin,
    /// What it was read from, to be read again with other filters.
    pub(super) text: Arc<Source>,
    /// That text is a translation, and the file is in another program's language.
    pub is_imported: bool,
    pub(super) filters: Filters,
    /// The files that it reads, relative to itself.
    pub data_files: Vec<PathBuf>,
    /// What it says, but may not mean.
    pub doubts: Vec<Diagnostic>,
    pub title: Option<String>,
    pub about: Option<String>,
    pub source: Option<String>,
    pub topic: Option<String>,
    /// A caution shown with every result.
    pub notice: Option<String>,
    pub clock: Clock,
    pub start: Option<Expr>,
    pub end: Moment,
    pub sets: Vec<Set>,
    pub parameters: Vec<Entry>,
    pub states: Vec<Entry>,
    pub controls: Vec<ControlEntry>,
    pub inputs: Vec<Input>,
    pub equations: Vec<Statement>,
    pub infected: Vec<Key>,
    /// The file has no `infected`, not even an empty one.
    pub infers_infected: bool,
    pub signed: Vec<Key>,
    pub new_infections: Option<Vec<Entry>>,
    pub disease_free: Option<Vec<Entry>>,
    pub period: Option<Expr>,
    pub events: Vec<Event>,
    pub objective: Option<Objective>,
    pub costates: Vec<Statement>,
    pub use_costates: bool,
    pub metrics: Vec<Entry>,
    pub unknowns: Vec<UnknownEntry>,
    pub observations: Vec<Observation>,
    pub variants: Vec<Variant>,
    pub sweeps: Vec<Sweep>,
    pub checks: Vec<Check>,
    pub solver: SolverChoice,
    pub plot: Plot,
}

impl Spec {
    /// Its own file and its data files.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.data_files.iter().map(|file| self.origin.beside(file)).chain([self.origin.path()])
    }

    /// The inputs, and then the data of the observations.
    pub fn all_series(&self) -> impl Iterator<Item = &Input> {
        self.inputs.iter().chain(self.observations.iter().map(|stream| &stream.data))
    }

    pub fn variant(&self, name: &Text) -> Result<Option<&Variant>> {
        let found = self.variants.iter().find(|variant| variant.name == name.value);
        if found.is_none() && name.value != "base" {
            let known = ["base"].into_iter().chain(self.variants.iter().map(|variant| variant.name.as_str()));
            return Err(Error::at(&name.span, format!("there is no variant `{}`", name.value)).suggest(
                &name.value,
                known,
                "",
            ));
        }
        Ok(found)
    }

    /// The overrides of these variants, the later ones last.
    pub fn layers(&self, variants: &[Text]) -> Result<Vec<Layer>> {
        variants
            .iter()
            .filter_map(|name| self.variant(name).transpose())
            .map(|variant| Ok(variant?.set.clone()))
            .collect()
    }
}

#[derive(Clone, Debug)]
pub enum Value {
    Expr(Expr),
    List(Vec<Value>, Span),
    Table(Arc<DataTable>),
    Solved(Arc<Condition>),
}

/// A parameter takes the value in `range` at which the two sides are equal.
#[derive(Debug)]
pub struct Condition {
    pub sides: [Expr; 2],
    pub range: [Expr; 2],
    pub span: Span,
}

impl Value {
    pub fn span(&self) -> &Span {
        match self {
            Value::Expr(expr) => &expr.span,
            Value::List(_, span) => span,
            Value::Table(table) => &table.span,
            Value::Solved(condition) => &condition.span,
        }
    }

    pub fn constant(&self) -> Option<f64> {
        if let Value::Expr(expr) = self { expr.constant() } else { None }
    }
}

/// What the long form of a value adds to it.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    pub unit: Option<Text>,
    pub about: Option<String>,
    pub range: Option<[Expr; 2]>,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: Key,
    pub value: Value,
    pub notes: Notes,
}

pub struct ControlEntry {
    pub key: Key,
    /// In the order of `Bound::ALL`.
    pub bounds: [Option<Value>; 4],
    pub notes: Notes,
}

/// Shared with every model built from it, since a set may have millions of labels.
#[derive(Clone)]
pub struct Set {
    pub name: Word,
    pub labels: Arc<[String]>,
    pub positions: Arc<FxHashMap<String, u32>>,
}

pub fn set_of(name: Word, found: impl Iterator<Item = Result<(String, Span)>>, set: &Span) -> Result<Set> {
    let mut labels = Vec::new();
    let mut positions = FxHashMap::default();
    for label in found {
        let (label, span) = label?;
        if label.is_empty() {
            return Err(Error::at(&span, "a label cannot be empty").help("fill it in, or remove it"));
        }
        if positions.insert(label.clone(), labels.len() as u32).is_some() {
            return Err(Error::at(&span, format!("the label `{label}` is given twice")).help("keep one of the two"));
        }
        labels.push(label);
    }
    match labels.len() {
        0 => Err(Error::at(set, "this set has no labels").help("give at least one; in a file, under the header")),
        1..=limits::ELEMENTS => Ok(Set { name, labels: labels.into(), positions: positions.into() }),
        _ => Err(Error::at(set, format!("a set has at most {} labels", whole(limits::ELEMENTS)))),
    }
}

/// A time, written as such or as a date.
#[derive(Clone, Debug)]
pub struct Moment {
    pub time: Expr,
    /// A date is held as the time since `start`.
    pub since_start: bool,
}

/// One signal. An input with subscripts has one for each element, in their order.
pub struct Input {
    /// With its labels, as results name it.
    pub name: Word,
    /// Its name with the name of each of its sets.
    pub family: Arc<Key>,
    /// The key that gives it its points.
    pub key: Arc<Key>,
    /// Of its labels in their sets.
    pub positions: Vec<u32>,
    pub points: Points,
    pub linear: bool,
    pub notes: Notes,
}

impl Input {
    /// Its rows, if they come from a file.
    pub fn series(&self) -> Option<&DataSeries> {
        if let Points::Read { series, .. } = &self.points { Some(series) } else { None }
    }
}

#[derive(Clone)]
pub enum Points {
    Written(Arc<[(Moment, Expr)]>),
    Read { series: Arc<DataSeries>, file: Arc<str> },
}

pub enum Trigger {
    At(Vec<Moment>),
    Every(Expr),
    When(Expr),
}

pub struct Event {
    pub trigger: Trigger,
    pub set: Vec<Entry>,
    pub span: Span,
}

pub struct Objective {
    pub maximize: bool,
    pub value: Expr,
    pub subject_to: Vec<Expr>,
    pub choose: Vec<(Key, [Expr; 2])>,
}

pub struct Variant {
    pub name: String,
    pub about: Option<String>,
    pub set: Layer,
}

/// Solver settings from a file or from flags; what is missing takes its default.
#[derive(Clone, Debug, Default)]
pub struct SolverChoice {
    pub method: Option<Text>,
    pub step: Option<f64>,
    pub rtol: Option<f64>,
    pub atol: Option<f64>,
    pub solver: Option<Text>,
    pub damping: Option<f64>,
}

#[derive(Default)]
pub struct Plot {
    pub show: Vec<Key>,
    pub log: bool,
    pub data: Vec<Text>,
}
