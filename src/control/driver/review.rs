//! Judging a mesh, and deciding where it needs more cells and more substeps.

use super::halved::{Halved, MOST_PIECES, Tolerance};
use crate::base::Result;
use crate::control::result::{KEPT, PricedPlan};
use crate::control::solve::Solution;
use crate::control::transcribe::{Guard, Point, Rollout};

/// A limit may be passed between its rows by this much, which leaves room for the places that the review misses.
const MOST_OVERSHOOT: f64 = KEPT / 2.0;
/// A control's value is good enough within this share of its greatest size.
const POINTWISE: f64 = 3e-4;

pub struct Review {
    /// As shares of the cost.
    pub residual: f64,
    pub integration_error: f64,
    /// The worst violation between the rows.
    pub overshoot: f64,
    /// For each cell: how many pieces the cost and the limits need.
    pub needed: Vec<usize>,
    /// For each cell: how many pieces would bring the sloped controls within `POINTWISE`.
    pub pointwise: Vec<f64>,
    /// For each cell: the factor by which its substeps should change.
    pub substep_factors: Vec<f64>,
    /// For each cell: whether a path limit binds in it.
    pub is_limited: Vec<bool>,
    /// Whether the integration and the limits are good enough; and whether the schedule is too.
    pub is_sound: bool,
    pub is_within: bool,
}

/// None if the plan is not finite when it is integrated more finely. For `has_settled`, see `Halved::residual`.
pub fn review(solution: &Solution, tolerance: Tolerance, size: f64, has_settled: bool) -> Result<Option<Review>> {
    let priced = PricedPlan::as_solved(solution);
    let Some(halved) = Halved::of(&priced)? else { return Ok(None) };
    let (integration_error, substep_factors) = halved.integration_errors(&priced, tolerance, size);
    let plan = &solution.iterate.plan;
    let cells = plan.on.cells();
    let mut review = Review {
        residual: 0.0,
        integration_error,
        overshoot: 0.0,
        needed: vec![1; cells],
        pointwise: vec![1.0; cells],
        substep_factors,
        is_limited: limited_cells(solution),
        is_sound: false,
        is_within: false,
    };
    review.judge_limits(&halved);
    review.judge_schedule(solution, &halved, tolerance, size, has_settled);
    let is_integrated =
        review.integration_error <= tolerance.cost && review.substep_factors.iter().all(|&factor| factor <= 2.0);
    review.is_sound = is_integrated && review.overshoot <= MOST_OVERSHOOT;
    review.is_within = review.is_sound && review.residual <= tolerance.cost;
    if !review.is_within {
        review.take_precautions(solution, &halved);
    }
    Ok(Some(review))
}

impl Review {
    /// What is left between three rows falls at least with the square of the cell's length.
    fn judge_limits(&mut self, halved: &Halved) {
        let on = &halved.plan.on;
        let mut is_own_row = vec![false; on.rows.all.len()];
        halved.rows.iter().for_each(|&row| is_own_row[row] = true);
        for ((row, violation), is_own) in on.rows.all.iter().zip(halved.rollout.violations(on)).zip(is_own_row) {
            if !is_own && violation > 0.0 {
                self.overshoot = self.overshoot.max(violation);
                let pieces = if violation > MOST_OVERSHOOT { (1.5 * violation / MOST_OVERSHOOT).sqrt() } else { 1.0 };
                let needed = &mut self.needed[row.cell / 2];
                *needed = (pieces.ceil().min(MOST_PIECES) as usize).max(*needed);
            }
        }
    }

    /// Since another mesh must be solved anyway, also cuts the cells that would overshoot if they leant the other way.
    fn take_precautions(&mut self, solution: &Solution, halved: &Halved) {
        let rows = solution.iterate.plan.on.rows.all.iter().zip(&solution.is_binding);
        for (row, _) in rows.filter(|(row, is_binding)| row.is_mixed && **is_binding) {
            let pieces =
                (halved.departure(row.cell, row.limit) / (MOST_OVERSHOOT / 2.0)).cbrt().ceil().min(MOST_PIECES);
            self.needed[row.cell] = self.needed[row.cell].max(pieces as usize);
        }
    }

    /// Along a limit the multipliers are known only at the rows, so the slope of the Hamiltonian is not. There the
    /// residual is the worth of the room that the plan leaves unused, and the change of the cost must vouch for the rest.
    fn judge_schedule(
        &mut self,
        solution: &Solution,
        halved: &Halved,
        tolerance: Tolerance,
        size: f64,
        has_settled: bool,
    ) {
        let plan = &solution.iterate.plan;
        let peaks: Vec<f64> = (0..plan.on.layout.ends.len()).map(|control| solution.peak(control)).collect();
        let mut residuals = vec![0.0; plan.on.cells()];
        for half in (0..halved.plan.on.cells()).filter(|half| !self.is_limited[half / 2]) {
            let [residual, error] = halved.residual(half, &peaks, has_settled);
            residuals[half / 2] += residual / size;
            self.pointwise[half / 2] = self.pointwise[half / 2].max((error / POINTWISE).sqrt());
        }
        for (row, elastic) in plan.on.rows.all.iter().zip(&solution.iterate.elastics).filter(|(row, _)| row.is_mixed) {
            let room = -halved.mean_excess(row.cell, row.limit);
            residuals[row.cell] +=
                if self.is_limited[row.cell] { elastic.multiplier.max(0.0) * room.max(0.0) / size } else { 0.0 };
        }
        self.residual = residuals.iter().sum();
        if self.residual > tolerance.cost {
            // A cell's residual falls at least with the cube of its length.
            let share = tolerance.cost / residuals.len() as f64;
            for (needed, residual) in self.needed.iter_mut().zip(residuals) {
                *needed = ((residual / share).cbrt().ceil().min(MOST_PIECES) as usize).max(*needed);
            }
        }
    }
}

/// A row at a cell's end also binds the next cell.
fn limited_cells(solution: &Solution) -> Vec<bool> {
    let on = &solution.iterate.plan.on;
    let mut is_limited = vec![false; on.cells() + 1];
    for (row, _) in
        on.rows.all.iter().zip(&solution.is_binding).filter(|(row, binds)| **binds && row.point != Point::Finish)
    {
        is_limited[row.cell] = true;
        is_limited[row.cell + 1] |= row.point == Point::End;
    }
    is_limited.truncate(on.cells());
    is_limited
}

/// Gives a plan that will keep its cells the substeps that it needs, and integrates it.
pub fn fit_substeps(priced: &mut PricedPlan, tolerance: Tolerance) -> Result<()> {
    priced.rollout = Rollout::of(&mut priced.plan, Guard::FIRST);
    let Some(halved) = priced.rollout.is_finite().then(|| Halved::of(priced)).transpose()?.flatten() else {
        return Ok(());
    };
    let (_, factors) = halved.integration_errors(priced, tolerance, priced.rollout.size(&priced.plan.on));
    priced.plan.substeps.iter_mut().zip(factors).for_each(|(substeps, factor)| *substeps = substeps.times(factor));
    priced.rollout = Rollout::of(&mut priced.plan, Guard::FIRST);
    Ok(())
}
