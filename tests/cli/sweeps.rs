//! Grids of runs.

use serde_json::{Value, json};

use crate::support::*;

fn decay() -> Folder {
    model(&format!(
        r#"{DECAY}metrics.left = "final(x)"
        variants.double.set.x = 2
        sweeps.grid.over = {{ k = {{ from = 0.1, to = 0.3, count = 3 }}, variant = ["base", "double"] }}
        sweeps.picked = {{ cases = [{{ k = 0.1 }}, {{ k = 0.2, "time.end" = 1 }}], variant = "double" }}"#
    ))
}

fn column(report: &Value, path: &str) -> Value {
    list(&report["rows"]).iter().map(|row| row.pointer(path).unwrap().clone()).collect()
}

#[test]
fn rows_come_in_grid_order_from_a_named_sweep_or_from_flags() {
    let left = [1.0, 2.0, 3.0].map(|decays: f64| [(-decays).exp(), 2.0 * (-decays).exp()]).concat();
    for grid in ["grid", "--over k=0.1:0.3:3 --over variant=base,double", "--over k=0.1,0.2,0.3 --over x=1,2"] {
        let report = decay().json(&format!("sweep m.toml {grid}"));
        assert_eq!(column(&report, "/set/k"), json!([0.1, 0.1, 0.2, 0.2, 0.3, 0.3]));
        assert_all_close(&column(&report, "/metrics/left"), &left, 1e-7);
    }
}

#[test]
fn each_case_is_one_row_on_top_of_what_all_share() {
    let report = decay().json("sweep m.toml picked");
    assert_all_close(&column(&report, "/metrics/left"), &[2.0 * f64::exp(-1.0), 2.0 * f64::exp(-0.2)], 1e-7);
}

#[test]
fn an_optimised_sweep_gives_each_points_optimum() {
    let report = json("sweep quarantine --over T=60,90 --optimize");
    assert_all_close(&column(&report, "/objective"), &[626754.15, 769914.27], 1e-5);
}

const GRIDS: [&str; 2] = [
    "sweep sir --over beta=0.5:3:23 --over gamma=0.1:1:7",
    "sweep sir --over beta=1:3:4 --over gamma=0.5,1 --optimize",
];

#[test]
fn the_number_of_threads_changes_no_digit() {
    let folder = Folder::empty();
    for grid in GRIDS {
        let [one, five] = ["1", "5"].map(|threads| {
            let mut sweep = command(folder.path(), &format!("{grid} --format json"));
            Outcome::of(sweep.env("RAYON_NUM_THREADS", threads)).exits(0).stdout
        });
        assert_eq!(one, five);
    }
}

#[test]
fn the_shards_join_to_the_whole() {
    for (grid, count) in GRIDS.into_iter().zip([3, 9]) {
        let shards =
            (1..=count).flat_map(|shard| list(&json(&format!("{grid} --shard {shard}/{count}"))["rows"]).to_vec());
        assert_eq!(shards.collect::<Value>(), json(grid)["rows"]);
    }
}

#[test]
fn a_failed_point_is_a_row_with_its_cause_and_the_others_go_on() {
    let folder = model(
        r#"time.end = 1
        states.x = 1
        model.equations = "x' = x^2"
        metrics.reached = "final(x)""#,
    );
    let report = folder.run("sweep m.toml --over x=0.5,2,0.75 --format json").exits(1).json();
    let [before, failed, after] = list(&report["rows"]) else { panic!("{report}") };
    assert!(failed["error"].as_str().unwrap().contains("blows up") && failed["metrics"]["reached"].is_null());
    assert!(before["error"].is_null() && after["error"].is_null());
    assert_all_close(&json!([before["metrics"], after["metrics"]]), &[1.0, 3.0], 1e-7);
}

#[test]
fn the_width_of_the_vectors_changes_no_digit() {
    let folder = Folder::empty();
    for line in [GRIDS[0], "sweep quarantine --over T=20:30:7", "run sir --method rk4 --step 0.005"] {
        let [baseline, avx2, widest] = ["baseline", "avx2", ""].map(|vectors| {
            let mut asked = command(folder.path(), &format!("{line} --format csv"));
            Outcome::of(asked.env("EPITERM_VECTORS", vectors)).exits(0).stdout
        });
        assert!(baseline == avx2 && avx2 == widest, "{line}");
    }
}

/// A lane takes one run after another in the same room, and some of these runs are refused.
#[test]
fn a_point_keeps_nothing_of_the_times_of_the_one_before() {
    let folder = model(
        r#"time.end = "T"
        parameters = { T = 10, day = 1 }
        states.x = 0
        inputs.stair = { points = [[0, 0], ["day", 1]], between = "step" }
        model.equations = "x' = stair + if(t < 2 * day, 0, 10)"
        events = [{ every = "day", set.x = "x + 100" }]
        metrics.total = "final(x)""#,
    );
    let report =
        folder.run("sweep m.toml --over T=9.95,4.05,-1,7.15 --over day=-0.8:6:18 --format json").exits(1).json();
    for row in list(&report["rows"]) {
        let [end, day] = ["T", "day"].map(|name| number(&row["set"][name]));
        assert_eq!(row["error"].is_null(), end > 0.0 && day > 0.0, "{row}");
        if row["error"].is_null() {
            let total = (end - day).max(0.0) + 10.0 * (end - 2.0 * day).max(0.0) + 100.0 * (end / day).floor();
            assert_near(&row["metrics"]["total"], total, 1e-9);
        }
    }
}
