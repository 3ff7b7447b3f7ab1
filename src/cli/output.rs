//! Where a command's result goes, and in what form.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;

use super::args::Output;
use crate::base::{Error, Result};
use crate::report::draw::{Glyphs, Pen};
use crate::report::write::{self, Format, Paper, Writer};
use crate::report::{Page, Table};
use crate::scenario::atomic::{Existing, write_whole};
use crate::scenario::files::reason;

pub struct Destination {
    pub format: Format,
    pub paper: Paper,
    file: Option<PathBuf>,
}

impl Destination {
    pub fn new(output: &Output, glyphs: Glyphs, pictures: bool) -> Result<Self> {
        if output
            .output
            .as_ref()
            .and_then(|file| file.extension())
            .is_some_and(|ending| ending.eq_ignore_ascii_case("toml"))
        {
            return Err(Error::input("a result is never written to a .toml file, which could be a scenario")
                .help("choose another ending"));
        }
        let by_ending = output.output.as_deref().map(Format::of_path);
        let format = match (by_ending, output.format) {
            (Some(Ok(format)), _) | (_, Some(format)) => format,
            (Some(unknown), None) => unknown?,
            (None, None) => Format::Table,
        };
        if pictures && format != Format::Table && output.output.is_none() {
            return Err(Error::input("`--plot` draws on standard output, which this format needs for itself")
                .help("write the data to a file with `-o`"));
        }
        let on_screen = io::stdout().is_terminal() && (output.output.is_none() || pictures);
        let width = on_screen
            .then(crossterm::terminal::size)
            .and_then(io::Result::ok)
            .map(|size| usize::from(size.0))
            .filter(|&width| width >= 20);
        let pen = Pen { glyphs, colour: on_screen && crate::report::draw::wants_colour() };
        Ok(Self { format, paper: Paper { width: width.unwrap_or(200), pictures, pen }, file: output.output.clone() })
    }

    /// Refuses to write over any of these files.
    pub fn spare(&self, inputs: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        let target = self.file.as_ref().and_then(|file| file.canonicalize().ok());
        match inputs.into_iter().find(|input| target.is_some() && input.canonicalize().ok() == target) {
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
            file.is_file()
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
            Format::Svg | Format::Calendar => {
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
