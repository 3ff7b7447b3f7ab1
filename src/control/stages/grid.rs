//! The days on which a staged plan may change, as cells to integrate over.

use std::ops::Range;

use crate::base::text::whole;
use crate::base::{Error, Result};
use crate::control::optimum::Optimum;
use crate::control::plan::layout;
use crate::control::problem::Problem;
use crate::control::settle::Candidate;
use crate::control::starts::scale;
use crate::expr::Uses;
use crate::model::Drive;
use crate::numerics::scalar::maximize;
use crate::numerics::vector::extent;
use crate::ode::Trajectory;

const MOST_DAYS: usize = 100_000;
/// A run of more days than this is searched on every few days, and then on single days round the changes that were
/// found. The second is for limits that hold at every time, which are looked at on each of those days.
const MOST_SEARCHED: [usize; 2] = [400, 1000];
/// A shorter run looks at such limits several times a day.
const FEWEST_LOOKS: usize = 180;

/// For each control, the days on which its stages begin, and then the number of days.
pub type Edges = Vec<Vec<usize>>;

pub struct Grid {
    /// From 0 to the number of days.
    pub days: Vec<usize>,
    /// The cell that begins each of those.
    first_cells: Vec<usize>,
    /// The smooth optimum on these cells, without prices or penalties.
    pub smooth: Candidate,
    bounds: [Vec<f64>; 2],
    /// A typical size of each control.
    pub sizes: Vec<f64>,
    /// The chosen parameters that move neither the cells nor the bounds, and so can be chosen anew: slots and ranges.
    pub parameters: Vec<(usize, [f64; 2])>,
}

impl Grid {
    /// Includes the days of `edges`, and some ever further to each side of them.
    pub fn new(smooth: &Optimum, edges: &[Vec<usize>]) -> Result<Self> {
        let instance = &smooth.run.system.instance;
        let mut problem = Problem::new(instance.clone(), Drive::Levels, false)?;
        let (day, controls) = (1.0 / instance.model.spec.clock.days(), problem.plant.controls.clone());
        let (count, is_limited) = (((instance.span() / day - 1e-9).ceil() as usize).max(1), !problem.always.is_empty());
        if controls.is_empty() {
            return Err(Error::input("every control is pinned, so there is nothing to plan in stages"));
        }
        if count > MOST_DAYS {
            let message =
                format!("a staged plan covers at most {} days, and this run has {}", whole(MOST_DAYS), whole(count));
            return Err(
                Error::input(message).help("shorten the run, or give each stage a parameter and `choose` those")
            );
        }
        let stride = count.div_ceil(MOST_SEARCHED[usize::from(is_limited)]);
        let offsets = || [0].into_iter().chain((0..).map(|power| 1 << power).take_while(|&offset| offset < stride));
        let near = edges.iter().flatten().flat_map(|&edge| {
            offsets().flat_map(move |offset| [edge.saturating_sub(offset), count.min(edge + offset)])
        });
        let mut days: Vec<usize> = (0..count).step_by(stride).chain([count]).chain(near).collect();
        days.sort_unstable();
        days.dedup();

        let parts = if is_limited { FEWEST_LOOKS.div_ceil(count).min(8) } else { 1 };
        let nodes = days.iter().flat_map(|&from| (0..parts).map(move |part| from * parts + part));
        let nodes = nodes.map(|node| instance.start + day * node as f64 / parts as f64);
        let mut plan = problem.plan(nodes, layout(controls.iter().map(|_| false)));
        let first_cell = |&from: &usize| {
            plan.cells.partition_point(|cell| (cell.from + cell.to) / 2.0 < instance.start + from as f64 * day)
        };
        let first_cells = days.iter().map(first_cell).collect();
        for (column, &control) in controls.iter().enumerate() {
            let mut probe = smooth.run.probe(instance.model.controls[control].value);
            for (index, cell) in plan.cells.iter().enumerate() {
                let samples = (0..4).map(|k| probe.at(cell.time((f64::from(k) + 0.5) / 4.0), true));
                plan.values[index * controls.len() + column] = samples.sum::<f64>() / 4.0;
            }
        }
        plan.penalty = 0.0;
        let mut bounds = problem.bounds(&plan)?;
        let size = |control: usize| {
            let greatest =
                |values: &[f64]| extent(values.iter().skip(control).step_by(controls.len()).map(|v| v.abs()))[1];
            let range = greatest(&bounds[0]).max(greatest(&bounds[1]));
            let floor = if range.is_normal() { 1e-3 * range } else { 0.0 };
            [greatest(&plan.values), range].into_iter().find(|size| size.is_normal()).unwrap_or(1.0).max(floor)
        };
        let sizes = (0..controls.len()).map(size).collect();
        let mut sampled = Candidate::new(problem.clone(), plan)?;
        scale(&mut problem, std::slice::from_ref(&sampled));
        // The optimum may lie right on a limit, and then says nothing of that limit's scale.
        let indices = problem.plant.always.iter().chain(&problem.plant.at_end);
        for (limit, &index) in problem.always.iter_mut().chain(&mut problem.at_end).zip(indices) {
            limit.scale = smooth.limits[index].scale;
        }
        sampled.problem.take_scales(&problem);
        sampled.fit_closely();
        let parameters = free_parameters(&sampled, &bounds);
        tighten(&mut bounds, &sampled, &smooth.run);
        Ok(Self { days, first_cells, parameters, smooth: sampled, bounds, sizes })
    }

    pub fn count(&self) -> usize {
        self.days[self.days.len() - 1]
    }

    /// The place of a day among those on offer.
    pub fn place(&self, day: usize) -> usize {
        self.days.partition_point(|&offered| offered < day)
    }

    /// The day on offer at about this share of the run, clear of its ends if there is one.
    pub fn day_at(&self, share: f64) -> usize {
        self.days[self.place((share * self.count() as f64).round() as usize).min(self.days.len() - 2).max(1)]
    }

    pub fn cells(&self, from: usize, to: usize) -> Range<usize> {
        self.first_cells[self.place(from)]..self.first_cells[self.place(to)]
    }

    /// The levels that a control may keep throughout these cells.
    pub fn room(&self, control: usize, cells: Range<usize>) -> [f64; 2] {
        let places = cells.map(|cell| cell * self.sizes.len() + control);
        places.fold([f64::NEG_INFINITY, f64::INFINITY], |[low, high], at| {
            [low.max(self.bounds[0][at]), high.min(self.bounds[1][at])]
        })
    }

    /// The smooth optimum's mean over these cells.
    pub fn mean(&self, control: usize, cells: Range<usize>) -> f64 {
        let plan = &self.smooth.plan;
        let length: f64 = plan.cells[cells.clone()].iter().map(|cell| cell.length()).sum();
        cells.map(|cell| plan.of(cell)[control] * plan.cells[cell].length() / length).sum()
    }
}

/// A bound that moves may be tightest between the times at which a cell is sampled.
fn tighten(bounds: &mut [Vec<f64>; 2], sampled: &Candidate, run: &Trajectory) {
    let (model, plan) = (&run.instance().model, &sampled.plan);
    for (column, control) in sampled.problem.plant.controls.iter().map(|&control| &model.controls[control]).enumerate()
    {
        for (side, (node, inwards)) in bounds.iter_mut().zip([(control.min, 1.0), (control.max, -1.0)]) {
            let mut probe = run.probe(node);
            for (index, cell) in plan.cells.iter().enumerate().filter(|_| model.graph.uses(node, Uses::TIME)) {
                let (bound, tightest) = (
                    &mut side[index * plan.width() + column],
                    maximize(0.0, 1.0, |share| inwards * probe.at(cell.time(share), true)),
                );
                if (1e-6..1.0 - 1e-6).contains(&tightest.0) {
                    *bound = inwards * tightest.1.max(inwards * *bound);
                }
            }
        }
    }
}

fn free_parameters(smooth: &Candidate, bounds: &[Vec<f64>; 2]) -> Vec<(usize, [f64; 2])> {
    let ((slots, [low, high]), problem) = (smooth.chosen(), &smooth.problem);
    let times = |problem: &Problem| problem.stops.iter().map(|stop| stop.time).collect::<Vec<_>>();
    let is_free = |&(slot, range): &(usize, [f64; 2])| {
        let value = problem.instance.values[slot];
        let reach = 0.1 * value.abs().max((range[1] - range[0]).min(1.0));
        [value - reach, value + reach].into_iter().all(|moved| {
            let moved = problem
                .instance
                .with([(slot, moved.clamp(range[0], range[1]))])
                .and_then(|moved| problem.rebound(moved));
            moved.is_ok_and(|mut moved| {
                times(&moved) == times(problem) && moved.bounds(&smooth.plan).is_ok_and(|own| own == *bounds)
            })
        })
    };
    (0..slots.len()).map(|i| (slots[i], [low[i], high[i]])).filter(is_free).collect()
}
