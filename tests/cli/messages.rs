//! What a wrong file is told. Each file of `tests/broken` has its message beside it.

use crate::support::*;

#[test]
fn each_broken_file_is_exit_2_with_its_place_its_cause_and_a_fix() {
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path("../broken");
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    for file in scenario_files("tests/broken") {
        let outcome = Outcome::of(&mut command(&repository("tests/broken"), &format!("check {file}")));
        let message = outcome.exits(2).says(&[&format!("--> {file}:"), "help: "]).prints_nothing().stderr;
        settings.bind(|| insta::assert_snapshot!(file.trim_end_matches(".toml"), message));
    }
}

#[test]
fn a_habit_of_another_language_is_shown_its_spelling() {
    let cases = [
        ("x' = pow(x, 2)", "a^b"),
        ("x' = log(x, 10)", "log10(x)"),
        ("x' = 1 000 * x", "`1000`"),
        ("x' = np.exp(x)", "without its module"),
        (r"x' = \\beta * x", "LaTeX"),
        ("dxdt = -x", "`dxdt = ...` is only a definition"),
        (r"\u03bc = 1 \n x' = \u00b5", "looks alike"),
    ];
    for (equations, fix) in cases {
        model(&DECAY.replace("x' = -k * x", equations)).run("check m.toml").exits(2).says(&[fix]);
    }
}

#[test]
fn faults_at_the_same_place_in_two_files_are_both_reported() {
    let broken = DECAY.replace("-k", "-q");
    model(&broken).with("n.toml", &broken).run("verify m.toml n.toml").exits(2).says(&["m.toml:5", "n.toml:5"]);
}

#[test]
fn a_data_file_in_place_of_a_scenario_is_shown_the_command_that_reads_it() {
    let table = "# weekly\nday;cases\n1;5\n2;7\n";
    let folder = Folder::empty().with("d.csv", "cases\n5\n").with("my d.txt", table).with("d.xlsx", b"PK\x03\x04\xff");
    for command in ["fit", "run", "check", "verify", "report", "new n.toml --from"] {
        for file in ["d.csv", "'my d.txt'", "d.xlsx"] {
            folder.run(&format!("{command} {file}")).exits(2).says(&[&format!("`epiterm data {file}`")]);
        }
    }
    let scenarios = Folder::empty().with("good.csv", DECAY).with("bad.csv", DECAY.replace("time.end", "time.edn"));
    scenarios.run("run good.csv").exits(0);
    scenarios.run("run bad.csv").exits(2).says(&["unknown key `edn`"]);
}

#[test]
fn a_scenario_in_place_of_a_data_file_is_not_read_as_a_table() {
    model(DECAY).run("data m.toml").exits(2).says(&["`epiterm show m.toml`"]).prints_nothing();
}
