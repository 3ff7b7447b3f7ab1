//! The rows of a file that were kept, as cells under a header.

use std::cell::RefCell;
use std::sync::Arc;

use super::request::Request;
use super::row::{LONGEST_ROW, Row, rows};
use crate::base::text::exact;
use crate::base::{Diagnostic, Error, Result, Source, Span, Text};
use crate::scenario::cells;

const SAY_DECIMAL: &str = "beside the file's name, add `decimal = \",\"` or `decimal = \".\"`";

pub struct Sheet {
    /// The header, and then the rows.
    pub source: Arc<Source>,
    pub separator: u8,
    pub header: Row,
    /// A row with more cells than this has most likely been split in the wrong places.
    pub widest: usize,
    /// What the file says, but may not mean.
    pub doubts: RefCell<Vec<Diagnostic>>,
}

fn doubt_of_mark(cell: &str, span: &Span, mark: char) -> Option<Diagnostic> {
    let read = exact(cells::number(cell, mark)?);
    let other = exact(cells::number(cell, if mark == '.' { ',' } else { '.' })?);
    Some(Diagnostic::at(span, format!("`{cell}` is read as {read}, but could be {other}")).help(SAY_DECIMAL))
}

impl Sheet {
    pub fn new(source: Arc<Source>, separator: u8) -> Self {
        let header = rows(&source.text, 0, separator).next().unwrap_or_default();
        Self { widest: header.width(), source, separator, header, doubts: RefCell::default() }
    }

    pub fn doubt(&self, found: impl IntoIterator<Item = Diagnostic>) {
        self.doubts.borrow_mut().extend(found);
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
        rows(&self.source.text, 0, self.separator).skip(1)
    }

    pub fn columns(&self, names: &[Text]) -> Result<Vec<usize>> {
        names.iter().map(|name| self.column(name)).collect()
    }

    /// The columns whose values are added.
    pub fn value_columns(&self, names: &[Text]) -> Result<Vec<usize>> {
        let columns = self.columns(names)?;
        match (1..columns.len()).find(|&at| columns[..at].contains(&columns[at])) {
            Some(again) => Err(Error::at(&names[again].span, "this column is listed twice").help("keep one")),
            None => Ok(columns),
        }
    }

    /// The row that starts at this place of the text.
    pub fn row_at(&self, start: usize) -> Row {
        rows(&self.source.text, start, self.separator).next().unwrap_or_default()
    }

    pub fn rows(&self) -> impl Iterator<Item = Result<Row>> {
        let width = self.widest;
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

    pub fn span(&self, row: &Row, column: usize) -> Span {
        Span::new(&self.source, row.range(column, &self.source.text, self.separator))
    }

    /// The decimal mark of these columns: the one that is stated, or else the one that the rows show.
    pub fn decimal_mark(&self, request: &Request, columns: &[usize]) -> Option<char> {
        request.decimal.or_else(|| {
            let mut sorted = columns.to_vec();
            sorted.sort_unstable();
            let (mark, doubt) = self.shown_mark(&sorted);
            self.doubt(doubt);
            mark
        })
    }

    /// The decimal mark that these columns show. Another column settles nothing, since its `1,2` may be a list and its
    /// `-12.04` pasted from elsewhere: where a number has only that to go by, it is read with a doubt.
    fn shown_mark(&self, columns: &[usize]) -> (Option<char>, Option<Diagnostic>) {
        let mut elsewhere = [false; 2];
        // The first cells such as `1.250` and `1,250`.
        let mut with_point = None;
        let mut with_comma = None;
        for row in self.all_rows() {
            for column in (0..row.width()).filter(|&column| row.cell(column).contains(['.', ','])) {
                let cell = row.cell(column);
                match (cells::decimal_mark(cell), columns.binary_search(&column).is_ok()) {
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
        if cell.is_empty() {
            return Err(Error::at(&self.span(row, column), format!("this row has no `{}`", self.header.cell(column)))
                .help("fill the cell in, delete the row if it is a note, or leave it out with `where`"));
        }
        self.read_number(cell, mark).map_err(|error| error.at_span(&self.span(row, column)))
    }

    /// The error has no place yet.
    pub fn read_number(&self, cell: &str, mark: Option<char>) -> Result<f64> {
        let fail = |message: String, help: &str| Err(Error::input(message).help(help));
        // Commas between the cells settle a point as the decimal mark.
        let mark = mark.or((!cell.contains(',') && (self.separator == b',' || !cell.contains('.'))).then_some('.'));
        match (cells::number(cell, mark.unwrap_or('.')), mark) {
            (Some(value), Some(_)) => Ok(value),
            (Some(_), None) => fail(format!("`{cell}` could be a decimal or a number of thousands"), SAY_DECIMAL),
            (None, Some(mark)) if cells::decimal_mark(cell).is_some() => fail(
                format!("`{cell}` does not fit the decimal mark `{mark}` of this column"),
                "write all its numbers one way",
            ),
            (None, _) => fail(format!("`{cell}` is not a number"), "write the number alone, without a unit or a note"),
        }
    }
}
