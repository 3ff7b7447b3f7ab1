//! Models in other programs' languages, translated to scenario text so that the one reader checks everything.
//!
//! Each language fills in a `Draft`. `start` works out what holds at the start, and `text` writes the scenario.

mod draft;
mod math;
mod names;
mod populations;
mod sbml;
mod start;
mod text;
mod xpp;

use std::path::Path;
use std::sync::Arc;

use crate::base::{Diagnostic, Error, Result, Source, Span};

pub(crate) use names::Namer;

/// Marks the SBML that epiterm writes.
pub const OWN_MARK: &str = "<!-- Written by epiterm -->";

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Sbml,
    Xpp,
}

pub struct Translation {
    pub text: String,
    /// What was left out or assumed, with its place in the original.
    pub doubts: Vec<Diagnostic>,
}

impl Language {
    /// By the file's ending.
    pub fn of_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "xml" | "sbml" => Some(Self::Sbml),
            "ode" => Some(Self::Xpp),
            _ => None,
        }
    }

    /// None for a scenario, which has always been read under any ending.
    pub fn of(source: &Source) -> Option<Self> {
        let is_scenario = || source.text.parse::<toml::Table>().is_ok_and(|table| table.contains_key("states"));
        Self::of_path(Path::new(&source.name)).filter(|_| !is_scenario())
    }

    /// Whether a file that was only come across is worth listing as a model.
    pub fn is_model(self, text: &str) -> bool {
        self == Self::Xpp || text.contains("http://www.sbml.org/sbml/")
    }

    pub fn translate(self, source: &Arc<Source>) -> Result<Translation> {
        let mut draft = match self {
            Self::Sbml => sbml::read(source)?,
            Self::Xpp => xpp::read(source)?,
        };
        start::resolve(&mut draft)?;
        Ok(Translation { text: text::write(&draft)?, doubts: draft.doubts })
    }
}

/// For what no ordinary differential equation can mean. `feature` is in the plural.
fn unsupported(span: &Span, feature: &str, help: &str) -> Error {
    Error::at(span, format!("{feature} are not supported (line {})", span.line())).help(help)
}

const FOR_DELAYS: &str = "use a latent stage, or a chain of states with the same mean lag";
const FOR_ALGEBRA: &str = "solve it for one of its names, and define that name by the result";
const FOR_NOISE: &str =
    "use its mean; for the chance in births and infections, write flows and run with `--stochastic`";
