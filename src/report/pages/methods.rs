//! The pages of a comparison of methods.

use super::curves::{Pick, Sampled, time_chart};
use super::{Look, strong};
use crate::analysis::compare::{Comparison, Row};
use crate::base::Result;
use crate::base::text::{duration, number};
use crate::ode::Trajectory;
use crate::report::*;
use crate::study::{Rows, leading_curve};

const MOST_STATES: usize = 8;

fn method(row: &Row) -> &'static str {
    row.run.settings.method.name
}

fn flag(row: &Row) -> Cell {
    match (row.error, row.run.solution.negatives.is_empty()) {
        (None, _) => Cell::Text("blew up".into(), Ink::Bad),
        (_, false) => Cell::Text("negative".into(), Ink::Warn),
        _ => Cell::text(""),
    }
}

fn table(comparison: &Comparison) -> Table {
    let row = |row: &Row| {
        let stats = row.run.solution.stats;
        let (error, order) = (
            Cell::shown(row.error, |error| {
                format!("{error:.2e}").replace('e', if error >= 0.9995 { "e+" } else { "e" })
            }),
            Cell::shown(row.order, |order| format!("{order:.2}")),
        );
        vec![
            Cell::text(method(row)),
            Cell::number(row.run.settings.step),
            error,
            order,
            Cell::number(stats.evaluations as f64),
            Cell::shown(stats.seconds, duration),
            flag(row),
        ]
    };
    Table::new(
        [("method", 0), ("step", 0), ("error", 0), ("order", 1), ("evaluations", 2), ("time", 3), ("flag", 0)],
        comparison.rows.iter().map(row),
    )
}

pub fn overview(comparison: &Comparison, look: &Look) -> Result<Page> {
    let focus = look.focus_among(comparison.rows.len());
    let shortened = comparison.shortened().filter(|_| focus.is_some());
    let meaning = Block::text("The error is the worst of any state at any node, against a tight run.");
    let mut blocks = vec![Block::Table(table(comparison).trimmed().focused(focus))];
    blocks.extend(shortened.map(|note| Block::text(Line::new(format!("Note: {note}."), Ink::Warn))));
    blocks.extend(verdict(comparison));
    blocks.extend([meaning, Block::Chart(work(comparison))].map(|block| Block::Optional(block.into())));
    Ok(Page::of(blocks).choosing(comparison.rows.len()))
}

pub fn work_page(comparison: &Comparison, _: &Look) -> Result<Page> {
    Ok(Page::of([Block::Chart(work(comparison))].into_iter().chain(verdict(comparison))))
}

pub fn values_page(comparison: &Comparison, look: &Look) -> Result<Page> {
    Ok(look.listing(values(comparison, &times(comparison, look)?, MOST_STATES)))
}

/// Which method gives most for its evaluations. Each is carried by its order to the work of the costliest fixed step.
fn verdict(comparison: &Comparison) -> Option<Block> {
    let work = |row: &Row| row.run.solution.stats.evaluations as f64;
    let (fixed, adaptive): (Vec<&Row>, Vec<&Row>) =
        comparison.rows.iter().filter(|row| row.error.is_some()).partition(|row| row.run.settings.step.is_some());
    let budget = fixed.iter().map(|row| work(row)).reduce(f64::max)?;
    let projected =
        |row: &Row| row.error.unwrap_or(f64::NAN) * (work(row) / budget).powi(row.run.settings.method.order() as i32);
    let best = fixed
        .iter()
        .min_by(|a, b| projected(a).total_cmp(&projected(b)))
        .filter(|best| fixed.iter().any(|row| method(row) != method(best)))?;
    let least = fixed.iter().filter_map(|row| row.error).reduce(f64::min)?;
    let better = adaptive
        .iter()
        .find(|row| row.error < Some(least) && work(row) < budget)
        .map(|row| format!("; {} beats it", method(row)));
    Some(Block::text(
        Line::from("For its work, ")
            .join(&strong(method(best)))
            .and(format!(" is the most accurate fixed step{}.", better.unwrap_or_default())),
    ))
}

fn work(comparison: &Comparison) -> Chart {
    let mut traces = Vec::new();
    for (series, rows) in comparison.rows.chunk_by(|a, b| method(a) == method(b)).enumerate() {
        let points: Vec<(f64, f64)> = rows
            .iter()
            .filter_map(|row| {
                Some((row.run.solution.stats.evaluations as f64, row.error.filter(|&error| error > 0.0)?))
            })
            .collect();
        traces.extend((points.len() > 1).then(|| Trace::new(method(&rows[0]), series, points.clone())));
        traces.push(
            Trace::new(if points.len() > 1 { "" } else { method(&rows[0]) }, series, points).drawn(Stroke::Marks('●')),
        );
    }
    Chart::new(
        "Error against work",
        Axis::named("evaluations").logarithmic(true),
        Axis::default().logarithmic(true),
        traces,
    )
}

/// Every method at the step of the row in focus, over the reference; and their errors.
pub fn curves(comparison: &Comparison, look: &Look) -> Result<Page> {
    let (reference, instance) = (&comparison.reference, comparison.reference.instance());
    let mut steps: Vec<f64> = comparison.rows.iter().filter_map(|row| row.run.settings.step).collect();
    steps.sort_by(|a, b| b.total_cmp(a));
    steps.dedup();
    let step = steps.get(look.focus_among(steps.len()).unwrap_or(0)).copied();
    let (axis, (leading, column)) = (look.time_axis(instance), leading_curve(&instance.model));
    let pick = look
        .picks
        .iter()
        .flatten()
        .next()
        .filter(|pick| instance.model.names.find(pick.family()).is_some())
        .cloned()
        .unwrap_or(Pick::One(leading));
    let trace = |run: &Trajectory, name: &str, series: usize| {
        Ok(Sampled::new(run, &axis, look)?.trace(&pick, series).map(|trace| Trace { name: name.into(), ..trace }))
    };
    let exact: Result<Option<Trace>> = trace(reference, "reference", 0);
    let (mut traces, mut errors): (Vec<Trace>, _) =
        (exact?.map(|exact| exact.drawn(Stroke::Dashed).inked(Ink::Plain)).into_iter().collect(), Vec::new());
    let state = column.min(instance.initial.len() - 1);
    for (series, row) in comparison.rows.iter().filter(|row| row.run.settings.step == step).enumerate() {
        traces.extend(trace(&row.run, method(row), series)?);
        let nodes = row.run.solution.curve.knots().skip(1).step_by(row.run.solution.curve.len().div_ceil(400));
        errors.push(Trace::new(
            "",
            series,
            nodes
                .map(|t| (t, (row.run.states_at(t)[state] - reference.states_at(t)[state]).abs().max(1e-300)))
                .filter(|point| point.1 > 1e-300),
        ));
    }
    let title = format!("{} at step {}", pick.name(), step.map_or("auto".into(), number));
    let mut chart = time_chart(&title, reference, std::slice::from_ref(&pick), traces, look);
    // A run that blows up must not flatten the others.
    let heights = |traces: &[Trace]| {
        traces
            .iter()
            .flat_map(|trace| &trace.points)
            .fold([0.0f64; 2], |[low, high], point| [low.min(point.1), high.max(point.1)])
    };
    let ([low, high], all) = (heights(&chart.traces[..1.min(chart.traces.len())]), heights(&chart.traces));
    chart.y.range = (all[1] - all[0] > 3.0 * (high - low) && !chart.y.log)
        .then(|| [low - (high - low) / 2.0, high + (high - low) / 2.0]);
    let errors = Chart::new(
        format!("Error in {}", instance.model.states[state].name),
        axis,
        Axis::default().logarithmic(true),
        errors,
    );
    Ok(Page::of([Block::Chart(chart), Block::Optional(Block::Chart(errors).into())]).choosing(steps.len()))
}

/// The times that were asked for, else the cursor's, else the middle and the end.
fn times(comparison: &Comparison, look: &Look) -> Result<Vec<f64>> {
    let instance = comparison.reference.instance();
    match (&look.rows, look.cursor) {
        (Rows::Usual, Some(cursor)) => Ok(vec![cursor]),
        (Rows::Usual, None) => Ok(vec![instance.start + instance.span() / 2.0, instance.end]),
        (asked, _) => asked.times(instance, 10.0),
    }
}

fn values(comparison: &Comparison, times: &[f64], most: usize) -> Table {
    let states = &comparison.reference.instance().model.states;
    let titles = ["t", "method", "step"]
        .map(String::from)
        .into_iter()
        .chain(states.iter().take(most).map(|state| state.name.clone()));
    let runs =
        || comparison.rows.iter().map(|row| (method(row), &row.run)).chain([("reference", &comparison.reference)]);
    let row = |t: f64, (name, run): (&str, &Trajectory)| {
        let nine_decimals =
            |value: f64| if value.abs() < 1e12 { format!("{value:.9}") } else { format!("{value:.9e}") };
        let values = run
            .states_at(t)
            .into_iter()
            .take(most)
            .map(|value| Cell::shown(Some(value).filter(|_| t <= run.reached()), nine_decimals));
        [Cell::Number(t, 10), Cell::text(name), Cell::number(run.settings.step)]
            .into_iter()
            .chain(values)
            .collect::<Vec<_>>()
    };
    Table::in_order(titles, 4, times.iter().flat_map(|&t| runs().map(move |run| row(t, run))))
}

pub fn data(comparison: &Comparison, rows: &Rows) -> Result<Table> {
    if !matches!(rows, Rows::Usual) {
        return Ok(values(comparison, &rows.times(comparison.reference.instance(), 10.0)?, usize::MAX));
    }
    let mut table = table(comparison);
    table.columns[5].0 = "seconds".into();
    Ok(table)
}
