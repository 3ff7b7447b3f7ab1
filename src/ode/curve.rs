//! Piecewise polynomials of time with several columns: solutions, schedules and costates.
//!
//! With `s` running from 0 to 1 over a piece, its terms `r` stand for
//! `r0 + s (r1 + (1 - s) (r2 + s (r3 + (1 - s) (r4 + ...))))`. Two terms are a line and four a cubic Hermite,
//! and each further one leaves the ends alone. A piece of a fixed step holds only its two nodes instead, each as the
//! values and then the slopes, and shares them with its neighbours.

use std::ops::Range;

use crate::numerics::wide::with_wide_vectors;

const MOST_TERMS: usize = 8;
/// So many columns are summed side by side, in registers.
const GROUP: usize = 4;
/// A usual run of a small model has no more pieces than this, and no more numbers.
const USUAL_PIECES: usize = 128;
const USUAL_NUMBERS: usize = 12_000;

#[derive(Clone, Debug, Default)]
pub struct Curve {
    width: usize,
    pieces: Vec<Piece>,
    terms: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Piece {
    start: f64,
    /// Short of `start + length` where an event cut the step.
    end: f64,
    length: f64,
    terms: Range<usize>,
    holds_nodes: bool,
}

/// Appends the four terms of the cubic with these values and slopes at its ends.
pub fn hermite(length: f64, [y0, f0]: [&[f64]; 2], [y1, f1]: [&[f64]; 2], terms: &mut Vec<f64>) {
    let (first, n) = (terms.len(), y0.len());
    terms.extend_from_slice(y0);
    terms.resize(first + 4 * n, 0.0);
    let (rise, higher) = terms[first + n..].split_at_mut(n);
    let (second, third) = higher.split_at_mut(n);
    let (f0, y1, f1, third) = (&f0[..n], &y1[..n], &f1[..n], &mut third[..n]);
    for i in 0..n {
        rise[i] = y1[i] - y0[i];
        second[i] = length * f0[i] - rise[i];
        third[i] = rise[i] - length * f1[i] - second[i];
    }
}

/// `N` columns from `first` on at the share `s` of a piece, from its rows of this width.
#[inline(always)]
fn horner<const N: usize>(terms: &[f64], width: usize, first: usize, s: f64) -> [f64; N] {
    let mut values = [0.0; N];
    let mut end = terms.len();
    let mut term = terms.len() / width;
    while term > 0 {
        term -= 1;
        end -= width;
        let factor = if term.is_multiple_of(2) { s } else { 1.0 - s };
        let row = &terms[end + first..][..N];
        for column in 0..N {
            values[column] = row[column] + values[column] * factor;
        }
    }
    values
}

/// Every column at the share `s` of a piece.
fn fill_columns(terms: &[f64], s: f64, out: &mut [f64]) {
    with_wide_vectors(
        #[inline(always)]
        move || match out.len() {
            ..GROUP => in_groups::<1>(terms, s, out),
            n if n < 2 * GROUP => in_groups::<GROUP>(terms, s, out),
            _ => in_groups::<{ 2 * GROUP }>(terms, s, out),
        },
    );
}

/// The last group may overlap the one before.
#[inline(always)]
fn in_groups<const N: usize>(terms: &[f64], s: f64, out: &mut [f64]) {
    let width = out.len();
    for group in 0..width.div_ceil(N) {
        let first = (group * N).min(width - N);
        out[first..][..N].copy_from_slice(&horner::<N>(terms, width, first, s));
    }
}

/// The same cubic at the share `s` of its length.
#[inline]
fn between_nodes(length: f64, [y0, f0, y1, f1]: [f64; 4], s: f64) -> f64 {
    let rise = y1 - y0;
    let second = length * f0 - rise;
    let third = rise - length * f1 - second;
    y0 + (rise + (second + third * s) * (1.0 - s)) * s
}

impl Curve {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.pieces.len()
    }

    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn numbers_stored(&self) -> usize {
        self.terms.len()
    }

    /// `write` appends the terms, each a row of `width` numbers.
    pub fn push(&mut self, start: f64, end: f64, write: impl FnOnce(&mut Vec<f64>)) {
        let (first, most) = (self.terms.len(), MOST_TERMS * self.width);
        // Doubling a large store would take far more memory than the run needs.
        if first > 1 << 22 && first + most > self.terms.capacity() {
            self.terms.reserve_exact(first / 8 + most);
        }
        write(&mut self.terms);
        self.pieces.push(Piece { start, end, length: end - start, terms: first..self.terms.len(), holds_nodes: false });
    }

    /// Makes room for a usual run, which would otherwise be copied several times as it grows.
    pub fn reserve_steps(&mut self) {
        self.pieces.reserve(USUAL_PIECES);
        self.terms.reserve(USUAL_NUMBERS.min(USUAL_PIECES * MOST_TERMS * self.width));
    }

    /// Makes room for so many further pieces between nodes.
    pub fn reserve_nodes(&mut self, count: usize) {
        self.pieces.reserve(count);
        self.terms.reserve(2 * self.width * (count + 1));
    }

    /// Adds the cubic with these values and slopes at its ends.
    pub fn push_nodes(&mut self, start: f64, end: f64, from: [&[f64]; 2], to: [&[f64]; 2]) {
        let n = self.width;
        let is_shared = self.pieces.last().is_some_and(|last| last.holds_nodes) && {
            let (values, slopes) = self.terms[self.terms.len() - 2 * n..].split_at(n);
            *values == from[0][..n] && *slopes == from[1][..n]
        };
        for row in from.into_iter().filter(|_| !is_shared).chain(to) {
            self.terms.extend_from_slice(&row[..n]);
        }
        self.close_nodes(start, end);
    }

    /// Adds the cubic from the node at which the last piece ends, which must be one between nodes.
    #[inline]
    pub fn push_node(&mut self, start: f64, end: f64, node: &[f64]) {
        self.terms.extend_from_slice(node);
        self.close_nodes(start, end);
    }

    #[inline]
    fn close_nodes(&mut self, start: f64, end: f64) {
        let terms = self.terms.len() - 4 * self.width..self.terms.len();
        self.pieces.push(Piece { start, end, length: end - start, terms, holds_nodes: true });
    }

    pub fn push_line(&mut self, start: f64, end: f64, from: &[f64], to: &[f64]) {
        self.push(start, end, |terms| {
            terms.extend(from.iter().copied().chain(to.iter().zip(from).map(|(b, a)| b - a)))
        });
    }

    /// With each column added into the one that `columns` gives it, of a curve with this `width`.
    pub fn summed(&self, columns: &[usize], width: usize) -> Self {
        let mut sum = Self::new(width);
        for piece in &self.pieces {
            let first = sum.terms.len();
            for row in self.terms[piece.terms.clone()].chunks_exact(self.width.max(1)) {
                let start = sum.terms.len();
                sum.terms.resize(start + width, 0.0);
                row.iter().zip(columns).for_each(|(term, column)| sum.terms[start + column] += term);
            }
            sum.pieces.push(Piece { terms: first..sum.terms.len(), ..*piece });
        }
        sum
    }

    pub fn cut_last(&mut self, end: f64) {
        if let Some(last) = self.pieces.last_mut() {
            last.end = end;
        }
    }

    pub fn pop(&mut self) {
        self.pieces.pop();
        self.terms.truncate(self.pieces.last().map_or(0, |last| last.terms.end));
    }

    pub fn span(&self, piece: usize) -> (f64, f64) {
        (self.pieces[piece].start, self.pieces[piece].end)
    }

    /// The start of each piece, and the end of the last.
    pub fn knots(&self) -> impl Iterator<Item = f64> {
        self.pieces.iter().map(|piece| piece.start).chain(self.pieces.last().map(|last| last.end))
    }

    /// The values at the start of a piece.
    pub fn node(&self, piece: usize) -> &[f64] {
        &self.terms[self.pieces[piece].terms.start..][..self.width]
    }

    /// The piece that holds `t`; at a knot, the one that ends there.
    pub fn before(&self, t: f64) -> usize {
        self.pieces.partition_point(|piece| piece.end < t).min(self.len() - 1)
    }

    /// The piece that holds `t`; at a knot, the one that starts there.
    pub fn after(&self, t: f64) -> usize {
        self.pieces.partition_point(|piece| piece.end <= t).min(self.len() - 1)
    }

    #[inline]
    pub fn value(&self, piece: usize, t: f64, column: usize) -> f64 {
        let Piece { start, length, terms, holds_nodes, .. } = &self.pieces[piece];
        let s = (t - start) / length;
        let terms = &self.terms[terms.clone()];
        if *holds_nodes {
            return between_nodes(*length, [0, 1, 2, 3].map(|row| terms[row * self.width + column]), s);
        }
        horner::<1>(terms, self.width, column, s)[0]
    }

    pub fn fill(&self, piece: usize, t: f64, out: &mut [f64]) {
        let Piece { start, length, terms, holds_nodes, .. } = &self.pieces[piece];
        let s = (t - start) / length;
        let n = self.width;
        let out = &mut out[..n];
        if *holds_nodes {
            let [y0, f0, y1, f1] = [0, 1, 2, 3].map(|row| &self.terms[terms.start + row * n..][..n]);
            return (0..n).for_each(|i| out[i] = between_nodes(*length, [y0[i], f0[i], y1[i], f1[i]], s));
        }
        fill_columns(&self.terms[terms.clone()], s, out);
    }

    /// Fills only these columns, or all of them where that is quicker.
    #[inline]
    pub fn fill_some(&self, piece: usize, t: f64, columns: &[u32], out: &mut [f64]) {
        if 4 * columns.len() > self.width {
            return self.fill(piece, t, out);
        }
        columns.iter().for_each(|&column| out[column as usize] = self.value(piece, t, column as usize));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hermite_piece_is_the_cubic_that_it_was_made_from() {
        let mut curve = Curve::new(1);
        curve.push(1.0, 3.0, |terms| hermite(2.0, [&[1.0], &[3.0]], [&[27.0], &[27.0]], terms));
        for t in [1.0, 1.3, 2.0, 2.9, 3.0] {
            assert!((curve.value(0, t, 0) - t * t * t).abs() < 1e-13, "{t}");
        }
    }

    #[test]
    fn every_column_is_filled_whatever_the_width() {
        for width in 1..=5 * GROUP {
            let from: Vec<f64> = (0..width).map(|column| column as f64).collect();
            let mut curve = Curve::new(width);
            curve.push_line(0.0, 4.0, &from, &vec![0.0; width]);
            let mut filled = vec![f64::NAN; width];
            curve.fill(0, 1.0, &mut filled);
            assert!(filled.iter().zip(from).all(|(filled, from)| *filled == 0.75 * from), "{filled:?}");
        }
    }

    #[test]
    fn pieces_share_a_node_unless_it_jumps() {
        let mut curve = Curve::new(1);
        curve.push_nodes(0.0, 1.0, [&[0.0], &[0.0]], [&[1.0], &[3.0]]);
        curve.push_node(1.0, 2.0, &[8.0, 12.0]);
        curve.push_nodes(2.0, 5.0, [&[8.0], &[12.0]], [&[0.0], &[0.0]]);
        curve.pop();
        curve.push_nodes(2.0, 3.0, [&[8.0], &[12.0]], [&[27.0], &[27.0]]);
        assert_eq!(curve.numbers_stored(), 8);
        curve.push_nodes(3.0, 4.0, [&[-27.0], &[-27.0]], [&[-64.0], &[-48.0]]);
        for t in [0.4, 1.3, 2.9, 3.5] {
            let mut filled = [0.0];
            curve.fill(curve.before(t), t, &mut filled);
            assert_eq!(filled[0], curve.value(curve.before(t), t, 0));
            assert!((filled[0] - (t * t * t).copysign(3.0 - t)).abs() < 1e-13, "{t}");
        }
    }

    #[test]
    fn a_knot_has_a_piece_on_each_side() {
        let mut curve = Curve::new(1);
        curve.push_line(0.0, 1.0, &[0.0], &[1.0]);
        curve.push_line(1.0, 2.0, &[5.0], &[6.0]);
        assert_eq!(curve.value(curve.before(1.0), 1.0, 0), 1.0);
        assert_eq!(curve.value(curve.after(1.0), 1.0, 0), 5.0);
    }
}
