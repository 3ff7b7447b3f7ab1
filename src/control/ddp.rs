//! Differential dynamic programming with exact second derivatives and bounds on the controls
//! (Jacobson and Mayne 1970; Tassa, Mansard and Todorov 2014).

use super::anchor::Anchor;
use super::boxed::BoxedQuadratic;
use super::descent::{Ending, onto_bounds};
use super::plan::Plan;
use super::problem::Problem;
use super::sensitivity::Adjoint;
use super::shooting::Trace;
use crate::base::{Progress, Result};
use crate::numerics::vector::add_scaled;

const LEAST_DAMPING: f64 = 1e-10;
const MOST_DAMPING: f64 = 1e10;
/// Short first steps run down the start's own valley, where a full one may leap into the next.
const CAUTIOUS_DAMPING: f64 = 30.0;

/// A descent that may need an anchor gets one after this many iterations.
const PATIENCE: usize = 20;

/// The change of each cell's values: `step + gains * (change of the entering state)`.
#[derive(Default)]
struct Policy {
    steps: Vec<f64>,
    gains: Vec<f64>,
    /// The predicted change of the merit is `alpha * slope + alpha^2 * curvature`.
    slope: f64,
    curvature: f64,
}

/// The weight of each value's squared change in a damped step: its share of the time over its squared scale.
pub fn metric(plan: &Plan, [low, high]: &[Vec<f64>; 2], span: f64) -> Vec<f64> {
    let mut weights = plan.values.clone();
    for ends in &plan.ends {
        let places = || (0..plan.cells.len()).flat_map(|cell| ends.map(|end| (cell, cell * plan.width() + end)));
        let (range, size) = places().fold((0.0f64, 0.0f64), |(range, size), (_, at)| {
            (range.max(high[at] - low[at]), size.max(plan.values[at].abs()))
        });
        let scale =
            Some(if range.is_finite() { range } else { size.max(1.0) }).filter(|&scale| scale > 0.0).unwrap_or(1.0);
        let share = if ends[0] == ends[1] { 1.0 } else { 0.5 };
        places().for_each(|(cell, at)| weights[at] = share * plan.cells[cell].length() / span / (scale * scale));
    }
    weights
}

/// Improves a plan until the gain left is under `tolerance` of the cost, for at most `most` iterations, which it
/// counts.
pub fn improve(
    problem: &mut Problem,
    plan: &mut Plan,
    trace: &mut Trace,
    (tolerance, most): (f64, usize),
    iterations: &mut usize,
    progress: &Progress,
) -> Result<Ending> {
    let bounds = problem.bounds(plan)?;
    let (n, width) = (problem.plant.n, plan.width());
    let (mut policy, mut adjoint, mut trial) = (Policy::default(), Adjoint::default(), Trace::default());
    let is_cautious = std::mem::take(&mut problem.is_cautious);
    let (mut damping, mut adapted_at) = (if is_cautious { CAUTIOUS_DAMPING } else { LEAST_DAMPING }, trace.merit);
    let is_boxed = bounds.iter().flatten().all(|bound| bound.is_finite());

    let (may_anchor, mut anchor) = (
        (0..plan.ends.len()).any(|control| !plan.is_sloped(control) && problem.plant.is_remote(control)),
        Anchor::default(),
    );
    for iteration in 1..=most {
        progress.check()?;
        *iterations += 1;
        let size = problem.size(trace);
        let weights: Vec<f64> =
            metric(plan, &bounds, problem.instance.span()).iter().map(|weight| weight * size).collect();
        problem.is_anchored |= may_anchor && iteration > PATIENCE;
        if problem.is_anchored && !anchor.is_set() {
            anchor = Anchor::at(&plan.values, &weights);
        }
        while !policy.derive(problem, plan, trace, &mut adjoint, &bounds, (&weights, damping, &anchor)) {
            damping = (100.0 * damping).max(1e-4);
            if damping > MOST_DAMPING {
                return Ok(Ending::Stalled);
            }
        }
        let gain = -(policy.slope + policy.curvature);
        // Under a heavy penalty a small gain can hide a large slope, which would spoil the prices.
        let enough = tolerance * size / if anchor.is_set() { plan.penalty.clamp(1.0, 1e3) } else { 1.0 };
        let (mut accepted, mut values) = (None, plan.values.clone());
        for alpha in [1.0, 0.5, 0.2, 0.05, 0.01, 1e-3] {
            problem.roll_with(plan, &mut values, &mut trial, |cell, x, values| {
                for (at, value) in (cell * width..).zip(values) {
                    let feedback: f64 = policy.gains[at * n..][..n]
                        .iter()
                        .zip(x)
                        .zip(&trace.nodes[cell * n..])
                        .map(|((gain, x), old)| gain * (x - old))
                        .sum();
                    *value = onto_bounds(
                        plan.values[at] + alpha * policy.steps[at] + feedback,
                        bounds[0][at],
                        bounds[1][at],
                    );
                }
            });
            let predicted = alpha * policy.slope + alpha * alpha * policy.curvature;
            let has_exploded = is_boxed && trial.gross > 1e6 * size.max(problem.cost_scale);
            let change = trial.merit - trace.merit + (anchor.cost(&values) - anchor.cost(&plan.values));
            if !has_exploded && change <= 1e-4 * predicted.min(0.0) + 1e-14 * size {
                accepted = Some(alpha);
                plan.values = values;
                std::mem::swap(trace, &mut trial);
                break;
            }
            if gain.abs() <= enough {
                break;
            }
        }
        progress.record_cost(trace.cost);
        if plan.values.iter().any(|value| value.abs() > 1e30) {
            return Ok(Ending::Unbounded);
        }
        // Too few substeps can explode just as a cost without a floor does.
        if trace.cost < -1e25 * problem.cost_scale {
            problem.add_substeps(plan, trace);
            if trace.merit.is_infinite() || trace.cost < -1e25 * problem.cost_scale {
                return Ok(Ending::Unbounded);
            }
            continue;
        }
        // Damping shortens the step, so a small gain proves less the more of it there is.
        let (left, held_back) = (gain.abs() * (1.0 + damping), anchor.cost(&plan.values));
        if held_back > 1000.0 * tolerance * size && left <= 0.1 * held_back {
            // The plan has gone as far as this anchor lets it, so the anchor moves up.
            anchor = Anchor::default();
        } else if left <= enough {
            return Ok(Ending::Converged);
        }
        damping = match accepted {
            Some(1.0) if is_cautious && damping > 0.1 => damping / 3.0,
            Some(1.0) => (damping / 10.0).max(LEAST_DAMPING),
            Some(0.5) => damping,
            Some(alpha) => (damping / alpha).clamp(1e-6, MOST_DAMPING),
            None if damping >= MOST_DAMPING => return Ok(Ending::Stalled),
            None => (damping * 1e3).max(1e-3),
        };
        // A trajectory that has changed much may need other substeps, and must not profit from having too few.
        if (trace.merit - adapted_at).abs() > 0.3 * size || iteration % 16 == 0 {
            problem.add_substeps(plan, trace);
            adapted_at = trace.merit;
            if trace.merit.is_infinite() {
                return Ok(Ending::Stalled);
            }
        }
    }
    Ok(Ending::OutOfIterations)
}

impl Policy {
    /// The backward pass. False if it overflowed.
    fn derive(
        &mut self,
        problem: &mut Problem,
        plan: &Plan,
        trace: &Trace,
        adjoint: &mut Adjoint,
        bounds: &[Vec<f64>; 2],
        (weights, damping, anchor): (&[f64], f64, &Anchor),
    ) -> bool {
        let (n, m) = (problem.plant.n, plan.width());
        self.steps.resize(plan.values.len(), 0.0);
        self.gains.clear();
        self.gains.resize(plan.values.len() * n, 0.0);
        (self.slope, self.curvature) = (0.0, 0.0);
        let (mut costate, mut beyond, mut q) = (vec![0.0; n], vec![0.0; n * n], Vec::new());
        let (mut quadratic, mut room, mut column) =
            (BoxedQuadratic::default(), [vec![0.0; m], vec![0.0; m]], vec![0.0; m.max(n)]);
        for cell in (0..plan.cells.len()).rev() {
            adjoint.back(problem, plan, trace, cell, &mut costate);
            let d = adjoint.hessian(problem, plan, trace, cell, &beyond, &mut q);
            let first = cell * m;
            for i in (0..m).filter(|_| anchor.is_set()) {
                let [slope, bend] = anchor.pull(first + i, plan.values[first + i]);
                adjoint.gradient[i] += slope;
                q[(n + i) * d + n + i] += bend;
            }
            let gradient = &adjoint.gradient;
            let q_uu = |i: usize, j: usize| q[(n + i) * d + n + j];
            for (room, bound) in room.iter_mut().zip(bounds) {
                (0..m).for_each(|i| room[i] = bound[first + i] - plan.values[first + i]);
            }
            // Where the cell's own problem is not convex, only that cell is damped further.
            let worst = (0..m).map(|i| q_uu(i, i).abs() / weights[first + i]).fold(0.0, f64::max);
            let (mut local, mut spare) = (damping, 1.0);
            loop {
                let damped =
                    |i: usize, j: usize| q_uu(i, j) + if i == j { spare * local * weights[first + i] } else { 0.0 };
                match quadratic.minimize(damped, gradient, &room[0], &room[1]) {
                    true if spare > 1.0 || local == damping => break,
                    true => spare = 2.0,
                    false if local.is_nan() || local > 1e60 => return false,
                    false => local = (4.0 * local).max(1e-3 * worst),
                }
            }
            let (step, gains) = (&quadratic.step, &mut self.gains[first * n..][..m * n]);
            self.steps[first..][..m].copy_from_slice(step);
            for j in 0..if quadratic.free.is_empty() { 0 } else { n } {
                quadratic.free.iter().zip(&mut column).for_each(|(&i, entry)| *entry = -q[(n + i) * d + j]);
                quadratic.solve(&mut column);
                quadratic.free.iter().zip(&column).for_each(|(&i, &gain)| gains[i * n + j] = gain);
            }
            (0..n).for_each(|i| beyond[i * n..][..n].copy_from_slice(&q[i * d..][..n]));
            for i in 0..m {
                let bent: f64 = (0..m).map(|j| q_uu(i, j) * step[j]).sum();
                self.slope += step[i] * gradient[i];
                self.curvature += step[i] * bent / 2.0;
                add_scaled(&mut costate, step[i], &q[(n + i) * d..]);
                add_scaled(&mut costate, bent + gradient[i], &gains[i * n..]);
            }
            for &i in &quadratic.free {
                let (gain, row) = (&gains[i * n..][..n], &mut column[..n]);
                row.copy_from_slice(&q[(n + i) * d..][..n]);
                quadratic.free.iter().for_each(|&j| add_scaled(row, q_uu(i, j) / 2.0, &gains[j * n..]));
                // Only the lower triangle is read.
                for a in 0..n {
                    (0..=a).for_each(|b| beyond[a * n + b] += gain[a] * row[b] + row[a] * gain[b]);
                }
            }
        }
        (self.slope + self.curvature).is_finite() && self.gains.iter().all(|gain| gain.is_finite())
    }
}
