//! `epiterm data`: what a file holds, and an entry that reads it.

use std::path::Path;

use serde_json::{Value, json};

use super::output::Destination;
use crate::base::text::{printable, shell_quoted};
use crate::base::{Error, Result};
use crate::report::pages::survey::{columns_table, kind_name, own_columns, page};
use crate::report::write::{self, Format};
use crate::report::{Block, Line};
use crate::scenario::atomic::is_same_file;
use crate::scenario::data::proposal::proposal;
use crate::scenario::data::survey::{Column, Kind, Survey};

const INVITATION: &str = "To paste into a scenario in the current folder, and adapt:";

fn described(kind: Kind) -> Value {
    let range = match kind {
        Kind::Numbers(ends) => json!(ends),
        Kind::Dates(_, ends) => json!(ends.map(|date| date.to_string())),
        Kind::Empty | Kind::Labels => Value::Null,
    };
    json!({ "kind": kind_name(kind), "range": range, "dates": kind.dates() })
}

fn as_json(survey: &Survey, name: &str, entry: Option<&str>) -> Value {
    let column = |(column, kind): (&Column, Kind)| {
        let mut fields = described(kind);
        fields["name"] = json!(column.name);
        fields["missing"] = json!(column.missing);
        fields["values"] = json!((kind == Kind::Labels).then_some(&column.values));
        fields["complete"] = json!(!column.overflows);
        fields
    };
    let has_header = !survey.lacks_header();
    json!({
        "file": name, "sheets": survey.sheets, "sheet": survey.sheet,
        "header_line": has_header.then_some(survey.header_line), "rows": survey.rows + usize::from(!has_header),
        "columns": own_columns(survey).filter(|_| has_header).map(column).collect::<Value>(),
        "along": survey.along.as_ref().map(|along| described(along.1)),
        "entry": entry,
    })
}

pub fn data(file: &Path, sheet: Option<&str>, output: Option<&Path>, destination: &Destination) -> Result<()> {
    if output.is_some_and(|output| is_same_file(output, file)) {
        return Err(Error::input("that is the file to be read").help("write the result elsewhere"));
    }
    let name = file.to_string_lossy();
    if file.extension().is_some_and(|ending| ending == "toml") {
        let help = format!("`epiterm show {}` lists the data that it reads", shell_quoted(&name));
        return Err(Error::input(format!("`{name}` is named like a scenario, where a data file is needed")).help(help));
    }
    let survey = Survey::of(file, sheet)?;
    let entry = proposal(&survey, &name);
    let mut page = page(&survey, &name);
    let lines = || entry.iter().flat_map(|entry| entry.lines()).map(printable);
    page.blocks.extend(entry.as_ref().map(|_| Block::text(INVITATION)));
    if destination.format == Format::Table {
        let text = lines().fold(write::plain(&page, destination.paper) + "\n", |text, line| text + &line + "\n");
        return destination.send(Box::new(move |out| out.write_all(text.as_bytes())));
    }
    page.blocks
        .extend(entry.as_ref().map(|_| Block::Code(lines().map(|line| Line::from(line.into_owned())).collect())));
    let json = as_json(&survey, &name, entry.as_deref());
    destination.send_listing(&name, &page, &columns_table(&survey, usize::MAX), &json)
}
