//! What a study found, in sentences for someone who has not seen the model. Each is true of the answers beside it.

use super::course::of_course;
use super::plan::{of_cost, of_horizon, of_limits, of_schedules};
use super::prose::{MOST_ALIKE, Sentence, listed, on, roughly, when, when_of_row};
use crate::analysis::reproduction::Basis;
use crate::base::text::{capitalised, number, plural, significant};
use crate::ensemble::Source;
use crate::fit::{Estimate, Fit, Status};
use crate::model::Instance;
use crate::report::pages::estimates::spelled;
use crate::report::{Ink, Line};
use crate::study::{Calibration, Dossier, Findings, Influences, Part, Predicted, Reply, Run, Sensitivity, Stability};

/// R0 misleads about a run whose own reproduction number starts this many times higher or lower.
const APART: f64 = 1.1;

pub fn plain_run(dossier: &Dossier) -> Option<&Run> {
    dossier.find(|answer| answer.run().filter(|run| run.optimum().is_none()).map(|run| &**run))
}

pub fn planned_run(dossier: &Dossier) -> Option<&Run> {
    dossier.find(|answer| answer.run().filter(|run| run.optimum().is_some()).map(|run| &**run))
}

fn of_estimate(fit: &Fit, estimate: &Estimate) -> Line {
    let name = &estimate.name;
    let date = |t: f64| when(&fit.instance, t);
    match estimate.limits() {
        [Some(low), Some(high)] if fit.is_time(estimate) && fit.instance.model.spec.clock.date.is_some() => Line::from(
            format!("`{name}` on "),
        )
        .figure(format!("{} ({} to {})", date(estimate.value), date(low), date(high))),
        _ => Line::from(format!("`{name}` at ")).figure(spelled(estimate)),
    }
}

fn of_fit(calibration: &Calibration) -> Option<Line> {
    let fit = &calibration.fit;
    let r0 = fit.distinct_metrics().filter(|metric| metric.name == "R0" && !metric.value.is_nan());
    let is_spread = |estimate: &&Estimate| estimate.name.ends_with(".spread");
    let mut estimates: Vec<&Estimate> = r0.chain(fit.estimates.iter().filter(|one| !is_spread(one))).collect();
    estimates.sort_by_key(|estimate| estimate.name != "R0");
    let (known, open): (Vec<&Estimate>, Vec<&Estimate>) =
        estimates.into_iter().partition(|estimate| estimate.status() == Some(Status::Determined));
    let said = |estimate: &&Estimate| of_estimate(fit, estimate);
    let data = plural(fit.rows(), "observation");
    let mut line = match known.len() {
        0 if open.is_empty() => return None,
        0 => Line::from(format!("The model was fitted to {data}.")),
        _ => Line::from(format!("A fit to {data} puts "))
            .join(&listed(known.iter().take(MOST_ALIKE).map(said)))
            .and(". The ranges are 95% intervals."),
    };
    if known.len() > MOST_ALIKE {
        line = line.and(format!(" It determines {} more, in the table below.", known.len() - MOST_ALIKE));
    }
    if !open.is_empty() {
        let names = listed(open.iter().map(|estimate| format!("`{}`", estimate.name).into()));
        line = line.and(" The data do not pin down ").join(&names).and(".");
    }
    Some(line)
}

/// With enough digits to tell it from 1.
fn beside_one(value: f64) -> String {
    significant(value, (2.0 - (value - 1.0).abs().log10()).clamp(3.0, 6.0) as usize)
}

fn of_threshold(found: &Stability) -> Option<Line> {
    let outlook = found.outlook.as_ref()?;
    let (name, value) = outlook.threshold;
    let is_apart = |start: &f64| !outlook.is_cyclic && start.max(value) > APART * start.min(value);
    let whom = match found.reproduction.as_ref().ok()?.basis {
        Basis::Rest => Some("the population at rest"),
        Basis::Given => Some("the given disease-free state"),
        _ => None,
    };
    let line = match found.start.filter(is_apart).zip(whom) {
        Some((start, whom)) => Line::from("The reproduction number at the start is ")
            .figure(beside_one(start))
            .and(format!(" (R0, for {whom}, is {})", beside_one(value))),
        None => Line::from(format!("{} is ", capitalised(name))).figure(beside_one(value)),
    };
    Some(line.and(format!(": {}.", outlook.verdict)))
}

/// Four weeks past the data, but at least four rows, and no further than the run goes.
fn of_forecast(instance: &Instance, predicted: &Predicted, source: &Source) -> Option<Line> {
    let stream = &predicted.stream;
    let last_seen = stream.rows.iter().rposition(|row| !row.observed.is_nan())?;
    let horizon = stream.rows[last_seen].t + 28.0 / instance.model.spec.clock.days();
    let row = stream.rows.partition_point(|row| row.t < horizon).max(last_seen + 4);
    let row = Some(row.min(stream.rows.len() - 1)).filter(|&row| row > last_seen)?;
    let [low, _, median, _, high] = predicted.observed[row].quantiles.map(roughly);
    let unit = &instance.model.spec.clock.unit;
    let (word, _) = on(instance, stream.rows[row].t);
    let day = when_of_row(instance, stream.rows[row].t);
    let period = match stream.window {
        window if stream.is_count && window != 1.0 => format!(" in the {} {unit}s to {day}", number(window)),
        _ => format!("{word}{day}"),
    };
    let terms =
        if instance.model.free_controls().is_empty() { "By this model" } else { "With each control at its baseline" };
    let basis = if matches!(source, Source::Posterior(_)) { "" } else { ", and from the priors without the data" };
    let line = Line::from(format!("{terms}{basis}, expect `{}` of about ", stream.name)).figure(median);
    Some(line.and(period).and(", and between ").figure(format!("{low} and {high}")).and(" with a chance of 95%."))
}

fn of_sensitivity(found: &Sensitivity) -> Option<Line> {
    let leader = |influences: &Influences| {
        let first = *influences.ranked().first()?;
        (influences.effects[first].sobol.total.value > 0.0).then(|| (first, format!("`{}`", influences.metric)))
    };
    let mut leaders: Vec<(usize, String)> = found.metrics.iter().filter_map(leader).take(MOST_ALIKE).collect();
    leaders.sort_by_key(|leader| leader.0);
    let said = |led: &[(usize, String)]| {
        let metrics = listed(led.iter().map(|one| Line::from(&one.1)));
        format!("`{}` matters most for {}", found.factors[led[0].0].0, metrics.text())
    };
    let clauses: Vec<String> = leaders.chunk_by(|a, b| a.0 == b.0).map(said).collect();
    let ranges = if found.has_unknowns { "Over the unknowns' priors" } else { "With each parameter varied alike" };
    (!clauses.is_empty() && found.factors.len() > 1).then(|| format!("{ranges}, {}.", clauses.join("; ")).into())
}

pub fn all(dossier: &Dossier, warnings: usize) -> Vec<Line> {
    let has_plan = planned_run(dossier).is_some();
    // After a fit, R0 is told with its interval instead.
    let threshold = |part: &Part| match &part.answer().filter(|_| !part.is_fitted)?.result {
        Findings::Stability(found, _) => of_threshold(found),
        _ => None,
    };
    let mut lines = Vec::from_iter(dossier.parts.iter().find_map(threshold));
    for part in &dossier.parts {
        let answer = match &part.reply {
            Reply::Answered(answer) => answer,
            Reply::Failed(error) if part.is_plan() => {
                lines.push(Line::new(format!("No plan was found: {}.", error.summary()), Ink::Bad));
                continue;
            }
            _ => continue,
        };
        match &answer.result {
            Findings::Fit(calibration) => lines.extend(of_fit(calibration)),
            Findings::Run(run) if run.optimum().is_none() => lines.extend(of_course(run, has_plan)),
            Findings::Uncertainty(found) => {
                let streams = found.predicted.iter().take(2);
                lines.extend(
                    streams.filter_map(|predicted| of_forecast(&answer.instance, predicted, &found.draws.source)),
                );
            }
            Findings::Calendar(calendar) => lines.extend(of_schedules(calendar)),
            Findings::Sensitivity(found) => lines.extend(of_sensitivity(found)),
            _ => {}
        }
        if let Some((run, optimum)) = answer.run().and_then(|run| Some((run, run.optimum()?))) {
            lines.extend(of_limits(run, optimum).into_iter().chain(of_horizon(run, optimum)));
            lines.push(of_cost(run, optimum));
        }
    }
    let which = if warnings == 1 { "warning".to_owned() } else { plural(warnings, "warning") };
    let doubts = format!("Before you rely on this, read the {which} near the end.");
    lines.into_iter().chain((warnings > 0).then(|| Line::new(doubts, Ink::Warn))).collect()
}
