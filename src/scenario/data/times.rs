//! Cells as times: plain numbers, dates with or without a time of day, serial numbers and weeks.

use std::ops::RangeInclusive;

use jiff::ToSpan;
use jiff::civil::{Date, Weekday, date};

use super::request::{Dates, Request, quoted};
use super::sheet::Sheet;
use super::weeks;
use crate::base::{Diagnostic, Error, Result, Span};
use crate::numerics::vector::extent;
use crate::scenario::cells::{self, Order, TimeOfDay};
use crate::scenario::clock::Clock;
use crate::scenario::dates;

const SAY_DATES: &str =
    "beside the file's name, add `dates = \"dmy\"`, `\"mdy\"` or `\"ymd\"`, for the order of day, month and year";
/// From March 1900, before which spreadsheets count a leap day that never was, to the year 9999.
const SERIALS: RangeInclusive<f64> = 61.0..=2_958_465.0;
/// From 1970 to 2069. A number outside these is more likely a time than a date.
const LIKELY_SERIALS: RangeInclusive<f64> = 25_569.0..=62_093.0;
/// A serial number is rounded to the second, so that one time of day is the same on every day.
const SECONDS_IN_DAY: f64 = 86_400.0;
const LIKELY_YEARS: RangeInclusive<i16> = 1800..=2100;

/// The text of a time, and where it first stands.
pub type Stamp = (String, Span);

pub struct Times {
    /// One for each stamp.
    pub values: Vec<f64>,
    /// The values count from the date of the start.
    pub are_dated: bool,
    /// From one day, week or whole number to the next.
    pub step: f64,
    /// Other orders of day, month and year that fit every cell, each with its first and last time.
    pub rivals: Vec<(Dates, [f64; 2])>,
}

/// The day that a cell stands for under these `dates`.
pub fn day(cell: &str, dates: Dates) -> Option<Date> {
    let week = |starts_on: Weekday| weeks::parse(cell).and_then(|(year, week)| weeks::last_day(year, week, starts_on));
    match dates {
        Dates::Parts(order) => {
            let day = cells::split_time(cell)?.0;
            cells::compact_date(day).filter(|_| order == Order::Ymd).or_else(|| cells::date(day, order))
        }
        Dates::Serial => serial_day(cells::number(cell, '.').or(cells::number(cell, ','))?),
        Dates::EpiWeek => week(Weekday::Sunday),
        Dates::IsoWeek => week(Weekday::Monday),
    }
}

fn serial_day(serial: f64) -> Option<Date> {
    let days = Some(serial).filter(|serial| SERIALS.contains(serial))?.floor() as i32;
    date(1899, 12, 30).checked_add(days.days()).ok()
}

/// The kind of date that all these numbers look like.
pub fn disguise<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Option<Dates> {
    let fits = |cell: &str, dates: Dates| match dates {
        Dates::Serial => cell.parse().is_ok_and(|serial| LIKELY_SERIALS.contains(&serial)),
        Dates::Parts(_) if cells::compact_date(cell).is_none() => false,
        _ => day(cell, dates).is_some_and(|day| LIKELY_YEARS.contains(&day.year())),
    };
    let kinds = [Dates::Parts(Order::Ymd), Dates::EpiWeek, Dates::IsoWeek, Dates::Serial];
    cells.clone().next().and(kinds.into_iter().find(|&dates| cells.clone().all(|cell| fits(cell, dates))))
}

/// Whether a series whose first time is this holds dates.
pub fn is_dated(first: &str, request: &Request) -> bool {
    match request.dates {
        Some(Dates::Serial | Dates::EpiWeek | Dates::IsoWeek) => true,
        Some(Dates::Parts(Order::Ymd)) if cells::compact_date(first).is_some() => true,
        _ => cells::looks_dated(first) || weeks::is_marked(first) || request.key.len() > 1,
    }
}

/// `stamps` are distinct, and in the order of the file. `mark` is the decimal mark.
pub fn read(sheet: &Sheet, request: &Request, stamps: &[Stamp], mark: Option<char>, clock: &Clock) -> Result<Times> {
    let first = &stamps[0];
    if !is_dated(&first.0, request) {
        return numbers(sheet, request, stamps, mark);
    }
    let mut rivals = Vec::new();
    let mut step = 1.0;
    let days: Vec<(Date, TimeOfDay)> = match request.dates.or(weeks::is_marked(&first.0).then_some(Dates::IsoWeek)) {
        Some(Dates::Serial) => stamps.iter().map(|stamp| serial(sheet, stamp, mark)).collect::<Result<_>>()?,
        Some(weeks @ (Dates::EpiWeek | Dates::IsoWeek)) => {
            step = 7.0;
            stamps.iter().map(|stamp| Ok((week(stamp, weeks)?, TimeOfDay::default()))).collect::<Result<_>>()?
        }
        _ if request.key.len() == 2 && weeks::parse(&first.0).is_some() => return Err(unknown_weeks(request, first)),
        stated => {
            let order = if let Some(Dates::Parts(order)) = stated { Some(order) } else { order(sheet, stamps, clock) };
            let days = stamps.iter().map(|stamp| dated(stamp, order)).collect::<Result<_>>()?;
            rivals.extend(
                [Order::Dmy, Order::Mdy, Order::Ymd].into_iter().filter_map(|order| reach(stamps, order, clock)),
            );
            days
        }
    };
    if let Some((earliest, stamp)) = days.iter().map(|day| day.0).zip(stamps).min_by_key(|pair| pair.0) {
        clock.require_date(earliest, &stamp.1)?;
    }
    // A case belongs to its day, at whatever hour it came.
    let reference = days[0].1;
    let keeps_hours = !request.counts() && days.iter().any(|day| day.1.days != reference.days);
    let time = |(&(day, time), stamp): (&(Date, TimeOfDay), &Stamp)| {
        let hours = if keeps_hours { time.days - time.zone + reference.zone } else { 0.0 };
        Ok(clock.elapsed(day, &stamp.1)? + hours / clock.days())
    };
    let values = days.iter().zip(stamps).map(time).collect::<Result<_>>()?;
    Ok(Times { values, are_dated: true, step: step / clock.days(), rivals })
}

fn numbers(sheet: &Sheet, request: &Request, stamps: &[Stamp], mark: Option<char>) -> Result<Times> {
    let number = |stamp: &Stamp| {
        let (cell, span) = stamp;
        sheet.read_number(cell, mark).map_err(|error| match () {
            () if weeks::parse(cell).is_some() => unknown_weeks(request, stamp),
            () if cell.contains(|c: char| c.is_alphabetic() || "/-".contains(c)) => error
                .at_span(span)
                .help("a time is a number, or a date with its day, month and year, such as 2020-05-08"),
            () => error.at_span(span),
        })
    };
    let values = stamps.iter().map(number).collect::<Result<_>>()?;
    sheet.doubt(disguise(stamps.iter().map(|stamp| stamp.0.as_str())).map(|dates| {
        let (cell, span) = &stamps[0];
        let kind = if matches!(dates, Dates::EpiWeek | Dates::IsoWeek) { "week" } else { "date" };
        Diagnostic::at(span, format!("`{cell}` is read as a plain number, but looks like a {kind}"))
            .help(format!("if it is one, write {}", request.with("dates", &quoted(dates.name()))))
    }));
    Ok(Times { values, are_dated: false, step: 1.0, rivals: Vec::new() })
}

fn unknown_weeks(request: &Request, (cell, span): &Stamp) -> Error {
    let entry = request.with("dates", &quoted("epiweek"));
    Error::at(span, format!("`{cell}` is no date, and nothing says what kind of week it could be"))
        .help(format!("for weeks from Monday add `dates = \"isoweek\"`; for weeks from Sunday write {entry}"))
}

fn week((cell, span): &Stamp, dates: Dates) -> Result<Date> {
    day(cell, dates).ok_or_else(|| match weeks::parse(cell) {
        Some((year, week)) => Error::at(
            span,
            format!("{year} has no week {week} under `dates = \"{}\"`", dates.name()),
        )
        .help(
            "\"epiweek\" counts weeks from Sunday and \"isoweek\" from Monday; they have a week 53 in different years",
        ),
        None => Error::at(span, format!("`{cell}` is not a week of a year"))
            .help("a week is 202015, 2020-15 or 2020-W15, or two columns, as in `key = [\"YEAR\", \"WEEK\"]`"),
    })
}

fn serial(sheet: &Sheet, (cell, span): &Stamp, mark: Option<char>) -> Result<(Date, TimeOfDay)> {
    let unfit = || {
        Error::at(span, format!("`{cell}` is not a spreadsheet's number of a day"))
            .help("such a number is 43831 for 2020-01-01; for other times, remove `dates`")
    };
    let serial = sheet.read_number(cell, mark).map_err(|_| unfit())?;
    Ok((
        serial_day(serial).ok_or_else(unfit)?,
        TimeOfDay { days: (serial.fract() * SECONDS_IN_DAY).round() / SECONDS_IN_DAY, zone: 0.0 },
    ))
}

/// The order of the parts of the dates, unless they leave it open.
fn order(sheet: &Sheet, stamps: &[Stamp], clock: &Clock) -> Option<Order> {
    let day_part = |stamp: &Stamp| cells::split_time(&stamp.0).map_or("", |parts| parts.0).to_owned();
    let (order, rivals) = dates::order(&stamps.iter().map(day_part).collect::<Vec<_>>(), clock);
    sheet.doubt(rivals.map(|dates::Rivals { row, read, other }| {
        let (cell, span) = &stamps[row];
        Diagnostic::at(span, format!("`{cell}` is read as {read}, but could be {other}")).help(SAY_DATES)
    }));
    order
}

fn dated((cell, span): &Stamp, order: Option<Order>) -> Result<(Date, TimeOfDay)> {
    let [first, second] = [Order::Dmy, Order::Mdy].map(|default| day(cell, Dates::Parts(order.unwrap_or(default))));
    let fail = |problem: &str, help: &str| Err(Error::at(span, format!("`{cell}` {problem}")).help(help));
    let unlike = "is not a date like the others of its column";
    match first.zip(cells::split_time(cell)) {
        Some((day, (_, time))) if first == second => Ok((day, time)),
        Some(_) => fail("could have the day or the month first", SAY_DATES),
        None if day(cell, Dates::Parts(Order::Ymd)).is_some() => {
            fail(unlike, "write it as 2020-05-08; or, if the year comes first, add `dates = \"ymd\"`")
        }
        None => fail(unlike, "write it as 2020-05-08 or 2020-05-08 18:30, or leave the row out with `where`"),
    }
}

/// The first and the last time under an order, if every stamp is a date in it.
fn reach(stamps: &[Stamp], order: Order, clock: &Clock) -> Option<(Dates, [f64; 2])> {
    let dates = Dates::Parts(order);
    let time = |(cell, span): &Stamp| clock.elapsed(day(cell, dates)?, span).ok();
    Some((dates, extent(stamps.iter().map(time).collect::<Option<Vec<f64>>>()?)))
}
