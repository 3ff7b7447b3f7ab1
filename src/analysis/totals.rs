//! Conserved totals, as the combinations of a model's rates that always cancel.

use nalgebra::{DMatrix, DVector};

use crate::base::text::rounded;

/// A sum this small beside its terms is 0.
const CANCELLED: f64 = 1e-11;

/// Each row that is a combination of those before it in `order`, with the weights that cancel it. An entry is a value
/// and the size of what went into it. Gram-Schmidt proposes the weights, and they are believed only if they cancel
/// every column beside that column's own sizes, so that a slow leak is not taken for rounding.
pub fn dependent_rows(rows: &[Vec<(f64, f64)>], order: &[usize]) -> Vec<(usize, Vec<f64>)> {
    let (n, (scaled, scales)) = (rows.len(), equilibrated(rows));
    let (mut basis, mut dependent) = (Vec::<[DVector<f64>; 2]>::new(), Vec::new());
    for &index in order {
        let (mut row, mut mix) = (scaled.column(index).into_owned(), DVector::from_fn(n, |j, _| f64::from(j == index)));
        for _ in 0..2 {
            let before = row.norm();
            for [direction, own_mix] in &basis {
                let shared = direction.dot(&row);
                row.axpy(-shared, direction, 1.0);
                mix.axpy(-shared, own_mix, 1.0);
            }
            if row.norm() > 0.01 * before {
                break;
            }
        }
        let tidied = |digits: usize| -> Vec<f64> {
            let weight = |j: usize| {
                if mix[j].abs() < 0.1f64.powi(digits as i32) { 0.0 } else { mix[j] * scales[j] / scales[index] }
            };
            (0..n).map(|j| rounded(weight(j), digits)).collect()
        };
        let length = row.norm();
        match [4, 8, 13]
            .into_iter()
            .filter(|_| length < 1e-8 * mix.amax())
            .map(tidied)
            .find(|weights| cancels(rows, weights))
        {
            Some(weights) => dependent.push((index, weights)),
            None if length > 0.0 => basis.push([row / length, mix / length]),
            None => {}
        }
    }
    dependent
}

fn cancels(rows: &[Vec<(f64, f64)>], weights: &[f64]) -> bool {
    (0..rows[0].len()).all(|column| {
        let terms =
            rows.iter().zip(weights).map(|(row, weight)| (weight * row[column].0, weight.abs() * row[column].1));
        let (sum, size) = terms.fold((0.0, 0.0), |sums, term| (sums.0 + term.0, sums.1 + term.1));
        sum.abs() <= CANCELLED * size
    })
}

/// The rows as columns, with sizes near 1 both ways (Ruiz 2001), and the factor that each row was given.
fn equilibrated(rows: &[Vec<(f64, f64)>]) -> (DMatrix<f64>, Vec<f64>) {
    let (mut of_rows, mut of_columns) = (vec![1.0; rows.len()], vec![1.0; rows[0].len()]);
    for _ in 0..8 {
        let (mut in_rows, mut in_columns) = (vec![0.0f64; of_rows.len()], vec![0.0f64; of_columns.len()]);
        for (i, row) in rows.iter().enumerate() {
            for (j, entry) in row.iter().enumerate().filter(|entry| entry.1.1 > 0.0) {
                let size = entry.1 * of_rows[i] * of_columns[j];
                (in_rows[i], in_columns[j]) = (in_rows[i].max(size), in_columns[j].max(size));
            }
        }
        let both = of_rows.iter_mut().zip(in_rows).chain(of_columns.iter_mut().zip(in_columns));
        both.filter(|pair| pair.1 > 0.0).for_each(|(scale, greatest)| *scale /= greatest.sqrt());
    }
    (DMatrix::from_fn(of_columns.len(), rows.len(), |j, i| rows[i][j].0 * of_rows[i] * of_columns[j]), of_rows)
}
