//! What a user should know about an answer that has passed its checks.

use super::chatter::chattering;
use crate::base::text::{number, significant, some_of};
use crate::control::problem::Level;
use crate::control::result::{KEPT, Optimum};
use crate::control::solve::Solution;
use crate::control::transcribe::{Plan, Transcription, Undefined};
use crate::numerics::vector::extent;

/// A limit is at the edge of what can be reached if the violation that is allowed is worth this share of the cost.
const EDGE: f64 = 0.02;

const HIDDEN_JUMP: &str = "an `if`, `floor` or `mod` depends on a state or a control; if it makes the equations jump, \
                           derivatives cannot see that and a better plan may exist";

pub fn remarks(solution: &Solution, optimum: &Optimum) -> Vec<String> {
    let plan = &solution.iterate.plan;
    let mut remarks = Vec::new();
    remarks.extend(at_the_edge(solution));
    remarks.extend(on_bounds(solution));
    remarks.extend(chatter(plan));
    if !optimum.evidence.rivals.is_empty() {
        let rivals: Vec<String> = optimum.evidence.rivals.iter().map(|&rival| significant(rival, 4)).collect();
        remarks.push(format!(
            "the starts disagree: this is the best optimum found, and other local ones give about {}",
            rivals.join(", ")
        ));
    }
    remarks.extend(plan.on.problem.has_jumps.then(|| HIDDEN_JUMP.to_owned()));
    remarks.extend(solution.undefined.map(|undefined| no_derivative(&plan.on, undefined)));
    remarks
}

fn at_the_edge(solution: &Solution) -> Option<String> {
    let iterate = &solution.iterate;
    let on = &iterate.plan.on;
    let rows = on.rows.all.iter().zip(&iterate.elastics).zip(&iterate.rollout.excess);
    let worth: f64 =
        rows.map(|((row, elastic), excess)| elastic.multiplier * (excess + on.scales.shifts[row.limit])).sum();
    (worth > EDGE * iterate.rollout.size(on).max(1e-3 * on.scales.cost)).then(|| {
        format!(
            "a limit is at or past the edge of what can be reached, so meeting it exactly would move the objective by {} \
             or more, and its shadow price means little",
            significant(worth, 2)
        )
    })
}

fn on_bounds(solution: &Solution) -> Option<String> {
    let on = &solution.iterate.plan.on;
    let model = &on.instance.model;
    let mut found = Vec::new();
    for (index, chosen) in model.chosen().iter().enumerate() {
        if let Some(bound) = solution.contacts[on.layout.place_of(Level::Chosen(index))] {
            let side = if bound == on.layout.ranges[index][0] { "lower" } else { "upper" };
            found.push(format!("`{}` is on its {side} bound, {}", model.slot_name(chosen.slot)?, number(bound)));
        }
    }
    let subject = if found.len() == 1 { "it" } else { "them" };
    (!found.is_empty()).then(|| {
        format!("the chosen {}: the range decided {subject}, and a wider one may do better", some_of(found, 4))
    })
}

fn chatter(plan: &Plan) -> Option<String> {
    let on = &plan.on;
    let found = chattering(plan);
    let names = found
        .iter()
        .map(|&(control, _)| format!("`{}`", on.instance.model.controls[on.problem.controls[control]].name));
    let [from, to] = extent(found.iter().flat_map(|(_, stretch)| *stretch)).map(|t| significant(t, 3));
    (!found.is_empty()).then(|| {
        format!(
            "the schedule of {} chatters between t = {from} and {to}: its quick swings follow the grid, and only their \
             average means much; `every = 7` or `calendar --stages` gives a plan that people can follow",
            some_of(names, 3)
        )
    })
}

fn no_derivative(on: &Transcription, Undefined { t, column }: Undefined) -> String {
    let (problem, model) = (&on.problem, &on.instance.model);
    let control = |control: usize| Some(model.controls[problem.controls[control]].name.clone());
    let name = match problem.levels.get(column.wrapping_sub(problem.first_level())) {
        Some(&Level::Held(held)) => control(held),
        Some(&Level::Chosen(chosen)) => model.slot_name(model.chosen()[chosen].slot),
        None if column > problem.n => control(column - problem.column_of(0)),
        None => problem.seen.get(column).map(|&state| model.states[state].name.clone()),
    };
    format!(
        "the problem has no finite derivative in `{}` at t = {}; the optimiser took it as 0, so a better plan may exist",
        name.unwrap_or_default(),
        significant(t, 3)
    )
}

/// A limit such as `x >= 0` is kept only to its tolerance, which is no cause for a warning.
pub fn only_grazes_zero(optimum: &Optimum) -> bool {
    let (curve, instance) = (&optimum.run.solution.curve, optimum.run.instance());
    let last = optimum.run.states_at(instance.end);
    (0..last.len()).filter(|&state| instance.is_population(state)).all(|state| {
        let values = (0..curve.len()).map(|piece| curve.node(piece)[state]).chain([last[state]]);
        let [low, high] = extent(values);
        low >= -2.0 * KEPT * high.max(0.0)
    })
}
