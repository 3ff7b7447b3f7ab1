//! Inputs and events.

use crate::support::*;

/// `x` grows at `rate` from 0, from day 0 to day 10. `more` is further lines of the file.
fn filling(rate: &str, more: &str) -> Folder {
    model(&format!("time = {{ end = 10, date = 2020-02-25 }}\nstates.x = 0\nmodel.equations = \"x' = {rate}\"\n{more}"))
}

#[track_caller]
fn assert_x(folder: &Folder, flags: &str, expected: &[f64]) {
    assert_all_close(&folder.json(&format!("run m.toml {flags}"))["series"]["x"], expected, 1e-9);
}

#[test]
fn an_input_is_held_outside_its_points_and_stepped_or_joined_between() {
    for (between, expected) in [("step", [2.0, 4.0, 6.0, 36.0]), ("linear", [2.0, 5.0, 10.0, 40.0])] {
        for points in ["[[2, 1], [6, 3]]", "[[2020-02-27, 1], [2020-03-02, 3]]"] {
            let folder = filling("rain", &format!("inputs.rain = {{ points = {points}, between = '{between}' }}"));
            assert_x(&folder, "--set time.end=16 --at 2,4,6,16", &expected);
        }
    }
}

#[test]
fn a_step_holds_its_value_from_its_own_time() {
    let more = "inputs.rain = { points = [[0, 1], [6, 3]], between = 'step' }\nmetrics.then = 'at(rain, 6)'";
    assert_eq!(filling("rain", more).json("run m.toml")["metrics"]["then"], 3.0);
}

#[test]
fn events_happen_from_the_start_up_to_but_not_at_the_end() {
    let cases = [
        ("at = 0", 1.0),
        ("at = 10", 0.0),
        ("at = [3, 7, 12]", 2.0),
        ("at = 2020-03-01", 1.0),
        ("every = 2.5", 3.0),
        ("every = 0.1", 99.0),
        ("when = 'sin(2 * t) < -0.5'", 3.0),
    ];
    for (trigger, count) in cases {
        let more = format!("events = [{{ {trigger}, set.x = 'x + 1' }}]\nmetrics.count = 'after(x, 10)'");
        assert_eq!(filling("0", &more).json("run m.toml")["metrics"]["count"], count, "{trigger}");
    }
}

#[test]
fn the_value_at_an_event_is_the_one_before_it() {
    let more = "events = [{ at = 4, set.x = 'x * t' }]\nmetrics = { before = 'at(x, 4)', later = 'after(x, 4)' }";
    let folder = filling("1", more);
    assert_x(&folder, "--at 4,5", &[4.0, 17.0]);
    assert_all_close(&folder.json("run m.toml")["metrics"], &[4.0, 16.0], 1e-12);
}

#[test]
fn one_event_sets_all_at_once_and_several_run_in_the_files_order() {
    let folder = model(
        r#"time.end = 2
        states = { a = 1, b = 2 }
        model.equations = "a' = 0"
        events = [{ at = 1, set = { a = "b", b = "a" } }, { at = 1, set.a = "10 * a + b" }]"#,
    );
    assert_all_close(&folder.json("run m.toml --at 2")["series"], &[21.0, 1.0], 0.0);
}

#[test]
fn a_condition_is_located_each_time_it_turns_true() {
    let folder = model(&format!("{DECAY}events = [{{ when = 'x < 0.75', set.x = 1 }}]"));
    assert_x(&folder, "--at 10", &[f64::exp(-1.0) / 0.75f64.powi(3)]);
}

#[test]
fn an_event_that_fires_without_end_is_exit_1() {
    let folder = model(
        r#"time.end = 10
        states = { height = 1, speed = 0 }
        model.signed = ["height", "speed"]
        model.equations = """
        height' = speed
        speed' = -2
        """
        events = [{ when = "height < 0", set = { height = 0, speed = "-speed / 2" } }]"#,
    );
    // The bounces last 1, 1, 1/2, 1/4 and so on.
    let outcome = folder.run("run m.toml").exits(1).says(&["without end"]);
    assert_near(&outcome.time_named().into(), 3.0, 1e-3);
}

#[test]
fn an_adams_pair_starts_afresh_after_an_event() {
    let folder = model(&format!("{DECAY}events = [{{ at = 5, set.x = 1 }}]"));
    for method in ["ab2-am3", "ab4-am4"] {
        let run = folder.json(&format!("run m.toml --method {method} --step 0.5 --at 5,10"));
        assert_close(&run["series"]["x"][1], number(&run["series"]["x"][0]), 1e-14);
    }
}

#[test]
fn the_rows_asked_for_never_change_the_answer() {
    let [few, many] = ["--at 1080", "--every 0.9"].map(|rows| json(&format!("run ayacucho {rows}")));
    assert_eq!(few["metrics"], many["metrics"]);
    assert_eq!(list(&few["series"]["HS[A5]"]).last(), list(&many["series"]["HS[A5]"]).last());
}

/// Effort before the event counts half, so the costate is 1/2 and then 1, and u is the costate over twice the price.
#[test]
fn the_optimiser_honours_inputs_and_timed_events() {
    let more = r#"controls.u = {}
        inputs.price = { points = [[0, 1], [7.3, 2]], between = "step" }
        events = [{ at = 3.7, set.x = "x / 2" }]
        objective.maximize = "final(x) - integral(price * u^2)""#;
    let optimum = filling("u", more).json("optimize m.toml --at 2,5,9");
    assert_close(&optimum["objective"], 3.7 / 16.0 + 3.6 / 4.0 + 2.7 / 8.0, 1e-5);
    assert_all_close(&optimum["series"]["u"], &[0.25, 0.5, 0.25], 1e-4);
}

const SAWTOOTH: &str = r#"
    time.end = 10
    states = { x = 1, resets = 0 }
    model.equations = "x' = 0.3 * x"
    events = [{ when = "x > 6", set = { x = 1 } }, { when = "x > 6", set = { resets = "resets + 1" } }]
"#;

#[test]
fn an_event_fires_although_an_earlier_one_undoes_its_condition() {
    let series = &model(SAWTOOTH).json("run m.toml --at 10")["series"];
    assert_close(&series["resets"][0], 1.0, 0.0);
    assert_close(&series["x"][0], 3f64.exp() / 6.0, 1e-8);
}

#[test]
fn a_jump_on_a_condition_is_not_taken_for_a_methods_error() {
    let rows = &model(SAWTOOTH).json("compare m.toml --methods rk4 --steps 0.1,0.05")["rows"];
    assert_near(&rows[1]["order"], 4.0, 0.3);
}

#[test]
fn a_smooth_pulse_is_not_stepped_over_however_narrow() {
    let root_pi = std::f64::consts::PI.sqrt();
    // Wallis's integral: the mean of sin^2n is the product of (2k - 1) / 2k.
    let mean_power: f64 = (1..=20_000).map(|k| 1.0 - 0.5 / f64::from(k)).product();
    let cases = [
        ("exp(-((t - 1234.5) / 0.01)^2)", 0.01 * root_pi),
        ("exp(-(t - 77) * (t - 77) / 1e-6)", 1e-3 * root_pi),
        ("tanh(500 * (t - 900)) - tanh(500 * (t - 900.1))", 0.2),
        ("1 / (1 + exp(-900 * (t - 0.3))) - 1 / (1 + exp(-900 * (t - 0.4)))", 0.1),
        ("exp(-(t^2 - 600 * t + 90000) / 0.01)", 0.1 * root_pi),
        ("1 - tanh((t - 300) / 0.05)^2", 0.1),
        ("sin(pi * t / 365)^40000", 3650.0 * mean_power),
    ];
    for (pulse, area) in cases {
        let folder = model(&format!(
            "time.end = 3650\nstates = {{ x = 0, y = 1 }}\nmodel.equations = \"x' = {pulse} \\n y' = 0\""
        ));
        assert_close(&folder.json("run m.toml --at 3650")["series"]["x"][0], area, 1e-7);
    }
}
