//! Sobol's indices: the share of a metric's variance that one factor explains alone, and with all that it takes part in.

use super::summary::Moments;

/// Runs whose spread is a smaller share of them than this differ only by the solver's error.
const NOISE: f64 = 1e-8;

/// An estimate's error is judged from how it varies between this many parts of the draws.
const PARTS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Index {
    pub value: f64,
    /// Its standard error.
    pub error: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Indices {
    pub first: Index,
    pub total: Index,
}

impl Indices {
    const NONE: Self = {
        let none = Index { value: f64::NAN, error: f64::NAN };
        Self { first: none, total: none }
    };

    /// From the metric in two independent sets of draws, `a` and `b`, and in `a` with the factor taken from `b`
    /// (Saltelli and others 2010). A draw is left out if any of the three has no value.
    pub fn estimated(a: &[f64], b: &[f64], mixed: &[f64]) -> Self {
        let triples = (0..a.len()).map(|draw| [a[draw], b[draw], mixed[draw]]);
        let triples: Vec<[f64; 3]> = triples.filter(|triple| triple.iter().all(|value| value.is_finite())).collect();
        let moments = Moments::of(&Vec::from_iter(triples.iter().flat_map(|&[a, b, _]| [a, b])));
        if triples.len() < 2 || !varies(moments) {
            return Self::NONE;
        }
        let mean = moments.mean;
        let index = |term: &dyn Fn([f64; 3]) -> f64| {
            let value = 2.0 * triples.iter().copied().map(term).sum::<f64>() / moments.squares;
            let excess = |&[a, b, mixed]: &[f64; 3]| {
                2.0 * term([a, b, mixed]) - value * ((a - mean).powi(2) + (b - mean).powi(2))
            };
            let parts = triples.chunks(triples.len().div_ceil(PARTS));
            let count = parts.len() as f64;
            let scatter: f64 = parts.map(|part| part.iter().map(excess).sum::<f64>().powi(2)).sum();
            Index { value, error: (scatter * count / (count - 1.0)).sqrt() / moments.squares }
        };
        Self {
            first: index(&|[a, b, mixed]| (b - mean) * (mixed - a)),
            total: index(&|[a, _, mixed]| (a - mixed).powi(2) / 2.0),
        }
    }

    /// From the metric in every combination of listed values, where the factor has `levels` of them and takes the next
    /// after each `stride` combinations.
    pub fn exact(values: &[f64], stride: usize, levels: usize) -> Self {
        let moments = Moments::of(values);
        if !varies(moments) {
            return Self::NONE;
        }
        let mut by_level = vec![0.0; levels];
        let mut within = 0.0;
        for start in (0..values.len()).filter(|start| (start / stride).is_multiple_of(levels)) {
            let line: Vec<f64> = values[start..].iter().copied().step_by(stride).take(levels).collect();
            within += Moments::of(&line).squares;
            by_level.iter_mut().zip(line).for_each(|(sum, value)| *sum += value);
        }
        let between = Moments::of(&by_level).squares * levels as f64 / moments.count;
        let index = |squares: f64| Index { value: squares / moments.squares, error: 0.0 };
        Self { first: index(between), total: index(within) }
    }
}

pub fn varies(moments: Moments) -> bool {
    (moments.squares / moments.count).sqrt() > NOISE * moments.mean.abs()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With x from 1 and 3, and y from 0, 1 and 2, `x y` has variance 13/3: 1 from x alone and 8/3 from y alone.
    #[test]
    fn the_indices_of_a_product_over_all_combinations() {
        let values = [0.0, 1.0, 2.0, 0.0, 3.0, 6.0];
        for (stride, levels, first, total) in [(3, 2, 3.0, 5.0), (1, 3, 8.0, 10.0)] {
            let found = Indices::exact(&values, stride, levels);
            assert!((13.0 * found.first.value - first).abs() < 1e-12, "{found:?}");
            assert!((13.0 * found.total.value - total).abs() < 1e-12, "{found:?}");
        }
    }
}
