//! How many substeps each cell needs, and whether they must be implicit.

use super::plan::{Cell, Plan};
use super::plant::RATES;
use super::problem::{Order, Problem};
use super::shooting::Trace;

/// RK4 is stable up to a step of 2.78 over the fastest rate; the rest is room for the trajectory to change.
const STABLE: f64 = 2.0;
/// Where stability alone would need more explicit substeps than this, implicit ones are cheaper.
const MOST_EXPLICIT: f64 = 1500.0;
const MOST_IN_A_CELL: usize = 4096;

/// What the error of a cell is measured against.
#[derive(Clone, Copy)]
pub struct Accuracy<'a> {
    /// Of each state.
    pub relative: f64,
    /// The costates at each cell's end come first in these, and give the error that reaches the cost.
    pub costates: Option<(&'a [Vec<f64>], f64)>,
    pub may_shrink: bool,
}

impl Accuracy<'_> {
    pub const ROUGH: Accuracy<'static> = Accuracy { relative: 3e-3, costates: None, may_shrink: false };
}

#[derive(PartialEq)]
enum Walk {
    Fitted,
    /// The explicit scheme should give way.
    Stiff,
    /// No number of substeps helps, as where the plan crosses a pole.
    Singular,
}

impl Problem {
    pub fn add_substeps(&mut self, plan: &mut Plan, trace: &mut Trace) {
        self.fit_substeps(plan, trace, Accuracy::ROUGH);
    }

    /// Sets the substeps along the plan's own trajectory, and brings `trace` up to date. True if any was added.
    pub fn fit_substeps(&mut self, plan: &mut Plan, trace: &mut Trace, accuracy: Accuracy<'_>) -> bool {
        if trace.starts.is_empty() {
            *trace = self.roll(plan);
        }
        let before: Vec<usize> = plan.cells.iter().map(|cell| cell.substeps).collect();
        let was_implicit = plan.implicit;
        let mut walk = self.walk(plan, trace, accuracy);
        if walk == Walk::Stiff {
            plan.implicit = true;
            plan.cells.iter_mut().for_each(|cell| cell.substeps = 1);
            walk = self.walk(plan, trace, accuracy);
        }
        if walk == Walk::Singular {
            (trace.cost, trace.merit) = (f64::INFINITY, f64::INFINITY);
            return false;
        }
        if was_implicit != plan.implicit || plan.cells.iter().zip(&before).any(|(cell, &old)| cell.substeps != old) {
            *trace = self.roll(plan);
        }
        plan.cells.iter().zip(before).any(|(cell, old)| cell.substeps > old)
    }

    fn walk(&mut self, plan: &mut Plan, trace: &Trace, accuracy: Accuracy<'_>) -> Walk {
        let (n, span, cells) = (self.plant.n, self.instance.span(), plan.cells.len() as f64);
        let mut x = self.initial();
        let mut peaks: Vec<f64> = (0..n)
            .map(|i| trace.nodes.iter().skip(i).step_by(n).fold(x[i].abs(), |peak, x| peak.max(x.abs())))
            .collect();
        // A trace on too few substeps may have exploded, and then says nothing of the states' sizes.
        if trace.merit.is_infinite()
            || peaks[..self.plant.cost()]
                .iter()
                .any(|peak| *peak > 1e12 * x.iter().fold(1.0, |size: f64, x| size.max(x.abs())))
        {
            peaks = x.iter().map(|x| x.abs()).collect();
        }
        let (mut points, mut stability, mut results) = (Vec::new(), 0.0, [x.clone(), x.clone()]);
        for index in 0..plan.cells.len() {
            let (cell, values) = (plan.cells[index].clone(), plan.of(index).to_vec());
            self.jump(&cell, &mut x, &mut points);
            let for_stability = |problem: &mut Self, x: &[f64]| {
                if plan.implicit { 0.0 } else { cell.length() * problem.rate_at(plan, &cell, &values, x) / STABLE }
            };
            let mut least = for_stability(self, &x);
            let mut substeps = cell.substeps;
            loop {
                if stability + least > MOST_EXPLICIT.max(4.0 * cells) {
                    return Walk::Stiff;
                }
                substeps = substeps.max(least.ceil() as usize).min(MOST_IN_A_CELL);
                for (result, count) in results.iter_mut().zip([substeps, 2 * substeps]) {
                    result.copy_from_slice(&x);
                    points.clear();
                    self.cross(plan, &cell, &values, count, result, &mut points);
                }
                let [rough, fine] = &results;
                let largest = fine[..self.plant.cost()]
                    .iter()
                    .chain(&peaks[..self.plant.cost()])
                    .fold(1e-280, |largest: f64, x| largest.max(x.abs()));
                let size = |i: usize| {
                    fine[i].abs().max(x[i].abs())
                        + if i < self.plant.cost() {
                            1e-3 * peaks[i] + 1e-12 * largest
                        } else {
                            peaks[i] + 1e-6 * self.cost_scale
                        }
                };
                let mut error =
                    (0..n).map(|i| (rough[i] - fine[i]).abs() / size(i)).fold(0.0, f64::max) / accuracy.relative;
                if let Some((costates, allowed)) = accuracy.costates {
                    let reaching_cost: f64 = (0..n).map(|i| ((rough[i] - fine[i]) * costates[index][i]).abs()).sum();
                    error = error.max(reaching_cost / (allowed * (cell.length() / span + 1.0 / cells) / 2.0));
                }
                if !rough.iter().chain(fine).all(|x| x.is_finite()) {
                    error = 1e3;
                } else if error <= 1.0 {
                    least = least.max(for_stability(self, fine));
                }
                let wanted = (substeps as f64 * error.min(1e3).powf(0.25) * 1.1).max(least).ceil().max(1.0) as usize;
                if substeps >= MOST_IN_A_CELL && error > 30.0 && accuracy.costates.is_none() {
                    return Walk::Singular;
                }
                if (error <= 1.0 && least <= substeps as f64) || substeps >= MOST_IN_A_CELL {
                    substeps =
                        if accuracy.may_shrink { wanted.clamp(substeps.div_ceil(4), substeps) } else { substeps };
                    break;
                }
                substeps = wanted.max(substeps + 1);
            }
            stability += least;
            plan.cells[index].substeps = substeps;
            x.copy_from_slice(&results[1]);
            peaks.iter_mut().zip(&x).for_each(|(peak, x)| *peak = peak.max(x.abs()));
            if !x.iter().all(|x| x.is_finite()) {
                break;
            }
        }
        Walk::Fitted
    }

    fn rate_at(&mut self, plan: &Plan, cell: &Cell, values: &[f64], x: &[f64]) -> f64 {
        let mut entries = vec![0.0; self.plant.maps[RATES].first.0.len()];
        self.z[..x.len()].copy_from_slice(x);
        self.place_controls(plan, values, 0.5);
        self.derivative(RATES, Order::First, cell.time(0.5), &mut entries);
        self.fastest.estimate(&self.plant.maps[RATES].first.0, &entries, 3)
    }
}
