//! What `epiterm data` says of a file.

use super::strong;
use crate::base::text::{number, plural, some_of, whole};
use crate::report::*;
use crate::scenario::data::survey::{Column, Kind, Survey};

const MOST_LABELS: usize = 30;
const MOST_COLUMNS: usize = 200;

pub fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Empty => "empty",
        Kind::Numbers(_) => "numbers",
        Kind::Dates(..) if kind.dates().is_some_and(|dates| dates.ends_with("week")) => "weeks",
        Kind::Dates(..) => "dates",
        Kind::Labels => "labels",
    }
}

/// A column without a name is shown as `where` would name it.
fn heading(column: &Column) -> &str {
    if column.name.is_empty() { "\"\"" } else { &column.name }
}

fn reach(kind: Kind) -> String {
    let reading = kind.dates().map_or(String::new(), |dates| format!(", read as \"{dates}\""));
    match kind {
        Kind::Numbers([low, high]) if low == high => number(low),
        Kind::Numbers([low, high]) => format!("{} to {}", number(low), number(high)),
        Kind::Dates(_, [first, last]) => format!("{first} to {last}{reading}"),
        Kind::Empty | Kind::Labels => String::new(),
    }
}

fn contents(column: &Column, kind: Kind) -> String {
    let count = column.values.len();
    match (kind, column.overflows) {
        (Kind::Labels, false) => plural(count, "value"),
        (Kind::Labels, true) => format!("over {}", plural(count, "value")),
        (_, false) => reach(kind),
        (_, true) => format!("{} in its first {}", reach(kind), plural(count, "value")),
    }
}

/// The columns that are not among the dates of a wide table.
pub fn own_columns(survey: &Survey) -> impl Iterator<Item = (&Column, Kind)> {
    let is_own = |at: &usize| survey.along.as_ref().is_none_or(|along| along.0.binary_search(at).is_err());
    (0..survey.columns.len()).filter(is_own).map(|at| (&survey.columns[at], survey.kinds[at]))
}

pub fn columns_table(survey: &Survey, most: usize) -> Table {
    let row = |(column, kind): (&Column, Kind)| {
        let missing = Cell::number((column.missing > 0).then_some(column.missing as f64));
        vec![Cell::text(heading(column)), Cell::text(kind_name(kind)), missing, Cell::text(contents(column, kind))]
    };
    Table::new([("column", 0), ("kind", 0), ("missing", 1), ("holds", 0)], own_columns(survey).take(most).map(row))
}

fn outline(survey: &Survey, name: &str) -> Vec<Line> {
    let separator = match survey.separator {
        b',' => "commas",
        b';' => "semicolons",
        b'|' => "bars",
        _ => "tabs",
    };
    let form = match &survey.sheet {
        Some(sheet) => format!(", sheet {sheet}"),
        None if survey.columns.len() > 1 => format!(", separated by {separator}"),
        None => String::new(),
    };
    let columns = plural(survey.columns.len(), "column");
    let size = match survey.lacks_header() {
        true => format!("{} of {columns}, with no header.", plural(survey.rows + 1, "row")),
        false => format!("{} of {columns}, under a header on line {}.", plural(survey.rows, "row"), survey.header_line),
    };
    let sheets = (survey.sheets.len() > 1)
        .then(|| format!("Its sheets are {}. `--sheet` picks another.", some_of(&survey.sheets, MOST_COLUMNS)));
    let along = survey
        .along
        .as_ref()
        .map(|(columns, kind)| format!("The header has {} along it: {}.", plural(columns.len(), "date"), reach(*kind)));
    let cut = (own_columns(survey).count() > MOST_COLUMNS && !survey.lacks_header())
        .then(|| format!("The first {} columns are listed.", whole(MOST_COLUMNS)));
    let notes = [sheets, along, cut].into_iter().flatten().map(Line::from);
    [strong(name).and(format!("{form}: {size}"))].into_iter().chain(notes).collect()
}

/// Without the entry to paste, which must not be wrapped.
pub fn page(survey: &Survey, name: &str) -> Page {
    let outline = Block::Text(outline(survey, name));
    if survey.lacks_header() {
        return Page::of([outline]);
    }
    let values = |(column, _): (&Column, Kind)| {
        let more = if column.overflows { ", at least" } else { "" };
        Line::new(format!("{}:", heading(column)), Ink::Accent)
            .and(format!(" {}{more}", some_of(&column.values, MOST_LABELS)))
    };
    let labels = own_columns(survey).take(MOST_COLUMNS).filter(|column| column.1 == Kind::Labels).map(values);
    Page::of([outline, Block::Table(columns_table(survey, MOST_COLUMNS).trimmed()), Block::Code(labels.collect())])
}
