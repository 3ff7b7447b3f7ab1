//! Answers as files. In every format the user's text stays text.

mod format;
mod html;
mod ical;
pub(crate) mod json;
pub(crate) mod latex;
pub(crate) mod sbml;
mod svg;
mod svg_diagram;
mod text;

use std::io::Write;

pub(crate) use format::{Format, Paper, Writer};
pub(crate) use html::{html, is_html};
pub(crate) use text::{csv, markdown, plain};

use super::pages::{self, PageId};
use super::{Look, Page};
use crate::base::Result;
use crate::study::Answer;

/// `page` is the one to write, for the formats that show pages; by default they show the summary.
pub fn prepare<'a>(
    answer: &'a Answer,
    page: Option<PageId>,
    look: &Look,
    format: Format,
    paper: Paper,
) -> Result<Writer<'a>> {
    let shown =
        || -> Result<Page> { page.map_or_else(|| pages::summary(answer, look), |id| pages::page(answer, id, look)) };
    let title = || match (&answer.instance.model.spec.title, answer.study.choice.describe()) {
        (Some(title), changes) if changes.is_empty() => title.clone(),
        (Some(title), changes) => format!("{title} ({changes})"),
        (None, _) => answer.study.label(),
    };
    let text = match format {
        Format::Json => return json::prepare(answer, &look.rows),
        Format::Csv => {
            return pages::data(answer, page, look)
                .map(|table| Box::new(move |out: &mut dyn Write| csv(&table, out)) as Writer<'a>);
        }
        Format::Table => plain(&shown()?, paper),
        Format::Markdown => markdown(&title(), &shown()?),
        Format::Svg => svg::draw(&title(), &pages::page(answer, page.unwrap_or(pages::opening(answer, look)), look)?),
        Format::Latex => latex::document(answer, &title())?,
        Format::Calendar => ical::calendar(answer, &title())?,
        Format::Sbml => sbml::document(answer, &title())?,
    };
    Ok(Box::new(move |out| out.write_all(text.as_bytes())))
}
