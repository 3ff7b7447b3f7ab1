//! Pictures made of filled cells: bars and heat strips along time, and heat maps.

use unicode_width::UnicodeWidthStr;

use super::chart::{cursor_label, x_axis};
use super::{Glyphs, Pen, window};
use crate::base::text::significant;
use crate::report::line::flow;
use crate::report::ticks::Scale;
use crate::report::{HeatMap, Ink, Line, Strip, Strips};

const EIGHTHS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const SHADES: [char; 5] = ['·', '░', '▒', '▓', '█'];

fn shade(level: f64) -> (char, Ink) {
    let step = ((level * SHADES.len() as f64) as usize).min(SHADES.len() - 1);
    if level.is_nan() { (' ', Ink::Plain) } else { (SHADES[step], Ink::Heat(step)) }
}

/// The mean of a bar's levels over one column; for a shade the greatest, so that a brief outbreak shows.
fn level_at(strip: &Strip, column: usize, columns: usize, bars: bool) -> f64 {
    let first = (column * strip.levels.len() / columns).min(strip.levels.len() - 1);
    let part = &strip.levels[first..((column + 1) * strip.levels.len() / columns).max(first + 1)];
    if bars { part.iter().sum::<f64>() / part.len() as f64 } else { part.iter().copied().fold(0.0, f64::max) }
}

pub fn strips(strips: &Strips, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let widest = |text: fn(&Strip) -> &String| strips.rows.iter().map(|row| text(row).width()).max().unwrap_or(0);
    let (margin, notes) = (widest(|row| &row.name).min(width / 4) + 1, widest(|row| &row.note));
    let Some(columns) = width.checked_sub(margin + 2 + notes).filter(|&columns| columns >= 8) else {
        return Vec::new();
    };
    let scale = Scale::new(&strips.x, std::iter::empty(), columns / 9);
    let axis = x_axis(&strips.x, &scale, margin, columns, strips.bars && strips.x.dates.is_some());
    let heading = strips.cursor.map_or(Line::new(&strips.title, Ink::Strong), |at| cursor_label(&strips.x, at));
    let mut lines: Vec<Line> = Some(heading.clipped(width)).filter(|_| axis.len() < 3).into_iter().collect();
    let room = height.saturating_sub(lines.len() + axis.len());
    let pitch = if strips.bars { (room / strips.rows.len().max(1)).max(1) } else { 1 };
    // A bar leaves its top row empty, or the top of that row, to stand clear of the one above.
    let tall = if pitch > 2 { pitch - 1 } else { pitch };
    let reach = if tall == pitch { tall as f64 - 0.25 } else { tall as f64 };
    let cursor = strips.cursor.map(|at| (scale.share(at) * (columns - 1) as f64).round() as usize);
    for index in window(strips.rows.len(), room, strips.focus.unwrap_or(0)) {
        let strip = &strips.rows[index];
        for row in (0..pitch).rev() {
            let is_named = row == (tall - 1) / 2;
            let ink = if strips.focus == Some(index) && is_named { Ink::Selected } else { Ink::Plain };
            let mut line =
                Line::new(if is_named { &strip.name } else { "" }, ink).fitted(margin - 1).with(" │", Ink::Faint);
            for column in 0..columns {
                let level = level_at(strip, column, columns, strips.bars);
                let eighths = (((level * reach - row as f64) * 8.0).round() as usize)
                    .clamp(usize::from(row == 0 && level > 1e-4), 8);
                let (symbol, ink) = match (strips.bars, pen.glyphs) {
                    _ if cursor == Some(column) => ('│', Ink::Plain),
                    (true, _) if eighths == 0 && row == 0 => ('·', Ink::Faint),
                    (true, Glyphs::Blocks) => (EIGHTHS[eighths.div_ceil(4) * 4], Ink::Series(index)),
                    (true, _) => (EIGHTHS[eighths], Ink::Series(index)),
                    // A full block would merge with the strips above and below.
                    (false, Glyphs::Braille) if shade(level).0 == EIGHTHS[8] => (EIGHTHS[6], shade(level).1),
                    (false, _) => shade(level),
                };
                line.push_char(symbol, ink);
            }
            lines.push(if is_named { line.and(" ").join(&Line::from(&strip.note).right_aligned(notes)) } else { line });
        }
    }
    lines.extend(axis);
    lines
}

pub fn heat_map(map: &HeatMap, width: usize, height: usize) -> Vec<Line> {
    let [low, high] = map.range();
    let level = |value: f64| if high > low { (value - low) / (high - low) } else { value * 0.0 };
    let key = (0..SHADES.len()).fold(Line::from(significant(low, 3)).and(" "), |key, step| {
        key.with(SHADES[step].to_string().repeat(2), Ink::Heat(step))
    });
    let heading = [
        Line::new(&map.title, Ink::Strong)
            .and(format!(" over {} (up) and {}", map.axes[1].0.label, map.axes[0].0.label)),
        key.and(" ").and(significant(high, 3)),
    ];
    let mut lines = flow(
        heading
            .into_iter()
            .chain(map.contour.as_ref().map(|contour| Line::new("●", Ink::Strong).and(" ").and(&contour.0))),
        width,
    );
    let rows = height.saturating_sub(lines.len() + 2);
    if rows < 2 || width < 24 {
        return lines;
    }
    let [x, y] = [(0, width / 10), (1, (rows / 2).clamp(3, 7))]
        .map(|(axis, most)| Scale::new(&map.axes[axis].0, std::iter::empty(), most));
    let margin = y.ticks.iter().map(|tick| tick.label.width()).max().unwrap_or(0).clamp(4, width / 2);
    let columns = width - margin - 1;
    let place =
        |column: usize, row: usize| [column as f64 / (columns - 1) as f64, 1.0 - row as f64 / (rows - 1) as f64];
    for row in 0..rows {
        let tick = y.ticks.iter().find(|tick| ((1.0 - tick.share) * (rows - 1) as f64).round() as usize == row);
        let mut line = Line::from(tick.map_or("", |tick| &tick.label))
            .right_aligned(margin)
            .with(if tick.is_some() { "┤" } else { "│" }, Ink::Faint);
        for column in 0..columns {
            let crosses = |(_, signs): &(String, Vec<f64>)| {
                [place(column + 1, row), place(column, row + 1)]
                    .iter()
                    .any(|&next| map.at(signs, place(column, row)) * map.at(signs, next) < 0.0)
            };
            let (symbol, ink) = if map.contour.as_ref().is_some_and(crosses) {
                ('●', Ink::Strong)
            } else {
                shade(level(map.at(&map.values, place(column, row))))
            };
            line.push_char(symbol, ink);
        }
        lines.push(line);
    }
    lines.extend(x_axis(&map.axes[0].0, &x, margin, columns, false));
    lines
}
