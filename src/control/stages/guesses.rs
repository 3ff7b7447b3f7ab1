//! The days from which a search sets out.

use super::days::{Days, Edges};
use super::levels::Staged;

#[derive(Clone, Copy)]
pub enum Guess {
    /// The steps nearest to the smooth optimum, by least squares.
    Fitted,
    /// The same for its square root, which attends to low levels.
    FittedToRoot,
    /// Change k of K at the share `(k / K)^power` of the run.
    Spaced { power: f64 },
}

pub const GUESSES: [Guess; 5] = [
    Guess::Fitted,
    Guess::FittedToRoot,
    Guess::Spaced { power: 1.0 },
    Guess::Spaced { power: 0.5 },
    Guess::Spaced { power: 2.0 },
];

/// The squared distance of one control's smooth optimum from a constant, between any two days on offer.
struct Misfit {
    /// Up to each day: the number of days, and the sums over them of the value and of its square.
    sums: Vec<[f64; 3]>,
}

impl Misfit {
    fn new(days: &Days, control: usize, shape: fn(f64) -> f64) -> Self {
        let mut sums = vec![[0.0; 3]];
        for pair in days.offered.windows(2) {
            let (value, length) = (shape(days.mean(control, days.cells(pair[0], pair[1]))), (pair[1] - pair[0]) as f64);
            let [days, total, squares] = sums[sums.len() - 1];
            sums.push([days + length, total + length * value, squares + length * value * value]);
        }
        Self { sums }
    }

    fn between(&self, from: usize, to: usize) -> f64 {
        let [days, total, squares] = [0, 1, 2].map(|k| self.sums[to][k] - self.sums[from][k]);
        squares - total * total / days
    }

    /// The places of the edges with the least misfit, by dynamic programming.
    fn least(&self, stages: usize) -> Vec<usize> {
        let last = self.sums.len() - 1;
        let first = |to: usize| (if to == 0 { f64::INFINITY } else { self.between(0, to) }, vec![0, to]);
        let mut best: Vec<(f64, Vec<usize>)> = (0..=last).map(first).collect();
        for _ in 1..stages.min(last) {
            let extend = |to: usize| {
                let totals = (1..to).map(|from| (best[from].0 + self.between(from, to), from));
                let least = totals.min_by(|a, b| a.0.total_cmp(&b.0));
                least.map_or((f64::INFINITY, Vec::new()), |(total, from)| (total, [&best[from].1[..], &[to]].concat()))
            };
            best = (0..=last).map(extend).collect();
        }
        best.swap_remove(last).1
    }
}

impl Guess {
    pub fn edges(self, days: &Days, stages: usize) -> Edges {
        let fitted = |control: usize, shape: fn(f64) -> f64| {
            Misfit::new(days, control, shape).least(stages).into_iter().map(|place| days.offered[place]).collect()
        };
        let of = |control: usize| match self {
            Self::Fitted => fitted(control, |value| value),
            Self::FittedToRoot => fitted(control, |value| value.abs().sqrt().copysign(value)),
            Self::Spaced { power } => {
                let changes = (1..stages).map(|k| days.day_at((k as f64 / stages as f64).powf(power)));
                let mut edges: Vec<usize> = [0].into_iter().chain(changes).chain([days.count()]).collect();
                edges.dedup();
                edges
            }
        };
        (0..days.sizes.len()).map(of).collect()
    }
}

/// Splits, for each control, the stage where a step in the smooth optimum explains most.
pub fn with_one_more(days: &Days, fewer: &Staged) -> Staged {
    let mut more = fewer.clone();
    for (control, edges) in fewer.edges.iter().enumerate() {
        let misfit = &Misfit::new(days, control, |value| value);
        let splits = edges.windows(2).flat_map(|stage| {
            let (from, to) = (days.place(stage[0]), days.place(stage[1]));
            // Where the optimum is flat, the middle of the longest stage wins.
            let tie = move |at: usize| {
                1e-12 * misfit.sums[misfit.sums.len() - 1][2].max(1e-100) * (at - from).min(to - at) as f64
            };
            (from + 1..to).map(move |at| {
                (misfit.between(from, to) - misfit.between(from, at) - misfit.between(at, to) + tie(at), at)
            })
        });
        if let Some((_, at)) = splits.max_by(|a, b| a.0.total_cmp(&b.0)) {
            more.split(control, days.offered[at]);
        }
    }
    more
}

/// Even stages in which one control starts at its upper bound. Controls that can stand in for one another have a local
/// optimum for each that leads.
pub fn led_by(days: &Days, control: usize, stages: usize) -> Staged {
    let mut staged = Staged::new(days, Guess::Spaced { power: 1.0 }.edges(days, stages));
    let [_, high] = days.room(control, days.cells(0, staged.edges[control][1]));
    staged.levels[control][0] = high.min(10.0 * days.sizes[control]);
    staged
}
