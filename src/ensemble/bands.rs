//! A summary of each cell of a table, over many draws of it, in memory that does not grow with the draws.

use rayon::prelude::*;

use super::digest::Digest;
use super::summary::{Coverage, Summary};

/// The numbers held at once. While all the draws fit, the quantiles are exact.
const HELD: usize = 1 << 21;
/// However large the table, so many draws are held before they are digested.
const FEWEST_HELD: usize = 100;
/// With this many, a quantile's level is right to about 0.0002.
const MOST_CENTROIDS: usize = 400;
/// The cells that share a line of the processor's cache, and so are gathered together.
const GATHERED: usize = 8;

pub struct Bands {
    cells: usize,
    /// The draws not yet digested, one after another.
    held: Vec<f64>,
    /// How many draws that may be.
    capacity: usize,
    digests: Vec<Digest>,
}

/// Visits each cell's result with its finite values, in the order of the draws.
fn by_cell<T: Send>(held: &[f64], results: &mut [T], visit: impl Fn(&mut T, &mut [f64]) + Sync) {
    let cells = results.len();
    let gather = |columns: &mut [Vec<f64>; GATHERED], (group, results): (usize, &mut [T])| {
        columns.iter_mut().for_each(Vec::clear);
        for draw in held.chunks_exact(cells) {
            let values = &draw[group * GATHERED..][..results.len()];
            for (column, &value) in columns.iter_mut().zip(values).filter(|pair| pair.1.is_finite()) {
                column.push(value);
            }
        }
        results.iter_mut().zip(columns).for_each(|(result, column)| visit(result, column));
    };
    results.par_chunks_mut(GATHERED).enumerate().for_each_init(Default::default, gather);
}

impl Bands {
    pub fn new(cells: usize, draws: usize) -> Self {
        Self::holding(cells, (HELD / cells.max(1)).max(FEWEST_HELD).min(draws))
    }

    fn holding(cells: usize, capacity: usize) -> Self {
        Self { cells, held: Vec::with_capacity(cells * capacity), capacity, digests: Vec::new() }
    }

    /// `write` appends one draw's value of each cell.
    pub fn add(&mut self, write: impl FnOnce(&mut Vec<f64>)) {
        if self.held.len() == self.cells * self.capacity {
            self.digest();
        }
        write(&mut self.held);
    }

    fn digest(&mut self) {
        let size = (self.capacity / 2).min(MOST_CENTROIDS);
        self.digests.resize(self.cells, Digest::default());
        by_cell(&self.held, &mut self.digests, |digest, values| digest.absorb(values, size));
        self.held.clear();
    }

    pub fn finish(mut self, coverage: Coverage) -> Vec<Summary> {
        if self.digests.is_empty() {
            let mut summaries = vec![Summary::NONE; self.cells];
            by_cell(&self.held, &mut summaries, |summary, values| *summary = Summary::of_finite(values, coverage));
            return summaries;
        }
        self.digest();
        self.digests.iter().map(|digest| digest.summary(coverage)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ensemble::summary::LEVELS;

    /// An exponential variable in rising order, the same in a mixed order, a count that is mostly 0, and nothing.
    #[test]
    fn digested_draws_keep_their_moments_and_their_quantiles() {
        const DRAWS: usize = 20_011;
        let exponential = |rank: usize| -(1.0 - (rank as f64 + 0.5) / DRAWS as f64).ln();
        for (capacity, tolerance) in [(FEWEST_HELD, 2e-3), (2 * MOST_CENTROIDS, 2e-4), (DRAWS, 5e-5)] {
            let mut bands = Bands::holding(4, capacity);
            for draw in 0..DRAWS {
                let mixed = exponential(draw * 7919 % DRAWS);
                bands.add(|cells| cells.extend([exponential(draw), mixed, mixed.floor(), f64::NAN]));
            }
            assert!(bands.held.len() <= 4 * capacity);
            let found = bands.finish(Coverage::Sample);
            for summary in &found[..2] {
                assert!((summary.mean - 1.0).abs() < 1e-4 && (summary.sd - 1.0).abs() < 1e-3, "{summary:?}");
                for (quantile, level) in summary.quantiles.into_iter().zip(LEVELS) {
                    assert!((1.0 - (-quantile).exp() - level).abs() < tolerance, "{capacity}: {summary:?}");
                }
            }
            assert_eq!(found[2].quantiles[..3], [0.0; 3]);
            assert!(found[3].mean.is_nan());
        }
    }
}
