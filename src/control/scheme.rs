//! The two Runge-Kutta schemes that the optimiser integrates with.

use super::plan::Plan;
use crate::ode::tableau;

/// A Runge-Kutta scheme with `diagonal` on the diagonal of its matrix.
pub struct Scheme {
    pub a: &'static [&'static [f64]],
    pub b: &'static [f64],
    pub diagonal: f64,
}

const EXPLICIT: Scheme = Scheme { a: tableau::RK4.a, b: tableau::RK4.b, diagonal: 0.0 };

/// The L-stable scheme of order 4 in Hairer and Wanner (1996), table 6.5.
pub const IMPLICIT: Scheme = Scheme {
    a: &[
        &[0.5],
        &[17.0 / 50.0, -1.0 / 25.0],
        &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0],
        &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0],
    ],
    b: &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0, 0.25],
    diagonal: 0.25,
};

impl Scheme {
    pub fn of(plan: &Plan) -> &'static Self {
        if plan.implicit { &IMPLICIT } else { &EXPLICIT }
    }

    pub fn row(&self, stage: usize) -> &'static [f64] {
        stage.checked_sub(1).map_or(&[], |row| self.a[row])
    }

    /// The share of the cell at which a stage stands.
    pub fn share(&self, substep: usize, stage: usize, substeps: usize) -> f64 {
        (substep as f64 + self.row(stage).iter().sum::<f64>() + self.diagonal) / substeps as f64
    }
}
