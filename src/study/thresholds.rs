//! The reproduction numbers as metrics, and when `r0()` alone would mislead.

use crate::analysis::reproduction::{Finding, periodic, r_start, reproduction};
use crate::analysis::timing::{Timing, timing};
use crate::base::text::{number, rounded};
use crate::base::{Diagnostic, Error, Progress, Result};
use crate::expr::{Id, Node, Var};
use crate::model::{Instance, Model, Reading};

/// Up to this many infected states, a reproduction number is cheap enough to be found unasked, again and again.
const MOST_INFECTED: usize = 24;

pub const NO_PERIOD: &str = "the model changes with time, but no period was found; give `period` under [model]";

pub fn has_cheap_r0(model: &Model) -> bool {
    (1..=MOST_INFECTED).contains(&model.infected().len())
}

/// Whether R0 joins the metrics of a model that is fitted, which it does if none has that name or that meaning.
pub fn adds_r0(instance: &Instance, progress: &Progress) -> bool {
    let model = &instance.model;
    let is_r0 = |node: Id| match model.graph.node(node) {
        Node::Var(reading @ Var::Reading(_)) => model.readings[reading.index()] == Reading::R0,
        _ => false,
    };
    !model.observed.is_empty()
        && model.metrics.iter().all(|metric| metric.name != "R0" && !is_r0(metric.value))
        && has_cheap_r0(model)
        && r0_or_nan(instance, &progress.quiet()).is_finite()
}

pub fn r0_or_nan(instance: &Instance, progress: &Progress) -> f64 {
    reproduction(instance, progress).ok().and_then(Result::ok).map_or(f64::NAN, |found| found.value)
}

/// A model that does not change with time has every period, and this is then its R0.
pub fn r0_periodic(instance: &Instance, progress: &Progress) -> Result<Finding<f64>> {
    Ok(match timing(instance) {
        Timing::Steady => reproduction(instance, progress)?.map(|found| found.value),
        Timing::Periodic(cycle) => periodic(instance, &cycle, progress)?.map(|found| found.value),
        Timing::Changing => Err(NO_PERIOD.into()),
    })
}

/// The value of `r0()`, `r_start()` or `r0_periodic()`, with why it has none or may mislead.
pub fn threshold(reading: &Reading, instance: &Instance, progress: &Progress) -> Result<(Option<f64>, Option<String>)> {
    let (name, finding) = match reading {
        Reading::RStart => ("r_start()", r_start(instance)),
        Reading::R0Periodic => ("r0_periodic()", r0_periodic(instance, progress)?),
        _ => ("R0", reproduction(instance, progress)?.map(|found| found.value)),
    };
    Ok(match finding {
        Ok(r0) if *reading == Reading::R0 => (Some(r0), contradiction(instance, r0, progress)?),
        Ok(value) => (Some(value), None),
        Err(reason) => (None, Some(format!("{name} has no value: {}", Error::failed(reason).summary()))),
    })
}

/// Whether a reproduction number is above 1 by more than its own error.
pub fn invades(number: f64) -> bool {
    rounded(number, 8) > 1.0
}

/// A warning if another reproduction number lies on the other side of 1 from R0.
pub fn contradiction(instance: &Instance, r0: f64, progress: &Progress) -> Result<Option<String>> {
    let differs = |other: &f64| invades(*other) != invades(r0);
    if let Timing::Periodic(cycle) = timing(instance) {
        if instance.model.infected().len() > MOST_INFECTED {
            return Ok(Some(frozen_in_a_cycle(cycle.period)));
        }
        if let Some(value) = periodic(instance, &cycle, progress)?.ok().map(|found| found.value).filter(differs) {
            return Ok(Some(format!(
                "r0() is {} with time frozen at the start, but r0_periodic(), which decides, is {}",
                number(r0),
                number(value)
            )));
        }
    }
    Ok(r_start(instance).ok().filter(differs).map(|start| {
        let can = if invades(start) { "can" } else { "cannot" };
        format!("r0() is {}, but r_start() is {}: at the start the disease {can} invade", number(r0), number(start))
    }))
}

fn frozen_in_a_cycle(period: f64) -> String {
    format!("r0() freezes time at the start, but the model repeats every {}: see r0_periodic()", number(period))
}

/// A metric has no room to say that its infected states are a guess.
pub fn inferred_for_metric(model: &Model) -> Option<Diagnostic> {
    let needs_infected = |reading: &Reading| {
        matches!(
            reading,
            Reading::R0 | Reading::RStart | Reading::R0Periodic | Reading::Endemic(_) | Reading::Growth { .. }
        )
    };
    let said = model.inference().filter(|_| model.readings.iter().any(needs_infected))?;
    Some(Diagnostic::new(said).help("to confirm or change them, list them in `infected` under [model]"))
}

/// What can be said without solving: a periodic model is asked only for its frozen R0.
pub fn frozen_r0(instance: &Instance) -> Option<Diagnostic> {
    let reads = |reading: Reading| instance.model.readings.contains(&reading);
    match (reads(Reading::R0) && !reads(Reading::R0Periodic)).then(|| timing(instance))? {
        Timing::Periodic(cycle) => Some(Diagnostic::new(frozen_in_a_cycle(cycle.period))),
        _ => None,
    }
}
