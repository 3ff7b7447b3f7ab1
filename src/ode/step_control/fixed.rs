//! Marching on the grid `start + k * step`. A stop between two nodes shortens the steps on both sides of it.

use super::pacer::{Halt, Pacer};
use crate::base::limits;
use crate::ode::curve::hermite;
use crate::ode::methods::adams::Adams;
use crate::ode::methods::explicit::Explicit;
use crate::ode::methods::radau::Radau;
use crate::ode::methods::stepper::{Point, Rhs, Stepper, Tolerance, all_finite};
use crate::ode::methods::{Scheme, tableau};

/// A longer run keeps every tenth node, or every hundredth, so that its memory stays bounded.
const MOST_PIECES: f64 = 50_000.0;

pub struct Fixed {
    stepper: Box<dyn Stepper>,
    tolerance: Tolerance,
    start: f64,
    step: f64,
    /// The last node reached or passed.
    node: u64,
    stride: u64,
    next_kept: u64,
}

fn fixed_stepper(scheme: Scheme, rhs: &Rhs<'_>) -> Box<dyn Stepper> {
    match scheme {
        Scheme::Auto => Box::new(Explicit::new(&tableau::DOP853, rhs)),
        Scheme::Explicit(tableau) => Box::new(Explicit::new(tableau, rhs)),
        Scheme::Adams(pair) => Box::new(Adams::new(pair, rhs)),
        Scheme::Radau(stages) => Box::new(Radau::new(stages, rhs, true)),
    }
}

impl Fixed {
    pub fn new(scheme: Scheme, step: f64, rhs: &Rhs<'_>, tolerance: Tolerance) -> Self {
        let instance = &rhs.system.instance;
        let most = MOST_PIECES.min(limits::STORED as f64 / 6.0 / rhs.size as f64);
        let stride = 10f64.powf((instance.span() / step / most).log10().ceil().max(0.0)) as u64;
        Self {
            stepper: fixed_stepper(scheme, rhs),
            tolerance,
            start: instance.start,
            step,
            node: 0,
            stride,
            next_kept: 0,
        }
    }

    fn time(&self, node: u64) -> f64 {
        self.start + node as f64 * self.step
    }

    /// Times this close to a node are that node.
    fn blur(&self, t: f64) -> f64 {
        1e-9 * self.step + 4.0 * f64::EPSILON * t.abs()
    }
}

impl Pacer for Fixed {
    fn restart(&mut self, from: &Point, _: f64) {
        self.stepper.restart();
        self.node = ((from.t - self.start + self.blur(from.t)) / self.step) as u64;
        self.next_kept = (self.node / self.stride + 1) * self.stride;
    }

    fn advance(&mut self, rhs: &mut Rhs<'_>, from: &mut Point, to: &mut Point, limit: f64) -> Result<(), Halt> {
        let (next, blur) = (self.time(self.node + 1), self.blur(from.t));
        let whole = from.t - self.time(self.node) <= blur && next <= limit + blur;
        to.t = if next >= limit - blur { limit } else { next };
        self.node += 1;
        if !whole {
            self.stepper.restart();
        }
        let solved = self.stepper.step(rhs, from, to, if whole { self.step } else { to.t - from.t }, &self.tolerance);
        if !whole {
            self.stepper.restart();
        }
        match solved {
            true if all_finite(&to.y) && all_finite(&to.f) => Ok(()),
            true => Err(Halt::FixedStepFailed),
            false => Err(Halt::Unsolvable),
        }
    }

    fn keeps_every_step(&self) -> bool {
        self.stride == 1
    }

    fn keeps_this_node(&mut self) -> bool {
        let due = self.node >= self.next_kept;
        self.next_kept += self.stride * u64::from(due);
        due
    }

    fn interpolant(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, terms: &mut Vec<f64>) {
        hermite(to.t - from.t, [&from.y[..rhs.size], &from.f], [&to.y, &to.f], terms);
    }
}
