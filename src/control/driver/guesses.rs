//! First guesses of the controls.

use super::setup::first_mesh;
use crate::base::Result;
use crate::control::solve::CLEARANCE;
use crate::control::transcribe::{Guard, Plan, Rollout, Substeps, Transcription};

/// Every control's place in its range, from 0 to 1, before and after a share of the run.
#[derive(Clone, Copy)]
pub struct Guess {
    early: f64,
    until: f64,
    late: f64,
    /// Stands in for a range that is missing.
    reach: f64,
}

const fn steady(place: f64) -> Guess {
    Guess { early: place, until: 1.0, late: place, reach: 1.0 }
}

const fn switching(early: f64, until: f64, late: f64) -> Guess {
    Guess { early, until, late, reach: 4.0 }
}

pub const MIDDLE: Guess = steady(0.5);
pub const STEADY: [Guess; 2] = [steady(0.0), steady(1.0)];
/// For problems that may have several optima: a short campaign, a long one, and a late one.
pub const SWITCHING: [Guess; 3] = [switching(1.0, 0.15, 0.0), switching(1.0, 0.5, 0.0), switching(0.0, 0.25, 1.0)];
/// For a cost, such as a logarithm, that has no value at the others.
pub const TIMID: [Guess; 4] = [steady(0.2), steady(0.02), steady(1e-3), steady(0.95)];

impl Guess {
    /// Clear of the bounds, as an interior-point method must start. The clearance is that of Wächter and Biegler
    /// (2006), so that a range far wider than the answer does not carry the guess away.
    fn value(&self, share_of_run: f64, low: f64, high: f64) -> f64 {
        let place = if share_of_run < self.until { self.early } else { self.late };
        let value = match (low.is_finite(), high.is_finite()) {
            (true, true) => low + place * (high - low),
            (true, false) => low + self.reach * place.powi(3),
            (false, true) => high - self.reach * place.powi(3),
            (false, false) => self.reach * (2.0 * place - 1.0),
        };
        if low < value && value < high { value } else { clear_of_bounds(value, [low, high]) }
    }
}

/// The nearest value that leaves a clearance to each bound.
pub fn clear_of_bounds(value: f64, [low, high]: [f64; 2]) -> f64 {
    let clearance =
        |bound: f64| if bound.is_finite() { CLEARANCE * (high - low).min(bound.abs().max(1.0)) } else { 0.0 };
    value.clamp(low + clearance(low), high - clearance(high))
}

/// A plan to set out from, and what it leads to.
#[derive(Clone)]
pub struct Start {
    pub plan: Plan,
    pub rollout: Rollout,
}

impl Start {
    pub fn new(on: &Transcription, guess: Guess, guard: Guard) -> Self {
        let mut plan = Plan::new(on.clone());
        for (index, cell) in on.mesh.cells.iter().enumerate() {
            let share_of_run = (cell.from - on.instance.start) / on.instance.span();
            for at in on.layout.ends.iter().flatten().map(|place| index * on.layout.width + place) {
                plan.values[at] = guess.value(share_of_run, on.variables.low[at], on.variables.high[at]);
            }
        }
        Self { rollout: Rollout::of(&mut plan, guard), plan }
    }

    /// With every cell setting out from the initial state, for a model that runs away under any fixed guess.
    pub fn held_at_initial_state(mut self) -> Self {
        let initial = self.plan.on.initial();
        self.plan.substeps.fill(Substeps::ONE);
        self.rollout = Rollout::from_nodes(&mut self.plan, Guard::FIRST, |_| Some(&initial));
        self
    }
}

/// The first mesh for other values of the chosen parameters.
pub fn with_chosen(on: &Transcription, chosen: &[f64]) -> Result<Transcription> {
    let instance = on.instance_at(chosen)?;
    if on.problem.timings.is_empty() {
        return Ok(Transcription { instance, ..on.clone() });
    }
    let mesh = first_mesh(&on.problem, &instance, &on.layout)?;
    on.on_mesh(instance, mesh)
}
