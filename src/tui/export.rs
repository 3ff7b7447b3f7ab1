//! Taking things away: files of what is shown, commands that reproduce it, and changes saved into the scenario.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crossterm::event::KeyCode;

use super::app::{App, Effect};
use super::dialogs::{Dialog, Purpose};
use crate::base::text::{exact, shell_quoted};
use crate::base::{Error, Result, Text};
use crate::report::Look;
use crate::report::draw::Pen;
use crate::report::pages::{self, Ask, PageId};
use crate::report::write::{self, Format, Paper};
use crate::scenario::atomic::{Existing, write_whole};
use crate::scenario::files::Origin;
use crate::scenario::{Spec, save};
use crate::study::{Answer, Findings, Rows};

#[derive(Clone, Copy, PartialEq)]
pub enum Export {
    File(Format),
    Report,
    Command,
    Table,
}

pub const EXPORTS: [(char, Export, &str); 8] = [
    ('s', Export::File(Format::Svg), "this page as SVG"),
    ('m', Export::File(Format::Markdown), "this page's tables as Markdown"),
    ('c', Export::File(Format::Csv), "the numbers as CSV"),
    ('j', Export::File(Format::Json), "everything as JSON"),
    ('i', Export::File(Format::Calendar), "the plan as iCalendar"),
    ('r', Export::Report, "a report of every view, as HTML"),
    ('y', Export::Command, "send the command to the clipboard"),
    ('t', Export::Table, "send the numbers to the clipboard"),
];

/// Terminals drop longer clipboard messages.
const LONGEST_COPY: usize = 74_000;
/// An exported page does not depend on the terminal's size.
const PAPER_WIDTH: usize = 100;

/// A name in the current folder that is not yet taken.
fn free_name(stem: &str, ending: &str) -> PathBuf {
    let name = |number: usize| {
        PathBuf::from(if number == 1 { format!("{stem}.{ending}") } else { format!("{stem}-{number}.{ending}") })
    };
    (1..1000).map(name).find(|path| path.symlink_metadata().is_err()).unwrap_or_else(|| name(1))
}

impl App {
    pub fn exportable(&self) -> Result<&Arc<Answer>> {
        let answer = self.current_answer().ok_or_else(|| Error::input("there is no current result to export"))?;
        match answer.sequel() {
            Some(_) => Err(Error::input("this result is still being worked out").help("export it in a moment")),
            None => Ok(answer),
        }
    }

    pub fn offers(&self, export: Export) -> bool {
        let is_dated_plan = |answer: &Arc<Answer>| {
            matches!(answer.result, Findings::Calendar(_)) && answer.instance.model.spec.clock.date.is_some()
        };
        export != Export::File(Format::Calendar) || self.answer().is_some_and(is_dated_plan)
    }

    /// Takes a key in the box of exports, which stays open on any other.
    pub fn export(&mut self, code: KeyCode) -> Option<Effect> {
        let chosen = EXPORTS.iter().find(|choice| KeyCode::Char(choice.0) == code && self.offers(choice.1));
        match chosen.map(|choice| choice.1) {
            None => self.dialog = Some(Dialog::Export),
            Some(Export::File(format)) => self.ask_for_name(self.page().name(), format.ending()),
            Some(Export::Report) => self.ask_for_name("report", "html"),
            Some(Export::Command) => return self.copy(self.command()),
            Some(Export::Table) => {
                let text = self.rendered(Format::Csv).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
                return self.copy(text);
            }
        }
        None
    }

    fn ask_for_name(&mut self, what: &str, ending: &str) {
        let name = free_name(&format!("{}-{what}", self.library.origin().name()), ending);
        self.prompt(Purpose::File, name.display().to_string());
    }

    fn copy(&mut self, text: Result<String>) -> Option<Effect> {
        let too_long = Error::input("this is too long for a terminal's clipboard").help("write it as CSV");
        let text = text.and_then(|text| if text.len() > LONGEST_COPY { Err(too_long) } else { Ok(text) });
        let news = "Sent to the clipboard. If nothing arrives, tmux needs `set -g set-clipboard on`.";
        self.report(text.clone().map(|_| news.into()));
        text.ok().map(Effect::Copy)
    }

    /// The command that prints the open page, with its curves.
    pub fn command(&self) -> Result<String> {
        let study = self.loaded_study()?;
        let is_diagram = self.page() == PageId::Diagram;
        let ask = if is_diagram { Ask::Show } else { self.ask() };
        let mut line = self.request()?.command(ask, &study);
        if ask == Ask::Verify {
            return Ok(line.to_string());
        }
        if self.answer().is_some_and(|answer| pages::of_answer(answer)[0] != self.page() || ask == Ask::Sensitivity) {
            line.flag("page", self.page().name());
        }
        if matches!(ask, Ask::Run | Ask::Optimize | Ask::Uncertainty) {
            self.look.picks.iter().flatten().for_each(|pick| line.flag("show", pick.spelling()));
        }
        if let Some(cursor) = self.look.cursor.filter(|_| is_diagram) {
            line.flag("at", &exact(cursor));
        } else if let Rows::At(times) = &self.look.rows {
            line.list("at", times.iter().map(|&t| exact(t)));
        }
        if self.look.log == Some(true) {
            line.word("--log");
        }
        Ok(line.to_string())
    }

    /// What reopens the explorer with the changes that were not saved, if there are any.
    pub fn parting_command(&self) -> Option<String> {
        let scenario = self.catalog.as_ref().filter(|_| !self.changes.is_empty())?.spec.origin.argument();
        let variants = self.variants.iter().map(|variant| format!(" --variant={}", shell_quoted(&variant.value)));
        let changes = self.changes.iter().map(|change| format!(" --set {}", shell_quoted(&change.flag())));
        Some(format!("epiterm {}{}", shell_quoted(&scenario), variants.chain(changes).collect::<String>()))
    }

    fn rendered(&self, format: Format) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let pen = Pen { colour: false, ..self.theme.pen };
        let paper = Paper { width: PAPER_WIDTH, pictures: true, pen, ascii_words: false };
        let look = Look {
            cursor: self.look.cursor.filter(|_| matches!(self.page(), PageId::MethodValues | PageId::Diagram)),
            ..self.look.clone()
        };
        write::prepare(self.exportable()?, Some(self.page()), &look, format, paper)?(&mut bytes)
            .map_err(|error| Error::failed(error.to_string()))?;
        Ok(bytes)
    }

    pub fn write_file(&mut self, path: &Path) -> Result<()> {
        if write::is_html(path) {
            return self.order_report(path);
        }
        let bytes = self.rendered(Format::of_path(path)?)?;
        write_whole(path, Existing::Refuse, |out| out.write_all(&bytes))?;
        self.report(Ok(format!("Wrote {}.", path.display())));
        Ok(())
    }

    /// The scenario's file. A built-in is first copied into the current folder, and the copy takes its place.
    pub fn own_file(&mut self) -> Result<PathBuf> {
        if let Origin::Builtin(name) = self.library.origin() {
            let path = free_name(name, "toml");
            save::copy(&Spec::load(self.library.origin().clone())?, &path)?;
            self.library.add(Origin::File(path));
            self.follow_selected();
        }
        Ok(self.library.origin().path())
    }

    /// The new variant holds the active variants' overrides too, so that it alone gives what is on screen.
    pub fn save_variant(&mut self, name: &str) -> Result<()> {
        let study = self.loaded_study()?;
        let overrides = study.catalog.flattened(&study.choice)?;
        let path = self.own_file()?;
        save::add_variant(&path, name, &overrides)?;
        self.variants = vec![Text::standalone("variant", name)];
        self.changes.clear();
        self.follow_selected();
        self.report(Ok(format!("Saved as the variant `{name}` of {}.", path.display())));
        Ok(())
    }
}
