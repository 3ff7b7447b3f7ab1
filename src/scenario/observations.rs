//! The entries of `[observations]`: what was seen, what it is compared with, and its noise.

use std::sync::Arc;

use super::data::{DataSeries, Purpose, Request, commonest_gap};
use super::document::{Fields, Item, Shape};
use super::inputs::{Given, InputEntry, written_out};
use super::read::{Reader, notes};
use super::unknowns::UnknownEntry;
use super::{Entry, Input, Notes, Points, Set, Value, cells, named_flow};
use crate::base::text::rounded;
use crate::base::{Error, Result, Span, Text};
use crate::expr::parser;
use crate::expr::syntax::{Expr, Key, Kind, Statement, Word};
use crate::numerics::distribution::Law;

const OWN_KEYS: [&str; 8] = ["points", "value", "count", "window", "dated", "noise", "unit", "about"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    Poisson,
    NegativeBinomial,
    Normal,
    LogNormal,
    Binomial,
}

impl Noise {
    /// Each with its name and its argument.
    const ALL: [(Self, &str, &str); 5] = [
        (Self::Poisson, "poisson", ""),
        (Self::NegativeBinomial, "negbin", "k"),
        (Self::Normal, "normal", "sd"),
        (Self::LogNormal, "lognormal", "sd"),
        (Self::Binomial, "binomial", "n"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// Whether it gives only whole numbers.
    pub fn is_discrete(self) -> bool {
        !matches!(self, Self::Normal | Self::LogNormal)
    }
}

/// How the data of one entry are compared with a run.
pub struct Measurement {
    pub expected: Expr,
    /// The data are integrals of `expected` over windows, and not its values.
    pub is_count: bool,
    pub window: Option<f64>,
    /// A row bears the time at which its window starts.
    pub is_dated_at_start: bool,
    pub noise: Noise,
    /// None for Poisson noise.
    pub argument: Option<Expr>,
    /// The argument is an unknown that the file does not name.
    has_own_spread: bool,
    pub span: Span,
}

/// One stream of data. An entry with subscripts has one for each element.
pub struct Observation {
    pub data: Input,
    pub series: Arc<DataSeries>,
    pub measurement: Arc<Measurement>,
}

pub struct ObservationEntry(InputEntry, Arc<Measurement>);

/// The parameter that holds the spread of a stream whose noise has no argument.
pub fn spread_key(stream: &str, span: &Span) -> Key {
    let name = Word { text: format!("{stream}.spread"), span: span.clone() };
    Key { name, subscripts: Vec::new(), span: span.clone() }
}

/// The key of a parameter, which may be such a spread.
pub fn parameter_key(name: &Text) -> Result<Key> {
    name.value.strip_suffix(".spread").map_or_else(|| parser::key(name), |stream| Ok(spread_key(stream, &name.span)))
}

fn noise(item: &Item) -> Result<(Noise, Option<Expr>)> {
    let forms = "write `poisson`, `negbin(k)`, `normal(sd)`, `lognormal(sd)` or `binomial(n)`";
    let (name, mut arguments) = match item.expression()?.kind {
        Kind::Name(key) if key.subscripts.is_empty() => (key.name, Vec::new()),
        Kind::Call(name, arguments) => (name, arguments),
        _ => return Err(Error::at(&item.span, "this is not a kind of noise").help(forms)),
    };
    let Some(&(noise, _, takes)) = Noise::ALL.iter().find(|entry| entry.1 == name.text) else {
        let unknown = Error::at(&name.span, format!("there is no noise `{}`", name.text));
        return Err(unknown.suggest(&name.text, Noise::ALL.map(|entry| entry.1), forms));
    };
    match (noise, arguments.len()) {
        (Noise::Poisson, 1..) => Err(Error::at(&name.span, "`poisson` takes no argument")
            .help("its mean is the `count` or the `value`; for a wider spread write `negbin`")),
        (Noise::Binomial, 0) => Err(Error::at(&name.span, "`binomial` needs the number of trials")
            .help("write `binomial(n)`; the `count` or the `value` is the expected number of successes")),
        (_, 2..) => Err(Error::at(&name.span, format!("`{}` takes one argument", name.text))
            .help(format!("write `{}({takes})`; the `count` or the `value` gives its centre", name.text))),
        _ => Ok((noise, arguments.pop())),
    }
}

fn measurement(name: &Word, fields: Fields<'_>, equations: &[Statement]) -> Result<Measurement> {
    let choices =
        "`value = \"I\"` is a level at a time, and `count = \"sigma * E\"` a rate that is added over a window";
    let (kind, expected) = fields.one_of(&["value", "count"]).map_err(|error| error.help(choices))?;
    let is_count = kind == "count";
    if let Some(stray) = fields.get("window").or(fields.get("dated")).filter(|_| !is_count) {
        return Err(Error::at(&stray.span, "a `value` holds at one time, and has no window").help(choices));
    }
    let is_start = |item: &Item| match item.string()?.as_str() {
        word @ ("start" | "end") => Ok(word == "start"),
        other => Err(Error::at(&item.span, format!("`dated` cannot be `{other}`")).help("write \"start\" or \"end\"")),
    };
    let usual = if is_count { Noise::NegativeBinomial } else { Noise::Normal };
    let (noise, argument) = fields.read("noise", noise)?.unwrap_or((usual, None));
    let has_own_spread = argument.is_none() && noise != Noise::Poisson;
    let spread = Expr { kind: Kind::Name(spread_key(&name.text, &name.span)), span: name.span.clone() };
    let advice = || named_flow::advice(&expected.text().ok()?, equations);
    Ok(Measurement {
        expected: expected.expression().map_err(|error| advice().unwrap_or(error))?,
        is_count,
        window: fields.read("window", Item::positive)?,
        is_dated_at_start: fields.read_or_default("dated", is_start)?,
        noise,
        argument: if has_own_spread { Some(spread) } else { argument },
        has_own_spread,
        span: name.span.clone(),
    })
}

impl Reader<'_> {
    pub(super) fn observation(&self, name: &Text, item: &Item, equations: &[Statement]) -> Result<ObservationEntry> {
        let fields = item.fields("this observation", &[&Purpose::Series.keys()[..], &OWN_KEYS].concat())?;
        let key = parser::key(name)?;
        let measurement = measurement(&key.name, fields, equations)?;
        let given = match fields.one_of(&["points", "file", "csv"])? {
            ("points", list) => {
                item.fields("an observation with `points`", &[&OWN_KEYS[..], &["cumulative"]].concat())?;
                let series = self.written_series(list, fields.read_or_default("cumulative", Item::flag)?)?;
                Given::Points(Points::Read { series: series.into(), file: "".into() })
            }
            _ => {
                let request = Request::parse(fields, Purpose::Series)?.for_observations();
                if measurement.is_dated_at_start && request.is_by_week() {
                    return Err(Error::at(
                        &fields.need("dated")?.span,
                        "a numbered week already stands for its last day",
                    )
                    .help("remove `dated`"));
                }
                self.series(&request)?
            }
        };
        let entry = InputEntry { key: key.into(), given, linear: false, notes: notes(fields)? };
        Ok(ObservationEntry(entry, measurement.into()))
    }

    fn written_series(&self, list: &Item, is_cumulative: bool) -> Result<DataSeries> {
        let mut series = DataSeries::default();
        let mut times: Vec<f64> = Vec::new();
        for point in list.items() {
            let [time, value] = point.pair("[time, value]")?;
            let is_dated = time.as_date().is_some();
            time.as_date().map_or(Ok(()), |date| self.clock.require_date(date, &time.span))?;
            let at = time.as_date().map_or_else(|| time.number(), |date| self.clock.elapsed(date, &time.span))?;
            if times.last().is_some_and(|&last| at <= last || is_dated != series.since_start) {
                return Err(Error::at(&time.span, "each point must be later than the one before")
                    .help("write them in order of time, all with dates or all with numbers"));
            }
            times.push(at);
            series.since_start = is_dated;
            if matches!(&value.shape, Shape::Text(text) if cells::is_missing(text.value.trim())) {
                series.skipped += 1;
            } else {
                series.points.push((at, value.number()?));
                series.places.push(value.span.clone());
            }
        }
        series.usual_gap = commonest_gap(&times);
        if series.points.len() <= usize::from(is_cumulative) {
            return Err(Error::at(&list.span, "there is no value here to compare with").help("add points"));
        }
        if is_cumulative {
            series.take_rises();
        }
        Ok(series)
    }
}

/// The streams of each name.
pub fn streams(entries: Vec<ObservationEntry>, sets: &[Set]) -> Vec<Result<Vec<Observation>>> {
    let (inputs, measurements): (Vec<_>, Vec<_>) = entries.into_iter().map(|entry| (entry.0, entry.1)).unzip();
    let stream = |data: Input| {
        let entry = inputs.iter().position(|entry| Arc::ptr_eq(&entry.key, &data.key))?;
        let Points::Read { series, .. } = data.points.clone() else { return None };
        Some(Observation { data, series, measurement: measurements[entry].clone() })
    };
    let family = |family: Result<Vec<Input>>| Ok(family?.into_iter().filter_map(stream).collect());
    written_out(&inputs, sets).into_iter().map(family).collect()
}

/// A first guess and the ends of a range. They are wide enough for any data; the least sd is what a solver can resolve.
fn spread_values(noise: Noise, largest_value: f64) -> [f64; 3] {
    match noise {
        Noise::NegativeBinomial => [10.0, 1e-3, 1e7],
        Noise::LogNormal => [0.3, 1e-7, 100.0],
        _ => [0.1, 1e-8, 100.0].map(|share| rounded(share * if largest_value > 0.0 { largest_value } else { 1.0 }, 1)),
    }
}

/// Adds a parameter for each spread that the file does not name, and an unknown unless the file gives one.
pub fn add_spreads(streams: &[Observation], parameters: &mut Vec<Entry>, unknowns: &mut Vec<UnknownEntry>) {
    for family in streams.chunk_by(|a, b| Arc::ptr_eq(&a.data.family, &b.data.family)) {
        let Some(first) = family.iter().find(|stream| stream.measurement.has_own_spread) else { continue };
        let Measurement { noise, span, .. } = &*first.measurement;
        let stream = &first.data.family.name.text;
        let key = spread_key(stream, span);
        let values = family.iter().flat_map(|stream| &stream.series.points).map(|point| point.1.abs());
        let [guess, low, high] = spread_values(*noise, values.fold(0.0, f64::max)).map(|x| Expr::number(x, span));
        if unknowns.iter().all(|unknown| unknown.key.name.text != key.name.text) {
            let prior = Some((Law::LogUniform, vec![low, high]));
            unknowns.push(UnknownEntry {
                key: key.clone(),
                range: None,
                prior,
                values: Vec::new(),
                span: span.clone(),
            });
        }
        let about = format!("the {} of the noise in `{stream}`", Noise::ALL[*noise as usize].2);
        parameters.push(Entry {
            key,
            value: Value::Expr(guess),
            notes: Notes { about: Some(about), ..Notes::default() },
        });
    }
}
