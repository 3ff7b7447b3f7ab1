//! The Newton step against differences, its two solvers against each other, and whole solves against closed forms.

use std::ops::ControlFlow;

use super::extrapolation::Origin;
use super::krylov::Krylov;
use super::riccati::Riccati;
use super::system::{Forces, System};
use super::*;
use crate::control::transcribe::tests::{EVERYTHING, plan};
use crate::control::transcribe::{Derivatives, Extent, Guard, HessianProduct, Rollout, Substeps};
use crate::numerics::vector::dot;

const TWO: Substeps = Substeps { count: 2, is_implicit: false };

fn solved(text: &str, cells: usize, barrier: f64) -> Solution {
    let mut plan = plan(text, cells, TWO);
    let rollout = Rollout::of(&mut plan, Guard::FIRST);
    let goal = Goal { barrier, acceptable: 0.0, most_iterations: 60, damping: 0.0 };
    solve(Iterate::cold(plan, rollout, 0.1), goal, &mut |_| ControlFlow::Continue(()))
}

#[test]
fn both_solvers_satisfy_the_newton_equations() {
    let mut plan = plan(EVERYTHING, 6, TWO);
    let rollout = Rollout::of(&mut plan, Guard::Off);
    let (values, rows) = (plan.values.len(), rollout.excess.len());
    let mut derivatives = Derivatives::default();
    derivatives.compute(&plan, &rollout, &vec![0.1; rows], Extent::Hessians, |_, _, _| {});
    let system = System {
        plan: &plan,
        rollout: &rollout,
        derivatives: &derivatives,
        stiffness: &vec![3.0; rows],
        diagonal: &vec![50.0; values],
    };
    let forces = Forces { values: derivatives.gradient.clone(), rows: vec![0.2; rows] };
    let (mut riccati, mut krylov) = (Riccati::default(), Krylov::default());
    riccati.assemble(&system);
    krylov.assemble(&system, &vec![1.0; plan.on.layout.width]);
    assert!(riccati.factor(&system));

    let mut hessian = HessianProduct::new(&plan, &rollout, &derivatives);
    for (direction, tolerance) in
        [(riccati.solve(&system, &forces), 1e-11), (krylov.solve(&system, &forces).unwrap(), 0.05)]
    {
        let mut residual = forces.values.clone();
        hessian.add_gradient(&forces.rows, false, &mut residual);
        let first = dot(&residual, &residual).sqrt();
        hessian.add_product(&direction.values, system.stiffness, &mut residual);
        for at in (0..values).filter(|&at| plan.on.variables.is_free(at)) {
            assert!((residual[at] + 50.0 * direction.values[at]).abs() < tolerance * first);
        }
        let changes = hessian.row_changes(&direction.values);
        assert!(changes.iter().zip(&direction.rows).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}

/// The cost of the regulator is the root of its Riccati equation, `2 + sqrt(5)`, to the last digit by this horizon.
#[test]
fn gaps_are_closed_on_an_unstable_model() {
    let text = "time.end = 8 \n states.x = 1 \n controls.u = {} \n model.equations = \"x' = 2 * x + u\" \n objective.minimize = 'integral(x^2 + u^2)'";
    let mut plan = plan(text, 200, TWO);
    let rollout = Rollout::from_nodes(&mut plan, Guard::Off, |_| Some(&[1.0]));
    let goal = Goal { barrier: 1e-10, acceptable: 0.0, most_iterations: 3, damping: 0.0 };
    let solution = solve(Iterate::cold(plan, rollout, 0.1), goal, &mut |_| ControlFlow::Continue(()));
    assert_eq!(solution.ending, Ending::Converged);
    assert!((solution.iterate.rollout.cost - (2.0 + 5f64.sqrt())).abs() < 1e-5);
}

/// To reach `x = 1` at the least `integral(u^2)`, `u` is 1 / 2 throughout. One more unit of `x` would cost 1.
#[test]
fn an_end_condition_is_met_at_its_price() {
    let text = "time.end = 2 \n states.x = 0 \n controls.u = { min = -3, max = 3 } \n model.equations = \"x' = u\" \n \
                objective = { minimize = 'integral(u^2)', subject_to = ['final(x) >= 1', 'x <= 5'] }";
    let solution = solved(text, 4, 1e-10);
    let (last, others) = solution.is_binding.split_last().unwrap();
    assert_eq!(solution.ending, Ending::Converged);
    assert!(*last && !others.contains(&true));
    assert!((solution.iterate.rollout.cost - 0.5).abs() < 1e-8);
    assert!((solution.iterate.multipliers()[others.len()] - 1.0).abs() < 1e-6);
}

#[test]
fn a_limit_out_of_reach_ends_at_its_least_violation() {
    let text = "time.end = 2 \n states.x = 0 \n controls.u = { min = 0, max = 1 } \n model.equations = \"x' = u\" \n \
                objective = { minimize = 'integral(u^2)', subject_to = ['final(x) == 3'] }";
    let solution = solved(text, 4, 1e-7);
    assert_eq!(solution.ending, Ending::Infeasible);
    assert!((solution.iterate.violation() - 1.0).abs() < 1e-6);
    assert!(solution.contacts.iter().all(|&contact| contact == Some(1.0)));
}

/// Under a steady `u` the cost is `exp(20 (1 - u)) + 10 u^2`, which is least at 1. That is 16 steps of 0.05 from 0.2.
#[test]
fn a_step_down_an_exponential_is_doubled_until_the_cost_rises() {
    let text = "time.end = 20 \n states.x = 1 \n controls.u = { min = 0, max = 3 } \n \
                model.equations = \"x' = (1 - u) * x\" \n objective.minimize = 'final(x) + integral(u^2 / 2)'";
    let steady = |level: f64| {
        let mut plan = plan(text, 50, TWO);
        plan.values.fill(level);
        let rollout = Rollout::of(&mut plan, Guard::FIRST);
        Iterate::cold(plan, rollout, 0.1)
    };
    let mut iterate = steady(0.25);
    assert!(Origin::of(&steady(0.2)).unwrap().extrapolate(&mut iterate));
    assert!((iterate.rollout.cost - 11.0).abs() < 1e-9);
    assert!(!Origin::of(&steady(1.1)).unwrap().extrapolate(&mut steady(1.05)));
}
