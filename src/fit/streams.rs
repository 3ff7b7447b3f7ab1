//! The observations that lie in a run, each with its window.

use crate::base::text::{number, plural, significant};
use crate::base::{Error, Result, Span};
use crate::model::Instance;
use crate::scenario::{Noise, Observation, Spec};

/// Times this close, as a share of the run, differ by the rounding of a date or a subtraction.
pub const SAME_TIME: f64 = 1e-11;
/// Fewer rows than this rise throughout too often to be worth a word.
const FEWEST_RISING: usize = 6;
/// Windows that share less than this part of their length do so by rounding.
const OVERLAP: f64 = 1e-6;

#[derive(Clone)]
pub struct Row {
    /// The start of its window, or its time if it has none.
    pub from: f64,
    pub t: f64,
    pub observed: f64,
    pub place: Span,
}

#[derive(Clone)]
pub struct Stream {
    pub name: String,
    pub noise: Noise,
    pub is_count: bool,
    /// For a trial only: the count is compared with the rise of its expression over a window, and not the integral.
    pub is_rise: bool,
    /// The rows are the rises of a running total.
    pub is_cumulative: bool,
    /// The usual length of a window; 0 for values.
    pub window: f64,
    /// The usual time from one row to the next.
    pub gap: Option<f64>,
    pub place: Span,
    /// In order of time.
    pub rows: Vec<Row>,
    /// How many rows have no value, and how many lie outside the run.
    pub blank: usize,
    pub outside: usize,
}

impl Stream {
    /// One for each of the model's observations.
    pub fn all(instance: &Instance) -> Result<Vec<Self>> {
        instance.model.spec.observations.iter().map(|written| Self::new(instance, written)).collect()
    }

    fn new(instance: &Instance, written: &Observation) -> Result<Self> {
        let all = rows(instance, written)?;
        let blur = SAME_TIME * instance.span();
        let inside = |time: f64| time.clamp(instance.start, instance.end);
        let kept = all.iter().filter(|row| row.from >= instance.start - blur && row.t <= instance.end + blur);
        let rows: Vec<Row> = kept.map(|row| Row { from: inside(row.from), t: inside(row.t), ..row.clone() }).collect();
        Ok(Self {
            name: written.data.name.text.clone(),
            noise: written.measurement.noise,
            is_count: written.measurement.is_count,
            is_rise: false,
            is_cumulative: written.series.base.is_some(),
            window: window(written)?,
            gap: written.series.usual_gap.or(written.measurement.window),
            place: written.measurement.span.clone(),
            blank: written.series.skipped,
            outside: all.len() - rows.len(),
            rows,
        })
    }

    pub(super) fn is_integral(&self) -> bool {
        self.is_count && !self.is_rise
    }

    /// Fails for the first value that its noise cannot give.
    pub fn check(&self, instance: &Instance) -> Result<()> {
        let mut faulty = self.rows.iter().filter_map(|row| Some((row, self.noise.objection(row.observed)?)));
        let Some((row, objection)) = faulty.next() else { return Ok(()) };
        let others = Some(faulty.count()).filter(|&count| count > 0);
        let others =
            others.map_or(String::new(), |count| format!("; it cannot give {} either", plural(count, "later value")));
        let message = format!(
            "`{}` is {} at {}, which {objection}, and so cannot come from {} noise{others}",
            self.name,
            significant(row.observed, 12),
            instance.describe_time(row.t),
            self.noise.name()
        );
        let fell = "the running total falls here: take away `cumulative` if these are new counts; otherwise ";
        let cause = if self.is_cumulative && row.observed < 0.0 { fell } else { "" };
        Err(Error::at(&row.place, message)
            .help(format!("{cause}leave the cell empty, end the run before it, or write `noise = \"normal\"`")))
    }

    /// What was left out.
    pub fn note(&self) -> Option<String> {
        let parts = [(self.blank, "without a value"), (self.outside, "outside the run")];
        let told =
            parts.iter().filter(|part| part.0 > 0).map(|(count, why)| format!("{} {why}", plural(*count, "row")));
        let told = told.collect::<Vec<_>>().join(" and ");
        (!told.is_empty()).then(|| format!("`{}` leaves out {told}", self.name))
    }

    /// Counts that never fall may be early growth, or a running total that was taken for new cases.
    pub fn likeness_to_total(&self) -> Option<String> {
        let values = || self.rows.iter().map(|row| row.observed);
        let rises = values().is_sorted() && values().next() < values().next_back();
        (self.is_count && !self.is_cumulative && self.rows.len() >= FEWEST_RISING && rises)
            .then(|| format!("`{}` never falls. If it is a running total, add `cumulative = true`.", self.name))
    }

    /// A count whose windows overlap uses some cases twice.
    pub fn overlap(&self) -> Option<String> {
        let overlaps = |pair: &&[Row]| pair[0].t - pair[1].from > OVERLAP * (pair[1].t - pair[1].from);
        let pair = self.rows.windows(2).filter(|_| self.is_count).find(overlaps)?;
        Some(format!(
            "the windows of `{}` overlap: they are {} long, but rows lie at t = {} and {}; if that is not meant, set `window`",
            self.name,
            number(pair[1].t - pair[1].from),
            number(pair[0].t),
            number(pair[1].t)
        ))
    }
}

fn window(Observation { series, measurement, .. }: &Observation) -> Result<f64> {
    let unknown = || {
        Error::at(&measurement.span, "one row does not show how long the window of a count is")
            .help("add `window = 7`, or its length")
    };
    if measurement.is_count { measurement.window.or(series.usual_gap).ok_or_else(unknown) } else { Ok(0.0) }
}

fn rows(instance: &Instance, written: &Observation) -> Result<Vec<Row>> {
    let Observation { series, measurement, .. } = written;
    let window = window(written)?;
    let origin = if series.since_start { instance.start } else { 0.0 };
    let origin = origin + if measurement.is_dated_at_start { window } else { 0.0 };
    let row = |(at, &(time, observed)): (usize, &(f64, f64))| {
        let previous = series.base.map(|base| at.checked_sub(1).map_or(base, |earlier| series.points[earlier].0));
        let from = previous.filter(|_| measurement.is_count).unwrap_or(time - window);
        let place = series.places.get(at).unwrap_or(&measurement.span).clone();
        Row { from: origin + from, t: origin + time, observed, place }
    };
    Ok(series.points.iter().enumerate().map(row).collect())
}

pub fn require_observations(spec: &Spec) -> Result<&Observation> {
    let example = r#"cases = { file = "cases.csv", key = "date", column = "new", count = "sigma * E" }"#;
    let none = || Error::input("the scenario has no [observations] to fit").help(format!("add one, as in `{example}`"));
    spec.observations.first().ok_or_else(none)
}

/// Fails unless some row lies in the run, saying where they do lie.
pub fn require_rows(instance: &Instance, streams: &[Stream]) -> Result<()> {
    let written = require_observations(&instance.model.spec)?;
    if streams.iter().any(|stream| !stream.rows.is_empty()) {
        return Ok(());
    }
    let all = rows(instance, written)?;
    let [first, last] = [all.first(), all.last()].map(|row| instance.describe_time(row.map_or(f64::NAN, |row| row.t)));
    let message = format!("no observation lies in the run: those of `{}` go from {first} to {last}", streams[0].name);
    let rival = written.series.rivals.iter().find(|(_, [from, to])| *to > 0.0 && *from < instance.span());
    let help = rival.map_or("change `date` or `end` under [time]".into(), |rival| {
        format!("`dates = \"{}\"` would bring them in", rival.0)
    });
    Err(Error::at(&written.measurement.span, message).help(help))
}
