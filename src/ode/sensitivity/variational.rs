//! The variational equations of a model, compiled.
//!
//! The variables `y` are the states that matter and the integrals, and then their derivatives by each slot in turn.
//! A switch on a state is locked: a signal holds its branch for the length of a step, so that the rates are smooth.
//! The signals are the inputs, then the locks, then the derivatives of the time of the event at hand.

use rustc_hash::FxHashMap;

use super::Wanted;
use crate::expr::{Binary, Graph, Id, Kernel, Node, Unary, Uses, Var};
use crate::model::{Drive, Model, Trigger};

pub struct Variational {
    pub slots: Vec<usize>,
    /// How many of the variables are states, and how many are states or integrals.
    pub states: usize,
    pub plain: usize,
    /// For each later variable: which plain one it is the derivative of, and by which of the slots.
    pub derivatives: Vec<(usize, usize)>,
    pub initial: Kernel,
    pub rates: Kernel,
    /// Each probe, then each integral, as `Samples` has them.
    pub readout: Kernel,
    pub first_lock: usize,
    pub locks: usize,
    /// For each lock its branch, and then for each a gap that changes sign with the branch.
    pub branches: Kernel,
    /// For each lock, the derivatives of the time at which it changes.
    pub lock_shifts: Kernel,
    /// For each switch on time that the slots move: its branch, and the derivatives of its time.
    pub switch_shifts: Kernel,
    pub events: Vec<Event>,
}

pub struct Event {
    /// The variables that it sets, with a kernel for their new values.
    pub targets: Vec<usize>,
    pub jump: Kernel,
    /// Its condition. For a timed event, each of its times or its period, with the derivatives.
    pub trigger: Kernel,
}

/// The model's expressions in a graph of their own, where whatever the slots move is written out in them.
struct Expanded<'a> {
    model: &'a Model,
    graph: Graph,
    replaced: FxHashMap<Var, Id>,
}

impl<'a> Expanded<'a> {
    fn new(model: &'a Model, slots: &[usize]) -> Self {
        let mut expanded = Self { model, graph: Graph::default(), replaced: FxHashMap::default() };
        let is_moved = model.moved_by(slots);
        for slot in (0..model.slots.len()).filter(|&slot| is_moved[slot] && !model.is_free(slot)) {
            let definition = expanded.copy(&[model.slots[slot].definition])[0];
            expanded.replaced.insert(Var::Parameter(slot as u32), definition);
        }
        for (input, points) in model.input_points.iter().enumerate().filter(|input| model.follows(input.1, &is_moved)) {
            let points = expanded.copy(points);
            let formula = piecewise(&mut expanded.graph, &points, model.spec.inputs[input].linear);
            expanded.replaced.insert(Var::Signal(input as u32), formula);
        }
        expanded
    }

    fn copy(&mut self, roots: &[Id]) -> Vec<Id> {
        let driven = self.model.driven(&mut self.graph, roots, Drive::Plain);
        self.graph.substitute(&driven, |_, var| self.replaced.get(&var).copied())
    }
}

/// An input as a formula of time, from its times and values in turn.
fn piecewise(graph: &mut Graph, points: &[Id], is_linear: bool) -> Id {
    let t = graph.var(Var::Time);
    let mut formula = points[points.len() - 1];
    for next in (2..points.len()).step_by(2).rev() {
        let [from, value, to, target] = [next - 2, next - 1, next, next + 1].map(|at| points[at]);
        let [elapsed, length, rise] = [(t, from), (to, from), (target, value)].map(|(a, b)| graph.sub(a, b));
        let share = graph.div(elapsed, length);
        let gain = if is_linear { graph.mul(rise, share) } else { Id::ZERO };
        let piece = graph.add(value, gain);
        let is_before = graph.binary(Binary::Less, t, to);
        formula = graph.select(is_before, piece, formula);
    }
    let is_early = graph.binary(Binary::Less, t, points[0]);
    if is_linear { graph.select(is_early, points[1], formula) } else { formula }
}

/// An event's expressions.
struct Parts {
    targets: Vec<usize>,
    values: Vec<Id>,
    condition: Option<Id>,
    times: Vec<Id>,
}

/// The expressions that are differentiated, over the states that matter.
struct Equations {
    graph: Graph,
    states: usize,
    initial: Vec<Id>,
    /// Of the states, and then of the integrals.
    rates: Vec<Id>,
    probes: Vec<Id>,
    events: Vec<Parts>,
    /// Each with its branch and its gap.
    locks: Vec<[Id; 2]>,
}

/// The states on which the wanted expressions and the events depend, in order.
fn states_that_matter(model: &Model, wanted: &Wanted) -> Vec<usize> {
    let mut roots = [&wanted.probes[..], &wanted.integrands].concat();
    for event in &model.events {
        roots.extend(event.set.iter().flat_map(|&(state, value)| [model.states[state].value, value]));
        roots.extend(if let Trigger::When(condition) = event.trigger { Some(condition) } else { None });
    }
    let mut matters = vec![false; model.states.len()];
    while !roots.is_empty() {
        let found = model.graph.states_in(&roots).into_iter();
        let new = found.filter(|&state| !std::mem::replace(&mut matters[state], true));
        roots = new.map(|state| model.states[state].rate).collect();
    }
    (0..matters.len()).filter(|&state| matters[state]).collect()
}

impl Equations {
    fn new(model: &Model, wanted: &Wanted) -> Self {
        let kept = states_that_matter(model, wanted);
        let mut expanded = Expanded::new(model, &wanted.slots);
        for (place, &state) in kept.iter().enumerate() {
            expanded.replaced.insert(Var::State(state as u32), expanded.graph.state(place));
        }
        let mut initial = expanded.copy(&kept.iter().map(|&state| model.states[state].initial).collect::<Vec<_>>());
        initial.resize(kept.len() + wanted.integrands.len(), Id::ZERO);
        let rates = kept.iter().map(|&state| model.states[state].rate).chain(wanted.integrands.iter().copied());
        let rates = expanded.copy(&rates.collect::<Vec<_>>());
        let probes = expanded.copy(&wanted.probes);
        let mut events = Vec::new();
        for event in &model.events {
            let (condition, times) = match &event.trigger {
                Trigger::When(condition) => (Some(expanded.copy(&[*condition])[0]), Vec::new()),
                Trigger::At(times) => (None, expanded.copy(times)),
                Trigger::Every(period) => (None, expanded.copy(&[*period])),
            };
            let targets = event.set.iter().filter_map(|set| kept.binary_search(&set.0).ok()).collect();
            let values = expanded.copy(&event.set.iter().map(|set| set.1).collect::<Vec<_>>());
            events.push(Parts { targets, values, condition, times });
        }
        Self { graph: expanded.graph, states: kept.len(), initial, rates, probes, events, locks: Vec::new() }
    }

    /// The rates and the events' conditions.
    fn watched(&self) -> Vec<Id> {
        self.rates.iter().copied().chain(self.events.iter().filter_map(|event| event.condition)).collect()
    }

    /// Whether something changes at a time that no gap marks: a staircase of a state, or a condition that holds
    /// only for an instant.
    fn has_hidden_switch(&self) -> bool {
        let graph = &self.graph;
        let is_staircase = |id: Id| {
            let is_whole =
                matches!(graph.node(id), Node::Unary(Unary::Floor | Unary::Ceil, _) | Node::Binary(Binary::Mod, ..));
            is_whole && graph.uses(id, Uses::STATE)
        };
        let is_instant =
            |id: Id| matches!(graph.node(id), Node::Binary(Binary::Equal, ..)) && graph.uses(id, Uses::MOTION);
        let watched = self.watched();
        graph.reachable(&watched).into_iter().any(is_staircase)
            || graph.reachable(&watched[self.rates.len()..]).into_iter().any(is_instant)
    }

    fn lock_switches(&mut self, first_lock: usize) {
        let watched = self.watched();
        let locks = &mut self.locks;
        let lock = |graph: &mut Graph, id: Id| {
            let (op, a, b, sides) = match Some(graph.node(id)).filter(|_| graph.uses(id, Uses::STATE))? {
                Node::Binary(Binary::Equal | Binary::NotEqual, ..) => return None,
                Node::Binary(op, a, b) if op.compares() => (op, a, b, None),
                Node::Binary(Binary::Min, a, b) => (Binary::Less, a, b, Some([a, b])),
                Node::Binary(Binary::Max, a, b) => (Binary::Less, a, b, Some([b, a])),
                Node::Unary(Unary::Abs, x) => (Binary::Less, x, Id::ZERO, Some([graph.neg(x), x])),
                _ => return None,
            };
            let signal = graph.var(Var::Signal((first_lock + locks.len()) as u32));
            locks.push([graph.binary(op, a, b), graph.sub(a, b)]);
            Some(sides.map_or(signal, |[then, otherwise]| graph.select(signal, then, otherwise)))
        };
        let mut locked = self.graph.rewrite(&watched, lock).into_iter();
        let conditions = self.events.iter_mut().filter_map(|event| event.condition.as_mut());
        self.rates.iter_mut().chain(conditions).zip(&mut locked).for_each(|(old, new)| *old = new);
    }

    /// The switches on time at which something jumps, and which the slots move: each with its branch and its gap.
    fn moving_switches(&mut self, slots: &[usize]) -> Vec<[Id; 2]> {
        let roots = [self.watched(), self.locks.iter().map(|lock| lock[0]).collect()].concat();
        let graph = &mut self.graph;
        let mut switches = Vec::new();
        for id in graph.reachable(&roots) {
            let (branch, gap) = match graph.node(id) {
                _ if graph.uses(id, Uses::STATE) || !graph.uses(id, Uses::CLOCK) => continue,
                Node::Binary(op, a, b) if op.compares() => (id, graph.sub(a, b)),
                Node::Unary(Unary::Floor | Unary::Ceil, x) => (id, x),
                Node::Binary(Binary::Mod, a, b) => {
                    let quotient = graph.div(a, b);
                    (graph.unary(Unary::Floor, quotient), quotient)
                }
                _ => continue,
            };
            if graph.variables(&[gap], Uses::PARAMETER).iter().any(|var| slots.contains(&var.index())) {
                switches.push([branch, gap]);
            }
        }
        switches
    }

    /// A slot that moves no state and no switch, such as a reporting share, needs no derivatives of the states.
    fn derivatives(&self, slots: &[usize], switches: &[[Id; 2]]) -> Vec<(usize, usize)> {
        let mut moving = [&self.watched()[self.rates.len()..], &self.rates[..self.states], &self.initial].concat();
        moving.extend(self.locks.iter().chain(switches).flatten());
        moving.extend(self.events.iter().flat_map(|event| event.values.iter().chain(&event.times)));
        let moves_states = self.graph.variables(&moving, Uses::PARAMETER);
        let used: Vec<Vec<Var>> =
            self.rates[self.states..].iter().map(|&rate| self.graph.variables(&[rate], Uses::PARAMETER)).collect();
        let mut derivatives = Vec::new();
        for (direction, &slot) in slots.iter().enumerate() {
            let var = Var::Parameter(slot as u32);
            let is_direct =
                |variable: usize| variable.checked_sub(self.states).is_some_and(|at| used[at].contains(&var));
            let needed = (0..self.rates.len()).filter(|&variable| moves_states.contains(&var) || is_direct(variable));
            derivatives.extend(needed.map(|variable| (variable, direction)));
        }
        derivatives
    }
}

/// Differentiates expressions along the solution.
struct Tangents<'a> {
    graph: Graph,
    slots: &'a [usize],
    /// The variable that holds the derivative of a plain one in a direction.
    places: FxHashMap<(usize, usize), usize>,
}

impl Tangents<'_> {
    /// `time` is the derivative of the time at which they are read.
    fn along(&mut self, roots: &[Id], direction: usize, time: Id) -> Vec<Id> {
        let slot = self.slots[direction];
        self.graph.tangents(roots, |graph, var| match var {
            Var::State(state) => self.places.get(&(state as usize, direction)).map_or(Id::ZERO, |&at| graph.state(at)),
            Var::Parameter(own) if own as usize == slot => Id::ONE,
            Var::Time => time,
            _ => Id::ZERO,
        })
    }

    /// For each root, its derivatives by all the slots.
    fn gradients(&mut self, roots: &[Id]) -> Vec<Vec<Id>> {
        let columns: Vec<Vec<Id>> =
            (0..self.slots.len()).map(|direction| self.along(roots, direction, Id::ZERO)).collect();
        (0..roots.len()).map(|root| columns.iter().map(|column| column[root]).collect()).collect()
    }

    /// Each root followed by its derivatives.
    fn with_gradients(&mut self, roots: &[Id]) -> Kernel {
        let rows = roots.iter().zip(self.gradients(roots));
        let outputs: Vec<Id> = rows.flat_map(|(&root, gradient)| [root].into_iter().chain(gradient)).collect();
        Kernel::new(&self.graph, &outputs)
    }

    /// A value for every variable, from those for the plain ones.
    fn extended(&mut self, plain: &[Id], derivatives: &[(usize, usize)]) -> Kernel {
        let gradients = self.gradients(plain);
        let later = derivatives.iter().map(|&(variable, direction)| gradients[variable][direction]);
        Kernel::new(&self.graph, &plain.iter().copied().chain(later).collect::<Vec<_>>())
    }

    /// The time at which a gap g passes a level moves by `-(dg/dp) / (dg/dt)`.
    fn shifts(&mut self, switches: &[[Id; 2]], rates: &[Id]) -> Vec<Vec<Id>> {
        let gaps: Vec<Id> = switches.iter().map(|switch| switch[1]).collect();
        let speeds = self.graph.tangents(&gaps, |_, var| match var {
            Var::State(state) => rates[state as usize],
            Var::Time => Id::ONE,
            _ => Id::ZERO,
        });
        let mut shifts = self.gradients(&gaps);
        for (shift, speed) in shifts.iter_mut().zip(speeds) {
            let backwards = self.graph.neg(speed);
            shift.iter_mut().for_each(|slope| *slope = self.graph.div(*slope, backwards));
        }
        shifts
    }

    fn event(&mut self, parts: Parts, first_shift: usize) -> Event {
        let Parts { mut targets, mut values, condition, times } = parts;
        let count = targets.len();
        for direction in 0..self.slots.len() {
            let time = self.graph.var(Var::Signal((first_shift + direction) as u32));
            for (at, tangent) in self.along(&values[..count], direction, time).into_iter().enumerate() {
                if let Some(&place) = self.places.get(&(targets[at], direction)) {
                    targets.push(place);
                    values.push(tangent);
                }
            }
        }
        let trigger = match condition {
            Some(condition) => Kernel::new(&self.graph, &[condition]),
            None => self.with_gradients(&times),
        };
        Event { targets, jump: Kernel::new(&self.graph, &values), trigger }
    }
}

impl Variational {
    /// None where the time of some switch cannot be differentiated.
    pub fn new(model: &Model, wanted: &Wanted) -> Option<Self> {
        let mut equations = Some(Equations::new(model, wanted)).filter(|equations| !equations.has_hidden_switch())?;
        let first_lock = model.spec.inputs.len();
        equations.lock_switches(first_lock);
        let switches = equations.moving_switches(&wanted.slots);
        let derivatives = equations.derivatives(&wanted.slots, &switches);
        let Equations { mut graph, states, initial, rates, mut probes, events, locks } = equations;
        // These are differentiated in time, and a signal has no slope to give.
        let gaps = locks.iter().chain(&switches).map(|switch| switch[1]);
        let timed: Vec<Id> = gaps.chain(events.iter().flat_map(|event| event.values.clone())).collect();
        if model.inputs_in(&graph, &timed).into_iter().any(|input| model.spec.inputs[input].linear) {
            return None;
        }
        probes.extend((states..rates.len()).map(|integral| graph.state(integral)));
        let places = derivatives.iter().copied().zip(rates.len()..).collect();
        let mut tangents = Tangents { graph, slots: &wanted.slots, places };
        let lock_shifts = tangents.shifts(&locks, &rates).concat();
        let switch_shifts = switches.iter().zip(tangents.shifts(&switches, &rates));
        let switch_shifts: Vec<Id> =
            switch_shifts.flat_map(|(switch, shift)| [switch[0]].into_iter().chain(shift)).collect();
        let branches: Vec<Id> = (0..2).flat_map(|part| locks.iter().map(move |lock| lock[part])).collect();
        Some(Self {
            slots: wanted.slots.clone(),
            states,
            plain: rates.len(),
            initial: tangents.extended(&initial, &derivatives),
            rates: tangents.extended(&rates, &derivatives),
            readout: tangents.with_gradients(&probes),
            events: events.into_iter().map(|parts| tangents.event(parts, first_lock + locks.len())).collect(),
            first_lock,
            locks: locks.len(),
            branches: Kernel::new(&tangents.graph, &branches),
            lock_shifts: Kernel::new(&tangents.graph, &lock_shifts),
            switch_shifts: Kernel::new(&tangents.graph, &switch_shifts),
            derivatives,
        })
    }
}
