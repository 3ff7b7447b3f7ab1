//! First guesses of the chosen parameters, from a scan across their ranges.
//!
//! The cost is often flat over most of a range, as it is for a lockdown that starts after the wave, or for a rate far
//! above the true one. No descent leaves such a plateau, but a rollout is cheap enough to look everywhere.

use rayon::prelude::*;

use super::guesses::{MIDDLE, Start, clear_of_bounds, with_chosen};
use crate::control::problem::END;
use crate::control::problem::PATH;
use crate::control::transcribe::{Guard, Transcription};

/// For each chosen parameter, so that a valley a sixtieth of its range wide is met; and for all of them together.
const POINTS_FOR_EACH: usize = 64;
const MOST_POINTS: usize = 256;
/// In multiplications: about a tenth of a second. It leaves a large model fewer points.
const MOST_WORK: usize = 400_000_000;
/// A point that needs more substeps in a cell than this, or than the file's own guess, is far from any answer.
const MOST_SUBSTEPS: usize = 32;
/// A range from 0 is scanned over this many powers of ten, which reaches a contact rate among billions of people.
const DECADES: i32 = 12;
/// A range whose ends differ by less than this factor needs no log scale.
const WIDE: f64 = 30.0;
/// Two points are in one valley if no coordinate differs by more than this share of its range.
const NEIGHBOURS: f64 = 0.1;
/// How many points to keep by their cost, by their room under the limits, and for being spread out.
const KEPT: [usize; 3] = [3, 2, 2];
/// The cost of passing a limit by its scale, in typical costs.
const PENALTY: f64 = 10.0;

struct Point {
    values: Vec<f64>,
    /// From 0 to 1 on the scale that each value was drawn from; from 2 to 3 if that was logarithmic.
    coordinates: Vec<f64>,
    merit: f64,
    /// Below 0 where the limits leave room.
    worst_excess: f64,
}

/// The file's values, moved off their bounds. A timing parameter is also moved off any stop that it may fall on.
pub fn own_values(on: &Transcription) -> Vec<f64> {
    let mut values = on.chosen();
    for (chosen, (value, &[low, high])) in values.iter_mut().zip(&on.layout.ranges).enumerate() {
        if on.problem.timings.contains(&chosen) && low < high {
            *value += 1e-6 * on.instance.span().min(high - low) / (2.0 + chosen as f64).sqrt();
        }
        if !(low < *value && *value < high) {
            *value = clear_of_bounds(*value, [low, high]);
        }
    }
    values
}

/// The most promising values, best first. `own` is the start at the file's values.
pub fn scan(own: &Start) -> Vec<Start> {
    let on = &own.plan.on;
    let scanned = scanned(on);
    let work: usize = (0..on.cells()).map(|cell| own.plan.work_of_pass(cell)).sum();
    let count = (POINTS_FOR_EACH * scanned.len()).min(MOST_POINTS);
    let count = if own.rollout.is_finite() { count.min((MOST_WORK / work).max(count / 4)) } else { count };
    let own_substeps =
        own.plan.substeps.iter().map(|substeps| substeps.count).max().filter(|_| own.rollout.is_finite());
    let guard = Guard::First(MOST_SUBSTEPS.max(own_substeps.unwrap_or(0)));
    let start = |values: &[f64]| with_chosen(on, values).ok().map(|on| Start::new(&on, MIDDLE, guard));
    let visit = |number: usize| {
        let (values, coordinates) = draw(on, &scanned, number);
        let Start { plan, rollout } = start(&values).filter(|start| start.rollout.is_finite())?;
        let worst_excess = rollout.violations(&plan.on).fold(f64::NEG_INFINITY, f64::max);
        let merit = rollout.cost + PENALTY * on.scales.cost * worst_excess.max(0.0);
        Some(Point { values, coordinates, merit, worst_excess })
    };
    let points: Vec<Point> = (0..count).into_par_iter().filter_map(visit).collect();
    most_promising(&points).into_iter().filter_map(|point| start(&point.values)).collect()
}

/// The free parameters that act on the run. One that only sets a limit, as the cap on a peak does, is left to Newton's
/// method, unless all are like that.
fn scanned(on: &Transcription) -> Vec<usize> {
    let problem = &on.problem;
    let first = problem.n - on.layout.ranges.len();
    let mut acts = vec![false; problem.width()];
    for (_, map) in problem.maps.iter().enumerate().filter(|(map, _)| ![PATH, END].contains(map)) {
        map.jacobian.pattern.iter().filter(|(row, column)| row != column).for_each(|&(_, column)| acts[column] = true);
    }
    let free =
        || (0..on.layout.ranges.len()).filter(|&chosen| on.layout.ranges[chosen][0] < on.layout.ranges[chosen][1]);
    let acting: Vec<usize> = free().filter(|chosen| acts[first + chosen] || problem.timings.contains(chosen)).collect();
    if acting.is_empty() { free().collect() } else { acting }
}

/// A point of a Kronecker sequence, whose steps are the roots of primes. Where a log scale suits a range, half of the
/// points use it.
fn draw(on: &Transcription, scanned: &[usize], number: usize) -> (Vec<f64>, Vec<f64>) {
    let primes = (2usize..).filter(|&k| (2..k).all(|divisor| k % divisor != 0));
    let mut values = on.chosen();
    let mut coordinates = Vec::new();
    for (axis, (&chosen, prime)) in scanned.iter().zip(primes).enumerate() {
        let share = ((number + 1) as f64 * (prime as f64).sqrt()).fract();
        let [low, high] = finite_range(on.layout.ranges[chosen], values[chosen]);
        let least = if low == 0.0 && !on.problem.timings.contains(&chosen) { high * 0.1f64.powi(DECADES) } else { low };
        let is_logarithmic = least > 0.0 && high > WIDE * least && (number >> (axis % 4)) & 1 == 1;
        values[chosen] = if is_logarithmic { least * (high / least).powf(share) } else { low + share * (high - low) };
        coordinates.push(share + if is_logarithmic { 2.0 } else { 0.0 });
    }
    (values, coordinates)
}

/// An open end is replaced by one a hundred times the guess away.
fn finite_range([low, high]: [f64; 2], guess: f64) -> [f64; 2] {
    let reach = 100.0 * if guess == 0.0 { 1.0 } else { guess.abs() };
    [if low.is_finite() { low } else { guess - reach }, if high.is_finite() { high } else { guess + reach }]
}

fn most_promising(points: &[Point]) -> Vec<&Point> {
    let ranked_by = |key: fn(&Point) -> f64| {
        let mut ranked: Vec<&Point> = points.iter().filter(|point| key(point).is_finite()).collect();
        ranked.sort_by(|a, b| key(a).total_cmp(&key(b)));
        ranked
    };
    let rankings = [ranked_by(|point| point.merit), ranked_by(|point| point.worst_excess), points.iter().collect()];
    let are_apart =
        |a: &Point, b: &Point| a.coordinates.iter().zip(&b.coordinates).any(|(a, b)| (a - b).abs() > NEIGHBOURS);
    let mut kept: Vec<&Point> = Vec::new();
    for round in 0..KEPT[0] {
        for (ranking, _) in rankings.iter().zip(KEPT).filter(|(_, most)| round < *most) {
            let next = ranking.iter().find(|point| kept.iter().all(|other| are_apart(point, other)));
            kept.extend(next);
        }
    }
    kept
}
