//! One pass over a file: finds its separator and its header, whatever stands above that, and hands on each row.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::row::{LONGEST_ROW, Row, find_cell_ends, rows};
use super::sheet::Sheet;
use super::stream::DataFile;
use crate::base::{Error, Result, Source, Text};
use crate::scenario::cells;

/// How many rows from the top may be titles and notes.
const PREAMBLE: usize = 30;
/// Fewer dates than this in a row may be those of a title.
const FEWEST_DATES_ALONG: usize = 3;

/// What the header is known by, after the columns that it must name.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// The first row of full width.
    Long,
    /// Likewise, but it may hold numbers, whose decimal commas must not pass for separators.
    Bare,
    /// A row of dates, or else the first that no later row is wider than.
    Open,
}

/// A row that has not been copied.
pub struct Record<'a> {
    /// With its line break, if it has one.
    pub text: &'a str,
    pub line: usize,
    ends: &'a [usize],
}

impl<'a> Record<'a> {
    pub fn cell_count(&self) -> usize {
        self.ends.len()
    }

    pub fn cell(&self, column: usize) -> Cow<'a, str> {
        let Some(&end) = self.ends.get(column) else { return Cow::Borrowed("") };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before] + 1);
        let cell = self.text[start..end].trim();
        match cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(inner) if inner.contains('"') => Cow::Owned(inner.trim().replace("\"\"", "\"")),
            Some(inner) => Cow::Borrowed(inner.trim()),
            None => Cow::Borrowed(cell),
        }
    }

    fn is_blank(&self) -> bool {
        (0..self.ends.len()).all(|column| self.cell(column).is_empty())
    }
}

pub trait Sink {
    /// `sheet` has the header and no rows.
    fn header(&mut self, sheet: &Sheet) -> Result<()>;
    fn row(&mut self, record: &Record<'_>) -> Result<()>;
}

/// Whether at least half of what a row holds are dates.
pub fn has_dates_along(row: &Row) -> bool {
    let dated = (0..row.width()).filter(|&column| cells::is_date(row.cell(column))).count();
    let filled = (0..row.width()).filter(|&column| !row.cell(column).is_empty()).count();
    dated >= FEWEST_DATES_ALONG && 2 * dated >= filled
}

/// The separator, and where the header starts.
fn find_header(text: &str, separators: &[u8], names: &[&Text], layout: Layout) -> Option<(u8, usize)> {
    let mut best = None;
    for &separator in separators {
        let top: Vec<Row> = rows(text, 0, separator).take(PREAMBLE).collect();
        let widths: Vec<usize> = top.iter().map(Row::width).collect();
        let full = widths.last().copied().unwrap_or(0);
        for (position, row) in top.iter().enumerate() {
            let width = widths[position];
            let named = names.iter().filter(|name| !row.find(&name.value).is_empty()).count();
            let is_regular = full > 1 && widths[position..].iter().all(|&other| other == full);
            let is_widest = width > 1 && widths[position..].iter().all(|&other| other <= width);
            let heads_dates = || has_dates_along(row) && !top.get(position + 1).is_some_and(has_dates_along);
            let fit = match layout {
                Layout::Long => (false, usize::from(is_regular), false),
                Layout::Bare => (false, usize::from(is_regular), is_regular && separator != b','),
                Layout::Open if is_widest => (heads_dates(), width, separator != b','),
                Layout::Open => (heads_dates(), 0, false),
            };
            let rank = (named, fit, width > 1, Reverse(row.start));
            if best.as_ref().is_none_or(|best: &(_, _)| rank >= best.0) {
                best = Some((rank, (separator, row.start)));
            }
        }
    }
    let ((named, ..), found) = best?;
    if named == names.len() || layout == Layout::Open {
        return Some(found);
    }
    // A name is lacking, and the error should list the row that is most like a header.
    let likely = find_header(text, separators, &[], Layout::Open)?;
    let is_wide = rows(text, likely.1, likely.0).next().is_some_and(|row| has_dates_along(&row));
    Some(if named == 0 || is_wide { likely } else { found })
}

struct Scanner<'a> {
    file: &'a DataFile<'a>,
    sink: &'a mut dyn Sink,
    separator: Option<u8>,
    is_workbook: bool,
    header: Option<Sheet>,
    /// The start of a row that the next piece goes on with.
    pending: String,
    /// The line on which `pending` starts.
    line: usize,
}

impl Scanner<'_> {
    fn split_rows(&mut self, is_last: bool) -> Result<()> {
        let Some(separator) = self.separator else { return Ok(()) };
        let mut ends = Vec::new();
        let mut rest = self.pending.as_str();
        while !rest.is_empty() && (find_cell_ends(rest.as_bytes(), separator, &mut ends) || is_last) {
            let length = ends.last().map_or(0, |end| end + 1).min(rest.len());
            let record = Record { text: &rest[..length], line: self.line, ends: &ends };
            if self.header.is_none() {
                let source = Source::excerpt(self.file.name(), record.text.to_owned(), vec![(0, self.line)]);
                let header = self.header.insert(Sheet::new(source, separator));
                if self.is_workbook {
                    // Its cells cannot have been split in the wrong places.
                    header.widest = usize::MAX;
                }
                self.sink.header(header)?;
            } else if !record.is_blank() {
                self.sink.row(&record)?;
            }
            self.line += line_breaks(record.text);
            rest = &rest[length..];
        }
        if rest.len() > LONGEST_ROW {
            let message =
                format!("the row on line {} of `{}` is longer than the limit of 1 MB", self.line, self.file.name());
            return Err(Error::at(self.file.named_at, message).help("look there for a quote that is not closed"));
        }
        self.pending = rest.to_owned();
        Ok(())
    }
}

fn line_breaks(text: &str) -> usize {
    text.bytes().filter(|&byte| byte == b'\n').count()
}

/// Returns the header, as a sheet without rows.
pub fn scan(file: &DataFile<'_>, names: &[&Text], layout: Layout, sink: &mut dyn Sink) -> Result<Sheet> {
    let mut scanner =
        Scanner { file, sink, separator: None, is_workbook: false, header: None, pending: String::new(), line: 1 };
    file.read(&mut |mut text, known| {
        if scanner.separator.is_none() {
            let separators = known.as_ref().map_or(&b"|\t;,"[..], std::slice::from_ref);
            let found = find_header(text, separators, names, layout);
            let (titles, rest) = text.split_at(found.map_or(text.len(), |found| found.1));
            scanner.separator = found.map(|found| found.0);
            scanner.is_workbook = known.is_some();
            scanner.line += line_breaks(titles);
            text = rest;
        }
        scanner.pending += text;
        scanner.split_rows(false)
    })?;
    scanner.split_rows(true)?;
    scanner.header.ok_or_else(|| Error::at(file.named_at, format!("`{}` is empty", file.name())))
}
