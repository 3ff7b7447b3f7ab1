//! Letting a frozen model settle.

use std::sync::Arc;

use super::basin::Basin;
use super::solve::solve;
use crate::base::{Progress, Result};
use crate::model::{Drive, Dynamics, Instance};
use crate::ode::methods::Settings;
use crate::ode::system::System;

/// A model that needs more steps than this is circling, not settling.
const MOST_STEPS: u64 = 5000;
/// A state that has fallen to this share of its greatest size is 0.
const GONE: f64 = 1e-14;

/// A series of runs, each ten times as long as the one before.
struct Rounds {
    count: i32,
    rtol: f64,
}

/// These need only come near an attractor, for Newton's method to find it.
const ROUGH: Rounds = Rounds { count: 3, rtol: 1e-5 };
/// The end of these may be the answer.
const ACCURATE: Rounds = Rounds { count: 16, rtol: 1e-9 };
/// From this round on, a run that has stopped moving is at rest. The rough ones are over before it.
const FIRST_STANDSTILL: i32 = ROUGH.count + 1;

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
    let settling = Settling { instance, dynamics: &dynamics, from: &from, pace, progress: progress.quiet() };
    if Basin::new(&dynamics, &parameter, &from).is_some_and(|mut basin| basin.may_have_attractor(&from))
        && let Some(rest) = settling.through(&ROUGH)?
    {
        return Ok(Some(rest));
    }
    settling.through(&ACCURATE)
}

struct Settling<'a> {
    instance: &'a Instance,
    dynamics: &'a Dynamics,
    from: &'a [f64],
    /// The fastest relative rate at the start.
    pace: f64,
    progress: Progress,
}

impl Settling<'_> {
    fn through(&self, rounds: &Rounds) -> Result<Option<Vec<f64>>> {
        let Self { instance, dynamics, from, pace, .. } = *self;
        let parameter = |index: usize| instance.frozen_at(instance.start, index);
        let mut peaks: Vec<f64> = from.iter().map(|x| x.abs()).collect();
        let largest = peaks.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let settings = Settings { rtol: rounds.rtol, atol: Some(1e-30 * largest), ..Settings::default() };
        let mut state = from.to_vec();
        let mut steps = 0;
        for round in 1..=rounds.count {
            let end = 10f64.powi(round) / pace;
            let stretch = Instance { start: 0.0, end, initial: state.clone(), agenda: Vec::new(), ..instance.clone() };
            let system = System::new(Arc::new(stretch), Drive::Plain);
            let solution = solve(&system, dynamics, &parameter, &settings, &self.progress)?;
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
            if let Some(mut rest) = Basin::new(dynamics, &parameter, &state).and_then(|mut it| it.attractor(&state)) {
                let vanished = rest.iter_mut().zip(&peaks).filter(|(rest, peak)| rest.abs() < GONE * **peak);
                vanished.for_each(|(rest, _)| *rest = 0.0);
                return Ok(Some(rest));
            }
            let is_counter = |state: &usize| dynamics.kernel.states().binary_search(&(*state as u32)).is_err();
            if round >= FIRST_STANDSTILL && moving.iter().all(is_counter) && (moving.is_empty() || round >= 8) {
                moving.into_iter().for_each(|counter| state[counter] = from[counter]);
                return Ok(Some(state));
            }
        }
        Ok(None)
    }
}
