//! Slips that leave a model valid, and delays, which it cannot have.

use crate::support::*;

fn typed(states: &str, statements: &str) -> Folder {
    model(&format!(
        r#"time.end = 100
        parameters = {{ b = 0.5, g = 0.2, s = 0.25, q = 0.3, mu = 4e-5, N = 1000 }}
        states = {{ {states} }}
        model.equations = "{}""#,
        statements.replace(';', "\\n")
    ))
}

const START: &str = "S = 990, I = 10, R = 0";
const SIR: &str = "S' = -b * S * I / N; I' = b * S * I / N - g * I; R' = g * I";

#[test]
fn a_loss_and_a_gain_that_nearly_match_are_named() {
    for (right, wrong, named) in [
        ("I' = b * S * I / N", "I' = b * S * I", "`S` loses `b * S * I / N` but `I` gains `b * S * I`"),
        ("I' = b * S * I / N", "I' = b * S / N", "`I` gains `b * S / N`"),
        ("R' = g * I", "R' = g * R", "`I` loses `g * I` but `R` gains `g * R`"),
        ("R' = g * I", "R' = g * I / N", "`R` gains `g * I / N`"),
        ("- g * I; R' = g * I", "- (g + s) * I; R' = g * I + s * S", "`I` loses `s * I` but `R` gains `s * S`"),
    ] {
        for command in ["check", "run", "equilibria"] {
            typed(START, &SIR.replace(right, wrong))
                .run(&format!("{command} m.toml"))
                .exits(0)
                .says(&["m.toml:4", named]);
        }
    }
    let copied =
        "S' = -b * S * I / N; I' = q * b * S * I / N - g * I; A' = (1 - q) * b * S * I / N - g * A; R' = g * I + g * I";
    typed(&format!("{START}, A = 0"), copied).run("check m.toml").exits(0).says(&["`A` loses `g * A`"]);
}

#[test]
fn starting_values_that_miss_their_total_are_named() {
    let births = "S' = mu * N - b * S * I - mu * S; I' = b * S * I - (g + mu) * I; R' = g * I - mu * R";
    for (states, statements, sum) in [
        ("S = 'N', I = 10, R = 0", SIR, "1010"),
        ("S = 900, I = 10, R = 0", SIR, "910"),
        ("S = 'N - 1', I = 10, R = 0", "S -> I : b * S * I; I -> R : g * I", "1009"),
        ("S = 1000, I = 100, R = 0", births, "1100"),
    ] {
        typed(states, statements).run("check m.toml").exits(0).says(&[&format!("{sum} in all, but `N` is 1000")]);
    }
}

#[test]
fn what_is_unbalanced_on_purpose_draws_no_alarm() {
    let with_extra = format!("{START}, x = 10, y = 0");
    for (states, statements) in [
        (with_extra.as_str(), format!("{SIR}; x' = b * S * I / N; y' = q * b * S * I / N")),
        (&with_extra, format!("{SIR}; x' = 2 / s * (I - x); y' = 2 / s * (x - y)")),
        ("S = 900, I = 10", SIR.replace("; R' = g * I", "")),
        ("x = 10, y = 5", "x' = b * x - g * x * y; y' = q * g * x * y - s * y".into()),
        ("x = 1, y = 1", "x' = 1.5 * x - x * y; y' = 2 * x * y - 3 * y".into()),
    ] {
        assert_eq!(typed(states, &statements).run("run m.toml --set time.end=5").exits(0).stderr, "", "{statements}");
    }
}

#[test]
fn a_delay_in_any_spelling_is_shown_a_chain() {
    for past in ["I(t - s)", "I(t-7)", "I[t - s]", "lag(I, s)", "delay(I, s)", "lagvalue(I)"] {
        typed("I = 1", &format!("I' = -{past}"))
            .run("check m.toml")
            .exits(2)
            .says(&["delays are not supported", "(I - x1)"]);
    }
    typed("I = 1", "I' = -I(0)").run("check m.toml").exits(2).says(&["delays and past values are not supported"]);
    typed("I = 1", "I' = -I(1 - q)").run("check m.toml").exits(2).says(&["`I * (1 - q)`"]);
}
