//! A strip for each name along time: bars, or colours of the ramp.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use super::chart::{cursor_label, x_axis};
use super::{Glyphs, Pen, heat, window};
use crate::base::text::significant;
use crate::report::ticks::Scale;
use crate::report::{Axis, Ink, Line, Strip, Strips};

const EIGHTHS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// The cells of the key.
const KEY: usize = 10;
/// The columns of the small picture of all the strips, with its margin, and the least width that has room for it.
const OVERVIEW: usize = 14;
const WIDE: usize = 72;
/// The lines of a heading and an axis without dates.
pub const FRAME: usize = 3;
/// Strips of fewer columns are left out.
const NARROWEST: usize = 8;
/// Any level over this has a bar, so that a little is not taken for none.
const LEAST_LEVEL: f64 = 1e-4;

/// The mean of a bar's levels over one column; for a colour the greatest, so that a brief outbreak shows.
fn level_at(strip: &Strip, column: usize, columns: usize, bars: bool) -> f64 {
    let first = (column * strip.levels.len() / columns).min(strip.levels.len() - 1);
    let part = &strip.levels[first..((column + 1) * strip.levels.len() / columns).max(first + 1)];
    if bars { part.iter().sum::<f64>() / part.len() as f64 } else { part.iter().copied().fold(0.0, f64::max) }
}

fn key(axis: &Axis, pen: Pen) -> Line {
    let [low, high] = axis.range.unwrap_or_default().map(|end| significant(end, 3));
    let mut line = Line::from(low).and(" ");
    for step in 0..KEY {
        let (symbol, ink) = heat::cell([step as f64 / (KEY - 1) as f64; 2], pen);
        line.push_char(symbol, ink);
    }
    line.and(" ").and(high).and(if axis.log { " (log)" } else { "" })
}

/// The title or the cursor, how many are shown if not all, the key, and over the notes what they are.
fn heading(strips: &Strips, shown: &Range<usize>, width: usize, pen: Pen) -> Line {
    let mut title = strips.cursor.map_or(Line::new(&strips.title, Ink::Strong), |at| cursor_label(&strips.x, at));
    let count = strips.rows.len();
    if shown.len() < count {
        let above = if shown.start > 0 { "↑" } else { "" };
        let below = if shown.end < count { "↓" } else { "" };
        title.push(format!("   {} of {count}, {above}{below} more", shown.len()), Ink::Warn);
    }
    let left = strips.key.iter().fold(title, |line, axis| line.and("   ").join(&key(axis, pen))).clipped(width);
    let room = width - left.width();
    let notes = Some(Line::new(&strips.note_title, Ink::Accent)).filter(|notes| notes.width() < room);
    left.join(&notes.unwrap_or_default().right_aligned(room))
}

/// All the strips in the room of those that are shown, with a bar beside these.
fn overview(strips: &[Strip], shown: &Range<usize>, pen: Pen) -> Vec<Line> {
    let rows = shown.len();
    let columns = OVERVIEW - 2;
    let half = |half: usize| {
        let first = half * strips.len() / (2 * rows);
        first..((half + 1) * strips.len() / (2 * rows)).max(first + 1)
    };
    let mean = |part: &Range<usize>, column: usize| {
        let levels = strips[part.clone()].iter().map(|strip| level_at(strip, column, columns, false));
        levels.sum::<f64>() / part.len() as f64
    };
    let line = |row: usize| {
        let halves = [half(2 * row), half(2 * row + 1)];
        let is_shown = halves[0].start < shown.end && shown.start < halves[1].end;
        let mut line = Line::new(if is_shown { " █" } else { "  " }, Ink::Faint);
        for column in 0..columns {
            let (symbol, ink) = heat::cell(halves.each_ref().map(|part| mean(part, column)), pen);
            line.push_char(symbol, ink);
        }
        line
    };
    let title = Line::new(format!("  all {}", strips.len()), Ink::Accent);
    [title].into_iter().chain((0..rows).map(line)).collect()
}

pub fn draw(strips: &Strips, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let count = strips.rows.len();
    let room = height.saturating_sub(FRAME);
    // It is worth its room only where a third of the strips or more are hidden.
    if strips.key.is_none() || 2 * count / 3 < room || room == 0 || width < WIDE {
        return listed(strips, width, height, pen);
    }
    let mut lines = listed(strips, width - OVERVIEW, height, pen);
    let shown = window(count, room, strips.focus.unwrap_or(0));
    for (line, beside) in lines.iter_mut().zip(overview(&strips.rows, &shown, pen)) {
        *line = std::mem::take(line).fitted(width - OVERVIEW).join(&beside);
    }
    lines
}

fn listed(strips: &Strips, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let widest = |text: fn(&Strip) -> &String| strips.rows.iter().map(|row| text(row).width()).max().unwrap_or(0);
    let margin = widest(|row| &row.name).min(width / 4) + 1;
    let notes = widest(|row| &row.note);
    let Some(columns) = width.checked_sub(margin + 2 + notes).filter(|&columns| columns >= NARROWEST) else {
        return Vec::new();
    };
    let bars = strips.key.is_none();
    let count = strips.rows.len();
    let scale = Scale::new(&strips.x, std::iter::empty(), columns / heat::COLUMNS_TO_A_TICK);
    let axis = x_axis(&strips.x, &scale, margin, columns, bars && strips.x.dates.is_some());
    let has_heading = axis.len() < FRAME || count + axis.len() > height;
    let room = height.saturating_sub(usize::from(has_heading) + axis.len());
    let shown = window(count, room, strips.focus.unwrap_or(0));
    let mut lines = Vec::from_iter(has_heading.then(|| heading(strips, &shown, width, pen)));
    let pitch = if bars { (room / count.max(1)).max(1) } else { 1 };
    // A bar leaves its top row empty, or the top of that row, to stand clear of the one above.
    let tall = if pitch > 2 { pitch - 1 } else { pitch };
    let reach = if tall == pitch { tall as f64 - 0.25 } else { tall as f64 };
    let cursor = strips.cursor.map(|at| (scale.share(at) * (columns - 1) as f64).round() as usize);
    for index in shown {
        let strip = &strips.rows[index];
        for row in (0..pitch).rev() {
            let is_named = row == (tall - 1) / 2;
            let ink = if strips.focus == Some(index) && is_named { Ink::Selected } else { Ink::Plain };
            let mut line =
                Line::new(if is_named { &strip.name } else { "" }, ink).fitted(margin - 1).with(" │", Ink::Faint);
            for column in 0..columns {
                let level = level_at(strip, column, columns, bars);
                let eighths = (((level * reach - row as f64) * 8.0).round() as usize)
                    .clamp(usize::from(row == 0 && level > LEAST_LEVEL), 8);
                let (symbol, ink) = match (bars, pen.glyphs) {
                    (false, _) if cursor == Some(column) => ('│', heat::over([level; 2], pen)),
                    (false, _) => heat::cell([level; 2], pen),
                    _ if cursor == Some(column) => ('│', Ink::Plain),
                    _ if eighths == 0 && row == 0 => ('·', Ink::Faint),
                    (_, Glyphs::Blocks) => (EIGHTHS[eighths.div_ceil(4) * 4], Ink::Series(index)),
                    _ => (EIGHTHS[eighths], Ink::Series(index)),
                };
                line.push_char(symbol, ink);
            }
            lines.push(if is_named { line.and(" ").join(&Line::from(&strip.note).right_aligned(notes)) } else { line });
        }
    }
    lines.extend(axis);
    lines
}
