//! One side of a profile: from the peak outwards, until the log-likelihood has dropped enough or cannot.

use nalgebra::DVector;

use super::target::{Node, Target, response};
use crate::numerics::trust_region::Minimum;

/// Half the 95% point of chi-squared with one degree of freedom.
pub const DROP: f64 = 1.920_729_410_347_062;
/// A drop to a thousandth of the likelihood, beyond which a rival is not worth a word.
pub const DECISIVE: f64 = 6.9;
/// Within this of the drop, one step along the slope gives the limit to about a millionth of the interval.
const CLOSE: f64 = 2e-3;
/// The first step is one standard error, but no longer than this on the scale.
const LONGEST_FIRST_STEP: f64 = 0.5;
const MOST_NODES: usize = 70;
/// A bracket this narrow, as a share of the first step, holds a cliff.
const CLIFF: f64 = 1e-6;
/// A target that gains less than this share of a step has gone as far as it can.
const STALLED: f64 = 0.02;
/// The profile is drawn on to this share of the interval past its limit.
const OVERSHOOT: f64 = 0.3;
/// Freeing a bound that multiplies the variance by this shows a flat ridge, on which the bound alone holds the target.
const FLAT_RIDGE: f64 = 1e7;
/// To see whether the data set a limit without it, a bound is moved by this much of its scale: a factor of 1,000.
const RELAXED: f64 = 6.9;

#[derive(Clone, Default)]
pub struct Side {
    /// In the order in which they were found.
    pub nodes: Vec<Node>,
    /// Where the drop is reached.
    pub limit: Option<Node>,
    /// The other unknowns that are on their bounds there.
    pub bounded: Vec<usize>,
    /// The drop is reached only because of those bounds.
    pub is_false: bool,
}

#[derive(Clone)]
pub struct Walker<'a> {
    pub target: &'a Target<'a>,
    /// -1 downwards, and 1 upwards.
    direction: f64,
    ends: Vec<[f64; 2]>,
    peak: Node,
    first_step: f64,
    /// How the coordinates follow the target near the peak.
    tangent: DVector<f64>,
}

impl<'a> Walker<'a> {
    /// None for a target that no unknown moves near the peak.
    pub fn new(target: &'a Target<'a>, peak: &Minimum, direction: f64) -> Option<Self> {
        let place = target.place(&peak.x);
        let gradient = Some(target.gradient(&peak.x, place)).filter(|gradient| gradient.norm().is_normal())?;
        let is_free = |unknown: usize| {
            target.likelihood.scales[unknown].side(peak.x[unknown]).is_none() || gradient[unknown] != 0.0
        };
        let response = response(&peak.at.curvature, &gradient, is_free);
        let variance = response.dot(&gradient);
        Some(Self {
            target,
            direction,
            ends: target.likelihood.ends(),
            peak: Node { place, misfit: peak.at.value, slope: 0.0, z: peak.x.clone(), has_converged: true },
            first_step: variance.sqrt().min(LONGEST_FIRST_STEP),
            tangent: response / variance,
        })
    }

    fn drop_at(&self, node: &Node) -> f64 {
        node.misfit - self.peak.misfit
    }

    /// How far a place lies beyond the peak.
    pub fn distance(&self, place: f64) -> f64 {
        self.direction * (place - self.peak.place)
    }

    /// Where the drop would be reached, by Newton's step on its square root, which is nearly straight.
    fn aim(&self, node: &Node) -> Option<f64> {
        let root = self.drop_at(node).sqrt();
        let place = node.place + 2.0 * root * (DROP.sqrt() - root) / node.slope;
        (self.direction * node.slope > 0.0 && self.drop_at(node) > CLOSE).then_some(place)
    }

    /// From a start along the tangent, or else from the last node itself.
    fn visit(&self, place: f64, last: &Node, tangent: &DVector<f64>) -> Option<Node> {
        let step = place - last.place;
        let longest = 1.0 + 2.0 * step.abs();
        let predicted =
            &last.z + (step * tangent).map(|part| if part.is_nan() { 0.0 } else { part.clamp(-longest, longest) });
        let reach = self.first_step.max(0.5 * self.distance(place));
        let from = |start: &DVector<f64>| self.target.hold(place, start, last, reach, &self.ends);
        match from(&predicted) {
            Some(node) if node.has_converged => Some(node),
            doubtful => doubtful.into_iter().chain(from(&last.z)).min_by(|a, b| a.misfit.total_cmp(&b.misfit)),
        }
    }

    pub fn walk(&self) -> Side {
        self.walk_from(self.peak.clone())
    }

    /// From any point within the drop.
    pub fn walk_from(&self, from: Node) -> Side {
        let mut side = self.search(from);
        if let Some(limit) = &side.limit {
            let is_bounded =
                |&unknown: &usize| self.ends[unknown].contains(&limit.z[unknown]) && !self.target.is_unknown(unknown);
            side.bounded = (0..self.ends.len()).filter(is_bounded).collect();
            side.is_false = !side.bounded.is_empty() && self.is_held_by(&side.bounded, limit);
        }
        side
    }

    /// One more node past a limit, for the picture.
    pub fn beyond(&self, limit: &Node) -> Option<Node> {
        let [low, high] = self.target.scale.ends;
        let place = (limit.place + OVERSHOOT * (limit.place - self.peak.place)).clamp(low, high);
        self.visit(place, limit, &((&limit.z - &self.peak.z) / (limit.place - self.peak.place)))
    }

    fn search(&self, mut inner: Node) -> Side {
        let end = self.target.scale.ends[usize::from(self.direction > 0.0)];
        let nearer = |a: f64, b: f64| if self.distance(a) < self.distance(b) { a } else { b };
        let mut side = Side::default();
        let mut tangent = self.tangent.clone();
        let mut step = self.first_step;
        let mut aim = None;
        // The nearest place that is known to lie beyond the drop, and how many nodes have been tried since one was.
        let mut outer: Option<f64> = None;
        let mut tries = 0;
        for _ in 0..MOST_NODES {
            let place = match outer {
                None if self.distance(inner.place) >= self.distance(end) => return side,
                None => nearer(nearer(aim.unwrap_or(end), end), inner.place + self.direction * step),
                Some(outer) if (outer - inner.place).abs() <= CLIFF * self.first_step => {
                    // A model may fail just at a bound, as at a duration of 0, and that is no limit from the data.
                    return Side { limit: Some(inner).filter(|_| outer != end), ..side };
                }
                Some(outer) => match aim.filter(|&aim| (aim - inner.place) * (outer - aim) > 0.0) {
                    Some(aim) if tries < 4 || tries % 2 == 0 => aim,
                    // A long step may have ended on a lower peak, so its place is tried again from nearer.
                    None if tries % 4 == 3 => outer,
                    _ => inner.place.midpoint(outer),
                },
            };
            step *= 2.0;
            tries += usize::from(outer.is_some());
            let Some(node) = self.visit(place, &inner, &tangent) else {
                outer = Some(place);
                aim = None;
                continue;
            };
            aim = self.aim(&node);
            side.nodes.push(node.clone());
            if let Some(place) = aim.filter(|_| (self.drop_at(&node) - DROP).abs() < CLOSE) {
                return Side { limit: Some(Node { place, ..node }), ..side };
            }
            let gain = (node.place - inner.place) / (place - inner.place);
            if self.drop_at(&node) > DROP {
                outer = Some(if gain > 0.0 { node.place } else { place });
            } else if gain < STALLED && outer.is_none() {
                return side;
            } else if gain > 0.0 {
                outer = outer.filter(|&outer| outer != place && self.distance(outer) > self.distance(node.place));
                tangent = (&node.z - &inner.z) / (node.place - inner.place);
                inner = node;
            }
        }
        Side { limit: Some(Node { has_converged: false, ..inner }), ..side }
    }

    /// Whether a limit is set by these bounds and not by the data.
    fn is_held_by(&self, bounded: &[usize], limit: &Node) -> bool {
        let Some(at) = self.target.likelihood.misfit(&limit.z) else { return false };
        let gradient = self.target.gradient(&limit.z, self.target.place(&limit.z));
        let held = response(&at.curvature, &gradient, |unknown| !bounded.contains(&unknown)).dot(&gradient);
        let freed = response(&at.curvature, &gradient, |_| true).dot(&gradient);
        freed > FLAT_RIDGE * held || self.follows(bounded, limit, held.sqrt())
    }

    /// Whether the limit goes with these bounds, by more than a standard `error`, when they are moved far out. A bound
    /// of 0 is nature's, and stays.
    fn follows(&self, bounded: &[usize], limit: &Node, error: f64) -> bool {
        let mut relaxed = self.clone();
        for &unknown in bounded {
            let side = usize::from(limit.z[unknown] == self.ends[unknown][1]);
            if limit.z[unknown] != 0.0 {
                relaxed.ends[unknown][side] += [-RELAXED, RELAXED][side];
            }
        }
        let again = (relaxed.ends != self.ends).then(|| relaxed.visit(limit.place, limit, &self.tangent)).flatten();
        let Some(again) = again.filter(|node| self.drop_at(node) < DROP - 10.0 * CLOSE) else { return false };
        let Some(later) = relaxed.search(again).limit else { return true };
        let is_still_bounded = bounded.iter().any(|&unknown| relaxed.ends[unknown].contains(&later.z[unknown]));
        is_still_bounded && (later.place - limit.place).abs() > error
    }
}
