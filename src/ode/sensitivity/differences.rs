//! Samples from the general solver, with their derivatives by central differences.

use std::sync::Arc;

use super::Sensitivities;
use crate::base::{Progress, Result};
use crate::model::{Drive, Instance};
use crate::ode::{System, Trajectory, solve};

/// As a share of a value. It balances the error of the formula against that of a run at the usual tolerance.
const STEP: f64 = 1e-4;
/// What stands for the size of a value that is 0.
const SIZE_OF_ZERO: f64 = 1e-4;

fn values(plan: &Sensitivities, instance: Arc<Instance>, times: &[f64], progress: &Progress) -> Result<Vec<f64>> {
    let system = System::new(instance.clone(), Drive::Plain);
    let solution = solve(&system, &plan.dynamics, &|slot| instance.values[slot], &plan.settings, progress)?;
    let run = Trajectory { system, settings: plan.settings, solution }.complete()?;
    let mut probes: Vec<_> = plan.wanted.probes.iter().map(|&node| run.probe(node)).collect();
    let mut totals = vec![0.0; plan.wanted.integrands.len()];
    let mut values = Vec::new();
    for &t in times {
        values.extend(probes.iter_mut().map(|probe| probe.at(t, false)));
        let states = if totals.is_empty() { Vec::new() } else { run.states_at(t).split_off(instance.initial.len()) };
        values.extend(totals.iter_mut().zip(states).map(|(before, total)| total - std::mem::replace(before, total)));
    }
    Ok(values)
}

/// In the order of `Samples`. Where the run fails on one side, the difference is taken on the other.
pub fn sample(plan: &Sensitivities, instance: &Arc<Instance>, times: &[f64], progress: &Progress) -> Result<Vec<f64>> {
    let centre = values(plan, instance.clone(), times, progress)?;
    let width = 1 + plan.wanted.slots.len();
    let mut numbers = vec![0.0; centre.len() * width];
    numbers.iter_mut().step_by(width).zip(&centre).for_each(|(number, value)| *number = *value);
    for (column, &slot) in (1..).zip(&plan.wanted.slots) {
        let value = instance.values[slot];
        let step = STEP * if value == 0.0 { SIZE_OF_ZERO } else { value.abs() };
        let side = |moved: f64| {
            let other = instance.with([(slot, moved)]).map(|other| Instance { end: instance.end, ..other });
            let found = other.and_then(|other| values(plan, other.into(), times, progress));
            found.map_or_else(|_| (value, centre.clone()), |found| (moved, found))
        };
        let [(low, below), (high, above)] = [value - step, value + step].map(side);
        for (sample, (below, above)) in numbers.chunks_mut(width).zip(below.iter().zip(&above)) {
            sample[column] = (above - below) / (high - low);
        }
    }
    progress.check().map(|()| numbers)
}
