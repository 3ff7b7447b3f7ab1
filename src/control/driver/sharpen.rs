//! Cutting cells for the sake of the schedule rather than the cost: where a control jumps, meets a bound or follows an
//! arc. That is where a calendar's days are decided. A large problem gets only as much of this as it can afford.

use super::halved::MOST_PIECES;
use super::review::Review;
use crate::control::solve::{Solution, work_after_cuts};
use crate::numerics::vector::extent;

/// The number of cells that the whole run would have at the width wanted: at a jump, where a control meets a bound,
/// and along a limit or a singular arc. In a run of 100 days these are 35 minutes, 3 hours and half a day.
const AT_JUMP: f64 = 4096.0;
const AT_CORNER: f64 = 768.0;
const ALONG_ARC: f64 = 192.0;
/// A step between two cells is a jump if it passes this share of the control's size: for lines, and for constants.
const JUMP_OF_LINES: f64 = 0.01;
const JUMP_OF_CONSTANTS: f64 = 0.1;
/// A control that meets its bound has a corner there if it changes by this share of its size in the cell. Along an arc,
/// one that changes by less is level, and more cells would show nothing new.
const LEAST_CORNER: f64 = 3e-4;
/// The multiplications in one Newton step, some 5 ms, beyond which no cells are added for sharpness.
const MOST_WORK: usize = 15_000_000;

/// For each cell, how many pieces to cut it into; at least those that the review needs.
pub fn pieces(solution: &Solution, review: &Review) -> Vec<usize> {
    let plan = &solution.iterate.plan;
    let wanted = wanted(solution, review);
    let mut finest = AT_JUMP;
    loop {
        let cells = plan.on.mesh.cells.iter().zip(&wanted).zip(&review.needed);
        let at_most = |length: f64| (length / plan.on.instance.span() * finest).ceil();
        let pieces: Vec<usize> =
            cells.map(|((cell, wanted), &needed)| needed.max(wanted.min(at_most(cell.length())) as usize)).collect();
        if work_after_cuts(plan, |cell| pieces[cell]) <= MOST_WORK || pieces == review.needed {
            return pieces;
        }
        finest /= 2.0;
    }
}

fn wanted(solution: &Solution, review: &Review) -> Vec<f64> {
    let plan = &solution.iterate.plan;
    let on = &plan.on;
    let mut wanted: Vec<f64> = review.pointwise.iter().map(|pieces| pieces.ceil().min(MOST_PIECES)).collect();
    // A cell a little over the width wanted is not worth another mesh.
    let mut cut = |cell: usize, most: f64, finest: f64| {
        let pieces = (on.mesh.cells[cell].length() / on.instance.span() * finest - 0.3).ceil();
        wanted[cell] = wanted[cell].max(pieces.min(most));
    };
    for control in on.varying_controls() {
        let is_sloped = on.layout.is_sloped(control);
        let peak = solution.peak(control);
        let least_jump = peak * if is_sloped { JUMP_OF_LINES } else { JUMP_OF_CONSTANTS };
        let is_inside = |at: usize| {
            on.variables.is_free(at) && solution.contacts[at].is_none() && solution.idle.binary_search(&at).is_err()
        };
        for (index, cell) in on.mesh.cells.iter().enumerate().filter(|_| peak > 0.0) {
            let [first, last] = plan.places(index, control);
            let before = plan.places(index.saturating_sub(1), control)[usize::from(index > 0)];
            let after = plan.places((index + 1).min(on.cells() - 1), control)[usize::from(index + 1 == on.cells())];
            let is_free = is_inside(first) || is_inside(last);
            let meets_bound = is_free && ![before, first, last, after].into_iter().all(is_inside);
            if meets_bound && (plan.values[first] - plan.values[last]).abs() > LEAST_CORNER * peak {
                cut(index, MOST_PIECES, AT_CORNER);
            }
            let is_on_arc = review.is_limited[index] || (!is_sloped && is_inside(first));
            let [low, high] = extent([before, first, last, after].map(|at| plan.values[at]));
            if is_on_arc && (high - low > LEAST_CORNER * peak || is_at_junction(review, index)) {
                cut(index, MOST_PIECES / 2.0, ALONG_ARC);
            }
            if !cell.follows_stop && (plan.values[first] - plan.line(index - 1, control)[1]).abs() > least_jump {
                cut(index - 1, MOST_PIECES / 2.0, AT_JUMP);
                cut(index, MOST_PIECES / 2.0, AT_JUMP);
            }
        }
    }
    wanted
}

/// Whether a limit begins or ceases to bind beside a cell.
fn is_at_junction(Review { is_limited, .. }: &Review, cell: usize) -> bool {
    let around = &is_limited[cell.saturating_sub(1)..is_limited.len().min(cell + 2)];
    around.contains(&true) && around.contains(&false)
}
