//! The `report` command.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use super::args::{Caution, Changes, Optimiser, Output};
use super::output::{Destination, complain, print, screen_paper};
use super::warnings::Warned;
use super::watcher::watched;
use crate::base::text::printable;
use crate::base::{Error, Result};
use crate::model::Catalog;
use crate::report::draw::Glyphs;
use crate::report::pages::Document;
use crate::report::write::{self, Format, Writer};
use crate::report::{Block, Page};
use crate::scenario::Axis;
use crate::study::{Brief, Dossier};

#[derive(Args)]
pub struct Reporting {
    /// A scenario file or a built-in's name
    #[arg(value_hint = ValueHint::FilePath)]
    scenario: PathBuf,
    /// The page to write, such as plan.html [default: standard output, unless that is a terminal]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Keep each control to at most K levels that change on whole days
    #[arg(long, value_name = "K")]
    stages: Option<usize>,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    caution: Caution,
}

fn destination(file: Option<&Path>) -> Result<Destination> {
    let is_other = |file: &&Path| file.extension().is_some() && !write::is_html(file);
    match file {
        None if io::stdout().is_terminal() => {
            Err(Error::input("a report is a page for a browser").help("name its file, as in `-o plan.html`"))
        }
        Some(file) if is_other(&file) => {
            Err(Error::input(format!("a report is HTML, and `{}` names something else", file.display()))
                .help("end it in .html"))
        }
        _ => Destination::new(&Output { format: Some(Format::Table), output: file.map(Path::to_owned) }, None, false),
    }
}

fn writing(text: String) -> Writer<'static> {
    Box::new(move |out| out.write_all(text.as_bytes()))
}

pub fn report(asked: &Reporting, glyphs: Option<Glyphs>) -> Result<()> {
    let destination = destination(asked.output.as_deref())?;
    let sampling = asked.caution.drawing.sampling();
    let optimiser = Optimiser { robust: asked.caution.robust.then_some(sampling), ..Optimiser::default() };
    let mut warned = Warned::default();
    let study = asked.changes.apply(&Catalog::find(&asked.scenario)?, &optimiser, &mut warned)?;
    let axes = study.catalog.spec.sweeps.iter().flat_map(|sweep| &sweep.axes);
    destination.spare(study.files().chain(axes.flat_map(Axis::files)))?;
    let brief = Brief { stages: asked.stages, sampling };
    let dossier = watched(false, |progress| Dossier::new(&study, brief, progress))?;
    let document = Document::of(&dossier)?;
    destination.send(writing(write::html(&document)))?;
    warned.warn(&document.warnings);
    if let Some(file) = &asked.output {
        let findings = Page::of([Block::Text(document.findings)]);
        print(writing(write::plain(&findings, screen_paper(glyphs, false))))?;
        complain(&printable(&format!("Wrote {}.", file.display())));
    }
    dossier.failure().map_or(Ok(()), Err)
}
