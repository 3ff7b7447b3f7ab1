//! Numbers without usable labels, taken in the order in which they stand.

use super::request::{Purpose, Request};
use super::row::Row;
use super::sheet::Sheet;
use crate::base::text::{some_of, whole};
use crate::base::{Diagnostic, Error, Result, limits};
use crate::scenario::cells::{decimal_mark, is_missing, is_number};

/// The columns of a wide table that hold numbers under a heading, and that no key names.
pub fn number_columns(sheet: &Sheet, request: &Request) -> Result<Vec<usize>> {
    let named: Vec<usize> = request.named_columns().map(|name| sheet.column(name)).collect::<Result<_>>()?;
    let first = sheet.rows().next().transpose()?.unwrap_or_default();
    let is_open = |column: &usize| !named.contains(column) && !sheet.header.cell(*column).is_empty();
    let open: Vec<usize> = (0..sheet.header.width()).filter(is_open).collect();
    // A blank among the numbers is a missing value, not a column of another kind.
    let start = open.iter().position(|&column| is_number(first.cell(column))).unwrap_or(open.len());
    let holds_number = |column: &usize| is_number(first.cell(*column)) || is_missing(first.cell(*column));
    let columns: Vec<usize> = open[start..].iter().copied().filter(holds_number).collect();
    // Beside a run of headings such as `0-4` or `age5`, a year or a total is no label.
    let is_stepped = |&column: &usize| is_step(sheet.header.cell(column));
    let stepped = columns.iter().filter(|column| is_stepped(column)).count();
    match columns.iter().position(is_stepped).zip(columns.iter().rposition(is_stepped)) {
        Some((first, last)) if first < last && 2 * stepped >= columns.len() => {
            let others = columns[..first].iter().chain(&columns[last + 1..]).map(|&column| sheet.header.cell(column));
            let others: Vec<&str> = others.filter(|_| request.purpose == Purpose::Set).collect();
            sheet.doubt((!others.is_empty()).then(|| {
                Diagnostic::at(&request.span, format!("these headings are not taken as labels: {}", some_of(others, 6)))
                    .help("to choose the labels yourself, list them in place of this entry")
            }));
            Ok(columns[first..=last].to_vec())
        }
        _ => Ok(columns),
    }
}

/// Whether a heading is like one of a run of classes: short, and with a number in it.
pub fn is_step(heading: &str) -> bool {
    heading.contains(|c: char| c.is_ascii_digit()) && heading.split_whitespace().count() <= 3
}

/// Whether the first row of a grid holds names. Those may be numbers, beside a corner that is empty or a word.
fn is_heading(row: &Row, next: &Row) -> bool {
    let corner = row.cell(0);
    let has_numbers = (0..row.width()).any(|column| is_number(row.cell(column)));
    !has_numbers || corner.is_empty() || !is_number(corner) && is_number(next.cell(0))
}

/// The values row by row, and how many are in a row.
pub fn read_grid(sheet: &Sheet, request: &Request) -> Result<(Vec<f64>, usize)> {
    let header = &sheet.header;
    let next = sheet.rows().next().transpose()?.unwrap_or_default();
    let added = sheet.value_columns(&request.columns)?;
    let has_heading = request.named_columns().next().is_some() || request.wide || is_heading(header, &next);
    let has_row_names = !is_number(next.cell(0)) && !is_missing(next.cell(0))
        || !is_number(header.cell(0)) && (header.cell(0).is_empty() || !has_heading || is_number(header.cell(1)));
    let columns = match () {
        () if !added.is_empty() => added.clone(),
        () if request.wide || !request.filters.is_empty() => number_columns(sheet, request)?,
        () => (usize::from(has_row_names && header.width() > 1)..header.width()).collect(),
    };
    let in_first_row = columns.iter().filter(|_| !has_heading).find_map(|&column| decimal_mark(header.cell(column)));
    let mark = request.decimal.or(in_first_row).or_else(|| sheet.decimal_mark(request, &columns));
    let mut values = Vec::new();
    for row in (!has_heading).then(|| Ok(sheet.row_at(0))).into_iter().chain(sheet.rows()) {
        let row = row?;
        let number = |&column: &usize| match row.cell(column) {
            "" => {
                Err(Error::at(&sheet.span(&row, column), "this cell is empty").help("fill it in; it is not read as 0"))
            }
            _ => sheet.number(&row, column, mark),
        };
        let numbers: Vec<f64> = columns.iter().map(number).collect::<Result<_>>()?;
        if added.is_empty() {
            values.extend(numbers)
        } else {
            values.push(numbers.iter().sum())
        }
        if values.len() > limits::ELEMENTS {
            let message = format!("this file has more than the limit of {} values", whole(limits::ELEMENTS));
            return Err(Error::at(&request.file.span, message).help("give a large table as a list of pairs"));
        }
    }
    Ok((values, if added.is_empty() { columns.len() } else { 1 }))
}
