//! The scenario's own checks, rerun. Checks with the same settings share one solve.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Study;
use super::outcome::Outcome;
use crate::base::text::{exact, number};
use crate::base::{Error, Progress, Result};
use crate::model::Catalog;
use crate::scenario::Check;

/// A value that lies just at the edge of what is allowed may pass it by this share.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// One for each check, in the file's order.
pub struct Verdict {
    pub settings: String,
    pub computed: Option<f64>,
    pub holds: bool,
    pub error: Option<String>,
}

/// Such as `delay-10, T=90, optimised`.
fn settings(check: &Check) -> String {
    let solver = &check.solver;
    let words = [solver.solver.as_ref(), solver.method.as_ref()].into_iter().flatten().map(|name| name.value.clone());
    let numbers = [("step", solver.step), ("rtol", solver.rtol), ("atol", solver.atol), ("damping", solver.damping)];
    let numbers = numbers.into_iter().filter_map(|(name, value)| Some(format!("{name} {}", exact(value?))));
    let parts = [check.choice.describe()]
        .into_iter()
        .chain(check.is_fitted.then(|| "fitted".into()))
        .chain(check.optimize.then(|| "optimised".into()))
        .chain(words)
        .chain(numbers);
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

pub fn study_of(catalog: &Arc<Catalog>, check: &Check) -> Study {
    Study { choice: check.choice.clone(), solver: check.solver.clone(), ..Study::new(catalog.clone()) }
}

fn outcome_of<'a>(catalog: &Arc<Catalog>, check: &Check, progress: &'a Progress) -> Result<Outcome<'a>> {
    let study = study_of(catalog, check);
    let study = if check.is_fitted { study.fitted(progress)?.0 } else { study };
    Outcome::solve(&study, check.optimize, progress)
}

/// `index` is the check's place in the file.
fn judge(check: &Check, index: usize, outcome: &Result<Outcome<'_>>) -> Verdict {
    let (computed, error) = match outcome {
        Ok(outcome) => {
            let run = outcome.solved.trajectory();
            let value = outcome.value(run.instance().model.checks[index]);
            (Some(value).filter(|value| !value.is_nan()), run.solution.failure.as_ref())
        }
        Err(error) => (None, Some(error)),
    };
    let holds = match (check.expect, computed) {
        (Some(expected), Some(computed)) => (computed - expected).abs() <= check.within + ROUNDING * expected.abs(),
        (expected, computed) => expected == computed && error.is_none(),
    };
    Verdict { settings: settings(check), computed, holds, error: error.filter(|_| !holds).map(Error::summary) }
}

/// `group` has the places of checks with the same settings.
fn judge_group(catalog: &Arc<Catalog>, group: &[usize], progress: &Progress) -> Result<Vec<(usize, Verdict)>> {
    let checks = &catalog.spec.checks;
    let quiet = progress.quiet();
    let outcome = match outcome_of(catalog, &checks[group[0]], &quiet) {
        Err(error) if error.is_input() || error.is_cancelled() => return Err(error),
        outcome => outcome,
    };
    let mut verdicts = Vec::new();
    for &index in group {
        let check = &checks[index];
        let verdict = judge(check, index, &outcome);
        progress.tell(|| format!("{} = {}", check.value.span.text(), verdict.computed.map_or("none".into(), number)));
        verdicts.push((index, verdict));
    }
    Ok(verdicts)
}

pub fn verify(catalog: &Arc<Catalog>, progress: &Progress) -> Result<Vec<Verdict>> {
    let mut groups = BTreeMap::<String, Vec<usize>>::new();
    for (index, check) in catalog.spec.checks.iter().enumerate() {
        groups.entry(settings(check)).or_default().push(index);
    }
    let done = AtomicUsize::new(0);
    let judged = |(_, group): (&String, &Vec<usize>)| {
        let verdicts = judge_group(catalog, group, progress)?;
        let share = (done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / groups.len() as f64;
        progress.report(Some(share), || format!("verifying {}", catalog.spec.origin.name()));
        Ok(verdicts)
    };
    let mut verdicts: Vec<(usize, Verdict)> =
        groups.par_iter().map(judged).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    verdicts.sort_by_key(|verdict| verdict.0);
    Ok(verdicts.into_iter().map(|verdict| verdict.1).collect())
}
