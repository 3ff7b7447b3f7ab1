//! A summary of each cell of a table, over many draws of it, in memory that does not grow with the draws.

use rayon::prelude::*;

use super::digest::Digest;
use super::summary::{Coverage, Summary};
use crate::base::memory::large_buffer;

/// The numbers held at once. While all the draws fit, the quantiles are exact.
const HELD: usize = 1 << 21;
/// However large the table, so many draws are held before they are digested.
const FEWEST_HELD: usize = 100;
/// With this many, a quantile's level is right to about 0.0002.
const MOST_CENTROIDS: usize = 400;
/// The cells that are gathered together: a few lines of the processor's cache from each draw.
const GATHERED: usize = 32;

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
    let draws = held.len() / cells.max(1);
    let gather = |columns: &mut Vec<f64>, (group, results): (usize, &mut [T])| {
        // An odd length keeps the columns from competing for the same places in the cache.
        let length = draws | 1;
        columns.resize(GATHERED * length, 0.0);
        for (at, draw) in held.chunks_exact(cells).enumerate() {
            let values = &draw[group * GATHERED..][..results.len()];
            values.iter().enumerate().for_each(|(cell, &value)| columns[cell * length + at] = value);
        }
        for (result, column) in results.iter_mut().zip(columns.chunks_exact_mut(length)) {
            visit(result, finite_ones(&mut column[..draws]));
        }
    };
    results.par_chunks_mut(GATHERED).enumerate().for_each_init(Vec::new, gather);
}

/// Moves them to the front, in their order.
fn finite_ones(values: &mut [f64]) -> &mut [f64] {
    if values.iter().fold(true, |all, value| all & value.is_finite()) {
        return values;
    }
    let mut kept = 0;
    for at in 0..values.len() {
        values[kept] = values[at];
        kept += usize::from(values[at].is_finite());
    }
    &mut values[..kept]
}

impl Bands {
    pub fn new(cells: usize, draws: usize) -> Self {
        Self::holding(cells, (HELD / cells.max(1)).max(FEWEST_HELD).min(draws))
    }

    fn holding(cells: usize, capacity: usize) -> Self {
        Self { cells, held: large_buffer(cells * capacity), capacity, digests: Vec::new() }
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
