//! One cell's exact Hessian, by carrying first derivatives forward through what the adjoint pass visited.

use super::plan::Plan;
use super::plant::{EVENTS, RATES};
use super::problem::{Order, Problem};
use super::scheme::Scheme;
use super::sensitivity::Adjoint;
use super::shooting::Trace;
use crate::numerics::sparse::Factors;
use crate::numerics::wide::with_wide_vectors;

impl Adjoint {
    /// After `back`: the Hessian of the cost to go in the entering state and the cell's values, given `beyond`, its
    /// Hessian in the leaving state. Rows have the returned stride.
    pub fn hessian(
        &mut self,
        problem: &mut Problem,
        plan: &Plan,
        trace: &Trace,
        index: usize,
        beyond: &[f64],
        out: &mut Vec<f64>,
    ) -> usize {
        // This is the optimiser's costliest pass, and a row of known length stays in registers.
        macro_rules! with_stride {
            ($stride:literal) => {
                with_wide_vectors(
                    #[inline(always)]
                    || self.hessian_in::<$stride>(problem, plan, trace, index, beyond, out),
                )
            };
        }
        match (problem.plant.n + plan.width()).next_multiple_of(4) {
            8 => with_stride!(8),
            12 => with_stride!(12),
            16 => with_stride!(16),
            20 => with_stride!(20),
            _ => with_stride!(0),
        }
    }

    /// `D` is the stride, or 0 if that is known only at run time.
    #[inline(always)]
    fn hessian_in<const D: usize>(
        &mut self,
        problem: &mut Problem,
        plan: &Plan,
        trace: &Trace,
        index: usize,
        beyond: &[f64],
        out: &mut Vec<f64>,
    ) -> usize {
        let (plant, scheme, cell) = (problem.plant.clone(), Scheme::of(plan), &plan.cells[index]);
        let (n, width, h) = (plant.n, problem.width(), cell.length() / cell.substeps as f64);
        let d = if D == 0 { (n + plan.width()).next_multiple_of(4) } else { D };
        let mut matrices = std::mem::take(&mut self.matrices);
        // The derivatives of the state, of a visit's `z`, and of the stages' slopes; `half` and its transpose sum to
        // the result.
        let [state, z, slopes, half, row, entries] = &mut matrices;
        for (matrix, rows) in
            [(&mut *state, n), (&mut *z, width), (&mut *slopes, n * scheme.b.len()), (&mut *half, d), (&mut *row, 1)]
        {
            matrix.clear();
            matrix.resize(rows * d, 0.0);
        }
        let row = &mut row[..d];
        (0..n).for_each(|i| state[i * d + i] = 1.0);
        let mut stage = 0;
        for visit in self.visits.iter().rev() {
            let (map, jacobian) = (&plant.maps[visit.map], &self.jacobians[visit.jacobian..]);
            z[..n * d].copy_from_slice(state);
            for (control, &[first, last]) in plan.ends.iter().enumerate() {
                let row = &mut z[(n + control) * d + n..];
                row[last] = 0.0;
                row[first] = 1.0 - visit.share;
                row[last] += visit.share;
            }
            if visit.map == RATES {
                let (earlier, slope) = slopes.split_at_mut(stage * n * d);
                let slope = &mut slope[..n * d];
                for (a, k) in scheme.row(stage).iter().zip(earlier.chunks(n * d)).filter(|pair| *pair.0 != 0.0) {
                    add_row(z, h * a, k);
                }
                multiply::<D>(&map.first.0, jacobian, z, d, slope);
                if plan.implicit {
                    solve_columns(problem, jacobian, h * scheme.diagonal, slope, d);
                    add_row(z, h * scheme.diagonal, slope);
                }
                stage = (stage + 1) % scheme.b.len();
                if stage == 0 {
                    for (b, k) in scheme.b.iter().zip(slopes.chunks(n * d)) {
                        add_row(state, h * b, k);
                    }
                }
            } else if visit.map >= EVENTS {
                multiply::<D>(&map.first.0, jacobian, z, d, state);
            } else {
                let stiffness = &self.weights[visit.weights + map.value.outputs()..];
                for (limit, columns, entries) in rows(&map.first.0, jacobian) {
                    combine::<D>(columns, entries, z, row);
                    add_outer(half, stiffness[limit] / 2.0, row, row);
                }
            }
            let pattern = &map.second().0;
            if !pattern.is_empty() {
                self.load(problem, trace, visit);
                entries.resize(pattern.len(), 0.0);
                problem.derivative(visit.map, Order::Second, visit.t, entries);
                for (variable, columns, entries) in rows(pattern, entries) {
                    combine::<D>(columns, entries, z, row);
                    add_outer(half, 1.0, &z[variable * d..][..d], row);
                }
            }
        }
        for i in 0..n {
            row.fill(0.0);
            for j in (0..=i).filter(|&j| beyond[i * n + j] != 0.0) {
                add_row(row, beyond[i * n + j] * if i == j { 0.5 } else { 1.0 }, &state[j * d..][..d]);
            }
            add_outer(half, 1.0, &state[i * d..][..d], row);
        }
        out.resize(d * d, 0.0);
        let half = &half[..d * d];
        for (i, out) in out.chunks_exact_mut(d).enumerate() {
            for (j, out) in out.iter_mut().enumerate() {
                *out = half[i * d + j] + half[j * d + i];
            }
        }
        self.matrices = matrices;
        d
    }
}

/// `sum += factor * x` for rows padded to a multiple of four.
#[inline(always)]
fn add_row(sum: &mut [f64], factor: f64, x: &[f64]) {
    for (sum, x) in sum.as_chunks_mut::<4>().0.iter_mut().zip(x.as_chunks::<4>().0) {
        *sum = std::array::from_fn(|lane| sum[lane] + factor * x[lane]);
    }
}

#[inline(always)]
fn add_outer(sum: &mut [f64], factor: f64, left: &[f64], right: &[f64]) {
    for (row, left) in sum.chunks_exact_mut(right.len()).zip(left) {
        if factor * left != 0.0 {
            add_row(row, factor * left, right);
        }
    }
}

/// Each row that a sparse matrix touches: its number, its places and its entries.
#[inline(always)]
fn rows<'a>(
    pattern: &'a [(usize, usize)],
    mut entries: &'a [f64],
) -> impl Iterator<Item = (usize, &'a [(usize, usize)], &'a [f64])> {
    pattern.chunk_by(|a, b| a.0 == b.0).map(move |places| {
        let own;
        (own, entries) = entries.split_at(places.len());
        (places[0].0, places, own)
    })
}

/// `out` = one such row times `dense`, whose rows are as long as `out`.
#[inline(always)]
fn combine<const D: usize>(places: &[(usize, usize)], entries: &[f64], dense: &[f64], out: &mut [f64]) {
    let (mut fixed, d) = ([0.0; D], out.len());
    let sum = if D == 0 { &mut *out } else { &mut fixed };
    sum.fill(0.0);
    for (&(_, column), &entry) in places.iter().zip(entries) {
        add_row(sum, entry, &dense[column * d..][..d]);
    }
    out[..D].copy_from_slice(&fixed);
}

/// `out` = the sparse matrix times `dense`, whose rows have `d` numbers.
#[inline(always)]
fn multiply<const D: usize>(pattern: &[(usize, usize)], entries: &[f64], dense: &[f64], d: usize, out: &mut [f64]) {
    out.fill(0.0);
    for (row, places, entries) in rows(pattern, entries) {
        combine::<D>(places, entries, dense, &mut out[row * d..][..d]);
    }
}

/// Multiplies `matrix` by the inverse of `I - scale * J`.
fn solve_columns(problem: &Problem, jacobian: &[f64], scale: f64, matrix: &mut [f64], d: usize) {
    let structure = &problem.plant.structures()[0];
    let (mut factors, mut column) = (Factors::new(structure), vec![0.0; problem.plant.n]);
    problem.factor(&mut factors, false, scale, jacobian);
    for j in 0..d {
        column.iter_mut().enumerate().for_each(|(i, x)| *x = matrix[i * d + j] / scale);
        factors.solve(structure, &mut column);
        column.iter().enumerate().for_each(|(i, &x)| matrix[i * d + j] = x);
    }
}
