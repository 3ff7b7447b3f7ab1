//! The `robust` object of an optimum or a calendar.

use serde_json::{Value, json};

use crate::study::{Performance, Record, Run};

/// Null unless the run is of a robust plan.
pub fn robust(run: &Run) -> Value {
    let Some(found) = &run.robustness else { return Value::Null };
    let nominal = found.nominal.as_ref();
    let worst = |record: &Record| record.worst.map(|worst| worst.approach.quantity);
    let limit = |(index, name): (usize, &String)| {
        let own = &found.robust.limits[index];
        let ordinary = nominal.map(|nominal| &nominal.limits[index]);
        json!({
            "constraint": name,
            "kept": own.kept, "nominal_kept": ordinary.map(|record| record.kept),
            "worst": worst(own), "nominal_worst": ordinary.and_then(worst),
        })
    };
    let failed = |performance: &Performance| performance.failures.len();
    let names = run.instance().model.constraints().iter().map(|limit| &limit.name);
    json!({ "robust": {
        "draws": found.draws,
        "fresh_draws": found.fresh_draws,
        "seed": found.seed,
        "source": found.source.name(),
        "nominal_objective": nominal.map(|nominal| nominal.objective),
        "informed_objective": found.informed_objective,
        "kept": found.robust.kept,
        "nominal_kept": nominal.map(|nominal| nominal.kept),
        "failed": failed(&found.robust),
        "nominal_failed": nominal.map(failed),
        "constraints": names.enumerate().map(limit).collect::<Value>(),
    } })
}
