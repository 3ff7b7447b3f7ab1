//! The Newton system by conjugate gradients, for networks. It forms no matrix, so time and memory follow the links.

use super::system::{Direction, Forces, System};
use crate::control::transcribe::{HessianProduct, Point, Transcription};
use crate::numerics::conjugate_gradient::{ConjugateGradient, Preconditioner};

/// Each Newton step cuts the error by about this factor; a closer solve gains less than it costs.
const FORCING: f64 = 0.02;
/// Ten times the usual. A step that is cut short still descends.
const MOST_STEPS: usize = 200;
/// Each limit at the end, up to this many, takes a pass to enter the preconditioner exactly.
const MOST_EXACT_ROWS: usize = 16;

#[derive(Default)]
pub struct Krylov {
    /// An estimate of the Hessian's diagonal.
    curvatures: Vec<f64>,
    /// The rows that it leaves out, with their gradients.
    exact_rows: Vec<(usize, Vec<f64>)>,
}

impl Krylov {
    /// A value's curvature has two parts. That of the Hamiltonian is local and known. That through the states is
    /// spread over the run, so its row sum times the value's share of the run estimates it.
    pub fn assemble(&mut self, system: &System<'_>, scales: &[f64]) {
        let System { plan, rollout, derivatives, .. } = *system;
        let (layout, variables) = (&plan.on.layout, &plan.on.variables);
        let scale = |at: usize| if variables.is_free(at) { scales[at % layout.width] } else { 0.0 };
        let direction: Vec<f64> = (0..plan.values.len()).map(scale).collect();
        self.curvatures = vec![0.0; direction.len()];
        let mut hessian = HessianProduct::new(plan, rollout, derivatives);
        let mut stiffness = system.stiffness.to_vec();
        self.exact_rows.clear();
        for row in plan.on.rows.at(plan.on.cells() - 1, Point::Finish).take(MOST_EXACT_ROWS) {
            let (mut weights, mut gradient) = (vec![0.0; stiffness.len()], vec![0.0; direction.len()]);
            weights[row] = 1.0;
            hessian.add_gradient(&weights, false, &mut gradient);
            keep_free(&plan.on, &mut gradient);
            self.exact_rows.push((row, gradient));
            stiffness[row] = 0.0;
        }
        hessian.add_product(&direction, &stiffness, &mut self.curvatures);
        for (at, curvature) in self.curvatures.iter_mut().enumerate() {
            *curvature =
                if direction[at] > 0.0 { curvature.abs() / direction[at] * variables.weights[at] } else { 1.0 };
        }
        for cell in 0..plan.on.cells() {
            for (ends, local) in layout.ends.iter().zip(derivatives.control_curvatures(plan, rollout, cell)) {
                ends.iter().for_each(|place| self.curvatures[cell * layout.width + place] += local.max(0.0) / 2.0);
            }
        }
    }

    /// None if the system proves not to be convex.
    pub fn solve(&self, system: &System<'_>, forces: &Forces) -> Option<Direction> {
        let on = &system.plan.on;
        let mut hessian = HessianProduct::new(system.plan, system.rollout, system.derivatives);
        let mut descent = forces.values.clone();
        hessian.add_gradient(&forces.rows, false, &mut descent);
        descent.iter_mut().for_each(|entry| *entry = -*entry);
        keep_free(on, &mut descent);
        let diagonal = self.curvatures.iter().zip(system.diagonal).map(|(own, added)| own + added);
        let mut preconditioner = Preconditioner::new(diagonal.collect());
        self.exact_rows.iter().for_each(|(row, gradient)| preconditioner.add(system.stiffness[*row], gradient));
        let multiply = |direction: &[f64], product: &mut [f64]| {
            (0..product.len()).for_each(|at| product[at] = system.diagonal[at] * direction[at]);
            hessian.add_product(direction, system.stiffness, product);
            keep_free(on, product);
        };
        let solver = ConjugateGradient { preconditioner: &preconditioner, tolerance: FORCING, most_steps: MOST_STEPS };
        let values = solver.solve(&descent, multiply)?;
        Some(Direction { rows: hessian.row_changes(&values), values, ..Direction::default() })
    }
}

fn keep_free(on: &Transcription, values: &mut [f64]) {
    (0..values.len()).filter(|&at| !on.variables.is_free(at)).for_each(|at| values[at] = 0.0);
}
