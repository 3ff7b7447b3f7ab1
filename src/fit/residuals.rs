//! Whether a fitted curve misses its data by more than the noise allows.

use statrs::function::gamma::checked_gamma_ur;

use super::noise::Forecast;
use super::streams::Stream;
use crate::base::text::significant;
use crate::model::Instance;
use crate::scenario::Noise;

/// A normal deviate that chance passes about once in 400 fits.
const UNLIKELY: f64 = 2.8;
/// The chance below which a spread is too wide.
const TOO_WIDE: f64 = 2e-3;
/// With less expected than this, one case is a huge residual that says nothing of the spread.
const LEAST_MEAN: f64 = 0.5;
/// Residuals whose mean square is under this are too small to matter, whatever their pattern.
const NEGLIGIBLE: f64 = 0.25;
const FEWEST_ROWS: usize = 6;

#[derive(Clone)]
pub struct Fitted {
    pub stream: Stream,
    /// One for each row.
    pub forecasts: Vec<Forecast>,
}

/// The correlation of each value with the next, about 0, as a normal deviate under independence.
fn persistence(residuals: &[f64]) -> f64 {
    let lagged: f64 = residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
    lagged / residuals.iter().map(|z| z * z).sum::<f64>() * (residuals.len() as f64 + 2.0).sqrt()
}

impl Fitted {
    /// Pearson's, each with its time.
    pub fn residuals(&self) -> impl Iterator<Item = (f64, f64)> {
        self.stream.rows.iter().zip(&self.forecasts).map(|(row, forecast)| (row.t, forecast.residual(row.observed)))
    }

    /// `unknowns` is this stream's share of those that were fitted.
    pub fn misses(&self, instance: &Instance, unknowns: f64) -> Vec<String> {
        let is_telling = |forecast: &Forecast| !forecast.noise.is_discrete() || forecast.mean >= LEAST_MEAN;
        let rows = self.residuals().zip(&self.forecasts).filter(|row| is_telling(row.1));
        let (times, residuals): (Vec<f64>, Vec<f64>) = rows.map(|row| row.0).unzip();
        let squares: f64 = residuals.iter().map(|z| z * z).sum();
        if residuals.len() < FEWEST_ROWS || squares < NEGLIGIBLE * residuals.len() as f64 {
            return Vec::new();
        }
        let freedom = (residuals.len() as f64 - unknowns).max(1.0);
        let is_wide = checked_gamma_ur(freedom / 2.0, squares / 2.0).is_ok_and(|chance| chance < TOO_WIDE);
        let runs = (persistence(&residuals) > UNLIKELY).then(|| self.longest_run(instance, &times, &residuals));
        // Runs widen any spread, and only Poisson noise has none of its own to blame.
        let is_wide = is_wide && (runs.is_none() || self.stream.noise == Noise::Poisson);
        runs.into_iter().chain(is_wide.then(|| self.too_wide(squares / freedom))).collect()
    }

    fn longest_run(&self, instance: &Instance, times: &[f64], residuals: &[f64]) -> String {
        let rows: Vec<(&f64, &f64)> = times.iter().zip(residuals).collect();
        let weight = |run: &&[(&f64, &f64)]| run.iter().map(|row| row.1.abs()).sum::<f64>();
        let runs = rows.chunk_by(|a, b| (*a.1 > 0.0) == (*b.1 > 0.0));
        let run = runs.max_by(|a, b| weight(a).total_cmp(&weight(b))).unwrap_or(&rows);
        format!(
            "the residuals of `{}` come in runs, so the model misses its shape and the intervals are too narrow: \
             the data lie {} the curve from {} to {}",
            self.stream.name,
            if *run[0].1 > 0.0 { "above" } else { "below" },
            instance.describe_time(*run[0].0),
            instance.describe_time(*run[run.len() - 1].0)
        )
    }

    fn too_wide(&self, ratio: f64) -> String {
        let (law, advice) = match self.stream.noise {
            Noise::Poisson => ("Poisson", "; try `noise = \"negbin\"`"),
            other => (other.name(), ""),
        };
        format!(
            "the spread of `{}` is too wide for its {law} noise, with {} times the variance, so the intervals are too narrow{advice}",
            self.stream.name,
            significant(ratio, 2)
        )
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn independent_residuals_seldom_persist_and_a_wave_does() {
        let mut noise = StandardNormal.sample_iter(Xoshiro256PlusPlus::seed_from_u64(1));
        let mut series = |wave: f64| -> Vec<f64> {
            (0..40).zip(&mut noise).map(|(day, z): (i32, f64)| z + wave * (f64::from(day) / 4.0).sin()).collect()
        };
        let mut alarms = |wave: f64| (0..1000).filter(|_| persistence(&series(wave)) > UNLIKELY).count();
        assert!(alarms(0.0) <= 10);
        assert!(alarms(2.5) >= 990);
    }
}
