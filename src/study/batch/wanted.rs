//! What is asked of each run, and how it is read off a stored one.

use std::sync::OnceLock;

use crate::analysis::reproduction::reproduction;
use crate::base::{Progress, Result};
use crate::control::Closest;
use crate::control::calendar::{phases, relax};
use crate::expr::{Graph, Id, Kernel, Var};
use crate::model::{Along, Drive, Dynamics, Instance, Model, Reading};
use crate::ode::lanes::Times;
use crate::ode::{Forcing, Trajectory, solve};
use crate::study::outcome::Outcome;
use crate::study::solved::Solved;

/// One number of a run.
#[derive(Clone, Copy)]
pub enum Quantity {
    /// A metric's expression.
    Value(Id),
    /// NaN if the scenario has none.
    Objective,
    /// A reading of an expression that holds no other.
    Along(Along, Id),
    /// As `r0()`, but with nothing said of it.
    R0,
    /// The value in a slot, which the optimiser may have chosen.
    Slot(usize),
    /// The day on which a control relaxes, as in the calendar.
    Relax { control: usize, is_staged: bool },
    /// 1 if the run keeps a limit of this scale, and 0 if not.
    Keeps { constraint: usize, scale: f64 },
}

impl Quantity {
    pub fn metrics(model: &Model) -> Vec<Self> {
        model.metrics.iter().map(|metric| Self::Value(metric.value)).collect()
    }
}

/// One curve of a run.
#[derive(Clone, Copy)]
pub enum Traced {
    /// A column of `Series::all`. A costate's is NaN.
    Column(usize),
    Probe(Id),
    /// An expression's integral since the start.
    Accrued(Id),
    Time,
}

#[derive(Clone)]
pub struct Wanted {
    pub values: Vec<Quantity>,
    pub series: Vec<Traced>,
    pub times: Times,
}

impl Wanted {
    pub fn metrics(model: &Model) -> Self {
        Self { values: Quantity::metrics(model), series: Vec::new(), times: Times::NONE }
    }

    /// How many numbers a run gives: its values, and then its series row by row.
    pub fn width(&self) -> usize {
        self.values.len() + self.series.len() * self.times.len()
    }

    pub(super) fn accrued(&self) -> Vec<Id> {
        let integrand = |traced: &Traced| if let Traced::Accrued(node) = *traced { Some(node) } else { None };
        self.series.iter().filter_map(integrand).collect()
    }

    /// The series, with each accrued one read from a state after the model's own.
    fn series_kernel(&self, model: &Model, drive: Drive) -> Kernel {
        let states = model.states.iter().map(|state| state.value);
        let definitions = model.definitions.iter().map(|named| named.value);
        let columns: Vec<Id> =
            states.chain(definitions).chain(model.controls.iter().map(|control| control.value)).collect();
        let node = |traced: &Traced| match *traced {
            Traced::Column(column) => columns.get(column).copied().unwrap_or(Id::ZERO),
            Traced::Probe(node) => node,
            Traced::Accrued(_) | Traced::Time => Id::ZERO,
        };
        let mut graph = Graph::default();
        let mut outputs = model.driven(&mut graph, &self.series.iter().map(node).collect::<Vec<_>>(), drive);
        let mut next_state = model.states.len();
        for (output, traced) in outputs.iter_mut().zip(&self.series) {
            match *traced {
                Traced::Column(column) if column >= columns.len() => {
                    let input = column - columns.len();
                    let is_input = input < model.spec.inputs.len();
                    *output = if is_input { graph.var(Var::Signal(input as u32)) } else { graph.constant(f64::NAN) };
                }
                Traced::Accrued(_) => {
                    *output = graph.state(next_state);
                    next_state += 1;
                }
                Traced::Time => *output = graph.var(Var::Time),
                _ => {}
            }
        }
        Kernel::new(&graph, &outputs)
    }
}

/// What is wanted of one model, with its kernels for each drive.
pub struct Gauge {
    pub wanted: Wanted,
    series: [OnceLock<Kernel>; Drive::COUNT],
    accruing: [OnceLock<Dynamics>; Drive::COUNT],
}

pub(super) fn silent_r0(instance: &Instance, progress: &Progress) -> Result<f64> {
    Ok(reproduction(instance, progress)?.map_or(f64::NAN, |found| found.value))
}

impl Gauge {
    pub fn new(wanted: Wanted) -> Self {
        Self { wanted, series: Default::default(), accruing: Default::default() }
    }

    pub(super) fn series(&self, model: &Model, drive: Drive) -> &Kernel {
        self.series[drive as usize].get_or_init(|| self.wanted.series_kernel(model, drive))
    }

    /// Fills in a run's numbers, and returns why one has no value or may mislead.
    pub fn read(&self, outcome: &Outcome<'_>, numbers: &mut [f64], progress: &Progress) -> Result<Option<String>> {
        let run = outcome.solved.trajectory();
        run.solution.failure.clone().map_or(Ok(()), Err)?;
        let (values, series) = numbers.split_at_mut(self.wanted.values.len());
        outcome.search_in_parallel();
        for (value, quantity) in values.iter_mut().zip(&self.wanted.values) {
            *value = match *quantity {
                Quantity::Value(node) => outcome.value(node),
                Quantity::Objective => outcome.objective(),
                Quantity::Along(along, node) => outcome.along(along, node)?.unwrap_or(f64::NAN),
                Quantity::R0 => outcome.known(&Reading::R0).map_or_else(|| silent_r0(run.instance(), progress), Ok)?,
                Quantity::Slot(slot) => run.instance().values[slot],
                Quantity::Relax { control, is_staged } => relax(&phases(run, control, is_staged)?).unwrap_or(f64::NAN),
                Quantity::Keeps { constraint, scale } => Closest::of(run, constraint, scale)?.is_kept.into(),
            };
        }
        if !series.is_empty() {
            self.read_series(&outcome.solved, series, progress)?;
        }
        Ok(outcome.notes.take().into_iter().next())
    }

    fn read_series(&self, solved: &Solved, series: &mut [f64], progress: &Progress) -> Result<()> {
        let run = solved.trajectory();
        let (instance, drive) = (run.instance(), run.system.drive);
        let accrued = self.wanted.accrued();
        let accruing = (!accrued.is_empty() && solved.random().is_none()).then(|| {
            let dynamics =
                self.accruing[drive as usize].get_or_init(|| Dynamics::new(&instance.model, drive, &accrued));
            let solution = solve(&run.system, dynamics, &|slot| instance.values[slot], &run.settings, progress)?;
            Trajectory { system: run.system.clone(), settings: run.settings, solution }.complete()
        });
        let accruing = accruing.transpose()?;
        let mut evaluator = self.series(&instance.model, drive).bind(&instance.values);
        let mut forcing = Forcing::new(&run.system);
        let mut states = vec![0.0; instance.initial.len() + accrued.len()];
        for (row, numbers) in series.chunks_mut(self.wanted.series.len()).enumerate() {
            let t = self.wanted.times.of_row(row, instance);
            if !Times::is_within(t, instance) {
                numbers.fill(f64::NAN);
                continue;
            }
            states.fill(0.0);
            accruing.iter().for_each(|accruing| accruing.fill(t, &mut states));
            if let Some(random) = solved.random() {
                let totals = states[instance.initial.len()..].iter_mut();
                totals.zip(&accrued).for_each(|(total, &integrand)| *total = random.integral(integrand, t));
            }
            run.fill(t, &mut states);
            forcing.run(&mut evaluator, t, &states, numbers);
        }
        Ok(())
    }
}
