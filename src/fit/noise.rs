//! The chance of one observation, given what the model expects and the argument of its noise.

use std::f64::consts::TAU;

use rand::Rng;
use rand_distr::{Binomial, Distribution, Gamma, Poisson, StandardNormal};
use statrs::function::gamma::{digamma, ln_gamma};

use crate::numerics::distribution::times_log;
use crate::scenario::Noise;

/// From here on, five terms of Stirling's series give the logarithm of the gamma function to 1e-13.
const STIRLING_FROM: f64 = 10.0;
/// `B_2n / (2n (2n - 1))`, with Bernoulli's numbers B.
const STIRLING: [f64; 5] = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];
/// An expected count this little below 0 is the solver's rounding.
const ROUNDING: f64 = 1e-6;

/// What the model says of one row.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    pub noise: Noise,
    /// For lognormal noise, the median.
    pub mean: f64,
    pub argument: f64,
}

/// How the log density moves with the mean or with the argument, each counted in its own `unit` so that nothing
/// overflows.
#[derive(Clone, Copy, Default)]
pub struct Score {
    pub unit: f64,
    pub slope: f64,
    /// Near the data, Fisher's information.
    pub weight: f64,
}

/// What Stirling's formula lacks, and the slope of that.
fn stirling_rest(x: f64) -> [f64; 2] {
    let mut power = x.recip();
    let step = power * power;
    let mut sums = [0.0; 2];
    for (coefficient, exponent) in STIRLING.iter().zip([1.0, 3.0, 5.0, 7.0, 9.0]) {
        sums = [sums[0] + coefficient * power, sums[1] - exponent * coefficient * power];
        power *= step;
    }
    [sums[0], sums[1] / x]
}

/// `ln(Γ(y + k) / (Γ(k) k^y))`, without the cancellation of a large k.
fn ln_rise(y: f64, k: f64) -> f64 {
    match y {
        0.0 => 0.0,
        _ if k < STIRLING_FROM => ln_gamma(y + k) - ln_gamma(k) - y * k.ln(),
        _ => (y + k - 0.5) * (y / k).ln_1p() - y + stirling_rest(y + k)[0] - stirling_rest(k)[0],
    }
}

/// Its derivative by `ln k`.
fn rise_slope(y: f64, k: f64) -> f64 {
    match y {
        0.0 => 0.0,
        _ if k < STIRLING_FROM => k * (digamma(y + k) - digamma(k)) - y,
        _ => k * ((y / k).ln_1p() + stirling_rest(y + k)[1] - stirling_rest(k)[1]) - y + 0.5 * y / (y + k),
    }
}

impl Noise {
    /// Why it can never give this value.
    pub fn objection(self, y: f64) -> Option<&'static str> {
        match self {
            Self::LogNormal if y <= 0.0 => Some("is not above 0"),
            _ if self.is_discrete() && y < 0.0 => Some("is negative"),
            _ if self.is_discrete() && y.fract() != 0.0 => Some("is no whole number"),
            _ => None,
        }
    }

    /// The part of the log density that depends on the observation alone.
    pub fn constant(self, y: f64) -> f64 {
        match self {
            Self::Normal => -0.5 * TAU.ln(),
            Self::LogNormal => -0.5 * TAU.ln() - y.ln(),
            _ => -ln_gamma(y + 1.0),
        }
    }
}

impl Forecast {
    /// The rest of the log density. It is not finite where the forecast makes no sense, or rules `y` out.
    pub fn ln_density(&self, y: f64) -> f64 {
        let Self { noise, mean, argument } = *self;
        match noise {
            Noise::Normal => -0.5 * ((y - mean) / argument).powi(2) - argument.ln(),
            Noise::LogNormal => -0.5 * ((y / mean).ln() / argument).powi(2) - argument.ln(),
            _ if mean <= 0.0 => f64::from(y == 0.0 && mean > -ROUNDING).ln(),
            Noise::Poisson => y * mean.ln() - mean,
            Noise::NegativeBinomial if argument <= 0.0 => f64::NAN,
            Noise::NegativeBinomial => {
                ln_rise(y, argument) + y * mean.ln() - (argument + y) * (mean / argument).ln_1p()
            }
            Noise::Binomial if y > argument || mean > argument => f64::NEG_INFINITY,
            Noise::Binomial => {
                let ways = ln_gamma(argument + 1.0) - ln_gamma(argument - y + 1.0);
                ways + y * (mean / argument).ln() + times_log(argument - y, 1.0 - mean / argument)
            }
        }
    }

    /// By the mean and by the argument, where the density is finite.
    pub fn scores(&self, y: f64) -> [Score; 2] {
        let Self { noise, mean, argument } = *self;
        let none = Score { unit: 1.0, ..Score::default() };
        // With this in place of the mean in the information, one Newton step in the logarithm takes a lone mean to its count.
        let between = || if y == 0.0 || (y / mean - 1.0).abs() < 1e-6 { mean } else { (y - mean) / (y / mean).ln() };
        let by_mean = |damping: f64| Score { unit: mean, slope: damping * (y - mean), weight: damping * between() };
        match noise {
            Noise::Normal | Noise::LogNormal => {
                let z = self.residual(y);
                let unit = if noise == Noise::Normal { argument } else { argument * mean };
                [Score { unit, slope: z, weight: 1.0 }, Score { unit: argument, slope: z * z - 1.0, weight: 2.0 }]
            }
            _ if mean <= 0.0 => [none; 2],
            Noise::Poisson => [by_mean(1.0), none],
            Noise::NegativeBinomial => {
                let share = mean / (mean + argument);
                let slope = rise_slope(y, argument) - argument * (mean / argument).ln_1p() + (argument + y) * share;
                [by_mean(argument / (mean + argument)), Score { unit: argument, slope, weight: 0.5 * share * share }]
            }
            Noise::Binomial if mean == argument => [by_mean(0.0), none],
            Noise::Binomial => {
                let odds = mean / (argument - mean);
                let ways = digamma(argument + 1.0) - digamma(argument - y + 1.0);
                let slope = argument * (ways - odds.ln_1p()) - y + (argument - y) * odds;
                [by_mean(1.0 + odds), Score { unit: argument, slope, weight: 0.5 * odds * odds }]
            }
        }
    }

    /// How many standard deviations `y` lies above the mean; for lognormal noise, in logarithms.
    pub fn residual(&self, y: f64) -> f64 {
        let Self { noise, mean, argument } = *self;
        let variance = match noise {
            Noise::LogNormal => return (y / mean).ln() / argument,
            Noise::Normal => argument * argument,
            Noise::Poisson => mean,
            Noise::NegativeBinomial => mean + mean * mean / argument,
            Noise::Binomial => mean * (1.0 - mean / argument),
        };
        if variance > 0.0 { (y - mean) / variance.sqrt() } else { 0.0 }
    }

    /// A new observation, or NaN where the forecast makes no sense.
    pub fn draw(&self, random: &mut impl Rng) -> f64 {
        let Self { noise, mean, argument } = *self;
        let count = |mean: f64, random: &mut _| match mean {
            ..=0.0 => 0.0,
            _ => Poisson::new(mean).map_or(f64::NAN, |law| law.sample(random)),
        };
        let deviate = |random: &mut _| argument * Distribution::<f64>::sample(&StandardNormal, random);
        match noise {
            Noise::Normal => mean + deviate(random),
            Noise::LogNormal => mean * deviate(random).exp(),
            _ if mean <= 0.0 => 0.0,
            Noise::Poisson => count(mean, random),
            Noise::NegativeBinomial => {
                Gamma::new(argument, mean / argument).map_or(f64::NAN, |law| count(law.sample(random), random))
            }
            Noise::Binomial => Binomial::new(argument.round() as u64, mean / argument)
                .map_or(f64::NAN, |law| law.sample(random) as f64),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn examples() -> [Forecast; 7] {
        let negbin = Noise::NegativeBinomial;
        let cases = [
            (Noise::Poisson, 1.0),
            (negbin, 0.7),
            (negbin, 12.0),
            (negbin, 1e4),
            (Noise::Binomial, 20.0),
            (Noise::Normal, 2.0),
            (Noise::LogNormal, 0.3),
        ];
        cases.map(|(noise, argument)| Forecast { noise, mean: 6.5, argument })
    }

    #[test]
    fn each_density_sums_to_one_and_has_residuals_of_variance_one() {
        for forecast in examples() {
            let step = if forecast.noise.is_discrete() { 1.0 } else { 0.05 };
            let values =
                (-1000..2000).map(|at| f64::from(at) * step).filter(|&y| forecast.noise.objection(y).is_none());
            let mut moments = [0.0; 3];
            for y in values {
                let chance = step * (forecast.ln_density(y) + forecast.noise.constant(y)).exp();
                (0..).zip(&mut moments).for_each(|(power, sum)| *sum += chance * forecast.residual(y).powi(power));
            }
            for (found, expected) in moments.into_iter().zip([1.0, 0.0, 1.0]) {
                assert!((found - expected).abs() < 1e-9, "{forecast:?}: {moments:?}");
            }
        }
    }

    #[test]
    fn the_scores_are_the_slopes_of_the_density() {
        for (forecast, y) in examples().into_iter().flat_map(|forecast| [(forecast, 1.0), (forecast, 11.0)]) {
            for (part, score) in forecast.scores(y).into_iter().enumerate() {
                let moved = |by: f64| {
                    let mut forecast = forecast;
                    *[&mut forecast.mean, &mut forecast.argument][part] += by * score.unit;
                    forecast.ln_density(y)
                };
                let slope = (moved(1e-5) - moved(-1e-5)) / 2e-5;
                assert!((slope - score.slope).abs() < 1e-7, "{forecast:?} at {y}: {slope} against {}", score.slope);
            }
        }
    }

    #[test]
    fn a_huge_k_is_poisson() {
        let negbin = Forecast { noise: Noise::NegativeBinomial, mean: 300.0, argument: 1e15 };
        assert!((negbin.ln_density(320.0) - (320.0 * 300f64.ln() - 300.0)).abs() < 1e-9);
    }

    #[test]
    fn draws_have_the_mean_and_the_variance() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for forecast in examples() {
            let residuals: Vec<f64> = (0..20_000).map(|_| forecast.residual(forecast.draw(&mut random))).collect();
            let moment = |power: i32| residuals.iter().map(|z| z.powi(power)).sum::<f64>() / 20_000.0;
            assert!(moment(1).abs() < 0.03 && (moment(2) - 1.0).abs() < 0.1, "{forecast:?}");
        }
    }
}
