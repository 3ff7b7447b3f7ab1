//! What every method is to the loops that drive it.

use crate::expr::Evaluator;
use crate::model::Dynamics;
use crate::ode::system::{Forcing, System};

/// Vectors are padded with zeros to a multiple of this, so that their loops have no remainder.
pub const LANES: usize = 4;

#[derive(Clone)]
pub struct Point {
    pub t: f64,
    pub y: Vec<f64>,
    /// The slope there.
    pub f: Vec<f64>,
}

/// The right-hand side, counting its calls.
pub struct Rhs<'a> {
    pub system: &'a System,
    pub dynamics: &'a Dynamics,
    pub forcing: Forcing<'a>,
    pub parameter: &'a dyn Fn(usize) -> f64,
    evaluator: Evaluator,
    /// The stretch between two stops, into which every time is moved.
    pub window: (f64, f64),
    pub size: usize,
    /// Once set, a population that a stage has taken less than this below 0 is read as 0 if the model is undefined
    /// there. That touches no result, only what a trial stage sees.
    pub dust: f64,
    pub evaluations: u64,
    pub jacobians: u64,
}

impl<'a> Rhs<'a> {
    pub fn new(system: &'a System, dynamics: &'a Dynamics, parameter: &'a dyn Fn(usize) -> f64) -> Self {
        let (evaluator, window) = (dynamics.kernel.bind_with(parameter), (system.instance.start, system.instance.end));
        Self {
            system,
            dynamics,
            forcing: Forcing::new(system),
            parameter,
            evaluator,
            window,
            size: dynamics.kernel.outputs(),
            dust: 0.0,
            evaluations: 0,
            jacobians: 0,
        }
    }

    pub fn padded(&self) -> usize {
        self.size.next_multiple_of(LANES)
    }

    #[inline]
    pub fn inside(&self, t: f64) -> f64 {
        if t < self.window.0 {
            self.window.0
        } else if t > self.window.1 {
            self.window.1
        } else {
            t
        }
    }

    #[inline(always)]
    pub fn eval(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        self.evaluations += 1;
        let t = self.inside(t);
        self.forcing.run(&mut self.evaluator, t, y, out);
        if self.dust > 0.0 && !all_finite(out) {
            self.eval_without_dust(t, y, out);
        }
    }

    #[cold]
    fn eval_without_dust(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        let (instance, mut swept) = (&self.system.instance, y.to_vec());
        (0..instance.initial.len())
            .filter(|&i| instance.is_population(i) && (-self.dust..0.0).contains(&y[i]))
            .for_each(|i| swept[i] = 0.0);
        self.forcing.run(&mut self.evaluator, t, &swept, out);
    }
}

/// The error that a step may make in each state.
pub struct Tolerance {
    pub rtol: f64,
    pub atol: Vec<f64>,
    /// The rounding noise in each rate. No step can do better, so without it a state that is a small difference of
    /// large terms would shrink the step for ever.
    pub noise: Vec<f64>,
    pub noise_cap: f64,
}

impl Tolerance {
    /// `memory` is how long the state accumulates noise: the step, or less if it is stiff.
    #[inline]
    pub fn allowed(&self, state: usize, before: f64, after: f64, memory: f64) -> f64 {
        self.allowed_for(self.atol[state], self.noise[state] * memory, before, after)
    }

    /// The same for one of the groups of `LANES` states, over a step.
    #[inline(always)]
    pub fn allowed_in(&self, group: usize, from: &Point, to: &Point, memory: f64) -> [f64; LANES] {
        let of_group = |all: &[f64]| all.as_chunks::<LANES>().0[group];
        let (atol, noise) = (of_group(&self.atol), of_group(&self.noise));
        let (before, after) = (of_group(&from.y), of_group(&to.y));
        std::array::from_fn(|lane| self.allowed_for(atol[lane], noise[lane] * memory, before[lane], after[lane]))
    }

    #[inline(always)]
    fn allowed_for(&self, atol: f64, noise: f64, before: f64, after: f64) -> f64 {
        atol + self.rtol * larger(before.abs(), after.abs())
            + if noise < self.noise_cap { noise } else { self.noise_cap }
    }
}

/// A maximum without `f64::max`'s care for NaN, which keeps loops vectorised.
#[inline]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline]
pub fn all_finite(values: &[f64]) -> bool {
    // A NaN or an infinity times 0 is NaN, which a sum keeps. For a few values this is quicker than comparing.
    let (groups, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for group in groups {
        (0..LANES).for_each(|lane| sums[lane] += 0.0 * group[lane]);
    }
    sums.iter().sum::<f64>() == 0.0 && rest.iter().all(|value| value.is_finite())
}

#[inline]
pub fn any_below(values: &[f64], least: &[f64]) -> bool {
    let (groups, rest) = values[..least.len()].as_chunks::<LANES>();
    let (bounds, last_bounds) = least.as_chunks::<LANES>();
    let has_one = |values: &[f64], least: &[f64]| values.iter().zip(least).fold(false, |any, (y, low)| any | (y < low));
    groups.iter().zip(bounds).any(|(group, bounds)| has_one(group, bounds)) || has_one(rest, last_bounds)
}

pub trait Stepper {
    /// Forgets its history, after a stop or a step of another length.
    fn restart(&mut self) {}

    /// Fills in `to`, whose time is set. False if an implicit method's equations could not be solved.
    fn step(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &mut Point, h: f64, tolerance: &Tolerance) -> bool;
}

/// A stepper that can judge and interpolate the step that it has just taken.
pub trait Adaptive: Stepper {
    /// The error as a multiple of what is allowed.
    fn error(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, h: f64, tolerance: &Tolerance) -> f64;

    fn is_implicit(&self) -> bool {
        false
    }

    /// By what to multiply a step that had this error, for the next to be safely acceptable.
    fn step_factor(&self, error: f64) -> f64;

    /// The step times the fastest rate of the model.
    fn stiffness(&mut self, rhs: &Rhs<'_>, from: &Point, to: &Point, h: f64, tolerance: &Tolerance) -> f64;

    /// Appends the terms of the continuous solution over an accepted step.
    fn interpolant(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, terms: &mut Vec<f64>);
}
