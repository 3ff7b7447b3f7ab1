//! A plan as curves: the controls, and the costates.

use std::ops::Range;
use std::sync::Arc;

use super::priced::PricedPlan;
use crate::control::transcribe::Plan;
use crate::ode::{Curve, Restarts, System, hermite};

/// Cells between opposite bounds stand for one switch if together they are under this share of the run.
const WIDEST_SWITCH: f64 = 1.0 / 500.0;

/// How the adaptive solver follows a plan.
#[derive(Clone, Copy, PartialEq)]
pub enum Replay {
    AsPlanned,
    /// Where a control goes from one bound to the other through a level in between, it goes at once, at the time that
    /// keeps its integral.
    SharpSwitches,
    /// Each interval sets out from the plan's own node.
    IntervalByInterval,
}

struct Switch {
    control: usize,
    cells: Range<usize>,
    /// Before and after.
    levels: [f64; 2],
    time: f64,
}

/// The system that follows a plan.
pub fn system(priced: &PricedPlan, replay: Replay) -> System {
    let on = &priced.plan.on;
    let switches = if replay == Replay::SharpSwitches { switches(&priced.plan) } else { Vec::new() };
    System {
        schedule: Some(Arc::new(schedule(&priced.plan, &switches))),
        costates: Some(Arc::new(costates(priced))),
        restarts: (replay == Replay::IntervalByInterval).then(|| Arc::new(restarts(priced))),
        ..System::new(on.instance.clone(), on.problem.drive)
    }
}

fn restarts(PricedPlan { plan, rollout, .. }: &PricedPlan) -> Restarts {
    let states = plan.on.problem.seen.clone();
    Restarts {
        times: plan.on.mesh.cells[1..].iter().map(|cell| cell.from).collect(),
        values: (1..plan.on.cells()).flat_map(|cell| &rollout.node(cell)[..states.len()]).copied().collect(),
        states,
    }
}

fn schedule(plan: &Plan, switches: &[Switch]) -> Curve {
    let mut schedule = Curve::new(plan.on.instance.model.controls.len());
    for (index, cell) in plan.on.mesh.cells.iter().enumerate() {
        let here: Vec<&Switch> = switches.iter().filter(|switch| switch.cells.contains(&index)).collect();
        let mut knots: Vec<f64> = here.iter().map(|switch| switch.time.clamp(cell.from, cell.to)).collect();
        knots.extend([cell.from, cell.to]);
        knots.sort_by(f64::total_cmp);
        knots.dedup();
        for piece in knots.windows(2) {
            let [from, to] = [piece[0], piece[1]].map(|t| {
                let mut values = vec![0.0; schedule.width()];
                for (control, &column) in plan.on.problem.controls.iter().enumerate() {
                    let [first, last] = plan.line(index, control);
                    values[column] =
                        if t == cell.to { last } else { first + (t - cell.from) / cell.length() * (last - first) };
                }
                for switch in &here {
                    values[plan.on.problem.controls[switch.control]] =
                        switch.levels[usize::from(piece[0] >= switch.time)];
                }
                values
            });
            schedule.push_line(piece[0], piece[1], &from, &to);
        }
    }
    schedule
}

fn switches(plan: &Plan) -> Vec<Switch> {
    let (on, cells) = (&plan.on, &plan.on.mesh.cells);
    let mut switches = Vec::new();
    for control in on.varying_controls().filter(|&control| !on.layout.is_sloped(control)) {
        let value = |cell: usize| plan.line(cell, control)[0];
        let is_on_bound = |&cell: &usize| {
            let at = plan.places(cell, control)[0];
            [on.variables.low[at], on.variables.high[at]].contains(&plan.values[at])
        };
        let bounded: Vec<usize> = (0..on.cells()).filter(is_on_bound).collect();
        for pair in bounded.windows(2) {
            let between = pair[0] + 1..pair[1];
            let levels = [value(pair[0]), value(pair[1])];
            let from = cells[pair[0]].to;
            let is_narrow = cells[pair[1]].from - from < WIDEST_SWITCH * on.instance.span();
            if is_narrow && !between.is_empty() && levels[0] != levels[1] && cells[pair[0]].stop == cells[pair[1]].stop
            {
                let share = |cell: usize| (value(cell) - levels[1]) / (levels[0] - levels[1]);
                let before: f64 = between.clone().map(|cell| cells[cell].length() * share(cell)).sum();
                switches.push(Switch { control, cells: between, levels, time: from + before });
            }
        }
    }
    switches
}

/// The derivative of the user's objective in each of the model's states.
fn costates(priced: &PricedPlan) -> Curve {
    let PricedPlan { plan, rollout, multipliers, .. } = priced;
    let mut derivatives = priced.derivatives();
    derivatives.record_jacobians(plan, rollout, true);
    let mut curve = Curve::new(plan.on.instance.model.states.len());
    let states = curve.width();
    let in_model = |of_x: Vec<f64>| {
        let mut all = vec![0.0; states];
        plan.on.problem.seen.iter().zip(of_x).for_each(|(&state, value)| all[state] = plan.on.sign() * value);
        all
    };
    for (index, cell) in plan.on.mesh.cells.iter().enumerate() {
        let along = derivatives.costates_along(plan, rollout, multipliers, index);
        let along: Vec<[Vec<f64>; 2]> = along.into_iter().map(|node| node.map(in_model)).collect();
        let substeps = plan.substeps[index];
        for (substep, pair) in along.windows(2).enumerate() {
            let [from, to] = [substep, substep + 1].map(|node| cell.at(node as f64 / substeps.count as f64));
            let [before, after] = [&pair[0], &pair[1]].map(|[value, rate]| [&value[..], rate]);
            // In a stiff model the rates magnify the errors of the values.
            if substeps.is_implicit {
                curve.push_line(from, to, before[0], after[0]);
            } else {
                curve.push(from, to, |terms| hermite(to - from, before, after, terms));
            }
        }
    }
    curve
}
