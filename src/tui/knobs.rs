//! The numbers that can be tuned: parameters, controls and initial values.

use std::collections::BTreeSet;

use crate::base::text::{round_step, rounded};
use crate::model::{Instance, Role};

/// A table lists at most this many of its elements; the filter reaches the rest.
const MOST_ELEMENTS: usize = 400;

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

/// `open` holds the tables whose elements are listed. A filter lists every element that passes it.
pub fn list(instance: &Instance, open: &BTreeSet<String>, filter: &str) -> Vec<Knob> {
    let (model, filter) = (&instance.model, filter.to_lowercase());
    let mut elements = vec![Vec::new(); model.names.families.len()];
    model.parameters().for_each(|(slot, family, element)| elements[family].push((element, slot)));
    let mut knobs = Vec::new();
    for role in [Role::Parameter, Role::Control, Role::State] {
        for (family, entry) in model.names.families.iter().enumerate().filter(|family| family.1.role == role) {
            let notes = [entry.notes.about.clone(), entry.notes.unit.as_ref().map(|unit| format!("({})", unit.value))];
            let range = model.ranges.get(&family).map(|range| range.map(|end| instance.first_value(end)));
            let whole = Knob {
                label: model.names.signature(family),
                key: entry.name.clone(),
                role,
                value: None,
                range,
                is_free: false,
                about: notes.into_iter().flatten().collect::<Vec<_>>().join(" "),
            };
            if !entry.sets.is_empty() && filter.is_empty() {
                knobs.push(whole.clone());
                if !open.contains(&entry.name) {
                    continue;
                }
            }
            let mut own = std::mem::take(&mut elements[family]);
            own.extend(
                (0..if role == Role::Parameter { 0 } else { model.names.size(family) })
                    .map(|element| (element, entry.first + element as usize)),
            );
            own.sort_unstable();
            let named =
                own.into_iter().map(|(element, index)| (model.names.element_name(family, element), element, index));
            for (label, element, index) in named
                .filter(|named| {
                    named.0.to_lowercase().contains(&filter) || whole.about.to_lowercase().contains(&filter)
                })
                .take(MOST_ELEMENTS)
            {
                let mut knob = Knob { label, key: model.names.element_key(family, element), ..whole.clone() };
                match role {
                    Role::Parameter => knob.value = Some(instance.values[index]),
                    Role::State => knob.value = Some(instance.initial[index]),
                    _ => {
                        let control = &model.controls[index];
                        (knob.value, knob.is_free) =
                            (Some(instance.first_value(control.plain())), control.pinned.is_none());
                        knob.range =
                            Some([control.min, control.max].map(|bound| instance.value_at(bound, instance.end)));
                    }
                }
                knob.range = knob.range.filter(|[low, high]| low < high && (high - low).is_finite());
                knobs.push(knob);
            }
        }
    }
    knobs
}

impl Knob {
    /// The value one key away. Without a range the step is about a tenth of the value, which so keeps its sign.
    pub fn nudged(&self, direction: isize) -> Option<f64> {
        let (value, sign) = (self.value.filter(|value| value.is_finite())?, direction as f64);
        let Some([low, high]) = self.range else {
            let step = if value == 0.0 {
                0.01
            } else {
                round_step((value * (1.0 + 1e-6 * sign * value.signum())).abs() / 10.0)
            };
            return Some(rounded(value + sign * step, 12));
        };
        let is_whole = [value, low, high].iter().all(|x| x.fract() == 0.0) && high - low >= 10.0;
        let step = round_step((high - low) / 40.0).max(f64::from(is_whole));
        let next = ((value / step + sign * (0.5 + 1e-6)).round() * step).clamp(low.min(value), high.max(value));
        Some(rounded(next, 12) + 0.0)
    }

    /// What a sweep or a branch runs over.
    pub fn span(&self) -> Option<[f64; 2]> {
        let value = self.value.filter(|value| value.is_finite())?;
        let [low, high] = self.range.unwrap_or(if value == 0.0 { [0.0, 1.0] } else { [0.1 * value, 3.0 * value] });
        Some([low.min(high), low.max(high)].map(|end| rounded(end, if self.range.is_some() { 12 } else { 2 })))
    }
}

/// Whether an override's target is this number, or an element or a bound of it.
pub fn is_about(target: &str, key: &str) -> bool {
    target.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '.']))
}
