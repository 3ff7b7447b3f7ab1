//! A run for each draw, and the bands and quantiles of them all.

mod layout;
mod policy;
mod spread;

use std::ops::Range;
use std::sync::Arc;

use self::layout::Layout;
pub(crate) use self::layout::{Fan, Predicted};
pub(crate) use self::policy::Policy;
pub(crate) use self::spread::{Measure, Nature, Spread};
use super::batch::{Batch, Found, Quantity, Solver};
use super::failures::{Failures, in_words};
use super::robust::PLANNING_DRAWS;
use super::solved::Solved;
use super::{Randomness, Rows, Study};
use crate::base::text::plural;
use crate::base::{Error, Progress, Result};
use crate::control::Optimum;
use crate::ensemble::{Bands, Coverage, Draws, Keeping, Purpose, Sampling, Source, require_people, rounding_note};
use crate::model::{Drive, Instance, Varying};
use crate::ode::System;

/// Each picture that the explorer shows has this many times the draws of the one before.
const SHARPENING: usize = 4;
/// The usual tolerance of a random draw. It leaves errors of about 1e-6, far under those of sampling.
const RTOL_OF_SAMPLES: f64 = 1e-8;

/// What is asked of an ensemble.
#[derive(Clone, Default)]
pub struct Inquiry {
    pub sampling: Sampling,
    pub randomness: Randomness,
    pub policy: Policy,
    /// Those of the plan, or of each draw's own.
    pub stages: Option<usize>,
    /// Share K, from 1, of N.
    pub shard: Option<(usize, usize)>,
    pub rows: Rows,
    /// For an early picture, how many of the draws to run.
    pub preview: Option<usize>,
    /// The draws and the plan, where an earlier picture has made them.
    pub drawn: Option<Draws>,
    pub planned: Option<Arc<Solved>>,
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
    /// Under a plan with limits, the share of the runs that keep them all.
    pub kept: Option<f64>,
    pub warnings: Vec<String>,
}

impl Inquiry {
    /// Fails if there is nothing that could differ from one draw to the next.
    fn draws(&self, study: &Study, instance: &Instance, progress: &Progress) -> Result<Draws> {
        let count = self.sampling.count(self.policy.usual_draws())?;
        let is_random = self.randomness != Randomness::Off;
        if is_random {
            require_people(instance)?;
        }
        let draws = match &self.drawn {
            Some(drawn) => drawn.clone(),
            // A robust plan is tried in other draws than it was made for.
            None if study.robust.is_some() => {
                study.draws(instance, self.sampling, PLANNING_DRAWS + count, progress)?.split(PLANNING_DRAWS).1
            }
            None => study.draws(instance, self.sampling, count, progress)?,
        };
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
    fn share_of(&self, draws: &Draws) -> Result<Range<usize>> {
        let (shard, of) = self.shard.unwrap_or((1, 1));
        if of > draws.count {
            return Err(Error::input(format!("{} cannot fill {of} shards", plural(draws.count, "draw")))
                .help("ask for fewer shards, or for more `--draws`"));
        }
        let edge = |shard: usize| (draws.count as u128 * shard as u128 / of as u128) as usize;
        // The first combinations are no fair sample of them all.
        let preview = self.preview.filter(|_| !matches!(draws.source, Source::Combinations(_)));
        Ok(edge(shard - 1)..edge(shard).min(preview.unwrap_or(usize::MAX)))
    }

    /// The study whose runs are drawn. Listed values and plans keep the usual tolerance, and so does one who asks for any.
    fn runs_of(&self, study: &Study, draws: &Draws) -> Study {
        let mut study = study.clone();
        if self.policy == Policy::Plain && matches!(draws.source, Source::Priors | Source::Posterior(_)) {
            study.solver.rtol = study.solver.rtol.or(study.catalog.spec.solver.rtol).or(Some(RTOL_OF_SAMPLES));
        }
        study
    }

    /// The plan that is replayed.
    pub fn followed(&self) -> Option<&Optimum> {
        self.planned.as_ref()?.optimum()
    }

    /// Makes each run, with the chance of its draw, counted from the `first`. None if the runs are the plain ones.
    fn solver(&self, layout: &Layout, first: usize) -> Option<Solver<'_>> {
        if self.policy == Policy::Plain && self.randomness == Randomness::Off {
            return None;
        }
        let plan = self.followed();
        // A limit is judged along the whole run.
        let keeping = Arc::new(Keeping { path: plan.is_some_and(|plan| !plan.limits.is_empty()), ..layout.keeping() });
        Some(Box::new(move |run, study, instance, progress| {
            let system = match plan {
                Some(plan) => plan.followed_in(&instance)?,
                None if self.policy == Policy::Optimize => return self.optimum(study, instance, progress),
                None => System::new(instance, Drive::Plain),
            };
            let chance = self.randomness.chance(self.sampling.seed, first + run, &keeping);
            Solved::of_system(&Study { chance, ..study.clone() }, system, progress)
        }))
    }

    fn warnings(&self, study: &Study, instance: &Instance, draws: &Draws) -> Vec<String> {
        let mut warnings = draws.warnings();
        if self.sampling.draws.is_some_and(|asked| asked != draws.count) {
            let count = plural(draws.count, "draw");
            warnings.push(format!("each combination of the listed values is run equally often, which makes {count}"));
        }
        warnings.extend(rounding_note(instance).filter(|_| self.randomness != Randomness::Off));
        let model = &*instance.model;
        if Varying::with(model, &draws.unknowns.slots()).reaches(&[model.start, model.end]) {
            warnings.push("the run's start or end is unknown, so a band is of the draws that cover its time".into());
        }
        // A posterior or a plan may well start from the estimates of a fit.
        if self.policy != Policy::Plan && draws.posterior().is_none() {
            let set = model.slots_set_by(study.choice.overrides());
            let drawn = draws.unknowns.iter().find(|unknown| set.contains(&unknown.slot));
            warnings.extend(drawn.map(|unknown| {
                format!(
                    "`{}` is drawn, so the value that was set for it plays no part in the draws; `--fix` holds it",
                    unknown.name
                )
            }));
        }
        let of_plan = self.followed().into_iter().flat_map(|plan| &plan.warnings);
        let of_plan: Vec<String> = of_plan.filter(|warning| !warnings.contains(warning)).cloned().collect();
        [warnings, of_plan].concat()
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
        let layout = Layout::new(&instance, &inquiry.rows)?;
        inquiry.policy.check(study, &instance)?;
        let draws = inquiry.draws(study, &instance, progress)?;
        let made = inquiry.share_of(&draws)?;
        let inquiry = Inquiry { planned: inquiry.plan(study, progress)?, ..inquiry.clone() };
        let mut measures = Measure::all(&instance, progress);
        let mut further = inquiry.further_measures(&instance.model, inquiry.followed());
        further.retain(|measure| measures.iter().all(|own| own.name != measure.name));
        measures.extend(further);
        let wanted = layout.wanted(measures.iter().map(|measure| measure.quantity).collect());
        let mut batch = Batch::new(&inquiry.runs_of(study, &draws), draws.unknowns.slots(), wanted)?;
        if let Some(solver) = inquiry.solver(&layout, made.start) {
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
            let nature = if instance.model.is_instant(draws.unknowns[at].slot) { Nature::Time } else { Nature::Amount };
            Spread::new(draws.unknowns[at].name.clone(), nature, samples, 0, coverage)
        };
        let metric = |(measure, samples): (Measure, Vec<f64>)| {
            Spread::new(measure.name, measure.nature, samples, failures.count(), coverage)
        };
        Ok(Self {
            kept: share_kept(&measures, &metrics),
            unknowns: (0..draws.unknowns.len()).map(unknown).collect(),
            metrics: measures.into_iter().zip(metrics).map(metric).collect(),
            warnings: [inquiry.warnings(study, &instance, &draws), failures.warnings(made.len(), "draw")].concat(),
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

    pub fn has_robust_plan(&self) -> bool {
        matches!(self.inquiry.planned.as_deref(), Some(Solved::Robust(_)))
    }

    /// For an early picture, what gives the next.
    pub fn sequel(&self) -> Option<Inquiry> {
        let preview = self.inquiry.preview.filter(|_| self.made.end < self.draws.count)?;
        Some(Inquiry { preview: Some(SHARPENING * preview), drawn: Some(self.draws.clone()), ..self.inquiry.clone() })
    }
}

/// The share of all the runs in which every limit is kept. A run that failed keeps none.
fn share_kept(measures: &[Measure], metrics: &[Vec<f64>]) -> Option<f64> {
    let of_limits = measures.iter().zip(metrics).filter(|pair| matches!(pair.0.quantity, Quantity::Keeps { .. }));
    let limits: Vec<&Vec<f64>> = of_limits.map(|pair| pair.1).collect();
    let runs = limits.first()?.len();
    Some((0..runs).filter(|&run| limits.iter().all(|kept| kept[run] == 1.0)).count() as f64 / runs as f64)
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
