//! Small pieces that many pages share.

use jiff::civil::Date;

use super::Look;
use crate::base::text::brief;
use crate::model::Instance;
use crate::report::{Axis, Block, Cell, Ink, Line};
use crate::study::Run;

/// The warnings of a run, which the explorer shows on the page and a command sends to standard error.
pub fn warnings(run: &Run, look: &Look) -> Option<Block> {
    let failure = run
        .trajectory()
        .solution
        .failure
        .iter()
        .map(|error| Line::new(format!("Stopped: {}", error.summary()), Ink::Bad));
    let lines: Vec<Line> = failure
        .chain(run.warnings.iter().take(2).map(|warning| Line::new(format!("Warning: {warning}"), Ink::Warn)))
        .collect();
    (look.focus.is_some() && !lines.is_empty()).then_some(Block::Text(lines))
}

/// An axis for the values of a parameter or one of its elements, with its unit.
pub fn value_axis(instance: &Instance, name: &str) -> Axis {
    let (names, family) = (&instance.model.names, name.split(['[', '.']).next().unwrap_or(name));
    let unit = names.find(family).and_then(|family| names.families[family].notes.unit.as_ref());
    Axis::named(unit.map_or(name.to_owned(), |unit| format!("{name} ({})", unit.value)))
}

pub fn or_none(value: f64) -> String {
    if value.is_nan() { "none".into() } else { brief(value) }
}

pub fn strong(text: impl AsRef<str>) -> Line {
    Line::new(text, Ink::Strong)
}

pub fn date_cell(date: Option<Date>) -> Cell {
    date.map_or(Cell::Empty, |date| Cell::text(date.to_string()))
}
