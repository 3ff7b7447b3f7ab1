//! Letting a frozen model settle.

use std::sync::Arc;

use super::basin::attractor;
use super::solve::solve;
use crate::base::{Progress, Result};
use crate::model::{Drive, Dynamics, Instance};
use crate::ode::methods::Settings;
use crate::ode::system::System;

/// A model that needs more steps than this is circling, not settling.
const MOST_STEPS: u64 = 5000;
/// A state that has fallen to this share of its greatest size is 0.
const GONE: f64 = 1e-14;

/// Where the states come to rest from `from`, by runs of growing length; None if they do not. States that no rate
/// depends on, such as counters, may go on growing, and then keep their first values.
pub fn come_to_rest(
    instance: &Instance,
    without_disease: bool,
    from: Vec<f64>,
    progress: &Progress,
) -> Result<Option<Vec<f64>>> {
    let dynamics = Dynamics::frozen(&instance.model, without_disease);
    let parameter = |index: usize| instance.frozen_at(instance.start, index);
    let rates = dynamics.kernel.bind_with(parameter).values(0.0, &from, &[]);
    if rates.iter().all(|&rate| rate == 0.0) {
        return Ok(Some(from));
    }
    let pace = from
        .iter()
        .zip(&rates)
        .filter(|pair| *pair.0 != 0.0)
        .map(|(x, rate)| (rate / x).abs())
        .fold(1.0 / instance.span(), f64::max);
    let mut peaks: Vec<f64> = from.iter().map(|x| x.abs()).collect();
    let (mut state, mut steps, largest) = (from.clone(), 0, peaks.iter().copied().fold(f64::MIN_POSITIVE, f64::max));
    let settings = Settings { rtol: 1e-9, atol: Some(1e-30 * largest), ..Settings::default() };
    for round in 1..=16 {
        let stretch = Instance {
            start: 0.0,
            end: 10f64.powi(round) / pace,
            initial: state.clone(),
            agenda: Vec::new(),
            ..instance.clone()
        };
        let (end, system) = (stretch.end, System::new(Arc::new(stretch), Drive::Plain));
        let solution = solve(&system, &dynamics, &parameter, &settings, &progress.quiet())?;
        steps += solution.stats.steps;
        if solution.failure.is_some() || steps > MOST_STEPS {
            break;
        }
        solution.curve.fill(solution.curve.len() - 1, end, &mut state);
        let mut moving = Vec::new();
        for (i, (new, old)) in state.iter_mut().zip(&system.instance.initial).enumerate() {
            peaks[i] = peaks[i].max(new.abs());
            *new = if new.abs() < GONE * peaks[i] && new.abs() < old.abs() { 0.0 } else { *new };
            moving.extend(((*new - old).abs() > 1e-8 * new.abs()).then_some(i));
        }
        if let Some(mut rest) = attractor(&dynamics, &parameter, &state) {
            let vanished = rest.iter_mut().zip(&peaks).filter(|(rest, peak)| rest.abs() < GONE * **peak);
            vanished.for_each(|(rest, _)| *rest = 0.0);
            return Ok(Some(rest));
        }
        let is_counter = |state: &usize| dynamics.kernel.states().binary_search(&(*state as u32)).is_err();
        if round >= 4 && moving.iter().all(is_counter) && (moving.is_empty() || round >= 8) {
            moving.into_iter().for_each(|counter| state[counter] = from[counter]);
            return Ok(Some(state));
        }
    }
    Ok(None)
}
