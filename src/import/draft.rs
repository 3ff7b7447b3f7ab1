//! A scenario in the making: what both languages come down to.

use super::Namer;
use super::math::{LARGEST, Math, too_large};
use crate::base::{Diagnostic, Result, Span};

const MOST_DOUBTS: usize = 12;

pub struct Draft {
    pub namer: Namer,
    /// The start of the original, for faults of the whole.
    pub span: Span,
    pub title: Option<String>,
    pub about: Option<String>,
    pub source: String,
    pub start: f64,
    pub end: f64,
    pub time_unit: String,
    pub quantities: Vec<Quantity>,
    pub events: Vec<Event>,
    pub variants: Vec<(String, Vec<(String, f64)>)>,
    /// A method with its fixed step.
    pub solver: Option<(&'static str, f64)>,
    /// The curves to draw at first, if not all the states.
    pub shown: Vec<String>,
    /// Comments for the top of the file, on what has no bearing on the results.
    pub remarks: Vec<String>,
    pub doubts: Vec<Diagnostic>,
    /// The size of all its expressions so far.
    size: usize,
}

pub struct Quantity {
    pub name: String,
    pub role: Role,
    /// A definition's value at all times, and that of the others at the start, where it may read any quantity.
    pub value: Math,
    pub about: Option<String>,
    pub unit: Option<String>,
    /// The flows that are written after it.
    pub flows: Vec<Flow>,
    pub span: Span,
}

pub enum Role {
    Parameter,
    /// Without a derivative, flows or events move it.
    State {
        derivative: Option<Math>,
        is_population: bool,
    },
    Definition,
    /// A parameter if it turns out never to change, and otherwise a definition.
    Derived,
}

#[derive(Default)]
pub struct Side(pub Vec<(f64, String)>);

impl Side {
    /// `I + I` is `2 I`.
    pub fn add(&mut self, count: f64, state: &str) {
        match self.0.iter_mut().find(|end| end.1 == state) {
            Some(end) => end.0 += count,
            None => self.0.push((count, state.to_owned())),
        }
    }
}

pub struct Flow {
    pub from: Side,
    pub to: Side,
    pub rate: Math,
}

pub struct Event {
    /// None for one that happens only at the start.
    pub when: Option<Math>,
    /// Whether a condition that holds from the start has just become true.
    pub fires_at_start: bool,
    /// Whether it reads what an earlier event of the same instant has set. Only at the start can it be otherwise.
    pub reads_latest: bool,
    pub set: Vec<(String, Math)>,
    pub about: Option<String>,
    pub span: Span,
}

impl Quantity {
    pub fn new(name: &str, role: Role, value: Math, span: &Span) -> Self {
        Self { name: name.to_owned(), role, value, about: None, unit: None, flows: Vec::new(), span: span.clone() }
    }

    pub fn about(self, about: impl Into<String>) -> Self {
        Self { about: Some(about.into()), ..self }
    }

    pub fn is_state(&self) -> bool {
        matches!(self.role, Role::State { .. })
    }
}

impl Draft {
    pub fn new(span: Span, language: &str, end: f64) -> Self {
        let file = std::path::Path::new(&span.source.name).file_name().unwrap_or_default().to_string_lossy();
        Self {
            namer: Namer::default(),
            source: format!("the {language} file {file}"),
            span,
            title: None,
            about: None,
            start: 0.0,
            end,
            time_unit: "time unit".into(),
            quantities: Vec::new(),
            events: Vec::new(),
            variants: Vec::new(),
            solver: None,
            shown: Vec::new(),
            remarks: Vec::new(),
            doubts: Vec::new(),
            size: 0,
        }
    }

    /// Counts an expression that will be written against the size of a scenario.
    pub fn admit(&mut self, math: Math, span: &Span) -> Result<Math> {
        self.spend(math.size(), span).and_then(|()| math.checked(span))
    }

    pub fn spend(&mut self, size: usize, span: &Span) -> Result<()> {
        self.size = self.size.saturating_add(size);
        if self.size > LARGEST { Err(too_large(span)) } else { Ok(()) }
    }

    /// Each kind is told once, at its first place.
    pub fn doubt(&mut self, span: &Span, message: impl Into<String>, help: &str) {
        let doubt = Diagnostic::at(span, message).help(help);
        if self.doubts.len() < MOST_DOUBTS && self.doubts.iter().all(|old| old.message != doubt.message) {
            self.doubts.push(doubt);
        }
    }
}
