//! A mixture of Student's t distributions, from which a chain's moves are proposed.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, Distribution, StandardNormal};

/// The degrees of freedom. Tails heavier than the target's keep a chain from sticking far out.
const FREEDOM: f64 = 7.0;
/// A covariance without a factor gains this share of its diagonal, and then a hundred times that, until it has one.
const JITTER: f64 = 1e-12;

#[derive(Clone)]
pub struct Component {
    pub weight: f64,
    pub centre: DVector<f64>,
    /// Cholesky's, of the scale matrix.
    factor: DMatrix<f64>,
    whitener: DMatrix<f64>,
    ln_volume: f64,
}

#[derive(Clone)]
pub struct Mixture(pub Vec<Component>);

fn chi_squared(freedom: f64, random: &mut impl Rng) -> f64 {
    ChiSquared::new(freedom).map_or(freedom, |law| law.sample(random))
}

/// Turns logarithms into shares that add up to 1, and returns the logarithm of their sum.
pub fn normalise(logs: &mut [f64]) -> f64 {
    let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    logs.iter_mut().for_each(|log| *log = (*log - largest).exp());
    let sum: f64 = logs.iter().sum();
    logs.iter_mut().for_each(|share| *share /= sum);
    largest + sum.ln()
}

/// An index, with a chance in proportion to its weight.
pub fn pick(weights: impl Iterator<Item = f64> + Clone, random: &mut impl Rng) -> usize {
    let mut left = random.random::<f64>() * weights.clone().sum::<f64>();
    let is_reached = |weight: f64| {
        left -= weight;
        left < 0.0
    };
    weights.into_iter().position(is_reached).unwrap_or(0)
}

impl Component {
    /// None if the matrix is far from positive.
    pub fn new(weight: f64, centre: DVector<f64>, scale: &DMatrix<f64>) -> Option<Self> {
        let diagonal = DMatrix::from_diagonal(&scale.diagonal());
        let mut jitters = (0..6).map(|tries| JITTER * 100f64.powi(tries));
        let factor = jitters.find_map(|jitter| (scale + jitter * &diagonal).cholesky())?.unpack();
        let whitener = factor.solve_lower_triangular(&DMatrix::identity(centre.len(), centre.len()))?;
        let ln_volume: f64 = factor.diagonal().iter().map(|entry| entry.ln()).sum();
        ln_volume.is_finite().then_some(Self { weight, centre, factor, whitener, ln_volume })
    }

    pub fn scale(&self) -> DMatrix<f64> {
        &self.factor * self.factor.transpose()
    }

    /// Of the determinant of the factor.
    pub fn ln_volume(&self) -> f64 {
        self.ln_volume
    }

    /// Mahalanobis's, squared.
    pub fn distance(&self, a: &DVector<f64>, b: &DVector<f64>) -> f64 {
        let whitened = |i: usize| (0..=i).map(|j| self.whitener[(i, j)] * (a[j] - b[j])).sum::<f64>();
        (0..a.len()).map(|i| whitened(i).powi(2)).sum()
    }

    /// With its weight, and without a constant that all components share.
    fn ln_density(&self, x: &DVector<f64>) -> f64 {
        let power = 0.5 * (FREEDOM + x.len() as f64);
        self.weight.ln() - self.ln_volume - power * (self.distance(x, &self.centre) / FREEDOM).ln_1p()
    }

    fn deviation(&self, variance: f64, random: &mut impl Rng) -> DVector<f64> {
        let normal = DVector::from_fn(self.centre.len(), |_, _| random.sample::<f64, _>(StandardNormal));
        variance.sqrt() * (&self.factor * normal)
    }
}

impl Mixture {
    /// Up to a constant.
    pub fn ln_density(&self, x: &DVector<f64>) -> f64 {
        normalise(&mut self.ln_parts(x))
    }

    fn ln_parts(&self, x: &DVector<f64>) -> Vec<f64> {
        self.0.iter().map(|component| component.ln_density(x)).collect()
    }

    pub fn draw(&self, random: &mut impl Rng) -> DVector<f64> {
        let component = &self.0[pick(self.0.iter().map(|component| component.weight), random)];
        let variance = FREEDOM / chi_squared(FREEDOM, random);
        &component.centre + component.deviation(variance, random)
    }

    /// A Crank-Nicolson step, of a length between 0 and 1, within a component that `from` may belong to. Like a fresh
    /// draw, it leaves the mixture as it is and is reversible (Tran, Pitt and Kohn 2016).
    pub fn step(&self, from: &DVector<f64>, length: f64, random: &mut impl Rng) -> DVector<f64> {
        let mut shares = self.ln_parts(from);
        normalise(&mut shares);
        let component = &self.0[pick(shares.into_iter(), random)];
        let distance = component.distance(from, &component.centre);
        let variance = (FREEDOM + distance) / chi_squared(FREEDOM + from.len() as f64, random);
        let kept = (1.0 - length * length).sqrt() * (from - &component.centre);
        &component.centre + kept + length * component.deviation(variance, random)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn steps_leave_the_mixture_as_it_is() {
        let near =
            Component::new(0.75, DVector::from(vec![0.0, 0.0]), &DMatrix::from_row_slice(2, 2, &[1.0, 0.8, 0.8, 1.0]))
                .unwrap();
        let far =
            Component::new(0.25, DVector::from(vec![2.0, 0.0]), &DMatrix::from_row_slice(2, 2, &[0.25, 0.0, 0.0, 4.0]))
                .unwrap();
        let mixture = Mixture(vec![near, far]);
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let mut moments = [0.0; 3];
        for _ in 0..20_000 {
            let x = (0..4).fold(mixture.draw(random), |x, _| mixture.step(&x, 0.7, random));
            moments.iter_mut().zip([x[0], x[1] * x[1], x[0] * x[1]]).for_each(|(sum, part)| *sum += part / 20_000.0);
        }
        let widening = FREEDOM / (FREEDOM - 2.0);
        let expected = [(0.5, 0.04), (widening * 1.75, 0.18), (widening * 0.6, 0.1)];
        for (found, (expected, within)) in moments.into_iter().zip(expected) {
            assert!((found - expected).abs() < within, "{moments:?}");
        }
    }
}
