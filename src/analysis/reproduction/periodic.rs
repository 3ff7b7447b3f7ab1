//! R0 under periodic forcing or repeating events (Bacaër and Guernaoui 2006; Wang and Zhao 2008).
//!
//! It is the number by which F must be divided for a trace of infection to end a period as large as it began. The trace
//! follows `w' = (F(t) / R - V(t)) w` along the disease-free cycle, and the events' own linearisations.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::Finding;
use super::anderson::fixed_point;
use super::disease_free::{at_start, emptied_class, given};
use super::matrices::checked_matrices;
use super::numbers::require_infections;
use super::radius::trapped;
use super::split::{Split, import_entries};
use crate::analysis::timing::{Cycle, is_repeating_condition, relevant_states};
use crate::base::{Error, Progress, Result};
use crate::expr::{Graph, Id, Uses, Var};
use crate::model::{Drive, Dynamics, Instance, Jump, Model};
use crate::numerics::eigen::eigenvalues;
use crate::numerics::scalar::root;
use crate::ode::{Curve, Settings, System, solve};

/// Where the power method is slow, each trial value takes a run for each infected state.
const MOST_INFECTED: usize = 300;
/// The relative error in a period's growth at which the power method stops.
const CONVERGED: f64 = 1e-8;
/// The least share of any state in the trace, so that a strain which has lost so far is still heard from.
const FAINT: f64 = 1e-20;
/// The root is sought by steps of this factor from 1, at most this many.
const WIDENING: (f64, usize) = (4.0, 12);
/// The times in a period at which the theory's conditions are checked, and the susceptibles are averaged.
const SAMPLES: usize = 24;

pub struct Periodic {
    pub value: f64,
    /// The uninfected have no cycle of their own, or drain away in it, and were held as they start.
    pub is_held: bool,
}

/// The uninfected with no disease, the direction of the trace in place of the infected, and the logarithm of its size
/// as one more state, so that it cannot overflow. Two parameters follow the last slot: 1 / R, and whether the
/// uninfected move.
struct Linearised {
    dynamics: Dynamics,
    /// For each event, whether it sets an infected state by steps, which have no slope.
    is_stepped: Vec<bool>,
}

impl Linearised {
    fn new(model: &Model) -> Self {
        let split = Split::of(model);
        let mut graph = Graph::default();
        let [per_r, moving] = [0, 1].map(|extra| graph.var(Var::Parameter(model.slots.len() as u32 + extra)));
        let rates = model.driven(&mut graph, &model.rates(), Drive::Plain);
        let rates = without_disease(model, &mut graph, &rates);
        let mut rates: Vec<Id> = rates.into_iter().map(|rate| graph.select(moving, rate, Id::ZERO)).collect();
        let trace: Vec<Id> = split.infected.iter().map(|&state| graph.state(state)).collect();
        let mut terms = vec![Vec::new(); trace.len()];
        for ((entries, _), factor) in split.matrices.iter().zip([per_r, graph.constant(-1.0)]) {
            let values = import_entries(model, &split.graph, entries, &mut graph);
            for (entry, value) in entries.iter().zip(without_disease(model, &mut graph, &values)) {
                let slope = graph.mul(factor, value);
                terms[entry.row].push(graph.mul(slope, trace[entry.column]));
            }
        }
        let changes: Vec<Id> = terms.iter().map(|terms| graph.sum(terms)).collect();
        // Any growth rate gives the same product of size and direction; this one keeps the direction's sum near 1.
        let guard = graph.constant(1e-9);
        let [change, size] = [&changes[..], &[&trace[..], &[guard]].concat()].map(|terms| graph.sum(terms));
        let growth = graph.div(change, size);
        for ((&state, change), share) in split.infected.iter().zip(changes).zip(trace) {
            let scaled = graph.mul(growth, share);
            rates[state] = graph.sub(change, scaled);
        }
        rates.push(growth);
        let mut jumps = model.jumps(&mut graph, Drive::Plain);
        let is_stepped = (0..jumps.len()).map(|at| linearise(model, &mut graph, at, &mut jumps[at], moving)).collect();
        Self { dynamics: Dynamics::of(model, graph, rates, &jumps), is_stepped }
    }
}

fn without_disease(model: &Model, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    graph.substitute(roots, |_, var| var.state().filter(|&state| model.states[state].infected).map(|_| Id::ZERO))
}

/// Makes an event act on the trace, and tells whether it sets an infected state by steps.
fn linearise(model: &Model, graph: &mut Graph, event: usize, jump: &mut Jump, moving: Id) -> bool {
    let infected = |var: Var| var.state().filter(|&state| model.states[state].infected);
    let mut is_stepped = false;
    for (&(state, _), value) in model.events[event].set.iter().zip(&mut jump.values) {
        if !model.states[state].infected {
            let new = without_disease(model, graph, &[*value])[0];
            let old = graph.state(state);
            *value = graph.select(moving, new, old);
            continue;
        }
        let slopes = graph.jacobian(&[*value], Uses::STATE, infected);
        is_stepped |= slopes.is_empty() && graph.states_in(&[*value]).iter().any(|&read| model.states[read].infected);
        *value = Id::ZERO;
        for entry in slopes {
            let slope = without_disease(model, graph, &[entry.value])[0];
            let share = graph.state(entry.column);
            let part = graph.mul(slope, share);
            *value = graph.add(*value, part);
        }
    }
    jump.condition =
        jump.condition.map(|condition| if is_repeating_condition(graph, condition) { condition } else { Id::ZERO });
    is_stepped
}

/// Runs of one period.
struct Monodromy<'a> {
    /// Its span is the period, and it starts on the disease-free cycle.
    window: Instance,
    linearised: &'a Linearised,
    infected: &'a [usize],
    is_held: bool,
    /// The latest estimate of the trace that keeps its shape.
    direction: Vec<f64>,
    progress: &'a Progress,
}

impl Monodromy<'_> {
    fn run(&self, from: Vec<f64>, per_r: f64) -> Result<Curve> {
        let mut instance = Instance { initial: from, ..self.window.clone() };
        instance.values.extend([per_r, f64::from(!self.is_held)]);
        let system = System::new(Arc::new(instance), Drive::Plain);
        let settings = Settings { rtol: 1e-11, atol: Some(FAINT * FAINT), ..Settings::default() };
        let parameter = |slot: usize| system.instance.values[slot];
        let solution = solve(&system, &self.linearised.dynamics, &parameter, &settings, &self.progress.quiet())?;
        solution.failure.map_or(Ok(solution.curve), Err)
    }

    fn state_at(&self, curve: &Curve, t: f64) -> Vec<f64> {
        let mut state = vec![0.0; curve.width()];
        curve.fill(curve.before(t), t, &mut state);
        state
    }

    /// The times and states at which the cycle is sampled.
    fn samples(&self) -> Result<Vec<(f64, Vec<f64>)>> {
        let curve = self.run(self.window.initial.clone(), 0.0)?;
        let time = |sample: usize| self.window.start + (sample as f64 + 0.5) / SAMPLES as f64 * self.window.span();
        Ok((0..SAMPLES).map(time).map(|t| (t, self.state_at(&curve, t))).collect())
    }

    /// Moves the start onto the disease-free cycle, or holds it where it is.
    fn settle(&mut self, instance: &Instance) -> Result<()> {
        let start = self.window.initial.clone();
        let relevant = relevant_states(&instance.model);
        let moving: Vec<usize> = (0..start.len()).filter(|&state| relevant.0[state]).collect();
        let placed = |values: &[f64]| {
            let mut state = start.clone();
            moving.iter().zip(values).for_each(|(&at, &value)| state[at] = value);
            state
        };
        let picked = |state: &[f64]| moving.iter().map(|&at| state[at]).collect::<Vec<f64>>();
        let period_later = |values: &[f64]| {
            let curve = self.run(placed(values), 0.0).ok();
            self.progress.check().map(|()| curve.map(|curve| picked(&self.state_at(&curve, self.window.end))))
        };
        if let Some(cycle) = fixed_point(&picked(&start), period_later)? {
            self.window.initial = placed(&cycle);
            let samples = self.samples().unwrap_or_default();
            let mean = |state: usize| samples.iter().map(|sample| sample.1[state]).sum::<f64>() / SAMPLES as f64;
            if emptied_class(instance, &start, &(0..start.len()).map(mean).collect::<Vec<_>>()).is_none() {
                return Ok(());
            }
        }
        self.window.initial = start;
        self.is_held = true;
        Ok(())
    }

    /// A trace one period on, as the logarithm of a scale and what that multiplies.
    fn image(&self, trace: &[f64], per_r: f64) -> Result<(f64, Vec<f64>)> {
        let mut from = self.window.initial.clone();
        self.infected.iter().zip(trace).for_each(|(&state, &share)| from[state] = share);
        let end = self.state_at(&self.run(from, per_r)?, self.window.end);
        Ok((end[end.len() - 1], self.infected.iter().map(|&state| end[state].max(0.0)).collect()))
    }

    /// The logarithm of the leading Floquet multiplier, by the power method while that is the cheaper way.
    fn growth(&mut self, per_r: f64) -> Result<f64> {
        for _ in 0..self.infected.len() {
            let (scale, image) = self.image(&self.direction, per_r)?;
            let size: f64 = image.iter().sum();
            if size == 0.0 {
                return Ok(f64::NEG_INFINITY);
            }
            // No multiplier exceeds the greatest ratio (Collatz and Wielandt).
            let bound = image.iter().zip(&self.direction).map(|(new, old)| new / old).fold(0.0, f64::max);
            self.direction = image.iter().map(|share| (share / size).max(FAINT)).collect();
            if bound <= size * (1.0 + CONVERGED) {
                return Ok(scale + size.ln());
            }
        }
        let size = self.infected.len();
        let column = |j: usize| self.image(&(0..size).map(|i| f64::from(i == j)).collect::<Vec<_>>(), per_r);
        let columns: Vec<(f64, Vec<f64>)> = (0..size).map(column).collect::<Result<_>>()?;
        let scale = columns.iter().map(|column| column.0).fold(f64::NEG_INFINITY, f64::max);
        let matrix = DMatrix::from_fn(size, size, |i, j| (columns[j].0 - scale).exp() * columns[j].1[i]);
        let values = eigenvalues(&matrix).ok_or_else(|| Error::failed("its multipliers could not be found"))?;
        Ok(scale + values.iter().map(|value| value.norm()).fold(0.0, f64::max).ln())
    }

    /// The growth rises with 1 / R, and nearly in proportion.
    fn reproduction_number(&mut self) -> Result<Finding<f64>> {
        let mut known = (1.0, self.growth(1.0)?);
        let factor = if known.1 < 0.0 { WIDENING.0 } else { 1.0 / WIDENING.0 };
        for _ in 0..WIDENING.1 {
            let next = (known.0 * factor, self.growth(known.0 * factor)?);
            if (next.1 < 0.0) != (known.1 < 0.0) {
                return root(known, next, CONVERGED / 10.0, |per_r| self.growth(per_r)).map(|per_r| Ok(1.0 / per_r));
            }
            known = next;
        }
        Ok(if known.1 < 0.0 { Ok(0.0) } else { Err(trapped()) })
    }
}

pub fn periodic(instance: &Instance, cycle: &Cycle, progress: &Progress) -> Result<Finding<Periodic>> {
    let found = require_infections(instance).map(|()| compute(instance, cycle, progress));
    progress.check()?;
    Ok(found.and_then(|found| found.unwrap_or_else(|error| Err(format!("a period failed: {}", error.summary())))))
}

fn compute(instance: &Instance, cycle: &Cycle, progress: &Progress) -> Result<Finding<Periodic>> {
    let model = &instance.model;
    let infected = model.infected();
    if infected.len() > MOST_INFECTED {
        return Ok(Err(format!("it is not computed for over {MOST_INFECTED} infected states")));
    }
    let linearised = model.cached(0, || Linearised::new(model));
    if cycle.agenda.iter().any(|due| linearised.is_stepped[due.1]) {
        return Ok(Err("an event sets the infected in steps, which cannot be linearised".into()));
    }
    let window = Instance {
        start: cycle.start,
        end: cycle.start + cycle.period,
        initial: given(instance).unwrap_or_else(|| at_start(instance)),
        agenda: cycle.agenda.clone(),
        ..instance.clone()
    };
    let direction = vec![1.0 / infected.len() as f64; infected.len()];
    let mut monodromy =
        Monodromy { window, linearised: &linearised, infected: &infected, is_held: false, direction, progress };
    monodromy.settle(instance)?;
    if let Some(reason) = monodromy.samples()?.iter().find_map(|(t, state)| checked_matrices(instance, *t, state).err())
    {
        return Ok(Err(reason));
    }
    Ok(monodromy.reproduction_number()?.map(|value| Periodic { value, is_held: monodromy.is_held }))
}
