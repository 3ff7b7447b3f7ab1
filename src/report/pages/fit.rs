//! The charts of a fit: the data over the curves, the profiles, and the residuals.

use super::estimates::{facts, remarks, spelled};
use super::headroom::dwarfed_from;
use super::spreads::stepper;
use super::{Look, value_axis};
use crate::base::text::{number, plural};
use crate::fit::{DROP, Estimate, Fitted};
use crate::numerics::vector::extent;
use crate::report::*;
use crate::study::{Calibration, Depth};

/// The explorer draws up to this many streams, if it has the room.
const MOST_STREAMS: usize = 3;
/// A profile is drawn up to this drop.
const DEEPEST: f64 = 1.7 * DROP;
/// An axis that spans this factor is logarithmic.
const WIDE_RANGE: f64 = 50.0;

fn data_trace(name: &str, points: Vec<(f64, f64)>) -> Trace {
    Trace::new(name, 1, points).drawn(Stroke::Data('●'))
}

/// A chart for each stream. The explorer has the one in focus, and the next ones as far as there is room.
fn by_stream(calibration: &Calibration, look: &Look, chart: impl Fn(usize, &Fitted) -> Chart) -> Page {
    let streams = &calibration.fit.streams;
    let block = |at: usize| Block::Chart(Chart { cursor: look.cursor, ..chart(at, &streams[at]) });
    let Some(focus) = look.focus_among(streams.len()) else { return Page::of((0..streams.len()).map(block)) };
    let next = (1..streams.len().min(MOST_STREAMS)).map(|step| (focus + step) % streams.len());
    let charts = [block(focus)].into_iter().chain(next.map(|at| Block::Optional(block(at).into())));
    let names: Vec<String> = streams.iter().map(|fitted| fitted.stream.name.clone()).collect();
    Page::of(charts.chain(stepper(&names, focus))).choosing(if names.len() > 1 { names.len() } else { 0 })
}

/// A curve's value at a time, between its points.
fn value_at(curve: &[(f64, f64)], t: f64) -> Option<f64> {
    let pair = curve.windows(2).find(|pair| pair[0].0 <= t && t <= pair[1].0)?;
    Some(pair[0].1 + (pair[1].1 - pair[0].1) * (t - pair[0].0) / (pair[1].0 - pair[0].0))
}

pub fn curves(calibration: &Calibration, look: &Look) -> Page {
    let instance = &calibration.fit.instance;
    let unit = &instance.model.spec.clock.unit;
    let mut page = by_stream(calibration, look, |at, Fitted { stream, forecasts }| {
        // A rise over several windows, as after a gap in a running total, is shared among them.
        let per_window = |from: f64, t: f64| if stream.is_count { stream.window / (t - from) } else { 1.0 };
        let data: Vec<(f64, f64)> =
            stream.rows.iter().map(|row| (row.t, row.observed * per_window(row.from, row.t))).collect();
        let row =
            look.cursor.and_then(|t| stream.rows.iter().position(|row| (row.t - t).abs() <= 1e-9 * instance.span()));
        let expected = row.map(|row| forecasts[row].mean * per_window(stream.rows[row].from, stream.rows[row].t));
        let curve = &calibration.curves[at];
        let fitted = Trace {
            reading: expected.or_else(|| value_at(curve, look.cursor?)),
            ..Trace::new("fitted", 0, curve.iter().copied())
        };
        let seen = Trace { reading: row.map(|row| data[row].1), ..data_trace(&stream.name, data) };
        let label = match stream.window {
            _ if !stream.is_count => instance.model.spec.observations[at]
                .data
                .notes
                .unit
                .as_ref()
                .map_or(String::new(), |unit| unit.value.clone()),
            1.0 => format!("per {unit}"),
            window => format!("per {} {unit}s", number(window)),
        };
        let y = Axis::named(label).logarithmic(look.log.unwrap_or(instance.model.spec.plot.log));
        let x = match dwarfed_from(&seen.points, curve).filter(|_| !y.log) {
            Some(end) => look.time_axis_until(instance, end),
            None => look.time_axis(instance),
        };
        Chart::new("", x, y, [seen, fitted])
    });
    if look.focus.is_some() {
        let fit = &calibration.fit;
        let shown = fit.estimates.iter().chain(fit.distinct_metrics().filter(|metric| metric.name == "R0"));
        let values = shown.map(|estimate| (estimate.name.clone(), spelled(estimate).into()));
        page.blocks.push(Block::Optional(Block::Facts(values.collect()).into()));
        let warnings = calibration.warnings();
        let more = warnings.len().checked_sub(1).filter(|&more| more > 0);
        let more = more.map_or(String::new(), |more| format!(" ({} on the next page)", plural(more, "more warning")));
        let first = warnings.first().map(|first| Line::new(format!("Warning: {first}{more}"), Ink::Warn));
        let failure =
            calibration.failure().map(|error| Line::new(format!("No estimates: {}.", error.summary()), Ink::Bad));
        page.blocks.extend(failure.or(first).map(Block::text));
    }
    page
}

pub fn residuals(calibration: &Calibration, look: &Look) -> Page {
    let instance = &calibration.fit.instance;
    by_stream(calibration, look, |_, fitted| {
        let points: Vec<(f64, f64)> = fitted.residuals().collect();
        let [first, last] = extent(points.iter().map(|point| point.0));
        let reach = points.iter().fold(2.5, |reach, point| point.1.abs().max(reach));
        let level = |(name, z): (&str, f64)| {
            Trace::new(name, 0, [(first, z), (last, z)]).inked(Ink::Faint).drawn(Stroke::Dashed)
        };
        let levels = [("±2", 2.0), ("", -2.0)].map(level);
        let x = Axis { range: look.zoom, ..look.time_axis(instance) };
        let y = Axis::named("standard deviations").over([-1.05 * reach, 1.05 * reach]);
        Chart::new("Data minus fit", x, y, levels.into_iter().chain([data_trace(&fitted.stream.name, points)]))
    })
}

fn profile(calibration: &Calibration, estimate: &Estimate) -> Chart {
    let points = estimate.interval.as_ref().map_or(&[][..], |interval| &interval.profile);
    let range = extent(points.iter().filter(|point| point.1 <= DEEPEST).map(|point| point.0));
    let x = value_axis(&calibration.fit.instance, &estimate.name).over(range);
    let x = x.logarithmic(range[0] > 0.0 && range[1] > WIDE_RANGE * range[0]);
    let marks = estimate.limits().into_iter().flatten().map(|limit| (limit, -DROP)).chain([(estimate.value, 0.0)]);
    let traces = [
        Trace::new("", 0, points.iter().filter(|point| point.1 <= DEEPEST).map(|point| (point.0, -point.1))),
        Trace::new("95%", 0, range.map(|end| (end, -DROP))).inked(Ink::Faint).drawn(Stroke::Dashed),
        Trace::new("", 1, marks).drawn(Stroke::Marks('●')),
    ];
    let title = format!("{} {}", estimate.name, spelled(estimate));
    Chart::new(title, x, Axis::named("log-likelihood").over([-DEEPEST, 0.0]), traces)
}

pub fn profiles(calibration: &Calibration, look: &Look) -> Page {
    let fit = &calibration.fit;
    let has_profile =
        |estimate: &&Estimate| estimate.interval.as_ref().is_some_and(|interval| interval.profile.len() > 1);
    let all: Vec<&Estimate> =
        fit.estimates.iter().chain(&fit.combinations).chain(fit.distinct_metrics()).filter(has_profile).collect();
    let chart = |estimate: &&Estimate| Block::Chart(profile(calibration, estimate));
    match look.focus_among(all.len()) {
        _ if calibration.depth == Depth::Maximum => Page::saying("The profiles are on their way."),
        _ if all.is_empty() => {
            Page::of([facts(calibration), Block::text("There is no profile to draw."), remarks(calibration, look)])
        }
        None => Page::of(all.iter().map(chart)),
        Some(focus) => {
            let names: Vec<String> = all.iter().map(|estimate| estimate.name.clone()).collect();
            Page::of([chart(&all[focus])].into_iter().chain(stepper(&names, focus))).choosing(all.len())
        }
    }
}
