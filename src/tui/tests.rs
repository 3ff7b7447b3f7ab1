//! The whole explorer without a terminal: events go in, jobs run on the spot, and the screen is read back.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use ratatui::Terminal;
use ratatui::backend::TestBackend;

use super::app::{App, Effect};
use super::content::compose;
use super::dialogs::{Dialog, Purpose};
use super::jobs::{Product, Running};
use super::library::Library;
use super::theme::Theme;
use super::{keys, screen};
use crate::base::Progress;
use crate::report::Block;
use crate::report::draw::ramp::Palette;
use crate::report::draw::{Glyphs, Pen};
use crate::report::pages::{PageId, View};
use crate::scenario::files::Origin;
use crate::scenario::{Spec, save};
use crate::study::Findings;

fn open(library: Library) -> App {
    App::new(library, Theme { pen: Pen { glyphs: Glyphs::Braille, colour: true }, palette: Palette::Indexed }, true)
}

/// Runs the jobs that the screen needs, and says that everything took a millisecond.
fn solve(app: &mut App) {
    // One to load and one to answer; an ensemble then sharpens, each time with four times the draws.
    for _ in 0..7 {
        let Some((ticket, job)) = app.needed() else { return };
        let mut done = job.run(ticket, &Progress::default());
        done.seconds = 1e-3;
        if let Ok(Product::Answered(answer)) = &mut done.product
            && let Findings::Comparison(comparison) = &mut Arc::get_mut(answer).unwrap().result
        {
            comparison.rows.iter_mut().for_each(|row| row.run.solution.stats.seconds = 1e-3);
        }
        app.finish(done);
    }
    assert!(app.needed().is_none(), "the explorer never stops asking");
}

fn screen(app: &mut App, [width, height]: [u16; 2]) -> Vec<String> {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| screen::draw(frame, app)).unwrap();
    let buffer = terminal.backend().buffer();
    (0..height).map(|y| (0..width).map(|x| buffer[(x, y)].symbol()).collect()).collect()
}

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

fn type_keys(app: &mut App, codes: impl IntoIterator<Item = KeyCode>) -> String {
    for code in codes {
        app.handle(Event::Key(code.into()));
        solve(app);
    }
    screen(app, [120, 36]).join("\n")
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
fn a_sweep_opens_on_the_files_own_or_else_on_the_parameter_that_matters_most() {
    let decay = |more: &str| {
        let model = "time.end = 5\nstates.x = 1\nmodel.equations = \"x' = -(slight / 1000 + k) * x\"";
        busy(&format!("{model}\nparameters = {{ slight = 1, k = 0.5 }}\n{more}")).0
    };
    let own = "sweeps.mine.over.slight = [1, 2]";
    for (more, keys, asked) in
        [("", "6", " --over k="), ("", ",6", " --over slight="), (own, "6", " mine"), (own, "6.", " --over k=")]
    {
        let mut app = decay(more);
        type_keys(&mut app, keys.chars().map(KeyCode::Char));
        assert!(app.command().unwrap().contains(asked), "{keys}: {:?}", app.command());
    }
}

#[test]
fn the_help_names_only_the_keys_that_do_something_on_the_page() {
    let (mut app, _) = busy(CURE);
    let mut help = |view: char| type_keys(&mut app, [KeyCode::Esc, KeyCode::Char(view), KeyCode::Char('?')]);
    let (calendar, model) = (help('5'), help('7'));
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

/// Small, so that any question is quick, but with places, dates, data, a control, a variant, a sweep and a check.
const TOWNS: &str = r#"
    title = "Towns \u001b[2J 東京 é"
    time = { end = 8, date = 2020-05-08 }
    sets.town = ["a", "b", "c", "d", "e", "f", "g", "São Paulo", "東京"]
    parameters = { k = { value = 0.5, range = [0, 2] }, "size[town]" = 1, "mix[town, town]" = 1, half = "k / 2" }
    inputs.cases = { points = [[0, 1], [4, 0.2]], between = "linear" }
    states."x[town]" = "size[town]"
    model.equations = "x[i] -> : half * x[i]"
    metrics."left[town]" = "final(x[town])"
    metrics.never = "first(x[a] < 0)"
    plot.data = ["cases"]
    variants.still.set = { k = 0 }
    sweeps.both.over = { k = [0.1, 1], variant = ["base", "still"] }
    checks = [{ value = "final(x[a])", expect = 0.1353, within = 0.001 }]
"#;

const CURE: &str = r#"
    time = { end = 2, date = 2020-05-08 }
    parameters = { beta = 1.5, gamma = 0.5 }
    states = { S = 0.9, I = 0.1 }
    controls.u = { min = 0, max = 0.5 }
    model = { infected = ["I"], equations = "S -> I : beta * S * I \n I -> S : (gamma + u) * I" }
    objective.minimize = "integral(I + 0.2 * u^2)"
    metrics.top = "peak(I)"
"#;

const MEASURED: &str = r#"
    time.end = 3
    parameters.k = 0.5
    states.x = 10
    model.equations = "x' = -k * x"
    unknowns.k = [0.1, 2]
    observations.seen = { value = "x", noise = "normal(0.5)", points = [[1, 6], [2, 3.5], [3, 2.4]] }
"#;

/// The weakest of the listed rates decides the robust effort, `1 / (2 a)`.
const PUSH: &str = r#"
    time.end = 2
    parameters.a = 2
    states.x = 0
    controls.u = { min = 0, max = 9 }
    model.equations = "-> x : a * u"
    objective = { minimize = "integral(u^2)", subject_to = ["final(x) >= 1"] }
    unknowns.a.values = [1, 2]
"#;

fn open_text(folder: &Path, text: &str) -> App {
    let path = folder.join("m.toml");
    fs::write(&path, text).unwrap();
    let mut app = open(Library::with(vec![Origin::File(path)]));
    solve(&mut app);
    app
}

#[test]
fn one_key_makes_a_plan_robust_and_another_tries_it_in_the_draws() {
    let folder = tempfile::tempdir().unwrap();
    let mut app = open_text(folder.path(), PUSH);
    for (keys, phrase, flags) in [
        ("4", "cost 0.125", "m.toml"),
        ("u", "cost 0.5", "m.toml --robust"),
        ("5]", "the ordinary plan in 50%", "--stages 2 --robust"),
        ("9o", "the robust plan in 2 stages, which keeps the limits in 100%", "--stages 2 --plan --robust"),
        ("u", "keeps the limits in 50%", "--stages 2 --plan"),
        ("o", "Each has its own optimal plan", "--stages 2 --optimize"),
        ("od", "1,000 stochastic runs", "m.toml --stochastic"),
    ] {
        let shown = type_keys(&mut app, keys.chars().map(KeyCode::Char));
        let words = shown.lines().flat_map(|line| line.rsplit('│').nth(1)).flat_map(str::split_whitespace);
        assert!(words.collect::<Vec<_>>().join(" ").contains(phrase), "{keys}: {shown}");
        assert!(app.command().unwrap().ends_with(flags), "{keys}: {:?}", app.command());
    }
}

#[test]
fn an_ensemble_is_drawn_from_its_first_hundred_runs_and_then_sharpens() {
    let folder = tempfile::tempdir().unwrap();
    let mut app = open_text(folder.path(), &PUSH.replace("a.values", "a"));
    press(&mut app, KeyCode::Char('9'));
    for phrase in ["The first 100 of 1,000 draws", "The first 400 of 1,000 draws", "│ 1,000 draws"] {
        let (ticket, job) = app.needed().unwrap();
        app.finish(job.run(ticket, &Progress::default()));
        let shown = screen(&mut app, [80, 24]).join("\n");
        assert!(shown.contains(phrase), "{shown}");
    }
    assert!(app.needed().is_none());
}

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

/// The screen of 80x24 after these keys, of which `j` is down.
fn small_screen(app: &mut App, keys: &str) -> String {
    type_keys(app, keys.chars().map(KeyCode::Char));
    screen(app, [80, 24]).join("\n")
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
        let Block::Chart(chart) = &compose(&app).page.blocks[0] else { panic!("no chart") };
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
fn a_sweep_does_not_open_on_a_size_or_on_the_only_thing_with_bounds() {
    let (mut app, _) = busy(
        r#"
        time.end = "T"
        parameters = { N = 100, T = 5, k = 0.01 }
        states.x = "N"
        controls.u = { min = 0, max = 1e-6 }
        model.equations = "x' = -(k + u) * x"
        "#,
    );
    let shown = small_screen(&mut app, "6v");
    assert!(app.command().unwrap().contains(" --over k="), "{:?}", app.command());
    assert!(["(7 of 41 points)", "k=0.001 ", "k=0.03 "].iter().all(|words| shown.contains(words)), "{shown}");
}

#[test]
fn a_built_in_that_is_too_large_to_weigh_has_a_sweep_of_its_own() {
    let mut app = open(Library::with(vec![Origin::Builtin("peru".into())]));
    let (ticket, load) = app.needed().unwrap();
    app.finish(load.run(ticket, &Progress::default()));
    press(&mut app, KeyCode::Char('6'));
    assert_eq!(app.command().unwrap(), "epiterm sweep peru roads");
}

#[test]
fn the_marks_of_a_diagram_are_numbered_as_they_are_read() {
    let mut app = open(Library::with(vec![Origin::Builtin("quarantine-as-published".into())]));
    let shown = small_screen(&mut app, "7v");
    assert!(["[1]", "[2]", "[3]"].map(|mark| shown.find(mark).expect(mark)).is_sorted(), "{shown}");
}

const EXPLOSION: &str = "time.end = 2\nstates.x = 1\nmodel.equations = \"x' = x^2\"";

/// Files only, since editing or saving a built-in would copy it into the current folder.
fn library_in(folder: &Path) -> Library {
    let broken = "[states]\nx = 0,5\n";
    let own = [("towns", TOWNS), ("cure", CURE), ("measured", MEASURED), ("explosion", EXPLOSION), ("broken", broken)];
    own.iter().for_each(|(name, text)| fs::write(folder.join(format!("{name}.toml")), text).unwrap());
    for name in ["logistic", "textbook-lq"] {
        save::copy(&Spec::load(Origin::Builtin(name.into())).unwrap(), &folder.join(format!("{name}.toml"))).unwrap();
    }
    let mut library = Library::new(&[folder.to_owned()]).unwrap();
    library.add(Origin::File(folder.join("broken.toml")));
    library.entries.retain(|entry| matches!(entry.origin, Origin::File(_)));
    library
}

struct Dice(TestRng);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.below(from.len())]
    }

    /// Often at the edges: nothing, the smallest that is drawn, and where the side panes unfold.
    fn size(&mut self) -> [u16; 2] {
        match self.below(3) {
            0 => [self.pick(&[0, 1, 39, 40, 41, 109, 110]), self.pick(&[0, 1, 11, 12, 13, 24])],
            _ => [30 + self.below(130) as u16, 10 + self.below(40) as u16],
        }
    }

    fn mouse(&mut self) -> Event {
        use MouseEventKind::*;
        let kind = self.pick(&[Down(MouseButton::Left), Up(MouseButton::Left), Moved, ScrollUp, ScrollDown]);
        let [column, row] = self.size();
        Event::Mouse(MouseEvent { kind, column, row, modifiers: KeyModifiers::NONE })
    }

    /// One key, or a whole answer to a prompt, since single keys would seldom spell one.
    fn keys(&mut self, app: &App, bound: &[KeyEvent]) -> Vec<KeyEvent> {
        let answers: &[&str] = match &app.dialog {
            Some(Dialog::Prompt { purpose, .. }) if self.below(3) > 0 => match purpose {
                Purpose::Value(_) | Purpose::Cell(..) => &["0", "-1", "2", "1/3", "1e-300", "0/0", "("],
                Purpose::Assign => &["time.end=1", "time.end=1e-9", "u=0.2", "u.max=0", "x=0", "size[東京]=3", "k=k"],
                Purpose::Filter => &["tow", "cure", "é", "東", "zzz"],
                Purpose::Times => &["1", "0,0.5,1", "1,1", "-1", "nan", "inf"],
                Purpose::Scales => &["k", "beta,gamma", "x,x"],
                Purpose::Variant => &["mine", "base", "a \"b\""],
                Purpose::File => &[""],
            },
            Some(Dialog::Export) => {
                return vec![KeyCode::Char(self.pick(&['s', 'm', 'c', 'j', 'i', 'r', 'y', 't'])).into()];
            }
            Some(Dialog::Curves { .. }) if self.below(4) > 0 => {
                return vec![
                    self.pick(&[KeyCode::Char(' '), KeyCode::Down, KeyCode::Backspace, KeyCode::Enter]).into(),
                ];
            }
            _ if self.below(8) == 0 => return vec![KeyCode::Char('v').into()],
            _ if self.below(20) == 0 => {
                return vec![KeyCode::Char(self.pick(&['é', '東', '\u{301}', '\u{9b}', '\u{202e}', '😀'])).into()];
            }
            _ => return vec![self.pick(bound)],
        };
        self.pick(answers).chars().map(KeyCode::Char).chain([KeyCode::Enter]).map(KeyEvent::from).collect()
    }
}

/// Every key of the table, so that a new one is tried without a change here.
fn bound_keys() -> Vec<KeyEvent> {
    use KeyCode::*;
    let named = [Up, Down, Left, Right, PageUp, PageDown, Home, End, Tab, BackTab, Enter, Esc];
    let codes = (' '..='~').map(Char).chain(named);
    let keys = codes.flat_map(|code| [KeyModifiers::NONE, KeyModifiers::CONTROL].map(|held| KeyEvent::new(code, held)));
    keys.filter(|&key| keys::lookup(key).is_some()).collect()
}

/// Returns the views and pages that were drawn with an answer.
fn wander(seed: u8, steps: usize) -> BTreeSet<(View, PageId)> {
    let folder = tempfile::tempdir().unwrap();
    let (mut app, mut dice) =
        (open(library_in(folder.path())), Dice(TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32])));
    let (bound, mut size, mut seen) = (bound_keys(), [80, 24], BTreeSet::new());
    for step in 0..steps {
        let events = match dice.below(40) {
            0..4 => {
                size = dice.size();
                vec![Event::Resize(size[0], size[1])]
            }
            4 => vec![dice.mouse()],
            // Keys alone reach another scenario too seldom.
            5 if dice.below(3) == 0 => {
                (app.library.selected, app.dialog) = (dice.below(app.library.entries.len()), None);
                app.open_selected();
                Vec::new()
            }
            _ => dice.keys(&app, &bound).into_iter().map(Event::Key).collect(),
        };
        for event in events {
            // Whatever has been typed, an export lands in the folder.
            if let Some(Dialog::Prompt { purpose: Purpose::File, text, .. }) = &mut app.dialog {
                let ending = text.rsplit(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
                *text = folder.path().join(format!("{step}.{ending}")).display().to_string();
            }
            if let Some(Effect::Edit(path)) = app.handle(event) {
                assert!(path.starts_with(folder.path()), "seed {seed}, step {step}: it would edit {path:?}");
                app.returned(true, Ok(()));
            }
        }
        // Keys also arrive while an answer is awaited, and the old one is on show.
        if dice.below(3) > 0 {
            solve(&mut app);
        }
        let text = screen(&mut app, size).concat();
        let context = format!("seed {seed}, step {step}, {size:?}: {text}");
        assert!(!text.contains(char::is_control), "{context}");
        assert!(text.is_ascii() || app.theme.pen.glyphs != Glyphs::Ascii, "{context}");
        if size[0] >= 40 && size[1] >= 12 {
            assert!(text.contains("epiterm") || app.dialog.is_some(), "{context}");
            seen.extend(app.current_answer().map(|_| (app.view, app.page())));
        }
    }
    seen
}

#[test]
fn no_run_of_keys_clicks_and_sizes_breaks_the_explorer() {
    let seen = wander(1, 6000);
    let views: BTreeSet<View> = seen.iter().map(|page| page.0).collect();
    assert!(views.len() == View::ALL.len() && seen.len() >= 20, "it reached only {seen:?}");
}

fn press(app: &mut App, code: KeyCode) {
    app.handle(Event::Key(code.into()));
}

/// An explorer that has loaded this scenario, and whose first job is under way.
fn busy(text: &str) -> (App, Progress) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.toml");
    fs::write(&path, text).unwrap();
    let mut app = open(Library::with(vec![Origin::File(path)]));
    let (ticket, load) = app.needed().unwrap();
    app.finish(load.run(ticket, &Progress::default()));
    let progress = Progress::watched();
    app.running = Some(Running { ticket: app.needed().unwrap().0, progress: progress.clone() });
    (app, progress)
}

#[test]
fn esc_cancels_a_job_with_nothing_to_show_or_one_that_is_already_stopping() {
    for has_offer in [false, true] {
        let (mut app, progress) = busy(CURE);
        if has_offer {
            progress.offer(12.5);
            press(&mut app, KeyCode::Esc);
        }
        press(&mut app, KeyCode::Esc);
        assert_eq!(progress.is_stopped(), has_offer);
        assert!(app.needed().is_none() && screen(&mut app, [80, 24]).concat().contains("Cancelled."));
    }
}

#[test]
fn esc_stops_a_job_with_a_result_on_offer_and_an_unfinished_answer_is_not_kept() {
    // A run that blows up stands for any answer with a failure.
    for (text, is_kept) in [(EXPLOSION, false), (CURE, true)] {
        let (mut app, progress) = busy(text);
        progress.offer(12.5);
        assert!(screen(&mut app, [80, 24]).concat().contains("The best so far is 12.5; Esc stops and shows it."));
        press(&mut app, KeyCode::Esc);
        assert!(progress.is_stopped() && progress.check().is_ok() && app.needed().is_some());
        solve(&mut app);
        press(&mut app, KeyCode::Char('v'));
        assert!(app.current_answer().is_some() && app.needed().is_none());
        press(&mut app, KeyCode::Char('7'));
        press(&mut app, KeyCode::Char('1'));
        assert_eq!(app.needed().is_none(), is_kept);
    }
}

#[test]
fn an_answer_is_asked_for_again_only_when_its_question_changes() {
    let (mut app, _) = busy(CURE);
    for (keys, asks_again) in
        [("", true), ("vyz.", false), ("+", true), ("3", true), ("1", false), ("5", true), ("]", true)]
    {
        keys.chars().for_each(|key| press(&mut app, KeyCode::Char(key)));
        assert_eq!(app.needed().is_some(), asks_again, "{keys}");
        solve(&mut app);
    }
    assert!(app.command().unwrap().contains(" --stages 2 --set gamma="), "{:?}", app.command());
}
