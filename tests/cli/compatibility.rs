//! Users keep their files for years. Those in `tests/format-1` are frozen: mend the program, never them.

use serde_json::Value;

use crate::support::*;

#[track_caller]
fn frozen(line: &str) -> Value {
    Outcome::of(&mut command(&repository("tests/format-1"), &format!("{line} --format json"))).exits(0).json()
}

#[test]
fn the_checks_in_the_frozen_files_hold() {
    verify("tests/format-1", &scenario_files("tests/format-1"));
}

#[test]
fn sir_keeps_its_peak() {
    let peak = 1.0 - (1.0 + f64::ln(1.5 * 0.99)) / 1.5;
    assert_all_close(&frozen("run sir.toml")["metrics"], &[peak, 6.51407551], 1e-7);
    assert_close(&frozen("optimize sir.toml --variant vaccination-only")["objective"], 0.3341273, 1e-5);
}

#[test]
fn quarantine_keeps_its_r0_its_deaths_and_its_optimum() {
    assert_close(&frozen("equilibria quarantine.toml")["r0"], 13.596108, 1e-7);
    assert_close(&frozen("run quarantine.toml")["metrics"]["deaths"], 3702375.2, 1e-7);
    let optimum = frozen("optimize quarantine.toml");
    assert_close(&optimum["objective"], 626754.15, 1e-5);
    assert_all_close(&optimum["metrics"], &[16967.614, 218.20247], 1e-3);
}

#[test]
fn ayacucho_keeps_its_four_seasons() {
    let metrics = &frozen("run ayacucho.toml")["metrics"];
    assert_close(&metrics["first_season[A5]"], 0.738543775, 1e-4);
    let ever = (1..=9).map(|town| metrics[format!("ever_infected[A{town}]")].clone()).collect();
    let expected = [
        0.0311602488,
        0.363388601,
        0.450593165,
        0.198646561,
        0.900273365,
        0.870859468,
        0.613189438,
        0.0547196215,
        0.000529521196,
    ];
    assert_all_close(&ever, &expected, 1e-3);
}

#[test]
fn every_key_keeps_its_meaning_in_sweeps_and_calendars() {
    let objectives = |name: &str| -> Value {
        list(&frozen(&format!("sweep every-key.toml {name}"))["rows"])
            .iter()
            .map(|row| row["objective"].clone())
            .collect()
    };
    assert_all_close(&objectives("grid"), &[9.1, 9.1, 9.4, 9.4], 1e-4);
    assert_all_close(&objectives("listed"), &[9.1, 9.9], 1e-4);
    let calendar = frozen("calendar every-key.toml --variant mild");
    assert_eq!(calendar["controls"]["u"]["phases"][0]["from_date"], "2020-05-08");
}
