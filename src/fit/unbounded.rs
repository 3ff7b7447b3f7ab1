//! The coordinate in which an unknown is sampled. It runs over all numbers, so that no proposal leaves the range.

use super::prior::{Prior, Unknown};

/// A value on a bound is taken to lie this share of the range inside it.
const INSIDE: f64 = 1e-12;

pub struct Unbounded<'a> {
    unknown: &'a Unknown,
    /// The median of the prior, and the distance between its quartiles.
    middle: f64,
    spread: f64,
    /// Listed values in rising order. Each has an equal part of the logistic curve.
    pub values: Vec<f64>,
}

fn logistic(y: f64) -> f64 {
    (1.0 + (-y).exp()).recip()
}

impl<'a> Unbounded<'a> {
    pub fn of(unknown: &'a Unknown) -> Self {
        let mut values = if let Prior::Values(values) = &unknown.prior { values.clone() } else { Vec::new() };
        values.sort_by(f64::total_cmp);
        let spread = unknown.quantile(0.75) - unknown.quantile(0.25);
        Self { unknown, middle: unknown.quantile(0.5), spread, values }
    }

    pub fn is_listed(&self) -> bool {
        !self.values.is_empty()
    }

    pub fn value(&self, y: f64) -> f64 {
        let [low, high] = self.unknown.bounds;
        match [low.is_finite(), high.is_finite()] {
            _ if self.is_listed() => {
                self.values[((logistic(y) * self.values.len() as f64) as usize).min(self.values.len() - 1)]
            }
            [true, true] if y < 0.0 => low + (high - low) * logistic(y),
            [true, true] => high - (high - low) * logistic(-y),
            [true, false] => low + self.spread * y.exp(),
            [false, true] => high - self.spread * (-y).exp(),
            [false, false] => self.middle + self.spread * y,
        }
    }

    /// For listed values, the middle of the nearest one's part.
    pub fn coordinate(&self, value: f64) -> f64 {
        let [low, high] = self.unknown.bounds;
        let ln_gap = |gap: f64| (if gap > 0.0 { gap / self.spread } else { INSIDE }).ln();
        match [low.is_finite(), high.is_finite()] {
            _ if self.is_listed() => {
                let passed = self.values.windows(2).filter(|pair| pair[0].midpoint(pair[1]) < value).count() as f64;
                ((passed + 0.5) / (self.values.len() as f64 - passed - 0.5)).ln()
            }
            [true, true] => ln_gap(value - low) - ln_gap(high - value),
            [true, false] => ln_gap(value - low),
            [false, true] => -ln_gap(high - value),
            [false, false] => (value - self.middle) / self.spread,
        }
    }

    /// Of the value by the coordinate. For listed values, that of the share of the list.
    pub fn slope(&self, y: f64) -> f64 {
        let [low, high] = self.unknown.bounds;
        match [low.is_finite(), high.is_finite()] {
            _ if self.is_listed() => logistic(y) * logistic(-y),
            [true, true] => (high - low) * logistic(y) * logistic(-y),
            [true, false] => self.spread * y.exp(),
            [false, true] => self.spread * (-y).exp(),
            [false, false] => self.spread,
        }
    }

    /// The density of the coordinate, up to a constant.
    pub fn ln_prior(&self, y: f64) -> f64 {
        let of_value = match &self.unknown.prior {
            Prior::Continuous(distribution, _) => distribution.ln_density(self.value(y)),
            Prior::Values(_) => 0.0,
        };
        of_value + self.slope(y).ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::distribution::{Distribution, Law};

    #[test]
    fn the_coordinates_density_gives_back_the_priors_mean() {
        let normal = Distribution::new(Law::Normal, &[0.0, 1.0]).unwrap();
        let half = (2.0 / std::f64::consts::PI).sqrt();
        let cut = |bounds: [f64; 2]| (bounds, Prior::Continuous(normal, bounds.map(|bound| normal.cdf(bound))));
        let cases = [
            (cut([f64::NEG_INFINITY, f64::INFINITY]), 0.0),
            (cut([0.0, f64::INFINITY]), half),
            (cut([f64::NEG_INFINITY, 0.0]), -half),
            (cut([0.0, 12.0]), half),
            (([1.0, 7.0], Prior::Values(vec![7.0, 1.0, 4.0, 2.0])), 3.5),
        ];
        for ((bounds, prior), expected) in cases {
            let unknown = Unknown { name: String::new(), slot: 0, guess: 0.0, bounds, prior };
            let line = Unbounded::of(&unknown);
            let grid = (-30_000..30_000).map(|at| (f64::from(at) + 0.5) / 1000.0);
            let mass: f64 = grid.clone().map(|y| line.ln_prior(y).exp()).sum();
            let mean = grid.map(|y| line.value(y) * line.ln_prior(y).exp()).sum::<f64>() / mass;
            assert!((mean - expected).abs() < 1e-3, "{bounds:?}: {mean}");
            let value = unknown.quantile(0.3);
            assert!((line.value(line.coordinate(value)) - value).abs() < 1e-12);
        }
    }
}
