//! The numbers that can be tuned: parameters, controls and initial values.

use std::collections::BTreeSet;

use crate::base::text::{round_step, rounded};
use crate::model::{Instance, Role};

/// A table lists at most this many of its elements; the filter reaches the rest.
const MOST_ELEMENTS: usize = 400;
/// A slider crosses its range in about this many steps.
const SLIDER_STEPS: f64 = 40.0;
/// Without a range: the step away from 0, and the multiples of the value that a sweep runs between.
const FIRST_STEP: f64 = 0.01;
const USUAL_SPAN: [f64; 2] = [0.1, 3.0];
/// Takes a value that lies just on a step to the side that it is moving to.
const LEAN: f64 = 1e-6;

#[derive(Clone)]
pub struct Knob {
    pub label: String,
    /// What an override calls it; for a table, its family.
    pub key: String,
    pub role: Role,
    /// None for a table's own row, which opens and closes it.
    pub value: Option<f64>,
    /// The file's own range, or a control's bounds.
    pub range: Option<[f64; 2]>,
    /// A control that is not pinned, which is at this value in a plain run.
    pub is_free: bool,
    pub about: String,
}

/// A family's own row, which has no value.
fn heading(instance: &Instance, family: usize) -> Knob {
    let model = &instance.model;
    let entry = &model.names.families[family];
    let unit = entry.notes.unit.as_ref().map(|unit| format!("({})", unit.value));
    Knob {
        label: model.names.signature(family),
        key: entry.name.clone(),
        role: entry.role,
        value: None,
        range: model.ranges.get(&family).map(|range| range.map(|end| instance.first_value(end))),
        is_free: false,
        about: entry.notes.about.iter().cloned().chain(unit).collect::<Vec<_>>().join(" "),
    }
}

/// Gives an element's row its value. `index` is its place among the slots, the states or the controls.
fn filled(mut knob: Knob, instance: &Instance, index: usize) -> Knob {
    match knob.role {
        Role::Parameter => knob.value = Some(instance.values[index]),
        Role::State => knob.value = Some(instance.initial[index]),
        _ => {
            let control = &instance.model.controls[index];
            knob.value = Some(instance.first_value(control.plain()));
            knob.is_free = control.pinned.is_none();
            knob.range = Some([control.min, control.max].map(|bound| instance.value_at(bound, instance.end)));
        }
    }
    knob.range = knob.range.filter(|[low, high]| low < high && (high - low).is_finite());
    knob
}

/// `open` holds the tables whose elements are listed. A filter lists every element that passes it.
pub fn list(instance: &Instance, open: &BTreeSet<String>, filter: &str) -> Vec<Knob> {
    let names = &instance.model.names;
    let filter = filter.to_lowercase();
    let passes = |text: &str| text.to_lowercase().contains(&filter);
    let mut slots = vec![Vec::new(); names.families.len()];
    instance.model.parameters().for_each(|(slot, family, element)| slots[family].push((element, slot)));
    let mut knobs = Vec::new();
    for role in [Role::Parameter, Role::Control, Role::State] {
        for (family, entry) in names.families.iter().enumerate().filter(|family| family.1.role == role) {
            let whole = heading(instance, family);
            if !entry.sets.is_empty() && filter.is_empty() {
                knobs.push(whole.clone());
                if !open.contains(&entry.name) {
                    continue;
                }
            }
            let mut elements = match role {
                Role::Parameter => std::mem::take(&mut slots[family]),
                _ => (0..names.size(family)).zip(entry.first..).collect(),
            };
            elements.sort_unstable();
            let listed = |(element, index): (u64, usize)| {
                let label =
                    Some(names.element_name(family, element)).filter(|label| passes(label) || passes(&whole.about))?;
                Some(filled(Knob { label, key: names.element_key(family, element), ..whole.clone() }, instance, index))
            };
            knobs.extend(elements.into_iter().filter_map(listed).take(MOST_ELEMENTS));
        }
    }
    knobs
}

impl Knob {
    /// The value one key away. Without a range the step is about a tenth of the value, which so keeps its sign.
    pub fn nudged(&self, direction: isize) -> Option<f64> {
        let value = self.value.filter(|value| value.is_finite())?;
        let sign = direction as f64;
        let Some([low, high]) = self.range else {
            let step = if value == 0.0 {
                FIRST_STEP
            } else {
                round_step((value * (1.0 + LEAN * sign * value.signum())).abs() / 10.0)
            };
            return Some(rounded(value + sign * step, 12));
        };
        let is_whole = [value, low, high].iter().all(|x| x.fract() == 0.0) && high - low >= 10.0;
        let step = round_step((high - low) / SLIDER_STEPS).max(f64::from(is_whole));
        let next = ((value / step + sign * (0.5 + LEAN)).round() * step).clamp(low.min(value), high.max(value));
        Some(rounded(next, 12) + 0.0)
    }

    /// What a sweep or a branch runs over.
    pub fn span(&self) -> Option<[f64; 2]> {
        let value = self.value.filter(|value| value.is_finite())?;
        let [low, high] =
            self.range.unwrap_or(if value == 0.0 { [0.0, 1.0] } else { USUAL_SPAN.map(|times| times * value) });
        Some([low.min(high), low.max(high)].map(|end| rounded(end, if self.range.is_some() { 12 } else { 2 })))
    }
}

/// Whether an override's target is this number, or an element or a bound of it.
pub fn is_about(target: &str, key: &str) -> bool {
    target.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '.']))
}
