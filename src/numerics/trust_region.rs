//! A least value within bounds, for a function that comes with its gradient and a guess at its Hessian.
//!
//! The guess is of Gauss and Newton's kind, and never negative. A secant update learns what it lacks, and is used
//! while it predicts better (Dennis, Gay and Welsch 1981). Steps stay in a box, so the variables should be scaled to
//! make 1 a long step.

use nalgebra::{DMatrix, DVector};

use super::box_qp::{BoxQp, onto_bounds};

/// Added to the diagonal, as a share of it, so that a flat direction takes no step.
const RIDGE: f64 = 1e-11;
/// The secant update waits until a step gains less than this, or than this share of the value. Longer steps
/// measure the curvature of somewhere else.
const NEAR: [f64; 2] = [1.0, 1e-2];
/// A box this small has shrunk onto a kink or onto noise.
const COLLAPSED: f64 = 1e-3;
/// How many steps that gain nothing may be spent crossing a plateau.
const IDLE_STEPS: usize = 8;

#[derive(Clone)]
pub struct Quadratic {
    pub value: f64,
    pub gradient: DVector<f64>,
    pub curvature: DMatrix<f64>,
}

#[derive(Clone)]
pub struct Minimum {
    pub x: DVector<f64>,
    pub at: Quadratic,
    pub has_converged: bool,
}

pub struct TrustRegion<'a> {
    pub bounds: &'a [[f64; 2]],
    /// A gain that is not worth a step.
    pub tolerance: f64,
    pub most_steps: usize,
}

/// Why a descent ended.
enum End {
    Level,
    /// No step gains, however short, and the slope of this variable jumps.
    Kink(usize),
    /// Out of steps, or against a wall beyond which the function has no value.
    Short,
}

impl Quadratic {
    pub fn is_finite(&self) -> bool {
        (self.value + self.gradient.sum() + self.curvature.sum()).is_finite()
    }

    /// The variable whose slope changes most over a short step, for its curvature.
    fn sharpest(&self, beyond: &Self, step: &DVector<f64>) -> usize {
        let change = |i: usize| match step[i] {
            0.0 => 0.0,
            _ => (beyond.gradient[i] - self.gradient[i]).powi(2) / (self.curvature[(i, i)] + f64::MIN_POSITIVE),
        };
        (0..step.len()).max_by(|&a, &b| change(a).total_cmp(&change(b))).unwrap_or(0)
    }
}

/// The symmetric rank-one update of what `curvature` lacks.
fn learn(correction: &mut DMatrix<f64>, step: &DVector<f64>, old: &Quadratic, new: &Quadratic) {
    let missed = &new.gradient - &old.gradient - (&new.curvature + &*correction) * step;
    let along = missed.dot(step);
    if along.abs() > 1e-3 * missed.component_mul(step).lp_norm(1) {
        correction.ger(along.recip(), &missed, &missed, 1.0);
    }
}

impl TrustRegion<'_> {
    /// None if the function has no value at the start. Where it has none later, the step was too long.
    pub fn minimize(
        &self,
        start: &DVector<f64>,
        mut function: impl FnMut(&DVector<f64>) -> Option<Quadratic>,
    ) -> Option<Minimum> {
        let mut function = |x: &DVector<f64>| function(x).filter(Quadratic::is_finite);
        let x = DVector::from_fn(start.len(), |i, _| start[i].clamp(self.bounds[i][0], self.bounds[i][1]));
        let mut best = Minimum { at: function(&x)?, x, has_converged: false };
        let mut bounds = self.bounds.to_vec();
        let mut steps_left = self.most_steps;
        // A variable on a kink is held there while the others go on, and is then tried again.
        let mut value_when_held = None;
        loop {
            match self.descend(&mut best, &bounds, &mut steps_left, &mut function) {
                End::Short => return Some(best),
                End::Kink(held) => {
                    bounds[held] = [best.x[held]; 2];
                    value_when_held.get_or_insert(best.at.value);
                }
                End::Level
                    if value_when_held.take().is_some_and(|old| old - best.at.value > 100.0 * self.tolerance) =>
                {
                    bounds.copy_from_slice(self.bounds);
                }
                End::Level => return Some(Minimum { has_converged: true, ..best }),
            }
        }
    }

    /// Takes the step that was not worth taking, unless it does harm. It gains little in value, but digits in place.
    pub fn finish(&self, best: Minimum, function: impl FnOnce(&DVector<f64>) -> Option<Quadratic>) -> Minimum {
        let Some(step) = step_within(&best, None, self.bounds, COLLAPSED) else { return best };
        let x = moved(&best.x, &step, self.bounds);
        match function(&x).filter(|at| at.is_finite() && at.value < best.at.value + self.tolerance) {
            Some(at) => Minimum { x, at, ..best },
            None => best,
        }
    }

    fn descend(
        &self,
        best: &mut Minimum,
        bounds: &[[f64; 2]],
        steps_left: &mut usize,
        function: &mut dyn FnMut(&DVector<f64>) -> Option<Quadratic>,
    ) -> End {
        let size = bounds.len();
        let mut radius = 1.0;
        let mut correction = DMatrix::zeros(size, size);
        let mut is_corrected = false;
        let mut idle = 0;
        let mut obstacle = End::Level;
        while *steps_left > 0 {
            let corrected = is_corrected.then(|| step_within(best, Some(&correction), bounds, radius)).flatten();
            is_corrected = corrected.is_some();
            let Some(step) = corrected.or_else(|| step_within(best, None, bounds, radius)) else { break };
            let plain_gain = -step.dot(&(&best.at.gradient + 0.5 * (&best.at.curvature * &step)));
            let corrected_gain = plain_gain - 0.5 * step.dot(&(&correction * &step));
            let predicted = if is_corrected { corrected_gain } else { plain_gain };
            let length = step.iter().fold(0.0, |longest, part| part.abs().max(longest));
            let is_negligible = predicted < self.tolerance;
            idle = if is_negligible { idle + 1 } else { 0 };
            match length >= radius {
                true if is_negligible && radius < COLLAPSED => return obstacle,
                true if idle <= IDLE_STEPS => {}
                _ if is_negligible => return End::Level,
                _ => {}
            }
            *steps_left -= 1;
            let x = moved(&best.x, &step, bounds);
            let Some(at) = function(&x) else {
                if is_negligible {
                    return End::Level;
                }
                obstacle = End::Short;
                radius = 0.25 * length;
                continue;
            };
            let gain = best.at.value - at.value;
            let is_harmless = is_negligible && gain > -self.tolerance;
            if gain > 0.6 * predicted || is_harmless {
                radius = radius.max(2.0 * length);
            } else if is_negligible {
                return End::Level;
            } else if gain < 0.2 * predicted {
                obstacle = End::Kink(best.at.sharpest(&at, &step));
                radius = if gain < 0.0 { 0.25 } else { 0.5 } * length;
            }
            if gain.abs() < NEAR[0].max(NEAR[1] * at.value.abs()) {
                is_corrected = (gain - corrected_gain).abs() <= (gain - plain_gain).abs();
                learn(&mut correction, &step, &best.at, &at);
            } else if gain > 0.0 {
                correction.fill(0.0);
            }
            if gain > 0.0 || is_harmless {
                best.x = x;
                best.at = at;
            }
        }
        End::Short
    }
}

fn moved(x: &DVector<f64>, step: &DVector<f64>, bounds: &[[f64; 2]]) -> DVector<f64> {
    DVector::from_fn(x.len(), |i, _| onto_bounds(x[i] + step[i], bounds[i][0], bounds[i][1]))
}

/// The least of the quadratic model in the box. None if that model is not convex.
fn step_within(
    from: &Minimum,
    correction: Option<&DMatrix<f64>>,
    bounds: &[[f64; 2]],
    radius: f64,
) -> Option<DVector<f64>> {
    let Quadratic { gradient, curvature, .. } = &from.at;
    let hessian = |i: usize, j: usize| {
        // The slope's part keeps the step finite where there is no curvature at all.
        let ridge = if i == j { RIDGE * (curvature[(i, i)] + RIDGE * gradient[i].abs()) + 1e-200 } else { 0.0 };
        curvature[(i, j)] + ridge + correction.map_or(0.0, |correction| correction[(i, j)])
    };
    let room = |side: usize| -> Vec<f64> {
        bounds.iter().zip(&from.x).map(|(ends, x)| (ends[side] - x).clamp(-radius, radius)).collect()
    };
    let mut programme = BoxQp::default();
    programme.minimize(hessian, gradient.as_slice(), &room(0), &room(1)).then(|| programme.step.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn squares(residuals: DVector<f64>, jacobian: DMatrix<f64>) -> Option<Quadratic> {
        let gradient = jacobian.tr_mul(&residuals);
        Some(Quadratic { value: 0.5 * residuals.norm_squared(), gradient, curvature: jacobian.tr_mul(&jacobian) })
    }

    fn solve(bounds: &[[f64; 2]], start: DVector<f64>, f: impl FnMut(&DVector<f64>) -> Option<Quadratic>) -> Minimum {
        TrustRegion { bounds, tolerance: 1e-14, most_steps: 200 }.minimize(&start, f).unwrap()
    }

    #[test]
    fn follows_rosenbrocks_valley_to_its_end_or_to_a_bound() {
        let valley = |x: &DVector<f64>| {
            squares(
                DVector::from(vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]),
                DMatrix::from_row_slice(2, 2, &[-20.0 * x[0], 10.0, -1.0, 0.0]),
            )
        };
        for (high, expected) in [(5.0, DVector::from(vec![1.0, 1.0])), (0.5, DVector::from(vec![0.5, 0.25]))] {
            let found = solve(&[[-5.0, high], [-5.0, 5.0]], DVector::from(vec![-1.2, 1.0]), valley);
            assert!(found.has_converged && (found.x - expected).norm() < 1e-6);
        }
    }

    /// Dennis and Schnabel's example, on which Gauss and Newton's own steps gain only a factor of 0.99 each.
    #[test]
    fn learns_the_curvature_of_large_residuals() {
        let mut calls = 0;
        let found = solve(&[[-5.0, 5.0]], DVector::from(vec![1.0]), |x| {
            calls += 1;
            squares(
                DVector::from(vec![x[0] + 1.0, 0.99 * x[0] * x[0] + x[0] - 1.0]),
                DMatrix::from_row_slice(2, 1, &[1.0, 1.98 * x[0] + 1.0]),
            )
        });
        assert!(found.has_converged && found.x[0].abs() < 1e-5 && calls < 30, "{} in {calls}", found.x);
    }

    #[test]
    fn goes_along_a_kink() {
        let found = solve(&[[-5.0, 5.0]; 2], DVector::from(vec![0.7, -3.0]), |x| {
            let mut at = squares(
                DVector::from(vec![x[0] + x[1] - 2.0, 0.1 * x[1]]),
                DMatrix::from_row_slice(2, 2, &[1.0, 1.0, 0.0, 0.1]),
            )?;
            at.value += 3.0 * x[0].abs();
            at.gradient[0] += 3.0 * x[0].signum();
            Some(at)
        });
        assert!(found.has_converged && (found.x - DVector::from(vec![0.0, 2.0 / 1.01])).norm() < 1e-6);
    }

    #[test]
    fn a_wall_is_no_minimum() {
        let before_wall = |x: &DVector<f64>| {
            squares(DVector::from(vec![x[0] - 2.0]), DMatrix::from_row_slice(1, 1, &[1.0])).filter(|_| x[0] < 1.0)
        };
        assert!(!solve(&[[-5.0, 5.0]], DVector::from(vec![0.0]), before_wall).has_converged);
    }
}
