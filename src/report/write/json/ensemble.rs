//! Ensembles and sensitivities as JSON.

use std::io::Write;

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::stream::{List, Object, write};
use super::values::{merged, timeline};
use crate::ensemble::{LEVELS, Summary};
use crate::model::Instance;
use crate::report::write::Writer;
use crate::study::{Failures, Influences, Policy, Predicted, Randomness, Sensitivity, Spread, Uncertainty};

#[derive(Serialize)]
struct Document<A, B> {
    #[serde(flatten)]
    rest: Value,
    series: A,
    samples: B,
}

fn summary(summary: &Summary) -> Value {
    json!({ "mean": summary.mean, "sd": summary.sd, "quantiles": summary.quantiles })
}

/// With a list of quantiles for each level.
fn summaries(rows: &[Summary]) -> Value {
    let each = |of: &dyn Fn(&Summary) -> f64| rows.iter().map(of).collect::<Value>();
    let quantiles: Value = (0..LEVELS.len()).map(|level| each(&|row| row.quantiles[level])).collect();
    let fields = [("mean", each(&|row| row.mean)), ("sd", each(&|row| row.sd)), ("quantiles", quantiles)];
    fields.into_iter().collect()
}

fn failures(failures: &Failures) -> Value {
    let kinds = failures.kinds.iter();
    kinds.map(|kind| json!({ "count": kind.count, "error": kind.error.summary(), "first": kind.values })).collect()
}

fn predicted(instance: &Instance, predicted: &Predicted) -> (String, Value) {
    let rows = &predicted.stream.rows;
    let times = timeline(instance, &Vec::from_iter(rows.iter().map(|row| row.t)));
    let observed: Value = rows.iter().map(|row| row.observed).collect();
    let rest = json!({ "expected": summaries(&predicted.expected), "observed": observed });
    (predicted.stream.name.clone(), merged(merged(times, summaries(&predicted.observed)), rest))
}

/// The samples and the series are streamed. `rest` has further fields.
pub fn uncertainty<'a>(instance: &Instance, found: &'a Uncertainty, rest: Value) -> Writer<'a> {
    let posterior = found.draws.posterior();
    let unknown = |(at, spread): (usize, &Spread)| {
        let checks =
            json!({ "ess": posterior.map(|found| found.ess[at]), "rhat": posterior.map(|found| found.rhat[at]) });
        (spread.name.clone(), merged(summary(&spread.summary), checks))
    };
    let metric =
        |spread: &Spread| (spread.name.clone(), merged(summary(&spread.summary), json!({ "missing": spread.missing })));
    let plan = match found.inquiry.policy {
        Policy::Plain => None,
        Policy::Plan if found.has_robust_plan() => Some("robust"),
        Policy::Plan => Some("nominal"),
        Policy::Optimize => Some("informed"),
    };
    let own = json!({
        "draws": found.made.len(), "first_draw": found.made.start + 1, "failed": found.failures.count(),
        "failures": failures(&found.failures), "seed": found.inquiry.sampling.seed, "source": found.draws.source.name(),
        "stochastic": found.inquiry.randomness != Randomness::Off, "converged": found.draws.failure().is_none(),
        "plan": plan, "kept": found.kept, "levels": LEVELS,
        "predicted": found.predicted.iter().map(|stream| predicted(instance, stream)).collect::<Map<_, _>>(),
        "unknowns": found.unknowns.iter().enumerate().map(unknown).collect::<Map<_, _>>(),
        "metrics": found.metrics.iter().map(metric).collect::<Map<_, _>>(),
    });
    let rest = merged(merged(timeline(instance, &found.times), own), rest);
    Box::new(move |out: &mut dyn Write| {
        let spreads = || found.unknowns.iter().chain(&found.metrics);
        let samples = Object(|| spreads().map(|spread| (&spread.name, List(|| spread.samples.iter()))));
        let series = Object(|| found.series.iter().map(|fan| (&fan.name, summaries(&fan.rows))));
        write(&Document { rest, series, samples }, out)
    })
}

pub fn sensitivity(found: &Sensitivity, warnings: Vec<String>) -> Value {
    let metric = |influences: &Influences| {
        let effects = found.factors.iter().zip(&influences.effects).map(|(factor, effect)| {
            let first = effect.sobol.first;
            let total = effect.sobol.total;
            let fields = json!({
                "elasticity": effect.elasticity, "prcc": effect.prcc, "first": first.value, "total": total.value,
                "first_error": first.error, "total_error": total.error,
            });
            (factor.0.clone(), fields)
        });
        (influences.metric.clone(), effects.collect::<Value>())
    };
    let factor = |(name, value, [low, high]): &(String, f64, [f64; 2])| {
        (name.clone(), json!({ "value": value, "low": low, "high": high }))
    };
    json!({
        "metrics": found.metrics.iter().map(metric).collect::<Value>(),
        "parameters": found.factors.iter().map(factor).collect::<Value>(),
        "draws": found.draws, "runs": found.runs, "seed": found.sampling.seed,
        "failed": found.failures.count(), "failures": failures(&found.failures), "warnings": warnings,
    })
}
