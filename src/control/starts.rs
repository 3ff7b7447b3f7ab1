//! The coarse grid, the first guesses on it, and the scales that they reveal.

use rayon::prelude::*;

use super::plan::{Plan, layout};
use super::plant::{FINISH, RATES};
use super::problem::{Order, Problem};
use super::settle::Candidate;
use super::shooting::Trace;
use crate::base::text::whole;
use crate::base::{Error, Result};
use crate::expr::Uses;

pub const MOST_CELLS: usize = 6000;

/// Each control's place in its range, until a share of the run, and its place after that.
pub type Guess = (f64, f64, f64);

pub const GUESSES: [Guess; 3] = [(1.0, 1.0, 1.0), (0.5, 1.0, 0.5), (0.0, 1.0, 0.0)];
/// For problems that may have several optima.
pub const MORE_GUESSES: [Guess; 3] = [(1.0, 0.15, 0.0), (1.0, 0.5, 0.0), (0.0, 0.25, 1.0)];
/// For a cost, such as a logarithm, that has no value at the others.
pub const TIMID_GUESSES: [Guess; 4] = [(0.2, 1.0, 0.2), (0.02, 1.0, 0.02), (1e-3, 1.0, 1e-3), (0.95, 1.0, 0.95)];

/// A control gets a slope in each cell unless it enters linearly, and so jumps between its bounds or is singular.
pub fn coarse_plan(problem: &mut Problem) -> Result<Plan> {
    let (instance, plant, width) = (problem.instance.clone(), problem.plant.clone(), problem.width());
    if instance.model.chosen().is_empty() && instance.model.controls.is_empty() {
        return Err(Error::input("there is nothing to optimise")
            .help("add [controls], or `choose = { name = [low, high] }` under [objective]"));
    }
    if problem.stops.len() > MOST_CELLS {
        return Err(Error::input(format!(
            "the optimiser takes at most {} events, corners and switches",
            whole(MOST_CELLS)
        ))
        .help("thin the input's points, or shorten the run"));
    }
    let mut sloped: Vec<bool> =
        (0..plant.controls.len()).map(|control| plant.is_limited(Some(control), None)).collect();
    let (mut bends, initial) = (vec![0.0; sloped.len()], problem.initial());
    for share in [0.137, 0.519, 0.883] {
        problem.z.iter_mut().enumerate().for_each(|(i, z)| {
            *z = initial.get(i).unwrap_or(&0.0) + share / (1.0 + (i % width + i / width) as f64).sqrt()
        });
        problem.derivative(RATES, Order::Bend, instance.start + share * instance.span(), &mut bends);
        sloped.iter_mut().zip(&bends).for_each(|(sloped, &bend)| *sloped |= bend != 0.0);
    }
    let longest = instance.span() / if sloped.contains(&false) { 48.0 } else { 16.0 };
    let nodes = problem.stops.windows(2).flat_map(|pair| {
        let (from, length) = (pair[0].time, pair[1].time - pair[0].time);
        let count = (length / longest - 1e-9).ceil();
        (1..count as usize).map(move |node| from + length * node as f64 / count)
    });
    Ok(problem.plan(nodes, layout(sloped)))
}

/// `first` numbers these among all the guesses, so that each tries other values of the chosen parameters. Cautious
/// starts take short first steps, and the later ones set out from further where a bound is missing.
pub fn starts(
    problem: &Problem,
    coarse: &Plan,
    guesses: &[Guess],
    first: usize,
    is_cautious: bool,
) -> Result<Vec<Candidate>> {
    let (instance, [low, high]) = (&problem.instance, problem.clone().bounds(coarse)?);
    let is_far = is_cautious && first > 0;
    let reach = if is_far { 4.0 } else { 1.0 };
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
                (true, false) => low[at] + reach * place.powi(3),
                (false, true) => high[at] - reach * place.powi(3),
                (false, false) if is_far => reach * place,
                (false, false) => 2.0 * place - 1.0,
            };
        }
        let mut start = with_parameters(Candidate::new(problem.clone(), plan)?, first + number)?;
        start.problem.is_cautious = is_cautious;
        Ok(start)
    };
    guesses.par_iter().enumerate().map(start).collect()
}

/// The first guess keeps the file's values. The others are spread over the ranges by irrational steps, in the
/// logarithm where a range spans several powers of ten.
fn with_parameters(candidate: Candidate, number: usize) -> Result<Candidate> {
    let ((slots, [low, high]), instance) = (candidate.chosen(), &candidate.problem.instance);
    if let Some(backwards) = (0..slots.len()).find(|&i| low[i].partial_cmp(&high[i]).is_none_or(|order| order.is_gt()))
    {
        return Err(
            Error::at(&instance.model.chosen()[backwards].span, "this range runs backwards").help("write [low, high]")
        );
    }
    let value =
        |i: usize| match (number, (0.5 + number.saturating_sub(1) as f64 * (2.0 + 3.0 * i as f64).sqrt()).fract()) {
            (1.., share) if low[i] > 0.0 && (30.0..1e300).contains(&(high[i] / low[i])) => {
                low[i] * (high[i] / low[i]).powf(share)
            }
            (1.., share) if (high[i] - low[i]).is_finite() => low[i] + (high[i] - low[i]) * share,
            _ => instance.values[slots[i]].clamp(low[i], high[i]),
        };
    match (!slots.is_empty()).then(|| candidate.moved(&slots, &(0..slots.len()).map(value).collect::<Vec<_>>())) {
        Some(Some(moved)) => Candidate::new(moved.problem, moved.plan),
        Some(None) => Ok(Candidate { trace: Trace { merit: f64::INFINITY, ..candidate.trace }, ..candidate }),
        None => Ok(candidate),
    }
}

/// Takes the scales of the cost and of the limits from the first guesses. A limit's scale is its own size, unless it
/// leaves a far narrower margin than that, as `S >= N - 100` does.
pub fn scale(problem: &mut Problem, starts: &[Candidate]) {
    let (instance, plant) = (problem.instance.clone(), problem.plant.clone());
    let finite = || starts.iter().filter(|start| start.trace.merit.is_finite());
    let least = |sizes: Vec<f64>| {
        let largest = sizes.iter().copied().fold(1e-190, f64::max);
        sizes.into_iter().filter(|&size| size > 1e-10 * largest).reduce(f64::min)
    };
    problem.cost_scale = least(finite().map(|start| start.trace.gross).collect()).unwrap_or(1.0);
    // Under every guess an unstable model's cost may be astronomical, and would then excuse any error in the answer.
    let early = |start: &Candidate| start.trace.nodes[plant.n + plant.cost()].abs() * start.plan.cells.len() as f64;
    if let Some(early) =
        finite().map(early).reduce(f64::max).filter(|early| early.is_normal() && !plant.controls.is_empty())
    {
        problem.cost_scale = problem.cost_scale.min(1e4 * early);
    }
    let (constraints, rows, initial) = (instance.model.constraints(), plant.always.len(), problem.initial());
    let mut at_outset = vec![0.0; 1 + plant.at_end.len()];
    problem.z[..plant.n].copy_from_slice(&initial);
    problem.value(FINISH, instance.end, &mut at_outset);
    for (row, (limit, &index)) in
        problem.always.iter_mut().chain(&mut problem.at_end).zip(plant.always.iter().chain(&plant.at_end)).enumerate()
    {
        let excesses = |start: &Candidate| match row.checked_sub(rows) {
            Some(row) => vec![at_outset[1 + row], start.trace.end_excess[row]],
            None => start.trace.excess.iter().copied().skip(row).step_by(rows).collect(),
        };
        let met = least(
            finite()
                .map(|start| excesses(start).iter().fold(0.0, |size: f64, excess| size.max(excess.abs())))
                .collect(),
        );
        let side = constraints[index].limit.0;
        let moves = instance.model.graph.uses(side, Uses::CLOCK);
        let times = (0..=if moves { 500 } else { 0 }).map(|k| instance.start + f64::from(k) / 500.0 * instance.span());
        let stated = times
            .filter(|_| !instance.model.graph.uses(side, Uses::STATE | Uses::CONTROL | Uses::READING))
            .map(|t| instance.value_at(side, t).abs())
            .fold(0.0, f64::max);
        limit.scale =
            if stated.is_normal() { met.map_or(stated, |met| stated.min(10.0 * met)) } else { met.unwrap_or(1.0) };
    }
}
