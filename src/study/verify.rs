//! The scenario's own checks, rerun. Checks with the same settings share one solve.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Study;
use super::outcome::Outcome;
use crate::base::text::{exact, number};
use crate::base::{Progress, Result};
use crate::model::Catalog;
use crate::scenario::Check;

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

pub fn verify(catalog: &Arc<Catalog>, progress: &Progress) -> Result<Vec<Verdict>> {
    let (checks, mut groups) = (&catalog.spec.checks, BTreeMap::<String, Vec<usize>>::new());
    checks.iter().enumerate().for_each(|(index, check)| groups.entry(settings(check)).or_default().push(index));
    let (done, quiet) = (AtomicUsize::new(0), progress.quiet());
    let judge_group = |(settings, group): (&String, &Vec<usize>)| {
        let outcome = match outcome_of(catalog, &checks[group[0]], &quiet) {
            Err(error) if error.is_input() || error.is_cancelled() => return Err(error),
            outcome => outcome,
        };
        let judge = |&index: &usize| {
            let error =
                outcome.as_ref().map_or_else(Some, |outcome| outcome.solved.trajectory().solution.failure.as_ref());
            let computed = outcome
                .as_ref()
                .ok()
                .map(|outcome| outcome.value(outcome.solved.trajectory().instance().model.checks[index]))
                .filter(|value| !value.is_nan());
            let holds = match (checks[index].expect, computed) {
                (Some(expected), Some(computed)) => {
                    (computed - expected).abs() <= checks[index].within + 4.0 * f64::EPSILON * expected.abs()
                }
                (expected, computed) => expected == computed && error.is_none(),
            };
            progress
                .tell(|| format!("{} = {}", checks[index].value.span.text(), computed.map_or("none".into(), number)));
            (
                index,
                Verdict {
                    settings: settings.clone(),
                    computed,
                    holds,
                    error: error.filter(|_| !holds).map(|error| error.summary()),
                },
            )
        };
        let verdicts: Vec<(usize, Verdict)> = group.iter().map(judge).collect();
        let done = done.fetch_add(1, Ordering::Relaxed) + 1;
        progress
            .report(Some(done as f64 / groups.len() as f64), || format!("verifying {}", catalog.spec.origin.name()));
        Ok(verdicts)
    };
    let mut verdicts: Vec<(usize, Verdict)> =
        groups.par_iter().map(judge_group).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    verdicts.sort_by_key(|verdict| verdict.0);
    Ok(verdicts.into_iter().map(|verdict| verdict.1).collect())
}
