//! The forms in which an answer can be written.

use std::io::{self, Write};
use std::path::Path;

use crate::base::{Error, Result};
use crate::report::draw::Pen;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Table,
    Csv,
    Json,
    Markdown,
    Svg,
    Calendar,
    Sbml,
    Latex,
}

impl Format {
    /// Each with its name and its file ending.
    pub const ALL: [(Format, &str, &str); 8] = [
        (Self::Table, "table", "txt"),
        (Self::Csv, "csv", "csv"),
        (Self::Json, "json", "json"),
        (Self::Markdown, "markdown", "md"),
        (Self::Svg, "svg", "svg"),
        (Self::Calendar, "ics", "ics"),
        (Self::Sbml, "sbml", "xml"),
        (Self::Latex, "latex", "tex"),
    ];

    pub fn ending(self) -> &'static str {
        Self::ALL[self as usize].2
    }

    pub fn of_path(path: &Path) -> Result<Self> {
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let ending = if ending == "sbml" { Self::Sbml.ending() } else { &ending };
        Self::ALL.iter().find(|format| format.2 == ending).map(|format| format.0).ok_or_else(|| {
            Error::input(format!("the ending of `{}` names no format", path.display()))
                .help("end it in .csv, .json, .md, .svg, .ics, .tex, .xml or .txt")
        })
    }
}

/// How a table is set as plain text.
#[derive(Clone, Copy)]
pub struct Paper {
    pub width: usize,
    pub pictures: bool,
    pub pen: Pen,
    /// Whether the words must be ASCII too, and not only what is drawn.
    pub ascii_words: bool,
}

/// Writes what has been made ready, so that a wrong request fails before any file is touched.
pub type Writer<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;
