//! The best levels for given days of change.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::days::{Days, Edges, fit_closely};
use crate::base::Result;
use crate::control::problem::Level;
use crate::control::result::PricedPlan;
use crate::control::transcribe::Guard;
use crate::numerics::sqp::{Point, Program, Slopes, Sqp, Standing};

/// For differences, in units of about a level's size.
const NUDGE: f64 = 1e-7;

#[derive(Clone)]
pub struct Staged {
    pub edges: Edges,
    /// For each control, the level of each stage.
    pub levels: Vec<Vec<f64>>,
    /// The values of the days's `parameters`.
    pub parameters: Vec<f64>,
    pub standing: Standing,
    /// What the last solve learnt, in units of the cost. Either is dropped when it no longer fits.
    curvature: DMatrix<f64>,
    prices: DVector<f64>,
}

impl Staged {
    /// At the smooth optimum's mean levels.
    pub fn new(days: &Days, edges: Edges) -> Self {
        let means = |(control, edges): (usize, &Vec<usize>)| {
            edges.windows(2).map(|stage| days.mean(control, days.cells(stage[0], stage[1]))).collect()
        };
        let chosen = days.on().chosen();
        Self {
            levels: edges.iter().enumerate().map(means).collect(),
            parameters: days.parameters.iter().map(|&parameter| chosen[parameter]).collect(),
            edges,
            standing: Standing::Lost,
            curvature: DMatrix::zeros(0, 0),
            prices: DVector::zeros(0),
        }
    }

    /// Adds a change of a control that changes nothing yet. False if the day has one, or is the run's end.
    pub fn split(&mut self, control: usize, day: usize) -> bool {
        let Err(at) = self.edges[control].binary_search(&day) else { return false };
        let levels = &mut self.levels[control];
        levels.insert(at, levels[at - 1]);
        self.edges[control].insert(at, day);
        self.curvature = DMatrix::zeros(0, 0);
        true
    }

    /// Takes a change away, leaving the mean of the two levels.
    pub fn merge(&mut self, control: usize, change: usize) {
        let (edges, levels) = (&mut self.edges[control], &mut self.levels[control]);
        let share = (edges[change + 1] - edges[change]) as f64 / (edges[change + 1] - edges[change - 1]) as f64;
        levels[change - 1] += share * (levels[change] - levels[change - 1]);
        levels.remove(change);
        edges.remove(change);
    }

    /// The levels, then the parameters.
    fn values(&self) -> Vec<f64> {
        [&self.levels.concat()[..], &self.parameters].concat()
    }

    pub fn beats(&self, other: &Self) -> bool {
        self.standing < other.to_beat()
    }

    /// A little better than its own standing, so that rounding cannot keep a search going.
    pub fn to_beat(&self) -> Standing {
        match self.standing {
            Standing::Feasible { cost } => Standing::Feasible { cost: cost - 1e-7 * cost.abs() },
            Standing::Infeasible { violation } => Standing::Infeasible { violation: 0.99 * violation },
            Standing::Lost => Standing::Lost,
        }
    }
}

/// The levels as a nonlinear program, with a plan of its own in which to try them.
#[derive(Clone)]
pub struct Levels<'a> {
    pub days: &'a Days,
    pub priced: PricedPlan,
    /// Each stage's control and cells.
    stages: Vec<(usize, Range<usize>)>,
    /// The units of the levels and then the parameters, their bounds in those units, and the unit of the cost.
    units: DVector<f64>,
    upper: DVector<f64>,
    size: f64,
    /// How many times less than usual the cost counts beside the limits.
    discount: f64,
}

impl<'a> Levels<'a> {
    pub fn new(days: &'a Days) -> Self {
        let (units, upper) = (DVector::zeros(0), DVector::zeros(0));
        Self { days, priced: days.smooth.clone(), stages: Vec::new(), units, upper, size: 1.0, discount: 1.0 }
    }

    /// Solves from the plan's present levels, and gives up once it is sure not to do better than `rival`.
    pub fn level(&mut self, staged: &mut Staged, tolerance: f64, rival: Standing) {
        let (days, controls) = (self.days, staged.edges.iter().enumerate());
        self.stages = controls
            .flat_map(|(control, edges)| edges.windows(2).map(move |stage| (control, days.cells(stage[0], stage[1]))))
            .collect();
        let of_levels =
            self.stages.iter().map(|(control, cells)| (days.sizes[*control], days.room(*control, cells.clone())));
        let of_parameters = days.parameters.iter().map(|&chosen| {
            let range = days.on().layout.ranges[chosen];
            let sizes = [days.smooth.plan.chosen()[chosen].abs(), 0.1 * (range[1] - range[0])];
            (sizes.into_iter().find(|size| size.is_normal()).unwrap_or(1.0), range)
        });
        // In units that are powers of two, a level on its bound stays exactly there.
        let (units, ranges): (Vec<f64>, Vec<[f64; 2]>) =
            of_levels.chain(of_parameters).map(|(size, range)| (size.log2().round().exp2(), range)).unzip();
        let (count, values) = (units.len(), staged.values());
        staged.standing = Standing::Lost;
        if ranges.iter().any(|range| !range.is_sorted()) {
            return;
        }
        let bounds = [0, 1].map(|side| DVector::from_fn(count, |i, _| ranges[i][side] / units[i]));
        let mut x = DVector::from_fn(count, |i, _| values[i].clamp(ranges[i][0], ranges[i][1]) / units[i]);
        (self.units, self.upper) = (units.into(), bounds[1].clone());
        if !self.apply(&x) {
            return;
        }
        self.size = self.discount * self.priced.rollout.size(&self.priced.plan.on);
        let equal: Vec<bool> = days.on().rows.all.iter().map(|row| row.is_equality).collect();
        let mut curvature =
            if staged.curvature.nrows() == count { &staged.curvature / self.size } else { self.first_curvature() };
        let mut prices =
            if staged.prices.len() == equal.len() { &staged.prices / self.size } else { DVector::zeros(equal.len()) };
        let rival = if let Standing::Feasible { cost } = rival { cost / self.size } else { f64::INFINITY };
        let sqp = Sqp { bounds, equal: &equal, tolerance, rival, curvature: &mut curvature, prices: &mut prices };
        staged.standing = match sqp.minimize(self, &mut x) {
            Standing::Feasible { cost } => Standing::Feasible { cost: cost * self.size },
            other => other,
        };
        (staged.curvature, staged.prices) = (curvature * self.size, prices * self.size);
        let all = staged.levels.iter_mut().flatten().chain(&mut staged.parameters);
        all.zip(&x.component_mul(&self.units)).for_each(|(value, &solved)| *value = solved);
    }

    /// Solves closely and afresh, on substeps that suit the plan's own trajectory, and leaves `priced` on it.
    pub fn solve_closely(&mut self, staged: &mut Staged, tolerance: f64) -> Result<()> {
        self.level_afresh(staged, tolerance);
        if staged.standing != Standing::Lost {
            fit_closely(&mut self.priced)?;
        }
        self.level_afresh(staged, tolerance);
        // A limit at the very edge of what can be reached has no finite price, so the cost must give way.
        if matches!(staged.standing, Standing::Infeasible { .. }) {
            self.discount = 1e6;
            self.level_afresh(staged, tolerance);
            self.discount = 1.0;
        }
        Ok(())
    }

    fn level_afresh(&mut self, staged: &mut Staged, tolerance: f64) {
        staged.curvature = DMatrix::zeros(0, 0);
        self.level(staged, tolerance, Standing::Lost);
        if staged.standing != Standing::Lost {
            self.apply(&DVector::from_vec(staged.values()).component_div(&self.units));
        }
    }

    /// The plan with the multipliers of the last solve, for its report.
    pub fn with_prices(&self, staged: &Staged) -> PricedPlan {
        PricedPlan { multipliers: staged.prices.as_slice().to_vec(), ..self.priced.clone() }
    }

    /// Whether no level and no parameter is free to move both ways.
    pub fn is_cornered(&self, staged: &Staged) -> bool {
        let rooms = self.stages.iter().map(|(control, cells)| self.days.room(*control, cells.clone()));
        let ranges = rooms.chain(self.days.parameters.iter().map(|&chosen| self.days.on().layout.ranges[chosen]));
        ranges.zip(staged.levels.iter().flatten().chain(&staged.parameters)).all(|(range, value)| range.contains(value))
    }

    /// Each level in proportion to its share of the run.
    fn first_curvature(&self) -> DMatrix<f64> {
        let cells = self.days.on().cells() as f64;
        let share = |i: usize| self.stages.get(i).map_or(1.0, |stage| stage.1.len().max(1) as f64 / cells);
        DMatrix::from_diagonal(&DVector::from_fn(self.units.len(), |i, _| 0.5 * share(i)))
    }

    /// Integrates with these levels and parameters. False if that gives no cost.
    fn apply(&mut self, x: &DVector<f64>) -> bool {
        let PricedPlan { plan, rollout, .. } = &mut self.priced;
        let values = x.component_mul(&self.units);
        for (&chosen, &value) in self.days.parameters.iter().zip(values.iter().skip(self.stages.len())) {
            plan.values[plan.on.layout.place_of(Level::Chosen(chosen))] = value;
        }
        if !self.days.parameters.is_empty() && plan.chosen() != plan.on.chosen() {
            let Ok(instance) = plan.on.instance_at(plan.chosen()) else { return false };
            plan.on.instance = instance;
        }
        let width = plan.on.layout.width;
        for ((control, cells), &level) in self.stages.iter().zip(&values) {
            cells.clone().for_each(|cell| plan.values[cell * width + control] = level);
        }
        rollout.run(plan, Guard::Off, |_, _, _| {});
        // So far below the smooth optimum, it is the integration that has exploded.
        rollout.is_finite() && rollout.cost > -1e3 * plan.on.scales.cost
    }

    /// The slope of the Lagrangian in each level.
    fn adjoint(&self) -> DVector<f64> {
        let gradient = self.priced.derivatives().gradient;
        let width = self.priced.plan.on.layout.width;
        let total =
            |(control, cells): &(usize, Range<usize>)| cells.clone().map(|cell| gradient[cell * width + control]).sum();
        DVector::from_iterator(self.stages.len(), self.stages.iter().map(total)).component_mul(&self.units) / self.size
    }
}

impl Program for Levels<'_> {
    fn evaluate(&mut self, x: &DVector<f64>) -> Option<Point> {
        self.apply(x).then_some(())?;
        let rollout = &self.priced.rollout;
        Some(Point { cost: rollout.cost / self.size, excess: DVector::from_column_slice(&rollout.excess) })
    }

    /// One pass back for the cost and for each limit where they are few; else one pass forward for each variable.
    fn linearize(&mut self, x: &DVector<f64>, at: &Point) -> Option<Slopes> {
        let mut slopes = Slopes { cost: DVector::zeros(x.len()), limits: DMatrix::zeros(x.len(), at.excess.len()) };
        if self.days.parameters.is_empty() && 2 * at.excess.len() < x.len() {
            slopes.cost = self.adjoint();
            for row in 0..at.excess.len() {
                self.priced.multipliers[row] = self.size;
                slopes.limits.set_column(row, &(self.adjoint() - &slopes.cost));
                self.priced.multipliers[row] = 0.0;
            }
            return Some(slopes);
        }
        for i in 0..x.len() {
            let (mut nudged, nudge) = (x.clone(), if x[i] + NUDGE > self.upper[i] { -NUDGE } else { NUDGE });
            nudged[i] += nudge;
            let there = self.evaluate(&nudged)?;
            slopes.cost[i] = (there.cost - at.cost) / nudge;
            slopes.limits.row_mut(i).tr_copy_from(&((there.excess - &at.excess) / nudge));
        }
        Some(slopes)
    }
}
