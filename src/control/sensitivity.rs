//! Exact first derivatives of what `shooting` computes: the gradient, by the discrete adjoint.

use super::limit::penalty;
use super::plan::Plan;
use super::plant::{ALWAYS, EVENTS, FINISH, RATES};
use super::problem::{Order, Problem};
use super::scheme::Scheme;
use super::shooting::Trace;
use crate::numerics::sparse::Factors;
use crate::numerics::vector::add_scaled;

/// The cost and the limits at the end, which come after the two sides of the last cell.
const AT_FINISH: usize = 2;

/// One operation of a cell, as the adjoint pass left it.
pub(super) struct Visit {
    pub map: usize,
    pub t: f64,
    pub share: f64,
    /// Where its `z` is in the trace, its Jacobian in `jacobians`, and its weights in `weights`.
    point: usize,
    pub jacobian: usize,
    pub weights: usize,
}

#[derive(Default)]
pub struct Adjoint {
    /// The last cell's operations, latest first.
    pub(super) visits: Vec<Visit>,
    pub(super) jacobians: Vec<f64>,
    /// The merit's derivative in each output; for limits, the second derivatives follow.
    pub(super) weights: Vec<f64>,
    /// The gradient in that cell's values.
    pub gradient: Vec<f64>,
    /// The costate at the end of each of its substeps and at the start of the first, latest first.
    pub costates: Vec<f64>,
    pulls: Vec<f64>,
    pub(super) matrices: [Vec<f64>; 6],
}

/// The gradient of the merit, with what is learnt on the way.
pub struct Gradient {
    pub values: Vec<f64>,
    /// For each cell and control, the integral of the Hamiltonian's second derivative.
    pub bends: Vec<f64>,
    /// For each cell, as in `Adjoint`.
    pub costates: Vec<Vec<f64>>,
}

impl Adjoint {
    /// Records an operation whose weights have been pushed, and returns its Jacobian.
    fn visit(&mut self, problem: &mut Problem, trace: &Trace, visit: Visit) -> std::ops::Range<usize> {
        let (width, first) = (problem.width(), self.jacobians.len());
        problem.z[..width].copy_from_slice(&trace.points[visit.point..][..width]);
        self.jacobians.resize(first + problem.plant.maps[visit.map].first.0.len(), 0.0);
        problem.derivative(visit.map, Order::First, visit.t, &mut self.jacobians[first..]);
        self.visits.push(Visit { jacobian: first, ..visit });
        first..self.jacobians.len()
    }

    /// Adds the last visit's weighted Jacobian to `pull` for the states, and to the gradient for the controls.
    fn pull_back(&mut self, problem: &Problem, plan: &Plan, pull: &mut [f64]) {
        let Some(visit) = self.visits.last() else { return };
        let (n, weights) = (problem.plant.n, &self.weights[visit.weights..]);
        for (&(row, column), entry) in
            problem.plant.maps[visit.map].first.0.iter().zip(&self.jacobians[visit.jacobian..])
        {
            let term = weights[row] * entry;
            if column < n {
                pull[column] += term;
            } else {
                let [first, last] = plan.ends[column - n];
                self.gradient[first] += (1.0 - visit.share) * term;
                self.gradient[last] += visit.share * term;
            }
        }
    }

    /// `side` is 0 or 1 for the limits at one end of the cell, or `AT_FINISH`.
    fn limits(
        &mut self,
        problem: &mut Problem,
        plan: &Plan,
        trace: &Trace,
        (index, side, point): (usize, usize, usize),
        costate: &mut [f64],
    ) {
        let (cell, weights, count) = (&plan.cells[index], self.weights.len(), problem.always.len());
        let (limits, prices, excess) = match side {
            AT_FINISH => (&problem.at_end, &plan.end_prices[..], &trace.end_excess[..]),
            _ => (&problem.always, plan.prices_at(index, side), &trace.excess[(2 * index + side) * count..]),
        };
        for order in [1, 2] {
            self.weights.extend((side == AT_FINISH).then_some(f64::from(order == 1)));
            self.weights.extend(limits.iter().zip(prices).zip(excess).map(|((limit, &price), &excess)| {
                match Problem::applies(limit, cell, side.min(1)) {
                    true => penalty(limit, plan.penalty * problem.cost_scale, price, excess)[order],
                    false => 0.0,
                }
            }));
        }
        if self.weights[weights..].iter().any(|&weight| weight != 0.0) {
            let (map, t) =
                if side == AT_FINISH { (FINISH, problem.instance.end) } else { (ALWAYS, cell.time(side as f64)) };
            self.visit(problem, trace, Visit { map, t, share: side.min(1) as f64, point, jacobian: 0, weights });
            self.pull_back(problem, plan, costate);
        }
    }

    /// Carries `costate` from the end of a cell to its start.
    pub fn back(&mut self, problem: &mut Problem, plan: &Plan, trace: &Trace, index: usize, costate: &mut [f64]) {
        let (cell, scheme, n, width) = (&plan.cells[index], Scheme::of(plan), problem.plant.n, problem.width());
        let (h, stages) = (cell.length() / cell.substeps as f64, scheme.b.len());
        [&mut self.jacobians, &mut self.weights, &mut self.costates, &mut self.gradient]
            .into_iter()
            .for_each(Vec::clear);
        self.visits.clear();
        self.gradient.resize(plan.width(), 0.0);
        let mut point = trace.starts[index + 1] - width;
        if index + 1 == plan.cells.len() {
            self.limits(problem, plan, trace, (index, AT_FINISH, point), costate);
        }
        self.limits(problem, plan, trace, (index, 1, point), costate);
        let mut pulls = std::mem::take(&mut self.pulls);
        let mut factors = plan.implicit.then(|| Factors::new(&problem.plant.structures()[1]));
        for substep in (0..cell.substeps).rev() {
            self.costates.extend_from_slice(costate);
            pulls.clear();
            pulls.resize(stages * n, 0.0);
            for stage in (0..stages).rev() {
                point -= width;
                let (share, weights) = (scheme.share(substep, stage, cell.substeps), self.weights.len());
                self.weights.extend(costate.iter().map(|costate| h * scheme.b[stage] * costate));
                for later in (stage + 1..stages).filter(|&later| scheme.row(later)[stage] != 0.0) {
                    add_scaled(&mut self.weights[weights..], h * scheme.row(later)[stage], &pulls[later * n..]);
                }
                let jacobian = self.visit(
                    problem,
                    trace,
                    Visit { map: RATES, t: cell.time(share), share, point, jacobian: 0, weights },
                );
                if let Some(factors) = &mut factors {
                    problem.factor(factors, true, h * scheme.diagonal, &self.jacobians[jacobian]);
                    self.weights[weights..].iter_mut().for_each(|weight| *weight /= h * scheme.diagonal);
                    factors.solve(&problem.plant.structures()[1], &mut self.weights[weights..]);
                }
                self.pull_back(problem, plan, &mut pulls[stage * n..]);
            }
            pulls.chunks(n).for_each(|pull| add_scaled(costate, 1.0, pull));
        }
        self.pulls = pulls;
        self.costates.extend_from_slice(costate);
        point -= width;
        self.limits(problem, plan, trace, (index, 0, point), costate);
        for due in cell.events.clone().rev() {
            point -= width;
            let (map, weights) = (EVENTS + problem.instance.agenda[due].1, self.weights.len());
            self.weights.extend_from_slice(costate);
            self.visit(problem, trace, Visit { map, t: cell.from, share: 0.0, point, jacobian: 0, weights });
            costate.fill(0.0);
            self.pull_back(problem, plan, costate);
        }
    }

    /// Puts a visit's point and weights where the second derivatives read them.
    pub(super) fn load(&self, problem: &mut Problem, trace: &Trace, visit: &Visit) {
        let (width, outputs) = (problem.width(), problem.plant.maps[visit.map].value.outputs());
        problem.z[..width].copy_from_slice(&trace.points[visit.point..][..width]);
        problem.z[width..][..outputs].copy_from_slice(&self.weights[visit.weights..][..outputs]);
    }
}

impl Problem {
    /// With `fully`, also the bends and the costates.
    pub fn gradient(&mut self, plan: &Plan, trace: &Trace, fully: bool) -> Gradient {
        let (count, cells) = (plan.ends.len(), if fully { plan.cells.len() } else { 0 });
        let mut found = Gradient {
            values: vec![0.0; plan.values.len()],
            bends: vec![0.0; cells * count],
            costates: vec![Vec::new(); cells],
        };
        let (mut adjoint, mut costate, mut bend) = (Adjoint::default(), vec![0.0; self.plant.n], vec![0.0; count]);
        for index in (0..plan.cells.len()).rev() {
            adjoint.back(self, plan, trace, index, &mut costate);
            found.values[index * plan.width()..][..plan.width()].copy_from_slice(&adjoint.gradient);
            if !fully {
                continue;
            }
            found.costates[index].clone_from(&adjoint.costates);
            for visit in adjoint.visits.iter().filter(|visit| visit.map == RATES) {
                adjoint.load(self, trace, visit);
                self.derivative(RATES, Order::Bend, visit.t, &mut bend);
                add_scaled(&mut found.bends[index * count..], 1.0, &bend);
            }
        }
        found
    }
}
