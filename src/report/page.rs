//! Tables and charts as data.

use super::diagram::Diagram;
use super::{HeatMap, Ink, Line};
use crate::base::text::{FULL, brief, significant};
use crate::numerics::vector::extent;
use crate::scenario::clock::Clock;

#[derive(Default)]
pub struct Page {
    pub blocks: Vec<Block>,
    /// How many things the user can step through on it.
    pub choices: usize,
}

pub enum Block {
    /// Paragraphs, wrapped to the width.
    Text(Vec<Line>),
    /// Equations: wrapped with an indent, and kept verbatim in Markdown.
    Code(Vec<Line>),
    /// Named values, several to a line.
    Facts(Vec<(String, Line)>),
    Table(Table),
    Chart(Chart),
    Strips(Strips),
    Heat(HeatMap),
    Bars(Bars),
    /// Boxes and arrows. Unlike a chart, it is printed without being asked for.
    Diagram(Diagram),
    /// Side by side where there is room, else one above the other.
    Beside(Box<[Block; 2]>),
    /// Left out where there is no room.
    Optional(Box<Block>),
}

impl Block {
    pub fn text(text: impl Into<Line>) -> Self {
        Self::Text(vec![text.into()])
    }

    /// The blocks that it is made of.
    pub fn leaves(&self) -> Vec<&Block> {
        match self {
            Block::Beside(pair) => pair.iter().flat_map(Block::leaves).collect(),
            Block::Optional(inner) => inner.leaves(),
            leaf => vec![leaf],
        }
    }

    pub fn is_graphic(&self) -> bool {
        matches!(self, Block::Chart(_) | Block::Strips(_) | Block::Heat(_) | Block::Bars(_))
    }
}

impl Page {
    pub fn of(blocks: impl IntoIterator<Item = Block>) -> Self {
        Self { blocks: blocks.into_iter().collect(), choices: 0 }
    }

    pub fn saying(text: impl Into<Line>) -> Self {
        Self::of([Block::text(text)])
    }

    pub fn choosing(self, choices: usize) -> Self {
        Self { choices, ..self }
    }

    pub fn leaves(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().flat_map(Block::leaves)
    }
}

#[derive(Clone)]
pub enum Cell {
    Empty,
    Text(String, Ink),
    /// With its significant digits.
    Number(f64, usize),
    /// A number, and how it is shown.
    Shown(f64, String),
}

impl Cell {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into(), Ink::Plain)
    }

    pub fn number(value: impl Into<Option<f64>>) -> Self {
        value.into().filter(|value| !value.is_nan()).map_or(Self::Empty, |value| Self::Number(value, FULL))
    }

    pub fn shown(value: impl Into<Option<f64>>, show: impl FnOnce(f64) -> String) -> Self {
        value.into().filter(|value| !value.is_nan()).map_or(Self::Empty, |value| Self::Shown(value, show(value)))
    }

    pub fn line(&self) -> Line {
        match self {
            Self::Empty => Line::new("-", Ink::Faint),
            Self::Text(text, ink) => Line::new(text, *ink),
            Self::Number(value, digits) => significant(*value, *digits).into(),
            Self::Shown(_, text) => text.into(),
        }
    }
}

#[derive(Default)]
pub struct Table {
    /// Each title, and how readily the column is dropped for lack of room: 0 is never.
    pub columns: Vec<(String, usize)>,
    pub rows: Vec<Vec<Cell>>,
    pub focus: Option<usize>,
}

impl Table {
    pub fn new<S: Into<String>>(
        columns: impl IntoIterator<Item = (S, usize)>,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self {
            columns: columns.into_iter().map(|(title, rank)| (title.into(), rank)).collect(),
            rows: rows.into_iter().collect(),
            focus: None,
        }
    }

    /// The later a column, the sooner it is dropped; the first `kept` stay.
    pub fn in_order(
        titles: impl IntoIterator<Item = String>,
        kept: usize,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self::new(titles.into_iter().enumerate().map(|(at, title)| (title, (at + 1).saturating_sub(kept))), rows)
    }

    /// Without the columns that say nothing.
    pub fn trimmed(mut self) -> Self {
        let says = |cell: &Cell| !matches!(cell, Cell::Empty) && cell.line().width() > 0;
        for column in (1..self.columns.len())
            .rev()
            .filter(|&column| !self.rows.iter().any(|row| says(&row[column])))
            .collect::<Vec<_>>()
        {
            self.columns.remove(column);
            self.rows.iter_mut().for_each(|row| drop(row.remove(column)));
        }
        self
    }

    pub fn focused(self, focus: Option<usize>) -> Self {
        Self { focus, ..self }
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        self.rows.iter().any(|row| matches!(row[column], Cell::Number(..) | Cell::Shown(..)))
    }
}

#[derive(Clone, Default)]
pub struct Axis {
    pub label: String,
    /// Taken from the data if not given.
    pub range: Option<[f64; 2]>,
    pub log: bool,
    /// The clock and the time of its date.
    pub dates: Option<(Clock, f64)>,
    /// The times of events, and of the steps of inputs.
    pub marks: Vec<f64>,
}

impl Axis {
    pub fn named(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub fn logarithmic(self, log: bool) -> Self {
        Self { log, ..self }
    }

    pub fn over(self, range: [f64; 2]) -> Self {
        Self { range: Some(range), ..self }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Solid,
    Dashed,
    Dots,
    /// A symbol at each point.
    Marks(char),
    /// Observations: a symbol at each if they are few, and else a dot. They leave the curves whole.
    Data(char),
}

/// A point that is not finite breaks the line.
pub struct Trace {
    /// With an empty name it stays out of the legend.
    pub name: String,
    pub points: Vec<(f64, f64)>,
    pub stroke: Stroke,
    pub ink: Ink,
    /// Its value at the cursor.
    pub reading: Option<f64>,
}

impl Trace {
    pub fn new(name: impl Into<String>, series: usize, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            name: name.into(),
            points: points.into_iter().collect(),
            stroke: Stroke::Solid,
            ink: Ink::Series(series),
            reading: None,
        }
    }

    pub fn drawn(self, stroke: Stroke) -> Self {
        Self { stroke, ..self }
    }

    pub fn inked(self, ink: Ink) -> Self {
        Self { ink, ..self }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shade {
    Light,
    Dark,
    Solid,
}

/// The area between two curves. An edge that is not finite breaks it.
pub struct Band {
    /// With an empty name it stays out of the legend.
    pub name: String,
    /// Each place along the axis, in order, with the lower and the upper edge there.
    pub edges: Vec<(f64, [f64; 2])>,
    pub shade: Shade,
    pub ink: Ink,
    /// Its edges at the cursor.
    pub reading: Option<[f64; 2]>,
}

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// They lie behind the traces.
    pub bands: Vec<Band>,
    /// Later ones are drawn over earlier ones, and the one in focus over all.
    pub traces: Vec<Trace>,
    pub focus: Option<usize>,
    pub cursor: Option<f64>,
    /// What some names stand for, for a legend with room to say.
    pub glossary: Vec<(String, String)>,
    /// In a terminal, what lies at 0 has a row of its own, and shares no colour with what comes near it.
    pub has_floor: bool,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, traces: impl IntoIterator<Item = Trace>) -> Self {
        Self { title: title.into(), x, y, traces: traces.into_iter().collect(), ..Self::default() }
    }

    pub fn about(&self, name: &str) -> Option<&str> {
        self.glossary.iter().find(|entry| entry.0 == name).map(|entry| entry.1.as_str())
    }

    /// The entries of the glossary that name no one trace, such as a family's.
    pub fn other_entries(&self) -> impl Iterator<Item = &(String, String)> {
        self.glossary.iter().filter(|entry| self.traces.iter().all(|trace| trace.name != entry.0))
    }
}

/// A bar for each name in each panel, as in a tornado chart.
pub struct Bars {
    pub title: String,
    pub names: Vec<String>,
    pub panels: Vec<Panel>,
}

pub struct Panel {
    pub title: String,
    /// It holds 0.
    pub range: [f64; 2],
    pub values: Vec<f64>,
    /// If there are any, each bar is solid only this far.
    pub parts: Vec<f64>,
    /// Whether its values are of any size, like a cost, and not near 1, like an index.
    pub is_amount: bool,
}

impl Panel {
    pub fn label(&self, row: usize) -> String {
        // Adding 0 takes the sign from what was rounded to it.
        match (100.0 * self.values[row]).round() / 100.0 + 0.0 {
            value if value.is_nan() => "-".into(),
            _ if self.is_amount => brief(self.values[row]),
            value if value.abs() < 100.0 => format!("{value:.2}"),
            value => format!("{value:.0e}"),
        }
    }

    pub fn ink(&self, row: usize) -> Ink {
        Ink::Series(match () {
            () if self.is_amount => row,
            () if self.range[0] < 0.0 => usize::from(self.values[row] > 0.0),
            () => 2,
        })
    }
}

impl Bars {
    /// One amount for each name. They picture a column of a table, and are left out where pictures are.
    pub fn of_amounts(title: &str, names: Vec<String>, values: Vec<f64>) -> Self {
        let finite = values.iter().copied().filter(|value| value.is_finite());
        let range = Some(extent(finite.chain([0.0]))).filter(|[low, high]| low < high).unwrap_or([0.0, 1.0]);
        let panel = Panel { title: String::new(), range, values, parts: Vec::new(), is_amount: true };
        Self { title: title.into(), names, panels: vec![panel] }
    }

    pub fn are_amounts(&self) -> bool {
        self.panels.iter().all(|panel| panel.is_amount)
    }

    /// For a format that has no pictures.
    pub fn table(&self) -> Table {
        let titles = [&self.title].into_iter().chain(self.panels.iter().map(|panel| &panel.title));
        let row = |(row, name): (usize, &String)| {
            let values = self.panels.iter().map(|panel| Cell::shown(panel.values[row], |_| panel.label(row)));
            [Cell::text(name)].into_iter().chain(values).collect()
        };
        Table::in_order(titles.cloned(), 2, self.names.iter().enumerate().map(row))
    }
}

/// One band for each name along a common axis.
pub struct Strips {
    pub title: String,
    pub x: Axis,
    pub rows: Vec<Strip>,
    /// What the notes are.
    pub note_title: String,
    /// With a key, levels are colours of the ramp; without one, heights of bars.
    pub key: Option<Axis>,
    pub focus: Option<usize>,
    pub cursor: Option<f64>,
}

pub struct Strip {
    pub name: String,
    /// From 0 to 1, evenly spaced over the axis.
    pub levels: Vec<f64>,
    pub note: String,
}
