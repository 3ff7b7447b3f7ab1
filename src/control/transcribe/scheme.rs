//! How a cell is integrated: by RK4, or where the model is stiff by an implicit scheme, in equal substeps.

use crate::control::problem::{Problem, RATES};
use crate::numerics::runge_kutta::Butcher;
use crate::numerics::sparse::{Factors, Structure};
use crate::ode::tableau::RK4;

/// In RK4 a slope enters only the next stage and the end of the substep, so one loop can use it up as it is found.
#[derive(Clone, Copy)]
pub struct ExplicitStage {
    /// The share of the substep at which it stands.
    pub node: f64,
    /// The weights of its slope in the next stage, and in the end.
    pub onward: f64,
    pub weight: f64,
    /// The latter, less its weight in a method of order 2 on the same stages.
    pub error: f64,
}

pub const EXPLICIT_STAGES: [ExplicitStage; 4] = [
    ExplicitStage { node: 0.0, onward: 0.5, weight: RK4.b[0], error: 1.0 / 6.0 },
    ExplicitStage { node: 0.5, onward: 0.5, weight: RK4.b[1], error: -1.0 / 6.0 },
    ExplicitStage { node: 0.5, onward: 1.0, weight: RK4.b[2], error: -1.0 / 6.0 },
    ExplicitStage { node: 1.0, onward: 0.0, weight: RK4.b[3], error: 1.0 / 6.0 },
];

/// The L-stable scheme of order 4 in Hairer and Wanner (1996), table 6.5, and its embedded estimate.
pub const IMPLICIT: Butcher = Butcher {
    a: &[
        &[0.5],
        &[17.0 / 50.0, -1.0 / 25.0],
        &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0],
        &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0],
    ],
    b: &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0, 0.25],
    diagonal: 0.25,
};
pub const IMPLICIT_ERROR: [f64; 5] = [-3.0 / 16.0, -27.0 / 32.0, 25.0 / 32.0, 0.0, 0.25];

pub const IMPLICIT_STAGES: usize = IMPLICIT.b.len();

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Substeps {
    pub count: usize,
    pub is_implicit: bool,
}

impl Substeps {
    pub const ONE: Self = Self { count: 1, is_implicit: false };

    /// An implicit substep takes about as long as this many explicit ones.
    pub const IMPLICIT_COST: usize = 10;
    pub const MOST: usize = 4096;

    /// With about this many times as many, rounded up.
    pub fn times(self, factor: f64) -> Self {
        let count = (self.count as f64 * factor - 1e-9).ceil() as usize;
        Self { count: count.clamp(1, Self::MOST), ..self }
    }

    #[inline(always)]
    pub fn stages(self) -> usize {
        if self.is_implicit { IMPLICIT_STAGES } else { EXPLICIT_STAGES.len() }
    }
}

/// The matrix `I - scale * J` of an implicit stage, or its transpose.
pub struct StageMatrix<'a> {
    problem: &'a Problem,
    structure: &'a Structure,
    factors: Factors<f64>,
    scale: f64,
    /// The entries of J in `x`; later, one lane of a right side.
    buffer: Vec<f64>,
}

impl<'a> StageMatrix<'a> {
    pub fn new(problem: &'a Problem, is_transposed: bool) -> Self {
        let structure = &problem.structures()[usize::from(is_transposed)];
        Self { problem, structure, factors: Factors::new(structure), scale: 1.0, buffer: Vec::new() }
    }

    /// `jacobian` holds the entries of the rates' Jacobian in all of `z`.
    pub fn factor(&mut self, scale: f64, jacobian: &[f64]) {
        let entries = self.problem.maps[RATES].jacobian.pattern.iter().zip(jacobian);
        self.buffer.clear();
        self.buffer.extend(entries.filter(|(place, _)| place.1 < self.problem.n).map(|(_, entry)| entry));
        self.factors.factor(self.structure, 1.0 / scale, &self.buffer);
        self.scale = scale;
    }

    /// Whether something grows too fast for the substep. The scheme would damp it as if it were stiff, and so turn an
    /// explosive outbreak into none.
    pub fn hides_growth(&self) -> bool {
        !self.factors.determinant_is_positive(self.structure)
    }

    /// Multiplies each lane by the matrix's inverse.
    #[inline(never)]
    pub fn solve<const L: usize>(&mut self, x: &mut [[f64; L]]) {
        for lane in 0..L {
            self.buffer.clear();
            self.buffer.extend(x.iter().map(|x| x[lane] / self.scale));
            self.factors.solve(self.structure, &mut self.buffer);
            x.iter_mut().zip(&self.buffer).for_each(|(x, solved)| x[lane] = *solved);
        }
    }
}
