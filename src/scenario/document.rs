//! A TOML document in which every key and value keeps its place, with typed access that explains a mismatch.

use std::sync::Arc;

use jiff::civil::Date;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::base::error::Faults;
use crate::base::{Error, Result, Source, Span, Text};
use crate::expr::parser;
use crate::expr::syntax::{Expr, Kind};

pub struct Item {
    pub shape: Shape,
    pub span: Span,
}

pub enum Shape {
    Number(f64),
    Text(Text),
    Flag(bool),
    Date(Date),
    List(Vec<Item>),
    Table(Vec<(Text, Item)>),
}

pub fn parse(source: &Arc<Source>) -> Result<Item> {
    let table =
        DeTable::parse(&source.text).map_err(|error| syntax_error(&Span::new(source, 0..source.text.len()), &error))?;
    convert(source, 0, &Spanned::new(0..0, DeValue::Table(table.into_inner())))
}

/// One TOML value, such as the array in `--set beta=[1,2]`.
pub fn parse_value(text: &Text) -> Result<Item> {
    let value = DeValue::parse(&text.value).map_err(|error| syntax_error(&text.span, &error))?;
    convert(&text.span.source, text.span.range().start, &value)
}

fn syntax_error(within: &Span, error: &toml::de::Error) -> Error {
    let text = within.text();
    let offset = within.range().start;
    let place = error.span().unwrap_or(0..0);
    let span = Span::new(&within.source, offset + place.start..offset + place.end);
    let at = text.floor_char_boundary(place.start);
    let line = text[text[..at].rfind('\n').map_or(0, |found| found + 1)..].lines().next().unwrap_or_default();
    let (key, value) = line.split_once('=').map_or((line, ""), |(key, value)| (key.trim(), value.trim()));
    let value = value.split('#').next().unwrap_or_default().trim();
    let quoted = |part: &str| part.starts_with(['"', '\'', '[', '{']);
    let decimal_comma = value.replacen(',', ".", 1);
    let help = match () {
        () if error.message().contains("duplicate") => "keep one of the two".into(),
        () if line.starts_with("```") => "remove the lines of ``` that came with the pasted text".into(),
        () if line.contains(['“', '”', '‘', '’']) => "use straight quotes: \"like this\"".into(),
        () if line.contains(['\u{a0}', '\u{202f}']) => "this line holds a no-break space; retype its spaces".into(),
        () if line.contains("->") && !line.contains('=') => {
            "equations go between the triple quotes of `equations = \"\"\"`".into()
        }
        () if value.starts_with('=') => "write one `=`".into(),
        () if value.is_empty() => "a line is `[table]` or `key = value`".into(),
        () if !quoted(key) && !key.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c)) => {
            format!("quote the key: `\"{key}\" = ...`")
        }
        () if value.contains(',') && decimal_comma.parse::<f64>().is_ok() => {
            format!("write `{decimal_comma}`, with a decimal point")
        }
        () if !quoted(value) => format!("anything but a plain number goes in quotes: `{key} = \"{value}\"`"),
        () => "look for a missing quote, comma or bracket; an expression goes in quotes".into(),
    };
    Error::at(&span, format!("this is not valid TOML: {}", error.message())).help(help)
}

fn convert(source: &Arc<Source>, offset: usize, value: &Spanned<DeValue<'_>>) -> Result<Item> {
    let locate = |range: std::ops::Range<usize>| Span::new(source, offset + range.start..offset + range.end);
    let span = locate(value.span());
    let too_large = || Error::at(&span, "this number is too large");
    let shape = match value.get_ref() {
        DeValue::String(text) => Shape::Text(Text::from_toml(text, span.clone())),
        DeValue::Integer(whole) => {
            Shape::Number(i128::from_str_radix(whole.as_str(), whole.radix()).map_err(|_| too_large())? as f64)
        }
        DeValue::Float(float) => match float.as_str().parse::<f64>() {
            Ok(number) if number.is_nan() => return Err(Error::at(&span, "`nan` is not a value").help("give a number")),
            Ok(number) if number.is_finite() || float.as_str().contains("inf") => Shape::Number(number),
            _ => return Err(too_large()),
        },
        DeValue::Boolean(flag) => Shape::Flag(*flag),
        DeValue::Datetime(moment) => {
            let midnight = moment.time.is_none_or(|time| time.hour == 0 && time.minute == 0);
            let date = moment
                .date
                .filter(|_| midnight)
                .and_then(|d| Date::new(d.year as i16, d.month as i8, d.day as i8).ok());
            Shape::Date(date.ok_or_else(|| {
                Error::at(&span, "expected a date without a time of day").help("write it as 2020-05-08")
            })?)
        }
        DeValue::Array(items) => {
            Shape::List(items.iter().map(|item| convert(source, offset, item)).collect::<Result<_>>()?)
        }
        DeValue::Table(table) => {
            let mut pairs = Vec::with_capacity(table.len());
            for (key, item) in table {
                pairs.push((Text::from_toml(key.get_ref(), locate(key.span())), convert(source, offset, item)?));
            }
            pairs.sort_by_key(|pair| pair.0.span.range().start);
            Shape::Table(pairs)
        }
    };
    Ok(Item { shape, span })
}

impl Item {
    pub fn mismatch(&self, wanted: &str) -> Error {
        let found = match self.shape {
            Shape::Number(_) => "a number",
            Shape::Text(_) => "text",
            Shape::Flag(_) => "true or false",
            Shape::Date(_) => "a date",
            Shape::List(_) => "a list",
            Shape::Table(_) => "a table",
        };
        Error::at(&self.span, format!("found {found} where it does not belong")).help(format!("give {wanted}"))
    }

    pub fn text(&self) -> Result<Text> {
        if let Shape::Text(text) = &self.shape { Ok(text.clone()) } else { Err(self.mismatch("text in quotes")) }
    }

    pub fn string(&self) -> Result<String> {
        self.text().map(|text| text.value)
    }

    pub fn flag(&self) -> Result<bool> {
        if let Shape::Flag(flag) = self.shape { Ok(flag) } else { Err(self.mismatch("true or false, without quotes")) }
    }

    /// A date, with or without quotes.
    pub fn as_date(&self) -> Option<Date> {
        match &self.shape {
            Shape::Date(date) => Some(*date),
            Shape::Text(text) if parser::starts_with_date(&text.value) => text.value.parse().ok(),
            _ => None,
        }
    }

    pub fn expression(&self) -> Result<Expr> {
        match &self.shape {
            Shape::Number(number) => Ok(Expr::number(*number, &self.span)),
            Shape::Text(text) => parser::expression(text),
            Shape::Date(date) => Ok(Expr { kind: Kind::Date(*date), span: self.span.clone() }),
            Shape::Table(_) => {
                self.fields("this value", &["value", "unit", "about", "range"])?.need("value")?.expression()
            }
            _ => Err(self.mismatch("a number, or an expression in quotes")),
        }
    }

    pub fn number(&self) -> Result<f64> {
        let number = self.expression()?.constant().filter(|number| number.is_finite());
        number.ok_or_else(|| Error::at(&self.span, "expected a plain, finite number here").help("it cannot use names"))
    }

    pub fn positive(&self) -> Result<f64> {
        Some(self.number()?).filter(|&number| number > 0.0).ok_or_else(|| Error::at(&self.span, "this must be above 0"))
    }

    /// The items of a list; anything else is a list of one.
    pub fn items(&self) -> &[Item] {
        if let Shape::List(items) = &self.shape { items } else { std::slice::from_ref(self) }
    }

    pub fn texts(&self) -> Result<Vec<Text>> {
        self.items().iter().map(Item::text).collect()
    }

    pub fn pair(&self, form: &str) -> Result<[&Item; 2]> {
        match self.items() {
            [first, second] => Ok([first, second]),
            _ => {
                Err(Error::at(&self.span, "expected a list of two")
                    .help(format!("write `{form}`, with decimal points")))
            }
        }
    }

    pub fn pairs(&self) -> Result<&[(Text, Item)]> {
        if let Shape::Table(pairs) = &self.shape { Ok(pairs) } else { Err(self.mismatch("a table of `name = value`")) }
    }

    pub fn get(&self, key: &str) -> Option<&Item> {
        self.pairs().ok()?.iter().find(|pair| pair.0.value == key).map(|pair| &pair.1)
    }

    /// A table with only the `known` keys. `place` names it in messages.
    pub fn fields<'a>(&'a self, place: &'a str, known: &[&str]) -> Result<Fields<'a>> {
        let mut faults = Faults::default();
        for (key, _) in self.pairs()?.iter().filter(|pair| !known.contains(&pair.0.value.as_str())) {
            faults.add(
                Error::at(&key.span, format!("unknown key `{}` in {place}", key.value)).suggest(&key.value, known, ""),
            );
        }
        faults.finish().map(|()| Fields { table: self, place })
    }
}

#[derive(Clone, Copy)]
pub struct Fields<'a> {
    pub table: &'a Item,
    place: &'a str,
}

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Item> {
        self.table.get(key)
    }

    pub fn need(&self, key: &str) -> Result<&'a Item> {
        self.get(key).ok_or_else(|| {
            Error::at(&self.table.span, format!("{} needs `{key}`", self.place)).help(format!("add `{key} = ...`"))
        })
    }

    pub fn read<T>(&self, key: &str, read: impl FnOnce(&'a Item) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn read_or_default<T: Default>(&self, key: &str, read: impl FnOnce(&'a Item) -> Result<T>) -> Result<T> {
        self.read(key, read).map(Option::unwrap_or_default)
    }

    /// The one of `keys` that is given.
    pub fn one_of<'k>(&self, keys: &[&'k str]) -> Result<(&'k str, &'a Item)> {
        let given: Vec<_> = keys.iter().filter_map(|&key| Some((key, self.get(key)?))).collect();
        let span = given.get(1).map_or(&self.table.span, |second| &second.1.span);
        match given[..] {
            [only] => Ok(only),
            _ => Err(Error::at(span, format!("{} needs exactly one of `{}`", self.place, keys.join("`, `")))),
        }
    }
}
