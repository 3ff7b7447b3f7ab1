//! Steps with Radau IIA collocation, by simplified Newton iteration on sparse factors. One stage is backward Euler.

use nalgebra::Complex;

use super::collocation::{Collocation, lagrange};
use super::stepper::{Adaptive, Point, Rhs, Stepper, Tolerance, all_finite, larger};
use crate::expr::Evaluator;
use crate::numerics::sparse::{Factors, FastestRate, Structure};
use crate::numerics::vector;
use crate::numerics::wide::with_wide_vectors;
use crate::ode::system::Forcing;

/// The error estimate is of the polynomial between the nodes, and overstates even that. The end of the step is of
/// nearly twice the order, so the estimate may pass the tolerance by this factor.
const SLACK: f64 = 100.0;

pub struct Radau {
    method: &'static Collocation,
    /// With a fixed step there is no retreat, so Newton's iteration renews its Jacobian and keeps trying.
    persistent: bool,
    structure: Structure,
    real: Factors<f64>,
    complex: Vec<Factors<Complex<f64>>>,
    jacobian: Evaluator,
    entries: Vec<f64>,
    /// The size of each diagonal entry.
    decay: Vec<f64>,
    /// When the Jacobian was taken, unless it is due for renewal.
    taken_at: Option<f64>,
    factored_for: f64,
    /// The stages, one vector after another; likewise those of the last accepted step, with its length.
    z: Vec<f64>,
    previous: (Vec<f64>, Option<f64>),
    residual: Vec<f64>,
    change: Vec<f64>,
    weights: Vec<f64>,
    work: [Vec<f64>; 2],
    complex_work: Vec<Complex<f64>>,
    fastest: FastestRate,
}

fn add_scaled(sum: &mut [f64], factor: f64, x: &[f64]) {
    with_wide_vectors(
        #[inline(always)]
        || vector::add_scaled(sum, factor, x),
    );
}

impl Radau {
    pub fn new(stages: usize, rhs: &Rhs<'_>, persistent: bool) -> Self {
        let (method, jacobian, n) = (Collocation::with(stages), rhs.dynamics.jacobian(), rhs.size);
        let structure = Structure::for_newton(n, &jacobian.pattern, || {
            let (mut y, mut entries) = (rhs.system.instance.initial.clone(), vec![0.0; jacobian.pattern.len()]);
            y.resize(n, 0.0);
            Forcing::new(rhs.system).run(&mut jacobian.kernel.bind_with(rhs.parameter), rhs.window.0, &y, &mut entries);
            entries
        });
        Self {
            method,
            persistent,
            real: Factors::new(&structure),
            complex: method.modes[1..].iter().map(|_| Factors::new(&structure)).collect(),
            structure,
            jacobian: jacobian.kernel.bind_with(rhs.parameter),
            entries: vec![0.0; jacobian.pattern.len()],
            decay: vec![0.0; n],
            taken_at: None,
            factored_for: 0.0,
            z: vec![0.0; stages * n],
            previous: (vec![0.0; stages * n], None),
            residual: vec![0.0; stages * n],
            change: vec![0.0; stages * n],
            weights: vec![0.0; n],
            work: [vec![0.0; n], vec![0.0; n]],
            complex_work: vec![Complex::ZERO; n],
            fastest: FastestRate::new(n),
        }
    }

    fn renew_jacobian(&mut self, rhs: &mut Rhs<'_>, t: f64, y: &[f64]) {
        rhs.jacobians += 1;
        let inside = rhs.inside(t);
        rhs.forcing.run(&mut self.jacobian, inside, y, &mut self.entries);
        for (entry, &(row, column)) in self.entries.iter_mut().zip(&rhs.dynamics.jacobian().pattern) {
            // An infinite slope, as of a root at 0, is better left out of the iteration.
            *entry = if entry.is_finite() { *entry } else { 0.0 };
            if row == column {
                self.decay[row] = entry.abs();
            }
        }
        (self.taken_at, self.factored_for) = (Some(t), 0.0);
    }

    fn factor(&mut self, h: f64) {
        if (h / self.factored_for - 1.0).abs() > 1e-3 {
            self.real.factor(&self.structure, self.method.modes[0].value.re / h, &self.entries);
            for (factors, mode) in self.complex.iter_mut().zip(&self.method.modes[1..]) {
                factors.factor(&self.structure, mode.value / h, &self.entries);
            }
            self.factored_for = h;
        }
    }

    /// Continues the last step's polynomial.
    fn predict(&mut self, h: f64) {
        let (n, nodes) = (self.decay.len(), &self.method.nodes);
        self.z.fill(0.0);
        let (previous, Some(length)) = &self.previous else { return };
        for (z, c) in self.z.chunks_mut(n).zip(nodes) {
            for (j, earlier) in previous.chunks(n).enumerate() {
                add_scaled(z, lagrange(nodes, j, 1.0 + c * h / length).0 - f64::from(j + 1 == nodes.len()), earlier);
            }
        }
    }

    /// One Newton update of the stages. Returns its size as a multiple of the tolerance.
    fn iterate(&mut self, rhs: &mut Rhs<'_>, from: &Point, h: f64, tolerance: &Tolerance) -> f64 {
        let (n, method, work) = (self.decay.len(), self.method, &mut self.work[0]);
        for (i, (residual, z)) in self.residual.chunks_mut(n).zip(self.z.chunks(n)).enumerate() {
            work.iter_mut().zip(&from.y).zip(z).for_each(|((stage, y), z)| *stage = y + z);
            rhs.eval(from.t + method.nodes[i] * h, work, residual);
            self.z.chunks(n).enumerate().for_each(|(j, z)| add_scaled(residual, -method.slopes[(i, j)] / h, z));
        }
        work.fill(0.0);
        self.change.fill(0.0);
        let mode = &method.modes[0];
        self.residual.chunks(n).zip(&mode.left).for_each(|(residual, left)| add_scaled(work, left.re, residual));
        self.real.solve(&self.structure, work);
        self.change.chunks_mut(n).zip(&mode.right).for_each(|(change, right)| add_scaled(change, right.re, work));
        for (factors, mode) in self.complex.iter_mut().zip(&method.modes[1..]) {
            let work = &mut self.complex_work;
            work.fill(Complex::ZERO);
            for (residual, left) in self.residual.chunks(n).zip(&mode.left) {
                work.iter_mut().zip(residual).for_each(|(sum, r)| *sum += left * r);
            }
            factors.solve(&self.structure, work);
            for (change, right) in self.change.chunks_mut(n).zip(&mode.right) {
                change.iter_mut().zip(&*work).for_each(|(sum, w)| *sum += right.re * w.re - right.im * w.im);
            }
        }
        add_scaled(&mut self.z, 1.0, &self.change);
        if !all_finite(&self.z) {
            return f64::INFINITY;
        }
        let last = &self.z[self.z.len() - n..];
        for (state, weight) in self.weights.iter_mut().enumerate() {
            let (y, memory) = (from.y[state], h / (1.0 + h * self.decay[state]));
            *weight = 1.0 / tolerance.allowed(state, y, y + last[state], memory);
        }
        self.change.chunks(n).map(|change| weighted_size(change, &self.weights)).fold(0.0, larger)
    }

    fn converge(&mut self, rhs: &mut Rhs<'_>, from: &Point, h: f64, tolerance: &Tolerance) -> bool {
        self.factor(h);
        self.predict(h);
        let mut last = f64::NAN;
        for iteration in 0..12 {
            let size = self.iterate(rhs, from, h, tolerance);
            let rate = size / last;
            if size < 0.01 || (rate < 1.0 && size * rate / (1.0 - rate) < 0.1) {
                self.taken_at = self.taken_at.filter(|_| iteration < 2 || rate < 0.003);
                return true;
            }
            // States that start at 0 are reached one link per iteration, and until then change by their whole size.
            if size.is_infinite() || (rate > 0.9 && iteration > 3) {
                return false;
            }
            last = size;
        }
        false
    }

    /// Full Newton iteration from the old point, backing off where it leaves the model's domain.
    fn insist(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &mut Point, h: f64, tolerance: &Tolerance) -> bool {
        let n = self.decay.len();
        self.z.fill(0.0);
        for _ in 0..200 {
            self.place(from, to);
            self.renew_jacobian(rhs, to.t, &to.y);
            self.factor(h);
            self.previous.0.copy_from_slice(&self.z);
            match self.iterate(rhs, from, h, tolerance) {
                size if size < 1.0 => return true,
                size if size.is_finite() => {}
                _ if self.previous.0[..n].iter().all(|&z| z == 0.0) => return false,
                _ => self.z.iter_mut().zip(&self.previous.0).for_each(|(z, earlier)| *z = 0.7 * earlier),
            }
        }
        false
    }

    fn place(&self, from: &Point, to: &mut Point) {
        let last = &self.z[self.z.len() - self.decay.len()..];
        to.y.iter_mut().zip(&from.y).zip(last).for_each(|((new, y), z)| *new = y + z);
    }
}

fn weighted_size(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| value.abs() * weight).fold(0.0, larger)
}

impl Stepper for Radau {
    fn restart(&mut self) {
        (self.taken_at, self.previous.1) = (None, None);
    }

    fn step(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &mut Point, h: f64, tolerance: &Tolerance) -> bool {
        if self.taken_at.is_none() {
            self.renew_jacobian(rhs, from.t, &from.y);
        }
        let fresh = self.taken_at == Some(from.t);
        let mut solved = self.converge(rhs, from, h, tolerance);
        if !solved && self.persistent {
            solved = self.insist(rhs, from, to, h, tolerance);
        } else if !solved && !fresh {
            self.renew_jacobian(rhs, from.t, &from.y);
            solved = self.converge(rhs, from, h, tolerance);
        }
        if solved {
            self.place(from, to);
            rhs.eval(to.t, &to.y, &mut to.f);
        }
        solved
    }
}

impl Adaptive for Radau {
    /// The polynomial's defect, damped as the model would damp it. Inside the step this also bounds the error of a
    /// stiff state between the nodes, which the usual estimate at the start alone cannot see.
    fn error(&mut self, rhs: &mut Rhs<'_>, from: &Point, _: &Point, h: f64, _: &Tolerance) -> f64 {
        let (n, [state, defect]) = (self.decay.len(), &mut self.work);
        let mut worst = 0.0;
        for (place, values, slopes) in &self.method.probes {
            if *place == 0.0 {
                defect.copy_from_slice(&from.f[..n]);
            } else {
                state.copy_from_slice(&from.y[..n]);
                self.z.chunks(n).zip(values).for_each(|(z, &weight)| add_scaled(state, weight, z));
                rhs.eval(from.t + place * h, state, defect);
            }
            self.z.chunks(n).zip(slopes).for_each(|(z, weight)| add_scaled(defect, -weight / h, z));
            self.real.solve(&self.structure, defect);
            worst =
                larger(worst, if all_finite(defect) { weighted_size(defect, &self.weights) } else { f64::INFINITY });
        }
        worst / SLACK
    }

    fn is_implicit(&self) -> bool {
        true
    }

    fn step_factor(&self, error: f64) -> f64 {
        0.9 * error.powf(-1.0 / (self.method.nodes.len() as f64 + 1.0))
    }

    fn stiffness(&mut self, rhs: &Rhs<'_>, _: &Point, _: &Point, h: f64, _: &Tolerance) -> f64 {
        h * self.fastest.estimate(&rhs.dynamics.jacobian().pattern, &self.entries, 1)
    }

    fn interpolant(&mut self, _: &mut Rhs<'_>, from: &Point, to: &Point, terms: &mut Vec<f64>) {
        let n = self.decay.len();
        terms.extend_from_slice(&from.y[..n]);
        for row in self.method.terms.row_iter() {
            let first = terms.len();
            terms.resize(first + n, 0.0);
            self.z.chunks(n).zip(&row).for_each(|(z, &weight)| add_scaled(&mut terms[first..], weight, z));
        }
        self.previous.0.copy_from_slice(&self.z);
        self.previous.1 = Some(to.t - from.t);
    }
}
