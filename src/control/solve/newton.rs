//! The Newton step at an iterate, damped where the problem is not convex.

use super::barrier::Elastic;
use super::iterate::{Iterate, reaches};
use super::krylov::Krylov;
use super::low_rank::LowRank;
use super::riccati::{Feedback, Riccati};
use super::step::Step;
use super::system::{Direction, Forces, System, blend};
use crate::control::problem::Level;
use crate::control::transcribe::{Derivatives, Extent, Plan, Transcription};
use crate::numerics::vector::{add_scaled, dot};

/// The most states and values in a cell for which the Riccati recursion, which is cubic in them, is used. Conjugate
/// gradients are quicker beyond the first, but slow down with each active row, so path limits raise it to the second.
const LARGEST_DENSE: usize = 100;
const LARGEST_DENSE_WITH_PATH_LIMITS: usize = 700;

/// A row's stiffness is kept under this many times the limits' prices, beyond which rounding would swamp the rest of the Hessian.
const MOST_STIFFNESS: f64 = 1e10;
/// It is also kept so low that a step multiplies the limits' prices by about this at most. Far from feasible, the
/// linearised limits may contradict each other, and the prices would explode.
const PRICE_GROWTH: f64 = 10.0;

/// Damping charges this many costs for moving every value by its scale. The least keeps the system regular where a
/// value has no effect. Past the most, steps are lost in rounding.
const LEAST_DAMPING: f64 = 1e-12;
const MOST_DAMPING: f64 = 1e12;
/// Where no damping has been needed yet, the search for enough begins here.
const FIRST_DAMPING: f64 = 1e-4;
/// Otherwise it begins this factor under what last sufficed, and rises by the second (after Wächter and Biegler 2006).
const DAMPING_RESUMED: f64 = 3.0;
pub const DAMPING_RISE: f64 = 4.0;
/// A control that uses little of its range is damped against this multiple of its peak.
const LARGE_CHANGE: f64 = 10.0;

enum Solver {
    Riccati(Box<Riccati>),
    LowRank(Box<LowRank>),
    Krylov(Krylov),
}

/// Whether the Newton system is solved exactly. In a stacked model that depends on the size of one draw.
pub fn is_exact(on: &Transcription) -> bool {
    let largest = if on.problem.path_limits() > 0 { LARGEST_DENSE_WITH_PATH_LIMITS } else { LARGEST_DENSE };
    on.problem.directions() + on.layout.width <= largest
}

/// Whether that is done with dense matrices, which also allows gaps between the cells.
pub fn is_dense(on: &Transcription) -> bool {
    is_exact(on) && on.problem.copies.is_none()
}

/// About how many multiplications one Newton step takes.
pub fn work_of_step(plan: &Plan) -> usize {
    work_after_cuts(plan, |_| 1)
}

/// The same once each cell is cut into so many `pieces`, which share its substeps.
pub fn work_after_cuts(plan: &Plan, pieces: impl Fn(usize) -> usize) -> usize {
    /// Conjugate gradients take some 20 passes, each as slow as 8 directions side by side.
    const KRYLOV_DIRECTIONS: usize = 160;
    let on = &plan.on;
    let pass = |cell: usize| {
        let substeps = plan.substeps[cell].count;
        plan.work_of_pass(cell) / substeps * substeps.next_multiple_of(pieces(cell))
    };
    let passes: usize = (0..on.cells()).map(pass).sum();
    let cells: usize = (0..on.cells()).map(&pieces).sum();
    let size = (on.problem.directions() + on.layout.width).next_multiple_of(8);
    match &on.problem.copies {
        _ if !is_exact(on) => passes * KRYLOV_DIRECTIONS,
        Some(copies) => passes * size + LowRank::work(on, copies) / on.cells() * cells,
        None => passes * size + cells * size.pow(3),
    }
}

pub struct Newton {
    solver: Solver,
    pub derivatives: Derivatives,
    stiffness: Vec<f64>,
    diagonal: Vec<f64>,
    /// For each value, its curvature under a damping of 1.
    metric: Vec<f64>,
    pub damping: f64,
    /// The last damping that convexity called for.
    last_needed: Option<f64>,
    /// Whether it did so at this iterate.
    pub was_raised: bool,
    is_factored: bool,
}

impl Newton {
    pub fn new(on: &Transcription, damping: f64) -> Self {
        let solver = match &on.problem.copies {
            _ if !is_exact(on) => Solver::Krylov(Krylov::default()),
            Some(copies) => Solver::LowRank(LowRank::new(copies.clone()).into()),
            None => Solver::Riccati(Box::default()),
        };
        Self {
            solver,
            derivatives: Derivatives::default(),
            stiffness: Vec::new(),
            diagonal: Vec::new(),
            metric: Vec::new(),
            damping: damping.max(LEAST_DAMPING),
            last_needed: None,
            was_raised: false,
            is_factored: false,
        }
    }

    pub fn feedback(&self) -> Option<Feedback<'_>> {
        match &self.solver {
            Solver::Riccati(riccati) => Some(riccati.feedback()),
            Solver::LowRank(low_rank) => Some(low_rank.feedback()),
            Solver::Krylov(_) => None,
        }
    }

    /// Takes the derivatives at an iterate. An unstable model's costates would grow backwards without bound, so they are
    /// those of the closed loop (Hauser 2002).
    ///
    /// With `keeps_blocks`, only the gradient is new, and the Riccati recursion works on the last iterate's matrices.
    pub fn linearize(&mut self, iterate: &Iterate, keeps_blocks: bool) {
        let keeps_blocks = keeps_blocks && !matches!(self.solver, Solver::Krylov(_));
        let Iterate { plan, rollout, .. } = iterate;
        let width = plan.on.layout.width;
        let mut of_bounds = vec![0.0; plan.values.len()];
        iterate.bounds.iter().for_each(|bound| of_bounds[bound.at] -= bound.inward * bound.multiplier);
        let mut buffer = Vec::new();
        let close_loop = |cell: usize, gradient: &[f64], costate: &mut [f64]| {
            if let Solver::Riccati(riccati) = &self.solver
                && iterate.is_unstable
            {
                let residual = &mut of_bounds[cell * width..][..width];
                add_scaled(residual, 1.0, gradient);
                riccati.close_loop(cell, residual, costate, &mut buffer);
            }
        };
        let extent = if keeps_blocks { Extent::Gradient } else { Extent::Hessians };
        self.derivatives.compute(plan, rollout, &iterate.multipliers(), extent, close_loop);

        let size = iterate.size();
        let scales = scales(plan);
        let metric = |(at, weight): (usize, &f64)| size * weight / scales[at % width].powi(2);
        self.metric = plan.on.variables.weights.iter().enumerate().map(metric).collect();
        let price = iterate.price();
        let most = PRICE_GROWTH * price / iterate.residual();
        let stiffness = |elastic: &Elastic| elastic.stiffness((most * elastic.weight).min(MOST_STIFFNESS * price));
        self.stiffness = iterate.elastics.iter().map(stiffness).collect();
        self.is_factored = false;
        self.was_raised = false;
        let system =
            System { plan, rollout, derivatives: &self.derivatives, stiffness: &self.stiffness, diagonal: &[] };
        match &mut self.solver {
            _ if keeps_blocks => {}
            Solver::Riccati(riccati) => riccati.assemble(&system),
            Solver::LowRank(low_rank) => low_rank.assemble(&system),
            Solver::Krylov(krylov) => krylov.assemble(&system, &scales),
        }
    }

    /// The step that aims each pair at its target. None if no damping makes the system convex.
    pub fn step(&mut self, iterate: &Iterate, targets: Vec<f64>) -> Option<Step> {
        let forces = self.forces(iterate, &targets);
        let mut is_raised = false;
        let direction = loop {
            if let Some(direction) = self.solve(iterate, &forces) {
                break direction;
            }
            let resumed = self.last_needed.map_or(FIRST_DAMPING, |last| last / DAMPING_RESUMED);
            self.damping = if self.damping < resumed { resumed } else { DAMPING_RISE * self.damping };
            self.is_factored = false;
            is_raised = true;
            (self.damping < MOST_DAMPING).then_some(())?;
        };
        if is_raised {
            self.was_raised = true;
            self.last_needed = Some(self.damping);
        }
        Some(self.complete(iterate, targets, &forces, direction)).filter(|step| step.slope.is_finite())
    }

    /// The step a share of the way from one to another. A step is linear in its targets, so this needs no solve.
    pub fn blend(&self, iterate: &Iterate, mut step: Step, other: &Step, share: f64) -> Step {
        blend(&mut step.targets, &other.targets, share);
        step.direction.blend(&other.direction, share);
        let forces = self.forces(iterate, &step.targets);
        self.complete(iterate, step.targets, &forces, step.direction)
    }

    fn forces(&self, iterate: &Iterate, targets: &[f64]) -> Forces {
        let (of_bounds, of_rows) = targets.split_at(iterate.bounds.len());
        let mut values = self.derivatives.gradient.clone();
        for (bound, &target) in iterate.bounds.iter().zip(of_bounds) {
            values[bound.at] += bound.slope(target, bound.gap(&iterate.plan.values));
        }
        let force = |(row, &targets): (usize, &[f64; 2])| {
            self.stiffness[row] * iterate.elastics[row].extension(targets, iterate.rollout.excess[row])
        };
        Forces { values, rows: of_rows.as_chunks().0.iter().enumerate().map(force).collect() }
    }

    fn solve(&mut self, iterate: &Iterate, forces: &Forces) -> Option<Direction> {
        let Iterate { plan, rollout, .. } = iterate;
        if !self.is_factored {
            self.diagonal = self.metric.iter().map(|metric| self.damping * metric).collect();
            for bound in &iterate.bounds {
                self.diagonal[bound.at] += bound.multiplier / bound.gap(&plan.values);
            }
        }
        let system = System {
            plan,
            rollout,
            derivatives: &self.derivatives,
            stiffness: &self.stiffness,
            diagonal: &self.diagonal,
        };
        match &mut self.solver {
            Solver::Riccati(riccati) => {
                self.is_factored = self.is_factored || riccati.factor(&system);
                self.is_factored.then(|| riccati.solve(&system, forces))
            }
            Solver::LowRank(low_rank) => {
                self.is_factored = self.is_factored || low_rank.factor(&system);
                self.is_factored.then(|| low_rank.solve(&system, forces))
            }
            Solver::Krylov(krylov) => krylov.solve(&system, forces),
        }
    }

    fn complete(&self, iterate: &Iterate, targets: Vec<f64>, forces: &Forces, direction: Direction) -> Step {
        let gaps = &iterate.rollout.gaps;
        let priced_gaps = |costates: &[f64]| dot(costates.get(iterate.plan.on.problem.n..).unwrap_or(&[]), gaps);
        let gap_change = priced_gaps(&direction.costates);
        let mut slope = dot(&forces.values, &direction.values) + dot(&self.derivatives.residuals, &direction.nodes);
        let (of_bounds, of_rows) = targets.split_at(iterate.bounds.len());
        let mut changes = Vec::with_capacity(targets.len());
        for (bound, &target) in iterate.bounds.iter().zip(of_bounds) {
            changes.push(bound.step(target, bound.gap(&iterate.plan.values), direction.values[bound.at]));
        }
        for (row, (elastic, &targets)) in iterate.elastics.iter().zip(of_rows.as_chunks().0).enumerate() {
            let change = forces.rows[row] + self.stiffness[row] * direction.rows[row];
            let step = elastic.step(targets, change);
            slope += change * direction.rows[row] + elastic.slope(targets, step);
            changes.extend(step);
        }
        let gap_cost = priced_gaps(&self.derivatives.costates) + gap_change;
        Step { targets, direction, changes, slope: slope - gap_change, gap_cost }
    }

    /// Multiplies the damping, as Levenberg and Marquardt do. False once there is too much to go on.
    pub fn scale_damping(&mut self, factor: f64) -> bool {
        let floor =
            if factor > 1.0 { FIRST_DAMPING.min(self.last_needed.unwrap_or(FIRST_DAMPING)) } else { LEAST_DAMPING };
        self.damping = (factor * self.damping).max(floor);
        self.is_factored = false;
        self.damping < MOST_DAMPING
    }
}

/// For each place in a cell, a large change of its value. A parameter that cannot change sign is measured against
/// itself, since its range may span many powers of ten.
fn scales(plan: &Plan) -> Vec<f64> {
    let layout = &plan.on.layout;
    let mut scales = reaches(plan);
    for (control, ends) in layout.ends.iter().enumerate() {
        let scale = (LARGE_CHANGE * plan.peak(control)).clamp(1e-3 * scales[ends[0]], scales[ends[0]]);
        ends.iter().for_each(|&place| scales[place] = scale);
    }
    for (chosen, [low, high]) in layout.ranges.iter().enumerate() {
        let place = layout.place_of(Level::Chosen(chosen));
        if *low >= 0.0 || *high <= 0.0 {
            scales[place] = scales[place].min(plan.values[place].abs());
        }
    }
    scales.into_iter().map(|scale| if scale > 0.0 { scale } else { 1.0 }).collect()
}
