//! Eigenvalues that always come back, and that stay accurate when a matrix's entries span many orders.

use nalgebra::linalg::Schur;
use nalgebra::linalg::balancing::balance_parlett_reinsch;
use nalgebra::{Complex, DMatrix, DVector};

pub type Eigenvalue = Complex<f64>;

/// From the greatest real part down. None for a matrix that is not finite, or that the iteration cannot reduce.
pub fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Eigenvalue>> {
    if !matrix.iter().all(|entry| entry.abs() < 1e150) {
        return None;
    }
    let mut values = Vec::with_capacity(matrix.nrows());
    for block in irreducible_blocks(matrix) {
        values.extend(of_block(matrix.select_rows(&block).select_columns(&block))?);
    }
    values.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
    Some(values)
}

/// The groups of indices that reach one another. Their blocks have the whole matrix's eigenvalues, free of the
/// rounding that the other blocks would add.
fn irreducible_blocks(matrix: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let size = matrix.nrows();
    let mut placed = vec![false; size];
    let mut blocks = Vec::new();
    while let Some(first) = placed.iter().position(|placed| !placed) {
        let [forward, backward] = [false, true].map(|reversed| {
            let (mut reached, mut stack) = (placed.clone(), vec![first]);
            reached[first] = true;
            while let Some(i) = stack.pop() {
                let linked = (0..size).filter(|&j| matrix[if reversed { (j, i) } else { (i, j) }] != 0.0);
                stack.extend(linked.filter(|&j| !std::mem::replace(&mut reached[j], true)));
            }
            reached
        });
        let block: Vec<usize> = (0..size).filter(|&i| !placed[i] && forward[i] && backward[i]).collect();
        block.iter().for_each(|&i| placed[i] = true);
        blocks.push(block);
    }
    blocks
}

fn of_block(mut block: DMatrix<f64>) -> Option<Vec<Eigenvalue>> {
    let size = block.nrows();
    if size <= 2 {
        return Some(of_quasi_triangular(&block, 0.0));
    }
    block.apply(|entry| *entry = if entry.abs() < 1e-140 { 0.0 } else { *entry });
    if block.row_iter().all(|row| row.amax() > 0.0) && block.column_iter().all(|column| column.amax() > 0.0) {
        balance_parlett_reinsch(&mut block);
    }
    // The QR iteration can cycle, as on a permutation. A reflection and a shift break the symmetry.
    (0..4).find_map(|attempt| {
        let shift = 0.37 * f64::from(attempt) * block.amax();
        let mut changed = &block + DMatrix::identity(size, size) * shift;
        if attempt > 0 {
            let axis = DVector::from_fn(size, |i, _| ((i + 1) as f64 * (1.3 + f64::from(attempt))).sin()).normalize();
            let reflection = DMatrix::identity(size, size) - &axis * axis.transpose() * 2.0;
            changed = &reflection * changed * &reflection;
        }
        let schur = Schur::try_new(changed, f64::EPSILON * 4f64.powi(attempt), 60 * size)?;
        Some(of_quasi_triangular(&schur.unpack().1, shift))
    })
}

fn of_quasi_triangular(t: &DMatrix<f64>, shift: f64) -> Vec<Eigenvalue> {
    let mut values = Vec::new();
    while values.len() < t.nrows() {
        let i = values.len();
        if i + 1 == t.nrows() || t[(i + 1, i)] == 0.0 {
            values.push(Complex::from(t[(i, i)]));
            continue;
        }
        let (a, d, coupling) = (t[(i, i)], t[(i + 1, i + 1)], t[(i, i + 1)] * t[(i + 1, i)]);
        let (mean, discriminant) = ((a + d) / 2.0, ((a - d) / 2.0).powi(2) + coupling);
        let larger = mean + discriminant.abs().sqrt().copysign(mean);
        values.extend(match discriminant < 0.0 {
            true => [1.0, -1.0].map(|sign| Complex::new(mean, sign * (-discriminant).sqrt())),
            false => [larger, if larger == 0.0 { 0.0 } else { (a * d - coupling) / larger }].map(Complex::from),
        });
    }
    values.into_iter().map(|value| value - shift).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_has_the_roots_of_unity() {
        for size in 2..12 {
            let values = eigenvalues(&DMatrix::from_fn(size, size, |i, j| f64::from((i + 1) % size == j))).unwrap();
            assert_eq!(values.len(), size);
            assert!(values.iter().all(|value| (value.powu(size as u32) - 1.0).norm() < 1e-12), "{values:?}");
            assert!(values.iter().sum::<Eigenvalue>().norm() < 1e-12);
        }
    }

    #[test]
    fn awkward_matrices_return() {
        assert_eq!(eigenvalues(&DMatrix::zeros(5, 5)).unwrap(), [Complex::ZERO; 5]);
        assert_eq!(eigenvalues(&DMatrix::from_element(3, 3, f64::NAN)), None);
        assert_eq!(eigenvalues(&DMatrix::zeros(0, 0)).unwrap(), []);
    }
}
