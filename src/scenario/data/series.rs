//! Numbers by time, for an input: one series, or one for each label.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::labels::{LabelList, Labels, packed, repeat_error};
use super::request::{Dates, Request, quoted};
use super::row::Row;
use super::sheet::Sheet;
use super::times::{self, Stamp, Times};
use super::weeks;
use crate::base::text::{number, plural, some_of, whole};
use crate::base::{Diagnostic, Error, Result, Span, limits};
use crate::numerics::vector::extent;
use crate::scenario::cells;
use crate::scenario::clock::Clock;

/// Gaps that differ by less than this share do so by the rounding of their times.
const SAME_GAP: f64 = 1e-6;

/// Numbers by time, in order of time.
#[derive(Clone, Default)]
pub struct DataSeries {
    pub points: Vec<(f64, f64)>,
    /// For observations, where each point was read. Empty for a count of rows.
    pub places: Vec<Span>,
    /// The commonest time from one row to the next, whether or not they have values.
    pub usual_gap: Option<f64>,
    /// The times count from the date of the start.
    pub since_start: bool,
    /// For a running total, the time of the row that is only its base.
    pub base: Option<f64>,
    /// For a count of rows, the time from one point to the next.
    pub count_step: Option<f64>,
    /// How many times or rows were passed over for lack of a value.
    pub skipped: usize,
    /// The values of `dates` that fit every cell, each with the first and the last time that it gives.
    pub rivals: Vec<(&'static str, [f64; 2])>,
}

impl DataSeries {
    /// The points for an input, which holds its first and last values. Beyond its rows, a count is 0.
    pub fn held_points(&self) -> impl Iterator<Item = (f64, f64)> {
        let beyond = |end: Option<&(f64, f64)>, sign: f64| Some((end?.0 + sign * self.count_step?, 0.0));
        let before = beyond(self.points.first(), -1.0);
        before.into_iter().chain(self.points.iter().copied()).chain(beyond(self.points.last(), 1.0))
    }

    /// Turns a running total into its rises.
    pub fn take_rises(&mut self) {
        self.base = self.points.first().map(|point| point.0);
        self.points = self.points.windows(2).map(|pair| (pair[1].0, pair[1].1 - pair[0].1)).collect();
        self.places.drain(..self.places.len().min(1));
    }
}

/// Of times in order. Of several that are as common, the shortest.
pub fn commonest_gap(times: &[f64]) -> Option<f64> {
    let mut gaps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_by(|a, b| b.total_cmp(a));
    let alike = gaps.chunk_by(|a, b| a - b <= SAME_GAP * a);
    alike.max_by_key(|alike| alike.len()).map(|alike| alike[alike.len() / 2])
}

/// The series of a file, by the labels of `by`.
pub struct SeriesByLabel {
    pub labels: Vec<LabelList>,
    /// By a position in each list of `labels`.
    pub series: FxHashMap<Vec<u32>, Arc<DataSeries>>,
    /// For a count of rows, the series of a label that has none.
    pub absent: Option<Arc<DataSeries>>,
}

/// The sum of what the file says of one time.
struct Point {
    time: f64,
    stamp: usize,
    /// NaN if a part is missing, since that is never 0.
    value: f64,
    /// How many labels of the file have a part in it.
    parts: usize,
    /// Where its first row starts.
    row: usize,
}

/// A series with its points in the order of the file.
#[derive(Default)]
struct Gathered {
    labels: Vec<u32>,
    points: Vec<Point>,
    places: FxHashMap<u64, usize>,
    /// The labels of the file that are merged into it.
    members: FxHashSet<u128>,
}

struct Reading<'a> {
    sheet: &'a Sheet,
    request: &'a Request,
    keys: Vec<usize>,
    /// The columns that are added or, in a wide table, one for each stamp.
    columns: Vec<usize>,
    stamps: Vec<Stamp>,
    stamp_places: FxHashMap<String, usize>,
    /// The rows without a time.
    undated: usize,
}

/// The columns of a wide table whose headings are times.
fn timed_columns(sheet: &Sheet, request: &Request) -> Result<Vec<usize>> {
    let header = &sheet.header;
    let matching = |fits: &dyn Fn(&str) -> bool| (0..header.width()).filter(|&at| fits(header.cell(at))).collect();
    let mut columns: Vec<usize> = match request.dates {
        Some(Dates::EpiWeek | Dates::IsoWeek) => matching(&|cell| weeks::parse(cell).is_some()),
        Some(Dates::Serial) => Vec::new(),
        _ => matching(&|cell| cells::is_date(cell) || weeks::is_marked(cell)),
    };
    if columns.is_empty() {
        columns = matching(&cells::is_number);
    }
    let (Some(&first), Some(&last)) = (columns.first(), columns.last()) else {
        return Err(Error::at(&sheet.span(header, 0), "no cell of this header is a time or a date")
            .help("name a cell of the row that has the times in `where`; if they run down a column, remove `wide`"));
    };
    let is_like_time = |at: &usize| {
        let cell = header.cell(*at);
        let is_spoilt = cell.starts_with(|c: char| c.is_ascii_digit()) && !cells::is_number(cell);
        columns.binary_search(at).is_err() && (is_spoilt || (first..last).contains(at) && !cell.is_empty())
    };
    sheet.doubt((0..header.width()).find(is_like_time).map(|at| {
        Diagnostic::at(
            &sheet.span(header, at),
            format!("`{}` is not a time, so its column is not read", header.cell(at)),
        )
    }));
    Ok(columns)
}

impl<'a> Reading<'a> {
    fn new(sheet: &'a Sheet, request: &'a Request) -> Result<Self> {
        let (keys, columns) = match request.wide {
            true => (Vec::new(), timed_columns(sheet, request)?),
            false => (sheet.columns(&request.key)?, sheet.value_columns(&request.columns)?),
        };
        let (stamps, stamp_places) = Default::default();
        let mut reading = Self { sheet, request, keys, columns, stamps, stamp_places, undated: 0 };
        if request.wide {
            let stamp = |&at: &usize| (sheet.header.cell(at).to_owned(), sheet.span(&sheet.header, at));
            reading.stamps = reading.columns.iter().map(stamp).collect();
        } else {
            sheet.rows().try_for_each(|row| reading.note_stamp(&row?))?;
        }
        if reading.stamps.is_empty() || sheet.rows().next().is_none() {
            return Err(Error::at(&request.span, "this file has no rows with a time under its header"));
        }
        Ok(reading)
    }

    /// The columns of a time, such as its year and its week, as one text.
    fn stamp_of(&self, row: &Row) -> String {
        self.keys.iter().map(|&key| row.cell(key)).collect::<Vec<_>>().join("-")
    }

    fn note_stamp(&mut self, row: &Row) -> Result<()> {
        if let Some(&blank) = self.keys.iter().find(|&&key| cells::is_missing(row.cell(key))) {
            self.undated += 1;
            return self.missing(row, blank).map(drop);
        }
        if let Entry::Vacant(place) = self.stamp_places.entry(self.stamp_of(row)) {
            self.stamps.push((place.key().clone(), self.sheet.span(row, self.keys[0])));
            place.insert(self.stamps.len() - 1);
        }
        Ok(())
    }

    /// NaN, if missing values may be passed over.
    fn missing(&self, row: &Row, column: usize) -> Result<f64> {
        let message = match row.cell(column) {
            _ if self.request.skips_missing => return Ok(f64::NAN),
            "" => format!("this row has no `{}`", self.sheet.header.cell(column)),
            mark => format!("`{mark}` marks a missing value"),
        };
        Err(self.offer_to_skip(&self.sheet.span(row, column), message))
    }

    fn offer_to_skip(&self, span: &Span, message: String) -> Error {
        let entry = self.request.with("missing", &quoted("skip"));
        Error::at(span, message).help(format!("a missing value is never 0; to pass over it, write {entry}"))
    }

    fn value(&self, row: &Row, column: usize, mark: Option<char>) -> Result<f64> {
        if cells::is_missing(row.cell(column)) {
            self.missing(row, column)
        } else {
            self.sheet.number(row, column, mark)
        }
    }

    /// What a row says: values, each with the place of its stamp.
    fn values(&self, row: &Row, mark: Option<char>) -> Result<Vec<(usize, f64)>> {
        let values = self.columns.iter().map(|&column| self.value(row, column, mark));
        if self.request.wide {
            return values.enumerate().map(|(stamp, value)| Ok((stamp, value?))).collect();
        }
        let Some(&stamp) = self.stamp_places.get(&self.stamp_of(row)) else { return Ok(Vec::new()) };
        Ok(vec![(stamp, if self.request.counts() { 1.0 } else { values.sum::<Result<f64>>()? })])
    }

    fn gather(&self, times: &Times, mark: Option<char>) -> Result<(Vec<Gathered>, Vec<LabelList>)> {
        let by = self.sheet.columns(&self.request.by)?;
        let mut labels = Labels::new(self.sheet, self.request, by.len())?;
        let mut all: Vec<Gathered> = Vec::new();
        let mut series_places = FxHashMap::default();
        let mut first_rows = FxHashMap::default();
        for row in self.sheet.rows() {
            let row = row?;
            let mut key: Vec<(&Row, usize)> = by.iter().map(|&column| (&row, column)).collect();
            let places = labels.places(&key)?;
            let written = packed(&places.written);
            let place = *series_places.entry(packed(&places.merged)).or_insert(all.len());
            if place == all.len() {
                all.push(Gathered { labels: places.merged, ..Gathered::default() });
            }
            let series = &mut all[place];
            series.members.insert(written);
            for (stamp, value) in self.values(&row, mark)? {
                let time = times.values[stamp] + 0.0;
                let earlier = first_rows.insert((written, time.to_bits()), row.start);
                if let Some(earlier) = earlier.filter(|_| self.request.repeats.is_none()) {
                    key.extend(self.keys.iter().map(|&column| (&row, column)));
                    key.extend(self.request.wide.then(|| (&self.sheet.header, self.columns[stamp])));
                    return Err(repeat_error(self.sheet, self.request, &key, [earlier, row.start], &self.columns));
                }
                let at = *series.places.entry(time.to_bits()).or_insert(series.points.len());
                if at == series.points.len() {
                    series.points.push(Point { time, stamp, value: 0.0, parts: 0, row: row.start });
                }
                series.points[at].value += value;
                series.points[at].parts += usize::from(earlier.is_none());
            }
            if first_rows.len() > limits::ADDED_ROWS || series.points.len() > limits::STOPS {
                return Err(too_many_points(&self.sheet.span(&row, 0)));
            }
        }
        Ok((all, labels.finish()?))
    }

    fn place(&self, point: &Point) -> Span {
        let column = if self.request.wide { self.columns[point.stamp] } else { self.keys[0] };
        self.sheet.span(&self.sheet.row_at(point.row), column)
    }

    /// A bare week falls back at New Year, and sorting it would put January before October.
    fn doubt_order(&self, points: &[Point], times: &Times) -> Option<Diagnostic> {
        // Rows that are added or counted come in any order, and a date is sorted rightly wherever it stands.
        let is_free = self.request.counts() || times.are_dated && self.request.repeats.is_some();
        let rises = |pair: &[Point]| pair[0].time < pair[1].time;
        let mostly_rises = 2 * points.windows(2).filter(|pair| rises(pair)).count() + 1 >= points.len();
        let turn = points.windows(2).find(|pair| !is_free && rises(pair) != mostly_rises)?;
        let [before, after] = [&turn[0], &turn[1]].map(|point| &self.stamps[point.stamp].0);
        let help = match times.are_dated {
            true => "the rows are sorted by date; check this one, and the order of day and month",
            false => "the rows are sorted by time; for weeks, write `key = [\"YEAR\", \"WEEK\"], dates = \"epiweek\"`",
        };
        let message = format!("the times neither rise nor fall throughout: `{after}` follows `{before}`");
        Some(Diagnostic::at(&self.place(&turn[1]), message).help(help))
    }

    fn doubt_falls(&self, points: &[Point]) -> Option<Diagnostic> {
        let falls: Vec<&[Point]> = points.windows(2).filter(|pair| pair[1].value < pair[0].value).collect();
        let describe = |pair: &&[Point]| {
            let [from, to] = [&pair[0], &pair[1]].map(|point| number(point.value));
            format!("from {from} to {to} at `{}`", self.stamps[pair[1].stamp].0)
        };
        let span = self.place(&falls.first()?[1]);
        let message = format!("the running total falls {}", some_of(falls.iter().map(describe), 6));
        Some(Diagnostic::at(&span, message).help(format!("{} will be negative", plural(falls.len(), "value"))))
    }

    fn finish(&self, gathered: Gathered, times: &Times, blank: &DataSeries) -> Result<DataSeries> {
        let Gathered { mut points, members, .. } = gathered;
        // The labels of a group may follow one another, each with its own run of times.
        if members.len() == 1 && self.sheet.doubts.borrow().is_empty() || self.request.by.is_empty() {
            self.sheet.doubt(self.doubt_order(&points, times));
        }
        points.sort_by(|a, b| a.time.total_cmp(&b.time));
        let mut series = blank.clone();
        if let Some(&(first, _)) = series.points.first() {
            for point in &points {
                series.points[((point.time - first) / times.step).round() as usize].1 += point.value;
            }
            return Ok(series);
        }
        let is_partial = |point: &Point| point.parts < members.len() && self.request.repeats.is_none();
        if let Some(point) = points.iter().find(|point| is_partial(point) && !self.request.skips_missing) {
            let message = format!("another label of this row's group has no row for `{}`", self.stamps[point.stamp].0);
            return Err(self.offer_to_skip(&self.place(point), message));
        }
        let span = points.first().map_or(self.request.span.clone(), |first| self.place(first));
        let all = points.len();
        series.usual_gap = commonest_gap(&points.iter().map(|point| point.time).collect::<Vec<_>>());
        points.retain(|point| !point.value.is_nan() && !is_partial(point));
        series.skipped += all - points.len();
        series.points = points.iter().map(|point| (point.time, point.value)).collect();
        if self.request.keeps_places {
            series.places = points.iter().map(|point| self.place(point)).collect();
        }
        if self.request.cumulative {
            self.sheet.doubt(self.doubt_falls(&points));
            series.take_rises();
        }
        match (series.points.is_empty(), series.base) {
            (true, Some(_)) => Err(Error::at(&span, "this running total has one value, and so no rise")
                .help("give it two at least, or remove `cumulative`")),
            (true, None) => Err(Error::at(&span, "every value of this series is missing").help("choose other data")),
            _ => Ok(series),
        }
    }

    /// What all the series share. For a count, that includes a 0 for each day from the first row to the last.
    fn blank(&self, times: &Times, count: usize) -> Result<DataSeries> {
        let mut series = DataSeries {
            since_start: times.are_dated,
            skipped: self.undated,
            rivals: times.rivals.iter().map(|rival| (rival.0.name(), rival.1)).collect(),
            ..DataSeries::default()
        };
        if self.request.counts() {
            if let Some(at) = times.values.iter().position(|time| !times.are_dated && time.fract() != 0.0) {
                return Err(
                    Error::at(&self.stamps[at].1, "rows are counted by date or by whole times").help("round this time")
                );
            }
            let [first, last] = extent(times.values.iter().copied());
            let steps = ((last - first) / times.step).round();
            if steps >= limits::STOPS as f64 || steps * count as f64 > limits::ADDED_ROWS as f64 {
                return Err(too_many_points(&self.request.span));
            }
            series.points = (0..=steps as usize).map(|step| (first + step as f64 * times.step, 0.0)).collect();
            series.count_step = Some(times.step);
            series.usual_gap = Some(times.step);
        }
        Ok(series)
    }
}

fn too_many_points(span: &Span) -> Error {
    let [each, all] = [limits::STOPS, limits::ADDED_ROWS].map(whole);
    Error::at(span, format!("an input has at most {each} points, and {all} over all its labels"))
        .help("thin the data, or keep fewer rows with `where`")
}

pub fn read_series(sheet: &Sheet, request: &Request, clock: &Clock) -> Result<SeriesByLabel> {
    let reading = Reading::new(sheet, request)?;
    let has_number_times = !times::is_dated(&reading.stamps[0].0, request) || request.dates == Some(Dates::Serial);
    let numeric = reading.keys.iter().filter(|_| has_number_times).chain(&reading.columns);
    let mark = sheet.decimal_mark(request, &numeric.copied().collect::<Vec<_>>());
    let times = times::read(sheet, request, &reading.stamps, mark, clock)?;
    let (gathered, labels) = reading.gather(&times, mark)?;
    let blank = reading.blank(&times, gathered.len())?;
    let finish = |one: Gathered| Ok((one.labels.clone(), Arc::new(reading.finish(one, &times, &blank)?)));
    let series = gathered.into_iter().map(finish).collect::<Result<_>>()?;
    Ok(SeriesByLabel { labels, series, absent: request.counts().then(|| Arc::new(blank)) })
}
