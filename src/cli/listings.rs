//! The commands that are about several scenarios.

use std::path::PathBuf;
use std::sync::Arc;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::args::{Changes, Optimiser, Output};
use super::output::{Destination, complain};
use super::warnings::Warned;
use super::watcher::watched;
use crate::base::error::Faults;
use crate::base::text::plural;
use crate::base::{Error, Result};
use crate::model::Catalog;
use crate::report::draw::Glyphs;
use crate::report::pages::{self, PageId};
use crate::report::write::{self, Format};
use crate::report::{Block, Cell, Ink, Line, Look, Page, Table};
use crate::scenario::Spec;
use crate::scenario::files::{Origin, builtin_names};
use crate::study::{Findings, Question, Study, lint};

pub fn list(destination: &Destination) -> Result<()> {
    let specs = Spec::builtins();
    let names = |spec: &Spec| -> [Vec<String>; 2] {
        [spec.variants.iter().map(|v| v.name.clone()).collect(), spec.sweeps.iter().map(|s| s.name.clone()).collect()]
    };
    let widest = specs.iter().map(|spec| spec.origin.name().len()).max().unwrap_or(0);
    let topic = |same: &[Spec]| {
        let mut lines = vec![Line::new(same[0].topic.as_deref().unwrap_or_default(), Ink::Strong)];
        for spec in same {
            lines.push(
                Line::new(format!("  {:widest$}  ", spec.origin.name()), Ink::Accent)
                    .and(spec.title.as_deref().unwrap_or_default()),
            );
            let lists = ["variants", "sweeps"].into_iter().zip(names(spec)).filter(|list| !list.1.is_empty());
            lines.extend(lists.map(|(kind, names)| Line::from(format!("      {kind}: {}", names.join(", ")))));
        }
        Block::Code(lines)
    };
    let row = |spec: &Spec| {
        [spec.origin.name(), spec.topic.clone().unwrap_or_default(), spec.title.clone().unwrap_or_default()]
            .into_iter()
            .chain(names(spec).map(|names| names.join(" ")))
            .map(Cell::text)
            .collect()
    };
    let entry = |spec: &Spec| {
        json!({
            "name": spec.origin.name(), "topic": spec.topic, "title": spec.title,
            "variants": names(spec)[0], "sweeps": names(spec)[1],
        })
    };
    let table =
        Table::in_order(["name", "topic", "title", "variants", "sweeps"].map(String::from), 1, specs.iter().map(row));
    let page = Page::of(specs.chunk_by(|a, b| a.topic == b.topic).map(topic));
    destination.send_listing(
        "Built-in scenarios",
        &page,
        &table,
        &json!({ "scenarios": specs.iter().map(entry).collect::<Value>() }),
    )
}

pub fn check(scenarios: &[PathBuf], changes: &Changes, destination: &Destination) -> Result<()> {
    let mut errors = Vec::new();
    let mut rows = Vec::new();
    let mut entries = Vec::new();
    let columns = [("scenario", 0), ("result", 0)];
    for scenario in scenarios {
        let name = scenario.display().to_string();
        let study = Catalog::find(scenario)
            .and_then(|catalog| changes.apply(&catalog, &Optimiser::default(), &mut Warned::default()));
        match &study {
            Ok(study) => destination.spare(study.files())?,
            Err(error) => destination.spare_unread(error, &columns.map(|column| column.0).join(","))?,
        }
        let found = study.and_then(|study| lint::lint(&study));
        let warnings = found.as_deref().unwrap_or_default();
        let faults = found.as_ref().err().map_or(&[][..], |error| &error.diagnostics);
        warnings.iter().for_each(|warning| complain(&format!("{}\n", warning.as_warning())));
        let verdict = match (faults.len(), warnings.len()) {
            (0, 0) => Cell::Text("ok".into(), Ink::Good),
            (0, warnings) => Cell::Text(format!("ok, with {}", plural(warnings, "warning")), Ink::Warn),
            (faults, _) => Cell::Text(plural(faults, "error"), Ink::Bad),
        };
        let [warnings, faults] =
            [warnings, faults].map(|list| list.iter().map(|found| found.message.clone()).collect::<Vec<_>>());
        entries.push(json!({ "scenario": name, "ok": faults.is_empty(), "errors": faults, "warnings": warnings }));
        rows.push(vec![Cell::text(name), verdict]);
        errors.extend(found.err());
    }
    let page = Page::of([Block::Code(rows.iter().map(|row| row[0].line().and(": ").join(&row[1].line())).collect())]);
    if errors.is_empty() || scenarios.len() > 1 || destination.format != Format::Table {
        destination.send_listing(
            "Checked scenarios",
            &page,
            &Table::new(columns, rows),
            &json!({ "scenarios": entries }),
        )?;
    }
    errors.into_iter().reduce(Error::and).map_or(Ok(()), Err)
}

pub fn verify(scenarios: &[PathBuf], output: &Output, glyphs: Option<Glyphs>) -> Result<()> {
    let destination = Destination::new(output, glyphs, false)?;
    let mut faults = Faults::default();
    let origins = if scenarios.is_empty() {
        builtin_names().map(|name| Ok(Origin::Builtin(name.into()))).collect()
    } else {
        scenarios.iter().map(|name| Origin::find(name)).collect::<Vec<_>>()
    };
    let catalogs: Vec<Arc<Catalog>> =
        origins.into_iter().filter_map(|origin| faults.keep(origin.and_then(Catalog::open))).collect();
    faults.finish()?;
    destination.spare(catalogs.iter().flat_map(|catalog| catalog.spec.files()))?;
    let answers = watched(false, |progress| {
        catalogs
            .par_iter()
            .map(|catalog| Study::new(catalog.clone()).ask(&Question::Verify, progress))
            .collect::<Result<Vec<_>>>()
    })?;
    let mut blocks = Vec::new();
    let mut table = Table::default();
    let mut entries = Vec::new();
    for answer in &answers {
        let Findings::Verdicts(verdicts) = &answer.result else { continue };
        let spec = &answer.study.catalog.spec;
        blocks.extend(
            [Block::text(Line::new(spec.origin.name(), Ink::Strong))]
                .into_iter()
                .chain(pages::page(answer, PageId::Checks, &Look::default())?.blocks),
        );
        let own = pages::verdict_table(spec, verdicts);
        table.columns = [vec![("scenario".into(), 0)], own.columns].concat();
        table.rows.extend(own.rows.into_iter().map(|row| [vec![Cell::text(spec.origin.name())], row].concat()));
        entries.extend(write::json::verdicts(spec, verdicts));
    }
    let missed = entries.iter().filter(|entry| entry["holds"] == false).count();
    blocks.extend((answers.len() > 1).then(|| {
        Block::text(format!("In all, {} of {} hold.", entries.len() - missed, plural(entries.len(), "check")))
    }));
    destination.send_listing("Checks", &Page::of(blocks), &table, &json!({ "checks": entries, "missed": missed }))?;
    if missed > 0 {
        Err(Error::failed(format!("{missed} of {} missed", plural(entries.len(), "check"))))
    } else {
        Ok(())
    }
}
