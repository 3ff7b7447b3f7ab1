//! The plant with numbers in it: its kernels bound to an instance, and its scales.

use std::sync::Arc;

use super::failure::crossed;
use super::limit::Limit;
use super::plan::Plan;
use super::plant::Plant;
use super::scheme::IMPLICIT;
use super::shooting::Trace;
use crate::base::Result;
use crate::expr::Evaluator;
use crate::model::{Drive, Instance, Sense};
use crate::numerics::sparse::FastestRate;
use crate::ode::stops::{self, Stop};

#[derive(Clone, Copy)]
pub enum Order {
    First,
    Second,
    /// For the rates alone: the Hamiltonian's second derivative in each control.
    Bend,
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
    /// A descent has been slow, so the later ones use an `Anchor`.
    pub is_anchored: bool,
    pub fastest: FastestRate,
    /// For each map: its value, its Jacobian and, once needed, its Hessian.
    evaluators: Vec<(Evaluator, Evaluator, Option<Evaluator>)>,
    bend: Evaluator,
    bounds: Evaluator,
    signals: Vec<f64>,
    /// A point with weights after it, and the stages' slopes.
    pub z: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl Problem {
    pub fn new(instance: Arc<Instance>, drive: Drive, rounded: bool) -> Result<Self> {
        let (plant, values) = (Plant::of(&instance.model, drive, rounded)?, &instance.values);
        let constraints = instance.model.constraints();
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
            is_anchored: false,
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
            self.instance.set_inputs(cell.time(1.0), &mut self.signals);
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
        self.instance.set_inputs(t, &mut self.signals);
    }

    /// Evaluates a map at `self.z`.
    #[inline]
    pub fn value(&mut self, map: usize, t: f64, out: &mut [f64]) {
        self.set_time(t);
        self.evaluators[map].0.run(t, &self.z, &self.signals, out);
    }

    /// A derivative of a map at `self.z`.
    pub fn derivative(&mut self, map: usize, order: Order, t: f64, out: &mut [f64]) {
        self.set_time(t);
        let (_, first, second) = &mut self.evaluators[map];
        let evaluator = match order {
            Order::First => first,
            Order::Second => second.get_or_insert_with(|| self.plant.maps[map].second().1.bind(&self.instance.values)),
            Order::Bend => &mut self.bend,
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

    pub fn initial(&self) -> Vec<f64> {
        let mut x: Vec<f64> = self.plant.seen.iter().map(|&state| self.instance.initial[state]).collect();
        x.resize(self.plant.n, 0.0);
        x
    }

    /// What differences in the cost are measured against.
    pub fn size(&self, trace: &Trace) -> f64 {
        trace.gross.max((trace.merit - trace.cost).abs()).max(1e-7 * self.cost_scale)
    }
}
