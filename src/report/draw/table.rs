//! A table in a given width. It drops its least useful columns and shortens its words, but never cuts a number.

use crate::report::{Ink, Line, Table};

const GAP: usize = 2;
/// Words are shortened to this before a column that matters is dropped.
const NARROW: usize = 24;
/// And to this before one that should never be dropped is.
const NARROWEST: usize = 6;

fn widths(table: &Table) -> Vec<usize> {
    let widest = |column: usize| table.rows.iter().map(|row| row[column].line().width()).max().unwrap_or(0);
    table.columns.iter().enumerate().map(|(column, title)| widest(column).max(Line::from(&title.0).width())).collect()
}

pub fn width(table: &Table) -> usize {
    widths(table).iter().map(|width| width + GAP).sum::<usize>().saturating_sub(GAP)
}

/// A column that may be shown.
struct Column {
    place: usize,
    width: usize,
    is_numeric: bool,
}

/// The room that these take if their words are cut to `cap`.
fn taken(columns: &[Column], cap: usize) -> usize {
    let width = |column: &Column| if column.is_numeric { column.width } else { column.width.min(cap) };
    columns.iter().map(|column| width(column) + GAP).sum::<usize>().saturating_sub(GAP)
}

/// Those that fit, each at the width that it can have.
fn columns(table: &Table, room: usize) -> Vec<Column> {
    let column = |(place, width): (usize, usize)| Column { place, width, is_numeric: table.is_numeric(place) };
    let mut columns: Vec<Column> = widths(table).into_iter().enumerate().map(column).collect();
    while taken(&columns, NARROW) > room {
        let rank = |at: &usize| table.columns[columns[*at].place].1;
        match (0..columns.len()).max_by_key(rank).filter(|at| rank(at) > 0) {
            Some(at) => _ = columns.remove(at),
            None if columns.len() > 1 && taken(&columns, NARROWEST) > room => _ = columns.pop(),
            None => break,
        }
    }
    let widest = columns.iter().map(|column| column.width).max().unwrap_or(1);
    let cap = (1..=widest).rfind(|&cap| taken(&columns, cap) <= room).unwrap_or(1);
    columns.iter_mut().filter(|column| !column.is_numeric).for_each(|column| column.width = column.width.min(cap));
    columns
}

pub fn draw(table: &Table, room: usize, height: usize) -> Vec<Line> {
    let columns = columns(table, room);
    let line = |cell: &dyn Fn(usize) -> Line| {
        let set = |&Column { place, width, is_numeric }: &Column| {
            if is_numeric { cell(place).right_aligned(width) } else { cell(place).fitted(width) }
        };
        columns.iter().map(set).reduce(|line, next| line.and(" ".repeat(GAP)).join(&next)).unwrap_or_default()
    };
    let count = table.rows.len();
    let is_cut = count >= height;
    let shown = window(count, height.saturating_sub(1 + usize::from(is_cut)), table.focus.unwrap_or(0));
    let mut lines = vec![line(&|column| Line::new(&table.columns[column].0, Ink::Accent))];
    for index in shown.clone() {
        let row = line(&|column| table.rows[index][column].line());
        lines.push(if table.focus == Some(index) { row.inked(Ink::Selected) } else { row });
    }
    if is_cut {
        let mut extent = format!("rows {} to {} of {count}", shown.start + 1, shown.end);
        if columns.len() < table.columns.len() {
            extent += &format!(", in {} of {} columns", columns.len(), table.columns.len());
        }
        lines.push(Line::from(extent).clipped(room));
    }
    lines
}

/// The rows of a list that fit in `room`, with the one in focus among them.
pub fn window(count: usize, room: usize, focus: usize) -> std::ops::Range<usize> {
    let first = focus.saturating_sub(room / 2).min(count.saturating_sub(room));
    first..count.min(first.saturating_add(room))
}
