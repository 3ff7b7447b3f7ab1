//! A table in a given width. It drops its least useful columns and shortens its words, but never cuts a number.

use crate::report::{Ink, Line, Table};

const GAP: usize = 2;
/// Words are shortened to this before a column that matters is dropped.
const NARROW: usize = 24;

fn widths(table: &Table) -> Vec<usize> {
    let widest = |column: usize| table.rows.iter().map(|row| row[column].line().width()).max().unwrap_or(0);
    table.columns.iter().enumerate().map(|(column, title)| widest(column).max(Line::from(&title.0).width())).collect()
}

pub fn width(table: &Table) -> usize {
    widths(table).iter().map(|width| width + GAP).sum::<usize>().saturating_sub(GAP)
}

pub fn draw(table: &Table, room: usize, height: usize) -> Vec<Line> {
    let numeric: Vec<bool> = (0..table.columns.len()).map(|column| table.is_numeric(column)).collect();
    let mut columns: Vec<(usize, usize)> = widths(table).into_iter().enumerate().collect();
    let total = |columns: &[(usize, usize)], cap: usize| {
        columns.iter().map(|&(column, width)| GAP + if numeric[column] { width } else { width.min(cap) }).sum::<usize>()
    };
    while total(&columns, NARROW) > room.saturating_add(GAP) {
        let rank = |at: &usize| table.columns[columns[*at].0].1;
        let spare = (0..columns.len()).max_by_key(rank).filter(|at| rank(at) > 0);
        let Some(at) = spare.or((total(&columns, 6) > room + GAP && columns.len() > 1).then(|| columns.len() - 1))
        else {
            break;
        };
        columns.remove(at);
    }
    let cap = (1..=columns.iter().map(|column| column.1).max().unwrap_or(1))
        .rfind(|&cap| total(&columns, cap) <= room.saturating_add(GAP))
        .unwrap_or(1);
    let line = |cell: &dyn Fn(usize) -> Line| {
        let set = |&(column, width): &(usize, usize)| {
            if numeric[column] { cell(column).right_aligned(width) } else { cell(column).fitted(width.min(cap)) }
        };
        columns.iter().map(set).reduce(|line, next| line.and(" ".repeat(GAP)).join(&next)).unwrap_or_default()
    };
    let squeezed = table.rows.len() >= height;
    let shown = window(table.rows.len(), height.saturating_sub(1 + usize::from(squeezed)), table.focus.unwrap_or(0));
    let row = |index: usize| {
        Some(line(&|column| table.rows[index][column].line()))
            .map(|line| if table.focus == Some(index) { line.inked(Ink::Selected) } else { line })
    };
    let position = squeezed.then(|| {
        Line::from(format!("rows {} to {} of {}", shown.start + 1, shown.end, table.rows.len())).clipped(room)
    });
    [line(&|column| Line::new(&table.columns[column].0, Ink::Accent))]
        .into_iter()
        .chain(shown.filter_map(row))
        .chain(position)
        .collect()
}

/// The rows of a list that fit in `room`, with the one in focus among them.
pub fn window(count: usize, room: usize, focus: usize) -> std::ops::Range<usize> {
    let first = focus.saturating_sub(room / 2).min(count.saturating_sub(room));
    first..count.min(first.saturating_add(room))
}
