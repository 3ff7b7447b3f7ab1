//! The rules of the scenario file: expressions, statements, sets, metrics and overrides.

use std::f64::consts::{FRAC_PI_2, PI};

use serde_json::Value;

use crate::support::*;

/// Runs `text` with each expression as a metric, and compares. `None` is a value that does not exist.
#[track_caller]
fn assert_metrics(text: &str, cases: &[(&str, Option<f64>)]) {
    let metrics: String = cases.iter().enumerate().map(|(at, case)| format!("m{at} = \"{}\"\n", case.0)).collect();
    let run = model(&format!("{text}\n[metrics]\n{metrics}")).json("run m.toml");
    for (at, &(expression, expected)) in cases.iter().enumerate() {
        let found = &run["metrics"][format!("m{at}")];
        let agrees = match (found.as_f64(), expected) {
            (Some(found), Some(expected)) => all_close(&[found], &[expected], 1e-7),
            (found, expected) => found == expected,
        };
        assert!(agrees, "`{expression}` is {found}, not {expected:?}");
    }
}

#[test]
fn expressions_mean_what_they_mean_in_mathematics() {
    let cases = [
        ("-3^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("1/2", 0.5),
        ("8 / 4 / 2 - 3 - 1", -3.0),
        ("mod(-1, 7)", 6.0),
        ("mod(1, -7)", -6.0),
        ("log(exp(2)) + ln(1) + log10(1000)", 5.0),
        ("clamp(5, 0, 2) + floor(-0.5) + ceil(0.5)", 2.0),
        ("if(1 < 2 or 1 > 2 and 1 == 2, 3, 4)", 3.0),
        ("if(not 1 != 1, 3, sqrt(-1))", 3.0),
        ("cos(pi)", -1.0),
        ("2 · 3 × 4 − 5²\u{a0}", -1.0),
    ];
    assert_metrics(DECAY, &cases.map(|(expression, value)| (expression, Some(value))));
}

#[test]
fn only_t_and_pi_are_reserved() {
    let text = r#"time.end = 1
        parameters = { e = 2, E = 3, gamma = 5, lambda = 7, R0 = 11, "β" = 13 }
        states.I = 0
        model.equations = "I' = e * E * gamma * lambda * R0 * β""#;
    assert_metrics(text, &[("final(I)", Some(30030.0))]);
}

#[test]
fn flows_and_both_spellings_of_a_derivative_agree_in_any_order() {
    let spellings = [
        "A -> B : loss\nloss = 0.3 * A   # defined after its use",
        "A -> : 0.3 * A\n-> B : 0.3 * A",
        "dB/dt = 0.3 * A\nA′ = -0.3 * A",
        "A' = -0.1 * A -\n 0.2 * A\nB' = 0.1 * A\n + (0.2\n* A)",
    ];
    for equations in spellings {
        let text = format!("model.equations = \"\"\"{equations}\"\"\"\nstates = {{ A = 1, B = 0 }}\ntime.end = 5");
        assert_metrics(&text, &[("final(A)", Some(f64::exp(-1.5))), ("final(B)", Some(1.0 - f64::exp(-1.5)))]);
    }
}

#[test]
fn metrics_read_the_continuous_solution() {
    let text = r#"time = { start = 1, end = 6 }
        states.x = "2 + sin(1)"
        model.equations = "x' = cos(t)""#;
    let cases = [
        ("initial(x)", Some(2.0 + 1f64.sin())),
        ("final(x)", Some(2.0 + 6f64.sin())),
        ("at(x, pi)", Some(2.0)),
        ("integral(x)", Some(10.0 + 1f64.cos() - 6f64.cos())),
        ("peak(x)", Some(3.0)),
        ("peak_time(x)", Some(FRAC_PI_2)),
        ("low(x)", Some(1.0)),
        ("low_time(x)", Some(3.0 * FRAC_PI_2)),
        ("first(x < 1.5)", Some(7.0 * PI / 6.0)),
        ("last(x < 1.5)", Some(11.0 * PI / 6.0)),
        ("first(x > 2)", Some(1.0)),
        ("first(x > 4)", None),
        ("m4 - m6", Some(2.0)),
    ];
    assert_metrics(text, &cases);
}

const AGES: &str = r#"
    time.end = 1
    sets = { age = ["0-19", "adult", "i"], place = ["San Francisco", "Lima"] }
    model.equations = "X[a, p]' = rate[a] * size[p]"
    [parameters]
    "rate[age]" = [1, 2, 3]
    "size[place]" = 10
    "size['San Francisco']" = 100
    [states]
    "X[age, place]" = 0
    "X[adult, place]" = 0.25
    "X[adult, Lima]" = 0.5
"#;

#[test]
fn the_key_with_more_labels_wins_and_results_name_each_element() {
    let run = model(AGES).json("run m.toml --at 1");
    assert_all_close(&run["series"], &[100.0, 10.0, 200.25, 20.5, 300.0, 30.0], 1e-12);
    assert_close(&run["series"]["X[0-19,San Francisco]"][0], 100.0, 1e-12);
}

#[test]
fn a_label_is_a_label_unless_in_binds_it() {
    assert_metrics(AGES, &[("rate[i]", Some(3.0)), ("sum(i in age, rate[i])", Some(6.0)), ("rate['0-19']", Some(1.0))]);
}

const TANK: &str = r#"
    time.end = "T"
    sets.pipe = ["a", "b"]
    parameters = { T = 2, half = "whole / 2", whole = 2, "flow[pipe]" = [10, 20] }
    states.x = "half"
    controls.u = { min = 0.5, max = 1 }
    model.equations = "x' = sum(i in pipe, flow[i]) + 100 * u"
    objective.maximize = "final(x)"
    variants.long.set = { T = 4, whole = 4 }
    variants.short.set = { T = 1 }
    [metrics]
    level = "final(x)"
    gain = "level - baseline(level)"
    if_short = "under('short', level)"
"#;

#[test]
fn every_kind_of_override_reaches_the_result() {
    let folder = model(TANK).with("flows.csv", "pipe,value\nb,2\na,1\n");
    let cases = [
        ("run", 161.0),
        ("run --set whole=6", 163.0),
        ("run --set x=7", 167.0),
        ("run --set x=3*whole", 166.0),
        ("run --set flow[a]=0", 141.0),
        ("run --set flow=[1,2]", 107.0),
        ("run --set flow[pipe]=5", 121.0),
        (r#"run --set 'flow={ csv = "flows.csv", key = "pipe", column = "value" }'"#, 107.0),
        ("run --set u=0.5+t/4", 211.0),
        ("run --set u=1", 261.0),
        ("run --set u.min=0", 61.0),
        ("run --set time.end=3", 241.0),
        ("run --variant base", 161.0),
        ("run --variant long --variant short", 82.0),
        ("run --variant short --variant long", 322.0),
        ("run --set T=3 --variant long", 242.0),
        ("optimize", 261.0),
        ("optimize --set u.max=2", 461.0),
    ];
    for (call, level) in cases {
        let found = &folder.json(&format!("{call} m.toml"))["metrics"]["level"];
        assert!(all_close(&numbers(found), &[level], 1e-7), "`{call}` gives {found}, not {level}");
    }
}

#[test]
fn baseline_frees_a_pinned_control_and_under_swaps_the_variant() {
    let folder = model(TANK);
    assert_close(&folder.json("run m.toml --set u=1")["metrics"]["gain"], 100.0, 1e-9);
    assert_close(&folder.json("run m.toml --variant long")["metrics"]["if_short"], 81.0, 1e-9);
}

#[test]
fn a_wrong_override_is_exit_2_with_the_nearest_name() {
    let folder = model(TANK);
    for (flags, hint) in [("--set whoel=1", "`whole`"), ("--variant shrot", "`short`"), ("--set flow[ab]=1", "`ab`")] {
        folder.run(&format!("run m.toml {flags}")).exits(2).says(&[hint]).prints_nothing();
    }
}

#[test]
fn flags_override_the_solver_table() {
    let folder = model(&format!("{DECAY}solver = {{ method = 'euler', step = 5 }}"));
    assert_close(&folder.json("run m.toml --at 10")["series"]["x"][0], 0.25, 1e-14);
    assert_close(&folder.json("run m.toml --at 10 --method heun")["series"]["x"][0], 0.625 * 0.625, 1e-14);
}

#[test]
fn a_missed_check_is_exit_1_and_the_others_are_still_reported() {
    let checks = r#"checks = [
        { value = "final(x)", expect = 0.37, within = 0.003, printed = "about 0.4" },
        { value = "final(x)", expect = 0.37, within = 0.002 },
        { value = "final(x)", expect = 0.37, within = "0.6%" },
        { value = "final(x)", expect = 0.37, within = "0.5%" },
        { value = "first(x > 2)", expect = 0, within = 100 },
    ]"#;
    let report = model(&format!("{DECAY}{checks}")).run("verify m.toml --format json").exits(1).json();
    let holds: Vec<&Value> = list(&report["checks"]).iter().map(|check| &check["holds"]).collect();
    assert_eq!(holds, [true, false, true, false, false]);
    assert_eq!(report["checks"][0]["printed"], "about 0.4");
}
