//! Saving, using and comparing fits. A steady rate with Poisson noise is estimated by the mean count.

use crate::outbreaks::*;
use crate::support::*;

const TOWNS: &str = r#"
# Two towns.
time.end = 4
parameters = { rate = 1, later = 1 }
states.x = 0
model.equations = "new = rate * if(t < 2, 1, later)\nx' = new"
metrics.all = "final(x)"
unknowns = { rate = [0, 100], later = [0.01, 100] }
observations.c = { file = "d.csv", key = "day", column = "n", where = { town = "North" }, count = "new", noise = "poisson" }

[variants.steady]
set = { later = 1 }
"#;

fn towns() -> Folder {
    let rows = "North,1,9\nNorth,2,11\nNorth,3,28\nNorth,4,32\nSouth,1,4\nSouth,2,6\nSouth,3,5\nSouth,4,5\n";
    model(TOWNS).with("d.csv", format!("town,day,n\n{rows}"))
}

#[test]
fn fix_holds_an_unknown_and_set_only_moves_its_guess() {
    let rate = |flags: &str| towns().json(&format!("fit m.toml {flags}"))["estimates"]["rate"]["value"].clone();
    assert_close(&rate("--set later=7"), 10.0, 1e-6);
    assert_close(&rate("--fix later"), 20.0, 1e-6);
    assert_close(&rate("--fix later=7"), 5.0, 1e-6);
    towns().run("fit m.toml --fix latter").exits(2).says(&["later"]);
}

#[test]
fn fitted_runs_any_command_on_the_estimates() {
    assert_close(&towns().json("run m.toml --fitted")["metrics"]["all"], 80.0, 1e-6);
    assert_close(&towns().json("show m.toml --fitted --set town=South")["parameters"]["rate"], 5.0, 1e-6);
}

#[test]
fn fitted_says_where_its_estimates_are_not_what_was_likely_meant() {
    let said = |command: &str| towns().run(&format!("{command} --fitted")).exits(0).stderr;
    assert!(said("run m.toml --set rate=3").contains("`rate` is fitted"));
    assert!(said("sweep m.toml --over town=North,South").contains("every `town` gets the same estimates"));
    for sound in ["run m.toml --fix rate=3", "run m.toml --set town=South", "sweep m.toml --over later=1,2"] {
        assert!(!said(sound).contains("fitted"), "{sound}");
    }
}

/// The estimates are a rate of 10, and three times that later. `steady` takes the rise away.
#[test]
fn a_variant_on_an_axis_wins_over_the_estimates_and_over_set() {
    for flags in ["--fitted", "--set rate=10 --set later=3"] {
        let folder = towns()
            .with("m.toml", TOWNS.replace("metrics.all", "metrics.rising = \"under('base', final(x))\"\nmetrics.all"));
        let found = folder.json(&format!("sweep m.toml --over variant=base,steady {flags}"));
        assert_close(&found["rows"][1]["metrics"]["rising"], 80.0, 1e-6);
        assert_close(&found["rows"][0]["metrics"]["all"], 80.0, 1e-6);
        assert_close(&found["rows"][1]["metrics"]["all"], 40.0, 1e-6);
    }
}

#[test]
fn times_that_a_command_cannot_use_are_noted() {
    towns().run("fit m.toml --at 2 --format md").exits(0).says(&["`--at` and `--every` change nothing"]);
    assert!(!towns().run("run m.toml --at 2").exits(0).stderr.contains("change nothing"));
}

#[test]
fn a_saved_fit_is_a_variant_that_keeps_its_region_and_the_rest_of_the_file() {
    let folder = towns();
    folder.run("fit m.toml --set town=South --save south").exits(0);
    assert!(folder.read("m.toml").starts_with(TOWNS));
    assert_close(&folder.json("run m.toml --variant south")["metrics"]["all"], 20.0, 1e-6);
    assert_close(&folder.json("fit m.toml --variant south")["estimates"]["rate"]["value"], 5.0, 1e-6);
    folder.run("fit m.toml --save steady").exits(2).prints_nothing();
    folder.run("fit boarding-school --save mine").exits(2).says(&["epiterm new"]);
}

#[test]
fn a_sweep_fits_each_region_and_compares_models() {
    let fits = towns().json("sweep m.toml --fit --over town=North,South --over variant=base,steady");
    let rows = list(&fits["rows"]);
    let rates = rows.iter().map(|row| row["estimates"]["rate"]["value"].clone()).collect();
    assert_all_close(&rates, &[10.0, 20.0, 5.0, 5.0], 1e-6);
    let aic = |row: usize| number(&rows[row]["aic"]);
    let gain = 20.0 * 0.5f64.ln() + 60.0 * 1.5f64.ln();
    assert_all_close(&[aic(1) - aic(0), aic(3) - aic(2)].into(), &[2.0 * gain - 2.0, -2.0], 1e-6);
}

#[test]
fn a_fit_does_not_depend_on_the_threads() {
    let with = |threads: &str| {
        let mut fit = command(&repository(""), "fit boarding-school --format json");
        Outcome::of(fit.env("RAYON_NUM_THREADS", threads)).exits(0).stdout
    };
    assert_eq!(with("1"), with("3"));
}

#[test]
fn a_misfit_to_an_input_still_solves_and_points_to_fit() {
    let text = "time.end = 2\nparameters.a = 0\nstates.x = 0\nmodel.equations = \"x' = a\"
                inputs.seen = { points = [[0, 0], [2, 6]], between = 'linear' }
                objective = { minimize = 'integral((x - seen)^2)', choose = { a = [0, 10] } }";
    let best = model(text).json("optimize m.toml");
    assert_close(&best["chosen"]["a"], 3.0, 1e-4);
    assert_warns(&best, "`epiterm fit`");
}

#[test]
fn a_file_without_observations_is_told_what_to_add() {
    model(DECAY).run("fit m.toml").exits(2).says(&["[observations]", "count ="]);
}

#[test]
fn a_plan_says_when_it_is_for_first_guesses_or_changes_the_past() {
    let folder = model(
        r#"time.end = 4
        parameters.a = 3
        states.x = 0
        controls.u = { min = 0, max = 1 }
        model.equations = "x' = a - u"
        unknowns.a = [0.1, 10]
        observations.seen = { value = "x", noise = "normal(0.1)", points = [[1, 1], [2, 2]] }
        objective.minimize = "integral(u^2) + final(x)""#,
    );
    folder.run("optimize m.toml").exits(0).says(&["first guesses of `a`", "`u` before the last observation, at t = 2"]);
    let sound = folder.run("optimize m.toml --fitted --set 'u.max=if(t < 2, 0, 1)'").exits(0);
    assert!(!sound.stderr.contains("guesses") && !sound.stderr.contains("last observation"), "{}", sound.stderr);
}

#[test]
fn a_fault_in_the_data_is_told_once_however_often_they_are_fitted() {
    let folder = model(
        r#"time.end = 4
        parameters.a = 3
        states.x = 0
        controls.u = { min = 0, max = "if(t < 3, 0, 1)" }
        model.equations = "x' = a - u"
        unknowns.a = [0.1, 10]
        observations.seen = { value = "x", noise = "normal(0.1)", points = [[1, 1], [2, "NA"], [3, 3]] }
        objective.minimize = "integral(u^2) + final(x)""#,
    );
    for command in ["optimize m.toml --robust --draws 3", "uncertainty m.toml --draws 10", "fit m.toml"] {
        let said = folder.run(&format!("{command} --fitted")).exits(0).stderr;
        assert_eq!(said.matches("1 row without a value").count(), 1, "{command}: {said}");
    }
    folder.run("calendar m.toml --robust --draws 3 --over time.end=4,5").exits(0).says(&["posterior is found anew"]);
}

#[test]
fn bands_say_which_page_they_are_of_and_follow_show() {
    let run = |flags: &str| towns().run(&format!("uncertainty m.toml --draws 10 {flags}")).exits(0);
    assert!(run("--format csv").says(&["`--page predicted`"]).stdout.contains("\nx,"));
    assert_eq!(run("--format csv --page predicted").stderr, "");
    assert!(run("").stdout.contains("\nnew c "));
    let shown = run("--show x");
    assert!(shown.stdout.contains("\nx ") && shown.stderr.is_empty(), "{}", shown.stdout);
    assert!(!run("--show x --format svg").stdout.contains("new data"));
    run("--show x --page predicted").says(&["`--show` changes nothing"]);
    towns().run("fit m.toml --show x").exits(0).says(&["`--show` changes nothing"]);
}
