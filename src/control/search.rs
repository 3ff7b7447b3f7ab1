//! The default optimiser: several starts on a coarse grid, then the best of them refined until it settles.

use std::sync::Arc;

use rayon::prelude::*;

use super::ddp::Ending;
use super::optimum::{Evidence, Optimum};
use super::plan::{Plan, layout};
use super::plant::{RATES, objective};
use super::settle::{Candidate, Precision};
use super::shooting::Problem;
use super::substeps::Accuracy;
use crate::base::text::{number, plural, significant};
use crate::base::{Error, Progress, Result};
use crate::expr::Uses;
use crate::model::{Drive, Instance, Model};

const MOST_ROUNDS: usize = 12;
const MOST_CELLS: usize = 6000;
/// Coarse costs closer than this are taken for the same optimum.
const SAME: f64 = 2e-4;
/// A coarse cost this close to the best may still win on a finer grid.
const CONTENDER: f64 = 0.01;
/// The most that an answer may pass a limit by, as a share of its scale.
pub const KEPT: f64 = 1e-4;

/// The last answer, from which to start after a small change.
#[derive(Clone)]
pub struct WarmStart {
    model: Arc<Model>,
    plan: Plan,
    /// The cells of the answer that it descends from; each warm start can only add to them.
    first_cells: usize,
}

/// A first guess: each control's place in its range before and after a share of the run.
type Guess = (f64, f64, f64);

const GUESSES: [Guess; 3] = [(1.0, 1.0, 1.0), (0.5, 1.0, 0.5), (0.0, 1.0, 0.0)];
const MORE_GUESSES: [Guess; 3] = [(1.0, 0.15, 0.0), (1.0, 0.5, 0.0), (0.0, 0.25, 1.0)];

pub fn optimize(instance: Arc<Instance>, warm: Option<&WarmStart>, progress: &Progress) -> Result<Optimum> {
    let mut problem = Problem::new(instance, Drive::Shares)?;
    let coarse = coarse_plan(&mut problem)?;
    let mut starts = starts(&problem, &coarse, &GUESSES, 0)?;
    scale(&mut problem, &starts)?;
    progress.report(None, || format!("trying {}", plural(starts.len(), "start")));
    let solve = |starts: Vec<Candidate>| {
        starts.into_par_iter().map(|start| rough_solve(start, &problem, &progress.quiet())).collect::<Result<Vec<_>>>()
    };
    starts = solve(starts)?;
    let is_linear = (0..coarse.ends.len()).any(|control| !coarse.is_sloped(control));
    if is_linear || distinct(&starts).len() != 1 || !starts[0].chosen().0.is_empty() {
        starts.extend(solve(self::starts(&problem, &coarse, &MORE_GUESSES, GUESSES.len())?)?);
    }
    progress.tell(|| {
        format!(
            "coarse costs: {}",
            starts.iter().map(|start| number(start.sign() * start.trace.cost)).collect::<Vec<_>>().join(", ")
        )
    });
    if let Some(unbounded) = starts.iter().find(|start| start.ending == Ending::Unbounded) {
        return Err(unbounded_error(unbounded));
    }
    let (count, mut iterations) = (starts.len(), starts.iter().map(|start| start.iterations).sum::<usize>());
    let mut optima: Vec<Candidate> = distinct(&starts).into_iter().cloned().collect();
    if optima.is_empty() {
        optima.push(rescue(starts, progress)?);
    }
    let lowest = optima[0].trace.cost + CONTENDER * optima[0].size();
    let mut rivals: Vec<f64> = optima
        .iter()
        .filter(|other| other.trace.cost > lowest && other.ending == Ending::Converged)
        .map(|other| other.trace.cost)
        .collect();
    optima.retain(|optimum| optimum.trace.cost <= lowest);
    optima.truncate(3);
    let warm = warm.filter(|warm| optima.len() == 1 && warm.fits(&optima[0]));
    if let Some(resumed) = warm.map(|warm| warm.resume(&optima[0], progress)).transpose()?.flatten() {
        optima[0] = resumed;
    }
    let mut refined = Vec::new();
    for mut candidate in optima {
        candidate.iterations = 0;
        let evidence = refine(&mut candidate, progress);
        iterations += candidate.iterations;
        refined.push((candidate, evidence));
    }
    progress.check()?;
    refined.sort_by(|a, b| a.0.trace.cost.total_cmp(&b.0.trace.cost));
    rivals.extend(refined[1..].iter().filter(|other| other.1.is_ok()).map(|other| other.0.trace.cost));
    let (mut best, evidence) = refined.swap_remove(0);
    rivals.retain(|rival| rival - best.trace.cost > SAME * best.size());
    rivals.sort_by(f64::total_cmp);
    best.iterations = iterations;
    let evidence =
        Evidence { starts: count, rivals: rivals.iter().map(|rival| best.sign() * rival).collect(), ..evidence? };
    let mut optimum = certify(&mut best, evidence, progress)?;
    let first_cells = warm.map_or(best.plan.cells.len(), |warm| warm.first_cells);
    optimum.warm = Some(WarmStart { model: best.problem.instance.model.clone(), plan: best.plan, first_cells });
    Ok(optimum)
}

impl WarmStart {
    fn fits(&self, cold: &Candidate) -> bool {
        let same = Arc::ptr_eq(&self.model, &cold.problem.instance.model) && self.plan.ends == cold.plan.ends;
        same && 2 * self.plan.cells.len() < 3 * self.first_cells
    }

    /// The last answer, improved, unless the cold starts have found a better valley.
    fn resume(&self, cold: &Candidate, progress: &Progress) -> Result<Option<Candidate>> {
        let plan = self.plan.morphed(&cold.problem.instance, &cold.problem.stops);
        let mut resumed = Candidate::new(cold.problem.clone(), Plan { penalty: cold.plan.penalty, ..plan })?;
        resumed.settle(Precision::FINE, progress)?;
        progress.tell(|| format!("resumed from the last answer in {}", plural(resumed.iterations, "iteration")));
        Ok(Some(resumed)
            .filter(|resumed| resumed.feasible && resumed.trace.cost <= cold.trace.cost + SAME * cold.size()))
    }
}

/// A control gets a slope in each cell unless it enters linearly, and so jumps between its bounds or is singular.
fn coarse_plan(problem: &mut Problem) -> Result<Plan> {
    let (instance, plant, width) = (problem.instance.clone(), problem.plant.clone(), problem.width());
    if plant.controls.is_empty() && objective(&instance.model)?.chosen.is_empty() && instance.model.controls.is_empty()
    {
        return Err(Error::input("there is nothing to optimise")
            .help("add [controls], or `choose = { name = [low, high] }` under [objective]"));
    }
    let (mut sloped, mut bends): (Vec<bool>, _) =
        ((0..plant.controls.len()).map(|c| plant.is_limited(Some(c), None)).collect(), vec![0.0; plant.controls.len()]);
    for share in [0.137, 0.519, 0.883] {
        let initial = problem.initial();
        problem.z.iter_mut().enumerate().for_each(|(i, z)| {
            *z = initial.get(i).unwrap_or(&0.0) + share / (1.0 + (i % width + i / width) as f64).sqrt()
        });
        problem.derivative(RATES, 3, instance.start + share * instance.span(), &mut bends);
        sloped.iter_mut().zip(&bends).for_each(|(sloped, &bend)| *sloped |= bend != 0.0);
    }
    let longest = instance.span() / if sloped.contains(&false) { 48.0 } else { 16.0 };
    let nodes = problem.stops.windows(2).flat_map(|pair| {
        let (from, length) = (pair[0].time, pair[1].time - pair[0].time);
        let count = (length / longest - 1e-9).ceil();
        (1..count as usize).map(move |node| from + length * node as f64 / count)
    });
    if problem.stops.len() > MOST_CELLS {
        return Err(Error::input("the optimiser takes at most 6,000 events, corners and switches")
            .help("thin the input's points, or shorten the run"));
    }
    Ok(problem.plan(nodes, layout(sloped)))
}

/// `first` numbers these among all the guesses, so that each tries other values of the chosen parameters.
fn starts(problem: &Problem, coarse: &Plan, guesses: &[Guess], first: usize) -> Result<Vec<Candidate>> {
    let (instance, [low, high]) = (&problem.instance, problem.clone().bounds(coarse)?);
    let start = |(number, &(early, until, late)): (usize, &Guess)| {
        let mut plan = coarse.clone();
        for (at, value) in plan.values.iter_mut().enumerate() {
            let place = if coarse.cells[at / coarse.width()].from < instance.start + until * instance.span() {
                early
            } else {
                late
            };
            *value = match (low[at].is_finite(), high[at].is_finite()) {
                (true, true) => low[at] + place * (high[at] - low[at]),
                (true, false) => low[at] + place.powi(3),
                (false, true) => high[at] - place.powi(3),
                (false, false) => 2.0 * place - 1.0,
            };
        }
        let candidate = Candidate::new(problem.clone(), plan)?;
        let (slots, [low, high]) = candidate.chosen();
        if let Some(backwards) =
            (0..slots.len()).find(|&i| low[i].partial_cmp(&high[i]).is_none_or(|order| order.is_gt()))
        {
            return Err(Error::at(&objective(&instance.model)?.chosen[backwards].span, "this range runs backwards")
                .help("write [low, high]"));
        }
        // The file's own values first, then points spread over the ranges by irrational steps.
        let value = |i: usize| match (first + number, high[i] - low[i]) {
            (number @ 1.., range) if range.is_finite() => {
                low[i] + range * (0.5 + (number - 1) as f64 * (2.0 + 3.0 * i as f64).sqrt()).fract()
            }
            _ => instance.values[slots[i]].clamp(low[i], high[i]),
        };
        let values: Vec<f64> = (0..slots.len()).map(value).collect();
        match (!slots.is_empty()).then(|| candidate.moved(&slots, &values)) {
            Some(Some(moved)) => Candidate::new(moved.problem, moved.plan),
            Some(None) => {
                Ok(Candidate { trace: super::shooting::Trace { merit: f64::INFINITY, ..candidate.trace }, ..candidate })
            }
            None => Ok(candidate),
        }
    };
    guesses.par_iter().enumerate().map(start).collect()
}

/// Takes the scales of the cost and of the limits from the first guesses.
pub fn scale(problem: &mut Problem, starts: &[Candidate]) -> Result<()> {
    let (instance, plant) = (problem.instance.clone(), problem.plant.clone());
    let finite = || starts.iter().filter(|start| start.trace.merit.is_finite());
    let typical = |sizes: Vec<f64>| sizes.into_iter().filter(|&size| size > 1e-200).reduce(f64::min).unwrap_or(1.0);
    problem.cost_scale = typical(finite().map(|start| start.trace.gross).collect());
    let (constraints, rows) = (&objective(&instance.model)?.constraints, plant.always.len());
    for (row, (limit, &index)) in
        problem.always.iter_mut().chain(&mut problem.at_end).zip(plant.always.iter().chain(&plant.at_end)).enumerate()
    {
        let side = constraints[index].limit.0;
        let times = (0..=8).map(|k| instance.start + f64::from(k) / 8.0 * instance.span());
        let stated = times
            .filter(|_| !instance.model.graph.uses(side, Uses::STATE | Uses::CONTROL | Uses::READING))
            .map(|t| instance.value_at(side, t).abs())
            .fold(0.0, f64::max);
        let met = |start: &Candidate| match row.checked_sub(rows) {
            Some(row) => start.trace.end_excess[row].abs(),
            None => {
                start.trace.excess.iter().skip(row).step_by(rows).fold(0.0, |size: f64, excess| size.max(excess.abs()))
            }
        };
        let sizes: Vec<f64> = finite().map(met).collect();
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        limit.scale = if stated.is_normal() {
            stated
        } else {
            typical(sizes.into_iter().filter(|&size| size > 1e-6 * largest).collect())
        };
    }
    Ok(())
}

fn rough_solve(mut start: Candidate, scaled: &Problem, progress: &Progress) -> Result<Candidate> {
    if start.trace.merit.is_finite() {
        start.problem.take_scales(scaled);
        start.forget_prices();
        start.settle(Precision::ROUGH, progress)?;
    }
    Ok(start)
}

/// The feasible results that differ, best first.
fn distinct(starts: &[Candidate]) -> Vec<&Candidate> {
    let mut found: Vec<&Candidate> = starts.iter().filter(|start| start.feasible).collect();
    found.sort_by(|a, b| a.trace.cost.total_cmp(&b.trace.cost));
    found.dedup_by(|worse, better| {
        worse.trace.cost - better.trace.cost <= SAME * better.size() + 3.0 * (worse.slack() + better.slack())
    });
    found
}

/// No start met the limits. A finer grid may; if not, the error says how near one can come.
fn rescue(starts: Vec<Candidate>, progress: &Progress) -> Result<Candidate> {
    let instance = starts[0].problem.instance.clone();
    let finite = starts.into_iter().filter(|start| start.trace.merit.is_finite());
    let Some(mut nearest) = finite.min_by(|a, b| a.violation().total_cmp(&b.violation())) else {
        let plain = crate::ode::Trajectory::solve(
            crate::ode::System::new(instance, Drive::Plain),
            Default::default(),
            progress,
        )?
        .complete();
        return Err(plain.err().unwrap_or_else(|| {
            Error::failed("no first guess gives a finite cost")
                .help("check the objective at the controls' bounds, or narrow the bounds")
        }));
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
    Err(infeasible_error(nearest, progress)?)
}

/// Relaxes the limits until they can just be met, and names the one that had to give most.
pub fn infeasible_error(mut nearest: Candidate, progress: &Progress) -> Result<Error> {
    // A penalty finds the least squares of the violations. Moving each limit by their weighted mean closes in on the least peak.
    for _ in 0..if nearest.problem.always.is_empty() { 0 } else { 8 } {
        let count = nearest.problem.always.len();
        for (row, limit) in nearest.problem.always.iter_mut().enumerate().filter(|limit| !limit.1.equal) {
            let over = || nearest.trace.excess.iter().skip(row).step_by(count).filter(|&&excess| excess > 0.0);
            limit.shift +=
                0.9 * over().map(|excess| excess * excess).sum::<f64>() / over().sum::<f64>().max(f64::MIN_POSITIVE);
        }
        nearest.forget_prices();
        nearest.plan.penalty = 1e4 / nearest.violation().clamp(1e-4, 1.0);
        nearest.trace = nearest.problem.roll(&nearest.plan);
        nearest.improve_controls(1e-7, progress)?;
    }
    Ok(limit_error(&nearest.answer(Evidence::default(), false, progress)?, "no plan can keep"))
}

pub fn limit_error(nearest: &Optimum, claim: &str) -> Error {
    let model = &nearest.run.instance().model;
    let Some((report, objective)) = nearest.worst_limit().zip(model.objective.as_ref()) else {
        return Error::failed("the optimiser did not converge");
    };
    let limit = &objective.constraints[report.constraint];
    let (reached, asked) = (significant(report.quantity, 5), significant(report.limit, 5));
    Error::failed(format!(
        "the problem is infeasible: {claim} `{}`; the nearest brings `{}` to {reached}, against {asked}",
        limit.name, limit.quantity.1
    ))
    .at_span(&limit.span)
    .help("relax this limit to that value, or widen the controls' bounds")
}

fn unbounded_error(candidate: &Candidate) -> Error {
    let (plan, problem) = (&candidate.plan, &candidate.problem);
    let size =
        |&(cell, control): &(usize, usize)| plan.line(cell, control).map(f64::abs).into_iter().fold(0.0, f64::max);
    let largest = (0..plan.cells.len())
        .flat_map(|cell| (0..plan.ends.len()).map(move |control| (cell, control)))
        .max_by(|a, b| size(a).total_cmp(&size(b)));
    let cause = largest.filter(|largest| size(largest) > 10.0).map_or(String::new(), |(cell, control)| {
        let name = &problem.instance.model.controls[problem.plant.controls[control]].name;
        format!(" as `{name}` grows without limit near t = {}", significant(plan.cells[cell].time(0.5), 3))
    });
    Error::failed(format!("the problem is unbounded: the objective keeps improving{cause}"))
        .help("give the control a bound, or a cost that grows faster than its benefit")
}

/// The change of the cost under refinement and the residual that are accepted: a few times under what is promised.
fn tolerance(candidate: &Candidate) -> f64 {
    let is_linear = (0..candidate.plan.ends.len()).any(|control| !candidate.plan.is_sloped(control));
    match () {
        () if !candidate.problem.always.is_empty() => 1e-4,
        () if is_linear => 2e-5,
        () => 3e-6,
    }
}

fn refine(candidate: &mut Candidate, progress: &Progress) -> Result<Evidence> {
    let largest_value = |plan: &Plan| plan.values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let (tolerance, first_largest) = (tolerance(candidate), largest_value(&candidate.plan));
    let (mut change, mut history) = (None::<f64>, vec![candidate.sign() * candidate.trace.cost]);
    for round in 0.. {
        let mut review = candidate.review(tolerance)?;
        let cells = candidate.plan.cells.len();
        progress.tell(|| {
            format!(
                "{cells} cells, {} substeps: cost {}, residual {:.1e}, bulge {:.1e}, {:?}",
                candidate.plan.substeps(),
                significant(candidate.sign() * candidate.trace.cost, 9),
                review.residual,
                review.bulge,
                candidate.ending
            )
        });
        let is_good =
            review.is_within(tolerance) && change.is_some_and(|change| change <= tolerance) && candidate.feasible;
        let is_spent = round >= MOST_ROUNDS
            || review.pieces.iter().sum::<usize>() > MOST_CELLS.max(2 * candidate.problem.stops.len());
        let is_uncut = review.pieces.iter().all(|&pieces| pieces == 1);
        if is_good && (is_uncut || is_spent || round >= 6) {
            let method = if candidate.plan.width() == 0 {
                "quasi-Newton"
            } else if candidate.uses_second_derivatives() {
                "differential dynamic programming"
            } else {
                "L-BFGS on the adjoint gradient"
            };
            return Ok(Evidence {
                method: method.into(),
                residual: Some(review.residual),
                refinement: change,
                history,
                ..Evidence::default()
            });
        }
        if is_spent && largest_value(&candidate.plan) > 100.0 * first_largest.max(0.1) {
            return Err(unbounded_error(candidate));
        }
        if is_spent {
            let message = format!(
                "the optimiser did not converge: on {cells} cells the Pontryagin residual is {:.1e}, and the cost still moves by {:.1e}",
                review.residual,
                change.unwrap_or(f64::NAN)
            );
            return Err(Error::failed(message).help("the cost may have no minimum, as when it is concave in a control or jumps with a state; make it smooth and convex in the controls"));
        }
        if is_uncut {
            // Only the widest cells are halved to confirm the cost: the narrow ones have already been through this.
            let widest = candidate.plan.cells.iter().map(|cell| cell.length()).fold(0.0, f64::max);
            review.pieces =
                candidate.plan.cells.iter().map(|cell| 1 + usize::from(cell.length() > 0.4 * widest)).collect();
        }
        progress.report(None, || format!("refining {cells} cells"));
        let (before, slack) = (candidate.trace.cost, candidate.slack());
        candidate.plan = candidate.plan.split(|cell| review.pieces[cell], &candidate.problem.mixed());
        polish(candidate, progress)?;
        match candidate.ending {
            Ending::Unbounded => return Err(unbounded_error(candidate)),
            _ if candidate.trace.merit.is_infinite() => {
                return Err(Error::failed(
                    "the optimiser did not converge: on a finer grid the trajectory is not finite",
                ));
            }
            _ if !candidate.feasible && round > 1 && candidate.violation() > KEPT => {
                return Err(infeasible_error(candidate.clone(), progress)?);
            }
            _ => {}
        }
        history.push(candidate.sign() * candidate.trace.cost);
        change = Some(
            ((candidate.trace.cost - before).abs() - 2.0 * slack.min(candidate.slack() * 10.0)).max(0.0)
                / candidate.size(),
        );
    }
    unreachable!("the rounds are counted")
}

/// Gives a plan the substeps that its cost needs, and solves it closely.
pub fn fit_closely(candidate: &mut Candidate) {
    let Candidate { problem, plan, trace, .. } = candidate;
    *trace = problem.roll(plan);
    if trace.merit.is_finite() {
        let (costates, has_limits) =
            (problem.gradient(plan, trace, true).costates, !(plan.prices.is_empty() && plan.end_prices.is_empty()));
        let accuracy = Accuracy {
            relative: if has_limits { 1e-6 } else { 1e-3 },
            costates: Some((&costates, 3e-6 * problem.size(trace))),
            may_shrink: false,
        };
        problem.fit_substeps(plan, trace, accuracy);
    }
}

fn polish(candidate: &mut Candidate, progress: &Progress) -> Result<()> {
    fit_closely(candidate);
    candidate.plan.penalty = candidate.plan.penalty.min(1e8);
    candidate.trace = candidate.problem.roll(&candidate.plan);
    candidate.settle(Precision::FINE, progress)
}

/// Integrates the answer accurately, and refuses it if that does not bear the grid out.
fn certify(best: &mut Candidate, evidence: Evidence, progress: &Progress) -> Result<Optimum> {
    let mut optimum = best.answer(evidence.clone(), true, progress)?;
    let is_borne_out = |optimum: &Optimum, best: &Candidate| {
        (optimum.objective - optimum.grid_objective).abs() <= 10.0 * tolerance(best) * best.size()
            && optimum.worst_limit().is_none_or(|limit| limit.violation <= KEPT)
    };
    for _ in 0..2 {
        if is_borne_out(&optimum, best) {
            break;
        }
        best.plan = best.plan.split(|_| 2, &best.problem.mixed());
        polish(best, progress)?;
        optimum = best.answer(evidence.clone(), false, progress)?;
    }
    if !is_borne_out(&optimum, best) {
        let violation = optimum
            .worst_limit()
            .map_or(String::new(), |limit| format!(" and passes a limit by {:.1e} of its scale", limit.violation));
        return Err(Error::failed(format!("the optimiser did not converge: its grid gives {}, but the same schedule integrated accurately gives {}{violation}", number(optimum.grid_objective), number(optimum.objective)))
            .help("look for an `if`, `floor` or `mod` on a state, and smooth it"));
    }
    if !optimum.evidence.rivals.is_empty() {
        let rivals: Vec<String> = optimum.evidence.rivals.iter().map(|&rival| significant(rival, 5)).collect();
        optimum.warnings.push(format!(
            "the starts disagree: this is the best optimum found, and other local ones give about {}",
            rivals.join(", ")
        ));
    }
    if best.problem.plant.has_jumps {
        optimum.warnings.push("an `if`, `floor` or `mod` depends on a state or a control; if it makes the equations jump, derivatives cannot see that and a better plan may exist".into());
    }
    Ok(optimum)
}
