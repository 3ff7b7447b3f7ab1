//! One firing at a time among large counts, by rejection (Thanh, Priami and Zunino 2014). It is exact too.
//!
//! While the states stay in a box, each rate stays between two bounds. Candidates come at the upper bounds' rates. One
//! that falls under its flow's lower bound fires at once, and only the few others need the rates themselves.

use rand::RngExt;
use rand_distr::{Distribution, Exp1};

use super::walk::{LEAST_RATE, Walk};
use crate::expr::Evaluator;
use crate::expr::interval::{ANYTHING, Interval};

/// So many candidates pass between two looks at whether a leap would do.
const BURST: usize = 512;
/// A box reaches this many roots of a count to either side. A narrower one is left sooner, and a wider leaves more in doubt.
const REACH: f64 = 2.0;
/// Rejection pays where this share of the candidates are sure to fire.
const SURE: f64 = 0.8;
/// Where it does not, this many bursts pass before it is tried again: bounds cost as much as dozens of firings.
const REST: usize = 4;

pub struct Thinner {
    /// Of the watched values and the events' conditions.
    watching: Evaluator,
    states: Vec<Interval>,
    registers: Vec<Interval>,
    /// 0, and then the running sums of the rates' upper bounds.
    edges: Vec<f64>,
    /// For each flow, the point between its edges under which a candidate is sure to fire.
    sure: Vec<f64>,
    resting: usize,
}

fn around(count: f64) -> Interval {
    let reach = (REACH * count.abs().sqrt()).floor();
    let low = count - reach;
    Interval(if count >= 0.0 { low.max(0.0) } else { low }, count + reach)
}

impl Thinner {
    pub fn new(walk: &Walk<'_>) -> Self {
        Self {
            watching: walk.rates.process.watching.bind(&walk.rates.instance.values),
            states: Vec::new(),
            registers: Vec::new(),
            edges: Vec::new(),
            sure: Vec::new(),
            resting: 1,
        }
    }

    /// Fires until the box is left, an event's condition turns, or `limit` comes. False if the counts are too small.
    pub fn burst(&mut self, walk: &mut Walk<'_>, limit: f64) -> bool {
        if self.resting > 0 {
            self.resting -= 1;
            return false;
        }
        // Any time between the two stops gives the same rates.
        let now = walk.rates.inside(walk.t);
        match self.bound_rates(walk, now) {
            Some(total) => self.fire_within_box(walk, now, total, limit),
            None => self.resting = REST,
        }
        self.resting == 0
    }

    /// Returns the sum of the upper bounds, if rejection pays.
    fn bound_rates(&mut self, walk: &Walk<'_>, now: f64) -> Option<f64> {
        let process = walk.rates.process;
        let side = |(&count, &matters): (&f64, &bool)| if matters { around(count) } else { ANYTHING };
        self.states.clear();
        self.states.extend(walk.states.iter().zip(&process.matters).map(side));
        self.edges.clear();
        self.edges.push(0.0);
        self.sure.clear();
        let mut least = 0.0;
        let mut most = 0.0;
        let rates = walk.rates.evaluator.enclose(now, &self.states, &mut self.registers);
        for Interval(low, high) in rates.take(process.flows()) {
            (low >= LEAST_RATE).then_some(())?;
            self.sure.push(most + low);
            least += low;
            most += high.max(0.0);
            self.edges.push(most);
        }
        (most > 0.0 && most.is_finite() && least >= SURE * most).then_some(most)
    }

    fn fire_within_box(&mut self, walk: &mut Walk<'_>, now: f64, total: f64, limit: f64) {
        let process = walk.rates.process;
        let mean_wait = total.recip();
        let is_watched = self.watching.kernel().outputs() > 0;
        if is_watched && sees_a_turn(&mut self.watching, walk, now) {
            return;
        }
        // As locals, these can stay in registers.
        let mut random = walk.random.clone();
        let mut hazard = walk.hazard;
        let mut t = walk.t;
        let inner_edges = &self.edges[1..self.sure.len()];
        for _ in 0..BURST {
            let next = t + hazard * mean_wait;
            if next >= limit {
                hazard = (hazard - total * (limit - t)).max(0.0);
                t = limit;
                break;
            }
            t = next;
            let point = random.random::<f64>() * total;
            let flow = inner_edges.partition_point(|&edge| edge <= point);
            hazard = Exp1.sample(&mut random);
            if point >= self.sure[flow] && point >= self.edges[flow] + rate_of(walk, now, flow) {
                continue;
            }
            walk.stand_until(t);
            walk.firings += 1;
            let mut has_left = false;
            for &(state, change) in process.changes(flow) {
                let count = walk.states[state] + change;
                walk.states[state] = count;
                has_left |= !self.states[state].holds(count);
            }
            if has_left || (is_watched && sees_a_turn(&mut self.watching, walk, now)) {
                break;
            }
        }
        if t > walk.t {
            walk.stand_until(t);
        }
        walk.random = random;
        walk.hazard = hazard;
    }
}

#[cold]
fn rate_of(walk: &mut Walk<'_>, now: f64, flow: usize) -> f64 {
    walk.rates.evaluate(now, &walk.states, &mut walk.outputs);
    walk.outputs[flow]
}

/// Brings the watched values up to date, and says whether an event's condition has turned.
#[inline(always)]
fn sees_a_turn(watching: &mut Evaluator, walk: &mut Walk<'_>, now: f64) -> bool {
    let first = walk.rates.process.watched.start;
    watching.run(now, &walk.states, &[], &mut walk.outputs[first..]);
    walk.has_turned(&walk.outputs)
}
