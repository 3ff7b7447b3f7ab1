//! The one source of draws. Draw `i` depends on the seed and on `i` alone, so threads and shards change nothing.
//!
//! Priors are drawn from Sobol's sequence under Owen's scrambling (Burley 2020). Each draw follows the priors, and
//! together they cover them more evenly than independent ones, so that a mean settles sooner.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::base::text::whole;
use crate::base::{Error, Result, limits};
use crate::fit::{Posterior, Prior, Unknown, Unknowns};

/// The points and the dimensions of one scrambled sequence. Past either, another is scrambled afresh.
const SOBOL_POINTS: usize = 1 << 16;
const SOBOL_DIMENSIONS: usize = sobol_burley::NUM_DIMENSIONS as usize;
/// The gap between the shares that the sequence can give. A draw takes the middle of its gap, and so never 0.
const SOBOL_GRAIN: f64 = 1.0 / (1 << 23) as f64;

pub type Random = Xoshiro256PlusPlus;

/// What the user asked of the draws.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sampling {
    /// Each question has its own usual number.
    pub draws: Option<usize>,
    pub seed: u64,
    /// From the priors, even if there are observations.
    pub ignores_data: bool,
}

impl Default for Sampling {
    fn default() -> Self {
        Self { draws: None, seed: 1, ignores_data: false }
    }
}

/// What random numbers are for. Each purpose has its own, so that one more of one kind moves none of another.
#[derive(Clone, Copy)]
pub enum Purpose {
    Scrambling,
    FreshSeed,
    Events,
    Noise,
}

#[derive(Clone)]
pub enum Source {
    /// Nothing is unknown.
    None,
    Priors,
    /// Every combination of listed values, with the last unknown moving fastest, and then round again.
    Combinations(usize),
    Posterior(Arc<Posterior>),
}

impl Source {
    pub fn name(&self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Priors | Self::Combinations(_) => "prior",
            Self::Posterior(_) => "posterior",
        }
    }
}

#[derive(Clone)]
pub struct Draws {
    pub unknowns: Unknowns,
    pub source: Source,
    pub count: usize,
    pub seed: u64,
}

/// The generator for one purpose and one index under a seed.
pub fn random(seed: u64, purpose: Purpose, index: usize) -> Random {
    let stirred = |word: u64| Random::seed_from_u64(word).random::<u64>();
    Random::seed_from_u64(stirred(stirred(seed) ^ purpose as u64) ^ index as u64)
}

/// One coordinate of one point of the sequence, strictly between 0 and 1.
pub fn share(seed: u64, point: usize, dimension: usize) -> f64 {
    let sequence = point / SOBOL_POINTS * limits::UNKNOWNS + dimension / SOBOL_DIMENSIONS;
    let scramble = random(seed, Purpose::Scrambling, sequence).random();
    let low = sobol_burley::sample((point % SOBOL_POINTS) as u32, (dimension % SOBOL_DIMENSIONS) as u32, scramble);
    f64::from(low) + SOBOL_GRAIN / 2.0
}

fn listed(unknown: &Unknown) -> Option<&[f64]> {
    if let Prior::Values(values) = &unknown.prior { Some(values) } else { None }
}

impl Sampling {
    /// The number of draws asked for, or else the `usual` one.
    pub fn count(&self, usual: usize) -> Result<usize> {
        let count = self.draws.unwrap_or(usual);
        if !(1..=limits::DRAWS).contains(&count) {
            return Err(Error::input(format!("`--draws` must be from 1 to {}", whole(limits::DRAWS)))
                .help("for more, run again with another `--seed`"));
        }
        Ok(count)
    }
}

impl Draws {
    /// Where every unknown is a list, the draws are all the combinations, unless those are too many to run.
    pub fn of_priors(unknowns: Unknowns, count: usize, seed: u64) -> Self {
        let combinations = unknowns.iter().try_fold(1usize, |all, unknown| all.checked_mul(listed(unknown)?.len()));
        let (source, count) = match combinations.filter(|&all| all <= limits::DRAWS) {
            _ if unknowns.is_empty() => (Source::None, count),
            Some(all) => (Source::Combinations(all), all),
            None => (Source::Priors, count),
        };
        Self { unknowns, source, count, seed }
    }

    pub fn of_posterior(unknowns: Unknowns, posterior: Posterior, seed: u64) -> Self {
        Self { unknowns, count: posterior.samples.len(), source: Source::Posterior(posterior.into()), seed }
    }

    /// For runs that differ by chance too: combinations go round, each as often, until there are at least so many.
    pub fn repeated_to(self, least: usize) -> Self {
        match self.source {
            Source::Combinations(all) => Self { count: least.next_multiple_of(all), ..self },
            _ => self,
        }
    }

    /// The first so many, and the rest as fresh draws that owe nothing to those. Combinations are all in both.
    pub fn split(self, first: usize) -> (Self, Self) {
        let seed = random(self.seed, Purpose::FreshSeed, 0).random();
        let part = |posterior: &Posterior, rows: &[Vec<f64>]| {
            Self::of_posterior(
                self.unknowns.clone(),
                Posterior { samples: rows.to_vec(), ..posterior.clone() },
                self.seed,
            )
        };
        let first = first.min(self.count);
        match &self.source {
            Source::Combinations(_) => (self.clone(), self),
            Source::Posterior(all) => (part(all, &all.samples[..first]), part(all, &all.samples[first..])),
            _ => (Self { count: first, ..self.clone() }, Self { count: self.count - first, seed, ..self }),
        }
    }

    /// The value of each unknown in a draw.
    pub fn values(&self, draw: usize) -> Vec<f64> {
        match &self.source {
            Source::Posterior(posterior) => posterior.samples[draw].clone(),
            Source::Combinations(all) => {
                let mut period = *all;
                let pick = |values: &[f64]| {
                    period /= values.len();
                    values[draw / period % values.len()]
                };
                self.unknowns.iter().filter_map(listed).map(pick).collect()
            }
            Source::None | Source::Priors => {
                let value = |(at, unknown): (usize, &Unknown)| unknown.quantile(share(self.seed, draw, at));
                self.unknowns.iter().enumerate().map(value).collect()
            }
        }
    }

    /// The same with their slots, for `Instance::with`.
    pub fn changes(&self, draw: usize) -> impl Iterator<Item = (usize, f64)> {
        self.unknowns.iter().map(|unknown| unknown.slot).zip(self.values(draw))
    }

    pub fn random(&self, purpose: Purpose, draw: usize) -> Random {
        random(self.seed, purpose, draw)
    }

    pub fn posterior(&self) -> Option<&Posterior> {
        if let Source::Posterior(posterior) = &self.source { Some(posterior) } else { None }
    }

    /// What the sampler had to say.
    pub fn warnings(&self) -> Vec<String> {
        self.posterior().map_or(Vec::new(), |posterior| posterior.warnings.clone())
    }

    /// Why they cannot be trusted, if they cannot.
    pub fn failure(&self) -> Option<Error> {
        self.posterior()?.failure.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lists(lists: &[&[f64]]) -> Unknowns {
        let unknown = |(slot, values): (usize, &&[f64])| Unknown {
            name: String::new(),
            slot,
            guess: 0.0,
            bounds: [0.0; 2],
            prior: Prior::Values(values.to_vec()),
        };
        Unknowns(lists.iter().enumerate().map(unknown).collect())
    }

    #[test]
    fn listed_values_give_each_combination_once_and_then_go_round() {
        let draws = Draws::of_priors(lists(&[&[1.0, 2.0], &[5.0, 6.0, 7.0]]), 1000, 1);
        let all: Vec<Vec<f64>> = (0..draws.count).map(|draw| draws.values(draw)).collect();
        assert_eq!(all, [[1.0, 5.0], [1.0, 6.0], [1.0, 7.0], [2.0, 5.0], [2.0, 6.0], [2.0, 7.0]]);
        let repeated = draws.repeated_to(10);
        assert_eq!((repeated.count, repeated.values(10)), (12, all[4].clone()));
    }

    #[test]
    fn shares_are_uniform_and_uncorrelated_also_past_one_sequence() {
        const POINTS: usize = 4096;
        for (start, dimensions) in [(0, [0, 1]), (0, [3, 3 + SOBOL_DIMENSIONS]), (SOBOL_POINTS - 100, [0, 7])] {
            let points = (start..start + POINTS).map(|point| dimensions.map(|at| share(7, point, at) - 0.5));
            let mean = |of: fn([f64; 2]) -> f64| points.clone().map(of).sum::<f64>() / POINTS as f64;
            assert!(mean(|[x, _]| x).abs() < 1e-3 && (mean(|[_, y]| y * y) - 1.0 / 12.0).abs() < 1e-3);
            assert!(mean(|[x, y]| 12.0 * x * y).abs() < 4.0 / (POINTS as f64).sqrt());
        }
    }
}
