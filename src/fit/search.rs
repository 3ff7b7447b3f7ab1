//! The peaks of the likelihood, from many starts.
//!
//! No start learns from another, and they are taken in fixed rounds, so the threads change nothing.

use std::time::Instant;

use nalgebra::DVector;
use rayon::prelude::*;

use super::likelihood::Likelihood;
use super::prior::Unknown;
use super::scale::Scale;
use crate::base::text::{duration, number, plural};
use crate::base::{Error, Result};
use crate::numerics::trust_region::{Minimum, TrustRegion};

/// Points that are looked at for each unknown, to pick starts from.
const CANDIDATES: usize = 30;
/// The relative tolerance of their runs, which only rank them.
const RANKING: f64 = 1e-4;
/// A third of them lie within this factor of the first guess.
const NEAR_GUESS: f64 = 30.0;
/// The starts that climb side by side before it is asked whether more are needed.
const ROUND: usize = 6;
/// The most starts: a number for each unknown, within limits.
const STARTS_EACH: usize = 18;
const MOST_STARTS: usize = 180;
const MOST_CANDIDATES: usize = 10 * MOST_STARTS;
/// The dimensions of one Sobol sequence. Further unknowns take another seed.
const DIMENSIONS: usize = 256;
/// The search ends once the share of the ranges that leads to peaks not yet seen is expected to be under this
/// (Boender and Rinnooy Kan 1987). That takes 9 starts if all agree, and 15 if they find two peaks.
const UNSEEN: f64 = 0.03;
/// Peaks whose log-likelihoods differ by less than this count as one.
pub const SAME_HEIGHT: f64 = 1e-2;
/// The gains in log-likelihood at which a start ends, and at which the best does.
const ROUGH: f64 = 1e-5;
const FINE: f64 = 1e-10;
/// An information, or a change of the log-likelihood, that is only the solver's error.
const UNINFORMED: f64 = 1e-7;

pub struct Peaks {
    /// Where each start ended, the highest first.
    pub found: Vec<Minimum>,
    pub starts: usize,
}

impl Peaks {
    /// How many starts reached the highest.
    pub fn agreeing(&self) -> usize {
        self.found.iter().take_while(|peak| peak.at.value < self.found[0].at.value + SAME_HEIGHT).count()
    }

    fn unseen_share(&self) -> f64 {
        let settled: Vec<f64> = self.found.iter().filter(|peak| peak.has_converged).map(|peak| peak.at.value).collect();
        let distinct = settled.chunk_by(|a, b| b - a < SAME_HEIGHT.max(1e-2 * (a - settled[0]))).count() as f64;
        let count = settled.len() as f64;
        if count < 2.0 { 1.0 } else { distinct * (distinct + 1.0) / (count * (count - 1.0)) }
    }
}

impl Likelihood<'_> {
    pub fn climber<'a>(&self, bounds: &'a [[f64; 2]], tolerance: f64) -> TrustRegion<'a> {
        TrustRegion { bounds, tolerance, most_steps: 150 + 25 * bounds.len() }
    }

    /// The peak above a point, to full accuracy.
    pub fn polish(&self, from: &DVector<f64>) -> Option<Minimum> {
        let ends = self.ends();
        let climber = self.climber(&ends, FINE);
        climber
            .minimize(from, |z| self.misfit(z))
            .map(|peak| self.nearest_to_guess(climber.finish(peak, |z| self.misfit(z))))
    }

    /// The same height, with as many unknowns as the data allow back at their first guesses. An unknown that nothing
    /// observed depends on would otherwise be left wherever some start had it.
    fn nearest_to_guess(&self, mut peak: Minimum) -> Minimum {
        let guess = self.guess();
        for unknown in 0..guess.len() {
            if peak.at.curvature[(unknown, unknown)] > UNINFORMED || peak.x[unknown] == guess[unknown] {
                continue;
            }
            let mut x = peak.x.clone();
            x[unknown] = guess[unknown];
            if let Some(at) = self.misfit(&x).filter(|at| at.is_finite() && at.value <= peak.at.value + UNINFORMED) {
                peak = Minimum { x, at, ..peak };
            }
        }
        peak
    }

    pub fn guess(&self) -> DVector<f64> {
        let inside =
            |(unknown, scale): (&Unknown, &Scale)| scale.coordinate(unknown.guess).clamp(scale.ends[0], scale.ends[1]);
        self.problem.unknowns.iter().zip(&self.scales).map(inside).collect::<Vec<_>>().into()
    }

    /// In turn near the first guess, anywhere on the scale, and where the prior puts it. A spread would only blur
    /// the ranking, and so stays at its guess unless `moves_spreads`.
    fn candidate(&self, index: usize, moves_spreads: bool) -> DVector<f64> {
        let mut z = self.guess();
        for (at, (unknown, scale)) in self.problem.unknowns.iter().zip(&self.scales).enumerate() {
            let seed = (3 * (at / DIMENSIONS) + index % 3) as u32;
            let share = f64::from(sobol_burley::sample((index / 3) as u32, (at % DIMENSIONS) as u32, seed)).max(1e-9);
            let [low, high] = match index % 3 {
                _ if self.is_spread[at] && !moves_spreads => continue,
                0 => [-1.0, 1.0].map(|side| z[at] + side * NEAR_GUESS.ln()),
                1 if unknown.bounds.iter().all(|bound| bound.is_finite()) => scale.ends,
                _ => [scale.coordinate(unknown.quantile(share)); 2],
            }
            .map(|end| end.clamp(scale.ends[0], scale.ends[1]));
            z[at] = low + share * (high - low);
        }
        z
    }

    /// The first guess, and then the likeliest candidates by turns with the others, since the likeliest may all lie
    /// round one low peak.
    fn starts(&self, moves_spreads: bool) -> Vec<DVector<f64>> {
        let count = (CANDIDATES * self.scales.len()).min(MOST_CANDIDATES);
        let judge = |index: usize| {
            let z = self.candidate(index, moves_spreads);
            Some((self.ln_within(RANKING, &self.values_at(&z)).ok()?, z)).filter(|judged| judged.0.is_finite())
        };
        let candidates: Vec<(f64, DVector<f64>)> = (0..count).into_par_iter().filter_map(judge).collect();
        let mut ranked: Vec<usize> = (0..candidates.len()).collect();
        ranked.sort_by(|&a, &b| candidates[b].0.total_cmp(&candidates[a].0));
        let mut is_taken = vec![false; candidates.len()];
        let order = ranked.into_iter().enumerate().flat_map(|(plain, likely)| [likely, plain]);
        let new = order.filter(|&at| !std::mem::replace(&mut is_taken[at], true));
        [self.guess()].into_iter().chain(new.map(|at| candidates[at].1.clone())).collect()
    }

    pub fn peaks(&self) -> Result<Peaks> {
        let progress = self.problem.progress;
        let mut starts = self.starts(false);
        if starts.len() == 1 {
            starts = self.starts(true);
        }
        starts.truncate((STARTS_EACH * self.scales.len()).clamp(1, MOST_STARTS));
        let ends = self.ends();
        let climb = |start: &DVector<f64>| self.climber(&ends, ROUGH).minimize(start, |z| self.misfit(z));
        let mut peaks = Peaks { found: Vec::new(), starts: 0 };
        let began = Instant::now();
        for round in starts.chunks(ROUND) {
            peaks.found.par_extend(round.par_iter().filter_map(climb));
            peaks.found.sort_by(|a, b| a.at.value.total_cmp(&b.at.value));
            peaks.starts += round.len();
            progress.check()?;
            let best = || peaks.found.first().map_or("none".into(), |peak| number(-peak.at.value));
            progress.report(None, || format!("{} starts, best log-likelihood {}", peaks.starts, best()));
            if peaks.starts > 2 * self.scales.len() && peaks.unseen_share() < UNSEEN && peaks.agreeing() > 1 {
                break;
            }
        }
        progress.tell(|| format!("{} took {}", plural(peaks.starts, "climb"), duration(began.elapsed().as_secs_f64())));
        for peak in &peaks.found {
            let state = if peak.has_converged { "" } else { ", still climbing" };
            let place = || self.values_at(&peak.x).into_iter().map(number).collect::<Vec<_>>().join(", ");
            progress.tell(|| format!("a start ended at {}{state}: {}", number(-peak.at.value), place()));
        }
        let Some(best) = peaks.found.first_mut() else { return Err(self.hopeless()) };
        *best = self.polish(&best.x).unwrap_or_else(|| best.clone());
        progress.check().map(|()| peaks)
    }

    fn hopeless(&self) -> Error {
        let cause = self.explain(&self.values_at(&self.guess()));
        match cause.is_input() || self.scales.is_empty() {
            true => cause,
            false => {
                Error::failed("no values were found at which the data are possible; at the first guess:").and(cause)
            }
        }
    }
}
