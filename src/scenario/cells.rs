//! Numbers and dates as spreadsheets spell them. A spelling with two readings is never guessed.

use jiff::civil::Date;

/// The number that `cell` spells if `decimal` is its decimal mark and the other mark groups thousands.
pub fn number(cell: &str, decimal: char) -> Option<f64> {
    // Most cells are counts, and a large file has millions.
    if cell.bytes().all(|byte| byte.is_ascii_digit()) {
        return cell.parse().ok().filter(|value: &f64| value.is_finite());
    }
    let unbracketed = |cell: &str| match cell.strip_suffix('%') {
        Some(percent) => plain_number(percent.trim_end(), decimal).and_then(|value| format!("{value}e-2").parse().ok()),
        None => plain_number(cell, decimal),
    };
    match cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
        Some(debit) => unbracketed(debit).filter(|value| *value >= 0.0).map(|value| -value),
        None => unbracketed(cell),
    }
}

fn plain_number(cell: &str, decimal: char) -> Option<f64> {
    let cell = cell.replace(['−', '–'], "-");
    let (mantissa, exponent) = cell.split_once(['e', 'E']).unwrap_or((&cell, "0"));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    let groups: Vec<&str> = digits.split(['.', ',', ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    let grouped_well = match &groups[..] {
        [first, middle @ .., last] => {
            let in_threes = middle.iter().all(|group| group.len() == 3) || middle.iter().all(|group| group.len() == 2);
            (1..=3).contains(&first.len()) && !first.starts_with('0') && in_threes && last.len() == 3
        }
        _ => true,
    };
    let sign = if whole.starts_with('-') { "-" } else { "" };
    let all_digits = groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    let value: f64 = format!("{sign}{}.{fraction}e{exponent}", groups.concat()).parse().ok()?;
    (grouped_well && all_digits && value.is_finite()).then_some(value)
}

/// The decimal mark, if this cell can be read with only one of the two.
pub fn decimal_mark(cell: &str) -> Option<char> {
    match (cell.contains(['.', ',']), number(cell, '.'), number(cell, ',')) {
        (true, Some(_), None) => Some('.'),
        (true, None, Some(_)) => Some(','),
        _ => None,
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Dmy,
    Mdy,
    Ymd,
}

/// The first three letters of each month in English, Portuguese and Spanish.
const MONTHS: [&str; 12] = [
    "jan ene",
    "feb fev",
    "mar",
    "apr abr",
    "may mai",
    "jun",
    "jul",
    "aug ago",
    "sep set",
    "oct out",
    "nov",
    "dec dez dic",
];

/// A part of a day, and how far its zone is ahead of UTC, both in days.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TimeOfDay {
    pub days: f64,
    pub zone: f64,
}

/// The days in `18:30` or `18:30:15.5`.
fn clock_days(text: &str) -> Option<f64> {
    let mut parts = text.split(':');
    let mut seconds = 0.0;
    for (part, (length, limit)) in parts.by_ref().take(3).zip([(3600.0, 25.0), (60.0, 60.0), (1.0, 61.0)]) {
        seconds += length * part.replace(',', ".").parse::<f64>().ok().filter(|count| (0.0..limit).contains(count))?;
    }
    parts.next().is_none().then_some(seconds / 86_400.0)
}

/// The days in `+01:00`, `-0300` or `UTC+1`. A name alone, such as `Z` or `CET`, counts as 0.
fn zone_days(text: &str) -> Option<f64> {
    let offset = text.trim_start_matches(|c: char| c.is_alphabetic() || c.is_whitespace());
    let Some(digits) = offset.strip_prefix(['+', '-']) else { return offset.is_empty().then_some(0.0) };
    let digits = digits.split([' ', '[']).next()?.replace(':', "");
    let (hours, minutes) =
        if digits.len() > 2 { digits.split_at_checked(digits.len() - 2)? } else { (&digits[..], "0") };
    clock_days(&format!("{hours}:{minutes}")).map(|days| if offset.starts_with('-') { -days } else { days })
}

/// The part of a cell that holds the day, and its time of day. None if what follows the day is no time.
pub fn split_time(cell: &str) -> Option<(&str, TimeOfDay)> {
    let Some(colon) = cell.find(':') else { return Some((cell.trim_end_matches('Z'), TimeOfDay::default())) };
    let (day, rest) = cell.split_at(cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    if let Some(day) = day.strip_suffix(['+', '-']).filter(|day| !day.ends_with(' ') && rest.len() == "00:00".len()) {
        return Some((day, TimeOfDay::default()));
    }
    let (clock, tail) =
        rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(rest.len()));
    let tail = tail.trim().to_lowercase().replace('.', "").replace("a m", "am").replace("p m", "pm");
    let days = clock_days(clock)?;
    let (days, zone) = match (tail.strip_prefix("am"), tail.strip_prefix("pm")) {
        (Some(zone), _) => (days % 0.5, zone),
        (_, Some(zone)) => (days % 0.5 + 0.5, zone),
        _ => (days, &tail[..]),
    };
    Some((day.trim_end_matches(['T', 't', ' ']), TimeOfDay { days, zone: zone_days(zone)? }))
}

/// Such as `20200720`.
pub fn compact_date(cell: &str) -> Option<Date> {
    let digits = cell.parse::<u32>().ok().filter(|_| cell.len() == 8 && !cell.starts_with(['+', '0']))?;
    Date::new((digits / 10_000) as i16, (digits / 100 % 100) as i8, (digits % 100) as i8).ok()
}

/// `cell` has no time of day.
pub fn date(cell: &str, order: Order) -> Option<Date> {
    if cell.len() > 48 {
        return None;
    }
    let cell = cell.to_lowercase();
    let words = cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !["", "de", "del", "of"].contains(word));
    let words: Vec<&str> = words.collect();
    let [a, b, c] = words[..] else { return None };
    let named = |word: &str| {
        MONTHS.iter().position(|names| names.split(' ').any(|name| word.starts_with(name))).map(|at| at as i16 + 1)
    };
    let count = |word: &str| {
        ["st", "nd", "rd", "th", "º", ""].iter().find_map(|end| word.strip_suffix(end)?.parse::<i16>().ok())
    };
    let starts_with_year = (a.len() == 4 || order == Order::Ymd) && a.bytes().all(|byte| byte.is_ascii_digit());
    let (year, month, day) = match (named(a), named(b)) {
        _ if starts_with_year => (a, named(b).or(count(b))?, count(c)?),
        (Some(month), _) => (c, month, count(b)?),
        (_, Some(month)) => (c, month, count(a)?),
        _ if order == Order::Dmy => (c, count(b)?, count(a)?),
        _ => (c, count(a)?, count(b)?),
    };
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, year) => year + if year < 69 { 2000 } else { 1900 },
        (4, year) => year,
        _ => return None,
    };
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}

/// Whether a column of times that starts with this cell holds dates.
pub fn looks_dated(cell: &str) -> bool {
    is_date(cell) || cell.contains(':')
}

/// Whether the cell is a date in some order of its parts.
pub fn is_date(cell: &str) -> bool {
    let fits = |order: Order| split_time(cell).is_some_and(|(day, _)| date(day, order).is_some());
    // `45 012,5` has three parts too.
    fits(Order::Dmy) || fits(Order::Mdy) || fits(Order::Ymd) && !is_number(cell)
}

/// With either decimal mark.
pub fn is_number(cell: &str) -> bool {
    number(cell, '.').or_else(|| number(cell, ',')).is_some()
}

/// Whether the cell is empty, or holds a mark for no value.
pub fn is_missing(cell: &str) -> bool {
    ["", "NA", "NaN", "X", "-", "#N/A", "N/A"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// The order of day and month, if this cell can be read in only one of the two.
pub fn date_order(cell: &str) -> Option<Order> {
    match (date(cell, Order::Dmy), date(cell, Order::Mdy)) {
        (Some(_), None) => Some(Order::Dmy),
        (None, Some(_)) => Some(Order::Mdy),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_telling_cell_settles_the_decimal_mark() {
        let cases = [
            ("1.234", None),
            ("1,234", None),
            ("12", None),
            ("0,123", Some(',')),
            ("1.5", Some('.')),
            ("1.234.567", Some(',')),
            ("1,234.5", Some('.')),
            ("1,2e-3", Some(',')),
        ];
        for (cell, mark) in cases {
            assert_eq!(decimal_mark(cell), mark, "{cell}");
        }
        assert_eq!(number("−1\u{a0}234,5", ','), Some(-1234.5));
        assert_eq!(number("12.5%", '.'), Some(0.125));
        assert_eq!([number("", '.'), number("n/a", '.'), number("1,23", '.'), number("-", '.')], [None; 4]);
    }

    #[test]
    fn the_usual_spellings_of_a_date_agree() {
        let spellings = [
            "2020-05-18",
            "2020/5/18",
            "18/05/2020",
            "18.05.20",
            "18-May-2020",
            "May 18th, 2020",
            "18 de maio de 2020",
            "2020-05-18T00:00:00Z",
            "18/05/2020 12:00 AM",
        ];
        for cell in spellings {
            let (day, time) = split_time(cell).unwrap();
            assert_eq!((date(day, Order::Dmy), time.days), (Some(jiff::civil::date(2020, 5, 18)), 0.0), "{cell}");
        }
    }

    #[test]
    fn a_time_of_day_is_split_from_its_day() {
        let cases =
            [("T18:00:00", 0.75, 0.0), (" 6:00 PM", 0.75, 0.0), ("T06:00-03:00", 0.25, -0.125), ("+01:00", 0.0, 0.0)];
        for (time, days, zone) in cases {
            assert_eq!(split_time(&format!("2020-05-18{time}")), Some(("2020-05-18", TimeOfDay { days, zone })));
        }
        assert_eq!(split_time("2020-05-18 18:75"), None);
    }
}
