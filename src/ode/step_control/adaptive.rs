//! Choosing the step, and for `auto` the method, from the error of each step.

use super::branching::Branching;
use super::floors::{DEEPEST, Floors};
use super::pacer::{Halt, Pacer, Tally};
use crate::base::limits;
use crate::expr::Evaluator;
use crate::ode::curve::Curve;
use crate::ode::methods::explicit::Explicit;
use crate::ode::methods::radau::Radau;
use crate::ode::methods::stepper::{Adaptive, Point, Rhs, Tolerance, all_finite, larger};
use crate::ode::methods::{STIFF_STAGES, Scheme, tableau};

/// An explicit step this long, in units of the model's fastest rate, may be held back by stiffness. At tight
/// tolerances that happens well inside the limit of stability.
const STIFF: f64 = 0.8;
/// An implicit step costs about this many explicit ones.
const IMPLICIT_COST: f64 = 3.0;
/// How many steps must speak for a change of method.
const FIRST_PATIENCE: u32 = 8;
/// The run is judged hopeless or not once in this many steps.
const REVIEW: u64 = 20_000;
/// How many of the states that vanish are remembered, to be warned of.
const MOST_VANISHED: usize = 64;
/// The bound on rounding costs more to build than a small run does, so it waits for this many tries at a step.
const ATTEMPTS_BEFORE_BOUND: u64 = 600;
/// Noise can hold the steps short without having one rejected, so a long run looks for it once in this many tries.
const BETWEEN_LOOKS: u64 = 64;
/// An error estimate sums the stages with weights of about this size in all, and so magnifies their noise.
const NOISE_GAIN: f64 = 8.0;
/// That noise excuses at most this share of a state in one step, so that it cannot take the state through 0.
const NOISIEST: f64 = 1e-3;

pub struct Controller {
    stepper: Box<dyn Adaptive>,
    auto: Option<Switching>,
    branching: Option<Branching>,
    tolerance: Tolerance,
    floors: Floors,
    /// The states that were set to 0 at the deepest floor, and when.
    vanished: Vec<(usize, f64)>,
    h: f64,
    longest: f64,
    /// The greatest size of any state so far.
    scale: f64,
    noisy: bool,
    rounding: Option<Evaluator>,
    forced_in_a_row: u32,
    attempts: u64,
    reviewed_at: f64,
    implicit_steps: u64,
}

/// The method that is not in use, and the evidence for changing to it.
struct Switching {
    spare: Option<Box<dyn Adaptive>>,
    implicit: bool,
    evidence: u32,
    patience: u32,
    /// The last explicit step, in units of the fastest rate.
    reach: f64,
    /// The count of implicit steps at the last change.
    since: u64,
}

impl Controller {
    pub fn new(scheme: Scheme, rhs: &Rhs<'_>, tolerance: Tolerance, floors: Floors) -> Self {
        let stepper: Box<dyn Adaptive> = match scheme {
            Scheme::Radau(stages) => Box::new(Radau::new(stages, rhs, false)),
            Scheme::Explicit(tableau) => Box::new(Explicit::new(tableau, rhs)),
            Scheme::Auto | Scheme::Adams(_) => Box::new(Explicit::new(&tableau::DOP853, rhs)),
        };
        let instance = &rhs.system.instance;
        Self {
            stepper,
            auto: matches!(scheme, Scheme::Auto).then_some(Switching {
                spare: None,
                implicit: false,
                evidence: 0,
                patience: FIRST_PATIENCE,
                reach: 0.0,
                since: 0,
            }),
            branching: Branching::new(rhs),
            tolerance,
            floors,
            vanished: Vec::new(),
            h: 0.0,
            longest: instance.span() / if rhs.dynamics.is_forced { 200.0 } else { 1.0 },
            scale: 0.0,
            noisy: false,
            rounding: None,
            forced_in_a_row: 0,
            attempts: 0,
            reviewed_at: instance.start,
            implicit_steps: 0,
        }
    }

    /// The noise of a cancellation such as `1 + tanh(-13)`, whose stairs are too wide for a nudge to cross.
    fn bound_noise(&mut self, rhs: &mut Rhs<'_>, from: &Point) {
        let rounding = self.rounding.get_or_insert_with(|| rhs.dynamics.rounding().bind_with(rhs.parameter));
        let inside = rhs.inside(from.t);
        rhs.forcing.run(rounding, inside, &from.y, &mut self.tolerance.noise);
        for (noise, y) in self.tolerance.noise.iter_mut().zip(&from.y) {
            *noise = (NOISE_GAIN * *noise).min(NOISIEST * y.abs() / self.h);
        }
    }

    /// Moves each state by a few units in its last place, and sees how far the rates move.
    fn measure_noise(&mut self, rhs: &mut Rhs<'_>, from: &Point, scratch: &mut Point) {
        self.tolerance.noise.fill(0.0);
        if self.attempts > ATTEMPTS_BEFORE_BOUND {
            self.bound_noise(rhs, from);
        }
        for pattern in [0x9e37_79b9_7f4a_7c15_u64, 0xc2b2_ae3d_27d4_eb4f] {
            for ((moved, y), k) in scratch.y.iter_mut().zip(&from.y).zip(1u64..) {
                *moved = y * (1.0 + ((k.wrapping_mul(pattern) >> 60) as f64 - 7.5) * 2.0 * f64::EPSILON);
            }
            rhs.eval(from.t * (1.0 + 4.0 * f64::EPSILON), &scratch.y, &mut scratch.f);
            self.tolerance
                .noise
                .iter_mut()
                .zip(&scratch.f)
                .zip(&from.f)
                .for_each(|((noise, a), b)| *noise = noise.max((a - b).abs()));
        }
        self.scale = from.y.iter().map(|y| y.abs()).fold(self.scale, larger);
        self.tolerance.noise_cap = 1e-13 * self.scale.max(self.h * from.f.iter().map(|f| f.abs()).fold(0.0, larger));
        let Tolerance { rtol, atol, noise, .. } = &self.tolerance;
        self.noisy =
            (0..rhs.size).any(|state| noise[state] * self.h > 0.01 * (atol[state] + rtol * from.y[state].abs()));
        if !self.noisy {
            self.tolerance.noise.fill(0.0);
        }
    }

    /// Where a population is about to reach 0 and its rate there is 0 or next to it, it goes on from exactly 0.
    fn finish_emptying(&mut self, rhs: &mut Rhs<'_>, from: &mut Point, scratch: &mut Point, instant: f64) -> bool {
        let instance = &rhs.system.instance;
        let about_to_empty = |&state: &usize| {
            instance.is_population(state) && from.y[state] > 0.0 && from.y[state] < -from.f[state] * instant
        };
        let emptying: Vec<usize> = (0..instance.initial.len()).filter(about_to_empty).collect();
        scratch.y.copy_from_slice(&from.y);
        emptying.iter().for_each(|&state| scratch.y[state] = 0.0);
        rhs.eval(from.t, &scratch.y, &mut scratch.f);
        let stays_empty = !emptying.is_empty()
            && emptying.iter().all(|&state| (0.0..=-1e-12 * from.f[state]).contains(&scratch.f[state]))
            && all_finite(&scratch.f);
        if stays_empty {
            emptying.iter().for_each(|&state| self.floors.give_up(state, 1e-20 * self.scale));
            scratch.t = from.t;
            std::mem::swap(from, scratch);
        }
        stays_empty
    }

    /// The shortest step may cross a jump in the rates, which no step can do accurately, but not a singularity.
    fn may_force(&mut self, from: &Point, to: &Point) -> bool {
        self.forced_in_a_row += 1;
        self.scale = from.y.iter().map(|y| y.abs()).fold(self.scale, larger);
        let allowed = if self.scale > 0.0 { 1e-6 * self.scale } else { 1e-9 };
        self.forced_in_a_row < 100 && from.y.iter().zip(&to.y).all(|(a, b)| (a - b).abs() <= allowed)
    }

    /// Ends the states that have died away to the deepest floor, where they would otherwise turn into noise. One that
    /// a larger state still feeds must wait for it, or it would be refilled at every step.
    fn end_vanishing(&mut self, rhs: &mut Rhs<'_>, from: &mut Point, scratch: &mut Point) {
        let is_spent = |&state: &usize| {
            let (y, atol) = (from.y[state], self.tolerance.atol[state]);
            y != 0.0 && y.abs() < DEEPEST && atol < DEEPEST && (y.signum() * from.f[state] < 0.0 || y.abs() <= atol)
        };
        let mut spent: Vec<usize> = (0..rhs.size).filter(is_spent).collect();
        while !spent.is_empty() {
            scratch.y.copy_from_slice(&from.y);
            spent.iter().for_each(|&state| scratch.y[state] = 0.0);
            rhs.eval(from.t, &scratch.y, &mut scratch.f);
            let count = spent.len();
            spent.retain(|&state| scratch.f[state] == 0.0);
            if spent.len() == count {
                if all_finite(&scratch.f) {
                    scratch.t = from.t;
                    std::mem::swap(from, scratch);
                    self.stepper.restart();
                    let room = MOST_VANISHED - self.vanished.len();
                    self.vanished.extend(spent.iter().take(room).map(|&state| (state, from.t)));
                }
                return;
            }
        }
    }

    fn review(&mut self, rhs: &Rhs<'_>, t: f64) -> Result<(), Halt> {
        self.attempts += 1;
        if self.attempts.is_multiple_of(REVIEW) {
            let needed = (rhs.system.instance.end - t) / (t - self.reviewed_at) * REVIEW as f64;
            if needed > 200.0 * limits::ADAPTIVE_STEPS as f64 || self.attempts >= limits::ADAPTIVE_STEPS as u64 {
                return Err(Halt::Crawling);
            }
            self.reviewed_at = t;
        }
        Ok(())
    }

    fn consider_switching(&mut self, rhs: &Rhs<'_>, from: &Point, to: &Point) {
        let Some(auto) = &mut self.auto else { return };
        let h = to.t - from.t;
        self.implicit_steps += u64::from(auto.implicit);
        // Far from stiffness, an occasional look is enough.
        if auto.evidence == 0 && !self.attempts.is_multiple_of(4) {
            return;
        }
        let stiffness = self.stepper.stiffness(rhs, from, to, h, &self.tolerance);
        let far_to_go = rhs.system.instance.end - to.t > 60.0 * h;
        let favours_other =
            if auto.implicit { stiffness < IMPLICIT_COST * auto.reach } else { stiffness > STIFF && far_to_go };
        auto.evidence = if favours_other { auto.evidence + 2 } else { auto.evidence.saturating_sub(1) };
        if auto.evidence >= 2 * if auto.implicit { FIRST_PATIENCE } else { auto.patience } {
            let other = auto.spare.take().unwrap_or_else(|| Box::new(Radau::new(STIFF_STAGES, rhs, false)));
            auto.spare = Some(std::mem::replace(&mut self.stepper, other));
            // A trial of the implicit method that ended as soon as it could was a waste, so the next waits longer.
            auto.patience = match (auto.implicit, self.implicit_steps - auto.since > 3 * u64::from(FIRST_PATIENCE)) {
                (true, false) => (2 * auto.patience).min(256),
                (true, true) => FIRST_PATIENCE,
                (false, _) => auto.patience,
            };
            auto.reach = if auto.implicit { auto.reach } else { stiffness.min(6.0) };
            (auto.implicit, auto.evidence, auto.since) = (!auto.implicit, 0, self.implicit_steps);
            self.stepper.restart();
        }
    }
}

impl Pacer for Controller {
    fn restart(&mut self, from: &Point, at_most: f64) {
        self.stepper.restart();
        if self.h == 0.0 {
            let rates = from.y.iter().zip(&from.f).filter(|(y, _)| **y != 0.0).map(|(y, f)| (f / y).abs());
            self.h = (0.05 / rates.fold(0.0, larger)).clamp(1e-12 * self.longest, 0.02 * self.longest);
        }
        self.h = self.h.min(at_most);
        self.floors.restart(from, &mut self.tolerance.atol);
    }

    fn advance(&mut self, rhs: &mut Rhs<'_>, from: &mut Point, to: &mut Point, limit: f64) -> Result<(), Halt> {
        let shortest = (8.0 * f64::EPSILON * from.t.abs()).max(1e-40 * self.longest);
        if self.floors.follow(from, &mut self.tolerance.atol) {
            self.end_vanishing(rhs, from, to);
        }
        let (mut limit, mut cuts) = (limit, 0);
        for rejections in 0.. {
            self.review(rhs, from.t)?;
            let is_due = self.attempts > ATTEMPTS_BEFORE_BOUND && self.attempts.is_multiple_of(BETWEEN_LOOKS);
            if (rejections == 0 && (self.noisy || is_due)) || (rejections == 1 && !self.noisy) {
                self.measure_noise(rhs, from, to);
            }
            let wanted = self.h.min(self.longest).max(shortest);
            to.t = if from.t + 1.05 * wanted >= limit { limit } else { from.t + wanted };
            let h = to.t - from.t;
            let solved = self.stepper.step(rhs, from, to, h, &self.tolerance);
            let finite = solved && all_finite(&to.y) && all_finite(&to.f);
            let error = if finite { self.stepper.error(rhs, from, to, h, &self.tolerance) } else { f64::NAN };
            let factor = self.stepper.step_factor(error);
            let stiff = self.stepper.is_implicit();
            if let Some(change) = self
                .branching
                .as_mut()
                .filter(|_| error <= 1.0 && cuts < 8)
                .and_then(|branching| branching.first_change(rhs, from, to, stiff))
            {
                (limit, cuts) = (change, cuts + 1);
                continue;
            }
            if error <= 1.0 {
                let proposed = h * factor.min(if rejections > 0 { 1.0 } else { 6.0 });
                // A step cut short by a stop says nothing against the longer one that was planned.
                self.h = if h < wanted && factor >= 1.0 { proposed.max(wanted) } else { proposed };
                self.forced_in_a_row = 0;
                break;
            }
            if wanted <= shortest {
                if self.finish_emptying(rhs, from, to, 1e5 * shortest) {
                    self.h = 0.0;
                    self.restart(from, f64::INFINITY);
                    continue;
                }
                to.t = from.t + h;
                let solved = self.stepper.step(rhs, from, to, h, &self.tolerance);
                if !(finite && solved && self.may_force(from, to)) {
                    return Err(Halt::Singular);
                }
                self.stepper.error(rhs, from, to, h, &self.tolerance);
                self.h = 2.0 * shortest;
                break;
            }
            if !finite && rejections > 2 {
                rhs.dust = 1e-20 * self.scale;
            }
            self.h = h * if error.is_nan() { 0.3 } else { factor.max(if rejections > 1 { 0.02 } else { 0.15 }) };
        }
        Ok(())
    }

    fn keep(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, curve: &mut Curve) {
        curve.push(from.t, to.t, |terms| self.stepper.interpolant(rhs, from, to, terms));
        self.consider_switching(rhs, from, to);
    }

    fn tally(self) -> Tally {
        Tally { implicit_steps: self.implicit_steps, vanished: self.vanished }
    }
}
