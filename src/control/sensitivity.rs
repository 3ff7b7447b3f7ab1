//! Exact derivatives of what `shooting` computes: the gradient by the discrete adjoint, and one cell's Hessian.

use super::plan::Plan;
use super::plant::{ALWAYS, EVENTS, FINISH, RATES};
use super::shooting::{Problem, Scheme, Trace, add_scaled, penalty};
use crate::ode::sparse::Factors;

/// One operation of a cell, as the adjoint pass left it.
struct Visit {
    map: usize,
    t: f64,
    share: f64,
    /// Where its `z` is in the trace, its Jacobian in `jacobians`, and its weights in `weights`.
    point: usize,
    jacobian: usize,
    weights: usize,
}

#[derive(Default)]
pub struct Adjoint {
    /// The last cell's operations, latest first.
    visits: Vec<Visit>,
    jacobians: Vec<f64>,
    /// The merit's derivative in each output; for limits, the second derivatives follow.
    weights: Vec<f64>,
    /// The gradient in that cell's values.
    pub gradient: Vec<f64>,
    /// The costate at the end of each of its substeps and at the start of the first, latest first.
    pub costates: Vec<f64>,
    pulls: Vec<f64>,
    matrices: [Vec<f64>; 6],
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
        problem.derivative(visit.map, 1, visit.t, &mut self.jacobians[first..]);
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

    /// `side` 0 and 1 are the limits at the cell's ends, and 2 the finish.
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
            2 => (&problem.at_end, &plan.end_prices[..], &trace.end_excess[..]),
            _ => (&problem.always, plan.prices_at(index, side), &trace.excess[(2 * index + side) * count..]),
        };
        for order in [1, 2] {
            self.weights.extend((side == 2).then_some(f64::from(order == 1)));
            self.weights.extend(limits.iter().zip(prices).zip(excess).map(|((limit, &price), &excess)| {
                match Problem::applies(limit, cell, side.min(1)) {
                    true => penalty(limit, plan.penalty * problem.cost_scale, price, excess)[order],
                    false => 0.0,
                }
            }));
        }
        if self.weights[weights..].iter().any(|&weight| weight != 0.0) {
            let (map, t) = if side == 2 { (FINISH, problem.instance.end) } else { (ALWAYS, cell.time(side as f64)) };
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
            self.limits(problem, plan, trace, (index, 2, point), costate);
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
    fn load(&self, problem: &mut Problem, trace: &Trace, visit: &Visit) {
        let (width, outputs) = (problem.width(), problem.plant.maps[visit.map].value.outputs());
        problem.z[..width].copy_from_slice(&trace.points[visit.point..][..width]);
        problem.z[width..][..outputs].copy_from_slice(&self.weights[visit.weights..][..outputs]);
    }

    /// After `back`: the Hessian of the cost to go in the entering state and the cell's values, given `beyond`, its
    /// Hessian in the leaving state. Rows have the returned stride.
    pub fn hessian(
        &mut self,
        problem: &mut Problem,
        plan: &Plan,
        trace: &Trace,
        index: usize,
        beyond: &[f64],
        out: &mut Vec<f64>,
    ) -> usize {
        let (plant, scheme, cell) = (problem.plant.clone(), Scheme::of(plan), &plan.cells[index]);
        let (n, width, h) = (plant.n, problem.width(), cell.length() / cell.substeps as f64);
        let d = (n + plan.width()).next_multiple_of(4);
        let mut matrices = std::mem::take(&mut self.matrices);
        // The derivatives of the state, of a visit's `z`, and of the stages' slopes; `half` and its transpose sum to the result.
        let [state, z, slopes, half, row, entries] = &mut matrices;
        for (matrix, rows) in
            [(&mut *state, n), (&mut *z, width), (&mut *slopes, n * scheme.b.len()), (&mut *half, d), (&mut *row, 1)]
        {
            matrix.clear();
            matrix.resize(rows * d, 0.0);
        }
        (0..n).for_each(|i| state[i * d + i] = 1.0);
        let mut stage = 0;
        for visit in self.visits.iter().rev() {
            let (map, jacobian) = (&plant.maps[visit.map], &self.jacobians[visit.jacobian..]);
            z[..n * d].copy_from_slice(state);
            for (control, &[first, last]) in plan.ends.iter().enumerate() {
                let row = &mut z[(n + control) * d + n..];
                row[last] = 0.0;
                row[first] = 1.0 - visit.share;
                row[last] += visit.share;
            }
            if visit.map == RATES {
                let (earlier, slope) = slopes.split_at_mut(stage * n * d);
                let slope = &mut slope[..n * d];
                scheme
                    .row(stage)
                    .iter()
                    .zip(earlier.chunks(n * d))
                    .filter(|pair| *pair.0 != 0.0)
                    .for_each(|(a, k)| add_scaled(z, h * a, k));
                multiply(&map.first.0, jacobian, z, d, slope);
                if plan.implicit {
                    solve_columns(problem, jacobian, h * scheme.diagonal, slope, d);
                    add_scaled(z, h * scheme.diagonal, slope);
                }
                stage = (stage + 1) % scheme.b.len();
                if stage == 0 {
                    scheme.b.iter().zip(slopes.chunks(n * d)).for_each(|(b, k)| add_scaled(state, h * b, k));
                }
            } else if visit.map >= EVENTS {
                multiply(&map.first.0, jacobian, z, d, state);
            } else {
                let stiffness = &self.weights[visit.weights + map.value.outputs()..];
                by_rows(&map.first.0, jacobian, z, row, |limit, row| add_outer(half, stiffness[limit] / 2.0, row, row));
            }
            let pattern = &map.second().0;
            if !pattern.is_empty() {
                self.load(problem, trace, visit);
                entries.resize(pattern.len(), 0.0);
                problem.derivative(visit.map, 2, visit.t, entries);
                by_rows(pattern, entries, z, row, |variable, row| add_outer(half, 1.0, &z[variable * d..][..d], row));
            }
        }
        for i in 0..n {
            row.fill(0.0);
            (0..=i)
                .filter(|&j| beyond[i * n + j] != 0.0)
                .for_each(|j| add_row(row, beyond[i * n + j] * if i == j { 0.5 } else { 1.0 }, &state[j * d..]));
            add_outer(half, 1.0, &state[i * d..][..d], row);
        }
        out.clear();
        (0..d).for_each(|i| out.extend((0..d).map(|j| half[i * d + j] + half[j * d + i])));
        self.matrices = matrices;
        d
    }
}

/// `sum += factor * x` for rows padded to a multiple of four.
#[inline(always)]
fn add_row(sum: &mut [f64], factor: f64, x: &[f64]) {
    for (sum, x) in sum.as_chunks_mut::<4>().0.iter_mut().zip(x.as_chunks::<4>().0) {
        *sum = std::array::from_fn(|lane| sum[lane] + factor * x[lane]);
    }
}

fn add_outer(sum: &mut [f64], factor: f64, left: &[f64], right: &[f64]) {
    for (row, left) in sum.chunks_exact_mut(right.len()).zip(left).filter(|pair| factor * pair.1 != 0.0) {
        add_row(row, factor * left, right);
    }
}

/// `out` = the sparse matrix times `dense`, whose rows have `d` numbers.
fn multiply(pattern: &[(usize, usize)], entries: &[f64], dense: &[f64], d: usize, out: &mut [f64]) {
    out.fill(0.0);
    pattern.iter().zip(entries).for_each(|(&(i, j), &entry)| add_row(&mut out[i * d..][..d], entry, &dense[j * d..]));
}

/// Visits each row of the same product that the pattern touches.
fn by_rows(
    pattern: &[(usize, usize)],
    entries: &[f64],
    dense: &[f64],
    row: &mut [f64],
    mut visit: impl FnMut(usize, &[f64]),
) {
    let mut entries = entries.iter();
    for same_row in pattern.chunk_by(|a, b| a.0 == b.0) {
        row.fill(0.0);
        same_row
            .iter()
            .zip(entries.by_ref())
            .for_each(|(&(_, j), &entry)| add_row(row, entry, &dense[j * row.len()..]));
        visit(same_row[0].0, row);
    }
}

/// Multiplies `matrix` by the inverse of `I - scale * J`.
fn solve_columns(problem: &Problem, jacobian: &[f64], scale: f64, matrix: &mut [f64], d: usize) {
    let structure = &problem.plant.structures()[0];
    let (mut factors, mut column) = (Factors::new(structure), vec![0.0; problem.plant.n]);
    problem.factor(&mut factors, false, scale, jacobian);
    for j in 0..d {
        column.iter_mut().enumerate().for_each(|(i, x)| *x = matrix[i * d + j] / scale);
        factors.solve(structure, &mut column);
        column.iter().enumerate().for_each(|(i, &x)| matrix[i * d + j] = x);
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
                self.derivative(RATES, 3, visit.t, &mut bend);
                add_scaled(&mut found.bends[index * count..], 1.0, &bend);
            }
        }
        found
    }
}
