//! Second derivatives of the Lagrangian: as a dense block for each cell, or as products for a model too large for that.
//!
//! A limit enters the Newton step as `stiffness * c c'` for each row's gradient `c`. The products include that. The
//! blocks leave it out, so that they can serve for several steps.

use rayon::prelude::*;

use super::adjoint::Derivatives;
use super::passes::{Linearized, Passes};
use super::plan::Plan;
use super::rollout::Rollout;
use crate::numerics::aligned::Aligned;
use crate::numerics::dense::{Matrix, TILE_COLUMNS};
use crate::numerics::vector::add_scaled;
use crate::numerics::wide::with_vectors_for;

/// The most directions in a pass: four AVX2 registers.
const WIDE: usize = 2 * TILE_COLUMNS;
/// The multiplications that make a batch of cells worth another thread: about a quarter of a millisecond.
const WORTH_A_THREAD: usize = 1_000_000;

/// One cell's derivatives in its entering `x`, and then in its free values.
///
/// In a stacked model a column moves one state in all the draws at once; see `Copies`.
#[derive(Clone, Default)]
pub struct Block {
    /// The places of those among the cell's values.
    pub free: Vec<usize>,
    /// The Jacobian of the leaving `x`, and of the rows.
    pub dynamics: Matrix,
    pub limits: Matrix,
    pub hessian: Matrix,
}

/// The memory of a pass of each width, once needed.
#[derive(Default)]
struct Widths {
    four: Option<Passes<4>>,
    eight: Option<Passes<8>>,
    twelve: Option<Passes<12>>,
    wide: Option<Passes<WIDE>>,
}

impl Block {
    /// One for each cell, from second-order `derivatives`.
    pub fn compute_all(blocks: &mut Vec<Self>, plan: &Plan, rollout: &Rollout, derivatives: &Derivatives) {
        let on = &plan.on;
        blocks.resize_with(on.cells(), Self::default);
        let work = plan.work_of_pass(on.cells() / 2)
            * (on.problem.directions() + on.layout.width).next_multiple_of(TILE_COLUMNS);
        let batch = WORTH_A_THREAD.div_ceil(work);
        let compute_batch = |(number, blocks): (usize, &mut [Self])| {
            let mut widths = Widths::default();
            for (cell, block) in (number * batch..).zip(blocks) {
                let linearized = derivatives.linearized(plan, rollout, cell);
                block.compute(&linearized, &mut widths);
            }
        };
        if blocks.len() < 2 * batch {
            compute_batch((0, blocks));
        } else {
            blocks.par_chunks_mut(batch).enumerate().for_each(compute_batch);
        }
    }

    fn compute(&mut self, cell: &Linearized<'_>, widths: &mut Widths) {
        let (n, width) = (cell.on.problem.n, cell.on.layout.width);
        self.free.clear();
        self.free.extend((0..width).filter(|place| cell.on.variables.is_free(cell.cell * width + place)));
        let size = cell.on.problem.directions() + self.free.len();
        self.dynamics.reshape(n, size);
        self.limits.reshape(cell.on.rows.of(cell.cell).len(), size);
        self.hessian.reshape(n + self.free.len(), size);
        for first in (0..size).step_by(WIDE) {
            match size - first {
                ..=4 => self.take_pass(cell, first, &mut widths.four),
                5..=8 => self.take_pass(cell, first, &mut widths.eight),
                9..=12 => self.take_pass(cell, first, &mut widths.twelve),
                _ => self.take_pass(cell, first, &mut widths.wide),
            }
        }
    }

    fn take_pass<const L: usize>(&mut self, cell: &Linearized<'_>, first: usize, passes: &mut Option<Passes<L>>) {
        let passes = passes.get_or_insert_with(|| Passes::new(cell.on));
        with_vectors_for::<L, _>(
            #[inline(always)]
            || self.fill_columns(cell, first, passes),
        );
    }

    /// The `L` columns from `first` on.
    #[inline(always)]
    fn fill_columns<const L: usize>(&mut self, cell: &Linearized<'_>, first: usize, passes: &mut Passes<L>) {
        let n = cell.on.problem.n;
        passes.state.fill([0.0; L]);
        passes.values.fill([0.0; L]);
        let lane_of = |column: usize| column.checked_sub(first).filter(|&lane| lane < L);
        for (state, tangent) in passes.state[..n].iter_mut().enumerate() {
            if let Some(lane) = lane_of(cell.on.problem.direction_of(state)) {
                tangent[lane] = 1.0;
            }
        }
        for (column, &place) in (cell.on.problem.directions()..).zip(&self.free) {
            if let Some(lane) = lane_of(column) {
                passes.values[place][lane] = 1.0;
            }
        }
        passes.forward(cell);
        for (row, tangent) in passes.state[..n].iter().enumerate() {
            self.dynamics.write(row, first, tangent);
        }
        for (row, tangent) in passes.rows.iter_mut().enumerate() {
            self.limits.write(row, first, &std::mem::replace(tangent, [0.0; L]));
        }
        passes.state.fill([0.0; L]);
        passes.reverse(cell);
        let of_values = self.free.iter().map(|&place| &passes.values[place]);
        for (row, adjoint) in passes.state[..n].iter().chain(of_values).enumerate() {
            self.hessian.write(row, first, adjoint);
        }
    }
}

/// Products with the derivatives in all of a plan's values, the states following them. The rollout has no gaps.
pub struct HessianProduct<'a> {
    cells: Vec<Linearized<'a>>,
    passes: Passes<1>,
    tangents: Vec<Aligned<1>>,
}

impl<'a> HessianProduct<'a> {
    pub fn new(plan: &'a Plan, rollout: &'a Rollout, derivatives: &'a Derivatives) -> Self {
        let cells: Vec<_> = (0..plan.on.cells()).map(|cell| derivatives.linearized(plan, rollout, cell)).collect();
        Self { tangents: vec![Aligned::default(); cells.len()], cells, passes: Passes::new(&plan.on) }
    }

    /// The change of each row's excess along a direction.
    pub fn row_changes(&mut self, direction: &[f64]) -> Vec<f64> {
        let mut changes = Vec::new();
        let width = self.passes.values.len();
        self.passes.state.fill([0.0]);
        for (cell, tangents) in self.cells.iter().zip(&mut self.tangents) {
            self.passes.values.as_flattened_mut().copy_from_slice(&direction[cell.cell * width..][..width]);
            std::mem::swap(&mut self.passes.tangents, tangents);
            self.passes.forward(cell);
            std::mem::swap(&mut self.passes.tangents, tangents);
            changes.extend_from_slice(self.passes.rows.as_flattened());
        }
        changes
    }

    /// Adds the gradient of `weights . excess`; with `is_second_order`, also the Hessian times the last direction.
    pub fn add_gradient(&mut self, weights: &[f64], is_second_order: bool, sum: &mut [f64]) {
        let width = self.passes.values.len();
        self.passes.state.fill([0.0]);
        for (cell, tangents) in self.cells.iter().zip(&mut self.tangents).rev() {
            self.passes.rows.clear();
            self.passes.rows.extend_from_slice(weights[cell.on.rows.of(cell.cell)].as_chunks().0);
            std::mem::swap(&mut self.passes.tangents, tangents);
            let hessians = cell.hessians.filter(|_| is_second_order);
            self.passes.reverse(&Linearized { hessians, ..*cell });
            std::mem::swap(&mut self.passes.tangents, tangents);
            add_scaled(&mut sum[cell.cell * width..], 1.0, self.passes.values.as_flattened());
        }
    }

    /// Adds the Hessian, with the rows' stiffness, times a direction.
    pub fn add_product(&mut self, direction: &[f64], stiffness: &[f64], sum: &mut [f64]) {
        let mut forces = self.row_changes(direction);
        forces.iter_mut().zip(stiffness).for_each(|(force, stiffness)| *force *= stiffness);
        self.add_gradient(&forces, true, sum);
    }
}
