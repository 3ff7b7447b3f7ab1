//! Sequential quadratic programming for a few variables under many limits (Nocedal and Wright 2006, chapter 18).
//!
//! Variables, cost and limits are scaled to about 1. The curvature and the prices are the caller's to keep, so a
//! problem much like the last one is solved in a step or two.

use nalgebra::{DMatrix, DVector};

use super::box_qp::{BoxQp, onto_bounds};

/// The weight of a limit's squared violation in the quadratic model.
const STIFFNESS: f64 = 1e5;
const FEASIBLE: f64 = 1e-5;
const MOST_STEPS: usize = 80;

pub struct Point {
    pub cost: f64,
    pub excess: DVector<f64>,
}

pub struct Slopes {
    pub cost: DVector<f64>,
    /// A column for each limit.
    pub limits: DMatrix<f64>,
}

pub trait Program {
    /// None where the model has no value.
    fn evaluate(&mut self, x: &DVector<f64>) -> Option<Point>;
    /// At the point last evaluated.
    fn linearize(&mut self, x: &DVector<f64>, at: &Point) -> Option<Slopes>;
}

pub struct Sqp<'a> {
    pub bounds: [DVector<f64>; 2],
    /// Which limits are equalities.
    pub equal: &'a [bool],
    /// It stops once the gain left seems under this.
    pub tolerance: f64,
    /// It gives up once the cost is sure to stay above this.
    pub rival: f64,
    /// Of the Lagrangian.
    pub curvature: &'a mut DMatrix<f64>,
    pub prices: &'a mut DVector<f64>,
}

/// Ordered from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Standing {
    Feasible { cost: f64 },
    Infeasible { violation: f64 },
    Lost,
}

struct Step {
    change: DVector<f64>,
    prices: DVector<f64>,
}

impl Sqp<'_> {
    /// Leaves the best point in `x`.
    pub fn minimize(mut self, program: &mut impl Program, x: &mut DVector<f64>) -> Standing {
        let Some(mut here) = program.evaluate(x) else { return Standing::Lost };
        let (mut radius, mut last) = (0.5, None::<(DVector<f64>, DVector<f64>)>);
        'steps: for _ in 0..MOST_STEPS {
            let Some(slopes) = program.linearize(x, &here) else { break };
            if let Some((change, before)) = last.take() {
                self.learn(&change, &(self.lagrangian_slope(&slopes) - before));
            }
            let violation = self.passed(&here.excess).norm();
            let (next, there, prices) = loop {
                let step = self.step(x, &slopes, &here.excess, radius);
                let (length, bend) = (step.change.amax(), step.change.dot(&(&*self.curvature * &step.change)));
                let rise = slopes.cost.dot(&step.change) + bend / 2.0;
                let left = self.passed(&(&here.excess + slopes.limits.tr_mul(&step.change))).norm();
                let (is_free, can_keep) = (length < 0.99 * radius, left <= 100.0 * FEASIBLE);
                if can_keep && is_free && here.cost + rise - rise.abs() / 2.0 - 2.0 * bend > self.rival {
                    return Standing::Lost;
                }
                let weight = 2.0 * step.prices.norm();
                let promised = weight * (violation - left) - rise;
                let is_stuck = !can_keep && violation - left < 1e-3 * violation * radius.min(1.0);
                if (violation <= FEASIBLE && rise.abs().min(promised) <= self.tolerance) || is_stuck || length < 1e-10 {
                    *self.prices = if can_keep { step.prices } else { 0.0 * step.prices };
                    break 'steps;
                }
                let gain =
                    |there: &Point| here.cost - there.cost + weight * (violation - self.passed(&there.excess).norm());
                match self.corrected(program, x, &slopes, step.change, radius, |there| gain(there) >= 0.1 * promised) {
                    Some((next, there)) => {
                        radius = if gain(&there) > 0.5 * promised { radius.max(2.5 * length) } else { radius };
                        break (next, there, if can_keep { step.prices } else { 0.0 * step.prices });
                    }
                    None => radius = length / 4.0,
                }
            };
            *self.prices = prices;
            last = Some((&next - &*x, self.lagrangian_slope(&slopes)));
            (*x, here) = (next, there);
        }
        match self.passed(&here.excess) {
            // The prices correct the cost for what is left of the violations.
            passed if passed.amax() <= 3.0 * FEASIBLE => {
                Standing::Feasible { cost: here.cost + self.prices.dot(&passed) }
            }
            passed => Standing::Infeasible { violation: passed.norm() },
        }
    }

    fn passed(&self, excess: &DVector<f64>) -> DVector<f64> {
        excess.map_with_location(|row, _, excess| if self.equal[row] { excess } else { excess.max(0.0) })
    }

    fn lagrangian_slope(&self, slopes: &Slopes) -> DVector<f64> {
        &slopes.cost + &slopes.limits * &*self.prices
    }

    /// The step if it `pays`, or else the same step corrected for how the limits were seen to curve along it.
    fn corrected(
        &self,
        program: &mut impl Program,
        x: &DVector<f64>,
        slopes: &Slopes,
        mut change: DVector<f64>,
        radius: f64,
        pays: impl Fn(&Point) -> bool,
    ) -> Option<(DVector<f64>, Point)> {
        let [low, high] = &self.bounds;
        for _ in 0..3 {
            let next = (x + &change).map_with_location(|i, _, value| onto_bounds(value, low[i], high[i]));
            let there = program.evaluate(&next)?;
            if pays(&there) {
                return Some((next, there));
            }
            if self.passed(&there.excess).norm() == 0.0 {
                break;
            }
            change = self.step(x, slopes, &(there.excess - slopes.limits.tr_mul(&change)), radius).change;
        }
        None
    }

    /// Minimises the quadratic model with the augmented Lagrangian of the linearised limits, by Newton's method.
    fn step(&self, x: &DVector<f64>, slopes: &Slopes, excess: &DVector<f64>, radius: f64) -> Step {
        let room = self.bounds.each_ref().map(|bound| (bound - x).map(|room| room.clamp(-radius, radius)));
        let (mut change, mut pulls) = (DVector::zeros(x.len()), &*self.prices + STIFFNESS * excess);
        let mut quadratic = BoxQp::default();
        for _ in 0..MOST_STEPS {
            let (prices, smooth) = (self.passed(&pulls), &slopes.cost + &*self.curvature * &change);
            let (mut gradient, mut hessian) = (smooth.clone(), self.curvature.clone());
            for (limit, &price) in slopes.limits.column_iter().zip(&prices).filter(|active| *active.1 != 0.0) {
                gradient.axpy(price, &limit, 1.0);
                hessian.ger(STIFFNESS, &limit, &limit, 1.0);
            }
            let entry = |i: usize, j: usize| hessian[(i, j)] * if i == j { 1.0 + 1e-12 } else { 1.0 };
            let [low, high] = room.each_ref().map(|room| room - &change);
            if !quadratic.minimize(entry, gradient.as_slice(), low.as_slice(), high.as_slice()) {
                break;
            }
            let direction = DVector::from_column_slice(&quadratic.step);
            let moves = slopes.limits.tr_mul(&direction);
            let along = [smooth.dot(&direction), direction.dot(&(&*self.curvature * &direction))];
            let share = self.line_minimum(along, &pulls, &moves);
            change.axpy(share, &direction, 1.0);
            pulls.axpy(share * STIFFNESS, &moves, 1.0);
            let is_same_set = self.passed(&pulls).iter().zip(&prices).all(|(new, old)| (*new == 0.0) == (*old == 0.0));
            if is_same_set || share * direction.amax() < 1e-13 {
                break;
            }
        }
        Step { change, prices: self.passed(&pulls) }
    }

    /// The share of a step, up to 1, at which the model stops falling. Its slope is piecewise linear and rising.
    fn line_minimum(&self, [slope, bend]: [f64; 2], pulls: &DVector<f64>, moves: &DVector<f64>) -> f64 {
        let (mut low, mut high, mut share) = (0.0, 1.0, 1.0);
        for _ in 0..40 {
            let (mut slope, mut bend) = (slope + share * bend, bend);
            for ((pull, &moved), &equal) in pulls.iter().zip(moves).zip(self.equal) {
                let pull = pull + share * STIFFNESS * moved;
                if equal || pull > 0.0 {
                    (slope, bend) = (slope + pull * moved, bend + STIFFNESS * moved * moved);
                }
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = share;
            let newton = share - slope / bend;
            if low == high || newton.is_nan() || (newton - share).abs() <= 1e-9 * share {
                break;
            }
            share = if low < newton && newton < high { newton } else { (low + high) / 2.0 };
        }
        share
    }

    /// The BFGS update, damped so that the curvature stays positive (Powell 1978).
    fn learn(&mut self, change: &DVector<f64>, slope_change: &DVector<f64>) {
        let expected = &*self.curvature * change;
        let (bend, seen) = (change.dot(&expected), change.dot(slope_change));
        if bend > 1e-18 && seen.is_finite() {
            let trust = if seen >= 0.2 * bend { 1.0 } else { 0.8 * bend / (bend - seen) };
            let believed = trust * slope_change + (1.0 - trust) * &expected;
            self.curvature.ger(-1.0 / bend, &expected, &expected, 1.0);
            self.curvature.ger(1.0 / change.dot(&believed), &believed, &believed, 1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Minimises `x + y` within a disc of this radius about the origin.
    struct Disc(f64);

    impl Program for Disc {
        fn evaluate(&mut self, x: &DVector<f64>) -> Option<Point> {
            Some(Point { cost: x.sum(), excess: DVector::from_vec(vec![x.norm_squared() - self.0 * self.0]) })
        }

        fn linearize(&mut self, x: &DVector<f64>, _: &Point) -> Option<Slopes> {
            Some(Slopes {
                cost: DVector::from_vec(vec![1.0, 1.0]),
                limits: DMatrix::from_column_slice(2, 1, (2.0 * x).as_slice()),
            })
        }
    }

    /// The standing, the point and the price, with both variables at least `low`.
    fn solve(radius: f64, low: f64) -> (Standing, DVector<f64>, f64) {
        let mut curvature = DMatrix::identity(2, 2);
        let mut prices = DVector::from_vec(vec![0.0]);
        let mut x = DVector::from_vec(vec![0.9, 0.6]);
        let bounds = [DVector::from_vec(vec![low, low]), DVector::from_vec(vec![2.0, 2.0])];
        let sqp = Sqp {
            bounds,
            equal: &[false],
            tolerance: 1e-12,
            rival: f64::INFINITY,
            curvature: &mut curvature,
            prices: &mut prices,
        };
        let standing = sqp.minimize(&mut Disc(radius), &mut x);
        (standing, x, prices[0])
    }

    #[test]
    fn a_curved_limit_gets_its_point_and_its_price() {
        let (standing, x, price) = solve(1.0, -2.0);
        let root_half = 0.5f64.sqrt();
        assert!(
            matches!(standing, Standing::Feasible { cost } if (cost + 2.0 * root_half).abs() < 1e-7),
            "{standing:?}"
        );
        assert!(x.add_scalar(root_half).amax() < 1e-4, "{x}");
        assert!((price - root_half).abs() < 1e-4, "{price}");
    }

    #[test]
    fn a_limit_outside_the_bounds_is_reported_with_the_least_violation() {
        let (standing, ..) = solve(0.5, 0.5);
        assert!(
            matches!(standing, Standing::Infeasible { violation } if (violation - 0.25).abs() < 1e-6),
            "{standing:?}"
        );
    }
}
