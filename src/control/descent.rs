//! Limited-memory BFGS in a box: for networks too large for second derivatives, and for chosen parameters.

use std::collections::VecDeque;

use crate::base::Result;
use crate::numerics::vector::dot;

const MEMORY: usize = 24;

pub struct Descent<'a> {
    pub bounds: &'a [Vec<f64>; 2],
    /// The square of a typical change of each variable.
    pub spread: &'a [f64],
    /// It stops once the gain left seems under this.
    pub tolerance: f64,
    pub most: usize,
}

impl Descent<'_> {
    /// `f` gives the value, infinite where there is none, and fills the gradient if the value is below its last
    /// argument. It leaves the best point in `x`.
    pub fn minimize(
        &self,
        x: &mut Vec<f64>,
        mut f: impl FnMut(&[f64], &mut Vec<f64>, f64) -> Result<f64>,
    ) -> Result<Ending> {
        let [low, high] = self.bounds;
        let (mut gradient, mut new_gradient) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        let mut value = f(x, &mut gradient, f64::INFINITY)?;
        let (mut pairs, mut quiet) = (VecDeque::<[Vec<f64>; 2]>::new(), 0);
        for _ in 0..self.most {
            if !value.is_finite() {
                return Ok(Ending::Stalled);
            }
            let free: Vec<bool> = (0..x.len())
                .map(|i| (x[i] > low[i] || gradient[i] < 0.0) && (x[i] < high[i] || gradient[i] > 0.0))
                .collect();
            let direction = self.direction(&gradient, &free, &pairs);
            let slope = dot(&direction, &gradient);
            if slope == 0.0 || (-slope <= self.tolerance && quiet > 0) {
                return Ok(Ending::Converged);
            }
            let (mut alpha, mut best) = (1.0, None::<(Vec<f64>, f64, Vec<f64>)>);
            for attempt in 0..30 {
                let trial: Vec<f64> =
                    (0..x.len()).map(|i| onto_bounds(x[i] + alpha * direction[i], low[i], high[i])).collect();
                let moved: Vec<f64> = trial.iter().zip(&*x).map(|(new, old)| new - old).collect();
                let predicted = dot(&moved, &gradient);
                let enough = best.as_ref().map_or(value + 1e-4 * predicted.min(0.0), |best| best.1);
                let reached = f(&trial, &mut new_gradient, enough)?;
                if reached < enough {
                    // Still falling almost as steeply: a longer step teaches the curvature.
                    let steep = dot(&moved, &new_gradient) < 0.9 * predicted && alpha >= 1.0 && attempt < 12;
                    best = Some((trial, reached, new_gradient.clone()));
                    if !steep {
                        break;
                    }
                    alpha *= 4.0;
                } else if best.is_some() || -alpha * slope < 1e-3 * self.tolerance {
                    break;
                } else {
                    let parabola = -predicted / (2.0 * (reached - value - predicted));
                    alpha *= if parabola.is_finite() { parabola.clamp(0.05, 0.5) } else { 0.2 };
                }
            }
            let Some((new_x, reached, slopes)) = best else {
                if pairs.is_empty() || -slope <= self.tolerance {
                    return Ok(Ending::Converged);
                }
                pairs.clear();
                continue;
            };
            let difference =
                |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect::<Vec<_>>();
            pairs.push_front([difference(&new_x, x), difference(&slopes, &gradient)]);
            pairs.truncate(MEMORY);
            quiet = if value - reached <= 10.0 * self.tolerance { quiet + 1 } else { 0 };
            (*x, value, gradient) = (new_x, reached, slopes);
            if x.iter().any(|x| x.abs() > 1e30) || value < -1e200 {
                return Ok(Ending::Unbounded);
            }
            if quiet > 8 {
                return Ok(Ending::Converged);
            }
        }
        Ok(Ending::OutOfIterations)
    }

    /// The two-loop recursion (Nocedal 1980), on the free variables alone.
    fn direction(&self, gradient: &[f64], free: &[bool], pairs: &VecDeque<[Vec<f64>; 2]>) -> Vec<f64> {
        let masked = |x: &[f64]| x.iter().zip(free).map(|(&x, &free)| if free { x } else { 0.0 }).collect::<Vec<_>>();
        let weighted = |x: &[f64]| x.iter().zip(self.spread).map(|(x, spread)| x * x * spread).sum::<f64>();
        let mut direction: Vec<f64> = masked(gradient).iter().map(|slope| -slope).collect();
        let mut usable = Vec::new();
        for [s, y] in pairs.iter().map(|pair| pair.each_ref().map(|side| masked(side))) {
            let product = dot(&s, &y);
            if product > 1e-12 * (dot(&s, &s) * dot(&y, &y)).sqrt() {
                let weight = dot(&s, &direction) / product;
                direction.iter_mut().zip(&y).for_each(|(d, y)| *d -= weight * y);
                usable.push((s, y, product, weight));
            }
        }
        let scale = usable
            .first()
            .map_or_else(|| 0.1 / weighted(&direction).sqrt().max(1e-300), |(_, y, product, _)| product / weighted(y));
        direction.iter_mut().zip(self.spread).for_each(|(d, spread)| *d *= scale * spread);
        for (s, y, product, weight) in usable.iter().rev() {
            let correction = weight - dot(y, &direction) / product;
            direction.iter_mut().zip(s).for_each(|(d, s)| *d += correction * s);
        }
        direction
    }
}

/// How an attempt to improve a plan ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Converged,
    OutOfIterations,
    /// No step lowers the merit, though the derivatives say that one should.
    Stalled,
    Unbounded,
}

/// Clamps, and puts what rounding has left beside a bound onto it.
pub fn onto_bounds(value: f64, low: f64, high: f64) -> f64 {
    let blur = if (high - low).is_finite() { 1e-14 * (high - low).min(1.0 + value.abs()) } else { 0.0 };
    if value <= low + blur {
        low
    } else if value >= high - blur {
        high
    } else {
        value
    }
}
