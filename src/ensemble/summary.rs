//! The mean, the spread and the quantiles of some numbers.

use std::cmp::Ordering;

/// The ends of the middle 95% and of the middle 50%, round the median.
pub const LEVELS: [f64; 5] = [0.025, 0.25, 0.5, 0.75, 0.975];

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

impl Summary {
    pub const NONE: Self = Self { mean: f64::NAN, sd: f64::NAN, quantiles: [f64::NAN; LEVELS.len()] };

    pub fn of(values: &[f64], coverage: Coverage) -> Self {
        Self::of_finite(&mut Vec::from_iter(values.iter().copied().filter(|value| value.is_finite())), coverage)
    }

    /// A quantile lies on the line between the two nearest values, as in R and NumPy. The values are reordered.
    pub fn of_finite(values: &mut [f64], coverage: Coverage) -> Self {
        let Some(last) = values.len().checked_sub(1) else { return Self::NONE };
        let moments = Moments::of(values);
        if moments.squares == 0.0 {
            return moments.with_quantiles([moments.mean; LEVELS.len()], coverage);
        }
        let places = LEVELS.map(|level| level * last as f64);
        let mut ranks = places.map(|place| place as usize).to_vec();
        ranks.dedup();
        select(values, 0, &ranks);
        let quantile = |place: f64| {
            let rank = place as usize;
            let end = ranks.iter().copied().find(|&later| later > rank).unwrap_or(last);
            let next = values[rank + 1..=end].iter().copied().fold(f64::INFINITY, f64::min);
            values[rank] + place.fract() * (next - values[rank])
        };
        moments.with_quantiles(places.map(quantile), coverage)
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
}
