//! Dense matrices for a Riccati recursion, which multiplies and factors thousands of small ones without allocating.
//!
//! They are stored by rows and padded to whole tiles. The padding holds numbers that mean nothing.

use rayon::prelude::*;

use super::aligned::Aligned;
use super::vector::{add_scaled, dot};
use super::wide::{with_vectors_for, with_wide_vectors};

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
    /// Only the tiles that reach the lower triangle are computed.
    Lower,
    /// Those are computed, and then mirrored.
    Symmetric,
}

impl Matrix {
    /// Becomes a matrix of zeros, in the memory that it has.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.reshape(rows, columns);
        self.strips.as_flattened_mut().fill(0.0);
    }

    /// Leaves its entries to be written.
    #[inline]
    pub fn reshape(&mut self, rows: usize, columns: usize) {
        self.rows = rows;
        self.columns = columns;
        self.stride = columns.div_ceil(TILE_COLUMNS).max(1);
        self.strips.set_len(rows.next_multiple_of(TILE_ROWS) * self.stride);
    }

    /// Becomes the top left corner of another.
    pub fn copy_corner(&mut self, other: &Self, rows: usize, columns: usize) {
        self.reshape(rows, columns);
        let stride = self.stride;
        let strips = &mut self.strips[..];
        if stride == other.stride {
            return strips.copy_from_slice(&other.strips[..strips.len()]);
        }
        for (own, other) in strips.chunks_exact_mut(stride).zip(other.strips.chunks_exact(other.stride)) {
            own.copy_from_slice(&other[..stride]);
        }
    }

    /// Becomes another with each row multiplied by its factor.
    pub fn copy_scaled(&mut self, other: &Self, factors: &[f64]) {
        self.copy_corner(other, other.rows, other.columns);
        for (row, factor) in self.strips.chunks_exact_mut(self.stride).zip(factors) {
            row.iter_mut().for_each(|strip| *strip = strip.map(|entry| factor * entry));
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
    #[inline(always)]
    pub fn add_times(&self, x: &[f64], sum: &mut [f64]) {
        let x = &x[..self.columns];
        let strips = &self.strips[..];
        for (row, sum) in sum[..self.rows].iter_mut().enumerate() {
            *sum += dot_in_lanes(x, strips[row * self.stride..].as_flattened());
        }
    }

    /// `sum += factor * M' x`, as far as `sum` goes.
    #[inline(always)]
    pub fn add_transposed_times(&self, factor: f64, x: &[f64], sum: &mut [f64]) {
        let strips = &self.strips[..];
        let columns = self.columns.min(sum.len());
        for (left, sum) in sum[..columns].chunks_mut(TILE_COLUMNS).enumerate() {
            let mut strip = [0.0; TILE_COLUMNS];
            for (row, x) in x[..self.rows].iter().enumerate() {
                add_scaled(&mut strip, *x, &strips[row * self.stride + left]);
            }
            add_scaled(sum, factor, &strip);
        }
    }

    /// `self += factor * A' B`, from as many leading columns of A and B as `self` has rows and columns.
    pub fn add_product(&mut self, factor: f64, a: &Self, b: &Self, shape: Shape) {
        let stride = self.stride;
        let add_bands = |first: usize, strips: &mut [Strip]| {
            with_vectors_for::<TILE_COLUMNS, _>(
                #[inline(always)]
                || {
                    let factors = Factors::of(a, b);
                    let mut row = 0;
                    while row * stride < strips.len() {
                        let top = first * TILE_ROWS + row;
                        let wanted = if shape == Shape::General { stride } else { top / TILE_COLUMNS + 1 };
                        for left in 0..wanted {
                            add_tile(&mut strips[row * stride + left..], stride, factor, factors.tile(top, left));
                        }
                        row += TILE_ROWS;
                    }
                },
            );
        };
        if self.rows * self.columns * a.rows < WORTH_THREADS {
            add_bands(0, &mut self.strips);
        } else {
            self.strips
                .par_chunks_mut(TILE_ROWS * stride)
                .enumerate()
                .for_each(|(band, strips)| add_bands(band, strips));
        }
        if shape == Shape::Symmetric {
            self.mirror_from(0);
        }
    }

    /// Copies the lower triangle to the upper, in the rows and columns from `first` on.
    pub fn mirror_from(&mut self, first: usize) {
        let stride = self.stride * TILE_COLUMNS;
        let entries = self.strips.as_flattened_mut();
        for row in first + 1..self.rows {
            for column in first..row {
                entries[column * stride + row] = entries[row * stride + column];
            }
        }
    }
}

/// A dot product in four sums, which unlike one sum need not wait on each other.
#[inline(always)]
fn dot_in_lanes(a: &[f64], b: &[f64]) -> f64 {
    let (fours, rest) = a.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in fours.iter().zip(b.as_chunks::<4>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + dot(rest, &b[4 * fours.len()..])
}

/// The two sides of a product `A' B`: the rows of each, and the length of a row.
struct Factors<'a> {
    a: &'a [[f64; TILE_ROWS]],
    a_stride: usize,
    b: &'a [Strip],
    b_stride: usize,
    rows: usize,
}

impl<'a> Factors<'a> {
    #[inline(always)]
    fn of(a: &'a Matrix, b: &'a Matrix) -> Self {
        Self {
            a: a.strips.as_flattened().as_chunks().0,
            a_stride: a.stride * TILE_COLUMNS / TILE_ROWS,
            b: &b.strips,
            b_stride: b.stride,
            rows: a.rows,
        }
    }

    /// The tile whose first row is `top`, in the strip `left`.
    #[inline(always)]
    fn tile(&self, top: usize, left: usize) -> [Strip; TILE_ROWS] {
        let mut tile = [[0.0; TILE_COLUMNS]; TILE_ROWS];
        for row in 0..self.rows {
            let from_a = &self.a[row * self.a_stride + top / TILE_ROWS];
            let from_b = &self.b[row * self.b_stride + left];
            for i in 0..TILE_ROWS {
                tile[i] = std::array::from_fn(|j| tile[i][j] + from_a[i] * from_b[j]);
            }
        }
        tile
    }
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
    /// Keeps the first `kept` variables. False if `Q_vv` is not positive definite. `q` may lack the rows of `x`.
    pub fn factor(&mut self, q: &Matrix, kept: usize) -> bool {
        self.0.reshape(q.columns - kept, q.columns);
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
        let source = q.rows - self.0.rows + index;
        let (earlier, rest) = self.0.strips.split_at_mut(index * stride);
        let row = &mut rest[..stride];
        row.copy_from_slice(&q.strips[source * stride..][..stride]);
        for above in earlier.chunks_exact(stride) {
            let factor = -above.as_flattened()[diagonal];
            for (strip, above) in row.iter_mut().zip(above) {
                *strip = std::array::from_fn(|j| strip[j] + factor * above[j]);
            }
        }
        let pivot = row.as_flattened()[diagonal];
        let scale = 1.0 / pivot.sqrt();
        row.as_flattened_mut().iter_mut().for_each(|entry| *entry *= scale);
        pivot > LEAST_PIVOT * q.row(source)[diagonal].abs() && pivot.is_finite()
    }

    fn kept(&self) -> usize {
        self.0.columns - self.0.rows
    }

    /// One row of `X`.
    pub fn coupling(&self, index: usize) -> &[f64] {
        &self.0.row(index)[..self.kept()]
    }

    /// The Schur complement `Q_xx - X' X`.
    pub fn complement(&self, q: &Matrix, into: &mut Matrix) {
        into.copy_corner(q, self.kept(), self.kept());
        into.add_product(-1.0, &self.0, &self.0, Shape::Symmetric);
    }

    /// Eliminates `v` from a gradient: `v` becomes `inv(U') v`, and `x` loses `X'` times that.
    #[inline(always)]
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
    #[inline(always)]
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
