//! Flows among several states.

use crate::support::*;

fn epidemic(equations: &str) -> Folder {
    model(&format!(
        r#"
        time.end = 20
        parameters = {{ beta = 0.002, gamma = 0.5, burst = 3 }}
        states = {{ S = 990, I = 10, W = 0 }}
        model.infected = ["I"]
        model.equations = """
        {equations}
        """
        "#
    ))
}

#[test]
fn counts_are_the_stoichiometry() {
    // With x' = -2 x^2 from 1, x is 1 / (1 + 2 t).
    let folder = model(
        r#"
        time.end = 2
        states = { x = 1, pair = 0, heat = 0 }
        model.equations = "2 x -> pair + 0.5 * heat : x^2"
        "#,
    );
    let series = &folder.json("run m.toml --at 2")["series"];
    for (name, expected) in [("x", 0.2), ("pair", 0.4), ("heat", 0.2)] {
        assert!((series[name][0].as_f64().unwrap() - expected).abs() < 1e-6, "{name}: {series}");
    }
}

#[test]
fn an_infection_may_name_the_infector_on_both_sides() {
    let folder = epidemic("S + I -> 2 I : beta * S * I \n I -> : gamma * I \n I -> I + W : burst * I");
    folder.write("m.toml", folder.read("m.toml") + "metrics.R0 = \"r0()\"\nmodel.disease_free = { S = 1000 }");
    let found = folder.json("run m.toml")["metrics"]["R0"].as_f64().unwrap();
    assert!((found - 4.0).abs() < 1e-9, "{found}");
}

#[test]
fn a_catalyst_may_have_a_derivative_and_subscripts_pair_up() {
    let folder = model(
        r#"
        time.end = 1
        sets.g = ["a", "b"]
        states = { "S[g]" = 1, "E[g]" = 0, "I[g]" = [1, 2] }
        model.equations = """
        S[i] + I[j] -> E[i] + I[j] : S[i] * I[j]
        I[i]' = 0
        """
        "#,
    );
    let left = folder.json("run m.toml --at 1")["series"]["S[b]"][0].as_f64().unwrap();
    assert!((left - f64::exp(-3.0)).abs() < 1e-6, "{left}");
}

#[test]
fn a_count_is_a_positive_number() {
    epidemic("S -> 0 : S").run("check m.toml").exits(2).says(&["leave that side empty"]);
    epidemic("I -> burst * W : I").run("check m.toml").exits(2).says(&["a count that is a parameter"]);
    epidemic("S + -> I : S").run("check m.toml").exits(2).says(&["expected a name"]);
}

#[test]
fn a_value_may_have_the_name_of_a_function() {
    let folder = model(
        r#"
        time.end = 1
        parameters = { sign = -2, erf = "erf(0.5)", factorial = "factorial(5)", sinh = "sinh(1) * sign(sign)" }
        states.x = 1
        model.equations = "x' = sign * x"
        "#,
    );
    let values = &folder.json("show m.toml")["parameters"];
    // Abramowitz and Stegun (1964), tables 7.1 and 4.15.
    for (name, expected) in [("erf", 0.520_499_877_8), ("factorial", 120.0), ("sinh", -1.175_201_193_6)] {
        assert!((values[name].as_f64().unwrap() - expected).abs() < 1e-9, "{name}: {values}");
    }
}
