//! Everything that can be found wrong with a scenario without solving it.

use rustc_hash::FxHashSet;

use super::cautions::{cautions, doubts};
use super::solved::uses_sweep;
use super::thresholds::frozen_r0;
use super::verify::study_of;
use super::{Grid, Study};
use crate::base::error::Faults;
use crate::base::{Diagnostic, Result, Text};
use crate::control::derivation::compare_written;
use crate::expr::{Id, Uses};
use crate::fit::Stream;
use crate::model::{Along, Model, Reading, Role, Trigger};
use crate::scenario::Choice;

/// Fails with the errors of the study, its variants, sweeps and checks. Returns the warnings.
pub fn lint(study: &Study) -> Result<Vec<Diagnostic>> {
    let (instance, catalog, mut faults) = (study.instance()?, &study.catalog, Faults::default());
    let mut used = used_families(&instance.model);
    for variant in &catalog.spec.variants {
        let choice = Choice { variants: vec![Text::standalone("variant", &variant.name)], ..Choice::default() };
        let other = faults
            .keep(Study::new(catalog.clone()).then(&choice).instance())
            .filter(|other| !std::sync::Arc::ptr_eq(&other.model, &instance.model));
        used.extend(other.iter().flat_map(|other| used_families(&other.model)));
    }
    for sweep in &catalog.spec.sweeps {
        faults.keep(Grid::new(sweep.clone()).and_then(|grid| grid.validate(&Study::new(catalog.clone()))));
    }
    for checked in catalog.spec.checks.iter().map(|check| study_of(catalog, check)).chain([study.clone()]) {
        faults.keep(checked.settings().and(checked.instance()).and_then(|instance| uses_sweep(&checked, &instance)));
    }
    let mut warnings = faults.keep(compare_written(&instance)).unwrap_or_default();
    faults.keep(instance.model.require_choices_apart());
    faults.keep(study.unknowns(&instance));
    faults
        .keep(Stream::all(&instance).and_then(|streams| streams.iter().try_for_each(|stream| stream.check(&instance))));
    faults.keep(crate::control::check_bounds(&instance));
    faults.finish()?;
    warnings.extend(doubts(study).into_iter().chain(cautions(&instance)).chain(frozen_r0(&instance)));
    let families = instance.model.names.families.iter().enumerate();
    for (_, unused) in families
        .filter(|(family, entry)| matches!(entry.role, Role::Parameter | Role::Control) && !used.contains(family))
        .take(12)
    {
        warnings.push(
            Diagnostic::at(&unused.span, format!("`{}` is never used", unused.name))
                .help("remove it, or look for a slip where it was meant to stand"),
        );
    }
    Ok(warnings)
}

fn used_families(model: &Model) -> FxHashSet<usize> {
    let mut roots: Vec<Id> = vec![model.start, model.end];
    roots.extend(model.period);
    roots.extend(model.unknowns.iter().flat_map(|unknown| unknown.nodes()));
    roots.extend(model.observed.iter().flat_map(|observed| observed.argument.into_iter().chain([observed.expected])));
    roots.extend(
        model.implicit.iter().flat_map(|implicit| implicit.sides.iter().map(|side| side.0).chain(implicit.range)),
    );
    roots.extend(
        model
            .states
            .iter()
            .flat_map(|state| [state.rate, state.initial])
            .chain(model.slots.iter().map(|slot| slot.definition)),
    );
    roots.extend(
        model
            .controls
            .iter()
            .flat_map(|control| [control.min, control.max, control.baseline].into_iter().chain(control.pinned)),
    );
    roots.extend(
        model
            .definitions
            .iter()
            .chain(&model.metrics)
            .map(|named| named.value)
            .chain(model.checks.iter().chain(model.under_operands.values()).copied()),
    );
    roots.extend(model.input_points.iter().flatten().chain(model.ranges.values().flatten()));
    roots.extend(
        model
            .new_infections
            .iter()
            .chain(&model.disease_free)
            .flatten()
            .map(|entry| entry.1)
            .chain(model.written_costates.iter().map(|entry| entry.1)),
    );
    for event in &model.events {
        roots.extend(event.set.iter().map(|set| set.1));
        match &event.trigger {
            Trigger::At(times) => roots.extend(times),
            Trigger::Every(node) | Trigger::When(node) => roots.push(*node),
        }
    }
    if let Some(objective) = &model.objective {
        roots.extend(
            objective.constraints.iter().flat_map(|limit| [limit.quantity.0, limit.limit.0]).chain([objective.value]),
        );
        roots.extend(objective.chosen.iter().flat_map(|chosen| chosen.range));
    }
    for reading in &model.readings {
        match *reading {
            Reading::Along(Along::At(time) | Along::After(time), node) => roots.extend([time, node]),
            Reading::Along(_, node) | Reading::Baseline(node) | Reading::Endemic(node) => roots.push(node),
            _ => {}
        }
    }
    let parameters = model
        .graph
        .variables(&roots, Uses::PARAMETER)
        .into_iter()
        .filter_map(|var| Some(model.slots[var.index()].element?.0));
    parameters
        .chain(model.graph.variables(&roots, Uses::CONTROL).into_iter().map(|var| model.controls[var.index()].family))
        .collect()
}
