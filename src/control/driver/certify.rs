//! Checking a settled plan against the adaptive solver, and refusing it if that does not bear the mesh out.

use super::failure::{runs_away, unbounded};
use super::magnification::magnification;
use super::refine::{Aim, Refinement};
use super::search::Search;
use crate::base::text::number;
use crate::base::{Error, Result};
use crate::control::result::{KEPT, Optimum, PricedPlan, Replay};

/// The two costs may differ by this many tolerances, since sharp switches and sharp kinks move the cost a little.
const AGREEMENT: f64 = 10.0;
/// As shares of each state's peak: how near to the plan's nodes a whole replay must stay, and how near to the next node
/// each interval must come when it is replayed on its own.
const FOLLOWED: f64 = 1e-2;
const JOINED: f64 = 1e-6;
/// A model that magnifies errors by more than this is replayed interval by interval, if a whole replay strays.
const UNSTABLE: f64 = 1e3;
/// Each doubles the substeps, so by the last the error of integration has fallen 4,000 times.
const MOST_ATTEMPTS: usize = 4;
/// Cells within this many of a violation are cut into `PIECES`.
const NEAR: usize = 2;
const PIECES: usize = 4;

pub fn certify(refinement: &mut Refinement, search: &Search<'_>) -> Result<Optimum> {
    if runs_away(&refinement.solution) {
        return Err(unbounded(&refinement.solution.iterate.plan));
    }
    let mut attempts = 0;
    loop {
        refinement.polish(search)?;
        let optimum = replay(refinement, search)?;
        let is_joined = || departure(&PricedPlan::unrounded(&refinement.solution), &optimum) <= JOINED;
        if holds(&optimum, refinement) && (optimum.run.system.restarts.is_none() || is_joined()) {
            return Ok(optimum);
        }
        attempts += 1;
        if attempts >= MOST_ATTEMPTS {
            return Err(if holds(&optimum, refinement) { intervals_do_not_join() } else { disagreement(&optimum) });
        }
        search.progress.tell(|| "the accurate run differs from the grid, which is made finer".into());
        tighten(refinement, &optimum, search)?;
    }
}

/// With sharp switches if that holds, and interval by interval if the model is too unstable for anything else.
fn replay(refinement: &Refinement, search: &Search<'_>) -> Result<Optimum> {
    let priced = &PricedPlan::of(&refinement.solution);
    let replay = |how: Replay| Optimum::of(priced, how, refinement.evidence(), search.progress);
    let sharp = replay(Replay::SharpSwitches);
    let has_strayed = !sharp.as_ref().is_ok_and(|sharp| departure(priced, sharp) <= FOLLOWED);
    search.progress.check()?;
    match if has_strayed { magnification(priced) } else { 1.0 } {
        factor if factor > 1.0 / f64::EPSILON => Err(cannot_be_replayed(factor)),
        factor if factor > UNSTABLE => {
            // Even rounding a value onto its bound would keep the intervals from joining.
            let unrounded = PricedPlan::unrounded(&refinement.solution);
            let mut optimum =
                Optimum::of(&unrounded, Replay::IntervalByInterval, refinement.evidence(), search.progress)?;
            optimum.warnings.push(format!(
                "the model magnifies errors about {} times, so this run was checked interval by interval; \
                 the schedule alone, without feedback, would soon stray from it",
                power_of_ten(factor)
            ));
            Ok(optimum)
        }
        _ if sharp.as_ref().is_ok_and(|sharp| holds(sharp, refinement)) || !refinement.on().has_linear_control() => {
            sharp
        }
        _ => replay(Replay::AsPlanned),
    }
}

/// How far the accurate run arrives from the plan's nodes, as a share of each state's peak.
fn departure(PricedPlan { plan, rollout, .. }: &PricedPlan, optimum: &Optimum) -> f64 {
    let n = plan.on.problem.n;
    let mut differences = vec![0.0; plan.on.cells() * n];
    for (index, cell) in plan.on.mesh.cells.iter().enumerate() {
        let arrived = optimum.run.states_at(cell.to);
        for (i, &state) in plan.on.problem.seen.iter().enumerate() {
            differences[index * n + i] = arrived[state] - rollout.node(index + 1)[i];
        }
    }
    rollout.relative_to_peaks(&differences)
}

fn power_of_ten(factor: f64) -> String {
    format!("1e{}", factor.log10().round())
}

fn cannot_be_replayed(factor: f64) -> Error {
    Error::failed(format!(
        "the model magnifies errors about {} times, so that no schedule fixed in advance can be replayed",
        power_of_ten(factor)
    ))
    .help("even the last digit of the schedule would change the outcome; shorten the run")
}

fn holds(optimum: &Optimum, refinement: &Refinement) -> bool {
    let size = refinement.size().max(1e-4 * refinement.on().scales.cost);
    let agrees = (optimum.objective - optimum.grid_objective).abs() <= AGREEMENT * refinement.tolerance.cost * size;
    agrees && optimum.limits.iter().all(|limit| limit.violation <= KEPT)
}

/// Doubles the substeps everywhere, and cuts the cells round each passed limit.
fn tighten(refinement: &mut Refinement, optimum: &Optimum, search: &Search<'_>) -> Result<()> {
    let on = refinement.on();
    let mut pieces = vec![1; on.cells()];
    let constraints = on.instance.model.constraints();
    for limit in optimum.limits.iter().filter(|limit| limit.violation > KEPT && constraints[limit.constraint].always) {
        let cell = on.mesh.cell_at(limit.closest_at);
        pieces[cell.saturating_sub(NEAR)..on.cells().min(cell + NEAR + 1)].fill(PIECES);
    }
    refinement.tolerance.states /= 16.0;
    refinement.solve_finer(&pieces, &vec![2.0; pieces.len()], refinement.tolerance.cost / AGREEMENT, search)?;
    refinement.settle(Aim::Cost, search)
}

fn intervals_do_not_join() -> Error {
    Error::failed("the optimiser did not converge: the model is unstable, and the plan's intervals do not join when each is integrated accurately")
        .help("shorten the run")
}

fn disagreement(optimum: &Optimum) -> Error {
    let passed = optimum.worst_limit().filter(|limit| limit.violation > KEPT);
    let passed =
        passed.map_or(String::new(), |limit| format!(" and passes a limit by {:.1e} of its scale", limit.violation));
    let [grid, accurate] = [optimum.grid_objective, optimum.objective].map(number);
    Error::failed(format!(
        "the optimiser did not converge: its grid gives {grid}, but the same \
         schedule integrated accurately gives {accurate}{passed}"
    ))
    .help("the model may jump with a state, or magnify errors too much; smooth it, or shorten the run")
}
