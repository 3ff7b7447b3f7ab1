//! The units of the cost and of the limits, from what the first guesses lead to.

use std::sync::Arc;

use super::guesses::Start;
use crate::control::transcribe::{Scales, Transcription};
use crate::expr::Uses;

/// A size under this share of the next is a 0 with rounding error.
const NEGLIGIBLE: f64 = 1e-10;
/// Under every guess an unstable model's cost may be astronomical, and would then excuse any error in the answer. So
/// the unit is at most this many times what the first cell's rate of spending comes to over the run.
const MOST_GROWTH: f64 = 1e4;
/// A limit's unit is its own size, but at most this many times the furthest that the guesses are from it. That is for
/// one that leaves a narrow margin, as `S >= N - 100` does.
const MOST_MARGINS: f64 = 10.0;
/// A limit that moves is sampled this often for its size.
const SAMPLES: usize = 500;
/// Each inequality is relaxed by this share of its unit, so that one which holds exactly at the start, or which an end
/// condition repeats, still has an interior (Wächter and Biegler 2006, section 3.5).
const RELAXATION: f64 = 1e-7;

/// Gives these starts their common scales.
pub fn rescale(starts: &mut [Start]) {
    let scales = Arc::new(measure(starts));
    for Start { plan, rollout } in starts {
        let old = std::mem::replace(&mut plan.on.scales, scales.clone());
        for (excess, row) in rollout.excess.iter_mut().zip(&plan.on.rows.all) {
            let own = (*excess + old.shifts[row.limit]) * old.limits[row.limit];
            *excess = own / scales.limits[row.limit] - scales.shifts[row.limit];
        }
    }
}

fn measure(starts: &[Start]) -> Scales {
    let on = &starts[0].plan.on;
    let finite: Vec<&Start> = starts.iter().filter(|start| start.rollout.is_finite()).collect();
    let mut cost = least(finite.iter().map(|start| start.rollout.gross)).unwrap_or(1.0);
    let early =
        finite.iter().map(|start| start.rollout.costs[0].abs() * start.plan.on.cells() as f64).fold(0.0, f64::max);
    if early.is_normal() && !on.problem.controls.is_empty() {
        cost = cost.min(MOST_GROWTH * early);
    }
    let margins: Vec<Vec<f64>> = finite.iter().map(|start| margins(start)).collect();
    let unit = |limit: usize| {
        let margin = least(margins.iter().map(|margins| margins[limit]));
        match stated_size(on, limit) {
            stated if stated.is_normal() => margin.map_or(stated, |margin| stated.min(MOST_MARGINS * margin)),
            _ => margin.unwrap_or(1.0),
        }
    };
    let mut shifts = vec![RELAXATION; on.problem.limits.len()];
    on.rows.all.iter().filter(|row| row.is_equality).for_each(|row| shifts[row.limit] = 0.0);
    Scales { cost, limits: (0..shifts.len()).map(unit).collect(), shifts }
}

/// The least that is not a 0 beside the next.
fn least(sizes: impl Iterator<Item = f64>) -> Option<f64> {
    let mut sizes: Vec<f64> = sizes.filter(|&size| size > f64::MIN_POSITIVE.sqrt()).collect();
    sizes.sort_by(f64::total_cmp);
    let is_real = |&at: &usize| sizes[at] > NEGLIGIBLE * sizes.get(at + 1).unwrap_or(&0.0);
    (0..sizes.len()).find(is_real).map(|at| sizes[at])
}

/// How far from each limit a start gets. For an end condition, the initial state counts too.
fn margins(Start { plan, rollout }: &Start) -> Vec<f64> {
    let on = &plan.on;
    let mut margins = vec![0.0f64; on.problem.path_limits()];
    margins.extend(plan.end_excess_at_start().into_iter().map(f64::abs));
    for (row, excess) in on.rows.all.iter().zip(&rollout.excess) {
        margins[row.limit] = margins[row.limit].max((excess + on.scales.shifts[row.limit]).abs());
    }
    margins.iter().zip(&on.scales.limits).map(|(margin, unit)| margin * unit).collect()
}

/// The size of a limit's right side, or 0 if that is no given number.
fn stated_size(on: &Transcription, limit: usize) -> f64 {
    let (instance, graph) = (&on.instance, &on.instance.model.graph);
    let side = instance.model.constraints()[on.problem.limits[limit]].limit.0;
    let parameters = graph.variables(&[side], Uses::PARAMETER);
    let is_chosen =
        instance.model.chosen().iter().any(|chosen| parameters.iter().any(|var| var.index() == chosen.slot));
    if is_chosen || graph.uses(side, Uses::STATE | Uses::CONTROL | Uses::READING) {
        return 0.0;
    }
    let samples = if graph.uses(side, Uses::CLOCK) { SAMPLES } else { 0 };
    let times = (0..=samples).map(|sample| instance.start + sample as f64 / SAMPLES as f64 * instance.span());
    times.map(|t| instance.value_at(side, t).abs()).fold(0.0, f64::max)
}
