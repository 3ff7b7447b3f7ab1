//! The gradient of the Lagrangian, `cost + multipliers . excess`, by the discrete adjoint.

use super::kernels::{Kernels, Order, are_finite};
use super::passes::{Linearized, Passes, Retraced};
use super::plan::Plan;
use super::rollout::Rollout;
use crate::control::problem::{Map, RATES};
use crate::numerics::vector::add_scaled;

/// A first derivative that is not finite, and so was taken as 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Undefined {
    pub t: f64,
    /// The variable's place in `z`.
    pub column: usize,
}

/// What is found besides the gradient.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Gradient,
    /// Only `Derivatives::curvatures`.
    Curvatures,
    /// The Jacobians and the Hessians at each visit.
    Hessians,
}

#[derive(Clone, Default)]
pub struct Derivatives {
    /// The derivatives of the maps, one visit after another, and where each cell's begin. The gradient needs neither,
    /// but for the Jacobians in implicit cells.
    jacobians: Vec<f64>,
    hessians: Vec<f64>,
    jacobian_starts: Vec<usize>,
    hessian_starts: Vec<usize>,
    /// Laid out like the plan's values.
    pub gradient: Vec<f64>,
    /// The adjoint of each node, as the cell before it was given it.
    pub costates: Vec<f64>,
    /// For each cell, the adjoint that it found for its entering `x`, less that node's costate.
    pub residuals: Vec<f64>,
    /// For each cell and control, the integral over the cell of the Hamiltonian's second derivative in it.
    pub curvatures: Vec<f64>,
    /// The earliest, leaving out those in variables that cannot move.
    pub undefined: Option<Undefined>,
}

impl Derivatives {
    /// After each cell, `correct` gets its number, its gradient and its costate, and may change the last. That keeps an
    /// unstable model's costates from growing backwards; the difference goes into `residuals`.
    pub fn compute(
        &mut self,
        plan: &Plan,
        rollout: &Rollout,
        multipliers: &[f64],
        extent: Extent,
        mut correct: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        let on = &plan.on;
        let n = on.problem.n;
        let controls = on.problem.controls.len();
        let is_second_order = extent == Extent::Hessians;
        let mut adjoint = Adjoint::new(plan, rollout);
        let mut passes = Passes::<1>::new(on);
        self.gradient.resize(plan.values.len(), 0.0);
        self.costates.clear();
        self.costates.resize((on.cells() + 1) * n, 0.0);
        self.residuals.resize(on.cells() * n, 0.0);
        self.record_jacobians(plan, rollout, is_second_order);
        if is_second_order {
            self.hessian_starts = starts(plan, rollout, |map| map.hessian().pattern.len());
            self.hessians.resize(self.hessian_starts[on.cells()], 0.0);
        }
        // They are written from the last to the first.
        let mut hessians = std::mem::take(&mut self.hessians);
        let mut curvatures = vec![0.0; if extent == Extent::Curvatures { on.cells() * controls } else { 0 }];
        let mut unwritten = is_second_order.then_some(&mut hessians[..]);
        for cell in (0..on.cells()).rev() {
            let first = rollout.tape.of(cell).start;
            seed(&mut passes, &self.costates[(cell + 1) * n..][..n], &multipliers[on.rows.of(cell)]);
            passes.reverse_by(&self.first_order(plan, rollout, cell), |visit, weights, _, pull| {
                adjoint.pull(cell, first, visit, weights.as_flattened(), pull.as_flattened_mut());
                if let Some(unwritten) = &mut unwritten {
                    let kept = unwritten.len() - visit.map.hessian().pattern.len();
                    adjoint.hessian(visit, unwritten.split_off_mut(kept..).unwrap_or_default());
                } else if !curvatures.is_empty() {
                    adjoint.add_curvatures(visit, &mut curvatures[cell * controls..]);
                }
            });

            let (found, gradient) = (&passes.state.as_flattened()[..n], passes.values.as_flattened());
            let costate = &mut self.costates[cell * n..][..n];
            costate.copy_from_slice(found);
            correct(cell, gradient, costate);
            (0..n).for_each(|i| self.residuals[cell * n + i] = found[i] - costate[i]);
            self.gradient[cell * on.layout.width..][..on.layout.width].copy_from_slice(gradient);
        }
        self.hessians = hessians;
        self.curvatures = curvatures;
        self.undefined = adjoint.undefined;
    }

    /// In every cell, or only in the implicit ones.
    pub fn record_jacobians(&mut self, plan: &Plan, rollout: &Rollout, in_every_cell: bool) {
        let Rollout { tape, .. } = rollout;
        let mut kernels = None;
        self.jacobian_starts = starts(plan, rollout, |map| map.jacobian.pattern.len());
        self.jacobians.resize(self.jacobian_starts[plan.on.cells()], 0.0);
        for cell in (0..plan.on.cells()).filter(|&cell| in_every_cell || plan.substeps[cell].is_implicit) {
            let kernels = kernels.get_or_insert_with(|| Kernels::new(&plan.on, &plan.kink_widths).with_drifts());
            let mut start = self.jacobian_starts[cell];
            for index in tape.of(cell) {
                let visit = &tape.visits[index];
                let entries = &mut self.jacobians[start..][..plan.on.problem.maps[visit.map].jacobian.pattern.len()];
                kernels.go_to(cell, visit.share);
                kernels.differentiate(visit.map, Order::Jacobian, tape.point(index), entries);
                start += entries.len();
            }
        }
    }

    fn first_order<'a>(&'a self, plan: &'a Plan, rollout: &'a Rollout, cell: usize) -> Linearized<'a> {
        Linearized {
            on: &plan.on,
            cell,
            substeps: plan.substeps[cell],
            visits: &rollout.tape.visits[rollout.tape.of(cell)],
            jacobians: &self.jacobians[self.jacobian_starts[cell]..self.jacobian_starts[cell + 1]],
            hessians: None,
        }
    }

    pub(super) fn linearized<'a>(&'a self, plan: &'a Plan, rollout: &'a Rollout, cell: usize) -> Linearized<'a> {
        let hessians = &self.hessians[self.hessian_starts[cell]..self.hessian_starts[cell + 1]];
        Linearized { hessians: Some(hessians), ..self.first_order(plan, rollout, cell) }
    }

    /// One cell's `curvatures`, from its Hessians.
    pub fn control_curvatures(&self, plan: &Plan, rollout: &Rollout, cell: usize) -> Vec<f64> {
        let problem = &plan.on.problem;
        let mut curvatures = vec![0.0; problem.controls.len()];
        let mut entries = &self.hessians[self.hessian_starts[cell]..];
        for visit in &rollout.tape.visits[rollout.tape.of(cell)] {
            let pattern = &problem.maps[visit.map].hessian().pattern;
            // The controls' rows come last.
            let of_controls = pattern.iter().zip(entries).rev().take_while(|((row, _), _)| *row > problem.n);
            for (&(row, _), entry) in of_controls.filter(|((row, column), _)| row == column) {
                curvatures[row - problem.column_of(0)] += entry;
            }
            entries = &entries[pattern.len()..];
        }
        curvatures
    }

    /// The costate and its rate, at the start of a cell and at the end of each substep. It needs the cell's Jacobians.
    pub fn costates_along(
        &self,
        plan: &Plan,
        rollout: &Rollout,
        multipliers: &[f64],
        cell: usize,
    ) -> Vec<[Vec<f64>; 2]> {
        let linearized = self.first_order(plan, rollout, cell);
        let problem = &plan.on.problem;
        let size = problem.n + 1;
        let mut passes = Passes::<1>::new(&plan.on);
        seed(&mut passes, &self.costates[(cell + 1) * problem.n..][..problem.n], &multipliers[plan.on.rows.of(cell)]);
        let mut before_visit = vec![[0.0]; (linearized.visits.len() + 1) * size];
        passes.reverse_by(&linearized, |visit, weights, costate, pull| {
            before_visit[(visit.index + 1) * size..][..size].copy_from_slice(costate);
            visit.pull(weights, pull);
        });
        before_visit[..size].copy_from_slice(&passes.state);

        let stages = plan.substeps[cell].stages();
        let mut along = Vec::new();
        let mut jacobians = linearized.jacobians;
        let mut stage = 0;
        for (index, visit) in linearized.visits.iter().enumerate() {
            let map = &problem.maps[visit.map];
            stage += usize::from(visit.map == RATES);
            if visit.map == RATES && (stage == 1 || stage % stages == 0) {
                let costate = &before_visit[if stage == 1 { index } else { index + 1 } * size..][..size];
                let rate = |state: usize| -map.transposed.add_row(state, jacobians, costate, [0.0])[0];
                along.push([costate.as_flattened().to_vec(), (0..problem.n).map(rate).collect()]);
            }
            jacobians = &jacobians[map.jacobian.pattern.len()..];
        }
        along
    }
}

/// Where each cell's entries begin, and where the last ends, if each visit has `count` of them.
fn starts(plan: &Plan, rollout: &Rollout, count: impl Fn(&Map) -> usize) -> Vec<usize> {
    let counts: Vec<usize> = plan.on.problem.maps.iter().map(count).collect();
    let mut starts = vec![0; plan.on.cells() + 1];
    for cell in 0..plan.on.cells() {
        let visits = &rollout.tape.visits[rollout.tape.of(cell)];
        starts[cell + 1] = starts[cell] + visits.iter().map(|visit| counts[visit.map]).sum::<usize>();
    }
    starts
}

/// The maps' compiled adjoints, which are several times quicker than a product with the Jacobian.
struct Adjoint<'a> {
    plan: &'a Plan,
    rollout: &'a Rollout,
    kernels: Kernels<'a>,
    /// The present visit's `z`, and then the weights of its outputs.
    inputs: Vec<f64>,
    curvatures: Vec<f64>,
    undefined: Option<Undefined>,
}

impl<'a> Adjoint<'a> {
    fn new(plan: &'a Plan, rollout: &'a Rollout) -> Self {
        let problem = &plan.on.problem;
        let kernels = Kernels::new(&plan.on, &plan.kink_widths).with_drifts();
        let inputs = vec![0.0; problem.width() + problem.n.max(problem.limits.len()) + 1];
        Self { plan, rollout, kernels, inputs, curvatures: vec![0.0; problem.controls.len()], undefined: None }
    }

    /// `first` is the number of the cell's first visit.
    #[inline(always)]
    fn pull(&mut self, cell: usize, first: usize, at: &Retraced<'_, 1>, weights: &[f64], pull: &mut [f64]) {
        let (z, rest) = self.inputs.split_at_mut(pull.len());
        z.copy_from_slice(self.rollout.tape.point(first + at.index));
        rest[..weights.len()].copy_from_slice(weights);
        self.kernels.go_to(cell, at.visit.share);
        self.kernels.run(at.visit.map, Order::Adjoint, &self.inputs, pull);
        if !are_finite(pull) {
            self.pull_by_entries(cell, at, weights, pull);
        }
    }

    /// Only the entries of the Jacobian that are not finite are left out.
    #[cold]
    fn pull_by_entries(&mut self, cell: usize, at: &Retraced<'_, 1>, weights: &[f64], pull: &mut [f64]) {
        let Plan { on, .. } = self.plan;
        let pattern = &at.map.jacobian.pattern;
        let mut entries = vec![0.0; pattern.len()];
        let undefined = self.kernels.differentiate(at.visit.map, Order::Jacobian, &self.inputs, &mut entries);
        at.map.transposed.multiply::<1>(&entries, weights.as_chunks().0, pull.as_chunks_mut().0);
        let can_move = |&column: &usize| match column.checked_sub(on.problem.column_of(0)) {
            Some(control) => on.variables.is_free(self.plan.places(cell, control)[0]),
            None => cell > 0 || at.visit.share > 0.0 || column >= on.problem.first_level(),
        };
        if let Some(column) = undefined.into_iter().map(|entry| pattern[entry].1).find(can_move) {
            self.undefined = Some(Undefined { t: on.mesh.cells[cell].at(at.visit.share), column });
        }
    }

    /// At the visit that was last pulled.
    #[inline(always)]
    fn hessian(&mut self, at: &Retraced<'_, 1>, entries: &mut [f64]) {
        if !entries.is_empty() {
            self.kernels.differentiate(at.visit.map, Order::Hessian, &self.inputs, entries);
        }
    }

    /// Likewise.
    #[inline(always)]
    fn add_curvatures(&mut self, at: &Retraced<'_, 1>, sums: &mut [f64]) {
        self.kernels.differentiate(at.visit.map, Order::Curvatures, &self.inputs, &mut self.curvatures);
        add_scaled(sums, 1.0, &self.curvatures);
    }
}

/// Starts a first-order reverse pass, in which the cost counts once.
fn seed(passes: &mut Passes<1>, costate: &[f64], multipliers: &[f64]) {
    let state = passes.state.as_flattened_mut();
    state[..costate.len()].copy_from_slice(costate);
    state[costate.len()] = 1.0;
    passes.rows.clear();
    passes.rows.extend_from_slice(multipliers.as_chunks().0);
}
