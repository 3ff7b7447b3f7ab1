//! A transcription's maps, bound to its numbers for one pass along the run.

use super::transcription::Transcription;
use crate::expr::Evaluator;

/// A cost such as `sqrt(u)` has no derivative on its bound, but has one this far beside it.
const BESIDE_BOUND: f64 = 1e-10;
/// The change of a timing parameter, as a share of its size, by which its drifts are measured.
const NUDGE: f64 = 1e-7;

#[derive(Clone, Copy)]
pub enum Order {
    Value,
    Adjoint,
    Jacobian,
    Hessian,
    Curvatures,
}

pub struct Kernels<'a> {
    on: &'a Transcription,
    /// For each map and order, once needed.
    evaluators: Vec<[Option<Evaluator>; 5]>,
    kinks: Evaluator,
    signals: Vec<f64>,
    /// For each timing parameter: a small change of it, and the transcription after that.
    nudged: Vec<Option<(f64, Transcription)>>,
    t: f64,
}

impl<'a> Kernels<'a> {
    /// For values, and for derivatives in all but the timing parameters.
    pub fn new(on: &'a Transcription, kink_widths: &[f64]) -> Self {
        let places = on.problem.signals;
        let mut signals = vec![0.0; places.kink_width(0)];
        signals.extend_from_slice(kink_widths);
        for (limit, scale) in on.scales.limits.iter().enumerate() {
            signals[places.limit_factor(limit)] = 1.0 / scale;
        }
        let evaluators = vec![[const { None }; 5]; on.problem.maps.len()];
        let kinks = on.problem.kinks.bind(&on.instance.values);
        Self { on, evaluators, kinks, signals, nudged: Vec::new(), t: on.instance.start }
    }

    pub fn with_drifts(self) -> Self {
        Self { nudged: self.on.problem.timings.iter().map(|&chosen| nudged(self.on, chosen)).collect(), ..self }
    }

    /// Goes to a share of a cell.
    #[inline(always)]
    pub fn go_to(&mut self, cell: usize, share: f64) {
        self.t = self.on.mesh.cells[cell].time(share);
        self.on.instance.set_inputs(self.t, &mut self.signals);
        if !self.nudged.is_empty() {
            self.set_drifts(cell, share);
        }
    }

    #[inline(never)]
    fn set_drifts(&mut self, cell: usize, share: f64) {
        let places = self.on.problem.signals;
        let here = &self.on.mesh.cells[cell];
        for (timing, nudged) in self.nudged.iter().enumerate() {
            let Some((change, moved)) = nudged else { continue };
            let there = &moved.mesh.cells[cell];
            self.signals[places.time_drift(timing)] = (there.at(share) - here.at(share)) / change;
            self.signals[places.length_drift(timing)] = (there.length() / here.length() - 1.0) / change;
            for (input, moved) in moved.instance.inputs.iter().enumerate() {
                let drift = (moved.at(there.time(share)) - self.signals[input]) / change;
                self.signals[places.input_drift(timing, input)] = drift;
            }
        }
    }

    #[inline(always)]
    pub fn run(&mut self, map: usize, order: Order, z: &[f64], out: &mut [f64]) {
        let evaluator = self.evaluators[map][order as usize].get_or_insert_with(|| bind(self.on, map, order));
        evaluator.run(self.t, z, &self.signals, out);
    }

    /// As `run`, but an entry that is not finite, even just beside the controls' values, becomes 0. Returns those.
    #[inline(always)]
    pub fn differentiate(&mut self, map: usize, order: Order, z: &[f64], out: &mut [f64]) -> Vec<usize> {
        self.run(map, order, z, out);
        if are_finite(out) { Vec::new() } else { self.differentiate_beside(map, order, z, out) }
    }

    #[cold]
    fn differentiate_beside(&mut self, map: usize, order: Order, z: &[f64], out: &mut [f64]) -> Vec<usize> {
        let controls = self.on.problem.column_of(0)..self.on.problem.width();
        for nudge in [BESIDE_BOUND, -BESIDE_BOUND] {
            let mut beside = z.to_vec();
            beside[controls.clone()].iter_mut().for_each(|v| *v += nudge);
            self.run(map, order, &beside, out);
            if are_finite(out) {
                return Vec::new();
            }
        }
        let undefined: Vec<usize> = (0..out.len()).filter(|&entry| !out[entry].is_finite()).collect();
        undefined.iter().for_each(|&entry| out[entry] = 0.0);
        undefined
    }

    pub fn kink_arguments(&mut self, z: &[f64], out: &mut [f64]) {
        self.kinks.run(self.t, z, &self.signals, out);
    }
}

#[cold]
fn bind(on: &Transcription, map: usize, order: Order) -> Evaluator {
    let map = &on.problem.maps[map];
    let kernel = match order {
        Order::Value => &map.value,
        Order::Adjoint => map.adjoint(),
        Order::Jacobian => &map.jacobian.kernel,
        Order::Hessian => &map.hessian().kernel,
        Order::Curvatures => map.curvatures(),
    };
    kernel.bind(&on.instance.values)
}

/// With no early exit, so that it is vectorised.
#[inline(always)]
pub fn are_finite(numbers: &[f64]) -> bool {
    numbers.iter().fold(true, |are_finite, number| are_finite & number.is_finite())
}

/// None where a change either way would add a stop or take one away, as when two stops coincide.
fn nudged(on: &Transcription, chosen: usize) -> Option<(f64, Transcription)> {
    let values = on.chosen();
    let [low, high] = on.layout.ranges[chosen];
    let size = values[chosen].abs().max(1e-2 * (high - low).min(on.instance.span()));
    [NUDGE, -NUDGE].into_iter().find_map(|share| {
        let mut moved = values.clone();
        moved[chosen] += share * size;
        let change = Some(moved[chosen] - values[chosen]).filter(|&change| change != 0.0)?;
        Some((change, on.stretched(on.instance_at(&moved).ok()?).ok()??))
    })
}
