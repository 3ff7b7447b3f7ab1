//! What can be amiss with a plan for an outbreak of which a part has been observed.

use super::Study;
use crate::base::text::{number, some_of};
use crate::fit::Stream;
use crate::model::{Control, Instance};
use crate::ode::Trajectory;

/// The times at which a plan is compared with what was done, over the observed part of the run.
const SAMPLES: u32 = 200;
/// A control has moved if it is this share of its range from its baseline.
const MOVED: f64 = 0.005;

/// The unknowns that nothing has set are still first guesses.
fn unfitted(study: &Study, instance: &Instance) -> Option<String> {
    let model = &instance.model;
    let variants = study.catalog.spec.layers(&study.choice.variants).ok()?;
    let set = model.slots_set_by(variants.iter().flat_map(|layer| layer.iter()).chain(study.choice.overrides()));
    let unknowns = study.unknowns(instance).ok()?;
    let guessed = unknowns.iter().filter(|unknown| !set.contains(&unknown.slot) && !unknown.name.ends_with(".spread"));
    let names = some_of(guessed.map(|unknown| format!("`{}`", unknown.name)), 3);
    let what = if study.robust.is_some() { "the metrics and the ordinary plan are" } else { "this plan is" };
    (!names.is_empty()).then(|| {
        format!("{what} for the first guesses of {names}; to use the estimates, add `--fitted`, or press f in view 8")
    })
}

/// The data were made with each control at its baseline, and no plan can change that any more.
fn acts_in_the_past(plan: &Trajectory) -> Option<String> {
    let instance = plan.instance();
    let streams = Stream::all(instance).ok()?;
    let last = streams.iter().filter_map(|stream| stream.rows.last()).map(|row| row.t).reduce(f64::max)?;
    let time = |k: u32| instance.start + (last - instance.start) * (f64::from(k) + 0.5) / f64::from(SAMPLES);
    let has_moved = |control: &&Control| {
        let mut probes = [control.value, control.plain(), control.min, control.max].map(|node| plan.probe(node));
        (0..SAMPLES).any(|k| {
            let [value, baseline, min, max] = probes.each_mut().map(|probe| probe.at(time(k), false));
            let range = if (max - min).is_finite() { max - min } else { value.abs().max(baseline.abs()) };
            range > 0.0 && (value - baseline).abs() > MOVED * range
        })
    };
    let control = instance.model.controls.iter().find(has_moved)?;
    Some(format!(
        "the plan changes `{}` before the last observation, at {}; if that is the past, close its bounds until then, \
         as in `max = \"if(t < {}, 0, 1)\"`",
        control.name,
        instance.describe_time(last),
        number(last)
    ))
}

pub fn warnings(study: &Study, plan: &Trajectory) -> Vec<String> {
    if plan.instance().model.observed.is_empty() {
        return Vec::new();
    }
    unfitted(study, plan.instance()).into_iter().chain(acts_in_the_past(plan)).collect()
}
