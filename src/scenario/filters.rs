//! The `where` values of a file's data sources, which an override may replace.

use super::document::{Item, Shape};
use super::{Override, Target, Value};
use crate::base::{Result, Text};
use crate::expr::syntax::{Expr, Kind};

/// The tables whose entries may read data.
const SOURCES: [&str; 5] = ["sets", "parameters", "states", "inputs", "observations"];
/// The tables whose names an override means first.
const SETTABLE: [&str; 3] = ["parameters", "states", "controls"];

/// A column under `where`, in one entry or in all.
#[derive(Clone, Debug)]
pub struct Filter {
    pub entry: Option<String>,
    pub column: String,
}

/// Each way to name a filter of the file.
#[derive(Clone, Default)]
pub struct Filters(Vec<(String, Filter)>);

fn name_of(key: &Text) -> &str {
    key.value.split('[').next().unwrap_or_default().trim()
}

fn pairs_of(table: Option<&Item>) -> &[(Text, Item)] {
    table.and_then(|table| table.pairs().ok()).unwrap_or_default()
}

fn pairs_mut(table: &mut Item) -> &mut [(Text, Item)] {
    if let Shape::Table(pairs) = &mut table.shape { pairs } else { &mut [] }
}

impl Filters {
    pub(super) fn of(root: &Item) -> Self {
        let entries = |tables: &'static [&str]| tables.iter().flat_map(|table| pairs_of(root.get(table)));
        let mut spellings = Vec::new();
        for (key, entry) in entries(&SOURCES) {
            for (Text { value: column, .. }, _) in pairs_of(entry.get("where")) {
                let everywhere = Filter { entry: None, column: column.clone() };
                if entries(&SETTABLE).all(|(key, _)| name_of(key) != column) {
                    spellings.push((column.clone(), everywhere.clone()));
                }
                let here = Filter { entry: Some(name_of(key).to_owned()), column: column.clone() };
                spellings.push((format!("where.{column}"), everywhere));
                spellings.push((format!("{}.where.{column}", name_of(key)), here));
            }
        }
        Self(spellings)
    }

    pub fn find(&self, name: &str) -> Option<&Filter> {
        self.0.iter().find(|spelling| spelling.0 == name).map(|spelling| &spelling.1)
    }
}

/// A label, or a list of labels, as the value of an override.
pub(super) fn labels(item: &Item) -> Result<Value> {
    let kind = match &item.shape {
        Shape::List(items) => {
            return Ok(Value::List(items.iter().map(labels).collect::<Result<_>>()?, item.span.clone()));
        }
        Shape::Table(_) => return Err(item.mismatch("a value as the file has it, or a list of such values")),
        Shape::Number(number) => Kind::Number(*number),
        Shape::Text(text) => Kind::Quoted(text.value.clone()),
        Shape::Date(_) | Shape::Flag(_) => Kind::Quoted(item.span.text().to_owned()),
    };
    Ok(Value::Expr(Expr { kind, span: item.span.clone() }))
}

/// Where the file has a number, text that reads as one is a number too.
fn as_item(value: &Value, replaces_number: bool) -> Item {
    let span = value.span().clone();
    let shape = match value {
        Value::List(values, _) => Shape::List(values.iter().map(|value| as_item(value, replaces_number)).collect()),
        Value::Expr(Expr { kind: Kind::Quoted(label), .. }) => match label.parse() {
            Ok(number) if replaces_number => Shape::Number(number),
            _ => Shape::Text(Text::from_toml(label, span.clone())),
        },
        _ => Shape::Number(value.constant().unwrap_or(f64::NAN)),
    };
    Item { shape, span }
}

/// Writes an override of a filter into the document.
pub(super) fn replace(root: &mut Item, change: &Override) {
    let Target::Filter(filter) = &change.target else { return };
    let tables = pairs_mut(root).iter_mut().filter(|table| SOURCES.contains(&table.0.value.as_str()));
    let is_meant = |key: &Text| filter.entry.as_ref().is_none_or(|name| name == name_of(key));
    let entries = tables.flat_map(|table| pairs_mut(&mut table.1)).filter(|entry| is_meant(&entry.0));
    let clauses = entries.flat_map(|entry| pairs_mut(&mut entry.1)).filter(|field| field.0.value == "where");
    for (column, wanted) in clauses.flat_map(|clause| pairs_mut(&mut clause.1)) {
        if column.value == filter.column {
            let is_number = wanted.items().iter().any(|item| matches!(item.shape, Shape::Number(_)));
            *wanted = as_item(&change.value, is_number);
        }
    }
}
