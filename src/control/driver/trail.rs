//! Telling that a start has joined the path of an earlier one, and so would only find the same optimum again.

use crate::control::solve::Iterate;
use crate::control::transcribe::Plan;

/// Two plans are on one path if each control differs on average by under this share of its mean size, and each chosen
/// parameter and the cost by under the second. Different optima differ in when or whether they use a control at all.
const SAME_CONTROL: f64 = 0.2;
const SAME_NUMBER: f64 = 0.03;
/// They are also on one path if the costs are that near, and each state differs on average by under this share.
const SAME_STATE: f64 = 0.01;

#[derive(Clone)]
struct Footprint {
    barrier: f64,
    cost: f64,
    values: Vec<f64>,
    nodes: Vec<f64>,
}

/// Where solves have been: the last iterate of each under each barrier.
#[derive(Clone, Default)]
pub struct Trail(Vec<Footprint>);

impl Trail {
    pub fn record(&mut self, iterate: &Iterate) {
        self.0.pop_if(|last| last.barrier == iterate.barrier);
        let values = iterate.plan.values.clone();
        self.0.push(Footprint {
            barrier: iterate.barrier,
            cost: iterate.rollout.cost,
            values,
            nodes: iterate.rollout.nodes.clone(),
        });
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// A higher barrier may have carried the other solve out of this one's valley, so its footprints do not count.
    pub fn is_joined_by(&self, iterate: &Iterate) -> bool {
        let Iterate { plan, rollout, .. } = iterate;
        let is_near = |other: &Footprint| {
            other.barrier <= iterate.barrier
                && (other.cost - rollout.cost).abs() <= SAME_NUMBER * rollout.size(&plan.on)
                && (are_alike(plan, &other.values) || are_alike_in_effect(iterate, &other.nodes))
        };
        rollout.worst_gap <= SAME_NUMBER && self.0.iter().any(is_near)
    }
}

fn are_alike(plan: &Plan, others: &[f64]) -> bool {
    let layout = &plan.on.layout;
    let differs_by_under = |share: f64, places: &[usize]| {
        let mut difference = 0.0;
        let mut size = 0.0;
        for at in places.iter().flat_map(|&place| (place..others.len()).step_by(layout.width)) {
            difference += plan.on.variables.weights[at] * (plan.values[at] - others[at]).abs();
            size += plan.on.variables.weights[at] * others[at].abs();
        }
        difference <= share * size
    };
    others.len() == plan.values.len()
        && layout.ends.iter().all(|ends| differs_by_under(SAME_CONTROL, ends))
        && (layout.width - layout.ranges.len()..layout.width).all(|place| differs_by_under(SAME_NUMBER, &[place]))
}

/// A control that is next to 0, or has next to no effect, may differ by any share of itself.
fn are_alike_in_effect(Iterate { plan, rollout, .. }: &Iterate, others: &[f64]) -> bool {
    let n = plan.on.problem.n;
    let is_alike = |state: usize| {
        let pairs = || rollout.nodes.iter().zip(others).skip(state).step_by(n);
        let difference: f64 = pairs().map(|(own, other)| (own - other).abs()).sum();
        difference <= SAME_STATE * pairs().map(|(_, other)| other.abs()).sum::<f64>()
    };
    others.len() == rollout.nodes.len() && (0..n).all(is_alike)
}
