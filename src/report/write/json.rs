//! Answers as JSON. Scripts depend on these names, so fields may be added but never changed.
//!
//! The long lists are streamed, so that a million rows need no second copy in memory.

use std::io::{self, Write};

use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::{Map, Value, json};

use super::json_robust::robust;
use super::json_sweep::SweepRows;
use super::{Writer, json_ensemble, json_fit};
use crate::analysis::branches::{Change, Diagram};
use crate::analysis::compare::{Comparison, Row};
use crate::analysis::equilibria::Equilibrium;
use crate::analysis::groups::{self, Scaling};
use crate::base::Result;
use crate::control::derivation::derive;
use crate::control::{LimitReport, Optimum};
use crate::model::{Constraint, Instance};
use crate::ode::Trajectory;
use crate::scenario::{Check, Choice, Input, Spec};
use crate::study::{Answer, Calendar, ControlPlan, Findings, Rows, Run, Samples, Stability, Verdict};

/// Serialises what an iterator yields, as a list or as an object.
pub(super) struct List<F>(pub F);
pub(super) struct Object<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for List<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

impl<F: Fn() -> I, I: Iterator<Item = (K, V)>, K: Serialize, V: Serialize> Serialize for Object<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0())
    }
}

/// An object with one streamed field, and then the fields of `rest`.
struct Headed<T>(&'static str, T, Value);

impl<T: Serialize> Serialize for Headed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry(self.0, &self.1)?;
        self.2.as_object().into_iter().flatten().try_for_each(|(name, value)| map.serialize_entry(name, value))?;
        map.end()
    }
}

/// Escapes the control characters that JSON allows but that a terminal would act on.
struct Harmless;

impl serde_json::ser::Formatter for Harmless {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, fragment: &str) -> io::Result<()> {
        for part in fragment.split_inclusive(char::is_control) {
            match part.chars().next_back().filter(|last| last.is_control()) {
                Some(last) => write!(out, "{}\\u{:04x}", &part[..part.len() - last.len_utf8()], u32::from(last))?,
                None => out.write_all(part.as_bytes())?,
            }
        }
        Ok(())
    }
}

pub fn write(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, Harmless))?;
    out.write_all(b"\n")
}

pub(super) fn named<'a>(pairs: impl IntoIterator<Item = (&'a str, f64)>) -> Value {
    pairs.into_iter().map(|(name, value)| (name.to_owned(), json!(value))).collect::<Map<_, _>>().into()
}

pub(super) fn merged(mut first: Value, second: Value) -> Value {
    if let (Value::Object(first), Value::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    first
}

pub fn prepare<'a>(answer: &'a Answer, rows: &Rows) -> Result<Writer<'a>> {
    let instance = &answer.instance;
    let notice = instance.model.spec.notice.as_ref().map_or(json!({}), |notice| json!({ "notice": notice }));
    let whole = match &answer.result {
        Findings::Run(found) => {
            let samples = Samples::new(found.trajectory(), found.times(rows, 100.0)?)?;
            let rest = merged(merged(timeline(instance, &samples.times), run(found)), notice);
            return Ok(Box::new(move |out| {
                let (samples, columns) = (&samples, samples.reported());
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
            return Ok(json_ensemble::uncertainty(instance, found, rest));
        }
        Findings::Sensitivity(found) => json_ensemble::sensitivity(found, answer.warnings()),
        Findings::Model => model(instance),
        Findings::Comparison(found) => comparison(found, rows)?,
        Findings::Stability(found, diagram) => merged(
            stability(instance, found),
            diagram.as_ref().map_or(Value::Null, |diagram| branches(instance, diagram)),
        ),
        Findings::Scaling(found) => scaling(instance, found),
        Findings::Calendar(found) => calendar(found),
        Findings::Calendars(grid, found) => {
            let row = |(index, found): (usize, &Result<Calendar>)| {
                let body = found.as_ref().map_or_else(
                    |error| json!({ "objective": null, "controls": null, "error": error.summary() }),
                    |found| merged(calendar(found), json!({ "error": null })),
                );
                merged(json!({ "set": settings(&grid.point(index)) }), body)
            };
            json!({ "rows": grid.points.clone().zip(found).map(row).collect::<Value>() })
        }
        Findings::Fit(calibration) => json_fit::fit(calibration, answer.warnings()),
        Findings::Fits(grid, found) => json_fit::fits(grid, found, answer.warnings()),
        Findings::Verdicts(found) => json!({ "checks": verdicts(&instance.model.spec, found) }),
    };
    Ok(Box::new(move |out| write(&merged(whole, notice), out)))
}

/// `t` and, in a scenario with dates, `dates`.
pub(super) fn timeline(instance: &Instance, times: &[f64]) -> Value {
    let dates = || times.iter().map(|&t| instance.day_of(t).map(|date| date.to_string())).collect::<Value>();
    merged(json!({ "t": times }), instance.model.spec.clock.date.map_or(Value::Null, |_| json!({ "dates": dates() })))
}

/// The dates of the metrics that are times, in a scenario with dates.
fn metric_dates(run: &Run) -> Value {
    let dated = run.named_metrics().zip(run.metric_dates());
    let dates: Map<_, _> =
        dated.filter_map(|((name, _), date)| Some((name.into(), json!(date?.to_string())))).collect();
    run.instance().model.spec.clock.date.map_or(Value::Null, |_| json!({ "metric_dates": dates }))
}

/// The rows of the inputs that come from files.
fn as_read<'a>(instance: &Instance, inputs: impl Iterator<Item = &'a Input>) -> Map<String, Value> {
    let rows = |input: &Input| {
        let series = input.series()?;
        let origin = if series.since_start { instance.start } else { 0.0 };
        let (at, values): (Vec<f64>, Vec<f64>) = series.points.iter().map(|point| (origin + point.0, point.1)).unzip();
        let own = json!({ "values": values, "skipped": series.skipped });
        Some((input.name.text.clone(), merged(timeline(instance, &at), own)))
    };
    inputs.filter_map(rows).collect()
}

fn run(run: &Run) -> Value {
    let (trajectory, stats) = (run.trajectory(), run.trajectory().solution.stats);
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

fn calendar(calendar: &Calendar) -> Value {
    let (run, [objective, optimal]) = (calendar.shown(), calendar.objectives());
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

fn number_or_text(text: &str) -> Value {
    text.parse::<serde_json::Number>().map_or(text.into(), Value::Number)
}

fn states(instance: &Instance, values: &[f64]) -> Value {
    named(instance.model.states.iter().map(|state| state.name.as_str()).zip(values.iter().copied()))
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
        let (stats, negative) = (run.solution.stats, !run.solution.negatives.is_empty());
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

fn equilibrium(instance: &Instance, found: &Stability, index: usize) -> Value {
    let point = &found.equilibria.list[index];
    json!({
        "state": states(instance, &point.state),
        "feasible": point.feasible,
        "family": !point.varying.is_empty(),
        "stability": found.over_a_period(index).or(point.stability).map(|stability| stability.name()),
        "eigenvalues": point.eigenvalues.iter().map(|value| json!([value.re + 0.0, value.im + 0.0])).collect::<Value>(),
        "kind": point.kind(),
        "label": found.labels[index],
        "type": Some(point.shape()).filter(|shape| !shape.is_empty()),
        "period": point.period(),
        "decay_time": point.decay_time(),
        "stable_part": point.stable_part,
    })
}

fn stability(instance: &Instance, found: &Stability) -> Value {
    let reproduction = found.reproduction.as_ref().ok();
    let infected: Vec<&str> =
        instance.model.infected().into_iter().map(|state| instance.model.states[state].name.as_str()).collect();
    let entries = |which: usize| {
        reproduction.map(|found| {
            found.matrices[which]
                .iter()
                .map(|&(row, column, value)| json!([infected[row], infected[column], value]))
                .collect::<Value>()
        })
    };
    let extinction = found.extinction.as_ref().and_then(|chances| chances.as_ref().ok());
    let no_r0 = found.reproduction.as_ref().err().map(|reason| format!("R0 has no value: {reason}."));
    let meanings = found.outlook.iter().flat_map(|outlook| &outlook.meanings);
    let split = found.details.split.iter().map(|(state, new)| (state.clone(), json!(new)));
    json!({
        "r0": reproduction.map(|found| found.value),
        "equilibria": (0..found.equilibria.list.len()).map(|at| equilibrium(instance, found, at)).collect::<Value>(),
        "infected": infected,
        "infected_inferred": instance.model.inference().is_some(),
        "r_start": found.start,
        "r0_periodic": found.periodic.as_ref().and_then(|(_, number)| number.as_ref().ok()).map(|number| number.value),
        "period": found.periodic.as_ref().map(|(cycle, _)| cycle.period),
        "verdict": found.outlook.as_ref().map(|outlook| &outlook.verdict),
        "r0_squared": reproduction.filter(|found| found.alternates).map(|found| found.value * found.value),
        "r0_formula": found.details.formula,
        "disease_free": reproduction.map(|found| states(instance, &found.state)),
        "new_infections": split.collect::<Map<_, _>>(),
        "extinction": extinction.map(|chances| named(infected.iter().copied().zip(chances.iter().copied()))),
        "F": entries(0),
        "V": entries(1),
        "elasticities": named(found.details.elasticities.iter().map(|entry| (entry.0.as_str(), entry.1))),
        "effective": found.effective,
        "conserved": found.equilibria.totals,
        "notes": no_r0.iter().chain(meanings).chain(&found.details.gap).chain(&found.effective_gap).chain(&found.equilibria.notes).collect::<Vec<_>>(),
    })
}

fn branches(instance: &Instance, diagram: &Diagram) -> Value {
    let point = |value: f64, at: &Equilibrium| {
        json!({
            "value": value, "state": states(instance, &at.state), "feasible": at.feasible,
            "stability": at.stability.map(|stability| stability.name()),
        })
    };
    let change = |(kind, value, at): &(Change, f64, Equilibrium)| {
        json!({
            "kind": kind.name(), "value": value, "state": states(instance, &at.state), "period": kind.period(at),
        })
    };
    let branch =
        |points: &Vec<(f64, Equilibrium)>| points.iter().map(|(value, at)| point(*value, at)).collect::<Value>();
    json!({
        "parameter": diagram.parameter,
        "bifurcations": diagram.changes.iter().map(change).collect::<Value>(),
        "dead_ends": diagram.dead_ends,
        "branches": diagram.branches.iter().map(branch).collect::<Value>(),
    })
}

fn scaling(instance: &Instance, scaling: &Scaling) -> Value {
    let families = &instance.model.names.families;
    let exponent = |power: &num_rational::Ratio<i64>| {
        if power.is_integer() {
            json!(power.to_integer())
        } else {
            json!(*power.numer() as f64 / *power.denom() as f64)
        }
    };
    let group = |group: &groups::Product| {
        group.iter().map(|(family, power)| (families[*family].name.clone(), exponent(power))).collect::<Map<_, _>>()
    };
    let dimensions =
        scaling.dimensions.of.iter().zip(families).filter_map(|(dimension, family)| {
            Some((family.name.clone(), json!(dimension.as_ref()?.describe(instance))))
        });
    let value = |group| groups::value(instance, group).filter(|[low, high]| low == high).map(|[value, _]| value);
    json!({
        "groups": scaling.groups.iter().map(group).collect::<Vec<_>>(),
        "values": scaling.groups.iter().map(value).collect::<Vec<_>>(),
        "scales": scaling.scales.iter().map(|&family| &families[family].name).collect::<Vec<_>>(),
        "dimensions": dimensions.collect::<Map<_, _>>(),
        "equations": scaling.equations,
    })
}

/// A whole number is written as one.
pub(super) fn setting_number(number: f64) -> Value {
    if number == number as i64 as f64 && number.abs() < 1e15 { json!(number as i64) } else { json!(number) }
}

pub(super) fn settings(point: &Choice) -> Value {
    let value = |text: String, number: Option<f64>| number.map_or(text.into(), setting_number);
    point.settings().into_iter().map(|(name, text, number)| (name, value(text, number))).collect::<Map<_, _>>().into()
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

fn model(instance: &Instance) -> Value {
    let (model, definitions) = (&instance.model, instance.model.definition_names());
    let parameters =
        (0..model.slots.len()).filter_map(|slot| Some((model.slot_name(slot)?, json!(instance.values[slot]))));
    let rates = model
        .states
        .iter()
        .map(|state| (state.name.clone(), json!(instance.print(&model.graph, state.rate, &definitions))));
    let derived = derive(instance, 200).ok().map(|derived| {
        let costates =
            derived.costates.into_iter().map(|[name, rate, last]| (name, json!({ "rate": rate, "final": last })));
        let laws = derived.laws.into_iter().map(|(name, law)| (name, json!(law.to_string().trim_start_matches("= "))));
        json!({
            "hamiltonian": derived.hamiltonian, "costates": costates.collect::<Map<_, _>>(),
            "laws": laws.collect::<Map<_, _>>(),
        })
    });
    let own = json!({
        "title": model.spec.title, "start": instance.start, "end": instance.end,
        "parameters": parameters.collect::<Map<_, _>>(),
        "initial": states(instance, &instance.initial), "rates": rates.collect::<Map<_, _>>(),
        "inputs": as_read(instance, model.spec.inputs.iter()),
        "observations": as_read(instance, model.spec.observations.iter().map(|stream| &stream.data)),
    });
    merged(own, derived.unwrap_or_default())
}
