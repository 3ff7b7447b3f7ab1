//! Answers as files. In every format the user's text stays text.

mod ical;
pub(crate) mod json;
mod svg;
mod text;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use text::{csv, markdown, plain};

use super::draw::Pen;
use super::{Look, Page, pages};
use crate::base::{Error, Result};
use crate::study::Answer;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Table,
    Csv,
    Json,
    Markdown,
    Svg,
    Calendar,
}

impl Format {
    /// Each with its name and its file ending.
    pub const ALL: [(Format, &str, &str); 6] = [
        (Self::Table, "table", "txt"),
        (Self::Csv, "csv", "csv"),
        (Self::Json, "json", "json"),
        (Self::Markdown, "markdown", "md"),
        (Self::Svg, "svg", "svg"),
        (Self::Calendar, "ics", "ics"),
    ];

    pub fn ending(self) -> &'static str {
        Self::ALL[self as usize].2
    }

    pub fn of_path(path: &Path) -> Result<Self> {
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        Self::ALL.iter().find(|format| format.2 == ending).map(|format| format.0).ok_or_else(|| {
            Error::input(format!("the ending of `{}` names no format", path.display()))
                .help("end it in .csv, .json, .md, .svg, .ics or .txt")
        })
    }
}

/// How a table is set as plain text.
#[derive(Clone, Copy)]
pub struct Paper {
    pub width: usize,
    pub pictures: bool,
    pub pen: Pen,
}

/// Writes what has been made ready, so that a wrong request fails before any file is touched.
pub type Writer<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// `page` names the one to write, for the formats that show pages; by default they show the summary.
pub fn prepare<'a>(
    answer: &'a Answer,
    page: Option<&str>,
    look: &Look,
    format: Format,
    paper: Paper,
) -> Result<Writer<'a>> {
    let shown = || -> Result<Page> {
        page.map_or_else(|| pages::summary(answer, look), |name| pages::page(answer, name, look))
    };
    let title = || match (&answer.instance.model.spec.title, answer.study.choice.describe()) {
        (Some(title), changes) if changes.is_empty() => title.clone(),
        (Some(title), changes) => format!("{title} ({changes})"),
        (None, _) => answer.study.label(),
    };
    let text = match format {
        Format::Json => return json::prepare(answer, &look.rows),
        Format::Csv => {
            return pages::data(answer, look)
                .map(|table| Box::new(move |out: &mut dyn Write| csv(&table, out)) as Writer<'a>);
        }
        Format::Table => plain(&shown()?, paper),
        Format::Markdown => markdown(&title(), &shown()?),
        Format::Svg => svg::draw(&title(), &pages::page(answer, page.unwrap_or(pages::names(answer)[0]), look)?),
        Format::Calendar => ical::calendar(answer, &title())?,
    };
    Ok(Box::new(move |out| out.write_all(text.as_bytes())))
}
