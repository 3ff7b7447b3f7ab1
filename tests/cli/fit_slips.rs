//! Observations that are compared with the wrong thing, and those that only look so.

use crate::outbreaks::*;
use crate::support::*;

/// `x` decays from `size` at a rate of 0.3, and `C` gathers what it loses.
fn decay(size: f64, observed: &str, on_day: impl Fn(f64) -> f64) -> Folder {
    let points: Vec<String> = (1..=8).map(|day| format!("[{day}, {}]", on_day(day.into()).round())).collect();
    model(&format!(
        r#"time.end = 8
        parameters = {{ k = 0.5, share = 0.5 }}
        states = {{ x = {size}, C = 0 }}
        model.equations = "x -> C : k * x"
        unknowns.k = [0.01, 2]
        observations.c = {{ {observed}, noise = "poisson", points = [{}] }}"#,
        points.join(", ")
    ))
}

/// Of 1,000, on the day that ends at `t`.
fn lost(t: f64) -> f64 {
    1000.0 * ((-0.3 * (t - 1.0)).exp() - (-0.3 * t).exp())
}

/// The integral of `C` over that day.
fn person_days(t: f64) -> f64 {
    1000.0 - lost(t) / 0.3
}

#[test]
fn a_flow_that_is_named_by_its_arrow_is_shown_its_rate() {
    let equations = "S -> E : (1 - u) * S * (I + E)\\nE -> I : E / 3\\nE -> I : u * E\\nI -> : I\\nA[i] -> I : A[i]";
    let cases = [
        ("count = 'S -> E'", r#"`count = "(1 - u) * S * (I + E)"`"#),
        ("count = 'u * (E->I)'", r#"`count = "E / 3 + u * E"`"#),
        ("value = 'I ->'", r#"`count = "I"`"#),
        ("count = 'A[a] -> I'", "`A[i]`, with labels"),
        ("count = 'I -> S'", "what follows the `:`"),
    ];
    for (observed, advice) in cases {
        let folder = model(&format!(
            "time.end = 1\nsets.age = ['a']\nparameters.u = 0\nstates = {{ S = 1, E = 0, I = 0, 'A[age]' = 0 }}
            model.equations = \"{equations}\"\nobservations.c = {{ {observed}, points = [[1, 1]] }}"
        ));
        folder.run("fit m.toml").exits(2).says(&["m.toml:6", advice]);
    }
}

#[test]
fn a_count_of_a_running_total_is_shown_its_rate() {
    let advice = "write its rate, `k * x`, in place of `C`";
    assert_warns(&decay(1000.0, "count = 'C'", lost).json("fit m.toml"), advice);
    assert_warns(&decay(1000.0, "count = 'share * C'", |t| lost(t) / 2.0).json("fit m.toml"), advice);
    assert_warns(&decay(1000.0, "count = 'C'", lost).json("uncertainty m.toml --draws 10"), advice);
}

#[test]
fn shares_that_are_fitted_to_counts_are_told_to_multiply() {
    assert_warns(&decay(1.0, "count = 'k * x'", lost).json("fit m.toml"), "multiply its `count` by the population");
    let left = |t: f64| 1000.0 * (-0.3 * t).exp();
    assert_warns(&decay(1.0, "value = 'x'", left).json("fit m.toml"), "multiply its `value` by the population");
}

#[test]
fn the_same_forms_draw_no_word_where_they_are_meant() {
    let sound = [
        decay(1000.0, "count = 'k * x'", lost),
        decay(1000.0, "count = 'C'", person_days),
        decay(1000.0, "count = 'share * C'", |t| person_days(t) / 2.0),
        decay(1000.0, "value = 'C'", |t| 1000.0 - 1000.0 * (-0.3 * t).exp()),
        decay(1.0, "count = '1000 * k * x'", lost),
    ];
    for folder in sound {
        let fit = folder.json("fit m.toml");
        assert_close(&fit["estimates"]["k"]["value"], 0.3, 1e-2);
        assert_eq!(warnings(&fit), "");
    }
}
