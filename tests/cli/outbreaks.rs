//! Data for the tests of fits: the boarding school's counts, and outbreaks that are simulated here.

use serde_json::Value;

use crate::support::*;

/// Anonymous (1978), as read from the figure by de Vries and others (2006).
const IN_BED: [u32; 14] = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4];

/// The school's model over its first days, with this rate of contact, this noise and these further lines.
pub fn school(days: usize, rate: &str, noise: &str, lines: &str) -> Folder {
    let rows: Vec<String> = (1..).zip(&IN_BED[..days]).map(|(day, count)| format!("[{day}, {count}]")).collect();
    model(&format!(
        r#"
        time.end = {days}
        states = {{ S = 762, I = 1 }}
        model = {{ infected = ["I"], equations = "S -> I : {rate} * S * I / 763\nI -> : gamma * I" }}
        observations.in_bed = {{ points = [{}], value = "I", noise = "{noise}" }}
        {lines}"#,
        rows.join(", ")
    ))
}

/// The states at 0 and after each of `periods` of this length, by the classical Runge-Kutta method in fine steps.
pub fn simulate<const N: usize>(
    rates: impl Fn(f64, [f64; N]) -> [f64; N],
    start: [f64; N],
    length: f64,
    periods: usize,
) -> Vec<[f64; N]> {
    const STEPS: usize = 140;
    let h = length / STEPS as f64;
    let moved = |x: [f64; N], by: f64, slope: [f64; N]| std::array::from_fn(|i| x[i] + by * slope[i]);
    let mut x = start;
    let mut rows = vec![x];
    for step in 0..periods * STEPS {
        // The rates are read at the step's middle time, so that a change on a node falls between steps.
        let t = (step as f64 + 0.5) * h;
        let a = rates(t, x);
        let b = rates(t, moved(x, h / 2.0, a));
        let c = rates(t, moved(x, h / 2.0, b));
        let d = rates(t, moved(x, h, c));
        x = moved(x, h / 6.0, std::array::from_fn(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]));
        rows.extend(((step + 1) % STEPS == 0).then_some(x));
    }
    rows
}

/// The estimate and the two limits, each to a thousandth.
#[track_caller]
pub fn assert_interval(found: &Value, expected: [f64; 3]) {
    let numbers: Value = ["value", "low", "high"].map(|field| found[field].clone()).into_iter().collect();
    assert_eq!(found["status"], "determined", "{found}");
    assert_all_close(&numbers, &expected, 1e-3);
}

pub fn warnings(report: &Value) -> String {
    list(&report["warnings"]).iter().filter_map(Value::as_str).collect::<Vec<_>>().join("\n")
}

#[track_caller]
pub fn assert_warns(report: &Value, phrase: &str) {
    assert!(warnings(report).contains(phrase), "no `{phrase}` in:\n{}", warnings(report));
}
