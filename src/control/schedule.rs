//! A plan as curves: the controls, and the costates.

use std::sync::Arc;

use super::plant::RATES;
use super::problem::Order;
use super::scheme::Scheme;
use super::settle::Candidate;
use crate::base::Result;
use crate::ode::{Curve, System, hermite};

impl Candidate {
    /// The system that follows this plan. With `sharpen`, switches between bounds fall between the grid's nodes.
    pub fn system(&mut self, sharpen: bool) -> Result<System> {
        let switches = if sharpen { self.switches()? } else { Vec::new() };
        let (plan, plant) = (&self.plan, &self.problem.plant);
        let mut schedule = Curve::new(self.problem.instance.model.controls.len());
        let mut ends = [vec![0.0; schedule.width()], vec![0.0; schedule.width()]];
        for (index, cell) in plan.cells.iter().enumerate() {
            let here = || switches.iter().filter(|switch| switch.cells.contains(&index));
            let mut knots: Vec<f64> = here()
                .map(|switch| switch.time)
                .filter(|&t| cell.from < t && t < cell.to)
                .chain([cell.from, cell.to])
                .collect();
            knots.sort_by(f64::total_cmp);
            for pair in knots.windows(2).filter(|pair| pair[0] < pair[1]) {
                for (control, &column) in plant.controls.iter().enumerate() {
                    let [first, last] = plan.line(index, control);
                    let level = here()
                        .find(|switch| switch.control == control)
                        .map(|switch| switch.levels[usize::from(pair[0] >= switch.time)]);
                    for (end, &t) in ends.iter_mut().zip(pair) {
                        end[column] = level.unwrap_or(if t == cell.to {
                            last
                        } else {
                            first + (t - cell.from) / cell.length() * (last - first)
                        });
                    }
                }
                schedule.push_line(pair[0], pair[1], &ends[0], &ends[1]);
            }
        }
        let (instance, drive) = (self.problem.instance.clone(), plant.drive);
        Ok(System { instance, drive, schedule: Some(Arc::new(schedule)), costates: Some(Arc::new(self.costates())) })
    }

    /// A few short cells between opposite bounds stand for one switch, placed so that the control's integral is kept.
    fn switches(&mut self) -> Result<Vec<Switch>> {
        let ([low, high], plan) = (self.problem.bounds(&self.plan)?, &self.plan);
        let mut switches = Vec::new();
        for control in (0..plan.ends.len()).filter(|&control| !plan.is_sloped(control)) {
            let value = |cell: usize| plan.line(cell, control)[0];
            let on_bound = |&cell: &usize| {
                [&low, &high].iter().any(|bound| bound[cell * plan.width() + plan.ends[control][0]] == value(cell))
            };
            let bounded: Vec<usize> = (0..plan.cells.len()).filter(on_bound).collect();
            for pair in bounded.windows(2).filter(|pair| pair[1] > pair[0] + 1 && value(pair[0]) != value(pair[1])) {
                let (cells, levels) = (pair[0] + 1..pair[1], [value(pair[0]), value(pair[1])]);
                let (from, to) = (plan.cells[pair[0]].to, plan.cells[pair[1]].from);
                if to - from < self.problem.instance.span() / 500.0
                    && !plan.cells[cells.start..=cells.end].iter().any(|cell| cell.follows_stop)
                {
                    let before: f64 = cells
                        .clone()
                        .map(|cell| plan.cells[cell].length() * (value(cell) - levels[1]) / (levels[0] - levels[1]))
                        .sum();
                    switches.push(Switch { control, cells, levels, time: from + before });
                }
            }
        }
        Ok(switches)
    }

    /// The derivative of the user's objective in each of the model's states.
    fn costates(&mut self) -> Curve {
        let (sign, plan, problem) = (self.sign(), &self.plan, &mut self.problem);
        let (plant, model, width) = (problem.plant.clone(), problem.instance.model.clone(), problem.width());

        let (gradient, stages) = (problem.gradient(plan, &self.trace, true), Scheme::of(plan).b.len());
        let (mut curve, mut entries) = (Curve::new(model.states.len()), vec![0.0; plant.maps[RATES].first.0.len()]);
        for (index, cell) in plan.cells.iter().enumerate() {
            let first_stage = self.trace.starts[index] + (cell.events.len() + 1) * width;
            let mut previous: Option<(f64, [Vec<f64>; 2])> = None;
            for (node, costate) in gradient.costates[index].chunks(plant.n).rev().enumerate() {
                let share = node as f64 / cell.substeps as f64;
                let [mut value, mut slope] = [(); 2].map(|()| vec![0.0; model.states.len()]);
                plant.seen.iter().zip(costate).for_each(|(&state, costate)| value[state] = sign * costate);
                problem.z[..width].copy_from_slice(&self.trace.points[first_stage + node * stages * width..][..width]);
                problem.derivative(RATES, Order::First, cell.time(share), &mut entries);
                for (&(row, column), entry) in
                    plant.maps[RATES].first.0.iter().zip(&entries).filter(|entry| entry.0.1 < plant.seen.len())
                {
                    slope[plant.seen[column]] -= sign * costate[row] * entry;
                }
                let t = if node == cell.substeps { cell.to } else { cell.from + share * cell.length() };
                match &previous {
                    // In a stiff model the slopes magnify the errors of the values.
                    Some((from, old)) if plan.implicit => curve.push_line(*from, t, &old[0], &value),
                    Some((from, old)) => {
                        curve.push(*from, t, |terms| hermite(t - from, [&old[0], &old[1]], [&value, &slope], terms))
                    }
                    None => {}
                }
                previous = Some((t, [value, slope]));
            }
        }
        curve
    }
}

struct Switch {
    control: usize,
    cells: std::ops::Range<usize>,
    /// Before and after.
    levels: [f64; 2],
    time: f64,
}
