//! Unknowns that can make up for one another, and the combinations of them that the data may still fix.

use nalgebra::DMatrix;

use crate::base::text::number;

/// With the information scaled to a diagonal of ones, a direction with less than this is flat.
const FLAT: f64 = 1e-4;
/// An unknown takes part in the flat directions if this share of it lies in them.
const INVOLVED: f64 = 1e-3;
/// A coefficient this near a multiple of a half is taken for it.
const ROUND: f64 = 0.02;

/// A sum of multiples of some unknowns, or a product of their powers.
#[derive(Clone, Debug, PartialEq)]
pub struct Combination {
    is_product: bool,
    pub terms: Vec<(usize, f64)>,
}

#[derive(Default)]
pub struct Ridge {
    pub involved: Vec<usize>,
    /// Those that do not change along it, as far as the peak shows. A profile has to confirm each.
    pub candidates: Vec<Combination>,
}

impl Combination {
    pub fn value(&self, values: &[f64]) -> f64 {
        match self.is_product {
            true => self.terms.iter().map(|&(unknown, power)| values[unknown].powf(power)).product(),
            false => self.terms.iter().map(|&(unknown, factor)| factor * values[unknown]).sum(),
        }
    }

    /// The first coefficient is always 1.
    pub fn spelled(&self, name: impl Fn(usize) -> String) -> String {
        let term = |&(unknown, coefficient): &(usize, f64)| {
            let sign = [[" + ", " - "], [" * ", " / "]][usize::from(self.is_product)][usize::from(coefficient < 0.0)];
            match coefficient.abs() {
                1.0 => format!("{sign}{}", name(unknown)),
                power if self.is_product => format!("{sign}{}^{}", name(unknown), number(power)),
                factor => format!("{sign}{} * {}", number(factor), name(unknown)),
            }
        };
        name(self.terms[0].0) + &self.terms[1..].iter().map(term).collect::<String>()
    }
}

/// Gauss and Jordan's reduction, which makes each row as short as the others allow.
fn reduced(mut rows: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let mut done = 0;
    for column in 0..rows.first().map_or(0, Vec::len) {
        let size = |row: &usize| rows[*row][column].abs();
        let Some(pivot) = (done..rows.len()).max_by(|a, b| size(a).total_cmp(&size(b))).filter(|row| size(row) > ROUND)
        else {
            continue;
        };
        rows.swap(done, pivot);
        let unit: Vec<f64> = rows[done].iter().map(|entry| entry / rows[done][column]).collect();
        for row in &mut rows {
            let factor = row[column];
            row.iter_mut().zip(&unit).for_each(|(entry, unit)| *entry -= factor * unit);
        }
        rows[done] = unit;
        done += 1;
    }
    rows.truncate(done);
    rows
}

/// `information` is by the unknowns' own `values`. Only the `loose` ones are looked at.
pub fn ridge(information: &DMatrix<f64>, values: &[f64], loose: &[usize]) -> Ridge {
    let loose: Vec<usize> =
        loose.iter().copied().filter(|&unknown| information[(unknown, unknown)].is_normal()).collect();
    if loose.len() < 2 {
        return Ridge::default();
    }
    let size = |at: usize| information[(loose[at], loose[at])].sqrt();
    let scaled =
        DMatrix::from_fn(loose.len(), loose.len(), |i, j| information[(loose[i], loose[j])] / size(i) / size(j));
    let Some(eigen) = scaled.try_symmetric_eigen(f64::EPSILON, 1000 * loose.len()) else { return Ridge::default() };
    let (flat, steep): (Vec<usize>, Vec<usize>) = (0..loose.len()).partition(|&k| eigen.eigenvalues[k] < FLAT);
    let is_involved = |at: usize| flat.iter().map(|&k| eigen.eigenvectors[(at, k)].powi(2)).sum::<f64>() > INVOLVED;
    let fixed = reduced(steep.iter().map(|&k| eigen.eigenvectors.column(k).iter().copied().collect()).collect());
    let combination = |row: &Vec<f64>, is_product: bool| {
        let slope = |at: usize| row[at] * size(at) * if is_product { values[loose[at]] } else { 1.0 };
        let parts: Vec<usize> = (0..row.len()).filter(|&at| row[at].abs() > ROUND && is_involved(at)).collect();
        let term = |&at: &usize| {
            let coefficient = slope(at) / slope(parts[0]);
            let round = (2.0 * coefficient).round() / 2.0;
            ((coefficient - round).abs() < ROUND && (0.5..=3.0).contains(&round.abs())).then_some((loose[at], round))
        };
        Some(Combination { is_product, terms: parts.iter().map(term).collect::<Option<_>>()? })
            .filter(|_| parts.len() > 1)
    };
    let mut candidates: Vec<Combination> =
        fixed.iter().flat_map(|row| [true, false].map(|is_product| combination(row, is_product))).flatten().collect();
    // Plain coefficients are the least likely to be chance.
    candidates.sort_by_key(|candidate| candidate.terms.iter().any(|term| term.1.abs() != 1.0));
    Ridge { involved: (0..loose.len()).filter(|&at| is_involved(at)).map(|at| loose[at]).collect(), candidates }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_quotient_and_a_difference_side_by_side() {
        let values = [3.0, 7.0, 0.9, 0.2, 5.0];
        // The gradients of a / b, of c - d and of e, and of a sum of two of them.
        let rows = [
            [1.0 / 7.0, -3.0 / 49.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 1.0, -1.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, 1.0],
            [1.0 / 7.0, -3.0 / 49.0, 1.0, -1.0, 0.0],
        ];
        let jacobian = DMatrix::from_row_slice(4, 5, rows.as_flattened());
        let found = ridge(&jacobian.tr_mul(&jacobian), &values, &[0, 1, 2, 3, 4]);
        assert_eq!(found.involved, [0, 1, 2, 3]);
        let spell = |combination: &Combination| combination.spelled(|unknown| "abcde"[unknown..=unknown].into());
        assert_eq!(found.candidates.iter().map(spell).collect::<Vec<_>>(), ["a / b", "c - d"]);
    }
}
