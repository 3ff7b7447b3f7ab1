//! The built-ins against their studies: their own checks, and the results that a check cannot state.

use serde_json::Value;

use crate::support::*;

#[test]
fn every_check_of_every_built_in_holds() {
    verify("scenarios", &[]);
}

#[test]
fn every_reference_problem_agrees_with_its_independent_solver() {
    verify("tests/problems", &scenario_files("tests/problems"));
}

#[test]
fn only_the_mistyped_costates_draw_a_warning() {
    for folder in ["scenarios", "tests/problems"] {
        let mut check = command(&repository(folder), "check --format json");
        let report = Outcome::of(check.args(scenario_files(folder))).exits(0).json();
        for entry in list(&report["scenarios"]) {
            let mistyped = entry["scenario"] == "quarantine-as-published.toml";
            assert_eq!(list(&entry["warnings"]).is_empty(), !mistyped, "{entry}");
        }
    }
}

#[test]
fn every_file_of_the_catalogue_is_listed_with_a_title() {
    let listing = json("list");
    let entries = list(&listing["scenarios"]);
    let mut listed: Vec<String> =
        entries.iter().map(|entry| format!("{}.toml", entry["name"].as_str().unwrap())).collect();
    listed.sort();
    assert_eq!(listed, scenario_files("scenarios"));
    assert!(entries.iter().all(|entry| entry["title"].is_string()));
    let promised = "sir quarantine quarantine-as-published vaccination dengue dengue-control dengue-classic ayacucho \
                    peru lakes cholera varicella";
    Folder::empty().run(&format!("check {promised}")).exits(0);
}

#[test]
fn sir_methods_have_their_known_errors_and_orders() {
    let methods = [
        ("euler", [0.1444058, 0.05954609, 0.01506535], 1.009273),
        ("heun", [0.0146493, 0.002676742, 0.0001795107], 1.979682),
        ("ab2-am2", [0.002532143, 0.0003624192, 4.365616e-5], 2.046309),
        ("ab2-am3", [0.004274601, 0.0003360856, 5.814049e-6], 2.967588),
        ("rk4", [8.073607e-5, 2.427254e-6, 1.025099e-8], 3.986419),
    ];
    for (method, errors, order) in methods {
        let slow = json(&format!("compare sir --variant slow-recovery --methods {method} --steps 0.25,0.1,0.025"));
        assert_all_close(&list(&slow["rows"]).iter().map(|row| row["error"].clone()).collect(), &errors, 0.01);
        let fast = json(&format!("compare sir --methods {method} --steps 0.1,0.05"));
        assert_close(&fast["rows"][1]["order"], order, 0.01);
    }
}

fn real_parts(point: &Value) -> Value {
    eigenvalues(point).iter().map(|value| value[0]).collect()
}

/// Minus the human death rate.
const AGEING: f64 = -3.8587691e-5;

#[test]
fn dengue_has_three_feasible_equilibria_and_only_the_endemic_one_is_stable() {
    let report = json("equilibria dengue");
    assert_eq!(list(&report["equilibria"]).iter().filter(|point| point["feasible"] == true).count(), 3);
    let no_mosquitoes = equilibrium(&report, &[480000.0, 0.0, 0.0, 0.0, 0.0, 0.0], 1e-6);
    let free = equilibrium(&report, &[480000.0, 0.0, 0.0, 1341000.0, 1072800.0, 0.0], 1e-6);
    let endemic = equilibrium(&report, &[79574.883, 46.349076, 400378.77, 1341000.0, 1072489.3, 310.68056], 1e-5);
    assert_eq!([no_mosquitoes, free, endemic].map(|point| &point["stability"]), ["unstable", "unstable", "stable"]);
    assert_all_close(&real_parts(no_mosquitoes), &[-0.91729979, -0.33337192, -0.1, AGEING, AGEING, 0.48729979], 1e-4);
    assert_all_close(&real_parts(free), &[-4.8070108, -0.68011407, -0.092989181, AGEING, AGEING, 0.24674215], 1e-4);
    let spiral = [-0.00011028295, 0.0038637507];
    assert_eigenvalues(endemic, &[-4.8070108, -0.43341309, -0.092989181, AGEING], &[spiral], 1e-4);
}

#[test]
fn constant_measures_move_the_dengue_equilibria() {
    let combined = json("equilibria dengue --variant combined-5");
    equilibrium(&combined, &[199129.28, 32.510694, 280838.21, 1205550.0, 642872.92, 87.084353], 1e-5);

    let vaccinated = json("equilibria dengue --variant vaccinated");
    equilibrium(&vaccinated, &[81051.101, 3015.4183, 395933.48, 1341000.0, 1052955.6, 19844.385], 1e-5);
    let (u, sigma, mu) = (0.0552, 0.25, 1.0 / (71.0 * 365.0));
    let immune = 480000.0 * u / (u + sigma * u + mu);
    let free = equilibrium(&vaccinated, &[480000.0 - immune, 0.0, immune, 1341000.0, 1072800.0, 0.0], 1e-6);
    let expected = [-4.8070108, -0.44892626, -0.092989181, -0.069038588, AGEING, 0.015554338];
    assert_all_close(&real_parts(free), &expected, 1e-4);
}

#[test]
fn each_model_reduces_to_its_number_of_dimensionless_groups() {
    for (scenario, count) in [("logistic", 0), ("si", 1), ("sir-births", 2), ("seir", 3), ("dengue-classic", 5)] {
        assert_eq!(list(&json(&format!("scale {scenario}"))["groups"]).len(), count, "{scenario}");
    }
}

#[test]
fn the_chosen_scales_give_the_groups_of_the_study() {
    let report = json("scale seir --by N,mu");
    for group in [r#"{"beta":1,"N":1,"mu":-1}"#, r#"{"alpha":1,"mu":-1}"#, r#"{"gamma":1,"mu":-1}"#] {
        assert!(list(&report["groups"]).contains(&group.parse().unwrap()), "{group} is not in {}", report["groups"]);
    }
}

/// The study counts time in units of 1 / mu = 100 days and leaves out R, which adds the eigenvalue -mu.
#[test]
fn the_endemic_points_with_births_have_their_known_eigenvalues() {
    let endemic = |scenario: &str| {
        let report = json(&format!("equilibria {scenario}"));
        list(&report["equilibria"]).iter().find(|point| point["kind"] == "endemic").unwrap().clone()
    };
    assert_eigenvalues(&endemic("si"), &[-0.02, -0.01], &[], 1e-6);
    assert_eigenvalues(&endemic("sir-births"), &[-0.01], &[[-0.0227272727, 0.0581676119]], 1e-6);
    let seir = endemic("seir");
    assert_eigenvalues(&seir, &[-0.328222719, -0.01], &[[-0.0175336622, 0.0451164271]], 1e-6);
    assert_all_close(&seir["state"], &[231.0, 36.6190476, 66.5800866, 665.800866], 1e-7);
}

#[test]
fn below_its_threshold_the_classic_dengue_point_is_infeasible_and_unstable() {
    let report = json("equilibria dengue-classic");
    assert_close(&report["r0"], 0.48979792, 1e-7);
    assert_close(&report["r0_squared"], 0.239902002, 1e-7);
    let free = equilibrium(&report, &[0.6, 0.0, 1.0, 0.0], 1e-7);
    assert_eigenvalues(free, &[-0.942019192, -0.6, -0.2583076, -0.000326792], &[], 1e-6);
    let outside = equilibrium(&report, &[0.603099861, -0.00309986133, 4.14694379, -0.00128497017], 1e-7);
    assert_eq!([free, outside].map(|point| &point["stability"]), ["stable", "unstable"]);
    assert_eq!(outside["feasible"], false);
    assert_close(&real_parts(outside)[3], 0.00878408924, 1e-5);
}

#[test]
fn above_its_threshold_the_classic_dengue_point_is_a_stable_spiral() {
    let report = json("equilibria dengue-classic --variant endemic");
    let endemic = equilibrium(&report, &[0.547001165, 0.0529988349, 0.0715597886, 0.000379103682], 1e-7);
    assert_eigenvalues(endemic, &[-1.21446651, -0.6], &[[-0.0145914506, 0.031958613]], 1e-5);
    assert_eq!(endemic["stability"], "stable");
}

#[test]
fn following_the_classic_dengue_branches_locates_the_threshold() {
    for (over, threshold) in [("beta=1:10:20", 6.66938993), ("mu_M=0.05:0.95:19", 0.13788248)] {
        let report = json(&format!("equilibria dengue-classic --over {over}"));
        let [change] = list(&report["bifurcations"]) else { panic!("{}", report["bifurcations"]) };
        assert_eq!(change["kind"], "threshold");
        assert_close(&change["value"], threshold, 1e-7);
    }
}

/// The study leaves out R, which adds the eigenvalue -mu.
#[test]
fn cholera_has_its_known_eigenvalues() {
    let (report, mu) = (json("equilibria cholera"), 6.29822075e-5);
    let free = equilibrium(&report, &[10000.0, 0.0, 0.0, 0.0, 0.0], 1e-6);
    assert_all_close(&real_parts(free), &[-0.0413015575, -mu, -mu, -mu, 0.907905242], 1e-6);
    let endemic = equilibrium(&report, &[1510.11475, 0.0, 2.67271691, 2.67271691 * 0.2 / mu, 801.815072], 1e-6);
    assert_eigenvalues(endemic, &[-0.0669162244, -0.00015150391, -mu], &[[-0.000392268937, 0.00592745436]], 1e-5);
}

#[test]
fn the_early_cholera_campaign_gives_way_to_the_late_one_at_its_critical_price() {
    let start = |share: f64| {
        number(&json(&format!("optimize cholera --set price={}", 1.747556 * share))["metrics"]["campaign_start"])
    };
    assert_eq!(start(0.997), 0.0);
    assert!(start(1.003) > 5.0);
}

/// With no vaccination, a dose is worth lambda_S - lambda_V, and doing nothing is optimal at any price above its peak.
#[test]
fn cholera_vaccination_stops_paying_at_its_critical_price() {
    let idle = json("optimize cholera --set price=2.4 --every 0.05");
    assert!(numbers(&idle["series"]["phi"]).iter().all(|&rate| rate == 0.0));
    let [susceptible, vaccinated] = ["lambda_S", "lambda_V"].map(|name| numbers(&idle["series"][name]));
    let worth = susceptible.iter().zip(vaccinated).map(|(from, to)| from - to).fold(0.0, f64::max);
    assert_close(&worth.into(), 2.3919062, 0.002);
}

#[test]
fn the_worse_cholera_minimum_is_met_and_passed_over() {
    let outcome = Folder::empty().run("optimize cholera --variant two-optima --format json");
    let optimum = outcome.exits(0).says(&["starts disagree"]).json();
    assert_close(&optimum["objective"], 46505.3723, 1e-4);
    assert_all_close(&optimum["checks"]["other_optima"], &[49581.1677], 3e-4);
}

#[test]
fn varicella_settles_by_a_slow_spiral() {
    let report = json("equilibria varicella");
    let free = equilibrium(&report, &[1.0, 0.0, 0.0, 0.0, 0.0], 1e-6);
    assert_eigenvalues(free, &[-0.0476581505, -0.000313096233, -9.470123e-5, -3.91236307e-5, 0.756103735], &[], 1e-6);
    let endemic = equilibrium(&report, &[0.15891918, 0.0, 0.000230279882, 0.347458901, 0.000405035942], 1e-6);
    let spiral = [-0.00013707999, 0.00543765443];
    assert_eigenvalues(endemic, &[-0.0476581161, -0.000319308096, -9.46841633e-5], &[spiral], 1e-5);
    assert_eq!([&endemic["stability"], &endemic["type"]], ["stable", "focus"]);
    assert_close(&endemic["period"], std::f64::consts::TAU / spiral[1], 1e-5);
}

#[test]
fn the_critical_vaccination_rate_brings_varicella_to_its_threshold() {
    let r0 = |share: f64| number(&json(&format!("equilibria varicella --set phi={}", 0.0020426692 * share))["r0"]);
    assert!(r0(1.0 - 1e-6) > 1.0 && r0(1.0 + 1e-6) < 1.0);
    let below = json("equilibria varicella --set phi=0.001");
    equilibrium(&below, &[0.145140769, 0.459280347, 0.000108305714, 0.163417594, 0.000190497348], 1e-6);
}
