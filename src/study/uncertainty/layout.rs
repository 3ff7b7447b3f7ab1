//! What is read from each draw, and where it lies among the cells that are summarised.
//!
//! A run gives a table with a row for each time: first those asked for, then the ends of the observations' windows. Its
//! columns are the series, then the observations' probes, then their integrals since the start.

use std::ops::Range;

use crate::base::text::whole;
use crate::base::{Error, Result, limits};
use crate::ensemble::{Keeping, Random, Summary};
use crate::fit::{Forecaster, Stream};
use crate::model::Instance;
use crate::ode::lanes::Times;
use crate::ode::sensitivity::Samples;
use crate::study::batch::{Quantity, Traced, Wanted};
use crate::study::{Rows, Series, SeriesKind};

/// The usual number of rows, and that for a model with more than `MANY_SERIES`.
const USUAL_ROWS: f64 = 100.0;
const FEWER_ROWS: f64 = 25.0;
const MANY_SERIES: usize = 400;

/// One curve's summary at each time.
pub struct Fan {
    pub name: String,
    pub rows: Vec<Summary>,
}

/// An observed stream, carried on to the end of the run.
pub struct Predicted {
    pub stream: Stream,
    /// For each row, what the model expects, and a new observation with its noise.
    pub expected: Vec<Summary>,
    pub observed: Vec<Summary>,
}

pub struct Layout {
    pub times: Vec<f64>,
    /// Those of the series, and then those of the families that are summed.
    names: Vec<String>,
    series: usize,
    sums: Vec<Range<usize>>,
    forecaster: Forecaster,
}

impl Layout {
    pub fn new(instance: &Instance, rows: &Rows) -> Result<Self> {
        let all = Series::all(&instance.model);
        let is_given = |series: &Series| matches!(series.kind, SeriesKind::Input | SeriesKind::Costate);
        let series = &all[..all.iter().position(is_given).unwrap_or(all.len())];
        let mut names: Vec<String> = series.iter().map(|series| series.name.clone()).collect();
        let mut sums = Vec::new();
        let mut first = 0;
        for family in series.chunk_by(|a, b| a.family == b.family) {
            if family.len() > 1 {
                names.push(instance.model.names.families[family[0].family].name.clone());
                sums.push(first..first + family.len());
            }
            first += family.len();
        }
        let times = rows.times(instance, if names.len() > MANY_SERIES { FEWER_ROWS } else { USUAL_ROWS })?;
        if times.len() * names.len() > limits::BAND_CELLS {
            let size = format!("{} rows of {} series", whole(times.len()), whole(names.len()));
            return Err(Error::input(format!("bands for {size} pass the limit of {}", whole(limits::BAND_CELLS)))
                .help("ask for fewer rows with `--every` or `--at`"));
        }
        let streams = Stream::all(instance)?.iter().map(|stream| stream.continued(instance)).collect();
        Ok(Self { times, names, series: series.len(), sums, forecaster: Forecaster::new(instance, streams) })
    }

    pub fn wanted(&self, values: Vec<Quantity>) -> Wanted {
        let observed = &self.forecaster.wanted;
        let mut series: Vec<Traced> = (0..self.series).map(Traced::Column).collect();
        series.extend(observed.probes.iter().copied().map(Traced::Probe));
        series.extend(observed.integrands.iter().copied().map(Traced::Accrued));
        Wanted { values, series, times: Times::At([&self.times[..], &self.forecaster.times].concat()) }
    }

    pub fn keeping(&self) -> Keeping {
        Keeping { path: false, times: self.times.clone(), windows: self.forecaster.times.clone() }
    }

    pub fn cells(&self) -> usize {
        let observed: usize = self.forecaster.streams.iter().map(|stream| stream.rows.len()).sum();
        self.times.len() * self.names.len() + 2 * observed
    }

    /// Appends the cells of one draw from its table. `noise` gives its random numbers, if they are needed.
    pub fn write(&self, table: &[f64], noise: impl FnOnce() -> Random, cells: &mut Vec<f64>) {
        let probes = self.forecaster.wanted.probes.len();
        let outputs = probes + self.forecaster.wanted.integrands.len();
        let mut rows = table.chunks_exact(self.series + outputs);
        for row in rows.by_ref().take(self.times.len()) {
            cells.extend_from_slice(&row[..self.series]);
            cells.extend(self.sums.iter().map(|family| row[family.clone()].iter().sum::<f64>()));
        }
        if outputs == 0 {
            return;
        }
        let mut numbers: Vec<f64> = rows.flat_map(|row| &row[self.series..]).copied().collect();
        // The forecaster takes each integral from the time before.
        for at in (outputs..numbers.len()).rev().filter(|at| at % outputs >= probes) {
            numbers[at] -= numbers[at - outputs];
        }
        let mut random = noise();
        self.forecaster.read(&Samples::of_values(numbers, outputs), 0, |reading| {
            let mean = reading.forecast.mean;
            cells.extend([mean, if mean.is_nan() { mean } else { reading.forecast.draw(&mut random) }]);
        });
    }

    /// The series, the sums and the streams, from a summary of each cell.
    pub fn sort_out(self, summaries: &[Summary]) -> (Vec<Fan>, Vec<Fan>, Vec<Predicted>) {
        let width = self.names.len();
        let (curves, observed) = summaries.split_at(self.times.len() * width);
        let fan = |(column, name)| Fan { name, rows: curves.iter().copied().skip(column).step_by(width).collect() };
        let mut series: Vec<Fan> = self.names.into_iter().enumerate().map(fan).collect();
        let sums = series.split_off(self.series);
        let mut pairs = observed.chunks_exact(2).map(|pair| (pair[0], pair[1]));
        let predicted = |stream: Stream| {
            let (expected, observed) = pairs.by_ref().take(stream.rows.len()).unzip();
            Predicted { stream, expected, observed }
        };
        (series, sums, self.forecaster.streams.into_iter().map(predicted).collect())
    }
}
