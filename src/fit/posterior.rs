//! Draws of the unknowns from their priors and the observations together.

use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::estimate::{Fit, search};
use super::likelihood::{Likelihood, Problem};
use super::search::{Peaks, SAME_HEIGHT};
use super::unbounded::Unbounded;
use crate::base::text::{significant, whole};
use crate::base::{Error, Result};
use crate::numerics::sampler::{Component, Diagnosis, LEAST_ESS, MOST_RHAT, Sample, normalise, sample};
use crate::numerics::trust_region::{Minimum, Quadratic};

/// How many of the likelihood's peaks, and how many values of a list, the posterior is climbed from.
const MOST_STARTS: usize = 12;
/// The gain at which a climb ends. The chains need only a rough place and shape.
const ROUGH: f64 = 1e-3;
/// The step in a coordinate by which a prior is differenced.
const STEP: f64 = 1e-3;
/// The curvature that a prior is taken to have at least: that of a normal one with an sd of 5 in the coordinate.
const LEAST_CURVATURE: f64 = 0.04;
/// A peak with less than this share of the mass, by Laplace's estimate, is left out.
const LEAST_WEIGHT: f64 = 1e-5;
/// Runs that fail are worth a word from this share of the proposals on. The wildest few lie far outside the posterior.
const NOTABLE_FAILURES: f64 = 0.02;

#[derive(Clone)]
pub struct Posterior {
    /// The unknowns' values in each draw. The order is random, so the first few are a fair sample too.
    pub samples: Vec<Vec<f64>>,
    /// For each unknown, the effective size of `samples`.
    pub ess: Vec<f64>,
    pub rhat: Vec<f64>,
    pub warnings: Vec<String>,
    /// Why the draws cannot be trusted, if they cannot.
    pub failure: Option<Error>,
}

struct Density<'a> {
    likelihood: &'a Likelihood<'a>,
    lines: Vec<Unbounded<'a>>,
    failed_runs: AtomicUsize,
}

impl Density<'_> {
    fn values(&self, y: &DVector<f64>) -> Vec<f64> {
        self.lines.iter().zip(y).map(|(line, &y)| line.value(y)).collect()
    }

    fn coordinates(&self, values: &[f64]) -> DVector<f64> {
        DVector::from_iterator(values.len(), self.lines.iter().zip(values).map(|(line, &value)| line.coordinate(value)))
    }

    fn ln(&self, y: &DVector<f64>) -> f64 {
        let prior: f64 = self.lines.iter().zip(y).map(|(line, &y)| line.ln_prior(y)).sum();
        if !prior.is_finite() {
            return f64::NEG_INFINITY;
        }
        let likelihood = self.likelihood.ln_or_failure(&self.values(y)).unwrap_or_else(|_| {
            self.failed_runs.fetch_add(1, Ordering::Relaxed);
            f64::NEG_INFINITY
        });
        prior + likelihood
    }

    /// Minus its logarithm. A listed value has no slope, and the curvature of a normal density as wide as its part.
    fn misfit(&self, y: &DVector<f64>) -> Option<Quadratic> {
        let scales = &self.likelihood.scales;
        let z = DVector::from_fn(y.len(), |at, _| scales[at].coordinate(self.lines[at].value(y[at])));
        let slope = |at: usize| {
            if self.lines[at].is_listed() { 0.0 } else { self.lines[at].slope(y[at]) / scales[at].slope(z[at]) }
        };
        let chain = DMatrix::from_diagonal(&DVector::from_fn(y.len(), |at, _| slope(at)));
        let Quadratic { value, gradient, curvature } = self.likelihood.misfit(&z)?;
        let mut sum = Quadratic { value, gradient: &chain * gradient, curvature: &chain * curvature * &chain };
        for (at, line) in self.lines.iter().enumerate() {
            let [below, here, above] = [-STEP, 0.0, STEP].map(|step| line.ln_prior(y[at] + step));
            sum.value -= here;
            if line.is_listed() {
                sum.curvature[(at, at)] += 12.0 * (line.values.len() as f64 * line.slope(y[at])).powi(2);
            } else {
                sum.gradient[at] -= (above - below) / (2.0 * STEP);
                sum.curvature[(at, at)] += ((2.0 * here - above - below) / (STEP * STEP)).max(LEAST_CURVATURE);
            }
        }
        Some(sum)
    }

    /// The likelihood's peaks, the priors' middle, and the highest peak with each listed value in turn.
    fn starts(&self, peaks: &Peaks) -> Vec<Vec<f64>> {
        let likelihood = self.likelihood;
        let distinct = peaks.found.iter().enumerate().filter(|&(at, peak)| {
            let is_same =
                |other: &Minimum| peak.at.value - other.at.value < SAME_HEIGHT && (&peak.x - &other.x).amax() < 0.1;
            !peaks.found[..at].iter().any(is_same)
        });
        let mut starts: Vec<Vec<f64>> =
            distinct.take(MOST_STARTS).map(|(_, peak)| likelihood.values_at(&peak.x)).collect();
        starts.push(likelihood.problem.unknowns.iter().map(|unknown| unknown.quantile(0.5)).collect());
        for (at, line) in self.lines.iter().enumerate() {
            let mut nearest = line.values.clone();
            nearest.sort_by(|a, b| (a - starts[0][at]).abs().total_cmp(&(b - starts[0][at]).abs()));
            for value in nearest.into_iter().take(MOST_STARTS) {
                let mut start = starts[0].clone();
                start[at] = value;
                starts.push(start);
            }
        }
        starts
    }

    /// Laplace's approximation at each peak that matters, the weightiest first.
    fn modes(&self, peaks: &Peaks) -> Vec<Component> {
        let everywhere = vec![[f64::NEG_INFINITY, f64::INFINITY]; self.lines.len()];
        let climb = |start: Vec<f64>| {
            self.likelihood.climber(&everywhere, ROUGH).minimize(&self.coordinates(&start), |y| self.misfit(y))
        };
        let mut tops: Vec<Minimum> = self.starts(peaks).into_par_iter().filter_map(climb).collect();
        tops.sort_by(|a, b| a.at.value.total_cmp(&b.at.value));
        let mut modes: Vec<Component> = Vec::new();
        let mut weights = Vec::new();
        for top in tops {
            let is_new = modes.iter().all(|mode| mode.distance(&top.x, &mode.centre) > 1.0);
            let covariance = top.at.curvature.try_inverse().filter(|_| is_new);
            let Some(mode) = covariance.and_then(|covariance| Component::new(1.0, top.x, &covariance)) else {
                continue;
            };
            weights.push(mode.ln_volume() - top.at.value);
            modes.push(mode);
        }
        normalise(&mut weights);
        modes.iter_mut().zip(weights).for_each(|(mode, weight)| mode.weight = weight);
        modes.retain(|mode| mode.weight >= LEAST_WEIGHT);
        modes.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        modes
    }
}

impl Posterior {
    pub fn new(problem: Problem<'_>, draws: usize, seed: u64) -> Result<Self> {
        let (likelihood, peaks) = search(problem)?;
        let warnings = Fit::at(&likelihood, &peaks.found[0], &peaks)?.warnings_of_data();
        if problem.unknowns.is_empty() {
            return Ok(Self {
                samples: vec![Vec::new(); draws],
                ess: Vec::new(),
                rhat: Vec::new(),
                warnings,
                failure: None,
            });
        }
        let lines = problem.unknowns.iter().map(Unbounded::of).collect();
        let density = Density { likelihood: &likelihood, lines, failed_runs: AtomicUsize::new(0) };
        let modes = density.modes(&peaks);
        problem.progress.check()?;
        if modes.is_empty() {
            return Err(Error::failed("no values were found that both the priors and the data allow")
                .help("see what `epiterm fit` finds, and widen the priors or the lists of values to take that in"));
        }
        let go_on = |done: f64| {
            problem.progress.report(Some(done), || "sampling the posterior".into());
            problem.progress.check()
        };
        let found = sample(&|y| density.ln(y), &modes, draws, seed, go_on)?;
        problem
            .progress
            .tell(|| format!("the chains set out from {} peaks, and made {} moves", modes.len(), found.moves));
        Ok(Self {
            samples: found.draws.iter().map(|y| density.values(y)).collect(),
            rhat: found.diagnoses.iter().map(|diagnosis| diagnosis.rhat).collect(),
            warnings: failed_runs(&density, &found).into_iter().chain(warnings).collect(),
            failure: disagreement(problem, &found),
            ess: found.ess,
        })
    }
}

fn failed_runs(density: &Density<'_>, found: &Sample) -> Option<String> {
    let failed = density.failed_runs.load(Ordering::Relaxed);
    (failed as f64 > NOTABLE_FAILURES * found.moves as f64).then(|| {
        format!(
            "the model could not be run at {} of the {} values that the sampler tried, and the posterior leaves such values out",
            whole(failed),
            whole(found.moves)
        )
    })
}

fn disagreement(problem: Problem<'_>, found: &Sample) -> Option<Error> {
    let lacking = problem.unknowns.iter().zip(&found.diagnoses).filter(|pair| !pair.1.suffices());
    let (unknown, diagnosis): (_, &Diagnosis) = lacking.min_by(|a, b| a.1.least_ess().total_cmp(&b.1.least_ess()))?;
    let message = format!(
        "the sampler did not converge in {} moves: `{}` has an R-hat of {} and an effective sample size of {:.0}, \
         where at most {MOST_RHAT} and at least {LEAST_ESS} are needed",
        whole(found.moves),
        unknown.name,
        significant(diagnosis.rhat, 4),
        diagnosis.least_ess().floor()
    );
    Some(Error::failed(message).help(
        "`epiterm fit` shows what the data leave open: give that a narrower prior, or hold it with `--fix`. \
         More `--draws` allow a longer run",
    ))
}
