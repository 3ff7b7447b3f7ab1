//! Piecewise polynomials of time with several columns: solutions, schedules and costates.
//!
//! With `s` running from 0 to 1 over a piece, its terms `r` stand for
//! `r0 + s (r1 + (1 - s) (r2 + s (r3 + (1 - s) (r4 + ...))))`. Two terms are a line and four a cubic Hermite,
//! and each further one leaves the ends alone.

use std::ops::Range;

const MOST_TERMS: usize = 8;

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
        self.pieces.push(Piece { start, end, length: end - start, terms: first..self.terms.len() });
    }

    pub fn push_line(&mut self, start: f64, end: f64, from: &[f64], to: &[f64]) {
        self.push(start, end, |terms| {
            terms.extend(from.iter().copied().chain(to.iter().zip(from).map(|(b, a)| b - a)))
        });
    }

    pub fn cut_last(&mut self, end: f64) {
        if let Some(last) = self.pieces.last_mut() {
            last.end = end;
        }
    }

    pub fn pop(&mut self) {
        if let Some(last) = self.pieces.pop() {
            self.terms.truncate(last.terms.start);
        }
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
        let Piece { start, length, terms, .. } = &self.pieces[piece];
        let s = (t - start) / length;
        let (mut value, mut term) = (0.0, terms.len() / self.width);
        let terms = &self.terms[terms.clone()];
        while term > 0 {
            term -= 1;
            value = terms[term * self.width + column] + value * if term % 2 == 0 { s } else { 1.0 - s };
        }
        value
    }

    pub fn fill(&self, piece: usize, t: f64, out: &mut [f64]) {
        let Piece { start, length, terms, .. } = &self.pieces[piece];
        let s = (t - start) / length;
        let out = &mut out[..self.width];
        out.fill(0.0);
        for (term, row) in self.terms[terms.clone()].chunks_exact(self.width.max(1)).enumerate().rev() {
            let factor = if term % 2 == 0 { s } else { 1.0 - s };
            out.iter_mut().zip(row).for_each(|(value, r)| *value = r + *value * factor);
        }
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
    fn a_knot_has_a_piece_on_each_side() {
        let mut curve = Curve::new(1);
        curve.push_line(0.0, 1.0, &[0.0], &[1.0]);
        curve.push_line(1.0, 2.0, &[5.0], &[6.0]);
        assert_eq!(curve.value(curve.before(1.0), 1.0, 0), 1.0);
        assert_eq!(curve.value(curve.after(1.0), 1.0, 0), 5.0);
    }
}
