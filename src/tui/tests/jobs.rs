//! Which jobs the keys ask for, and how they end.

use super::*;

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
fn branches_open_on_the_parameter_that_matters() {
    let (mut app, _) = busy(
        r#"
        time.end = 5
        parameters = { N = 100, k = 0.01 }
        states.x = "N"
        model.equations = "x' = 1 - k * x"
        "#,
    );
    small_screen(&mut app, "3VV");
    assert!(app.command().unwrap().contains(" --over k="), "{:?}", app.command());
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
