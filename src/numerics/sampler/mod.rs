//! Draws from a density, by Markov chains that tune their own moves and run until they agree.
//!
//! A round that goes too slowly teaches the kernel and is thrown away, so all the draws that are kept come from one
//! fixed kernel. Each chain has its own random numbers, and so the threads change nothing.

mod clusters;
mod diagnostics;
mod kernel;
mod mixture;

use nalgebra::DVector;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

pub use self::diagnostics::Diagnosis;
use self::diagnostics::diagnose;
pub use self::kernel::LnDensity;
use self::kernel::{Chain, Kernel};
pub use self::mixture::{Component, normalise};

const CHAINS: usize = 4;
/// What Vehtari and others (2021) ask of four chains.
pub const LEAST_ESS: f64 = 400.0;
pub const MOST_RHAT: f64 = 1.01;
/// The moves of each chain in the first round, for each coordinate.
const FIRST_ROUND: usize = 30;
/// Draws are stored about this many to an effective one.
const STORED_EACH: f64 = 4.0;
/// The most moves for each coordinate and each effective draw that is wanted: twenty times what a tuned random walk
/// takes on a normal density (Roberts, Gelman and Gilks 1997).
const BUDGET: f64 = 66.0;
/// The fewest draws of a chain from which an effective sample size is estimated.
const FEWEST: usize = 20;
/// Scouts roam this power of the density, which gives its far tails a fair part of the mass.
const TEMPERING: f64 = 0.4;
/// They make this share of the moves that the chains still lack, but no more than those have made.
const SCOUTING: f64 = 0.1;

pub struct Sample {
    /// In random order.
    pub draws: Vec<DVector<f64>>,
    /// For each coordinate, the effective size of `draws`.
    pub ess: Vec<f64>,
    /// For each coordinate, of the whole chains that the draws were taken from.
    pub diagnoses: Vec<Diagnosis>,
    pub moves: usize,
}

impl Diagnosis {
    pub fn least_ess(&self) -> f64 {
        self.ess.min(self.tail_ess)
    }

    pub fn suffices(&self) -> bool {
        self.least_ess() >= LEAST_ESS && self.rhat <= MOST_RHAT
    }
}

fn diagnoses(chains: &[&[DVector<f64>]]) -> Vec<Diagnosis> {
    let coordinate = |at: usize| -> Vec<Vec<f64>> {
        chains.iter().map(|draws| draws.iter().map(|draw| draw[at]).collect()).collect()
    };
    (0..chains[0][0].len()).into_par_iter().map(|at| diagnose(&coordinate(at))).collect()
}

/// The share of the way that the slowest coordinate has come. The excess of R-hat falls as one over the length.
fn share_done(diagnoses: &[Diagnosis], wanted: f64) -> f64 {
    let shares = |found: &Diagnosis| {
        [found.ess / wanted, found.least_ess() / LEAST_ESS, (MOST_RHAT - 1.0) / (found.rhat - 1.0).max(1e-9)]
    };
    diagnoses.iter().flat_map(shares).fold(f64::INFINITY, f64::min)
}

fn of_chains(chains: &[Chain]) -> Vec<Diagnosis> {
    diagnoses(&chains.iter().map(|chain| &chain.draws[..]).collect::<Vec<_>>())
}

/// The effective sizes of the coordinates, rising.
fn sorted_sizes(found: &[Diagnosis]) -> Vec<f64> {
    let mut sizes: Vec<f64> = found.iter().map(|found| found.ess).collect();
    sizes.sort_by(f64::total_cmp);
    sizes
}

/// Sends a chain out from each, to find where the tails lie.
fn scouts(chains: &[Chain], kernel: &Kernel, target: &LnDensity<'_>, moves: f64, random: &mut impl Rng) -> Vec<Chain> {
    let tempered = |x: &DVector<f64>| TEMPERING * target(x);
    let mut scouts: Vec<Chain> = chains.iter().map(|chain| chain.scout(&tempered, random)).collect();
    let length = (moves as usize / CHAINS).max(FEWEST);
    scouts.par_iter_mut().for_each(|scout| scout.advance(kernel, &tempered, length, 1));
    scouts
}

/// `peaks` are Laplace's approximations, the weightiest first. `go_on` hears the share of the way that is done.
pub fn sample<E>(
    target: &LnDensity<'_>,
    peaks: &[Component],
    count: usize,
    seed: u64,
    go_on: impl Fn(f64) -> Result<(), E>,
) -> Result<Sample, E> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let size = peaks[0].centre.len();
    let wanted = LEAST_ESS.max(count as f64);
    let budget = BUDGET * size as f64 * wanted;
    let mut kernel = Kernel::new(peaks);
    let starts = peaks.iter().cycle().take(CHAINS);
    let mut chains: Vec<Chain> = starts.map(|peak| Chain::new(peak.centre.clone(), target, random)).collect();
    let mut length = FIRST_ROUND * size.max(2);
    let mut stride = 1;
    let mut moves = 0.0;
    loop {
        let is_first = moves == 0.0;
        chains.par_iter_mut().for_each(|chain| chain.advance(&kernel, target, length, stride));
        moves += (CHAINS * length * stride) as f64;
        let found = of_chains(&chains);
        let done = share_done(&found, wanted);
        go_on(done.min(1.0))?;
        if !is_first && (done >= 1.0 || moves >= budget) {
            return Ok(thinned(&chains, count, found, moves as usize, random));
        }
        let kept = (CHAINS * chains[0].draws.len() * stride) as f64;
        let lacking = kept * (done.recip() - 1.0);
        let mut next = (1.05 * lacking).max(0.1 * kept).min(moves);
        // Learning again pays while the rest of the way would take more moves than all so far.
        if is_first || (lacking > moves && moves < 0.5 * budget) {
            let sizes = sorted_sizes(&found);
            let scouting = (SCOUTING * lacking).min(moves);
            let scouts = scouts(&chains, &kernel, target, scouting, random);
            moves += scouting;
            let of_scouts = sorted_sizes(&of_chains(&scouts))[size / 2];
            kernel.learn(&mut chains, sizes[size / 2], (&scouts, of_scouts), random);
            next = 2.0 * kept;
            stride = (kept / (STORED_EACH * sizes[size - 1]).max(wanted)).max(1.0) as usize;
        }
        length = ((next.min(budget - moves) / (CHAINS * stride) as f64).ceil() as usize).max(FEWEST);
    }
}

fn thinned(
    chains: &[Chain],
    count: usize,
    whole: Vec<Diagnosis>,
    moves: usize,
    random: &mut Xoshiro256PlusPlus,
) -> Sample {
    let each = count.div_ceil(CHAINS).max(FEWEST);
    let evenly = |chain: &Chain| (0..each).map(|at| chain.draws[at * chain.draws.len() / each].clone()).collect();
    let kept: Vec<Vec<DVector<f64>>> = chains.iter().map(evenly).collect();
    let own = diagnoses(&kept.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let ess = own.iter().zip(&whole).map(|(own, whole)| own.ess.min(whole.ess).min(count as f64)).collect();
    let mut draws = kept.concat();
    draws.shuffle(random);
    draws.truncate(count);
    Sample { draws, ess, diagnoses: whole, moves }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    fn peak(weight: f64, centre: DVector<f64>, variance: f64) -> Component {
        let scale = variance * DMatrix::identity(centre.len(), centre.len());
        Component::new(weight, centre, &scale).unwrap()
    }

    fn draw(target: &LnDensity<'_>, peaks: &[Component]) -> Sample {
        sample(target, peaks, 1000, 1, |_| Ok::<(), ()>(())).unwrap()
    }

    /// Within four Monte Carlo errors.
    #[track_caller]
    fn assert_mean(sample: &Sample, of: impl Fn(&DVector<f64>) -> f64, expected: f64, sd: f64) {
        let mean = sample.draws.iter().map(of).sum::<f64>() / sample.draws.len() as f64;
        let ess = sample.ess.iter().copied().fold(f64::INFINITY, f64::min);
        assert!(sample.diagnoses.iter().all(Diagnosis::suffices), "{:?}", sample.diagnoses);
        assert!((mean - expected).abs() < 4.0 * sd / ess.sqrt(), "{mean} for {expected}, with an ESS of {ess}");
    }

    #[test]
    fn follows_a_curved_ridge() {
        let banana = |x: &DVector<f64>| -0.5 * (x[0].powi(2) + ((x[1] - x[0].powi(2)) / 0.2).powi(2));
        let sample = draw(&banana, &[peak(1.0, DVector::from(vec![0.0, 0.0]), 0.04)]);
        assert_mean(&sample, |x| x[0], 0.0, 1.0);
        assert_mean(&sample, |x| x[1], 1.0, 2.04f64.sqrt());
    }

    #[test]
    fn scouts_roam_a_normal_density_as_widely_as_its_tempering_says() {
        let normal = |x: &DVector<f64>| -0.5 * x.norm_squared();
        let peaks = [peak(1.0, DVector::zeros(1), 2.0)];
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let chains: Vec<Chain> = (0..CHAINS).map(|_| Chain::new(DVector::zeros(1), &normal, random)).collect();
        let scouts = scouts(&chains, &Kernel::new(&peaks), &normal, 40_000.0, random);
        let squares: f64 = scouts.iter().flat_map(|scout| &scout.draws).map(|x| x[0] * x[0]).sum();
        let error = (2.0 / of_chains(&scouts)[0].ess).sqrt();
        assert!((TEMPERING * squares / 40_000.0 - 1.0).abs() < 4.0 * error, "{squares}");
    }

    #[test]
    fn weighs_two_peaks_whatever_it_is_told() {
        let normal = |x: f64, mean: f64| (-0.5 * (x - mean).powi(2)).exp();
        let twin = |x: &DVector<f64>| (0.8 * normal(x[0], -15.0) + 0.2 * normal(x[0], 15.0)).ln();
        let sample =
            draw(&twin, &[peak(0.5, DVector::from(vec![-15.0]), 1.0), peak(0.5, DVector::from(vec![15.0]), 1.0)]);
        assert_mean(&sample, |x| f64::from(x[0] > 0.0), 0.2, 0.4);
    }

    #[test]
    fn owns_up_to_chains_that_cannot_meet() {
        // Two needles, which no proposal of this width finds.
        let needles = |x: &DVector<f64>| if (x[0].abs() - 1.0).abs() < 1e-12 { 0.0 } else { f64::NEG_INFINITY };
        let sample =
            draw(&needles, &[peak(0.5, DVector::from(vec![-1.0]), 1.0), peak(0.5, DVector::from(vec![1.0]), 1.0)]);
        assert!(!sample.diagnoses[0].suffices());
    }
}
