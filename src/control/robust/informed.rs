//! The objective of each draw's own optimum.
//!
//! The first draws are solved in full. If their starts all agree, the problem is taken to have one valley, and each
//! later draw gets one start and is refined only until its cost settles.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::base::{Progress, Result};
use crate::control::driver::{optimize, settled_objective};
use crate::model::Draw;

/// A second valley that none of these meets is likely to matter in under a tenth of the draws.
const SOLVED_IN_FULL: usize = 16;

pub fn own_objectives(draws: &[Draw], held: &[usize], progress: &Progress) -> Vec<Result<f64>> {
    let quiet = progress.quiet();
    let done = AtomicUsize::new(0);
    let report = || {
        let done = done.fetch_add(1, Ordering::Relaxed);
        progress.report(Some(done as f64 / draws.len() as f64), || "finding each draw's own optimum".into());
    };
    // With whether its starts agreed.
    let in_full = |draw: &Draw| {
        let optimum = optimize(draw.instance.clone(), held, None, &quiet)?.finished()?;
        Ok((optimum.objective, optimum.evidence.rivals.is_empty() && optimum.evidence.unsettled == 0))
    };
    let (first, later) = draws.split_at(draws.len().min(SOLVED_IN_FULL));
    let first: Vec<Result<(f64, bool)>> = first.par_iter().inspect(|_| report()).map(in_full).collect();
    let has_one_valley = first.iter().all(|found| matches!(found, Ok((_, true))));
    let quickly = |draw: &Draw| {
        let settled = has_one_valley.then(|| settled_objective(draw.instance.clone(), held, &quiet)).flatten();
        settled.map_or_else(|| in_full(draw).map(|found| found.0), Ok)
    };
    let later: Vec<Result<f64>> = later.par_iter().inspect(|_| report()).map(quickly).collect();
    first.into_iter().map(|found| found.map(|found| found.0)).chain(later).collect()
}
