//! For each metric, what moves it: at the file's values, and over the factors' whole ranges.

mod factors;

use std::sync::Arc;

pub(crate) use self::factors::USUAL_REACH;
use self::factors::{Factor, factors};
use super::batch::{Batch, Found, Quantity, Wanted};
use super::failures::{Failures, in_words};
use super::uncertainty::{Measure, Nature};
use super::{Study, leading_curve};
use crate::base::text::{plural, whole};
use crate::base::{Error, Progress, Result, limits};
use crate::ensemble::{Correlator, Draws, Indices, Sampling, Source, share};
use crate::fit::{Prior, Unknowns};
use crate::model::{Along, Drive, Instance, Model};
use crate::ode::{System, Trajectory};

/// The usual number of draws is the power of two that makes about this many runs, but no fewer than `FEWEST_USUAL`.
/// There are fewer runs in proportion where one evaluates more than `LIGHT_RUN` rates.
const USUAL_RUNS: usize = 1 << 15;
const FEWEST_USUAL: usize = 256;
const LIGHT_RUN: usize = 1 << 16;
/// The draws of an early picture, and the fewest from which an index can be estimated at all.
const PREVIEW: usize = 128;
const FEWEST_DRAWS: usize = 16;
/// The share by which a factor moves for its elasticity. The solver's error is a million times smaller.
const NUDGE: f64 = 2e-4;

/// What one factor does to one metric. NaN where that cannot be told.
pub struct Effect {
    pub elasticity: f64,
    pub prcc: f64,
    pub sobol: Indices,
}

pub struct Influences {
    pub metric: String,
    /// One for each factor.
    pub effects: Vec<Effect>,
    /// The draws in which the metric has no value, as a share.
    pub missing: f64,
}

pub struct Sensitivity {
    pub sampling: Sampling,
    pub is_preview: bool,
    /// Each one's name, its value in the file, and its bounds.
    pub factors: Vec<(String, f64, [f64; 2])>,
    /// Whether they are the file's unknowns, and whether each combination of their values was run.
    pub has_unknowns: bool,
    pub is_exhaustive: bool,
    pub draws: usize,
    pub runs: usize,
    pub failures: Failures,
    pub metrics: Vec<Influences>,
    pub warnings: Vec<String>,
}

/// Makes runs with given values of the factors.
struct Laboratory<'a> {
    factors: &'a [Factor],
    batch: Batch<'a>,
    metrics: usize,
    runs: usize,
    failures: Failures,
    progress: &'a Progress,
}

impl Laboratory<'_> {
    /// For each metric, its value in so many runs. `value` gives that of a factor in a run.
    fn run(&mut self, count: usize, value: impl Fn(usize, usize) -> f64 + Sync) -> Result<Vec<Vec<f64>>> {
        let factors = self.factors;
        let numbers = |run: usize, numbers: &mut [f64]| {
            let scales =
                factors.iter().enumerate().flat_map(|(at, factor)| factor.slots.iter().map(move |slot| (at, slot.1)));
            numbers.iter_mut().zip(scales).for_each(|(number, (at, scale))| *number = scale * value(run, at));
        };
        let mut metrics = vec![vec![f64::NAN; count]; self.metrics];
        let mut sink = |run: usize, found: Result<Found<'_>>| match found {
            Ok(found) => {
                metrics.iter_mut().zip(found.values).for_each(|(values, &value)| values[run] = value);
                self.failures.note(found.note);
            }
            Err(error) => {
                let named =
                    factors.iter().enumerate().map(|(at, factor)| (factor.unknown.name.as_str(), value(run, at)));
                self.failures.add(error, || in_words(named));
            }
        };
        self.batch.run(count, &numbers, &self.progress.quiet(), &mut sink)?;
        self.runs += count;
        Ok(metrics)
    }

    /// For each metric, one for each factor, by central differences at the file's values.
    fn elasticities(&mut self) -> Result<Vec<Vec<f64>>> {
        let factors = self.factors;
        let nudged = |run: usize, at: usize| {
            let sign = if run.is_multiple_of(2) { 1.0 } else { -1.0 };
            factors[at].unknown.guess * if run / 2 == at { 1.0 + sign * NUDGE } else { 1.0 }
        };
        let of_metric = |values: Vec<f64>| {
            let (pairs, unmoved) = values.as_chunks::<2>();
            let elasticities = pairs.iter().map(|[up, down]| (up - down) / (2.0 * NUDGE * unmoved[0]) + 0.0);
            elasticities.map(|elasticity| if elasticity.is_finite() { elasticity } else { f64::NAN }).collect()
        };
        Ok(self.run(2 * factors.len() + 1, nudged)?.into_iter().map(of_metric).collect())
    }

    /// Two independent sets of so many draws, and for each factor the first set with that factor from the second.
    fn sample(&mut self, draws: usize, seed: u64) -> Result<Trials> {
        let count = self.factors.len();
        let column = |(at, factor): (usize, &Factor)| {
            let value = |run: usize| factor.unknown.quantile(share(seed, run % draws, at + run / draws * count));
            (0..2 * draws).map(value).collect()
        };
        let values: Vec<Vec<f64>> = self.factors.iter().enumerate().map(column).collect();
        let report = |done: usize| {
            let runs = |parts: usize| whole(parts * draws);
            let message = || format!("run {} of {}", runs(done), runs(count + 2));
            self.progress.report(Some(done as f64 / (count + 2) as f64), message);
        };
        report(0);
        let metrics = self.run(2 * draws, |run, at| values[at][run])?;
        self.failures.total_failure(self.runs, "run").map_or(Ok(()), Err)?;
        let mut indices = vec![Vec::new(); self.metrics];
        for factor in 0..count {
            report(2 + factor);
            let mixed = self.run(draws, |run, at| values[at][if at == factor { draws + run } else { run }])?;
            for ((indices, both), mixed) in indices.iter_mut().zip(&metrics).zip(mixed) {
                indices.push(Indices::estimated(&both[..draws], &both[draws..], &mixed));
            }
        }
        Ok(Trials { values, metrics, indices })
    }

    fn exhaust(&mut self, draws: &Draws) -> Result<Trials> {
        let rows: Vec<Vec<f64>> = (0..draws.count).map(|draw| draws.values(draw)).collect();
        let metrics = self.run(draws.count, |run, at| rows[run][at])?;
        self.failures.total_failure(self.runs, "run").map_or(Ok(()), Err)?;
        let of_metric = |metric: &Vec<f64>| {
            let mut stride = draws.count;
            let of_factor = |factor: &Factor| {
                let levels = if let Prior::Values(values) = &factor.unknown.prior { values.len() } else { 1 };
                stride /= levels;
                Indices::exact(metric, stride, levels)
            };
            self.factors.iter().map(of_factor).collect()
        };
        let values = (0..self.factors.len()).map(|at| rows.iter().map(|row| row[at]).collect()).collect();
        Ok(Trials { indices: metrics.iter().map(of_metric).collect(), values, metrics })
    }
}

/// Runs over the factors' ranges.
struct Trials {
    /// For each factor and for each metric, its value in each independent draw.
    values: Vec<Vec<f64>>,
    metrics: Vec<Vec<f64>>,
    /// For each metric, those of each factor.
    indices: Vec<Vec<Indices>>,
}

/// The file's metrics or, if it has none, the peak and the last value of its leading curve.
fn measures(model: &Model) -> Vec<Measure> {
    if !model.metrics.is_empty() {
        return Measure::metrics(model);
    }
    let (name, column) = leading_curve(model);
    let nodes = model.states.iter().map(|state| state.value).chain(model.definitions.iter().map(|named| named.value));
    let readings =
        nodes.skip(column).take(1).flat_map(|node| [("peak", Along::Peak, node), ("final", Along::Final, node)]);
    let measure = |(reading, along, node)| Measure {
        name: format!("{reading}({name})"),
        quantity: Quantity::Along(along, node),
        nature: Nature::Amount,
    };
    readings.map(measure).collect()
}

/// By the work of a run at the file's values, which unlike its time is the same on every machine.
fn usual_runs(study: &Study, instance: &Arc<Instance>, progress: &Progress) -> Result<usize> {
    let run = Trajectory::solve(System::new(instance.clone(), Drive::Plain), study.settings()?, &progress.quiet())?;
    let work = run.solution.stats.evaluations as usize * instance.initial.len();
    Ok(USUAL_RUNS * LIGHT_RUN / work.max(LIGHT_RUN))
}

fn draws_for(sampling: Sampling, factors: usize, runs: usize) -> Result<usize> {
    let draws = sampling.count(1 << (runs / (factors + 2)).max(FEWEST_USUAL).ilog2())?;
    let most = limits::SENSITIVITY_RUNS / (factors + 2);
    if !(FEWEST_DRAWS..=most).contains(&draws) {
        let range = format!("from {FEWEST_DRAWS} to {}", whole(most.min(limits::DRAWS)));
        return Err(Error::input(format!("with {}, `--draws` must be {range}", plural(factors, "factor")))
            .help("each draw takes two runs, and one more for each factor"));
    }
    Ok(draws)
}

impl Sensitivity {
    pub fn new(study: &Study, sampling: Sampling, is_preview: bool, progress: &Progress) -> Result<Self> {
        let instance = study.instance()?;
        let (factors, note) = factors(study, &instance)?;
        let measures = measures(&instance.model);
        let slots = factors.iter().flat_map(|factor| &factor.slots).map(|slot| slot.0).collect();
        let values = measures.iter().map(|measure| measure.quantity).collect();
        let batch = Batch::new(study, slots, Wanted { values, ..Wanted::metrics(&instance.model) })?;
        let failures = Failures::default();
        let mut laboratory =
            Laboratory { factors: &factors, batch, metrics: measures.len(), runs: 0, failures, progress };

        let count = match is_preview {
            true => PREVIEW,
            false => draws_for(sampling, factors.len(), usual_runs(study, &instance, progress)?)?,
        };
        let unknowns = Unknowns(factors.iter().map(|factor| factor.unknown.clone()).collect());
        let draws = Draws::of_priors(unknowns, count, sampling.seed);
        let is_exhaustive = matches!(draws.source, Source::Combinations(_));
        let trials =
            if is_exhaustive { laboratory.exhaust(&draws)? } else { laboratory.sample(count, sampling.seed)? };
        let elasticities = laboratory.elasticities()?;

        let correlator = Correlator::new(&trials.values);
        let influences = |(at, measure): (usize, &Measure)| {
            let values = &trials.metrics[at];
            let effect = |(factor, prcc): (usize, f64)| Effect {
                elasticity: if measure.nature == Nature::Condition { f64::NAN } else { elasticities[at][factor] },
                prcc,
                sobol: trials.indices[at][factor],
            };
            Influences {
                metric: measure.name.clone(),
                effects: correlator.correlations(values).into_iter().enumerate().map(effect).collect(),
                missing: values.iter().filter(|value| !value.is_finite()).count() as f64 / values.len() as f64,
            }
        };
        let metrics: Vec<Influences> = measures.iter().enumerate().map(influences).collect();
        let Laboratory { runs, failures, .. } = laboratory;
        let mut warnings = failures.warnings(runs, "run");
        warnings.extend(metrics.iter().filter_map(Influences::warning).take(3).chain(note));
        let describe = |Factor { unknown, .. }: &Factor| (unknown.name.clone(), unknown.guess, unknown.bounds);
        Ok(Self {
            sampling,
            is_preview: is_preview && !is_exhaustive,
            factors: factors.iter().map(describe).collect(),
            has_unknowns: !instance.model.unknowns.is_empty(),
            is_exhaustive,
            draws: draws.count,
            runs,
            failures,
            metrics,
            warnings,
        })
    }
}

impl Influences {
    fn warning(&self) -> Option<String> {
        let share = crate::base::text::significant(100.0 * self.missing, 2);
        let rest = if self.missing < 1.0 { ", and what moves it is judged from the others alone" } else { "" };
        (self.missing > 0.0).then(|| format!("`{}` has no value in {share}% of the draws{rest}", self.metric))
    }

    /// The factors by their places, the one with the greatest total index first; failing that, the greatest elasticity.
    pub fn ranked(&self) -> Vec<usize> {
        let weight = |at: usize| {
            let effect = &self.effects[at];
            [effect.sobol.total.value, effect.elasticity.abs()].map(|size| if size.is_nan() { -1.0 } else { size })
        };
        let mut order: Vec<usize> = (0..self.effects.len()).collect();
        order.sort_by(|&a, &b| weight(b).partial_cmp(&weight(a)).unwrap_or(std::cmp::Ordering::Equal));
        order
    }
}
