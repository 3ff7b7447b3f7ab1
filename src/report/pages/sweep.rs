//! The pages of a sweep: a metric against its parameters, the curves, and the table.

use super::curves::MOST_CURVES;
use super::{Look, frontier, value_axis};
use crate::base::text::{number, plural, significant};
use crate::model::Instance;
use crate::numerics::vector::extent;
use crate::report::*;
use crate::scenario::Choice;
use crate::study::{Grid, Swept, SweptRow};

/// The bars of this many measures are drawn at once.
const MOST_CHARTS: usize = 6;
/// A terminal has this many colours for curves.
const MOST_SWEPT_CURVES: usize = 8;
/// Values under this share of the greatest look alike on an even ramp.
const SMALL: f64 = 0.1;

/// A column for each thing that the grid sets, and each point's cells in them.
pub fn settings(grid: &Grid) -> (Vec<(String, usize)>, Vec<Vec<Cell>>) {
    if let Some(axes) = grid.numbered() {
        let row = |index: usize| axes.iter().map(|axis| Cell::Number(axis.at(index), 8)).collect();
        return (axes.iter().map(|axis| (axis.name.clone(), 0)).collect(), grid.points.clone().map(row).collect());
    }
    let named = |point: Choice| {
        point
            .settings()
            .into_iter()
            .map(|(name, text, number)| (name, number.map_or(Cell::text(text), |number| Cell::Number(number, 8))))
    };
    let mut titles: Vec<String> = Vec::new();
    for axis in &grid.sweep.axes {
        for (name, _) in (0..axis.len().min(1000)).flat_map(|index| named(axis.point(index))) {
            titles.extend((!titles.contains(&name)).then_some(name));
        }
    }
    let row = |index: usize| {
        let own: Vec<(String, Cell)> = named(grid.point(index)).collect();
        titles
            .iter()
            .map(|title| own.iter().rfind(|cell| cell.0 == *title).map_or(Cell::Empty, |cell| cell.1.clone()))
            .collect()
    };
    let rows = grid.points.clone().map(row).collect();
    (titles.into_iter().map(|title| (title, 0)).collect(), rows)
}

type Measure = Box<dyn Fn(&SweptRow) -> f64>;

/// The metrics, then the objective, then with `extras` the summaries; each with its value in a row.
fn measures(swept: &Swept, extras: bool) -> Vec<(&str, Measure)> {
    let mut measures: Vec<(&str, Measure)> = Vec::new();
    for (at, name) in swept.metric_names.iter().enumerate() {
        measures.push((name, Box::new(move |row| row.metrics.get(at).copied().unwrap_or(f64::NAN))));
    }
    if swept.has_objective {
        let place = if swept.grid.sweep.optimize && extras { 0 } else { measures.len() };
        measures.insert(place, ("objective", Box::new(|row| row.objective.unwrap_or(f64::NAN))));
    }
    for (at, name) in swept.extra_names.iter().enumerate().filter(|_| extras) {
        measures.push((name, Box::new(move |row| row.extras.get(at).copied().unwrap_or(f64::NAN))));
    }
    measures
}

pub fn table(swept: &Swept, extras: bool) -> Table {
    let ((mut columns, settings), measures) =
        (settings(&swept.grid), measures(swept, extras || swept.metric_names.is_empty()));
    columns
        .extend((1..).zip(&measures).map(|(rank, measure)| (measure.0.to_owned(), rank)).chain([("error".into(), 0)]));
    let row = |(mut cells, row): (Vec<Cell>, &SweptRow)| {
        cells.extend(
            measures
                .iter()
                .map(|measure| Cell::number(measure.1(row)))
                .chain([Cell::Text(row.error.clone().unwrap_or_default(), Ink::Bad)]),
        );
        cells
    };
    let mut table = Table::new(columns, settings.into_iter().zip(&swept.rows).map(row));
    if let Some(ranking) = &swept.ranking {
        frontier::add_ranks(&mut table, ranking);
    }
    table
}

pub fn table_page(_: &Instance, swept: &Swept, look: &Look) -> Page {
    let mut table = table(swept, look.focus.is_some());
    if let Some(ranking) = &swept.ranking {
        frontier::sort_by_cost(&mut table, ranking);
    }
    look.listing(table.trimmed().rounded())
}

pub fn metric_page(instance: &Instance, swept: &Swept, look: &Look) -> Page {
    with_notes(swept, || metric(instance, swept, look))
}

pub fn curves_page(instance: &Instance, swept: &Swept, look: &Look) -> Page {
    with_notes(swept, || curves(instance, swept, look))
}

/// A picture of the whole grid, with the sweep's name and its failures. A shard has none.
pub fn with_notes(swept: &Swept, picture: impl FnOnce() -> Page) -> Page {
    if swept.rows.len() != swept.grid.size() {
        return Page::default();
    }
    let mut page = picture();
    let failed: Vec<&String> = swept.rows.iter().filter_map(|row| row.error.as_ref()).collect();
    let sweep = &swept.grid.sweep;
    let about = (!sweep.name.is_empty())
        .then(|| Line::new(&sweep.name, Ink::Accent).and("  ").and(sweep.about.as_deref().unwrap_or_default()));
    let notes = about.into_iter().chain(
        failed.first().map(|first| Line::new(format!("{} failed: {first}", plural(failed.len(), "point")), Ink::Bad)),
    );
    page.blocks.push(Block::Text(notes.collect()));
    page
}

/// A point's settings for a legend, without the one that is named.
pub fn describe(point: &Choice, without: &str) -> String {
    let settings = point.settings().into_iter().filter(|setting| setting.0 != without);
    settings
        .map(|(name, text, value)| value.map_or(text, |value| format!("{name}={}", number(value))))
        .collect::<Vec<_>>()
        .join(" ")
}

fn curves(instance: &Instance, swept: &Swept, look: &Look) -> Page {
    if swept.rows.iter().all(|row| row.curve.is_empty()) {
        return Page::saying("Curves are kept for sweeps of up to 64 points.");
    }
    let count = swept.rows.len();
    let drawn = count.div_ceil(count.div_ceil(MOST_SWEPT_CURVES));
    let trace = |series: usize| {
        // Evenly among the points, with the first and the last.
        let index = series * (count - 1) / (drawn - 1).max(1);
        Trace::new(describe(&swept.grid.point(index), ""), series, swept.rows[index].curve.iter().copied())
    };
    let traces: Vec<Trace> = (0..drawn).map(trace).collect();
    // The runs may differ in length.
    let times = traces.iter().flat_map(|trace| &trace.points).map(|point| point.0);
    let x = look.time_axis(instance).over(look.zoom.unwrap_or_else(|| extent(times)));
    let share = if drawn < count { format!("{drawn} of {count} points") } else { String::new() };
    let y = Axis::named(share).logarithmic(look.log.unwrap_or(false));
    Page::of([Block::Chart(Chart::new(&swept.curve_name, x, y, traces))])
}

/// The first number that a list of cases sets, if it rises from each case to the next.
fn leading_setting(axis: &crate::scenario::Axis) -> Option<(String, Vec<f64>)> {
    let firsts: Vec<_> =
        (0..axis.len()).map(|case| axis.point(case).settings().into_iter().next()).collect::<Option<_>>()?;
    let values: Vec<f64> =
        firsts.iter().map(|first| first.2.filter(|_| first.0 == firsts[0].0)).collect::<Option<_>>()?;
    values.is_sorted_by(|a, b| a < b).then(|| (format!("{}, with the rest of its case", firsts[0].0), values))
}

/// Whether an even ramp would give most of these positive values the same colour.
fn is_lopsided(values: &[f64]) -> bool {
    let [low, high] = extent(values.iter().copied());
    low > 0.0 && 2 * values.iter().filter(|&&value| value < SMALL * high).count() > values.len()
}

/// A bar for each point: of the measure in focus, and then of the next ones that differ, as far as there is room.
fn bars(swept: &Swept, look: &Look) -> Page {
    let measures = measures(swept, look.focus.is_some() || swept.metric_names.is_empty());
    let names: Vec<String> = swept.grid.points.clone().map(|index| describe(&swept.grid.point(index), "")).collect();
    let chart = |(name, measure): &(&str, Measure)| {
        Block::Bars(Bars::of_amounts(name, names.clone(), swept.rows.iter().map(measure).collect()))
    };
    let differs = |(_, measure): &&(&str, Measure)| {
        let [low, high] = extent(swept.rows.iter().map(measure));
        low < high
    };
    let mut rest = measures.iter().skip(look.focus_among(measures.len()).unwrap_or(0));
    let first = rest.next().map(chart);
    let charts = rest.filter(differs).take(MOST_CHARTS - 1).map(chart);
    Page::of(first.into_iter().chain(charts.map(|chart| Block::Optional(chart.into())))).choosing(measures.len())
}

/// A heat map over two even ranges, and bars for named strategies; otherwise lines along the first numeric axis, one for
/// each setting of the others.
fn metric(instance: &Instance, swept: &Swept, look: &Look) -> Page {
    let (measures, axes) = (measures(swept, true), &swept.grid.sweep.axes);
    let Some((name, measure)) = measures.get(look.focus_among(measures.len()).unwrap_or(0)) else {
        return Page::default();
    };
    let values: Vec<f64> = swept.rows.iter().map(measure).collect();
    let r0: Option<Vec<f64>> = measures
        .iter()
        .find(|measure| measure.0 == "r0()")
        .map(|r0| swept.rows.iter().map(|row| r0.1(row) - 1.0).collect());
    let numeric: Vec<Option<(String, Vec<f64>)>> = axes.iter().map(|axis| axis.numbers()).collect();
    let is_log = |at: usize| matches!(axes[at], crate::scenario::Axis::Spaced { log: true, .. });
    let is_even =
        |at: usize| matches!(axes[at], crate::scenario::Axis::Spaced { count: 3.., from, to, .. } if from < to);
    if let [Some(x), Some(y)] = &numeric[..]
        && is_even(0)
        && is_even(1)
    {
        let axis = |at: usize, (name, values): &(String, Vec<f64>)| {
            (
                value_axis(instance, name).logarithmic(is_log(at)).over([values[0], values[values.len() - 1]]),
                values.clone(),
            )
        };
        let log = look.log.unwrap_or_else(|| is_lopsided(&values));
        let map = HeatMap {
            title: (*name).into(),
            axes: [axis(0, x), axis(1, y)],
            values,
            log,
            contour: r0.map(|signs| ("R0 = 1".into(), signs)),
        };
        return Page::of([Block::Heat(map)]).choosing(measures.len());
    }
    let is_long = |axis: &Option<(String, Vec<f64>)>| axis.as_ref().is_some_and(|axis| axis.1.len() > 2);
    let along = numeric.iter().position(is_long).unwrap_or(0);
    // Beside named strategies, one or two numbers are only more names.
    let is_curve = |(_, places): &(String, Vec<f64>)| places.len() > 2 || numeric.iter().all(Option::is_some);
    let Some((label, places)) = numeric[along].clone().or_else(|| leading_setting(&axes[0])).filter(is_curve) else {
        return bars(swept, look);
    };
    let stride: usize = axes[along + 1..].iter().map(|axis| axis.len()).product();
    let mut traces = Vec::new();
    for (series, first) in
        (0..values.len()).filter(|index| (index / stride).is_multiple_of(places.len())).take(MOST_CURVES).enumerate()
    {
        let name = if axes.len() > 1 { describe(&swept.grid.point(first), &label) } else { String::new() };
        let points: Vec<(f64, f64)> =
            places.iter().enumerate().map(|(k, &place)| (place, values[first + k * stride])).collect();
        traces.push(Trace::new(name, series, points.clone()));
        traces.extend((points.len() <= 12).then(|| Trace::new("", series, points).drawn(Stroke::Marks('●'))));
    }
    if let Some(signs) = r0.filter(|_| axes.len() == 1 && numeric[0].is_some()) {
        let crossing = (1..signs.len())
            .find(|&k| signs[k - 1] * signs[k] < 0.0)
            .map(|k| (k, signs[k - 1] / (signs[k - 1] - signs[k])));
        let between = |list: &[f64], (k, share): (usize, f64)| list[k - 1] + share * (list[k] - list[k - 1]);
        let mark = |at: (usize, f64)| {
            Trace::new(
                format!("R0 = 1 near {}", significant(between(&places, at), 2)),
                0,
                [(between(&places, at), between(&values, at))],
            )
        };
        traces.extend(crossing.map(|at| mark(at).drawn(Stroke::Marks('◆')).inked(Ink::Strong)));
    }
    let range = extent(places);
    let (x, y) = (
        value_axis(instance, &label).logarithmic(is_log(along)).over(range),
        Axis::default().logarithmic(look.log.unwrap_or(false)),
    );
    Page::of([Block::Chart(Chart::new(*name, x, y, traces))]).choosing(measures.len())
}
