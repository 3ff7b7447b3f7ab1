//! Dense matrices for a Riccati recursion, which multiplies and factors thousands of small ones without allocating.
//!
//! They are stored by rows and padded to whole tiles. The padding holds finite numbers that mean nothing.

use rayon::prelude::*;

use super::aligned::Aligned;
use super::vector::{add_scaled, dot};
use super::wide::with_wide_vectors;

/// A tile of a product fills eight of AVX2's sixteen registers.
const TILE_ROWS: usize = 4;
pub const TILE_COLUMNS: usize = 8;

/// A pivot this small beside the diagonal entry that it came from is rounding error.
const LEAST_PIVOT: f64 = 1e-14;

/// The multiplications from which a product is shared among threads: about 50 microseconds.
const WORTH_THREADS: usize = 500_000;

type Strip = [f64; TILE_COLUMNS];

#[derive(Clone, Default)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    /// The strips in a row.
    stride: usize,
    strips: Aligned<TILE_COLUMNS>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    General,
    /// Only the lower triangle is computed, and then mirrored.
    Symmetric,
}

impl Matrix {
    /// Becomes a matrix of zeros, in the memory that it has.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.rows = rows;
        self.columns = columns;
        self.stride = columns.div_ceil(TILE_COLUMNS).max(1);
        self.strips.set_len(rows.next_multiple_of(TILE_ROWS) * self.stride);
        self.strips.as_flattened_mut().fill(0.0);
    }

    /// Becomes the top left corner of another.
    pub fn copy_corner(&mut self, other: &Self, rows: usize, columns: usize) {
        self.reset(rows, columns);
        for row in 0..rows {
            self.row_mut(row).copy_from_slice(&other.row(row)[..columns]);
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.strips[row * self.stride..].as_flattened()[..self.columns]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.strips[row * self.stride..].as_flattened_mut()[..self.columns]
    }

    /// Writes part of a row, which may reach into the padding.
    #[inline(always)]
    pub fn write<const L: usize>(&mut self, row: usize, column: usize, values: &[f64; L]) {
        self.strips[row * self.stride..].as_flattened_mut()[column..][..L].copy_from_slice(values);
    }

    /// `sum += M x`.
    pub fn add_times(&self, x: &[f64], sum: &mut [f64]) {
        for (row, sum) in sum[..self.rows].iter_mut().enumerate() {
            *sum += dot_in_lanes(self.row(row), x);
        }
    }

    /// `sum += factor * M' x`, as far as `sum` goes.
    pub fn add_transposed_times(&self, factor: f64, x: &[f64], sum: &mut [f64]) {
        for (row, x) in x[..self.rows].iter().enumerate() {
            add_scaled(sum, factor * x, self.row(row));
        }
    }

    /// `self += factor * A' B`, from as many leading columns of A and B as `self` has rows and columns.
    pub fn add_product(&mut self, factor: f64, a: &Self, b: &Self, shape: Shape) {
        let stride = self.stride;
        let add_band = |(band, strips): (usize, &mut [Strip])| {
            let top = band * TILE_ROWS;
            let wanted = if shape == Shape::Symmetric { top / TILE_COLUMNS + 1 } else { stride };
            with_wide_vectors(
                #[inline(always)]
                || {
                    for left in 0..wanted {
                        add_tile(&mut strips[left..], stride, factor, tile(a, top, b, left));
                    }
                },
            );
        };
        if self.rows * self.columns * a.rows < WORTH_THREADS {
            self.strips.chunks_mut(TILE_ROWS * stride).enumerate().for_each(add_band);
        } else {
            self.strips.par_chunks_mut(TILE_ROWS * stride).enumerate().for_each(add_band);
        }
        if shape == Shape::Symmetric {
            self.mirror();
        }
    }

    fn mirror(&mut self) {
        let (entries, stride) = (self.strips.as_flattened_mut(), self.stride * TILE_COLUMNS);
        for row in 1..self.rows {
            let (above, own) = entries.split_at_mut(row * stride);
            above[row..].iter_mut().step_by(stride).zip(&*own).for_each(|(upper, lower)| *upper = *lower);
        }
    }
}

/// A dot product in four sums, which unlike one sum need not wait on each other.
#[inline]
fn dot_in_lanes(a: &[f64], b: &[f64]) -> f64 {
    let (fours, rest) = a.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in fours.iter().zip(b.as_chunks::<4>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + dot(rest, &b[4 * fours.len()..])
}

/// The tile of `A' B` whose first row is `top`, in the strip `left`.
#[inline(always)]
fn tile(a: &Matrix, top: usize, b: &Matrix, left: usize) -> [Strip; TILE_ROWS] {
    let mut tile = [[0.0; TILE_COLUMNS]; TILE_ROWS];
    let a_rows = a.strips[..a.rows * a.stride].chunks_exact(a.stride);
    for (a_row, b_row) in a_rows.zip(b.strips.chunks_exact(b.stride)) {
        let from_a = &a_row.as_flattened().as_chunks::<TILE_ROWS>().0[top / TILE_ROWS];
        let from_b = &b_row[left];
        for i in 0..TILE_ROWS {
            tile[i] = std::array::from_fn(|j| tile[i][j] + from_a[i] * from_b[j]);
        }
    }
    tile
}

#[inline(always)]
fn add_tile(strips: &mut [Strip], stride: usize, factor: f64, tile: [Strip; TILE_ROWS]) {
    for (row, products) in tile.iter().enumerate() {
        add_scaled(&mut strips[row * stride], factor, products);
    }
}

/// Cholesky's elimination of the last variables, `v`, of a symmetric matrix `Q` in `(x, v)`.
///
/// It holds `[X U]`, where `U` is upper triangular, `U' U = Q_vv` and `U' X = Q_vx`.
#[derive(Clone, Default)]
pub struct Elimination(Matrix);

impl Elimination {
    /// Keeps the first `kept` variables. False if `Q_vv` is not positive definite.
    pub fn factor(&mut self, q: &Matrix, kept: usize) -> bool {
        self.0.reset(q.rows - kept, q.columns);
        with_wide_vectors(
            #[inline(always)]
            || {
                let mut row = 0;
                while row < self.0.rows && self.factor_row(q, kept, row) {
                    row += 1;
                }
                row == self.0.rows
            },
        )
    }

    #[inline(always)]
    fn factor_row(&mut self, q: &Matrix, kept: usize, index: usize) -> bool {
        let stride = self.0.stride;
        let diagonal = kept + index;
        let (earlier, rest) = self.0.strips.split_at_mut(index * stride);
        let row = &mut rest[..stride];
        row.copy_from_slice(&q.strips[diagonal * stride..][..stride]);
        for above in earlier.chunks_exact(stride) {
            let factor = -above.as_flattened()[diagonal];
            for (strip, above) in row.iter_mut().zip(above) {
                *strip = std::array::from_fn(|j| strip[j] + factor * above[j]);
            }
        }
        let pivot = row.as_flattened()[diagonal];
        let scale = 1.0 / pivot.sqrt();
        row.as_flattened_mut().iter_mut().for_each(|entry| *entry *= scale);
        pivot > LEAST_PIVOT * q.row(diagonal)[diagonal].abs() && pivot.is_finite()
    }

    fn kept(&self) -> usize {
        self.0.columns - self.0.rows
    }

    /// The Schur complement `Q_xx - X' X`.
    pub fn complement(&self, q: &Matrix, into: &mut Matrix) {
        into.copy_corner(q, self.kept(), self.kept());
        into.add_product(-1.0, &self.0, &self.0, Shape::Symmetric);
    }

    /// Eliminates `v` from a gradient: `v` becomes `inv(U') v`, and `x` loses `X'` times that.
    pub fn reduce(&self, x: &mut [f64], v: &mut [f64]) {
        for index in 0..self.0.rows {
            let (of_x, of_v) = self.0.row(index).split_at(self.kept());
            let solved = v[index] / of_v[index];
            v[index] = solved;
            add_scaled(&mut v[index + 1..], -solved, &of_v[index + 1..]);
            add_scaled(x, -solved, of_x);
        }
    }

    /// Turns a reduced `v` into the one that minimises the quadratic at this `x`: `-inv(U) (X x + v)`.
    pub fn minimize(&self, x: &[f64], v: &mut [f64]) {
        for index in (0..self.0.rows).rev() {
            let (of_x, of_v) = self.0.row(index).split_at(self.kept());
            v[index] =
                -(v[index] + dot_in_lanes(of_x, x) + dot_in_lanes(&of_v[index + 1..], &v[index + 1..])) / of_v[index];
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    fn ours(matrix: &DMatrix<f64>) -> Matrix {
        let mut copy = Matrix::default();
        copy.reset(matrix.nrows(), matrix.ncols());
        for (index, row) in matrix.row_iter().enumerate() {
            copy.row_mut(index).iter_mut().zip(&row).for_each(|(to, from)| *to = *from);
        }
        copy
    }

    fn theirs(matrix: &Matrix) -> DMatrix<f64> {
        DMatrix::from_fn(matrix.rows, matrix.columns, |i, j| matrix.row(i)[j])
    }

    fn scattered(rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |i, j| ((3 * i * i + 7 * j + i * j) as f64).sin())
    }

    #[test]
    fn products_that_do_not_fill_their_tiles_agree_with_nalgebra() {
        let (a, b) = (scattered(5, 11), scattered(5, 18));
        let mut sum = ours(&scattered(11, 18));
        sum.add_product(-2.0, &ours(&a), &ours(&b), Shape::General);
        assert!((theirs(&sum) - (scattered(11, 18) - 2.0 * a.tr_mul(&b))).amax() < 1e-13);
    }

    #[test]
    fn elimination_gives_the_schur_complement_and_the_minimiser() {
        let q = scattered(20, 14).tr_mul(&scattered(20, 14)) + DMatrix::identity(14, 14);
        let (q_xx, q_vx) = (q.view((0, 0), (5, 5)), q.view((5, 0), (9, 5)));
        let inverse = q.view((5, 5), (9, 9)).into_owned().try_inverse().unwrap();
        let (mut elimination, mut complement) = (Elimination::default(), Matrix::default());
        assert!(elimination.factor(&ours(&q), 5));
        elimination.complement(&ours(&q), &mut complement);
        assert!((theirs(&complement) - (q_xx - q_vx.tr_mul(&(&inverse * q_vx)))).amax() < 1e-11);

        let (x, gradient) = (DVector::from_element(5, 0.5), DVector::from_fn(9, |i, _| i as f64));
        let (mut reduced, mut v) = (DVector::zeros(5), gradient.clone());
        elimination.reduce(reduced.as_mut_slice(), v.as_mut_slice());
        assert!((reduced + q_vx.tr_mul(&(&inverse * &gradient))).amax() < 1e-11);
        elimination.minimize(x.as_slice(), v.as_mut_slice());
        assert!((v + inverse * (q_vx * x + gradient)).amax() < 1e-11);
    }

    #[test]
    fn only_the_eliminated_block_must_be_positive_definite() {
        let saddle = ours(&DMatrix::from_row_slice(2, 2, &[-1.0, 2.0, 2.0, 1.0]));
        assert!(Elimination::default().factor(&saddle, 1));
        assert!(!Elimination::default().factor(&saddle, 0));
    }
}
