//! The reproduction numbers, however a model is spelled, and the sentences around them.

use std::f64::consts::PI;

use serde_json::Value;

use crate::support::*;

/// `statements` are separated by `;`, and those of `E` and `I` that are states are infected.
fn epidemic(states: &str, statements: &str, more: &str) -> Folder {
    let infected = Vec::from_iter(["E", "I"].into_iter().filter(|name| states.contains(&format!("{name} ="))));
    model(&format!(
        r#"time.end = 800
        parameters = {{ b = 0.5, g = 0.2, s = 0.25, q = 0.3, v = 0.002, mu = 4e-5, p = 1, N = 1000 }}
        states = {{ {states} }}
        model.infected = {infected:?}
        model.equations = "{}"
        {more}"#,
        statements.replace(';', "\\n")
    ))
}

fn report(states: &str, statements: &str, more: &str) -> Value {
    epidemic(states, statements, more).json("equilibria m.toml")
}

#[track_caller]
fn assert_r0(states: &str, statements: &str, expected: f64) {
    let found = &report(states, statements, "")["r0"];
    assert!(found.as_f64().is_some_and(|r0| (r0 - expected).abs() <= 1e-8 * expected), "{statements}: {found}");
}

const SIR: &str = "S = 999, I = 1, R = 0";
const SIRV: &str = "S = 999, I = 1, R = 0, V = 0";
const FLOWS: &str = "S -> I : b * S * I / N; I -> R : g * I";
const DEATHS: &str = "S -> : mu * S; I -> : mu * I; R -> : mu * R; V -> : mu * V";
const WITH_DEATHS: f64 = 0.5 / 0.20004;

#[test]
fn models_from_the_literature_have_their_r0_unaided() {
    verify("tests/reproduction", &scenario_files("tests/reproduction"));
}

#[test]
fn those_models_are_suspected_of_no_slip() {
    for file in scenario_files("tests/reproduction") {
        let outcome = Outcome::of(&mut command(&repository("tests/reproduction"), &format!("check {file}"))).exits(0);
        assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    }
}

#[test]
fn susceptibles_may_be_a_difference_in_any_spelling() {
    for rate in [
        "b * (N - I) * I / N - g * I",
        "b * I * (1 - I / N) - g * I",
        "b * I - b * I^2 / N - g * I",
        "(b - g) * I - b * I^2 / N",
        "(b - g - b * I / N) * I",
        "-(g - b * (N - I) / N) * I",
        "0.5 * I - 0.0005 * I^2 - 0.2 * I",
        "b * max(N - I, 0) * I / N - g * I",
        "if(I < N, b * (N - I) * I / N, 0) - g * I",
        "(N - I) * (1 - exp(-b * I / N)) - g * I",
        "b * I - g * I",
    ] {
        assert_r0("I = 1", &format!("I' = {rate}"), 2.5);
    }
    let states = "E = 0, I = 1, R = 200";
    assert_r0(states, "S = N - E - I - R; E' = b * S * I / N - s * E; I' = s * E - g * I; R' = g * I", 2.0);
    assert_r0(states, "S = N - E - I - R; -> E : b * S * I / N; E -> I : s * E; I -> R : g * I", 2.0);
    let vectors = "S -> I : b * S * E / N; I -> S : g * I; E' = s * (N - E) * I / N - q * E";
    assert_r0("S = 999, I = 1, E = 0", vectors, (2.5 * 0.25 / 0.3f64).sqrt());
}

#[test]
fn a_difference_gives_the_effective_number_of_the_flows() {
    let flows = numbers(&report(SIR, FLOWS, "")["effective"]);
    for new in ["b * (N - I - R) * I / N", "b * I - b * I^2 / N - b * I * R / N"] {
        let difference = report("I = 1, R = 0", &format!("I' = {new} - g * I; R' = g * I"), "");
        assert_all_close(&difference["effective"], &flows, 1e-6);
    }
}

#[test]
fn incidence_may_be_any_curve() {
    for new in [
        "S * (1 - exp(-b * I / N))",
        "S - S * exp(-b * I / N)",
        "-S * (exp(-b * I / N) - 1)",
        "S * (1 - (1 - I / N)^b)",
    ] {
        assert_r0(SIR, &format!("S' = -({new}); I' = {new} - g * I; R' = g * I"), 2.5);
    }
}

#[test]
fn a_cut_in_the_new_infections_is_netted_off_and_crowding_is_not() {
    assert_r0(SIR, "S' = -b * S * I / N; I' = b * S * I / N - q * b * S * I / N - g * I; R' = g * I", 1.75);
    assert_r0(SIR, "S' = -0.5 * S * I / N; I' = 0.5 * S * I / N - 0.15 * S * I / N - g * I; R' = g * I", 1.75);
    assert_r0(SIR, &format!("{FLOWS}; I -> R : q * b * S * I / N"), 1.75);
    assert_r0(
        "S = 999, E = 0, I = 1",
        "S -> E : b * S * I / N; E -> : q * b * S * I / N; E -> I : s * E; I -> : g * I",
        1.75,
    );
    assert_r0("S = 999, I = 1", "S' = -b * S * I / N; I' = b * S * I / N - (g + q * (S + I) / N) * I", 1.0);
}

#[test]
fn r0_is_taken_at_the_start_where_resting_drains_the_susceptibles_or_never_ends() {
    for drain in [
        "S -> V : v * S",
        "S -> V : 1e-9 * S",
        "S -> V : min(1, S)",
        "S -> V : v * S; V -> I : 0.2 * b * V * I / N",
        "S -> V : 1 - V / 500",
    ] {
        assert_r0(SIRV, &format!("{FLOWS}; {drain}"), 2.5);
    }
    assert_r0("I = 1, R = 0, V = 0", "S = N - I - R - V; I' = b * S * I / N - g * I; R' = g * I; V' = v * S", 2.5);
    for births in [0.0, 0.5, 2.0] {
        for flows in [FLOWS.to_owned(), FLOWS.replace("/ N", "/ (S + I + R)")] {
            assert_r0(SIRV, &format!("{flows}; {DEATHS}; -> S : {births} * mu * (S + I + R)"), WITH_DEATHS);
        }
    }
    let text = epidemic(SIRV, &format!("{FLOWS}; S -> V : v * S"), "").run("equilibria m.toml").exits(0).stdout;
    assert!(text.contains("can invade") && text.contains("drain S") && text.contains("without S"), "{text}");
}

#[test]
fn r0_keeps_its_value_where_the_susceptibles_are_renewed() {
    assert_r0(SIRV, &format!("{FLOWS}; S -> V : v * S; V -> S : v * V"), 1.25);
    assert_r0("S = 499, I = 1, R = 500", &format!("{FLOWS}; R -> S : v * R; R -> I : q * b * R * I / N"), 2.5);
    let newborns = format!("{FLOWS}; {DEATHS}; -> S : (1 - p) * mu * N; -> V : p * mu * N");
    assert_eq!(report(SIRV, &newborns, "")["r0"], 0.0);
    let without_mosquitoes = json("equilibria dengue --set phi=0.01");
    assert!(without_mosquitoes["r0"] == 0.0 && number(&without_mosquitoes["r_start"]) > 1.0);
}

#[test]
fn numbers_on_either_side_of_one_are_both_shown_and_warned_of() {
    let statements = format!("{FLOWS}; {DEATHS}; S -> V : v * S; -> S : mu * N");
    let folder = epidemic(SIRV, &statements, "metrics = { r0 = 'r0()', r_start = 'r_start()' }");
    let run = folder.run("run m.toml --format json").exits(0).says(&["warning", "r_start() is 2.4995"]).json();
    assert_all_close(&run["metrics"], &[WITH_DEATHS / 51.0, WITH_DEATHS], 1e-8);
    folder.run("sweep m.toml --over v=0,0.001,0.002").exits(0).says(&["v=0.001", "r_start()", "1 more point"]);
    assert_eq!(folder.run("run m.toml --set v=1e-6 --set time.end=50").exits(0).stderr, "");
    let text = folder.run("equilibria m.toml").exits(0).stdout;
    assert!(text.contains("r_start = 2.4995") && text.contains("at the start, but not at rest"), "{text}");
    assert_close(&folder.json("equilibria m.toml")["r_start"], WITH_DEATHS, 1e-9);
}

#[test]
fn the_new_functions_take_no_name_from_a_file() {
    let text =
        DECAY.replace("parameters.k = 0.1", "parameters = { r_start = 0.1, period = 2 }").replace("-k", "-r_start");
    let run = model(&format!("{text}metrics.r0_periodic = 'r_start * period'")).json("run m.toml");
    assert_eq!(run["metrics"]["r0_periodic"], 0.2);
}

fn forced(beta: &str, more: &str) -> Folder {
    epidemic("S = 999, I = 1", &format!("S -> I : ({beta}) * S * I / N; I -> S : g * I"), more)
}

#[test]
fn a_verdict_never_contradicts_the_run() {
    let verdict = |beta: &str| forced(beta, "").json("equilibria m.toml")["verdict"].as_str().unwrap().to_owned();
    assert_eq!(verdict("0.1"), "a few cases die out");
    assert!(verdict("if(t < 20, 0.1, b)").contains("the infected rise"));
    assert!(verdict("if(t < 20, b, 0.1)").contains("invade at the start"));
    assert!(json("equilibria backward-bifurcation")["verdict"].as_str().unwrap().contains("many can persist"));
}

/// With one infected state, the periodic R0 is the mean rate of infection over that of recovery.
#[test]
fn the_period_is_found_in_the_model() {
    for (beta, mean) in [
        ("b * (1 - cos(2 * pi * t / 365))", 0.5),
        ("b * (1 + q * sin(2 * pi * t / 365)) * (1 + q * sin(2 * pi * t / 7))", 0.5),
        ("if(mod(t, 10) < 2, b, 0)", 0.1),
        ("b * (t - 10 * floor(t / 10)) / 5", 0.5),
        ("b * abs(sin(pi * t / 50))", 1.0 / PI),
        ("30 * (1 + cos(2 * pi * t / 365))", 30.0),
    ] {
        assert_close(&forced(beta, "").json("equilibria m.toml")["r0_periodic"], mean / 0.2, 1e-7);
    }
}

#[test]
fn a_period_may_be_given_and_is_asked_for_where_none_is_found() {
    let input = "inputs.u = { points = [[0, 0.1], [200, 0.5], [400, 0.1], [600, 0.5]], between = 'step' }
        metrics.threshold = 'r0_periodic()'";
    forced("u", input).run("run m.toml").exits(0).says(&["no period was found", "`period`"]);
    let stated = |period: &str| forced("u", &format!("{input}\nmodel.period = {period}"));
    assert_close(&stated("400").json("run m.toml")["metrics"]["threshold"], 1.5, 1e-7);
    stated("-1").run("check m.toml").exits(2).says(&["`period`", "above 0", "m.toml:8"]);
    assert_eq!(forced("b * exp(-v * t) * (1 + q * cos(t))", "").json("equilibria m.toml")["r0_periodic"], Value::Null);
}

#[test]
fn the_verdict_follows_the_periodic_number_and_r0_keeps_its_meaning() {
    let folder = forced("b * (1 - q * cos(2 * pi * t / 365))", "metrics.R0 = 'r0()'");
    for (set, frozen, periodic, stability) in
        [("b=0.26 --set q=0.5", 0.65, 1.3, "unstable"), ("b=0.16 --set q=-0.5", 1.2, 0.8, "stable")]
    {
        let report = folder.json(&format!("equilibria m.toml --set {set}"));
        assert_close(&report["r0"], frozen, 1e-9);
        assert_close(&report["r0_periodic"], periodic, 1e-7);
        assert_eq!(equilibrium(&report, &[1000.0, 0.0], 1e-9)["stability"], stability);
        assert_eq!(report["verdict"] == "the disease can invade", periodic > 1.0);
        folder.run(&format!("run m.toml --set {set}")).exits(0).says(&["r0_periodic()"]);
    }
    folder.run("check m.toml").exits(0).says(&["repeats every 365"]);
    folder.run("sweep m.toml --set b=0.26 --over q=0,0.5").exits(0).says(&["q=0.5", "r0_periodic()"]);
}

/// The mean of S over its cycle is from Shulgin, Stone and Agur (1998).
#[test]
fn pulses_of_vaccine_count_however_they_are_timed() {
    let turnover: f64 = 4e-5 * 250.0;
    let mean = 1.0 - 0.2 * turnover.exp_m1() / (turnover * (turnover.exp_m1() + 0.2));
    let statements = format!("{FLOWS}; {DEATHS}; -> S : mu * N");
    for trigger in ["every = 250", "at = [100, 350, 600]", "when = 'mod(t, 250) > 100'", "when = 'mod(t, 250) == 0'"] {
        let pulses = format!("events = [{{ {trigger}, set = {{ S = '0.8 * S', V = 'V + 0.2 * S' }} }}]");
        assert_close(&report(SIRV, &statements, &pulses)["r0_periodic"], WITH_DEATHS * mean, 1e-6);
    }
}

#[test]
fn the_stronger_of_two_close_strains_sets_the_periodic_number() {
    let statements =
        "S -> I : b * (1 + cos(2 * pi * t)) * S * I / N; S -> E : 0.49 * S * E / N; I -> S : g * I; E -> S : g * E";
    assert_close(&report("S = 998, E = 1, I = 1", statements, "")["r0_periodic"], 2.5, 1e-7);
}
