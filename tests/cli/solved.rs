//! Parameters that take the value at which a condition holds.

use crate::support::*;

const SIR: &str = r#"
    time.end = 20
    parameters = { R0 = 2.5, gamma = 0.2, beta = { solve = "r0() == R0", range = [0, 4] } }
    states = { S = 1, I = 1e-6 }
    model = { infected = ["I"], disease_free = { S = 1 }, equations = "S -> I : beta * S * I \n I -> : gamma * I" }
    metrics = { b = "beta", r = "r0()" }
"#;

#[test]
fn a_solved_parameter_follows_every_change() {
    let folder = model(SIR);
    assert_all_close(&folder.json("run m.toml")["metrics"], &[0.5, 2.5], 1e-10);
    assert_all_close(&folder.json("run m.toml --set gamma=0.5 --set R0=3")["metrics"], &[1.5, 3.0], 1e-10);
    let rows = folder.json("sweep m.toml --over R0=1,2,3");
    for (row, r0) in list(&rows["rows"]).iter().zip([1.0, 2.0, 3.0]) {
        assert_all_close(&row["metrics"], &[0.2 * r0, r0], 1e-10);
    }
}

#[test]
fn a_value_replaces_the_condition() {
    assert_all_close(&model(SIR).json("run m.toml --set beta=0.8")["metrics"], &[0.8, 4.0], 1e-10);
}

#[test]
fn a_condition_out_of_reach_gives_the_metric_at_both_ends() {
    model(SIR).run("run m.toml --set R0=30").exits(2).says(&["at 0, `r0()` is 0", "at 4, `r0()` is 20"]);
}

fn decay(parameters: &str) -> Folder {
    model(&format!("time.end = 10\nparameters = {{ {parameters} }}\nstates.x = 'a'\nmodel.equations = \"x' = -k * x\""))
}

#[test]
fn conditions_on_a_run_are_met_alone_and_together() {
    let half_life = f64::ln(2.0);
    let cases = [
        ("a = 1, k = { solve = 'final(x) == 0.5', range = [0, 9] }", [1.0, half_life / 10.0]),
        ("a = 1, k = { solve = 'first(x < 0.5) == 4', range = [0, 9] }", [1.0, half_life / 4.0]),
        (
            "a = { solve = 'at(x, 1) == 8', range = [1, 99] }, k = { solve = 'at(x, 5) == 0.5', range = [0, 2] }",
            [16.0, half_life],
        ),
    ];
    for (parameters, expected) in cases {
        assert_all_close(&decay(parameters).json("show m.toml")["parameters"], &expected, 1e-7);
    }
}

#[test]
fn a_jump_past_the_target_is_no_solution() {
    decay("a = 1, k = { solve = 'floor(k) == 1.5', range = [0, 3] }")
        .run("run m.toml")
        .exits(2)
        .says(&["no value of `k`"]);
}

#[test]
fn the_optimiser_cannot_choose_what_another_is_solved_from() {
    let folder = model(&format!("{SIR}objective = {{ minimize = 'integral(I)', choose.gamma = [0.1, 1] }}"));
    folder.run("optimize m.toml").exits(2).says(&["`beta` is solved for", "`gamma`"]);
    folder.run("sweep m.toml --optimize --over R0=2,3 --format json").exits(1);
    folder.run("run m.toml").exits(0);
}
