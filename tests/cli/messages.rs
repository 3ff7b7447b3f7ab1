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
