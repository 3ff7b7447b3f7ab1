//! One lane's way through its run: the stops, the timed events, and the length of each step.

use std::sync::Arc;

use super::Awkward;
use super::program::Program;
use super::stepper::Stepper;
use crate::expr::Evaluator;
use crate::model::Instance;
use crate::ode::System;
use crate::ode::stops::Finder;

/// A run's prospects are judged once in this many steps.
const REVIEW: u32 = 256;
/// A step this long, in units of the model's fastest rate, is held back by stiffness.
const STIFF: f64 = 0.8;
/// An implicit run on its own costs about as much as this many steps in a lane.
const MOST_STIFF_STEPS: f64 = 4000.0;
/// A run that would need more steps is probably fighting noise, and would keep the other lanes waiting.
const MOST_STEPS: f64 = 200_000.0;
/// After this many rejections in a row there is a jump or a singularity ahead.
const MOST_REJECTIONS: u32 = 40;

#[derive(Default)]
pub struct Course {
    finder: Finder,
    /// The values of the program's `stop_slots` for which the stops were found.
    stop_values: Vec<f64>,
    /// The stop that lies ahead, and its time.
    ahead: usize,
    limit: f64,
    /// How much of the agenda is done.
    done: usize,
    end: f64,
    longest: f64,
    /// The next step's length, or 0 before the first.
    h: f64,
    rejections: u32,
    attempts: u32,
    reviewed_at: f64,
    jumps: Vec<Evaluator>,
}

/// Room for one lane's numbers, for a kernel to read and write.
pub struct Scratch {
    pub states: Vec<f64>,
    pub signals: Vec<f64>,
}

impl Scratch {
    /// Runs a kernel at `t`, on the states that have been put here.
    #[inline]
    pub fn run(&mut self, evaluator: &mut Evaluator, instance: &Instance, t: f64, out: &mut [f64]) {
        for &input in evaluator.kernel().signals() {
            self.signals[input as usize] = instance.inputs[input as usize].at(t);
        }
        evaluator.run(t, &self.states, &self.signals, out);
    }
}

impl Course {
    pub fn new(program: &Program) -> Self {
        Self { jumps: program.dynamics.jumps.iter().map(|jump| jump.unbound()).collect(), ..Self::default() }
    }

    /// Starts on a run. With `keeps_times`, its start, end, inputs and agenda are those of the one before.
    pub fn start(&mut self, program: &Program, instance: &Arc<Instance>, keeps_times: bool) -> Result<(), Awkward> {
        let stop_values = || program.stop_slots.iter().map(|&slot| instance.values[slot]);
        if !keeps_times || self.finder.stops.is_empty() || !stop_values().eq(self.stop_values.iter().copied()) {
            let system = System::new(instance.clone(), program.drive);
            system.find_stops(&program.dynamics, true, &mut self.finder).map_err(|_| Awkward)?;
            self.stop_values.clear();
            self.stop_values.extend(stop_values());
        }
        self.jumps.iter_mut().for_each(|jump| jump.rebind(&instance.values));
        self.ahead = 0;
        self.done = 0;
        self.end = instance.end;
        self.longest = instance.span() / program.fewest_steps();
        self.h = 0.0;
        self.rejections = 0;
        self.attempts = 0;
        self.reviewed_at = instance.start;
        Ok(())
    }

    pub fn has_reached_stop(&self, t: f64) -> bool {
        t >= self.limit
    }

    pub fn has_reached_end(&self, t: f64) -> bool {
        t >= self.limit && self.ahead + 1 == self.finder.stops.len()
    }

    /// Leaves a stop, once the events that are due there have happened in the file's order.
    pub fn set_out<const W: usize>(
        &mut self,
        stepper: &mut Stepper<'_, W>,
        lane: usize,
        instance: &Instance,
        scratch: &mut Scratch,
    ) -> Result<(), Awkward> {
        let (here, next) = (self.finder.stops[self.ahead], self.finder.stops[self.ahead + 1]);
        self.ahead += 1;
        self.limit = next.time;
        stepper.confine(lane, instance, [here.after, next.before]);
        let due_by = next.time.next_down().min(here.after.max(here.time));
        let waiting = &instance.agenda[self.done..];
        let due = &waiting[..waiting.partition_point(|due| due.0 <= due_by)];
        self.done += due.len();
        for (event, jump) in self.jumps.iter_mut().enumerate() {
            if !due.iter().any(|due| due.1 == event) {
                continue;
            }
            let set = &instance.model.events[event].set;
            let (states, values) = scratch.states.split_at_mut(instance.initial.len());
            states.iter_mut().enumerate().for_each(|(state, y)| *y = stepper.state(lane, state));
            instance.set_inputs(stepper.from[lane], &mut scratch.signals);
            jump.run(stepper.from[lane], states, &scratch.signals, values);
            for (&(state, _), &value) in set.iter().zip(&*values) {
                if !value.is_finite() {
                    return Err(Awkward);
                }
                stepper.jump(lane, instance, state, value);
            }
        }
        Ok(())
    }

    /// Chooses where the next step ends.
    #[inline]
    pub fn aim<const W: usize>(&mut self, stepper: &mut Stepper<'_, W>, lane: usize) {
        if self.h == 0.0 {
            self.h = (0.05 / stepper.pace(lane)).clamp(1e-12 * self.longest, 0.02 * self.longest);
        }
        let t = stepper.from[lane];
        self.h = if self.h < self.longest { self.h } else { self.longest };
        stepper.to[lane] = if t + 1.05 * self.h >= self.limit { self.limit } else { t + self.h };
    }

    /// Whether the step just taken is accepted. Sets the length of the next.
    #[inline]
    pub fn judge<const W: usize>(&mut self, stepper: &Stepper<'_, W>, lane: usize) -> Result<bool, Awkward> {
        let h = stepper.to[lane] - stepper.from[lane];
        let error = stepper.error[lane];
        let factor = stepper.factor[lane];
        self.attempts += 1;
        if stepper.vanishing[lane] != 0.0 {
            return Err(Awkward);
        }
        if error <= 1.0 {
            let most = if self.rejections > 0 { 1.0 } else { 6.0 };
            let proposed = h * if factor < most { factor } else { most };
            // A step cut short by a stop says nothing against the longer one that was planned.
            let was_cut = stepper.to[lane] == self.limit && h < self.h && factor >= 1.0;
            self.h = if was_cut { proposed.max(self.h) } else { proposed };
            self.rejections = 0;
            return Ok(true);
        }
        self.h = h * if error.is_nan() { 0.3 } else { factor.max(if self.rejections > 1 { 0.02 } else { 0.15 }) };
        self.rejections += 1;
        let shortest = (64.0 * f64::EPSILON * stepper.from[lane].abs()).max(1e-40 * self.longest);
        if self.rejections > MOST_REJECTIONS || self.h <= shortest { Err(Awkward) } else { Ok(false) }
    }

    pub fn is_due_for_review(&self) -> bool {
        self.attempts.is_multiple_of(REVIEW)
    }

    /// Drops a run that the general solver would finish sooner. It needs the continuous solution.
    pub fn review<const W: usize>(&mut self, stepper: &Stepper<'_, W>, lane: usize) -> Result<(), Awkward> {
        let t = stepper.from[lane];
        let to_come = (self.end - t) / (t - self.reviewed_at) * f64::from(REVIEW);
        let in_all = f64::from(self.attempts) + to_come;
        self.reviewed_at = t;
        // The first steps of a long chain of empty states are very short, and say nothing of the rest.
        let is_crawling = in_all > MOST_STEPS && self.attempts >= 8 * REVIEW;
        if is_crawling || (to_come > MOST_STIFF_STEPS && stepper.stiffness(lane) > STIFF) {
            return Err(Awkward);
        }
        Ok(())
    }
}
