//! The Newton system, once the barriers' own variables are eliminated.
//!
//! It is the quadratic model of the Lagrangian in the plan's values and nodes, under the linearised dynamics, plus a
//! `diagonal` for the bounds and a spring for each row. `riccati` solves it exactly, and `krylov` roughly.

use crate::control::transcribe::{Derivatives, Plan, Rollout};

#[derive(Clone, Copy)]
pub struct System<'a> {
    pub plan: &'a Plan,
    pub rollout: &'a Rollout,
    pub derivatives: &'a Derivatives,
    /// For each row.
    pub stiffness: &'a [f64],
    /// For each value.
    pub diagonal: &'a [f64],
}

/// The right side, apart from the gaps and the costates' residuals.
pub struct Forces {
    /// The gradient in each value.
    pub values: Vec<f64>,
    /// The weight of each row's gradient.
    pub rows: Vec<f64>,
}

/// The change of each value, each node, each row's excess and each costate. A solver may leave out nodes and costates.
#[derive(Default)]
pub struct Direction {
    pub values: Vec<f64>,
    pub nodes: Vec<f64>,
    pub rows: Vec<f64>,
    pub costates: Vec<f64>,
}

impl Direction {
    /// Goes a share of the way to another.
    pub fn blend(&mut self, other: &Self, share: f64) {
        blend(&mut self.values, &other.values, share);
        blend(&mut self.nodes, &other.nodes, share);
        blend(&mut self.rows, &other.rows, share);
        blend(&mut self.costates, &other.costates, share);
    }
}

pub fn blend(own: &mut [f64], other: &[f64], share: f64) {
    own.iter_mut().zip(other).for_each(|(own, other)| *own += share * (other - *own));
}
