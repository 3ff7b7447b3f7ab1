//! A plan with the multipliers of its limits, and with its values put exactly on the bounds that they rest on.

use crate::control::solve::{Iterate, Solution};
use crate::control::transcribe::{Derivatives, Extent, Guard, Plan, Rollout};

/// The most that an answer may pass a limit by, as a share of its scale.
pub const KEPT: f64 = 1e-4;
/// A value is put on the bound that it rests on if it is within one of these shares of its range: the widest that does
/// no harm. The last needs no check.
const TOUCHING: [f64; 4] = [f64::INFINITY, 1e-2, 1e-3, 1e-5];

#[derive(Clone)]
pub struct PricedPlan {
    pub plan: Plan,
    pub rollout: Rollout,
    /// For each row; 0 where its limit does not bind.
    pub multipliers: Vec<f64>,
    /// At the nodes, where the solver knows them; else empty.
    pub costates: Vec<f64>,
}

impl PricedPlan {
    pub fn without_prices(plan: Plan, rollout: Rollout) -> Self {
        Self { multipliers: vec![0.0; plan.on.rows.all.len()], costates: Vec::new(), plan, rollout }
    }

    /// Just as the solver left it.
    pub fn as_solved(Solution { iterate, costates, .. }: &Solution) -> Self {
        Self {
            plan: iterate.plan.clone(),
            rollout: iterate.rollout.clone(),
            multipliers: iterate.multipliers(),
            costates: costates.clone(),
        }
    }

    /// An interior-point method prices every row a little. People want a limit that does not bind to be free.
    pub fn unrounded(solution: &Solution) -> Self {
        let mut priced = Self::as_solved(solution);
        let free = priced.multipliers.iter_mut().zip(&solution.is_binding).filter(|(_, is_binding)| !**is_binding);
        free.for_each(|(multiplier, _)| *multiplier = 0.0);
        priced
    }

    /// It also stops just short of each bound, and leaves a control that has no effect anywhere in its range. People
    /// want the first on its bound, and the second at rest.
    pub fn of(solution: &Solution) -> Self {
        let iterate = &solution.iterate;
        let mut priced = Self::unrounded(solution);
        let touching = |share: f64| {
            let mut values = iterate.plan.values.clone();
            let resting = iterate.bounds.iter().filter(|bound| solution.contacts[bound.at] == Some(bound.level));
            for bound in resting.filter(|bound| bound.gap(&iterate.plan.values) <= share * bound.reach) {
                values[bound.at] = bound.level;
            }
            values
        };
        let [all, near, nearer, nearest] = TOUCHING.map(touching);
        let mut at_rest = all.clone();
        let variables = &iterate.plan.on.variables;
        solution.idle.iter().for_each(|&at| at_rest[at] = 0f64.clamp(variables.low[at], variables.high[at]));
        let mut choices = vec![at_rest, all, near, nearer];
        choices.dedup();
        let is_safe = |values: &Vec<f64>| *values == nearest || is_harmless(iterate, values);
        let values = choices.into_iter().find(is_safe).unwrap_or(nearest);
        if let Some(mut plan) = with_values(&priced.plan, &values) {
            let rollout = Rollout::from_nodes(&mut plan, Guard::Off, |cell| Some(iterate.rollout.node(cell)));
            if rollout.is_finite() {
                priced.plan = plan;
                priced.rollout = rollout;
            }
        }
        priced
    }

    pub fn derivatives(&self) -> Derivatives {
        let n = self.plan.on.problem.n;
        let mut derivatives = Derivatives::default();
        derivatives.compute(&self.plan, &self.rollout, &self.multipliers, Extent::Gradient, |cell, _, costate| {
            self.costates.get(cell * n..(cell + 1) * n).inspect(|known| costate.copy_from_slice(known));
        });
        derivatives
    }
}

/// Whether other values cost no more than the barrier does, and keep the limits with room to spare.
fn is_harmless(iterate: &Iterate, values: &[f64]) -> bool {
    let Some(mut plan) = with_values(&iterate.plan, values) else { return false };
    let rollout = Rollout::of(&mut plan, Guard::Off);
    rollout.cost <= iterate.rollout.cost + iterate.barrier * iterate.size() && rollout.violation(&plan.on) <= KEPT / 5.0
}

/// None if the mesh cannot follow the chosen parameters among them.
fn with_values(plan: &Plan, values: &[f64]) -> Option<Plan> {
    let mut moved = Plan { values: values.to_vec(), ..plan.clone() };
    if moved.chosen() != plan.chosen() {
        moved.on = plan.on.stretched(plan.on.instance_at(moved.chosen()).ok()?).ok()??;
    }
    Some(moved)
}
