//! From a file or a built-in to a `Spec`: its language, its format and the tables that it must have.

use std::sync::Arc;

use super::clock::{Clock, days_in};
use super::document::{self, Fields, Item};
use super::files::{Origin, builtin_names};
use super::filters::{self, Filters};
use super::read::Reader;
use super::{Layer, Spec, Target, accents, doubts, mistaken};
use crate::base::{Error, Result, Source};
use crate::import::{Language, Translation};

const FORMAT: f64 = 1.0;
const TOP: [&str; 24] = [
    "format",
    "title",
    "about",
    "source",
    "topic",
    "notice",
    "time",
    "sets",
    "parameters",
    "states",
    "controls",
    "inputs",
    "model",
    "events",
    "objective",
    "costates",
    "metrics",
    "unknowns",
    "observations",
    "variants",
    "sweeps",
    "checks",
    "solver",
    "plot",
];

impl Spec {
    pub fn load(origin: Origin) -> Result<Self> {
        Self::translated(origin.clone()).map_err(|error| mistaken::data_for_scenario(&origin).unwrap_or(error))
    }

    fn translated(origin: Origin) -> Result<Self> {
        let source = origin.source()?;
        let Some(language) = Language::of(&source) else { return Self::parse(&source, origin) };
        let Translation { text, doubts } = language.translate(&source)?;
        let translated = Source::new(format!("{} (as a scenario)", source.name), text);
        Ok(Self { is_imported: true, doubts, ..Self::parse(&translated, origin)? })
    }

    /// In the order of `scenarios/order.txt`, from the simplest on, and then by name.
    pub fn builtins() -> Vec<Self> {
        let mut specs: Vec<Self> =
            builtin_names().filter_map(|name| Self::load(Origin::Builtin(name.into())).ok()).collect();
        let place = |spec: &Self| {
            include_str!("../../scenarios/order.txt")
                .lines()
                .position(|name| name == spec.origin.name())
                .unwrap_or(usize::MAX)
        };
        specs.sort_by_cached_key(|spec| (place(spec), spec.origin.name()));
        specs
    }

    pub fn parse(source: &Arc<Source>, origin: Origin) -> Result<Self> {
        Self::parse_filtered(source, origin, &[])
    }

    /// The same file read with the `where` values that these layers set, if they set any.
    pub fn filtered(self: &Arc<Self>, layers: &[Layer]) -> Result<Arc<Self>> {
        match layers.iter().flat_map(|layer| layer.iter()).any(|change| matches!(change.target, Target::Filter(_))) {
            true => Self::parse_filtered(&self.text, self.origin.clone(), layers).map(Arc::new),
            false => Ok(self.clone()),
        }
    }

    fn parse_filtered(source: &Arc<Source>, origin: Origin, layers: &[Layer]) -> Result<Self> {
        let mut root = document::parse(&Source::new(&source.name, accents::joined(&source.text)))?;
        layers.iter().flat_map(|layer| layer.iter()).for_each(|change| filters::replace(&mut root, change));
        if let Some(format) = root.get("format")
            && format.number()? != FORMAT
        {
            let message =
                format!("this file is in format {}, and this epiterm reads format {FORMAT}", format.span.text());
            return Err(Error::at(&format.span, message).help("install a newer epiterm"));
        }
        let top = root.fields("the scenario", &TOP)?;
        let table = |name: &str, example: &str| {
            root.get(name).ok_or_else(|| {
                Error::at(&root.span, format!("the scenario has no [{name}]"))
                    .help(format!("add [{name}] with a line such as `{example}`"))
            })
        };
        let time = table("time", "end = 100")?.fields("[time]", &["start", "end", "unit", "date"])?;
        let states = table("states", "S = 0.99")?;
        let model_keys = ["equations", "infected", "signed", "new_infections", "disease_free", "period"];
        let model = table("model", "equations = \"S -> I : beta * S * I\"")?.fields("[model]", &model_keys)?;
        if states.pairs()?.is_empty() {
            return Err(Error::at(&states.span, "there are no states")
                .help("declare each with its initial value, as in `S = 0.99`"));
        }
        let reader = Reader::new(&origin, clock(time)?, Filters::of(&root));
        reader.doubt(doubts::in_expressions(&root));
        reader.spec(top, time, model)
    }
}

fn clock(time: Fields<'_>) -> Result<Clock> {
    let unit = time.read("unit", Item::string)?.unwrap_or("day".into());
    let date = time.read("date", |item| match item.as_date() {
        Some(_) if days_in(&unit).is_none() => {
            Err(Error::at(&item.span, format!("dates cannot be counted in `{unit}`"))
                .help("set `unit` to day, week, month, year, hour, minute or second"))
        }
        date => date.ok_or_else(|| item.mismatch("a date, as in `date = 2020-05-08`")),
    })?;
    Ok(Clock { unit, date })
}
