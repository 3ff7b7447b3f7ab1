//! Many runs of one model that differ only in some numbers, on all cores: in the vector lanes where those can go, and
//! else one at a time. A run's results depend on its own numbers alone.

mod plan;
#[cfg(test)]
mod tests;
mod wanted;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use self::plan::{Operand, Plan};
use self::wanted::silent_r0;
pub(crate) use self::wanted::{Gauge, Quantity, Traced, Wanted};
use super::outcome::Outcome;
use super::solved::Solved;
use super::thresholds::threshold;
use super::{Study, implicit};
use crate::base::text::{exact, whole};
use crate::base::{Progress, Result, Text};
use crate::expr::{Graph, Kernel};
use crate::model::{Drive, Instance, Model};
use crate::ode::Settings;
use crate::ode::lanes::{Finished, Job, Times};
use crate::scenario::{Choice, Override};

/// The runs that one thread takes at a time. The lanes fall idle one by one at the end of each such block.
const LARGEST_BLOCK: usize = 1024;
/// A block is smaller if it would hold more numbers than this.
const MOST_NUMBERS: usize = 1 << 16;
/// So many blocks for each thread are solved before their results are handed over.
const BLOCKS_IN_A_WAVE: usize = 4;

/// Writes the numbers of a run, one for each of the batch's slots. It may be asked for them more than once.
pub type Numbers<'a> = &'a (dyn Fn(usize, &mut [f64]) + Sync);
/// Makes a run, given its index and its instance. The study holds its numbers only if the model has an `under`.
pub type Solver<'a> = Box<dyn Fn(usize, &Study, Arc<Instance>, &Progress) -> Result<Solved> + Sync + 'a>;

/// What one run gave. A value that does not exist is NaN.
pub struct Found<'a> {
    pub values: &'a [f64],
    /// Row by row.
    pub series: &'a [f64],
    /// Why a value does not exist, or may mislead.
    pub note: Option<&'a str>,
}

pub struct Batch<'a> {
    study: Study,
    model: Arc<Model>,
    /// Of every slot, before a run's own numbers are put in.
    values: Vec<f64>,
    slots: Vec<usize>,
    settings: Settings,
    gauge: Gauge,
    plan: Option<Plan>,
    solver: Option<Solver<'a>>,
}

/// The results of consecutive runs.
struct Block {
    runs: Range<usize>,
    width: usize,
    numbers: Vec<f64>,
    /// For each run that is done, its note or why it failed.
    ends: Vec<Option<Result<Option<String>>>>,
}

impl Block {
    /// In the memory of `numbers`.
    fn new(runs: Range<usize>, width: usize, mut numbers: Vec<f64>) -> Self {
        numbers.clear();
        numbers.resize(runs.len() * width, f64::NAN);
        Self { numbers, ends: vec![None; runs.len()], runs, width }
    }
}

impl<'a> Batch<'a> {
    /// Plain runs of the study, with other numbers in these free slots.
    pub fn new(study: &Study, slots: Vec<usize>, wanted: Wanted) -> Result<Self> {
        let (model, values) = study.catalog.model(&study.choice)?;
        Self::of_model(study, model, values, slots, wanted)
    }

    pub(super) fn of_model(
        study: &Study,
        model: Arc<Model>,
        values: Vec<f64>,
        slots: Vec<usize>,
        wanted: Wanted,
    ) -> Result<Self> {
        let settings = study.settings()?;
        let plan = Plan::new(&model, &wanted, &settings);
        Ok(Self { study: study.clone(), model, values, slots, settings, gauge: Gauge::new(wanted), plan, solver: None })
    }

    /// The same with other runs than the plain ones, which are then made one at a time.
    pub fn solving_by(self, solver: Solver<'a>) -> Self {
        Self { plan: None, solver: Some(solver), ..self }
    }

    pub fn has_lanes(&self) -> bool {
        self.plan.is_some()
    }

    /// Gives `sink` each run in turn, on the calling thread. Fails only when cancelled.
    pub fn run(
        &self,
        count: usize,
        numbers: Numbers<'_>,
        progress: &Progress,
        sink: &mut dyn FnMut(usize, Result<Found<'_>>),
    ) -> Result<()> {
        let quiet = progress.quiet();
        let wave = BLOCKS_IN_A_WAVE * rayon::current_num_threads();
        let size = self.block_size(count);
        // Fresh memory for each block would cost a page fault for every few runs.
        let spare = Mutex::new(Vec::new());
        let spare = || spare.lock().unwrap_or_else(PoisonError::into_inner);
        let solve = |&start: &usize| {
            let memory = spare().pop().unwrap_or_default();
            let block = Block::new(start..count.min(start + size), self.gauge.wanted.width(), memory);
            self.solve(block, numbers, &quiet)
        };
        let mut hand_over = |blocks: Vec<Block>| {
            for block in blocks {
                self.hand_over(&block, sink);
                spare().push(block.numbers);
            }
        };
        let mut done = Vec::new();
        for first in (0..count).step_by(wave * size) {
            progress.report(Some(first as f64 / count as f64), || format!("run {} of {}", whole(first), whole(count)));
            let starts: Vec<usize> = (first..count).step_by(size).take(wave).collect();
            let mut next = Ok(Vec::new());
            // One wave is handed over while the next is solved.
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| next = starts.par_iter().map(solve).collect::<Result<Vec<Block>>>());
                hand_over(std::mem::take(&mut done));
            });
            done = next?;
        }
        hand_over(done);
        progress.check()
    }

    fn hand_over(&self, block: &Block, sink: &mut dyn FnMut(usize, Result<Found<'_>>)) {
        for (at, end) in block.ends.iter().flatten().enumerate() {
            let own = &block.numbers[at * block.width..][..block.width];
            let (values, series) = own.split_at(self.gauge.wanted.values.len());
            let found = end.as_ref().map(|note| Found { values, series, note: note.as_deref() });
            sink(block.runs.start + at, found.map_err(Clone::clone));
        }
    }

    fn block_size(&self, count: usize) -> usize {
        let share = count.div_ceil(BLOCKS_IN_A_WAVE * rayon::current_num_threads()).max(1);
        let usual = match self.plan {
            Some(_) => share.clamp(4 * Job::LANES, LARGEST_BLOCK).next_multiple_of(Job::LANES),
            None => share.min(Job::LANES),
        };
        let room = MOST_NUMBERS / self.gauge.wanted.width().max(1);
        // A few runs more than fill the lanes would take as long as filling them again.
        usual.min(if room < Job::LANES { room } else { room - room % Job::LANES }).max(1)
    }

    fn solve(&self, mut block: Block, numbers: Numbers<'_>, progress: &Progress) -> Result<Block> {
        let width = block.width;
        if let Some(plan) = &self.plan {
            self.in_lanes(plan, &mut block, numbers, progress)?;
        }
        let left: Vec<usize> = (0..block.ends.len()).filter(|&at| block.ends[at].is_none()).collect();
        let solve = |&at: &usize| {
            let mut own = vec![f64::NAN; width];
            let end = progress.check().and_then(|()| self.alone(block.runs.start + at, numbers, &mut own, progress));
            (at, own, end)
        };
        for (at, own, end) in left.par_iter().map(solve).collect::<Vec<_>>() {
            block.numbers[at * width..][..width].copy_from_slice(&own);
            block.ends[at] = Some(end);
        }
        progress.check().map(|()| block)
    }

    /// Puts a run's numbers into the slots, and meets the conditions of those that are solved for.
    fn load(&self, index: usize, numbers: Numbers<'_>, own: &mut [f64], values: &mut [f64]) -> Result<()> {
        numbers(index, own);
        values.copy_from_slice(&self.values);
        self.slots.iter().zip(own).for_each(|(&slot, number)| values[slot] = *number);
        if !self.model.implicit.is_empty() {
            let study = self.study_with(values)?;
            let unsolved = Instance::unsolved(self.model.clone(), values.to_vec())?;
            values.copy_from_slice(&implicit::solved(&study, unsolved)?.values);
        }
        Ok(())
    }

    /// The run under another variant is made from the overrides, and so they must hold the numbers.
    fn study_with(&self, values: &[f64]) -> Result<Study> {
        if self.model.under_operands.is_empty() {
            return Ok(self.study.clone());
        }
        let change = |&slot: &usize| {
            let (family, element) = self.model.slots[slot].element?;
            let assignment = format!("{}={}", self.model.names.element_key(family, element), exact(values[slot]));
            Some(Override::parse(&self.study.catalog.spec, &Text::standalone("draw", &assignment)))
        };
        let changes = self.slots.iter().filter_map(change).collect::<Result<Vec<Override>>>()?;
        Ok(self.study.then(&Choice { sets: vec![changes.into()], ..Choice::default() }))
    }

    fn alone(
        &self,
        index: usize,
        numbers: Numbers<'_>,
        out: &mut [f64],
        progress: &Progress,
    ) -> Result<Option<String>> {
        let mut values = self.values.clone();
        self.load(index, numbers, &mut vec![0.0; self.slots.len()], &mut values)?;
        let study = self.study_with(&values)?;
        let instance = Arc::new(Instance::new(self.model.clone(), values)?);
        let outcome = match &self.solver {
            Some(solver) => Outcome::new(study.clone(), solver(index, &study, instance, progress)?, progress),
            None => Outcome::of_instance(&study, instance, progress)?,
        };
        let of_optimum = outcome.solved.optimum().and_then(|optimum| optimum.warnings.first().cloned());
        Ok(self.gauge.read(&outcome, out, progress)?.or(of_optimum))
    }

    /// Leaves undone each run that the lanes drop.
    fn in_lanes(&self, plan: &Plan, block: &mut Block, numbers: Numbers<'_>, progress: &Progress) -> Result<()> {
        let Self { model, settings, gauge, .. } = self;
        let first = block.runs.start;
        let mut own = vec![0.0; self.slots.len()];
        let mut load = |index: usize, values: &mut [f64]| self.load(index, numbers, &mut own, values).is_ok();

        let count = plan.baseline.as_ref().map_or(0, |baseline| baseline.1);
        let mut baselines = vec![f64::NAN; block.runs.len() * count];
        let mut has_baseline = vec![plan.baseline.is_none(); block.runs.len()];
        if let Some((program, _)) = &plan.baseline {
            let mut keep = |run: Finished<'_>| {
                baselines[(run.index - first) * count..][..count].copy_from_slice(run.readings);
                has_baseline[run.index - first] = true;
            };
            let series = &Kernel::new(&Graph::default(), &[]);
            let job = Job { model, program, settings, series, times: &Times::NONE };
            job.solve(block.runs.clone(), &mut load, &mut keep, progress)?;
        }

        let mut evaluator = plan.values.unbound();
        let mut parameters = Vec::new();
        let mut finish = |run: Finished<'_>| {
            let at = run.index - first;
            parameters.clone_from(&run.instance.values);
            let end = read_operands(plan, &run, &baselines[at * count..][..count], &mut parameters, progress);
            if end.is_ok() {
                let own = &mut block.numbers[at * block.width..][..block.width];
                let (values, series) = own.split_at_mut(gauge.wanted.values.len());
                evaluator.rebind(&parameters);
                evaluator.run(0.0, &[], &[], values);
                series.copy_from_slice(run.series);
                block.ends[at] = Some(end);
            }
        };
        let mut load = |index: usize, values: &mut [f64]| has_baseline[index - first] && load(index, values);
        let series = gauge.series(model, Drive::Plain);
        let job = Job { model, program: &plan.plain, settings, series, times: &gauge.wanted.times };
        job.solve(first..first + has_baseline.len(), &mut load, &mut finish, progress)
    }
}

/// Appends the plan's operands for one run, and returns the first note on them.
fn read_operands(
    plan: &Plan,
    run: &Finished<'_>,
    baseline: &[f64],
    into: &mut Vec<f64>,
    progress: &Progress,
) -> Result<Option<String>> {
    let mut first_note = None;
    for operand in &plan.operands {
        into.push(match operand {
            Operand::Plain(reading) => run.readings[*reading],
            Operand::Baseline(reading) => baseline[*reading],
            Operand::SilentR0 => silent_r0(run.instance, progress)?,
            Operand::Threshold(reading) => {
                let (value, note) = threshold(reading, run.instance, progress)?;
                first_note = first_note.or(note);
                value.unwrap_or(f64::NAN)
            }
        });
    }
    Ok(first_note)
}
