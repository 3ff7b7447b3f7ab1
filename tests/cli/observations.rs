//! How rows become a likelihood. A steady rate with Poisson noise is estimated by all the cases over all the time.

use serde_json::Value;

use crate::outbreaks::*;
use crate::support::*;

const RATE: &str = "parameters.rate = 1\nunknowns.rate = [0, 1000]";

fn counts(keys: &str, table: &str) -> Folder {
    let entry = format!("observations.c = {{ file = 'd.csv', key = 'day', column = 'n', {keys} }}");
    with_data(&format!("{RATE}\n{entry}"), format!("day,n\n{table}"))
}

fn steady(keys: &str, table: &str) -> Value {
    counts(&format!("count = 'rate', noise = 'poisson', {keys}"), table).json("fit m.toml")
}

#[test]
fn a_blank_or_absent_row_does_not_lengthen_a_window_and_the_first_has_the_usual_one() {
    let fit = steady("unit = 'cases'", "20,14\n27,\n34,28\n41,21\n55,21\n69,99\n");
    assert_close(&fit["estimates"]["rate"]["value"], 3.0, 1e-7);
    assert_all_close(&fit["observations"]["c"]["t"], &[20.0, 34.0, 41.0, 55.0], 1e-12);
    assert_warns(&fit, "1 row without a value and 1 row outside the run");
    let ln_factorial = |count: u32| (1..=count).map(|n| f64::from(n).ln()).sum::<f64>();
    let loglik: f64 =
        [14, 28, 21, 21].map(|count| f64::from(count) * 21f64.ln() - 21.0 - ln_factorial(count)).iter().sum();
    assert_near(&fit["loglik"], loglik, 1e-8);
}

#[test]
fn a_running_total_has_windows_from_its_last_value() {
    let fit = steady("cumulative = true", "10,100\n11,103\n12,\n13,NA\n14,115\n20,150\n");
    assert_close(&fit["estimates"]["rate"]["value"], 5.0, 1e-7);
    assert_all_close(&fit["observations"]["c"]["expected"], &[5.0, 15.0, 30.0], 1e-7);
}

#[test]
fn a_running_total_that_is_taken_for_new_cases_draws_a_note() {
    let notes = |keys: &str| steady(keys, "1,3\n2,7\n3,12\n4,18\n5,25\n6,33\n7,42\n")["notes"].to_string();
    assert!(notes("cumulative = false").contains("add `cumulative = true`"));
    assert_eq!(notes("cumulative = true"), "[]");
}

#[test]
fn a_row_may_bear_the_first_day_of_its_window() {
    for (keys, area) in [("dated = 'end'", 200.0), ("dated = 'start'", 400.0), ("window = 2", 56.0)] {
        let folder = counts(&format!("count = 'rate * t', noise = 'poisson', {keys}"), "10,30\n20,70\n");
        assert_close(&folder.json("fit m.toml")["estimates"]["rate"]["value"], 100.0 / area, 1e-7);
    }
}

#[test]
fn each_noise_has_its_closed_form() {
    let fit =
        |noise: &str| counts(&format!("value = 'rate', noise = '{noise}'"), "1,2\n2,4\n3,8\n4,16\n").json("fit m.toml");
    let half_width = 1.959964 * 3.0 / 2.0;
    assert_interval(&fit("normal(3)")["estimates"]["rate"], [7.5, 7.5 - half_width, 7.5 + half_width]);
    assert_close(&fit("normal")["estimates"]["c.spread"]["value"], 28.75f64.sqrt(), 1e-5);
    let logs = fit("lognormal");
    let sd = 1.25f64.sqrt() * 2f64.ln();
    assert_close(&logs["estimates"]["rate"]["value"], 32f64.sqrt(), 1e-5);
    assert_near(&logs["loglik"], -2.0 * (1.0 + (std::f64::consts::TAU * sd * sd).ln()) - 1024f64.ln(), 1e-8);
    let ways = [190.0, 4845.0, 125_970.0, 4845.0f64].map(f64::ln).iter().sum::<f64>();
    assert_near(&fit("binomial(20)")["loglik"], ways + 30.0 * 0.375f64.ln() + 50.0 * 0.625f64.ln(), 1e-8);
    // With k = 1 the law is geometric.
    assert_near(&fit("negbin(1)")["loglik"], 30.0 * 7.5f64.ln() - 34.0 * 8.5f64.ln(), 1e-8);
}

#[test]
fn a_family_of_streams_fits_a_family_of_unknowns() {
    let lines = r#"
        sets.age = ["young", "old"]
        parameters."rate[age]" = 1
        unknowns.rate = [0, 100]
        observations."c[age]" = { file = "d.csv", key = "day", by = "age", column = "n", count = "rate[age]", noise = "poisson" }
    "#;
    let fit =
        with_data(lines, "day,age,n\n1,old,9\n1,young,1\n2,young,3\n2,old,\n3,old,11\n3,young,5\n").json("fit m.toml");
    assert_close(&fit["estimates"]["rate[young]"]["value"], 3.0, 1e-6);
    assert_close(&fit["estimates"]["rate[old]"]["value"], 10.0, 1e-6);
    assert_all_close(&fit["observations"]["c[old]"]["observed"], &[9.0, 11.0], 0.0);
}

#[test]
fn a_value_that_its_noise_cannot_give_is_an_error_at_its_row() {
    for (noise, value, cause) in
        [("negbin", "-2", "negative"), ("poisson", "2.5", "whole"), ("lognormal", "0", "above 0")]
    {
        let folder = counts(&format!("count = 'rate', noise = '{noise}'"), &format!("1,5\n2,{value}\n3,4\n"));
        for command in ["fit", "check"] {
            let outcome = folder.run(&format!("{command} m.toml")).exits(2);
            let said = outcome.stdout + &outcome.stderr;
            assert!(said.contains("d.csv:3") && said.contains(cause), "{said}");
        }
    }
}

#[test]
fn cases_that_the_model_cannot_have_are_named() {
    counts("count = 'rate * (t > 2)'", "1,0\n2,5\n3,4\n").run("fit m.toml").exits(1).says(&["`c` is 5", "expects 0"]);
}

#[test]
fn show_lists_the_observations_as_read() {
    let shown = counts("count = 'rate'", "1,5\n2,\n3,4\n").json("show m.toml");
    assert_all_close(&shown["observations"]["c"]["values"], &[5.0, 4.0], 0.0);
}
