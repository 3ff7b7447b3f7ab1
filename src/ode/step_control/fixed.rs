//! Marching on the grid `start + k * step`. A stop between two nodes shortens the steps on both sides of it.

use super::pacer::{Halt, Pacer};
use super::whole_step::whole_step;
use crate::base::limits;
use crate::expr::Evaluator;
use crate::ode::curve::Curve;
use crate::ode::methods::adams::Adams;
use crate::ode::methods::explicit::Explicit;
use crate::ode::methods::radau::Radau;
use crate::ode::methods::stepper::{Point, Rhs, Stepper, Tolerance, all_finite};
use crate::ode::methods::{Method, Scheme, tableau};

/// A longer run keeps every tenth node, or every hundredth, so that its memory stays bounded.
const MOST_PIECES: f64 = 50_000.0;
/// A march ends after this many steps, so that the run can be cancelled.
const LONGEST_MARCH: u64 = 1 << 14;

pub struct Fixed {
    stepper: Box<dyn Stepper>,
    tolerance: Tolerance,
    start: f64,
    step: f64,
    /// The last node reached or passed.
    node: u64,
    stride: u64,
    next_kept: u64,
    /// With its count of stages.
    whole_step: Option<(Evaluator, u64)>,
    /// Where a march is, and where it goes next: each the states and then their slopes.
    nodes: Vec<f64>,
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
    pub fn new(method: &Method, step: f64, rhs: &Rhs<'_>, tolerance: Tolerance) -> Self {
        let instance = &rhs.system.instance;
        let most = MOST_PIECES.min(limits::STORED as f64 / 6.0 / rhs.size as f64);
        let stride = 10f64.powf((instance.span() / step / most).log10().ceil().max(0.0)) as u64;
        Self {
            stepper: fixed_stepper(method.scheme, rhs),
            tolerance,
            start: instance.start,
            step,
            node: 0,
            stride,
            next_kept: 0,
            whole_step: whole_step(method, step, rhs),
            nodes: vec![0.0; 4 * rhs.size],
        }
    }

    /// About how many pieces a run of this length keeps.
    pub fn pieces(&self, span: f64) -> usize {
        (span / self.step / self.stride as f64) as usize + 2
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

    fn keep(&mut self, _: &mut Rhs<'_>, from: &Point, to: &Point, curve: &mut Curve) {
        curve.push_nodes(from.t, to.t, [&from.y, &from.f], [&to.y, &to.f]);
    }

    /// It follows a step of the ordinary kind, which has left the curve at `from`.
    fn march(&mut self, rhs: &mut Rhs<'_>, from: &mut Point, limit: f64, least: &[f64], curve: &mut Curve) -> u64 {
        let (first, n) = (self.node, rhs.size);
        let short_of_limit = limit - self.blur(limit.abs().max(from.t.abs()));
        let last = if self.stride == 1 { u64::MAX } else { self.next_kept - 1 }.min(first + LONGEST_MARCH);
        let is_on_node = from.t == self.time(first);
        let Some((evaluator, stages)) = self.whole_step.as_mut().filter(|_| is_on_node) else { return 0 };
        let (mut here, mut next) = self.nodes.split_at_mut(2 * n);
        here[..n].copy_from_slice(&from.y[..n]);
        here[n..].copy_from_slice(&from.f[..n]);
        while self.node < last {
            let t = self.start + (self.node + 1) as f64 * self.step;
            if t >= short_of_limit {
                break;
            }
            evaluator.run(from.t, here, &[t, rhs.window.0, rhs.window.1], next);
            if !is_sound(next, &least[..n]) {
                break;
            }
            if self.stride == 1 {
                curve.push_node(from.t, t, next);
            }
            std::mem::swap(&mut here, &mut next);
            from.t = t;
            self.node += 1;
        }
        from.y[..n].copy_from_slice(&here[..n]);
        from.f[..n].copy_from_slice(&here[n..]);
        rhs.evaluations += *stages * (self.node - first);
        self.node - first
    }
}

/// Whether a node is finite, with no state under its least.
#[inline]
fn is_sound(node: &[f64], least: &[f64]) -> bool {
    let (y, f) = node.split_at(least.len());
    let each = y.iter().zip(f).zip(least);
    each.fold(true, |sound, ((y, f), least)| sound & (y >= least) & (y.abs() + f.abs() < f64::INFINITY))
}
