//! The costates that a solve hands on, against which the minimum principle is checked.
//!
//! The adjoint's own lag one Newton step behind, and that step corrects them. But where the cost is flat, as it is in
//! the timing of a lockdown while an outbreak is still small, the step can be long, and its costates are those of
//! another plan.

use super::iterate::Iterate;
use super::newton::Newton;
use crate::numerics::vector::add_scaled;

/// The correction is left out if it leaves the plan this many times further from stationary.
const MISLEADING: f64 = 3.0;

/// `changes` are those of the Newton step. A solver that leaves them out gives no costates.
pub fn costates(iterate: &Iterate, is_binding: &[bool], newton: &Newton, mut changes: Vec<f64>) -> Vec<f64> {
    if !iterate.is_unstable && is_misleading(iterate, is_binding, newton, &changes) {
        changes.fill(0.0);
    }
    add_scaled(&mut changes, 1.0, &newton.derivatives.costates);
    changes
}

fn is_misleading(iterate: &Iterate, is_binding: &[bool], newton: &Newton, changes: &[f64]) -> bool {
    let on = &iterate.plan.on;
    let Some(feedback) = newton.feedback().filter(|_| on.has_linear_control() && !changes.is_empty()) else {
        return false;
    };
    let (n, first) = (on.problem.n, on.problem.directions());
    let mut corrected = newton.derivatives.gradient.clone();
    let mut pull = Vec::new();
    for (cell, block) in feedback.blocks.iter().enumerate() {
        pull.clear();
        pull.resize(first + block.free.len(), 0.0);
        block.dynamics.add_transposed_times(1.0, &changes[(cell + 1) * n..], &mut pull);
        for (place, pull) in block.free.iter().zip(&pull[first..]) {
            corrected[cell * on.layout.width + place] += pull;
        }
    }
    gain(iterate, is_binding, &corrected) > MISLEADING * gain(iterate, is_binding, &newton.derivatives.gradient)
}

/// What a gradient promises if each value goes to the bound that it points to, where no limit binds.
fn gain(iterate: &Iterate, is_binding: &[bool], gradient: &[f64]) -> f64 {
    let on = &iterate.plan.on;
    let free =
        iterate.bounds.iter().filter(|bound| !is_binding[on.rows.of(bound.at / on.layout.width)].contains(&true));
    free.map(|bound| (bound.inward * gradient[bound.at]).max(0.0) * bound.gap(&iterate.plan.values)).sum()
}
