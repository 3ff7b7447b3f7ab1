//! The variables of each cell, and their bounds.
//!
//! In a cell a control is one constant or, where it is sloped, a line given by its two ends. Lines need not meet, so a
//! jump costs nothing and the cells stay independent. The chosen parameters follow the controls. A level's variable
//! counts only in the cells that set it, and is fixed at 0 in the others.

use super::mesh::{Cell, Mesh};
use crate::base::text::number;
use crate::base::{Error, Result};
use crate::control::problem::{Level, Problem, crossed_bounds, period};
use crate::expr::{Evaluator, Uses};
use crate::model::{Drive, Instance};
use crate::numerics::scalar::maximize;

/// What stays the same on every mesh.
#[derive(Clone)]
pub struct Layout {
    /// For each control, the places of its first and last value among a cell's; the same place for a constant.
    pub ends: Vec<[usize; 2]>,
    /// The range of each chosen parameter.
    pub ranges: Vec<[f64; 2]>,
    /// The number of values in a cell.
    pub width: usize,
    /// Whether a path limit is also checked halfway through each cell.
    pub checks_middles: bool,
}

impl Layout {
    pub fn new(sloped: impl IntoIterator<Item = bool>, ranges: Vec<[f64; 2]>, checks_middles: bool) -> Self {
        let mut ends = Vec::new();
        let mut next = 0;
        for is_sloped in sloped {
            let last = next + usize::from(is_sloped);
            ends.push([next, last]);
            next = last + 1;
        }
        Self { ends, width: next + ranges.len(), ranges, checks_middles }
    }

    pub fn is_sloped(&self, control: usize) -> bool {
        self.ends[control][0] != self.ends[control][1]
    }

    pub fn place_of(&self, level: Level) -> usize {
        match level {
            Level::Held(control) => self.ends[control][0],
            Level::Chosen(chosen) => self.width - self.ranges.len() + chosen,
        }
    }
}

/// A level that a cell sets: its place in `x`, and among the cell's values.
#[derive(Clone, Copy, PartialEq)]
pub struct Load {
    pub state: usize,
    pub place: usize,
}

/// All but `loads` are laid out like a plan's values.
pub struct Variables {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    /// The share of the run that each value governs. Those of one control, or one parameter, add up to 1.
    pub weights: Vec<f64>,
    /// For each cell.
    pub loads: Vec<Vec<Load>>,
}

impl Variables {
    pub fn new(problem: &Problem, instance: &Instance, layout: &Layout, mesh: &Mesh) -> Result<Self> {
        let zeros = vec![0.0; mesh.cells.len() * layout.width];
        let loads = loads(problem, instance, layout, mesh)?;
        let mut variables = Self { low: zeros.clone(), high: zeros.clone(), weights: zeros, loads };
        let mut bounds = Bounds::new(problem, instance);
        let do_move = bounds.do_move();
        let mut ranges = Vec::new();
        for (index, cell) in mesh.cells.iter().enumerate() {
            if index == 0 || do_move {
                ranges = bounds.over(cell)?;
            }
            for (&[first, last], &range) in layout.ends.iter().zip(&ranges) {
                for at in [first, last].map(|place| index * layout.width + place) {
                    [variables.low[at], variables.high[at]] = range;
                    variables.weights[at] += cell.length() / instance.span() / 2.0;
                }
            }
        }
        for &level in &problem.levels {
            let place = layout.place_of(level);
            match level {
                Level::Chosen(chosen) => {
                    [variables.low[place], variables.high[place]] = layout.ranges[chosen];
                    variables.weights[place] = 1.0;
                }
                Level::Held(control) => variables
                    .gather_periods(place, layout.width)
                    .map_err(|cell| unfit_period(instance, problem.controls[control], mesh.cells[cell].from))?,
            }
        }
        Ok(variables)
    }

    pub fn is_free(&self, at: usize) -> bool {
        self.low[at] < self.high[at]
    }

    /// Gives the first cell of each period the tightest bounds of all its cells. Fails with one where those cross.
    fn gather_periods(&mut self, place: usize, width: usize) -> Result<(), usize> {
        let mut first = 0;
        for cell in 1..self.loads.len() {
            if self.loads[cell].iter().any(|load| load.place == place) {
                first = cell;
                continue;
            }
            let [head, at] = [first, cell].map(|cell| cell * width + place);
            self.low[head] = self.low[head].max(std::mem::take(&mut self.low[at]));
            self.high[head] = self.high[head].min(std::mem::take(&mut self.high[at]));
            self.weights[head] += std::mem::take(&mut self.weights[at]);
        }
        let is_crossed = |cell: &usize| self.low[cell * width + place] > self.high[cell * width + place];
        (0..self.loads.len()).find(is_crossed).map_or(Ok(()), Err)
    }
}

fn unfit_period(instance: &Instance, control: usize, t: f64) -> Error {
    let control = &instance.model.controls[control];
    let message = format!("no one level of `{}` fits its bounds in the period from t = {}", control.name, number(t));
    Error::at(&instance.model.names.families[control.family].span, message).help("shorten `every`, or widen the bounds")
}

/// The levels that each cell sets.
pub fn loads(problem: &Problem, instance: &Instance, layout: &Layout, mesh: &Mesh) -> Result<Vec<Vec<Load>>> {
    let mut loads = vec![Vec::new(); mesh.cells.len()];
    for (state, &level) in (problem.first_level()..).zip(&problem.levels) {
        let period = if let Level::Held(control) = level { period(instance, problem.controls[control])? } else { None };
        let mut present = None;
        for (cell, loads) in mesh.cells.iter().zip(&mut loads) {
            let number = period.map_or(0.0, |period| ((cell.at(0.5) - instance.start) / period).floor());
            if present.replace(number) != Some(number) {
                loads.push(Load { state, place: layout.place_of(level) });
            }
        }
    }
    Ok(loads)
}

/// The controls' bounds along the run.
struct Bounds<'a> {
    problem: &'a Problem,
    instance: &'a Instance,
    evaluator: Evaluator,
    inputs: Vec<f64>,
    follows_shares: Vec<bool>,
}

impl<'a> Bounds<'a> {
    fn new(problem: &'a Problem, instance: &'a Instance) -> Self {
        let follows_shares =
            |&control: &usize| problem.drive == Drive::Shares && instance.model.follows_shares(control);
        Self {
            problem,
            instance,
            evaluator: problem.bounds.bind(&instance.values),
            inputs: vec![0.0; instance.inputs.len()],
            follows_shares: problem.controls.iter().map(follows_shares).collect(),
        }
    }

    fn do_move(&self) -> bool {
        let model = &self.instance.model;
        let controls = self.problem.controls.iter().map(|&control| &model.controls[control]);
        controls.flat_map(|control| [control.min, control.max]).any(|bound| model.graph.uses(bound, Uses::CLOCK))
    }

    fn at(&mut self, t: f64) -> Vec<f64> {
        self.instance.set_inputs(t, &mut self.inputs);
        self.evaluator.values(t, &[], &self.inputs)
    }

    /// The range of each control's values in a cell.
    fn over(&mut self, cell: &Cell) -> Result<Vec<[f64; 2]>> {
        let times = [0.0, 0.5, 1.0].map(|share| cell.time(share));
        let samples = times.map(|t| self.at(t));
        let mut ranges = Vec::new();
        for (column, &control) in self.problem.controls.iter().enumerate() {
            let sampled = samples.each_ref().map(|sample| [sample[2 * column], sample[2 * column + 1]]);
            for (t, [min, max]) in times.into_iter().zip(sampled) {
                if !(min <= max && min < f64::INFINITY && max > f64::NEG_INFINITY) {
                    return Err(crossed_bounds(self.instance, control, [min, max], t));
                }
            }
            ranges.push(match self.follows_shares[column] {
                true => self.range_of_share(sampled),
                false => [0, 1].map(|side| self.tightest(cell, column, side, sampled.map(|bounds| bounds[side]))),
            });
        }
        Ok(ranges)
    }

    /// See `Model::control_value`. Bounds that meet fix the share, unless a timing parameter may yet part them.
    fn range_of_share(&self, sampled: [[f64; 2]; 3]) -> [f64; 2] {
        let stay_met = self.problem.timings.is_empty() && sampled.iter().all(|[min, max]| min == max);
        match sampled[1].map(f64::is_finite) {
            [true, true] => [0.0, f64::from(!stay_met)],
            [true, false] => [0.0, f64::INFINITY],
            [false, true] => [f64::NEG_INFINITY, 0.0],
            [false, false] => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// A bound that moves may be tightest between the samples.
    fn tightest(&mut self, cell: &Cell, column: usize, side: usize, sampled: [f64; 3]) -> f64 {
        let model = &self.instance.model;
        let control = &model.controls[self.problem.controls[column]];
        let (node, inward) = [(control.min, 1.0), (control.max, -1.0)][side];
        let mut tightest = sampled.into_iter().fold(f64::NEG_INFINITY, |tightest, bound| tightest.max(inward * bound));
        if model.graph.uses(node, Uses::TIME) {
            let between = maximize(0.0, 1.0, |share| inward * self.at(cell.time(share))[2 * column + side]);
            tightest = tightest.max(between.1);
        }
        inward * tightest
    }
}
