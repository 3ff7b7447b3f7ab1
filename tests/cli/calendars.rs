//! Plans as iCalendar, against RFC 5545.

use crate::support::*;

/// The control pays only from `a` to `b`, and so is at its maximum then and at its minimum otherwise.
fn window(time: &str, a: f64, b: f64) -> String {
    format!(
        r#"title = "Plan"
        time = {{ date = 2020-05-08, {time} }}
        parameters = {{ a = {a}, b = {b} }}
        states.x = 0
        controls.u = {{ min = 0, max = 1 }}
        model.equations = "x' = u"
        objective.minimize = "integral(u^2 + u * if(t > a, if(t < b, -10, 10), 10))"
        variants.late.set.b = 8"#
    )
}

/// What follows this property's name, in each event.
#[track_caller]
fn property(folder: &Folder, arguments: &str, name: &str) -> Vec<String> {
    let text = folder.run(&format!("calendar {arguments} --format ics")).exits(0).stdout;
    let values: Vec<String> = text.split("\r\n").filter_map(|line| line.strip_prefix(name)).map(String::from).collect();
    assert!(!values.is_empty() && values.len() == text.matches("BEGIN:VEVENT").count(), "{text}");
    values
}

#[test]
fn a_revised_plan_keeps_its_identifiers() {
    let plan = window("end = 10", 2.0, 5.0);
    let folder = Folder::empty().with("lima/m.toml", &plan).with("copy/lima/m.toml", &plan);
    let first = property(&folder, "lima/m.toml", "UID:");
    for arguments in ["lima/m.toml --set b=6", "./lima/../lima/m", "lima/m.toml --variant base", "copy/lima/m.toml"] {
        assert_eq!(property(&folder, arguments, "UID:"), first, "{arguments}");
    }
    folder.write("lima/m.toml", window("end = 12", 3.0, 7.0).replace("Plan", "Plan, revised").replace("-08", "-15"));
    assert_eq!(property(&folder, "lima/m.toml", "UID:"), first);
}

#[test]
fn plans_with_one_title_share_no_identifier() {
    let plan = window("end = 10", 2.0, 5.0);
    let folder = Folder::empty().with("lima/m.toml", &plan).with("lima/n.toml", &plan).with("cusco/m.toml", &plan);
    let plans = ["lima/m.toml", "lima/n.toml", "cusco/m.toml", "lima/m.toml --variant late", "lima/m.toml --stages 3"];
    let all: Vec<String> = plans.iter().flat_map(|arguments| property(&folder, arguments, "UID:")).collect();
    assert_eq!(std::collections::HashSet::<&String>::from_iter(&all).len(), all.len(), "{all:?}");
}

#[test]
fn each_phase_is_an_event_that_ends_where_the_next_starts() {
    // The days and times are of May 2020.
    let cases = [
        ("end = 10", [2.2, 4.7], ["08 10", "10 13", "13 18"]),
        ("end = 10", [2.0, 2.25], ["08 10", "10T000000 10T060000", "10T060000 18T000000"]),
        ("end = 10", [0.25, 4.7], ["08T000000 08T060000", "08T060000 13T000000", "13 18"]),
        ("end = 10, unit = 'hour'", [2.0, 5.5], ["08T000000 08T020000", "08T020000 08T053000", "08T053000 08T100000"]),
        (
            "end = 90, unit = 'hour'",
            [30.0, 60.0],
            ["08T000000 09T060000", "09T060000 10T120000", "10T120000 11T180000"],
        ),
    ];
    let spelled = |moment: &str| format!("{}:202005{moment}", if moment.contains('T') { "" } else { ";VALUE=DATE" });
    for (time, [a, b], events) in cases {
        let folder = model(&window(time, a, b));
        let events = events.map(|event| event.split_once(' ').unwrap());
        assert_eq!(property(&folder, "m.toml", "DTSTART"), events.map(|event| spelled(event.0)));
        assert_eq!(property(&folder, "m.toml", "DTEND"), events.map(|event| spelled(event.1)));
    }
}

#[test]
fn a_plan_past_the_year_9999_is_told_so() {
    let folder = model(&window("end = 9000, unit = 'year'", 2000.0, 5000.0));
    folder.run("calendar m.toml --format ics").exits(2).says(&["9999"]).prints_nothing();
}

/// The least `integral(u^2)` that takes `x` to `b` in two days is `b^2 / (2 a^2)`.
const PUSH: &str = r#"
    time.end = 2
    parameters = { a = 1, b = 1 }
    states.x = 0
    controls.u = { min = 0, max = 3 }
    model.equations = "x' = a * u"
    unknowns.a.values = [0.5, 2]
    objective = { minimize = "integral(u^2)", subject_to = ["final(x) >= b"] }
"#;

#[test]
fn calendars_over_a_grid_are_robust_if_that_is_asked() {
    let found = model(PUSH).json("calendar m.toml --robust --over b=1,2");
    let costs = list(&found["rows"]).iter().map(|row| row["objective"].clone()).collect();
    assert_all_close(&costs, &[2.0, 8.0], 1e-4);
}

#[test]
fn calendars_over_a_grid_pass_on_their_warnings() {
    let folder = model(&format!("{PUSH}observations.seen = {{ value = 'x', points = [[1, 0]] }}"));
    folder.run("calendar m.toml --over b=1,2").exits(0).says(&["at b=2, this plan is for the first guesses of `a`"]);
}
