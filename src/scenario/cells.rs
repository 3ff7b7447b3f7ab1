//! Numbers and dates as spreadsheets spell them. A spelling with two readings is never guessed.

use jiff::civil::Date;

/// The number that `cell` spells if `decimal` is its decimal mark and the other mark groups thousands.
pub fn number(cell: &str, decimal: char) -> Option<f64> {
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

pub fn date(cell: &str, order: Order) -> Option<Date> {
    if cell.len() > 48 {
        return None;
    }
    let cell = cell.to_lowercase();
    // A time of day is accepted only as the midnight that spreadsheets append.
    let day_part = match cell.find(':') {
        Some(colon) => {
            let hour = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
            let clock = if cell.ends_with("am") { cell[hour..].trim_start_matches("12") } else { &cell[hour..] };
            Some(cell[..hour].trim_end_matches('t')).filter(|_| !clock.contains(|c| ('1'..='9').contains(&c)))?
        }
        None => &cell,
    };
    let words = day_part.split(|c: char| !c.is_alphanumeric()).filter(|word| !["", "de", "del", "of"].contains(word));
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
    let is_date = |order: Order| date(cell, order).is_some();
    // `45 012,5` has three parts too.
    let is_number = number(cell, '.').or(number(cell, ',')).is_some();
    is_date(Order::Dmy) || is_date(Order::Mdy) || is_date(Order::Ymd) && !is_number || cell.contains(':')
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
            assert_eq!(date(cell, Order::Dmy), Some(jiff::civil::date(2020, 5, 18)), "{cell}");
        }
        assert_eq!(date("2020-05-18 13:00", Order::Dmy), None);
    }
}
