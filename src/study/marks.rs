//! The times at which something is done to a run: its events, and the steps of its inputs.

use crate::model::Trigger;
use crate::ode::Trajectory;

/// The share of a state by which the two sides of a step's end may differ from rounding alone.
const ROUNDING: f64 = 1e-9;

/// An event with a condition leaves no record but the jump in a state that it sets.
fn jumps(run: &Trajectory) -> Vec<f64> {
    let curve = &run.solution.curve;
    let conditional = run.instance().model.events.iter().filter(|event| matches!(event.trigger, Trigger::When(_)));
    let states: Vec<usize> = conditional.flat_map(|event| &event.set).map(|set| set.0).collect();
    let begins_with_jump = |&piece: &usize| {
        states.iter().any(|&state| {
            let before = curve.value(piece - 1, curve.span(piece - 1).1, state);
            let after = curve.node(piece)[state];
            let size = before.abs().max(after.abs()).max(curve.node(piece - 1)[state].abs());
            (after - before).abs() > ROUNDING * size
        })
    };
    (1..curve.len()).filter(begins_with_jump).map(|piece| curve.span(piece).0).collect()
}

/// In order. Inputs that the equations do not read are data, and make no mark.
pub fn marks(run: &Trajectory) -> Vec<f64> {
    let instance = run.instance();
    let model = &instance.model;
    let mut times = jumps(run);
    times.extend(instance.agenda.iter().map(|due| due.0));
    for &input in model.dynamics(run.system.drive).inputs.iter().filter(|&&input| !model.spec.inputs[input].linear) {
        let steps = instance.inputs[input].points.windows(2).filter(|pair| pair[0].1 != pair[1].1);
        times.extend(steps.map(|pair| pair[1].0));
    }
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}
