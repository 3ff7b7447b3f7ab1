//! A question about a scenario to its answer.

mod batch;
mod calendar;
mod calibration;
mod cautions;
mod chance;
mod dossier;
mod draws;
mod failures;
mod hindsight;
mod icer;
mod idle_events;
mod implicit;
mod lattice;
pub(crate) mod lint;
mod marks;
mod outcome;
mod outlook;
mod robust;
mod rows;
mod run;
mod sensitivity;
mod series;
mod solved;
mod stability;
mod sweep;
mod telling;
mod thresholds;
mod uncertainty;
mod verify;

use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use calendar::{Calendar, ControlPlan};
pub(crate) use calibration::{Calibration, Depth};
pub(crate) use chance::Randomness;
pub(crate) use dossier::{Brief, Dossier, Part, Reply};
pub(crate) use failures::Failures;
pub(crate) use icer::{Dominated, Ranking};
pub(crate) use marks::marks;
pub(crate) use robust::{Performance, Record, Robustness};
pub(crate) use rows::Rows;
pub(crate) use run::Run;
pub(crate) use sensitivity::{Effect, Influences, Sensitivity, USUAL_REACH};
pub(crate) use series::{Samples, Series, SeriesKind};
pub(crate) use stability::Stability;
pub(crate) use sweep::{Grid, NumberedAxis, Swept, SweptRow, leading_curve};
pub(crate) use uncertainty::{Fan, Inquiry, Nature, Policy, Predicted, Spread, Uncertainty};
pub(crate) use verify::Verdict;

use crate::analysis::branches::{self, Diagram};
use crate::analysis::compare::{self, Comparison, Trial};
use crate::analysis::groups::{self, Scaling};
use crate::base::{Diagnostic, Error, Progress, Result, Text};
use crate::control::WarmStart;
use crate::ensemble::{Chance, Sampling};
use crate::fit::Unknowns;
use crate::model::{Catalog, Drive, Instance, Model};
use crate::numerics::vector::extent;
use crate::ode::{Settings, System};
use crate::scenario::{Axis, Choice, Layer, SolverChoice};

/// A scenario with its overrides and solver settings.
#[derive(Clone)]
pub struct Study {
    pub catalog: Arc<Catalog>,
    pub choice: Choice,
    pub solver: SolverChoice,
    /// An earlier optimum for the optimiser to start from.
    pub warm: Option<WarmStart>,
    /// What a sweep's axes set. An unknown or a chosen parameter that is among it stays at its value.
    pub held: Choice,
    /// The first layers of the choice's overrides, as they were before any yielded to a variant on an axis.
    pub before_yielding: Vec<Layer>,
    /// With this, its plain runs are stochastic.
    pub chance: Option<Chance>,
    /// With this, an optimum is one plan for all the draws of the unknowns.
    pub robust: Option<Sampling>,
}

#[derive(Clone)]
pub enum Question {
    Show,
    Run,
    Optimize,
    Compare(Trial),
    Equilibria(Option<Axis>),
    Scale(Vec<Text>),
    Calendar { stages: Option<usize> },
    Calendars { grid: Grid, stages: Option<usize> },
    Sweep(Grid),
    Fit(Depth),
    Fits(Grid),
    RandomRun { randomness: Randomness, seed: u64, rows: Rows },
    Uncertainty(Inquiry),
    Sensitivity { sampling: Sampling, is_preview: bool },
    Verify,
}

pub struct Answer {
    pub study: Study,
    pub instance: Arc<Instance>,
    pub result: Findings,
}

pub enum Findings {
    Model,
    Run(Arc<Run>),
    Comparison(Box<Comparison>),
    Stability(Box<Stability>, Option<Diagram>),
    Scaling(Scaling),
    Calendar(Calendar),
    Calendars(Grid, Vec<Result<Calendar>>),
    Sweep(Box<Swept>),
    Fit(Box<Calibration>),
    Fits(Grid, Vec<Result<Calibration>>),
    Uncertainty(Box<Uncertainty>),
    Sensitivity(Sensitivity),
    Verdicts(Vec<Verdict>),
}

impl Study {
    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self {
            catalog,
            choice: Choice::default(),
            solver: SolverChoice::default(),
            warm: None,
            held: Choice::default(),
            before_yielding: Vec::new(),
            chance: None,
            robust: None,
        }
    }

    /// The same study with a later choice on top.
    pub fn then(&self, later: &Choice) -> Self {
        Self {
            catalog: self.catalog.clone(),
            choice: self.choice.then(later),
            solver: self.solver.clone(),
            warm: None,
            held: self.held.clone(),
            before_yielding: self.before_yielding.clone(),
            chance: self.chance.clone(),
            robust: self.robust,
        }
    }

    pub fn instance(&self) -> Result<Arc<Instance>> {
        implicit::solved(self, self.catalog.instance(&self.choice)?).map(Arc::new)
    }

    /// The slots that `--fix` or a sweep's axes hold where they are.
    pub fn held_slots(&self, model: &Model) -> Result<Vec<usize>> {
        let mut slots = model.slots_set_by(self.held.overrides());
        for key in &self.choice.fixed {
            slots.extend(model.slots_named(key)?);
        }
        Ok(slots)
    }

    /// The unknowns that are not held. On an axis, a variant holds those that it sets, and so makes a smaller model.
    pub fn unknowns(&self, instance: &Instance) -> Result<Unknowns> {
        let mut held = self.held_slots(&instance.model)?;
        let variants = self.catalog.spec.layers(&self.held.variants)?;
        held.extend(instance.model.slots_set_by(variants.iter().flat_map(|layer| layer.iter())));
        Unknowns::of(instance, &held)
    }

    /// Fails if the optimiser would choose a parameter that another is solved from.
    fn require_optimisable(&self) -> Result<()> {
        self.catalog.model(&self.choice)?.0.require_choices_apart()
    }

    pub fn settings(&self) -> Result<Settings> {
        Settings::resolve(&self.catalog.spec.solver, &self.solver)
    }

    /// Every file that it reads.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.catalog.spec.files().chain(self.choice.files())
    }

    /// The scenario's name with what was changed, such as `quarantine (delay-10, T=90)`.
    pub fn label(&self) -> String {
        let name = self.catalog.spec.origin.name();
        let changes = self.choice.describe();
        if changes.is_empty() { name } else { format!("{name} ({changes})") }
    }

    pub fn ask(&self, question: &Question, progress: &Progress) -> Result<Answer> {
        let mut instance = self.instance()?;
        let result = match question {
            Question::Show => Findings::Model,
            Question::Run | Question::Optimize => {
                Findings::Run(Run::new(self, matches!(question, Question::Optimize), progress)?.into())
            }
            Question::Compare(trial) => {
                let system = System::new(instance.clone(), Drive::Plain);
                Findings::Comparison(compare::compare(&system, trial, &self.settings()?, progress)?.into())
            }
            Question::Equilibria(over) => {
                let diagram = over.as_ref().map(|axis| self.branches(axis, progress)).transpose()?;
                Findings::Stability(Stability::new(&instance, progress)?.into(), diagram)
            }
            Question::Scale(by) => Findings::Scaling(groups::scale(&instance, by)?),
            Question::Calendar { stages } => Findings::Calendar(Calendar::new(self, *stages, progress)?),
            Question::Calendars { grid, stages } => {
                Findings::Calendars(grid.clone(), Calendar::over(self, grid, *stages, progress)?)
            }
            Question::Sweep(grid) => Findings::Sweep(Swept::new(self, grid, progress)?.into()),
            Question::Fit(depth) => {
                let calibration = Calibration::new(self, *depth, progress)?;
                instance = calibration.fit.instance.clone();
                Findings::Fit(calibration.into())
            }
            Question::Fits(grid) => Findings::Fits(grid.clone(), Calibration::over(self, grid, progress)?),
            Question::RandomRun { randomness, seed, rows } => {
                Findings::Run(Run::random(self, *randomness, *seed, rows, progress)?.into())
            }
            Question::Uncertainty(inquiry) => Findings::Uncertainty(Uncertainty::new(self, inquiry, progress)?.into()),
            Question::Sensitivity { sampling, is_preview } => {
                Findings::Sensitivity(Sensitivity::new(self, *sampling, *is_preview, progress)?)
            }
            Question::Verify => Findings::Verdicts(verify::verify(&self.catalog, progress)?),
        };
        progress.check().map(|()| Answer { study: self.clone(), instance, result })
    }

    fn branches(&self, axis: &Axis, progress: &Progress) -> Result<Diagram> {
        let first = axis.point(0);
        let not_numbers = || Error::input("branches follow one number").help("write `--over beta=0:2:20`");
        let ((name, values), target) = axis.numbers().zip(first.overrides().next()).ok_or_else(not_numbers)?;
        let ends = if let Axis::Spaced { from, to, .. } = *axis { vec![from, to] } else { values };
        let range = extent(ends);
        let instance_at =
            |value: f64| self.then(&Choice::setting(target.with_number(value))).instance().map(Arc::unwrap_or_clone);
        let instance = self.instance()?;
        let present = (0..instance.values.len())
            .find(|&slot| instance.model.slot_name(slot).as_ref() == Some(&name))
            .map(|slot| instance.values[slot]);
        branches::follow(&name, range, present, &instance_at, progress)
    }
}

impl Answer {
    /// The run that it is about, if it is about one.
    pub fn run(&self) -> Option<&Arc<Run>> {
        match &self.result {
            Findings::Run(run) => Some(run),
            Findings::Calendar(calendar) => Some(calendar.shown()),
            _ => None,
        }
    }

    /// For a first answer that is shown while a fuller one is worked out, the question that gives that.
    pub fn sequel(&self) -> Option<Question> {
        match &self.result {
            Findings::Fit(calibration) if calibration.depth == Depth::Maximum => Some(Question::Fit(Depth::Metrics)),
            Findings::Uncertainty(found) => found.sequel().map(Question::Uncertainty),
            Findings::Sensitivity(found) if found.is_preview => {
                Some(Question::Sensitivity { sampling: found.sampling, is_preview: false })
            }
            _ => None,
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let doubts = cautions::doubts(&self.study).into_iter().chain(self.guess_in_metrics());
        let doubts: Vec<String> = doubts.map(|doubt| doubt.in_brief()).collect();
        let own = match (self.run(), &self.result) {
            (Some(run), _) => return run.warnings.clone(),
            (_, Findings::Stability(found, _)) => Vec::from_iter(found.slip.clone()),
            (_, Findings::Sweep(swept)) => swept.warnings(),
            (_, Findings::Comparison(comparison)) => Vec::from_iter(comparison.shortened()),
            (_, Findings::Fit(calibration)) => calibration.warnings(),
            (_, Findings::Fits(grid, found)) => grid.warnings(found, Calibration::warnings),
            (_, Findings::Calendars(grid, found)) => grid.warnings(found, |calendar| {
                calendar.shown().warnings.iter().filter(|warning| !doubts.contains(warning)).cloned().collect()
            }),
            (_, Findings::Uncertainty(found)) => found.warnings.clone(),
            (_, Findings::Sensitivity(found)) => found.warnings.clone(),
            _ => Vec::new(),
        };
        [doubts, own].concat()
    }

    /// As a run does, whatever sums up the metrics of many runs warns if they rest on inferred infected states.
    fn guess_in_metrics(&self) -> Option<Diagnostic> {
        use Findings::{Fit, Fits, Sensitivity, Sweep, Uncertainty};
        match &self.result {
            // Its notes say so.
            Fit(calibration) if calibration.fit.gives_r0() => None,
            Fit(_) | Fits(..) | Sweep(_) | Uncertainty(_) | Sensitivity(_) => {
                thresholds::inferred_for_metric(&self.instance.model)
            }
            _ => None,
        }
    }

    /// Says which states were taken as infected, for an R0 that the file did not ask for.
    pub fn guess_in_added_r0(&self) -> Option<String> {
        let has_r0 = match &self.result {
            Findings::Sweep(swept) => swept.lists_r0(),
            Findings::Fits(_, found) => found.iter().flatten().any(|calibration| calibration.fit.gives_r0()),
            Findings::Uncertainty(found) => found.metrics.iter().any(|spread| spread.name == "R0"),
            _ => false,
        };
        let is_unsaid = has_r0 && self.guess_in_metrics().is_none();
        self.instance.model.inference().filter(|_| is_unsaid).map(|said| format!("for R0, {said}"))
    }

    /// What went wrong in an answer that still has something to show.
    pub fn failure(&self) -> Option<Error> {
        let share = |failed: usize, all: usize, what: &str| {
            (failed > 0).then(|| Error::failed(format!("{failed} of {all} {what}")))
        };
        if self.run().and_then(|run| run.optimum()).is_some_and(|optimum| optimum.evidence.is_unfinished) {
            let error =
                Error::failed("unfinished: the search was stopped, and this is only the best plan that it had met");
            return Some(error.help("it is no optimum, and its limits were kept only at the nodes of its grid"));
        }
        match &self.result {
            Findings::Run(run) => run.trajectory().solution.failure.clone(),
            Findings::Calendars(_, rows) => {
                share(rows.iter().filter(|row| row.is_err()).count(), rows.len(), "calendars failed")
            }
            Findings::Sweep(swept) => {
                share(swept.rows.iter().filter(|row| row.error.is_some()).count(), swept.rows.len(), "points failed")
            }
            Findings::Fit(calibration) => calibration.failure(),
            Findings::Fits(_, rows) => share(rows.iter().filter(|row| row.is_err()).count(), rows.len(), "fits failed"),
            Findings::Uncertainty(found) => found.draws.failure(),
            Findings::Verdicts(verdicts) => {
                share(verdicts.iter().filter(|verdict| !verdict.holds).count(), verdicts.len(), "checks missed")
            }
            _ => None,
        }
    }
}
