//! Partial rank correlations: how steadily a metric rises with one factor, once the others are allowed for (Blower and
//! Dowlatabadi 1994).

use nalgebra::{DMatrix, DVector};

use super::sobol::varies;
use super::summary::{Moments, rising};

/// The least share of a metric that counts as unexplained. Where one factor explains it all, the others then get 0.
const LEAST_UNEXPLAINED: f64 = 1e-12;

/// With a mean of 0 and a length of 1, or all 0. Equal values share their ranks.
fn ranks(values: &[f64]) -> DVector<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_unstable_by(|&a, &b| rising(&values[a], &values[b]));
    let mut ranks = DVector::zeros(values.len());
    let mut passed = 0;
    for tied in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let rank = (2 * passed + tied.len()) as f64 - values.len() as f64;
        tied.iter().for_each(|&draw| ranks[draw] = rank);
        passed += tied.len();
    }
    ranks.try_normalize(0.0).unwrap_or(ranks)
}

/// The factors' ranks in some draws, ready for any metric.
pub struct Correlator<'a> {
    factors: &'a [Vec<f64>],
    ranks: DMatrix<f64>,
    /// The inverse of their correlations. None if the draws are too few to tell the factors apart.
    precision: Option<DMatrix<f64>>,
}

impl<'a> Correlator<'a> {
    /// Each factor has a value for each draw.
    pub fn new(factors: &'a [Vec<f64>]) -> Self {
        let ranks = DMatrix::from_columns(&Vec::from_iter(factors.iter().map(|values| ranks(values))));
        let mut correlations = ranks.tr_mul(&ranks);
        correlations.fill_diagonal(1.0);
        let inverse = correlations.cholesky().map(|factored| factored.inverse());
        Self { precision: inverse.filter(|_| ranks.nrows() > factors.len() + 1), factors, ranks }
    }

    /// One for each factor, over the draws in which the metric has a value. NaN where it cannot be told.
    pub fn correlations(&self, metric: &[f64]) -> Vec<f64> {
        let kept = |values: &[f64]| {
            Vec::from_iter(values.iter().zip(metric).filter(|pair| pair.1.is_finite()).map(|pair| *pair.0))
        };
        if metric.iter().any(|value| !value.is_finite()) {
            let factors: Vec<Vec<f64>> = self.factors.iter().map(|values| kept(values)).collect();
            return Correlator::new(&factors).correlations(&kept(metric));
        }
        let Some(precision) = self.precision.as_ref().filter(|_| varies(Moments::of(metric))) else {
            return vec![f64::NAN; self.factors.len()];
        };
        let plain = self.ranks.tr_mul(&ranks(metric));
        let slopes = precision * &plain;
        let unexplained = (1.0 - plain.dot(&slopes)).max(LEAST_UNEXPLAINED);
        let partial = |at: usize| slopes[at] / (slopes[at].powi(2) + unexplained * precision[(at, at)]).sqrt();
        (0..self.factors.len()).map(partial).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Spearman's correlations here are 0.8 of x with z, 0.7 of x with y, and 0.5 of z with y.
    #[test]
    fn it_is_the_textbook_partial_correlation_of_the_ranks() {
        let factors = [vec![1.0, 2.0, 3.0, 4.0, 50.0, 6.0], vec![2.0, 1.0, 4.0, 3.0, 5.0, 0.0]];
        let found = Correlator::new(&factors).correlations(&[0.1, 0.2, 0.4, 0.9, 0.3, f64::NAN]);
        let [xz, xy, zy]: [f64; 3] = [0.8, 0.7, 0.5];
        let partial = |own: f64, other: f64| (own - xz * other) / ((1.0 - xz * xz) * (1.0 - other * other)).sqrt();
        assert!((found[0] - partial(xy, zy)).abs() < 1e-12 && (found[1] - partial(zy, xy)).abs() < 1e-12, "{found:?}");
    }
}
