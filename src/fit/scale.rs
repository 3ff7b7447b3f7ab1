//! The coordinate in which an unknown is searched, taken from its range.
//!
//! It is `asinh(x / unit)`: the logarithm of a value well above the unit, and the value itself near 0. So one step is the
//! same share of a rate near 1e-9 as of a population, a product of unknowns makes a straight ridge, and 0 can be reached.

use super::prior::Unknown;

/// A range that starts at 0 is searched by the logarithm over this many powers of ten.
const DECADES: i32 = 12;
/// How far off a first guess may be and still lie within those powers.
const WORST_GUESS: f64 = 1e3;
/// With no bound, a value this many times a usual one stands for infinity.
const VAST: f64 = 1e8;

#[derive(Clone)]
pub struct Scale {
    unit: f64,
    /// A size that is ordinary in its range.
    pub usual: f64,
    /// Of the value: its own, with finite ones in place of any that are not.
    pub bounds: [f64; 2],
    /// Of the coordinate.
    pub ends: [f64; 2],
}

impl Scale {
    pub fn of(unknown: &Unknown) -> Self {
        let quartiles = [0.25, 0.75].map(|share| unknown.quantile(share));
        let usual = quartiles[0].abs().max(quartiles[1].abs());
        let guess = if unknown.guess == 0.0 || !unknown.guess.is_finite() { usual } else { unknown.guess.abs() };
        let bounds = unknown.bounds.map(|bound| if bound.is_finite() { bound } else { (VAST * usual).copysign(bound) });
        let nearest = bounds[0].abs().min(bounds[1].abs());
        let unit = match () {
            () if bounds[0] < 0.0 && 0.0 < bounds[1] => guess.min((quartiles[1] - quartiles[0]) / 4.0),
            () if nearest == 0.0 => usual.min(WORST_GUESS * guess) / 10f64.powi(DECADES),
            () => nearest / VAST,
        };
        Self { usual, ..Self::new(if unit > 0.0 { unit } else { 1.0 }, bounds) }
    }

    pub fn new(unit: f64, bounds: [f64; 2]) -> Self {
        Self { unit, usual: unit, bounds, ends: bounds.map(|bound| (bound / unit).asinh()) }
    }

    pub fn coordinate(&self, value: f64) -> f64 {
        (value / self.unit).asinh()
    }

    /// At an end it is the bound exactly.
    pub fn value(&self, z: f64) -> f64 {
        self.ends.iter().position(|&end| end == z).map_or_else(|| self.unit * z.sinh(), |side| self.bounds[side])
    }

    /// Of the value by the coordinate.
    pub fn slope(&self, z: f64) -> f64 {
        self.unit * z.cosh()
    }

    /// The bound that a coordinate is on: 0 for the lower and 1 for the upper.
    pub fn side(&self, z: f64) -> Option<usize> {
        self.ends.iter().position(|&end| end == z).filter(|_| self.ends[0] < self.ends[1])
    }
}
