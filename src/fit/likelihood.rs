//! The log-likelihood of the observations, as a function of the unknowns' coordinates.

use nalgebra::{DMatrix, DVector};

use super::forecast::Forecaster;
use super::noise::Forecast;
use super::prior::Unknowns;
use super::scale::Scale;
use super::streams::{Stream, require_rows};
use crate::base::text::number;
use crate::base::{Error, Progress, Result};
use crate::model::Instance;
use crate::numerics::trust_region::Quadratic;
use crate::numerics::vector::add_scaled;
use crate::ode::Settings;
use crate::ode::sensitivity::{Sensitivities, Wanted};
use crate::scenario::Noise;

/// The step in a coordinate by which a parameter that is solved for is differenced. It is known to about 1e-12.
const SOLVED_STEP: f64 = 1e-6;

/// What a fit is asked of.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// With the first guesses in it.
    pub instance: &'a Instance,
    pub unknowns: &'a Unknowns,
    pub settings: Settings,
    /// Fills in the parameters that are solved for.
    pub complete: &'a (dyn Fn(Instance) -> Result<Instance> + Sync),
    pub progress: &'a Progress,
}

pub struct Likelihood<'a> {
    pub problem: Problem<'a>,
    pub scales: Vec<Scale>,
    pub forecaster: Forecaster,
    /// For each unknown, whether the argument of some noise uses it.
    pub is_spread: Vec<bool>,
    /// The part that no unknown moves.
    constant: f64,
    /// The unknowns', and then those that are solved for.
    slots: Vec<usize>,
    values: Sensitivities,
    gradients: Sensitivities,
    quiet: Progress,
}

impl<'a> Likelihood<'a> {
    pub fn new(problem: Problem<'a>) -> Result<Self> {
        Self::of_streams(problem, Stream::all(problem.instance)?)
    }

    /// `streams` has one for each of the model's observations.
    pub fn of_streams(problem: Problem<'a>, streams: Vec<Stream>) -> Result<Self> {
        let Problem { instance, unknowns, settings, .. } = problem;
        let model = &instance.model;
        require_rows(instance, &streams)?;
        streams.iter().try_for_each(|stream| stream.check(instance))?;
        let mut slots = unknowns.slots();
        slots.extend(model.implicit.iter().map(|implicit| implicit.slot));
        if let Some(start) =
            model.spec.start.as_ref().filter(|_| model.follows(&[model.start], &model.moved_by(&slots)))
        {
            return Err(Error::at(&start.span, "the start of the run cannot be fitted")
                .help("start early enough, and bring in the first cases by an event whose `at` is the unknown"));
        }
        let constants =
            streams.iter().flat_map(|stream| stream.rows.iter().map(|row| stream.noise.constant(row.observed)));
        let constant = constants.sum();
        let arguments: Vec<_> = model.observed.iter().filter_map(|observed| observed.argument).collect();
        let forecaster = Forecaster::new(instance, streams);
        Ok(Self {
            problem,
            scales: unknowns.iter().map(Scale::of).collect(),
            is_spread: unknowns
                .iter()
                .map(|unknown| model.follows(&arguments, &model.moved_by(&[unknown.slot])))
                .collect(),
            constant,
            values: Sensitivities::new(model, forecaster.wanted.clone(), settings),
            gradients: Sensitivities::new(
                model,
                Wanted { slots: slots.clone(), ..forecaster.wanted.clone() },
                settings,
            ),
            slots,
            forecaster,
            quiet: problem.progress.quiet(),
        })
    }

    /// The same, with every run made by the solver that `run` uses.
    pub fn by_general_solver(&self) -> Self {
        let Problem { instance, settings, .. } = self.problem;
        let forecaster = Forecaster::new(instance, self.forecaster.streams.clone());
        let general = |slots: &[usize]| {
            let wanted = Wanted { slots: slots.to_vec(), ..forecaster.wanted.clone() };
            Sensitivities::by_differences(&instance.model, wanted, settings)
        };
        Self {
            problem: self.problem,
            scales: self.scales.clone(),
            is_spread: self.is_spread.clone(),
            constant: self.constant,
            values: general(&[]),
            gradients: general(&self.slots),
            slots: self.slots.clone(),
            forecaster,
            quiet: self.quiet.quiet(),
        }
    }

    pub fn ends(&self) -> Vec<[f64; 2]> {
        self.scales.iter().map(|scale| scale.ends).collect()
    }

    pub fn values_at(&self, z: &DVector<f64>) -> Vec<f64> {
        self.scales.iter().zip(z).map(|(scale, &z)| scale.value(z)).collect()
    }

    pub fn instance_with(&self, values: &[f64]) -> Result<Instance> {
        self.quiet.check()?;
        (self.problem.complete)(self.problem.instance.with(self.slots.iter().copied().zip(values.iter().copied()))?)
    }

    pub fn forecasts(&self, values: &[f64]) -> Result<Vec<Vec<Forecast>>> {
        let samples = self.values.sample(self.instance_with(values)?, &self.forecaster.times, &self.quiet)?;
        Ok(self.forecaster.forecasts(&samples))
    }

    /// Minus infinity where the run fails, or rules an observation out.
    pub fn ln(&self, values: &[f64]) -> f64 {
        self.ln_or_failure(values).unwrap_or(f64::NEG_INFINITY)
    }

    pub fn ln_or_failure(&self, values: &[f64]) -> Result<f64> {
        self.ln_within(0.0, values)
    }

    /// From a run that need be no more accurate than `rtol`.
    pub fn ln_within(&self, rtol: f64, values: &[f64]) -> Result<f64> {
        let instance = self.instance_with(values)?;
        let samples = self.values.sample_within(rtol, instance, &self.forecaster.times, &self.quiet)?;
        let mut sum = self.constant;
        self.forecaster.read(&samples, 0, |reading| {
            sum += reading.forecast.ln_density(self.forecaster.streams[reading.stream].rows[reading.row].observed);
        });
        Ok(if sum.is_finite() { sum } else { f64::NEG_INFINITY })
    }

    /// Minus the log-likelihood with its gradient, and Fisher's information for its curvature.
    pub fn misfit(&self, z: &DVector<f64>) -> Option<Quadratic> {
        let instance = self.instance_with(&self.values_at(z)).ok()?;
        let chain = self.slots_by_coordinates(z, &instance)?;
        let samples = self.gradients.sample(instance, &self.forecaster.times, &self.quiet).ok()?;
        let count = self.slots.len();
        let mut value = -self.constant;
        let mut gradient = DVector::zeros(count);
        let mut information = DMatrix::zeros(count, count);
        let mut direction = vec![0.0; count];
        self.forecaster.read(&samples, count, |reading| {
            let observed = self.forecaster.streams[reading.stream].rows[reading.row].observed;
            value -= reading.forecast.ln_density(observed);
            if !value.is_finite() {
                return;
            }
            for (score, slopes) in reading.forecast.scores(observed).into_iter().zip(reading.slopes) {
                direction.iter_mut().zip(slopes).for_each(|(part, slope)| *part = slope / score.unit);
                add_scaled(gradient.as_mut_slice(), -score.slope, &direction);
                let columns = information.as_mut_slice().chunks_mut(count.max(1)).zip(&direction);
                columns
                    .filter(|pair| *pair.1 != 0.0)
                    .for_each(|(column, part)| add_scaled(column, score.weight * part, &direction));
            }
        });
        let curvature = chain.tr_mul(&(information * &chain));
        Some(Quadratic { value, gradient: chain.tr_mul(&gradient), curvature })
    }

    /// The derivative of each slot by each coordinate.
    fn slots_by_coordinates(&self, z: &DVector<f64>, instance: &Instance) -> Option<DMatrix<f64>> {
        let mut chain = DMatrix::zeros(self.slots.len(), z.len());
        for (unknown, scale) in self.scales.iter().enumerate() {
            chain[(unknown, unknown)] = scale.slope(z[unknown]);
            if self.slots.len() > z.len() {
                let (moved, step) = self.nudged(z, unknown, SOLVED_STEP);
                let other = self.instance_with(&self.values_at(&moved)).ok()?;
                for (row, &slot) in self.slots.iter().enumerate().skip(z.len()) {
                    chain[(row, unknown)] = (other.values[slot] - instance.values[slot]) / step;
                }
            }
        }
        Some(chain)
    }

    /// With one coordinate moved by this length, away from its upper end if that is near, and the step that was taken.
    pub fn nudged(&self, z: &DVector<f64>, unknown: usize, length: f64) -> (DVector<f64>, f64) {
        let step = if z[unknown] + length > self.scales[unknown].ends[1] { -length } else { length };
        let mut moved = z.clone();
        moved[unknown] += step;
        (moved, step)
    }

    /// Why the likelihood is 0 at these values.
    pub fn explain(&self, values: &[f64]) -> Error {
        let forecasts = match self.forecasts(values) {
            Ok(forecasts) => forecasts,
            Err(error) => return error,
        };
        for (stream, forecasts) in self.forecaster.streams.iter().zip(forecasts) {
            let mut rows = stream.rows.iter().zip(forecasts);
            let Some((row, forecast)) = rows.find(|(row, forecast)| !forecast.ln_density(row.observed).is_finite())
            else {
                continue;
            };
            let [seen, mean, argument] = [row.observed, forecast.mean, forecast.argument].map(number);
            let start = format!("`{}` is {seen} at {}", stream.name, self.problem.instance.describe_time(row.t));
            return match stream.noise {
                Noise::Binomial if row.observed > forecast.argument => {
                    Error::at(&row.place, format!("{start}, which is more than the {argument} trials of its noise"))
                        .help("correct the row, or the `n` of `binomial(n)`")
                }
                _ if forecast.mean > 0.0 && stream.noise != Noise::Binomial || stream.noise == Noise::Normal => {
                    Error::failed(format!("{start}, where the model expects {mean}, and the argument of the noise is {argument}"))
                        .at_span(&row.place)
                        .help("the argument must be a number above 0")
                }
                _ => Error::failed(format!("{start}, where the model expects {mean}"))
                    .at_span(&row.place)
                    .help("start the run earlier or with some cases, or add a background to what is expected, as in `0.1 + ...`"),
            };
        }
        Error::failed("the likelihood has no slope there").help("look for a root or a power of something that is 0")
    }
}
