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
use crate::expr::{Id, Uses, Var};
use crate::fit::Stream;
use crate::model::{Along, Family, Model, Reading, Role, Trigger};
use crate::scenario::Choice;

const MOST_UNUSED: usize = 12;

/// Fails with the errors of the study, its variants, sweeps and checks. Returns the warnings.
pub fn lint(study: &Study) -> Result<Vec<Diagnostic>> {
    let instance = study.instance()?;
    let catalog = &study.catalog;
    let mut faults = Faults::default();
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
    warnings.extend(never_used(&instance.model, &used));
    Ok(warnings)
}

fn never_used(model: &Model, used: &FxHashSet<usize>) -> Vec<Diagnostic> {
    let is_unused =
        |(at, family): &(usize, &Family)| matches!(family.role, Role::Parameter | Role::Control) && !used.contains(at);
    let warning = |(_, family): (usize, &Family)| {
        Diagnostic::at(&family.span, format!("`{}` is never used", family.name))
            .help("remove it, or look for a slip where it was meant to stand")
    };
    model.names.families.iter().enumerate().filter(is_unused).take(MOST_UNUSED).map(warning).collect()
}

/// The parameters and controls that some expression reads.
fn used_families(model: &Model) -> FxHashSet<usize> {
    let roots = all_expressions(model);
    let read = |kind: Uses| model.graph.variables(&roots, kind).into_iter().map(Var::index);
    let parameters = read(Uses::PARAMETER).filter_map(|slot| Some(model.slots[slot].element?.0));
    parameters.chain(read(Uses::CONTROL).map(|control| model.controls[control].family)).collect()
}

fn all_expressions(model: &Model) -> Vec<Id> {
    let mut roots: Vec<Id> = vec![model.start, model.end];
    roots.extend(model.period);
    roots.extend(model.unknowns.iter().flat_map(|unknown| unknown.nodes()));
    roots.extend(model.observed.iter().flat_map(|observed| observed.argument.into_iter().chain([observed.expected])));
    for implicit in &model.implicit {
        roots.extend(implicit.sides.iter().map(|side| side.0).chain(implicit.range));
    }
    roots.extend(model.states.iter().flat_map(|state| [state.rate, state.initial]));
    roots.extend(model.slots.iter().map(|slot| slot.definition));
    for control in &model.controls {
        roots.extend([control.min, control.max, control.baseline].into_iter().chain(control.pinned));
    }
    roots.extend(model.definitions.iter().chain(&model.metrics).map(|named| named.value));
    roots.extend(model.checks.iter().chain(model.under_operands.values()));
    roots.extend(model.input_points.iter().flatten().chain(model.ranges.values().flatten()));
    roots.extend(model.new_infections.iter().chain(&model.disease_free).flatten().map(|entry| entry.1));
    roots.extend(model.written_costates.iter().map(|entry| entry.1));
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
    roots
}
