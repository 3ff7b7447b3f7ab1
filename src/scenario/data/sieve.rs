//! `where`: keeps the rows that are asked for while the file is read, so that memory follows those alone.

use rustc_hash::FxHashMap;

use super::request::{Listing, Request};
use super::scan::{Layout, Record, Sink, has_dates_along, scan};
use super::sheet::Sheet;
use super::stream::DataFile;
use crate::base::text::{nearest, some_of, whole};
use crate::base::{Diagnostic, Error, Result, Source, limits};
use crate::scenario::accents;

/// Enough of a column's values to find the one that was meant among a country's towns.
const MOST_SEEN: usize = 100_000;
const MOST_LISTED: usize = 24;
const SAY_WIDE: &str = "its dates run along the header: in place of `key` and `column`, write `wide = true` \
                        and pick the row with `where`";

/// A cell as it looks: with one plain space for each run of blanks and control characters.
fn tidied(cell: &str) -> String {
    let words = cell.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

/// What is left without letter case, accents, punctuation, HTML tags and colour codes.
fn essence(cell: &str) -> String {
    let mut closing = None;
    let mut is_outside = |c: char| match (closing, c) {
        (Some(end), _) => {
            closing = Some(end).filter(|&end| end != c);
            false
        }
        (None, '<' | '\x1b') => {
            closing = Some(if c == '<' { '>' } else { 'm' });
            false
        }
        (None, _) => c.is_alphanumeric(),
    };
    accents::apart(cell).chars().filter(|&c| is_outside(c)).flat_map(char::to_lowercase).collect()
}

struct Filter<'a> {
    asked: &'a Listing,
    column: usize,
    /// Places among the values asked for.
    by_text: FxHashMap<String, usize>,
    by_number: FxHashMap<u64, usize>,
    by_essence: FxHashMap<String, usize>,
    matched: Vec<bool>,
    /// What the column holds in the rows that pass the earlier filters, each with the value that it matches.
    seen: FxHashMap<String, Option<usize>>,
    /// The first cell that differs from a value asked for only in its spelling, with that value and its line.
    near_miss: Option<(String, usize, usize)>,
}

impl<'a> Filter<'a> {
    fn new(asked: &'a Listing, column: usize) -> Self {
        let values = || asked.values.iter().enumerate();
        // Among codes and numbers, punctuation is meaning: `1-4` is not `14`.
        let words = values().filter(|(_, value)| !value.text.contains(|c: char| c.is_ascii_digit()));
        Self {
            asked,
            column,
            by_text: values().map(|(at, value)| (tidied(&value.text), at)).collect(),
            by_number: values().filter_map(|(at, value)| Some((value.number?.to_bits(), at))).collect(),
            by_essence: words.map(|(at, value)| (essence(&value.text), at)).filter(|word| !word.0.is_empty()).collect(),
            matched: vec![false; asked.values.len()],
            seen: FxHashMap::default(),
            near_miss: None,
        }
    }

    fn find(&self, cell: &str) -> Option<usize> {
        let is_tidy = cell.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ') && !cell.contains("  ");
        match if is_tidy { self.by_text.get(cell) } else { self.by_text.get(&tidied(cell)) } {
            None if !self.by_number.is_empty() => self.by_number.get(&cell.parse::<f64>().ok()?.to_bits()).copied(),
            found => found.copied(),
        }
    }

    fn passes(&mut self, record: &Record<'_>) -> bool {
        let cell = record.cell(self.column);
        if let Some(known) = self.seen.get(&*cell) {
            return known.is_some();
        }
        let found = self.find(&cell);
        if let Some(at) = found {
            self.matched[at] = true;
        }
        if self.seen.len() < MOST_SEEN {
            if found.is_none() && self.near_miss.is_none() {
                // A note or a web page's padding may follow the value in its cell.
                let before_note = cell.split(['\n', '\t']).next().unwrap_or_default().trim_end_matches("&nbsp;");
                let alike = [&*cell, before_note].into_iter().find_map(|text| self.by_essence.get(&essence(text)));
                self.near_miss = alike.map(|&at| (cell.to_string(), at, record.line));
            }
            self.seen.insert(cell.into_owned(), found);
        }
        found.is_some()
    }

    fn has_passed(&self) -> bool {
        self.matched.contains(&true)
    }

    fn doubt_near_miss(&self) -> Option<Diagnostic> {
        let (cell, at, line) = self.near_miss.as_ref()?;
        let wanted = &self.asked.values[*at];
        let message = format!("line {line} of the file has `{cell}`, which is like `{}` but is not kept", wanted.text);
        Some(Diagnostic::at(&wanted.span, message).help("if they are the same, list both spellings"))
    }

    fn no_row(&self, is_first: bool) -> Error {
        let wanted = &self.asked.values[0];
        let values = some_of(self.asked.values.iter().map(|value| format!("`{}`", value.text)), MOST_LISTED);
        let among = if is_first { "" } else { " that the earlier conditions keep" };
        let error = Error::at(&wanted.span, format!("no row{among} has {values} under `{}`", self.asked.name.value));
        if self.seen.is_empty() {
            return error.help("the file has no rows under its header");
        }
        let mut seen: Vec<&str> = self.seen.keys().map(String::as_str).collect();
        seen.sort_unstable();
        let near = nearest(&wanted.text, seen.iter().copied());
        let near = near.map_or(String::new(), |near| format!("did you mean `{near}`? "));
        let which = if seen.len() < MOST_SEEN { "the values there are" } else { "among the values there are" };
        error.help(format!("{near}{which} {}", some_of(seen.iter().map(|value| format!("`{value}`")), MOST_LISTED)))
    }

    fn doubt_unmatched(&self) -> Option<Diagnostic> {
        let is_unmatched = |text: &str| !self.matched[self.by_text[&tidied(text)]];
        let value = self.asked.values.iter().find(|value| is_unmatched(&value.text))?;
        let message = format!("no row that is kept has `{}` under `{}`", value.text, self.asked.name.value);
        Some(Diagnostic::at(&value.span, message).help("check its spelling, or remove it"))
    }
}

struct Sieve<'a> {
    request: &'a Request,
    filters: Vec<Filter<'a>>,
    header_cells: usize,
    text: String,
    /// Where each unbroken run of rows starts in `text`, and on which line of the file.
    lines: Vec<(usize, usize)>,
    /// The line that would go on with the last run.
    next_line: usize,
    kept: usize,
}

impl Sieve<'_> {
    /// A row with too many cells may have the wanted value in another column. It is kept, to be refused with its place.
    fn is_shifted(&self, record: &Record<'_>) -> bool {
        let holds = |filter: &Filter<'_>| (0..record.cell_count()).any(|at| filter.find(&record.cell(at)).is_some());
        (self.header_cells..record.cell_count()).any(|at| !record.cell(at).is_empty()) && self.filters.iter().all(holds)
    }
}

impl Sink for Sieve<'_> {
    fn header(&mut self, sheet: &Sheet) -> Result<()> {
        // A wrong name is told before a large file is read.
        let is_wide_unasked = !self.request.wide && has_dates_along(&sheet.header);
        let advise = |error: Error| if is_wide_unasked { error.help(SAY_WIDE) } else { error };
        self.request.named_columns().try_for_each(|name| sheet.column(name).map(drop)).map_err(advise)?;
        for asked in &self.request.filters {
            self.filters.push(Filter::new(asked, sheet.column(&asked.name)?));
        }
        self.header_cells = sheet.widest.max(sheet.header.record.len());
        self.text.clone_from(&sheet.source.text);
        self.lines.push((0, sheet.span(&sheet.header, 0).line()));
        Ok(())
    }

    fn row(&mut self, record: &Record<'_>) -> Result<()> {
        // A quote that is never closed swallows the rows after it, which may be wanted.
        let swallows = || !record.text.trim_end().ends_with('"') && record.cell(record.cell_count() - 1).contains('\n');
        if !(self.filters.iter_mut().all(|filter| filter.passes(record)) || self.is_shifted(record) || swallows()) {
            return Ok(());
        }
        let most = if self.request.repeats.is_some() { limits::ADDED_ROWS } else { limits::ELEMENTS };
        self.kept += 1;
        if self.kept > most {
            let file = &self.request.file;
            return Err(Error::at(
                &file.span,
                format!("`{}` has more rows than the limit of {}", file.value, whole(most)),
            )
            .help("keep only those that you need, with `where`; `epiterm data` lists a file's columns and values"));
        }
        if record.line != self.next_line {
            self.lines.push((self.text.len(), record.line));
        }
        self.next_line = record.line + 1;
        self.text += record.text;
        Ok(())
    }
}

/// The header of a file, and the rows that the request keeps.
pub fn sift(file: &DataFile<'_>, request: &Request) -> Result<Sheet> {
    let layout = match (request.wide, request.is_unlabelled() && request.columns.is_empty()) {
        (true, _) => Layout::Open,
        (false, true) => Layout::Bare,
        (false, false) => Layout::Long,
    };
    let (filters, text, lines) = Default::default();
    let mut sieve = Sieve { request, filters, header_cells: 0, text, lines, next_line: 0, kept: 0 };
    let header = scan(file, &request.named_columns().collect::<Vec<_>>(), layout, &mut sieve)?;
    let mut sheet = Sheet::new(Source::excerpt(file.name(), sieve.text, sieve.lines), header.separator);
    // A total may stand at the end of a wide row under no heading, and a note beside a workbook's columns.
    if request.wide || header.widest == usize::MAX && !request.columns.is_empty() {
        sheet.widest = sieve.header_cells;
    }
    if let Some(failed) = sieve.filters.iter().position(|filter| !filter.has_passed()) {
        sheet.rows().try_for_each(|row| row.map(drop))?;
        return Err(sieve.filters[failed].no_row(failed == 0));
    }
    sheet.doubt(sieve.filters.iter().filter_map(Filter::doubt_unmatched));
    sheet.doubt(sieve.filters.iter().filter_map(Filter::doubt_near_miss));
    Ok(sheet)
}
