//! The gradient of the Lagrangian, `cost + multipliers . excess`, by the discrete adjoint.

use super::kernels::{Kernels, Order};
use super::passes::{Linearized, Passes};
use super::plan::Plan;
use super::rollout::Rollout;
use crate::control::problem::{Map, RATES};

/// The derivatives of the maps at one cell's visits.
#[derive(Clone, Default)]
struct Entries {
    jacobians: Vec<f64>,
    hessians: Vec<f64>,
}

/// A first derivative that is not finite, and so was taken as 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Undefined {
    pub t: f64,
    /// The variable's place in `z`.
    pub column: usize,
}

#[derive(Clone, Default)]
pub struct Derivatives {
    entries: Vec<Entries>,
    /// Laid out like the plan's values.
    pub gradient: Vec<f64>,
    /// The adjoint of each node, as the cell before it was given it.
    pub costates: Vec<f64>,
    /// For each cell, the adjoint that it found for its entering `x`, less that node's costate.
    pub residuals: Vec<f64>,
    /// The earliest, leaving out those in variables that cannot move.
    pub undefined: Option<Undefined>,
}

impl Derivatives {
    /// With the Hessians at each visit too, if `is_second_order`.
    ///
    /// After each cell, `correct` gets its number, its gradient and its costate, and may change the last. That keeps an
    /// unstable model's costates from growing backwards; the difference goes into `residuals`.
    pub fn compute(
        &mut self,
        plan: &Plan,
        rollout: &Rollout,
        multipliers: &[f64],
        is_second_order: bool,
        mut correct: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        let on = &plan.on;
        let (n, width) = (on.problem.n, on.problem.width());
        let mut kernels = Kernels::new(on, &plan.kink_widths).with_drifts();
        let mut passes = Passes::<1>::new(on);
        let mut z = vec![0.0; width + (n + 1).max(1 + on.problem.limits.len())];
        let hessian_size = |map: &Map| if is_second_order { map.hessian().pattern.len() } else { 0 };
        let hessian_sizes: Vec<usize> = on.problem.maps.iter().map(hessian_size).collect();
        self.entries.resize_with(on.cells(), Entries::default);
        self.gradient.resize(plan.values.len(), 0.0);
        self.costates.clear();
        self.costates.resize((on.cells() + 1) * n, 0.0);
        self.residuals.resize(on.cells() * n, 0.0);
        self.undefined = None;
        for (cell, tape) in rollout.tapes.iter().enumerate().rev() {
            self.record_jacobians(plan, rollout, cell, &mut kernels);
            let Entries { jacobians, hessians } = &mut self.entries[cell];
            let count = |visit: usize| hessian_sizes[tape.visits[visit].map];
            let mut end = (0..tape.visits.len()).map(count).sum();
            hessians.resize(end, 0.0);
            let record_hessian = |visit: usize, weights: &[[f64; 1]], _: &[[f64; 1]]| {
                if count(visit) == 0 {
                    return;
                }
                z[..width].copy_from_slice(&tape.points[visit * width..][..width]);
                z[width..][..weights.len()].copy_from_slice(weights.as_flattened());
                kernels.go_to(cell, tape.visits[visit].share);
                let start = end - count(visit);
                kernels.differentiate(tape.visits[visit].map, Order::Hessian, &z, &mut hessians[start..end]);
                end = start;
            };
            let substeps = plan.substeps[cell];
            let linearized = Linearized { on, cell, substeps, visits: &tape.visits, jacobians, hessians: None };
            seed(&mut passes, &self.costates[(cell + 1) * n..][..n], &multipliers[on.rows.of(cell)]);
            passes.reverse(&linearized, record_hessian);

            let (found, gradient) = (&passes.state.as_flattened()[..n], passes.values.as_flattened());
            let costate = &mut self.costates[cell * n..][..n];
            costate.copy_from_slice(found);
            correct(cell, gradient, costate);
            (0..n).for_each(|i| self.residuals[cell * n + i] = found[i] - costate[i]);
            self.gradient[cell * on.layout.width..][..on.layout.width].copy_from_slice(gradient);
        }
    }

    fn record_jacobians(&mut self, plan: &Plan, rollout: &Rollout, cell: usize, kernels: &mut Kernels<'_>) {
        let problem = &plan.on.problem;
        let tape = &rollout.tapes[cell];
        let jacobians = &mut self.entries[cell].jacobians;
        jacobians.resize(tape.visits.iter().map(|visit| problem.maps[visit.map].jacobian.pattern.len()).sum(), 0.0);
        let mut start = 0;
        for (visit, point) in tape.visits.iter().zip(tape.points.chunks_exact(problem.width())) {
            let pattern = &problem.maps[visit.map].jacobian.pattern;
            kernels.go_to(cell, visit.share);
            let entries = &mut jacobians[start..][..pattern.len()];
            let undefined = kernels.differentiate(visit.map, Order::Jacobian, point, entries);
            let can_move = |&column: &usize| match column.checked_sub(problem.column_of(0)) {
                Some(control) => plan.on.variables.is_free(plan.places(cell, control)[0]),
                None => cell > 0 || visit.share > 0.0 || column >= problem.first_level(),
            };
            if let Some(column) = undefined.into_iter().map(|entry| pattern[entry].1).find(can_move) {
                self.undefined = Some(Undefined { t: plan.on.mesh.cells[cell].at(visit.share), column });
            }
            start += pattern.len();
        }
    }

    pub(super) fn linearized<'a>(&'a self, plan: &'a Plan, rollout: &'a Rollout, cell: usize) -> Linearized<'a> {
        let Entries { jacobians, hessians } = &self.entries[cell];
        let visits = &rollout.tapes[cell].visits;
        Linearized { on: &plan.on, cell, substeps: plan.substeps[cell], visits, jacobians, hessians: Some(hessians) }
    }

    /// For each control, the integral over a cell of the Hamiltonian's second derivative in it.
    pub fn control_curvatures(&self, plan: &Plan, rollout: &Rollout, cell: usize) -> Vec<f64> {
        let problem = &plan.on.problem;
        let mut curvatures = vec![0.0; problem.controls.len()];
        let mut entries = &self.entries[cell].hessians[..];
        for visit in &rollout.tapes[cell].visits {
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

    /// The costate and its rate, at the start of a cell and at the end of each substep.
    pub fn costates_along(
        &self,
        plan: &Plan,
        rollout: &Rollout,
        multipliers: &[f64],
        cell: usize,
    ) -> Vec<[Vec<f64>; 2]> {
        let linearized = Linearized { hessians: None, ..self.linearized(plan, rollout, cell) };
        let problem = &plan.on.problem;
        let mut passes = Passes::<1>::new(&plan.on);
        seed(&mut passes, &self.costates[(cell + 1) * problem.n..][..problem.n], &multipliers[plan.on.rows.of(cell)]);
        let mut after_visit = vec![Vec::new(); linearized.visits.len() + 1];
        passes.reverse(&linearized, |visit, _, costate| after_visit[visit + 1] = costate.as_flattened().to_vec());
        after_visit[0] = passes.state.as_flattened().to_vec();

        let stages = plan.substeps[cell].stages();
        let mut along = Vec::new();
        let mut jacobians = linearized.jacobians;
        let mut stage = 0;
        for (index, visit) in linearized.visits.iter().enumerate() {
            let map = &problem.maps[visit.map];
            stage += usize::from(visit.map == RATES);
            if visit.map == RATES && (stage == 1 || stage % stages == 0) {
                let costate = std::mem::take(&mut after_visit[if stage == 1 { index } else { index + 1 }]);
                let mut rate = vec![[0.0]; problem.n];
                map.transposed.multiply(jacobians, costate.as_chunks().0, &mut rate);
                along.push([costate, rate.into_iter().map(|[pull]| -pull).collect()]);
            }
            jacobians = &jacobians[map.jacobian.pattern.len()..];
        }
        along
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
