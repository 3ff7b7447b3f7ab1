//! Sets have an order: chains, ageing and comparisons of places.

use crate::support::*;

fn staged(lines: &str, equations: &str) -> Folder {
    let head = "time.end = 2\nsets.k = { from = 1, to = 4 }\nstates = { 'x[k]' = 0, 'x[1]' = 1 }";
    model(&format!("{head}\n{lines}\nmodel.equations = \"\"\"{equations}\"\"\""))
}

/// The stages of a chain hold the terms of a Poisson distribution.
#[test]
fn a_chain_is_one_line_as_flows_or_as_derivatives() {
    let poisson = [1.0, 2.0, 2.0, 4.0 / 3.0].map(|term| term * f64::exp(-2.0));
    let forms = [
        "x[s] -> x[s + 1] : x[s]\nx[4] -> : x[4]",
        "x[s - 1] -> x[s] : x[s - 1]\nx[4] -> : x[4]",
        "x[s]' = x[s - 1] - x[s]",
        "x[s + 1]' = x[s] - x[s + 1]\nx[1]' = -x[1]",
        "x[i] -> x[j] : if(j == i + 1, x[i], 0)\nx[4] -> : x[4]",
    ];
    for equations in forms {
        assert_all_close(&staged("", equations).json("run m.toml --at 2")["series"], &poisson, 1e-8);
    }
}

#[test]
fn an_event_can_move_everyone_up() {
    let folder = staged("events = [{ every = 0.9, set = { 'x[i+1]' = 'x[i]', 'x[1]' = 0 } }]", "x[s]' = 0");
    assert_eq!(numbers(&folder.json("run m.toml --at 2")["series"]), [0.0, 0.0, 1.0, 0.0]);
}

#[test]
fn places_follow_the_order_of_the_set_and_take_no_name() {
    let lines = r#"sets.size = ["small", "medium", "large"]
        parameters.position = 10
        metrics."place[i in size]" = "position * position(i)"
        metrics."below[i in size]" = "sum(j in size, j < i)"
        metrics."grown[i in size]" = "i >= 'medium'""#;
    let metrics = &staged(lines, "x[s]' = 0").json("run m.toml")["metrics"];
    assert_eq!(numbers(metrics), [10.0, 20.0, 30.0, 0.0, 1.0, 2.0, 0.0, 1.0, 1.0]);
}

#[test]
fn a_label_that_looks_like_a_shift_stays_a_label() {
    let folder = staged("sets.g = ['a-1', 'a-2']\nparameters = { 'p[g]' = 0, 'p[a-1]' = 5 }", "x[s]' = 0");
    assert_eq!(numbers(&folder.json("show m.toml")["parameters"]), [5.0, 0.0]);
    folder.run("show m.toml --set p[a-3]=1").exits(2).says(&["not a label"]);
}

#[test]
fn a_shift_that_cannot_be_meant_is_refused() {
    staged("", "x[s] -> x[s + 0.5] : 1").run("check m.toml").exits(2).says(&["whole number"]);
    staged("", "x[s] -> x[s + 4] : 1").run("check m.toml").exits(2).says(&["nothing changes"]);
}
