//! One firing at a time (Gillespie 1977). The next comes when the integral of the rates reaches an exponential number.

use std::convert::Infallible;

use super::walk::Walk;
use crate::base::Result;
use crate::numerics::scalar::{bisect, root};

/// So many firings pass between two looks at whether a leap would do.
const BURST: usize = 256;
/// The share by which the parabola may miss the total rate. No number of runs that can be made would show it.
pub const TOLERANCE: f64 = 1e-7;
/// A chance of a firing so small that it may be missed.
const NEGLIGIBLE: f64 = 1e-11;
/// Where in a stretch the parabola is tested: Gauss's node, at which its error is greatest.
const TESTED_AT: f64 = 0.211_324_865_405_187_1;

/// Up to `limit`, or until an event's condition turns, where the rates change only with the states.
pub fn steady_burst(walk: &mut Walk<'_>, limit: f64) -> Result<()> {
    let has_conditions = !walk.holds.is_empty();
    // Any time between the two stops gives the same rates.
    let now = walk.rates.inside(walk.t);
    for _ in 0..BURST {
        walk.rates.evaluate(now, &walk.states, &mut walk.outputs);
        let total = walk.rates.add_up(&walk.outputs).ok_or_else(|| walk.complaint())?;
        if has_conditions && walk.has_turned(&walk.outputs) {
            break;
        }
        let next = walk.t + walk.hazard / total;
        if !(total > 0.0 && next < limit) {
            walk.hazard = (walk.hazard - total * (limit - walk.t)).max(0.0);
            walk.stand_until(limit);
            break;
        }
        walk.stand_until(next);
        walk.fire_one(total);
    }
    Ok(())
}

/// The total rate over a stretch, in the share of it that has passed.
struct Parabola([f64; 3]);

impl Parabola {
    fn through(start: f64, middle: f64, end: f64) -> Self {
        Self([start, 4.0 * middle - 3.0 * start - end, 2.0 * (start - 2.0 * middle + end)])
    }

    fn at(&self, s: f64) -> f64 {
        self.0[0] + s * (self.0[1] + s * self.0[2])
    }

    fn integral(&self, s: f64) -> f64 {
        s * (self.0[0] + s * (self.0[1] / 2.0 + s * self.0[2] / 3.0))
    }
}

/// For rates that move with time, which are integrated stretch by stretch.
pub struct Drift {
    /// How long a stretch a parabola can be expected to fit.
    reach: f64,
    first: Vec<f64>,
    middle: Vec<f64>,
}

impl Drift {
    pub fn new(walk: &Walk<'_>) -> Self {
        Self { reach: walk.rates.longest_stretch(), first: walk.rates.blank(), middle: walk.rates.blank() }
    }

    /// Up to `limit`, or until an event's condition turns.
    pub fn burst(&mut self, walk: &mut Walk<'_>, limit: f64) -> Result<()> {
        for _ in 0..BURST {
            let total = walk.rates.total(walk.rates.inside(walk.t), &walk.states, &mut self.first)?;
            if walk.t >= limit || walk.has_turned(&self.first) {
                break;
            }
            self.stretch(walk, total, limit)?;
        }
        Ok(())
    }

    fn total_at(&mut self, walk: &mut Walk<'_>, t: f64) -> Result<f64> {
        walk.rates.total(walk.rates.inside(t), &walk.states, &mut self.middle)
    }

    /// A length of at most `length` over which a parabola follows the total rate.
    fn fitted(&mut self, walk: &mut Walk<'_>, total: f64, mut length: f64) -> Result<(f64, Parabola)> {
        let t = walk.t;
        loop {
            let middle = self.total_at(walk, t + length / 2.0)?;
            let parabola = Parabola::through(total, middle, self.total_at(walk, t + length)?);
            let error = (parabola.at(TESTED_AT) - self.total_at(walk, t + TESTED_AT * length)?).abs();
            if error <= TOLERANCE * middle || error * length <= NEGLIGIBLE || t + length / 4.0 == t {
                return Ok((length, parabola));
            }
            length /= 2.0;
            self.reach = length;
        }
    }

    /// To the next firing, or as far towards it as one parabola reaches.
    fn stretch(&mut self, walk: &mut Walk<'_>, total: f64, limit: f64) -> Result<()> {
        let from = walk.t;
        let likely_enough = if total > 0.0 { 2.0 * walk.hazard / total } else { f64::INFINITY };
        if self.reach < likely_enough {
            self.reach = (1.25 * self.reach).min(walk.rates.longest_stretch());
        }
        let (length, parabola) = self.fitted(walk, total, likely_enough.min(self.reach).min(limit - from))?;
        let excess = |s: f64| length * parabola.integral(s) - walk.hazard;
        let mut fires = excess(1.0) >= 0.0;
        let mut to = if length < limit - from { from + length } else { limit };
        if fires && walk.hazard > 0.0 {
            let Ok(share) = root::<Infallible>((1.0, excess(1.0)), (0.0, excess(0.0)), TOLERANCE, |s| Ok(excess(s)));
            to = to.min(from + share * length);
        }
        let mut total = walk.rates.total(walk.rates.inside(to), &walk.states, &mut walk.outputs)?;
        if walk.has_turned(&walk.outputs) {
            to = bisect(from, to, |t| {
                walk.rates.evaluate(walk.rates.inside(t), &walk.states, &mut self.middle);
                walk.has_turned(&self.middle)
            });
            total = walk.rates.total(walk.rates.inside(to), &walk.states, &mut walk.outputs)?;
            fires = false;
        }
        self.tally(walk, to);
        walk.record.keep(to, &walk.states);
        walk.t = to;
        if fires {
            walk.fire_one(total);
        } else {
            walk.hazard = (walk.hazard - length * parabola.integral((to - from) / length)).max(0.0);
        }
        Ok(())
    }

    /// Each of three samples stands for the part of the stretch that Simpson's rule gives it.
    fn tally(&mut self, walk: &mut Walk<'_>, to: f64) {
        let watched = walk.rates.process.watched.clone();
        if watched.is_empty() {
            return;
        }
        let sixth = (to - walk.t) / 6.0;
        walk.rates.evaluate(walk.rates.inside(walk.t.midpoint(to)), &walk.states, &mut self.middle);
        walk.record.tally(walk.t + sixth, &self.first[watched.clone()]);
        walk.record.tally(to - sixth, &self.middle[watched.clone()]);
        walk.record.tally(to, &walk.outputs[watched]);
    }
}
