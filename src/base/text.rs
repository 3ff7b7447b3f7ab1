//! Numbers and words as people read them.

use std::borrow::Cow;
use std::io::{Cursor, Write};

use unicode_normalization::UnicodeNormalization;

/// Replaces whatever could steer a terminal or reorder a line: control characters and direction marks.
pub fn printable(text: &str) -> Cow<'_, str> {
    let unsafe_to_show = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(unsafe_to_show) {
        return Cow::Borrowed(text);
    }
    let replace = |c: char| if c.is_whitespace() { ' ' } else { '?' };
    Cow::Owned(text.chars().map(|c| if unsafe_to_show(c) { replace(c) } else { c }).collect())
}

/// The known word that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = word.to_lowercase();
    let length = word.chars().count();
    let allowed = if length < 2 { 0 } else { (length / 3).clamp(1, 3) };
    let distance = |other: &str| {
        let other = other.to_lowercase();
        if other.chars().count().abs_diff(length) > allowed || length > 200 {
            return usize::MAX;
        }
        strsim::osa_distance(&lower, &other)
    };
    let best = known.into_iter().filter(|&other| other != word).map(|other| (distance(other), other)).min();
    best.filter(|best| best.0 <= allowed).map(|best| best.1)
}

/// Such as the micro sign and the Greek mu, or a letter and its mathematical italic.
pub fn looks_alike(word: &str, other: &str) -> bool {
    !(word == other || word.is_ascii() && other.is_ascii()) && word.nfkc().eq(other.nfkc())
}

/// A list of at most `most` words, and how many more there are.
pub fn some_of<S: AsRef<str>>(words: impl IntoIterator<Item = S>, most: usize) -> String {
    let mut words = words.into_iter();
    let shown: Vec<String> = words.by_ref().take(most).map(|word| word.as_ref().to_owned()).collect();
    match words.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

pub fn plural(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", whole(count), if count == 1 { "" } else { "s" })
}

/// Such as `2,000,000`.
pub fn whole(count: usize) -> String {
    grouped(&count.to_string())
}

/// With a capital, and one full stop.
pub fn sentence(text: &str) -> String {
    capitalised(text.trim_end_matches('.')) + "."
}

pub fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

/// The significant digits of a number that is given in full, and of a result that is taken in at a glance.
pub const FULL: usize = 6;
pub const BRIEF: usize = 4;

pub fn number(value: f64) -> String {
    significant(value, FULL)
}

/// A result at a glance. The side of 1 on which a share or a reproduction number lies is never rounded away.
pub fn brief(value: f64) -> String {
    Some(significant(value, BRIEF)).filter(|text| text != "1").unwrap_or_else(|| number(value))
}

pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return exact(value.abs().copysign(if value < 0.0 { -1.0 } else { 1.0 }));
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    if !(-4..9).contains(&exponent) {
        return format!("{}e{exponent}", trimmed(mantissa));
    }
    let fixed = format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize);
    if exponent >= 4 { grouped(trimmed(&fixed)) } else { trimmed(&fixed).to_owned() }
}

/// The shortest text that reads back as the same number.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// The nearest number with this many significant digits, which removes the dust of decimal arithmetic.
pub fn rounded(value: f64, digits: usize) -> f64 {
    rounded_by_scaling(value, digits).or_else(|| rounded_as_text(value, digits)).unwrap_or(value)
}

/// None for so many digits that rounding changes nothing.
fn rounded_as_text(value: f64, digits: usize) -> Option<f64> {
    let mut text = Cursor::new([0; 32]);
    write!(text, "{value:.*e}", digits - 1).ok()?;
    std::str::from_utf8(&text.get_ref()[..text.position() as usize]).ok()?.parse().ok()
}

/// The same without text, where the power of ten and the digits are exact numbers and the value is not near a tie.
fn rounded_by_scaling(value: f64, digits: usize) -> Option<f64> {
    const POWERS: [f64; 23] = {
        let mut powers = [1.0; 23];
        let mut at = 1;
        while at < powers.len() {
            powers[at] = 10.0 * powers[at - 1];
            at += 1;
        }
        powers
    };
    let least = POWERS[..15].get(digits - 1)?;
    let power = POWERS.iter().find(|&power| value.abs() * power >= *least)?;
    let scaled = value.abs() * power;
    let whole = (scaled + 0.5) as i64 as f64;
    // Under 1e15, the product is off by at most a sixteenth.
    (scaled < 10.0 * least && (scaled - whole).abs() < 0.43).then(|| (whole / power).copysign(value))
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        s if s < 1e-3 => format!("{} µs", significant(s * 1e6, 2)),
        s if s < 1.0 => format!("{} ms", significant(s * 1e3, 2)),
        s => format!("{} s", significant(s, 2)),
    }
}

/// The step of 1, 2 or 5 times a power of ten that is nearest below `rough`.
pub fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf((rough.log10() + 1e-9).floor());
    let multiple = [5.0, 2.0].into_iter().find(|multiple| multiple * power <= rough * (1.0 + 1e-9));
    rounded(multiple.unwrap_or(1.0) * power, 3)
}

/// Without quotes where a shell would read the word the same way.
pub fn shell_quoted(word: &str) -> String {
    let is_plain = !word.is_empty()
        && !word.starts_with('=')
        && word.chars().all(|c| c.is_alphanumeric() || "-_./=,:+".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

fn trimmed(decimal: &str) -> &str {
    if decimal.contains('.') { decimal.trim_end_matches('0').trim_end_matches('.') } else { decimal }
}

fn grouped(decimal: &str) -> String {
    let mut text = decimal.to_owned();
    let first_digit = usize::from(text.starts_with('-'));
    let mut at = text.find('.').unwrap_or(text.len());
    while at > first_digit + 3 {
        at -= 3;
        text.insert(at, ',');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_as_people_write_them() {
        let cases = [
            (626754.15, "626,754"),
            (-16967.614, "-16,967.6"),
            (7500.0, "7500"),
            (0.07692307, "0.0769231"),
            (6.2613e-24, "6.2613e-24"),
            (0.99999999, "1"),
            (-0.0, "0"),
            (1.17515e10, "1.17515e10"),
        ];
        for (value, text) in cases {
            assert_eq!(number(value), text);
        }
    }

    #[test]
    fn rounding_by_scaling_agrees_with_printing() {
        let scattered = (1..20_000).map(|k| f64::from(k).sin() * 10f64.powi(k % 40 - 22));
        let edges = [0.0, 0.125, 2.5, 0.1 + 0.2, 1.0f64.next_down(), 1e-3f64.next_down(), 1e15, f64::INFINITY];
        for value in scattered.chain(edges) {
            for digits in [1, 2, 8, 14, 15, 17] {
                assert_eq!(Ok(rounded(value, digits)), format!("{value:.*e}", digits - 1).parse(), "{value}, {digits}");
            }
        }
    }

    #[test]
    fn a_poor_guess_is_withheld() {
        assert_eq!(nearest("gama", ["beta", "gamma"]), Some("gamma"));
        assert_eq!(nearest("s", ["S", "I"]), Some("S"));
        assert_eq!(nearest("Q", ["S", "I"]), None);
    }
}
