//! The curves of a run that the user has picked, as traces.

use super::Look;
pub use super::look::Pick;
use crate::base::Result;
use crate::model::Model;
use crate::ode::Trajectory;
use crate::report::{Axis, Chart, Stroke, Trace};
use crate::study::{Samples, Series, SeriesKind, marks};

/// More curves than this on one chart cannot be told apart.
pub const MOST_CURVES: usize = 12;

fn columns(pick: &Pick, model: &Model, samples: &Samples) -> Vec<usize> {
    let family = model.names.find(pick.family());
    let belongs = |series: &Series| match pick {
        Pick::One(name) => series.name == *name,
        Pick::Total(_) => Some(series.family) == family && series.kind != SeriesKind::Costate,
    };
    (0..samples.series().len()).filter(|&column| belongs(&samples.series()[column])).collect()
}

/// Everything that can be picked: the totals, then each series.
pub fn picks(model: &Model) -> Vec<Pick> {
    let all = Series::all(model);
    let plain = || all.iter().filter(|series| series.kind != SeriesKind::Costate);
    let mut totals: Vec<Pick> = plain()
        .filter(|series| model.names.size(series.family) > 1)
        .map(|series| Pick::Total(model.names.families[series.family].name.clone()))
        .collect();
    totals.dedup();
    totals.into_iter().chain(plain().map(|series| Pick::One(series.name.clone()))).collect()
}

/// What the file shows, else the states; summed over their sets if they are too many.
pub fn default_picks(model: &Model) -> Vec<Pick> {
    let names: Vec<&String> = if model.shown.is_empty() {
        model.states.iter().map(|state| &state.name).collect()
    } else {
        model.shown.iter().collect()
    };
    let summed = names.len() > MOST_CURVES;
    let mut picks: Vec<Pick> = names.into_iter().map(|name| Pick::One(name.clone())).collect();
    picks
        .iter_mut()
        .filter(|pick| summed && pick.name().contains('['))
        .for_each(|pick| *pick = Pick::Total(pick.family().to_owned()));
    picks.dedup();
    picks.truncate(MOST_CURVES);
    picks
}

/// Even times over the axis, with the solver's nodes and both sides of each stop, so that peaks and jumps survive.
pub fn sample(run: &Trajectory, axis: &Axis) -> Result<Samples> {
    let [from, to] = axis.range.unwrap_or([run.instance().start, run.instance().end]);
    let (to, budget) = (to.min(run.reached()), (2_000_000 / Series::all(&run.instance().model).len()).clamp(20, 4000));
    let even = (budget / 2).min(480);
    let mut times: Vec<f64> = (0..=even).map(|k| from + (to - from) * k as f64 / even as f64).collect();
    let inside = |t: &f64| (from..=to).contains(t);
    let sides = run.solution.stops.iter().flat_map(|stop| [stop.before, stop.time, stop.after.next_up()]);
    for extra in [sides.filter(inside).collect::<Vec<f64>>(), run.solution.curve.knots().filter(inside).collect()] {
        times.extend(extra.iter().step_by(extra.len().div_ceil(budget / 2).max(1)));
    }
    times.retain(inside);
    times.sort_by(f64::total_cmp);
    Samples::new(run, times)
}

/// A run sampled for a chart, and at the cursor.
pub struct Sampled<'a> {
    run: &'a Trajectory,
    pub samples: Samples,
    at_cursor: Option<Samples>,
}

impl<'a> Sampled<'a> {
    pub fn new(run: &'a Trajectory, axis: &Axis, look: &Look) -> Result<Self> {
        let cursor = look.cursor.filter(|t| (run.instance().start..=run.reached()).contains(t));
        Ok(Self {
            run,
            samples: sample(run, axis)?,
            at_cursor: cursor.map(|t| Samples::new(run, vec![t])).transpose()?,
        })
    }

    /// None if the run has no such series.
    pub fn trace(&self, pick: &Pick, series: usize) -> Option<Trace> {
        let columns =
            Some(columns(pick, &self.run.instance().model, &self.samples)).filter(|columns| !columns.is_empty())?;
        let total = |row: &[f64]| columns.iter().map(|&column| row[column]).sum::<f64>();
        let points = self.samples.times.iter().enumerate().map(|(row, &t)| (t, total(self.samples.row(row))));
        Some(Trace {
            reading: self.at_cursor.as_ref().map(|at| total(at.row(0))),
            ..Trace::new(pick.name(), series, points)
        })
    }

    pub fn traces(&self, picks: &[Pick]) -> Vec<Trace> {
        picks.iter().enumerate().filter_map(|(series, pick)| self.trace(pick, series)).collect()
    }
}

/// Another run's traces, dashed, under one name in the legend.
pub fn behind(name: &str, traces: Vec<Trace>) -> impl Iterator<Item = Trace> {
    let names = [name].into_iter().chain(std::iter::repeat(""));
    traces.into_iter().zip(names).map(|(trace, name)| Trace { name: name.into(), ..trace }.drawn(Stroke::Dashed))
}

/// The user's picks that this model has, else its own.
pub fn chosen(model: &Model, look: &Look) -> Vec<Pick> {
    let known = |pick: &&Pick| model.names.find(pick.family()).is_some();
    let picks: Vec<Pick> = look.picks.iter().flatten().filter(known).cloned().collect();
    if picks.is_empty() { default_picks(model) } else { picks }
}

/// A chart over time of these traces, with the unit that their picks share.
pub fn time_chart(title: &str, run: &Trajectory, picks: &[Pick], traces: Vec<Trace>, look: &Look) -> Chart {
    let names = &run.instance().model.names;
    let unit = |pick: &Pick| {
        names
            .find(pick.family())
            .and_then(|family| names.families[family].notes.unit.as_ref())
            .map(|unit| unit.value.as_str())
    };
    let shared = picks
        .first()
        .and_then(unit)
        .filter(|&first| picks.iter().all(|pick| unit(pick) == Some(first)))
        .unwrap_or_default();
    let y = Axis::named(shared).logarithmic(look.log.unwrap_or(run.instance().model.spec.plot.log));
    let x = Axis { marks: marks(run), ..look.time_axis(run.instance()) };
    Chart { cursor: look.cursor, ..Chart::new(title, x, y, traces) }
}
