//! What the screens show.

use super::*;
use crate::report::Block;
use crate::report::pages::View;
use crate::tui::content::compose;

/// Two streams of data, which end long before the curves do. The second is too wild for its noise.
const GROWING: &str = r#"
    time.end = 8
    parameters.k = 0.7
    states.x = 10
    model.equations = "x' = k * x"
    metrics.top = "peak(x)"
    unknowns.k = [0.5, 1]
    observations.calm = { count = "x", noise = "poisson", points = [[1, 14], [2, 30], [3, 58], [4, 120]] }
    [observations.wild]
    value = "x"
    noise = "poisson"
    points = [[0.4, 60], [0.8, 2], [1.2, 70], [1.6, 3], [2, 90], [2.4, 5], [2.8, 150], [3.2, 9], [3.6, 250], [4, 30]]
"#;

/// Hides the figures that any tuning of a solver moves: the adaptive method's row, and the number of starts.
fn steadied(line: &str) -> String {
    match line.split_once("found from ") {
        _ if line.starts_with("│ auto  ") => "│ auto [its error and work]".into(),
        Some((before, starts)) => format!("{before}found from {}", starts.replace(|c: char| c.is_ascii_digit(), "#")),
        None => line.into(),
    }
}

#[test]
fn each_view_at_80_by_24() {
    let mut app = open(Library::with(vec![Origin::Builtin("quarantine".into())]));
    for (key, (_, name)) in ('1'..).zip(View::ALL) {
        app.handle(Event::Key(KeyCode::Char(key).into()));
        solve(&mut app);
        let lines: Vec<String> = screen(&mut app, [80, 24]).iter().map(|line| steadied(line.trim_end())).collect();
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(name.to_lowercase(), lines.join("\n"));
        });
    }
}

#[test]
fn ages_keep_their_order_and_their_name_and_the_closure_is_marked() {
    let mut app = open(Library::with(vec![Origin::Builtin("seir-ages".into())]));
    let shown = type_keys(&mut app, [KeyCode::Char('1')]);
    let places = ["0-4 ", "5-9 ", "10-14", "70-74", "75+"].map(|age| shown.find(&format!("│ {age}")).expect(age));
    assert!(places.is_sorted() && !shown.contains("places") && shown.contains("I by age"), "{shown}");
    assert_eq!(shown.matches('▲').count(), 2, "{shown}");
}

#[test]
fn strips_that_do_not_fit_are_counted_and_can_be_reached() {
    let mut app = open(Library::with(vec![Origin::Builtin("seir-ages".into())]));
    solve(&mut app);
    let top = screen(&mut app, [80, 18]).concat();
    assert!(top.contains(" of 16, ↓ more") && !top.contains("75+"), "{top}");
    press(&mut app, KeyCode::End);
    let bottom = screen(&mut app, [80, 18]).concat();
    assert!(bottom.contains(" of 16, ↑ more") && bottom.contains("75+"), "{bottom}");
}

#[test]
fn the_help_names_only_the_keys_that_do_something_on_the_page() {
    let (mut app, _) = busy(CURE);
    let mut help = |view: char| type_keys(&mut app, [KeyCode::Esc, KeyCode::Char(view), KeyCode::Char('?')]);
    let calendar = help('5');
    let model = help('7');
    assert!(calendar.contains("fewer or more stages") && calendar.contains("pin this run"), "{calendar}");
    assert!(["stages", "pin this run", "log scale", "adopt"].iter().all(|words| !model.contains(words)), "{model}");
}

#[test]
fn a_matrix_opens_as_a_grid_whose_cells_can_be_changed() {
    let mut app = open(Library::with(vec![Origin::Builtin("seir-ages".into())]));
    solve(&mut app);
    app.selected_knob = app.knobs.iter().position(|knob| knob.key == "school").unwrap();
    let codes = [KeyCode::Char('+'), KeyCode::Down, KeyCode::Enter, KeyCode::Char('7'), KeyCode::Enter];
    let shown = type_keys(&mut app, codes);
    assert!(shown.contains("school['5-9','0-4'] = 7") && shown.contains("70-74   75+"), "{shown}");
    assert_eq!(app.changes.len(), 1);
}

#[test]
fn the_diagram_shows_the_sizes_at_the_cursor() {
    let mut app = open(Library::with(vec![Origin::Builtin("flatten-the-curve".into())]));
    let shown = type_keys(&mut app, ['7', 'v'].map(KeyCode::Char));
    assert!(shown.contains("β (1 - u) S I") && !shown.contains("Sizes"), "{shown}");
    let shown = type_keys(&mut app, [KeyCode::Right]);
    assert!(shown.contains("Sizes at t = 0") && shown.contains(" 0.99 "), "{shown}");
    assert_eq!(app.command().unwrap(), "epiterm show flatten-the-curve --page diagram --at 0");
}

#[test]
fn a_small_screen_keeps_the_estimates_and_the_warning_of_a_fit_to_two_streams() {
    let (mut app, _) = busy(GROWING);
    for (keys, stream) in [("8", "● calm"), ("j", "● wild")] {
        let shown = small_screen(&mut app, keys);
        assert!([stream, "│ k 0.", "Warning: "].iter().all(|words| shown.contains(words)), "{shown}");
        assert!(!shown.contains("↓ more"), "{shown}");
    }
    let large = screen(&mut app, [120, 36]).concat();
    assert!(large.contains("● calm") && large.contains("● wild"), "{large}");
}

#[test]
fn a_projection_that_dwarfs_the_data_is_one_key_away_from_them() {
    let (mut app, _) = busy(GROWING);
    let mut end_after = |keys: &str| {
        small_screen(&mut app, keys);
        let Block::Chart(chart) = &compose(&app).blocks[0] else { panic!("no chart") };
        chart.x.range.unwrap()[1]
    };
    assert_eq!(["9", "j"].map(&mut end_after), [6.0, 8.0]);
    assert!(end_after("8") < 6.0);
    assert_eq!(end_after("h"), 8.0, "the chart follows the cursor");
}

#[test]
fn what_moves_no_metric_has_no_bar() {
    let (mut app, _) = busy(&MEASURED.replace("normal(0.5)", "normal"));
    press(&mut app, KeyCode::Char('9'));
    for _ in 0..2 {
        press(&mut app, KeyCode::Char('V'));
        let (ticket, job) = app.needed().unwrap();
        if app.answer().is_none() {
            app.finish(job.run(ticket, &Progress::default()));
        }
        let shown = screen(&mut app, [80, 24]).concat();
        assert!(shown.matches("seen.spread").count() == 1 && shown.contains("`seen.spread`."), "{shown}");
    }
}

#[test]
fn the_open_tab_stands_clear_and_the_help_is_whole_at_80_by_24() {
    let (mut app, _) = busy(CURE);
    for (key, (_, name)) in ('1'..).zip(View::ALL) {
        let shown = small_screen(&mut app, &key.to_string());
        assert!(key == '1' || shown.contains(&format!("  {key} {name}")), "{shown}");
        let help = small_screen(&mut app, "?");
        assert!(help.contains("edit the file") && help.contains("quit, from anywhere"), "{help}");
        press(&mut app, KeyCode::Esc);
    }
}

#[test]
fn a_help_that_does_not_fit_says_so_and_scrolls_to_its_end() {
    let (mut app, _) = busy(CURE);
    small_screen(&mut app, "?");
    assert!(screen(&mut app, [60, 16]).concat().contains("↓ more"));
    (0..9).for_each(|_| press(&mut app, KeyCode::PageDown));
    let end = screen(&mut app, [60, 16]).concat();
    assert!(end.contains("quit, from anywhere") && !end.contains("↓ more"), "{end}");
}

#[test]
fn a_view_that_the_file_cannot_fill_offers_nothing_but_what_to_add() {
    let (mut app, _) = busy(&format!("{MEASURED}controls.u = {{ min = 0, max = 1 }}"));
    let shown = small_screen(&mut app, "5");
    assert!(shown.contains("Add [objective]"), "{shown}");
    assert!(["phases", "v page", "stages", "robust"].iter().all(|words| !shown.contains(words)), "{shown}");
    let shown = small_screen(&mut busy(CURE).0, "9");
    assert!(shown.contains("`d`") && !shown.contains("--stochastic"), "{shown}");
}

#[test]
fn the_marks_of_a_diagram_are_numbered_as_they_are_read() {
    let mut app = open(Library::with(vec![Origin::Builtin("quarantine-as-published".into())]));
    let shown = small_screen(&mut app, "7v");
    assert!(["[1]", "[2]", "[3]"].map(|mark| shown.find(mark).expect(mark)).is_sorted(), "{shown}");
}

#[test]
fn a_list_of_new_infections_that_is_cut_says_so() {
    let labels: Vec<String> = (1..=25).map(|number| format!("town{number}")).collect();
    let model = r#"
        time.end = 1
        states = { S = 1, "I[town]" = 0.01 }
        model = { infected = ["I"], equations = "S -> I[i] : S * I[i] / 2 \n I[i] -> : I[i]" }
    "#;
    let (mut app, _) = busy(&format!("sets.town = {labels:?}{model}"));
    let shown = type_keys(&mut app, ['3', 'v'].map(KeyCode::Char));
    assert!(shown.contains("the first 24 of 25 infected states"), "{shown}");
}

#[test]
fn bars_have_no_log_scale_to_offer() {
    let (mut app, _) = busy(&format!("{CURE}variants.slow.set.beta = 1\nsweeps.both.over.variant = ['base', 'slow']"));
    assert!(!type_keys(&mut app, [KeyCode::Char('6')]).contains("log scale"));
    assert!(type_keys(&mut app, [KeyCode::Char(']')]).contains("log scale"));
}
