//! The Hamiltonian, the costate equations and the control law, derived from the model.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::law::{Law, Shape};
use super::statement::{objective, seen_states};
use crate::base::{Diagnostic, Result};
use crate::expr::algebra::tidy;
use crate::expr::{Graph, Id, Uses, Var};
use crate::model::{Instance, Model, Objective};

/// The minimum principle for the user's own objective, in a graph that extends the model's.
pub struct Principle {
    pub graph: Graph,
    pub hamiltonian: Id,
    /// For each state, the rate of its costate and the costate's final value.
    pub rates: Vec<Id>,
    pub finals: Vec<Id>,
    /// For each control, the Hamiltonian's slope in it.
    pub slopes: Vec<Id>,
}

impl Principle {
    pub fn of(model: &Model) -> Result<Arc<Self>> {
        let objective = objective(model)?;
        Ok(model.cached(0, || Self::new(model, objective)))
    }

    fn new(model: &Model, objective: &Objective) -> Self {
        let mut graph = model.graph.clone();
        let costate = |graph: &mut Graph, state: usize| graph.var(Var::Costate(state as u32));
        let mut terms = vec![objective.parts.running];
        for flow in &model.flows {
            let (gains, losses): (Vec<_>, Vec<_>) = flow.changes().partition(|change| change.1 > 0.0);
            let [gained, lost] = [gains, losses].map(|changes| {
                let worth = |(state, change): (usize, f64)| {
                    let count = graph.constant(change.abs());
                    let price = costate(&mut graph, state);
                    graph.mul(count, price)
                };
                let parts: Vec<Id> = changes.into_iter().map(worth).collect();
                graph.sum(&parts)
            });
            let difference = graph.sub(gained, lost);
            terms.push(graph.mul(difference, flow.rate));
        }
        for (index, state) in model.states.iter().enumerate().filter(|state| !state.1.has_flows) {
            let own = costate(&mut graph, index);
            terms.push(graph.mul(own, state.rate));
        }
        let hamiltonian = graph.sum(&terms);
        let mut gradient = |root: Id, kind: Uses, count: usize| {
            let mut slopes = vec![Id::ZERO; count];
            graph
                .jacobian(&[root], kind, |var| Some(var.index()))
                .iter()
                .for_each(|entry| slopes[entry.column] = entry.value);
            slopes
        };
        let (by_state, finals) = (
            gradient(hamiltonian, Uses::STATE, model.states.len()),
            gradient(objective.parts.terminal, Uses::STATE, model.states.len()),
        );
        let slopes = gradient(hamiltonian, Uses::CONTROL, model.controls.len());
        Self { rates: by_state.into_iter().map(|slope| graph.neg(slope)).collect(), graph, hamiltonian, finals, slopes }
    }
}

/// The principle as text.
pub struct Derivation {
    pub hamiltonian: String,
    /// Each costate's name, its rate and its final value.
    pub costates: Vec<[String; 3]>,
    /// Each free control's name, and the law or condition that gives it.
    pub laws: Vec<(String, Law)>,
    /// How many more costates there are.
    pub left_out: usize,
}

struct Writer<'a> {
    instance: &'a Instance,
    graph: Graph,
    definitions: FxHashMap<Id, &'a str>,
}

impl<'a> Writer<'a> {
    fn new(instance: &'a Instance, principle: &Principle) -> Self {
        Self { instance, graph: principle.graph.clone(), definitions: instance.model.definition_names() }
    }

    fn plain(&self, node: Id) -> String {
        self.instance.print(&self.graph, node, &self.definitions)
    }

    fn tidy(&mut self, node: Id) -> String {
        let tidied = tidy(&mut self.graph, node, Uses::COSTATE, &|id| self.definitions.contains_key(&id));
        self.plain(tidied)
    }

    fn law(&mut self, control: usize, slope: Id) -> (String, Law) {
        let model = &self.instance.model;
        let keep = |id: Id| self.definitions.contains_key(&id);
        let shape = Shape::of(&mut self.graph, slope, Var::Control(control as u32), &keep);
        let law = Law {
            shape: shape.printed(|node| self.plain(node)),
            bounds: bounds(self.instance, control, &self.definitions),
            maximize: model.maximizes(),
        };
        (model.controls[control].name.clone(), law)
    }
}

/// A control's lower and upper bound as text; None for one that does not bind.
pub fn bounds(instance: &Instance, control: usize, definitions: &FxHashMap<Id, &str>) -> [Option<String>; 2] {
    let graph = &instance.model.graph;
    let control = &instance.model.controls[control];
    let is_open = |bound: Id| !graph.uses(bound, Uses::CLOCK) && instance.first_value(bound).is_infinite();
    [control.min, control.max].map(|bound| (!is_open(bound)).then(|| instance.print(graph, bound, definitions)))
}

pub(super) fn derive_laws(instance: &Instance, principle: &Principle, controls: &[usize]) -> Vec<(String, Law)> {
    let mut writer = Writer::new(instance, principle);
    controls.iter().map(|&control| writer.law(control, principle.slopes[control])).collect()
}

/// Writes out at most `most` costates and laws, element by element.
pub fn derive(instance: &Instance, most: usize) -> Result<Derivation> {
    let (model, principle) = (&instance.model, Principle::of(&instance.model)?);
    let mut writer = Writer::new(instance, &principle);
    let costate = |state: usize| {
        [model.costate_name(state), writer.tidy(principle.rates[state]), writer.tidy(principle.finals[state])]
    };
    let costates = (0..model.states.len().min(most)).map(costate).collect();
    let law = |control: usize| writer.law(control, principle.slopes[control]);
    let laws = model.free_controls().into_iter().take(most).map(law).collect();
    let left_out = model.states.len().saturating_sub(most);
    Ok(Derivation { hamiltonian: writer.plain(principle.hamiltonian), costates, laws, left_out })
}

/// Written and derived costate equations are compared at this many points, spread over the run.
const POINTS: usize = 40;

/// A warning for each written costate equation that differs from the derived one at points spread over the problem.
/// Costates that are 0 throughout are taken as 0, since papers leave them out.
pub fn compare_written(instance: &Instance) -> Result<Vec<Diagnostic>> {
    let model = &instance.model;
    if model.written_costates.is_empty() {
        return Ok(Vec::new());
    }
    let (principle, seen) = (Principle::of(model)?, seen_states(model, objective(model)?));
    let largest = instance.initial.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let mut writer = Writer::new(instance, &principle);
    let mut warnings = Vec::new();
    for (state, written, span) in &model.written_costates {
        let differs_at = |point: usize| {
            let spread = |k: usize| 0.01 + 0.99 * ((point + 1) as f64 * (k as f64 + 2.5).sqrt() * 7.3).fract();
            let t = instance.start + point as f64 / (POINTS - 1) as f64 * instance.span();
            let values = principle.graph.evaluate(&[*written, principle.rates[*state]], |var| match var {
                Var::State(_) => {
                    spread(3 * var.index() + 1)
                        * Some(instance.initial[var.index()])
                            .filter(|&x| x != 0.0 && point.is_multiple_of(2))
                            .unwrap_or(largest.max(1e-3))
                }
                Var::Costate(_) => {
                    (spread(3 * var.index() + 2) - 0.3) * f64::from(seen.binary_search(&var.index()).is_ok())
                }
                Var::Control(_) => spread(3 * var.index() + 3),
                _ => instance.known(var, t),
            });
            (values[0] - values[1]).abs() > 1e-10 * values[0].abs().max(values[1].abs()).max(1e-4)
                || values[0].is_nan() != values[1].is_nan()
        };
        if (0..POINTS).any(differs_at) {
            let name = model.costate_name(*state);
            let derived = format!("the model gives {name}' = {}", writer.tidy(principle.rates[*state]));
            warnings.push(
                Diagnostic::at(span, format!("the written equation of `{name}` differs from the derived one"))
                    .help(derived),
            );
        }
    }
    Ok(warnings)
}
