//! Answers as JSON. Scripts depend on these names, so fields may be added but never changed.

mod ensemble;
mod fit;
mod model;
mod robust;
mod run;
mod stability;
mod stream;
mod sweep;
mod values;

use serde_json::{Map, Value, json};

use self::model::{model, scaling};
use self::run::{calendar, calendars, run};
use self::stability::{branches, stability};
pub(crate) use self::stream::write;
use self::stream::{Headed, List, Object};
use self::sweep::SweepRows;
use self::values::{merged, number_or_text, timeline};
use super::Writer;
use crate::analysis::compare::{Comparison, Row};
use crate::base::Result;
use crate::ode::Trajectory;
use crate::scenario::{Check, Spec};
use crate::study::{Answer, Findings, Rows, Samples, Verdict};

pub fn prepare<'a>(answer: &'a Answer, rows: &Rows) -> Result<Writer<'a>> {
    let instance = &answer.instance;
    let notice = instance.model.spec.notice.as_ref().map_or(json!({}), |notice| json!({ "notice": notice }));
    let whole = match &answer.result {
        Findings::Run(found) => {
            let samples = Samples::new(found.trajectory(), found.times(rows, 100.0)?)?;
            let rest = merged(merged(timeline(instance, &samples.times), run(found)), notice);
            return Ok(Box::new(move |out| {
                let columns = samples.reported();
                let samples = &samples;
                let series = Object(|| {
                    columns.iter().map(|&column| (&samples.series()[column].name, List(move || samples.column(column))))
                });
                write(&Headed("series", series, rest), out)
            }));
        }
        Findings::Sweep(swept) => {
            let rest = merged(json!({ "warnings": answer.warnings() }), notice);
            return Ok(Box::new(move |out| write(&Headed("rows", SweepRows(swept), rest), out)));
        }
        Findings::Uncertainty(found) => {
            let rest = merged(json!({ "warnings": answer.warnings() }), notice);
            return Ok(ensemble::uncertainty(instance, found, rest));
        }
        Findings::Sensitivity(found) => ensemble::sensitivity(found, answer.warnings()),
        Findings::Model => model(instance),
        Findings::Comparison(found) => comparison(found, rows)?,
        Findings::Stability(found, diagram) => merged(
            stability(instance, found),
            diagram.as_ref().map_or(Value::Null, |diagram| branches(instance, diagram)),
        ),
        Findings::Scaling(found) => scaling(instance, found),
        Findings::Calendar(found) => calendar(found),
        Findings::Calendars(grid, found) => calendars(grid, found),
        Findings::Fit(calibration) => fit::fit(calibration, answer.warnings()),
        Findings::Fits(grid, found) => fit::fits(grid, found, answer.warnings()),
        Findings::Verdicts(found) => json!({ "checks": verdicts(&instance.model.spec, found) }),
    };
    Ok(Box::new(move |out| write(&merged(whole, notice), out)))
}

fn comparison(comparison: &Comparison, rows: &Rows) -> Result<Value> {
    let instance = comparison.reference.instance();
    let times = (!matches!(rows, Rows::Usual)).then(|| rows.times(instance, 10.0)).transpose()?;
    let values = |run: &Trajectory| {
        let Some(times) = &times else { return json!({}) };
        let rows: Vec<Option<Vec<f64>>> =
            times.iter().map(|&t| (t <= run.reached()).then(|| run.states_at(t))).collect();
        let series =
            instance.model.states.iter().enumerate().map(|(at, state)| {
                (state.name.clone(), rows.iter().map(|row| row.as_ref().map(|row| row[at])).collect())
            });
        merged(timeline(instance, times), json!({ "series": series.collect::<Map<_, _>>() }))
    };
    let row = |Row { run, error, order }: &Row| {
        let stats = run.solution.stats;
        let negative = !run.solution.negatives.is_empty();
        let own = json!({
            "method": run.settings.method.name, "step": run.settings.step, "error": error,
            "order": order, "evaluations": stats.evaluations, "seconds": stats.seconds,
            "negative": negative,
        });
        merged(own, values(run))
    };
    let reference = times.as_ref().map(|_| values(&comparison.reference));
    Ok(json!({ "rows": comparison.rows.iter().map(row).collect::<Value>(), "reference": reference }))
}

pub fn verdicts(spec: &Spec, verdicts: &[Verdict]) -> Vec<Value> {
    let entry = |(check, verdict): (&Check, &Verdict)| {
        json!({
            "scenario": spec.origin.name(), "value": check.value.span.text(), "settings": verdict.settings,
            "printed": check.printed.as_deref().map(number_or_text), "expected": check.expect,
            "within": check.within,
            "computed": verdict.computed, "holds": verdict.holds, "note": check.note, "error": verdict.error,
        })
    };
    spec.checks.iter().zip(verdicts).map(entry).collect()
}
