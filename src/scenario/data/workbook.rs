//! A sheet of an .xlsx or .ods workbook as text, with a line for each row, so that one reader serves all files.

use std::fmt::Display;
use std::io::{self, Read, Seek};

use calamine::{Data, Ods, Reader, Sheets, Xlsx};
use zip::ZipArchive;

use crate::base::text::{exact, some_of};
use crate::base::{Error, Result, Span, Text, limits};
use crate::scenario::accents;

/// Unlike a comma, a tab says nothing of the decimal mark in a cell that holds a number as text.
pub const SEPARATOR: u8 = b'\t';
/// The rows and columns that a spreadsheet has.
const LARGEST_SHEET: (u32, u32) = (1 << 20, 1 << 14);

fn damaged(at: &Span, cause: impl Display) -> Error {
    Error::at(at, format!("this file cannot be read as a workbook: {cause}"))
        .help("name an .xlsx, .ods or CSV file; unpack a .zip first")
}

fn too_large(at: &Span) -> Error {
    Error::at(at, "this workbook unpacks to more than the limit of 1 GB").help("save the sheet that you need as CSV")
}

/// Refuses an archive that says it unpacks past the limit, or that unpacks past what it says.
fn check_size(archive: &mut ZipArchive<impl Read + Seek>, at: &Span) -> Result<()> {
    let mut total = 0u64;
    for part in 0..archive.len() {
        total = total.saturating_add(archive.by_index_raw(part).map_err(|error| damaged(at, error))?.size());
    }
    if total > limits::DATA_BYTES {
        return Err(too_large(at));
    }
    for part in 0..archive.len() {
        let part = archive.by_index(part).map_err(|error| damaged(at, error))?;
        let stated = part.size();
        if io::copy(&mut part.take(stated + 1), &mut io::sink()).map_err(|error| damaged(at, error))? > stated {
            return Err(damaged(at, "a part is larger than it says"));
        }
    }
    Ok(())
}

fn open<R: Read + Seek>(mut bytes: R, at: &Span) -> Result<Sheets<R>> {
    let mut archive = ZipArchive::new(&mut bytes).map_err(|error| damaged(at, error))?;
    check_size(&mut archive, at)?;
    let is_ods = archive.index_for_name("content.xml").is_some();
    drop(archive);
    match is_ods {
        true => Ods::new(bytes).map(Sheets::Ods).map_err(|error| damaged(at, error)),
        false => Xlsx::new(bytes).map(Sheets::Xlsx).map_err(|error| damaged(at, error)),
    }
}

pub fn sheet_names(bytes: impl Read + Seek, at: &Span) -> Result<Vec<String>> {
    Ok(open(bytes, at)?.sheet_names())
}

fn pick_sheet<'a>(names: &'a [String], wanted: Option<&Text>, at: &Span) -> Result<&'a String> {
    match (wanted, names) {
        (_, []) => Err(damaged(at, "it has no sheets")),
        (None, [only]) => Ok(only),
        (None, [first, ..]) => Err(Error::at(at, format!("this workbook has several sheets: {}", some_of(names, 16)))
            .help(format!("name one, as in `sheet = {first:?}`"))),
        (Some(wanted), _) => {
            let is_wanted = |name: &&String| accents::joined(name.trim()) == wanted.value.trim();
            let unknown = Error::at(&wanted.span, format!("this workbook has no sheet `{}`", wanted.value));
            names.iter().find(is_wanted).ok_or_else(|| unknown.suggest(&wanted.value, names, ""))
        }
    }
}

fn spelled(cell: &Data) -> String {
    match cell {
        Data::Float(number) => {
            // A fourth decimal keeps `1.234` from looking like a number of thousands.
            let text = exact(*number);
            let looks_grouped = !text.contains('e') && text.split_once('.').is_some_and(|parts| parts.1.len() == 3);
            if looks_grouped { text + "0" } else { text }
        }
        Data::DateTime(moment) if moment.is_datetime() => match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        Data::String(text) => match text.replace(['\t', '\n', '\r'], " ") {
            text if text.contains('"') => format!("\"{}\"", text.replace('"', "\"\"")),
            text => text,
        },
        other => other.to_string(),
    }
}

/// Gathers cells, in the order of reading, into pieces of text.
struct Lines<'a> {
    text: String,
    /// The row and the column that the text has reached.
    place: (u32, u32),
    passed_on: u64,
    piece: usize,
    at: &'a Span,
    take: &'a mut dyn FnMut(&str) -> Result<()>,
}

impl Lines<'_> {
    fn add(&mut self, (row, column): (u32, u32), cell: &Data) -> Result<()> {
        if *cell == Data::Empty {
            return Ok(());
        }
        if (row, column) < self.place || row >= LARGEST_SHEET.0 || column >= LARGEST_SHEET.1 {
            return Err(damaged(self.at, "its cells are out of order"));
        }
        if row > self.place.0 {
            self.text.extend((self.place.0..row).map(|_| '\n'));
            self.place = (row, 0);
            if self.text.len() > self.piece {
                (self.take)(&self.text)?;
                self.passed_on += self.text.len() as u64;
                self.text.clear();
            }
        }
        self.text.extend((self.place.1..column).map(|_| char::from(SEPARATOR)));
        self.text += &spelled(cell);
        self.place.1 = column;
        // A text that is stored once may stand in any number of cells.
        if self.passed_on + self.text.len() as u64 > limits::DATA_BYTES { Err(too_large(self.at)) } else { Ok(()) }
    }
}

/// Gives `take` the sheet in pieces of about `piece` bytes.
pub fn read(
    bytes: impl Read + Seek,
    sheet: Option<&Text>,
    at: &Span,
    piece: usize,
    take: &mut dyn FnMut(&str) -> Result<()>,
) -> Result<()> {
    let mut book = open(bytes, at)?;
    let names = book.sheet_names();
    let name = pick_sheet(&names, sheet, at)?;
    let mut lines = Lines { text: String::new(), place: (0, 0), passed_on: 0, piece, at, take };
    if let Sheets::Xlsx(book) = &mut book {
        let mut cells = book.worksheet_cells_reader(name).map_err(|error| damaged(at, error))?;
        while let Some(cell) = cells.next_cell().map_err(|error| damaged(at, error))? {
            lines.add(cell.get_position(), &cell.get_value().clone().into())?;
        }
    } else {
        let range = book.worksheet_range(name).map_err(|error| damaged(at, error))?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, cell) in range.used_cells() {
            lines.add((top + row as u32, left + column as u32), cell)?;
        }
    }
    (lines.take)(&lines.text)
}
