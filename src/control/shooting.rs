//! Integrating a plan.
//!
//! The merit is the cost plus an augmented Lagrangian for the limits. A cell applies its events, its limits at the
//! start, its substeps, and its limits at the end; the last cell adds the finish. Each of these leaves its `z` in the
//! trace, which the backward passes read in reverse.

use std::sync::Arc;

use super::failure::crossed;
use super::plan::{Cell, Plan};
use super::plant::{ALWAYS, EVENTS, FINISH, Plant, RATES};
use crate::base::Result;
use crate::expr::Evaluator;
use crate::model::{Drive, Instance, Sense};
use crate::ode::sparse::{Factors, FastestRate};
use crate::ode::stops::{self, Stop};
use crate::ode::tableau;

/// A Runge-Kutta scheme with `diagonal` on the diagonal of its matrix.
pub struct Scheme {
    pub a: &'static [&'static [f64]],
    pub b: &'static [f64],
    pub diagonal: f64,
}

const EXPLICIT: Scheme = Scheme { a: tableau::RK4.a, b: tableau::RK4.b, diagonal: 0.0 };
/// The L-stable scheme of order 4 in Hairer and Wanner (1996), table 6.5.
const IMPLICIT: Scheme = Scheme {
    a: &[
        &[0.5],
        &[17.0 / 50.0, -1.0 / 25.0],
        &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0],
        &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0],
    ],
    b: &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0, 0.25],
    diagonal: 0.25,
};

impl Scheme {
    pub fn of(plan: &Plan) -> &'static Self {
        if plan.implicit { &IMPLICIT } else { &EXPLICIT }
    }

    pub fn row(&self, stage: usize) -> &'static [f64] {
        stage.checked_sub(1).map_or(&[], |row| self.a[row])
    }

    /// The share of the cell at which a stage stands.
    pub fn share(&self, substep: usize, stage: usize, substeps: usize) -> f64 {
        (substep as f64 + self.row(stage).iter().sum::<f64>() + self.diagonal) / substeps as f64
    }
}

/// How a limit is measured.
#[derive(Clone, Debug)]
pub struct Limit {
    pub equal: bool,
    pub mixed: bool,
    pub scale: f64,
    /// Added to the limit, to relax or tighten it.
    pub shift: f64,
}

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

#[derive(Clone)]
pub struct Problem {
    pub plant: Arc<Plant>,
    pub instance: Arc<Instance>,
    pub stops: Vec<Stop>,
    pub always: Vec<Limit>,
    pub at_end: Vec<Limit>,
    /// A typical cost, which weighs the penalties.
    pub cost_scale: f64,
    /// The next descent begins with short steps.
    pub is_cautious: bool,
    pub fastest: FastestRate,
    /// For each map: its value, its Jacobian and, once needed, its Hessian.
    evaluators: Vec<(Evaluator, Evaluator, Option<Evaluator>)>,
    bend: Evaluator,
    bounds: Evaluator,
    signals: Vec<f64>,
    /// A point with weights after it, and the stages' slopes.
    pub z: Vec<f64>,
    slopes: Vec<f64>,
}

/// The part of the merit for one limit at one point, then its first and second derivatives in the excess.
pub fn penalty(limit: &Limit, weight: f64, price: f64, excess: f64) -> [f64; 3] {
    let stiffness = weight / (limit.scale * limit.scale);
    match price + stiffness * excess {
        pull if pull > 0.0 || limit.equal || pull.is_nan() => [excess * (price + pull) / 2.0, pull, stiffness],
        _ if price == 0.0 => [0.0; 3],
        _ => [-price * price / (2.0 * stiffness), 0.0, 0.0],
    }
}

pub fn add_scaled(sum: &mut [f64], factor: f64, x: &[f64]) {
    sum.iter_mut().zip(x).for_each(|(sum, x)| *sum += factor * x);
}

impl Problem {
    pub fn new(instance: Arc<Instance>, drive: Drive, rounded: bool) -> Result<Self> {
        let (plant, values) = (Plant::of(&instance.model, drive, rounded)?, &instance.values);
        let constraints = &super::plant::objective(&instance.model)?.constraints;
        let limit = |limit: usize, mixed: bool| Limit {
            equal: constraints[limit].sense == Sense::Equal,
            mixed,
            scale: 1.0,
            shift: 0.0,
        };
        let outputs = plant.maps.iter().map(|map| map.value.outputs()).max().unwrap_or(0);
        Ok(Self {
            stops: stops::find(&instance, &plant.switches, &plant.inputs, instance.agenda.iter().map(|due| due.0))?,
            always: plant
                .always
                .iter()
                .enumerate()
                .map(|(row, &index)| limit(index, plant.is_limited(None, Some(row))))
                .collect(),
            at_end: plant.at_end.iter().map(|&index| limit(index, false)).collect(),
            cost_scale: 1.0,
            is_cautious: false,
            fastest: FastestRate::new(plant.n),
            evaluators: plant.maps.iter().map(|map| (map.value.bind(values), map.first.1.bind(values), None)).collect(),
            bend: plant.bend.bind(values),
            bounds: plant.bounds.bind(values),
            signals: vec![1e-100; instance.inputs.len() + plant.kinks.outputs()],
            z: vec![0.0; plant.n + plant.controls.len() + outputs],
            slopes: vec![0.0; plant.n * IMPLICIT.b.len()],
            plant,
            instance,
        })
    }

    /// The same problem, with its scales, for other values of the parameters.
    pub fn rebound(&self, instance: Instance) -> Result<Self> {
        let mut problem = Self::new(Arc::new(instance), self.plant.drive, self.plant.rounded)?;
        problem.take_scales(self);
        Ok(problem)
    }

    pub fn take_scales(&mut self, other: &Self) {
        (self.always, self.at_end, self.cost_scale) = (other.always.clone(), other.at_end.clone(), other.cost_scale);
        self.signals.clone_from(&other.signals);
    }

    /// Rounds each kink off over this share of how far the trace strays from it.
    pub fn round_kinks(&mut self, plan: &Plan, trace: &Trace, share: f64) {
        let (mut gaps, width, first) =
            (self.plant.kinks.bind(&self.instance.values), self.width(), self.instance.inputs.len());
        let mut reach = vec![1e-100; self.plant.kinks.outputs()];
        for (cell, &end) in plan.cells.iter().zip(trace.starts.iter().skip(1)).filter(|_| self.plant.rounded) {
            self.signals
                .iter_mut()
                .zip(&self.instance.inputs)
                .for_each(|(signal, input)| *signal = input.at(cell.time(1.0)));
            let gaps = gaps.values(cell.time(1.0), &trace.points[end - width..end], &self.signals);
            reach.iter_mut().zip(gaps).for_each(|(reach, gap)| *reach = f64::max(*reach, gap.abs()));
        }
        self.signals[first..].iter_mut().zip(reach).for_each(|(width, reach)| *width = share * reach);
    }

    /// The length of `z`.
    pub fn width(&self) -> usize {
        self.plant.n + self.plant.controls.len()
    }

    pub fn mixed(&self) -> Vec<bool> {
        self.always.iter().map(|limit| limit.mixed).collect()
    }

    pub fn plan(&self, nodes: impl IntoIterator<Item = f64>, ends: Vec<[usize; 2]>) -> Plan {
        Plan::new(&self.instance, &self.stops, nodes, ends, [self.always.len(), self.at_end.len()])
    }

    #[inline]
    fn set_time(&mut self, t: f64) {
        self.signals.iter_mut().zip(&self.instance.inputs).for_each(|(signal, input)| *signal = input.at(t));
    }

    /// Evaluates a map at `self.z`.
    #[inline]
    pub fn value(&mut self, map: usize, t: f64, out: &mut [f64]) {
        self.set_time(t);
        self.evaluators[map].0.run(t, &self.z, &self.signals, out);
    }

    /// The Jacobian (`order` 1) or the Hessian (2) of a map at `self.z`, or for the rates the Hamiltonian's bend (3).
    pub fn derivative(&mut self, map: usize, order: u8, t: f64, out: &mut [f64]) {
        self.set_time(t);
        let (_, first, second) = &mut self.evaluators[map];
        let evaluator = match order {
            1 => first,
            2 => second.get_or_insert_with(|| self.plant.maps[map].second().1.bind(&self.instance.values)),
            _ => &mut self.bend,
        };
        evaluator.run(t, &self.z, &self.signals, out);
        // A cost such as `sqrt(u)` has no derivative on its bound, but has one just beside it.
        for nudge in [1e-10, -2e-10, 0.0] {
            if out.iter().fold(true, |finite, x| finite & x.is_finite()) {
                return;
            }
            self.z[self.plant.n..][..self.plant.controls.len()].iter_mut().for_each(|v| *v += nudge);
            evaluator.run(t, &self.z, &self.signals, out);
        }
        out.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = 0.0);
    }

    /// The bounds on every value of a plan.
    pub fn bounds(&mut self, plan: &Plan) -> Result<[Vec<f64>; 2]> {
        let (model, count) = (self.instance.model.clone(), self.plant.controls.len());
        let moving: Vec<bool> = self.plant.controls.iter().map(|&control| model.has_moving_bounds(control)).collect();
        let (mut sides, mut at) = ([plan.values.clone(), plan.values.clone()], [(); 3].map(|()| vec![0.0; 2 * count]));
        for (index, cell) in plan.cells.iter().enumerate() {
            for (share, out) in
                [0.0, 0.5, 1.0].into_iter().zip(&mut at).filter(|_| index == 0 || moving.contains(&true))
            {
                self.set_time(cell.time(share));
                self.bounds.run(cell.time(share), &[], &self.signals, out);
            }
            for control in 0..count {
                let (min, max) =
                    (at.each_ref().map(|out| out[2 * control]), at.each_ref().map(|out| out[2 * control + 1]));
                if let Some(k) =
                    (0..3).find(|&k| !(min[k] <= max[k] && min[k] < f64::INFINITY && max[k] > f64::NEG_INFINITY))
                {
                    return Err(crossed(
                        &self.instance,
                        self.plant.controls[control],
                        [min[k], max[k]],
                        cell.time(k as f64 / 2.0),
                    ));
                }
                let range = match (
                    moving[control] && self.plant.drive == Drive::Shares,
                    min[1].is_finite(),
                    max[1].is_finite(),
                ) {
                    (true, true, true) => [0.0, f64::from(min != max)],
                    (true, true, false) => [0.0, f64::INFINITY],
                    (true, false, true) => [f64::NEG_INFINITY, 0.0],
                    _ => [
                        min.into_iter().fold(f64::NEG_INFINITY, f64::max),
                        max.into_iter().fold(f64::INFINITY, f64::min),
                    ],
                };
                for (side, bound) in sides.iter_mut().zip(range) {
                    plan.ends[control].iter().for_each(|place| side[index * plan.width() + place] = bound);
                }
            }
        }
        Ok(sides)
    }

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
                self.derivative(RATES, 1, t, &mut jacobian);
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

    pub fn initial(&self) -> Vec<f64> {
        let mut x: Vec<f64> = self.plant.seen.iter().map(|&state| self.instance.initial[state]).collect();
        x.resize(self.plant.n, 0.0);
        x
    }

    pub fn jump(&mut self, cell: &Cell, x: &mut [f64], points: &mut Vec<f64>) {
        for due in cell.events.clone() {
            self.z[..x.len()].copy_from_slice(x);
            points.extend_from_slice(&self.z[..self.width()]);
            self.value(EVENTS + self.instance.agenda[due].1, cell.from, x);
        }
    }

    /// Whether a limit is applied at one end of a cell. At the start, one on states alone would only repeat the last cell's.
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

    /// What differences in the cost are measured against.
    pub fn size(&self, trace: &Trace) -> f64 {
        trace.gross.max((trace.merit - trace.cost).abs()).max(1e-7 * self.cost_scale)
    }
}
