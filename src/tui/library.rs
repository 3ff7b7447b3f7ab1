//! The list of scenarios.

use std::path::{Path, PathBuf};

use crate::base::{Error, Result, Source};
use crate::import::Language;
use crate::scenario::Spec;
use crate::scenario::files::Origin;

pub struct Entry {
    pub origin: Origin,
    pub topic: String,
    pub title: String,
}

pub struct Library {
    pub entries: Vec<Entry>,
    pub selected: usize,
    pub filter: String,
}

const YOURS: &str = "Your files";

/// The scenarios and the models to import in a folder, but not a `Cargo.toml` or a `pom.xml`.
fn scenarios_in(folder: &Path) -> Vec<Origin> {
    let found = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_toml = |path: &Path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml"));
    let mut paths: Vec<PathBuf> = found.filter(|path| is_toml(path) || Language::of_path(path).is_some()).collect();
    paths.sort();
    let origins =
        paths.into_iter().map(|path| Origin::File(path.strip_prefix(".").map_or(path.clone(), Path::to_owned)));
    let is_scenario = |source: &Source| match Language::of(source) {
        Some(language) => language.is_model(&source.text),
        None => source.text.contains("states") && source.text.contains("equations"),
    };
    origins.filter(|origin| origin.source().is_ok_and(|source| is_scenario(&source))).collect()
}

impl Library {
    /// The scenarios named, or else those of the current folder; then the built-ins.
    pub fn new(arguments: &[PathBuf]) -> Result<Self> {
        let mut named = if arguments.is_empty() { scenarios_in(Path::new(".")) } else { Vec::new() };
        for argument in arguments {
            match Origin::find(argument) {
                Err(_) if argument.is_dir() && scenarios_in(argument).is_empty() => {
                    return Err(Error::input(format!("there is no scenario in `{}`", argument.display()))
                        .help("`epiterm new FILE` writes one"));
                }
                Err(_) if argument.is_dir() => named.extend(scenarios_in(argument)),
                origin => named.push(origin?),
            }
        }
        Ok(Self::with(named))
    }

    pub fn with(named: Vec<Origin>) -> Self {
        let builtin = |spec: Spec| Entry {
            origin: spec.origin,
            topic: spec.topic.unwrap_or_default(),
            title: spec.title.unwrap_or_default(),
        };
        let mut library =
            Self { entries: Spec::builtins().into_iter().map(builtin).collect(), selected: 0, filter: String::new() };
        named.into_iter().rev().for_each(|origin| library.add(origin));
        library
    }

    /// Selects a scenario, listing it first if it is new.
    pub fn add(&mut self, origin: Origin) {
        self.selected = self.entries.iter().position(|entry| entry.origin == origin).unwrap_or_else(|| {
            self.entries.insert(0, Entry { origin, topic: YOURS.into(), title: String::new() });
            0
        });
    }

    pub fn origin(&self) -> &Origin {
        &self.entries[self.selected].origin
    }

    /// The entries that pass the filter.
    pub fn matching(&self) -> Vec<usize> {
        let filter = self.filter.to_lowercase();
        let passes = |entry: &Entry| {
            [&entry.origin.name(), &entry.title, &entry.topic].iter().any(|text| text.to_lowercase().contains(&filter))
        };
        (0..self.entries.len()).filter(|&at| passes(&self.entries[at])).collect()
    }
}
