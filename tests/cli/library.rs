//! Fits and draws through the public Rust items.

use epiterm::{Error, Scenario};

/// A constant level with a normal error of 2, seen four times: its estimate is the mean, with a standard error of 1.
const LEVEL: &str = r#"
    time.end = 4
    parameters.level = 1
    states.x = "level"
    model.equations = "x' = 0"
    metrics.twice = "2 * final(x)"
    unknowns.level = [0, 100]
    observations.seen = { value = "x", noise = "normal(2)", points = [[1, 18], [2, 23], [3, 20], [4, 19]] }
"#;

#[test]
fn a_program_can_fit_and_use_the_estimates() -> Result<(), Error> {
    let scenario = Scenario::parse(LEVEL)?;
    let fit = scenario.fit()?;
    assert!((fit.estimate("level").unwrap() - 20.0).abs() < 1e-4);
    let [low, high] = fit.interval("twice").unwrap().map(Option::unwrap);
    assert!((low - 2.0 * (20.0 - 1.96)).abs() < 0.01 && (high - 2.0 * (20.0 + 1.96)).abs() < 0.01, "{low} {high}");
    assert_eq!(fit.estimate("nothing"), None);
    assert!((scenario.fitted()?.run()?.metric("twice").unwrap() - 40.0).abs() < 1e-3);
    Ok(())
}

#[test]
fn a_program_can_draw_from_the_posterior() -> Result<(), Error> {
    let draws = Scenario::parse(LEVEL)?.uncertainty(1600, 7)?;
    let levels = draws.samples("level").unwrap();
    assert_eq!(levels.len(), 1600);
    // Four Monte Carlo errors, with at least half of the draws effective.
    assert!((levels.iter().sum::<f64>() / 1600.0 - 20.0).abs() < 4.0 / 800f64.sqrt());
    assert!((draws.samples("twice").unwrap()[5] - 2.0 * levels[5]).abs() < 1e-9);
    Ok(())
}
