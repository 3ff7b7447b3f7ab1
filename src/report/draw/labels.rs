//! A curve's name, written where it can be taken for no other's.

use unicode_width::UnicodeWidthStr;

use super::canvas::Canvas;
use crate::report::Trace;

/// What counts against a place, in rows of distance from the curve's top: each cell of another curve that touches the
/// name, each cell's height of gap between it and its curve, and lying under the curve.
const STRANGER: f64 = 4.0;
const GAP: f64 = 8.0;
const UNDER: f64 = 2.0;

/// The cells that touch a word, or lie one further along its row.
fn surroundings([column, row]: [usize; 2], length: usize) -> impl Iterator<Item = [usize; 2]> {
    let beside = [[column.wrapping_sub(2), row], [column + length + 1, row]];
    let columns = column.saturating_sub(1)..=column + length;
    columns.flat_map(move |column| [[column, row.wrapping_sub(1)], [column, row + 1]]).chain(beside)
}

/// `places` are the trace's points as shares. Where there is no clear place, the legend has to do.
pub fn name_curve(canvas: &mut Canvas, trace: &Trace, places: &[[f64; 2]]) {
    let length = trace.name.width();
    let own = canvas.cells_showing(trace, places);
    let top = own.iter().map(|cell| cell[1]).min().unwrap_or(0);
    let mut best: Option<(f64, [usize; 2])> = None;
    for &[column, row] in &own {
        let [above, below] = canvas.clearance([column, row]);
        let centred = column.wrapping_sub(length / 2);
        let starts = [
            ([centred, row.wrapping_sub(1)], GAP * above),
            ([centred, row + 1], GAP * below + UNDER),
            ([column + 2, row], GAP / 2.0),
            ([column.wrapping_sub(length + 1), row], GAP / 2.0),
        ];
        for (start, price) in starts.into_iter().filter(|(start, _)| canvas.has_room(*start, length)) {
            let touched = surroundings(start, length).filter(|&cell| canvas.is_drawn(cell));
            let (friends, strangers): (Vec<_>, Vec<_>) = touched.partition(|cell| own.contains(cell));
            let price = price + STRANGER * strangers.len() as f64 + (row - top) as f64;
            if strangers.len() < friends.len() && best.is_none_or(|best| price < best.0) {
                best = Some((price, start));
            }
        }
    }
    if let Some((_, start)) = best {
        canvas.write(start, &trace.name, trace.ink);
    }
}
