//! The greatest likelihood, with an interval for each unknown and each metric.

use std::sync::Arc;
use std::time::Instant;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::interval::{Interval, Profiles, Status};
use super::likelihood::{Likelihood, Problem};
use super::prior::Unknowns;
use super::profile::{DECISIVE, DROP};
use super::residuals::Fitted;
use super::ridge::{Combination, ridge};
use super::search::{Peaks, SAME_HEIGHT};
use super::slips::slips;
use super::target::{Function, Node, Target, response};
use crate::base::Result;
use crate::base::text::duration;
use crate::model::Instance;
use crate::numerics::trust_region::Minimum;

/// The solver of the search and that of `run` must agree on the log-likelihood at the peak to this, or else on every
/// expected value to this share.
const SAME_LOGLIK: f64 = 1e-5;
const SAME_MEAN: f64 = 1e-7;
/// An expected value under this share of the largest is judged as if it were that large.
const SMALL_MEAN: f64 = 1e-2;
/// A limit lies at the drop only nearly, so points count as within it up to this factor.
const NEARLY: f64 = 1.01;
/// How often a profile may come upon a higher peak, and begin again from there.
const RESTARTS: usize = 5;
/// A profile has found a higher peak if it gains this much.
const HIGHER: f64 = 1e-4;

/// A metric this near an unknown, as a share of it, is that unknown.
pub const SAME_VALUE: f64 = 1e-9;

/// A number that is read from the model with any values in it.
pub struct Metric<'a> {
    pub name: String,
    pub of: Box<dyn Fn(Instance) -> f64 + Sync + 'a>,
}

#[derive(Clone)]
pub struct Estimate {
    pub name: String,
    pub value: f64,
    /// None if intervals were not asked for, or there is no peak to take them from.
    pub interval: Option<Interval>,
}

/// A lower peak of the likelihood.
#[derive(Clone)]
pub struct Rival {
    pub drop: f64,
    pub values: Vec<f64>,
    /// The unknown in which it differs most.
    pub differs_in: usize,
}

#[derive(Clone)]
pub struct Fit {
    /// With the estimates in it.
    pub instance: Arc<Instance>,
    pub unknowns: Unknowns,
    pub loglik: f64,
    pub has_converged: bool,
    /// One for each unknown.
    pub estimates: Vec<Estimate>,
    /// For each unknown, the bound that it is on: 0 for the lower and 1 for the upper.
    pub on_bounds: Vec<Option<usize>>,
    pub metrics: Vec<Estimate>,
    /// The unknowns that can make up for one another, and what the data determine of them.
    pub entangled: Vec<usize>,
    pub combinations: Vec<Estimate>,
    pub rival: Option<Rival>,
    pub streams: Vec<Fitted>,
    /// Where the data seem to be compared with the wrong thing.
    pub(super) slips: Vec<String>,
    /// How many starts there were, and how many reached this peak.
    pub starts: [usize; 2],
}

impl Estimate {
    pub fn status(&self) -> Option<Status> {
        self.interval.as_ref().map(Interval::status)
    }

    pub fn limits(&self) -> [Option<f64>; 2] {
        self.interval.as_ref().map_or([None; 2], |interval| interval.limits)
    }
}

impl Fit {
    pub fn new(problem: Problem<'_>, metrics: &[Metric<'_>], with_intervals: bool) -> Result<Self> {
        let tell_time = |part: &str, began: Instant| {
            problem.progress.tell(|| format!("the {part} took {}", duration(began.elapsed().as_secs_f64())));
        };
        let began = Instant::now();
        let (likelihood, peaks) = search(problem)?;
        tell_time("maximum", began);
        let began = Instant::now();
        let mut peak = peaks.found[0].clone();
        let mut known: Vec<Node> = peaks.found.iter().map(as_node).collect();
        let mut intervals = Vec::new();
        if with_intervals && peak.has_converged {
            problem.progress.report(None, || "intervals of the unknowns".into());
            intervals = profile_unknowns(&likelihood, &mut peak, &mut known);
        }
        problem.progress.check()?;
        let mut fit = Self::at(&likelihood, &peak, &peaks)?;
        let functions: Vec<_> = metrics.iter().map(|metric| as_function(&likelihood, metric)).collect();
        let values = likelihood.values_at(&peak.x);
        let named = metrics.iter().zip(&functions);
        fit.metrics = named
            .map(|(metric, of)| Estimate { name: metric.name.clone(), value: of(&values), interval: None })
            .collect();
        if with_intervals && peak.has_converged {
            problem.progress.report(None, || "intervals of the metrics".into());
            set_intervals(&mut fit.estimates, intervals);
            set_intervals(&mut fit.metrics, profile_functions(&likelihood, &fit.estimates, &functions, &peak, &known));
            fit.find_combinations(&likelihood, &peak, &known);
            tell_time("intervals", began);
        }
        problem.progress.check().map(|()| fit)
    }

    pub(super) fn at(likelihood: &Likelihood<'_>, peak: &Minimum, peaks: &Peaks) -> Result<Self> {
        let unknowns = likelihood.problem.unknowns;
        let values = likelihood.values_at(&peak.x);
        let streams = likelihood.forecaster.streams.iter().cloned().zip(likelihood.forecasts(&values)?);
        let streams: Vec<Fitted> = streams.map(|(stream, forecasts)| Fitted { stream, forecasts }).collect();
        let instance = likelihood.instance_with(&values)?;
        let named = unknowns.iter().zip(&values);
        let agreeing = peaks.found.iter().filter(|found| found.at.value < peak.at.value + SAME_HEIGHT).count();
        Ok(Self {
            slips: slips(likelihood.problem, &instance, &streams, -peak.at.value),
            instance: instance.into(),
            unknowns: unknowns.clone(),
            loglik: -peak.at.value,
            has_converged: peak.has_converged,
            estimates: named
                .map(|(unknown, &value)| Estimate { name: unknown.name.clone(), value, interval: None })
                .collect(),
            on_bounds: likelihood.scales.iter().zip(&peak.x).map(|(scale, &z)| scale.side(z)).collect(),
            metrics: Vec::new(),
            entangled: Vec::new(),
            combinations: Vec::new(),
            rival: peaks.found.iter().find_map(|other| rival(likelihood, peak, other)),
            streams,
            starts: [peaks.starts, agreeing],
        })
    }

    /// Akaike's criterion.
    pub fn aic(&self) -> f64 {
        2.0 * (self.estimates.len() as f64 - self.loglik)
    }

    /// Whether an unknown or a metric is an instant, which may have a date.
    pub fn is_time(&self, estimate: &Estimate) -> bool {
        let model = &self.instance.model;
        match self.unknowns.iter().find(|unknown| unknown.name == estimate.name) {
            Some(unknown) => model.is_instant(unknown.slot),
            None => model.metrics.iter().any(|metric| metric.name == estimate.name && model.is_time(metric.value)),
        }
    }

    pub fn rows(&self) -> usize {
        self.streams.iter().map(|fitted| fitted.forecasts.len()).sum()
    }

    fn find_combinations(&mut self, likelihood: &Likelihood<'_>, peak: &Minimum, known: &[Node]) {
        let count = self.estimates.len();
        let values = likelihood.values_at(&peak.x);
        let loose: Vec<usize> =
            (0..count).filter(|&at| self.estimates[at].status() != Some(Status::Determined)).collect();
        let slope = |at: usize| likelihood.scales[at].slope(peak.x[at]);
        let information = DMatrix::from_fn(count, count, |i, j| peak.at.curvature[(i, j)] / slope(i) / slope(j));
        let ridge = ridge(&information, &values, &loose);
        let functions: Vec<_> =
            ridge.candidates.iter().map(|candidate| |values: &[f64]| candidate.value(values)).collect();
        let mut confirmed: Vec<&Combination> = Vec::new();
        for (candidate, interval) in
            ridge.candidates.iter().zip(profile_functions(likelihood, &self.estimates, &functions, peak, known))
        {
            let is_alike = |other: &&Combination| other.terms[0].0 == candidate.terms[0].0;
            if interval.status() == Status::Determined && !confirmed.iter().any(is_alike) {
                confirmed.push(candidate);
                let name = candidate.spelled(|unknown| self.estimates[unknown].name.clone());
                self.combinations.push(Estimate { name, value: candidate.value(&values), interval: Some(interval) });
            }
        }
        self.entangled = ridge.involved;
    }
}

/// With the quick solver, unless the general one disagrees with it at the highest peak.
pub(super) fn search(problem: Problem<'_>) -> Result<(Likelihood<'_>, Peaks)> {
    let quick = Likelihood::new(problem)?;
    let peaks = quick.peaks()?;
    let general = quick.by_general_solver();
    let values = quick.values_at(&peaks.found[0].x);
    let means = |likelihood: &Likelihood<'_>| {
        likelihood.forecasts(&values).map(|all| all.concat().into_iter().map(|row| row.mean))
    };
    let has_same_means = || match (means(&quick), means(&general)) {
        (Ok(ours), Ok(theirs)) => {
            let largest = ours.clone().fold(0.0, |largest, mean| mean.abs().max(largest));
            ours.zip(theirs).all(|(a, b)| (a - b).abs() <= SAME_MEAN * (a.abs() + SMALL_MEAN * largest))
        }
        _ => false,
    };
    if (general.ln(&values) + peaks.found[0].at.value).abs() <= SAME_LOGLIK || has_same_means() {
        return Ok((quick, peaks));
    }
    problem
        .progress
        .tell(|| "the solvers disagree at the peak, so the search is made again with the general one".into());
    general.peaks().map(|peaks| (general, peaks))
}

fn as_node(peak: &Minimum) -> Node {
    Node { place: 0.0, misfit: peak.at.value, slope: 0.0, z: peak.x.clone(), has_converged: peak.has_converged }
}

fn as_function<'a>(likelihood: &'a Likelihood<'_>, metric: &'a Metric<'_>) -> impl Fn(&[f64]) -> f64 + Sync + 'a {
    move |values: &[f64]| likelihood.instance_with(values).map_or(f64::NAN, &metric.of)
}

fn set_intervals(estimates: &mut [Estimate], intervals: Vec<Interval>) {
    estimates.iter_mut().zip(intervals).for_each(|(estimate, interval)| estimate.interval = Some(interval));
}

/// Moves the peak if a profile finds a higher one, and adds the points that were met to those that are `known`.
fn profile_unknowns(likelihood: &Likelihood<'_>, peak: &mut Minimum, known: &mut Vec<Node>) -> Vec<Interval> {
    let targets: Vec<Target<'_>> = (0..peak.x.len()).map(|unknown| Target::unknown(likelihood, unknown)).collect();
    for _ in 0..=RESTARTS {
        let profiles = Profiles::new(&targets, peak, known);
        known.extend(profiles.nodes().cloned());
        let best = profiles.nodes().min_by(|a, b| a.misfit.total_cmp(&b.misfit));
        match best.filter(|node| node.misfit < peak.at.value - HIGHER).and_then(|node| likelihood.polish(&node.z)) {
            Some(higher) => *peak = higher,
            None => return profiles.intervals(known),
        }
    }
    peak.has_converged = false;
    Vec::new()
}

/// A function that only repeats one of the `estimates` gets its interval.
fn profile_functions(
    likelihood: &Likelihood<'_>,
    estimates: &[Estimate],
    functions: &[impl Fn(&[f64]) -> f64 + Sync],
    peak: &Minimum,
    known: &[Node],
) -> Vec<Interval> {
    let far = outermost(known, peak);
    let points: Vec<Vec<f64>> = far.iter().map(|node| likelihood.values_at(&node.z)).collect();
    let at_peak = likelihood.values_at(&peak.x);
    let mut targets = Vec::new();
    let mut repeated = Vec::new();
    for function in functions {
        let met: Vec<f64> = points.par_iter().map(|values| function(values)).collect();
        let value = function(&at_peak);
        let is_same = |a: f64, b: f64| (a - b).abs() <= SAME_VALUE * b.abs();
        let repeats = |&unknown: &usize| {
            is_same(value, at_peak[unknown]) && met.iter().zip(&points).all(|(&own, all)| is_same(own, all[unknown]))
        };
        let twin = (0..at_peak.len()).find(repeats).and_then(|unknown| estimates[unknown].interval.clone());
        targets.extend(twin.is_none().then(|| Target::function(likelihood, function as &Function<'_>, &peak.x, &met)));
        repeated.push(twin);
    }
    let mut own = Profiles::new(&targets, peak, known).intervals(known).into_iter();
    repeated.into_iter().filter_map(|twin| twin.or_else(|| own.next())).collect()
}

/// Of the points within the drop, those at which some unknown is least or greatest.
fn outermost<'a>(known: &'a [Node], peak: &Minimum) -> Vec<&'a Node> {
    let within = || known.iter().filter(|node| node.misfit - peak.at.value < NEARLY * DROP);
    let furthest =
        |unknown: usize, side: f64| within().max_by(|a, b| (side * a.z[unknown]).total_cmp(&(side * b.z[unknown])));
    (0..peak.x.len()).flat_map(|unknown| [-1.0, 1.0].map(|side| furthest(unknown, side))).flatten().collect()
}

/// Another peak is one that lies standard errors away, with lower ground between. The second test alone would be
/// passed on a ridge that bends, and the first on a plateau.
fn rival(likelihood: &Likelihood<'_>, peak: &Minimum, other: &Minimum) -> Option<Rival> {
    let drop = Some(other.at.value - peak.at.value).filter(|&drop| drop < DECISIVE && other.has_converged)?;
    let errors_apart = |unknown: usize| {
        let gradient = Target::unknown(likelihood, unknown).gradient(&peak.x, 0.0);
        (other.x[unknown] - peak.x[unknown]).abs() / response(&peak.at.curvature, &gradient, |_| true)[unknown].sqrt()
    };
    let apart = (0..peak.x.len()).map(|unknown| (unknown, errors_apart(unknown)));
    let (differs_in, _) = apart.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|furthest| furthest.1 > 1.0)?;
    let place = peak.x[differs_in].midpoint(other.x[differs_in]);
    let target = Target::unknown(likelihood, differs_in);
    let is_lower = |from: &Minimum| {
        let between = target.hold(place, &from.x, &as_node(from), 1.0, &likelihood.ends());
        between.is_none_or(|node| node.misfit > other.at.value + SAME_HEIGHT)
    };
    (is_lower(peak) && is_lower(other)).then(|| Rival { drop, values: likelihood.values_at(&other.x), differs_in })
}
