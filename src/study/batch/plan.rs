//! The wanted values as one kernel of the slots and of readings that the lanes can make.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::wanted::{Quantity, Wanted};
use crate::base::deeper;
use crate::expr::{Graph, Id, Kernel, Var};
use crate::model::{Along, Drive, Model, Reading};
use crate::ode::Settings;
use crate::ode::lanes::{Program, Request};

/// A number that the kernel reads as a parameter, after the slots.
#[derive(Clone, PartialEq)]
pub enum Operand {
    /// A reading of the plain run, or of the one without control, by its place in that request.
    Plain(usize),
    Baseline(usize),
    /// A reproduction number, which needs no run.
    Threshold(Reading),
    SilentR0,
}

pub struct Plan {
    pub plain: Arc<Program>,
    /// With the count of its readings, if the run without control is another one and is read.
    pub baseline: Option<(Arc<Program>, usize)>,
    pub operands: Vec<Operand>,
    pub values: Kernel,
}

impl Plan {
    /// None if the runs must be made one at a time.
    pub fn new(model: &Model, wanted: &Wanted, settings: &Settings) -> Option<Self> {
        let mut planner = Planner {
            model,
            plain: Request { readings: Vec::new(), accrued: wanted.accrued() },
            baseline: Request::default(),
            operands: Vec::new(),
            known: FxHashMap::default(),
            is_possible: true,
        };
        let mut graph = Graph::default();
        let outputs: Vec<Id> = wanted.values.iter().map(|&quantity| planner.quantity(&mut graph, quantity)).collect();
        if !planner.is_possible {
            return None;
        }
        let baseline = match planner.baseline.readings.len() {
            0 => None,
            count => Some((Program::of(model, Drive::Baseline, &planner.baseline, settings)?, count)),
        };
        Some(Self {
            plain: Program::of(model, Drive::Plain, &planner.plain, settings)?,
            baseline,
            operands: planner.operands,
            values: Kernel::new(&graph, &outputs),
        })
    }
}

struct Planner<'a> {
    model: &'a Model,
    plain: Request,
    baseline: Request,
    operands: Vec<Operand>,
    /// The model's readings so far, by their number and whether they are of the run without control.
    known: FxHashMap<(u32, bool), Id>,
    is_possible: bool,
}

impl Planner<'_> {
    fn quantity(&mut self, graph: &mut Graph, quantity: Quantity) -> Id {
        match quantity {
            Quantity::Value(node) => self.value(graph, node, Drive::Plain),
            Quantity::Objective => self.objective(graph, Drive::Plain),
            Quantity::Along(along, node) => self.along(graph, along, node, Drive::Plain),
            Quantity::R0 if self.operands.contains(&Operand::Threshold(Reading::R0)) => {
                self.operand(graph, Operand::Threshold(Reading::R0))
            }
            Quantity::R0 => self.operand(graph, Operand::SilentR0),
            Quantity::Slot(_) | Quantity::Relax { .. } | Quantity::Keeps { .. } => self.impossible(),
        }
    }

    fn value(&mut self, graph: &mut Graph, node: Id, drive: Drive) -> Id {
        let model = self.model;
        let replace = |graph: &mut Graph, var: Var| match var {
            Var::Parameter(_) => graph.var(var),
            Var::Reading(reading) => {
                let key = (reading, drive == Drive::Baseline);
                let known = self.known.get(&key).copied();
                let id = known.unwrap_or_else(|| deeper(|| self.reading(graph, &model.readings[var.index()], drive)));
                self.known.insert(key, id);
                id
            }
            _ => self.impossible(),
        };
        graph.import(&model.graph, &[node], replace)[0]
    }

    fn objective(&mut self, graph: &mut Graph, drive: Drive) -> Id {
        match &self.model.objective {
            Some(objective) => self.value(graph, objective.value, drive),
            None => graph.constant(f64::NAN),
        }
    }

    fn reading(&mut self, graph: &mut Graph, reading: &Reading, drive: Drive) -> Id {
        let is_pinned = self.model.controls.iter().any(|control| control.pinned.is_some());
        match *reading {
            Reading::Along(along, node) => self.along(graph, along, node, drive),
            Reading::Baseline(node) => self.value(graph, node, if is_pinned { Drive::Baseline } else { drive }),
            Reading::Objective => self.objective(graph, drive),
            Reading::R0 | Reading::RStart | Reading::R0Periodic if drive == Drive::Plain => {
                self.operand(graph, Operand::Threshold(reading.clone()))
            }
            _ => self.impossible(),
        }
    }

    fn along(&mut self, graph: &mut Graph, along: Along, node: Id, drive: Drive) -> Id {
        let is_plain = drive == Drive::Plain;
        let readings = if is_plain { &mut self.plain.readings } else { &mut self.baseline.readings };
        readings.push((along, node));
        let place = readings.len() - 1;
        self.operand(graph, if is_plain { Operand::Plain(place) } else { Operand::Baseline(place) })
    }

    fn operand(&mut self, graph: &mut Graph, operand: Operand) -> Id {
        let place = self.operands.iter().position(|known| *known == operand).unwrap_or(self.operands.len());
        if place == self.operands.len() {
            self.operands.push(operand);
        }
        graph.var(Var::Parameter((self.model.slots.len() + place) as u32))
    }

    fn impossible(&mut self) -> Id {
        self.is_possible = false;
        Id::ONE
    }
}
