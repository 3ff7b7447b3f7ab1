//! The adjoint and the Hessian against differences of rollouts.

use std::sync::Arc;

use super::{Derivatives, Extent, Guard, HessianProduct, Layout, Mesh, Plan, Rollout, Substeps, Transcription};
use crate::base::Source;
use crate::control::problem::{Level, Problem};
use crate::model::{Catalog, Drive, Instance};
use crate::scenario::files::Origin;
use crate::scenario::{Choice, Spec};

/// Everything that a cell can do: sloped, constant and held controls, a moving bound, an input, an event, a kink, each
/// kind of limit, and parameters that set a rate, an initial value, a switch, an input's point and the horizon.
pub const EVERYTHING: &str = r#"
    time.end = "T"
    parameters = { T = 7.3, day = 2.2, seed = 0.1, beta = 0.9, gamma = "beta / 3" }
    inputs.mixing = { between = "linear", points = [[0, 1], ["day + 1", "beta"], [9, 1.2]] }
    states = { S = "1 - seed", I = "seed" }
    events = [{ at = 4.4, set = { S = "0.9 * S", I = "I + 0.1 * S^2" } }]
    [controls]
    u = { min = 0, max = "0.5 + t / 20" }
    v = { min = 0, max = 0.3 }
    w = { min = 0, max = 0.2, every = 3 }
    [model]
    equations = """
    S -> I : beta * mixing * (1 - u) * if(t < day, 1, 0.7) * S * I
    I -> : (gamma + v) * I + max(I - 0.15, 0)
    S -> : w * S
    """
    [objective]
    minimize = "integral(exp(-t / 10) * (I + u^2 + 0.1 * v + w^2)) + final(I^2) + T / 100 + (day - 2)^2"
    subject_to = ["I <= 0.3", "u * S <= 0.4", "integral(w * S) <= 0.3", "final(S) == 0.3"]
    choose = { T = [6.5, 8], day = [1, 3], seed = [0.05, 0.2], beta = [0.5, 1.5] }
"#;

pub fn instance(text: &str) -> Arc<Instance> {
    let catalog =
        Catalog::new(Arc::new(Spec::parse(&Source::new("test", text), Origin::File("test".into())).unwrap())).unwrap();
    Arc::new(catalog.instance(&Choice::default()).unwrap())
}

/// With the first control sloped, and every control somewhere inside its range.
pub fn plan(text: &str, cells: usize, substeps: Substeps) -> Plan {
    let instance = instance(text);
    let problem = Problem::of(&instance.model, Drive::Shares).unwrap();
    let ranges = instance.model.chosen().iter().map(|chosen| chosen.range.map(|end| instance.first_value(end)));
    let layout = Layout::new((0..problem.controls.len()).map(|control| control == 0), ranges.collect(), true);
    let mesh = Mesh::even(&instance, Transcription::stops(&problem, &instance).unwrap(), cells);
    let mut plan = Plan::new(Transcription::new(problem, instance, layout.into(), mesh).unwrap());
    let (width, variables) = (plan.on.layout.width, plan.on.variables.clone());
    let first_chosen = plan.on.layout.place_of(Level::Chosen(0));
    for at in (0..plan.values.len()).filter(|at| at % width < first_chosen) {
        let [low, high] = [variables.low[at].max(-1.0), variables.high[at].min(1.0)];
        plan.values[at] = low + (0.5 + 0.3 * (at as f64).sin()) * (high - low);
    }
    plan.substeps.fill(substeps);
    plan.kink_widths.fill(0.05);
    plan
}

const SCHEMES: [Substeps; 2] = [Substeps { count: 2, is_implicit: false }, Substeps { count: 2, is_implicit: true }];

fn multipliers(plan: &Plan) -> Vec<f64> {
    (0..plan.on.rows.all.len()).map(|row| 0.3 + 0.2 * (row as f64).cos()).collect()
}

fn moved(plan: &Plan, at: usize, by: f64) -> Plan {
    let mut moved = plan.clone();
    moved.values[at] += by;
    moved.on = plan.on.stretched(plan.on.instance_at(moved.chosen()).unwrap()).unwrap().unwrap();
    moved
}

fn differentiate(plan: &mut Plan) -> (Rollout, Derivatives) {
    let rollout = Rollout::of(plan, Guard::Off);
    let mut derivatives = Derivatives::default();
    derivatives.compute(plan, &rollout, &multipliers(plan), Extent::Hessians, |_, _, _| {});
    (rollout, derivatives)
}

fn free_values(plan: &Plan) -> Vec<usize> {
    (0..plan.values.len()).filter(|&at| plan.on.variables.is_free(at)).collect()
}

#[test]
fn the_adjoint_gives_the_differences_of_the_lagrangian() {
    for substeps in SCHEMES {
        let mut plan = plan(EVERYTHING, 6, substeps);
        let (_, derivatives) = differentiate(&mut plan);
        let lagrangian = |mut plan: Plan| {
            let rollout = Rollout::of(&mut plan, Guard::Off);
            rollout.cost + crate::numerics::vector::dot(&rollout.excess, &multipliers(&plan))
        };
        for at in free_values(&plan) {
            let difference = (lagrangian(moved(&plan, at, 1e-5)) - lagrangian(moved(&plan, at, -1e-5))) / 2e-5;
            assert!((derivatives.gradient[at] - difference).abs() < 1e-6, "{at}: {difference} by {substeps:?}");
        }
    }
}

/// The Hessian leaves out the second derivatives of the stops and the inputs, so here no parameter moves an input.
#[test]
fn the_hessian_gives_the_differences_of_the_adjoint() {
    for substeps in SCHEMES {
        let mut plan = plan(&EVERYTHING.replace("mixing * ", ""), 6, substeps);
        let (rollout, derivatives) = differentiate(&mut plan);
        let mut hessian = HessianProduct::new(&plan, &rollout, &derivatives);
        for at in free_values(&plan) {
            let (mut direction, mut column) = (vec![0.0; plan.values.len()], vec![0.0; plan.values.len()]);
            direction[at] = 1.0;
            hessian.add_product(&direction, &vec![0.0; rollout.excess.len()], &mut column);
            let [above, below] = [1e-4, -1e-4].map(|by| differentiate(&mut moved(&plan, at, by)).1.gradient);
            for other in free_values(&plan) {
                let difference = (above[other] - below[other]) / 2e-4;
                assert!(
                    (column[other] - difference).abs() < 1e-4 * (1.0 + difference.abs()),
                    "{at}, {other}: {difference}"
                );
            }
        }
    }
}

#[test]
fn the_curvatures_alone_are_those_of_the_hessians() {
    for substeps in SCHEMES {
        let mut plan = plan(EVERYTHING, 6, substeps);
        let (rollout, whole) = differentiate(&mut plan);
        let mut alone = Derivatives::default();
        alone.compute(&plan, &rollout, &multipliers(&plan), Extent::Curvatures, |_, _, _| {});
        let expected: Vec<f64> =
            (0..plan.on.cells()).flat_map(|cell| whole.control_curvatures(&plan, &rollout, cell)).collect();
        assert!(alone.curvatures.len() == expected.len() && expected[0] > 0.0);
        assert!(alone.curvatures.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12));
    }
}

#[test]
fn both_schemes_have_order_four() {
    let logistic =
        "time.end = 2 \n states.x = 0.1 \n model.equations = \"x' = x * (1 - x)\" \n objective.minimize = 'final(x)'";
    let exact = 1.0 / (1.0 + 9.0 * (-2f64).exp());
    for is_implicit in [false, true] {
        let error = |count: usize| {
            Rollout::of(&mut plan(logistic, 1, Substeps { count, is_implicit }), Guard::Off).cost - exact
        };
        let order = (error(16) / error(32)).log2();
        assert!((order - 4.0).abs() < 0.1, "{order}");
    }
}

#[test]
fn the_guard_follows_an_outbreak_that_an_implicit_step_would_damp() {
    let outbreak = "time.end = 1 \n states.x = 1e-9 \n model.equations = \"x' = 1e5 * x * (1 - x)\" \n objective.minimize = 'final(x)'";
    let rollout = Rollout::of(&mut plan(outbreak, 200, Substeps::ONE), Guard::FIRST);
    assert!((rollout.cost - 1.0).abs() < 1e-6, "{}", rollout.cost);
}

#[test]
fn a_derivative_that_is_not_finite_is_reported() {
    let text = "time.end = 1 \n states.x = 0 \n controls.u = {} \n model.equations = \"x' = u * x\" \n objective.minimize = 'integral(sqrt(x))'";
    let undefined = differentiate(&mut plan(text, 2, Substeps::ONE)).1.undefined;
    assert_eq!(undefined.map(|undefined| undefined.column), Some(0));
}
