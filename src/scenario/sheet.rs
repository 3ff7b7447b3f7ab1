//! A CSV file as rows of cells under a header, whatever its separator and whatever stands above the header.

use std::cell::OnceCell;
use std::sync::Arc;

use jiff::civil::Date;

use super::cells::{self, Order};
use super::clock::Clock;
use super::dates;
use crate::base::text::{exact, whole};
use crate::base::{Diagnostic, Error, Result, Source, Span, Text, limits};

/// How many rows from the top may be titles and notes.
const PREAMBLE: usize = 30;
const LONGEST_ROW: usize = 1 << 20;
const SAY_DECIMAL: &str = "beside `csv`, add `decimal = \",\"` or `decimal = \".\"`";
const SAY_DATES: &str =
    "beside `csv`, add `dates = \"dmy\"`, `\"mdy\"` or `\"ymd\"`, for the order of day, month and year";

pub struct Sheet {
    source: Arc<Source>,
    separator: u8,
    /// Where the header starts.
    offset: usize,
    pub header: Row,
}

#[derive(Default)]
pub struct Row {
    record: csv::StringRecord,
    start: usize,
    /// Kept, since a grid asks for the place of every cell in its header.
    ends: OnceCell<Vec<usize>>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.record.get(column).unwrap_or_default().trim()
    }

    /// The number of cells, without the empty ones at the end.
    pub fn width(&self) -> usize {
        (0..self.record.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    fn find(&self, name: &str) -> Vec<usize> {
        fn fold(text: &str) -> impl Iterator<Item = char> {
            text.chars().flat_map(char::to_lowercase).map(|c| if c.is_whitespace() { '_' } else { c })
        }
        let matching =
            |same: &dyn Fn(&str) -> bool| (0..self.record.len()).filter(|&at| same(self.cell(at))).collect::<Vec<_>>();
        Some(matching(&|cell| cell == name))
            .filter(|exact| !exact.is_empty())
            .unwrap_or_else(|| matching(&|cell| fold(cell).eq(fold(name))))
    }
}

fn rows(text: &str, offset: usize, separator: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(&text.as_bytes()[offset..]);
    let mut row = Row::default();
    std::iter::from_fn(move || {
        // Flexible rows of valid text cannot fail to parse.
        while reader.read_record(&mut row.record).ok()? {
            // A table pasted from Markdown brings its fences, which would pass for labels.
            if row.width() > usize::from(row.cell(0).starts_with("```")) {
                let start = offset + row.record.position().map_or(0, |position| position.byte() as usize);
                row.start = text.len() - text[text.floor_char_boundary(start)..].trim_start_matches('\n').len();
                let next = csv::StringRecord::with_capacity(row.record.as_slice().len(), row.record.len());
                return Some(std::mem::replace(&mut row, Row { record: next, ..Row::default() }));
            }
        }
        None
    })
}

/// Where each cell of the first row of `text` ends. As for the CSV reader, only a quote that begins a cell opens one.
fn cell_ends(text: &[u8], separator: u8) -> Vec<usize> {
    let (mut ends, mut start, mut quoted) = (Vec::new(), 0, false);
    for (at, &byte) in text.iter().enumerate() {
        quoted ^= byte == b'"' && text[start] == b'"';
        if !quoted && (byte == separator || byte == b'\n') {
            ends.push(at);
            start = at + 1;
            if byte == b'\n' {
                return ends;
            }
        }
    }
    ends.push(text.len());
    ends
}

fn doubt_of_mark(cell: &str, span: &Span, mark: char) -> Option<Diagnostic> {
    let read = exact(cells::number(cell, mark)?);
    let other = exact(cells::number(cell, if mark == '.' { ',' } else { '.' })?);
    Some(Diagnostic::at(span, format!("`{cell}` is read as {read}, but could be {other}")).help(SAY_DECIMAL))
}

impl Sheet {
    /// The header is the first row that names every one of `columns` or, with none named, the first of full width.
    pub fn open(source: Arc<Source>, columns: &[Text], at: &Span) -> Result<Self> {
        if source.text.lines().any(|line| line.len() > LONGEST_ROW) {
            return Err(Error::at(at, format!("`{}` has a row longer than the limit of 1 MB", source.name))
                .help("give a large table as a list of pairs, one to a row"));
        }
        let mut best = None;
        for separator in *b"|\t;," {
            let top: Vec<Row> = rows(&source.text, 0, separator).take(PREAMBLE).collect();
            let full = top.last().map_or(0, Row::width);
            let widths: Vec<usize> = top.iter().map(Row::width).collect();
            for (position, row) in top.into_iter().enumerate() {
                let named = columns.iter().filter(|column| !row.find(&column.value).is_empty()).count();
                let regular = full > 1 && widths[position..].iter().all(|&width| width == full);
                let rank = (named, regular, row.width() > 1, std::cmp::Reverse(row.start));
                if best.as_ref().is_none_or(|best: &(_, _, _)| rank >= best.0) {
                    best = Some((rank, separator, row));
                }
            }
        }
        let (_, separator, header) = best.ok_or_else(|| Error::at(at, format!("`{}` is empty", source.name)))?;
        let sheet = Self { offset: header.start, source, separator, header };
        // Counted first, since collecting that many rows would take most of a gigabyte.
        if sheet.source.text.lines().nth(limits::ELEMENTS).is_some() && sheet.all_rows().nth(limits::ELEMENTS).is_some()
        {
            return Err(Error::at(
                at,
                format!("`{}` has more rows than the limit of {}", sheet.source.name, whole(limits::ELEMENTS)),
            )
            .help("use fewer rows"));
        }
        Ok(sheet)
    }

    pub fn column(&self, name: &Text) -> Result<usize> {
        match self.header.find(&name.value)[..] {
            [column] => Ok(column),
            [] => Err(Error::at(&name.span, format!("`{}` has no column `{}`", self.source.name, name.value)).suggest(
                &name.value,
                (0..self.header.width()).map(|column| self.header.cell(column)),
                "",
            )),
            [_, second, ..] => {
                Err(Error::at(&self.span(&self.header, second), format!("two columns are named `{}`", name.value))
                    .help("rename one"))
            }
        }
    }

    fn all_rows(&self) -> impl Iterator<Item = Row> {
        rows(&self.source.text, self.offset, self.separator).skip(1)
    }

    pub fn rows(&self) -> impl Iterator<Item = Result<Row>> {
        let width = self.header.width();
        self.all_rows().map(move |row| match row.width() {
            _ if self.is_unclosed(&row) => {
                let start = self.span(&row, row.record.len() - 1).range().start;
                Err(Error::at(&Span::new(&self.source, start..start + 1), "this quote is never closed")
                    .help("close it, or remove it"))
            }
            _ if row.record.as_slice().len() > LONGEST_ROW => {
                Err(Error::at(&self.span(&row, 0), "this row is longer than the limit of 1 MB")
                    .help("look for a quote that is closed only much later"))
            }
            wider if wider > width => Err(Error::at(
                &self.span(&row, width),
                format!("this row has {wider} cells, but the header has {width}"),
            )
            .help(self.advice_on_width(&row))),
            _ => Ok(row),
        })
    }

    fn advice_on_width(&self, row: &Row) -> &'static str {
        let is_numbered = |(number, row): (usize, Row)| row.cell(0) == number.to_string();
        match () {
            () if row.record.iter().any(|cell| cell.starts_with(' ') && cell.trim_start().starts_with('"')) => {
                "remove the space before each opening quote"
            }
            () if self.separator != b',' && (1..3).zip(self.all_rows()).all(is_numbered) => {
                "name the column of row numbers in the header; in R, write with `row.names = FALSE`"
            }
            () => "put quotes round a cell that holds the separator, such as a number with a decimal comma",
        }
    }

    /// Whether the row's last cell has swallowed the rows after it, which the CSV reader allows.
    fn is_unclosed(&self, row: &Row) -> bool {
        let last = row.record.iter().next_back().unwrap_or_default();
        last.trim_end().contains('\n') && self.source.text.ends_with(&format!("\"{}", last.replace('"', "\"\"")))
    }

    /// A cell that the row lacks stands at its end.
    pub fn span(&self, row: &Row, column: usize) -> Span {
        let ends = row.ends.get_or_init(|| cell_ends(&self.source.text.as_bytes()[row.start..], self.separator));
        let end = ends[column.min(ends.len() - 1)];
        let start = column.checked_sub(1).map_or(0, |before| ends.get(before).map_or(end, |at| end.min(at + 1)));
        Span::new(&self.source, row.start + start..row.start + end)
    }

    /// The decimal mark that these columns show. Another column settles nothing, since its `1,2` may be a list and its
    /// `-12.04` pasted from elsewhere: where a number has only that to go by, it is read with a doubt.
    pub fn decimal_mark(&self, columns: &[usize]) -> (Option<char>, Option<Diagnostic>) {
        let mut elsewhere = [false; 2];
        // The first cells such as `1.250` and `1,250`.
        let mut with_point = None;
        let mut with_comma = None;
        for row in self.all_rows() {
            for column in (0..row.width()).filter(|&column| row.cell(column).contains(['.', ','])) {
                let cell = row.cell(column);
                match (cells::decimal_mark(cell), columns.contains(&column)) {
                    (Some(mark), true) => return (Some(mark), None),
                    (Some(mark), false) => elsewhere[usize::from(mark == ',')] = true,
                    (None, true) if cells::number(cell, '.').is_some() => {
                        let first = if cell.contains('.') { &mut with_point } else { &mut with_comma };
                        first.get_or_insert_with(|| (cell.to_owned(), self.span(&row, column)));
                    }
                    (None, _) => {}
                }
            }
        }
        let hinted = match elsewhere {
            [true, false] => '.',
            [false, true] => ',',
            _ => return (None, None),
        };
        // Commas between the cells settle a point as the decimal mark.
        let is_settled = self.separator == b',' && with_point.is_some();
        let mark = if is_settled { '.' } else { hinted };
        let doubtful = with_comma.or(with_point.filter(|_| !is_settled || hinted != mark));
        (Some(mark), doubtful.and_then(|(cell, span)| doubt_of_mark(&cell, &span, mark)))
    }

    pub fn number(&self, row: &Row, column: usize, mark: Option<char>) -> Result<f64> {
        let cell = row.cell(column);
        let fail = |message: String, help: &str| Err(Error::at(&self.span(row, column), message).help(help));
        // Commas between the cells settle a point as the decimal mark.
        let mark = mark.or((!cell.contains(',') && (self.separator == b',' || !cell.contains('.'))).then_some('.'));
        match (cells::number(cell, mark.unwrap_or('.')), mark) {
            (Some(value), Some(_)) => Ok(value),
            (Some(_), None) => fail(format!("`{cell}` could be a decimal or a number of thousands"), SAY_DECIMAL),
            _ if cell.is_empty() => fail(
                format!("this row has no `{}`", self.header.cell(column)),
                "fill the cell in, or delete the row if it is a note",
            ),
            (None, Some(mark)) if cells::decimal_mark(cell).is_some() => fail(
                format!("`{cell}` does not fit the decimal mark `{mark}` of this column"),
                "write all its numbers one way",
            ),
            (None, _) => fail(format!("`{cell}` is not a number"), "write the number alone, without a unit or a note"),
        }
    }

    /// The order of the parts of a column's dates, unless the column leaves it open.
    pub fn date_order(&self, column: usize, clock: &Clock) -> (Option<Order>, Option<Diagnostic>) {
        let written: Vec<String> = self.all_rows().map(|row| row.cell(column).to_owned()).collect();
        let (order, rivals) = dates::order(&written, clock);
        let doubt = rivals.and_then(|dates::Rivals { row, read, other }| {
            let span = self.span(&self.all_rows().nth(row)?, column);
            let message = format!("`{}` is read as {read}, but could be {other}", written[row]);
            Some(Diagnostic::at(&span, message).help(SAY_DATES))
        });
        (order, doubt)
    }

    pub fn date(&self, row: &Row, column: usize, order: Option<Order>) -> Result<Date> {
        let cell = row.cell(column);
        let [first, second] = [Order::Dmy, Order::Mdy].map(|default| cells::date(cell, order.unwrap_or(default)));
        let fail = |message: String, help: &str| Err(Error::at(&self.span(row, column), message).help(help));
        match first {
            Some(date) if first == second => Ok(date),
            Some(_) => fail(format!("`{cell}` could have the day or the month first"), SAY_DATES),
            None => fail(
                format!("`{cell}` is not a date like the others of its column"),
                match cells::date(cell, Order::Ymd) {
                    Some(_) => {
                        "write it as 2020-05-08; or, if the year comes first, add `dates = \"ymd\"` beside `csv`"
                    }
                    None => "write it as 2020-05-08, without a time of day",
                },
            ),
        }
    }
}
