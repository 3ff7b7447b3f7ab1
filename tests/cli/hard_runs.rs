//! Runs in which rounding could stall the steps, and runs that blow up.

use serde_json::Value;

use crate::support::*;

/// Well above what such a run needs, and far under the hundreds of thousands of a stalled one.
const ORDINARY_STEPS: f64 = 3000.0;

fn system(end: f64, states: &str, statements: &str) -> Folder {
    model(&format!(
        "time.end = {end}\nstates = {{ {states} }}\nmodel.equations = \"{}\"",
        statements.replace(';', "\\n")
    ))
}

/// The states at the end of a run that must be quiet and short.
#[track_caller]
fn ordinary(end: f64, states: &str, statements: &str) -> Value {
    let run = system(end, states, statements).json(&format!("run m.toml --at {end}"));
    assert!(number(&run["stats"]["steps"]) < ORDINARY_STEPS, "{statements}: {}", run["stats"]);
    assert!(list(&run["warnings"]).is_empty(), "{statements}: {}", run["warnings"]);
    run["series"].clone()
}

#[test]
fn a_state_that_is_fed_by_rounding_noise_does_not_stall_the_run() {
    let with = |ramp: &str| {
        let statements =
            format!("S -> I : 0.24 * S * I / 1e6; I -> : 0.1 * I; I -> H : 0.01 * I * {ramp}; H -> : H / 5");
        ordinary(200.0, "S = 999999, I = 1, H = 0", &statements)
    };
    // Three spellings of one ramp, against SciPy.
    for ramp in [
        "(1 + tanh((I - 20000) / 1500)) / 2",
        "(1 - 1 / (1 + exp((I - 20000) / 750)))",
        "1 / (1 + exp((20000 - I) / 750))",
    ] {
        assert_close(&with(ramp)["S"][0], 157_871.70, 1e-7);
    }
}

#[test]
fn a_dying_state_in_a_cancelling_rate_stays_positive() {
    for states in ["S = 1e6, I = 1", "S = 1.1e6, I = 1", "S = 2e6, I = 1"] {
        let series = ordinary(1500.0, states, "S -> I : S * (1 - exp(-0.5 * I / 1e6)); I -> : 0.2 * I");
        assert!((0.0..1e-9).contains(&number(&series["I"][0])));
    }
}

#[test]
fn two_states_that_feed_each_other_die_together() {
    let statements = "T' = 0.5 * T; C' = 2e-4 * T * M - 1e-8 * T * C; M' = 1.6 * C - 2e-4 * T * M";
    let series = ordinary(100.0, "T = 3e6, C = 1e7, M = 0", statements);
    assert_close(&series["T"][0], 3e6 * 50f64.exp(), 1e-7);
    assert_eq!([number(&series["C"][0]), number(&series["M"][0])], [0.0; 2]);
}

#[test]
fn a_state_may_creep_off_the_threshold_of_its_switch() {
    for pull in ["if(x < 1000, 1000 - x, 0)", "if(1000 - x > 0, 1000 - x, 0)", "abs(x - 1000)"] {
        for slope in [0.1, 1e-6] {
            let series = ordinary(1.0, "x = 1000", &format!("x' = {pull} - {slope} * t"));
            assert_near(&series["x"][0], 1000.0 - slope / 1f64.exp(), 1e-9);
        }
    }
}

#[test]
fn a_blow_up_names_its_cause_and_not_what_that_drags_along() {
    for states in ["y = 1e-150, x = 1, z = 1", "y = 1, x = 1, z = 1"] {
        let folder = system(2.0, states, "x' = x^2; y' = 2 * x * y; z' = y");
        folder.run("run m.toml").exits(1).says(&["blows up near t = 1: `x` has reached"]);
    }
}
