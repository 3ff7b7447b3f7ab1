//! Runs of whole people and random events, against the distributions that theory gives.

use serde_json::Value;

use crate::support::*;

const SIR: &str = r#"
    time.end = 200
    parameters = { N = 100, beta = 2.5 }
    states = { S = "N - 1", I = 1, R = 0 }
    metrics = { cases = "final(R)", minor = "final(R) <= 10" }
    [model]
    infected = ["I"]
    equations = """
    S -> I : beta * S * I / N
    I -> R : I
    """
"#;

/// A summary of so many runs has this mean and variance, within four standard errors of a near-normal sample.
#[track_caller]
fn assert_moments(summary: &Value, runs: f64, mean: f64, variance: f64) {
    assert_near(&summary["mean"], mean, 4.0 * (variance / runs).sqrt());
    assert_close(&summary["sd"], variance.sqrt(), 4.0 / (2.0 * runs).sqrt());
}

/// The values are those of Ball's (1986) equations.
#[test]
fn the_final_size_of_a_small_epidemic() {
    let found = model(SIR).json("uncertainty m.toml --stochastic --draws 4000 --at 200");
    assert_eq!(found["source"], "none");
    assert_moments(&found["metrics"]["cases"], 4000.0, 52.57666, 42.89688f64.powi(2));
    assert_near(&found["metrics"]["minor"]["mean"], 0.407810, 4.0 * (0.2415f64 / 4000.0).sqrt());
}

/// Arrivals are a Poisson number with the integral of their rate as its mean, whether or not they are leapt over.
#[test]
fn rates_that_change_with_time_and_with_inputs() {
    let folder = model(
        r#"
        time.end = 10
        parameters.size = 1
        states = { wave = 0, late = 0, ramp = 0, pulse = 0 }
        inputs.rise = { points = [[0, 0], [4, 2], [10, 2]], between = "linear" }
        metrics = { waves = "at(wave, 2.5)", lates = "final(late)", ramps = "final(ramp)", pulses = "final(pulse)" }
        model.equations = """
        -> wave : size * 3 * (1 + cos(2 * t))
        -> late : size * 4 * (t > 7)
        -> ramp : size * rise
        -> pulse : size * 1000 * exp(-(100 * (t - 5.3))^2)
        """
        "#,
    );
    let means = [7.5 + 1.5 * 5f64.sin(), 12.0, 16.0, 10.0 * std::f64::consts::PI.sqrt()];
    for (size, runs) in [(1.0, 400.0), (1e4, 40.0)] {
        let found = folder.json(&format!("uncertainty m.toml --stochastic --draws {runs} --set size={size} --at 10"));
        for (name, mean) in ["waves", "lates", "ramps", "pulses"].into_iter().zip(means) {
            assert_moments(&found["metrics"][name], runs, size * mean, size * mean);
        }
    }
}

/// Each person is still there at time t with the chance exp(-t), and stays for a time of mean and variance 1.
#[test]
fn leaps_empty_a_large_state_and_never_go_below_zero() {
    let folder = model(
        r#"
        time.end = 30
        states = { A = 1e6, B = 0 }
        model.equations = "A -> B : A"
        metrics = { soon = "at(A, 0.333)", few = "at(A, 11)", least = "low(A)", all = "final(A + B)", stay = "integral(A)" }
        "#,
    );
    let found = &folder.json("uncertainty m.toml --stochastic --draws 100 --at 30")["metrics"];
    for (name, t) in [("soon", 0.333f64), ("few", 11.0)] {
        assert_moments(&found[name], 100.0, 1e6 * (-t).exp(), 1e6 * (-t).exp() * (1.0 - (-t).exp()));
    }
    assert_moments(&found["stay"], 100.0, 1e6, 1e6);
    assert_eq!((number(&found["least"]["mean"]), number(&found["all"]["sd"])), (0.0, 0.0));
    assert!(number(&folder.json("run m.toml --stochastic")["stats"]["events"]) < 2e4);
}

/// At rest the count is a Poisson number. A leap that saw only the net flow would miss its spread.
#[test]
fn leaps_keep_the_spread_of_a_steady_state() {
    let folder = model(
        r#"
        time.end = 4
        states.X = 1e5
        model.equations = "-> X : 1e5\nX -> : X"
        metrics.count = "final(X)"
        "#,
    );
    assert_moments(
        &folder.json("uncertainty m.toml --stochastic --draws 300 --at 4")["metrics"]["count"],
        300.0,
        1e5,
        1e5,
    );
}

/// Among counts this large, exact runs go by rejection. `A` is a binomial number, the steady `X` a Poisson number, and
/// the time until `A` is halved a sum of exponential ones. The waits between the pairs' meetings add up likewise.
#[test]
fn exact_runs_among_large_counts_keep_their_distributions() {
    const RUNS: f64 = 400.0;
    let folder = model(
        r#"
        time.end = 2
        states = { A = 6000, X = 3000, P = 8000, halved = 0 }
        model.equations = "A -> : A\n-> X : 3000\nX -> : X\n2 P -> : P * (P - 1) / 16000"
        events = [{ when = "A <= 3000", set = { halved = "t" } }]
        [metrics]
        left = "at(A, 1)"
        stay = "integral(A)"
        steady = "final(X)"
        half_life = "final(halved)"
        paired = "first(P <= 4000)"
        "#,
    );
    let found = &folder.json(&format!("uncertainty m.toml --stochastic --exact --draws {RUNS} --at 2"))["metrics"];
    let [one, two] = [1f64, 2.0].map(|t| (-t).exp());
    assert_moments(&found["left"], RUNS, 6000.0 * one, 6000.0 * one * (1.0 - one));
    assert_moments(&found["stay"], RUNS, 6000.0 * (1.0 - two), 6000.0 * (1.0 - 4.0 * two - two * two));
    assert_moments(&found["steady"], RUNS, 3000.0, 3000.0 * (1.0 - two * two));
    let deaths: Vec<f64> = (3001..=6000).map(f64::from).collect();
    let meetings: Vec<f64> = (4002..=8000).step_by(2).map(|count| f64::from(count * (count - 1)) / 16000.0).collect();
    for (name, rates) in [("half_life", deaths), ("paired", meetings)] {
        let [mean, variance] = [-1, -2].map(|power| rates.iter().map(|rate| rate.powi(power)).sum());
        assert_moments(&found[name], RUNS, mean, variance);
    }
}

#[test]
fn events_move_whole_people_and_a_flow_stops_when_its_source_is_empty() {
    let folder = model(
        r#"
        time.end = 100
        states = { S = 101, V = 0, X = 0, lid = 0 }
        model.equations = "S -> V : 5 * (t > 1)\n-> X : 2 * (1 - lid)"
        events = [{ at = 1, set = { S = "S / 4", V = "V + 3 * S / 4" } }, { when = "X >= 8", set = { lid = 1 } }]
        [metrics]
        left = "after(S, 1)"
        all = "final(V)"
        most = "peak(X)"
        filled = "first(lid > 0)"
        again = "first(X >= peak(X))"
        "#,
    );
    let found = folder.json("uncertainty m.toml --stochastic --draws 400 --at 100");
    assert_moments(&found["metrics"]["left"], 400.0, 25.25, 3.0 / 16.0);
    assert_moments(&found["metrics"]["filled"], 400.0, 4.0, 2.0);
    assert_eq!(numbers(&found["samples"]["all"]), [101.0; 400]);
    assert_eq!(numbers(&found["samples"]["most"]), [8.0; 400]);
    assert_eq!(found["samples"]["again"], found["samples"]["filled"]);
}

#[test]
fn one_run_is_the_ensembles_first_whatever_its_rows() {
    let folder = model(&SIR.replace("I = 1,", "I = 20,").replace("S -> I :", "S + I -> 2 I :"));
    for population in ["100", "1e6"] {
        let flags = format!("m.toml --stochastic --seed 3 --set N={population} --set time.end=20");
        let one = folder.json(&format!("run {flags} --every 0.37"));
        assert!(numbers(&one["series"]).iter().all(|count| count.fract() == 0.0 && *count >= 0.0));
        let many = folder.json(&format!("uncertainty {flags} --draws 1 --every 0.37"));
        assert_eq!(many["samples"]["cases"][0], one["metrics"]["cases"]);
        assert_eq!(many["series"]["I"]["mean"], one["series"]["I"]);
    }
}

#[test]
fn a_model_that_does_not_count_people_is_refused_with_the_way_to_rewrite_it() {
    model(DECAY).run("run m.toml --stochastic").exits(2).says(&["`x` is written as a derivative", "S -> I"]);
    let shares = model(&SIR.replace("S = \"N - 1\", I = 1", "S = 0.99, I = 0.01"));
    shares.run("uncertainty m.toml --stochastic").exits(2).says(&["shares", "population `N`"]);
    let states = "time.end = 9\nstates = { S = 0.99, I = 0.01, M = 3 }";
    let with_vectors = model(&format!("{states}\nmodel.equations = '''S -> I : S * M\nM -> : M'''"));
    with_vectors.run("run m.toml --stochastic").exits(2).says(&["shares", "`S` starts at 0.99"]);
    let backwards = model(&SIR.replace("I -> R : I", "I -> R : I - 3"));
    backwards.run("run m.toml --stochastic").exits(1).says(&["the rate of `I -> R` is -2", "each direction"]);
}

#[test]
fn the_chance_that_one_case_dies_out() {
    assert_near(&model(SIR).json("equilibria m.toml")["extinction"]["I"], 0.4, 1e-10);
    assert_eq!(model(SIR).json("equilibria m.toml --set beta=0.9")["extinction"]["I"], 1.0);
    // A quarter of the exposed die first, and each case is followed by 3 exposed: q(I) = 1 / (1 + 3 (1 - q(E))).
    let flows = "S -> E : 3 * S * I / 1000\nE -> I : 0.3 * E\nE -> : 0.1 * E\nI -> : I";
    let derivatives = "S' = -3 * S * I / 1000\nE' = 3 * S * I / 1000 - 0.3 * E - 0.1 * E\nI' = 0.3 * E - I";
    for equations in [flows, derivatives] {
        let head = "time.end = 9\nstates = { S = 999, E = 0, I = 1 }\n[model]\ninfected = ['E', 'I']";
        let folder = model(&format!("{head}\ndisease_free.S = 1000\nequations = '''{equations}'''"));
        assert_all_close(&folder.json("equilibria m.toml")["extinction"], &[7.0 / 12.0, 4.0 / 9.0], 1e-9);
    }
}

/// Bartlett (1964): with a vectors from a host and b hosts from a vector, (b + 1) / (b (a + 1)) for a host.
#[test]
fn extinction_differs_between_a_host_and_what_it_sheds() {
    let flows = "S -> I : 0.002 * S * W\nI -> : I\n-> W : 4 * I\nW -> : W";
    let derivatives = "S' = -0.002 * S * W\nI' = 0.002 * S * W - I\nW' = 4 * I - W";
    for equations in [flows, derivatives] {
        let head = "time.end = 9\nstates = { S = 999, I = 1, W = 0 }\n[model]\ninfected = ['I', 'W']";
        let folder = model(&format!("{head}\ndisease_free.S = 1000\nequations = '''{equations}'''"));
        assert_all_close(&folder.json("equilibria m.toml")["extinction"], &[0.3, 5.0 / 12.0], 1e-9);
    }
}
