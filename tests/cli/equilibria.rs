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
fn a_state_that_never_moves_keeps_its_value_exactly() {
    let folder = model(
        r#"time.end = 90
        states = { S = 990, I = 10, closed = 0 }
        model.equations = "S -> I : 0.4 * (1 - 0.5 * closed) * S * I / 1000\nI -> : 0.2 * I"
        events = [{ when = "I > 50", set = { closed = 1 } }]"#,
    );
    let report = folder.json("equilibria m.toml");
    let found = list(&report["equilibria"]);
    assert!(!found.is_empty() && found.iter().all(|point| point["state"]["closed"] == 0.0), "{report}");
}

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
fn no_endemic_state_is_made_of_rounding() {
    // At rest `given` is A, so S' = -beta S I and V' = -0.55 beta V I force I = 0.
    let folder = model(
        r#"time.end = 100
        parameters = { beta = 2.75, gamma = 2.13, r = 0.0155, A = 0.1155 }
        states = { S = 0.9424, V = 0.0565, given = 0.0565, I = 0.0012, R = 0 }
        model.infected = ["I"]
        model.equations = """
        S -> I : beta * S * I
        V -> I : 0.55 * beta * V * I
        I -> R : gamma * I
        S -> V : r * (1 - given / A)
        -> given : r * (1 - given / A)
        """"#,
    );
    for set in ["r=0.0155", "r=3", "gamma=1", "I=1e-9", "A=0.4"] {
        let report = folder.json(&format!("equilibria m.toml --set {set}"));
        let feasible = list(&report["equilibria"]).iter().filter(|point| point["feasible"] == true);
        assert_eq!(Vec::from_iter(feasible.map(|point| &point["kind"])), ["disease-free"], "{set}");
    }
}

#[test]
fn a_faint_endemic_state_is_kept() {
    let report = model(SIRS).json("equilibria m.toml --set waning=1e-10");
    equilibrium(&report, &[0.5, 2e-10, 0.5], 1e-6);
}

#[test]
fn a_family_is_shown_where_r0_was_taken() {
    let folder = model(
        r#"time.end = 200
        states = { S = 999, E = 0, I = 1, A = 0, R = 0 }
        model.infected = ["E", "I"]
        model.equations = "S -> E : 0.6 * S * I / 1000 \n E -> I : 0.1 * E \n E -> A : 0.1 * E \n I -> R : 0.1 * I""#,
    );
    let report = folder.json("equilibria m.toml");
    assert_close(&report["r0"], 3.0, 1e-9);
    assert_eq!(equilibrium(&report, &[1000.0, 0.0, 0.0, 0.0, 0.0], 1e-9)["stability"], "unstable");
    assert_eq!(list(&report["equilibria"]).len(), 1);
}

#[test]
fn two_disease_free_states_are_told_apart() {
    let text = Folder::empty().run("equilibria dengue").exits(0).stdout;
    assert_eq!(text.matches("without mosquitoes").count(), 1, "{text}");
    assert_eq!(json("equilibria dengue-control")["equilibria"][0]["label"], "without am, sm");
}

/// Treatment up to a capacity (Wang 2006).
const CAPACITY: &str = r#"
    time.end = 300
    parameters = { r = 1.5, cap = 4 }
    states = { S = 100, I = 10 }
    model.infected = ["I"]
    model.equations = """
    S' = 16 - 0.1 * S - 0.01 * S * I
    I' = 0.01 * S * I - 0.4 * I - r * min(I, cap)
    """
"#;

#[test]
fn a_branch_that_turns_at_a_corner_has_a_fold_there() {
    for treated in ["min(I, cap)", "if(I < cap, I, cap)"] {
        for cap in [2.0, 4.0, 6.0] {
            let folder = model(&CAPACITY.replace("min(I, cap)", treated));
            let report = folder.json(&format!("equilibria m.toml --set cap={cap} --over r=0.1:3:30"));
            let first = &report["bifurcations"][0];
            assert_eq!((&first["kind"], list(&report["bifurcations"]).len()), (&"fold".into(), 4), "{treated} {cap}");
            assert_close(&first["value"], 0.16 / (0.1 + 0.01 * cap) - 0.4, 1e-7);
            assert_close(&first["state"]["I"], cap, 1e-6);
        }
    }
}

#[test]
fn a_branch_that_ends_at_a_jump_says_so() {
    let text = r#"time.end = 10
        parameters.a = 0.5
        states.x = 0.2
        model.equations = "x' = a - x - if(x > 1, 5, 0)""#;
    assert_all_close(&model(text).json("equilibria m.toml --over a=0.1:2:9")["dead_ends"], &[1.0], 1e-6);
}

/// Each age is like the others, so each rests as one SEIR population with births would.
fn ages(count: usize) -> Folder {
    let deaths = ["S", "E", "P", "I", "H", "R"].map(|state| format!("{state}[i] -> : mu * {state}[i]\n")).concat();
    model(&format!(
        r#"time.end = 100
        sets.age = {:?}
        parameters = {{ beta = 0.6, mu = 4e-5 }}
        states = {{ "S[age]" = 999, "E[age]" = 0, "P[age]" = 0, "I[age]" = 1, "H[age]" = 0, "R[age]" = 0 }}
        metrics = {{ left = "endemic(sum(i in age, S[i])) / {count}", recovery = "growth('endemic')" }}
        model.infected = ["E", "P", "I", "H"]
        model.equations = """
        force = beta * sum(j in age, I[j]) / (1000 * {count})
        -> S[i] : mu * 1000
        S[i] -> E[i] : force * S[i]
        E[i] -> P[i] : 0.5 * E[i]
        P[i] -> I[i] : 0.5 * P[i]
        I[i] -> H[i] : 0.2 * I[i]
        H[i] -> R[i] : 0.1 * H[i]
        {deaths}""""#,
        Vec::from_iter((0..count).map(|age| format!("a{age}")))
    ))
}

const AGES_R0: f64 = 0.6 / 0.20004 * (0.5 / 0.50004) * (0.5 / 0.50004);

#[test]
fn sixteen_ages_and_more_have_an_effective_number_elasticities_and_an_endemic_state() {
    for count in [16, 60] {
        let report = ages(count).json("equilibria m.toml");
        assert_close(&report["r0"], AGES_R0, 1e-9);
        assert_close(&report["effective"][0][1], 0.999 * AGES_R0, 1e-9);
        assert_close(&report["elasticities"]["beta"], 1.0, 1e-6);
        assert_close(&ages(count).json("run m.toml --at 1")["metrics"]["left"], 1000.0 / AGES_R0, 1e-7);
    }
    for without_endemic_state in ["beta=0.1", "mu=0"] {
        let run = ages(16).json(&format!("run m.toml --at 1 --set {without_endemic_state}"));
        assert_eq!((&run["metrics"]["left"], list(&run["warnings"]).len()), (&Value::Null, 0));
    }
}

#[test]
fn a_value_that_was_not_computed_says_so() {
    ages(60).run("run m.toml --page metrics").exits(0).says(&["growth() has no value", "300 states"]);
    let several = model(&format!("{CAPACITY}metrics.level = 'endemic(I)'"));
    several.run("run m.toml --set r=0.76").exits(0).says(&["there are several"]);
    let notes = ages(400).json("equilibria m.toml")["notes"].to_string();
    assert!(notes.contains("Elasticities were not computed") && notes.contains("effective number was not"), "{notes}");
}

#[test]
fn a_large_model_without_infection_has_the_state_that_it_comes_to() {
    let labels = Vec::from_iter((0..60).map(|label| format!("n{label}")));
    let text =
        format!("time.end = 1\nsets.n = {labels:?}\nstates.'x[n]' = 1\nmodel.equations = \"x[i]' = 4 - x[i]^2\"");
    assert_eq!(equilibrium(&model(&text).json("equilibria m.toml"), &[2.0; 60], 1e-9)["stability"], "stable");
}

#[test]
fn a_long_chain_of_waning_has_its_endemic_state() {
    let stages = 60;
    let states: String = (1..=stages).map(|k| format!("states.R{k} = 0\n")).collect();
    let chain: String = (1..stages).map(|k| format!("R{k} -> R{} : 0.6 * R{k}\\n", k + 1)).collect();
    let folder = model(&format!(
        r#"time.end = 200
        {states}states.S = 0.99
        states.I = 0.01
        metrics.level = "endemic(I)"
        model.infected = ["I"]
        model.equations = "S -> I : 0.5 * S * I \n I -> R1 : 0.2 * I \n {chain} R60 -> S : 0.6 * R60""#
    ));
    assert_close(&folder.json("run m.toml --at 1")["metrics"]["level"], 0.6 / 21.0, 1e-9);
}
