use super::*;
use crate::base::Source;
use crate::model::Catalog;
use crate::scenario::files::Origin;
use crate::scenario::{Choice, Spec};

const TIMES: [f64; 6] = [0.0, 1.5, 4.0, 5.0, 9.25, 12.0];

/// The definition `seen` is the probe and the integrand, and every plain parameter is a slot.
fn setting(text: &str) -> (Instance, Wanted) {
    let source = Source::new("test", format!("time.end = 20\n{text}"));
    let spec = Spec::parse(&source, Origin::File("test.toml".into())).unwrap();
    let instance = Catalog::new(spec.into()).unwrap().instance(&Choice::default()).unwrap();
    let model = &instance.model;
    let seen = model.definitions.iter().find(|named| named.name == "seen").unwrap().value;
    let slots = model.parameters().map(|parameter| parameter.0).filter(|&slot| model.is_free(slot)).collect();
    (instance, Wanted { probes: vec![seen], integrands: vec![seen], slots })
}

fn exactly(instance: &Instance, wanted: &Wanted) -> Option<Vec<f64>> {
    let plan = Sensitivities::new(&instance.model, wanted.clone(), Settings::default());
    let stops = System::new(instance.clone().into(), Drive::Plain).stops(&plan.dynamics, true).unwrap();
    exact::sample(plan.variational.as_ref()?, instance, &stops, &TIMES, &plan.settings)
}

fn assert_matches_differences(text: &str) {
    let (instance, wanted) = setting(text);
    let found = exactly(&instance, &wanted).expect("the variational equations follow this run");
    let width = 1 + wanted.slots.len();
    let general = Sensitivities::by_differences(&instance.model, wanted, Settings::with_rtol(1e-13));
    let expected = general.sample(instance, &TIMES, &Progress::default()).unwrap().numbers;
    for column in 0..width {
        let size = expected.iter().skip(column).step_by(width).fold(0.0, |size, x| x.abs().max(size));
        assert!(size > 0.0, "column {column} tests nothing");
        for (found, expected) in found.iter().zip(&expected).skip(column).step_by(width) {
            let tolerance = if column == 0 { 1e-9 } else { 1e-6 };
            assert!((found - expected).abs() <= tolerance * size, "column {column}: {found} against {expected}");
        }
    }
}

#[test]
fn a_decay_has_the_derivatives_of_its_formula() {
    let (instance, wanted) =
        setting("parameters = { a = 3, k = 0.4 }\nstates.x = 'a'\nmodel.equations = \"x' = -k * x\\nseen = x\"");
    let plan = Sensitivities::new(&instance.model, wanted, Settings::default());
    let samples = plan.sample(instance, &[2.0], &Progress::default()).unwrap();
    let left = (-0.8f64).exp();
    let gone = (1.0 - left) / 0.4;
    let expected = [3.0 * left, left, -6.0 * left, 3.0 * gone, gone, (6.0 * left - 3.0 * gone) / 0.4];
    for (found, expected) in samples.get(0, 0).iter().chain(samples.get(0, 1)).zip(expected) {
        assert!((found - expected).abs() < 1e-9, "{found} against {expected}");
    }
}

#[test]
fn through_derived_parameters_initial_values_and_a_share() {
    assert_matches_differences(
        r#"parameters = { R0 = 3, days = 2, seed = 4, share = 0.3, beta = "R0 / days" }
        states = { R = 0, S = "1000 - seed", E = 0, I = "seed" }
        model.equations = "S -> E : beta * S * I / 1000\nE -> I : E\nI -> R : I / days\nseen = share * E""#,
    );
}

#[test]
fn through_switches_on_time_that_move() {
    assert_matches_differences(
        r#"parameters = { day = 3.3, cut = 0.4, period = 2.7 }
        states = { x = 1 }
        model.equations = """
        x' = if(t < day, 0.5, cut * exp(day - t)) * x - (mod(t, period) < 1) * 0.2 * x + 0.1 * floor(t / day)
        seen = x * if(t > 2 * day, cut, 1)
        """"#,
    );
}

#[test]
fn through_inputs_whose_points_move() {
    for between in ["step", "linear"] {
        assert_matches_differences(&format!(
            r#"parameters = {{ day = 3.3, low = 0.1, high = 0.6 }}
            states = {{ x = 1 }}
            inputs.rate = {{ between = "{between}", points = [[1, "high"], ["day", "low"], ["3 * day", -0.2]] }}
            inputs.inflow = {{ between = "linear", points = [[0, 0], [6, 1], [8, 0]] }}
            model.equations = "x' = rate * x + inflow\nseen = x""#
        ));
    }
}

#[test]
fn through_timed_events_that_move() {
    assert_matches_differences(
        r#"parameters = { day = 2.2, period = 3.4, dose = 0.3, seed = 2 }
        states = { S = 100, I = 0 }
        model.equations = "S -> I : 0.01 * S * I\nI -> : 0.2 * I\nseen = I"
        events = [
            { at = ["day", 5], set = { I = "I + seed * t" } },
            { every = "period", set = { S = "S * (1 - dose)" } },
            { at = 0, set = { S = "S + seed" } },
        ]"#,
    );
}

#[test]
fn through_switches_and_events_on_states() {
    assert_matches_differences(
        r#"parameters = { alarm = 20, beds = 9, beta = 0.012, cull = 0.7 }
        states = { S = 100, I = 1, closed = 0 }
        model.equations = """
        S -> I : if(S < 60, 0.8, 1) * (1 - 0.3 * closed) * beta * S * I
        I -> : 0.1 * I + 0.1 * min(I, beds)
        closed' = 0
        seen = I
        """
        events = [{ when = "I > alarm and t > 1", set = { I = "cull * I", closed = 1 } }]"#,
    );
}

#[test]
fn a_stiff_run_is_left_to_the_general_solver() {
    let (instance, wanted) =
        setting("parameters.a = 2\nstates.x = 0\nmodel.equations = \"x' = 1e7 * (a * t - x)\\nseen = x\"");
    assert!(exactly(&instance, &wanted).is_none());
    let plan = Sensitivities::new(&instance.model, wanted, Settings::default());
    let samples = plan.sample(instance, &[3.0], &Progress::default()).unwrap();
    assert!((samples.get(0, 0)[1] - (3.0 - 1e-7)).abs() < 1e-6);
}
