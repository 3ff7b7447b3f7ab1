//! What the optimiser says of its answers, and the problems that are hard for their kind.

use serde_json::Value;

use crate::support::*;

/// A regulator of `x' = u` whose control is held for each of two days.
const HELD: &str = r#"
    time.end = 2
    states.x = 1
    controls.u = { every = 1 }
    model.equations = "x' = u"
    objective.minimize = "integral(x^2 + u^2)"
"#;

/// Costs `exp(-10 k) + k`, which is least at `k = ln(10) / 10`.
fn priced_decay(range: &str) -> Folder {
    model(&format!("{DECAY}objective = {{ minimize = \"final(x) + k\", choose.k = {range} }}"))
}

fn warns(answer: &Value, words: &str) -> bool {
    list(&answer["warnings"]).iter().any(|warning| warning.to_string().contains(words))
}

/// From `y`, the last day costs `13 y^2 / 16` with `u = -3 y / 8`. That leaves a quadratic in the first level.
#[test]
fn a_held_control_has_one_level_for_each_period() {
    let first: f64 = -63.0 / 103.0;
    let second = -3.0 / 8.0 * (1.0 + first);
    let cost = 1.0 + first + 4.0 / 3.0 * first.powi(2) + 13.0 / 16.0 * (1.0 + first).powi(2);
    let optimum = model(HELD).json("optimize m.toml --at 0.01,0.99,1.01,1.99");
    assert_close(&optimum["objective"], cost, 1e-7);
    assert_all_close(&optimum["series"]["u"], &[first, first, second, second], 1e-4);
}

#[test]
fn a_period_must_be_positive_and_the_textbook_method_refuses_one() {
    model(HELD).run("optimize m.toml --set u.every=0").exits(2).says(&["`every`", "above 0"]);
    model(HELD).run("optimize m.toml --solver sweep").exits(2).says(&["`every`"]);
}

/// Riccati's equation has settled at `2 + sqrt(5)` long before the start.
#[test]
fn an_unstable_model_is_solved_and_checked_interval_by_interval() {
    let unstable =
        HELD.replace("{ every = 1 }", "{}").replace("x' = u", "x' = 2 * x + u").replace("end = 2", "end = 8");
    assert_close(&model(&unstable).json("optimize m.toml")["objective"], 2.0 + 5f64.sqrt(), 1e-5);
}

#[test]
fn a_chosen_value_is_said_to_be_on_its_bound_only_if_it_is() {
    let inside = priced_decay("[0, 1]").json("optimize m.toml");
    assert_close(&inside["chosen"]["k"], 10f64.ln() / 10.0, 1e-4);
    assert!(!warns(&inside, "bound"));
    let stopped = priced_decay("[0, 0.2]").json("optimize m.toml");
    assert_eq!(stopped["chosen"]["k"], 0.2);
    assert!(warns(&stopped, "`k` is on its upper bound, 0.2"));
}

#[test]
fn a_sweep_holds_a_chosen_parameter_at_each_value() {
    let printed = priced_decay("[0, 1]").run("sweep m.toml --over k=0.1:0.5:3 --optimize --format csv").exits(0).stdout;
    let rows: Vec<Vec<f64>> =
        printed.lines().skip(1).map(|row| row.split(',').take(2).map(|cell| cell.parse().unwrap()).collect()).collect();
    assert_eq!(rows.len(), 3);
    for row in rows {
        assert!((row[1] - (-10.0 * row[0]).exp() - row[0]).abs() < 1e-6, "{row:?}");
    }
}

/// Twelve starts of SciPy's least squares all end at 97.90.
#[test]
fn starts_that_differ_only_on_a_coarse_grid_do_not_disagree() {
    let folder = model(
        r#"time.end = 14
        parameters = { beta = 0.001, gamma = 0.5 }
        states = { S = 799, I = 1 }
        inputs.cases = { between = "linear", points = [
            [0, 1.0], [1, 3.144], [2, 9.777], [3, 29.39], [4, 80.3], [5, 175.524], [6, 267.816], [7, 287.254],
            [8, 246.11], [9, 187.926], [10, 135.539], [11, 94.901], [12, 65.365], [13, 44.592], [14, 30.244],
        ] }
        objective.minimize = "integral((I - cases)^2)"
        objective.choose = { beta = [0, 0.01], gamma = [0, 1] }
        model.equations = """
        S -> I : beta * S * I
        I -> : gamma * I
        """"#,
    );
    let fit = folder.json("optimize m.toml");
    assert_close(&fit["objective"], 97.90, 1e-4);
    assert!(!warns(&fit, "disagree"));
}

/// From day `d`, ending the control adds about `(39 - d) exp(-d)` to a cost of 1, and halving it adds `exp(-d)`. Those
/// are a millionth on days 16.9 and 13.8. In a run of 5 days, every day matters.
#[test]
fn a_relaxation_day_that_hardly_matters_comes_with_its_range() {
    let folder = model(
        r#"time.end = 40
        states.x = 1
        controls.u = { min = 0, max = 1 }
        model.equations = "x' = -u * x"
        objective.minimize = "integral(x)""#,
    );
    let calendar = folder.json("calendar m.toml");
    let range = numbers(&calendar["controls"]["u"]["relax_range"]);
    assert!((13.3..17.0).contains(&range[0]) && range[1] == 40.0, "{range:?}");
    assert!(warns(&calendar, "poorly determined"));
    assert!(!warns(&folder.json("calendar m.toml --set time.end=5"), "poorly determined"));
}

#[cfg(unix)]
#[test]
fn a_stopped_solve_shows_its_best_plan_as_unfinished() {
    use std::io::{BufRead, BufReader, Read};
    use std::os::unix::process::CommandExt;
    use std::process::Stdio;

    use rustix::process::{Pid, Signal, kill_process};

    let folder = Folder::empty();
    let mut solve = command(folder.path(), "optimize varicella --variant long-run --format json --at 1 -v");
    // SAFETY: `signal` is async-signal-safe. A background job, as these tests may be, starts with SIGINT ignored.
    unsafe {
        solve.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        });
    }
    let mut child = solve.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap());
    assert!((&mut log).lines().any(|line| line.unwrap().contains("the starts reach")));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = child.wait_with_output().unwrap();
    let mut said = String::new();
    log.read_to_string(&mut said).unwrap();
    assert_eq!(output.status.code(), Some(1), "{said}");
    assert!(said.contains("unfinished"), "{said}");
    let plan: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(plan["converged"], false);
    assert!(number(&plan["objective"]) < number(&plan["baseline_objective"]));
}

fn problem(command: &str, name: &str, flags: &str) -> Value {
    let text = std::fs::read_to_string(repository(&format!("tests/problems/{name}.toml"))).unwrap();
    model(&text).json(&format!("{command} m.toml {flags}"))
}

/// Riccati's equation settles at `25 (0.2 + sqrt(0.08))`, and the outbreak starts at 40.
#[test]
fn an_unstable_model_whose_control_fades_towards_its_bound_is_solved() {
    let optimum = problem("optimize", "unstable-culling", "--set time.end=100");
    assert_close(&optimum["objective"], 25.0 * (0.2 + 0.08f64.sqrt()) * 1600.0, 1e-5);
}

#[test]
fn a_phase_ends_where_its_bound_steps() {
    let calendar = problem("calendar", "school-terms", "");
    let ends: Vec<f64> = list(&calendar["controls"]["u"]["phases"]).iter().map(|phase| number(&phase["to"])).collect();
    assert!(ends.contains(&100.0), "{ends:?}");
}

/// With `u` at 0, the cost is `k` alone, and the chosen `k` is 0.5 where the file's is 2.
#[test]
fn a_cost_without_control_says_that_it_keeps_the_chosen_values() {
    let folder = model(
        r#"time.end = 1
        parameters.k = 2
        states.x = 0
        controls.u = { min = 0, max = 1 }
        model.equations = "x' = u"
        objective = { minimize = "k + integral(u^2 - u)", choose.k = [0.5, 3] }"#,
    );
    let printed = folder.run("optimize m.toml --page schedules").exits(0).stdout;
    assert!(printed.contains("cost 0.25 (0.5 without control, at the chosen values)"), "{printed}");
}

/// Effort costs 1 and earns at most 2a, so for a under a half it is best to do nothing, at no cost.
#[test]
fn a_plan_that_costs_nothing_is_found_at_either_bound() {
    for (bounds, effort) in [("min = 0, max = 1", "u"), ("min = -1, max = 0", "-u")] {
        let folder = model(&format!(
            r#"time.end = 2
            parameters.a = 0.25
            states.x = 0
            controls.u = {{ {bounds} }}
            model.equations = "x' = a * ({effort})"
            objective.minimize = "integral({effort} - x)""#
        ));
        for a in [0.01, 0.25, 0.49] {
            assert_near(&folder.json(&format!("optimize m.toml --set a={a}"))["objective"], 0.0, 1e-12);
        }
    }
}
