//! The moves of a chain, and how they learn from a round of draws.

use nalgebra::DVector;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::clusters::{clusters, moments};
use super::mixture::{Component, Mixture, pick};

/// The lengths of the moves. The first is a fresh draw; the short ones work where the mixture fits badly.
const LENGTHS: [f64; 5] = [1.0, 0.7, 0.35, 0.15, 0.04];
/// Every move keeps this share of the best one's turns, so that its worth is still measured.
const LEAST_TURNS: f64 = 0.03;
/// The weight that stays with the peaks, and that of a component this many times as wide as the draws, in variance.
/// They lead to what the chains have not met yet.
const OF_PEAKS: f64 = 0.05;
const OF_WIDE: f64 = 0.03;
const WIDENING: f64 = 6.0;
/// The weight of the components that are fitted to the scouts. They follow a tail that curves out of the wide one.
const OF_OUTSKIRTS: f64 = 0.15;
/// A component is fitted for this many effective draws for each coordinate, up to a most.
const DRAWS_EACH: f64 = 6.0;
const MOST_COMPONENTS: usize = 10;
const MOST_POINTS: usize = 1500;

/// The logarithm of a density, up to a constant. It is minus infinity where the density is 0.
pub type LnDensity<'a> = dyn Fn(&DVector<f64>) -> f64 + Sync + 'a;

pub struct Kernel {
    peaks: Vec<Component>,
    mixture: Mixture,
    /// Of all the draws. It measures how far a move has gone.
    whole: Component,
    turns: [f64; LENGTHS.len()],
}

pub struct Chain {
    at: DVector<f64>,
    ln_density: f64,
    random: Xoshiro256PlusPlus,
    pub draws: Vec<DVector<f64>>,
    /// For each move, how often it was tried, and the squared distance that it covered.
    record: [[f64; 2]; LENGTHS.len()],
}

impl Chain {
    pub fn new(at: DVector<f64>, target: &LnDensity<'_>, random: &mut impl Rng) -> Self {
        let random = Xoshiro256PlusPlus::from_rng(random);
        Self { ln_density: target(&at), at, random, draws: Vec::new(), record: Default::default() }
    }

    /// A chain that sets out from here on another density.
    pub fn scout(&self, target: &LnDensity<'_>, random: &mut impl Rng) -> Self {
        Self::new(self.at.clone(), target, random)
    }

    /// Adds this many draws, `stride` moves apart.
    pub fn advance(&mut self, kernel: &Kernel, target: &LnDensity<'_>, count: usize, stride: usize) {
        let mut ln_proposal = kernel.mixture.ln_density(&self.at);
        for _ in 0..count {
            (0..stride).for_each(|_| self.try_move(kernel, target, &mut ln_proposal));
            self.draws.push(self.at.clone());
        }
    }

    /// Every move is reversible for the mixture, so all share one ratio of Metropolis and Hastings.
    fn try_move(&mut self, kernel: &Kernel, target: &LnDensity<'_>, ln_proposal: &mut f64) {
        let kind = pick(kernel.turns.into_iter(), &mut self.random);
        let proposed = match kind {
            0 => kernel.mixture.draw(&mut self.random),
            _ => kernel.mixture.step(&self.at, LENGTHS[kind], &mut self.random),
        };
        let ln_density = target(&proposed);
        let ln_there = kernel.mixture.ln_density(&proposed);
        let ln_ratio = (ln_density - ln_there) - (self.ln_density - *ln_proposal);
        self.record[kind][0] += 1.0;
        if self.random.random::<f64>().ln() < ln_ratio {
            // One leap into a tail is worth no more than a fresh draw.
            self.record[kind][1] += kernel.whole.distance(&proposed, &self.at).min(4.0 * proposed.len() as f64);
            self.at = proposed;
            self.ln_density = ln_density;
            *ln_proposal = ln_there;
        }
    }
}

impl Kernel {
    /// The weightiest peak comes first, and the weights add up to 1.
    pub fn new(peaks: &[Component]) -> Self {
        let mut turns = [0.25; LENGTHS.len()];
        turns[0] = 1.0;
        Self { peaks: peaks.to_vec(), mixture: Mixture(peaks.to_vec()), whole: peaks[0].clone(), turns }
    }

    /// From the chains' draws, which are worth `ess` independent ones, and are then forgotten. The `scouts`, with their
    /// own such count, have roamed a flatter density.
    pub fn learn(&mut self, chains: &mut [Chain], ess: f64, scouts: (&[Chain], f64), random: &mut impl Rng) {
        let total = |kind: usize, part: usize| chains.iter().map(|chain| chain.record[kind][part]).sum::<f64>();
        let gains: [f64; LENGTHS.len()] = std::array::from_fn(|kind| total(kind, 1) / total(kind, 0).max(1.0));
        let best = gains.into_iter().fold(f64::MIN_POSITIVE, f64::max);
        self.turns = gains.map(|gain| (gain / best).powi(3).max(LEAST_TURNS));
        if let Some(fitted) = self.fitted(chains, ess, random) {
            let outskirts = self.fitted(scouts.0, scouts.1, random);
            self.adopt(fitted, outskirts);
        }
        for chain in chains {
            chain.draws.clear();
            chain.record = Default::default();
        }
    }

    fn fitted(&self, chains: &[Chain], ess: f64, random: &mut impl Rng) -> Option<Fitted> {
        let all = chains.iter().flat_map(|chain| &chain.draws);
        let points: Vec<DVector<f64>> = all.clone().step_by(all.count().div_ceil(MOST_POINTS)).cloned().collect();
        let ess = ess.min(points.len() as f64);
        let size = points[0].len() as f64;
        let (count, mean, scatter) = moments(&points, |_| 1.0);
        // Few draws say little of a covariance, so the last one counts for as many as there are coordinates.
        let trust = ess / (ess + size);
        let whole = Component::new(1.0, mean, &(trust / count * scatter + (1.0 - trust) * self.whole.scale()))?;
        let parts = match ((ess / (DRAWS_EACH * size)) as usize).min(MOST_COMPONENTS) {
            ..2 => vec![whole.clone()],
            several => clusters(&points, ess / count, &whole, several, random),
        };
        Some(Fitted { whole, parts })
    }

    fn adopt(&mut self, fitted: Fitted, outskirts: Option<Fitted>) {
        let Fitted { whole, parts } = fitted;
        let of_outskirts = if outskirts.is_some() { OF_OUTSKIRTS } else { 0.0 };
        let mut components = weighted(parts, 1.0 - OF_PEAKS - OF_WIDE - of_outskirts);
        components.extend(outskirts.into_iter().flat_map(|outskirts| weighted(outskirts.parts, OF_OUTSKIRTS)));
        components.extend(Component::new(OF_WIDE, whole.centre.clone(), &(WIDENING * whole.scale())));
        for mut peak in self.peaks.iter().cloned() {
            peak.weight = OF_PEAKS / self.peaks.len() as f64;
            components.push(peak);
        }
        self.whole = whole;
        self.mixture = Mixture(components);
    }
}

/// A cloud of draws as one component, and as several whose weights add up to 1.
struct Fitted {
    whole: Component,
    parts: Vec<Component>,
}

fn weighted(mut components: Vec<Component>, share: f64) -> Vec<Component> {
    components.iter_mut().for_each(|component| component.weight *= share);
    components
}
