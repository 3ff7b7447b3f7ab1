//! Derivatives through one cell, in `L` directions at once.
//!
//! `forward` carries tangents along the cell's tape and `reverse` carries adjoints back. A reverse pass that also reads
//! the tangents gives the Hessian times each direction (Griewank and Walther 2008, section 5.4). All three cost in
//! proportion to the non-zero derivatives of the model.

use super::integrator::Visit;
use super::rows::Point;
use super::scheme::{MOST_STAGES, StageMatrix, Substeps};
use super::transcription::Transcription;
use crate::control::problem::{Map, RATES};
use crate::numerics::aligned::Aligned;
use crate::numerics::runge_kutta::add_slopes;
use crate::numerics::vector::add_scaled;

/// A cell's tape with the derivatives at its visits, one visit after another.
#[derive(Clone, Copy)]
pub struct Linearized<'a> {
    pub on: &'a Transcription,
    pub cell: usize,
    pub substeps: Substeps,
    pub visits: &'a [Visit],
    pub jacobians: &'a [f64],
    /// None for a first-order adjoint.
    pub hessians: Option<&'a [f64]>,
}

impl Linearized<'_> {
    #[inline(always)]
    fn step_length(&self) -> f64 {
        self.on.mesh.cells[self.cell].length() / self.substeps.count as f64
    }

    /// As `Rows::terms`, with the rows numbered within the cell.
    #[inline(always)]
    fn terms(&self, point: Point) -> impl Iterator<Item = (usize, usize, f64)> {
        let first = self.on.rows.of(self.cell).start;
        self.on.rows.terms(self.cell, point).map(move |(row, output, weight)| (row - first, output, weight))
    }
}

pub struct Passes<const L: usize> {
    /// Of `(x, cost)`: its tangent, or its adjoint.
    pub state: Aligned<L>,
    /// Of the cell's values: given to `forward`, and returned by `reverse`.
    pub values: Aligned<L>,
    /// Of the cell's rows: returned by `forward`, and given to `reverse`.
    pub rows: Vec<[f64; L]>,
    /// The tangent of each visit's `z`.
    pub tangents: Aligned<L>,
    /// For each stage: the tangent of its slope, or the adjoint of its `(x, cost)`.
    stages: Aligned<L>,
    /// The adjoints of a visit's outputs, and of its `z`.
    weights: Aligned<L>,
    pull: Aligned<L>,
}

impl<const L: usize> Passes<L> {
    pub fn new(on: &Transcription) -> Self {
        let size = on.problem.n + 1;
        Self {
            state: Aligned::zeros(size),
            values: Aligned::zeros(on.layout.width),
            rows: Vec::new(),
            tangents: Aligned::default(),
            stages: Aligned::zeros(MOST_STAGES * size),
            weights: Aligned::zeros(size.max(1 + on.problem.limits.len())),
            pull: Aligned::zeros(on.problem.width()),
        }
    }

    /// From the tangents of the entering `state` and the `values` to those of the leaving `state` and the `rows`.
    #[inline(always)]
    pub fn forward(&mut self, cell: &Linearized<'_>) {
        let problem = &cell.on.problem;
        let size = self.state.len();
        let butcher = cell.substeps.butcher();
        let h = cell.step_length();
        let mut matrix = cell.substeps.is_implicit.then(|| StageMatrix::new(problem, false));
        self.rows.clear();
        self.rows.resize(cell.on.rows.of(cell.cell).len(), [0.0; L]);
        self.tangents.set_len(cell.visits.len() * problem.width());
        for load in &cell.on.variables.loads[cell.cell] {
            self.state[load.state] = self.values[load.place];
        }
        let mut jacobians = cell.jacobians;
        let mut stage = 0;
        for (visit, z) in cell.visits.iter().zip(self.tangents.chunks_exact_mut(problem.width())) {
            let jacobian = &problem.maps[visit.map].jacobian;
            let entries = take_first(&mut jacobians, jacobian.pattern.len());
            z[..size].copy_from_slice(&self.state);
            for (v, &[first, last]) in z[size..].iter_mut().zip(&cell.on.layout.ends) {
                let [first, last] = [&self.values[first], &self.values[last]];
                *v = std::array::from_fn(|lane| first[lane] + visit.share * (last[lane] - first[lane]));
            }
            if let Some(point) = visit.point {
                for (row, output, weight) in cell.terms(point) {
                    add_scaled(&mut self.rows[row], weight, &jacobian.matrix.add_row(output, entries, z, [0.0; L]));
                }
            } else if visit.map != RATES {
                jacobian.matrix.multiply(entries, z, &mut self.state);
            } else {
                add_slopes(z[..size].as_flattened_mut(), h, butcher.row(stage), self.stages.as_flattened());
                let slope = &mut self.stages[stage * size..][..size];
                jacobian.matrix.multiply(entries, z, slope);
                if let Some(matrix) = &mut matrix {
                    matrix.factor(h * butcher.diagonal, entries);
                    matrix.solve(slope);
                    add_scaled(z.as_flattened_mut(), h * butcher.diagonal, slope.as_flattened());
                }
                stage = (stage + 1) % butcher.stages();
                if stage == 0 {
                    add_slopes(self.state.as_flattened_mut(), h, butcher.b, self.stages.as_flattened());
                }
            }
        }
    }

    /// From the adjoints of the leaving `state` and the `rows` to those of the entering `state` and the `values`.
    /// `see` gets each visit's number, the adjoints of its outputs, and the `state` just after it.
    #[inline(always)]
    pub fn reverse(&mut self, cell: &Linearized<'_>, mut see: impl FnMut(usize, &[[f64; L]], &[[f64; L]])) {
        let problem = &cell.on.problem;
        let size = self.state.len();
        let butcher = cell.substeps.butcher();
        let mut matrix = cell.substeps.is_implicit.then(|| StageMatrix::new(problem, true));
        let mut jacobians = cell.jacobians;
        let mut hessians = cell.hessians;
        let mut stage = 0;
        self.values.fill([0.0; L]);
        for (index, visit) in cell.visits.iter().enumerate().rev() {
            let map = &problem.maps[visit.map];
            let entries = take_last(&mut jacobians, map.jacobian.pattern.len());
            self.start_pull(map, index, hessians.as_mut());
            if visit.map == RATES {
                stage = (stage + butcher.stages() - 1) % butcher.stages();
                self.weigh_stage(cell, stage, matrix.as_mut(), entries);
            } else {
                self.weigh_outputs(cell, visit.point, map.outputs());
            }
            see(index, &self.weights[..map.outputs()], &self.state);
            let weights = &self.weights[..];
            for (column, pull) in self.pull.iter_mut().enumerate() {
                *pull = map.transposed.add_row(column, entries, weights, *pull);
            }
            for (pull, &[first, last]) in self.pull[size..].iter().zip(&cell.on.layout.ends) {
                add_scaled(&mut self.values[first], 1.0 - visit.share, pull);
                add_scaled(&mut self.values[last], visit.share, pull);
            }
            if visit.point.is_some() {
                add_scaled(self.state.as_flattened_mut(), 1.0, self.pull.as_flattened());
            } else if visit.map != RATES {
                self.state.copy_from_slice(&self.pull[..size]);
            } else {
                self.stages[stage * size..][..size].copy_from_slice(&self.pull[..size]);
                if stage == 0 {
                    let each = &[1.0; MOST_STAGES][..butcher.stages()];
                    add_slopes(self.state.as_flattened_mut(), 1.0, each, self.stages.as_flattened());
                }
            }
        }
        for load in &cell.on.variables.loads[cell.cell] {
            self.values[load.place] = std::mem::replace(&mut self.state[load.state], [0.0; L]);
        }
    }

    /// The adjoint of a visit's `z` begins as its Hessian times its tangent.
    #[inline(always)]
    fn start_pull(&mut self, map: &Map, visit: usize, hessians: Option<&mut &[f64]>) {
        let Some(hessians) = hessians else { return self.pull.fill([0.0; L]) };
        let hessian = map.hessian();
        let tangent = &self.tangents[visit * self.pull.len()..][..self.pull.len()];
        hessian.matrix.multiply(take_last(hessians, hessian.pattern.len()), tangent, &mut self.pull);
    }

    /// A stage's slope counts through the end of the substep, through the later stages, and if implicit through itself.
    #[inline(always)]
    fn weigh_stage(
        &mut self,
        cell: &Linearized<'_>,
        stage: usize,
        matrix: Option<&mut StageMatrix<'_>>,
        entries: &[f64],
    ) {
        let butcher = cell.substeps.butcher();
        let h = cell.step_length();
        let mut column = [0.0; MOST_STAGES];
        (stage + 1..butcher.stages()).for_each(|later| column[later] = butcher.row(later)[stage]);
        let weights = &mut self.weights[..self.state.len()];
        for (weight, adjoint) in weights.as_flattened_mut().iter_mut().zip(self.state.as_flattened()) {
            *weight = h * butcher.b[stage] * adjoint;
        }
        add_slopes(weights.as_flattened_mut(), h, &column, self.stages.as_flattened());
        if let Some(matrix) = matrix {
            add_scaled(weights.as_flattened_mut(), h * butcher.diagonal, self.pull.as_flattened());
            matrix.factor(h * butcher.diagonal, entries);
            matrix.solve(weights);
        }
    }

    /// For the limits at a point, or else for a jump.
    #[inline(always)]
    fn weigh_outputs(&mut self, cell: &Linearized<'_>, point: Option<Point>, outputs: usize) {
        let weights = &mut self.weights[..outputs];
        let Some(point) = point else { return weights.copy_from_slice(&self.state) };
        weights.fill([0.0; L]);
        if point == Point::Finish {
            weights[0] = self.state[cell.on.problem.n];
        }
        for (row, output, weight) in cell.terms(point) {
            add_scaled(&mut weights[output], weight, &self.rows[row]);
        }
    }
}

#[inline(always)]
fn take_first<'a>(list: &mut &'a [f64], count: usize) -> &'a [f64] {
    let (first, rest) = list.split_at(count);
    *list = rest;
    first
}

#[inline(always)]
fn take_last<'a>(list: &mut &'a [f64], count: usize) -> &'a [f64] {
    let (rest, last) = list.split_at(list.len() - count);
    *list = rest;
    last
}
