//! Budgets of work, so that a slowdown shows without a stopwatch.
//!
//! These are not answers, and do come from epiterm: each is about a quarter above what the solver needs, which leaves
//! room for another machine's `exp` and `powf`. Lower one when the solver improves.

use crate::support::{json, number};

#[track_caller]
fn assert_within(line: &str, budgets: &[(&str, f64)]) {
    let answer = json(&format!("{line} --at 1"));
    for &(pointer, budget) in budgets {
        let count = number(answer.pointer(pointer).expect(pointer));
        assert!(count > 0.0 && count <= budget, "{line}: {pointer} is {count}, against a budget of {budget}");
    }
}

#[test]
fn runs_keep_to_their_budgets_of_steps_and_evaluations() {
    for (scenario, steps, evaluations) in
        [("sir", 50.0, 880.0), ("quarantine", 133.0, 2400.0), ("dengue", 240.0, 3900.0), ("peru", 4250.0, 98e3)]
    {
        assert_within(&format!("run {scenario}"), &[("/stats/steps", steps), ("/stats/evaluations", evaluations)]);
    }
}

#[test]
fn optima_keep_to_their_budgets_of_iterations_and_intervals() {
    for (scenario, iterations, intervals) in [
        ("quarantine", 35.0, 150.0),
        ("dengue-control", 48.0, 148.0),
        ("cholera", 80.0, 86.0),
        ("flatten-the-curve", 225.0, 120.0),
        ("quarantine-tests", 140.0, 305.0),
    ] {
        assert_within(
            &format!("optimize {scenario}"),
            &[("/iterations", iterations), ("/checks/intervals", intervals)],
        );
    }
}
