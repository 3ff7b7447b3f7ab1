//! The order of day, month and year in a column of dates.
//!
//! With two digits for the year, `20-05-18, 20-05-19` are two days of May 2020, or one day in each of two years. No
//! cell can tell which, so the column is weighed as a whole, and the reader is told whenever it is a close call.

use jiff::civil::Date;

use super::cells::{self, Order};
use super::clock::Clock;
use crate::numerics::vector::extent;

/// Days that are misread as years spread tens or hundreds of times wider, so any small factor tells them apart.
const MUCH_WIDER: f64 = 4.0;
/// In a model that counts in longer units, such as months, one date a year is no surprise.
const LONGEST_SHORT_UNIT: f64 = 7.0;

/// Two readings of the date in one row.
pub struct Rivals {
    pub row: usize,
    pub read: Date,
    pub other: Date,
}

/// A column under one order, as days from the start of the run.
struct Reading {
    dates: Vec<Date>,
    days: Vec<f64>,
}

impl Reading {
    /// None unless every cell is a date in this order.
    fn of(column: &[String], order: Order, start: Date) -> Option<Self> {
        let dates: Vec<Date> = column.iter().map(|cell| cells::date(cell, order)).collect::<Option<_>>()?;
        let days = dates.iter().map(|date| date.duration_since(start).as_hours() as f64 / 24.0).collect();
        Some(Self { dates, days })
    }

    fn is_monotonic(&self) -> bool {
        self.dates.is_sorted() || self.dates.iter().rev().is_sorted()
    }

    fn spread(&self) -> f64 {
        let [first, last] = extent(self.days.iter().copied());
        last - first
    }

    fn distance(&self) -> f64 {
        self.days.iter().map(|days| days.abs()).sum()
    }
}

/// The order to read the column in, or None if it leaves day and month open; and a rival that is also likely.
pub fn order(column: &[String], clock: &Clock) -> (Option<Order>, Option<Rivals>) {
    let year_last = column.iter().find_map(|cell| cells::date_order(cell));
    let Some(start) = clock.date else { return (year_last, None) };
    let Some(year_first) = Reading::of(column, Order::Ymd, start) else { return (year_last, None) };
    let Some(usual) = Reading::of(column, year_last.unwrap_or(Order::Dmy), start) else {
        // One mistyped day, such as `31-04-20`, must not turn a whole column round.
        let ends_in_no_year = |cell: &String| cells::date(cell, Order::Dmy).or(cells::date(cell, Order::Mdy)).is_none();
        return (if column.iter().all(ends_in_no_year) { Some(Order::Ymd) } else { year_last }, None);
    };
    let Some(row) = (0..column.len()).find(|&row| usual.dates[row] != year_first.dates[row]) else {
        return (year_last, None);
    };
    if usual.is_monotonic() && !year_first.is_monotonic() {
        return (year_last, None);
    }
    let is_nearer = year_first.distance() < usual.distance();
    let is_denser = MUCH_WIDER * year_first.spread() < usual.spread() && clock.days() <= LONGEST_SHORT_UNIT;
    let rivals = |read: &Reading, other: &Reading| Rivals { row, read: read.dates[row], other: other.dates[row] };
    let is_tidier = year_first.is_monotonic() && !usual.is_monotonic();
    if is_nearer && (is_denser || is_tidier) {
        (Some(Order::Ymd), Some(rivals(&year_first, &usual)))
    } else {
        (year_last, (is_nearer || is_denser).then(|| rivals(&usual, &year_first)))
    }
}
