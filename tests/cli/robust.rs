//! One plan for all the draws of the unknowns.

use serde_json::Value;

use crate::support::*;

const BEDS: &str = r#"{ minimize = "integral(u^2)", subject_to = ["H <= beds"] }"#;
const INFECTIONS: &str = r#"{ minimize = "integral(u^2) + w * (N - 50 - final(S)) / N" }"#;

/// The tutorial's model with five rates of transmission. Its values are those of CasADi and IPOPT, from five starts on
/// up to 720 intervals, replayed by LSODA.
fn flu(objective: &str) -> Folder {
    model(&format!(
        r#"time = {{ end = 180, date = 2026-03-02 }}
        parameters = {{ N = 100000, beta = 0.5, beds = 150, w = 30 }}
        states = {{ S = "N - 50", E = 0, I = 50, H = 0 }}
        controls.u = {{ min = 0, max = 0.6 }}
        model.equations = """
        S -> E : beta * (1 - u) * S * I / N
        E -> I : E / 3
        I -> H : 0.02 * I / 5
        I -> : 0.98 * I / 5
        H -> : H / 8
        """
        metrics.peak = "peak(H)"
        unknowns.beta.values = [0.4, 0.45, 0.5, 0.55, 0.6]
        objective = {objective}"#
    ))
}

/// Effort `u` moves `x` at the rate `a` for two days.
fn push(lines: &str) -> Folder {
    model(&format!(
        r#"time = {{ end = 2, date = 2026-03-02 }}
        parameters = {{ a = 1.5, x0 = 0, goal = 1, top = 9 }}
        states.x = "x0"
        model.equations = "x' = a * u"
        {lines}"#
    ))
}

const FREE: &str = "controls.u = { min = -9, max = 9 }";
const REACH: &str = r#"objective = { minimize = "integral(u^2)", subject_to = ["final(x) >= goal"] }"#;

fn levels(calendar: &Value) -> Value {
    list(&calendar["controls"]["u"]["phases"]).iter().map(|phase| phase["mean"].clone()).collect()
}

#[test]
fn the_shared_plan_keeps_the_beds_in_five_epidemics() {
    let found = flu(BEDS).json("optimize m.toml --robust");
    let robust = &found["robust"];
    assert_close(&found["objective"], 14.0128, 1e-4);
    assert_close(&robust["nominal_objective"], 6.30334, 1e-4);
    assert_close(&robust["informed_objective"], 6.37362, 1e-4);
    assert_all_close(&["draws", "kept", "nominal_kept"].map(|key| robust[key].clone()).into(), &[5.0, 1.0, 0.2], 0.0);
    assert_close(&robust["constraints"][0]["worst"], 150.0, 1e-4);
    assert_close(&robust["constraints"][0]["nominal_worst"], 330.37, 1e-3);
    assert_close(&found["metrics"]["peak"], 150.0, 1e-4);
}

/// With the weight 60, the epidemic of 0.45 has a second optimum, dearer by 1.18.
#[test]
fn the_expected_cost_is_least_and_each_draw_finds_its_best_optimum() {
    for (weight, expected) in [(30, [25.87008, 25.94616, 25.64413]), (60, [50.24271, 50.95419, 47.27284])] {
        let found = flu(INFECTIONS).json(&format!("optimize m.toml --robust --set w={weight}"));
        assert_close(&found["objective"], expected[0], 1e-5);
        assert_close(&found["robust"]["nominal_objective"], expected[1], 1e-4);
        assert_close(&found["robust"]["informed_objective"], expected[2], 1e-5);
        assert!((numbers(&found["terms"]).iter().sum::<f64>() - expected[0]).abs() < 1e-3);
    }
}

/// The mean of `2 u^2 + (x0 + 2 a u)^2` is least at `u = -E[a x0] / (1 + 2 E[a^2])`, and a draw alone costs
/// `x0^2 / (1 + 2 a^2)`. The costate is the mean of `2 x(2)`.
#[test]
fn unknown_rates_and_initial_values_give_the_closed_form() {
    let unknowns = "unknowns = { a.values = [1, 2], x0.values = [1, 3] }";
    let folder = push(&format!("{FREE}\n{unknowns}\nobjective.minimize = 'integral(u^2) + final(x^2)'"));
    let found = folder.json("optimize m.toml --robust --at 1");
    assert_close(&found["objective"], 2.0, 1e-7);
    assert_close(&found["baseline_objective"], 5.0, 1e-9);
    assert_close(&found["series"]["u"][0], -0.5, 1e-5);
    assert_close(&found["series"]["lambda_x"][0], 1.0, 1e-5);
    assert_close(&found["robust"]["nominal_objective"], 5.0, 1e-6);
    assert_close(&found["robust"]["informed_objective"], 5.0 * (1.0 / 3.0 + 1.0 / 9.0) / 2.0, 1e-6);
}

/// The weakest draw decides: `u = 1 / (2 a)`, at a cost of `1 / (2 a^2)`. A fresh draw is kept if its `a` is greater.
#[test]
fn fresh_draws_keep_a_limit_as_often_as_they_beat_the_weakest() {
    let folder = push(&format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"));
    let found = folder.json("optimize m.toml --robust --draws 4 --seed 3");
    let weakest = (2.0 * number(&found["objective"])).sqrt().recip();
    assert!((1.0..1.25).contains(&weakest), "{weakest}");
    assert_near(&found["robust"]["kept"], 2.0 - weakest, 0.004);
    assert_near(&found["robust"]["nominal_kept"], 0.5, 0.004);
    assert_close(&found["constraints"][0]["shadow_price"], 1.0 / (weakest * weakest), 1e-3);
    assert_eq!(folder.json("optimize m.toml --robust --draws 4 --seed 3")["robust"], found["robust"]);
    assert_ne!(folder.json("optimize m.toml --robust --draws 4 --seed 4")["objective"], found["objective"]);
}

#[test]
fn a_limit_may_be_the_only_unknown() {
    let found = push(&format!("{FREE}\n{REACH}\nunknowns.goal.values = [1, 3, 2]")).json("optimize m.toml --robust");
    assert_close(&found["objective"], 2.0, 1e-5);
    assert_close(&found["constraints"][0]["limit"], 3.0, 0.0);
}

/// `integral(u^2) - final(x)` is least where `u` is half the mean worth of a unit of `x` at that time.
#[test]
fn an_input_and_an_event_may_differ_between_the_draws() {
    let text = |lines: &str| {
        format!(
            "time.end = 4 \n parameters = {{ day = 2, level = 2 }} \n states.x = 0 \n {FREE} \n {lines} \n \
             model.equations = \"x' = g * u\" \n objective.minimize = 'integral(u^2) - final(x)' \n \
             unknowns = {{ day.values = [1, 3], level.values = [2, 4] }}"
        )
    };
    let steps = "inputs.g = { between = 'step', points = [[0, 1], ['day', 'level']] }";
    let lines = "inputs.g = { between = 'linear', points = [[0, 0], [4, 'level']] }";
    let event = "inputs.g = { between = 'step', points = [[0, 1]] } \n events = [{ at = 'day', set.x = 'level * x' }]";
    for (lines, worths, cost) in
        [(steps, [1.0, 2.0, 3.0], -4.5), (lines, [0.375, 1.5, 2.625], -3.0), (event, [3.0, 2.0, 1.0], -4.5)]
    {
        let found = model(&text(lines)).json("optimize m.toml --robust --at 0.5,2,3.5");
        assert_close(&found["objective"], cost, 1e-6);
        assert_all_close(&found["series"]["u"], &worths.map(|worth| worth / 2.0), 1e-4);
    }
}

/// The least cap on `x` that lets the weak draw reach 1 is twice that, which the strong one then needs.
#[test]
fn a_chosen_parameter_is_the_same_in_every_draw() {
    let objective = r#"objective = { minimize = "top + integral(u^2)", subject_to = ["final(x) >= 1", "x <= top"], choose.top = [0, 9] }"#;
    let found = push(&format!("{FREE}\n{objective}\nunknowns.a.values = [1, 2]")).json("optimize m.toml --robust");
    assert_close(&found["chosen"]["top"], 2.0, 1e-4);
    assert_close(&found["objective"], 2.5, 1e-4);
    assert_close(&found["robust"]["informed_objective"], 1.0 + (0.5 + 0.125) / 2.0, 1e-4);
}

/// With effort three times as dear on the second day, the first does three quarters of the weak draw's work.
#[test]
fn held_levels_and_stages_serve_every_draw() {
    let objective = REACH.replace("u^2", "if(t < 1, 1, 3) * u^2");
    for (control, flags) in [("controls.u = { min = 0, max = 9, every = 1 }", ""), (FREE, "--stages 2")] {
        let folder = push(&format!("{control}\n{objective}\nunknowns.a.values = [1, 2]"));
        let found = folder.json(&format!("calendar m.toml --robust {flags}"));
        assert_all_close(&levels(&found), &[0.75, 0.25], 1e-4);
        assert_close(&found["robust"]["nominal_objective"], 0.75 / 2.25, 1e-4);
        assert_eq!((number(&found["robust"]["kept"]), number(&found["robust"]["nominal_kept"])), (1.0, 0.5));
        let events = |flags: &str| folder.run(&format!("calendar m.toml {flags} --format ics")).exits(0).stdout;
        let robust = events(&format!("--robust {flags}"));
        assert!(robust.contains("DTSTART;VALUE=DATE:20260303") && robust.contains(" 0.25\r\n"), "{robust}");
        let identifier = robust.lines().find(|line| line.starts_with("UID:")).unwrap();
        assert!(!events(flags).contains(identifier));
    }
}

/// Effort is four times as dear after the first two of six days, which therefore do two thirds of the weakest draw's work.
#[test]
fn stages_for_many_draws_serve_the_weakest_of_them_all() {
    let objective = REACH.replace("u^2", "if(t < 2, 1, 4) * u^2");
    let folder = push(&format!("{FREE}\n{objective}\nunknowns.a = [1, 2]"));
    let flags = "m.toml --draws 32 --set time.end=6";
    let drawn = numbers(&folder.json(&format!("uncertainty {flags}"))["samples"]["a"]);
    let weakest = drawn.into_iter().fold(f64::INFINITY, f64::min);
    let found = folder.json(&format!("calendar {flags} --robust --stages 2"));
    assert_all_close(&levels(&found), &[1.0 / (3.0 * weakest), 1.0 / (12.0 * weakest)], 1e-4);
}

#[test]
fn the_ordinary_plan_is_replayed_in_each_epidemic() {
    let found = flu(BEDS).json("uncertainty m.toml --plan");
    assert_all_close(&found["samples"]["peak"], &[206.8, 191.5, 150.0, 239.2, 330.4], 1e-3);
    assert_all_close(&found["samples"]["objective"], &[6.30334; 5], 1e-4);
    assert_eq!(numbers(&found["samples"]["H <= beds"]), [0.0, 0.0, 1.0, 0.0, 0.0]);
    assert_eq!((&found["plan"], number(&found["kept"])), (&"nominal".into(), 0.2));
}

/// The cost `u` buys `a` of `x` for each day left, so effort is at its most until `1 / a` before the end.
#[test]
fn each_draw_relaxes_on_its_own_day() {
    let objective = "objective.minimize = 'integral(u - x)'";
    let folder =
        push(&format!("controls.u = {{ min = 0, max = 1 }}\n{objective}\nunknowns.a.values = [1, 2, 4, 0.25]"));
    let found = folder.json("uncertainty m.toml --optimize");
    let days = list(&found["samples"]["relax(u)"]);
    assert_all_close(&days[..3].into(), &[1.0, 1.5, 1.75], 2e-3);
    assert!(days[3].is_null() && found["metrics"]["relax(u)"]["missing"] == 1);
    assert_near(&found["metrics"]["objective"]["mean"], -(0.5 + 2.25 + 6.125) / 4.0, 1e-4);
    let staged = folder.json("uncertainty m.toml --optimize --stages 2");
    assert_eq!(numbers(&list(&staged["samples"]["relax(u)"])[..2].into()), [1.0, 2.0]);
}

#[test]
fn a_draw_with_no_optimum_is_counted_and_the_others_give_their_choices() {
    let objective = REACH.replace("u^2)", "u^2) + top").replace("] }", r#", "x <= top"], choose.top = [0, 9] }"#);
    let folder = push(&format!("controls.u = {{ min = 0, max = 1 }}\n{objective}\nunknowns.goal.values = [1, 2, 5]"));
    let outcome = folder.run("uncertainty m.toml --optimize --format json").exits(0);
    let found = outcome.says(&["1 of 3 draws failed", "goal = 5", "infeasible"]).json();
    assert_all_close(&list(&found["samples"]["top"])[..2].into(), &[1.0, 2.0], 1e-3);
}

/// The plan for `a = 1.5` reaches the goal in the upper half of the draws. The robust one is for the weakest of 100.
#[test]
fn a_replayed_plan_keeps_its_limit_as_often_as_the_optimiser_says() {
    let folder = push(&format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"));
    assert_near(&folder.json("uncertainty m.toml --plan --stages 1 --draws 256")["kept"], 0.5, 0.005);
    let found = folder.json("uncertainty m.toml --robust");
    let weakest = (2.0 * number(&found["metrics"]["objective"]["mean"])).sqrt().recip();
    assert!((1.0..1.02).contains(&weakest), "{weakest}");
    assert_near(&found["kept"], 2.0 - weakest, 0.003);
    folder.run("uncertainty m.toml --stages 2").exits(2).says(&["add `--plan`"]);
    push("unknowns.a = [1, 2]\ncontrols.u.max = 1").run("uncertainty m.toml --plan").exits(2).says(&["objective"]);
}

/// The plan is `u = 2.5 t`, so the arrivals are a Poisson number of mean 5, which is at most 6 with the chance 0.762183.
#[test]
fn a_plan_is_replayed_among_random_events() {
    let folder = model(
        r#"time.end = 2
        states.x = 0
        controls.u = { min = 0, max = 9 }
        model.equations = "-> x : u"
        metrics.early = "at(x, 1)"
        objective = { minimize = "integral((u - 2.5 * t)^2)", subject_to = ["x <= 6"] }"#,
    );
    let found = folder.json("uncertainty m.toml --plan --stochastic --draws 400");
    assert_near(&found["metrics"]["early"]["mean"], 1.25, 4.0 * (1.25f64 / 400.0).sqrt());
    assert_near(&found["kept"], 0.762183, 4.0 * (0.1813f64 / 400.0).sqrt());
}

#[test]
fn the_page_says_what_the_caution_costs_and_what_knowing_is_worth() {
    let folder = push(&format!("{FREE}\n{REACH}\nunknowns.a.values = [1, 2]"));
    let text = folder.run("optimize m.toml --robust").exits(0).stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    for phrase in ["keeps final(x) >= goal in 100% 50%", "caution costs 0.2778 (125%)", "would be worth 0.1875 (37.5%)"]
    {
        assert!(text.contains(phrase), "{text}");
    }
}

#[test]
fn limits_that_no_plan_keeps_in_every_draw_are_an_error_that_names_the_draw() {
    let weak = push(&format!("controls.u = {{ min = 0, max = 1 }}\n{REACH}\nunknowns.a.values = [2, 0.25]"));
    weak.run("optimize m.toml --robust").exits(1).prints_nothing().says(&[
        "infeasible",
        "in every draw",
        "to 0.5",
        "a = 0.25",
    ]);
    let exact = push(&format!("{FREE}\n{}\nunknowns.a.values = [1, 2]", REACH.replace(">=", "==")));
    exact.run("calendar m.toml --robust").exits(1).prints_nothing().says(&[
        "infeasible",
        "in every draw",
        "write `<=`",
    ]);
}

#[test]
fn what_one_plan_cannot_serve_is_refused() {
    let chosen = REACH.replace("] }", "], choose.a = [1, 2] }");
    for (lines, flags, phrase) in [
        (format!("{FREE}\n{REACH}"), "--robust", "nothing is unknown"),
        (format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"), "--robust --fix a", "nothing is unknown"),
        (format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"), "--draws 5", "add `--robust`"),
        (format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"), "--robust --draws 0", "`--draws` must be"),
        (format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"), "--robust --draws 30000", "at most 20,000 draws"),
        (format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"), "--robust --solver sweep", "cannot make a robust plan"),
        (format!("{FREE}\n{REACH}\nunknowns.a = [1, 2]"), "--robust --set time.end=a", "start or end depends"),
        (format!("controls.u.max = 'top'\n{REACH}\nunknowns.top = [1, 2]"), "--robust", "a bound of `u` depends"),
        (format!("{FREE}\n{chosen}\nunknowns.a = [1, 2]"), "--robust", "both unknown and chosen"),
    ] {
        push(&lines).run(&format!("optimize m.toml {flags}")).exits(2).prints_nothing().says(&[phrase]);
    }
}
