//! The 95% profile intervals of several targets, checked against one another.
//!
//! A walk follows one ridge. Every point within the drop that any walk or any start has met must lie inside every
//! interval, and a walk sets out again from one that does not.

use rayon::prelude::*;

use super::profile::{DROP, Side, Walker};
use super::target::{Node, Target};
use crate::numerics::trust_region::Minimum;
use crate::numerics::vector::extent;

/// A point lies outside an interval if it passes the limit by this share of the way there.
const OUTSIDE: f64 = 1e-3;
/// How many of the points that are known are put to a target, since each may cost a run.
const MOST_WITNESSES: usize = 120;
/// The points that are drawn from one node to the next.
const BETWEEN_NODES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Determined,
    OneSided,
    Undetermined,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Determined => "determined",
            Self::OneSided => "one-sided",
            Self::Undetermined => "undetermined",
        }
    }
}

#[derive(Clone, Default)]
pub struct Interval {
    /// None where the data set no limit.
    pub limits: [Option<f64>; 2],
    /// At each end, the other unknowns that are on their bounds.
    pub bounded: [Vec<usize>; 2],
    pub has_converged: bool,
    /// Values, each with the drop in log-likelihood there.
    pub profile: Vec<(f64, f64)>,
}

impl Interval {
    pub fn status(&self) -> Status {
        [Status::Undetermined, Status::OneSided, Status::Determined][self.limits.iter().flatten().count()]
    }
}

/// The profiles of some targets round one peak.
pub struct Profiles<'a> {
    targets: &'a [Target<'a>],
    peak: &'a Minimum,
    /// The lower and the upper side of each target in turn.
    walks: Vec<Option<(Walker<'a>, Side)>>,
}

impl<'a> Profiles<'a> {
    /// `known` are other points, within the drop or not.
    pub fn new(targets: &'a [Target<'a>], peak: &'a Minimum, known: &[Node]) -> Self {
        let walk = |at: usize| {
            let walker = Walker::new(&targets[at / 2], peak, [-1.0, 1.0][at % 2])?;
            let side = walker.walk();
            Some((walker, side))
        };
        let mut profiles = Self { targets, peak, walks: (0..2 * targets.len()).into_par_iter().map(walk).collect() };
        let witnesses = witnesses(known.iter().chain(profiles.nodes()), peak);
        profiles.walks.par_iter_mut().flatten().for_each(|(walker, side)| widen(walker, side, &witnesses));
        profiles
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.walks.iter().flatten().flat_map(|walk| &walk.1.nodes)
    }

    /// A target without a slope, such as a condition, gets the least and the greatest of its values at the `known` points.
    pub fn intervals(&self, known: &[Node]) -> Vec<Interval> {
        let interval = |(target, walks): (&Target<'_>, &[Option<(Walker<'_>, Side)>])| match walks {
            [Some(lower), Some(upper)] => self.between(target, [lower, upper]),
            _ => {
                let points = witnesses(known.iter(), self.peak);
                let values: Vec<f64> =
                    points.iter().map(|node| &node.z).chain([&self.peak.x]).map(|z| target.value(z)).collect();
                let exists = values.iter().all(|value| value.is_finite());
                Interval {
                    limits: extent(values).map(|end| exists.then_some(end)),
                    has_converged: true,
                    ..Interval::default()
                }
            }
        };
        self.targets.par_iter().zip(self.walks.par_chunks(2)).map(interval).collect()
    }

    fn between(&self, target: &Target<'_>, walks: [&(Walker<'_>, Side); 2]) -> Interval {
        let limits = walks.map(|(_, side)| side.limit.as_ref().filter(|_| !side.is_false));
        let further: Vec<Node> =
            walks.iter().filter_map(|(walker, side)| walker.beyond(side.limit.as_ref()?)).collect();
        let nodes = walks.iter().flat_map(|walk| &walk.1.nodes).chain(&further);
        let mut knots: Vec<[f64; 3]> =
            nodes.map(|node| [node.place, node.misfit - self.peak.at.value, node.slope]).collect();
        knots.push([target.place(&self.peak.x), 0.0, 0.0]);
        knots.sort_by(|a, b| a[0].total_cmp(&b[0]));
        Interval {
            limits: limits.map(|limit| Some(target.scale.value(limit?.place))),
            bounded: walks.map(|walk| walk.1.bounded.clone()),
            has_converged: limits.iter().flatten().all(|limit| limit.has_converged),
            profile: curve(&knots).map(|(place, drop)| (target.scale.value(place), drop)).collect(),
        }
    }
}

fn witnesses<'a>(nodes: impl Iterator<Item = &'a Node>, peak: &Minimum) -> Vec<Node> {
    let within: Vec<&Node> = nodes.filter(|node| node.misfit - peak.at.value < DROP).collect();
    let stride = within.len().div_ceil(MOST_WITNESSES).max(1);
    within.into_iter().step_by(stride).cloned().collect()
}

fn widen(walker: &Walker<'_>, side: &mut Side, witnesses: &[Node]) {
    let Some(limit) = side.limit.as_ref().filter(|_| !side.is_false) else { return };
    let placed = witnesses.iter().map(|node| Node { place: walker.target.place(&node.z), slope: 0.0, ..node.clone() });
    let outside = placed.filter(|node| walker.distance(node.place) > (1.0 + OUTSIDE) * walker.distance(limit.place));
    if let Some(furthest) = outside.max_by(|a, b| walker.distance(a.place).total_cmp(&walker.distance(b.place))) {
        let mut wider = walker.walk_from(furthest.clone());
        wider.nodes.extend(side.nodes.drain(..).chain([furthest]));
        *side = wider;
    }
}

/// Through knots of place, drop and slope, by cubics that are kept from overshooting (Fritsch and Carlson 1980).
fn curve(knots: &[[f64; 3]]) -> impl Iterator<Item = (f64, f64)> {
    let piece = |pair: &[[f64; 3]]| {
        let [[from, start, leaving], [to, end, arriving]] = [pair[0], pair[1]];
        let rise = end - start;
        let tamed = |slope: f64| if rise == 0.0 { 0.0 } else { rise * (slope * (to - from) / rise).clamp(0.0, 3.0) };
        let bends = [tamed(leaving) - rise, rise - tamed(arriving)];
        let point = move |s: f64| {
            (from + s * (to - from), start + s * (rise + (1.0 - s) * ((1.0 - s) * bends[0] + s * bends[1])))
        };
        (0..BETWEEN_NODES).map(move |at| point(at as f64 / BETWEEN_NODES as f64))
    };
    knots.windows(2).flat_map(piece).chain(knots.last().map(|knot| (knot[0], knot[1])))
}
