//! The control problem as kernels of `z = (x, v)`, with first and second derivatives.
//!
//! `x` holds the states that the cost and the limits can see, then the running cost and each budget as integrals.
//! `v` holds the free controls. Everything is minimised.

use std::sync::{Arc, OnceLock};

use crate::base::{Error, Result};
use crate::expr::interval::Switches;
use crate::expr::{Binary, Graph, Id, Kernel, Node, Unary, Uses, Var};
use crate::model::{Drive, Model, Objective, Trigger};
use crate::numerics::sparse::Structure;

pub type Pattern = Vec<(usize, usize)>;

pub struct Smooth {
    pub value: Kernel,
    /// The Jacobian's entries, by row.
    pub first: (Pattern, Kernel),
    /// The lower triangle of the Hessian of `weights . outputs`, its diagonal halved. The weights follow `z`.
    second: OnceLock<(Pattern, Kernel)>,
    graph: Graph,
    entries: Vec<Id>,
    width: usize,
}

impl Smooth {
    fn new(source: &Graph, outputs: &[Id], width: usize) -> Self {
        let mut graph = Graph::default();
        let outputs = graph.import(source, outputs, Graph::var);
        let jacobian = graph.jacobian(&outputs, Uses::STATE, Var::state);
        let (pattern, entries): (Pattern, Vec<Id>) =
            jacobian.iter().map(|entry| ((entry.row, entry.column), entry.value)).unzip();
        Self {
            value: Kernel::new(&graph, &outputs),
            first: (pattern, Kernel::new(&graph, &entries)),
            second: OnceLock::new(),
            graph,
            entries,
            width,
        }
    }

    /// The gradient of `weights . outputs` for the variables from `first` on.
    fn weighted_gradient(&self, graph: &mut Graph, first: usize) -> Vec<Id> {
        let mut terms = vec![Vec::new(); self.width];
        for (&(row, column), &entry) in self.first.0.iter().zip(&self.entries) {
            let weight = graph.state(self.width + row);
            terms[column].push(graph.mul(weight, entry));
        }
        terms[first..].iter().map(|terms| graph.sum(terms)).collect()
    }

    pub fn second(&self) -> &(Pattern, Kernel) {
        self.second.get_or_init(|| {
            let mut graph = self.graph.clone();
            let gradient = self.weighted_gradient(&mut graph, 0);
            let mut entries = graph.jacobian(&gradient, Uses::STATE, |var| var.state().filter(|&z| z < self.width));
            entries.retain(|entry| entry.row >= entry.column);
            let half = graph.constant(0.5);
            let values: Vec<Id> =
                entries.iter().map(|e| if e.row == e.column { graph.mul(half, e.value) } else { e.value }).collect();
            (entries.iter().map(|entry| (entry.row, entry.column)).collect(), Kernel::new(&graph, &values))
        })
    }

    /// The diagonal of that Hessian for the variables from `first` on.
    fn bend(&self, first: usize) -> Kernel {
        let mut graph = self.graph.clone();
        let gradient = self.weighted_gradient(&mut graph, first);
        let diagonal: Vec<Id> =
            (first as u32..).zip(gradient).map(|(z, slope)| graph.derivative(slope, Var::State(z))).collect();
        Kernel::new(&graph, &diagonal)
    }
}

pub struct Plant {
    pub drive: Drive,
    /// The model's index of each state in `x`, and of each control in `v`.
    pub seen: Vec<usize>,
    pub controls: Vec<usize>,
    /// The length of `x`.
    pub n: usize,
    /// The rates, the limits at every time, the cost and the limits at the end, and then each event.
    pub maps: Vec<Smooth>,
    /// The Hamiltonian's second derivative in each control.
    pub bend: Kernel,
    /// Each control's lower and upper bound.
    pub bounds: Kernel,
    /// Which of the objective's constraints hold always, and which at the end.
    pub always: Vec<usize>,
    pub at_end: Vec<usize>,
    pub switches: Switches,
    pub inputs: Vec<usize>,
    /// Whether a rate or the cost jumps with a state or a control, which derivatives cannot see.
    pub has_jumps: bool,
    /// For each `min`, `max` or `abs` of a state or a control: how far it is from its kink.
    pub kinks: Kernel,
    /// Whether each kink is rounded off, over the width in the signal that many places after the inputs.
    pub rounded: bool,
    structures: OnceLock<[Structure; 2]>,
}

pub const RATES: usize = 0;
pub const ALWAYS: usize = 1;
pub const FINISH: usize = 2;
pub const EVENTS: usize = 3;

/// The model's objective, if it poses a problem that can be solved.
pub fn objective(model: &Model) -> Result<&Objective> {
    let objective = model.objective.as_ref().ok_or_else(|| {
        Error::input("the scenario has no objective").help(
            "add [controls] such as `u = { min = 0, max = 1 }`, and [objective] \
             such as `minimize = \"integral(I + u^2)\"`",
        )
    })?;
    for event in &model.events {
        if matches!(event.trigger, Trigger::When(_)) {
            return Err(Error::at(&event.span, "the optimiser cannot plan round an event with a condition")
                .help("give it a time with `at` or `every`"));
        }
        let free = |var: &Var| model.controls[var.index()].pinned.is_none();
        if model.graph.variables(&event.set.iter().map(|set| set.1).collect::<Vec<_>>(), Uses::CONTROL).iter().any(free)
        {
            return Err(Error::at(&event.span, "a control's value at one instant cannot be optimised")
                .help("use a parameter in the event, and `choose` it"));
        }
    }
    Ok(objective)
}

/// The states that can affect the cost or a limit, in order. The costates of the others are 0.
pub fn seen_states(model: &Model, objective: &Objective) -> Vec<usize> {
    let parts = objective.constraints.iter().map(|limit| limit.excess).chain([objective.parts]);
    let mut frontier: Vec<Id> = parts.flat_map(|part| [part.running, part.terminal]).collect();
    let mut seen = vec![false; model.states.len()];
    while !frontier.is_empty() {
        let mut found = model.graph.states_in(&frontier);
        found.retain(|&state| !std::mem::replace(&mut seen[state], true));
        let jumps = model.events.iter().flat_map(|event| &event.set).filter(|set| found.binary_search(&set.0).is_ok());
        frontier = jumps.map(|set| set.1).chain(found.iter().map(|&state| model.states[state].rate)).collect();
    }
    (0..seen.len()).filter(|&state| seen[state]).collect()
}

/// If the node is a kink, lists it and gives its form with a parabola across the corner (Huber 1964).
fn round_off(graph: &mut Graph, id: Id, first_signal: usize, kinks: &mut Vec<Id>) -> Option<Id> {
    let (gap, side) = match graph.node(id) {
        _ if !graph.uses(id, Uses::STATE) => return None,
        Node::Unary(Unary::Abs, x) => (x, 0.5),
        Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
            (graph.sub(a, b), if op == Binary::Max { 0.25 } else { -0.25 })
        }
        _ => return None,
    };
    let (width, side, size) = (
        graph.var(Var::Signal((first_signal + kinks.len()) as u32)),
        graph.constant(side),
        graph.unary(Unary::Abs, gap),
    );
    kinks.push(gap);
    let depth = graph.sub(width, size);
    let depth = graph.binary(Binary::Max, depth, Id::ZERO);
    let (square, height) = (graph.mul(depth, depth), graph.div(side, width));
    let fillet = graph.mul(height, square);
    Some(graph.add(id, fillet))
}

impl Plant {
    pub fn of(model: &Model, drive: Drive, rounded: bool) -> Result<Arc<Self>> {
        let objective = objective(model)?;
        Ok(model.cached(2 * drive as usize + usize::from(rounded), || Self::new(model, objective, drive, rounded)))
    }

    fn new(model: &Model, objective: &Objective, drive: Drive, rounded: bool) -> Self {
        let (seen, controls, limits) = (seen_states(model, objective), model.free_controls(), &objective.constraints);
        let (always, at_end): (Vec<usize>, Vec<usize>) = (0..limits.len()).partition(|&limit| limits[limit].always);
        let n = seen.len() + 1 + at_end.iter().filter(|&&limit| limits[limit].excess.running != Id::ZERO).count();
        let mut graph = Graph::default();
        let copy = |graph: &mut Graph, roots: Vec<Id>| {
            let driven = model.driven(graph, &roots, drive);
            graph.substitute(&driven, |graph, var| match var {
                Var::State(state) => seen.binary_search(&(state as usize)).ok().map(|x| graph.state(x)),
                Var::Signal(signal) => controls
                    .iter()
                    .position(|&c| model.schedule_signal(c) == signal as usize)
                    .map(|v| graph.state(n + v)),
                _ => None,
            })
        };
        let mut rates = copy(&mut graph, seen.iter().map(|&state| model.states[state].rate).collect());
        let mut finish = Vec::new();
        for (position, part) in
            [objective.parts].into_iter().chain(at_end.iter().map(|&limit| limits[limit].excess)).enumerate()
        {
            let mut pair = copy(&mut graph, vec![part.running, part.terminal]);
            if position == 0 && objective.maximize {
                pair.iter_mut().for_each(|node| *node = graph.neg(*node));
            }
            if position == 0 || part.running != Id::ZERO {
                let integral = graph.state(rates.len());
                pair[1] = graph.add(integral, pair[1]);
                rates.push(pair[0]);
            }
            finish.push(pair[1]);
        }
        let mut outputs =
            vec![rates, copy(&mut graph, always.iter().map(|&limit| limits[limit].excess.terminal).collect()), finish];
        for event in &model.events {
            let mut after: Vec<Id> = (0..n).map(|x| graph.state(x)).collect();
            let (places, values): (Vec<usize>, Vec<Id>) =
                event.set.iter().filter_map(|set| Some((seen.binary_search(&set.0).ok()?, set.1))).unzip();
            places.into_iter().zip(copy(&mut graph, values)).for_each(|(place, value)| after[place] = value);
            outputs.push(after);
        }
        let bounds =
            copy(&mut graph, controls.iter().flat_map(|&c| [model.controls[c].min, model.controls[c].max]).collect());
        let watched = [&outputs[RATES][..], &outputs[ALWAYS], &bounds].concat();
        let jumps = |id: Id| match graph.node(id) {
            Node::Binary(op, ..) => op.compares() || op == Binary::Mod,
            Node::Unary(op, _) => matches!(op, Unary::Floor | Unary::Ceil),
            _ => false,
        };
        let has_jumps = graph.reachable(&outputs[RATES]).into_iter().any(|id| jumps(id) && graph.uses(id, Uses::STATE));
        let mut kinks = Vec::new();
        for outputs in &mut outputs {
            *outputs = graph.rewrite(outputs, |graph, id| {
                round_off(graph, id, model.spec.inputs.len(), &mut kinks).filter(|_| rounded)
            });
        }
        let maps: Vec<Smooth> =
            outputs.iter().map(|outputs| Smooth::new(&graph, outputs, n + controls.len())).collect();
        Self {
            has_jumps,
            rounded,
            kinks: Kernel::new(&graph, &kinks),
            bend: maps[RATES].bend(n),
            bounds: Kernel::new(&graph, &bounds),
            switches: Switches::of(&graph, &watched, |_| true),
            inputs: model.inputs_in(&graph, &watched),
            structures: OnceLock::new(),
            drive,
            seen,
            controls,
            n,
            maps,
            always,
            at_end,
        }
    }

    /// The place of the running cost in `x`.
    pub fn cost(&self) -> usize {
        self.seen.len()
    }

    /// Whether a control appears in a limit that holds at every time; with None, whether any does in this `limit`.
    pub fn is_limited(&self, control: Option<usize>, limit: Option<usize>) -> bool {
        let matches = |&(row, column): &(usize, usize)| {
            column >= self.n && control.is_none_or(|c| column == self.n + c) && limit.is_none_or(|l| row == l)
        };
        self.maps[ALWAYS].first.0.iter().any(matches)
    }

    /// Whether some limit at every time feels this control only through other states, as hospital beds feel a lockdown.
    pub fn is_remote(&self, control: usize) -> bool {
        let is_moved =
            |z: usize| z == self.n + control || self.maps[RATES].first.0.binary_search(&(z, self.n + control)).is_ok();
        self.maps[ALWAYS].first.0.chunk_by(|a, b| a.0 == b.0).any(|limit| !limit.iter().any(|&(_, z)| is_moved(z)))
    }

    /// For the implicit scheme: the rates' Jacobian in `x`, and its transpose.
    pub fn structures(&self) -> &[Structure; 2] {
        self.structures.get_or_init(|| {
            let pattern: Pattern = self.maps[RATES].first.0.iter().copied().filter(|entry| entry.1 < self.n).collect();
            [
                Structure::new(self.n, &pattern),
                Structure::new(self.n, &pattern.iter().map(|&(i, j)| (j, i)).collect::<Pattern>()),
            ]
        })
    }
}
