//! One run of the variational equations, through its stops, switches and events.
//!
//! Where the rates f or the states jump at a time τ that moves with a parameter, a derivative s becomes that of the
//! state at τ, `s + f dτ`. That passes through the jump, and the new `f dτ` is then taken off (Galán, Feehery and
//! Barton 1999).

use super::stepper::Stepper;
use super::variational::Variational;
use crate::expr::Evaluator;
use crate::model::{Instance, Trigger};
use crate::ode::Settings;
use crate::ode::stops::Stop;

/// A run may take this many steps, and as many for each hundred of its times and stops. One that needs more is stiff,
/// or chatters on a switch.
const STEPS: usize = 2_000;
/// A switch is placed within this share of the step that crossed it.
const LOCATED: f64 = 1e-13;
/// The rounds in which events may set each other off at one instant.
const ROUNDS: usize = 16;

struct Run<'a> {
    system: &'a Variational,
    instance: &'a Instance,
    stepper: Stepper<'a>,
    h: f64,
    steps_left: usize,
    branches: Evaluator,
    /// Each lock's branch and then each one's gap, where they were last looked at.
    seen: Vec<f64>,
    switch_shifts: Evaluator,
    /// For each event, its trigger and its jump.
    events: Vec<[Evaluator; 2]>,
    /// Whether each event's condition holds.
    holds: Vec<bool>,
    /// What is left of the agenda.
    agenda: &'a [(f64, usize)],
}

/// In the order of `Samples`. None if the run is beyond this solver, whether or not it is beyond all.
pub fn sample(
    system: &Variational,
    instance: &Instance,
    stops: &[Stop],
    times: &[f64],
    settings: &Settings,
) -> Option<Vec<f64>> {
    let mut run = Run::new(system, instance, settings, STEPS + STEPS * (times.len() + stops.len()) / 100)?;
    let mut readout = system.readout.bind(&instance.values);
    let mut numbers = vec![0.0; times.len() * system.readout.outputs()];
    let mut rows = times.iter().zip(numbers.chunks_mut(system.readout.outputs().max(1))).peekable();
    for (at, stop) in stops.iter().enumerate() {
        while let Some((&t, row)) = rows.next_if(|row| *row.0 <= stop.time || at + 1 == stops.len()) {
            run.advance(t)?;
            run.stepper.signals.run_at(&mut readout, t, &run.stepper.y, row);
            run.restart_integrals();
        }
        if let Some(next) = stops.get(at + 1) {
            run.advance(stop.time)?;
            run.pass(stop, next)?;
        }
    }
    numbers.iter().all(|number| number.is_finite()).then_some(numbers)
}

impl<'a> Run<'a> {
    fn new(system: &'a Variational, instance: &'a Instance, settings: &Settings, steps_left: usize) -> Option<Self> {
        let values = &instance.values;
        let mut run = Self {
            system,
            instance,
            stepper: Stepper::new(system, instance, settings),
            h: instance.span() / 20.0,
            steps_left,
            branches: system.branches.bind(values),
            seen: vec![0.0; 2 * system.locks],
            switch_shifts: system.switch_shifts.bind(values),
            events: system.events.iter().map(|event| [event.trigger.bind(values), event.jump.bind(values)]).collect(),
            holds: Vec::new(),
            agenda: &instance.agenda,
        };
        run.relock()?;
        run.holds = (0..system.events.len()).map(|event| run.condition_holds(event)).collect();
        Some(run)
    }

    fn restart_integrals(&mut self) {
        let Variational { states, plain, derivatives, .. } = self.system;
        let (own, later) = self.stepper.y.split_at_mut(*plain);
        own[*states..].fill(0.0);
        later.iter_mut().zip(derivatives).filter(|pair| pair.1.0 >= *states).for_each(|pair| *pair.0 = 0.0);
    }

    fn advance(&mut self, limit: f64) -> Option<()> {
        while self.stepper.t < limit {
            self.steps_left = self.steps_left.checked_sub(1)?;
            // Equal steps up to the limit, so that none is a sliver.
            let parts = ((limit - self.stepper.t) / (1.05 * self.h)).ceil();
            let end = if parts <= 1.0 { limit } else { self.stepper.t + (limit - self.stepper.t) / parts };
            let h = Some(end - self.stepper.t).filter(|&h| h > 0.0)?;
            self.stepper.attempt(h);
            let error = self.stepper.error(h);
            // The eighth root, for a method of order 8.
            let factor = if error.is_nan() { 0.2 } else { (0.9 / error.sqrt().sqrt().sqrt()).clamp(0.1, 6.0) };
            // A step cut short by its limit says nothing against the longer one that was planned.
            self.h = if factor >= 1.0 { self.h.max(h * factor) } else { h * factor };
            match error <= 1.0 {
                true if self.changed_lock(end).is_some() => self.step_to_switch(end)?,
                true => self.stepper.accept(end),
                false => {}
            }
        }
        Some(())
    }

    /// A lock whose branch is another at the end of the trial.
    fn changed_lock(&mut self, t: f64) -> Option<usize> {
        if self.system.locks == 0 {
            return None;
        }
        let Stepper { signals, trial, .. } = &mut self.stepper;
        signals.run(&mut self.branches, t, trial, &mut self.seen);
        (0..self.system.locks).find(|&lock| self.seen[lock] != signals.values[self.system.first_lock + lock])
    }

    /// Shortens the trial until it ends just past the first switch, by the secant and by halving in turn.
    fn step_to_switch(&mut self, mut after: f64) -> Option<()> {
        let start = self.stepper.t;
        let locks = self.system.locks;
        let finest = LOCATED * (after - start) + 4.0 * f64::EPSILON * after.abs();
        let mut lock = self.changed_lock(after)?;
        let mut seen = [self.seen.clone(), self.seen.clone()];
        self.stepper.signals.run(&mut self.branches, start, &self.stepper.y, &mut seen[0]);
        let mut before = start;
        let mut is_slow = false;
        while after - before > 2.0 * finest {
            let width = after - before;
            let share = seen[0][locks + lock] / (seen[0][locks + lock] - seen[1][locks + lock]);
            let share = if is_slow || !share.is_finite() { 0.5 } else { share };
            let t = (before + share * width).max(before + finest).min(after - finest);
            self.stepper.attempt(t - start);
            let changed = self.changed_lock(t);
            *(if changed.is_some() { &mut after } else { &mut before }) = t;
            seen[usize::from(changed.is_some())].copy_from_slice(&self.seen);
            lock = changed.unwrap_or(lock);
            is_slow = after - before > 0.5 * width;
        }
        self.stepper.attempt(after - start);
        self.stepper.accept(after);
        let Stepper { signals, y, .. } = &mut self.stepper;
        let mut shifts = vec![0.0; self.system.lock_shifts.outputs()];
        signals.run(&mut self.system.lock_shifts.bind(&self.instance.values), after, y, &mut shifts);
        let count = self.system.slots.len();
        let window = signals.window;
        self.jump(&shifts[lock * count..][..count], window, &[])
    }

    fn pass(&mut self, stop: &Stop, next: &Stop) -> Option<()> {
        let due_by = next.time.next_down().min(stop.after.max(stop.time));
        let due;
        (due, self.agenda) = self.agenda.split_at(self.agenda.partition_point(|due| due.0 <= due_by));
        let still = vec![0.0; self.system.slots.len()];
        let shift = if stop.time == self.instance.start { None } else { self.shift_of(stop, due) };
        self.jump(&shift.unwrap_or(still), [stop.after, next.before], due)
    }

    /// The derivatives of a stop's time, if it moves.
    fn shift_of(&mut self, stop: &Stop, due: &[(f64, usize)]) -> Option<Vec<f64>> {
        let width = 1 + self.system.slots.len();
        let moves = |shift: &Vec<f64>| shift.iter().all(|x| x.is_finite()) && shift.iter().any(|&x| x != 0.0);
        let of_event = |&(time, event): &(f64, usize)| {
            let rows = self.events[event][0].values(time, &[], &[]);
            if let Trigger::Every(_) = self.instance.model.events[event].trigger {
                return Some(rows[1..].iter().map(|slope| slope * (time - self.instance.start) / rows[0]).collect());
            }
            let nearest = rows.chunks(width).min_by(|a, b| (a[0] - time).abs().total_cmp(&(b[0] - time).abs()));
            Some(nearest?[1..].to_vec())
        };
        if let Some(shift) = due.iter().filter_map(of_event).find(moves) {
            return Some(shift);
        }
        let [before, after] = [stop.before, stop.after].map(|t| {
            let mut rows = vec![0.0; self.system.switch_shifts.outputs()];
            self.stepper.signals.run_at(&mut self.switch_shifts, t, &[], &mut rows);
            rows
        });
        let changed = before.chunks(width).zip(after.chunks(width)).filter(|(before, after)| before[0] != after[0]);
        changed.map(|(before, _)| before[1..].to_vec()).find(moves)
    }

    /// Goes on into `window`, with the branches that hold there, after the events that are `due` or whose conditions turn.
    fn jump(&mut self, shift: &[f64], window: [f64; 2], mut due: &[(f64, usize)]) -> Option<()> {
        self.stepper.drift(1.0, shift);
        self.stepper.signals.window = window;
        self.stepper.signals.values[self.system.first_lock + self.system.locks..].copy_from_slice(shift);
        for _ in 0..ROUNDS {
            self.relock()?;
            let mut firing = Vec::new();
            for event in 0..self.events.len() {
                let holds = self.condition_holds(event);
                let has_turned = !std::mem::replace(&mut self.holds[event], holds) && holds;
                firing.extend((has_turned || due.iter().any(|due| due.1 == event)).then_some(event));
            }
            if firing.is_empty() {
                self.stepper.renew_slope();
                self.stepper.drift(-1.0, shift);
                self.stepper.renew_slope();
                return Some(());
            }
            firing.into_iter().for_each(|event| self.fire(event));
            due = &[];
        }
        None
    }

    fn fire(&mut self, event: usize) {
        let Stepper { signals, t, y, .. } = &mut self.stepper;
        let targets = &self.system.events[event].targets;
        let mut values = vec![0.0; targets.len()];
        signals.run_at(&mut self.events[event][1], *t, y, &mut values);
        targets.iter().zip(values).for_each(|(&target, value)| y[target] = value);
    }

    fn condition_holds(&mut self, event: usize) -> bool {
        let mut truth = [0.0];
        if let Trigger::When(_) = self.instance.model.events[event].trigger {
            let Stepper { signals, t, y, .. } = &mut self.stepper;
            signals.run(&mut self.events[event][0], *t, y, &mut truth);
        }
        truth[0] != 0.0
    }

    /// Sets each lock to the branch that holds. One may read another, so it goes on until none changes.
    fn relock(&mut self) -> Option<()> {
        let Variational { first_lock, locks, .. } = *self.system;
        let Stepper { signals, t, y, .. } = &mut self.stepper;
        for _ in 0..=locks {
            signals.run(&mut self.branches, *t, y, &mut self.seen);
            let held = &mut signals.values[first_lock..][..locks];
            if held == &self.seen[..locks] {
                return Some(());
            }
            held.copy_from_slice(&self.seen[..locks]);
        }
        None
    }
}
