//! The fixed point that repeating a map leads to, by Anderson (1965) acceleration as in Walker and Ni (2011).
//!
//! Each new point is an affine mix of earlier images, so whatever total the map conserves is kept.

use nalgebra::{DMatrix, DVector};

use crate::base::Result;

const MOST_ROUNDS: usize = 300;
/// Plain rounds first, in which the quick and nonlinear part of the approach is over.
const PLAIN_ROUNDS: usize = 4;
/// How many rounds are remembered, and so how many slow modes can be removed at once.
const DEPTH: usize = 30;
/// As a share of each component's greatest size: just above the noise of a map that is an integration.
const SETTLED: f64 = 1e-11;
/// A component that gains this share in a round is escaping from 0, which must not be taken for the answer.
const ESCAPING: f64 = 0.01;

struct Round {
    image: DVector<f64>,
    residual: DVector<f64>,
}

/// None if the map fails or does not settle.
pub fn fixed_point(start: &[f64], mut map: impl FnMut(&[f64]) -> Result<Option<Vec<f64>>>) -> Result<Option<Vec<f64>>> {
    let mut x = DVector::from_column_slice(start);
    let mut scales = x.map(|x| x.abs().max(f64::MIN_POSITIVE));
    let mut history: Vec<Round> = Vec::new();
    for round in 0..MOST_ROUNDS {
        let Some(image) = map(x.as_slice())?.map(DVector::from_vec) else { break };
        scales = scales.sup(&image.abs());
        let residual = &image - &x;
        if residual.iter().zip(&scales).all(|(residual, scale)| residual.abs() <= SETTLED * scale) {
            return Ok(Some(image.data.into()));
        }
        if round <= PLAIN_ROUNDS || history.len() > DEPTH {
            history.drain(..history.len().min(1));
        }
        history.push(Round { image: image.clone(), residual });
        x = extrapolate(&history, &scales).unwrap_or(image);
    }
    Ok(None)
}

fn extrapolate(history: &[Round], scales: &DVector<f64>) -> Option<DVector<f64>> {
    let (last, earlier) = history.split_last().filter(|split| !split.1.is_empty())?;
    let change = |i: usize, j: usize| (last.residual[i] - earlier[j].residual[i]) / scales[i];
    let svd = DMatrix::from_fn(scales.len(), earlier.len(), change).try_svd(true, true, f64::EPSILON, 100 * DEPTH)?;
    let weights = svd.solve(&last.residual.component_div(scales), SETTLED / 100.0).ok()?;
    let mut step = DVector::zeros(scales.len());
    earlier.iter().zip(&weights).for_each(|(round, &weight)| step += (&round.image - &last.image) * weight);
    let mut share: f64 = 1.0;
    for ((&image, &residual), &step) in last.image.iter().zip(&last.residual).zip(&step) {
        if !step.is_finite() || (residual > ESCAPING * image.abs() && step < -0.5 * image) {
            return None;
        }
        // A population may fall a long way, but not through 0.
        if image > 0.0 && step < 0.0 {
            share = share.min(-0.999 * image / step);
        }
    }
    Some(&last.image + step * share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_exchange_settles_and_keeps_its_total() {
        let exchange = |x: &[f64]| {
            let moved = 3e-4 * x[0] - 1e-4 * x[1];
            Ok(Some(vec![x[0] - moved, x[1] + moved]))
        };
        let found = fixed_point(&[8.0, 0.0], exchange).unwrap().unwrap();
        assert!((found[0] - 2.0).abs() < 1e-6 && (found[1] - 6.0).abs() < 1e-6, "{found:?}");
    }

    #[test]
    fn a_small_population_goes_to_its_capacity_and_not_back_to_zero() {
        let beverton_holt = |x: &[f64]| Ok(Some(vec![1.5 * x[0] / (1.0 + x[0] / 200.0)]));
        assert!((fixed_point(&[1e-6], beverton_holt).unwrap().unwrap()[0] - 100.0).abs() < 1e-7);
    }

    #[test]
    fn steady_growth_never_settles() {
        assert_eq!(fixed_point(&[1.0], |x| Ok(Some(vec![x[0] + 1.0]))).unwrap(), None);
    }
}
