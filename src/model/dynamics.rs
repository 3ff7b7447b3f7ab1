//! The model as an integrator sees it: kernels of time, states and signals, with the controls decided.

use std::sync::{Arc, OnceLock};

use super::switching::{branches, pulse_centres, state_switches, with_instants, with_margin};
use super::{Drive, Event, Model, Trigger};
use crate::expr::interval::Switches;
use crate::expr::{Graph, Id, Kernel, Uses, Var};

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
    /// Changes sign at the centres of smooth pulses.
    pub pulses: Option<Kernel>,
    /// The inputs whose corners matter.
    pub inputs: Vec<usize>,
    /// For each event, the new values of the states that it sets.
    pub jumps: Vec<Kernel>,
    /// For each event that has a condition: its truth, its margin and its phase.
    pub conditions: Vec<Option<Kernel>>,
    jacobian: OnceLock<Jacobian>,
    rounding: OnceLock<Kernel>,
    has_switch_on_states: OnceLock<bool>,
}

/// What an event sets its states to, and its condition if it has one.
pub struct Jump {
    pub values: Vec<Id>,
    pub condition: Option<Id>,
}

pub struct Jacobian {
    /// The row and column of each output of the kernel.
    pub pattern: Vec<(usize, usize)>,
    pub kernel: Kernel,
    /// False if the coupling through totals over a large network was left out.
    pub exact: bool,
}

impl Model {
    pub fn dynamics(&self, drive: Drive) -> &Arc<Dynamics> {
        self.compiled.dynamics[drive as usize].get_or_init(|| Arc::new(Dynamics::new(self, drive, &[])))
    }

    /// Copies the events into `graph`, with the controls decided.
    pub fn jumps(&self, graph: &mut Graph, drive: Drive) -> Vec<Jump> {
        let jump = |event: &Event| {
            let values: Vec<Id> = event.set.iter().map(|set| set.1).collect();
            let values = self.driven(graph, &values, drive);
            let Trigger::When(condition) = event.trigger else { return Jump { values, condition: None } };
            let condition = self.driven(graph, &[condition], drive)[0];
            Jump { values, condition: Some(with_instants(graph, condition)) }
        };
        self.events.iter().map(jump).collect()
    }
}

impl Dynamics {
    /// Each of `integrands` is the rate of one more state.
    pub fn new(model: &Model, drive: Drive, integrands: &[Id]) -> Self {
        Self::watching(model, drive, integrands, &[])
    }

    /// The same, with a stop wherever one of the `observed` expressions switches on time too.
    pub fn watching(model: &Model, drive: Drive, integrands: &[Id], observed: &[Id]) -> Self {
        let mut graph = Graph::default();
        let rates = model.driven(&mut graph, &[&model.rates()[..], integrands].concat(), drive);
        let jumps = model.jumps(&mut graph, drive);
        let observed = model.driven(&mut graph, observed, drive);
        Self::compile(model, graph, rates, &jumps, &observed)
    }

    /// Other rates for the model's states, with a jump for each of its events.
    pub fn of(model: &Model, graph: Graph, rates: Vec<Id>, events: &[Jump]) -> Self {
        Self::compile(model, graph, rates, events, &[])
    }

    fn compile(model: &Model, mut graph: Graph, rates: Vec<Id>, events: &[Jump], observed: &[Id]) -> Self {
        let mut watched = [&rates[..], observed].concat();
        watched.extend(events.iter().filter_map(|event| event.condition));
        let jumps = events.iter().map(|event| Kernel::new(&graph, &event.values)).collect();
        let conditions = events.iter().map(|event| Some(with_margin(&mut graph, event.condition?))).collect();
        let count = model.spec.inputs.len() as u32;
        Self {
            pulses: pulse_centres(&mut graph, &watched),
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
            rounding: OnceLock::new(),
            has_switch_on_states: OnceLock::new(),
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
            Self {
                kernel: Kernel::new(&graph, &rates),
                graph,
                rates,
                switches: Switches::default(),
                pulses: None,
                branches: None,
                is_forced: false,
                inputs: Vec::new(),
                jumps: Vec::new(),
                conditions: Vec::new(),
                jacobian: OnceLock::new(),
                rounding: OnceLock::new(),
                has_switch_on_states: OnceLock::new(),
            }
        })
    }

    /// Whether the rates have a kink or a jump at some state.
    pub fn has_switch_on_states(&self) -> bool {
        let is_on_states = |switch: Id| self.graph.uses(switch, Uses::STATE);
        *self
            .has_switch_on_states
            .get_or_init(|| state_switches(&self.graph, &self.rates).into_iter().any(is_on_states))
    }

    /// A bound on the rounding noise in each rate.
    pub fn rounding(&self) -> &Kernel {
        self.rounding.get_or_init(|| {
            let mut graph = self.graph.clone();
            let bounds = graph.rounding(&self.rates);
            Kernel::new(&graph, &bounds)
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
