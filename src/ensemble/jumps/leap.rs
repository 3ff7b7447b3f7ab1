//! Many firings at once, as Poisson numbers, while the counts are large (Gillespie 2001).
//!
//! A flow that moves a small count is rare: it still fires one at a time, and its firing ends the leap (Cao, Gillespie
//! and Petzold 2006). Each rate is taken to move in a line to its value at the leap's expected end, so that the error
//! of a mean goes with the square of `TURNOVER`.

use rand::RngExt;
use rand_distr::Poisson;

use super::walk::Walk;
use crate::base::Result;

/// The share of a count that may come, or go, in one leap.
const TURNOVER: f64 = 0.02;
/// Under this count, that share is less than one person.
const FEW: f64 = 1.0 / TURNOVER;
/// A leap with room for fewer firings saves too little to give up exactness for.
const FEWEST_FIRINGS: f64 = 100.0;
/// A leap costs about as much as this many single firings, and so must hold more before a rare flow ends it.
const COST: f64 = 8.0;
/// The share by which a rate may bend away from its line.
const BEND: f64 = TURNOVER * TURNOVER;
/// Where in a leap that is tested. The middle alone would pass a long leap across an inflection.
const TESTED_AT: [f64; 2] = [0.5, 0.2];
/// Any bend is allowed that changes the expected firings by less than this.
const NEGLIGIBLE: f64 = 1e-3;

pub struct Leaper {
    is_rare: Vec<bool>,
    /// For each state, by the flows that are not rare.
    gains: Vec<f64>,
    losses: Vec<f64>,
    /// The outputs at the start, at some point inside, and at the expected end.
    first: Vec<f64>,
    inner: Vec<f64>,
    last: Vec<f64>,
    firings: Vec<f64>,
    states: Vec<f64>,
}

impl Leaper {
    pub fn new(walk: &Walk<'_>) -> Self {
        let flows = walk.rates.process.flows();
        Self {
            is_rare: vec![false; flows],
            gains: walk.states.clone(),
            losses: walk.states.clone(),
            first: walk.rates.blank(),
            inner: walk.rates.blank(),
            last: walk.rates.blank(),
            firings: vec![0.0; flows],
            states: walk.states.clone(),
        }
    }

    /// Makes one leap towards `limit`, and is false if the counts are too small for one.
    pub fn leap(&mut self, walk: &mut Walk<'_>, limit: f64) -> Result<bool> {
        walk.rates.total(walk.rates.inside(walk.t), &walk.states, &mut self.first)?;
        let [common, rare] = self.sort_flows(walk);
        if common < COST * rare {
            return Ok(false);
        }
        let mut length = self.longest(walk).min(limit - walk.t);
        while common * length >= FEWEST_FIRINGS && walk.t + length > walk.t {
            if self.is_straight(walk, length) && self.take(walk, length, limit) {
                return Ok(true);
            }
            length /= 2.0;
        }
        Ok(false)
    }

    /// Returns the total rates of the common flows and of the rare ones.
    fn sort_flows(&mut self, walk: &Walk<'_>) -> [f64; 2] {
        let process = walk.rates.process;
        let is_small =
            |&(state, change): &(usize, f64)| process.matters[state] && walk.states[state].abs() < FEW * change.abs();
        let mut totals = [0.0; 2];
        self.gains.fill(0.0);
        self.losses.fill(0.0);
        for (flow, is_rare) in self.is_rare.iter_mut().enumerate() {
            *is_rare = process.changes(flow).iter().any(is_small);
            totals[usize::from(*is_rare)] += self.first[flow];
            for &(state, change) in process.changes(flow).iter().filter(|_| !*is_rare) {
                let side = if change > 0.0 { &mut self.gains } else { &mut self.losses };
                side[state] += change.abs() * self.first[flow];
            }
        }
        totals
    }

    /// By the gains and the losses apart: where they cancel, a long leap would still get the spread wrong.
    fn longest(&self, walk: &Walk<'_>) -> f64 {
        let bounded = (0..walk.states.len()).filter(|&state| walk.rates.process.matters[state]);
        let speeds = bounded.map(|state| (walk.states[state].abs(), self.gains[state].max(self.losses[state])));
        let lengths = speeds.filter(|&(_, speed)| speed > 0.0).map(|(count, speed)| TURNOVER * count / speed);
        lengths.fold(walk.rates.longest_stretch(), f64::min)
    }

    /// Whether each rate keeps to a line along the expected path, and no event's condition turns.
    fn is_straight(&mut self, walk: &mut Walk<'_>, length: f64) -> bool {
        let flows = self.firings.len();
        self.look_ahead(walk, length);
        std::mem::swap(&mut self.inner, &mut self.last);
        if walk.has_turned(&self.last) || !self.last[..flows].iter().all(|&rate| rate >= 0.0) {
            return false;
        }
        TESTED_AT.into_iter().all(|share| {
            self.look_ahead(walk, share * length);
            let is_near = |flow: usize| {
                let bend = (self.inner[flow] - self.rate_at(flow, share)).abs();
                bend <= BEND * self.inner[flow] || bend * length <= NEGLIGIBLE
            };
            !walk.has_turned(&self.inner) && (0..flows).all(is_near)
        })
    }

    /// Puts into `inner` the outputs that are expected after this time.
    fn look_ahead(&mut self, walk: &mut Walk<'_>, elapsed: f64) {
        for (state, expected) in self.states.iter_mut().enumerate() {
            *expected = walk.states[state] + elapsed * (self.gains[state] - self.losses[state]);
        }
        walk.rates.evaluate(walk.rates.inside(walk.t + elapsed), &self.states, &mut self.inner);
    }

    fn rate_at(&self, flow: usize, share: f64) -> f64 {
        self.first[flow] + share * (self.last[flow] - self.first[flow])
    }

    /// The states after a share of the firings, each rounded to a whole number. False if a count is then below 0.
    fn apply(&mut self, walk: &Walk<'_>, share: f64) -> bool {
        self.states.copy_from_slice(&walk.states);
        for (flow, &firings) in self.firings.iter().enumerate() {
            let part = if share == 1.0 { firings } else { (share * firings).round() };
            walk.rates.process.fire(flow, part, &mut self.states);
        }
        self.states.iter().zip(&walk.states).all(|(&new, &old)| new >= 0.0 || old < FEW)
    }

    /// False, with nothing changed, in the all but impossible case that it would empty a large count.
    fn take(&mut self, walk: &mut Walk<'_>, length: f64, limit: f64) -> bool {
        let rare = || (0..self.firings.len()).filter(|&flow| self.is_rare[flow]);
        let [at_start, at_end] =
            [0.0, 1.0].map(|share| rare().map(|flow| length * self.rate_at(flow, share)).sum::<f64>());
        let rare_hazard = at_start.midpoint(at_end);
        let is_cut = rare_hazard > walk.hazard;
        let share = match is_cut {
            true => {
                2.0 * walk.hazard / (at_start + (at_start.powi(2) + 2.0 * (at_end - at_start) * walk.hazard).sqrt())
            }
            false => 1.0,
        };
        for flow in 0..self.firings.len() {
            let mean = if self.is_rare[flow] { 0.0 } else { share * length * self.rate_at(flow, share / 2.0) };
            self.firings[flow] = Poisson::new(mean).map_or(0.0, |law| walk.random.sample(law));
        }
        if !self.apply(walk, 1.0) {
            return false;
        }
        let to = if share * length < limit - walk.t { walk.t + share * length } else { limit };
        self.record(walk, to);
        walk.states.copy_from_slice(&self.states);
        walk.t = to;
        walk.leaps += 1;
        if is_cut {
            for flow in 0..self.firings.len() {
                walk.outputs[flow] = if self.is_rare[flow] { self.rate_at(flow, share) } else { 0.0 };
            }
            let total = walk.rates.add_up(&walk.outputs);
            walk.fire_one(total.unwrap_or(0.0));
        } else {
            walk.hazard -= rare_hazard;
        }
        true
    }

    /// Each end stands for half of the leap. A time that is wanted inside it gets its share of the firings.
    fn record(&mut self, walk: &mut Walk<'_>, to: f64) {
        let watched = walk.rates.process.watched.clone();
        let middle = walk.t.midpoint(to);
        if !watched.is_empty() {
            walk.rates.evaluate(walk.rates.inside(to), &self.states, &mut self.inner);
            walk.record.tally(middle, &self.first[watched.clone()]);
            walk.record.tally(to, &self.inner[watched]);
        }
        while let Some(time) = walk.record.wanted_before(to) {
            let is_sound = self.apply(walk, (time - walk.t) / (to - walk.t));
            walk.record.keep(time, if is_sound { &self.states } else { &walk.states });
            self.apply(walk, 1.0);
        }
        walk.record.keep(to, &self.states);
    }
}
