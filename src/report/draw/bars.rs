//! Named values as bars that lie either side of 0, in panels side by side.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::report::{Bars, Ink, Line, Panel};

/// The least room of a value, and the least and the most for the bars beside it.
const VALUE: usize = 7;
const SHORTEST: usize = 9;
const LONGEST: usize = 31;
const GAP: usize = 2;
/// The least room of an amount, so that charts one above another start alike.
const AMOUNT: usize = 11;

/// The column of a value among so many.
fn column(panel: &Panel, value: f64, width: usize) -> usize {
    let [low, high] = panel.range;
    ((value.clamp(low, high) - low) / (high - low) * (width - 1) as f64).round() as usize
}

/// With neighbours, a value stands by its own axis, where it cannot be taken for that of the bar before it.
fn bar(panel: &Panel, row: usize, [value_width, width]: [usize; 2], has_neighbours: bool) -> Line {
    let value = panel.values[row];
    let zero = column(panel, 0.0, width);
    let covers = |value: f64, at: usize| {
        let end = column(panel, value, width);
        !value.is_nan() && (zero.min(end)..=zero.max(end)).contains(&at)
    };
    let drawn = |columns: Range<usize>| {
        let mut line = Line::default();
        for at in columns {
            let (symbol, ink) = match panel.parts.get(row) {
                _ if at == zero => ('│', Ink::Faint),
                _ if !covers(value, at) => (' ', Ink::Plain),
                Some(&part) if !covers(part, at) => ('─', panel.ink(row)),
                _ => ('■', panel.ink(row)),
            };
            line.push_char(symbol, ink);
        }
        line
    };
    let label = panel.label(row);
    let goes_left = !value.is_nan() && column(panel, value, width) < zero;
    if has_neighbours && goes_left && zero + 2 + label.len() <= width {
        return Line::from(" ".repeat(value_width)).join(&drawn(0..zero + 1)).and(" ").and(label);
    }
    let first = if has_neighbours && !goes_left { zero } else { 0 };
    Line::from(label).right_aligned(value_width + first - 1).and(" ").join(&drawn(first..width))
}

/// Over the axis, if that is in the middle.
fn title(panel: &Panel, [value_width, width]: [usize; 2]) -> Line {
    let indent = match column(panel, 0.0, width) {
        0 => 1,
        zero => (value_width + zero).saturating_sub(panel.title.width() / 2),
    };
    Line::new(" ".repeat(indent) + panel.title.as_str(), Ink::Accent)
}

/// The lines above the bars.
pub fn headings(bars: &Bars) -> usize {
    1 + usize::from(bars.panels.iter().any(|panel| !panel.title.is_empty()))
}

/// Drops the first panels where there is no room for all, and the last rows.
pub fn draw(bars: &Bars, width: usize, height: usize) -> Vec<Line> {
    let margin = bars.names.iter().map(|name| name.width()).max().unwrap_or(0);
    let margin = margin.min(width / if bars.panels.len() > 1 { 3 } else { 2 });
    let labels = bars.panels.iter().flat_map(|panel| (0..bars.names.len()).map(|row| panel.label(row).len() + 1));
    let value = labels.fold(if bars.are_amounts() { AMOUNT } else { VALUE }, usize::max);
    let count = ((width - margin) / (GAP + value + SHORTEST)).min(bars.panels.len());
    let Some(pitch) = (width - margin).checked_div(count) else { return Vec::new() };
    // An odd length puts 0 in the middle.
    let length = ((pitch - GAP - value).min(if bars.are_amounts() { width } else { LONGEST }) - 1) | 1;
    let panels = &bars.panels[bars.panels.len() - count..];
    let line = |name: &str, cell: &dyn Fn(&Panel) -> Line| {
        let start = Line::from(name).fitted(margin);
        panels.iter().fold(start, |line, panel| line.and(" ".repeat(GAP)).join(&cell(panel).fitted(value + length)))
    };
    let room = height.saturating_sub(headings(bars));
    let shown = if bars.names.len() > room { room.saturating_sub(1) } else { bars.names.len() };
    let mut lines = vec![Line::new(&bars.title, Ink::Strong).clipped(width)];
    if headings(bars) > 1 {
        lines.push(line("", &|panel| title(panel, [value, length])));
    }
    lines.extend((0..shown).map(|row| line(&bars.names[row], &|panel| bar(panel, row, [value, length], count > 1))));
    lines.extend((shown < bars.names.len()).then(|| format!("and {} more", bars.names.len() - shown).into()));
    lines
}
