//! How well the cost determines the day on which a control relaxes.
//!
//! To relax later, the control is held at its maximum. To relax earlier, the schedule after the day is mirrored into
//! the time before it. Nothing else is planned anew, so the range that comes out is, if anything, too narrow.

use crate::control::solve::{Iterate, Solution};
use crate::control::transcribe::{Guard, Plan, Rollout};

/// Costs are the same if they differ by under this share: in their sixth digit.
const SAME_COST: f64 = 1e-6;
/// A day is poorly determined if it can move one way by this share of the run.
const POORLY: f64 = 0.025;
/// Enough to find each end to a two-hundredth of the run.
const BISECTIONS: usize = 8;

/// `control` is its place in the model. None if the day is well determined.
pub fn relaxation_range(solution: &Solution, control: usize, day: f64) -> Option<[f64; 2]> {
    let on = &solution.iterate.plan.on;
    let control = on.problem.controls.binary_search(&control).ok().filter(|&control| !on.problem.is_held(control))?;
    let present = lagrangian(&solution.iterate, solution.iterate.plan.clone());
    let costs_the_same = |other: f64| {
        let change = lagrangian(&solution.iterate, relaxing_on(&solution.iterate.plan, control, day, other)) - present;
        change.abs() <= SAME_COST * solution.iterate.rollout.size(on)
    };
    let ends = [on.instance.start, on.instance.end];
    let reach = POORLY * on.instance.span();
    let can_move = |end: f64| (end - day).abs() >= reach && costs_the_same(day + reach.copysign(end - day));
    let furthest = |mut outside: f64| {
        let mut inside = day;
        if costs_the_same(outside) {
            return outside;
        }
        for _ in 0..BISECTIONS {
            let middle = (inside + outside) / 2.0;
            *(if costs_the_same(middle) { &mut inside } else { &mut outside }) = middle;
        }
        inside
    };
    ends.into_iter().any(can_move).then(|| ends.map(furthest))
}

/// The cost with what the limits would charge for the change. Leaving a path limit earns nothing.
fn lagrangian(iterate: &Iterate, mut plan: Plan) -> f64 {
    let rollout = Rollout::of(&mut plan, Guard::Off);
    let mut total = rollout.cost;
    for ((row, elastic), &excess) in plan.on.rows.all.iter().zip(&iterate.elastics).zip(&rollout.excess) {
        let is_on_path = row.limit < plan.on.problem.path_limits();
        let passed = if row.is_equality { excess.abs() } else { excess.max(0.0) };
        let price = elastic.multiplier.abs().max(row.weight * rollout.gross);
        total += if is_on_path { price * passed } else { elastic.multiplier * excess };
    }
    total
}

fn relaxing_on(plan: &Plan, control: usize, day: f64, other: f64) -> Plan {
    let mesh = &plan.on.mesh;
    let value_at = |t: f64| {
        let cell = mesh.cell_at(t);
        let [first, last] = plan.line(cell, control);
        first + ((t - mesh.cells[cell].from) / mesh.cells[cell].length()).clamp(0.0, 1.0) * (last - first)
    };
    let mut moved = plan.clone();
    // Past the end of the run there is no control.
    let mirrored = |t: f64| if 2.0 * day - t > plan.on.instance.end { 0.0 } else { value_at(2.0 * day - t) };
    for (index, cell) in mesh.cells.iter().enumerate() {
        let (from, to) = (cell.from.max(day.min(other)), cell.to.min(day.max(other)));
        let share = (to - from) / cell.length();
        for at in plan.places(index, control).into_iter().filter(|_| share > 0.0) {
            let [low, high] = [plan.on.variables.low[at], plan.on.variables.high[at]];
            let wanted = if other > day { high } else { mirrored((from + to) / 2.0).clamp(low, high) };
            moved.values[at] = plan.values[at] + share * (wanted - plan.values[at]);
        }
    }
    moved
}
