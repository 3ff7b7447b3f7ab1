//! What a file holds, for someone who has not seen it: its columns and their kinds, and an entry that reads it.

use std::path::Path;

use jiff::civil::Date;
use rustc_hash::FxHashSet;

use super::request::Dates;
use super::scan::{Layout, Record, Sink, has_dates_along, scan};
use super::sheet::Sheet;
use super::stream::DataFile;
use super::{times, weeks};
use crate::base::text::some_of;
use crate::base::{Result, Text};
use crate::numerics::vector::extent;
use crate::scenario::cells::{self, Order};

/// The distinct values that are kept, over all columns, so that memory does not grow with the file.
const MOST_VALUES: usize = 400_000;
/// In one column: more than a century of days.
const MOST_IN_COLUMN: usize = 40_000;
/// The cells of the first rows that are kept, to see which rows share a key.
const SAMPLED_CELLS: usize = 200_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Empty,
    Numbers([f64; 2]),
    /// The value that `dates` needs, if it needs one, and the first and the last day.
    Dates(Option<Dates>, [Date; 2]),
    Labels,
}

#[derive(Default)]
pub struct Column {
    pub name: String,
    /// The distinct values, in the order of the file.
    pub values: Vec<String>,
    /// There are more than those.
    pub overflows: bool,
    pub missing: usize,
    seen: FxHashSet<String>,
}

pub struct Survey {
    /// Those of a workbook, and the one that is surveyed.
    pub sheets: Vec<String>,
    pub sheet: Option<String>,
    pub separator: u8,
    pub header_line: usize,
    pub rows: usize,
    pub columns: Vec<Column>,
    pub kinds: Vec<Kind>,
    /// The columns whose headings are dates, and what those are.
    pub along: Option<(Vec<usize>, Kind)>,
    /// The first rows.
    pub sample: Vec<Vec<String>>,
}

impl Kind {
    /// The value that `dates` needs.
    pub fn dates(self) -> Option<&'static str> {
        if let Self::Dates(dates, _) = self { dates.map(Dates::name) } else { None }
    }
}

fn span_of(values: &[String], dates: Dates) -> Option<[Date; 2]> {
    let days: Vec<Date> = values.iter().map(|cell| times::day(cell, dates)).collect::<Option<_>>()?;
    Some([*days.iter().min()?, *days.iter().max()?])
}

/// Where the cells leave the order of their parts open, the one that packs them closest is named.
fn dates_of(values: &[String]) -> Option<Kind> {
    if weeks::is_marked(values.first()?) {
        return span_of(values, Dates::IsoWeek).map(|span| Kind::Dates(None, span));
    }
    let reading = |order: Order| Some((order, span_of(values, Dates::Parts(order))?));
    let readings: Vec<_> = [Order::Dmy, Order::Mdy, Order::Ymd].into_iter().filter_map(reading).collect();
    let &(order, span) = readings.iter().min_by_key(|(_, [first, last])| last.duration_since(*first))?;
    let is_plain = readings.iter().all(|reading| reading.1 == span) && order != Order::Ymd;
    Some(Kind::Dates((!is_plain).then_some(Dates::Parts(order)), span))
}

/// The words in a heading that speak of a time, in English, Portuguese, Spanish, Italian and German.
fn names_a_time(heading: &str) -> bool {
    let heading = heading.to_lowercase();
    let words = ["date", "data", "fecha", "datum", "day", "week", "semana", "settimana", "woche", "time"];
    heading == "se" || words.iter().any(|word| heading.contains(word))
}

fn kind_of(column: &Column) -> Kind {
    let values = &column.values;
    let with_mark = |mark: char| values.iter().map(|cell| cells::number(cell, mark)).collect::<Option<Vec<f64>>>();
    let is_code = |cell: &String| cell.len() > 1 && cell.starts_with('0') && cell.bytes().all(|b| b.is_ascii_digit());
    // Counts can look like weeks or serial numbers by chance, so the heading must agree.
    let disguised = times::disguise(values.iter().map(String::as_str))
        .filter(|&dates| dates == Dates::Parts(Order::Ymd) || names_a_time(&column.name))
        .filter(|&dates| dates != Dates::Serial || !column.name.contains(|c: char| c.is_ascii_digit()));
    if let Some(span) = disguised.and_then(|dates| span_of(values, dates)) {
        return Kind::Dates(disguised, span);
    }
    match with_mark('.').or_else(|| with_mark(',')) {
        _ if values.is_empty() => Kind::Empty,
        Some(numbers) if !values.iter().any(is_code) => Kind::Numbers(extent(numbers)),
        _ => dates_of(values).unwrap_or(Kind::Labels),
    }
}

impl Sink for Survey {
    fn header(&mut self, sheet: &Sheet) -> Result<()> {
        let header = &sheet.header;
        self.separator = sheet.separator;
        self.header_line = sheet.span(header, 0).line();
        self.columns =
            (0..header.width()).map(|at| Column { name: header.cell(at).into(), ..Column::default() }).collect();
        let is_time = |cell: &str| cells::is_date(cell) || weeks::is_marked(cell);
        let timed: Vec<usize> = (0..header.width()).filter(|&at| is_time(header.cell(at))).collect();
        let headings: Vec<String> = timed.iter().map(|&at| header.cell(at).into()).collect();
        let is_wide = has_dates_along(header) || 2 * timed.len() > header.width() && timed.len() > 1;
        self.along = dates_of(&headings).filter(|_| is_wide).map(|kind| (timed, kind));
        Ok(())
    }

    fn row(&mut self, record: &Record<'_>) -> Result<()> {
        let width = self.columns.len().max(1);
        self.rows += 1;
        if self.rows * width <= SAMPLED_CELLS || self.sample.is_empty() {
            self.sample.push((0..width).map(|at| record.cell(at).into_owned()).collect());
        }
        for (at, column) in self.columns.iter_mut().enumerate() {
            let cell = record.cell(at);
            if cells::is_missing(&cell) {
                column.missing += 1;
            } else if !column.overflows && !column.seen.contains(&*cell) {
                column.overflows = column.values.len() > MOST_IN_COLUMN.min(MOST_VALUES / width);
                if !column.overflows {
                    column.seen.insert(cell.to_string());
                    column.values.push(cell.into_owned());
                }
            }
        }
        Ok(())
    }
}

impl Survey {
    /// Of a workbook, the sheet that is named or else the first.
    pub fn of(path: &Path, sheet: Option<&str>) -> Result<Self> {
        let name = Text::standalone("FILE", &path.to_string_lossy());
        let whole = DataFile { path, embedded: None, sheet: None, named_at: &name.span };
        let sheets = whole.sheet_names()?.unwrap_or_default();
        let sheet = sheet.or(sheets.first().map(String::as_str)).map(|sheet| Text::standalone("--sheet", sheet));
        let mut survey = Self {
            sheet: sheet.as_ref().map(|sheet| sheet.value.clone()),
            sheets,
            separator: b',',
            header_line: 1,
            rows: 0,
            columns: Vec::new(),
            kinds: Vec::new(),
            along: None,
            sample: Vec::new(),
        };
        scan(&DataFile { sheet: sheet.as_ref(), ..whole }, &[], Layout::Open, &mut survey).map_err(
            |error| match survey.sheets.len() {
                0 | 1 => error,
                _ => error.help(format!("pick a sheet with `--sheet`: {}", some_of(&survey.sheets, 16))),
            },
        )?;
        survey.kinds = survey.columns.iter().map(kind_of).collect();
        Ok(survey)
    }

    /// Whether the first row holds values like the others, and no names.
    pub fn lacks_header(&self) -> bool {
        let is_fraction = |column: &Column| column.name.contains(['.', ',']);
        let counts_up = self.columns.is_sorted_by_key(|column| cells::number(&column.name, '.'));
        self.columns.iter().all(|column| cells::is_number(&column.name))
            && (self.columns.iter().any(is_fraction) || !counts_up || self.columns.len() == self.rows + 1)
    }
}
