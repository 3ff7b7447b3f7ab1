//! A run for each draw, and the bands and quantiles of them all.

mod layout;
mod spread;

use std::ops::Range;
use std::sync::Arc;

use self::layout::Layout;
pub(crate) use self::layout::{Fan, Predicted};
pub(crate) use self::spread::{Measure, Nature, Spread};
use super::batch::{Batch, Found, Solver};
use super::failures::{Failures, in_words};
use super::solved::Solved;
use super::{Randomness, Rows, Study};
use crate::base::text::plural;
use crate::base::{Error, Progress, Result};
use crate::ensemble::{Bands, Coverage, Draws, Purpose, Sampling, Source, require_people, rounding_note};
use crate::model::{Drive, Instance};
use crate::ode::System;

pub const USUAL_DRAWS: usize = 1000;
/// Each picture that the explorer shows has this many times the draws of the one before.
const SHARPENING: usize = 4;

/// What is asked of an ensemble.
#[derive(Clone, Default)]
pub struct Inquiry {
    pub sampling: Sampling,
    pub randomness: Randomness,
    /// Share K, from 1, of N.
    pub shard: Option<(usize, usize)>,
    pub rows: Rows,
    /// For an early picture, how many of the draws to run.
    pub preview: Option<usize>,
    /// The draws, where an earlier picture has made them.
    pub drawn: Option<Draws>,
}

/// Other runs than the plain ones, and what else is to be read from each.
pub struct Course<'a> {
    /// The study that it is given has the draw's `chance`, which `Solved::of_system` heeds.
    pub solver: Solver<'a>,
    pub measures: Vec<Measure>,
}

pub struct Uncertainty {
    pub inquiry: Inquiry,
    pub draws: Draws,
    /// Those that were run.
    pub made: Range<usize>,
    pub failures: Failures,
    pub times: Vec<f64>,
    pub series: Vec<Fan>,
    /// Of each family that has several elements.
    pub totals: Vec<Fan>,
    pub predicted: Vec<Predicted>,
    pub unknowns: Vec<Spread>,
    pub metrics: Vec<Spread>,
    pub warnings: Vec<String>,
}

impl Inquiry {
    /// Fails if there is nothing that could differ from one draw to the next.
    pub fn draws(&self, study: &Study, instance: &Instance, usual: usize, progress: &Progress) -> Result<Draws> {
        let count = self.sampling.count(usual)?;
        let is_random = self.randomness != Randomness::Off;
        if is_random {
            require_people(instance)?;
        }
        let draws = self.drawn.clone().map_or_else(|| study.draws(instance, self.sampling, count, progress), Ok)?;
        match draws.source {
            _ if is_random => Ok(draws.repeated_to(count)),
            Source::None if instance.model.unknowns.is_empty() => {
                Err(Error::input("the scenario has no [unknowns] to draw")
                    .help("add one, as in `beta = [0.3, 0.7]`, or let chance vary the runs with `--stochastic`"))
            }
            Source::None => Err(Error::input("every unknown is held, so there is nothing to draw")
                .help("take away a `--fix`, or let chance vary the runs with `--stochastic`")),
            _ => Ok(draws),
        }
    }

    /// The shards' draws, in their order, are the whole's.
    fn share_of(&self, draws: &Draws) -> Range<usize> {
        let (shard, of) = self.shard.unwrap_or((1, 1));
        let edge = |shard: usize| (draws.count as u128 * shard as u128 / of as u128) as usize;
        // The first combinations are no fair sample of them all.
        let preview = self.preview.filter(|_| !matches!(draws.source, Source::Combinations(_)));
        edge(shard - 1)..edge(shard).min(preview.unwrap_or(usize::MAX))
    }

    fn warnings(&self, instance: &Instance, draws: &Draws) -> Vec<String> {
        let mut warnings = draws.warnings();
        if self.sampling.draws.is_some_and(|asked| asked != draws.count) {
            let count = plural(draws.count, "draw");
            warnings.push(format!("each combination of the listed values is run equally often, which makes {count}"));
        }
        warnings.extend(rounding_note(instance).filter(|_| self.randomness != Randomness::Off));
        warnings
    }
}

/// What has come of the runs so far.
struct Gathered {
    bands: Bands,
    /// For each metric, its value in each run.
    metrics: Vec<Vec<f64>>,
    failures: Failures,
}

impl Uncertainty {
    pub fn new(study: &Study, inquiry: &Inquiry, progress: &Progress) -> Result<Self> {
        let instance = study.instance()?;
        // A wrong request is refused before a sampler has taken its time.
        inquiry.rows.times(&instance, 1.0)?;
        let draws = inquiry.draws(study, &instance, USUAL_DRAWS, progress)?;
        Self::of_draws(study, inquiry, draws, None, progress)
    }

    pub fn of_draws(
        study: &Study,
        inquiry: &Inquiry,
        draws: Draws,
        course: Option<Course<'_>>,
        progress: &Progress,
    ) -> Result<Self> {
        let instance = study.instance()?;
        let layout = Layout::new(&instance, &inquiry.rows)?;
        let made = inquiry.share_of(&draws);
        let mut measures = Measure::all(&instance, progress);
        let solver = course.map(|course| {
            measures.extend(course.measures);
            course.solver
        });
        let wanted = layout.wanted(measures.iter().map(|measure| measure.quantity).collect());
        let mut batch = Batch::new(study, draws.unknowns.slots(), wanted)?;
        if let Some(solver) = with_chance(solver, inquiry, &layout, made.start) {
            batch = batch.solving_by(solver);
        }
        let values: Vec<Vec<f64>> = made.clone().map(|draw| draws.values(draw)).collect();
        let Gathered { bands, metrics, failures } =
            gather(&batch, &layout, &draws, &made, &values, measures.len(), progress)?;
        failures.total_failure(made.len(), "draw").map_or(Ok(()), Err)?;

        let is_listed = matches!(draws.source, Source::Combinations(all) if all == made.len());
        let coverage =
            if is_listed && inquiry.randomness == Randomness::Off { Coverage::Whole } else { Coverage::Sample };
        let times = layout.times.clone();
        let (series, totals, predicted) = layout.sort_out(&bands.finish(coverage));
        let unknown = |at: usize| {
            let samples = values.iter().map(|draw| draw[at]).collect();
            Spread::new(draws.unknowns[at].name.clone(), Nature::Amount, samples, 0, coverage)
        };
        let metric = |(measure, samples): (Measure, Vec<f64>)| {
            Spread::new(measure.name, measure.nature, samples, failures.count(), coverage)
        };
        Ok(Self {
            unknowns: (0..draws.unknowns.len()).map(unknown).collect(),
            metrics: measures.into_iter().zip(metrics).map(metric).collect(),
            warnings: [inquiry.warnings(&instance, &draws), failures.warnings(made.len(), "draw")].concat(),
            inquiry: inquiry.clone(),
            draws,
            made,
            failures,
            times,
            series,
            totals,
            predicted,
        })
    }

    /// For an early picture, what gives the next.
    pub fn sequel(&self) -> Option<Inquiry> {
        let preview = self.inquiry.preview.filter(|_| self.made.end < self.draws.count)?;
        Some(Inquiry { preview: Some(SHARPENING * preview), drawn: Some(self.draws.clone()), ..self.inquiry.clone() })
    }
}

/// Gives each run the chance of its draw, counted from the `first`. None if the runs are the plain ones after all.
fn with_chance<'a>(solver: Option<Solver<'a>>, inquiry: &Inquiry, layout: &Layout, first: usize) -> Option<Solver<'a>> {
    let Inquiry { randomness, sampling, .. } = *inquiry;
    if randomness == Randomness::Off {
        return solver;
    }
    let keeping = Arc::new(layout.keeping());
    Some(Box::new(move |run, study, instance, progress| {
        let study = Study { chance: randomness.chance(sampling.seed, first + run, &keeping), ..study.clone() };
        match &solver {
            Some(solver) => solver(run, &study, instance, progress),
            None => Solved::of_system(&study, System::new(instance, Drive::Plain), progress),
        }
    }))
}

/// `values` has those of the unknowns in each draw that is to be `made`.
fn gather(
    batch: &Batch<'_>,
    layout: &Layout,
    draws: &Draws,
    made: &Range<usize>,
    values: &[Vec<f64>],
    metrics: usize,
    progress: &Progress,
) -> Result<Gathered> {
    let mut gathered = Gathered {
        bands: Bands::new(layout.cells(), made.len()),
        metrics: vec![vec![f64::NAN; made.len()]; metrics],
        failures: Failures::default(),
    };
    let mut sink = |run: usize, found: Result<Found<'_>>| match found {
        Ok(found) => {
            let noise = || draws.random(Purpose::Noise, made.start + run);
            gathered.bands.add(|cells| layout.write(found.series, noise, cells));
            gathered.metrics.iter_mut().zip(found.values).for_each(|(samples, &value)| samples[run] = value);
            gathered.failures.note(found.note);
        }
        Err(error) => {
            let names = draws.unknowns.iter().map(|unknown| unknown.name.as_str());
            gathered.failures.add(error, || in_words(names.zip(values[run].iter().copied())));
        }
    };
    batch.run(made.len(), &|run, numbers| numbers.copy_from_slice(&values[run]), progress, &mut sink)?;
    Ok(gathered)
}
