//! Fan charts of an ensemble: of its curves, and of new observations beside the data.

use super::curves::{Pick, chosen};
use super::headroom::dwarfed_from;
use super::spreads::{closing, in_brief, level_titles, stepper, summary_cells};
use super::{Look, MOST_CURVES, date_cell};
use crate::base::text::{number, significant};
use crate::ensemble::Summary;
use crate::fit::Stream;
use crate::model::{Instance, Model};
use crate::report::*;
use crate::study::{Fan, Policy, Predicted, Rows, Uncertainty, leading_curve};

/// A command lists about this many rows, unless it is told which.
const USUAL_ROWS: usize = 12;
/// Where the middle 95%, and the middle 50%, lie among the quantiles.
const WIDE: [usize; 2] = [0, 4];
const NARROW: [usize; 2] = [1, 3];

/// Up to this many data are drawn with the larger mark. Both differ from a curve and a band in every set of glyphs.
const MOST_LARGE_MARKS: usize = 40;

/// Each time with its summary.
type Course = Vec<(f64, Summary)>;

fn band(name: &str, shade: Shade, course: &Course, [low, high]: [usize; 2]) -> Band {
    let edges = course.iter().map(|(t, summary)| (*t, [summary.quantiles[low], summary.quantiles[high]]));
    Band { name: name.into(), edges: edges.collect(), shade, ink: Ink::Series(0), reading: None }
}

/// Those that have a value, with the one at the chart's cursor as the reading.
fn data_trace(name: &str, points: impl Iterator<Item = (f64, f64)>, cursor: Option<f64>) -> Trace {
    let seen: Vec<(f64, f64)> = points.filter(|point| !point.1.is_nan()).collect();
    let reading = seen.iter().find(|point| Some(point.0) == cursor).map(|point| point.1);
    let mark = if seen.len() <= MOST_LARGE_MARKS { '◆' } else { '×' };
    Trace { reading, ..Trace::new(name, 1, seen).drawn(Stroke::Data(mark)) }
}

/// The observations whose `value` is just this curve.
fn streams_of<'a>(model: &'a Model, found: &'a Uncertainty, curve: &'a str) -> impl Iterator<Item = &'a Stream> {
    let state = model.states.iter().find(|state| state.name == curve).map(|state| state.value);
    let node = state.or_else(|| model.definitions.iter().find(|named| named.name == curve).map(|named| named.value));
    let streams = found.predicted.iter().map(|predicted| &predicted.stream).zip(&model.observed);
    streams.filter(move |(stream, observed)| !stream.is_count && Some(observed.expected) == node).map(|pair| pair.0)
}

/// The row nearest to the cursor.
fn at_cursor(course: &Course, look: &Look) -> Option<(f64, Summary)> {
    let cursor = look.cursor?;
    course.iter().copied().min_by(|a, b| (a.0 - cursor).abs().total_cmp(&(b.0 - cursor).abs()))
}

/// The median of the second course, over a band of each.
fn fan_chart(
    instance: &Instance,
    name: &str,
    unit: String,
    bands: [(&str, &Course, [usize; 2]); 2],
    look: &Look,
) -> Chart {
    let drawn = |((name, course, levels), shade): ((&str, &Course, [usize; 2]), Shade)| Band {
        reading: at_cursor(course, look).map(|(_, summary)| levels.map(|level| summary.quantiles[level])),
        ..band(name, shade, course, levels)
    };
    let course = bands[1].1;
    let here = at_cursor(course, look);
    let median = Trace::new("median", 0, course.iter().map(|(t, summary)| (*t, summary.median()))).inked(Ink::Strong);
    let median = Trace { reading: here.map(|(_, summary)| summary.median()), ..median };
    let y = Axis::named(unit).logarithmic(look.log.unwrap_or(instance.model.spec.plot.log));
    Chart {
        bands: bands.into_iter().zip([Shade::Light, Shade::Dark]).map(drawn).collect(),
        cursor: here.map(|(t, _)| t),
        ..Chart::new(name, look.time_axis(instance), y, [median])
    }
}

fn in_order(times: impl Iterator<Item = f64>, rows: &[Summary]) -> Course {
    let mut course: Course = times.zip(rows.iter().copied()).collect();
    course.sort_by(|a, b| a.0.total_cmp(&b.0));
    course
}

/// A row for each time of each course.
fn table(instance: &Instance, courses: &[(String, Course)], digits: usize) -> Table {
    let is_dated = instance.model.spec.clock.date.is_some();
    let titles = ["series", "t"].into_iter().chain(is_dated.then_some("date")).map(String::from).chain(level_titles());
    let row = |name: &String, (t, summary): &(f64, Summary)| {
        let date = is_dated.then(|| date_cell(instance.day_of(*t)));
        [Cell::text(name), Cell::Number(*t, 10)].into_iter().chain(date).chain(summary_cells(summary, digits)).collect()
    };
    let rows = courses.iter().flat_map(|(name, course)| course.iter().map(move |entry| row(name, entry)));
    Table::in_order(titles, 2, rows)
}

/// Some of the rows, at round times where they can be, unless the user has said which.
fn abridged(course: &Course, look: &Look) -> Course {
    if !matches!(look.rows, Rows::Usual) {
        return course.clone();
    }
    let strides = [1, 2, 5, 7, 10, 14, 20, 30, 50].into_iter();
    let stride =
        strides.chain([course.len().div_ceil(USUAL_ROWS)]).find(|stride| course.len() <= stride * USUAL_ROWS + 1);
    let is_kept = |at: usize| at.is_multiple_of(stride.unwrap_or(1).max(1)) || at + 1 == course.len();
    course.iter().enumerate().filter(|entry| is_kept(entry.0)).map(|entry| *entry.1).collect()
}

/// The curves that are picked, with the one that stands for the run first if the user has picked none, and then
/// with the controls of a plan too.
fn picked<'a>(instance: &Instance, found: &'a Uncertainty, look: &Look) -> Vec<(Pick, &'a Fan)> {
    let mut picks = chosen(&instance.model, look);
    let leading = leading_curve(&instance.model).0;
    let is_leading = |pick: &Pick| pick.spelling() == leading || leading.starts_with(&format!("{}[", pick.spelling()));
    if let Some(at) = picks.iter().position(is_leading).filter(|_| look.picks.is_none()) {
        picks.rotate_left(at);
    }
    if found.inquiry.policy != Policy::Plain && look.picks.is_none() {
        let controls = instance.model.controls.iter().take(MOST_CURVES).map(|control| Pick::One(control.name.clone()));
        let controls: Vec<Pick> = controls.filter(|control| !picks.contains(control)).collect();
        picks.extend(controls);
    }
    let with_fan = |pick: Pick| {
        let fan = found.series.iter().chain(&found.totals).find(|fan| fan.name == pick.spelling())?;
        Some((pick, fan))
    };
    picks.into_iter().filter_map(with_fan).collect()
}

pub fn curves(instance: &Instance, found: &Uncertainty, look: &Look) -> Page {
    let picked = picked(instance, found, look);
    let course = |fan: &Fan| in_order(found.times.iter().copied(), &fan.rows);
    let chart = |(pick, fan): &(Pick, &Fan)| {
        let names = &instance.model.names;
        let unit = names.find(pick.family()).and_then(|family| names.families[family].notes.unit.as_ref());
        let unit = unit.map_or(String::new(), |unit| unit.value.clone());
        let course = course(fan);
        let mut chart =
            fan_chart(instance, &pick.name(), unit, [("95%", &course, WIDE), ("50%", &course, NARROW)], look);
        chart.traces.extend(super::trajectory::observed(instance));
        for stream in streams_of(&instance.model, found, &fan.name) {
            let points = stream.rows.iter().map(|row| (row.t, row.observed));
            chart.traces.push(data_trace(&stream.name, points, chart.cursor));
        }
        Block::Chart(chart)
    };
    let Some(focus) = look.focus_among(picked.len()) else {
        let courses: Vec<_> = picked.iter().map(|(pick, fan)| (pick.name(), abridged(&course(fan), look))).collect();
        let listing = match picked.is_empty() {
            true => Block::text("An input is given, and so has no bands. Pick a state or a definition."),
            false => Block::Table(table(instance, &courses, 5)),
        };
        return Page::of(picked.iter().map(chart).chain([listing]));
    };
    let names: Vec<String> = picked.iter().map(|entry| entry.0.name()).collect();
    let metrics = found.metrics.iter().take(4).map(|spread| (spread.name.clone(), in_brief(spread).into()));
    let metrics = Block::Optional(Block::Facts(metrics.collect()).into());
    let blocks = [chart(&picked[focus])].into_iter().chain(stepper(&names, focus)).chain([metrics]);
    Page::of(blocks.chain(closing(found, look))).choosing(picked.len())
}

/// A stream has rows of its own, so a time that is asked for gets the first row from then on.
fn asked_rows(course: &Course, look: &Look) -> Course {
    let Rows::At(times) = &look.rows else { return abridged(course, look) };
    let mut rows: Course = times.iter().filter_map(|&t| course.iter().find(|row| row.0 >= t).copied()).collect();
    rows.dedup_by_key(|row| row.0);
    rows
}

fn stream_courses(predicted: &Predicted) -> [Course; 2] {
    [&predicted.observed, &predicted.expected].map(|rows| in_order(predicted.stream.rows.iter().map(|row| row.t), rows))
}

fn stream_chart(instance: &Instance, predicted: &Predicted, look: &Look) -> Chart {
    let stream = &predicted.stream;
    // A rise over several windows, as after a gap in a running total, is shared among them.
    let share =
        |at: usize| if stream.is_count { stream.window / (stream.rows[at].t - stream.rows[at].from) } else { 1.0 };
    let [observed, expected] = stream_courses(predicted).map(|mut course| {
        for (at, (_, summary)) in course.iter_mut().enumerate() {
            summary.quantiles = summary.quantiles.map(|quantile| quantile * share(at));
        }
        course
    });
    let unit = match stream.window {
        _ if !stream.is_count => String::new(),
        1.0 => format!("per {}", instance.model.spec.clock.unit),
        window => format!("per {} {}s", number(window), instance.model.spec.clock.unit),
    };
    let bands = [("95% of new data", &observed, WIDE), ("95% of the curve", &expected, WIDE)];
    let mut chart = fan_chart(instance, &stream.name, unit, bands, look);
    let seen = stream.rows.iter().enumerate().map(|(at, row)| (row.t, row.observed * share(at)));
    chart.traces.push(data_trace("data", seen, chart.cursor));
    chart
}

/// The time at which a stream's band of new data comes to dwarf its data, if that is before its last row.
fn dwarfed(chart: &Chart) -> Option<f64> {
    let data = &chart.traces.last()?.points;
    let tops: Vec<(f64, f64)> = chart.bands.first()?.edges.iter().map(|&(t, [_, high])| (t, high)).collect();
    dwarfed_from(data, &tops).filter(|&end| !chart.y.log && tops.last().is_some_and(|last| end < last.0))
}

/// What the explorer steps through for a stream, each with its name: the data from close by, if the whole run hides them.
fn sights(instance: &Instance, predicted: &Predicted, look: &Look) -> Vec<(String, Chart)> {
    let name = &predicted.stream.name;
    let whole = stream_chart(instance, predicted, look);
    let Some(end) = dwarfed(&whole) else { return vec![(name.clone(), whole)] };
    let close = Chart { x: look.time_axis_until(instance, end), ..stream_chart(instance, predicted, look) };
    vec![(format!("{name} near the data"), close), (format!("{name} to the end"), whole)]
}

/// How many of the data lie within the band that is meant to hold 95% of new ones.
fn coverage(predicted: &Predicted) -> Option<Block> {
    let rows = predicted.stream.rows.iter().zip(&predicted.observed).filter(|pair| !pair.0.observed.is_nan());
    let within = rows.map(|(row, new)| (new.quantiles[WIDE[0]]..=new.quantiles[WIDE[1]]).contains(&row.observed));
    let within: Vec<bool> = within.collect();
    let inside = within.iter().filter(|&&is_inside| is_inside).count();
    let share = significant(100.0 * inside as f64 / within.len() as f64, 3);
    let name = &predicted.stream.name;
    let words = format!("The 95% band of new data holds {inside} of the {} rows of `{name}` ({share}%).", within.len());
    (!within.is_empty()).then(|| Block::text(words))
}

pub fn streams(instance: &Instance, found: &Uncertainty, look: &Look) -> Page {
    let all = &found.predicted;
    let chart = |predicted: &Predicted| Block::Chart(stream_chart(instance, predicted, look));
    let Some(focus) = look.focus.filter(|_| !all.is_empty()) else {
        let course = |predicted: &Predicted| {
            let [observed, _] = stream_courses(predicted);
            (format!("new {}", predicted.stream.name), asked_rows(&observed, look))
        };
        let listing = Block::Table(table(instance, &Vec::from_iter(all.iter().map(course)), 5));
        return Page::of(all.iter().map(chart).chain([listing]).chain(all.iter().filter_map(coverage)));
    };
    let mut names = Vec::new();
    let mut charts = Vec::new();
    for predicted in all {
        for (name, chart) in sights(instance, predicted, look) {
            names.push(name);
            charts.push((chart, predicted));
        }
    }
    let focus = focus.min(names.len() - 1);
    let (chart, predicted) = charts.swap_remove(focus);
    let coverage = coverage(predicted).map(|words| Block::Optional(words.into()));
    let blocks = [Block::Chart(chart)].into_iter().chain(stepper(&names, focus)).chain(coverage);
    Page::of(blocks.chain(closing(found, look))).choosing(names.len())
}

pub fn curves_data(instance: &Instance, found: &Uncertainty) -> Table {
    let course = |fan: &Fan| (fan.name.clone(), found.times.iter().copied().zip(fan.rows.iter().copied()).collect());
    table(instance, &Vec::from_iter(found.series.iter().map(course)), 17)
}

pub fn streams_data(instance: &Instance, found: &Uncertainty) -> Table {
    let courses = |predicted: &Predicted| {
        let names = ["new", "expected"].map(|kind| format!("{kind} {}", predicted.stream.name));
        names.into_iter().zip(stream_courses(predicted))
    };
    table(instance, &Vec::from_iter(found.predicted.iter().flat_map(courses)), 17)
}
