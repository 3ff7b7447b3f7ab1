//! Events at an instant, for each label, and those that cannot happen.

use crate::support::*;

/// `x` counts the firings.
fn counting(trigger: &str) -> Folder {
    model(&format!(
        r#"time.end = 5
        parameters.day = 0.25
        states.x = 0
        model.equations = "x' = 0"
        events = [{{ {trigger}, set = {{ x = "x + 1" }} }}]"#
    ))
}

#[test]
fn an_equality_on_time_fires_once_each_time_that_it_holds() {
    for (condition, count) in [
        ("t == 2", 1.0),
        ("day == t", 1.0),
        ("t - 0.1 == 0.2", 1.0),
        ("t^2 == 2", 1.0),
        ("mod(t, 0.7) == 0", 7.0),
        ("t == 1 or t == 4", 2.0),
        ("t == 2 and x > 5", 0.0),
    ] {
        for method in ["", "--method rk4 --step 0.3"] {
            let run = counting(&format!("when = '{condition}'")).json(&format!("run m.toml --at 5 {method}"));
            assert_eq!((number(&run["series"]["x"][0]), list(&run["warnings"]).len()), (count, 0), "{condition}");
        }
    }
}

#[test]
fn an_event_that_cannot_happen_is_warned_of() {
    for (trigger, reason) in [
        ("at = [0, 2, 5]", "not happen at t = 5:"),
        ("at = -1", "not happen at t = -1:"),
        ("every = 5", "over by t = 5"),
        ("when = 't == 5'", "cannot hold"),
        ("when = 't > 9 and x > 1'", "cannot hold"),
        ("when = 'day > 1'", "cannot hold"),
        ("when = 't < 2'", "holds from the start"),
        ("when = 't == 0'", "holds from the start"),
    ] {
        for command in ["check", "run"] {
            counting(trigger).run(&format!("{command} m.toml")).exits(0).says(&["warning", "m.toml:5", reason]);
        }
    }
    for trigger in ["at = [0, inf]", "every = 2.5", "when = 't > 0'", "when = 'x > 1'"] {
        assert_eq!(counting(trigger).run("run m.toml").exits(0).stderr, "", "{trigger}");
    }
}

#[test]
fn a_condition_with_a_subscript_is_an_event_for_each_label() {
    let folder = model(
        r#"time.end = 3.2
        sets.tank = ["slow", "fast"]
        parameters."inflow[tank]" = [1, 2]
        states = { "level[tank]" = 0, "emptied[tank]" = 0, spilt = 0 }
        model.equations = "level[i]' = inflow[i]"
        [[events]]
        when = "level[i] > 1"
        set = { "level[i]" = 0, "emptied[i]" = "emptied[i] + 1", spilt = "spilt + level[i]" }"#,
    );
    assert_all_close(&folder.json("run m.toml --at 3.2")["series"], &[0.2, 0.4, 3.0, 6.0, 9.0], 1e-9);
}
