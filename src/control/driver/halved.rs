//! Estimating the errors of a mesh.
//!
//! The plan is integrated and differentiated on cells half as long, each pair setting out from the plan's own node and
//! costate. That shows three errors: of the integration, of the limits between their rows, and of the schedule. The
//! last is the Pontryagin residual: what a better control in each half cell would gain with the states and costates
//! held, the integral of `H(u) - min H`.

use crate::base::Result;
use crate::control::result::PricedPlan;
use crate::control::transcribe::{Derivatives, Extent, Guard, NOISE, Plan, Point, Rollout};
use crate::numerics::vector::dot;

/// The most pieces that a cell is cut into at once; the next review knows better where more are needed.
pub const MOST_PIECES: f64 = 8.0;
/// A control without a bound is taken to have this many times its size as room.
const OPEN_ROOM: f64 = 10.0;

/// A state's error is measured against its size plus this share of its peak, plus rounding error in the largest.
const FADED: f64 = 1e-2;

/// The errors that a mesh may have.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// Of the cost, as a share of it: for the residual, and for the change from one mesh to the next.
    pub cost: f64,
    /// Of each state in one cell, as a share of its size.
    pub states: f64,
}

/// The plan on half cells.
pub struct Halved {
    pub plan: Plan,
    pub rollout: Rollout,
    derivatives: Derivatives,
    /// For each of the solution's rows, the row at the same time.
    pub rows: Vec<usize>,
}

impl Halved {
    /// None if the finer integration fails.
    pub fn of(priced: &PricedPlan) -> Result<Option<Self>> {
        let n = priced.plan.on.problem.n;
        let (mut plan, sources) = priced.plan.split(&vec![2; priced.plan.on.cells()])?;
        plan.substeps = sources.iter().map(|source| priced.plan.substeps[source.cell]).collect();
        let rollout =
            Rollout::from_nodes(&mut plan, Guard::Off, |half| (half % 2 == 0).then(|| priced.rollout.node(half / 2)));
        if !rollout.is_finite() {
            return Ok(None);
        }
        let mut multipliers = vec![0.0; rollout.excess.len()];
        let mut rows = Vec::new();
        for (row, &multiplier) in priced.plan.on.rows.all.iter().zip(&priced.multipliers) {
            let same = match row.point {
                Point::Start => plan.on.rows.find(2 * row.cell, Point::Start, row.limit),
                Point::Middle => plan.on.rows.find(2 * row.cell, Point::End, row.limit),
                point => plan.on.rows.find(2 * row.cell + 1, point, row.limit),
            };
            multipliers[same] += multiplier;
            rows.push(same);
        }
        let mut derivatives = Derivatives::default();
        derivatives.compute(&plan, &rollout, &multipliers, Extent::Curvatures, |half, _, costate| {
            let known = priced.costates.get(half / 2 * n..(half / 2 + 1) * n);
            known.filter(|_| half % 2 == 0).inspect(|known| costate.copy_from_slice(known));
        });
        Ok(Some(Self { plan, rollout, derivatives, rows }))
    }

    /// How much further one of the plan's cells carries `x` when it is integrated more finely.
    fn state_errors(&self, priced: &PricedPlan, cell: usize) -> Vec<f64> {
        let n = self.plan.on.problem.n;
        let coarse = &priced.rollout;
        let error = |i: usize| {
            let reached = |rollout: &Rollout, cell: usize| rollout.node(cell + 1)[i] + rollout.gaps[cell * n + i];
            reached(&self.rollout, 2 * cell + 1) - reached(coarse, cell)
        };
        (0..n).map(error).collect()
    }

    /// What that does to the Lagrangian.
    fn cost_error(&self, priced: &PricedPlan, cell: usize, state_errors: &[f64]) -> f64 {
        let costate = &self.derivatives.costates[(2 * cell + 2) * state_errors.len()..];
        let mut error = self.rollout.costs[2 * cell] + self.rollout.costs[2 * cell + 1] - priced.rollout.costs[cell];
        let rows = &priced.plan.on.rows;
        for row in rows.of(cell).filter(|&row| rows.all[row].tilt == 0.0) {
            error += priced.multipliers[row] * (self.rollout.excess[self.rows[row]] - priced.rollout.excess[row]);
        }
        error.abs() + state_errors.iter().zip(costate).map(|(error, costate)| (error * costate).abs()).sum::<f64>()
    }

    /// The error of the cost as a share of `size`, and for each cell the factor by which its substeps should change.
    /// The schemes have order 4, and each cell may make its share of the error.
    pub fn integration_errors(&self, priced: &PricedPlan, tolerance: Tolerance, size: f64) -> (f64, Vec<f64>) {
        let (on, rollout) = (&priced.plan.on, &priced.rollout);
        let peaks = rollout.peaks();
        let noise = NOISE * peaks[..on.problem.seen.len()].iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let mut total = 0.0;
        let mut factors = Vec::new();
        for (index, cell) in on.mesh.cells.iter().enumerate() {
            let errors = self.state_errors(priced, index);
            let state_size = |i: usize| {
                rollout.node(index)[i].abs().max(rollout.node(index + 1)[i].abs()) + FADED * peaks[i] + noise
            };
            let of_states = (0..errors.len()).map(|i| errors[i].abs() / state_size(i)).fold(0.0, f64::max);
            let of_cost = self.cost_error(priced, index, &errors) / size;
            let share = (cell.length() / on.instance.span() + 1.0 / on.cells() as f64) / 2.0;
            let excess = (of_states / tolerance.states).max(of_cost / (share * tolerance.cost / 2.0));
            factors.push(excess.powf(0.25).clamp(0.5, MOST_PIECES));
            total += of_cost;
        }
        (total, factors)
    }

    /// The excess over a mixed inequality at the ends, the middle and the quarters of one of the plan's cells.
    fn quarterly_excess(&self, cell: usize, limit: usize) -> [f64; 5] {
        let (rows, excess) = (&self.plan.on.rows, &self.rollout.excess);
        let at = |half: usize, point: Point| excess[rows.find(2 * cell + half, point, limit)];
        let middle =
            |half: usize| excess[rows.find(2 * cell + half, Point::Middle, limit)..][..2].iter().sum::<f64>() / 2.0;
        [at(0, Point::Start), middle(0), at(0, Point::End), middle(1), at(1, Point::End)]
    }

    /// Its mean, by Simpson's rule.
    pub fn mean_excess(&self, cell: usize, limit: usize) -> f64 {
        dot(&self.quarterly_excess(cell, limit), &[1.0, 4.0, 2.0, 4.0, 1.0]) / 12.0
    }

    /// How far it is from the parabola that the rows keep under the limit, at the quarters.
    pub fn departure(&self, cell: usize, limit: usize) -> f64 {
        let excess = self.quarterly_excess(cell, limit);
        let weights = [[-0.375, 1.0, -0.75, 0.0, 0.125], [0.125, 0.0, -0.75, 1.0, -0.375]];
        weights.iter().map(|weights| dot(&excess, weights).abs()).fold(0.0, f64::max)
    }

    /// For one half cell: the residual, and the greatest error of a sloped control as a share of its size.
    ///
    /// On a singular arc the Hamiltonian is flat, so a slope that the solver rightly ignores promises a gain that the
    /// states would undo, and no mesh removes it. Once the cost `has_settled`, a constant's mean slope is left out.
    pub fn residual(&self, half: usize, peaks: &[f64], has_settled: bool) -> [f64; 2] {
        let on = &self.plan.on;
        let curvatures = &self.derivatives.curvatures[half * on.layout.ends.len()..];
        let [mut residual, mut pointwise] = [0.0f64; 2];
        for control in on.varying_controls() {
            let places = self.plan.places(half, control);
            let is_sloped = on.layout.is_sloped(control);
            let moments = |half: usize| self.plan.places(half, control).map(|at| self.derivatives.gradient[at]);
            let slopes = if is_sloped { at_ends(moments(half)) } else { moments(half) };
            // A line over the whole cell could follow this much of the slope, so that much is no fault of the mesh.
            let ([a, b], [c, d]) = (moments(half & !1), moments(half | 1));
            let [first, last] = at_ends([a + (b + c) / 2.0, d + (b + c) / 2.0]).map(|slope| slope / 2.0);
            let followed = [0.0, 0.5].map(|share| first + (share + (half % 2) as f64 / 2.0) * (last - first));
            for ((at, slope), followed) in places.into_iter().zip(slopes).zip(followed) {
                let open = OPEN_ROOM * peaks[control].max(1.0);
                let room = [on.variables.low[at], on.variables.high[at]].map(|bound| bound - self.plan.values[at]);
                let room = room.map(|room| if room.is_finite() { room } else { open.copysign(room) });
                let (mut gain, step) = best_step(slope, curvatures[control], room);
                if has_settled && !is_sloped {
                    gain = gain.min(best_step(slope - (a + d) / 2.0, curvatures[control], room).0);
                }
                // The error of a line is greatest at its ends, where its square is three times the mean.
                residual += gain / if is_sloped { 6.0 } else { 2.0 };
                if is_sloped && peaks[control] > 0.0 && gain > f64::EPSILON * self.rollout.gross {
                    let (_, surplus) = best_step(slope - followed, curvatures[control], room);
                    pointwise = pointwise.max(step.abs().min(surplus.abs()) / peaks[control]);
                }
            }
        }
        [residual, pointwise]
    }
}

/// From the moments of a linear function, against the two ends of a cell, to its values there times the length.
fn at_ends([a, b]: [f64; 2]) -> [f64; 2] {
    [4.0 * a - 2.0 * b, 4.0 * b - 2.0 * a]
}

/// The most that a quadratic falls within `room`, and the step that does it.
fn best_step(slope: f64, curvature: f64, [low, high]: [f64; 2]) -> (f64, f64) {
    let curvature = curvature.max(0.0);
    let step = if slope == 0.0 { 0.0 } else { (-slope / curvature).clamp(low.min(0.0), high.max(0.0)) };
    (-(slope + curvature * step / 2.0) * step, step)
}
