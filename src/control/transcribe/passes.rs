//! Derivatives through one cell, in `L` directions at once.
//!
//! `forward` carries tangents along the cell's tape and `reverse` carries adjoints back. A reverse pass that also reads
//! the tangents gives the Hessian times each direction (Griewank and Walther 2008, section 5.4). All three cost in
//! proportion to the non-zero derivatives of the model.

use super::rows::Point;
use super::scheme::{EXPLICIT_STAGES, ExplicitStage, IMPLICIT, IMPLICIT_STAGES, StageMatrix, Substeps};
use super::tape::Visit;
use super::transcription::Transcription;
use crate::control::problem::{Map, RATES};
use crate::numerics::aligned::Aligned;
use crate::numerics::compressed::Compressed;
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

impl<'a> Linearized<'a> {
    #[inline(always)]
    fn step_length(&self) -> f64 {
        self.on.mesh.cells[self.cell].length() / self.substeps.count as f64
    }

    /// A substep's stages are taken together.
    #[inline(always)]
    fn visits_in_turn(&self, visit: &Visit) -> usize {
        if visit.map == RATES { self.substeps.stages() } else { 1 }
    }

    /// As `Rows::for_each_term`, with the rows numbered within the cell.
    #[inline(always)]
    fn for_each_term(&self, point: Point, mut act: impl FnMut(usize, usize, f64)) {
        let first = self.on.rows.of(self.cell).start;
        self.on.rows.for_each_term(
            self.cell,
            point,
            #[inline(always)]
            |row, output, weight| act(row - first, output, weight),
        );
    }

    /// Completes the tangent of a visit's `z`.
    #[inline(always)]
    fn set_controls<const L: usize>(&self, visit: &Visit, values: &[[f64; L]], z: &mut [[f64; L]]) {
        for (v, &[first, last]) in z[self.on.problem.column_of(0)..].iter_mut().zip(&self.on.layout.ends) {
            *v = plus(&times(1.0 - visit.share, &values[first]), visit.share, &values[last]);
        }
    }

    /// Adds the controls' part of the adjoint of a visit's `z` to the adjoints of the cell's values.
    #[inline(always)]
    fn pull_controls<const L: usize>(&self, visit: &Visit, pull: &[[f64; L]], values: &mut [[f64; L]]) {
        for (pull, &[first, last]) in pull[self.on.problem.column_of(0)..].iter().zip(&self.on.layout.ends) {
            values[first] = plus(&values[first], 1.0 - visit.share, pull);
            values[last] = plus(&values[last], visit.share, pull);
        }
    }

    /// The adjoints of the outputs: for the limits at a point, or else for a jump.
    #[inline(always)]
    fn weigh_outputs<const L: usize>(
        &self,
        point: Option<Point>,
        state: &[[f64; L]],
        rows: &[[f64; L]],
        weights: &mut [[f64; L]],
    ) {
        let Some(point) = point else { return weights.copy_from_slice(state) };
        weights.fill([0.0; L]);
        if point == Point::Finish {
            weights[0] = state[self.on.problem.n];
        }
        self.for_each_term(
            point,
            #[inline(always)]
            |row, output, weight| add_scaled(&mut weights[output], weight, &rows[row]),
        );
    }

    /// Takes the last visit off the tape.
    #[inline(always)]
    fn take_last<'t, const L: usize>(&mut self, tangents: &'t [[f64; L]]) -> Retraced<'t, L>
    where
        'a: 't,
    {
        let visit = &take_last(&mut self.visits, 1)[0];
        let map = &self.on.problem.maps[visit.map];
        let curvature = match &mut self.hessians {
            Some(hessians) => Some(Curvature {
                matrix: &map.hessian().matrix,
                entries: take_last(hessians, map.hessian().pattern.len()),
                tangent: &tangents[self.visits.len() * self.on.problem.width()..],
            }),
            None => None,
        };
        Retraced {
            index: self.visits.len(),
            visit,
            map,
            jacobian: take_last(&mut self.jacobians, map.jacobian.pattern.len()),
            curvature,
        }
    }
}

/// One visit of a reverse pass.
pub struct Retraced<'a, const L: usize> {
    /// Its number within the cell.
    pub index: usize,
    pub visit: &'a Visit,
    pub map: &'a Map,
    jacobian: &'a [f64],
    curvature: Option<Curvature<'a, L>>,
}

/// A visit's Hessian, and the tangent of its `z`.
struct Curvature<'a, const L: usize> {
    matrix: &'a Compressed,
    entries: &'a [f64],
    tangent: &'a [[f64; L]],
}

impl<const L: usize> Retraced<'_, L> {
    /// One entry of the Hessian times the tangent.
    #[inline(always)]
    fn bend(&self, column: usize) -> [f64; L] {
        match &self.curvature {
            Some(Curvature { matrix, entries, tangent }) => matrix.add_row(column, entries, tangent, [0.0; L]),
            None => [0.0; L],
        }
    }

    /// The adjoint of `z`, from those of the outputs.
    #[inline(always)]
    pub fn pull(&self, weights: &[[f64; L]], pull: &mut [[f64; L]]) {
        for (column, pull) in pull.iter_mut().enumerate() {
            *pull = self.map.transposed.add_row(column, self.jacobian, weights, self.bend(column));
        }
    }
}

/// Does what `Retraced::pull` does. It gets the visit, the adjoints of its outputs, the adjoint of the state just after
/// it or its substep, and the place for the adjoint of its `z`.
pub trait PullBack<const L: usize>: FnMut(&Retraced<'_, L>, &[[f64; L]], &[[f64; L]], &mut [[f64; L]]) {}

impl<const L: usize, F: FnMut(&Retraced<'_, L>, &[[f64; L]], &[[f64; L]], &mut [[f64; L]])> PullBack<L> for F {}

pub struct Passes<const L: usize> {
    /// Of `(x, cost)`: its tangent, or its adjoint.
    pub state: Aligned<L>,
    /// Of the cell's values: given to `forward`, and returned by `reverse`.
    pub values: Aligned<L>,
    /// Of the cell's rows: returned by `forward`, and given to `reverse`.
    pub rows: Vec<[f64; L]>,
    /// The tangent of each visit's `z`.
    pub tangents: Aligned<L>,
    /// For each implicit stage: the tangent of its slope, or the adjoint of its `(x, cost)`.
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
            stages: Aligned::zeros(IMPLICIT_STAGES * size),
            weights: Aligned::zeros(size.max(1 + on.problem.limits.len())),
            pull: Aligned::zeros(on.problem.width()),
        }
    }

    /// From the tangents of the entering `state` and the `values` to those of the leaving `state` and the `rows`. The
    /// cost's own tangent is left out, since nothing depends on the cost.
    #[inline(always)]
    pub fn forward(&mut self, cell: &Linearized<'_>) {
        let problem = &cell.on.problem;
        let mut matrix = cell.substeps.is_implicit.then(|| StageMatrix::new(problem, false));
        self.rows.clear();
        self.rows.resize(cell.on.rows.of(cell.cell).len(), [0.0; L]);
        // An explicit substep begins the tangent of the visit after it.
        self.tangents.set_len((cell.visits.len() + 1) * problem.width());
        for load in &cell.on.variables.loads[cell.cell] {
            self.state[load.state] = self.values[load.place];
        }
        let mut jacobians = cell.jacobians;
        let mut first = 0;
        while let Some(visit) = cell.visits.get(first) {
            let count = cell.visits_in_turn(visit);
            let entries = take_first(&mut jacobians, count * problem.maps[visit.map].jacobian.pattern.len());
            match &mut matrix {
                _ if visit.map != RATES => self.forward_visit(cell, first, entries),
                None => self.forward_explicit(cell, first, entries),
                Some(matrix) => self.forward_implicit(cell, first, entries, matrix),
            }
            first += count;
        }
    }

    /// Through the limits at a point, or else through a jump.
    #[inline(always)]
    fn forward_visit(&mut self, cell: &Linearized<'_>, index: usize, entries: &[f64]) {
        let problem = &cell.on.problem;
        let visit = &cell.visits[index];
        let jacobian = &problem.maps[visit.map].jacobian.matrix;
        let z = &mut self.tangents[index * problem.width()..][..problem.width()];
        z[..=problem.n].copy_from_slice(&self.state);
        cell.set_controls(visit, &self.values, z);
        let Some(point) = visit.point else { return jacobian.multiply(entries, z, &mut self.state) };
        let rows = &mut self.rows;
        cell.for_each_term(
            point,
            #[inline(always)]
            |row, output, weight| add_scaled(&mut rows[row], weight, &jacobian.add_row(output, entries, z, [0.0; L])),
        );
    }

    #[inline(always)]
    fn forward_explicit(&mut self, cell: &Linearized<'_>, first: usize, mut jacobians: &[f64]) {
        let problem = &cell.on.problem;
        let (n, width) = (problem.n, problem.width());
        let jacobian = &problem.maps[RATES].jacobian;
        let h = cell.step_length();
        let state = &mut self.state[..n];
        let values = &self.values[..];
        let tangents = &mut self.tangents[first * width..];
        tangents[..n].copy_from_slice(state);
        for (index, stage) in EXPLICIT_STAGES.iter().enumerate() {
            let entries = take_first(&mut jacobians, jacobian.pattern.len());
            let (so_far, next) = tangents.split_at_mut((index + 1) * width);
            cell.set_controls(&cell.visits[first + index], values, &mut so_far[index * width..]);
            let z = &so_far[index * width..];
            for (row, ((end, next), start)) in state.iter_mut().zip(next).zip(&*so_far).enumerate() {
                let slope = jacobian.matrix.add_row(row, entries, z, [0.0; L]);
                *next = plus(start, h * stage.onward, &slope);
                *end = plus(end, h * stage.weight, &slope);
            }
        }
    }

    #[inline(always)]
    fn forward_implicit(
        &mut self,
        cell: &Linearized<'_>,
        first: usize,
        mut jacobians: &[f64],
        matrix: &mut StageMatrix<'_>,
    ) {
        let problem = &cell.on.problem;
        let size = self.state.len();
        let jacobian = &problem.maps[RATES].jacobian;
        let h = cell.step_length();
        for stage in 0..IMPLICIT_STAGES {
            let entries = take_first(&mut jacobians, jacobian.pattern.len());
            let z = &mut self.tangents[(first + stage) * problem.width()..][..problem.width()];
            z[..size].copy_from_slice(&self.state);
            cell.set_controls(&cell.visits[first + stage], &self.values, z);
            add_slopes(z[..size].as_flattened_mut(), h, IMPLICIT.row(stage), self.stages.as_flattened());
            let slope = &mut self.stages[stage * size..][..size];
            jacobian.matrix.multiply(entries, z, slope);
            matrix.factor(h * IMPLICIT.diagonal, entries);
            matrix.solve(slope);
            add_scaled(z.as_flattened_mut(), h * IMPLICIT.diagonal, slope.as_flattened());
        }
        add_slopes(self.state.as_flattened_mut(), h, IMPLICIT.b, self.stages.as_flattened());
    }

    /// From the adjoints of the leaving `state` and the `rows` to those of the entering `state` and the `values`.
    #[inline(always)]
    pub fn reverse(&mut self, cell: &Linearized<'_>) {
        self.reverse_by(
            cell,
            #[inline(always)]
            |visit, weights, _, pull| visit.pull(weights, pull),
        );
    }

    #[inline(always)]
    pub fn reverse_by(&mut self, cell: &Linearized<'_>, mut pull_back: impl PullBack<L>) {
        let problem = &cell.on.problem;
        let mut matrix = cell.substeps.is_implicit.then(|| StageMatrix::new(problem, true));
        // What is still to be retraced.
        let mut rest = *cell;
        self.values.fill([0.0; L]);
        while let Some(visit) = rest.visits.last() {
            match &mut matrix {
                _ if visit.map != RATES => self.reverse_visit(&mut rest, &mut pull_back),
                None => self.reverse_explicit(&mut rest, &mut pull_back),
                Some(matrix) => self.reverse_implicit(&mut rest, matrix, &mut pull_back),
            }
        }
        for load in &cell.on.variables.loads[cell.cell] {
            self.values[load.place] = std::mem::replace(&mut self.state[load.state], [0.0; L]);
        }
    }

    #[inline(always)]
    fn reverse_visit(&mut self, cell: &mut Linearized<'_>, pull_back: &mut impl PullBack<L>) {
        let last = cell.take_last(&self.tangents);
        let weights = &mut self.weights[..last.map.outputs()];
        cell.weigh_outputs(last.visit.point, &self.state, &self.rows, weights);
        pull_back(&last, weights, &self.state, &mut self.pull);
        for (adjoint, pull) in self.state.iter_mut().zip(&*self.pull) {
            *adjoint = if last.visit.point.is_some() { plus(adjoint, 1.0, pull) } else { *pull };
        }
        cell.pull_controls(last.visit, &self.pull, &mut self.values);
    }

    #[inline(always)]
    fn reverse_explicit(&mut self, cell: &mut Linearized<'_>, pull_back: &mut impl PullBack<L>) {
        let h = cell.step_length();
        let state = &mut self.state[..];
        let values = &mut self.values[..];
        let tangents = &self.tangents[..];
        let pull = &mut self.pull[..];
        let after = &mut self.stages[..state.len()];
        let weights = &mut self.weights[..state.len()];
        let [.., last_stage] = EXPLICIT_STAGES;
        for ((weight, after), adjoint) in weights.iter_mut().zip(&mut *after).zip(&*state) {
            *weight = times(h * last_stage.weight, adjoint);
            *after = *adjoint;
        }
        for index in (0..EXPLICIT_STAGES.len()).rev() {
            let last = cell.take_last(tangents);
            pull_back(&last, weights, after, pull);
            // Before the first stage there is none, and those weights go unused.
            use_pull(&EXPLICIT_STAGES[index.saturating_sub(1)], h, pull, after, weights, state);
            cell.pull_controls(last.visit, pull, values);
        }
    }

    /// A stage's slope counts through the end of the substep, through the later stages, and through itself.
    #[inline(always)]
    fn reverse_implicit(
        &mut self,
        cell: &mut Linearized<'_>,
        matrix: &mut StageMatrix<'_>,
        pull_back: &mut impl PullBack<L>,
    ) {
        let h = cell.step_length();
        let size = self.state.len();
        let weights = &mut self.weights[..size];
        for stage in (0..IMPLICIT_STAGES).rev() {
            let last = cell.take_last(&self.tangents);
            for (column, (weight, adjoint)) in weights.iter_mut().zip(&*self.state).enumerate() {
                *weight = plus(&times(h * IMPLICIT.b[stage], adjoint), h * IMPLICIT.diagonal, &last.bend(column));
            }
            for later in stage + 1..IMPLICIT_STAGES {
                let pull = self.stages[later * size..].as_flattened();
                add_scaled(weights.as_flattened_mut(), h * IMPLICIT.row(later)[stage], pull);
            }
            matrix.factor(h * IMPLICIT.diagonal, last.jacobian);
            matrix.solve(weights);
            pull_back(&last, weights, &self.state, &mut self.pull);
            self.stages[stage * size..][..size].copy_from_slice(&self.pull[..size]);
            cell.pull_controls(last.visit, &self.pull, &mut self.values);
        }
        add_slopes(self.state.as_flattened_mut(), 1.0, &[1.0; IMPLICIT_STAGES], self.stages.as_flattened());
    }
}

/// Adds a stage's `pull` to the adjoint of the substep's `start`, and finds the `weights` of the `earlier` stage.
#[inline(always)]
fn use_pull<const L: usize>(
    earlier: &ExplicitStage,
    h: f64,
    pull: &[[f64; L]],
    end: &[[f64; L]],
    weights: &mut [[f64; L]],
    start: &mut [[f64; L]],
) {
    for (((pull, end), weight), start) in pull.iter().zip(end).zip(weights).zip(start) {
        *start = plus(start, 1.0, pull);
        *weight = plus(&times(h * earlier.weight, end), h * earlier.onward, pull);
    }
}

#[inline(always)]
fn times<const L: usize>(factor: f64, x: &[f64; L]) -> [f64; L] {
    std::array::from_fn(|lane| factor * x[lane])
}

/// `base + factor * x`.
#[inline(always)]
fn plus<const L: usize>(base: &[f64; L], factor: f64, x: &[f64; L]) -> [f64; L] {
    std::array::from_fn(|lane| base[lane] + factor * x[lane])
}

#[inline(always)]
fn take_first<'a>(list: &mut &'a [f64], count: usize) -> &'a [f64] {
    let (first, rest) = list.split_at(count);
    *list = rest;
    first
}

#[inline(always)]
fn take_last<'a, T>(list: &mut &'a [T], count: usize) -> &'a [T] {
    let (rest, last) = list.split_at(list.len() - count);
    *list = rest;
    last
}
