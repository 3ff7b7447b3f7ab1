//! Finding where a schedule chatters: where the cost is concave in a control, so that the optimum swings between two
//! levels as fast as the mesh allows.

use crate::control::transcribe::Plan;
use crate::numerics::vector::extent;

/// A swing is a change by this share of a control's extent. It is the mesh's doing, and not the problem's, if the next
/// one comes within `SWING_CELLS`; and this many of those are chatter.
const SWING: f64 = 0.3;
const SWING_CELLS: usize = 4;
const CHATTER: usize = 8;

/// Each control that chatters, with the times of its first and its last quick swing.
pub fn chattering(plan: &Plan) -> Vec<(usize, [f64; 2])> {
    let cells = &plan.on.mesh.cells;
    let stretch = |control: usize| {
        let quick = Some(quick_swings(plan, control)).filter(|quick| quick.len() >= CHATTER)?;
        Some((control, [cells[quick[0]].from, cells[quick[quick.len() - 1]].to]))
    };
    plan.on.varying_controls().filter_map(stretch).collect()
}

/// The cells in which a control swings back soon after its last swing.
fn quick_swings(plan: &Plan, control: usize) -> Vec<usize> {
    let values: Vec<(usize, f64)> =
        (0..plan.on.cells()).flat_map(|cell| plan.line(cell, control).map(|value| (cell, value))).collect();
    let [low, high] = extent(values.iter().map(|value| value.1));
    let least = SWING * (high - low).max(SWING * plan.peak(control));
    let mut quick = Vec::new();
    let mut last_swing: Option<usize> = None;
    // The furthest value since the last swing, and the way that swing went.
    let (mut extreme, mut way) = (values[0].1, 1.0);
    for &(cell, value) in &values {
        if way * (value - extreme) > 0.0 {
            extreme = value;
        } else if way * (extreme - value) > least {
            let is_quick = last_swing.replace(cell).is_some_and(|last| cell - last <= SWING_CELLS);
            quick.extend((is_quick && !plan.on.mesh.cells[cell].follows_stop).then_some(cell));
            (extreme, way) = (value, -way);
        }
    }
    quick
}
