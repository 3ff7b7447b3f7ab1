//! The pages of a run: its curves, one curve against another, its metrics and its rows.

use jiff::civil::Date;

use super::curves::{Pick, Sampled, chosen, time_chart};
use super::{Look, date_cell, or_none, strong};
use crate::base::Result;
use crate::base::text::{number, significant};
use crate::model::Instance;
use crate::report::*;
use crate::study::{Rows, Run, Samples, SeriesKind};

const MOST_FACTS: usize = 8;
const MOST_COLUMNS: usize = 16;

/// The metrics without subscripts, each with its change since the latest pin.
pub fn metric_facts(run: &Run, look: &Look) -> Vec<(String, Line)> {
    let fact = |((name, value), date): ((&str, f64), Option<Date>)| {
        let before = look.pins.last().and_then(|pin| pin.named_metrics().find(|old| old.0 == name)).map(|old| old.1);
        (
            name.to_owned(),
            strong(or_none(value)).and(date.map_or(String::new(), |date| format!(" ({date})"))).and(
                before
                    .and_then(|before| change(value, before))
                    .map_or(String::new(), |change| format!(" ({change} on pin {})", look.pins.len())),
            ),
        )
    };
    let few = run.metrics.len() <= MOST_FACTS;
    let metrics = run.named_metrics().zip(run.metric_dates());
    metrics.filter(|((name, _), _)| few || !name.contains('[')).take(MOST_FACTS).map(fact).collect()
}

fn change(now: f64, before: f64) -> Option<String> {
    let sign = if now > before { "+" } else { "" };
    let amount = if before == 0.0 {
        significant(now, 3)
    } else {
        format!("{}%", significant(100.0 * (now - before) / before.abs(), 3))
    };
    ((now - before).abs() > 1e-9 * before.abs()).then(|| format!("{sign}{amount}"))
}

/// The pinned runs' curves of these names, dashed. A lone pin of several curves keeps their colours; otherwise each has
/// its own.
pub fn pinned_traces(picks: &[Pick], axis: &Axis, look: &Look) -> Result<Vec<Trace>> {
    let mut traces = Vec::new();
    for (number, pin) in (1..).zip(&look.pins) {
        let sampled = Sampled::new(
            pin.trajectory(),
            &Axis { range: axis.range.map(|[from, to]| [from.max(pin.instance().start), to]), ..axis.clone() },
            look,
        )?;
        for (position, trace) in sampled.traces(picks).into_iter().enumerate() {
            let name = if position == 0 { format!("pin {number}: {}", pin.label) } else { String::new() };
            let ink =
                if picks.len() > 1 && look.pins.len() == 1 { trace.ink } else { Ink::Series(picks.len() + number - 1) };
            traces.push(Trace { name, ink, ..trace }.drawn(Stroke::Dashed));
        }
    }
    Ok(traces)
}

/// The points of the inputs that `[plot] data` names.
pub fn observed(instance: &Instance) -> impl Iterator<Item = Trace> {
    let spec = &instance.model.spec;
    let inputs = spec
        .inputs
        .iter()
        .zip(&instance.inputs)
        .filter(|input| spec.plot.data.iter().any(|name| name.value == input.0.family.name.text));
    inputs.zip(['•', '×', '+'].into_iter().cycle()).map(|((input, data), mark)| {
        Trace::new(&input.name.text, 0, data.points.iter().copied()).drawn(Stroke::Data(mark)).inked(Ink::Plain)
    })
}

pub fn curves(run: &Run, look: &Look) -> Result<Page> {
    let (instance, axis) = (run.instance(), look.time_axis(run.instance()));
    let picks = chosen(&instance.model, look);
    let mut traces = Sampled::new(run.trajectory(), &axis, look)?.traces(&picks);
    let count = traces.len();
    if let Some(first) = traces.first_mut().filter(|_| !look.pins.is_empty() && count == 1) {
        first.name = format!("{}: {}", first.name, run.label);
    }
    traces.extend(pinned_traces(&picks, &axis, look)?);
    traces.extend(observed(instance));
    let title = run.random_run().map_or(String::new(), |random| format!("By chance, seed {}", random.chance.seed));
    let chart = Chart {
        focus: look.focus_among(count).filter(|_| count > 1 && look.cursor.is_some()),
        ..time_chart(&title, run.trajectory(), &picks, traces, look)
    };
    Ok(Page::of([Block::Chart(chart), Block::Facts(metric_facts(run, look))]).choosing(count))
}

/// The curve in focus across, and the next one up.
pub fn phase(run: &Run, look: &Look) -> Result<Page> {
    let model = &run.instance().model;
    let mut picks = chosen(model, look);
    picks.extend(
        model
            .states
            .iter()
            .take(2)
            .map(|state| Pick::One(state.name.clone()))
            .filter(|pick| picks.len() < 2 && !picks.contains(pick))
            .collect::<Vec<_>>(),
    );
    let traces = Sampled::new(run.trajectory(), &look.time_axis(run.instance()), look)?.traces(&picks);
    if traces.len() < 2 {
        return Ok(Page::saying(
            "One curve against another needs two. Add a definition to the equations, and pick it.",
        ));
    }
    let first = look.focus_among(traces.len()).unwrap_or(0);
    let (across, up) = (&traces[first], &traces[(first + 1) % traces.len()]);
    let path = Trace::new("", 0, across.points.iter().zip(&up.points).map(|(x, y)| (x.1, y.1)));
    let mark = |name: &str, symbol: char, point: Option<(f64, f64)>| {
        point.map(|point| Trace::new(name, 1, [point]).drawn(Stroke::Marks(symbol)))
    };
    let marks = [
        mark("start", '○', path.points.first().copied()),
        mark("end", '●', path.points.last().copied()),
        mark("cursor", '◆', across.reading.zip(up.reading)),
    ];
    let (title, y) =
        (format!("{} against {}", up.name, across.name), Axis::default().logarithmic(look.log.unwrap_or(false)));
    let chart = Chart::new(title, Axis::named(&across.name), y, [path].into_iter().chain(marks.into_iter().flatten()));
    Ok(Page::of([Block::Chart(chart)]).choosing(traces.len()))
}

pub fn metrics(run: &Run, look: &Look) -> Result<Page> {
    if run.metrics.is_empty() {
        return Ok(Page::saying(
            "This scenario has no metrics. Add [metrics], with a line such as `peak_day = \"peak_time(I)\"`.",
        ));
    }
    let pins = (1..=look.pins.len()).flat_map(|number| [format!("pin {number}"), "change".into()]);
    let has_dates = run.metric_dates().any(|date| date.is_some());
    let row = |((name, value), date): ((&str, f64), Option<Date>)| {
        let before =
            look.pins.iter().map(|pin| pin.named_metrics().find(|old| old.0 == name).map_or(f64::NAN, |old| old.1));
        let compared = before.flat_map(|before| {
            [Cell::number(before), Cell::shown(value - before, |_| change(value, before).unwrap_or("0".into()))]
        });
        let own = [Cell::text(name), Cell::shown(value, |value| significant(value, 8))];
        own.into_iter().chain(has_dates.then(|| date_cell(date))).chain(compared).collect()
    };
    let filter = look.filter.to_lowercase();
    let rows =
        run.named_metrics().zip(run.metric_dates()).filter(|((name, _), _)| name.to_lowercase().contains(&filter));
    let titles = ["metric", "value"].into_iter().chain(has_dates.then_some("date")).map(String::from).chain(pins);
    Ok(look.listing(Table::in_order(titles, 2, rows.map(row))))
}

/// With `dated`, the first column has the dates of that instance.
fn rows_table(samples: &Samples, columns: &[usize], digits: usize, dated: Option<&Instance>) -> Table {
    let titles = dated
        .map(|_| "date".to_owned())
        .into_iter()
        .chain(["t".to_owned()])
        .chain(columns.iter().map(|&column| samples.series()[column].name.clone()));
    let row = |(row, &t): (usize, &f64)| {
        dated
            .map(|instance| date_cell(instance.day_of(t)))
            .into_iter()
            .chain([Cell::Number(t, 10)])
            .chain(columns.iter().map(|&column| Cell::Number(samples.row(row)[column], digits)))
            .collect()
    };
    Table::in_order(titles, 2 + usize::from(dated.is_some()), samples.times.iter().enumerate().map(row))
}

/// The controls of an optimum first, then the curves that are shown, then the other states, as far as there is room.
pub fn rows(run: &Run, look: &Look) -> Result<Page> {
    let samples =
        Samples::new(run.trajectory(), run.times(&look.rows, if look.focus.is_some() { 100.0 } else { 12.0 })?)?;
    let of_kind = |kind: SeriesKind| {
        (0..samples.series().len())
            .filter(|&column| samples.series()[column].kind == kind)
            .take(MOST_COLUMNS)
            .collect::<Vec<_>>()
    };
    let picked = chosen(&run.instance().model, look).into_iter().filter_map(|pick| samples.find(&pick.name()));
    let mut columns = Vec::new();
    for column in of_kind(SeriesKind::Control)
        .into_iter()
        .filter(|_| run.optimum().is_some())
        .chain(picked)
        .chain(of_kind(SeriesKind::State))
    {
        columns.extend((!columns.contains(&column) && columns.len() < MOST_COLUMNS).then_some(column));
    }
    let digits = if matches!(look.rows, Rows::At(_)) { 10 } else { 6 };
    let is_dated = look.dates || look.focus.is_some() && run.instance().model.spec.clock.date.is_some();
    let table = rows_table(&samples, &columns, digits, is_dated.then(|| run.instance())).rounded();
    let (count, settings) = (table.rows.len(), &run.trajectory().settings);
    let method =
        settings.step.map(|step| Block::text(format!("By {} with a step of {}.", settings.method.name, number(step))));
    Ok(Page::of([Block::Table(table.focused(look.focus_among(count)))].into_iter().chain(method)).choosing(count))
}

pub fn data(run: &Run, look: &Look) -> Result<Table> {
    let samples = Samples::new(run.trajectory(), run.times(&look.rows, 100.0)?)?;
    Ok(rows_table(&samples, &samples.reported(), 17, look.dates.then(|| run.instance())))
}
