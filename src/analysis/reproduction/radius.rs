//! The spectral radius of `F V^-1`.

use nalgebra::DMatrix;

use super::{Finding, POINTER};
use crate::numerics::eigen::eigenvalues;
use crate::numerics::sparse::{Factors, Structure};

/// Past this many infected states, the radius is found with sparse factors.
const LARGEST_DENSE: usize = 150;
/// Up to this many, all the eigenvalues cost less than the power method.
const LARGEST_QUICK: usize = 24;
const MOST_ROUNDS: usize = 500;
const ROUNDING: f64 = 1e-12;

/// A sparse matrix, as rows, columns and values.
pub type Triplets = Vec<(usize, usize, f64)>;

pub fn trapped() -> String {
    format!(
        "without new infections the infected states do not all empty, so R0 has \
         no finite value; give them a way out, or {POINTER}"
    )
}

/// The radius alone, where it is wanted many times over.
pub fn quick_radius(size: usize, matrices: &[Triplets; 2]) -> Finding<f64> {
    let quick = (size > LARGEST_QUICK).then(|| power_method(size, matrices)).flatten();
    quick.map_or_else(|| radius(size, matrices).map(|found| found.0), Ok)
}

/// None unless F and V have the signs of the theory, and the iteration converges soon.
fn power_method(size: usize, [f, v]: &[Triplets; 2]) -> Option<f64> {
    let structure = Structure::new(size, &v.iter().map(|entry| (entry.0, entry.1)).collect::<Vec<_>>());
    let mut factors = Factors::new(&structure);
    factors.factor(&structure, 0.0, &v.iter().map(|entry| -entry.2).collect::<Vec<_>>());
    let noise = ROUNDING * f.iter().fold(0.0, |largest: f64, entry| largest.max(entry.2));
    let has_signs =
        f.iter().all(|entry| entry.2 >= -noise) && v.iter().all(|entry| entry.0 == entry.1 || entry.2 <= noise);
    if !(has_signs && structure.complete && factors.pivots_are_positive(&structure)) {
        return None;
    }
    let mut x = vec![1.0 / size as f64; size];
    for _ in 0..MOST_ROUNDS {
        let mut image = vec![0.0; size];
        f.iter().for_each(|&(row, column, value)| image[row] += value * x[column]);
        factors.solve(&structure, &mut image);
        let growth: f64 = image.iter().sum();
        // The radius is at most the greatest ratio (Collatz and Wielandt).
        if image.iter().zip(&x).all(|(new, old)| *new <= (1.0 + ROUNDING) * growth * old) {
            return Some(growth);
        }
        // Half steps keep it from flipping between hosts and vectors.
        x.iter_mut().zip(image).for_each(|(x, new)| *x = (*x + new / growth) / 2.0);
    }
    None
}

/// The spectral radius, and whether its negative is an eigenvalue too.
pub fn radius(size: usize, [f, v]: &[Triplets; 2]) -> Finding<(f64, bool)> {
    if size > LARGEST_DENSE {
        return sparse_radius(size, f, v).map(|radius| radius.ok_or_else(trapped))?.map(|radius| (radius, false));
    }
    let [f, v] = [f, v].map(|entries| {
        let mut matrix = DMatrix::zeros(size, size);
        entries.iter().for_each(|&(row, column, value)| matrix[(row, column)] = value);
        matrix
    });
    let noise = 1e-14 * (f.amax() + v.amax());
    let inverse = v
        .clone()
        .lu()
        .try_inverse()
        .filter(|inverse| inverse.column_sum().min() > 0.0 && v.diagonal().min() > noise.min(1e-14));
    // Only the states that people enter as they are infected add eigenvalues other than 0.
    let entered: Vec<usize> = (0..size).filter(|&row| f.row(row).iter().any(|&entry| entry != 0.0)).collect();
    let values = eigenvalues(&(f.select_rows(&entered) * inverse.ok_or_else(trapped)?.select_columns(&entered)))
        .ok_or("the eigenvalues of the next-generation matrix could not be found")?;
    let radius = values.iter().map(|value| value.norm()).fold(0.0, f64::max);
    Ok((radius, radius > 0.0 && values.iter().any(|value| (value + radius).norm() < 1e-7 * radius)))
}

/// R0 is under r exactly when `V - F / r` has positive pivots, which bisection uses. None if V alone has not.
/// Where the factors are incomplete, the power method takes over.
fn sparse_radius(size: usize, f: &[(usize, usize, f64)], v: &[(usize, usize, f64)]) -> Finding<Option<f64>> {
    let structure = Structure::new(size, &f.iter().chain(v).map(|entry| (entry.0, entry.1)).collect::<Vec<_>>());
    let mut factors = Factors::new(&structure);
    let mut exceeds_radius = |r: f64| {
        factors.factor(
            &structure,
            0.0,
            &f.iter().map(|entry| entry.2 / r).chain(v.iter().map(|entry| -entry.2)).collect::<Vec<_>>(),
        );
        factors.pivots_are_positive(&structure)
    };
    if !exceeds_radius(f64::INFINITY) {
        return Ok(None);
    }
    if structure.complete {
        let logarithm = crate::numerics::scalar::bisect(-100.0, 100.0, |logarithm| exceeds_radius(logarithm.exp()));
        return Ok(Some(if logarithm < -99.0 { 0.0 } else { logarithm.exp() }));
    }
    // A fixed point of this has `F x = radius * V x`. Half steps keep it from flipping between hosts and vectors.
    let mut x = vec![1.0; size];
    let mut radius = 1.0;
    let mut change = vec![0.0; size];
    for _ in 0..(3e8 / (f.len() + v.len()) as f64).min(1e5) as usize {
        let [gained, lost] = [f, v].map(|entries| {
            let mut product = vec![0.0; size];
            entries.iter().for_each(|&(row, column, value)| product[row] += value * x[column]);
            product
        });
        radius =
            Some(gained.iter().sum::<f64>() / lost.iter().sum::<f64>()).filter(|ratio| *ratio > 0.0).unwrap_or(radius);
        change.iter_mut().zip(gained).zip(lost).for_each(|((change, gained), lost)| *change = gained / radius - lost);
        factors.solve(&structure, &mut change);
        if change.iter().map(|change| change.abs()).sum::<f64>() < 1e-10 * x.iter().sum::<f64>() {
            return Ok(Some(radius));
        }
        x.iter_mut().zip(&change).for_each(|(x, change)| *x += 0.7 * change);
    }
    Err("the network is too large and too tangled for R0 to be found".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each of a ring of places infects the next, so the radius is the geometric mean of the ratios.
    #[test]
    fn each_way_finds_the_radius_of_a_ring() {
        for size in [6, 2 * LARGEST_DENSE] {
            let f = (0..size).map(|i| ((i + 1) % size, i, if i % 2 == 0 { 0.2 } else { 1.8 })).collect();
            let v = (0..size).map(|i| (i, i, 0.25)).collect();
            let matrices = [f, v];
            assert!((radius(size, &matrices).unwrap().0 - 2.4).abs() < 1e-12, "{size}");
            assert!((power_method(size, &matrices).unwrap() - 2.4).abs() < 1e-11, "{size}");
        }
    }
}
