//! The mean, the spread and the quantiles of some numbers.

use std::cmp::Ordering;

/// The ends of the middle 95% and of the middle 50%, round the median.
pub const LEVELS: [f64; 5] = [0.025, 0.25, 0.5, 0.75, 0.975];

/// Draws whose spread is a smaller share of them than this may differ only by the solver's error.
const NOISE: f64 = 1e-6;
/// The sieve's bins are numbered by a byte, and span three standard deviations either side of the mean.
const BINS: usize = 256;
const BINS_TO_A_DEVIATION: f64 = BINS as f64 / 6.0;

/// Of the numbers that are finite. With none, each field is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    pub mean: f64,
    pub sd: f64,
    pub quantiles: [f64; LEVELS.len()],
}

/// What some numbers are of the whole that they describe.
#[derive(Clone, Copy, PartialEq)]
pub enum Coverage {
    Sample,
    /// Then their variance needs no correction.
    Whole,
}

#[derive(Clone, Copy, Default)]
pub struct Moments {
    pub count: f64,
    pub mean: f64,
    /// The sum of the squares about the mean.
    pub squares: f64,
}

impl Moments {
    pub fn of(values: &[f64]) -> Self {
        let Some(&first) = values.first() else { return Self::default() };
        let count = values.len() as f64;
        // Counted from the first, so that numbers that are all alike have just that mean.
        let mean = first + sum_of(values, |value| value - first) / count;
        Self { count, mean, squares: sum_of(values, |value| (value - mean).powi(2)) }
    }

    /// Those of both sets together (Chan, Golub and LeVeque 1983).
    pub fn joined(self, other: Self) -> Self {
        let count = self.count + other.count;
        let share = other.count / count.max(1.0);
        let gap = other.mean - self.mean;
        let squares = self.squares + other.squares + gap * gap * self.count * share;
        Self { count, mean: self.mean + gap * share, squares }
    }

    pub fn with_quantiles(self, quantiles: [f64; LEVELS.len()], coverage: Coverage) -> Summary {
        let freedom = self.count - f64::from(coverage == Coverage::Sample);
        Summary { mean: self.mean, sd: (self.squares / freedom).sqrt(), quantiles }
    }
}

/// In several partial sums, so that no addition waits for the one before.
fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (groups, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, &value)| *sum += term(value));
    }
    sums.into_iter().chain(rest.iter().map(|&value| term(value))).sum()
}

pub fn rising(a: &f64, b: &f64) -> Ordering {
    a.partial_cmp(b).unwrap_or(Ordering::Equal)
}

/// Puts the values of these rising ranks where sorting would, at a fraction of its cost. `values` begins at rank `first`.
fn select(values: &mut [f64], first: usize, ranks: &[usize]) {
    let Some(&middle) = ranks.get(ranks.len() / 2) else { return };
    let (below, _, above) = values.select_nth_unstable_by(middle - first, rising);
    select(below, first, &ranks[..ranks.len() / 2]);
    select(above, middle + 1, &ranks[ranks.len() / 2 + 1..]);
}

/// Keeps only the values that share a bin with one of these rising ranks, which become ranks among those.
fn sieve<'a>(values: &'a mut [f64], moments: Moments, ranks: &mut [usize]) -> &'a mut [f64] {
    let scale = BINS_TO_A_DEVIATION * moments.count.sqrt() / moments.squares.sqrt();
    // The cast saturates, so the first and the last bin take the tails.
    let bin = |value: f64| usize::from(((value - moments.mean) * scale + BINS as f64 / 2.0) as u8);
    let mut counts = [0; BINS];
    values.iter().for_each(|&value| counts[bin(value)] += 1);
    let mut is_wanted = [false; BINS];
    let mut ranks = ranks.iter_mut().peekable();
    let mut passed = 0;
    let mut dropped = 0;
    for (is_wanted, count) in is_wanted.iter_mut().zip(counts) {
        passed += count;
        while let Some(rank) = ranks.next_if(|rank| **rank < passed) {
            *rank -= dropped;
            *is_wanted = true;
        }
        dropped += if *is_wanted { 0 } else { count };
    }
    let mut kept = 0;
    for at in 0..values.len() {
        let value = values[at];
        values[kept] = value;
        kept += usize::from(is_wanted[bin(value)]);
    }
    &mut values[..kept]
}

impl Summary {
    pub const NONE: Self = Self { mean: f64::NAN, sd: f64::NAN, quantiles: [f64::NAN; LEVELS.len()] };

    pub fn of(values: &[f64], coverage: Coverage) -> Self {
        Self::of_finite(&mut Vec::from_iter(values.iter().copied().filter(|value| value.is_finite())), coverage)
    }

    /// A quantile lies on the line between the two nearest values, as in R and NumPy. The values are overwritten.
    pub fn of_finite(values: &mut [f64], coverage: Coverage) -> Self {
        let Some(last) = values.len().checked_sub(1) else { return Self::NONE };
        let moments = Moments::of(values);
        if moments.squares == 0.0 {
            return moments.with_quantiles([moments.mean; LEVELS.len()], coverage);
        }
        let places = LEVELS.map(|level| level * last as f64);
        let neighbours = |place: f64| [place as usize, last.min(place as usize + 1)];
        let mut ranks = places.map(neighbours).as_flattened().to_vec();
        ranks.sort_unstable();
        ranks.dedup();
        let mut among_kept = ranks.clone();
        let kept = sieve(values, moments, &mut among_kept);
        select(kept, 0, &among_kept);
        let quantile = |place: f64| {
            let [below, above] =
                neighbours(place).map(|rank| kept[among_kept[ranks.partition_point(|&own| own < rank)]]);
            below + place.fract() * (above - below)
        };
        moments.with_quantiles(places.map(quantile), coverage)
    }

    pub fn varies(&self) -> bool {
        self.sd > NOISE * self.mean.abs()
    }

    pub fn median(&self) -> f64 {
        self.quantiles[LEVELS.len() / 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantiles_of_shuffled_whole_numbers_are_their_levels() {
        for count in [2, 3, 7, 100, 1009] {
            let values: Vec<f64> = (0..count).map(|at| f64::from(at * 13 % count)).chain([f64::NAN]).collect();
            let found = Summary::of(&values, Coverage::Whole);
            let last = f64::from(count - 1);
            assert!(found.quantiles.iter().zip(LEVELS).all(|(found, level)| (found - level * last).abs() < 1e-9));
            assert!((found.mean - last / 2.0).abs() < 1e-9);
            assert!((found.sd.powi(2) - last * (last + 2.0) / 12.0).abs() < 1e-6);
        }
    }

    #[test]
    fn the_quantiles_are_those_of_sorting_however_skewed_or_tied_the_values() {
        let shapes: [fn(f64) -> f64; 4] = [f64::exp, f64::floor, |x| (x - 20.0).powi(7), |x| 1e300 * x.max(38.0)];
        for shape in shapes {
            let values: Vec<f64> = (0..401).map(|at| shape(f64::from(at * 13 % 401) / 10.0)).collect();
            let expected = LEVELS.map(|level| shape((400.0 * level).round() / 10.0));
            assert_eq!(Summary::of(&values, Coverage::Sample).quantiles, expected);
        }
    }
}
