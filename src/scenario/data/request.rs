//! What an entry of the scenario asks of a data file.

use crate::base::{Error, Result, Span, Text};
use crate::scenario::cells::Order;
use crate::scenario::document::{Fields, Item, Shape};

/// The labels of one value are packed into a number with room for this many.
const MOST_SUBSCRIPTS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Set,
    Table,
    Series,
}

impl Purpose {
    /// The keys that make sense for it.
    pub fn keys(self) -> Vec<&'static str> {
        let common = ["file", "csv", "sheet", "column", "where", "repeats", "wide", "groups"];
        let own: &[&str] = match self {
            Self::Set => &[],
            Self::Table => &["key", "decimal", "dates", "labels", "symmetric"],
            Self::Series => &["key", "decimal", "dates", "by", "cumulative", "missing"],
        };
        [&common, own].concat()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Repeats {
    Sum,
    Count,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dates {
    Parts(Order),
    Serial,
    EpiWeek,
    IsoWeek,
}

impl Dates {
    const ALL: [(&str, Self); 6] = [
        ("dmy", Self::Parts(Order::Dmy)),
        ("mdy", Self::Parts(Order::Mdy)),
        ("ymd", Self::Parts(Order::Ymd)),
        ("serial", Self::Serial),
        ("epiweek", Self::EpiWeek),
        ("isoweek", Self::IsoWeek),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|entry| entry.1 == self).map_or("", |entry| entry.0)
    }
}

/// One value that a cell may have.
#[derive(Clone)]
pub struct Wanted {
    pub text: String,
    /// A number written without quotes matches any spelling of it, such as `06` for 6.
    pub number: Option<f64>,
    pub span: Span,
}

/// One key of `where` or of `groups`, with its values.
#[derive(Clone)]
pub struct Listing {
    pub name: Text,
    pub values: Vec<Wanted>,
}

#[derive(Clone)]
pub struct Request {
    pub purpose: Purpose,
    pub file: Text,
    pub sheet: Option<Text>,
    pub key: Vec<Text>,
    pub columns: Vec<Text>,
    pub by: Vec<Text>,
    pub filters: Vec<Listing>,
    pub groups: Vec<Listing>,
    pub repeats: Option<Repeats>,
    pub wide: bool,
    pub cumulative: bool,
    pub skips_missing: bool,
    /// Each point is to keep the place of its row.
    pub keeps_places: bool,
    pub by_position: bool,
    pub symmetric: bool,
    pub decimal: Option<char>,
    pub dates: Option<Dates>,
    /// Of the whole entry.
    pub span: Span,
    /// Each key with its value as TOML, from which a message shows the mended entry.
    written: Vec<(String, String)>,
}

/// Text as a TOML string on one line.
pub fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// Pairs of a key and a TOML value, as an inline table.
pub fn inline_table(pairs: impl IntoIterator<Item = (String, String)>) -> String {
    let pair = |(key, value): (String, String)| {
        let is_bare = !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
        format!("{} = {value}", if is_bare { key } else { quoted(&key) })
    };
    format!("{{ {} }}", pairs.into_iter().map(pair).collect::<Vec<_>>().join(", "))
}

fn spelled(item: &Item) -> String {
    match &item.shape {
        Shape::Text(text) => quoted(&text.value),
        Shape::List(items) => format!("[{}]", items.iter().map(spelled).collect::<Vec<_>>().join(", ")),
        Shape::Table(pairs) => inline_table(pairs.iter().map(|(key, item)| (key.value.clone(), spelled(item)))),
        _ => item.span.text().to_owned(),
    }
}

fn one_of<T: Copy>(fields: Fields<'_>, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
    let Some(item) = fields.get(key) else { return Ok(None) };
    let word = item.string()?;
    let found = choices.iter().find(|choice| choice.0 == word).map(|choice| Some(choice.1));
    let names: Vec<String> = choices.iter().map(|choice| quoted(choice.0)).collect();
    let unknown = Error::at(&item.span, format!("`{key}` cannot be `{word}`"));
    found.ok_or_else(|| unknown.help(format!("write {}", names.join(" or "))))
}

fn wanted(item: &Item) -> Result<Wanted> {
    let (text, number) = match &item.shape {
        Shape::Text(text) => (text.value.trim(), None),
        Shape::Number(number) => (item.span.text(), Some(*number)),
        Shape::Date(_) | Shape::Flag(_) => (item.span.text(), None),
        _ => return Err(item.mismatch("a value as the file has it, or a list of such values")),
    };
    Ok(Wanted { text: text.to_owned(), number, span: item.span.clone() })
}

fn listings(table: &Item) -> Result<Vec<Listing>> {
    let listing = |(name, item): &(Text, Item)| match item.items() {
        [] => Err(Error::at(&item.span, "this list is empty").help("give at least one value")),
        items => Ok(Listing { name: name.clone(), values: items.iter().map(wanted).collect::<Result<_>>()? }),
    };
    table.pairs()?.iter().map(listing).collect()
}

impl Request {
    pub fn is_in(item: &Item) -> bool {
        item.get("file").or(item.get("csv")).is_some()
    }

    pub fn parse(fields: Fields<'_>, purpose: Purpose) -> Result<Self> {
        let texts = |key: &str| fields.read_or_default(key, Item::texts);
        let flag = |key: &str| fields.read_or_default(key, Item::flag);
        let request = Self {
            purpose,
            file: fields.one_of(&["file", "csv"])?.1.text()?,
            sheet: fields.read("sheet", Item::text)?,
            key: texts("key")?,
            columns: texts("column")?,
            by: texts("by")?,
            filters: fields.read_or_default("where", listings)?,
            groups: fields.read_or_default("groups", listings)?,
            repeats: one_of(fields, "repeats", &[("sum", Repeats::Sum), ("count", Repeats::Count)])?,
            wide: flag("wide")?,
            cumulative: flag("cumulative")?,
            skips_missing: one_of(fields, "missing", &[("skip", ())])?.is_some(),
            keeps_places: false,
            by_position: one_of(fields, "labels", &[("position", ())])?.is_some(),
            symmetric: flag("symmetric")?,
            decimal: one_of(fields, "decimal", &[(".", '.'), (",", ',')])?,
            // A table may have `dates`, but no use for it.
            dates: if purpose == Purpose::Series { one_of(fields, "dates", &Dates::ALL)? } else { None },
            span: fields.table.span.clone(),
            written: fields.table.pairs()?.iter().map(|(key, item)| (key.value.clone(), spelled(item))).collect(),
        };
        request.check(fields).map(|()| request)
    }

    /// Refuses keys that are missing, or that contradict each other.
    fn check(&self, fields: Fields<'_>) -> Result<()> {
        let refuse = |key: &str, message: &str| {
            Err(Error::at(&fields.need(key)?.span, message).help(format!("remove `{key}`, or the other key")))
        };
        let need = |key: &str, given: &[Text]| {
            let help = format!(
                "add `{key} = ...`, or `wide = true` to read along a row; `epiterm data` lists a file's columns"
            );
            let item = fields.need(key).map_err(|error| error.help(&help))?;
            if given.is_empty() { Err(Error::at(&item.span, "this list is empty").help(help)) } else { Ok(()) }
        };
        let counts = self.counts() && self.purpose != Purpose::Set;
        match self.purpose {
            _ if self.wide && counts => refuse("repeats", "a wide table has no list of cases to count"),
            _ if self.wide && !self.columns.is_empty() => refuse("column", "a wide table is read along its rows"),
            _ if counts && !self.columns.is_empty() => refuse("column", "`repeats = \"count\"` reads no column"),
            _ if counts && self.cumulative => refuse("cumulative", "a count of rows is no running total"),
            _ if self.key.len() + usize::from(self.wide) > MOST_SUBSCRIPTS || self.by.len() > MOST_SUBSCRIPTS => {
                Err(Error::at(&self.span, "`key` and `by` name from one to six columns"))
            }
            Purpose::Series if self.by.is_empty() && !self.groups.is_empty() => {
                Err(Error::at(&self.span, "`groups` needs labels to merge").help("name their column with `by`"))
            }
            Purpose::Table if self.is_unlabelled() && !self.groups.is_empty() => {
                refuse("groups", "values that are taken by position have no labels to merge")
            }
            Purpose::Table if self.is_unlabelled() && (self.symmetric || self.repeats.is_some()) => {
                refuse("labels", "values that are taken by position have no labels to repeat or to mirror")
            }
            _ if self.wide => Ok(()),
            Purpose::Set if self.columns.len() > 1 => {
                Err(Error::at(&self.columns[1].span, "a set takes its labels from one column").help("keep one"))
            }
            Purpose::Set => need("column", &self.columns),
            _ if counts => need("key", &self.key),
            Purpose::Table if self.is_unlabelled() || self.key.is_empty() && fields.get("column").is_none() => Ok(()),
            _ => need("key", &self.key).and(need("column", &self.columns)),
        }
    }

    /// Observations always pass over what is missing, and a message may have to name one of their rows.
    pub fn for_observations(self) -> Self {
        Self { skips_missing: true, keeps_places: true, ..self }
    }

    pub fn is_by_week(&self) -> bool {
        matches!(self.dates, Some(Dates::EpiWeek | Dates::IsoWeek))
    }

    pub fn counts(&self) -> bool {
        self.repeats == Some(Repeats::Count)
    }

    /// Whether no cell of the file is read as a label.
    pub fn is_unlabelled(&self) -> bool {
        self.by_position && self.key.is_empty()
    }

    /// The columns that the header must have.
    pub fn named_columns(&self) -> impl Iterator<Item = &Text> {
        self.key.iter().chain(&self.columns).chain(&self.by).chain(self.filters.iter().map(|filter| &filter.name))
    }

    /// The entry, with this key set to this TOML value.
    pub fn with(&self, key: &str, value: &str) -> String {
        let mut pairs = self.written.clone();
        match pairs.iter_mut().find(|pair| pair.0 == key) {
            Some(pair) => pair.1 = value.to_owned(),
            None => pairs.push((key.to_owned(), value.to_owned())),
        }
        inline_table(pairs)
    }

    /// The entry, keeping only the rows that have one of these values in this column.
    pub fn with_filter(&self, column: &str, values: &[&str]) -> String {
        let list = |values: Vec<String>| match &values[..] {
            [only] => only.clone(),
            several => format!("[{}]", several.join(", ")),
        };
        let spell = |value: &Wanted| if value.number.is_some() { value.text.clone() } else { quoted(&value.text) };
        let others = self.filters.iter().filter(|filter| filter.name.value != column);
        let others = others.map(|filter| (filter.name.value.clone(), list(filter.values.iter().map(spell).collect())));
        let added = (column.to_owned(), list(values.iter().copied().map(quoted).collect()));
        self.with("where", &inline_table(others.chain([added])))
    }
}
