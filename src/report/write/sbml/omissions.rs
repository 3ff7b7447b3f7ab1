//! What a scenario holds and SBML cannot.

use crate::base::text::number;
use crate::expr::{Binary, Node, Uses};
use crate::model::{Instance, Trigger};

/// Sentences for the user, which the file's notes repeat.
pub fn omissions(instance: &Instance) -> Vec<String> {
    let model = &instance.model;
    let spec = &model.spec;
    let parts = [
        (true, format!("the run's length of {}", number(instance.span()))),
        (spec.clock.date.is_some(), "dates".into()),
        (model.names.families.iter().any(|family| family.notes.unit.is_some()), "the names' units".into()),
        (!model.ranges.is_empty(), "ranges".into()),
        (!spec.infected.is_empty(), "which states are infected".into()),
        (spec.new_infections.is_some() || spec.disease_free.is_some(), "the choices for R0".into()),
        (!model.controls.is_empty(), "the controls' bounds".into()),
        (model.objective.is_some(), "the objective".into()),
        (!spec.costates.is_empty(), "costates".into()),
        (!model.metrics.is_empty(), "metrics".into()),
        (!spec.unknowns.is_empty(), "unknowns".into()),
        (!spec.observations.is_empty(), "observations".into()),
        (!spec.variants.is_empty(), "variants not in force".into()),
        (!spec.sweeps.is_empty(), "sweeps".into()),
        (!spec.checks.is_empty(), "checks".into()),
        (spec.solver.method.is_some() || spec.solver.step.is_some(), "the solver's settings".into()),
    ];
    let left_out: Vec<String> = parts.into_iter().filter(|part| part.0).map(|part| part.1).collect();
    let is_instant =
        |id| matches!(model.graph.node(id), Node::Binary(Binary::Equal, ..)) && model.graph.uses(id, Uses::TIME);
    let is_fleeting = |trigger: &Trigger| match *trigger {
        Trigger::When(condition) if super::events::timed(instance, condition).is_none() => {
            model.graph.reachable(&[condition]).into_iter().any(is_instant)
        }
        _ => false,
    };
    let changes = [
        (!model.controls.is_empty(), "Each control is at its baseline or its pin.".into()),
        (!model.implicit.is_empty(), "A parameter that is solved for is fixed at its value.".into()),
        (instance.start != 0.0, format!("SBML's time 0 is t = {}.", number(instance.start))),
        (
            model.events.iter().any(|event| is_fleeting(&event.trigger)),
            "Other programs may miss a condition that holds only for an instant.".into(),
        ),
    ];
    let changes = changes.into_iter().filter(|change| change.0).map(|change| change.1);
    [format!("Left out of the SBML: {}.", left_out.join(", "))].into_iter().chain(changes).collect()
}
