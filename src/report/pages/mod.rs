//! The pages of each kind of answer.

mod branches;
mod calendar;
mod checks;
mod control;
mod curves;
mod methods;
mod model;
mod places;
mod scaling;
mod stability;
mod sweep;
mod trajectory;

use std::sync::Arc;

pub(crate) use calendar::NAMES as CALENDAR;
pub(crate) use checks::verdict_table;
pub(crate) use control::NAMES as CONTROL;
pub(crate) use curves::{MOST_CURVES, Pick, chosen, default_picks, picks};
pub(crate) use methods::NAMES as METHODS;
pub(crate) use model::NAMES as MODEL;
pub(crate) use sweep::NAMES as SWEEP;
pub(crate) use trajectory::names as trajectory_names;

use super::{Axis, Block, Ink, Line, Page, Table};
use crate::base::Result;
use crate::base::text::number;
use crate::model::Instance;
use crate::study::{Answer, Findings, Rows, Run};

/// How the user wants an answer shown. None of it changes the answer.
#[derive(Clone, Default)]
pub struct Look {
    pub rows: Rows,
    /// The curves, where they differ from the file's.
    pub picks: Option<Vec<Pick>>,
    pub log: Option<bool>,
    /// Times.
    pub zoom: Option<[f64; 2]>,
    pub cursor: Option<f64>,
    /// The row, curve or place in focus; None outside the explorer.
    pub focus: Option<usize>,
    /// A part of the names of the places to show.
    pub filter: String,
    pub pins: Vec<Arc<Run>>,
}

impl Look {
    fn focus_among(&self, count: usize) -> Option<usize> {
        self.focus.filter(|_| count > 0).map(|focus| focus.min(count - 1))
    }

    /// A page of one table, with a row in focus.
    fn listing(&self, table: Table) -> Page {
        let count = table.rows.len();
        Page::of([Block::Table(table.focused(self.focus_among(count)))]).choosing(count)
    }

    fn time_axis(&self, instance: &Instance) -> Axis {
        let clock = &instance.model.spec.clock;
        let zoom =
            self.zoom.map(|[from, to]| [from.max(instance.start), to.min(instance.end)]).filter(|[from, to]| from < to);
        let dates = clock.date.map(|_| (clock.clone(), instance.start));
        Axis { dates, ..Axis::named(&clock.unit).over(zoom.unwrap_or([instance.start, instance.end])) }
    }
}

/// The pages that an answer has, the one to open on first.
pub fn names(answer: &Answer) -> Vec<&'static str> {
    match &answer.result {
        Findings::Model => model::NAMES.to_vec(),
        Findings::Run(run) if run.optimum().is_some() => control::NAMES.to_vec(),
        Findings::Run(run) => trajectory::names(run.instance()),
        Findings::Comparison(_) => methods::NAMES.to_vec(),
        Findings::Stability(found, diagram) => stability::names(found, diagram.is_some()),
        Findings::Scaling(_) => vec!["dimensions"],
        Findings::Calendar(_) => calendar::NAMES.to_vec(),
        Findings::Calendars(..) => vec!["table"],
        Findings::Sweep(_) => sweep::NAMES.to_vec(),
        Findings::Verdicts(_) => vec!["checks"],
    }
}

pub fn page(answer: &Answer, name: &str, look: &Look) -> Result<Page> {
    let instance = &answer.instance;
    let mut page = match &answer.result {
        Findings::Model => model::page(instance, name),
        Findings::Run(run) if control::NAMES.contains(&name) => control::page(run, name, look)?,
        Findings::Run(run) => trajectory::page(run, name, look)?,
        Findings::Comparison(comparison) => methods::page(comparison, name, look)?,
        Findings::Stability(found, diagram) => stability::page(instance, found, diagram.as_ref(), name, look),
        Findings::Scaling(scaling) => scaling::page(instance, scaling),
        Findings::Calendar(found) => calendar::page(found, name, look)?,
        Findings::Calendars(grid, calendars) => look.listing(calendar::grid_table(instance, grid, calendars)),
        Findings::Sweep(swept) => sweep::page(instance, swept, name, look),
        Findings::Verdicts(verdicts) => checks::page(instance, verdicts, look),
    };
    page.blocks.extend(instance.model.spec.notice.as_ref().map(|notice| Block::text(Line::new(notice, Ink::Warn))));
    Ok(page)
}

/// What a command prints: the pages that matter most, one after another.
pub fn summary(answer: &Answer, look: &Look) -> Result<Page> {
    let asked_for_rows = !matches!(look.rows, Rows::Usual);
    let chosen: Vec<&str> = match &answer.result {
        Findings::Model => model::NAMES.to_vec(),
        Findings::Run(run) if run.optimum().is_some() => vec!["schedules", "checks", "rows"],
        Findings::Run(_) => vec!["rows", names(answer)[0]],
        Findings::Comparison(_) => ["table"].into_iter().chain(asked_for_rows.then_some("values")).collect(),
        Findings::Stability(_, Some(_)) => vec!["branches"],
        Findings::Stability(..) => vec!["equilibria", "r0"],
        Findings::Calendar(_) => calendar::NAMES.to_vec(),
        Findings::Sweep(_) => vec!["table", "metric"],
        _ => names(answer),
    };
    let mut blocks = Vec::new();
    for (position, name) in chosen.iter().enumerate() {
        let mut own = page(answer, name, look)?.blocks;
        // The notice closes each page, and is wanted once.
        own.truncate(
            own.len() - usize::from(answer.instance.model.spec.notice.is_some() && position + 1 < chosen.len()),
        );
        blocks.extend(own);
    }
    Ok(Page::of(blocks))
}

/// The answer's numbers in one table, for a spreadsheet.
pub fn data(answer: &Answer, look: &Look) -> Result<Table> {
    let instance = &answer.instance;
    Ok(match &answer.result {
        Findings::Model => model::values_table(instance, usize::MAX),
        Findings::Run(run) => trajectory::data(run, &look.rows)?,
        Findings::Comparison(comparison) => methods::data(comparison, &look.rows)?,
        Findings::Stability(found, diagram) => stability::data(instance, found, diagram.as_ref()),
        Findings::Scaling(scaling) => scaling::groups_table(instance, scaling),
        Findings::Calendar(found) => calendar::data(found),
        Findings::Calendars(grid, calendars) => calendar::grid_table(instance, grid, calendars),
        Findings::Sweep(swept) => sweep::table(swept, false),
        Findings::Verdicts(verdicts) => verdict_table(&instance.model.spec, verdicts),
    })
}

/// The warnings of a run, which the explorer shows on the page and a command sends to standard error.
fn warnings(run: &Run, look: &Look) -> Option<Block> {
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
fn value_axis(instance: &Instance, name: &str) -> Axis {
    let (names, family) = (&instance.model.names, name.split(['[', '.']).next().unwrap_or(name));
    let unit = names.find(family).and_then(|family| names.families[family].notes.unit.as_ref());
    Axis::named(unit.map_or(name.to_owned(), |unit| format!("{name} ({})", unit.value)))
}

fn or_none(value: f64) -> String {
    if value.is_nan() { "none".into() } else { number(value) }
}

fn strong(text: impl AsRef<str>) -> Line {
    Line::new(text, Ink::Strong)
}
