//! What a fit says that the data cannot tell, and where the model misses them. The school's figures come from SciPy.

use serde_json::Value;

use crate::outbreaks::*;
use crate::support::*;

#[test]
fn of_two_factors_only_the_product_is_determined() {
    for chance in ["[0.01, 1]", "[1e-9, 1]"] {
        let lines = format!(
            "parameters = {{ contacts = 3, chance = 0.1, gamma = 1 }}
             unknowns = {{ contacts = [2, 50], chance = {chance}, gamma = [0.01, 5] }}"
        );
        let fit = school(14, "contacts * chance", "negbin", &lines).json("fit m.toml");
        assert_near(&fit["loglik"], -60.8350137, 1e-5);
        assert_eq!(
            [&fit["estimates"]["contacts"]["status"], &fit["estimates"]["chance"]["status"]],
            ["undetermined"; 2]
        );
        assert_interval(&fit["estimates"]["gamma"], [0.5410459, 0.470139, 0.6296689]);
        assert_interval(&fit["combinations"]["contacts * chance"], [1.726641, 1.641634, 1.821554]);
        assert_warns(&fit, "determine only `contacts * chance`");
    }
}

#[track_caller]
fn assert_one_limit(found: &Value, side: &str, limit: f64) {
    assert_eq!(found["status"], "one-sided", "{found}");
    assert_close(&found[side], limit, 1e-3);
}

#[test]
fn the_first_four_days_give_the_growth_rate_but_only_a_least_r0() {
    let by_r0 = "parameters = { R0 = 2, gamma = 1 }\nunknowns = { R0 = [1, 1e4], gamma = [1e-4, 20] }";
    let by_beta = "parameters = { beta = 2, gamma = 1 }\nunknowns = { beta = [0.1, 30], gamma = [1e-4, 20] }";
    for (rate, lines) in [("R0 * gamma", by_r0), ("beta", by_beta)] {
        let fit = school(4, rate, "poisson", &format!("{lines}\nmetrics.growth = '{rate} - gamma'")).json("fit m.toml");
        assert_near(&fit["loglik"], -9.17464285, 1e-4);
        assert_one_limit(&fit["metrics"]["R0"], "low", 1.711439);
        assert_one_limit(&fit["estimates"]["gamma"], "high", 1.744544);
        assert_interval(&fit["metrics"]["growth"], [1.104812, 1.047775, 1.267439]);
        assert_warns(&fit, "`R0` has only a lower limit, 1.711");
        assert_warns(&fit, "bound, ");
    }
}

#[test]
fn pure_growth_leaves_r0_undetermined_whatever_the_bounds() {
    for bounds in ["beta = [0, 1], gamma = [0, 1]", "beta = [0, 5], gamma = [0, 5]", "beta = [0, 1], gamma = [0, 0.1]"]
    {
        let text = format!(
            r#"
            time.end = 10
            parameters = {{ N = 2e8, beta = 0.5, gamma = 0.3 }}
            states = {{ S = "N - 20", I = 20 }}
            model = {{ infected = ["I"], equations = "S -> I : beta * S * I / N\nI -> : gamma * I" }}
            unknowns = {{ {bounds} }}
            [observations.cases]
            value = "I"
            points = [[0, 20], [1, 30], [2, 45], [3, 66], [4, 99], [5, 148], [6, 220], [7, 329], [8, 491], [9, 732], [10, 1092]]"#
        );
        let fit = model(&text).json("fit m.toml");
        assert_eq!(fit["metrics"]["R0"]["status"], "undetermined", "{bounds}: {}", fit["metrics"]);
        // The data are 20 exp(0.4 t), rounded.
        assert_close(&fit["combinations"]["beta - gamma"]["value"], 0.4, 1e-3);
    }
}

fn constant(lines: &str) -> Folder {
    model(&format!("time.end = 30\nstates.x = 0\nmodel.equations = \"x' = 0\"\n{lines}"))
}

#[test]
fn an_unknown_that_nothing_observed_depends_on_keeps_its_guess() {
    let lines = "parameters = { beta = 0.1, gamma = 5, severe = 0.02 }\nmetrics.beds = 'severe * peak(I)'
                 unknowns = { beta = [0.1, 10], gamma = [0.01, 5], severe = [0, 1] }";
    let fit = school(14, "beta", "poisson", lines).json("fit m.toml");
    assert_close(&fit["estimates"]["severe"]["value"], 0.02, 1e-12);
    assert_eq!([&fit["estimates"]["severe"]["status"], &fit["metrics"]["beds"]["status"]], ["undetermined"; 2]);
}

#[test]
fn a_second_peak_is_named_and_lies_inside_the_interval() {
    let lines = "parameters.a = 1\nunknowns.a = [-5, 5]
                 observations.y = { points = [[1, 4]], value = 'a^2', noise = 'normal(0.1)' }";
    let fit = constant(lines).json("fit m.toml");
    let reach = (4.0 + 0.1 * 1.959964f64).sqrt();
    assert_all_close(
        &[&fit["estimates"]["a"]["low"], &fit["estimates"]["a"]["high"]].map(number).into(),
        &[-reach, reach],
        1e-4,
    );
    assert_warns(&fit, "second peak");
}

#[test]
fn a_bound_that_only_trims_an_interval_leaves_it_standing_with_a_note() {
    let lines = "parameters = { a = 1, b = 1 }\nunknowns = { a = [0.1, 50], b = [9.9, 50] }
                 observations.sum = { points = [[1, 30]], value = 'a + b', noise = 'normal(1)' }
                 observations.part = { points = [[1, 10]], value = 'b', noise = 'normal(1)' }";
    let fit = constant(lines).json("fit m.toml");
    // With b on its bound, the drop is (0.1^2 + (a - 20.1)^2) / 2.
    assert_interval(&fit["estimates"]["a"], [20.0, 20.0 - 1.959964 * 2f64.sqrt(), 20.1 + (3.841459f64 - 0.01).sqrt()]);
    assert!(fit["notes"][0].as_str().unwrap().contains("`b` is on a bound"));
}

#[test]
fn a_spread_too_wide_for_poisson_is_said_and_negbin_mends_it() {
    let lines = "parameters = { beta = 1, gamma = 1 }\nunknowns = { beta = [0.1, 10], gamma = [0.01, 5] }";
    assert_warns(&school(14, "beta", "poisson", lines).json("fit m.toml"), "too wide for its Poisson noise");
    assert_eq!(warnings(&school(14, "beta", "negbin", lines).json("fit m.toml")), "");
}

#[test]
fn a_level_fitted_to_a_slope_has_residuals_in_runs() {
    let points: Vec<String> = (1..=30).map(|day| format!("[{day}, {}]", 100 + day * day)).collect();
    let lines = format!(
        "parameters.a = 1\nunknowns.a = [0, 1e4]\nobservations.y = {{ points = [{}], value = 'a' }}",
        points.join(",")
    );
    assert_warns(&constant(&lines).json("fit m.toml"), "residuals of `y` come in runs");
}

#[test]
fn a_likelihood_that_rises_until_the_model_fails_is_no_answer() {
    let lines = "parameters.a = 0.5\nunknowns.a = [0, 5]
                 observations.y = { points = [[1, 3]], value = 'a + if(a < 1, 0, sqrt(-a))', noise = 'normal(0.1)' }";
    let outcome = constant(lines).run("fit m.toml --format json").exits(1).says(&["did not converge"]);
    assert_eq!(outcome.json()["converged"], false);
}
