//! A model compiled as a jump process: the rate of each flow, what it changes, and what is watched along a run.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::expr::interval::is_switch;
use crate::expr::{Binary, Graph, Id, Kernel, Uses};
use crate::model::{Along, Drive, Dynamics, Flow, Model, Reading};

pub struct Process {
    /// Its kernel gives each flow's rate, then each watched value, then the truth of each event's condition.
    pub dynamics: Dynamics,
    pub watched: Range<usize>,
    /// The same without the rates.
    pub watching: Kernel,
    /// The state and the amount of each change, flow after flow, and where each flow's begin.
    changes: Vec<(usize, f64)>,
    starts: Vec<usize>,
    /// For each state, whether a rate reads it or a flow drains it.
    pub matters: Vec<bool>,
    /// The event that each condition belongs to.
    pub conditional: Vec<usize>,
    /// Whether the outputs can change between two stops while the states stand still.
    pub moves_with_time: bool,
    /// The readings that are tallied on the way: each with what it takes of which watched value.
    pub tallied: Vec<(usize, Along, usize)>,
    /// The watched value that each counted observation integrates.
    pub integrands: Vec<(Id, usize)>,
    /// The times that metrics look at.
    pub moments: Vec<Id>,
    /// Whether some reading depends on another, and so can be taken only from the whole path afterwards.
    pub needs_path: bool,
}

/// Those that the metrics use, however deeply.
fn readings_in_use(model: &Model, drive: Drive) -> Vec<usize> {
    let objective = model.objective.as_ref().map(|objective| objective.value);
    let mut pending: Vec<Id> = model.metrics.iter().map(|metric| metric.value).collect();
    pending.extend(model.under_operands.values());
    pending.extend(objective.filter(|_| drive != Drive::Plain));
    let mut found = FxHashSet::default();
    while !pending.is_empty() {
        let used = model.graph.variables(&std::mem::take(&mut pending), Uses::READING);
        for reading in used.into_iter().map(|var| var.index()).filter(|&reading| found.insert(reading)) {
            match model.readings[reading] {
                Reading::Along(Along::At(time) | Along::After(time), node) => pending.extend([time, node]),
                Reading::Along(_, node) | Reading::Baseline(node) | Reading::Endemic(node) => pending.push(node),
                Reading::Objective => pending.extend(objective),
                _ => {}
            }
        }
    }
    let mut found = Vec::from_iter(found);
    found.sort_unstable();
    found
}

/// A flow stops while a state that it takes from has too few people, whatever its rate says.
fn guarded(graph: &mut Graph, model: &Model, flow: &Flow, mut rate: Id) -> Id {
    for &(state, count) in flow.takes.iter().filter(|take| !model.states[take.0].signed) {
        let needed = graph.constant(count);
        let present = graph.state(state);
        let is_enough = graph.binary(Binary::LessEq, needed, present);
        rate = graph.select(is_enough, rate, Id::ZERO);
    }
    rate
}

/// Switches on time alone are stops, and so do not count.
fn moves_with_time(graph: &Graph, roots: &[Id]) -> bool {
    let is_mixed = |id: Id| is_switch(graph.node(id)) && graph.uses(id, Uses::TIME) && graph.uses(id, Uses::STATE);
    roots.iter().any(|&root| graph.uses(root, Uses::SIGNAL)) || graph.reachable(roots).into_iter().any(is_mixed)
}

impl Process {
    pub fn of(model: &Model, drive: Drive) -> Arc<Self> {
        model.cached(drive as usize, || Self::new(model, drive))
    }

    fn new(model: &Model, drive: Drive) -> Self {
        let mut nodes: Vec<Id> = Vec::new();
        let mut watch = |node: Id| {
            nodes.extend((!nodes.contains(&node)).then_some(node));
            nodes.iter().position(|&known| known == node).unwrap_or_default()
        };
        let is_nested = |node: Id| model.graph.uses(node, Uses::READING);
        let mut tallied = Vec::new();
        let mut moments = Vec::new();
        let mut needs_path = false;
        for reading in readings_in_use(model, drive) {
            match model.readings[reading] {
                Reading::Along(Along::Initial | Along::Final, _) => {}
                Reading::Along(Along::At(time) | Along::After(time), _) if is_nested(time) => needs_path = true,
                Reading::Along(Along::At(time) | Along::After(time), _) => moments.push(time),
                Reading::Along(_, node) if model.graph.uses(node, Uses::COSTATE) => {}
                Reading::Along(_, node) if is_nested(node) => needs_path = true,
                Reading::Along(along, node) => tallied.push((reading, along, watch(node))),
                _ => {}
            }
        }
        let counts = model.observed.iter().zip(&model.spec.observations).filter(|pair| pair.1.measurement.is_count);
        let integrands = counts.map(|(observed, _)| (observed.expected, watch(observed.expected))).collect();

        let mut graph = Graph::default();
        let rates: Vec<Id> = model.flows.iter().map(|flow| flow.rate).collect();
        let rates = model.driven(&mut graph, &rates, drive);
        let mut outputs: Vec<Id> =
            model.flows.iter().zip(rates).map(|(flow, rate)| guarded(&mut graph, model, flow, rate)).collect();
        let mut matters = vec![false; model.states.len()];
        graph.states_in(&outputs).into_iter().for_each(|state| matters[state] = true);
        outputs.extend(model.driven(&mut graph, &nodes, drive));
        let watched = model.flows.len()..outputs.len();
        let jumps = model.jumps(&mut graph, drive);
        outputs.extend(jumps.iter().filter_map(|jump| jump.condition));
        let is_timed = moves_with_time(&graph, &outputs);
        let watching = Kernel::new(&graph, &outputs[watched.start..]);
        let dynamics = Dynamics::of(model, graph, outputs, &jumps);

        let mut changes = Vec::new();
        let mut starts = vec![0];
        for flow in &model.flows {
            changes.extend(flow.changes());
            starts.push(changes.len());
        }
        Self {
            moves_with_time: is_timed || dynamics.is_forced,
            conditional: (0..jumps.len()).filter(|&event| jumps[event].condition.is_some()).collect(),
            dynamics,
            watched,
            watching,
            changes,
            starts,
            matters,
            tallied,
            integrands,
            moments,
            needs_path,
        }
    }

    pub fn flows(&self) -> usize {
        self.watched.start
    }

    #[inline]
    pub fn changes(&self, flow: usize) -> &[(usize, f64)] {
        &self.changes[self.starts[flow]..self.starts[flow + 1]]
    }

    /// Adds so many firings of a flow to the states.
    #[inline(always)]
    pub fn fire(&self, flow: usize, times: f64, states: &mut [f64]) {
        for &(state, change) in self.changes(flow) {
            states[state] += times * change;
        }
    }
}
