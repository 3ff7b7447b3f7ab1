//! Weeks of the year, as epidemiologists and ISO 8601 count them.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};

/// The year and the week of `202015`, `2020-15` or `2020-W15`.
pub fn parse(cell: &str) -> Option<(i16, i16)> {
    let (year, rest) = cell.split_at_checked(4)?;
    let week = rest.trim_start_matches(['-', '/', ' ', '_']).trim_start_matches(['W', 'w']);
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_whole = week.len() == 2 || week.len() == 1 && rest.len() > 1;
    (is_digits(year) && is_digits(week) && is_whole).then_some((year.parse().ok()?, week.parse().ok()?))
}

/// Whether the cell says by its `W` that it is a week.
pub fn is_marked(cell: &str) -> bool {
    cell.contains(['W', 'w']) && parse(cell).is_some()
}

/// None if the year has no such week. In both countings, week 1 is the one that holds 4 January.
pub fn last_day(year: i16, week: i16, starts_on: Weekday) -> Option<Date> {
    let first_day = |year: i16| {
        let fourth = Date::new(year, 1, 4).ok()?;
        fourth.checked_sub(fourth.weekday().since(starts_on).days()).ok()
    };
    let last = first_day(year)?.checked_add((7 * week - 1).days()).ok()?;
    (week >= 1 && last < first_day(year + 1)?).then_some(last)
}
