//! Ranking strategies by cost-effectiveness.

use serde_json::{Value, json};

use crate::support::*;

/// Each case states its cost and its effect, so that the ranks can be worked out on paper.
const STRATEGIES: &str = r#"
    time.end = 1
    parameters = { c = 0, e = 0, blast = 0 }
    states.x = 1
    model.equations = "x' = blast * x^2"
    metrics = { cost = "c * final(x)", averted = "e * final(x)", deaths = "100 - e * final(x)" }

    [sweeps.plain]
    cases = [
        { c = 500, e = 20 }, { c = 0, e = 0 }, { c = 100, e = 10 }, { c = 200, e = 14 }, { c = 300, e = 16 },
        { c = 400, e = 15 }, { c = 450, e = 24 },
    ]

    [sweeps.ranked]
    cases = [{ c = 0, e = 0 }, { c = 1, e = 50, blast = 9 }, { c = 30, e = 2 }, { c = 30, e = 2 }]
    icer = ["cost", "-deaths"]
"#;

fn column(report: &Value, name: &str) -> Value {
    list(&report["rows"]).iter().map(|row| row[name].clone()).collect()
}

/// The frontier is (0, 0), (100, 10), (200, 14), (450, 24). From (200, 14), a unit costs 50 by way of (300, 16), and
/// 25 by way of (450, 24), which lies on one line with the step before.
#[test]
fn each_row_is_ranked_against_the_last_cheaper_one_on_the_frontier() {
    for effect in ["averted", "-deaths"] {
        let report = model(STRATEGIES).json(&format!("sweep m.toml plain --icer cost,{effect}"));
        assert_eq!(column(&report, "icer"), json!([-12.5, null, 10.0, 25.0, 50.0, 200.0, 25.0]));
        assert_eq!(column(&report, "dominated"), json!(["strongly", null, null, null, "weakly", "strongly", null]));
        assert_eq!(report["warnings"], json!([]));
    }
}

#[test]
fn a_file_ranks_its_own_sweep_in_which_twins_tie_and_a_failure_dominates_nothing() {
    let report = model(STRATEGIES).run("sweep m.toml ranked --format json").exits(1).json();
    assert_eq!(column(&report, "icer"), json!([null, null, 15.0, 15.0]));
    assert_eq!(column(&report, "dominated"), json!([null, null, null, null]));
}

#[test]
fn the_table_runs_from_the_cheapest_and_csv_keeps_the_order_of_the_grid() {
    let folder = model(STRATEGIES);
    let table = folder.run("sweep m.toml plain --icer cost,-deaths --plot").exits(0).stdout;
    let costs: Vec<&str> = table.lines().skip(1).take(7).filter_map(|line| line.split_whitespace().next()).collect();
    assert_eq!(costs, ["0", "100", "200", "300", "400", "450", "500"]);
    assert!(table.contains("Less `deaths` is taken as better") && table.contains("○ weakly dominated"), "{table}");
    let csv = folder.run("sweep m.toml plain --icer cost,-deaths --format csv").exits(0).stdout;
    assert!(csv.starts_with("c,e,cost,averted,deaths,icer,dominated,error\n500,20,500,20,80,-12.5,strongly,\n"));
}

#[test]
fn a_harm_that_is_named_as_an_effect_is_pointed_out() {
    model(STRATEGIES).run("sweep m.toml plain --icer cost,deaths").exits(0).says(&["write `-deaths`"]);
}

#[test]
fn a_ranking_that_cannot_be_made_is_refused() {
    let folder = model(STRATEGIES);
    for (flags, phrase) in [
        ("--icer cost", "two names"),
        ("--icer cost,avertd", "did you mean `averted`"),
        ("--icer objective,averted", "no metric `objective`"),
        ("--icer cost,-cost", "both the cost and the effect"),
        ("--icer cost,averted --shard 1/2", "a shard cannot be ranked"),
    ] {
        folder.run(&format!("sweep m.toml plain {flags}")).exits(2).says(&[phrase]).prints_nothing();
    }
    model(&STRATEGIES.replace("-deaths", "-death")).run("check m.toml").exits(2).says(&["no metric `death`"]);
}
