//! Integrating a plan.
//!
//! The merit is the cost plus an augmented Lagrangian for the limits. A cell applies its events, its limits at the
//! start, its substeps, and its limits at the end; the last cell adds the finish. Each of these leaves its `z` in the
//! trace, which the backward passes read in reverse.

use super::limit::{Limit, penalty};
use super::plan::{Cell, Plan};
use super::plant::{ALWAYS, EVENTS, FINISH, RATES};
use super::problem::{Order, Problem};
use super::scheme::Scheme;
use crate::numerics::sparse::Factors;
use crate::numerics::vector::add_scaled;

#[derive(Clone, Default)]
pub struct Trace {
    /// The `z` of every operation.
    pub points: Vec<f64>,
    /// Where each cell's points begin.
    pub starts: Vec<usize>,
    /// `x` on entering each cell, and at the end.
    pub nodes: Vec<f64>,
    /// The excess over each limit, laid out like the plan's prices.
    pub excess: Vec<f64>,
    pub end_excess: Vec<f64>,
    pub cost: f64,
    pub merit: f64,
    /// The sizes of the cost's parts added up, which cancellation cannot shrink.
    pub gross: f64,
}

impl Problem {
    #[inline]
    pub fn place_controls(&mut self, plan: &Plan, values: &[f64], share: f64) {
        for (v, &[first, last]) in self.z[self.plant.n..].iter_mut().zip(&plan.ends) {
            *v = if share >= 1.0 { values[last] } else { values[first] + share * (values[last] - values[first]) };
        }
    }

    /// Factors `I / scale - J` at `self.z`, or its transpose.
    pub fn factor(&self, factors: &mut Factors<f64>, transposed: bool, scale: f64, jacobian: &[f64]) {
        let in_states = self.plant.maps[RATES].first.0.iter().zip(jacobian).filter(|entry| entry.0.1 < self.plant.n);
        factors.factor(
            &self.plant.structures()[usize::from(transposed)],
            1.0 / scale,
            &in_states.map(|entry| *entry.1).collect::<Vec<_>>(),
        );
    }

    /// Solves `x = base + scale * f(x)` from the guess in `self.z`. Leaves NaN there if it cannot.
    fn solve_stage(&mut self, t: f64, base: &[f64], scale: f64) {
        let (plant, n) = (self.plant.clone(), self.plant.n);
        let (mut factors, mut jacobian, mut change) =
            (Factors::new(&plant.structures()[0]), vec![0.0; plant.maps[RATES].first.0.len()], vec![0.0; n]);
        let mut last = 0.0;
        for iteration in 0..30 {
            self.value(RATES, t, &mut change);
            change.iter_mut().zip(base).zip(&self.z).for_each(|((f, base), x)| *f += (base - x) / scale);
            if iteration == 0 || last > 1e-3 || iteration % 3 == 0 {
                self.derivative(RATES, Order::First, t, &mut jacobian);
                self.factor(&mut factors, false, scale, &jacobian);
            }
            factors.solve(&plant.structures()[0], &mut change);
            add_scaled(&mut self.z[..n], 1.0, &change);
            let floor = 1e-14 * base.iter().fold(1e-280, |largest: f64, x| largest.max(x.abs()));
            last = (0..n).map(|i| change[i].abs() / (self.z[i].abs() + base[i].abs() + floor)).fold(0.0, f64::max);
            if last < 1e-11 {
                return;
            }
        }
        if last > 1e-7 {
            self.z[..n].fill(f64::NAN);
        }
    }

    /// Carries `x` across a cell in this many substeps, appending each stage's `z` to `points`.
    pub fn cross(
        &mut self,
        plan: &Plan,
        cell: &Cell,
        values: &[f64],
        substeps: usize,
        x: &mut [f64],
        points: &mut Vec<f64>,
    ) {
        let (scheme, n, width, h) = (Scheme::of(plan), self.plant.n, self.width(), cell.length() / substeps as f64);
        let mut slopes = std::mem::take(&mut self.slopes);
        for substep in 0..substeps {
            for stage in 0..scheme.b.len() {
                let (share, (earlier, slope)) =
                    (scheme.share(substep, stage, substeps), slopes.split_at_mut(stage * n));
                let slope = &mut slope[..n];
                self.place_controls(plan, values, share);
                let base = if plan.implicit { &mut *slope } else { &mut self.z[..n] };
                base.copy_from_slice(x);
                scheme
                    .row(stage)
                    .iter()
                    .zip(earlier.chunks(n))
                    .filter(|pair| *pair.0 != 0.0)
                    .for_each(|(a, k)| add_scaled(base, h * a, k));
                if plan.implicit {
                    self.z[..n].copy_from_slice(x);
                    self.solve_stage(cell.time(share), slope, h * scheme.diagonal);
                    slope.iter_mut().zip(&self.z).for_each(|(base, x)| *base = (x - *base) / (h * scheme.diagonal));
                } else {
                    self.value(RATES, cell.time(share), slope);
                }
                points.extend_from_slice(&self.z[..width]);
            }
            scheme.b.iter().zip(slopes.chunks(n)).for_each(|(b, k)| add_scaled(x, h * b, k));
        }
        self.slopes = slopes;
    }

    pub fn jump(&mut self, cell: &Cell, x: &mut [f64], points: &mut Vec<f64>) {
        for due in cell.events.clone() {
            self.z[..x.len()].copy_from_slice(x);
            points.extend_from_slice(&self.z[..self.width()]);
            self.value(EVENTS + self.instance.agenda[due].1, cell.from, x);
        }
    }

    /// Whether a limit is applied at one end of a cell. At the start, one on states alone would only repeat the last
    /// cell's.
    pub fn applies(limit: &Limit, cell: &Cell, side: usize) -> bool {
        side == 1 || limit.mixed || cell.follows_stop
    }

    fn note_limits(&mut self, plan: &Plan, index: usize, side: usize, values: &[f64], x: &[f64], trace: &mut Trace) {
        let (cell, first) = (&plan.cells[index], trace.excess.len());
        self.z[..x.len()].copy_from_slice(x);
        self.place_controls(plan, values, side as f64);
        trace.points.extend_from_slice(&self.z[..self.width()]);
        if self.always.is_empty() {
            return;
        }
        trace.excess.resize(first + self.always.len(), 0.0);
        self.value(ALWAYS, cell.time(side as f64), &mut trace.excess[first..]);
        for ((limit, excess), &price) in
            self.always.iter().zip(&mut trace.excess[first..]).zip(plan.prices_at(index, side))
        {
            *excess = if Self::applies(limit, cell, side) { *excess - limit.shift } else { 0.0 };
            trace.merit += penalty(limit, plan.penalty * self.cost_scale, price, *excess)[0];
        }
    }

    /// Integrates a plan. `steer` may change each cell's `values` on seeing the state that enters it.
    pub fn roll_with(
        &mut self,
        plan: &Plan,
        values: &mut [f64],
        trace: &mut Trace,
        mut steer: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        let (mut x, width, cost) = (self.initial(), plan.width(), self.plant.cost());
        [&mut trace.points, &mut trace.nodes, &mut trace.excess].into_iter().for_each(Vec::clear);
        trace.starts.clear();
        (trace.merit, trace.gross) = (0.0, 0.0);
        for (index, cell) in plan.cells.iter().enumerate() {
            let (values, spent) = (&mut values[index * width..][..width], x[cost]);
            steer(index, &x, values);
            trace.starts.push(trace.points.len());
            trace.nodes.extend_from_slice(&x);
            self.jump(cell, &mut x, &mut trace.points);
            self.note_limits(plan, index, 0, values, &x, trace);
            self.cross(plan, cell, values, cell.substeps, &mut x, &mut trace.points);
            self.note_limits(plan, index, 1, values, &x, trace);
            trace.gross += (x[cost] - spent).abs();
            if !x.iter().all(|x| x.is_finite()) {
                (trace.cost, trace.merit) = (f64::INFINITY, f64::INFINITY);
                return;
            }
        }
        trace.starts.push(trace.points.len());
        trace.nodes.extend_from_slice(&x);
        trace.end_excess.resize(1 + self.at_end.len(), 0.0);
        self.value(FINISH, self.instance.end, &mut trace.end_excess);
        trace.cost = trace.end_excess.remove(0);
        trace.gross += (trace.cost - x[cost]).abs();
        trace.merit += trace.cost;
        for ((limit, excess), &price) in self.at_end.iter().zip(&mut trace.end_excess).zip(&plan.end_prices) {
            *excess -= limit.shift;
            trace.merit += penalty(limit, plan.penalty * self.cost_scale, price, *excess)[0];
        }
        if !trace.merit.is_finite() {
            trace.merit = f64::INFINITY;
        }
    }

    pub fn roll(&mut self, plan: &Plan) -> Trace {
        let mut trace = Trace::default();
        self.roll_with(plan, &mut plan.values.clone(), &mut trace, |_, _, _| {});
        trace
    }
}
