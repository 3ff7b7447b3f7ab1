//! An extreme or a crossing, sought step by step as `Probe` seeks it in a stored run.
//!
//! A few samples of every lane's step rule most steps out. The rest are searched one lane at a time.

use super::Awkward;
use super::course::Scratch;
use super::program::{Search, Sought};
use super::stepper::Stepper;
use crate::expr::{Evaluator, LaneEvaluator};
use crate::model::Instance;
use crate::numerics::scalar::{first_time, is_out_of_reach, maximize, parts};
use crate::numerics::wide::Pack;

/// As a share of a step. The samples this near its ends show which way the expression is heading there.
const NUDGE: f64 = 1e-7;
const SHARES: [f64; 5] = [0.0, 0.5, 1.0, NUDGE, 1.0 - NUDGE];

pub struct Seeker<'a, const W: usize> {
    sought: Sought,
    sampler: LaneEvaluator<'a, W>,
    evaluators: Vec<Evaluator>,
    /// At each of the shares: the value, its margin as a condition, and its phase.
    samples: [[Pack<W>; 3]; SHARES.len()],
    /// For each lane the time found so far, or NaN, and for an extreme its value times `sign`.
    found: [(f64, f64); W],
}

impl<'a, const W: usize> Seeker<'a, W> {
    pub fn new(search: &'a Search) -> Self {
        Self {
            sought: search.sought,
            sampler: LaneEvaluator::new(&search.tape),
            evaluators: vec![search.observer.kernel.unbound(); W],
            samples: [[Pack::ZERO; 3]; SHARES.len()],
            found: [(f64::NAN, f64::NAN); W],
        }
    }

    fn is_extreme(&self) -> bool {
        matches!(self.sought, Sought::Peak | Sought::Low)
    }

    fn sign(&self) -> f64 {
        if self.sought == Sought::Low { -1.0 } else { 1.0 }
    }

    /// The time found in a lane, and the value there.
    pub fn found(&self, lane: usize) -> (f64, f64) {
        (self.found[lane].0, self.sign() * self.found[lane].1)
    }

    /// Whether a lane's further steps could change what was found.
    pub fn is_open(&self, lane: usize) -> bool {
        self.sought != Sought::First || self.found[lane].0.is_nan()
    }

    /// Looks at the start of a run, before any event there. `scratch` holds the states.
    pub fn start(&mut self, lane: usize, instance: &Instance, scratch: &mut Scratch) -> Result<(), Awkward> {
        self.sampler.bind(lane, &instance.values);
        self.evaluators[lane].rebind(&instance.values);
        let mut out = [0.0; 3];
        scratch.run(&mut self.evaluators[lane], instance, instance.start, &mut out);
        let time = if self.is_extreme() || out[0] != 0.0 { instance.start } else { f64::NAN };
        self.found[lane] = (time, self.sign() * out[0]);
        if out[0].is_nan() { Err(Awkward) } else { Ok(()) }
    }

    /// A condition may hold at the very end alone, as `t >= T` does. `scratch` holds the states.
    pub fn finish(&mut self, lane: usize, instance: &Instance, scratch: &mut Scratch) {
        if !self.is_extreme() && self.is_open(lane) {
            let mut out = [0.0; 3];
            scratch.run(&mut self.evaluators[lane], instance, instance.end, &mut out);
            if out[0] != 0.0 {
                self.found[lane].0 = instance.end;
            }
        }
    }

    pub fn sample(&mut self, stepper: &Stepper<'_, W>) {
        let count = if self.is_extreme() { SHARES.len() } else { 3 };
        for (samples, share) in self.samples.iter_mut().zip(SHARES).take(count) {
            stepper.sample(&mut self.sampler, share);
            samples.iter_mut().zip(self.sampler.outputs()).for_each(|(sample, output)| *sample = *output);
        }
    }

    /// Searches a lane's step, once all have been sampled.
    #[inline]
    pub fn search(
        &mut self,
        stepper: &Stepper<'_, W>,
        lane: usize,
        instance: &Instance,
        scratch: &mut Scratch,
    ) -> Result<(), Awkward> {
        let (from, to) = (stepper.from[lane], stepper.to[lane]);
        let sign = self.sign();
        let is_extreme = self.is_extreme();
        let evaluator = &mut self.evaluators[lane];
        let mut read = |t: f64| {
            let mut out = [0.0; 3];
            stepper.fill(lane, t, evaluator.kernel().states(), &mut scratch.states);
            scratch.run(evaluator, instance, stepper.inside(lane, t), &mut out);
            out
        };
        let sample = |at: usize| self.samples[at].each_ref().map(|output| output[lane]);
        let found = &mut self.found[lane];
        if !is_extreme {
            let samples = [sample(0), sample(1), sample(2)];
            let time = match self.sought {
                Sought::Last if samples[2][0] != 0.0 => Some(to),
                _ if is_out_of_reach(samples, true) => None,
                Sought::Last => first_time(to, from, true, read),
                _ => first_time(from, to, true, read),
            };
            found.0 = time.unwrap_or(found.0);
            return Ok(());
        }
        let [first, last] = [sample(0)[2], sample(2)[2]];
        let mut value = |t: f64| sign * read(t)[0];
        if first == last || parts(first, last) == 1 {
            let values = std::array::from_fn(|at| sign * self.samples[at][0][lane]);
            return climb(found, from, to, values, value);
        }
        // Something periodic in the expression turns faster than the steps.
        let count = parts(first, last);
        let edge = |part: usize| if part == count { to } else { from + (to - from) * part as f64 / count as f64 };
        (0..count).try_for_each(|part| {
            let (from, to) = (edge(part), edge(part + 1));
            let values = SHARES.map(|share| value(from + share * (to - from)));
            climb(found, from, to, values, &mut value)
        })
    }
}

/// Raises `best` to the greatest value on a stretch, given the values at its `SHARES`.
#[inline]
fn climb(
    best: &mut (f64, f64),
    from: f64,
    to: f64,
    [a, b, c, after_a, before_c]: [f64; SHARES.len()],
    value: impl FnMut(f64) -> f64,
) -> Result<(), Awkward> {
    // A parabola passes its highest sample by at most an eighth of this bend.
    let bend = (a - 2.0 * b + c).abs();
    if !bend.is_finite() {
        return Err(Awkward);
    }
    let top = a.max(b).max(c);
    if top + bend < best.1 {
        return Ok(());
    }
    for sample in [(from, a), (from.midpoint(to), b), (to, c)] {
        *best = if sample.1 > best.1 { sample } else { *best };
    }
    let is_shaped = bend > 1e-14 * top.abs() || (top == best.1 && a != c);
    let peaks_at_end = (c >= top && before_c < c) || (a >= top && after_a < a);
    if is_shaped && !peaks_at_end {
        let summit = maximize(from, to, value);
        *best = if summit.1 > best.1 { summit } else { *best };
    }
    Ok(())
}
