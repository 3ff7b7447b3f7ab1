//! An entry that reads a surveyed file, for the user to paste and adapt.

use rustc_hash::FxHashMap;

use super::position::is_step;
use super::request::{inline_table, quoted};
use super::survey::{Kind, Survey};
use crate::expr::parser::is_word_character;
use crate::scenario::cells;

/// Headings of numbers that say when or where, and are no values.
const NOT_VALUES: [&str; 14] = [
    "day",
    "month",
    "year",
    "week",
    "ano",
    "mes",
    "semana",
    "lat",
    "long",
    "lon",
    "latitude",
    "longitude",
    "id",
    "fips",
];
const PLAIN_TIMES: [&str; 7] = ["t", "time", "day", "days", "dia", "week", "semana"];
const YEARS: [&str; 4] = ["year", "ano", "año", "jahr"];
const WEEKS: [&str; 3] = ["week", "semana", "woche"];

struct Draft<'a> {
    survey: &'a Survey,
    /// Keys with their values as TOML.
    pairs: Vec<(String, String)>,
}

/// A heading as the name of a parameter, a set or an input.
fn name_from(heading: &str, otherwise: &str) -> String {
    let words: Vec<&str> =
        heading.split(|c: char| !c.is_ascii() || !is_word_character(c)).filter(|word| !word.is_empty()).collect();
    let name = words.join("_");
    let is_fit = name.starts_with(char::is_alphabetic) && !["t", "pi", "and", "or", "not"].contains(&name.as_str());
    if is_fit { name } else { otherwise.into() }
}

impl<'a> Draft<'a> {
    fn set(&mut self, key: &str, value: impl Into<String>) {
        self.pairs.push((key.into(), value.into()));
    }

    fn entry(&self) -> String {
        inline_table(self.pairs.iter().cloned())
    }

    fn heading(&self, column: usize) -> &'a str {
        &self.survey.columns[column].name
    }

    fn titled(&self, names: &[&str]) -> Option<usize> {
        self.numbers().find(|&at| names.contains(&self.heading(at).to_lowercase().as_str()))
    }

    fn of_kind(&self, fits: fn(Kind) -> bool) -> impl Iterator<Item = usize> + use<'a> {
        let survey = self.survey;
        (0..survey.kinds.len()).filter(move |&at| fits(survey.kinds[at]))
    }

    fn numbers(&self) -> impl Iterator<Item = usize> + use<'a> {
        self.of_kind(|kind| matches!(kind, Kind::Numbers(_)))
    }

    /// Adds a `where` for each column of labels that it takes to tell the first rows apart, and `repeats` if none
    /// does. Returns the rows that are left.
    fn single_out(&mut self, key: &[usize]) -> Vec<&'a Vec<String>> {
        let mut rows: Vec<&Vec<String>> = self.survey.sample.iter().collect();
        let mut labels: Vec<usize> = self.of_kind(|kind| kind == Kind::Labels).filter(|at| !key.contains(at)).collect();
        // Names before codes, and full columns before those with blanks.
        labels.sort_by_key(|&at| {
            (self.survey.columns[at].missing > 0, cells::is_number(&self.survey.columns[at].values[0]))
        });
        let mut filters = Vec::new();
        let repeats = loop {
            let mut first_rows = FxHashMap::default();
            let mut earlier =
                |row: &&'a Vec<String>| first_rows.insert(key.iter().map(|&at| &row[at]).collect::<Vec<_>>(), *row);
            let Some((first, second)) = rows.iter().find_map(|row| Some((earlier(row)?, *row))) else { break false };
            let Some(&column) = labels.iter().find(|&&at| first[at] != second[at]) else { break true };
            filters.push((self.heading(column).to_owned(), quoted(&first[column])));
            rows.retain(|row| row[column] == first[column]);
        };
        // A long file that is sorted by region shows one region in its first rows.
        let is_partial = self.survey.rows > self.survey.sample.len();
        let hides_others =
            |&&at: &&usize| self.survey.columns[at].values.len() > 1 && rows.iter().all(|row| row[at] == rows[0][at]);
        if let Some(&column) = labels.iter().filter(|_| is_partial && filters.is_empty()).find(hides_others) {
            filters.push((self.heading(column).to_owned(), quoted(&rows[0][column])));
        }
        if !filters.is_empty() {
            self.set("where", inline_table(filters));
        }
        if repeats {
            self.set("repeats", quoted("sum"));
        }
        rows
    }

    fn input(mut self, name: &str, dates: Option<&str>, has_blanks: bool, first_day: Option<String>) -> String {
        self.pairs.extend(dates.map(|dates| ("dates".into(), quoted(dates))));
        self.pairs.extend(has_blanks.then(|| ("missing".into(), quoted("skip"))));
        let observed = "# To fit to it, write [observations], and `count` or `value` for `between`";
        self.set("between", quoted("step"));
        let note = first_day.map_or(String::new(), |day| format!("# [time] needs a date, such as: date = {day}\n"));
        format!("{note}[inputs]\n{name} = {}\n{observed}", self.entry())
    }

    fn wide_input(mut self, columns: &[usize], kind: Kind) -> String {
        self.set("wide", "true");
        let rows = self.single_out(&[]);
        let has_blanks = rows.iter().any(|row| columns.iter().any(|&at| cells::is_missing(&row[at])));
        let hint = total_hint(columns.iter().map(|&at| rows[0][at].as_str()));
        self.input("series", kind.dates(), has_blanks, first_day(kind)) + hint
    }

    fn long_input(mut self, key: &[usize]) -> String {
        let survey = self.survey;
        let names: Vec<String> = key.iter().map(|&at| quoted(self.heading(at))).collect();
        self.set("key", if key.len() == 1 { names.concat() } else { format!("[{}]", names.join(", ")) });
        let is_value =
            |at: &usize| !key.contains(at) && !NOT_VALUES.contains(&self.heading(*at).to_lowercase().as_str());
        let values: Vec<usize> = self.numbers().filter(is_value).collect();
        let kind = survey.kinds[key[0]];
        let dates = if key.len() == 2 { Some("epiweek") } else { kind.dates() };
        let first = if let (2, Kind::Numbers([year, _])) = (key.len(), kind) {
            Some(format!("{year}-01-01"))
        } else {
            first_day(kind)
        };
        let is_undated = key.iter().any(|&at| survey.columns[at].missing > 0);
        let Some(&fallback) = values.first() else {
            self.set("repeats", quoted("count"));
            return self.input("cases", dates, is_undated, first);
        };
        let rows = self.single_out(key);
        let column = values.into_iter().find(|&at| rows.iter().any(|row| row[at] != rows[0][at])).unwrap_or(fallback);
        self.set("column", quoted(self.heading(column)));
        let name = name_from(self.heading(column), "series");
        let hint = total_hint(rows.iter().map(|row| row[column].as_str()));
        self.input(&name, dates, is_undated || survey.columns[column].missing > 0, first) + hint
    }

    fn table(mut self) -> Option<String> {
        let survey = self.survey;
        let numbers: Vec<usize> = self.numbers().collect();
        let label = self.of_kind(|kind| kind == Kind::Labels).next();
        let rows = survey.rows + usize::from(survey.lacks_header());
        let Some(label) = label.filter(|_| numbers.len() != rows || rows < 3) else {
            let subscripts = if numbers.len() == rows {
                "group, group"
            } else if numbers.len() == 1 {
                "group"
            } else {
                return None;
            };
            let is_labelled = label == Some(0)
                && survey.columns[1..].iter().all(|column| survey.columns[0].values.contains(&column.name));
            self.pairs.extend((!is_labelled).then(|| ("labels".into(), quoted("position"))));
            let set = match is_labelled {
                true => format!(
                    "[{}]",
                    survey.columns[0].values.iter().map(|label| quoted(label)).collect::<Vec<_>>().join(", ")
                ),
                false => format!("{{ from = 1, to = {rows} }}"),
            };
            return Some(format!("[sets]\ngroup = {set}\n\n[parameters]\n\"values[{subscripts}]\" = {}", self.entry()));
        };
        // Headings such as `age0`, `age5` and `age10` are labels that run along the header.
        let stepped: Vec<&str> = numbers.iter().map(|&at| self.heading(at)).filter(|name| is_step(name)).collect();
        if stepped.len() >= 3 && 2 * stepped.len() > numbers.len() {
            self.set("wide", "true");
            self.single_out(&[]);
            let set = stepped.into_iter().map(quoted).collect::<Vec<_>>().join(", ");
            return Some(format!("[sets]\ngroup = [{set}]\n\n[parameters]\n\"values[group]\" = {}", self.entry()));
        }
        self.single_out(&[label]);
        let set = name_from(self.heading(label), "group");
        let labels = inline_table(self.pairs.iter().cloned().chain([("column".into(), quoted(self.heading(label)))]));
        let Some(&column) = numbers.first() else { return Some(format!("[sets]\n{set} = {labels}")) };
        self.set("key", quoted(self.heading(label)));
        self.set("column", quoted(self.heading(column)));
        let name = name_from(self.heading(column), "values");
        Some(format!("[sets]\n{set} = {labels}\n\n[parameters]\n\"{name}[{set}]\" = {}", self.entry()))
    }
}

/// For values that only rise, in the order of the file or against it.
fn total_hint<'a>(values: impl Iterator<Item = &'a str>) -> &'static str {
    let numbers: Vec<f64> = values.filter_map(|cell| cells::number(cell, '.')).collect();
    match numbers.first() != numbers.last() && (numbers.is_sorted() || numbers.iter().rev().is_sorted()) {
        true => "\n# If this is a running total, add: cumulative = true",
        false => "",
    }
}

fn first_day(kind: Kind) -> Option<String> {
    if let Kind::Dates(_, [first, _]) = kind { Some(first.to_string()) } else { None }
}

/// Lines of a scenario, with `file` as the name of the file. None if nothing in the file suggests any.
pub fn proposal(survey: &Survey, file: &str) -> Option<String> {
    let mut draft = Draft { survey, pairs: Vec::new() };
    survey.sample.first()?;
    draft.set("file", quoted(file));
    draft
        .pairs
        .extend(survey.sheet.iter().filter(|_| survey.sheets.len() > 1).map(|sheet| ("sheet".into(), quoted(sheet))));
    if let Some((columns, kind)) = &survey.along {
        return Some(draft.wide_input(columns, *kind));
    }
    let dated = draft.of_kind(|kind| matches!(kind, Kind::Dates(..))).next().map(|column| vec![column]);
    let weekly = || Some(vec![draft.titled(&YEARS)?, draft.titled(&WEEKS)?]);
    match dated.or_else(weekly).or_else(|| Some(vec![draft.titled(&PLAIN_TIMES)?])) {
        Some(key) => Some(draft.long_input(&key)),
        None => draft.table(),
    }
}
