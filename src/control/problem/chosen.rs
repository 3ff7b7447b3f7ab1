//! Making the chosen parameters variables of the problem, so that one Newton step moves them with the controls.
//!
//! Each becomes a constant state. A timing parameter also moves the mesh: it sets the horizon, an event, a switch on
//! `t` or an input's point. Time, the cell's length and the inputs then follow it to first order, by drifts that
//! `transcribe` measures. Those terms are 0 at the parameter's present value, and so change only the derivatives.

use rustc_hash::FxHashMap;

use super::signals::Signals;
use crate::base::deeper;
use crate::expr::interval::is_switch;
use crate::expr::{Graph, Id, Uses, Var};
use crate::model::{Model, Trigger};

/// The parameters, as expressions of the chosen ones.
pub struct Parameters<'a> {
    model: &'a Model,
    /// None for a slot that no chosen parameter moves.
    expansions: FxHashMap<usize, Option<Id>>,
    /// The place in `x` of the first chosen parameter.
    first: usize,
}

impl<'a> Parameters<'a> {
    pub fn new(model: &'a Model, graph: &mut Graph, first: usize) -> Self {
        let chosen = (first..).zip(model.chosen());
        let expansions = chosen.map(|(state, chosen)| (chosen.slot, Some(graph.state(state)))).collect();
        Self { model, expansions, first }
    }

    fn expansion(&mut self, graph: &mut Graph, slot: usize) -> Option<Id> {
        if let Some(&known) = self.expansions.get(&slot) {
            return known;
        }
        let model = self.model;
        let definition = model.slots[slot].definition;
        let copy = deeper(|| graph.import(&model.graph, &[definition], |graph, var| self.variable(graph, var))[0]);
        let expansion = Some(copy).filter(|&copy| graph.uses(copy, Uses::STATE));
        self.expansions.insert(slot, expansion);
        expansion
    }

    fn variable(&mut self, graph: &mut Graph, var: Var) -> Id {
        let expansion = if let Var::Parameter(slot) = var { self.expansion(graph, slot as usize) } else { None };
        expansion.unwrap_or_else(|| graph.var(var))
    }

    /// The chosen parameters, by their order in `choose`, on which expressions of the graph depend.
    pub fn chosen_in(&mut self, graph: &mut Graph, roots: &[Id]) -> Vec<usize> {
        let used = graph.variables(roots, Uses::PARAMETER);
        let expansions: Vec<Id> = used.into_iter().map(|var| self.variable(graph, var)).collect();
        graph.states_in(&expansions).into_iter().map(|state| state - self.first).collect()
    }

    /// The timing parameters of a problem with these expressions.
    pub fn timings(&mut self, graph: &mut Graph, expressions: &[Id]) -> Vec<usize> {
        let model = self.model;
        let mut times = vec![model.start, model.end];
        times.extend(model.input_points.iter().flatten());
        times.extend(model.controls.iter().filter_map(|control| control.every));
        for event in &model.events {
            match &event.trigger {
                Trigger::At(moments) => times.extend(moments),
                Trigger::Every(period) => times.push(*period),
                Trigger::When(_) => {}
            }
        }
        let mut roots = graph.import(&model.graph, &times, Graph::var);
        let is_on_time = |&id: &Id| graph.uses(id, Uses::CLOCK) && !graph.uses(id, Uses::STATE);
        roots.extend(
            graph.reachable(expressions).into_iter().filter(is_on_time).filter(|&id| is_switch(graph.node(id))),
        );
        self.chosen_in(graph, &roots)
    }

    /// The expressions with the chosen parameters as states, and with time and the inputs drifting.
    pub fn lift(&mut self, graph: &mut Graph, roots: &[Id], timings: &[usize], signals: Signals) -> Vec<Id> {
        graph.substitute(roots, |graph, var| {
            let drift = match var {
                Var::Time => self.drift(graph, timings, |timing| signals.time_drift(timing)),
                Var::Signal(_) if var.index() < signals.inputs => {
                    self.drift(graph, timings, |timing| signals.input_drift(timing, var.index()))
                }
                _ => Id::ZERO,
            };
            let value = self.variable(graph, var);
            Some(graph.add(value, drift))
        })
    }

    /// The sum over the timing parameters of a signal times the parameter's change from its present value.
    pub fn drift(&self, graph: &mut Graph, timings: &[usize], signal: impl Fn(usize) -> usize) -> Id {
        let mut terms = Vec::new();
        for (timing, &chosen) in timings.iter().enumerate() {
            let variable = graph.state(self.first + chosen);
            let present = graph.var(Var::Parameter(self.model.chosen()[chosen].slot as u32));
            let change = graph.sub(variable, present);
            let rate = graph.var(Var::Signal(signal(timing) as u32));
            terms.push(graph.mul(rate, change));
        }
        graph.sum(&terms)
    }
}
