//! The infected states of a file that does not list them.

use serde_json::{Value, json};

use crate::support::*;

fn scenario(states: &str, equations: &str, more: &str) -> Folder {
    model(&format!("time.end = 50\nstates = {{ {states} }}\nmodel.equations = \"\"\"\n{equations}\n\"\"\"\n{more}"))
}

fn equilibria(states: &str, equations: &str) -> Value {
    scenario(states, equations, "").json("equilibria m.toml")
}

const SIR: &str = "S -> I : 0.6 * S * I / 1000 \n I -> R : 0.2 * I";

#[test]
fn derivatives_with_unhelpful_names_give_r0_and_say_how() {
    let equations = "a' = -0.6 * a * c \n b' = 0.6 * a * c - 0.5 * b \n c' = 0.5 * b - 0.2 * c \n d' = 0.2 * c";
    let found = equilibria("a = 0.99, b = 0, c = 0.01, d = 0", equations);
    assert_eq!(found["infected"], json!(["b", "c"]));
    assert_close(&found["r0"], 3.0, 1e-9);
    assert!(found["notes"].to_string().contains("inferred from the equations: b, c"), "{}", found["notes"]);
}

#[test]
fn hosts_and_vectors_are_one_infection() {
    let equations = "S -> I : 0.3 * S * W \n I -> S : 0.1 * I \n V -> W : 0.6 * V * I \n W -> V : 0.2 * W";
    let found = equilibria("S = 0.99, I = 0.01, V = 1, W = 0", equations);
    assert_close(&found["r0"], (0.3f64 / 0.1 * 0.6 / 0.2).sqrt(), 1e-9);
}

#[test]
fn a_total_under_the_meeting_makes_no_infection_of_the_susceptible() {
    let equations = "S -> E : 0.6 * S * I / (S + E + I + R) \n E -> I : E \n I -> R : 0.2 * I";
    assert_close(&equilibria("S = 990, E = 5, I = 5, R = 0", equations)["r0"], 3.0, 1e-9);
}

#[test]
fn a_strain_that_arises_from_another_counts_too() {
    let equations = "S -> I : 0.2 * S * I \n I -> M : 0.1 * I \n M -> J : M \n S -> J : 0.5 * S * J \n J -> : 0.1 * J";
    let found = equilibria("S = 1, I = 0, M = 0, J = 0", equations);
    assert_eq!(found["infected"], json!(["I", "M", "J"]));
    assert_close(&found["r0"], 5.0, 1e-9);
}

#[test]
fn one_gain_may_come_from_two_sources() {
    let equations = "force = 0.6 * I / (S + I + R) \n S' = 10 - force * S - 0.01 * S \n\
                     I' = force * (S + 0.5 * R) - 0.2 * I \n R' = 0.19 * I - 0.5 * force * R - 0.01 * R";
    assert_close(&equilibria("S = 990, I = 10, R = 0", equations)["r0"], 3.0, 1e-9);
}

#[test]
fn a_virus_that_is_used_up_in_infecting_is_infected_too() {
    let equations = "x' = 1 - x - 2 * x * v \n y' = 2 * x * v - y \n v' = 9 * y - v - 2 * x * v";
    assert_eq!(equilibria("x = 1, y = 0, v = 0.01", equations)["infected"], json!(["y", "v"]));
}

#[test]
fn what_is_no_epidemic_gets_no_r0() {
    let cases = [
        ("x = 10, y = 2", "x' = x - 0.1 * x * y \n y' = 0.02 * x * y - 0.5 * y"),
        ("s = 10, e = 1, c = 0, p = 0", "s + e -> c : s * e \n c -> e + p : c"),
        ("young = 5, old = 1", "-> young : old \n young -> old : young \n old -> : old^2"),
        ("x = 1, v = 0", "x' = v \n v' = -x"),
    ];
    for (states, equations) in cases {
        assert_eq!(equilibria(states, equations)["infected"], json!([]), "{equations}");
    }
}

#[test]
fn a_list_in_the_file_wins_even_when_it_is_empty() {
    let found = scenario("S = 990, I = 10, R = 0", SIR, "model.infected = []").json("equilibria m.toml");
    assert_eq!([&found["r0"], &found["infected_inferred"]], [&Value::Null, &json!(false)]);
}

#[test]
fn a_metric_says_that_it_rests_on_a_guess() {
    let folder = scenario("S = 990, I = 10, R = 0", SIR, "metrics.R0 = 'r0()'");
    let outcome = folder.run("run m.toml --format json").exits(0).says(&["inferred from the equations: I"]);
    assert_close(&outcome.json()["metrics"]["R0"], 3.0, 1e-9);
}

#[test]
fn a_run_and_the_columns_of_a_sweep_do_not_depend_on_the_guess() {
    let folder = scenario("S = 990, I = 10, R = 0", SIR, "");
    assert_eq!(folder.run("run m.toml").exits(0).stderr, "");
    assert!(folder.run("sweep m.toml --over I=1,2").exits(0).stdout.contains("peak(S)"));
}

#[test]
fn many_runs_say_once_that_their_r0_rests_on_a_guess() {
    let equations = SIR.replace("0.6", "beta");
    let data = "observations.ill = { value = 'I', noise = 'normal(2)', points = [[1, 15], [2, 22]] }";
    for metrics in ["", "metrics.number = 'r0()'", "metrics.R0 = 'r0()'"] {
        let more = format!("parameters.beta = 0.6\nunknowns.beta = [0.3, 1]\n{data}\n{metrics}");
        let folder = scenario("S = 990, I = 10, R = 0", &equations, &more);
        for command in ["sweep --over beta=0.5,0.6", "sweep --fit --over I=9,10", "uncertainty --draws 10", "fit"] {
            let outcome = folder.run(&format!("{command} m.toml")).exits(0);
            let said = outcome.stdout + &outcome.stderr;
            assert_eq!(said.matches("inferred from the equations: I").count(), 1, "{command}, {metrics}: {said}");
        }
    }
    let folder = scenario("S = 990, I = 10, R = 0", SIR, "metrics.most = 'peak(I)'");
    assert_eq!(folder.run("sweep m.toml --over I=1,2").exits(0).stderr, "");
}
