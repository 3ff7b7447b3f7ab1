//! Normal components fitted to a cloud of points by expectation maximisation. Several in a row follow a curved ridge.

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::mixture::{Component, normalise, pick};

/// A rough fit proposes nearly as well as a settled one.
const ITERATIONS: usize = 12;
/// Each component's covariance holds this many points' worth of that of the whole cloud, so that none collapses.
const POOLED: f64 = 0.1;

/// Those of the points with these weights: their sum, the mean, and the scatter about it.
pub fn moments(points: &[DVector<f64>], weight: impl Fn(usize) -> f64) -> (f64, DVector<f64>, DMatrix<f64>) {
    let size = points[0].len();
    let total: f64 = (0..points.len()).map(&weight).sum();
    let mut mean = DVector::zeros(size);
    points.iter().enumerate().for_each(|(at, point)| mean.axpy(weight(at) / total, point, 1.0));
    let deviations = DMatrix::from_fn(size, points.len(), |i, at| (points[at][i] - mean[i]) * weight(at).sqrt());
    (total, mean, &deviations * deviations.transpose())
}

/// Each next centre is likelier the further it lies from the others (Arthur and Vassilvitskii 2007).
fn nearest_of_spread_centres(
    points: &[DVector<f64>],
    whole: &Component,
    count: usize,
    random: &mut impl Rng,
) -> Vec<usize> {
    let mut nearest = vec![(0, f64::MAX.sqrt()); points.len()];
    for cluster in 0..count {
        let centre = &points[pick(nearest.iter().map(|pair| pair.1), random)];
        for (point, pair) in points.iter().zip(&mut nearest) {
            let distance = whole.distance(point, centre);
            if distance < pair.1 {
                *pair = (cluster, distance);
            }
        }
    }
    nearest.into_iter().map(|pair| pair.0).collect()
}

/// At most `count` components, whose weights add up to 1. Each point is `worth` this share of an independent one.
pub fn clusters(
    points: &[DVector<f64>],
    worth: f64,
    whole: &Component,
    count: usize,
    random: &mut impl Rng,
) -> Vec<Component> {
    let pooled = POOLED / worth;
    let prior = pooled * whole.scale();
    let alone = |own: usize| (0..count).map(|cluster| f64::from(cluster == own)).collect();
    let mut shares: Vec<Vec<f64>> =
        nearest_of_spread_centres(points, whole, count, random).into_iter().map(alone).collect();
    let mut components = Vec::new();
    for _ in 0..ITERATIONS {
        let fitted = |cluster: usize| {
            let (total, mean, scatter) = moments(points, |at| shares[at][cluster]);
            Component::new(total / points.len() as f64, mean, &((scatter + &prior) / (total + pooled)))
        };
        components = (0..shares[0].len()).filter_map(fitted).collect();
        for (point, shares) in points.iter().zip(&mut shares) {
            let ln_part =
                |part: &Component| part.weight.ln() - part.ln_volume() - 0.5 * part.distance(point, &part.centre);
            shares.clear();
            shares.extend(components.iter().map(ln_part));
            normalise(shares);
        }
    }
    components
}
