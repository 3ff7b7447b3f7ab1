//! A run with everything that is shown of it.

use std::time::Instant;

use jiff::civil::Date;

use super::cautions::{cautions, doubts, faint_wave, fit_by_misfit};
use super::outcome::Outcome;
use super::solved::{Solved, uses_sweep};
use super::{Robustness, Rows, Study};
use crate::base::text::{duration, plural, rounded};
use crate::base::{Diagnostic, Progress, Result};
use crate::control::{self, Optimum};
use crate::ensemble::RandomRun;
use crate::expr::Id;
use crate::model::{Along, Instance};
use crate::ode::Trajectory;

/// The reasons that are given why metrics have no value.
const MOST_NOTES: usize = 3;
/// A term with more parts than this is abridged.
const MOST_PARTS: usize = 6;

/// A term of the objective, with its value and its value without control.
type Term = (String, f64, f64);

pub struct Run {
    pub label: String,
    solved: Solved,
    /// For an optimum: the run without control.
    pub baseline: Option<Solved>,
    /// One for each of the model's metrics; NaN where it has no value.
    pub metrics: Vec<f64>,
    pub warnings: Vec<String>,
    pub seconds: f64,
    pub baseline_objective: f64,
    /// Only an optimum has any.
    pub terms: Vec<Term>,
    /// For a sweep's answer: the default optimiser's objective.
    pub best_objective: Option<f64>,
    /// For a robust plan, once it has been assessed.
    pub robustness: Option<Robustness>,
}

/// A sum over a network would fill a page, so a long term keeps only its two ends.
fn abridged(term: String) -> String {
    let parts: Vec<&str> = term.split(" + ").collect();
    if parts.len() > MOST_PARTS { format!("{} + ... + {}", parts[0], parts[parts.len() - 1]) } else { term }
}

/// For an optimum: the objective without control, and the terms.
fn against_baseline(outcome: &Outcome<'_>) -> Option<(f64, Vec<Term>)> {
    outcome.solved.optimum()?;
    let instance = outcome.solved.trajectory().instance();
    let objective = instance.model.objective.as_ref()?;
    let baseline = outcome.baseline();
    let definitions = instance.model.definition_names();
    let term = |&(along, node, value): &(Along, Id, Id)| {
        let text = abridged(instance.print(&instance.model.graph, node, &definitions));
        let name = format!("{}({text})", if along == Along::Integral { "integral" } else { "final" });
        (name, outcome.value(value), baseline.map_or(f64::NAN, |baseline| baseline.value(value)))
    };
    Some((baseline.map_or(f64::NAN, Outcome::objective), objective.terms.iter().map(term).collect()))
}

/// It takes the outcome's notes, and so comes after every value has been read.
fn warnings(study: &Study, outcome: &Outcome<'_>) -> Vec<String> {
    let run = outcome.solved.trajectory();
    let mut warnings: Vec<String> = doubts(study).iter().map(Diagnostic::in_brief).collect();
    warnings.extend(run.solution.negatives.clone());
    warnings.extend(run.solution.lost.clone());
    if outcome.solved.random().is_none() {
        warnings.extend(faint_wave(run));
    }
    warnings.extend(cautions(run.instance()).iter().map(Diagnostic::in_brief));
    if let Some(optimum) = outcome.solved.optimum() {
        warnings.extend(optimum.warnings.clone());
        warnings.extend(fit_by_misfit(&run.instance().model));
        warnings.extend(super::hindsight::warnings(study, run));
    }
    warnings.extend(outcome.notes.take().into_iter().take(MOST_NOTES));
    warnings
}

impl Run {
    pub fn new(study: &Study, optimize: bool, progress: &Progress) -> Result<Self> {
        Self::unassessed(study, optimize, progress)?.assessed(study, None, progress)
    }

    /// A robust plan is not yet compared with any other.
    pub(super) fn unassessed(study: &Study, optimize: bool, progress: &Progress) -> Result<Self> {
        let began = Instant::now();
        if optimize {
            study.require_optimisable()?;
        }
        let solved = Solved::new(study, optimize, progress)?;
        let mut run = Self::of(study, solved, began, progress);
        let instance = run.trajectory().system.instance.clone();
        if optimize && uses_sweep(study, &instance)? {
            match control::optimize(instance, &[], None, &progress.quiet()) {
                Ok(best) => run.best_objective = Some(best.objective),
                Err(error) => {
                    run.warnings.push(format!("the default solver does not bear the sweep out: {}", error.summary()))
                }
            }
        }
        Ok(run)
    }

    pub fn staged(&self, study: &Study, stages: usize, progress: &Progress) -> Result<Self> {
        let began = Instant::now();
        Self::of(study, self.solved.staged(stages, progress)?, began, progress).assessed(study, Some(stages), progress)
    }

    /// The costs of a robust plan become means over its draws.
    pub(super) fn assessed(mut self, study: &Study, stages: Option<usize>, progress: &Progress) -> Result<Self> {
        let Solved::Robust(robust) = &self.solved else { return Ok(self) };
        let began = Instant::now();
        let (terms, baseline) = robust.mean_terms(progress)?;
        self.terms.iter_mut().zip(terms).for_each(|(term, means)| [term.1, term.2] = means);
        self.baseline_objective = baseline;
        if !robust.plan.optimum.evidence.is_unfinished {
            let robustness = robust.assess(study, stages, progress)?;
            self.warnings.extend(robustness.warnings.iter().cloned());
            self.robustness = Some(robustness);
        }
        self.seconds += began.elapsed().as_secs_f64();
        Ok(self)
    }

    pub fn is_robust(&self) -> bool {
        matches!(self.solved, Solved::Robust(_))
    }

    fn of(study: &Study, solved: Solved, began: Instant, progress: &Progress) -> Self {
        let stats = solved.trajectory().solution.stats;
        let seconds = if solved.optimum().is_some() { began.elapsed().as_secs_f64() } else { stats.seconds };
        progress.tell(|| {
            format!(
                "{}: {} ({} stiff), {} in {}",
                study.label(),
                plural(stats.steps as usize, "step"),
                stats.stiff_steps,
                plural(stats.evaluations as usize, "evaluation"),
                duration(seconds)
            )
        });
        let mut outcome = Outcome::new(study.clone(), solved, progress);
        let metrics = outcome.metrics();
        let (baseline_objective, terms) = against_baseline(&outcome).unwrap_or((f64::NAN, Vec::new()));
        let warnings = warnings(study, &outcome);
        let baseline = outcome.take_baseline().filter(|_| outcome.solved.optimum().is_some());
        let kind = match &outcome.solved {
            Solved::Plain(_) => "",
            Solved::Random(random) => &format!(", seed {}", random.chance.seed),
            Solved::Optimal(optimum) if optimum.warm.is_some() => ", optimal",
            Solved::Optimal(_) => ", planned",
            Solved::Robust(_) => ", robust",
        };
        Self {
            label: study.label() + kind,
            solved: outcome.solved,
            baseline,
            metrics,
            warnings,
            seconds,
            baseline_objective,
            terms,
            best_objective: None,
            robustness: None,
        }
    }

    pub fn trajectory(&self) -> &Trajectory {
        self.solved.trajectory()
    }

    pub fn instance(&self) -> &Instance {
        self.trajectory().instance()
    }

    pub fn random_run(&self) -> Option<&RandomRun> {
        self.solved.random()
    }

    pub fn optimum(&self) -> Option<&Optimum> {
        self.solved.optimum()
    }

    pub fn named_metrics(&self) -> impl Iterator<Item = (&str, f64)> {
        self.instance().model.metrics.iter().map(|metric| metric.name.as_str()).zip(self.metrics.iter().copied())
    }

    /// The date of each metric, where it is a time.
    pub fn metric_dates(&self) -> impl Iterator<Item = Option<Date>> {
        self.metrics.iter().enumerate().map(|(metric, &value)| self.instance().metric_date(metric, value))
    }

    /// The parameters that the optimiser chose, with their values.
    pub fn chosen(&self) -> Vec<(String, f64)> {
        let instance = self.instance();
        let chosen = instance.model.chosen().iter().filter(|_| self.optimum().is_some());
        chosen
            .map(|chosen| (instance.model.slot_name(chosen.slot).unwrap_or_default(), instance.values[chosen.slot]))
            .collect()
    }

    /// The rows that were reached. By default a short run with a fixed step gives its own nodes.
    pub fn times(&self, rows: &Rows, usual: f64) -> Result<Vec<f64>> {
        let run = self.trajectory();
        let mut times = match rows {
            Rows::Usual if run.settings.step.is_some() && run.solution.curve.len() as f64 <= 4.0 * usual => {
                run.solution.curve.knots().map(|t| rounded(t, 15)).collect()
            }
            _ => rows.times(run.instance(), usual)?,
        };
        times.retain(|&t| run.solution.failure.is_none() || t <= run.reached());
        times.dedup_by(|a, b| a == b && !matches!(rows, Rows::At(_)));
        Ok(times)
    }
}
