//! What is valid, but most likely not what was meant, is read as written and warned of.

use crate::support::*;

/// Every kind of command names the place and the cause.
#[track_caller]
fn assert_warns(folder: &Folder, flags: &str, phrases: &[&str]) {
    for command in ["check", "run", "equilibria"] {
        folder.run(&format!("{command} m.toml {flags}")).exits(0).says(&["warning"]).says(phrases);
    }
    let warnings = folder.json(&format!("run m.toml {flags}"))["warnings"].clone();
    assert_eq!(list(&warnings).len(), 1, "{warnings}");
}

#[track_caller]
fn assert_quiet(folder: &Folder, flags: &str) {
    assert_eq!(folder.run(&format!("run m.toml {flags}")).exits(0).stderr, "");
}

#[test]
fn a_raised_decimal_point_or_a_flattened_power_is_warned_of() {
    let with = |value: &str| model(&DECAY.replace("0.1", &format!("'{value}'")));
    assert_warns(&with("0·25"), "", &["m.toml:3", "product", "`0.25`"]);
    assert_warns(&with("0.2 × 10−1"), "", &["m.toml:3", "subtraction", "`10^-1`"]);
    assert_warns(&with("1"), "--set k=1·5", &["--set", "`1.5`"]);
    for plain in ["2·10⁻¹", "2·10^-1", "2 · 3", "2×3", "0.2 * 10-1", "0.2 × 10 − 1"] {
        assert_quiet(&with(plain), "");
    }
    assert_quiet(&model(&format!("about = 'R0 was 2·5'{DECAY}")), "");
}

fn towns(table: &str) -> Folder {
    let text = r#"time.end = 1
        sets.town = { csv = "d.csv", column = "town" }
        states."x[town]" = { csv = "d.csv", key = "town", column = "size" }
        model.equations = "x[i]' = -x[i]""#;
    model(text).with("d.csv", table)
}

#[test]
fn a_row_of_totals_is_warned_of() {
    assert_warns(&towns("town,size\nLima,7\nIca,2\nTOTAL GERAL,9\n"), "", &["d.csv:4", "counted twice"]);
    assert_warns(&towns("town,size\nPerú,9753\nLima,7531\nIca,2222\n"), "", &["d.csv:2", "`Perú`"]);
    assert_warns(&towns("town,size\nLima,7531\nIca,2222\nTotal,9753\n"), "", &["d.csv:4"]);
    assert_quiet(&towns("town,size\nLima,1000\nIca,2000\nSumaq,3000\n"), "");
}

#[test]
fn a_decimal_point_that_only_another_column_shows_is_warned_of_between_semicolons() {
    assert_warns(&towns("town;lat;size\nLima;-12.0464;12.500\n"), "", &["d.csv:2", "`12.500`", "decimal ="]);
    assert_quiet(&towns("town,lat,size\nLima,-12.0464,12.500\n"), "");
    assert_quiet(&towns("town;lat;size\nLima;-12.0464;12500\n"), "");
}

#[test]
fn a_list_of_pairs_without_rows_is_warned_of() {
    let text =
        format!("{DECAY}sets.n = ['a']\nparameters.'c[n, n]' = {{ csv = 'd.csv', key = ['i', 'j'], column = 'v' }}");
    assert_warns(&model(&text).with("d.csv", "i,j,v\n"), "", &["every pair is 0"]);
}

#[test]
fn a_letter_that_is_no_label_among_lettered_labels_is_warned_of() {
    let folder = model(&format!("{DECAY}sets.n = ['A', 'B']\nparameters.'c[n]' = 1"));
    assert_warns(&folder, "--set c[C]=2", &["`C` is no label", "every one"]);
    for key in ["c[A]", "c[i]", "c[n]", "'c[C in n]'"] {
        assert_quiet(&folder, &format!("--set {key}=2"));
    }
}

#[test]
fn data_that_lie_outside_the_run_are_warned_of() {
    let text = format!("{DECAY}inputs.w = {{ csv = 'd.csv', key = 't', column = 'v', between = 'step' }}");
    model(&text).with("d.csv", "t,v\n20,1\n21,2\n").run("run m.toml").exits(0).says(&["`w`", "outside the run"]);
    assert_quiet(&model(&text).with("d.csv", "t,v\n5,1\n21,2\n"), "");
}
