//! Each method does what its name says.

use std::collections::HashMap;

use crate::support::*;

#[test]
fn the_printed_sir_tables_are_reproduced_to_nine_decimals() {
    let mut reader = csv::Reader::from_path(repository("tests/data/sir-tables.csv")).unwrap();
    let rows: Vec<HashMap<String, String>> = reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 126);
    for table in rows.chunk_by(|a, b| ["case", "method", "h"].iter().all(|&key| a[key] == b[key])) {
        let variant = if table[0]["case"] == "sir-slow-recovery" { "slow-recovery" } else { "base" };
        let (method, step) = (&table[0]["method"], &table[0]["h"]);
        let times = Vec::from_iter(table.iter().map(|row| row["t"].as_str())).join(",");
        let run = json(&format!("run sir --variant {variant} --method {method} --step {step} --at {times}"));
        for (at, row) in table.iter().enumerate() {
            for state in ["S", "I", "R"] {
                assert_eq!(format!("{:.9}", number(&run["series"][state][at])), row[state], "{state} of {row:?}");
            }
        }
    }
}

/// The order that shows when `step` is halved, from the greatest error of `x` over the nodes.
fn observed_order(folder: &Folder, exact: fn(f64) -> f64, method: &str, step: f64) -> f64 {
    let error = |step: f64| {
        let run = folder.json(&format!("run m.toml --method {method} --step {step} --every {step}"));
        let nodes = numbers(&run["t"]).into_iter().zip(numbers(&run["series"]["x"]));
        nodes.map(|(t, x)| (x - exact(t)).abs()).fold(0.0, f64::max)
    };
    (error(step) / error(step / 2.0)).log2()
}

#[test]
fn each_method_shows_its_order_on_a_nonlinear_forced_problem() {
    let folder = model(
        r#"time.end = 4
        states.x = 0.5
        model.equations = "x' = 2 * cos(t) * x * (1 - x)""#,
    );
    let exact = |t: f64| 1.0 / (1.0 + (-2.0 * t.sin()).exp());
    let methods = [
        ("euler", 1.0, 0.01),
        ("backward-euler", 1.0, 0.01),
        ("heun", 2.0, 0.01),
        ("midpoint", 2.0, 0.01),
        ("ab2-am2", 2.0, 0.01),
        ("ab2-am3", 3.0, 0.01),
        ("rk23", 3.0, 0.01),
        ("rk4", 4.0, 0.01),
        ("ab4-am4", 4.0, 0.004),
    ];
    for (method, order, step) in methods {
        let observed = observed_order(&folder, exact, method, step);
        assert!((observed - order).abs() <= 0.15, "{method} shows order {observed}");
    }
}

/// These reach rounding error so soon that only a long, smooth problem leaves room to see their order.
#[test]
fn the_high_order_methods_show_their_order_on_a_rotation() {
    let folder = model(
        r#"time.end = 200
        states = { x = 1, y = 0 }
        model.signed = ["x", "y"]
        model.equations = """
        x' = -y
        y' = x
        """"#,
    );
    for (method, order, step) in [("rk45", 5.0, 0.1), ("dop853", 8.0, 0.5), ("radau", 9.0, 1.0)] {
        let observed = observed_order(&folder, f64::cos, method, step);
        assert!((observed - order).abs() <= 0.15, "{method} shows order {observed}");
    }
}

#[test]
fn one_step_is_the_formula_of_the_textbook() {
    let folder = model(
        r#"time.end = 1
        states.x = 1
        model.equations = "x' = t^2 - x""#,
    );
    let rk4 = 1.0 + (-1.0 + 2.0 * -0.25 + 2.0 * -0.625 + 0.625) / 6.0;
    for (method, x) in [("backward-euler", 1.0), ("heun", 1.0), ("midpoint", 0.75), ("rk4", rk4)] {
        let run = folder.json(&format!("run m.toml --method {method} --step 1 --at 1"));
        assert_close(&run["series"]["x"][0], x, 1e-12);
    }
}

#[test]
fn a_step_that_does_not_divide_the_horizon_shortens_the_last_one() {
    let run = model(DECAY).json("run m.toml --method euler --step 3 --at 9,10");
    assert_all_close(&run["series"]["x"], &[0.343, 0.343 * 0.9], 1e-14);
    assert_eq!(run["stats"]["steps"], 4);
}

#[test]
fn an_adams_pair_takes_a_shortened_step_with_its_starter() {
    let x = numbers(&model(DECAY).json("run m.toml --method ab2-am3 --step 3 --at 9,10")["series"]["x"]);
    assert_close(&(x[1] / x[0]).into(), 1.0 - 0.1 + 0.1 * 0.1 / 2.0, 1e-14);
}

#[test]
fn with_a_fixed_step_an_integral_is_one_more_state() {
    let folder = model(&format!("{DECAY}metrics.area = 'integral(x)'"));
    assert_close(&folder.json("run m.toml --method euler --step 5")["metrics"]["area"], 5.0 + 5.0 * 0.5, 1e-14);
}

#[test]
fn robertsons_problem_needs_no_settings() {
    let folder = model(
        r#"time.end = 1e11
        states = { a = 1, b = 0, c = 0 }
        model.equations = """
        a -> b : 0.04 * a
        b -> a : 1e4 * b * c
        b -> c : 3e7 * b^2
        """"#,
    );
    let run = folder.json("run m.toml --at 1e11");
    assert_all_close(&run["series"], &[2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505], 1e-4);
}

/// So many steps are taken in stretches by one kernel, and the finest run keeps only some of its nodes.
#[test]
fn a_long_fixed_run_takes_each_step_once_and_sees_a_state_go_negative() {
    let folder = model(
        r#"time.end = 10
        states = { x = 1, y = 48.99 }
        model.equations = "x' = -x\ny' = 2 * (t - 7)"
        events = [{ at = 4, set.x = "2 * x" }]"#,
    );
    for steps in [5_000, 100_000] {
        let h = 10.0 / f64::from(steps);
        let outcome = folder.run(&format!("run m.toml --method heun --step {h} --at 3,10 --format json"));
        let report = outcome.exits(0).says(&["`y`", "negative"]);
        assert!((report.time_named() - 6.9).abs() < 1e-3 + h);
        let after = |steps: i32| (1.0 - h + h * h / 2.0).powi(steps);
        assert_all_close(&report.json()["series"]["x"], &[after(3 * steps / 10), 2.0 * after(steps)], 1e-10);
        assert_eq!(report.json()["stats"]["steps"], steps);
    }
}
