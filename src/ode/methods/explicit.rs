//! Steps with any explicit Runge-Kutta tableau.

use super::stepper::{Adaptive, LANES, Point, Rhs, Stepper, Tolerance, all_finite, larger};
use super::tableau::Tableau;
use crate::numerics::wide::with_wide_vectors;
use crate::ode::curve::hermite;

const BLOCK: usize = 4 * LANES;
/// The share of the longest acceptable step that is tried next. With the usual 0.9 a sixth of the steps of an epidemic
/// are rejected; this takes fewer tries in all, for a third of the error.
pub const SAFETY: f64 = 0.8;

/// The non-zero weights of a row, each with where its stage starts, and their sum.
struct Weights(Vec<(usize, f64)>, f64);

pub struct Explicit {
    order: f64,
    stages: Vec<Weights>,
    step: Weights,
    errors: Vec<Weights>,
    dense_stages: Vec<Weights>,
    dense_terms: Vec<Weights>,
    /// The slopes, one padded vector after another.
    k: Vec<f64>,
    /// The argument of the latest stage.
    stage: Vec<f64>,
    scratch: [Vec<f64>; 2],
}

/// `out = base + h * sum of weight * k`, a block at a time so that the sums stay in registers.
#[inline(always)]
fn combine(out: &mut [f64], base: Option<&[f64]>, h: f64, weights: &Weights, k: &[f64]) {
    let whole = out.len() - out.len() % BLOCK;
    combine_from::<BLOCK>(0, &mut out[..whole], base, h, weights, k);
    combine_from::<LANES>(whole, &mut out[whole..], base, h, weights, k);
}

#[inline(always)]
fn combine_from<const N: usize>(
    first: usize,
    out: &mut [f64],
    base: Option<&[f64]>,
    h: f64,
    weights: &Weights,
    k: &[f64],
) {
    for (block, out) in out.as_chunks_mut::<N>().0.iter_mut().enumerate() {
        let (at, mut sum) = (first + block * N, [0.0; N]);
        for &(start, weight) in &weights.0 {
            let slope = &k[start + at..][..N];
            for lane in 0..N {
                sum[lane] += weight * slope[lane];
            }
        }
        // Stored only once `base` has been read. They might overlap, for all that the compiler knows.
        let base = base.map_or(&[0.0; N][..], |base| &base[at..][..N]);
        for lane in 0..N {
            sum[lane] = base[lane] + h * sum[lane];
        }
        *out = sum;
    }
}

/// Hairer's blend of the two estimates of an error, squared; with only one, it is that one.
#[inline(always)]
pub fn blended(fine: f64, crude: f64) -> f64 {
    // Bounded, so that nothing overflows. A branch around the division would keep the callers from being vectorised.
    let square = |error: f64| if error * error < 1e100 { error * error } else { 1e100 };
    let [fine, crude] = [square(fine), square(crude)];
    fine * fine / (fine + 0.01 * crude + f64::MIN_POSITIVE)
}

impl Explicit {
    pub fn new(tableau: &Tableau, rhs: &Rhs<'_>) -> Self {
        let n = rhs.padded();
        let weights = |row: &&[f64]| {
            let used = row.iter().enumerate().filter(|entry| *entry.1 != 0.0);
            let mut placed = Vec::with_capacity(row.len());
            placed.extend(used.map(|(stage, &weight)| (stage * n, weight)));
            Weights(placed, row.iter().sum())
        };
        let all = |rows: &[&[f64]]| rows.iter().map(weights).collect();
        Self {
            order: tableau.order.into(),
            stages: all(tableau.a),
            step: weights(&tableau.b),
            errors: all(tableau.errors),
            dense_stages: all(tableau.dense_stages),
            dense_terms: all(tableau.dense_terms),
            k: vec![0.0; n * (tableau.a.len() + 2 + tableau.dense_stages.len())],
            stage: vec![0.0; n],
            scratch: [vec![0.0; n], vec![0.0; n]],
        }
    }
}

impl Stepper for Explicit {
    fn step(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &mut Point, h: f64, _: &Tolerance) -> bool {
        let n = self.stage.len();
        with_wide_vectors(
            #[inline(always)]
            || {
                self.k[..n].copy_from_slice(&from.f);
                for (stage, weights) in (1..).zip(&self.stages) {
                    combine(&mut self.stage, Some(&from.y), h, weights, &self.k);
                    rhs.eval(from.t + weights.1 * h, &self.stage, &mut self.k[stage * n..][..n]);
                }
                combine(&mut to.y, Some(&from.y), h, &self.step, &self.k);
            },
        );
        rhs.eval(to.t, &to.y, &mut to.f);
        true
    }
}

impl Adaptive for Explicit {
    fn error(&mut self, _: &mut Rhs<'_>, from: &Point, to: &Point, h: f64, tolerance: &Tolerance) -> f64 {
        let n = self.stage.len();
        with_wide_vectors(
            #[inline(always)]
            || {
                self.k[(self.stages.len() + 1) * n..][..n].copy_from_slice(&to.f);
                for (weights, out) in self.errors.iter().zip(&mut self.scratch) {
                    combine(out, None, h, weights, &self.k);
                }
                let [fine, crude] = self.scratch.each_ref().map(|errors| errors.as_chunks::<LANES>().0);
                let mut worst = [0.0; LANES];
                for (group, (fine, crude)) in fine.iter().zip(crude).enumerate() {
                    let allowed = tolerance.allowed_in(group, from, to, h);
                    for lane in 0..LANES {
                        let per_allowed = 1.0 / allowed[lane];
                        worst[lane] = larger(worst[lane], blended(fine[lane] * per_allowed, crude[lane] * per_allowed));
                    }
                }
                worst.into_iter().fold(0.0, larger).sqrt()
            },
        )
    }

    fn step_factor(&self, error: f64) -> f64 {
        // Three square roots take a third of the time of a power.
        SAFETY / if self.order == 8.0 { error.sqrt().sqrt().sqrt() } else { error.powf(1.0 / self.order) }
    }

    /// The last stage and the new point share their time, so their difference probes the Jacobian for free.
    fn stiffness(&mut self, _: &Rhs<'_>, from: &Point, to: &Point, h: f64, tolerance: &Tolerance) -> f64 {
        let last = &self.k[self.stages.len() * self.stage.len()..];
        let (mut slopes, mut states) = (0.0, f64::MIN_POSITIVE);
        for (state, stage) in self.stage.iter().enumerate() {
            let per_allowed = 1.0 / tolerance.allowed(state, from.y[state], to.y[state], h);
            slopes += ((to.f[state] - last[state]) * per_allowed).powi(2);
            states += ((to.y[state] - stage) * per_allowed).powi(2);
        }
        h * (slopes / states).sqrt()
    }

    fn interpolant(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, terms: &mut Vec<f64>) {
        let (n, size, h) = (self.stage.len(), rhs.size, to.t - from.t);
        hermite(h, [&from.y[..size], &from.f], [&to.y, &to.f], terms);
        let cubic = terms.len();
        let end = cubic + self.dense_terms.len() * size;
        // Each term is written with its padding, over which the next is written.
        terms.resize(end + n - size, 0.0);
        let out = &mut self.scratch[0];
        with_wide_vectors(
            #[inline(always)]
            || {
                for (stage, weights) in (self.stages.len() + 2..).zip(&self.dense_stages) {
                    combine(out, Some(&from.y), h, weights, &self.k);
                    rhs.eval(from.t + weights.1 * h, out, &mut self.k[stage * n..][..n]);
                }
                for (term, weights) in self.dense_terms.iter().enumerate() {
                    combine(&mut terms[cubic + term * size..][..n], None, h, weights, &self.k);
                }
            },
        );
        // A further stage may stray where the model is undefined, such as just below a population of 0.
        terms.truncate(if all_finite(&terms[cubic..end]) { end } else { cubic });
    }
}
