//! A fit of a study: its metrics, its curves, and its estimates as overrides.

use std::sync::Arc;

use super::outcome::Outcome;
use super::thresholds::{adds_r0, r0_or_nan};
use super::{Grid, Study, implicit};
use crate::base::text::{exact, rounded};
use crate::base::{Error, Progress, Result, Text};
use crate::expr::{Id, Uses, Var};
use crate::fit::{Fit, Metric, Posterior, Predictor, Problem, Unknowns, require_observations};
use crate::model::{Drive, Instance, Reading};
use crate::ode::{Settings, System, Trajectory};
use crate::scenario::{Choice, Override};

const CURVE_POINTS: usize = 300;
/// An estimate is written with this many digits, which keeps its likelihood.
const DIGITS: usize = 10;
/// With this many it keeps every bit.
const ALL_DIGITS: usize = 17;

/// How much of a fit is wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    /// The estimates alone, for a first picture.
    Maximum,
    /// With their intervals, which may lead to a better maximum.
    Unknowns,
    Metrics,
}

pub struct Calibration {
    pub fit: Fit,
    pub depth: Depth,
    /// For each stream, what is expected over the whole run.
    pub curves: Vec<Vec<(f64, f64)>>,
    /// The estimates, to be set.
    pub changes: Vec<Override>,
    /// Why the curves stop at the last observation, if they do.
    cut_short: Option<String>,
}

impl Study {
    /// Hands the problem that this study poses to a fit or a sampler.
    pub(super) fn with_problem<T>(
        &self,
        progress: &Progress,
        work: impl FnOnce(Problem<'_>) -> Result<T>,
    ) -> Result<T> {
        // A condition need not be met at the first guess.
        let instance = self.instance().or_else(|_| self.catalog.instance(&self.choice).map(Arc::new))?;
        let unknowns = self.unknowns(&instance)?;
        let complete = |instance: Instance| implicit::solved(self, instance);
        work(Problem {
            instance: &instance,
            unknowns: &unknowns,
            settings: self.settings_with_step(&instance)?,
            complete: &complete,
            progress,
        })
    }

    /// A method that needs a step gets one now, so that it is the same for every run.
    fn settings_with_step(&self, instance: &Arc<Instance>) -> Result<Settings> {
        let settings = self.settings()?;
        if settings.method.can_adapt() && settings.step.is_none() {
            return Ok(settings);
        }
        let system = System::new(instance.clone(), Drive::Plain);
        Trajectory::solve(system, settings, &Progress::default().quiet()).map(|run| run.settings)
    }

    /// The overrides that give the unknowns the values that they have in an instance.
    fn overrides_for(&self, unknowns: &Unknowns, instance: &Instance, digits: usize) -> Result<Vec<Override>> {
        let model = &instance.model;
        let elements = unknowns.iter().filter_map(|unknown| Some((model.slots[unknown.slot].element?, unknown.slot)));
        let parse = |((family, element), slot): ((usize, u64), usize)| {
            let assignment = format!(
                "{}={}",
                model.names.element_key(family, element),
                exact(rounded(instance.values[slot], digits))
            );
            Override::parse(&self.catalog.spec, &Text::standalone("fit", &assignment))
        };
        elements.map(parse).collect()
    }

    pub(super) fn with_overrides(&self, changes: Vec<Override>) -> Self {
        self.then(&Choice { sets: vec![changes.into()], ..Choice::default() })
    }

    pub fn posterior(&self, draws: usize, seed: u64, progress: &Progress) -> Result<Posterior> {
        self.with_problem(progress, |problem| Posterior::new(problem, draws, seed))
    }

    /// The same study with the estimates set, and what is to be said of them.
    pub fn fitted(&self, progress: &Progress) -> Result<(Self, Vec<String>)> {
        let calibration = Calibration::new(self, Depth::Unknowns, progress)?;
        calibration.failure().map_or(Ok(()), Err)?;
        Ok((self.with_overrides(calibration.changes), calibration.fit.warnings()))
    }
}

/// Makes a run only if the metric reads one.
fn metric_value(study: &Study, problem: Problem<'_>, node: Id, instance: Instance) -> Result<f64> {
    let model = instance.model.clone();
    let progress = &problem.progress.quiet();
    if model.graph.variables(&[node], Uses::READING).iter().all(|var| model.readings[var.index()] == Reading::R0) {
        let value = |var: Var| {
            if let Var::Reading(_) = var { r0_or_nan(&instance, progress) } else { instance.known(var, instance.start) }
        };
        return Ok(model.graph.evaluate(&[node], value)[0]);
    }
    // The run under another variant is made from the overrides, and so they must hold the unknowns' values.
    let study = match model.under_operands.is_empty() {
        true => study.clone(),
        false => study.with_overrides(study.overrides_for(problem.unknowns, &instance, ALL_DIGITS)?),
    };
    Ok(Outcome::of_instance(&study, instance.into(), progress)?.value(node))
}

/// The file's, and perhaps R0.
fn metrics<'a>(study: &'a Study, problem: Problem<'a>) -> Vec<Metric<'a>> {
    let model = &problem.instance.model;
    let own = |name: &String, node: Id| Metric {
        name: name.clone(),
        of: Box::new(move |instance| metric_value(study, problem, node, instance).unwrap_or(f64::NAN)),
    };
    let quiet = problem.progress.quiet();
    let r0 = || Metric { name: "R0".into(), of: Box::new(move |instance| r0_or_nan(&instance, &quiet)) };
    let added = adds_r0(problem.instance, problem.progress).then(r0);
    model.metrics.iter().map(|metric| own(&metric.name, metric.value)).chain(added).collect()
}

impl Calibration {
    pub fn new(study: &Study, depth: Depth, progress: &Progress) -> Result<Self> {
        study.with_problem(progress, |problem| {
            let metrics = if depth == Depth::Unknowns { Vec::new() } else { metrics(study, problem) };
            let fit = Fit::new(problem, &metrics, depth != Depth::Maximum)?;
            let (curves, cut_short) = match curves(&fit, &fit.instance, problem) {
                Ok(curves) => (curves, None),
                Err(error) => {
                    let times = fit.streams.iter().filter_map(|fitted| fitted.stream.rows.last()).map(|row| row.t);
                    let shorter =
                        Instance { end: times.fold(fit.instance.start, f64::max), ..Instance::clone(&fit.instance) };
                    (
                        curves(&fit, &shorter, problem)?,
                        Some(format!("the run fails after the data end: {}", error.summary())),
                    )
                }
            };
            let changes = study.overrides_for(&fit.unknowns, &fit.instance, DIGITS)?;
            Ok(Self { fit, depth, curves, changes, cut_short })
        })
    }

    /// One at each point of a grid. A fit that did not converge is that point's error.
    pub fn over(study: &Study, grid: &Grid, progress: &Progress) -> Result<Vec<Result<Self>>> {
        require_observations(&study.catalog.spec)?;
        grid.map(study, progress, |study, progress| {
            let calibration = Self::new(study, Depth::Metrics, progress)?;
            calibration.failure().map_or(Ok(calibration), Err)
        })
    }

    pub fn warnings(&self) -> Vec<String> {
        self.fit.warnings().into_iter().chain(self.cut_short.clone()).collect()
    }

    pub fn failure(&self) -> Option<Error> {
        let error = Error::failed("the fit did not converge: the likelihood was still rising where the search ended");
        (!self.fit.has_converged)
            .then(|| error.help("narrow the ranges to where the model runs, or hold an unknown with `--fix`"))
    }
}

fn curves(fit: &Fit, instance: &Instance, problem: Problem<'_>) -> Result<Vec<Vec<(f64, f64)>>> {
    let streams = fit.streams.iter().map(|fitted| fitted.stream.swept(instance, CURVE_POINTS)).collect();
    let predictor = Predictor::new(instance, streams, problem.settings);
    let forecasts = predictor.forecasts(instance.clone(), &problem.progress.quiet())?;
    let rows = predictor.streams().iter().map(|stream| &stream.rows);
    Ok(rows
        .zip(forecasts)
        .map(|(rows, own)| rows.iter().zip(own).map(|(row, forecast)| (row.t, forecast.mean)).collect())
        .collect())
}
