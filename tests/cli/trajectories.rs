//! The traps in which other solvers give a wrong trajectory without a word, all with default settings.

use crate::support::*;

/// S' = -b S I and I' = b S I - g I, for any expression `b`.
fn sir(b: &str) -> Folder {
    model(&format!(
        r#"time.end = 800
        parameters.g = 0.25
        states = {{ S = 0.99, I = 0.01 }}
        model.infected = ["I"]
        model.equations = """
        S' = -{b} * S * I
        I' = {b} * S * I - g * I
        """
        metrics = {{ late_peak = "peak(if(t > 205, I, 0))", late_day = "peak_time(if(t > 205, I, 0))" }}"#
    ))
}

fn one_state(rate: &str, end: f64) -> Folder {
    model(&format!("time.end = {end}\nstates.x = 1\nmodel.equations = \"x' = {rate}\""))
}

#[test]
fn a_tiny_prevalence_keeps_its_relative_accuracy_and_draws_a_warning() {
    let outcome = sir("if(t >= 5 and t < 205, 0, 0.5)").run("run m.toml --at 205 --format json");
    let run = outcome.exits(0).says(&["less than one person"]).json();
    assert_near(&run["series"]["I"][0], 6.2613e-24, 0.00005e-24);
    assert_near(&run["metrics"]["late_peak"], 0.125988, 5e-7);
    assert_near(&run["metrics"]["late_day"], 444.307, 5e-4);
}

#[test]
fn relative_accuracy_lasts_down_to_1e_minus_50() {
    assert_close(&one_state("-x", 115.0).json("run m.toml --at 115")["series"]["x"][0], (-115f64).exp(), 1e-7);
}

#[test]
fn no_short_window_is_stepped_over() {
    // Each with its integral from 0 to 100.
    let windows = [
        ("if(t >= 50 and t < 50.5, 2, 0)", 1.0),
        ("if(t >= 50 and t < 50.0001, 1e4, 0)", 1.0),
        ("if(mod(t, 7) < 0.01, 10, 0)", 1.5),
        ("if(floor(10 * t) == 613, 10, 0)", 1.0),
        ("100 * max(0, 0.1 - abs(t - 70))", 1.0),
        ("100 * max(0, min(t - 30, 30.2 - t))", 1.0),
    ];
    for (window, area) in windows {
        let run = one_state(&format!("-x * {window}"), 100.0).json("run m.toml --at 100");
        assert!(all_close(&numbers(&run["series"]["x"]), &[f64::exp(-area)], 1e-7), "{window}: {}", run["series"]);
    }
}

#[test]
fn a_fixed_step_stops_at_a_window_too() {
    let run =
        one_state("-x * if(t >= 50.25 and t < 50.5, 2, 0)", 100.0).json("run m.toml --method euler --step 1 --at 100");
    assert_close(&run["series"]["x"][0], 0.5, 1e-12);
}

#[test]
fn a_model_that_goes_negative_is_named_and_never_clipped() {
    let text = r#"time.end = 50
        states = { S = 990, I = 10 }
        model.equations = """
        S -> I : 0.3 * S * I / 1000
        S -> : 20
        I -> : 0.1 * I
        """
        "#;
    let outcome = model(text).run("run m.toml --at 50 --format json").exits(0).says(&["`S` reaches 0", "`S ->", "20"]);
    assert_near(&outcome.time_named().into(), 35.94247, 1e-4);
    assert!(number(&outcome.json()["series"]["S"][0]) < -100.0);
    assert_eq!(model(&format!("{text}model.signed = ['S']")).run("run m.toml").exits(0).stderr, "");
}

#[test]
fn a_state_that_starts_below_zero_is_no_population() {
    assert_eq!(one_state("-1", 5.0).run("run m.toml --set x=-1").exits(0).stderr, "");
}

#[test]
fn a_population_that_runs_out_goes_on_from_exactly_zero() {
    let run = one_state("-sqrt(x)", 5.0).json("run m.toml --at 1,1.9,2.001,5");
    assert_all_close(&run["series"]["x"], &[0.25, 0.0025, 0.0, 0.0], 1e-7);
    assert_eq!(run["series"]["x"][3], 0.0);
    assert!(list(&run["warnings"]).is_empty());
}

#[test]
fn a_method_that_goes_negative_is_shown_and_flagged() {
    let (folder, case) = (sir("4"), "m.toml --set g=0.5 --set S=0.9 --set I=0.1 --set time.end=2 --at 2");
    let euler = folder.run(&format!("run {case} --method euler --step 1 --format json"));
    assert_close(&euler.exits(0).says(&["`S` is negative", "`euler`"]).json()["series"]["S"][0], -0.3456, 1e-12);
    assert_near(&folder.json(&format!("run {case}"))["series"]["S"][0], 0.020371, 5e-7);
    assert_eq!(folder.json(&format!("compare {case} --methods euler --steps 1"))["rows"][0]["negative"], true);
}

#[test]
fn auto_finds_stiffness_and_a_fixed_step_says_what_to_try() {
    let cases = [
        ("peru --variant lima-alone", "HI[Lima]", 1633.3902, 1e-3),
        ("dengue --variant clean-up-99", "Ih", 1998.5378, 1e-4),
    ];
    for (case, state, peak, share) in cases {
        let run = json(&format!("run {case} --every 0.25"));
        assert_close(&numbers(&run["series"][state]).into_iter().fold(0.0, f64::max).into(), peak, share);
        assert!(number(&run["stats"]["stiff_steps"]) > 0.0, "{case}: {}", run["stats"]);
        Folder::empty().run(&format!("run {case} --method rk4 --step 1")).exits(1).says(&["`rk4`", "t = ", "`auto`"]);
    }
}

#[test]
fn a_blow_up_is_located_and_the_part_before_it_is_kept() {
    let outcome = one_state("x^2", 2.0).run("run m.toml --every 0.25 --format json").exits(1).says(&["blows up"]);
    assert_near(&outcome.time_named().into(), 1.0, 1e-3);
    let run = outcome.json();
    assert_all_close(&list(&run["series"]["x"])[..4].into(), &[1.0, 4.0 / 3.0, 2.0, 4.0], 1e-7);
    assert!(numbers(&run["t"]).iter().all(|&t| t < 1.001));
}

#[test]
fn a_run_that_blew_up_has_no_error_in_the_comparison() {
    let report = json("compare dengue --variant clean-up-99 --methods rk4 --steps 1");
    assert_eq!(report["rows"][0].get("error"), Some(&serde_json::Value::Null));
}

#[test]
fn the_first_subscript_of_a_matrix_is_its_row() {
    let folder = model(
        r#"time.end = 1000
        sets.group = ["a", "b"]
        parameters = { "N[group]" = [200, 800], "C[group, group]" = [[8, 4], [1, 5]] }
        states = { "S[group]" = "0.999 * N[group]", "I[group]" = "0.001 * N[group]" }
        model.infected = ["I"]
        model.equations = """
        S[i] -> I[i] : 0.05 * S[i] * sum(j in group, C[i, j] * I[j] / N[j])
        I[i] -> : 0.25 * I[i]
        """
        metrics = { "ever[group]" = "1 - final(S[group]) / N[group]", R0 = "r0()" }"#,
    );
    let metrics = &folder.json("run m.toml")["metrics"];
    assert_near(&metrics["ever[a]"], 0.812999, 5e-7);
    assert_near(&metrics["ever[b]"], 0.468555, 5e-7);
    assert_close(&metrics["R0"], 1.8, 1e-7);
}

#[test]
fn rows_that_are_far_apart_still_hold_the_start_and_the_end() {
    assert_all_close(&model(DECAY).json("run m.toml --every 1e12")["t"], &[0.0, 10.0], 0.0);
}
