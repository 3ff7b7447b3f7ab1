//! Judging a grid by the minimum principle, and cutting the cells that fail it.
//!
//! The plan is differentiated on a grid twice as fine. What a better control in each half cell would gain, with the
//! states and costates held, is the integral of `H(u) - min H`: the Pontryagin residual.

use super::limit::penalty;
use super::plan::Plan;
use super::settle::Candidate;
use crate::base::Result;

/// A control's value is good enough within this share of its greatest size.
const POINTWISE: f64 = 3e-4;
/// A limit may be passed between the nodes by this share of its scale.
const BULGE: f64 = 5e-5;
/// The number of cells that the whole run would have at the width wanted: at a jump, where a control meets a bound,
/// and along a limit or a singular arc.
const AT_JUMP: f64 = 4096.0;
const AT_CORNER: f64 = 768.0;
const ALONG_ARC: f64 = 192.0;

pub struct Review {
    /// As a share of the cost.
    pub residual: f64,
    /// The worst violation midway between nodes, as a share of its limit's scale.
    pub bulge: f64,
    /// How far the cost moves when the same schedule is merely integrated more finely, as a share of it.
    pub drift: f64,
    /// How many pieces to cut each cell into.
    pub pieces: Vec<usize>,
}

impl Review {
    pub fn is_within(&self, tolerance: f64) -> bool {
        self.residual <= tolerance && self.bulge <= BULGE
    }
}

/// The most that a quadratic falls within `room`, and the step that does it.
fn best_step(slope: f64, bend: f64, room: [f64; 2]) -> (f64, f64) {
    let step = if bend > 0.0 {
        -slope / bend
    } else if slope == 0.0 {
        0.0
    } else {
        -slope * f64::INFINITY
    }
    .clamp(room[0], room[1]);
    (-(slope * step + bend.max(0.0) * step * step / 2.0), step)
}

impl Candidate {
    fn is_bound_by_limit(&self, cell: usize, side: usize) -> bool {
        let (count, weight) = (self.problem.always.len(), self.plan.penalty * self.problem.cost_scale);
        let excess = &self.trace.excess[(2 * cell + side) * count..];
        let mut limits = self.problem.always.iter().zip(self.plan.prices_at(cell, side)).zip(excess);
        limits.any(|((limit, &price), &excess)| penalty(limit, weight, price, excess)[1] != 0.0)
    }

    pub fn review(&mut self, tolerance: f64) -> Result<Review> {
        let (cells, controls, span) = (self.plan.cells.len(), self.plan.ends.len(), self.problem.instance.span());
        let limited: Vec<bool> = (0..cells)
            .map(|cell| {
                self.is_bound_by_limit(cell, 0)
                    || self.is_bound_by_limit(cell, 1)
                    || (cell > 0 && self.is_bound_by_limit(cell - 1, 1))
            })
            .collect();
        let sizes: Vec<f64> = (0..controls)
            .map(|c| (0..cells).flat_map(|cell| self.plan.line(cell, c)).fold(0.0, |size: f64, v| size.max(v.abs())))
            .collect();
        let (halved, excess) = self.halved();
        let trace = self.problem.roll(&halved);
        let mut review = Review {
            residual: 0.0,
            bulge: 0.0,
            drift: (trace.cost - self.trace.cost).abs() / self.size(),
            pieces: vec![1; cells],
        };
        if trace.merit.is_infinite() {
            return Ok(Review { residual: f64::INFINITY, pieces: vec![2; cells], ..review });
        }
        let (gradient, [low, high], size) =
            (self.problem.gradient(&halved, &trace, true), self.problem.bounds(&halved)?, self.size());
        let mut gains = vec![0.0; cells];
        for (half, part) in halved.cells.iter().enumerate() {
            let (cell, first) = (half / 2, half * halved.width());
            let mut cut = |pieces: f64, finest: f64| {
                let most = (2.0 * part.length() * finest / span).ceil();
                review.pieces[cell] = review.pieces[cell].max(pieces.ceil().min(most).min(8.0) as usize);
            };
            if limited[cell] {
                cut(4.0, ALONG_ARC);
            }
            for (control, ends) in halved.ends.iter().enumerate().filter(|_| !limited[cell]) {
                let [a, b] = ends.map(|end| gradient.values[first + end]);
                // From the moments of the Hamiltonian's slope to its values at the two ends, times the length.
                let slopes = if halved.is_sloped(control) { [4.0 * a - 2.0 * b, 4.0 * b - 2.0 * a] } else { [a, a] };
                for (end, slope) in ends.iter().zip(slopes) {
                    let (at, reach) = (first + end, 10.0 * sizes[control].max(1.0));
                    let room = [low[at], high[at]]
                        .map(|bound| if bound.is_finite() { bound - halved.values[at] } else { reach.copysign(bound) });
                    let (gain, step) = best_step(
                        slope,
                        gradient.bends[half * controls + control],
                        [room[0].min(0.0), room[1].max(0.0)],
                    );
                    // The error of a line is greatest at its ends, where its square is three times the mean.
                    gains[cell] += gain / if halved.is_sloped(control) { 6.0 } else { 2.0 };
                    if halved.is_sloped(control) && gain > 1e-15 * size {
                        cut((step.abs() / (POINTWISE * sizes[control])).sqrt(), AT_JUMP);
                    }
                }
            }
        }
        for (cell, bulge) in excess.into_iter().enumerate() {
            review.bulge = review.bulge.max(bulge);
            review.pieces[cell] = review.pieces[cell].max(if bulge > BULGE {
                (1.5 * bulge / BULGE).sqrt().ceil().min(8.0) as usize
            } else {
                1
            });
        }
        review.residual = gains.iter().sum::<f64>() / size;
        for (pieces, gain) in review.pieces.iter_mut().zip(gains).filter(|_| review.residual > tolerance) {
            *pieces = (*pieces).max((gain * cells as f64 / (tolerance * size)).cbrt().ceil().min(4.0) as usize);
        }
        self.mark_corners(&sizes, &mut review.pieces)?;
        Ok(review)
    }

    /// The plan on half cells, priced so that its costates are this plan's; and each cell's violation at its middle.
    fn halved(&mut self) -> (Plan, Vec<f64>) {
        let (count, pulls) = (self.problem.always.len(), self.pulls());
        let mut priced = Plan { penalty: 1e-30, ..self.plan.clone() };
        priced.prices.iter_mut().chain(&mut priced.end_prices).zip(pulls).for_each(|(price, pull)| *price = pull);
        let halved = priced.split(|_| 2, &vec![false; count]);
        let trace = if count > 0 { self.problem.roll(&halved) } else { Default::default() };
        let worst = |cell: &[f64]| {
            let middle = self.problem.always.iter().zip(&cell[count..]);
            middle.map(|(limit, &excess)| limit.violation(excess)).fold(0.0, f64::max)
        };
        (halved, trace.excess.chunks_exact(4 * count.max(1)).map(worst).collect())
    }

    /// Marks the cells where a control jumps or meets a bound, which is where the calendar's days are decided.
    fn mark_corners(&mut self, sizes: &[f64], pieces: &mut [usize]) -> Result<()> {
        let ([low, high], plan, span) = (self.problem.bounds(&self.plan)?, &self.plan, self.problem.instance.span());
        let mut cut = |cell: usize, most: f64, finest: f64| {
            pieces[cell] =
                pieces[cell].max((plan.cells[cell].length() * finest / span - 0.3).ceil().min(most) as usize);
        };
        for (control, ends) in plan.ends.iter().enumerate() {
            let place = |cell: usize, side: usize| cell * plan.width() + ends[side];
            let is_inside = |at: usize| low[at] < plan.values[at] && plan.values[at] < high[at];
            let sloped = plan.is_sloped(control);
            for cell in 0..plan.cells.len() {
                let (first, last) = (place(cell, 0), place(cell, 1));
                if is_inside(first) != is_inside(last)
                    && (plan.values[first] - plan.values[last]).abs() > POINTWISE * sizes[control]
                {
                    cut(cell, 8.0, AT_CORNER);
                }
                if !sloped && is_inside(first) {
                    cut(cell, 4.0, ALONG_ARC);
                }
                if plan.cells[cell].follows_stop {
                    continue;
                }
                let before = place(cell - 1, 1);
                let jump = (plan.values[first] - plan.values[before]).abs() / sizes[control];
                if jump > if sloped { 0.01 } else { 0.1 } {
                    [cell - 1, cell].into_iter().for_each(|cell| cut(cell, 4.0, AT_JUMP));
                }
            }
        }
        Ok(())
    }
}
