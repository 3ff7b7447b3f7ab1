//! Distributions of one real number.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::beta::{checked_beta_reg, ln_beta};
use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Uniform,
    LogUniform,
    Normal,
    LogNormal,
    Exponential,
    Gamma,
    Beta,
    Triangular,
}

impl Law {
    /// Each with its name and its arguments.
    pub const ALL: [(Self, &str, &[&str]); 8] = [
        (Self::Uniform, "uniform", &["low", "high"]),
        (Self::LogUniform, "loguniform", &["low", "high"]),
        (Self::Normal, "normal", &["mean", "sd"]),
        (Self::LogNormal, "lognormal", &["median", "sd of the log"]),
        (Self::Exponential, "exponential", &["rate"]),
        (Self::Gamma, "gamma", &["shape", "rate"]),
        (Self::Beta, "beta", &["a", "b"]),
        (Self::Triangular, "triangular", &["low", "mode", "high"]),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Distribution {
    pub law: Law,
    /// In the order of `Law::ALL`, and then zeros.
    pub arguments: [f64; 3],
}

/// The chance that a standard normal variable is below `z`.
pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

pub fn normal_quantile(chance: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * chance)
}

fn ln_normal(z: f64, sd: f64) -> f64 {
    -0.5 * (z * z + TAU.ln()) - sd.ln()
}

/// `a ln x`, which is 0 for a = 0 even at x = 0.
pub fn times_log(a: f64, x: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a * x.ln() }
}

impl Distribution {
    /// Fails with what the arguments must satisfy.
    pub fn new(law: Law, given: &[f64]) -> Result<Self, &'static str> {
        let arguments: [f64; 3] = std::array::from_fn(|at| given.get(at).copied().unwrap_or(0.0));
        let [a, b, c] = arguments;
        let (holds, demand) = match law {
            _ if arguments.iter().any(|argument| !argument.is_finite()) => (false, "finite arguments"),
            Law::Uniform => (a < b, "`low` below `high`"),
            Law::LogUniform => (0.0 < a && a < b, "`low` above 0 and below `high`"),
            Law::Normal => (b > 0.0, "an sd above 0"),
            Law::Exponential => (a > 0.0, "a rate above 0"),
            Law::LogNormal | Law::Gamma | Law::Beta => (a > 0.0 && b > 0.0, "both arguments above 0"),
            Law::Triangular => (a <= b && b <= c && a < c, "`mode` between `low` and `high`"),
        };
        if holds { Ok(Self { law, arguments }) } else { Err(demand) }
    }

    /// The least and the greatest value that it can take.
    pub fn support(&self) -> [f64; 2] {
        let [a, b, c] = self.arguments;
        match self.law {
            Law::Uniform | Law::LogUniform => [a, b],
            Law::Normal => [f64::NEG_INFINITY, f64::INFINITY],
            Law::LogNormal | Law::Exponential | Law::Gamma => [0.0, f64::INFINITY],
            Law::Beta => [0.0, 1.0],
            Law::Triangular => [a, c],
        }
    }

    pub fn ln_density(&self, x: f64) -> f64 {
        let [a, b, c] = self.arguments;
        let [low, high] = self.support();
        match self.law {
            _ if !(low..=high).contains(&x) => f64::NEG_INFINITY,
            Law::Uniform => -(b - a).ln(),
            Law::LogUniform => -(x * (b / a).ln()).ln(),
            Law::Normal => ln_normal((x - a) / b, b),
            Law::LogNormal if x == 0.0 => f64::NEG_INFINITY,
            Law::LogNormal => ln_normal((x / a).ln() / b, b * x),
            Law::Exponential => a.ln() - a * x,
            Law::Gamma => a * b.ln() - ln_gamma(a) + times_log(a - 1.0, x) - b * x,
            Law::Beta => times_log(a - 1.0, x) + times_log(b - 1.0, 1.0 - x) - ln_beta(a, b),
            Law::Triangular if x < b || b == c => (2.0 * (x - a) / ((c - a) * (b - a))).ln(),
            Law::Triangular => (2.0 * (c - x) / ((c - a) * (c - b))).ln(),
        }
    }

    pub fn cdf(&self, x: f64) -> f64 {
        let [a, b, c] = self.arguments;
        let [low, high] = self.support();
        match self.law {
            _ if x <= low => 0.0,
            _ if x >= high => 1.0,
            Law::Uniform => (x - a) / (b - a),
            Law::LogUniform => (x / a).ln() / (b / a).ln(),
            Law::Normal => normal_cdf((x - a) / b),
            Law::LogNormal => normal_cdf((x / a).ln() / b),
            Law::Exponential => -(-a * x).exp_m1(),
            Law::Gamma => checked_gamma_lr(a, b * x).unwrap_or(f64::from(b * x > a)),
            Law::Beta => checked_beta_reg(a, b, x).unwrap_or(f64::NAN),
            Law::Triangular if x < b => (x - a).powi(2) / ((c - a) * (b - a)),
            Law::Triangular => 1.0 - (c - x).powi(2) / ((c - a) * (c - b)),
        }
    }

    /// The value with this chance below it.
    pub fn quantile(&self, chance: f64) -> f64 {
        let [a, b, c] = self.arguments;
        match self.law {
            _ if chance <= 0.0 => self.support()[0],
            _ if chance >= 1.0 => self.support()[1],
            Law::Uniform => a + chance * (b - a),
            Law::LogUniform => a * (b / a).powf(chance),
            Law::Normal => a + b * normal_quantile(chance),
            Law::LogNormal => a * (b * normal_quantile(chance)).exp(),
            Law::Exponential => -(-chance).ln_1p() / a,
            Law::Gamma => self.invert(chance, a / b, (a + 40.0 * a.sqrt() + 40.0) / b),
            Law::Beta => self.invert(chance, a / (a + b), 1.0),
            Law::Triangular if chance * (c - a) < b - a => a + (chance * (c - a) * (b - a)).sqrt(),
            Law::Triangular => c - ((1.0 - chance) * (c - a) * (c - b)).sqrt(),
        }
    }

    /// Newton's method on the logarithm of the value, from the `mean`, and bisection where that leaves the bracket.
    fn invert(&self, chance: f64, mean: f64, greatest: f64) -> f64 {
        let mut bracket = [f64::MIN_POSITIVE.ln(), greatest.ln()];
        let mut log = mean.ln();
        for _ in 0..100 {
            let excess = self.cdf(log.exp()) - chance;
            bracket[usize::from(excess > 0.0)] = log;
            let step = -excess / (self.ln_density(log.exp()) + log).exp();
            if step.abs() < 1e-12 {
                return (log + step).exp();
            }
            let is_inside = bracket[0] < log + step && log + step < bracket[1];
            log = if is_inside { log + step } else { bracket[0].midpoint(bracket[1]) };
        }
        log.exp()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each with its mean, by the textbook's formula.
    fn examples() -> Vec<(Distribution, f64)> {
        let cases: [(Law, &[f64], f64); 10] = [
            (Law::Uniform, &[-1.0, 3.0], 1.0),
            (Law::LogUniform, &[1.0, 100.0], 99.0 / 100f64.ln()),
            (Law::Normal, &[2.0, 0.5], 2.0),
            (Law::LogNormal, &[2.0, 0.5], 2.0 * 0.125f64.exp()),
            (Law::Exponential, &[5.0], 0.2),
            (Law::Gamma, &[3.0, 2.0], 1.5),
            (Law::Gamma, &[0.5, 1e3], 5e-4),
            (Law::Beta, &[2.0, 30.0], 1.0 / 16.0),
            (Law::Triangular, &[1.0, 2.0, 6.0], 3.0),
            (Law::Triangular, &[0.0, 3.0, 3.0], 2.0),
        ];
        cases.map(|(law, arguments, mean)| (Distribution::new(law, arguments).unwrap(), mean)).to_vec()
    }

    #[test]
    fn the_quantiles_average_to_the_mean() {
        for (distribution, mean) in examples() {
            let sum: f64 = (0..5000).map(|at| distribution.quantile((f64::from(at) + 0.5) / 5000.0)).sum();
            assert!((sum / 5000.0 / mean - 1.0).abs() < 3e-4, "{distribution:?}");
        }
    }

    #[test]
    fn the_cdf_undoes_the_quantile_and_has_the_density_as_its_slope() {
        for (distribution, _) in examples() {
            for chance in [1e-4, 0.1, 0.5, 0.9, 0.999] {
                let x = distribution.quantile(chance);
                assert!((distribution.cdf(x) - chance).abs() < 1e-9, "{distribution:?} at {chance}");
                let slope = (distribution.cdf(x * 1.00001) - distribution.cdf(x * 0.99999)) / (2e-5 * x);
                assert!((slope.ln() - distribution.ln_density(x)).abs() < 1e-4, "{distribution:?} at {chance}");
            }
        }
    }
}
