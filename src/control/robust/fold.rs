//! From the optimum of a stacked model to one of the file's own.

use std::sync::Arc;

use crate::base::{Progress, Result};
use crate::control::result::{LimitReport, Optimum};
use crate::model::{Instance, Sense};
use crate::ode::{Settings, System, Trajectory};

pub fn folded(stacked: &Optimum, instance: &Instance, progress: &Progress) -> Result<Optimum> {
    let model = &instance.model;
    let stacked_model = &stacked.run.instance().model;
    // One more unit of a state is one more in every draw.
    let origins = stacked_model.stacking.iter().flat_map(|stacking| &stacking.states);
    let columns: Vec<usize> = origins.map(|origin| origin.index).collect();
    let costates = stacked.run.system.costates.as_ref().map(|costates| costates.summed(&columns, model.states.len()));
    let system = System { costates: costates.map(Arc::new), ..stacked.followed_in(instance)? };
    let report = |(constraint, sense): (usize, Sense)| {
        let is_copy = |report: &&LimitReport| stacked_model.origin_of_limit(report.constraint).index == constraint;
        joined(constraint, sense, &stacked.limits.iter().filter(is_copy).collect::<Vec<_>>())
    };
    Ok(Optimum {
        run: Trajectory::solve(system, Settings::default(), &progress.quiet())?.complete()?,
        objective: stacked.objective,
        grid_objective: stacked.grid_objective,
        evidence: stacked.evidence.clone(),
        limits: model.constraints().iter().map(|limit| limit.sense).enumerate().filter_map(report).collect(),
        warnings: stacked.warnings.clone(),
        warm: stacked.warm.clone(),
    })
}

/// A limit comes as close as in its worst draw and binds whenever it does in any. Moving it moves it in all.
fn joined(constraint: usize, sense: Sense, copies: &[&LimitReport]) -> Option<LimitReport> {
    let excess = |copy: &&&LimitReport| match sense {
        Sense::AtMost => copy.quantity - copy.limit,
        Sense::AtLeast => copy.limit - copy.quantity,
        Sense::Equal => (copy.quantity - copy.limit).abs(),
    };
    let worst = copies.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
    Some(LimitReport {
        constraint,
        violation: copies.iter().map(|copy| copy.violation).fold(0.0, f64::max),
        scale: copies.iter().map(|copy| copy.scale).fold(0.0, f64::max),
        price: copies.iter().map(|copy| copy.price).sum(),
        binds: union(copies.iter().flat_map(|copy| copy.binds.iter().copied()).collect()),
        ..**worst
    })
}

fn union(mut stretches: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    stretches.sort_by(|a, b| a.0.total_cmp(&b.0));
    stretches.dedup_by(|later, earlier| {
        let overlaps = later.0 <= earlier.1;
        if overlaps {
            earlier.1 = earlier.1.max(later.1);
        }
        overlaps
    });
    stretches
}
