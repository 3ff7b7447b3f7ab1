//! A fit as JSON.

use serde_json::{Map, Value, json};

use super::values::{merged, named, settings, timeline};
use crate::base::Result;
use crate::fit::{Estimate, Fit, Fitted, Status};
use crate::study::{Calibration, Grid};

fn estimates(list: &[Estimate]) -> Value {
    let entry = |estimate: &Estimate| {
        let [low, high] = estimate.limits();
        let fields =
            json!({ "value": estimate.value, "low": low, "high": high, "status": estimate.status().map(Status::name) });
        (estimate.name.clone(), fields)
    };
    list.iter().map(entry).collect::<Map<_, _>>().into()
}

fn observations(fit: &Fit) -> Value {
    let entry = |fitted: &Fitted| {
        let rows = &fitted.stream.rows;
        let own = json!({
            "observed": rows.iter().map(|row| row.observed).collect::<Value>(),
            "expected": fitted.forecasts.iter().map(|forecast| forecast.mean).collect::<Value>(),
            "residuals": fitted.residuals().map(|residual| residual.1).collect::<Value>(),
            "skipped": fitted.stream.blank, "outside": fitted.stream.outside,
        });
        (
            fitted.stream.name.clone(),
            merged(timeline(&fit.instance, &rows.iter().map(|row| row.t).collect::<Vec<_>>()), own),
        )
    };
    fit.streams.iter().map(entry).collect::<Map<_, _>>().into()
}

fn summary(fit: &Fit) -> Value {
    json!({ "loglik": fit.loglik, "aic": fit.aic(), "converged": fit.has_converged, "estimates": estimates(&fit.estimates) })
}

pub fn fit(calibration: &Calibration, warnings: Vec<String>) -> Value {
    let fit = &calibration.fit;
    let rest = json!({
        "metrics": estimates(&fit.metrics), "combinations": estimates(&fit.combinations),
        "warnings": warnings, "notes": fit.notes(), "observations": observations(fit),
    });
    merged(summary(fit), rest)
}

/// The rows of any sweep, each with its fit.
pub fn fits(grid: &Grid, found: &[Result<Calibration>], warnings: Vec<String>) -> Value {
    let row = |(index, found): (usize, &Result<Calibration>)| {
        let body = match found {
            Ok(calibration @ Calibration { fit, .. }) => {
                let metrics = named(fit.metrics.iter().map(|metric| (metric.name.as_str(), metric.value)));
                let rest = json!({ "metrics": metrics, "metric_intervals": estimates(&fit.metrics), "warnings": calibration.warnings(), "error": null });
                merged(summary(fit), rest)
            }
            Err(error) => {
                json!({ "loglik": null, "aic": null, "converged": false, "estimates": {}, "metrics": {}, "error": error.summary() })
            }
        };
        merged(json!({ "set": settings(&grid.point(index)), "objective": null }), body)
    };
    json!({ "rows": grid.points.clone().zip(found).map(row).collect::<Value>(), "warnings": warnings })
}
