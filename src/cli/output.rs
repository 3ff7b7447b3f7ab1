//! Where a command's result goes, and in what form.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::args::Output;
use crate::base::{Error, Result};
use crate::report::draw::{Glyphs, Pen, locale, wants_colour};
use crate::report::write::{self, Format, Paper, Writer};
use crate::report::{Page, Table};
use crate::scenario::atomic::{Existing, Target, is_same_file, write_whole};
use crate::scenario::files::reason;

/// The width of a table that no screen limits.
const FULL_WIDTH: usize = 200;
/// A terminal that says that it is narrower does not know its width.
const NARROWEST: usize = 20;

pub struct Destination {
    pub format: Format,
    pub paper: Paper,
    file: Option<PathBuf>,
}

/// From the flag, or else from the locale and `TERM`.
pub fn screen_glyphs(chosen: Option<Glyphs>) -> Glyphs {
    chosen.unwrap_or_else(|| Glyphs::detect(|name| std::env::var(name).ok()))
}

/// For standard output.
pub fn screen_paper(glyphs: Option<Glyphs>, pictures: bool) -> Paper {
    let is_terminal = io::stdout().is_terminal();
    let size = is_terminal.then(crossterm::terminal::size).and_then(io::Result::ok);
    let width = size.map(|size| usize::from(size.0)).filter(|&width| width >= NARROWEST).unwrap_or(FULL_WIDTH);
    let pen = Pen { glyphs: screen_glyphs(glyphs), colour: is_terminal && wants_colour() };
    // A batch job often has no locale at all, which is no reason to spoil the labels in its log.
    let ascii_words = is_terminal || locale(|name| std::env::var(name).ok()).is_some();
    Paper { width, pictures, pen, ascii_words }
}

/// A file is UTF-8, and the same whatever terminal it was written from.
fn file_paper(glyphs: Option<Glyphs>, pictures: bool) -> Paper {
    let pen = Pen { glyphs: glyphs.unwrap_or(Glyphs::Braille), colour: false };
    Paper { width: FULL_WIDTH, pictures, pen, ascii_words: false }
}

/// By its own ending, or by that of the file it links to.
fn may_be_scenario(file: &Path) -> bool {
    let is_toml = |path: &Path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml"));
    is_toml(file) || matches!(Target::of(file), Ok(Target::Path(target)) if is_toml(&target))
}

impl Destination {
    pub fn new(output: &Output, glyphs: Option<Glyphs>, pictures: bool) -> Result<Self> {
        if output.output.as_deref().is_some_and(may_be_scenario) {
            return Err(Error::input("a result is never written to a .toml file, which could be a scenario")
                .help("choose another ending"));
        }
        let by_ending = output.output.as_deref().map(Format::of_path);
        let format = match (by_ending, output.format) {
            // `--format` counted for the ending .xml before that named a format.
            (Some(Ok(Format::Sbml)), Some(format)) => format,
            (Some(Ok(format)), _) | (_, Some(format)) => format,
            (Some(unknown), None) => unknown?,
            (None, None) => Format::Table,
        };
        if pictures && format != Format::Table && output.output.is_none() {
            return Err(Error::input("`--plot` draws on standard output, which this format needs for itself")
                .help("write the data to a file with `-o`"));
        }
        let paper = if output.output.is_some() { file_paper(glyphs, pictures) } else { screen_paper(glyphs, pictures) };
        Ok(Self { format, paper, file: output.output.clone() })
    }

    /// Refuses to write over any of these files.
    pub fn spare(&self, inputs: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        match inputs.into_iter().find(|input| self.file.as_ref().is_some_and(|file| is_same_file(file, input))) {
            Some(input) => Err(Error::input(format!("`{}` is one of the scenario's own files", input.display()))
                .help("write the result elsewhere")),
            None => Ok(()),
        }
    }

    /// The data of a scenario that could not be read are not known, so any CSV file but an earlier result, which begins
    /// with `heading`, may be among them.
    pub fn spare_unread(&self, error: &Error, heading: &str) -> Result<()> {
        let sources = error.diagnostics.iter().filter_map(|found| found.span.as_ref());
        self.spare(sources.map(|span| span.source.name.clone().into()))?;
        let is_other = |file: &&PathBuf| {
            let mut start = Vec::new();
            matches!(Target::of(file), Ok(Target::Path(_)))
                && file.is_file()
                && File::open(file).and_then(|file| file.take(64).read_to_end(&mut start)).is_ok()
                && !start.starts_with(heading.as_bytes())
        };
        match self.file.as_ref().filter(|_| self.format == Format::Csv).filter(is_other) {
            Some(file) => Err(error.clone().and(
                Error::input(format!("`{}` was kept, since it may be data of that scenario", file.display()))
                    .help("write the result to a new file"),
            )),
            None => Ok(()),
        }
    }

    pub fn is_file(&self) -> bool {
        self.file.is_some()
    }

    pub fn send(&self, writer: Writer<'_>) -> Result<()> {
        match &self.file {
            Some(path) => write_whole(path, Existing::Replace, writer),
            None => print(writer),
        }
    }

    /// For the commands that are about several scenarios, and so have no one answer.
    pub fn send_listing(&self, title: &str, page: &Page, table: &Table, json: &serde_json::Value) -> Result<()> {
        let text = |text: String| -> Writer<'_> { Box::new(move |out| out.write_all(text.as_bytes())) };
        self.send(match self.format {
            Format::Table => text(write::plain(page, self.paper)),
            Format::Markdown => text(write::markdown(title, page)),
            Format::Csv => Box::new(|out| write::csv(table, out)),
            Format::Json => Box::new(|out| write::json::write(json, out)),
            Format::Svg | Format::Calendar | Format::Sbml | Format::Latex => {
                return Err(Error::input("this command writes a table, CSV, JSON or Markdown"));
            }
        })
    }
}

/// A reader that has gone away is no error: the program just ends.
pub fn print(writer: Writer<'_>) -> Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    writer(&mut out).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Error::cancelled(),
        _ => Error::failed(format!("cannot write the result: {}", reason(&error))),
    })
}

/// Writes to standard error, which may be closed.
pub fn complain(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}
