//! How far chains can be trusted, from their ranks (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

use crate::numerics::distribution::normal_quantile;
use crate::numerics::vector::dot;

/// The share of the draws that counts as a tail.
const TAIL: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub struct Diagnosis {
    /// The effective sample size of the bulk.
    pub ess: f64,
    /// The lesser of those of the two tails.
    pub tail_ess: f64,
    pub rhat: f64,
}

/// Chains of one length, one after another.
struct Chains {
    values: Vec<f64>,
    length: usize,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl Chains {
    fn mapped(&self, change: impl Fn(f64) -> f64) -> Self {
        Self { values: self.values.iter().copied().map(change).collect(), length: self.length }
    }

    /// Each value replaced by the normal score of its rank. Ties share theirs.
    fn normal_scores(&self) -> Self {
        let mut order: Vec<usize> = (0..self.values.len()).collect();
        order.sort_unstable_by(|&a, &b| self.values[a].total_cmp(&self.values[b]));
        let mut values = vec![0.0; order.len()];
        let mut below = 0.0;
        for tied in order.chunk_by(|&a, &b| self.values[a] == self.values[b]) {
            let rank = below + 0.5 * (tied.len() as f64 + 1.0);
            let score = normal_quantile((rank - 0.375) / (order.len() as f64 + 0.25));
            tied.iter().for_each(|&at| values[at] = score);
            below += tied.len() as f64;
        }
        Self { values, length: self.length }
    }

    /// Each chain less its mean, and the variance of those means.
    fn centred(&self) -> (Self, f64) {
        let means: Vec<f64> = self.values.chunks(self.length).map(mean).collect();
        let overall = mean(&means);
        let between = means.iter().map(|mean| (mean - overall).powi(2)).sum::<f64>() / (means.len() - 1) as f64;
        let values = self.values.iter().enumerate().map(|(at, value)| value - means[at / self.length]).collect();
        (Self { values, length: self.length }, between)
    }

    /// Of centred chains, averaged over them.
    fn autocovariance(&self, lag: usize) -> f64 {
        let products = self.values.chunks(self.length).map(|chain| dot(&chain[lag..], &chain[..self.length - lag]));
        products.sum::<f64>() / self.values.len() as f64
    }

    /// The variance within chains, and that of all the draws as the chains' spread suggests it.
    fn variances(&self, between: f64) -> [f64; 2] {
        let biased = self.autocovariance(0);
        [biased * self.length as f64 / (self.length - 1) as f64, biased + between]
    }

    fn rhat(&self) -> f64 {
        let (centred, between) = self.centred();
        let [within, overall] = centred.variances(between);
        if within > 0.0 { (overall / within).sqrt() } else { f64::INFINITY }
    }

    /// By Geyer's initial monotone sequence. It is never more than the draws.
    fn ess(&self) -> f64 {
        let (centred, between) = self.centred();
        let [within, overall] = centred.variances(between);
        if overall <= 0.0 {
            return 1.0;
        }
        let correlation =
            |lag: usize| if lag == 0 { 1.0 } else { 1.0 - (within - centred.autocovariance(lag)) / overall };
        let pairs = (0..self.length / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
        let mut least = f64::INFINITY;
        let mut time = -1.0;
        for pair in pairs.take_while(|&pair| pair > 0.0) {
            least = least.min(pair);
            time += 2.0 * least;
        }
        self.values.len() as f64 / f64::max(time, 1.0)
    }
}

/// The chains have one length, of at least 4. Each is split in half, so that a drift shows too.
pub fn diagnose(chains: &[Vec<f64>]) -> Diagnosis {
    let length = chains[0].len() / 2;
    let halves = Chains { values: chains.iter().flat_map(|chain| &chain[..2 * length]).copied().collect(), length };
    let scores = halves.normal_scores();
    let edge = normal_quantile(TAIL);
    let tail_ess = |side: f64| scores.mapped(|score| f64::from(side * score <= edge)).ess();
    Diagnosis {
        ess: scores.ess(),
        tail_ess: tail_ess(1.0).min(tail_ess(-1.0)),
        // Folded, the scores show chains that agree in place but not in spread.
        rhat: scores.rhat().max(scores.mapped(f64::abs).normal_scores().rhat()),
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn autoregressive(memory: f64) -> Vec<Vec<f64>> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut x = 0.0;
        let mut next = |_| {
            x = memory * x + random.sample::<f64, _>(StandardNormal);
            x
        };
        (0..4).map(|_| (0..10_000).map(&mut next).collect()).collect()
    }

    #[test]
    fn an_autoregression_has_its_known_sample_size() {
        for memory in [0.0, 0.5, 0.9] {
            let found = diagnose(&autoregressive(memory));
            let expected = 40_000.0 * (1.0 - memory) / (1.0 + memory);
            assert!((found.ess / expected - 1.0).abs() < 0.12 && found.rhat < 1.005, "{found:?} for {memory}");
        }
    }

    #[test]
    fn a_chain_that_is_elsewhere_or_wider_or_stuck_is_seen() {
        for change in [|x| x + 1.0, |x| 3.0 * x, |_| 0.0] as [fn(f64) -> f64; 3] {
            let mut chains = autoregressive(0.0);
            chains[0].iter_mut().for_each(|x| *x = change(*x));
            assert!(diagnose(&chains).rhat > 1.05);
        }
    }
}
