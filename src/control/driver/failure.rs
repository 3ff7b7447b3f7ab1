//! Why a problem has no answer: it is unbounded, infeasible, or did not converge.

use std::sync::Arc;

use super::review::Review;
use super::search::Search;
use super::setup::MOST_CELLS;
use super::starts::ROUGH;
use crate::base::text::{significant, some_of, whole};
use crate::base::{Error, Result};
use crate::control::result::{Evidence, LimitReport, Optimum, PricedPlan, Replay};
use crate::control::solve::{Ending, Solution};
use crate::control::transcribe::{Guard, Plan, Rollout};
use crate::model::{Origin, Sense};

/// A control that has grown by this factor over the meshes, and still does not settle, is growing without limit.
const GROWTH: f64 = 100.0;
/// So is a cost that has fallen to this many typical ones below 0, as it does beside a division by 0.
const PLUNGE: f64 = 1e4;
/// A spike is under this share of the run wide, measured where it is above `SPIKE_FOOT` of its height. A control with
/// a convex cost may rightly act within a thin layer, but not within this few cells.
const SPIKE_WIDTH: f64 = 1.0 / 500.0;
const SPIKE_FOOT: f64 = 0.05;
const SPIKE_CELLS: usize = 3;
/// A control without a bound is doubled, to see whether the cost minds, once it is this large.
const LARGE: f64 = 1e4;
/// Rounds of relaxing a path limit towards the least peak, and the share of its violation that each gives way.
const RELAXATIONS: usize = 4;
const GIVE: f64 = 0.7;

pub fn left_domain() -> Error {
    Error::failed("the optimiser did not converge: its plans lead to where the model is not finite")
        .help("keep the states clear of that with a limit such as `final(x) >= 0.01`, or narrow the controls' bounds")
}

/// Names the limit that had to give most. Only a solve that converged to its least violation may say "infeasible".
pub fn unmet_limits(nearest: &Solution, search: &Search<'_>) -> Result<Error> {
    let is_proven = nearest.ending == Ending::Infeasible;
    let nearest = if is_proven { with_least_peak(nearest.clone(), search)? } else { nearest.clone() };
    let optimum = Optimum::of(&PricedPlan::of(&nearest), Replay::AsPlanned, Evidence::default(), search.progress)?;
    Ok(match is_proven {
        true => passed_limit(&optimum, "the problem is infeasible: no plan can keep"),
        false => passed_limit(&optimum, "the optimiser did not converge: it found no plan that keeps"),
    })
}

/// The solver minimises the sum of a limit's violations. As the limit gives way, that comes to the least peak.
fn with_least_peak(mut nearest: Solution, search: &Search<'_>) -> Result<Solution> {
    let on = nearest.iterate.plan.on.clone();
    let model = &on.instance.model;
    // The copies of a limit in the draws of a robust plan give way together.
    let origins: Vec<Origin> = on.problem.limits.iter().map(|&limit| model.origin_of_limit(limit)).collect();
    let has_peak = |limit: usize| limit < on.problem.path_limits() || origins[limit].draw.is_some();
    for _ in 0..if (0..origins.len()).any(has_peak) { RELAXATIONS } else { 0 } {
        let mut plan = nearest.iterate.plan.clone();
        let mut peaks = vec![0.0f64; origins.len()];
        for (row, &excess) in plan.on.rows.all.iter().zip(&nearest.iterate.rollout.excess) {
            if has_peak(row.limit) && !row.is_equality {
                let peak = &mut peaks[origins[row.limit].index];
                *peak = peak.max(excess);
            }
        }
        let shifts = &mut Arc::make_mut(&mut plan.on.scales).shifts;
        shifts.iter_mut().zip(&origins).for_each(|(shift, origin)| *shift += GIVE * peaks[origin.index]);
        let sources = plan.on.mesh.sources_in(&plan.on.mesh);
        let relaxed = search.solve(nearest.iterate.warm(plan, &sources, ROUGH.barrier.sqrt(), false), ROUGH)?;
        if relaxed.ending != Ending::Infeasible {
            break;
        }
        nearest = relaxed;
    }
    Ok(nearest)
}

pub fn passed_limit(nearest: &Optimum, claim: &str) -> Error {
    let model = &nearest.run.instance().model;
    let constraints = model.constraints();
    let Some(worst) = nearest.worst_limit() else { return Error::failed("the optimiser did not converge") };
    let limit = &constraints[worst.constraint];
    let shared_digits = (worst.limit / (worst.quantity - worst.limit)).abs().log10().clamp(0.0, 7.0) as usize;
    let [reached, asked] = [worst.quantity, worst.limit].map(|value| significant(value, 5 + shared_digits));
    let origin = |report: &LimitReport| model.origin_of_limit(report.constraint);
    let is_other = |other: &&LimitReport| origin(other).index != origin(worst).index;
    let mut others: Vec<&LimitReport> =
        nearest.limits.iter().filter(is_other).filter(|other| other.violation > 1e-3 * worst.violation).collect();
    others.sort_by(|a, b| origin(a).index.cmp(&origin(b).index).then(b.violation.total_cmp(&a.violation)));
    others.dedup_by_key(|other| origin(other).index);
    let others = others
        .iter()
        .map(|other| format!("`{}` to {}", constraints[other.constraint].quantity.1, significant(other.quantity, 5)));
    let binding = nearest.limits.iter().filter(is_other).filter(|other| other.price != 0.0);
    let mut binding: Vec<String> = binding.map(|other| format!("`{}`", constraints[other.constraint].name)).collect();
    binding.sort_unstable();
    binding.dedup();
    let alongside = match some_of(binding, 3) {
        names if names.is_empty() => names,
        names => format!(" together with {names}"),
    };
    let draw = model.stacking.as_ref().zip(origin(worst).draw).map(|(stacking, draw)| &stacking.draws[draw]);
    let help = match some_of(others, 3) {
        others if !others.is_empty() => format!("the limits conflict: that plan also takes {others}"),
        _ if draw.is_none() => "relax this limit to that value, or widen the controls' bounds".into(),
        _ if limit.sense == Sense::Equal => "an equality seldom holds in draws that differ; write `<=` or `>=`".into(),
        _ => "relax this limit to that value, widen the controls' bounds, or narrow the unknowns' ranges".into(),
    };
    let [in_all, in_one] = draw.map_or(Default::default(), |draw| [" in every draw".into(), format!(", with {draw}")]);
    let instance = nearest.run.instance();
    let when = match instance.date_at(worst.closest_at) {
        _ if !limit.always => String::new(),
        Some(date) => format!(" on {date}"),
        None => format!(" at t = {}", significant(worst.closest_at, 3)),
    };
    let message = format!(
        "{claim} `{}`{in_all}{alongside}; the nearest brings `{}` to {reached}{when}, against {asked}{in_one}",
        limit.name, limit.quantity.1
    );
    Error::failed(message).at_span(&limit.span).help(help)
}

/// `first_peak` is the greatest value on the first mesh.
pub fn unconverged(solution: &Solution, review: &Review, change: Option<f64>, first_peak: f64) -> Error {
    let plan = &solution.iterate.plan;
    let has_plunged = solution.iterate.rollout.cost < -PLUNGE * plan.on.scales.cost;
    if is_spike(plan) || has_plunged || greatest_value(plan) > GROWTH * first_peak {
        return unbounded(plan);
    }
    let moved =
        change.map_or(String::new(), |change| format!(", and the last refinement moved the cost by {change:.1e}"));
    let help = match () {
        () if plan.on.problem.has_jumps => {
            "an `if`, `floor` or `mod` on a state or a control makes the cost jump; smooth it".into()
        }
        () if 2 * plan.on.cells() > MOST_CELLS => format!(
            "the schedule needs more than {} intervals; shorten the run, or give the control an `every`",
            whole(MOST_CELLS)
        ),
        () => "the cost may have no minimum, or have it where the model is undefined; \
               give the controls bounds inside the model's domain"
            .into(),
    };
    let (cells, residual) = (plan.on.cells(), review.residual);
    Error::failed(format!(
        "the optimiser did not converge: on {cells} intervals the Pontryagin residual is {residual:.1e}{moved}"
    ))
    .help(help)
}

/// The value of greatest size among the controls that have no bound on its side.
struct Peak {
    cell: usize,
    control: usize,
    size: f64,
}

fn is_open(plan: &Plan, at: usize) -> bool {
    (if plan.values[at] > 0.0 { &plan.on.variables.high } else { &plan.on.variables.low })[at].is_infinite()
}

fn open_peak(plan: &Plan) -> Option<Peak> {
    let mut peak: Option<Peak> = None;
    for cell in 0..plan.on.cells() {
        for (control, ends) in plan.on.layout.ends.iter().enumerate() {
            for at in ends.map(|place| cell * plan.on.layout.width + place) {
                let size = plan.values[at].abs();
                if is_open(plan, at) && peak.as_ref().is_none_or(|peak| size > peak.size) {
                    peak = Some(Peak { cell, control, size });
                }
            }
        }
    }
    peak
}

/// At least 0.1, so that growth from next to nothing does not count.
pub fn greatest_value(plan: &Plan) -> f64 {
    open_peak(plan).map_or(0.0, |peak| peak.size).max(0.1)
}

pub fn unbounded(plan: &Plan) -> Error {
    let model = &plan.on.instance.model;
    let (cause, help) = match open_peak(plan).filter(|peak| peak.size > 10.0 || plan.chosen().is_empty()) {
        Some(peak) => {
            let name = &model.controls[plan.on.problem.controls[peak.control]].name;
            let t = significant(plan.on.mesh.cells[peak.cell].at(0.5), 3);
            (
                format!("`{name}` grows without limit near t = {t}"),
                "give the control a bound, or a cost that grows faster than its benefit",
            )
        }
        None if plan.chosen().is_empty() => {
            ("the plan nears a pole of the model".into(), "narrow the controls' bounds")
        }
        None => {
            let nears = |(slot, &value): (usize, &f64)| {
                Some(format!("`{}` nears {}", model.slot_name(slot)?, significant(value, 4)))
            };
            let names = model.chosen().iter().map(|chosen| chosen.slot).zip(plan.chosen()).filter_map(nears);
            (some_of(names, 3), "narrow the range in `choose`")
        }
    };
    Error::failed(format!("the problem is unbounded: the objective keeps improving as {cause}")).help(help)
}

/// Whether the best cost is only approached: a control without a bound has become a spike as narrow as the mesh allows,
/// or loses nothing by growing further.
pub fn runs_away(solution: &Solution) -> bool {
    let (plan, rollout) = (&solution.iterate.plan, &solution.iterate.rollout);
    let gains_by_doubling = |peak: Peak| {
        let mut doubled = plan.clone();
        let large = (0..plan.values.len()).filter(|&at| is_open(plan, at) && plan.values[at].abs() > 0.1 * peak.size);
        large.for_each(|at| doubled.values[at] *= 2.0);
        let after = Rollout::of(&mut doubled, Guard::Off);
        after.cost <= rollout.cost + 1e-9 * rollout.gross
            && after.violation(&plan.on) <= 2.0 * rollout.violation(&plan.on)
    };
    is_spike(plan) || open_peak(plan).filter(|peak| peak.size > LARGE).is_some_and(gains_by_doubling)
}

fn is_spike(plan: &Plan) -> bool {
    let Some(peak) = open_peak(plan).filter(|peak| !plan.on.problem.is_held(peak.control)) else { return false };
    let cells = &plan.on.mesh.cells;
    let height = |cell: usize| plan.line(cell, peak.control).iter().map(|value| value.abs() / 2.0).sum::<f64>();
    let area = |cell: usize| cells[cell].length() * height(cell);
    let tall: Vec<usize> = (0..cells.len()).filter(|&cell| height(cell) > SPIKE_FOOT * peak.size).collect();
    let is_narrow = tall.iter().map(|&cell| cells[cell].length()).sum::<f64>() < SPIKE_WIDTH * plan.on.instance.span();
    let is_heavy =
        tall.iter().map(|&cell| area(cell)).sum::<f64>() > SPIKE_FOOT * (0..cells.len()).map(area).sum::<f64>();
    is_narrow && is_heavy && (!plan.on.layout.is_sloped(peak.control) || tall.len() <= SPIKE_CELLS)
}
