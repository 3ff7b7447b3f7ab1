//! Finds the values of the parameters that are solved for.

use std::sync::{Arc, Mutex, PoisonError};

use super::Study;
use super::outcome::Outcome;
use super::thresholds::r0_periodic;
use crate::analysis::reproduction::{r_start, reproduction};
use crate::base::text::number;
use crate::base::{Error, Progress, Result};
use crate::expr::{Uses, Var};
use crate::model::{Implicit, Instance, Reading};
use crate::numerics::scalar::{bisect, root};

/// Of the parameter. Finer than this, the metrics of a run are noise.
const TOLERANCE: f64 = 1e-12;
/// The share of a metric by which the sides may differ at a root. A larger gap is a jump.
const LARGEST_GAP: f64 = 1e-6;
/// The share by which no value may move in a round, for several conditions to hold together.
const SETTLED: f64 = 1e-9;
const MOST_ROUNDS: usize = 60;
/// Where the ends of a range enclose no root, it is searched in this many parts.
const PARTS: u32 = 16;
/// One question asks for the same instance several times, and so does each thread of a sweep.
const REMEMBERED: usize = 64;

/// The latest answers for a model, by the solver's settings and the values of the slots.
#[derive(Default)]
struct Memory(Mutex<Vec<Remembered>>);

type Remembered = (String, Vec<f64>, Result<Values>);

/// Slots with their values.
type Values = Vec<(usize, f64)>;

/// The search for one parameter, with the others held.
struct Search<'a> {
    study: &'a Study,
    instance: &'a Instance,
    implicit: &'a Implicit,
    progress: &'a Progress,
}

impl Search<'_> {
    fn sides_at(&self, value: f64) -> Result<[f64; 2]> {
        let instance = self.instance.with([(self.implicit.slot, value)])?;
        let nodes = self.implicit.sides.each_ref().map(|side| side.0);
        if self.implicit.needs_run(&instance.model) {
            let outcome = Outcome::of_instance(self.study, Arc::new(instance), self.progress)?;
            let sides = nodes.map(|node| outcome.value(node));
            let reason = outcome.notes.take().into_iter().next().filter(|_| sides.iter().any(|side| side.is_nan()));
            return reason.map_or(Ok(sides), |reason| Err(Error::failed(reason)));
        }
        let model = &instance.model;
        let mut readings = vec![f64::NAN; model.readings.len()];
        for at in model.graph.variables(&nodes, Uses::READING).into_iter().map(Var::index) {
            let found = match model.readings[at] {
                Reading::RStart => r_start(&instance),
                Reading::R0Periodic => r0_periodic(&instance, self.progress)?,
                _ => reproduction(&instance, self.progress)?.map(|found| found.value),
            };
            readings[at] = found.map_err(Error::failed)?;
        }
        let value = |var: Var| {
            if let Var::Reading(at) = var { readings[at as usize] } else { instance.known(var, instance.start) }
        };
        let sides = model.graph.evaluate(&nodes, value);
        Ok([sides[0], sides[1]])
    }

    /// The value with the gap between the sides there, which is NaN if a side has no value.
    fn sample(&self, value: f64) -> (f64, f64) {
        (value, self.sides_at(value).map_or(f64::NAN, |[left, right]| left - right))
    }

    /// The root between two samples, if they enclose one and not just a jump.
    fn between(&self, low: (f64, f64), high: (f64, f64)) -> Option<f64> {
        if let Some(end) = [low, high].into_iter().find(|end| end.1 == 0.0) {
            return Some(end.0);
        }
        if low.1.is_nan() || high.1.is_nan() || (low.1 < 0.0) == (high.1 < 0.0) {
            return None;
        }
        // The gap at the nearer end gives a scale where both sides are 0 at the root.
        let scale = low.1.abs().min(high.1.abs());
        let holds = |value: &f64| {
            let is_close = |[left, right]: [f64; 2]| {
                (left - right).abs() <= LARGEST_GAP * if left == 0.0 || right == 0.0 { scale } else { left.abs() }
            };
            self.sides_at(*value).is_ok_and(is_close)
        };
        let gap = |value: f64| Some(self.sample(value).1).filter(|gap| !gap.is_nan()).ok_or(());
        // The secant is quick for a metric that is nearly straight, and stalls for one that is very steep.
        let slowly = || bisect(low.0, high.0, |value| (self.sample(value).1 < 0.0) == (high.1 < 0.0));
        root(low, high, TOLERANCE, gap).ok().filter(holds).or_else(|| Some(slowly()).filter(holds))
    }

    fn solve(&self) -> Result<f64> {
        let [low, high] = self.implicit.ends(&self.instance.model, &self.instance.values)?;
        let mut last = self.sample(low);
        if let Some(found) = self.between(last, self.sample(high)) {
            return Ok(found);
        }
        for part in 1..=PARTS {
            let next = self.sample(low + (high - low) * f64::from(part) / f64::from(PARTS));
            if let Some(found) = self.between(self.defined(last, next), self.defined(next, last)) {
                return Ok(found);
            }
            last = next;
        }
        Err(self.no_value([low, high]))
    }

    /// The sample or, if it has no gap and `other` has, the nearest to it that has one.
    fn defined(&self, sample: (f64, f64), other: (f64, f64)) -> (f64, f64) {
        match sample.1.is_nan() && !other.1.is_nan() {
            true => self.sample(bisect(sample.0, other.0, |value| !self.sample(value).1.is_nan())),
            false => sample,
        }
    }

    fn no_value(&self, ends: [f64; 2]) -> Error {
        let name = self.instance.model.slot_name(self.implicit.slot).unwrap_or_default();
        let [left, right] = self.implicit.sides.each_ref().map(|side| &side.1);
        let shown = |value: f64| if value.is_nan() { "without a value".into() } else { number(value) };
        let describe = |end: f64| match self.sides_at(end) {
            Ok([a, b]) if right.parse::<f64>().is_ok() && !b.is_nan() => {
                format!("at {}, `{left}` is {}", number(end), shown(a))
            }
            Ok([a, b]) => format!("at {}, `{left}` is {} and `{right}` is {}", number(end), shown(a), shown(b)),
            Err(error) => format!("at {}, {}", number(end), error.summary()),
        };
        let [low, high] = ends.map(describe);
        Error::at(
            &self.implicit.span,
            format!("no value of `{name}` was found that meets this condition: {low}; {high}"),
        )
        .help(format!("widen its `range`, change the target, or give `{name}` a value"))
    }
}

/// Each in turn with the others held, until none moves (Gauss and Seidel's method).
fn solve_all(study: &Study, mut instance: Instance, progress: &Progress) -> Result<Values> {
    let model = instance.model.clone();
    for _ in 0..MOST_ROUNDS {
        let mut has_moved = false;
        let mut failure = None;
        for implicit in &model.implicit {
            match (Search { study, instance: &instance, implicit, progress }).solve() {
                Ok(value) => {
                    has_moved |= (value - instance.values[implicit.slot]).abs() > SETTLED * value.abs();
                    instance = instance.with([(implicit.slot, value)])?;
                }
                // It may have a value once the others have theirs.
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        if !has_moved || model.implicit.len() == 1 {
            let values = model.implicit.iter().map(|implicit| (implicit.slot, instance.values[implicit.slot]));
            return failure.map_or(Ok(values.collect()), Err);
        }
    }
    Err(Error::at(&model.implicit[0].span, "the parameters that are solved for keep moving one another")
        .help("give each the condition that depends most on it, or give one of them a value"))
}

/// The instance with every condition met.
pub fn solved(study: &Study, instance: Instance) -> Result<Instance> {
    if instance.model.implicit.is_empty() {
        return Ok(instance);
    }
    let memory = instance.model.cached(0, Memory::default);
    let latest = || memory.0.lock().unwrap_or_else(PoisonError::into_inner);
    let settings = format!("{:?}", study.solver);
    let known =
        latest().iter().find(|known| known.0 == settings && known.1 == instance.values).map(|known| known.2.clone());
    let values = known.unwrap_or_else(|| {
        let found = solve_all(study, instance.clone(), &Progress::default().quiet());
        let mut latest = latest();
        latest.insert(0, (settings, instance.values.clone(), found.clone()));
        latest.truncate(REMEMBERED);
        found
    });
    instance.with(values?)
}
