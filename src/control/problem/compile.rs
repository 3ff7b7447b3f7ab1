//! The problem as maps of `z = (x, cost, v)`. Everything is minimised, and a limit is kept when its output is at most 0.
//!
//! `x` holds the states that the cost and the limits can see, then each budget's integral, then the levels.
//! `cost` is the running cost so far, and `v` holds the controls that are not pinned.

use std::sync::{Arc, OnceLock};

use super::chosen::Parameters;
use super::copies::Copies;
use super::kinks;
use super::map::Map;
use super::signals::Signals;
use super::statement::{objective, seen_states};
use crate::base::{Error, Result};
use crate::expr::interval::Switches;
use crate::expr::{Binary, Graph, Id, Kernel, Node, Unary, Uses, Var};
use crate::model::{Drive, Model, Objective};
use crate::numerics::sparse::Structure;

/// The rates of `(x, cost)`.
pub const RATES: usize = 0;
/// The limits that hold at every time.
pub const PATH: usize = 1;
/// The final cost, then the limits at the end.
pub const END: usize = 2;
/// `(x, cost)` once the chosen parameters have set the initial values.
pub const START: usize = 3;
/// From here on: `(x, cost)` after each event.
pub const EVENTS: usize = 4;

/// A state that does not move, but is set now and then from the plan.
#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    /// A control with `every`, by its place in `v`. It is set at the start of each period.
    Held(usize),
    /// A parameter, by its place in `choose`. It is set once.
    Chosen(usize),
}

pub struct Problem {
    pub drive: Drive,
    /// The model's index of each state in `x`, and of each control in `v`.
    pub seen: Vec<usize>,
    pub controls: Vec<usize>,
    /// The length of `x`.
    pub n: usize,
    /// The last entries of `x`.
    pub levels: Vec<Level>,
    /// The objective's constraints, by their place there: those of `PATH`, then those of `END`.
    pub limits: Vec<usize>,
    pub maps: Vec<Map>,
    /// Each control's lower and upper bound.
    pub bounds: Kernel,
    /// For each `min`, `max` or `abs` of a state or a control: the argument that is 0 at its corner.
    pub kinks: Kernel,
    /// The chosen parameters that move the mesh.
    pub timings: Vec<usize>,
    pub signals: Signals,
    pub switches: Switches,
    pub inputs: Vec<usize>,
    /// Whether a rate or the cost jumps with a state or a control, which derivatives cannot see.
    pub has_jumps: bool,
    /// For a stacked model whose states differ between the draws.
    pub copies: Option<Arc<Copies>>,
    structures: OnceLock<[Structure; 2]>,
}

impl Problem {
    pub fn of(model: &Model, drive: Drive) -> Result<Arc<Self>> {
        let objective = objective(model)?;
        let problem = model.cached(drive as usize, || Builder::new(model, objective, drive).finish());
        problem.refuse_drifting_periods(model)?;
        Ok(problem)
    }

    /// The length of `z`.
    pub fn width(&self) -> usize {
        self.n + 1 + self.controls.len()
    }

    /// How many directions give every derivative in `x`.
    pub fn directions(&self) -> usize {
        self.copies.as_ref().map_or(self.n, |copies| copies.size())
    }

    /// The one of those that moves an entry of `x`.
    #[inline]
    pub fn direction_of(&self, state: usize) -> usize {
        self.copies.as_ref().map_or(state, |copies| copies.colours[state])
    }

    /// The place of a control in `z`.
    pub fn column_of(&self, control: usize) -> usize {
        self.n + 1 + control
    }

    /// The place of the first level in `x`.
    pub fn first_level(&self) -> usize {
        self.n - self.levels.len()
    }

    pub fn is_held(&self, control: usize) -> bool {
        self.levels.contains(&Level::Held(control))
    }

    pub fn path_limits(&self) -> usize {
        self.maps[PATH].outputs()
    }

    /// Each path limit with each control that appears in it.
    pub fn mixed_entries(&self) -> impl Iterator<Item = (usize, usize)> {
        let entries = self.maps[PATH].jacobian.pattern.iter();
        entries.filter_map(|&(limit, column)| Some((limit, column.checked_sub(self.n + 1)?)))
    }

    /// For the implicit scheme: the rates' Jacobian in `(x, cost)`, and its transpose.
    pub fn structures(&self) -> &[Structure; 2] {
        self.structures.get_or_init(|| {
            let in_x = self.maps[RATES].jacobian.pattern.iter().copied().filter(|entry| entry.1 < self.n);
            let transposed: Vec<(usize, usize)> = in_x.clone().map(|(row, column)| (column, row)).collect();
            [Structure::new(self.n + 1, &in_x.collect::<Vec<_>>()), Structure::new(self.n + 1, &transposed)]
        })
    }

    /// A held level must fit the tightest bound of its period, which would jump as a chosen parameter moved.
    fn refuse_drifting_periods(&self, model: &Model) -> Result<()> {
        for level in &self.levels {
            let &Level::Held(control) = level else { continue };
            let control = &model.controls[self.controls[control]];
            let mut graph = Graph::default();
            let bounds = graph.import(&model.graph, &[control.min, control.max], Graph::var);
            let chosen = Parameters::new(model, &mut graph, 0).chosen_in(&mut graph, &bounds);
            let is_moving = bounds.iter().any(|&bound| graph.uses(bound, Uses::CLOCK));
            if is_moving && !(chosen.is_empty() && self.timings.is_empty()) {
                let message =
                    format!("`{}` has `every`, and bounds that move with time and with `choose`", control.name);
                return Err(Error::at(&model.names.families[control.family].span, message)
                    .help("write the moving bound as a limit under `subject_to`"));
            }
        }
        Ok(())
    }
}

struct Builder<'a> {
    model: &'a Model,
    objective: &'a Objective,
    drive: Drive,
    graph: Graph,
    seen: Vec<usize>,
    controls: Vec<usize>,
    levels: Vec<Level>,
    path_limits: Vec<usize>,
    end_limits: Vec<usize>,
    n: usize,
}

impl<'a> Builder<'a> {
    fn new(model: &'a Model, objective: &'a Objective, drive: Drive) -> Self {
        let constraints = &objective.constraints;
        let seen = seen_states(model, objective);
        let controls = model.free_controls();
        let (path_limits, end_limits): (Vec<usize>, Vec<usize>) =
            (0..constraints.len()).partition(|&limit| constraints[limit].always);
        let budgets = end_limits.iter().filter(|&&limit| constraints[limit].excess.running != Id::ZERO).count();
        // A staged plan holds its own levels.
        let is_held = |&control: &usize| drive == Drive::Shares && model.controls[controls[control]].every.is_some();
        let held = (0..controls.len()).filter(is_held).map(Level::Held);
        let levels: Vec<Level> = held.chain((0..objective.chosen.len()).map(Level::Chosen)).collect();
        let n = seen.len() + budgets + levels.len();
        Self { model, objective, drive, graph: Graph::default(), seen, controls, levels, path_limits, end_limits, n }
    }

    /// Copies expressions of the model as functions of `z`.
    fn copy(&mut self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let driven = self.model.driven(&mut self.graph, &roots.into_iter().collect::<Vec<_>>(), self.drive);
        let first_schedule = self.model.schedule_signal(0);
        self.graph.substitute(&driven, |graph, var| match var {
            Var::State(_) => self.seen.binary_search(&var.index()).ok().map(|place| graph.state(place)),
            Var::Signal(_) => {
                let control = self.controls.binary_search(&var.index().checked_sub(first_schedule)?).ok()?;
                let level = self.levels.iter().position(|&level| level == Level::Held(control));
                Some(graph.state(level.map_or(self.n + 1 + control, |level| self.n - self.levels.len() + level)))
            }
            _ => None,
        })
    }

    /// `(x, cost)` with new values for some of the model's states.
    fn jump(&mut self, changes: impl Iterator<Item = (usize, Id)>) -> Vec<Id> {
        let mut after: Vec<Id> = (0..=self.n).map(|place| self.graph.state(place)).collect();
        let (places, values): (Vec<usize>, Vec<Id>) =
            changes.filter_map(|(state, value)| Some((self.seen.binary_search(&state).ok()?, value))).unzip();
        for (place, value) in places.into_iter().zip(self.copy(values)) {
            after[place] = value;
        }
        after
    }

    /// The outputs of each map, as the file states them.
    fn outputs(&mut self) -> Vec<Vec<Id>> {
        let (model, objective) = (self.model, self.objective);
        let mut rates = self.copy(self.seen.clone().into_iter().map(|state| model.states[state].rate));
        let mut cost = self.copy([objective.parts.running, objective.parts.terminal]);
        if objective.maximize {
            cost.iter_mut().for_each(|part| *part = self.graph.neg(*part));
        }
        let mut end = vec![cost[1]];
        for limit in self.end_limits.clone() {
            let excess = objective.constraints[limit].excess;
            let parts = self.copy([excess.running, excess.terminal]);
            let mut integral = Id::ZERO;
            if excess.running != Id::ZERO {
                integral = self.graph.state(rates.len());
                rates.push(parts[0]);
            }
            end.push(self.graph.add(integral, parts[1]));
        }
        rates.resize(self.n, Id::ZERO);
        rates.push(cost[0]);
        let path = self.path_limits.clone().into_iter().map(|limit| objective.constraints[limit].excess.terminal);
        let path = self.copy(path);
        let initial = model.states.iter().map(|state| state.initial).enumerate();
        let start = self.jump(initial.filter(|_| !objective.chosen.is_empty()));
        let mut outputs = vec![rates, path, end, start];
        outputs.extend(model.events.iter().map(|event| self.jump(event.set.iter().copied())));
        outputs
    }

    /// A budget's integral belongs to the draw of its limit.
    fn copies(&self) -> Option<Copies> {
        let stacking = self.model.stacking.as_ref()?;
        let draw_of = |&limit: &usize| stacking.limits[limit].draw;
        let is_budget = |&&limit: &&usize| self.objective.constraints[limit].excess.running != Id::ZERO;
        let mut of_state: Vec<Option<usize>> = self.seen.iter().map(|&state| stacking.states[state].draw).collect();
        of_state.extend(self.end_limits.iter().filter(is_budget).map(draw_of));
        of_state.resize(self.n, None);
        Copies::new(&of_state, &self.path_limits.iter().chain(&self.end_limits).map(draw_of).collect::<Vec<_>>())
    }

    fn finish(mut self) -> Problem {
        let model = self.model;
        let copies = self.copies().map(Arc::new);
        let mut outputs = self.outputs();
        let bounds = self.controls.clone().into_iter().flat_map(|at| [model.controls[at].min, model.controls[at].max]);
        let bounds = self.copy(bounds);
        let Self { mut graph, seen, controls, levels, n, .. } = self;
        let limits = [self.path_limits, self.end_limits].concat();

        let along_the_run = [&outputs[RATES][..], &outputs[PATH], &bounds].concat();
        let switches = Switches::of(&graph, &along_the_run, |_| true);
        let inputs = model.inputs_in(&graph, &along_the_run);
        let has_jumps = graph.reachable(&outputs[RATES]).into_iter().any(|id| jumps_with_z(&graph, id));
        let mut parameters = Parameters::new(model, &mut graph, n - model.chosen().len());
        let timings =
            if model.chosen().is_empty() { Vec::new() } else { parameters.timings(&mut graph, &along_the_run) };
        let signals = Signals { inputs: model.spec.inputs.len(), limits: limits.len(), timings: timings.len() };

        let mut kink_arguments = Vec::new();
        for outputs in &mut outputs {
            *outputs = graph.rewrite(outputs, |graph, id| kinks::rounded(graph, id, signals, &mut kink_arguments));
            if !model.chosen().is_empty() {
                *outputs = parameters.lift(&mut graph, outputs, &timings, signals);
            }
        }
        let lengthening = parameters.drift(&mut graph, &timings, |timing| signals.length_drift(timing));
        let stretch = graph.add(Id::ONE, lengthening);
        outputs[RATES].iter_mut().for_each(|rate| *rate = graph.mul(stretch, *rate));
        let (before_end, from_end) = outputs.split_at_mut(END);
        for (limit, excess) in before_end[PATH].iter_mut().chain(&mut from_end[0][1..]).enumerate() {
            let factor = graph.var(Var::Signal(signals.limit_factor(limit) as u32));
            *excess = graph.mul(factor, *excess);
        }
        let draws = model.stacking.as_ref().map_or(1, |stacking| stacking.draws.len());
        Problem {
            maps: outputs
                .iter()
                .map(|outputs| Map::new(&graph, outputs, n + 1..n + 1 + controls.len(), draws))
                .collect(),
            bounds: Kernel::new(&graph, &bounds),
            kinks: Kernel::new(&graph, &kink_arguments),
            structures: OnceLock::new(),
            drive: self.drive,
            seen,
            controls,
            n,
            levels,
            limits,
            timings,
            signals,
            switches,
            inputs,
            has_jumps,
            copies,
        }
    }
}

fn jumps_with_z(graph: &Graph, id: Id) -> bool {
    let jumps = match graph.node(id) {
        Node::Binary(op, ..) => op.compares() || op == Binary::Mod,
        Node::Unary(op, _) => matches!(op, Unary::Floor | Unary::Ceil),
        _ => false,
    };
    jumps && graph.uses(id, Uses::STATE)
}
