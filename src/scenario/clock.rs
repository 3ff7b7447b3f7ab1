//! Times as dates.

use jiff::SignedDuration;
use jiff::civil::Date;

use crate::base::{Error, Result, Span};

#[derive(Clone, Debug)]
pub struct Clock {
    pub unit: String,
    /// The date of `start`.
    pub date: Option<Date>,
}

const UNITS: [(&[&str], f64); 7] = [
    (&["day", "d", "dia", "día"], 1.0),
    (&["week", "semana"], 7.0),
    (&["month", "mes", "mês", "mese"], 30.4375),
    (&["year", "yr", "ano", "año"], 365.25),
    (&["hour", "h", "hora"], 1.0 / 24.0),
    (&["minute", "min", "minuto"], 1.0 / 1440.0),
    (&["second", "s", "segundo"], 1.0 / 86400.0),
];

const UNDATED: &str = "a date needs the date of the start";

pub fn days_in(unit: &str) -> Option<f64> {
    let unit = unit.to_lowercase();
    let named = |name: &&str| unit == *name || unit.strip_suffix('s') == Some(name);
    UNITS.iter().find(|entry| entry.0.iter().any(named)).map(|entry| entry.1)
}

impl Clock {
    /// The days in one unit of time; 1 for a unit that the calendar does not know.
    pub fn days(&self) -> f64 {
        days_in(&self.unit).unwrap_or(1.0)
    }

    /// The date of the whole day nearest to this long after `start`.
    pub fn date_after(&self, elapsed: f64) -> Option<Date> {
        let days = (elapsed * self.days()).round();
        self.date.filter(|_| days.abs() < 1e7)?.checked_add(SignedDuration::from_hours(24 * days as i64)).ok()
    }

    /// Fails if there is no date of the start, and offers the `first` date of some data for it.
    pub fn require_date(&self, first: Date, span: &Span) -> Result<()> {
        let help = || format!("add it under [time]; to start where these data do, write `date = {first}`");
        self.date.map(drop).ok_or_else(|| Error::at(span, UNDATED).help(help()))
    }

    /// The time from `start` to a date.
    pub fn elapsed(&self, date: Date, span: &Span) -> Result<f64> {
        let help = || format!("add `date` under [time]: the day on which the run starts, in the form {date}");
        let origin = self.date.ok_or_else(|| Error::at(span, UNDATED).help(help()))?;
        Ok(date.duration_since(origin).as_hours() as f64 / 24.0 / self.days())
    }
}
