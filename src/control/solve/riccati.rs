//! The Newton system by a Riccati recursion (Rao, Wright and Rawlings 1998), in time that is linear in the cells.
//!
//! Going backwards, each cell eliminates its values and leaves the cost to go as a quadratic in its entering `x`. That
//! also gives a feedback law, and tells whether the system is convex.

use super::system::{Direction, Forces, System};
use crate::control::transcribe::Block;
use crate::numerics::dense::{Elimination, Matrix, Shape};
use crate::numerics::wide::with_wide_vectors;

#[derive(Default)]
pub struct Riccati {
    blocks: Vec<Block>,
    /// For each cell: its values eliminated, and `P`, the Hessian of the cost to go from its start.
    eliminations: Vec<Elimination>,
    costs_to_go: Vec<Matrix>,
    /// Whether those are whole, from the last factorisation.
    has_feedback: bool,
    /// The cell's Hessian with the later cells', and a product on the way to it.
    q: Matrix,
    product: Matrix,
}

impl Riccati {
    /// The part of the work that a change of the diagonal or of the stiffness does not undo.
    pub fn assemble(&mut self, system: &System<'_>) {
        Block::compute_all(&mut self.blocks, system.plan, system.rollout, system.derivatives);
        self.eliminations.resize_with(self.blocks.len(), Elimination::default);
        self.costs_to_go.resize_with(self.blocks.len(), Matrix::default);
    }

    /// False if the system is not convex.
    pub fn factor(&mut self, system: &System<'_>) -> bool {
        let (n, width) = (system.plan.on.problem.n, system.plan.on.layout.width);
        self.has_feedback = false;
        for (cell, block) in self.blocks.iter().enumerate().rev() {
            let size = block.hessian.rows();
            self.q.copy_corner(&block.hessian, size, size);
            for (index, place) in (n..).zip(&block.free) {
                self.q.row_mut(index)[index] += system.diagonal[cell * width + place];
            }
            if block.limits.rows() > 0 {
                self.product.copy_scaled(&block.limits, &system.stiffness[system.plan.on.rows.of(cell)]);
                self.q.add_product(1.0, &block.limits, &self.product, Shape::Lower);
            }
            if let Some(later) = self.costs_to_go.get(cell + 1) {
                self.product.reset(n, size);
                self.product.add_product(1.0, later, &block.dynamics, Shape::General);
                self.q.add_product(1.0, &block.dynamics, &self.product, Shape::Lower);
            }
            self.q.mirror_from(n);
            if !self.eliminations[cell].factor(&self.q, n) {
                return false;
            }
            self.eliminations[cell].complement(&self.q, &mut self.costs_to_go[cell]);
        }
        self.has_feedback = true;
        true
    }

    pub fn solve(&self, system: &System<'_>, forces: &Forces) -> Direction {
        with_wide_vectors(
            #[inline(always)]
            || self.substitute(system, forces),
        )
    }

    #[inline(always)]
    fn substitute(&self, system: &System<'_>, forces: &Forces) -> Direction {
        let on = &system.plan.on;
        let (n, width) = (on.problem.n, on.layout.width);
        let gap = |cell: usize| &system.rollout.gaps[cell * n..][..n];
        // Backwards, `costates` takes the gradient of each cost to go, and `reduced` that of each cell's values.
        let mut costates = vec![0.0; (on.cells() + 1) * n];
        let mut reduced = vec![0.0; on.cells() * width];
        let (mut later, mut gradient) = (Vec::new(), Vec::new());
        for (cell, block) in self.blocks.iter().enumerate().rev() {
            later.clear();
            later.extend_from_slice(&costates[(cell + 1) * n..][..n]);
            if let Some(hessian) = self.costs_to_go.get(cell + 1).filter(|_| system.rollout.worst_gap != 0.0) {
                hessian.add_times(gap(cell), &mut later);
            }
            gradient.clear();
            gradient.extend_from_slice(&system.derivatives.residuals[cell * n..][..n]);
            gradient.extend(block.free.iter().map(|place| forces.values[cell * width + place]));
            block.dynamics.add_transposed_times(1.0, &later, &mut gradient);
            block.limits.add_transposed_times(1.0, &forces.rows[on.rows.of(cell)], &mut gradient);
            let (of_x, of_values) = gradient.split_at_mut(n);
            self.eliminations[cell].reduce(of_x, of_values);
            costates[cell * n..][..n].copy_from_slice(of_x);
            reduced[cell * width..][..of_values.len()].copy_from_slice(of_values);
        }

        let mut direction = Direction {
            values: vec![0.0; reduced.len()],
            nodes: vec![0.0; costates.len()],
            rows: vec![0.0; forces.rows.len()],
            costates,
        };
        let mut change = gradient;
        for (cell, block) in self.blocks.iter().enumerate() {
            change.clear();
            change.extend_from_slice(&direction.nodes[cell * n..][..n]);
            change.extend_from_slice(&reduced[cell * width..][..block.free.len()]);
            let (of_x, of_values) = change.split_at_mut(n);
            self.eliminations[cell].minimize(of_x, of_values);
            self.costs_to_go[cell].add_transposed_times(1.0, of_x, &mut direction.costates[cell * n..]);
            for (place, &change) in block.free.iter().zip(&*of_values) {
                direction.values[cell * width + place] = change;
            }
            block.limits.add_times(&change, &mut direction.rows[on.rows.of(cell)]);
            let next = &mut direction.nodes[(cell + 1) * n..][..n];
            next.copy_from_slice(gap(cell));
            block.dynamics.add_times(&change, next);
        }
        direction
    }

    pub fn feedback(&self) -> Feedback<'_> {
        Feedback { blocks: &self.blocks, eliminations: &self.eliminations }
    }

    /// Adds `K' gradient` to a cell's costate, with the `K` of the last factorisation. Before there is one, the costate is 0,
    /// which makes the first step one of Gauss and Newton.
    pub fn close_loop(&self, cell: usize, gradient: &[f64], costate: &mut [f64], buffer: &mut Vec<f64>) {
        if self.has_feedback {
            buffer.clear();
            buffer.extend(self.blocks[cell].free.iter().map(|&place| gradient[place]));
            self.eliminations[cell].reduce(costate, buffer);
        } else {
            costate.fill(0.0);
        }
    }
}

/// For each cell `K`, the best response of its values to a change of its entering `x`.
#[derive(Clone, Copy)]
pub struct Feedback<'a> {
    pub blocks: &'a [Block],
    pub eliminations: &'a [Elimination],
}

impl Feedback<'_> {
    /// Adds `K deviation` to a cell's values.
    pub fn add(&self, cell: usize, deviation: &[f64], values: &mut [f64], buffer: &mut Vec<f64>) {
        let free = &self.blocks[cell].free;
        buffer.clear();
        buffer.resize(free.len(), 0.0);
        self.eliminations[cell].minimize(deviation, buffer);
        free.iter().zip(buffer).for_each(|(&place, response)| values[place] += *response);
    }
}
