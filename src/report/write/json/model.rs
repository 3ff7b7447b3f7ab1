//! A model and its dimensions as JSON.

use serde_json::{Map, Value, json};

use super::values::{merged, states, timeline};
use crate::analysis::groups::{self, Scaling};
use crate::control::derivation::derive;
use crate::model::Instance;
use crate::scenario::Input;

/// The costate equations that are written out.
const MOST_COSTATES: usize = 200;

/// The rows of the inputs that come from files.
fn as_read<'a>(instance: &Instance, inputs: impl Iterator<Item = &'a Input>) -> Map<String, Value> {
    let rows = |input: &Input| {
        let series = input.series()?;
        let origin = if series.since_start { instance.start } else { 0.0 };
        let (at, values): (Vec<f64>, Vec<f64>) = series.points.iter().map(|point| (origin + point.0, point.1)).unzip();
        let own = json!({ "values": values, "skipped": series.skipped });
        Some((input.name.text.clone(), merged(timeline(instance, &at), own)))
    };
    inputs.filter_map(rows).collect()
}

pub fn scaling(instance: &Instance, scaling: &Scaling) -> Value {
    let families = &instance.model.names.families;
    let exponent = |power: &num_rational::Ratio<i64>| {
        if power.is_integer() {
            json!(power.to_integer())
        } else {
            json!(*power.numer() as f64 / *power.denom() as f64)
        }
    };
    let group = |group: &groups::Product| {
        group.iter().map(|(family, power)| (families[*family].name.clone(), exponent(power))).collect::<Map<_, _>>()
    };
    let dimensions =
        scaling.dimensions.of.iter().zip(families).filter_map(|(dimension, family)| {
            Some((family.name.clone(), json!(dimension.as_ref()?.describe(instance))))
        });
    let value = |group| groups::value(instance, group).filter(|[low, high]| low == high).map(|[value, _]| value);
    json!({
        "groups": scaling.groups.iter().map(group).collect::<Vec<_>>(),
        "values": scaling.groups.iter().map(value).collect::<Vec<_>>(),
        "scales": scaling.scales.iter().map(|&family| &families[family].name).collect::<Vec<_>>(),
        "dimensions": dimensions.collect::<Map<_, _>>(),
        "equations": scaling.equations,
    })
}

pub fn model(instance: &Instance) -> Value {
    let model = &instance.model;
    let definitions = instance.model.definition_names();
    let parameters =
        (0..model.slots.len()).filter_map(|slot| Some((model.slot_name(slot)?, json!(instance.values[slot]))));
    let rates = model
        .states
        .iter()
        .map(|state| (state.name.clone(), json!(instance.print(&model.graph, state.rate, &definitions))));
    let derived = derive(instance, MOST_COSTATES).ok().map(|derived| {
        let costates =
            derived.costates.into_iter().map(|[name, rate, last]| (name, json!({ "rate": rate, "final": last })));
        let laws = derived.laws.into_iter().map(|(name, law)| (name, json!(law.to_string().trim_start_matches("= "))));
        json!({
            "hamiltonian": derived.hamiltonian, "costates": costates.collect::<Map<_, _>>(),
            "laws": laws.collect::<Map<_, _>>(),
        })
    });
    let own = json!({
        "title": model.spec.title, "start": instance.start, "end": instance.end,
        "parameters": parameters.collect::<Map<_, _>>(),
        "initial": states(instance, &instance.initial), "rates": rates.collect::<Map<_, _>>(),
        "inputs": as_read(instance, model.spec.inputs.iter()),
        "observations": as_read(instance, model.spec.observations.iter().map(|stream| &stream.data)),
    });
    merged(own, derived.unwrap_or_default())
}
