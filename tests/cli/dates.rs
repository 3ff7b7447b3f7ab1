//! Dates and weeks in data files, in flags, in expressions and in results.

use jiff::ToSpan;
use jiff::civil::date;

use crate::support::*;

/// The first day and the years of 53 weeks, which together fix every week, are those of Python's `epiweeks`.
#[test]
fn every_week_from_1990_to_2040_ends_on_its_day() {
    let countings = [
        ("epiweek", date(1990, 1, 6), [1992, 1997, 2003, 2008, 2014, 2020, 2025, 2031, 2036]),
        ("isoweek", date(1990, 1, 7), [1992, 1998, 2004, 2009, 2015, 2020, 2026, 2032, 2037]),
    ];
    for (counting, first, long_years) in countings {
        let keys = format!("key = ['year', 'week'], column = 'v', dates = '{counting}'");
        let weeks =
            |year: i32| (1..=52 + i32::from(long_years.contains(&year))).map(move |week| format!("{year},{week},1\n"));
        let rows: Vec<String> = (1990..=2040).flat_map(weeks).collect();
        let expected: Vec<String> = first.series(1.week()).take(rows.len()).map(|day| day.to_string()).collect();
        let read = with_input(&keys, format!("year,week,v\n{}", rows.concat())).json("show m.toml");
        assert!(read["inputs"]["c"]["dates"] == serde_json::json!(expected), "{counting}");
        with_input(&keys, "year,week,v\n2021,53,1\n").run("check m.toml").exits(2).says(&["2021 has no week 53"]);
    }
}

#[test]
fn each_spelling_of_a_time_gives_its_day() {
    let cases = [
        ("20210302", "20210303", ", dates = 'ymd'", [1.0, 2.0]),
        ("44257", "44258", ", dates = 'serial'", [1.0, 2.0]),
        ("44257.7083333", "44258.70833333", ", dates = 'serial'", [1.0, 2.0]),
        ("202109", "2021-10", ", dates = 'epiweek'", [5.0, 12.0]),
        ("2021-W09", "2021-W10", "", [6.0, 13.0]),
        ("2021-03-02T18:00:00", "2021-03-03T18:00:00", "", [1.0, 2.0]),
        ("2021-03-02T00:00+01:00", "2021-03-30T00:00+02:00", "", [1.0, 29.0]),
        ("2021-03-02 06:00", "2021-03-02 6:00 PM", "", [1.25, 1.75]),
    ];
    for (first, second, key, expected) in cases {
        let folder = with_input(&format!("key = 't', column = 'v'{key}"), format!("t,v\n{first},1\n{second},2\n"));
        assert_eq!(rows_of(&folder, "c"), [(expected[0], 1.0), (expected[1], 2.0)], "{first}");
    }
}

#[test]
fn times_that_another_key_would_read_better_draw_a_warning() {
    let cases = [
        ("20210302", "20210303", "", "dates = \"ymd\""),
        ("202109", "202110", "", "dates = \"epiweek\""),
        ("44257", "44258", "", "dates = \"serial\""),
        ("03/07/2021", "03/08/2021", ", dates = 'dmy'", "dates = \"mdy\""),
    ];
    for (first, second, key, fix) in cases {
        let folder = with_input(&format!("key = 't', column = 'v'{key}"), format!("t,v\n{first},1\n{second},2\n"));
        folder.run("run m.toml").exits(0).says(&[fix]);
    }
}

const CLOCK: &str = r#"
    time = { date = 2021-03-01, start = 10, end = 50 }
    parameters.stop = 2021-03-21
    states.x = 0
    model.equations = "x' = if(t < stop, 1, 0)"
    metrics = { early = "at(x, 2021-03-06)", all = "final(x)", third = "first(x >= 3)" }
"#;

#[test]
fn a_date_stands_wherever_a_time_does() {
    let run = model(CLOCK).json("run m.toml --at 2021-03-03,14 --set stop=2021-03-11");
    assert_eq!(numbers(&run["t"]), [12.0, 14.0]);
    assert_eq!(run["dates"], serde_json::json!(["2021-03-03", "2021-03-05"]));
    assert_all_close(&run["metrics"], &[5.0, 10.0, 13.0], 1e-9);
    assert_eq!(run["metric_dates"], serde_json::json!({ "third": "2021-03-04" }));
    model(DECAY).run("run m.toml --at 2021-03-03").exits(2).says(&["date of the start"]);
}

#[test]
fn csv_has_dates_only_when_asked() {
    let folder = model(CLOCK);
    assert!(folder.run("run m.toml --at 10 --format csv").stdout.starts_with("t,x"));
    let dated = folder.run("run m.toml --at 10 --format csv --dates").stdout;
    assert_eq!(Vec::from_iter(dated.lines()), ["date,t,x", "2021-03-01,10,0"]);
}

#[test]
fn a_missing_date_of_the_start_is_offered_the_first_date_of_the_data() {
    let rows = "day,town,n\n2026-01-18,a,3\n2026-01-11,a,2\n2026-01-04,b,1\n";
    let read = "file = 'd.csv', key = 'day', column = 'n', where = { town = 'a' }";
    for entry in [
        format!("observations.c = {{ {read}, value = 'x' }}"),
        format!("inputs.c = {{ {read}, between = 'step' }}"),
        "observations.c = { points = [[2026-01-11, 2], [2026-01-18, 3]], value = 'x' }".into(),
    ] {
        model(&format!("{DECAY}{entry}")).with("d.csv", rows).run("run m.toml").exits(2).says(&["`date = 2026-01-11`"]);
    }
    // The last day of a run is no day to start it on.
    let outcome = model(&DECAY.replace("end = 10", "end = 2026-06-01")).run("run m.toml").exits(2);
    assert!(!outcome.stderr.contains("date = "), "{}", outcome.stderr);
}

#[test]
fn an_unknown_that_is_a_day_is_shown_with_its_date() {
    // In each, `x` is 20 at t = 30 if `day` is 10.
    let folder = |rate: &str, more: &str| {
        model(&format!(
            r#"time = {{ date = 2026-03-01, end = 30 }}
            parameters.day = 5
            states = {{ x = 0, on = 0 }}
            model.equations = "x' = {rate}\non' = 0"
            unknowns.day = [1, 20]
            observations.seen = {{ value = "x", noise = "normal(1)", points = [[30, 20]] }}
            {more}"#
        ))
    };
    let fitted = |rate: &str, more: &str| folder(rate, more).run("fit m.toml").exits(0).stdout;
    let event = "events = [{ at = 'day', set = { on = 1 } }]";
    for (rate, more) in [("if(t < day, 0, 1)", ""), ("on", event), ("max(0, t - day) / 10", "")] {
        assert!(fitted(rate, more).contains("2026-03-11"), "{rate}: {}", fitted(rate, more));
    }
    for duration in ["day / 15", "2 * (t - day > 10)", "2 * (t > day + 10)"] {
        assert!(!fitted(duration, "").contains("2026-"), "{duration}");
    }
    // The interval is 10 ± 1.96.
    let findings = folder("t > day", "").run("report m.toml -o r.html").exits(0).stdout;
    assert!(findings.contains("`day` on 11 March 2026 (9 March 2026 to 13 March 2026)"), "{findings}");
    let bands = folder("t > day", "").run("uncertainty m.toml --page quantiles").exits(0).stdout;
    assert!(bands.contains("2026-03-09 to 2026-03-13"), "{bands}");
}
