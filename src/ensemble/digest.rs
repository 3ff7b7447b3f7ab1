//! The quantiles of more numbers than can be kept, by a t-digest (Dunning and Ertl 2019).
//!
//! Neighbours are pooled into centroids, which are smallest in the tails.

use std::f64::consts::{FRAC_PI_2, PI};

use super::summary::{Coverage, LEVELS, Moments, Summary, rising};

#[derive(Clone, Copy)]
struct Centroid {
    mean: f64,
    count: f64,
}

#[derive(Clone, Default)]
pub struct Digest {
    centroids: Vec<Centroid>,
    moments: Moments,
}

impl Digest {
    /// Takes in finite values, and then holds about `size` centroids.
    pub fn absorb(&mut self, values: &mut [f64], size: usize) {
        self.moments = self.moments.joined(Moments::of(values));
        values.sort_unstable_by(rising);
        let mut all = std::mem::take(&mut self.centroids);
        all.extend(values.iter().map(|&mean| Centroid { mean, count: 1.0 }));
        // A stable sort finds the two sorted runs, and only merges them.
        all.sort_by(|a, b| rising(&a.mean, &b.mean));
        let total = self.moments.count;
        let reach_from = |passed: f64| {
            let angle = (2.0 * passed / total - 1.0).asin() + PI / size as f64;
            total * (angle.min(FRAC_PI_2).sin() + 1.0) / 2.0
        };
        let mut passed = 0.0;
        let mut reach = 0.0;
        for next in all {
            match self.centroids.last_mut() {
                Some(open) if passed + next.count <= reach => {
                    open.count += next.count;
                    open.mean += (next.mean - open.mean) * next.count / open.count;
                }
                _ => {
                    reach = reach_from(passed);
                    self.centroids.push(next);
                }
            }
            passed += next.count;
        }
        self.centroids.shrink_to_fit();
    }

    /// Each centroid stands at the middle of its ranks.
    fn quantile(&self, level: f64) -> f64 {
        let rank = level * (self.moments.count - 1.0) + 0.5;
        let mut middle = self.centroids[0].count / 2.0;
        for pair in self.centroids.windows(2) {
            let gap = pair[0].count.midpoint(pair[1].count);
            if rank <= middle + gap {
                return pair[0].mean + ((rank - middle) / gap).max(0.0) * (pair[1].mean - pair[0].mean);
            }
            middle += gap;
        }
        self.centroids[self.centroids.len() - 1].mean
    }

    pub fn summary(&self, coverage: Coverage) -> Summary {
        match self.centroids.is_empty() {
            true => Summary::NONE,
            false => self.moments.with_quantiles(LEVELS.map(|level| self.quantile(level)), coverage),
        }
    }
}
