//! Steps of DOP853 on the variational equations. They end on the times that are asked for, so no curve is kept.

use super::variational::Variational;
use crate::expr::Evaluator;
use crate::model::Instance;
use crate::numerics::runge_kutta::{Butcher, add_slopes};
use crate::ode::Settings;
use crate::ode::methods::stepper::larger;
use crate::ode::tableau::DOP853;

const METHOD: Butcher = Butcher { a: DOP853.a, b: DOP853.b, diagonal: 0.0 };
/// A state keeps its relative accuracy down to this share of the least initial value.
const FLOOR: f64 = 1e-10;
/// How much more error a derivative may have. It steers a search, where a state decides the answer.
const SLACK: f64 = 1e3;

/// What the kernels read besides the variables.
pub struct Signals<'a> {
    instance: &'a Instance,
    pub values: Vec<f64>,
    /// The stretch between two stops, into which every time is moved.
    pub window: [f64; 2],
}

impl Signals<'_> {
    /// At exactly this time.
    #[inline]
    pub fn run_at(&mut self, evaluator: &mut Evaluator, t: f64, y: &[f64], out: &mut [f64]) {
        self.instance.set_inputs(t, &mut self.values);
        evaluator.run(t, y, &self.values, out);
    }

    #[inline]
    pub fn run(&mut self, evaluator: &mut Evaluator, t: f64, y: &[f64], out: &mut [f64]) {
        self.run_at(evaluator, t.max(self.window[0]).min(self.window[1]), y, out);
    }
}

pub struct Stepper<'a> {
    system: &'a Variational,
    pub signals: Signals<'a>,
    rates: Evaluator,
    pub t: f64,
    pub y: Vec<f64>,
    /// Where the latest trial ended.
    pub trial: Vec<f64>,
    /// Those of the stages. The first is the slope at `y`.
    slopes: Vec<f64>,
    errors: [Vec<f64>; 2],
    allowed: Vec<f64>,
    /// For each slot, one over its size, which makes a derivative comparable with its state.
    per_size: Vec<f64>,
    rtol: f64,
    atol: f64,
}

impl<'a> Stepper<'a> {
    pub fn new(system: &'a Variational, instance: &'a Instance, settings: &Settings) -> Self {
        let y = system.initial.bind(&instance.values).values(instance.start, &[], &[]);
        let least = y[..system.states].iter().filter(|&&y| y != 0.0).fold(1.0, |least, y| y.abs().min(least));
        let values = vec![0.0; system.first_lock + system.locks + system.slots.len()];
        Self {
            system,
            signals: Signals { instance, values, window: [instance.start; 2] },
            rates: system.rates.bind(&instance.values),
            t: instance.start,
            trial: y.clone(),
            slopes: vec![0.0; y.len() * (METHOD.stages() + 1)],
            errors: [y.clone(), y.clone()],
            allowed: y.clone(),
            per_size: system.slots.iter().map(|&slot| instance.values[slot].abs().max(1e-100).recip()).collect(),
            rtol: settings.rtol,
            atol: settings.atol.unwrap_or(settings.rtol * FLOOR * least).max(f64::MIN_POSITIVE),
            y,
        }
    }

    /// To be called whenever `y` or a branch has changed.
    pub fn renew_slope(&mut self) {
        self.signals.run(&mut self.rates, self.t, &self.y, &mut self.slopes[..self.y.len()]);
    }

    /// Adds `factor * f * shift` to the derivatives, where `shift` holds those of a time.
    pub fn drift(&mut self, factor: f64, shift: &[f64]) {
        for (derivative, &(variable, direction)) in self.y[self.system.plain..].iter_mut().zip(&self.system.derivatives)
        {
            *derivative += factor * self.slopes[variable] * shift[direction];
        }
    }

    /// Fills in `trial`.
    pub fn attempt(&mut self, h: f64) {
        let Self { signals, rates, t, trial, slopes, errors, .. } = self;
        trial.copy_from_slice(&self.y);
        METHOD.step(h, trial, &mut errors[0], slopes, |node, point, slope| {
            if node > 0.0 {
                signals.run(rates, *t + node * h, point, slope);
            }
        });
    }

    /// That of the latest trial as a multiple of what is allowed, or NaN.
    pub fn error(&mut self, h: f64) -> f64 {
        for (weights, error) in DOP853.errors.iter().zip(&mut self.errors) {
            error.fill(0.0);
            add_slopes(error, h, weights, &self.slopes);
        }
        for (allowed, (before, after)) in self.allowed.iter_mut().zip(self.y.iter().zip(&self.trial)) {
            *allowed = self.atol + self.rtol * larger(before.abs(), after.abs());
        }
        let (plain, later) = self.allowed.split_at_mut(self.system.plain);
        for (allowed, &(variable, direction)) in later.iter_mut().zip(&self.system.derivatives) {
            *allowed = SLACK * (*allowed + plain[variable] * self.per_size[direction]);
        }
        let mut worst = 0.0;
        for ((fine, crude), allowed) in self.errors[0].iter().zip(&self.errors[1]).zip(&self.allowed) {
            let [fine, crude] = [fine, crude].map(|error| (error / allowed).powi(2));
            // Hairer's blend of the two estimates, squared.
            let blend = fine * fine / (fine + 0.01 * crude + f64::MIN_POSITIVE);
            if !(blend + allowed).is_finite() {
                return f64::NAN;
            }
            worst = larger(worst, blend);
        }
        worst.sqrt()
    }

    pub fn accept(&mut self, t: f64) {
        std::mem::swap(&mut self.y, &mut self.trial);
        self.t = t;
        self.renew_slope();
    }
}
