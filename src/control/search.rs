//! The default optimiser: several starts on a coarse grid, then the best of them refined until it settles.

use std::sync::Arc;

use rayon::prelude::*;

use super::converge::FIRST_ROUNDING;
use super::descent::Ending;
use super::failure::{infeasible, left_domain};
use super::optimum::{Evidence, Optimum};
use super::plan::Plan;
use super::problem::Problem;
use super::settle::{Candidate, Precision};
use super::starts::{GUESSES, MORE_GUESSES, TIMID_GUESSES, coarse_plan, scale, starts};
use crate::base::text::{number, plural, significant};
use crate::base::{Error, Progress, Result};
use crate::model::{Drive, Instance};
use crate::ode::{Settings, System, Trajectory};

/// Coarse costs closer than this are taken for the same optimum.
const SAME: f64 = 2e-4;
/// A coarse cost this close to the best may still win on a finer grid.
const CONTENDER: f64 = 0.01;

/// Where the first starts took less work than this, about a millisecond, cautious ones are tried too; where
/// they disagree, up to fifty times this.
const CHEAP: usize = 100_000;

/// Refining afresh in this many iterations, most of them on few cells, is quicker than resuming on the finest grid.
const QUICK: usize = 10;

/// The last answer, from which to start after a small change.
#[derive(Clone)]
pub struct WarmStart {
    instance: Arc<Instance>,
    plan: Plan,
    /// The cells of the answer that it descends from; each warm start can only add to them.
    first_cells: usize,
    is_worth_resuming: bool,
}

/// A problem whose optimum rides along a kink, such as that of `max(I - beds, 0)`, defeats Newton's method. It is
/// solved again with the kinks rounded off less and less. The answer is integrated with the true equations.
pub fn optimize(instance: Arc<Instance>, warm: Option<&WarmStart>, progress: &Progress) -> Result<Optimum> {
    let problem = Problem::new(instance.clone(), Drive::Shares, false)?;
    let has_kinks = problem.plant.kinks.outputs() > 0;
    match search(problem, warm, progress) {
        Err(error) if has_kinks && !error.is_input() && !error.is_cancelled() => {
            progress.tell(|| "trying again with the kinks rounded off".into());
            search(Problem::new(instance, Drive::Shares, true)?, None, progress)
        }
        result => result,
    }
}

fn search(mut problem: Problem, warm: Option<&WarmStart>, progress: &Progress) -> Result<Optimum> {
    let tried = explore(&mut problem, progress)?;
    let (count, mut iterations) = (tried.len(), tried.iter().map(|start| start.iterations).sum::<usize>());
    let mut optima: Vec<Candidate> = distinct(&tried).into_iter().cloned().collect();
    if optima.is_empty() {
        optima.push(rescue(tried, progress)?);
    }
    let (coarse_best, lowest) = (optima[0].trace.cost, optima[0].trace.cost + CONTENDER * optima[0].size());
    let mut rivals: Vec<f64> = optima
        .iter()
        .filter(|other| other.trace.cost > lowest && other.ending == Ending::Converged && !other.problem.plant.rounded)
        .map(|other| other.trace.cost)
        .collect();
    optima.retain(|optimum| optimum.trace.cost <= lowest);
    optima.truncate(3);
    let warm = warm.filter(|warm| optima.len() == 1 && warm.fits(&optima[0]));
    if let Some(resumed) = warm.map(|warm| warm.resume(&optima[0], progress)).transpose()?.flatten() {
        optima[0] = resumed;
    }
    let refine = |mut candidate: Candidate| {
        candidate.iterations = 0;
        let evidence = candidate.converge(None, progress);
        (candidate, evidence)
    };
    let mut refined: Vec<_> = optima.into_par_iter().map(refine).collect();
    let is_worth_resuming = warm.is_some() || refined.iter().any(|refined| refined.0.iterations > QUICK);
    iterations += refined.iter().map(|refined| refined.0.iterations).sum::<usize>();
    progress.check()?;
    refined.sort_by(|a, b| a.0.trace.cost.total_cmp(&b.0.trace.cost));
    let unsettled = drop_unsettled(&mut refined);
    // A gap between coarse costs means little beside a coarse grid's own error.
    rivals.retain(|rival| rival - coarse_best > (coarse_best - refined[0].0.trace.cost).abs());
    rivals.extend(refined[1..].iter().filter(|other| other.1.is_ok()).map(|other| other.0.trace.cost));
    let (mut best, evidence) = refined.swap_remove(0);
    rivals.retain(|rival| rival - best.trace.cost > SAME * best.size().max(1e-2 * best.problem.cost_scale));
    rivals.sort_by(f64::total_cmp);
    best.iterations = iterations;
    let mut optimum = best.certify(
        &Evidence { starts: count, rivals: rivals.iter().map(|rival| best.sign() * rival).collect(), ..evidence? },
        progress,
    )?;
    optimum.warnings.extend(unsettled);
    let first_cells = warm.map_or(best.plan.cells.len(), |warm| warm.first_cells);
    optimum.warm =
        Some(WarmStart { instance: best.problem.instance.clone(), plan: best.plan, first_cells, is_worth_resuming });
    Ok(optimum)
}

/// Along a remote limit the cheapest candidates may go on swinging. Then the best that did converge is the answer, with
/// this warning.
fn drop_unsettled(refined: &mut Vec<(Candidate, Result<Evidence>)>) -> Option<String> {
    let first = refined.iter().position(|refined| refined.1.is_ok())?;
    let (cheapest, _) = refined.drain(..if refined[0].0.problem.is_anchored { first } else { 0 }).next()?;
    Some(format!(
        "this is a local optimum: another start reached about {}, but did not converge",
        significant(cheapest.sign() * cheapest.trace.cost, 5)
    ))
}

/// Solves roughly from each first guess, and gives the problem its scales.
fn explore(problem: &mut Problem, progress: &Progress) -> Result<Vec<Candidate>> {
    let coarse = coarse_plan(problem)?;
    let mut tried = starts(problem, &coarse, &GUESSES, 0, false)?;
    if tried.iter().filter(|start| start.trace.merit.is_finite()).count() < 2 {
        tried.extend(starts(problem, &coarse, &TIMID_GUESSES, 0, true)?);
    }
    scale(problem, &tried);
    progress.report(None, || format!("trying {}", plural(tried.len(), "start")));
    let solve = |starts: Vec<Candidate>| {
        starts.into_par_iter().map(|start| solve_roughly(start, problem, &progress.quiet())).collect::<Result<Vec<_>>>()
    };
    tried = solve(tried)?;
    if coarse.has_linear_control() || distinct(&tried).len() != 1 || !tried[0].chosen().0.is_empty() {
        tried.extend(solve(starts(problem, &coarse, &MORE_GUESSES, GUESSES.len(), false)?)?);
    }
    let work: usize = tried.iter().map(|start| start.iterations * start.plan.substeps()).sum();
    let work = work * problem.width().pow(2) * if coarse.implicit { 10 } else { 1 };
    if work < CHEAP * if distinct(&tried).len() > 1 { 50 } else { 1 } {
        tried.extend(solve(starts(problem, &coarse, &MORE_GUESSES, tried.len(), true)?)?);
    }
    let story = |start: &Candidate| {
        format!("{} in {}", number(start.sign() * start.trace.cost), plural(start.iterations, "iteration"))
    };
    progress.tell(|| {
        format!("on the coarse grid the starts reach {}", tried.iter().map(story).collect::<Vec<_>>().join(", "))
    });
    // Where some start keeps the limits, another that ran away has only escaped its penalty.
    let has_limits = tried[0].problem.always.len() + tried[0].problem.at_end.len() > 0;
    match tried.iter().find(|start| start.ending == Ending::Unbounded) {
        Some(runaway) if !has_limits || distinct(&tried).is_empty() || runaway.violation() < 1e-3 => {
            Err(runaway.unbounded())
        }
        _ => Ok(tried),
    }
}

/// A penalty too light to hold a limit lets the cost run away, so a heavier one is tried before that is believed.
fn solve_roughly(mut start: Candidate, scaled: &Problem, progress: &Progress) -> Result<Candidate> {
    if start.trace.merit.is_infinite() {
        return Ok(start);
    }
    start.problem.take_scales(scaled);
    start.problem.round_kinks(&start.plan, &start.trace, FIRST_ROUNDING);
    start.forget_prices();
    let (mut heavier, has_limits) = (start.clone(), start.limits().next().is_some());
    let mut has_lost_way = false;
    let solved = loop {
        let mut solved = heavier.clone();
        solved.settle(Precision::ROUGH, progress)?;
        let is_lost = has_limits && (solved.trace.merit.is_infinite() || solved.ending == Ending::Stalled);
        let has_escaped = !solved.feasible && solved.trace.cost < start.trace.cost && solved.violation() > 1e-3;
        has_lost_way |= is_lost;
        if !(is_lost || has_escaped) || heavier.plan.penalty > 1e4 {
            break solved;
        }
        heavier.plan.penalty *= 1e3;
        heavier.trace = heavier.problem.roll(&heavier.plan);
    };
    if !has_lost_way || start.problem.at_end.iter().all(|limit| limit.equal) {
        return Ok(solved);
    }
    aim_at_end_limits(&mut start, progress)?;
    start.settle(Precision::ROUGH, progress)?;
    Ok(if start.feasible && !(solved.feasible && solved.trace.cost < start.trace.cost) { start } else { solved })
}

/// Solves with the end conditions as equalities. An inequality is invisible until it is passed, and an unstable model
/// may pass it and leave its domain within the shortest step.
fn aim_at_end_limits(start: &mut Candidate, progress: &Progress) -> Result<()> {
    let true_limits = start.problem.at_end.clone();
    start.problem.at_end.iter_mut().for_each(|limit| limit.equal = true);
    start.forget_prices();
    start.settle(Precision::ROUGH, progress)?;
    start.problem.at_end = true_limits;
    start.trace = start.problem.roll(&start.plan);
    Ok(())
}

impl WarmStart {
    /// The very same problem is solved afresh, so that every view of it shows the digits that a command prints.
    fn fits(&self, cold: &Candidate) -> bool {
        let (old, new) = (&self.instance, &cold.problem.instance);
        let alike = self.is_worth_resuming && Arc::ptr_eq(&old.model, &new.model) && self.plan.ends == cold.plan.ends;
        alike
            && (&old.values, &old.initial, old.end) != (&new.values, &new.initial, new.end)
            && 2 * self.plan.cells.len() < 3 * self.first_cells
    }

    /// The last answer, improved, unless the cold starts have found a better valley.
    fn resume(&self, cold: &Candidate, progress: &Progress) -> Result<Option<Candidate>> {
        let plan = self.plan.morphed(&cold.problem.instance, &cold.problem.stops);
        let mut resumed = Candidate::new(cold.problem.clone(), Plan { penalty: cold.plan.penalty, ..plan })?;
        resumed.settle(resumed.precision(), progress)?;
        progress.tell(|| format!("resumed from the last answer in {}", plural(resumed.iterations, "iteration")));
        Ok(Some(resumed)
            .filter(|resumed| resumed.feasible && resumed.trace.cost <= cold.trace.cost + SAME * cold.size()))
    }
}

/// The feasible results that differ, best first.
fn distinct(tried: &[Candidate]) -> Vec<&Candidate> {
    let mut found: Vec<&Candidate> = tried.iter().filter(|start| start.feasible).collect();
    found.sort_by(|a, b| a.trace.cost.total_cmp(&b.trace.cost));
    found.dedup_by(|worse, better| {
        worse.trace.cost - better.trace.cost
            <= SAME * better.size().max(1e-2 * better.problem.cost_scale) + 3.0 * (worse.slack() + better.slack())
    });
    found
}

/// No start met the limits. A finer grid may; if not, the error says how near one can come.
fn rescue(tried: Vec<Candidate>, progress: &Progress) -> Result<Candidate> {
    let instance = tried[0].problem.instance.clone();
    let has_moved = tried.iter().any(|start| start.iterations > 0);
    let finite = tried.into_iter().filter(|start| start.trace.merit.is_finite());
    let Some(mut nearest) = finite.min_by(|a, b| a.violation().total_cmp(&b.violation())) else {
        if has_moved {
            return Err(left_domain());
        }
        Trajectory::solve(System::new(instance, Drive::Plain), Settings::default(), progress)?.complete()?;
        return Err(Error::failed("no first guess gives a finite cost")
            .help("check the objective at the controls' bounds, or narrow the bounds"));
    };
    for _ in 0..4 {
        let before = nearest.violation();
        nearest = Candidate::new(nearest.problem.clone(), nearest.plan.split(|_| 2, &nearest.problem.mixed()))?;
        nearest.forget_prices();
        nearest.settle(Precision::ROUGH, progress)?;
        if nearest.feasible {
            return Ok(nearest);
        }
        if nearest.violation() > 0.9 * before {
            break;
        }
    }
    Err(infeasible(nearest, progress)?)
}
