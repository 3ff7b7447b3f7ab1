//! The days on which a staged plan may change, as cells to integrate over.

use std::ops::Range;
use std::sync::Arc;

use crate::base::text::whole;
use crate::base::{Error, Result};
use crate::control::driver::{Tolerance, fit_substeps};
use crate::control::problem::{Problem, period};
use crate::control::result::{Optimum, PricedPlan};
use crate::control::transcribe::{Layout, Mesh, Plan, Rollout, Transcription};
use crate::model::{Drive, Instance};
use crate::numerics::vector::extent;

const MOST_DAYS: usize = 100_000;
/// A run of more days than this is searched on every few days, and then on single days round the changes that were
/// found. The second is for limits that hold at every time, which are looked at on each of those days.
const MOST_SEARCHED: [usize; 2] = [400, 1000];
/// A shorter run looks at such limits several times a day.
const FEWEST_LOOKS: usize = 180;
const MOST_LOOKS_A_DAY: usize = 8;

/// For each control, the days on which its stages begin, and then the number of days.
pub type Edges = Vec<Vec<usize>>;

pub struct Days {
    /// Those on offer, from 0 to the number of days. Under `every`, a "day" is the least whole number of days that is a
    /// whole number of periods too.
    pub offered: Vec<usize>,
    /// The cell that begins each of those.
    first_cells: Vec<usize>,
    /// The smooth optimum on these cells.
    pub smooth: PricedPlan,
    /// A typical size of each control.
    pub sizes: Vec<f64>,
    /// The chosen parameters that move neither the cells nor the bounds, and so can be chosen anew, by their places.
    pub parameters: Vec<usize>,
}

impl Days {
    /// Offers the days of `edges`, and some ever further to each side of them.
    pub fn new(optimum: &Optimum, edges: &[Vec<usize>]) -> Result<Self> {
        let instance = &optimum.run.system.instance;
        let problem = Problem::of(&instance.model, Drive::Levels)?;
        if problem.controls.is_empty() {
            return Err(Error::input("every control is pinned, so there is nothing to plan in stages"));
        }
        let (day, whole_days) = day_length(instance)?;
        let count = ((instance.span() / day - 1e-9).ceil() as usize).max(1);
        let is_limited = problem.path_limits() > 0;
        let offered = offered(count, count.div_ceil(MOST_SEARCHED[usize::from(is_limited)]), edges);
        let parts = if is_limited {
            FEWEST_LOOKS.div_ceil(count).min(MOST_LOOKS_A_DAY * whole_days).max(whole_days)
        } else {
            1
        };
        let nodes = offered.iter().flat_map(|&from| (0..parts).map(move |part| from * parts + part));
        let nodes = nodes.map(|node| instance.start + day * node as f64 / parts as f64);
        let mesh = Mesh::through(instance, Transcription::stops(&problem, instance)?, nodes);
        let first_cell =
            |&from: &usize| mesh.cells.partition_point(|cell| cell.at(0.5) < instance.start + from as f64 * day);
        let first_cells = offered.iter().map(first_cell).collect();
        let layout = Layout::new(problem.controls.iter().map(|_| false), optimum.ranges(), false);
        let smooth = sampled(optimum, Transcription::new(problem, instance.clone(), layout.into(), mesh)?)?;
        let sizes = (0..smooth.plan.on.layout.ends.len()).map(|control| typical_size(&smooth.plan, control)).collect();
        Ok(Self { offered, first_cells, parameters: free_parameters(&smooth.plan.on), smooth, sizes })
    }

    pub fn on(&self) -> &Transcription {
        &self.smooth.plan.on
    }

    pub fn count(&self) -> usize {
        self.offered[self.offered.len() - 1]
    }

    /// The place of a day among those on offer.
    pub fn place(&self, day: usize) -> usize {
        self.offered.partition_point(|&offered| offered < day)
    }

    /// The day on offer at about this share of the run, clear of its ends if there is one.
    pub fn day_at(&self, share: f64) -> usize {
        self.offered[self.place((share * self.count() as f64).round() as usize).min(self.offered.len() - 2).max(1)]
    }

    pub fn cells(&self, from: usize, to: usize) -> Range<usize> {
        self.first_cells[self.place(from)]..self.first_cells[self.place(to)]
    }

    /// The levels that a control may keep throughout these cells.
    pub fn room(&self, control: usize, cells: Range<usize>) -> [f64; 2] {
        let variables = &self.on().variables;
        let places = cells.map(|cell| cell * self.on().layout.width + control);
        places.fold([f64::NEG_INFINITY, f64::INFINITY], |[low, high], at| {
            [low.max(variables.low[at]), high.min(variables.high[at])]
        })
    }

    /// The smooth optimum's mean over these cells.
    pub fn mean(&self, control: usize, cells: Range<usize>) -> f64 {
        let length = |cell: usize| self.on().mesh.cells[cell].length();
        let total: f64 = cells.clone().map(length).sum();
        cells.map(|cell| self.smooth.plan.of(cell)[control] * length(cell) / total).sum()
    }
}

/// The time from one day on offer to the next, and the number of days in that.
fn day_length(instance: &Instance) -> Result<(f64, usize)> {
    let day = 1.0 / instance.model.spec.clock.days();
    let count = (instance.span() / day - 1e-9).ceil() as usize;
    if count > MOST_DAYS {
        let message =
            format!("a staged plan covers at most {} days, and this run has {}", whole(MOST_DAYS), whole(count));
        return Err(Error::input(message).help("shorten the run, or give each stage a parameter and `choose` those"));
    }
    let mut periods = Vec::new();
    for control in instance.model.free_controls() {
        periods.extend(period(instance, control)?);
    }
    let is_whole = |ratio: f64| (ratio - ratio.round()).abs() <= 1e-9 * ratio;
    let fits = |&days: &usize| periods.iter().all(|period| is_whole(days as f64 * day / period));
    let days = (1..count).find(fits).unwrap_or(count.max(1));
    Ok((days as f64 * day, days))
}

fn offered(count: usize, stride: usize, edges: &[Vec<usize>]) -> Vec<usize> {
    let mut days: Vec<usize> = (0..count).step_by(stride).chain([count]).collect();
    for &edge in edges.iter().flatten() {
        for offset in [0].into_iter().chain((0..).map(|power| 1 << power).take_while(|&offset| offset < stride)) {
            days.extend([edge.saturating_sub(offset), count.min(edge + offset)]);
        }
    }
    days.sort_unstable();
    days.dedup();
    days
}

/// The mean of the smooth optimum in each cell, in that optimum's units.
fn sampled(optimum: &Optimum, on: Transcription) -> Result<PricedPlan> {
    let mut plan = Plan::new(on.clone());
    for (column, &control) in on.problem.controls.iter().enumerate() {
        let mut probe = optimum.run.probe(on.instance.model.controls[control].value);
        for (index, cell) in on.mesh.cells.iter().enumerate() {
            let mean =
                [0.125, 0.375, 0.625, 0.875].map(|share| probe.at(cell.time(share), true)).iter().sum::<f64>() / 4.0;
            let at = index * on.layout.width + column;
            plan.values[at] = mean.max(on.variables.low[at]).min(on.variables.high[at]);
        }
    }
    Arc::make_mut(&mut plan.on.scales).limits =
        on.problem.limits.iter().map(|&limit| optimum.limits[limit].scale).collect();
    let mut smooth = PricedPlan::without_prices(plan, Rollout::default());
    fit_closely(&mut smooth)?;
    let cost = [smooth.rollout.gross, optimum.objective.abs()].into_iter().find(|size| size.is_normal());
    Arc::make_mut(&mut smooth.plan.on.scales).cost = cost.unwrap_or(1.0);
    Ok(smooth)
}

/// Gives a plan the substeps that its cost and its limits need.
pub fn fit_closely(priced: &mut PricedPlan) -> Result<()> {
    let states = if priced.plan.on.problem.limits.is_empty() { 1e-3 } else { 1e-6 };
    fit_substeps(priced, Tolerance { cost: 1e-5, states })
}

/// Its greatest value, but at least a thousandth of its bounds.
fn typical_size(plan: &Plan, control: usize) -> f64 {
    let variables = &plan.on.variables;
    let bounds = [&variables.low, &variables.high]
        .into_iter()
        .flat_map(|side| side[control..].iter().step_by(plan.on.layout.width));
    let [_, bound] = extent(bounds.map(|bound| bound.abs()));
    let floor = if bound.is_normal() { 1e-3 * bound } else { 0.0 };
    [plan.peak(control), bound].into_iter().find(|size| size.is_normal()).unwrap_or(1.0).max(floor)
}

fn free_parameters(on: &Transcription) -> Vec<usize> {
    let moves_nothing = |chosen: usize, way: f64| {
        let mut values = on.chosen();
        let [low, high] = on.layout.ranges[chosen];
        let reach = 0.1 * values[chosen].abs().max((high - low).min(1.0));
        values[chosen] = (values[chosen] + way * reach).clamp(low, high);
        let instance = on.instance_at(&values).ok()?;
        let stops = Transcription::stops(&on.problem, &instance).ok()?;
        stops.iter().map(|stop| stop.time).eq(on.mesh.stops.iter().map(|stop| stop.time)).then_some(())?;
        let moved = on.on_mesh(instance.clone(), on.mesh.stretched(&instance, &stops)?).ok()?;
        (moved.variables.low == on.variables.low && moved.variables.high == on.variables.high).then_some(())
    };
    let is_free = |&chosen: &usize| {
        let [low, high] = on.layout.ranges[chosen];
        low < high && moves_nothing(chosen, -1.0).and(moves_nothing(chosen, 1.0)).is_some()
    };
    (0..on.layout.ranges.len()).filter(is_free).collect()
}
