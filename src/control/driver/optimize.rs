//! From an instance to its optimum.

use std::sync::Arc;

use rayon::prelude::*;

use super::certify::certify;
use super::failure::{left_domain, unbounded, unmet_limits};
use super::refine::{Aim, Refinement, tolerance};
use super::remarks::{only_grazes_zero, remarks};
use super::search::Search;
use super::setup::first_transcription;
use super::starts::{Explored, ROUGH, distinct, explore, is_same_cost};
use crate::base::text::plural;
use crate::base::{Error, Progress, Result};
use crate::control::result::{Evidence, KEPT, Optimum, Replay, WarmStart};
use crate::control::solve::{Ending, Solution, is_exact, work_of_step};
use crate::control::transcribe::Transcription;
use crate::model::{Drive, Instance};
use crate::ode::{Settings, System, Trajectory};

/// Besides the best, this many other optima of the first mesh are refined, if one Newton step of each takes under
/// `RIVALS_WORK` multiplications together.
const MOST_RIVALS: usize = 4;
const RIVALS_WORK: usize = 20_000_000;
/// A refined rival is another optimum if it is dearer by this share: the accuracy promised under a path limit.
const DISTINCT: f64 = 1e-3;
/// A finer mesh is tried, this often at most, while it cuts the violation of the limits to under `PROGRESS` of itself.
const MOST_HALVINGS: usize = 4;
const PROGRESS: f64 = 0.9;
/// Refining afresh in this many iterations, most of them on few cells, is quicker than resuming on the finest mesh.
const QUICK: usize = 25;
/// The barrier at which the last answer is resumed: about what a slider's step changes.
const RESUMING_BARRIER: f64 = 1e-4;

/// The chosen parameters in the slots of `held` stay where they are. If `progress` is stopped, the answer is the best
/// plan so far, marked as unfinished.
pub fn optimize(
    instance: Arc<Instance>,
    held: &[usize],
    warm: Option<&WarmStart>,
    progress: &Progress,
) -> Result<Optimum> {
    let on = first_transcription(instance, held)?;
    let search = Search::new(progress);
    match find_optimum(&on, warm, &search) {
        Err(error) if error.is_cancelled() && progress.check().is_ok() => {
            let evidence = Evidence {
                method: method(&on),
                iterations: search.iterations(),
                is_unfinished: true,
                ..Evidence::default()
            };
            Optimum::of(&search.best_so_far().ok_or(error)?, Replay::AsPlanned, evidence, progress)
        }
        result => result,
    }
}

fn method(on: &Transcription) -> String {
    format!("an interior-point method with {}", if is_exact(on) { "Riccati steps" } else { "conjugate gradients" })
}

fn find_optimum(on: &Transcription, warm: Option<&WarmStart>, search: &Search<'_>) -> Result<Optimum> {
    let Explored { tried, starts } = explore(on, search)?;
    let mut optima = coarse_optima(on, &tried, search)?;
    let (met, first) = (optima.len(), optima.remove(0));
    optima.retain(|rival| rival.ending == Ending::Converged);
    optima.truncate((RIVALS_WORK / work_of_step(&first.iterate.plan)).min(MOST_RIVALS));
    optima.insert(0, first);
    let unrefined = met - optima.len();
    let warm = warm.filter(|warm| optima.len() == 1 && fits(warm, &optima[0]));
    if let Some(resumed) = warm.map(|warm| resume(warm, &optima[0], search)).transpose()?.flatten() {
        optima[0] = resumed;
    }
    let explored = search.iterations();
    let Contest { mut best, rivals, unsettled } = refine_all(optima, search)?;
    let mut optimum = certify(&mut best, search)?;
    optimum.evidence = Evidence {
        method: method(on),
        iterations: search.iterations(),
        starts,
        rivals: rivals.into_iter().map(|cost| on.sign() * cost).collect(),
        unsettled: unrefined + unsettled,
        ..optimum.evidence
    };
    if !optimum.limits.is_empty() && only_grazes_zero(&optimum) {
        optimum.run.solution.negatives.clear();
    }
    optimum.warnings.extend(remarks(&best.solution, &optimum));
    optimum.warm = Some(WarmStart {
        first_cells: warm.map_or(best.on().cells(), |warm| warm.first_cells),
        is_worth_resuming: warm.is_some() || search.iterations() - explored > QUICK,
        solution: Arc::new(best.solution),
    });
    Ok(optimum)
}

/// The distinct solutions that keep the limits, best first. There is at least one, or else the error says why not.
fn coarse_optima(on: &Transcription, tried: &[Solution], search: &Search<'_>) -> Result<Vec<Solution>> {
    if tried.is_empty() {
        Trajectory::solve(System::new(on.instance.clone(), Drive::Plain), Settings::default(), search.progress)?
            .complete()?;
        return Err(Error::failed("no first guess gives a finite cost")
            .help("check the objective at the controls' bounds, or narrow the bounds"));
    }
    let optima = distinct(tried);
    // Where another start keeps the limits, one that ran away past them has only escaped its penalty.
    let has_run_away = |tried: &&Solution| {
        tried.ending == Ending::Unbounded && (optima.is_empty() || tried.iterate.violation() <= KEPT)
    };
    if let Some(runaway) = tried.iter().find(has_run_away) {
        return Err(unbounded(&runaway.iterate.plan));
    }
    if optima.is_empty() {
        Ok(vec![feasible_on_finer_mesh(tried, search)?])
    } else {
        Ok(optima.into_iter().cloned().collect())
    }
}

/// No start kept the limits. A finer mesh may; if not, the error says how near one can come.
fn feasible_on_finer_mesh(tried: &[Solution], search: &Search<'_>) -> Result<Solution> {
    let finite = tried.iter().filter(|tried| tried.iterate.rollout.is_finite());
    let nearest = finite.min_by(|a, b| a.iterate.violation().total_cmp(&b.iterate.violation()));
    let mut nearest = nearest.ok_or_else(left_domain)?.clone();
    for _ in 0..MOST_HALVINGS {
        let old = &nearest.iterate;
        let (plan, sources) = old.plan.split(&vec![2; old.plan.on.cells()])?;
        let mut start = old.warm(plan, &sources, ROUGH.barrier.sqrt(), false);
        // The multipliers of passed limits are the penalty itself, and would stall a solve that set out from them.
        if start.rollout.is_finite() {
            start.start_afresh();
        }
        let finer = search.solve(start, ROUGH)?;
        if !finer.iterate.rollout.is_finite() {
            break;
        }
        let has_gained = finer.iterate.violation() < PROGRESS * old.violation();
        nearest = finer;
        if nearest.iterate.violation() <= KEPT {
            return Ok(nearest);
        }
        if !has_gained {
            break;
        }
    }
    Err(unmet_limits(&nearest, search)?)
}

struct Contest {
    best: Refinement,
    /// The refined costs of the other optima, in order.
    rivals: Vec<f64>,
    unsettled: usize,
}

/// Refines the first to an answer, and the others far enough to know their costs. A plan that keeps the limits and is
/// cheaper than every settled one makes its failure the outcome, since no worse plan may pass for the optimum.
fn refine_all(optima: Vec<Solution>, search: &Search<'_>) -> Result<Contest> {
    let refine = |(rank, solution): (usize, Solution)| {
        let aim = if rank == 0 { Aim::Answer } else { Aim::Cost };
        let mut refinement = Refinement::new(solution);
        refinement.tolerance = tolerance(&refinement.solution.iterate.plan, aim);
        let outcome = refinement.settle(aim, search);
        (refinement, outcome.map(|()| aim))
    };
    let mut refined: Vec<(Refinement, Result<Aim>)> = optima.into_par_iter().enumerate().map(refine).collect();
    if let Some(error) =
        refined.iter().filter_map(|refined| refined.1.as_ref().err()).find(|error| error.is_cancelled())
    {
        return Err(error.clone());
    }
    let first_error = refined[0].1.clone().err();
    let (mut settled, failed): (Vec<_>, Vec<_>) = refined.drain(..).partition(|refined| refined.1.is_ok());
    // A rival takes the lead only if it is clearly cheaper.
    let lead = |refined: &(Refinement, Result<Aim>)| {
        refined.0.cost()
            + if matches!(refined.1, Ok(Aim::Cost)) { refined.0.tolerance.cost * refined.0.size() / 10.0 } else { 0.0 }
    };
    settled.sort_by(|a, b| lead(a).total_cmp(&lead(b)));
    settled.dedup_by(|worse, better| is_same_cost(&better.0.solution, &worse.0.solution));
    let mut settled = settled.into_iter();
    let Some((mut best, aim)) = settled.next() else { return Err(first_error.unwrap_or_else(left_domain)) };
    if aim? == Aim::Cost {
        best.tolerance = tolerance(&best.solution.iterate.plan, Aim::Answer);
        best.settle(Aim::Answer, search)?;
    }
    for (refinement, outcome) in &failed {
        let solution = &refinement.solution;
        if solution.iterate.rollout.is_finite()
            && solution.iterate.violation() <= KEPT
            && !is_same_cost(solution, &best.solution)
        {
            outcome.clone()?;
        }
    }
    let is_distinct = |rival: &Refinement| rival.cost() - best.cost() > DISTINCT * best.size();
    let rivals = settled.map(|(rival, _)| rival).filter(is_distinct).map(|rival| rival.cost()).collect();
    Ok(Contest { best, rivals, unsettled: failed.len() })
}

/// The very same problem is solved afresh, so that every view of it shows the digits that a command prints.
fn fits(warm: &WarmStart, cold: &Solution) -> bool {
    let (old, new) = (&warm.solution.iterate.plan.on, &cold.iterate.plan.on);
    let is_alike = Arc::ptr_eq(&old.problem, &new.problem)
        && old.layout.ends == new.layout.ends
        && old.layout.ranges == new.layout.ranges;
    let is_same = old
        .instance
        .with(new.instance.model.chosen().iter().map(|chosen| chosen.slot).zip(new.chosen()))
        .is_ok_and(|old| old.values == new.instance.values);
    warm.is_worth_resuming && is_alike && !is_same && 2 * old.cells() < 3 * warm.first_cells
}

/// The last answer, improved, unless the cold starts have found a better valley.
fn resume(warm: &WarmStart, cold: &Solution, search: &Search<'_>) -> Result<Option<Solution>> {
    let (old, on) = (&warm.solution.iterate, &cold.iterate.plan.on);
    let (plan, sources) = old.plan.for_instance(on.instance.clone())?;
    let resumed = search.solve(old.warm(plan, &sources, RESUMING_BARRIER, false), ROUGH)?;
    search.progress.tell(|| format!("resumed from the last answer in {}", plural(resumed.iterations, "iteration")));
    Ok(Some(resumed).filter(|resumed| resumed.ending == Ending::Converged && is_same_cost(cold, resumed)))
}
