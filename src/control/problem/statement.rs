//! Whether a scenario states a problem that can be posed, and which states take part in it.

use crate::base::text::{number, whole};
use crate::base::{Error, Result, limits};
use crate::expr::{Id, Uses, Var};
use crate::model::{Instance, Model, Objective, Trigger};

/// `check` compares the bounds of this many controls; the optimiser compares them all.
const BOUNDS_CHECKED: usize = 100;

/// The model's objective, if it poses a problem that can be solved.
pub fn objective(model: &Model) -> Result<&Objective> {
    let objective = model.objective.as_ref().ok_or_else(|| {
        let controls =
            if model.controls.is_empty() { "[controls] such as `u = { min = 0, max = 1 }`, and " } else { "" };
        Error::input("the scenario has no objective")
            .help(format!("add {controls}[objective] such as `minimize = \"integral(I + u^2)\"`"))
    })?;
    for event in &model.events {
        if matches!(event.trigger, Trigger::When(_)) {
            return Err(Error::at(&event.span, "the optimiser cannot plan round an event with a condition")
                .help("give it a time with `at` or `every`"));
        }
        let values: Vec<Id> = event.set.iter().map(|set| set.1).collect();
        let is_free = |var: &Var| model.controls[var.index()].pinned.is_none();
        if model.graph.variables(&values, Uses::CONTROL).iter().any(is_free) {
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

/// How long a control keeps each level, if it has an `every`.
pub fn period(instance: &Instance, control: usize) -> Result<Option<f64>> {
    let entry = &instance.model.controls[control];
    let Some(period) = entry.every.map(|every| instance.first_value(every)) else { return Ok(None) };
    let span = &instance.model.names.families[entry.family].span;
    if period.is_nan() || period <= 0.0 {
        return Err(Error::at(span, format!("`{}` has `every = {}`", entry.name, number(period)))
            .help("`every` is how long each level is held, and must be above 0"));
    }
    if instance.span() / period > limits::STOPS as f64 {
        let message = format!("`{}` would change more than the limit of {} times", entry.name, whole(limits::STOPS));
        return Err(Error::at(span, message).help("lengthen `every`, or leave it out"));
    }
    Ok(Some(period.min(instance.span())))
}

pub fn crossed_bounds(instance: &Instance, control: usize, [min, max]: [f64; 2], t: f64) -> Error {
    let entry = &instance.model.controls[control];
    let message = format!(
        "`{}` has a lower bound of {} and an upper bound of {} at {}",
        entry.name,
        number(min),
        number(max),
        instance.describe_time(t)
    );
    Error::at(&instance.model.names.families[entry.family].span, message).help("`min` must not pass `max`")
}

/// Looks at the start alone; the optimiser looks at every node.
pub fn check_bounds(instance: &Instance) -> Result<()> {
    for (control, entry) in instance.model.controls.iter().enumerate().take(BOUNDS_CHECKED) {
        let [min, max] = [entry.min, entry.max].map(|node| instance.first_value(node));
        if min > max {
            return Err(crossed_bounds(instance, control, [min, max], instance.start));
        }
        period(instance, control)?;
    }
    Ok(())
}
