//! The parts of which the findings' sentences are made.

use jiff::civil::Date;

use crate::base::text::{number, rounded};
use crate::model::Instance;
use crate::report::{Ink, Line};

/// More of one kind than this are left to the sections.
pub const MOST_ALIKE: usize = 4;
const DIGITS: usize = 3;
/// Two heights that differ by less than this share are one, to the digits that are shown.
const LEVEL: f64 = 5e-4;

/// Prose in which the figures stand out.
pub trait Sentence {
    fn figure(self, text: impl AsRef<str>) -> Line;
}

impl Sentence for Line {
    fn figure(self, text: impl AsRef<str>) -> Line {
        self.with(text, Ink::Strong)
    }
}

pub fn roughly(value: f64) -> String {
    if value.is_finite() { number(rounded(value, DIGITS)) } else { number(value) }
}

pub fn is_level(highest: f64, other: f64) -> bool {
    highest - other <= LEVEL * highest.abs()
}

/// Such as `a, b and c`.
pub fn listed(items: impl IntoIterator<Item = Line>) -> Line {
    let items: Vec<Line> = items.into_iter().collect();
    let joint = |at: usize| match at {
        0 => "",
        _ if at + 1 == items.len() => " and ",
        _ => ", ",
    };
    items.iter().enumerate().fold(Line::default(), |line, (at, item)| line.and(joint(at)).join(item))
}

/// A name, with what the file says that it is.
pub fn named(instance: &Instance, name: &str) -> String {
    let names = &instance.model.names;
    let family = name.split('[').next().and_then(|family| names.find(family));
    let about = family.and_then(|family| names.families[family].notes.about.as_ref());
    about.map_or(format!("`{name}`"), |about| format!("`{name}` ({about})"))
}

/// Such as `22 June 2020`, or `day 45.2` without a calendar.
pub fn when(instance: &Instance, t: f64) -> String {
    spelled(instance, t, instance.date_at(t))
}

/// The same for a row of data, which bears the date of the day that it lies in, however late in that.
pub fn when_of_row(instance: &Instance, t: f64) -> String {
    spelled(instance, t, instance.day_of(t))
}

fn spelled(instance: &Instance, t: f64, date: Option<Date>) -> String {
    let undated = || format!("{} {}", instance.model.spec.clock.unit, roughly(t));
    date.map_or_else(undated, |date| date.strftime("%-d %B %Y").to_string())
}

/// A time, with the word that goes before it.
pub fn on(instance: &Instance, t: f64) -> (&'static str, String) {
    let clock = &instance.model.spec.clock;
    (if clock.date.is_some() || clock.unit == "day" { " on " } else { " at " }, when(instance, t))
}
