//! Heat maps, two levels to a cell, with their key beside them. Without colour, a level is a pattern.

use unicode_width::UnicodeWidthStr;

use super::canvas::Canvas;
use super::chart::{MARGIN, upright_ticks, x_axis};
use super::ramp::level;
use super::{Glyphs, Pen};
use crate::base::text::significant;
use crate::report::line::flow;
use crate::report::ticks::Scale;
use crate::report::{HeatMap, Ink, Line, Stroke, Trace};

const PATTERNS: [char; 5] = ['·', '░', '▒', '▓', '█'];
const ASCII_PATTERNS: [char; 8] = ['.', ':', '-', '=', '+', '*', '#', '@'];
/// A map of fewer columns is left out.
const NARROWEST: usize = 12;
/// Of a map or a strip, without its margins.
pub const COLUMNS_TO_A_TICK: usize = 9;

/// A cell whose upper and lower halves are at these shares of the ramp.
pub fn cell(halves: [f64; 2], pen: Pen) -> (char, Ink) {
    let pattern = |patterns: &[char], level: u8| patterns[usize::from(level) * patterns.len() / 256];
    match (halves.map(level), middle(halves)) {
        (_, None) => (' ', Ink::Plain),
        (_, Some(both)) if pen.glyphs == Glyphs::Ascii => (pattern(&ASCII_PATTERNS, both), Ink::Ramp(both, None)),
        (_, Some(both)) if !pen.colour => (pattern(&PATTERNS, both), Ink::Plain),
        ([Some(upper), lower], _) => ('▀', Ink::Ramp(upper, lower)),
        (_, Some(lower)) => ('▄', Ink::Ramp(lower, None)),
    }
}

fn middle([upper, lower]: [f64; 2]) -> Option<u8> {
    level((upper + lower) / 2.0).or(level(upper)).or(level(lower))
}

/// The ink of a symbol that is drawn over such a cell.
pub fn over(halves: [f64; 2], pen: Pen) -> Ink {
    middle(halves).filter(|_| pen.colour && pen.glyphs != Glyphs::Ascii).map_or(Ink::Strong, Ink::OnRamp)
}

/// The shares of the height at the middle of a row's two halves.
fn halves(row: usize, rows: usize) -> [f64; 2] {
    [0, 1].map(|half| 1.0 - (2 * row + half) as f64 / (2 * rows - 1) as f64)
}

fn row_at(share: f64, rows: usize) -> usize {
    ((1.0 - share) * (2 * rows - 1) as f64).round() as usize / 2
}

fn label_at(scale: &Scale, row: usize, rows: usize) -> Option<&str> {
    scale.ticks.iter().find(|tick| row_at(tick.share, rows) == row).map(|tick| tick.label.as_str())
}

/// Braille on a pattern would be lost, so there the contour takes whole cells.
fn contour_symbol(pen: Pen) -> Option<char> {
    (!pen.colour || pen.glyphs != Glyphs::Braille).then_some(if pen.glyphs == Glyphs::Ascii { 'o' } else { '•' })
}

fn heading(map: &HeatMap, contour: Option<&str>, width: usize, pen: Pen) -> Vec<Line> {
    let [low, high] = map.range().map(|end| significant(end, 3));
    let scale = if map.key().log { ", log scale" } else { "" };
    let title = Line::new(&map.title, Ink::Strong).and(format!(" {low} to {high}{scale}"));
    let upright = Line::from(format!("↑ {}", map.axes[1].0.label));
    let sample = String::from(contour_symbol(pen).unwrap_or('⠒')).repeat(2);
    let contour = contour.map(|name| Line::new(sample, Ink::Strong).and(" ").and(name));
    let gaps = map.has_gaps().then(|| Line::new("blank: no value", Ink::Warn));
    flow([title, upright].into_iter().chain(contour).chain(gaps), width)
}

/// The upright bar of colours with its values, a line for each row.
fn key(scale: &Scale, rows: usize, pen: Pen) -> Vec<Line> {
    let line = |row: usize| {
        let (symbol, ink) = cell(halves(row, rows), pen);
        let bar = Line::from("  ").with(String::from(symbol).repeat(2), ink);
        bar.and(label_at(scale, row, rows).map_or(String::new(), |label| format!(" {label}")))
    };
    (0..rows).map(line).collect()
}

pub fn draw(map: &HeatMap, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let contour = map.contour_line();
    let mut lines = heading(map, contour.as_ref().map(|contour| contour.0), width, pen);
    let rows = height.saturating_sub(lines.len() + 2);
    if rows < 2 {
        return lines;
    }
    let upright = |axis| Scale::new(axis, std::iter::empty(), upright_ticks(rows));
    let key_axis = map.key();
    let [y, ramp] = [&map.axes[1].0, &key_axis].map(upright);
    let key = key(&ramp, rows, pen);
    let margin = y.ticks.iter().map(|tick| tick.label.width()).max().unwrap_or(0).max(MARGIN);
    let columns = width.saturating_sub(margin + 1 + key.iter().map(Line::width).max().unwrap_or(0));
    if columns < NARROWEST {
        return lines;
    }
    let mut canvas = Canvas::new([columns, rows], pen);
    let stroke = Trace::new("", 0, []).drawn(Stroke::Dots);
    contour.iter().flat_map(|contour| &contour.1).for_each(|piece| canvas.join(&stroke, *piece));
    for (row, key) in key.iter().enumerate() {
        let label = label_at(&y, row, rows);
        let mut line = Line::from(label.unwrap_or_default()).right_aligned(margin);
        line.push(if label.is_some() { "┤" } else { "│" }, Ink::Faint);
        for (column, drawn) in canvas.row(row).text().chars().enumerate() {
            let across = column as f64 / (columns - 1) as f64;
            let shares = halves(row, rows).map(|up| ramp.held(map.value_at([across, up])));
            let (symbol, ink) = match drawn {
                ' ' => cell(shares, pen),
                _ => (contour_symbol(pen).unwrap_or(drawn), over(shares, pen)),
            };
            line.push_char(symbol, ink);
        }
        lines.push(line.join(key));
    }
    let x = Scale::new(&map.axes[0].0, std::iter::empty(), columns / COLUMNS_TO_A_TICK);
    lines.extend(x_axis(&map.axes[0].0, &x, margin, columns, false));
    lines
}
