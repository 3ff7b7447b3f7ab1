//! A run, an optimum and a calendar as JSON.

use serde_json::{Map, Value, json};

use super::robust::robust;
use super::values::{merged, named, number_or_text, settings};
use crate::base::Result;
use crate::control::{LimitReport, Optimum};
use crate::model::Constraint;
use crate::study::{Calendar, ControlPlan, Grid, Run};

/// The dates of the metrics that are times, in a scenario with dates.
fn metric_dates(run: &Run) -> Value {
    let dated = run.named_metrics().zip(run.metric_dates());
    let dates: Map<_, _> =
        dated.filter_map(|((name, _), date)| Some((name.into(), json!(date?.to_string())))).collect();
    run.instance().model.spec.clock.date.map_or(Value::Null, |_| json!({ "metric_dates": dates }))
}

pub fn run(run: &Run) -> Value {
    let trajectory = run.trajectory();
    let stats = run.trajectory().solution.stats;
    let mut plain = json!({
        "metrics": named(run.named_metrics()),
        "warnings": run.warnings,
        "error": trajectory.solution.failure.as_ref().map(|error| error.summary()),
        "stats": {
            "seconds": run.seconds, "steps": stats.steps, "evaluations": stats.evaluations,
            "jacobians": stats.jacobians,
            "stiff_steps": stats.stiff_steps, "method": trajectory.settings.method.name,
            "step": trajectory.settings.step,
        },
    });
    let optimum = run.optimum().map_or(Value::Null, |found| merged(optimum(run, found), robust(run)));
    if let Some(random) = run.random_run() {
        plain["seed"] = random.chance.seed.into();
        let stats = json!({ "method": "stochastic", "events": random.firings, "leaps": random.leaps });
        plain["stats"] = merged(plain["stats"].take(), stats);
    }
    merged(merged(plain, metric_dates(run)), optimum)
}

fn optimum(run: &Run, optimum: &Optimum) -> Value {
    let evidence = &optimum.evidence;
    json!({
        "objective": optimum.objective,
        "grid_objective": optimum.grid_objective,
        "baseline_objective": run.baseline_objective,
        "default_objective": run.best_objective,
        "converged": !evidence.is_unfinished,
        "fixed_point": evidence.fixed_point,
        "iterations": evidence.iterations,
        "chosen": chosen(run),
        "terms": named(run.terms.iter().map(|term| (term.0.as_str(), term.1))),
        "constraints": limits(optimum),
        "checks": {
            "pontryagin_residual": evidence.residual, "refinement_change": evidence.refinement,
            "intervals": evidence.cells,
            "starts": evidence.starts, "other_optima": evidence.rivals, "unsettled_starts": evidence.unsettled,
            "violation": optimum.worst_limit().map(|limit| limit.violation),
        },
    })
}

fn chosen(run: &Run) -> Value {
    named(run.chosen().iter().map(|chosen| (chosen.0.as_str(), chosen.1)))
}

fn limits(optimum: &Optimum) -> Value {
    let constraints = optimum.run.instance().model.constraints().iter();
    let entry = |(given, report): (&Constraint, &LimitReport)| {
        json!({
            "constraint": given.name, "value": report.quantity, "limit": report.limit,
            "violation": report.violation, "binds": report.binds, "shadow_price": report.price,
        })
    };
    constraints.zip(&optimum.limits).map(entry).collect()
}

pub fn calendar(calendar: &Calendar) -> Value {
    let run = calendar.shown();
    let [objective, optimal] = calendar.objectives();
    let date = |t: f64| run.instance().date_at(t).map(|date| date.to_string());
    let control = |plan: &ControlPlan| {
        let phases = plan.phases.iter().map(|phase| {
            json!({
                "from": phase.from, "to": phase.to, "level": phase.level.name(), "mean": phase.mean,
                "from_date": date(phase.from), "to_date": date(phase.to),
            })
        });
        let printed = plan.printed.as_ref().map(|printed| number_or_text(&printed.0));
        (
            plan.name.clone(),
            json!({
                "relax": plan.relax, "relax_date": plan.relax.and_then(date), "printed": printed,
                "relax_range": plan.relax_range, "phases": phases.collect::<Value>(),
            }),
        )
    };
    let plan = json!({
        "objective": objective,
        "optimal_objective": optimal,
        "converged": run.optimum().is_some_and(|optimum| !optimum.evidence.is_unfinished),
        "controls": calendar.controls.iter().map(control).collect::<Map<_, _>>(),
        "chosen": chosen(run),
        "constraints": run.optimum().map(limits),
        "metrics": named(run.named_metrics()),
        "warnings": run.warnings,
    });
    merged(plan, robust(run))
}

pub fn calendars(grid: &Grid, found: &[Result<Calendar>]) -> Value {
    let row = |(index, found): (usize, &Result<Calendar>)| {
        let body = found.as_ref().map_or_else(
            |error| json!({ "objective": null, "controls": null, "error": error.summary() }),
            |found| merged(calendar(found), json!({ "error": null })),
        );
        merged(json!({ "set": settings(&grid.point(index)) }), body)
    };
    json!({ "rows": grid.points.clone().zip(found).map(row).collect::<Value>() })
}
