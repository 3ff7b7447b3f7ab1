//! What a model expects its observations to be, also where there are none.

use super::forecast::Forecaster;
use super::noise::Forecast;
use super::streams::{Row, SAME_TIME, Stream};
use crate::base::{Progress, Result};
use crate::model::Instance;
use crate::ode::Settings;
use crate::ode::sensitivity::Sensitivities;

/// The most rows that are added past the data. Beyond that they are spread out.
const MOST_LATER_ROWS: usize = 2000;

impl Stream {
    /// With rows at these times, of the usual window, and with nothing observed.
    fn at_times(&self, times: impl Iterator<Item = f64>) -> Self {
        let row = |t: f64| Row { from: t - self.window, t, observed: f64::NAN, place: self.place.clone() };
        Self { rows: times.map(row).collect(), ..self.clone() }
    }

    /// Its rows, and then more at its usual pace to the end of the run.
    pub fn continued(&self, instance: &Instance) -> Self {
        let last = self.rows.last().map_or(instance.start, |row| row.t);
        let left = instance.end - last;
        let pace = self.gap.unwrap_or(instance.span() / 100.0).max(left / MOST_LATER_ROWS as f64);
        let count = ((left + SAME_TIME * instance.span()) / pace) as usize;
        let later = (1..=count).map(|step| (last + step as f64 * pace).min(instance.end));
        let later = self.at_times(later.filter(|t| t - self.window >= instance.start));
        Self { rows: [&self.rows[..], &later.rows].concat(), ..later }
    }

    /// This many rows evenly over the run, for a curve.
    pub fn swept(&self, instance: &Instance, count: usize) -> Self {
        let first = instance.start + self.window;
        let times =
            (0..count).map(|at| (first + (instance.end - first) * at as f64 / (count - 1) as f64).min(instance.end));
        let mut swept = self.at_times(times.filter(|_| first <= instance.end));
        swept.rows.iter_mut().for_each(|row| row.from = row.from.max(instance.start));
        swept
    }
}

pub struct Predictor {
    forecaster: Forecaster,
    runs: Sensitivities,
}

impl Predictor {
    /// `streams` has one for each of the model's observations.
    pub fn new(instance: &Instance, streams: Vec<Stream>, settings: Settings) -> Self {
        let forecaster = Forecaster::new(instance, streams);
        Self { runs: Sensitivities::new(&instance.model, forecaster.wanted.clone(), settings), forecaster }
    }

    pub fn streams(&self) -> &[Stream] {
        &self.forecaster.streams
    }

    /// For each stream, one for each row, from a plain run of the same model with any values in it.
    pub fn forecasts(&self, instance: Instance, progress: &Progress) -> Result<Vec<Vec<Forecast>>> {
        Ok(self.forecaster.forecasts(&self.runs.sample(instance, &self.forecaster.times, progress)?))
    }
}
