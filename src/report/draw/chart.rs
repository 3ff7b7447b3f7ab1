//! A chart with its axes and its legend, which stands outside the plot and is never dropped.

use std::ops::{Range, RangeInclusive};

use unicode_width::UnicodeWidthStr;

use super::Pen;
use super::canvas::Canvas;
use super::labels::name_curve;
use crate::base::text::{brief, number};
use crate::report::line::flow;
use crate::report::ticks::{Scale, Tick};
use crate::report::{Axis, Band, Chart, Ink, Line, Stroke, Trace};

/// Marks any closer than this, on average, would only blacken the axis.
const COLUMNS_TO_A_MARK: usize = 2;
/// 0 is the floor if it is this near the bottom, as a share of the height. Rounding may put a point just under it.
const NEAR_BOTTOM: f64 = 0.01;
/// The least height that has room for dates under the ticks, and the least width and rows of a chart at all.
const DATED_HEIGHT: usize = 12;
const SMALLEST: [usize; 2] = [20, 2];
/// The rule and its labels.
const AXIS_ROWS: usize = 2;
const COLUMNS_TO_A_TICK: usize = 10;
/// The least room of the upright axis's labels, so that charts one above another start alike.
pub const MARGIN: usize = 4;
/// Names stand beside the curves if they are this short and this few, in a plot of so many rows. One curve needs none.
const NAME_WIDTHS: RangeInclusive<usize> = 1..=14;
const NAMED_CURVES: RangeInclusive<usize> = 2..=8;
const NAMED_ROWS: usize = 8;
/// The shares of an axis, with room for rounding.
const ON_AXIS: RangeInclusive<f64> = -1e-9..=1.0 + 1e-9;

/// The most ticks on an upright axis of so many rows.
pub fn upright_ticks(rows: usize) -> usize {
    (rows / 2).clamp(3, 7)
}

pub fn draw(chart: &Chart, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let mut lines = legend(chart, width, (height / 4).max(1), pen);
    let with_dates = chart.x.dates.is_some() && height >= DATED_HEIGHT;
    let rows = height.saturating_sub(lines.len() + AXIS_ROWS + usize::from(with_dates));
    if width < SMALLEST[0] || rows < SMALLEST[1] {
        return lines;
    }
    let [x, y] = chart.scales([width / COLUMNS_TO_A_TICK, upright_ticks(rows)]);
    let margin = y.ticks.iter().map(|tick| tick.label.width()).max().unwrap_or(0).clamp(MARGIN, width / 2);
    let canvas = plot(chart, [&x, &y], [width - margin - 1, rows], pen);
    for row in 0..rows {
        let tick = y.ticks.iter().find(|tick| canvas.cell_at([0.0, tick.share])[1] == row);
        let label = Line::from(tick.map_or("", |tick| &tick.label)).right_aligned(margin);
        lines.push(label.with(if tick.is_some() { "┤" } else { "│" }, Ink::Faint).join(&canvas.row(row)));
    }
    lines.extend(x_axis(&chart.x, &x, margin, canvas.size[0], with_dates));
    lines
}

/// From the back to the front, which has the symbols, then the trace in focus, then the solid ones.
fn in_depth(chart: &Chart) -> impl Iterator<Item = &Trace> {
    let mut order: Vec<(usize, &Trace)> = chart.traces.iter().enumerate().collect();
    order.sort_by_key(|&(at, trace)| {
        let has_symbols = matches!(trace.stroke, Stroke::Marks(_) | Stroke::Data(_));
        (has_symbols, Some(at) == chart.focus, trace.stroke == Stroke::Solid)
    });
    order.into_iter().map(|entry| entry.1)
}

/// What lies within the axes: the bands, the traces, their names and the cursor.
fn plot(chart: &Chart, [x, y]: [&Scale; 2], size: [usize; 2], pen: Pen) -> Canvas {
    let mut canvas = Canvas::new(size, pen);
    canvas.floor = Some(y.share(0.0)).filter(|zero| chart.has_floor && zero.abs() < NEAR_BOTTOM);
    for band in &chart.bands {
        band.stretches([x, y]).iter().for_each(|stretch| canvas.shade(band, stretch));
    }
    let mut named = Vec::new();
    for trace in in_depth(chart) {
        let places: Vec<[f64; 2]> = trace.points.iter().map(|point| [x.share(point.0), y.share(point.1)]).collect();
        canvas.draw(trace, &places);
        if trace.stroke == Stroke::Solid && NAME_WIDTHS.contains(&trace.name.width()) {
            named.push((trace, places));
        }
    }
    if NAMED_CURVES.contains(&named.len()) && size[1] >= NAMED_ROWS {
        named.iter().for_each(|(trace, places)| name_curve(&mut canvas, trace, places));
    }
    if let Some(share) = chart.cursor.map(|at| x.share(at)).filter(|share| ON_AXIS.contains(share)) {
        let [column, _] = canvas.cell_at([share, 0.0]);
        for row in 0..size[1] {
            if canvas.is_blank([column, row]) {
                canvas.put([column, row], '│', Ink::Plain);
            }
        }
    }
    canvas
}

/// Where the cursor is, as a time and a date.
pub fn cursor_label(axis: &Axis, at: f64) -> Line {
    let date = axis
        .dates
        .as_ref()
        .and_then(|(clock, start)| clock.date_after(at - start))
        .map_or(String::new(), |date| format!(" ({date})"));
    Line::new(format!("{} {}{date}", axis.label, number(at)), Ink::Strong)
}

fn legend_items(chart: &Chart, with_glossary: bool, pen: Pen) -> Vec<Line> {
    let unit = [chart.y.label.as_str(), if chart.y.log { "log scale" } else { "" }]
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(", ");
    let heading = match (chart.cursor, chart.title.is_empty() || unit.is_empty()) {
        (Some(at), _) => cursor_label(&chart.x, at),
        (None, true) => Line::new(&chart.title, Ink::Strong).and(unit),
        (None, false) => Line::new(&chart.title, Ink::Strong).and(format!(" ({unit})")),
    };
    let entry = |(at, trace): (usize, &Trace)| {
        let name = Canvas::sample(trace, pen)
            .and(" ")
            .with(&trace.name, if Some(at) == chart.focus { Ink::Selected } else { Ink::Plain });
        let about = chart.about(&trace.name).filter(|_| with_glossary);
        name.with(trace.reading.map_or(String::new(), |value| format!(" {}", brief(value))), Ink::Strong)
            .and(about.map_or(String::new(), |about| format!(": {about}")))
    };
    let entries = chart.traces.iter().enumerate().filter(|trace| !trace.1.name.is_empty()).map(entry);
    let band_entry = |band: &Band| {
        let reading = band.reading.map(|[low, high]| format!(" {} to {}", brief(low), brief(high)));
        Canvas::swatch(band, pen).and(" ").and(&band.name).with(reading.unwrap_or_default(), Ink::Strong)
    };
    let entries = entries.chain(chart.bands.iter().rev().filter(|band| !band.name.is_empty()).map(band_entry));
    let others = chart.other_entries().filter(|_| with_glossary).map(|(name, about)| format!("{name}: {about}").into());
    [heading]
        .into_iter()
        .filter(|heading| heading.width() > 0)
        .chain(entries)
        .chain(others)
        .chain(chart.omission().map(|note| Line::new(note, Ink::Warn)))
        .collect()
}

/// For want of room it gives up its glossary, and then its last entries.
fn legend(chart: &Chart, width: usize, most: usize, pen: Pen) -> Vec<Line> {
    let full = flow(legend_items(chart, true, pen), width);
    if full.len() <= most {
        return full;
    }
    let mut items = legend_items(chart, false, pen);
    let all = items.len();
    loop {
        let more = (items.len() < all).then(|| Line::from(format!("and {} more", all - items.len())));
        let lines = flow(items.iter().cloned().chain(more), width);
        if lines.len() <= most || items.len() <= 1 {
            return lines;
        }
        items.pop();
    }
}

/// The rule under a plot of this `width`, the ticks' labels and, if asked, their dates.
pub fn x_axis(axis: &Axis, scale: &Scale, margin: usize, width: usize, with_dates: bool) -> Vec<Line> {
    let column_at = |share: f64| ((share.clamp(0.0, 1.0) * (2 * width - 1) as f64).round() as usize / 2).min(width - 1);
    let column = |tick: &Tick| column_at(tick.share);
    let marked: Vec<usize> = axis.shown_marks(scale, width / COLUMNS_TO_A_MARK).into_iter().map(column_at).collect();
    let symbol = |at: usize| match () {
        () if marked.contains(&at) => '▲',
        () if scale.ticks.iter().any(|tick| column(tick) == at) => '┬',
        () => '─',
    };
    let labels = |label: fn(&Tick) -> Option<&String>| {
        let mut text = String::new();
        for (tick, label) in scale.ticks.iter().filter_map(|tick| Some((tick, label(tick)?))) {
            let start = (margin + 1 + column(tick))
                .saturating_sub(label.width() / 2)
                .min((margin + 1 + width).saturating_sub(label.width()));
            if let Some(gap) = start.checked_sub(text.width()).filter(|&gap| gap > 0 || text.is_empty()) {
                text += &format!("{}{label}", " ".repeat(gap));
            }
        }
        Line::from(text)
    };
    // The axis's name stands in the rule, in the last gap between two ticks that holds it.
    let name = Line::from(format!(" {} ", axis.label)).clipped(width / 2);
    let mut edges: Vec<usize> =
        scale.ticks.iter().map(column).chain(marked.iter().copied()).chain([0, width]).collect();
    edges.sort_unstable();
    let start = edges
        .windows(2)
        .rfind(|gap| gap[1] > gap[0] + name.width() + 1)
        .map_or(width - name.width(), |gap| (gap[0] + gap[1] + 1 - name.width()) / 2);
    let part = |range: Range<usize>| {
        let ink = |symbol: char| if symbol == '▲' { Ink::Accent } else { Ink::Faint };
        let symbols: Vec<char> = range.map(symbol).collect();
        let runs = symbols.chunk_by(|&a, &b| ink(a) == ink(b));
        runs.fold(Line::default(), |line, run| line.with(String::from_iter(run), ink(run[0])))
    };
    let rule = match axis.label.is_empty() {
        true => part(0..width),
        false => part(0..start).join(&name).join(&part(start + name.width()..width)),
    };
    let rule = Line::from(" ".repeat(margin)).with("└", Ink::Faint).join(&rule);
    [rule, labels(|tick| Some(&tick.label))]
        .into_iter()
        .chain(with_dates.then(|| labels(|tick| tick.date.as_ref())))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Shade;
    use crate::report::draw::Glyphs;
    use crate::report::draw::ramp::Palette;

    const PEN: Pen = Pen { glyphs: Glyphs::Braille, colour: true };

    /// The plot's cells, each with its column and row.
    fn cells(chart: &Chart) -> Vec<([usize; 2], char, Ink)> {
        let mut cells = Vec::new();
        for (row, line) in draw(chart, 60, 16, PEN).iter().enumerate().skip(1).take(13) {
            let symbols = line.pieces().iter().flat_map(|(text, ink)| text.chars().map(|c| (c, *ink)));
            cells.extend(symbols.enumerate().skip(5).map(|(column, (c, ink))| ([column, row], c, ink)));
        }
        cells.retain(|cell| cell.1 != ' ');
        cells
    }

    fn sampled(count: usize, curve: impl Fn(f64) -> f64) -> impl Iterator<Item = (f64, f64)> {
        (0..=count).map(move |k| k as f64 / count as f64).map(move |x| (x, curve(x)))
    }

    fn chart(traces: impl IntoIterator<Item = Trace>) -> Chart {
        Chart::new("title", Axis::default(), Axis::default().over([0.0, 1.0]), traces)
    }

    #[test]
    fn data_few_or_many_leave_every_dot_of_the_curve() {
        let curve = || Trace::new("", 0, sampled(100, |x| x * x));
        for count in [10, 300] {
            let data = Trace::new("", 1, sampled(count, |x| x * x)).drawn(Stroke::Data('●'));
            let both = cells(&chart([data, curve()]));
            for (place, dots, _) in cells(&chart([curve()])) {
                let symbol = u32::from(both.iter().find(|cell| cell.0 == place).unwrap().1);
                assert!(symbol >> 8 == 0x28 && symbol & u32::from(dots) == u32::from(dots), "{count}: {place:?}");
            }
        }
    }

    #[test]
    fn a_curve_that_nears_the_floor_keeps_its_colour() {
        let falling = Trace::new("", 1, sampled(100, |x| 0.5 * (-8.0 * x).exp()));
        let traces = [falling, Trace::new("", 0, sampled(1, |_| 0.0))];
        let drawn = cells(&Chart { has_floor: true, ..chart(traces) });
        for series in [0, 1] {
            assert!(
                (5..60).all(|column| drawn.iter().any(|cell| cell.0[0] == column && cell.2 == Ink::Series(series)))
            );
        }
    }

    #[test]
    fn a_name_stands_by_a_part_of_its_curve_that_can_be_seen() {
        let hidden_at_first = Trace::new("A", 0, sampled(100, |x| 0.9f64.min(3.0 - 3.0 * x)));
        let drawn = cells(&chart([hidden_at_first, Trace::new("B", 1, sampled(1, |_| 0.9))]));
        for (name, ink) in [('A', Ink::Series(0)), ('B', Ink::Series(1))] {
            let [column, row] = drawn.iter().find(|cell| cell.1 == name).unwrap().0;
            let mut near = drawn.iter().filter(|cell| cell.0[0].abs_diff(column) <= 2 && cell.0[1].abs_diff(row) <= 1);
            assert!(near.any(|cell| cell.1 != name && cell.2 == ink), "{name}");
        }
    }

    #[test]
    fn a_curve_along_the_axis_does_not_colour_one_just_above_it() {
        let traces = [Trace::new("", 0, sampled(1, |_| 0.04)), Trace::new("", 1, sampled(1, |_| 0.0))];
        assert!(cells(&chart(traces)).iter().all(|cell| cell.2 == Ink::Series(0)));
    }

    #[test]
    fn a_dark_band_has_no_hole_where_its_median_passes() {
        let edges = vec![(0.0, [0.0, 1.0]), (1.0, [0.0, 1.0])];
        let band = Band { name: String::new(), edges, shade: Shade::Dark, ink: Ink::Series(0), reading: None };
        let median = Trace::new("", 0, sampled(1, |x| x)).inked(Ink::Strong);
        let drawn = cells(&Chart { bands: vec![band], ..chart([median]) });
        let background = |ink: Ink| Palette::Indexed.colours(ink).and_then(|colours| colours.1);
        assert!(drawn.iter().any(|cell| cell.1 != '█'));
        assert!(drawn.iter().all(|cell| background(cell.2).is_some() && background(cell.2) == background(drawn[0].2)));
    }
}
