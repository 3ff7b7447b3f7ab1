//! Optimal control: the two solvers, limits, staged plans and calendars.

use serde_json::Value;

use crate::support::*;

/// The optimum is u = -sinh(1 - t) / cosh(1), with the cost tanh(1) and the costate -2u.
const REGULATOR: &str = r#"
    time.end = 1
    states.x = 1
    controls.u = {}
    model.equations = "x' = u"
    objective.minimize = "integral(x^2 + u^2)"
"#;

#[test]
fn both_solvers_find_the_schedule_and_costate_of_the_closed_form() {
    let u = [0.25, 0.5, 0.75].map(|t: f64| -(1.0 - t).sinh() / 1f64.cosh());
    for solver in ["ddp", "sweep"] {
        let optimum = model(REGULATOR).json(&format!("optimize m.toml --solver {solver} --at 0.25,0.5,0.75"));
        assert_close(&optimum["objective"], 1f64.tanh(), 1e-5);
        assert_close(&optimum["baseline_objective"], 1.0, 1e-7);
        assert_all_close(&optimum["series"]["u"], &u, 5e-3);
        assert_all_close(&optimum["series"]["lambda_x"], &u.map(|u| -2.0 * u), 5e-3);
    }
}

#[test]
fn the_sweep_agrees_with_the_default_on_quarantine_at_each_horizon() {
    for horizon in [60, 90, 120] {
        let cost = |flags: &str| json(&format!("optimize quarantine --set T={horizon} {flags}"))["objective"].clone();
        assert_close(&cost("--solver sweep"), number(&cost("")), 1e-4);
    }
}

#[test]
fn a_problem_without_an_answer_is_exit_1_with_its_cause_and_no_calendar() {
    let cases: [(&str, &[&str]); 3] = [
        ("quarantine --solver sweep --damping 0.5", &["does not converge"]),
        ("textbook-unbounded", &["unbounded", "`u`"]),
        // I starts at 0.01, so that is the nearest that its peak can come.
        ("flatten-the-curve --set capacity=0.005", &["infeasible", "I <= capacity", "0.01"]),
    ];
    for (case, cause) in cases {
        for command in ["optimize", "calendar"] {
            Folder::empty().run(&format!("{command} {case}")).exits(1).says(cause).prints_nothing();
        }
    }
}

#[test]
fn limits_that_contradict_each_other_are_infeasible_and_both_are_named() {
    let pairs = [["final(x) >= 7", "final(x) <= 6"], ["final(x) == 7", "final(x) == 8"], ["final(x) >= 7", "x <= 6"]];
    for limits in pairs {
        for held in ["", ", every = 7"] {
            let folder = model(&format!(
                r#"time.end = 14
                states.x = 0
                controls.u = {{ min = 0, max = 1{held} }}
                model.equations = "x' = u"
                objective = {{ minimize = "integral(u^2)", subject_to = {limits:?} }}"#
            ));
            let said = folder.run("optimize m.toml").exits(1).says(&["is infeasible", "together with"]).stderr;
            assert!(limits.iter().all(|limit| said.contains(&format!("`{limit}`"))), "{said}");
        }
    }
}

/// Even at full effort `x` is `5 sin(t) - t`, which peaks where the cosine is a fifth: at t = 1.369.
#[test]
fn a_limit_that_cannot_be_kept_is_given_the_day_on_which_it_fails_most() {
    let text = r#"time.end = 3
        states.x = 0
        controls.u = { min = 0, max = 1 }
        model.equations = "x' = 5 * cos(t) - u"
        objective = { minimize = "integral(u^2)", subject_to = ["x <= 2"] }"#;
    model(text).run("optimize m.toml").exits(1).says(&["infeasible", "at t = 1.37"]);
    model(&format!("time.date = 2026-03-01\n{text}")).run("optimize m.toml").exits(1).says(&["on 2026-03-02"]);
}

/// A start whose intervals do not join can take the infected below 0, where they keep the limit for nothing. The
/// true optimum fills the beds, and beats a constant plan that holds the reproduction number at 0.85.
#[test]
fn a_long_suppression_is_not_undercut_by_a_plan_whose_intervals_do_not_join() {
    let folder = model(
        r#"time.end = 189
        parameters = { N = 4900000, R0 = 3.4, seed = 117, h = 0.204 }
        states = { S = "N - 2 * seed", E = "seed", I = "seed", H = 16 }
        controls.u = { min = 0, max = "if(t < 15, 0, 0.8)" }
        objective = { minimize = "integral(u^2)", subject_to = ["H <= 3000"] }
        metrics = { most = "peak(H)", least = "low(I)" }
        model.equations = """
        S -> E : (1 - u) * R0 / 5 * S * I / N
        E -> I : E / 4
        I -> H : h * I / 5
        I -> : (1 - h) * I / 5
        H -> : H / 12
        """"#,
    );
    assert!(number(&folder.json("run m.toml --set 'u=if(t < 15, 0, 0.75)'")["metrics"]["most"]) < 3000.0);
    let found = folder.json("optimize m.toml");
    assert!(number(&found["objective"]) < 174.0 * 0.75 * 0.75 && number(&found["metrics"]["least"]) > 0.0, "{found}");
    assert_close(&found["metrics"]["most"], 3000.0, 1e-4);
}

#[test]
fn bounds_that_cross_are_a_wrong_file_before_anything_is_solved() {
    let folder = model(&REGULATOR.replace("{}", "{ min = 1, max = 0 }"));
    for command in ["optimize", "check"] {
        folder.run(&format!("{command} m.toml")).exits(2).says(&["`u`", "bound"]);
    }
}

#[test]
fn an_euler_sweep_is_shown_with_what_it_really_costs() {
    let sweep = json("optimize sir --variant slow-recovery --solver sweep --method euler --step 0.25");
    assert_close(&sweep["grid_objective"], 6.186467, 1e-5);
    assert_close(&sweep["default_objective"], 6.700708, 1e-5);
    assert!(number(&sweep["objective"]) > 6.700708 * (1.0 + 1e-4));
}

#[test]
fn check_warns_of_a_written_costate_only_if_it_differs() {
    let check =
        |rate: &str| model(&format!("{REGULATOR}costates.equations = \"lambda_x' = {rate}\"")).run("check m.toml");
    assert_eq!(check("-(x + x)").exits(0).stderr, "");
    check("-x").exits(0).says(&["warning", "`lambda_x` differs"]);
}

/// With half the true costate, the sweep settles on x'' = x / 2.
#[test]
fn sweeping_with_written_costates_gives_a_fixed_point_and_says_so() {
    let folder = model(&format!("{REGULATOR}costates = {{ equations = \"lambda_x' = -x\", use = true }}"));
    let written = folder.json("optimize m.toml --at 1");
    assert_eq!(written["fixed_point"], true);
    assert_close(&written["series"]["x"][0], 1.0 / 0.5f64.sqrt().cosh(), 1e-4);
    assert_close(&folder.json("optimize m.toml --set costates.use=false")["objective"], 1f64.tanh(), 1e-5);
    let table = folder.run("optimize m.toml").says(&["not an optimum"]).stdout;
    assert!(table.contains("fixed point"), "{table}");
}

#[test]
fn each_kind_of_limit_gives_the_cost_of_its_closed_form() {
    // Without a limit u is 1 throughout, and x reaches 2.
    let cases = [
        ("u <= 0.5", 0.5, 1e-3),
        ("x <= 0.5", 1.125, 1e-3),
        ("integral(u) <= 0.5", 1.125, 1e-4),
        ("final(x) == 3", 0.5, 1e-4),
        ("final(x) >= 4", 2.0, 1e-4),
        ("u + t <= 1", 8.0 / 3.0, 1e-3),
    ];
    for (limit, cost, share) in cases {
        let folder = model(&format!(
            r#"time.end = 2
            states.x = 0
            controls.u = {{ min = -5, max = 5 }}
            model = {{ equations = "x' = u", signed = ["x"] }}
            objective = {{ minimize = "integral((u - 1)^2)", subject_to = ["{limit}"] }}"#
        ));
        assert_close(&folder.json("optimize m.toml")["objective"], cost, share);
    }
}

#[test]
fn a_capacity_holds_between_the_nodes_too() {
    let optimum = json("optimize flatten-the-curve --every 0.01");
    assert_close(&optimum["objective"], 2.33806, 1e-3);
    assert_close(&numbers(&optimum["series"]["I"]).into_iter().fold(0.0, f64::max).into(), 0.1, 1e-4);
    assert_all_close(&optimum["constraints"][0]["binds"], &[11.0, 22.29], 0.02);
}

#[test]
fn a_budget_of_lockdown_is_spent_all_at_once() {
    let calendar = json("calendar lockdown");
    assert_close(&calendar["objective"], 0.594903, 1e-4);
    let phases = list(&calendar["controls"]["u"]["phases"]);
    assert_eq!(Vec::from_iter(phases.iter().map(|phase| &phase["level"])), ["min", "max", "min"]);
    assert_near(&phases[1]["from"], 14.18, 0.05);
    assert_near(&phases[1]["to"], 34.18, 0.05);
}

#[test]
fn a_shadow_price_is_what_moving_the_limit_saves() {
    for (scenario, name, value) in
        [("flatten-the-curve", "capacity", 0.1), ("lockdown", "days", 20.0), ("quarantine-tests", "capacity", 3e5)]
    {
        let solve = |share: f64| json(&format!("optimize {scenario} --set {name}={}", value * share));
        let [low, middle, high] = [0.98, 1.0, 1.02].map(solve);
        let change = |path: &str| number(high.pointer(path).unwrap()) - number(low.pointer(path).unwrap());
        let slope = change("/objective") / change("/constraints/0/limit");
        assert_close(&middle["constraints"][0]["shadow_price"], slope, 0.02);
    }
}

#[test]
fn choose_calibrates_a_model_that_has_no_controls() {
    let objective = "objective = { minimize = 'integral((x - exp(-0.37 * t))^2)', choose = { k = [0.01, 2] } }";
    assert_close(&model(&format!("{DECAY}{objective}")).json("optimize m.toml")["chosen"]["k"], 0.37, 1e-4);
}

#[test]
fn the_calendar_gives_each_relaxation_its_day_and_date() {
    let calendar = json("calendar quarantine");
    let expected = [("young", 45.18, "2020-06-22"), ("adult", 14.96, "2020-05-23"), ("elderly", 5.26, "2020-05-13")];
    for (group, day, date) in expected {
        let control = &calendar["controls"][format!("u[{group}]")];
        assert_near(&control["relax"], day, 0.15);
        assert_eq!(control["relax_date"], date);
    }
}

#[test]
fn a_control_that_never_reaches_its_bound_has_no_relaxation_day() {
    assert_eq!(json("calendar sir")["controls"]["vaccinate"].get("relax"), Some(&Value::Null));
}

#[test]
fn stages_change_on_whole_days_cost_little_and_more_are_never_dearer() {
    let extra = [1, 2, 3, 4].map(|stages| {
        let calendar = json(&format!("calendar quarantine --stages {stages}"));
        for control in calendar["controls"].as_object().unwrap().values() {
            let phases = list(&control["phases"]);
            assert!(
                phases.len() <= stages && phases.iter().all(|phase| number(&phase["to"]).fract() == 0.0),
                "{control}"
            );
        }
        number(&calendar["objective"]) / 626754.15 - 1.0
    });
    assert!(extra[1] <= 0.023 && extra[3] <= 0.005 && extra[3] > 0.0, "{extra:?}");
    assert!(extra.is_sorted_by(|fewer, more| fewer >= more), "{extra:?}");
}

#[test]
fn a_staged_plan_keeps_the_limits() {
    let calendar = json("calendar flatten-the-curve --stages 3");
    let phases = list(&calendar["controls"]["u"]["phases"]);
    let plan =
        phases.iter().rfold("0".into(), |rest, phase| format!("if(t < {}, {}, {rest})", phase["to"], phase["mean"]));
    let replayed = json(&format!("run flatten-the-curve --set 'u={plan}'"));
    assert!(number(&replayed["metrics"]["peak_share"]) <= 0.1 * (1.0 + 1e-4), "{}", replayed["metrics"]);
}

#[test]
fn an_icalendar_file_covers_the_horizon_with_one_event_for_each_stage() {
    let folder = Folder::empty();
    folder.run("calendar quarantine --stages 2 -o plan.ics").exits(0);
    let text = folder.read("plan.ics");
    assert!(text.starts_with("BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:") && text.ends_with("END:VCALENDAR\r\n"));
    let values = |name: &str| Vec::from_iter(text.split("\r\n").filter_map(|line| line.strip_prefix(name)));
    for required in ["BEGIN:VEVENT", "END:VEVENT", "DTSTAMP:", "SUMMARY:"] {
        assert_eq!(values(required).len(), 6, "{required}");
    }
    assert_eq!(std::collections::HashSet::<&str>::from_iter(values("UID:")).len(), 6);
    let (starts, ends) = (values("DTSTART;VALUE=DATE:"), values("DTEND;VALUE=DATE:"));
    for first in [0, 2, 4] {
        assert_eq!([starts[first], ends[first], ends[first + 1]], ["20200508", starts[first + 1], "20200707"]);
    }
}

#[test]
fn an_undated_calendar_is_refused_as_icalendar_and_leaves_no_file() {
    let folder = Folder::empty();
    folder.run("calendar sir -o plan.ics").exits(2).says(&["date"]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

/// The stirred tank of Luus (2000), whose local optimum 0.24443 draws every full Newton step.
#[test]
fn a_further_start_finds_the_valley_that_the_first_ones_leap_over() {
    let folder = model(
        r#"time.end = 0.78
        states = { x = 0.09, y = 0.09 }
        controls.u = {}
        objective.minimize = "integral(x^2 + y^2 + 0.1 * u^2)"
        model.signed = ["x", "y"]
        model.equations = """
        reaction = (y + 0.5) * exp(25 * x / (x + 2))
        x' = reaction - (2 + u) * (x + 0.25)
        y' = 0.5 - y - reaction
        """"#,
    );
    assert_close(&folder.json("optimize m.toml")["objective"], 0.133094, 1e-4);
}

#[test]
fn a_schedule_that_cannot_be_replayed_is_no_answer() {
    let unstable = REGULATOR.replace("x' = u", "x' = x + u").replace("end = 1", "end = 50");
    model(&unstable).run("optimize m.toml").exits(1).prints_nothing().says(&["magnifies errors"]);
}

/// A linear price on an unbounded control makes one jump at the start the cheapest.
#[test]
fn an_impulse_is_no_answer() {
    let impulse = REGULATOR.replace("{}", "{ min = 0 }").replace("x' = u", "x' = -u * x").replace("u^2", "0.1 * u");
    model(&impulse).run("optimize m.toml").exits(1).prints_nothing().says(&["`u` grows without limit"]);
}

fn changes(calendar: &serde_json::Value, control: &str) -> Vec<f64> {
    list(&calendar["controls"][control]["phases"])[1..].iter().map(|phase| number(&phase["from"])).collect()
}

/// The level from day d is at most d / 100, so it adds at most d (100 - d) / 100. Each start but an early one earns
/// little.
#[test]
fn stages_wait_for_a_rising_bound() {
    let folder = model(
        r#"time.end = 100
        states.x = 0
        controls.u = { min = 0, max = "t / 100" }
        model.equations = "x' = u * (t < 30)"
        objective.maximize = "final(x) - 1e-6 * integral(u)""#,
    );
    let calendar = folder.json("calendar m.toml --stages 2");
    assert_eq!(changes(&calendar, "u"), [15.0]);
    assert_close(&calendar["objective"], 0.15 * (15.0 - 85e-6), 1e-7);
}

/// The best steps for a straight line are equal, and leave the line's variance over the square of their number.
#[test]
fn a_run_of_decades_is_staged_to_the_day() {
    let folder = model(
        r#"time.end = 21003
        states.x = 0
        controls.u = {}
        model.equations = "x' = 1 / 21003"
        objective.minimize = "integral((u - x)^2) + 1""#,
    );
    let calendar = folder.json("calendar m.toml --stages 3");
    assert_close(&calendar["objective"], 1.0 + 21003.0 / 12.0 / 9.0, 1e-6);
    assert_all_close(&changes(&calendar, "u").into(), &[7001.0, 14002.0], 1e-3);
}

/// One level spends the budget evenly, and then the peak is that of a plain SIR model.
#[test]
fn a_staged_plan_chooses_its_parameters_anew() {
    let folder = model(
        r#"time.end = 200
        parameters.cap = 0.2
        states = { S = 0.999, I = 0.001 }
        controls.u = { min = 0, max = 0.7 }
        model.equations = "S -> I : 0.3 * (1 - u) * S * I \n I -> : 0.1 * I"
        objective = { minimize = "cap", subject_to = ["integral(u) <= 20", "I <= cap"], choose.cap = [0, 0.5] }"#,
    );
    let threshold: f64 = 0.1 / 0.27;
    let peak = 1.0 - threshold + threshold * (threshold / 0.999).ln();
    assert_close(&folder.json("calendar m.toml --stages 1")["objective"], peak, 1e-3);
}

/// The smooth optimum lies right on the limit. With `v = 1 - u` one level is the mean of the two targets' compromise.
#[test]
fn stages_share_a_limit_that_the_optimum_meets_exactly() {
    let folder = model(
        r#"time.end = 10
        states.x = 0
        controls = { u = { min = 0, max = 1 }, v = { min = 0, max = 1 } }
        model.equations = "x' = 0.1"
        objective = { minimize = "integral((u - x)^2 + (v - 0.9)^2)", subject_to = ["u + v == 1"] }"#,
    );
    let calendar = folder.json("calendar m.toml --stages 1");
    assert_close(&calendar["controls"]["u"]["phases"][0]["mean"], 0.3, 1e-4);
    assert_close(&calendar["objective"], 10.0 * (0.08 + 1.0 / 12.0), 1e-4);
}

#[test]
fn a_stage_keeps_a_bound_that_dips_between_days_and_is_one_phase() {
    let folder = model(
        r#"time.end = 70
        states.x = 0
        controls.u = { min = 0, max = "0.8 - 0.6 * exp(-((t - 30.3) / 0.5)^2)" }
        model.equations = "x' = u"
        objective.maximize = "final(x)""#,
    );
    let calendar = folder.json("calendar m.toml --stages 1");
    assert_close(&calendar["objective"], 0.2 * 70.0, 1e-6);
    assert!(changes(&calendar, "u").is_empty(), "{calendar}");
}
