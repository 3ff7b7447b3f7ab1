//! Refining the mesh, and solving again, until the cost settles.

use super::chatter::chattering;
use super::failure::{left_domain, unbounded, unconverged, unmet_limits};
use super::halved::Tolerance;
use super::review::{Review, review};
use super::search::Search;
use super::setup::MOST_CELLS;
use super::sharpen;
use crate::base::Result;
use crate::base::text::{plural, significant};
use crate::control::result::{Evidence, KEPT};
use crate::control::solve::{Ending, FEASIBLE, Goal, Solution, is_dense, work_of_step};
use crate::control::transcribe::{Plan, Transcription};

/// Twice what a smooth problem needs from the first mesh, or a jump to reach its sharpest.
const MOST_MESHES: usize = 12;
/// Once the cost has settled, at most this many more meshes sharpen the schedule.
const MOST_SHARPENINGS: usize = 3;
/// A solve that has not converged on this many meshes will not.
const MOST_STALLS: usize = 3;
/// On one mesh. A warm start mostly takes under 20, and the next mesh carries on from one that ran out.
const MOST_ITERATIONS: usize = 150;
/// A mesh is solved to this share of the cost's tolerance. The controls' error goes with the root of it.
const LAST_BARRIER: f64 = 1e-3;
const LAST_BARRIER_IF_LARGE: f64 = 1e-2;
/// Five digits in the controls, and a few steps at most.
const POLISH: Goal = Goal { barrier: 1e-10, acceptable: 1e-9, most_iterations: 15, damping: 0.0 };
/// A new mesh starts with a barrier of this share of what it can gain, but at most the second. A higher one disturbs
/// the cells that were not cut. A path limit needs all of the gain, since a plan that starts close to it crawls.
const RESTART: f64 = 0.1;
const HIGHEST_RESTART: f64 = 1e-3;
/// Where cells were cut, it is at least this share of the cost's tolerance. A sharper corner gains next to nothing, so
/// under the last barrier the old plan would pass for the new optimum without a step.
const LOWEST_RESTART: f64 = 1e-2;

/// A problem is large if a Newton step takes more multiplications than this for each cell, as for some 20 states. It
/// gets the accuracy that is promised, with less to spare.
const LARGE: usize = 200_000;
/// Another mesh is dear once a Newton step takes this many multiplications in all, some 10 ms.
const DEAR: usize = 30_000_000;

/// The cost's tolerance. A smooth schedule converges quickly, so digits are cheap. One that jumps gains a digit only
/// with each threefold cut, and one that follows a limit pays for it with three rows in each cell.
const SMOOTH: f64 = 3e-6;
const BANG_BANG: f64 = 2e-5;
const LIMITED: f64 = 1e-4;
const LIMITED_AND_LARGE: f64 = 3e-4;
/// The states' tolerance where no limit reads them: only enough to trust the estimate of the cost's error.
const LOOSE_STATES: f64 = 1e-3;

/// A mesh that is about to gain this many tolerances is only a way to the next, and is solved to `ON_THE_WAY` of that gain.
const STEP: f64 = 30.0;
const ON_THE_WAY: f64 = 1e-3;
/// Along a limit, a mesh gains about this share of what the last one did, and this share of the overshoot.
const OF_LAST_CHANGE: f64 = 0.03;
const OF_OVERSHOOT: f64 = 0.1;

/// What is asked of a refinement.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// The cost to about four digits, to compare a rival with the best.
    Cost,
    /// The promised accuracy, and a sharp schedule.
    Answer,
}

/// A few times under the errors that the manual promises. States that limits read must be replayed within `KEPT`.
pub fn tolerance(plan: &Plan, aim: Aim) -> Tolerance {
    let on = &plan.on;
    let has_kinks = on.problem.kinks.outputs() > 0;
    let cost = match () {
        () if on.problem.path_limits() > 0 && is_large(plan) => LIMITED_AND_LARGE,
        () if aim == Aim::Cost || on.problem.path_limits() > 0 => LIMITED,
        () if on.has_linear_control() || has_kinks || !on.problem.limits.is_empty() => BANG_BANG,
        () => SMOOTH,
    };
    let states = if on.problem.limits.is_empty() || aim == Aim::Cost { LOOSE_STATES } else { KEPT / 10.0 };
    Tolerance { cost, states }
}

/// The error of the cost that the manual promises.
fn promised(on: &Transcription) -> f64 {
    match () {
        () if on.problem.path_limits() > 0 => 1e-3,
        () if on.has_linear_control() || !on.problem.limits.is_empty() => 1e-4,
        () => 1e-5,
    }
}

fn is_large(plan: &Plan) -> bool {
    work_of_step(plan) > LARGE * plan.on.cells()
}

/// A solution on its way through the meshes.
pub struct Refinement {
    pub solution: Solution,
    pub tolerance: Tolerance,
    /// The last review's residual, and the change of the cost on the last mesh, as shares of the cost.
    residual: Option<f64>,
    change: Option<f64>,
    history: Vec<f64>,
    /// Whether the last mesh was solved only as a way to the next.
    is_a_step: bool,
}

impl Refinement {
    pub fn new(solution: Solution) -> Self {
        let on = &solution.iterate.plan.on;
        let history = vec![on.sign() * solution.iterate.rollout.cost];
        Self {
            tolerance: tolerance(&solution.iterate.plan, Aim::Answer),
            solution,
            residual: None,
            change: None,
            history,
            is_a_step: true,
        }
    }

    pub fn on(&self) -> &Transcription {
        &self.solution.iterate.plan.on
    }

    pub fn cost(&self) -> f64 {
        self.solution.iterate.rollout.cost
    }

    /// What errors of the cost are shares of. A perfect fit costs nothing, so a poor one sets a floor. So does
    /// the worth of the violation that is allowed, which is large at the edge of what can be reached.
    pub fn size(&self) -> f64 {
        let floor = if self.on().layout.ends.is_empty() { 1e-3 * self.on().scales.cost } else { 0.0 };
        self.solution.iterate.rollout.size(self.on()).max(floor).max(KEPT * self.solution.iterate.price())
    }

    pub fn evidence(&self) -> Evidence {
        Evidence {
            residual: self.residual,
            refinement: self.change,
            history: self.history.clone(),
            ..Evidence::default()
        }
    }

    pub fn settle(&mut self, aim: Aim, search: &Search<'_>) -> Result<()> {
        let first_peak = super::failure::greatest_value(&self.solution.iterate.plan);
        let (mut sharpenings, mut stalls) = (0, 0);
        for mesh in 0.. {
            let has_settled = self.change.is_some_and(|change| change <= self.tolerance.cost);
            let review = review(&self.solution, self.tolerance, self.size(), has_settled)?.ok_or_else(left_domain)?;
            self.residual = Some(review.residual);
            self.tell(&review, search);
            let chatter = chattering(&self.solution.iterate.plan);
            let sharpens = aim == Aim::Answer && chatter.is_empty();
            let mut pieces = if sharpens { sharpen::pieces(&self.solution, &review) } else { review.needed.clone() };
            if !chatter.is_empty() {
                self.tolerance.cost = self.tolerance.cost.max(BANG_BANG);
            }
            let is_spent =
                mesh >= MOST_MESHES || pieces.iter().sum::<usize>() > MOST_CELLS.max(2 * self.on().mesh.stops.len());
            let most_pieces = pieces.iter().copied().max().unwrap_or(1);
            if self.will_do(&review) {
                break;
            }
            if review.is_within && self.is_solved() && has_settled {
                sharpenings += 1;
                if is_spent || most_pieces <= sharpenings || sharpenings > MOST_SHARPENINGS {
                    break;
                }
            } else if is_spent || stalls >= MOST_STALLS {
                return Err(unconverged(&self.solution, &review, self.change, first_peak));
            }
            // The residual cannot see what quicker swings would gain, so only the change of the cost can tell.
            for (pieces, cell) in pieces.iter_mut().zip(&self.on().mesh.cells) {
                if chatter.iter().any(|(_, [from, to])| (*from..*to).contains(&cell.from)) {
                    *pieces = (*pieces).max(2);
                }
            }
            if pieces.iter().all(|&pieces| pieces == 1) {
                pieces = self.halving_the_widest();
            }
            search.progress.report(None, || format!("refining {} intervals", self.on().cells()));
            self.solve_finer(&pieces, &review.substep_factors, self.gain_in_sight(&review), search)?;
            stalls += usize::from(self.solution.ending != Ending::Converged);
        }
        Ok(())
    }

    /// Where another mesh is dear, a residual of half the promised error will do. It needs no mesh to confirm it, unless a
    /// limit binds, along which it sees only a part of the error.
    fn will_do(&self, review: &Review) -> bool {
        let plan = &self.solution.iterate.plan;
        let is_confirmed =
            !review.is_limited.contains(&true) || self.change.is_some_and(|change| change <= self.tolerance.cost);
        let is_near = review.residual <= promised(&plan.on) / 2.0;
        work_of_step(plan) > DEAR && review.is_sound && self.is_solved() && is_near && is_confirmed
    }

    /// A solve that stalled in rounding error is as good as one that converged.
    fn is_solved(&self) -> bool {
        let iterate = &self.solution.iterate;
        let is_close = self.solution.error.max(iterate.barrier) <= self.tolerance.cost / 10.0
            && iterate.violation() <= KEPT / 10.0;
        is_close && !self.is_a_step
    }

    fn last_barrier(&self) -> f64 {
        self.tolerance.cost * if is_large(&self.solution.iterate.plan) { LAST_BARRIER_IF_LARGE } else { LAST_BARRIER }
    }

    /// Lowers the barrier further on the last mesh, so that it is plain where each control leaves its bound.
    pub fn polish(&mut self, search: &Search<'_>) -> Result<()> {
        let iterate = &self.solution.iterate;
        if iterate.barrier <= 100.0 * POLISH.barrier || iterate.bounds.is_empty() || is_large(&iterate.plan) {
            return Ok(());
        }
        let polished = search.solve(iterate.clone(), POLISH)?;
        if polished.ending == Ending::Converged {
            self.solution = polished;
        }
        Ok(())
    }

    /// To confirm a cost. The narrow cells have been through this already, and without a schedule none need it.
    fn halving_the_widest(&self) -> Vec<usize> {
        let cells = &self.on().mesh.cells;
        let has_schedule = self.on().varying_controls().next().is_some();
        let widest = cells.iter().map(|cell| cell.length()).fold(0.0, f64::max);
        cells.iter().map(|cell| 1 + usize::from(has_schedule && cell.length() > 0.4 * widest)).collect()
    }

    /// About how much a better plan will gain on the next mesh, as a share of the cost. Finer integration moves the
    /// cost too, but hardly the plan, unless that follows a limit.
    fn gain_in_sight(&self, review: &Review) -> f64 {
        let along_limits = if review.is_limited.contains(&true) {
            OF_LAST_CHANGE * self.change.unwrap_or(HIGHEST_RESTART) + review.integration_error
        } else {
            0.0
        };
        review.residual + along_limits + OF_OVERSHOOT * review.overshoot.min(1.0)
    }

    /// Cuts the cells, scales their substeps, and solves from the present plan.
    pub fn solve_finer(
        &mut self,
        pieces: &[usize],
        substep_factors: &[f64],
        gain: f64,
        search: &Search<'_>,
    ) -> Result<()> {
        let old = &self.solution.iterate;
        let (mut plan, sources) = old.plan.split(pieces)?;
        for (substeps, source) in plan.substeps.iter_mut().zip(&sources) {
            *substeps = old.plan.substeps[source.cell].times(substep_factors[source.cell] / pieces[source.cell] as f64);
        }
        let is_cut = sources.len() > pieces.len();
        let lowest = if is_cut { LOWEST_RESTART * self.tolerance.cost } else { self.last_barrier() };
        let share = if self.on().problem.path_limits() > 0 { 1.0 } else { RESTART };
        let restart = (share * gain).min(HIGHEST_RESTART).max(lowest);
        self.is_a_step = gain > STEP * self.tolerance.cost;
        let barrier =
            if self.is_a_step { (ON_THE_WAY * restart).max(self.last_barrier()) } else { self.last_barrier() };
        let iterate = old.warm(plan, &sources, restart, is_dense(self.on()));
        let solution = search.solve(
            iterate,
            Goal {
                barrier,
                acceptable: barrier.max(self.tolerance.cost / 10.0),
                most_iterations: MOST_ITERATIONS,
                damping: 0.0,
            },
        )?;
        let before = std::mem::replace(&mut self.solution, solution).iterate.lagrangian();
        match self.solution.ending {
            _ if !self.solution.iterate.rollout.is_finite() => return Err(left_domain()),
            Ending::Unbounded => return Err(unbounded(&self.solution.iterate.plan)),
            Ending::Infeasible if self.solution.iterate.violation() > KEPT => {
                return Err(unmet_limits(&self.solution, search)?);
            }
            _ => {}
        }
        // At the edge of what can be reached, the little by which a limit is still passed is worth more than any mesh.
        let iterate = &self.solution.iterate;
        let noise = iterate.price() * iterate.violation().min(FEASIBLE);
        self.change = Some(((iterate.lagrangian() - before).abs() - noise).max(0.0) / self.size());
        self.history.push(self.on().sign() * self.cost());
        Ok(())
    }

    fn tell(&self, review: &Review, search: &Search<'_>) {
        let substeps: usize = self.solution.iterate.plan.substeps.iter().map(|substeps| substeps.count).sum();
        search.progress.tell(|| {
            format!(
                "{} intervals, {substeps} substeps, {}: objective {}, residual {:.1e}, integration error {:.1e}, overshoot {:.1e}",
                self.on().cells(),
                plural(self.solution.iterations, "iteration"),
                significant(self.on().sign() * self.cost(), 9),
                review.residual,
                review.integration_error,
                review.overshoot,
            )
        });
    }
}
