//! R0, equilibria and branches against closed forms.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::support::*;

const SIRS: &str = r#"
    time.end = 100
    parameters = { b = 0.5, g = 0.25, waning = 0.05 }
    states = { S = 0.99, I = 0.01, R = 0 }
    model.infected = ["I"]
    model.equations = """
    S -> I : b * S * I
    I -> R : g * I
    R -> S : waning * R
    """
"#;

#[test]
fn the_zero_eigenvalue_of_a_conserved_total_is_no_verdict() {
    let report = model(SIRS).json("equilibria m.toml");
    let endemic = equilibrium(&report, &[0.5, 1.0 / 12.0, 5.0 / 12.0], 1e-9);
    let decay: f64 = 11.0 / 240.0;
    assert_eigenvalues(endemic, &[0.0], &[[-decay, (0.0125 - decay * decay).sqrt()]], 1e-9);
    assert_eq!(endemic["stability"], "stable");
    assert_eq!(equilibrium(&report, &[1.0, 0.0, 0.0], 1e-9)["stability"], "unstable");
    assert_eq!(list(&report["equilibria"]).len(), 2);
}

#[test]
fn a_root_outside_the_feasible_region_is_listed_as_such() {
    let report = model(SIRS).json("equilibria m.toml --set b=0.2");
    assert_eq!(equilibrium(&report, &[1.25, -1.0 / 24.0, -5.0 / 24.0], 1e-9)["feasible"], false);
}

#[test]
fn a_line_of_equilibria_is_one_row_with_its_stable_part() {
    let report = model(&SIRS.replace("R -> S : waning * R", "")).json("equilibria m.toml");
    let [family] = list(&report["equilibria"]) else { panic!("{}", report["equilibria"]) };
    assert_eq!(family["family"], true);
    assert_eq!(family["state"]["I"], 0.0);
    assert!(family["stable_part"].as_str().unwrap().contains("S < 0.5"), "{family}");
}

#[test]
fn a_cumulative_counter_hides_no_equilibrium() {
    let counted = SIRS.replace("R = 0 }", "R = 0, cases = 0 }").replace("I -> R", "cases' = b * S * I\nI -> R");
    let run = model(&format!("{counted}metrics.settled = 'endemic(I)'")).json("run m.toml");
    assert_close(&run["metrics"]["settled"], 1.0 / 12.0, 1e-9);
}

#[test]
fn metrics_read_the_equilibria() {
    let folder = model(&format!(
        r#"{SIRS}[metrics]
        R0 = "r0()"
        settled = "endemic(I)"
        invasion = "growth('disease_free')"
        recovery = "growth('endemic')""#
    ));
    assert_all_close(&folder.json("run m.toml")["metrics"], &[2.0, 1.0 / 12.0, 0.25, -11.0 / 240.0], 1e-9);
    assert_eq!(folder.json("run m.toml --set b=0.2")["metrics"].get("settled"), Some(&Value::Null));
}

const SHEDDING: &str = r#"
    time.end = 10
    states = { I = 1, W = 0 }
    model.infected = ["I", "W"]
    model.equations = """
    I' = 0.5 * W - 0.25 * I
    W' = 0.8 * I - 0.4 * W
    """
"#;

#[test]
fn the_split_into_new_infections_is_the_users_choice() {
    for (split, r0) in [("I = '0.5 * W'", 4.0), ("I = '0.5 * W', W = '0.8 * I'", 2.0)] {
        let report = model(&format!("{SHEDDING}model.new_infections = {{ {split} }}")).json("equilibria m.toml");
        assert_close(&report["r0"], r0, 1e-9);
        assert_eq!(report["new_infections"]["I"], "0.5 * W");
    }
}

#[test]
fn r0_has_no_value_where_the_split_cannot_be_trusted() {
    for split in ["", "model.new_infections = { I = '-0.5 * W' }", "model.new_infections = { I = '2 * W' }"] {
        let report = model(&format!("{SHEDDING}{split}")).json("equilibria m.toml");
        assert_eq!(report["r0"], Value::Null, "{split}");
        assert!(report["notes"].to_string().contains("new_infections"), "{}", report["notes"]);
    }
}

#[test]
fn r0_is_taken_where_the_uninfected_settle_under_a_constant_control() {
    let folder = model(
        r#"time.end = 100
        states = { S = 0.99, V = 0, I = 0.01 }
        controls.u = { min = 0, max = 1, baseline = 0.2 }
        model.infected = ["I"]
        model.equations = """
        S' = 0.01 - (1 - u) * 3 * S * I - (0.03 + 0.01) * S
        V' = 0.03 * S - 0.01 * V
        I' = (1 - u) * 3 * S * I - 0.4 * I
        """"#,
    );
    let report = folder.json("equilibria m.toml");
    assert_all_close(&report["disease_free"], &[0.25, 0.75, 0.0], 1e-9);
    assert_close(&report["r0"], 0.8 * 3.0 * 0.25 / 0.4, 1e-9);
}

#[test]
fn elasticities_are_the_exponents_of_r0() {
    let report = model(SIRS).json("equilibria m.toml");
    assert_close(&report["elasticities"]["b"], 1.0, 1e-6);
    assert_close(&report["elasticities"]["g"], -1.0, 1e-6);
}

#[track_caller]
fn only_bifurcation(text: &str, over: &str) -> Value {
    let report = model(text).json(&format!("equilibria m.toml --over {over}"));
    let [change] = list(&report["bifurcations"]) else { panic!("{}", report["bifurcations"]) };
    change.clone()
}

#[test]
fn a_harvested_population_folds_at_a_quarter_of_r_k() {
    let text = r#"time.end = 10
        parameters = { r = 0.3, k = 70, harvest = 1 }
        states.N = 60
        model.equations = "N' = r * N * (1 - N / k) - harvest""#;
    let fold = only_bifurcation(text, "harvest=1:8:20");
    assert_eq!(fold["kind"], "fold");
    assert_close(&fold["value"], 0.3 * 70.0 / 4.0, 1e-7);
    assert_close(&fold["state"]["N"], 35.0, 1e-6);
}

#[test]
fn the_brusselator_has_its_hopf_point_at_one_plus_a_squared() {
    let text = r#"time.end = 10
        parameters = { a = 1.5, b = 2 }
        states = { x = 1, y = 1 }
        model.equations = """
        x' = a - (b + 1) * x + x^2 * y
        y' = b * x - x^2 * y
        """"#;
    let hopf = only_bifurcation(text, "b=1:5:20");
    assert_eq!(hopf["kind"], "hopf");
    assert_close(&hopf["value"], 3.25, 1e-7);
    assert_close(&hopf["period"], TAU / 1.5, 1e-7);
}

/// Every city has the same numbers, so the network's endemic point is that of one SIS city.
#[test]
fn the_total_of_a_network_is_found() {
    let cities: String = (0..20).map(|city| format!("c{city}\n")).collect();
    let links: String =
        (0..20).map(|i| format!("c{i},c{},0.05\nc{i},c{},0.02\n", (i + 1) % 20, (i + 7) % 20)).collect();
    let folder = model(
        r#"time.end = 10
        sets.city = { csv = "cities.csv", column = "id" }
        parameters."trips[city, city]" = { csv = "links.csv", key = ["from", "to"], column = "rate" }
        states = { "S[city]" = 0.99, "I[city]" = 0.01 }
        model.infected = ["I"]
        model.equations = """
        S[i] -> I[i] : 0.5 * S[i] * I[i]
        I[i] -> S[i] : 0.2 * I[i]
        S[i] -> S[j] : trips[i, j] * S[i]
        I[i] -> I[j] : trips[i, j] * I[i]
        """"#,
    );
    let folder = folder.with("cities.csv", format!("id\n{cities}")).with("links.csv", format!("from,to,rate\n{links}"));
    let report = folder.json("equilibria m.toml");
    let endemic = equilibrium(&report, &[[0.4; 20], [0.6; 20]].concat(), 1e-9);
    assert_eq!((&endemic["stability"], &endemic["family"]), (&"stable".into(), &false.into()));
}

#[test]
fn a_capacity_far_above_the_run_is_found_and_a_triple_root_is_listed_once() {
    let roots = |rate: &str| model(&DECAY.replace("-k * x", rate)).json("equilibria m.toml");
    assert_eq!(equilibrium(&roots("k * x * (1 - x / 1e9)"), &[1e9], 1e-9)["stability"], "stable");
    assert_eq!(list(&roots("-k * x^3")["equilibria"]).len(), 1);
}

#[test]
fn the_baseline_of_r0_and_of_the_endemic_point_frees_a_pinned_control() {
    let folder = model(
        r#"time.end = 10
        states = { S = 0.99, I = 0.01 }
        controls.u = { min = 0, max = 1 }
        model = { infected = ["I"], equations = "S -> I : 0.5 * (1 - u) * S * I\nI -> S : 0.1 * I" }
        metrics = { pinned = "r0()", free = "baseline(r0())", cases = "baseline(endemic(I))" }"#,
    );
    let metrics = &folder.json("run m.toml --set u=0.5")["metrics"];
    for (name, expected) in [("pinned", 2.5), ("free", 5.0), ("cases", 0.8)] {
        assert_close(&metrics[name], expected, 1e-9);
    }
}

/// Saturated treatment (Zhang and Liu 2008) turns the endemic branch backward at R0 = 1.
#[test]
fn a_backward_bifurcation_has_one_threshold() {
    let folder = model(
        r#"time.end = 200
        parameters.b = 0.01
        states = { S = 100, I = 20, R = 0 }
        model.infected = ["I"]
        model.equations = """
        S' = 16 - 0.1 * S - b * S * I / (1 + 0.01 * I)
        I' = b * S * I / (1 + 0.01 * I) - 0.42 * I - 2 * I / (1 + 2 * I)
        R' = 0.12 * I + 2 * I / (1 + 2 * I) - 0.1 * R
        """"#,
    );
    for range in ["0.001:0.03:20", "0:0.1:20"] {
        let report = folder.json(&format!("equilibria m.toml --over b={range}"));
        let kinds = Vec::from_iter(list(&report["bifurcations"]).iter().map(|point| point["kind"].as_str().unwrap()));
        assert_eq!(kinds.iter().filter(|&&kind| kind == "threshold").count(), 1, "{kinds:?}");
        assert_close(&list(&report["bifurcations"]).last().unwrap()["value"], 2.42 / 160.0, 1e-7);
    }
}

#[test]
fn a_doubtful_split_is_warned_of_and_crowding_is_not() {
    let with = |states: &str, infected: &str, equations: &str| {
        let text =
            format!("time.end = 30\nstates = {states}\nmodel.infected = {infected}\nmodel.equations = \"{equations}\"");
        model(&text).run("equilibria m.toml").exits(0)
    };
    let vectors = r"S' = -S * V + I \n I' = S * V - I \n V' = 2 * (1 - V) * I - V";
    with("{ S = 0.9, I = 0.1, V = 0 }", "['I', 'V']", vectors).says(&["`V`", "no uninfected state"]);
    let foxes =
        r"N = S + E + I \n S' = S - S * N - 9 * S * I \n E' = 9 * S * I - (2 + N) * E \n I' = 2 * E - (1 + N) * I";
    assert_eq!(with("{ S = 1, E = 0, I = 0.01 }", "['E', 'I']", foxes).stderr, "");
}
