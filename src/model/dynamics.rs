//! The model as an integrator sees it: kernels of time, states and signals, with the controls decided.
//!
//! Signals are numbered inputs first, then one for each control's schedule, then one for each costate.

use std::sync::{Arc, OnceLock};

use super::{Model, Trigger};
use crate::expr::interval::{Switches, is_switch};
use crate::expr::{Binary, Graph, Id, Kernel, Node, Unary, Uses, Var};

/// Where the controls get their values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drive {
    /// Pinned, or else at the baseline.
    Plain,
    Baseline,
    /// From a schedule of the controls' own values.
    Levels,
    /// As `Levels`, but where a bound moves with time the schedule holds the place between the bounds.
    Shares,
}

pub struct Dynamics {
    graph: Graph,
    rates: Vec<Id>,
    pub kernel: Kernel,
    /// The switches on time in the rates and in the events' conditions.
    pub switches: Switches,
    /// For the rates' switches on states: each one's branch, then each one's distance from changing.
    pub branches: Option<Kernel>,
    /// Whether the rates move smoothly with time, so that a long step could miss a pulse.
    pub is_forced: bool,
    /// The inputs whose corners matter.
    pub inputs: Vec<usize>,
    /// For each event, the new values of the states that it sets.
    pub jumps: Vec<Kernel>,
    /// For each event that has a condition: its truth, its margin and its phase.
    pub conditions: Vec<Option<Kernel>>,
    jacobian: OnceLock<Jacobian>,
}

pub struct Jacobian {
    /// The row and column of each output of the kernel.
    pub pattern: Vec<(usize, usize)>,
    pub kernel: Kernel,
    /// False if the coupling through totals over a large network was left out.
    pub exact: bool,
}

/// One expression along a run. A reading in it is the parameter that many places after the last slot.
pub struct Observer {
    /// The value, its margin as a condition, and its phase.
    pub kernel: Kernel,
    pub switches: Switches,
    /// For each switch on a state, a condition that changes with it: its truth and its margin.
    pub state_switches: Vec<Kernel>,
    /// Whether it may have features that the states do not, and so that the steps have not resolved.
    pub has_own_shape: bool,
    pub is_periodic: bool,
    pub uses: Uses,
    pub inputs: Vec<usize>,
}

impl Model {
    pub fn dynamics(&self, drive: Drive) -> &Arc<Dynamics> {
        self.compiled.dynamics[drive as usize].get_or_init(|| Arc::new(Dynamics::new(self, drive, &[])))
    }

    pub fn observer(&self, drive: Drive, node: Id) -> Arc<Observer> {
        self.cached(node.index() * self.compiled.dynamics.len() + drive as usize, || Observer::new(self, drive, node))
    }

    pub fn schedule_signal(&self, control: usize) -> usize {
        self.spec.inputs.len() + control
    }

    pub fn inputs_in(&self, graph: &Graph, roots: &[Id]) -> Vec<usize> {
        let signals = graph.variables(roots, Uses::SIGNAL).into_iter().map(Var::index);
        signals.filter(|&signal| signal < self.spec.inputs.len()).collect()
    }

    pub fn costate_signal(&self, state: usize) -> usize {
        self.schedule_signal(self.controls.len()) + state
    }

    /// Whether a control's bounds move with time, or may move with a parameter that the optimiser chooses.
    pub fn has_moving_bounds(&self, control: usize) -> bool {
        let bounds = [self.controls[control].min, self.controls[control].max];
        let chooses = self.objective.as_ref().is_some_and(|objective| !objective.chosen.is_empty());
        let is_named = |var: &Var| matches!(var, Var::Parameter(slot) if self.slots[*slot as usize].element.is_some());
        bounds.iter().any(|&bound| self.graph.uses(bound, Uses::CLOCK))
            || (chooses && self.graph.variables(&bounds, Uses::PARAMETER).iter().any(is_named))
    }

    /// Copies expressions into `graph` with the controls decided, and costates and readings made signals and parameters.
    pub fn driven(&self, graph: &mut Graph, roots: &[Id], drive: Drive) -> Vec<Id> {
        graph.import(&self.graph, roots, |graph, var| match var {
            Var::Control(control) => self.control_value(graph, control as usize, drive),
            Var::Costate(state) => graph.var(Var::Signal(self.costate_signal(state as usize) as u32)),
            Var::Reading(reading) => graph.var(Var::Parameter(self.slots.len() as u32 + reading)),
            _ => graph.var(var),
        })
    }

    pub fn control_value(&self, graph: &mut Graph, index: usize, drive: Drive) -> Id {
        let control = &self.controls[index];
        let mut copy = |node: Id| graph.import(&self.graph, &[node], Graph::var)[0];
        match (drive, control.pinned) {
            (Drive::Baseline, _) | (Drive::Plain, None) => return copy(control.baseline),
            (_, Some(pinned)) => return copy(pinned),
            _ => {}
        }
        let bounds =
            (drive == Drive::Shares && self.has_moving_bounds(index)).then(|| (copy(control.min), copy(control.max)));
        let share = graph.var(Var::Signal(self.schedule_signal(index) as u32));
        let Some((min, max)) = bounds else { return share };
        // Between two bounds the share runs from 0 to 1; from a single bound it is the distance.
        let infinity = graph.constant(f64::INFINITY);
        let [has_min, has_max] = [min, max].map(|bound| {
            let size = graph.unary(Unary::Abs, bound);
            graph.binary(Binary::Less, size, infinity)
        });
        let (rest, high) = (graph.sub(Id::ONE, share), graph.mul(share, max));
        let low = graph.mul(rest, min);
        let (between, above, below) = (graph.add(low, high), graph.add(min, share), graph.add(max, share));
        let (with_min, without) = (graph.select(has_max, between, above), graph.select(has_max, below, share));
        graph.select(has_min, with_min, without)
    }
}

impl Dynamics {
    /// Each of `integrands` is the rate of one more state.
    pub fn new(model: &Model, drive: Drive, integrands: &[Id]) -> Self {
        let mut graph = Graph::default();
        let rates = model.driven(&mut graph, &[&model.rates()[..], integrands].concat(), drive);
        let (mut watched, mut jumps, mut conditions) = (rates.clone(), Vec::new(), Vec::new());
        for event in &model.events {
            let values = model.driven(&mut graph, &event.set.iter().map(|set| set.1).collect::<Vec<_>>(), drive);
            jumps.push(Kernel::new(&graph, &values));
            let condition = if let Trigger::When(condition) = event.trigger { Some(condition) } else { None };
            conditions.push(condition.map(|condition| {
                let condition = model.driven(&mut graph, &[condition], drive)[0];
                watched.push(condition);
                with_margin(&mut graph, condition)
            }));
        }
        let count = model.spec.inputs.len() as u32;
        Self {
            is_forced: !graph.jacobian(&watched, Uses::TIME, |var| (var == Var::Time).then_some(0)).is_empty(),
            branches: branches(&mut graph, &rates),
            kernel: Kernel::new(&graph, &rates),
            switches: Switches::of(&graph, &watched, |signal| signal < count),
            inputs: model.inputs_in(&graph, &watched),
            graph,
            rates,
            jumps,
            conditions,
            jacobian: OnceLock::new(),
        }
    }

    /// Without events, and with time and then the inputs made parameters after the last slot. With `without_disease`
    /// the infected states are 0 and stay so.
    pub fn frozen(model: &Model, without_disease: bool) -> Arc<Self> {
        model.cached(usize::from(without_disease), || {
            let mut graph = Graph::default();
            let (driven, first) = (model.driven(&mut graph, &model.rates(), Drive::Plain), model.slots.len() as u32);
            let is_held = |state: usize| without_disease && model.states[state].infected;
            let mut rates = graph.substitute(&driven, |graph, var| match var {
                Var::Time => Some(graph.var(Var::Parameter(first))),
                Var::Signal(input) => Some(graph.var(Var::Parameter(first + 1 + input))),
                _ => var.state().filter(|&state| is_held(state)).map(|_| Id::ZERO),
            });
            (0..rates.len()).filter(|&state| is_held(state)).for_each(|state| rates[state] = Id::ZERO);
            let (kernel, switches) = (Kernel::new(&graph, &rates), Switches::of(&graph, &[], |_| true));
            Self {
                graph,
                rates,
                kernel,
                switches,
                branches: None,
                is_forced: false,
                inputs: Vec::new(),
                jumps: Vec::new(),
                conditions: Vec::new(),
                jacobian: OnceLock::new(),
            }
        })
    }

    pub fn jacobian(&self) -> &Jacobian {
        self.jacobian.get_or_init(|| {
            let widest = (1_000_000 / self.rates.len()).max(100);
            let mut graph = self.graph.clone();
            let (entries, exact) = graph.narrow_jacobian(&self.rates, Uses::STATE, Var::state, widest);
            let kernel = Kernel::new(&graph, &entries.iter().map(|entry| entry.value).collect::<Vec<_>>());
            Jacobian { pattern: entries.iter().map(|entry| (entry.row, entry.column)).collect(), kernel, exact }
        })
    }
}

fn with_margin(graph: &mut Graph, condition: Id) -> Kernel {
    let outputs = [condition, graph.margin(condition), phase(graph, condition)];
    Kernel::new(graph, &outputs)
}

/// Moves by at least a radian whenever something periodic in the expression does. The weights differ so that two
/// phases cannot cancel.
fn phase(graph: &mut Graph, root: Id) -> Id {
    let mut phases = Vec::new();
    for id in graph.reachable(&[root]).into_iter().filter(|&id| graph.uses(id, Uses::MOTION)).collect::<Vec<_>>() {
        let (angle, turn) = match graph.node(id) {
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan, angle) => (angle, 1.0),
            Node::Binary(Binary::Mod, a, b) if graph.uses(id, Uses::STATE) => (graph.div(a, b), std::f64::consts::TAU),
            _ => continue,
        };
        let weight = graph.constant(turn * (1.0 + (0.618 * phases.len() as f64).fract()));
        phases.push(graph.mul(weight, angle));
    }
    graph.sum(&phases)
}

fn state_switches(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let mut nodes = graph.reachable_through(roots, |id| graph.uses(id, Uses::STATE | Uses::SIGNAL));
    nodes.retain(|&id| is_switch(graph.node(id)) && graph.uses(id, Uses::STATE | Uses::SIGNAL));
    nodes
}

/// What tells a switch's branch, and how far it is from changing.
fn branch_of(graph: &mut Graph, switch: Id) -> (Id, Id) {
    let (branch, a, b) = match graph.node(switch) {
        Node::Binary(Binary::Min | Binary::Max, a, b) => (graph.binary(Binary::Less, a, b), a, b),
        Node::Binary(Binary::Mod, a, b) => {
            let quotient = graph.div(a, b);
            (graph.unary(Unary::Floor, quotient), Id::ONE, Id::ZERO)
        }
        Node::Binary(_, a, b) => (switch, a, b),
        Node::Unary(Unary::Abs, x) => (graph.binary(Binary::Less, x, Id::ZERO), x, Id::ZERO),
        _ => (switch, Id::ONE, Id::ZERO),
    };
    (branch, graph.sub(a, b))
}

/// A network with a switch in each of thousands of places is left to the error control.
fn branches(graph: &mut Graph, rates: &[Id]) -> Option<Kernel> {
    let mut switches = state_switches(graph, rates);
    switches.retain(|&switch| graph.uses(switch, Uses::STATE));
    let (branches, gaps): (Vec<Id>, Vec<Id>) = switches.iter().map(|&switch| branch_of(graph, switch)).unzip();
    (1..=500).contains(&switches.len()).then(|| Kernel::new(graph, &[branches, gaps].concat()))
}

impl Observer {
    fn new(model: &Model, drive: Drive, node: Id) -> Self {
        let mut graph = Graph::default();
        let root = model.driven(&mut graph, &[node], drive)[0];
        let mut changing = Vec::new();
        for switch in state_switches(&graph, &[root]).into_iter().take(64) {
            // The parity of a whole number changes whenever the number does.
            let (branch, two) = (branch_of(&mut graph, switch).0, graph.constant(2.0));
            let is_whole = matches!(graph.node(branch), Node::Unary(..));
            let condition = if is_whole { graph.binary(Binary::Mod, branch, two) } else { branch };
            changing.push(with_margin(&mut graph, condition));
        }
        let is_sharp =
            |id: Id| matches!(graph.node(id), Node::Unary(Unary::Exp | Unary::Tanh, _)) && graph.uses(id, Uses::MOTION);
        let has_own_shape = graph.uses(root, Uses::TIME) || graph.reachable(&[root]).into_iter().any(is_sharp);
        Self {
            kernel: with_margin(&mut graph, root),
            switches: Switches::of(&graph, &[root], |signal| (signal as usize) < model.spec.inputs.len()),
            state_switches: changing,
            has_own_shape,
            is_periodic: phase(&mut graph, root) != Id::ZERO,
            uses: graph.kinds(root),
            inputs: model.inputs_in(&graph, &[root]),
        }
    }
}
