//! The metrics read from a run. A value that does not exist is NaN.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use rayon::prelude::*;

use super::Study;
use super::solved::Solved;
use super::thresholds::threshold;
use crate::analysis::equilibria::{Equilibria, Equilibrium, LARGEST_DENSE, equilibria};
use crate::analysis::reproduction::{Finding, at_rest};
use crate::base::{Error, Progress, Result, Text, deeper};
use crate::control::calendar;
use crate::expr::{Id, Uses, Var};
use crate::model::{Along, Drive, Instance, Reading, Role};
use crate::ode::{Probe, System, Trajectory};
use crate::scenario::{Choice, Override, Target};

/// A crossing or an extreme, or NaN if the run has none. None for any other reading.
fn search(run: &Trajectory, along: Along, mut probe: Probe<'_>) -> Result<Option<f64>> {
    Ok(Some(match along {
        Along::First => probe.crossing(false)?.unwrap_or(f64::NAN),
        _ if run.solution.failure.is_some() => return Ok(None),
        Along::Last => probe.crossing(true)?.unwrap_or(f64::NAN),
        Along::Peak => probe.extreme(1.0)?.1,
        Along::PeakTime => probe.extreme(1.0)?.0,
        Along::Low => probe.extreme(-1.0)?.1,
        Along::LowTime => probe.extreme(-1.0)?.0,
        _ => return Ok(None),
    }))
}

/// Numbers stored, past which a search is worth a thread.
const LARGE_SOLUTION: usize = 1 << 20;

/// Works out each reading once, and whatever further run or analysis it needs.
pub struct Outcome<'a> {
    study: Study,
    pub solved: Solved,
    progress: &'a Progress,
    readings: RefCell<Vec<Option<f64>>>,
    baseline: OnceCell<Option<Box<Outcome<'a>>>>,
    variants: RefCell<BTreeMap<String, Option<Rc<Outcome<'a>>>>>,
    equilibria: OnceCell<Option<(Option<Vec<f64>>, Equilibria)>>,
    /// Why some value does not exist, or may mislead.
    pub notes: RefCell<Vec<String>>,
}

impl<'a> Outcome<'a> {
    pub fn new(study: Study, solved: Solved, progress: &'a Progress) -> Self {
        let mut readings = vec![None; solved.trajectory().instance().model.readings.len()];
        let tallied = solved.random().into_iter().flat_map(|random| &random.readings);
        tallied.for_each(|&(reading, value)| readings[reading] = Some(value));
        Self {
            // The further runs of a stochastic one have its random numbers, and those of any other have none.
            study: Study { chance: solved.random().map(|random| random.chance.clone()), ..study },
            solved,
            progress,
            readings: readings.into(),
            baseline: OnceCell::new(),
            variants: RefCell::default(),
            equilibria: OnceCell::new(),
            notes: RefCell::default(),
        }
    }

    pub fn solve(study: &Study, optimize: bool, progress: &'a Progress) -> Result<Self> {
        if optimize {
            study.require_optimisable()?;
        }
        Ok(Self::new(study.clone(), Solved::new(study, optimize, progress)?, progress))
    }

    /// A plain run of the study's model with other numbers.
    pub fn of_instance(study: &Study, instance: Arc<Instance>, progress: &'a Progress) -> Result<Self> {
        let run = Trajectory::solve(System::new(instance, Drive::Plain), study.settings()?, progress)?.complete()?;
        Ok(Self::new(study.clone(), Solved::Plain(run.into()), progress))
    }

    fn instance(&self) -> &Instance {
        self.solved.trajectory().instance()
    }

    /// What R0 and the equilibria are taken of: in the run without control, the model with no control pinned.
    fn frozen(&self) -> Result<Arc<Instance>> {
        let system = &self.solved.trajectory().system;
        let catalog = &self.study.catalog;
        let model = &system.instance.model;
        if system.drive != Drive::Baseline || model.controls.iter().all(|control| control.pinned.is_none()) {
            return Ok(system.instance.clone());
        }
        let is_control = |name: &str| {
            model.names.find(name).is_some_and(|family| model.names.families[family].role == Role::Control)
        };
        let is_pin = |set: &&Override| matches!(&set.target, Target::Named(key) if is_control(&key.name.text));
        let layers = [&catalog.spec.layers(&self.study.choice.variants)?[..], &self.study.choice.sets].concat();
        let sets = layers.iter().map(|layer| layer.iter().filter(|set| !is_pin(set)).cloned().collect()).collect();
        let unpinned = catalog.instance(&Choice { sets, ..Choice::default() })?;
        // Only the controls differ from the run, so what was solved for keeps its value.
        let solved = unpinned.model.implicit.iter().zip(&model.implicit);
        unpinned.with(solved.map(|(new, old)| (new.slot, system.instance.values[old.slot]))).map(Arc::new)
    }

    fn noting<T>(&self, what: &str, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.notes.borrow_mut().push(format!("{what}: {}", error.summary()))).ok()
    }

    /// The value of a metric's expression. It does not exist if a value that it needs does not.
    pub fn value(&self, node: Id) -> f64 {
        let instance = self.instance();
        instance.model.graph.evaluate(&[node], |var| {
            if let Var::Reading(reading) = var {
                self.reading(reading as usize)
            } else {
                instance.known(var, instance.start)
            }
        })[0]
    }

    /// A network may have a metric for each city, and each searches the whole solution.
    pub fn search_in_parallel(&self) {
        let run = self.solved.trajectory();
        let model = &self.instance().model;
        if run.solution.curve.numbers_stored() < LARGE_SOLUTION || self.solved.random().is_some() {
            return;
        }
        let wanted =
            model.graph.variables(&model.metrics.iter().map(|metric| metric.value).collect::<Vec<_>>(), Uses::READING);
        let search = |var: &Var| match model.readings[var.index()] {
            Reading::Along(along, node) if !model.graph.uses(node, Uses::READING | Uses::COSTATE) => {
                Some((var.index(), search(run, along, run.probe(node)).ok()??))
            }
            _ => None,
        };
        for (index, value) in wanted.par_iter().filter_map(search).collect::<Vec<_>>() {
            self.readings.borrow_mut()[index] = Some(value);
        }
    }

    pub fn metrics(&self) -> Vec<f64> {
        self.search_in_parallel();
        self.instance().model.metrics.iter().map(|metric| self.value(metric.value)).collect()
    }

    pub fn objective(&self) -> f64 {
        let written =
            || self.instance().model.objective.as_ref().map_or(f64::NAN, |objective| self.value(objective.value));
        self.solved.optimum().map_or_else(written, |optimum| optimum.objective)
    }

    /// A reading that has been worked out already.
    pub fn known(&self, reading: &Reading) -> Option<f64> {
        self.readings.borrow()[self.instance().model.readings.iter().position(|own| own == reading)?]
    }

    fn reading(&self, index: usize) -> f64 {
        if let Some(known) = self.readings.borrow()[index] {
            return known;
        }
        let value = self.progress.check().and_then(|()| deeper(|| self.read(&self.instance().model.readings[index])));
        let value = self.noting("a metric has no value", value).flatten().unwrap_or(f64::NAN);
        self.readings.borrow_mut()[index] = Some(value);
        value
    }

    fn read(&self, reading: &Reading) -> Result<Option<f64>> {
        let run = self.solved.trajectory();
        let instance = self.instance();
        Ok(match *reading {
            Reading::Along(along, node) => self.along(along, node)?,
            Reading::Baseline(node) => self.baseline().map(|baseline| baseline.value(node)),
            Reading::Under { .. } if self.solved.is_replay() => {
                return Err(Error::failed("`under` asks for a variant's own plan, but only one plan is replayed"));
            }
            Reading::Under { ref variant, ref operand } => self
                .under(variant)
                .and_then(|other| other.instance().model.under_operands.get(operand).map(|&node| other.value(node))),
            Reading::Objective => Some(self.objective()),
            Reading::GridObjective => self.solved.optimum().map(|optimum| optimum.grid_objective),
            Reading::Relax(control) => calendar::relax(&calendar::phases(run, control, false)?),
            Reading::R0 | Reading::RStart | Reading::R0Periodic => {
                let (value, note) = threshold(reading, &*self.frozen()?, self.progress)?;
                self.notes.borrow_mut().extend(note);
                value
            }
            Reading::Endemic(node) => self.endemic().map(|point| {
                let control = |var: Var| {
                    let control = &instance.model.controls[var.index()];
                    control.pinned.filter(|_| run.system.drive != Drive::Baseline).unwrap_or(control.baseline)
                };
                instance.model.graph.evaluate(&[node], |var| match var {
                    Var::State(state) => point.state[state as usize],
                    Var::Control(_) => instance.first_value(control(var)),
                    Var::Reading(reading) => self.reading(reading as usize),
                    _ => instance.known(var, instance.start),
                })[0]
            }),
            Reading::Growth { endemic: true } => self.endemic().and_then(|point| self.growth(point)),
            Reading::Growth { endemic: false } => self.equilibria().and_then(|(healthy, found)| {
                self.growth(&found.list[found.nearest_disease_free(healthy.as_deref().unwrap_or_default())?])
            }),
        })
    }

    pub fn along(&self, along: Along, node: Id) -> Result<Option<f64>> {
        let run = self.solved.trajectory();
        let instance = self.instance();
        let inner = instance.model.graph.variables(&[node], Uses::READING);
        let lacks_costates = instance.model.graph.uses(node, Uses::COSTATE) && run.system.costates.is_none();
        if lacks_costates || inner.iter().any(|var| self.reading(var.index()).is_nan()) {
            return Ok(None);
        }
        let parameter = |index: usize| {
            index
                .checked_sub(instance.values.len())
                .map_or_else(|| instance.values[index], |reading| self.reading(reading))
        };
        let mut probe = Probe::new(run, node, &parameter);
        let complete = run.solution.failure.is_none();
        Ok(Some(match along {
            Along::Initial => probe.at(instance.start, false),
            Along::Final => probe.at(instance.end, false),
            Along::At(time) | Along::After(time) => probe.at(self.value(time), matches!(along, Along::After(_))),
            Along::Integral if !complete => return Ok(None),
            Along::Integral if run.settings.step.is_some() => run.integral_as_state(node, &parameter, self.progress)?,
            Along::Integral => probe.integral()?,
            _ => return Ok(search(run, along, probe)?.filter(|value| !value.is_nan())),
        }))
    }

    /// The run with every control at its baseline, which may be this one.
    pub fn baseline(&self) -> Option<&Outcome<'a>> {
        let run = self.solved.trajectory();
        let unpinned = run.instance().model.controls.iter().all(|control| control.pinned.is_none());
        if run.system.drive == Drive::Baseline
            || (run.system.drive == Drive::Plain && unpinned && run.instance().model.under_operands.is_empty())
        {
            return Some(self);
        }
        let solve = || {
            let baseline =
                self.noting("the run without control failed", self.without_control(run.system.instance.clone()))?;
            Some(Box::new(Self::new(self.study.clone(), baseline, self.progress)))
        };
        self.baseline.get_or_init(solve).as_deref()
    }

    fn without_control(&self, instance: Arc<Instance>) -> Result<Solved> {
        let system = System::new(instance, Drive::Baseline);
        let settings = self.solved.trajectory().settings;
        let solved = Solved::with_settings(&self.study, system, settings, &self.progress.quiet())?;
        solved.trajectory().solution.failure.clone().map_or(Ok(solved), Err)
    }

    pub fn take_baseline(&mut self) -> Option<Solved> {
        self.baseline.take().flatten().map(|baseline| baseline.solved)
    }

    fn under(&self, variant: &str) -> Option<Rc<Outcome<'a>>> {
        let solve = || {
            let what = format!("the run under `{variant}` failed");
            let own = self.noting(&what, self.study.catalog.spec.layers(&[Text::standalone("under", variant)]))?;
            // The variant takes the place of the active ones, and wins over `--set`: it was asked for by name.
            let earlier = &self.study.before_yielding;
            let study = Study {
                choice: Choice {
                    variants: Vec::new(),
                    sets: [&earlier[..], &self.study.choice.sets[earlier.len()..], &own].concat(),
                    fixed: self.study.choice.fixed.clone(),
                },
                warm: None,
                ..self.study.clone()
            };
            let solved = match self.solved.trajectory() {
                run if run.system.drive == Drive::Baseline => {
                    study.instance().and_then(|instance| self.without_control(instance))
                }
                _ => Self::solve(&study, self.solved.optimum().is_some(), self.progress).map(|other| other.solved),
            };
            self.noting(&what, solved).map(|solved| Rc::new(Self::new(study, solved, self.progress)))
        };
        self.variants.borrow_mut().entry(variant.to_owned()).or_insert_with(solve).clone()
    }

    /// The state of rest without the disease, and the equilibria.
    fn equilibria(&self) -> Option<&(Option<Vec<f64>>, Equilibria)> {
        let find = || {
            let instance = self.frozen()?;
            let healthy = at_rest(&instance, self.progress)?;
            equilibria(&instance, healthy.as_deref(), self.progress).map(|found| (healthy, found))
        };
        self.equilibria.get_or_init(|| self.noting("no equilibria", find())).as_ref()
    }

    fn found<T>(&self, name: &str, finding: Finding<T>) -> Option<T> {
        self.noting(&format!("{name} has no value"), finding.map_err(Error::failed))
    }

    fn growth(&self, point: &Equilibrium) -> Option<f64> {
        let unjudged = || format!("eigenvalues are found for up to {LARGEST_DENSE} states, where the rates are smooth");
        self.found("growth()", point.stability.ok_or_else(unjudged)).and(point.growth())
    }

    /// Having none is an answer, and draws no note.
    fn endemic(&self) -> Option<&Equilibrium> {
        let found = &self.equilibria()?.1;
        let endemic: Vec<_> = found.list.iter().filter(|point| point.feasible && point.endemic == Some(true)).collect();
        let reason = match endemic[..] {
            [only] if only.varying.is_empty() => return Some(only),
            [] => found.gap.clone()?,
            _ => "there are several, which `epiterm equilibria` lists".into(),
        };
        let note = format!("the endemic equilibrium has no value: {reason}");
        let mut notes = self.notes.borrow_mut();
        if !notes.contains(&note) {
            notes.push(note);
        }
        None
    }
}
