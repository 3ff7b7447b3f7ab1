//! The draws of a control problem side by side, as one model that the optimiser can solve.
//!
//! Whatever differs between the draws has a copy for each: parameters, inputs, states, events and limits. The rest is
//! shared, and so are the controls and the chosen parameters. The cost is the mean of the draws' costs.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::varying::Varying;
use super::*;
use crate::base::text::{plural, whole};
use crate::base::{Error, Result};
use crate::expr::Binary;

/// The optimiser keeps some 200 kB for each state of a stack.
const MOST_STATES: usize = 20_000;

/// What the parts of a stacked model stand for.
pub struct Stacking {
    /// Each draw in words, such as `beta = 0.6`.
    pub draws: Vec<String>,
    pub states: Vec<Origin>,
    pub limits: Vec<Origin>,
}

#[derive(Clone, Copy)]
pub struct Origin {
    /// Its place in the file's own model.
    pub index: usize,
    /// None if all the draws share it.
    pub draw: Option<usize>,
}

impl Model {
    /// In a model that is not stacked, each limit stands for itself.
    pub fn origin_of_limit(&self, index: usize) -> Origin {
        self.stacking.as_ref().map_or(Origin { index, draw: None }, |stacking| stacking.limits[index])
    }
}

/// One set of values of the unknowns.
#[derive(Clone)]
pub struct Draw {
    pub instance: Arc<Instance>,
    pub name: String,
}

/// Only the `seen` states are kept, in order: those on which the objective and its limits depend.
pub fn stack(instance: &Instance, objective: &Objective, seen: &[usize], draws: &[Draw]) -> Result<Instance> {
    let model = &*instance.model;
    let mut varying = Varying::among(instance, &draws.iter().map(|draw| &*draw.instance).collect::<Vec<_>>());
    varying.require_one_plan()?;
    varying.spread_to(seen);
    let copied = seen.iter().filter(|&&state| varying.states[state]).count().max(1);
    if copied * draws.len() > MOST_STATES {
        let message = format!(
            "{} of {} each are more than the limit of {} states in a robust plan",
            plural(draws.len(), "draw"),
            plural(copied, "state"),
            whole(MOST_STATES)
        );
        let help =
            format!("ask for at most {} with `--draws`, or list fewer values", plural(MOST_STATES / copied, "draw"));
        return Err(Error::input(message).help(help));
    }
    let mut stacker = Stacker {
        model,
        objective,
        seen,
        varying,
        graph: model.graph.clone(),
        slots: model.slots.iter().map(|slot| Slot { span: slot.span.clone(), ..*slot }).collect(),
        values: instance.values.clone(),
        replaced: FxHashMap::default(),
        states: Vec::new(),
        events: model.events.iter().map(|_| Vec::new()).collect(),
        constraints: Vec::new(),
        costs: Vec::new(),
        stacking: Stacking { draws: Vec::new(), states: Vec::new(), limits: Vec::new() },
    };
    draws.iter().for_each(|draw| stacker.add(draw));
    stacker.finish()
}

struct Stacker<'a> {
    model: &'a Model,
    objective: &'a Objective,
    seen: &'a [usize],
    varying: Varying<'a>,
    /// It extends the model's, so whatever is shared keeps its nodes.
    graph: Graph,
    slots: Vec<Slot>,
    values: Vec<f64>,
    /// What stands for each variable in the present draw.
    replaced: FxHashMap<Var, Id>,
    states: Vec<State>,
    /// For each of the model's events: one for all the draws or, if its time differs, one for each.
    events: Vec<Vec<Event>>,
    constraints: Vec<Constraint>,
    costs: Vec<Functional>,
    stacking: Stacking,
}

impl Stacker<'_> {
    fn add(&mut self, draw: &Draw) {
        self.add_slots(&draw.instance);
        self.add_inputs();
        self.add_pinned_controls();
        self.add_states();
        self.add_events();
        self.add_limits();
        let [running, terminal] = self.copies([self.objective.parts.running, self.objective.parts.terminal]);
        self.costs.push(Functional { running, terminal });
        self.stacking.draws.push(draw.name.clone());
    }

    /// Expressions of the model in the present draw.
    fn copy(&mut self, roots: &[Id]) -> Vec<Id> {
        self.graph.substitute(roots, |_, var| self.replaced.get(&var).copied())
    }

    fn copies<const N: usize>(&mut self, roots: [Id; N]) -> [Id; N] {
        let copies = self.copy(&roots);
        std::array::from_fn(|at| copies[at])
    }

    /// The origin of a part, unless it is shared and so came with the first draw.
    fn origin(&self, index: usize, varies: bool) -> Option<Origin> {
        let draw = self.stacking.draws.len();
        (varies || draw == 0).then_some(Origin { index, draw: varies.then_some(draw) })
    }

    /// A slot that follows from others keeps its formula, since a chosen parameter may move it.
    fn add_slots(&mut self, draw: &Instance) {
        for (index, slot) in self.model.slots.iter().enumerate() {
            if self.varying.slots[index] {
                let [definition] = self.copies([slot.definition]);
                let copy = self.graph.var(Var::Parameter(self.slots.len() as u32));
                self.replaced.insert(Var::Parameter(index as u32), copy);
                self.slots.push(Slot { definition, element: slot.element, span: slot.span.clone() });
                self.values.push(draw.values[index]);
            }
        }
    }

    /// An input whose points differ becomes an expression of time.
    fn add_inputs(&mut self) {
        for (index, input) in self.model.spec.inputs.iter().enumerate() {
            if self.varying.inputs[index] {
                let points = self.copy(&self.model.input_points[index]);
                let curve = through(&mut self.graph, points.as_chunks().0, input.linear);
                self.replaced.insert(Var::Signal(index as u32), curve);
            }
        }
    }

    fn add_pinned_controls(&mut self) {
        for (index, control) in self.model.controls.iter().enumerate() {
            if let Some(pinned) = control.pinned.filter(|_| self.varying.controls[index]) {
                let [value] = self.copies([pinned]);
                self.replaced.insert(Var::Control(index as u32), value);
            }
        }
    }

    fn add_states(&mut self) {
        let origins: Vec<Origin> =
            self.seen.iter().filter_map(|&state| self.origin(state, self.varying.states[state])).collect();
        for (place, origin) in (self.states.len()..).zip(&origins) {
            self.replaced.insert(Var::State(origin.index as u32), self.graph.state(place));
        }
        let originals = || origins.iter().map(|origin| &self.model.states[origin.index]);
        let originals: Vec<&State> = originals().collect();
        let nodes: Vec<Id> = originals.iter().flat_map(|state| [state.value, state.initial, state.rate]).collect();
        for (state, &[value, initial, rate]) in originals.into_iter().zip(self.copy(&nodes).as_chunks().0) {
            self.states.push(State { name: state.name.clone(), value, initial, rate, has_flows: false, ..*state });
        }
        self.stacking.states.extend(origins);
    }

    fn add_events(&mut self) {
        for (index, event) in self.model.events.iter().enumerate() {
            let is_new = |&&(state, _): &&(usize, Id)| {
                self.seen.binary_search(&state).is_ok() && self.origin(state, self.varying.states[state]).is_some()
            };
            let nodes: Vec<Id> = event
                .set
                .iter()
                .filter(is_new)
                .flat_map(|&(state, value)| [self.model.states[state].value, value])
                .collect();
            if nodes.is_empty() {
                continue;
            }
            if self.events[index].is_empty() || self.varying.reaches(event.trigger.nodes()) {
                let times = self.copy(event.trigger.nodes());
                let trigger = match event.trigger {
                    Trigger::At(_) => Trigger::At(times),
                    Trigger::Every(_) => Trigger::Every(times[0]),
                    Trigger::When(_) => Trigger::When(times[0]),
                };
                self.events[index].push(Event { trigger, set: Vec::new(), span: event.span.clone() });
            }
            let copies = self.copy(&nodes);
            let set = copies.as_chunks().0.iter().map(|&[state, value]| (self.graph.states_in(&[state])[0], value));
            if let Some(copy) = self.events[index].last_mut() {
                copy.set.extend(set);
            }
        }
    }

    fn add_limits(&mut self) {
        for (index, given) in self.objective.constraints.iter().enumerate() {
            let Functional { running, terminal } = given.excess;
            let Some(origin) = self.origin(index, self.varying.reaches(&[running, terminal])) else { continue };
            let [quantity, limit, running, terminal] =
                self.copies([given.quantity.0, given.limit.0, running, terminal]);
            self.constraints.push(Constraint {
                name: given.name.clone(),
                quantity: (quantity, given.quantity.1.clone()),
                limit: (limit, given.limit.1.clone()),
                excess: Functional { running, terminal },
                span: given.span.clone(),
                ..*given
            });
            self.stacking.limits.push(origin);
        }
    }

    fn mean_cost(&mut self, part: fn(&Functional) -> Id) -> Id {
        let terms: Vec<Id> = self.costs.iter().map(part).collect();
        if terms.iter().all(|&term| term == terms[0]) {
            return terms[0];
        }
        let total = self.graph.sum(&terms);
        let share = self.graph.constant(1.0 / terms.len() as f64);
        self.graph.mul(share, total)
    }

    fn finish(mut self) -> Result<Instance> {
        let model = self.model;
        let parts =
            Functional { running: self.mean_cost(|cost| cost.running), terminal: self.mean_cost(|cost| cost.terminal) };
        let objective = Objective {
            parts,
            terms: Vec::new(),
            constraints: self.constraints,
            chosen: model.chosen().iter().map(|chosen| Chosen { span: chosen.span.clone(), ..*chosen }).collect(),
            ..*self.objective
        };
        let stacked = Model {
            spec: model.spec.clone(),
            names: model.names.clone(),
            graph: self.graph,
            slots: self.slots,
            start: model.start,
            end: model.end,
            states: self.states,
            controls: model.controls.iter().map(|control| Control { name: control.name.clone(), ..*control }).collect(),
            input_points: model.input_points.clone(),
            events: self.events.into_iter().flatten().collect(),
            objective: Some(objective),
            stacking: Some(self.stacking),
            // The optimiser reads none of the rest.
            knobs: FxHashMap::default(),
            implicit: Vec::new(),
            definitions: Vec::new(),
            flows: Vec::new(),
            new_infections: None,
            disease_free: None,
            period: None,
            written_costates: Vec::new(),
            use_costates: false,
            unknowns: Vec::new(),
            observed: Vec::new(),
            metrics: Vec::new(),
            readings: Vec::new(),
            under_operands: FxHashMap::default(),
            checks: Vec::new(),
            ranges: FxHashMap::default(),
            shown: Vec::new(),
            compiled: Compiled::default(),
        };
        Instance::new(Arc::new(stacked), self.values)
    }
}

/// Steps or lines through points of `[time, value]`, level before the first and after the last.
fn through(graph: &mut Graph, points: &[[Id; 2]], is_linear: bool) -> Id {
    let t = graph.var(Var::Time);
    let mut curve = points[0][1];
    for (index, &[from, value]) in points.iter().enumerate() {
        let mut piece = value;
        if let Some(&[to, target]) = points.get(index + 1).filter(|_| is_linear) {
            let elapsed = graph.sub(t, from);
            let length = graph.sub(to, from);
            let share = graph.div(elapsed, length);
            let rise = graph.sub(target, value);
            let risen = graph.mul(rise, share);
            piece = graph.add(value, risen);
        }
        let is_earlier = graph.binary(Binary::Less, t, from);
        curve = graph.select(is_earlier, curve, piece);
    }
    curve
}
