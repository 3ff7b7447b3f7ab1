//! Bands, quantiles and sensitivities, against closed forms.

use serde_json::Value;

use crate::support::*;

/// `x(5)` is `x0 exp(-5 k)`.
const UNCERTAIN_DECAY: &str = r#"
    time.end = 5
    parameters = { x0 = 100, k = 0.3 }
    states.x = "x0"
    model.equations = "x' = -k * x"
    metrics = { left = "final(x)", halved = "first(x < x0 / 2)", is_low = "final(x) < x0 * exp(-2)" }
    [unknowns]
    x0 = [50, 150]
    k = [0.1, 0.5]
"#;

#[test]
fn the_bands_of_a_decay_are_those_of_its_rate() {
    let found = model(UNCERTAIN_DECAY).json("uncertainty m.toml --fix x0 --at 0,2,5 --draws 1024");
    assert_eq!((&found["source"], &found["draws"], &found["failed"]), (&"prior".into(), &1024.into(), &0.into()));
    for (level, quantiles) in numbers(&found["levels"]).into_iter().zip(list(&found["series"]["x"]["quantiles"])) {
        let k = 0.5 - 0.4 * level;
        assert_all_close(quantiles, &[0.0, 2.0, 5.0].map(|t| 100.0 * (-k * t).exp()), 4e-3);
    }
    let mean = 50.0 * ((-0.5f64).exp() - (-2.5f64).exp());
    assert_close(&found["series"]["x"]["mean"][2], mean, 1e-4);
    assert_close(&found["metrics"]["left"]["mean"], mean, 1e-4);
    assert_close(&found["unknowns"]["k"]["sd"], 0.4 / 12f64.sqrt(), 1e-3);
    assert_near(&found["metrics"]["is_low"]["mean"], 0.25, 2e-3);
    // Under a rate of ln 2 / 5 it never halves.
    assert_near(&found["metrics"]["halved"]["missing"], 1024.0 * (2f64.ln() / 5.0 - 0.1) / 0.4, 1.0);
}

#[test]
fn listed_values_are_each_run_once_and_reach_the_run_under_a_variant() {
    let folder = model(
        r#"
        time.end = 1
        parameters = { a = 1, b = 1, c = 1 }
        states.x = 0
        model.equations = "x' = a * b * c"
        metrics = { x1 = "final(x)", doubled = "under('twice', final(x))" }
        variants.twice.set.c = 2
        unknowns = { a.values = [1, 2], b.values = [3, 4, 5] }
        "#,
    );
    let found = folder.json("uncertainty m.toml");
    let products = [3.0, 4.0, 5.0, 6.0, 8.0, 10.0];
    assert_all_close(&found["samples"]["x1"], &products, 1e-9);
    assert_all_close(&found["samples"]["doubled"], &products.map(|product| 2.0 * product), 1e-9);
    assert_close(&found["metrics"]["x1"]["sd"], (34f64 / 6.0).sqrt(), 1e-9);
}

#[test]
fn the_shards_samples_together_are_the_wholes_on_any_number_of_threads() {
    let folder = model(&UNCERTAIN_DECAY.replace("x' = -k * x", "x -> : k * x"));
    for flags in ["", "--stochastic"] {
        let line = format!("uncertainty m.toml --draws 50 --seed 7 {flags}");
        let whole = folder.json(&line);
        let shards = [1, 2, 3].map(|shard| folder.json(&format!("{line} --shard {shard}/3 --at 1.5")));
        for name in ["k", "left", "halved"] {
            let joined: Value = shards.iter().flat_map(|shard| list(&shard["samples"][name]).to_vec()).collect();
            assert_eq!(joined, whole["samples"][name], "{name} {flags}");
        }
        let mut alone = command(folder.path(), &format!("{line} --format json"));
        assert_eq!(Outcome::of(alone.env("RAYON_NUM_THREADS", "1")).json(), whole);
        assert_ne!(folder.json(&line.replace('7', "8"))["samples"], whole["samples"]);
    }
}

#[test]
fn draws_that_fail_are_counted_and_explained() {
    let folder = model(
        r#"
        time.end = 1
        parameters.a = 0.5
        states.x = "a"
        model.equations = "x' = x^2"
        metrics.last_x = "final(x)"
        unknowns.a.values = [0.2, 0.5, 2]
        "#,
    );
    let found = folder.run("uncertainty m.toml --format json").exits(0).says(&["1 of 3 draws failed", "a = 2"]).json();
    assert_eq!((&found["failed"], &found["metrics"]["last_x"]["missing"]), (&1.into(), &0.into()));
    assert_close(&found["metrics"]["last_x"]["mean"], (0.25 + 1.0) / 2.0, 1e-8);
    assert!(found["samples"]["last_x"][2].is_null());
    folder.run("uncertainty m.toml --set time.end=10").exits(1).says(&["every draw failed"]).prints_nothing();
}

/// With a gamma(2, 1) prior, counts of 30 in all over 6 days give a gamma(32, 7) rate, and negative binomial new counts.
#[test]
fn new_counts_have_their_noise_and_the_curve_has_none() {
    let folder = model(
        r#"
        time.end = 10
        parameters.rate = 3
        states.x = 0
        model.equations = "-> x : rate"
        unknowns.rate = "gamma(2, 1)"
        observations.cases = { points = [[2, 9], [4, 12], [6, 9]], count = "rate", noise = "poisson" }
        "#,
    );
    let found = folder.json("uncertainty m.toml --draws 2000");
    let cases = &found["predicted"]["cases"];
    assert_eq!((&found["source"], numbers(&cases["t"])), (&"posterior".into(), vec![2.0, 4.0, 6.0, 8.0, 10.0]));
    let (mean, variance): (f64, f64) = (2.0 * 32.0 / 7.0, 4.0 * 32.0 / 49.0);
    assert_all_close(&cases["expected"]["mean"], &[mean; 5], 0.03);
    assert_all_close(&cases["expected"]["sd"], &[variance.sqrt(); 5], 0.1);
    assert_all_close(&cases["sd"], &[(mean + variance).sqrt(); 5], 0.08);
    let prior = folder.json("uncertainty m.toml --prior --stochastic --draws 512");
    assert_all_close(&prior["predicted"]["cases"]["expected"]["mean"], &[4.0; 5], 0.01);
}

#[test]
fn a_wrong_request_for_draws_is_refused() {
    model(DECAY).run("uncertainty m.toml").exits(2).says(&["no [unknowns]", "--stochastic"]);
    let folder = model(UNCERTAIN_DECAY);
    folder.run("uncertainty m.toml --fix k --fix x0").exits(2).says(&["every unknown is held"]);
    folder.run("uncertainty m.toml --draws 3 --shard 1/4").exits(2).says(&["3 draws cannot fill 4 shards"]);
    folder.run("uncertainty m.toml --draws 3 --set k=1").exits(0).says(&["`k` is drawn", "--fix"]);
    folder.run("uncertainty m.toml --draws 3 --set time.end=1/k").exits(0).says(&["start or end is unknown"]);
    folder.run("uncertainty m.toml --draws 0").exits(2).says(&["from 1 to 1,000,000"]);
    folder.run("uncertainty m.toml --every 1e-5").exits(2).says(&["fewer rows"]);
    folder.run("sensitivity m.toml --draws 3").exits(2).says(&["from 16"]);
}

#[test]
fn every_page_of_an_ensemble_is_written_in_every_format() {
    let folder = model(UNCERTAIN_DECAY);
    let pages = [
        ("uncertainty", "bands", "series,t,2.5%,25%,50%,75%,97.5%,mean,sd", "<polygon"),
        ("uncertainty", "histograms", "draw,x0,k,left", "<polygon"),
        ("uncertainty", "pairs", "draw,x0,k,left", "<circle"),
        ("uncertainty", "quantiles", "name,2.5%", "halved"),
        ("uncertainty", "samples", "draw,x0,k,left", "halved"),
        ("sensitivity", "tornado", "metric,parameter,elasticity,prcc", "PRCC"),
        ("sensitivity", "indices", "metric,parameter,elasticity,prcc", "prcc"),
    ];
    for (command, page, heading, drawn) in pages {
        let written = |format: &str| {
            folder.run(&format!("{command} m.toml --draws 32 --page {page} --format {format}")).exits(0).stdout
        };
        assert!(written("csv").starts_with(heading), "{page}");
        assert!(written("svg").contains(drawn), "{page}");
        assert!(written("markdown").lines().count() > 4, "{page}");
    }
}

#[track_caller]
fn assert_indices(found: &Value, first: f64, total: f64) {
    for (name, expected) in [("first", first), ("total", total)] {
        let error = number(&found[format!("{name}_error")]);
        assert!(error < 0.03, "{found}");
        assert_near(&found[name], expected, 3.0 * error + 1e-6);
    }
}

#[test]
fn the_sensitivities_of_a_decay() {
    let found = model(UNCERTAIN_DECAY).json("sensitivity m.toml --draws 1024");
    let left = &found["metrics"]["left"];
    assert_indices(&left["x0"], 0.197260, 0.259009);
    assert_indices(&left["k"], 0.740991, 0.802740);
    assert_near(&left["x0"]["elasticity"], 1.0, 1e-5);
    assert_near(&left["k"]["elasticity"], -1.5, 1e-5);
    assert!(number(&left["x0"]["prcc"]) > 0.9 && number(&left["k"]["prcc"]) < -0.9);
    assert_near(&found["metrics"]["halved"]["k"]["prcc"], -1.0, 1e-6);
}

#[test]
fn the_indices_of_ishigamis_function() {
    let folder = model(
        r#"
        time.end = 1
        parameters = { x = 1, y = 1, z = 1 }
        states.s = 0
        model.equations = "s' = 0"
        metrics.f = "sin(x) + 7 * sin(y)^2 + 0.1 * z^4 * sin(x)"
        unknowns = { x = ["-pi", "pi"], y = ["-pi", "pi"], z = ["-pi", "pi"] }
        "#,
    );
    let found = &folder.json("sensitivity m.toml")["metrics"]["f"];
    assert_indices(&found["x"], 0.313905, 0.557589);
    assert_indices(&found["y"], 0.442411, 0.442411);
    assert_indices(&found["z"], 0.0, 0.243684);
}

/// The variances of the two terms are as the squares of 1 and 2.
#[test]
fn without_unknowns_each_plain_parameter_varies_by_a_fifth() {
    let folder = model(
        r#"
        time.end = 1
        parameters = { a = 1, b = -2, off = 0, gap = "a - b" }
        states.x = 0
        model.equations = "x' = gap + off"
        "#,
    );
    let found = folder.run("sensitivity m.toml --draws 512 --format json").exits(0).says(&["not varied: off"]).json();
    assert_all_close(&found["parameters"], &[1.0, 0.8, 1.2, -2.0, -2.4, -1.6], 1e-12);
    let last = &found["metrics"]["final(x)"];
    assert_indices(&last["a"], 0.2, 0.2);
    assert_indices(&last["b"], 0.8, 0.8);
    assert!(number(&last["b"]["prcc"]) < -0.9);
}
