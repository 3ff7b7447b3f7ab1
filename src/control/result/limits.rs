//! How an accurate run fares under each limit, when the limit binds, and its shadow price.

use super::priced::PricedPlan;
use crate::base::Result;
use crate::expr::{Id, Uses};
use crate::model::{Constraint, Functional, Sense};
use crate::ode::Trajectory;

/// A plan may ripple along a limit, so one that stays within this share of its scale has not left it.
const ALONG: f64 = 1e-3;

pub struct LimitReport {
    /// Its place among the objective's constraints.
    pub constraint: usize,
    /// The quantity and its limit where they are closest, or furthest past.
    pub quantity: f64,
    pub limit: f64,
    /// As a share of the limit's scale; 0 if it is kept.
    pub violation: f64,
    pub scale: f64,
    pub closest_at: f64,
    /// The change of the objective for each unit added to the limit.
    pub price: f64,
    /// When it holds the plan back.
    pub binds: Vec<(f64, f64)>,
}

/// Where a run comes closest to a limit, or goes furthest past it.
#[derive(Clone, Copy)]
pub struct Approach {
    pub t: f64,
    pub quantity: f64,
    pub limit: f64,
    /// Below 0 where there is room.
    pub excess: f64,
}

pub fn functional(run: &Trajectory, parts: Functional) -> Result<f64> {
    let running = if parts.running == Id::ZERO { 0.0 } else { run.probe(parts.running).integral()? };
    Ok(running + run.probe(parts.terminal).at(run.instance().end, false))
}

/// In the order of the objective's constraints.
pub fn report_limits(priced: &PricedPlan, run: &Trajectory) -> Result<Vec<LimitReport>> {
    let on = &priced.plan.on;
    let model = &run.instance().model;
    let mut rows_of_limit = vec![Vec::new(); on.problem.limits.len()];
    on.rows.all.iter().enumerate().for_each(|(index, row)| rows_of_limit[row.limit].push(index));
    let mut reports = Vec::new();
    for ((&constraint, &scale), rows) in on.problem.limits.iter().zip(&on.scales.limits).zip(rows_of_limit) {
        let given = &model.constraints()[constraint];
        let Approach { t, quantity, limit, excess } = nearest_approach(run, given)?;
        let outwards = if given.sense == Sense::AtLeast { -1.0 } else { 1.0 };
        let multiplier: f64 = rows.iter().map(|&row| priced.multipliers[row] / scale).sum();
        reports.push(LimitReport {
            constraint,
            quantity,
            limit,
            violation: excess.max(0.0) / scale,
            scale,
            closest_at: t,
            price: 0.0 - on.sign() * outwards * multiplier,
            binds: binding_stretches(priced, &rows),
        });
    }
    reports.sort_by_key(|report| report.constraint);
    Ok(reports)
}

pub fn nearest_approach(run: &Trajectory, given: &Constraint) -> Result<Approach> {
    let (t, excess) = match given.always {
        true => worst_excess(run, given.excess.terminal, given.sense)?,
        false => (run.instance().end, functional(run, given.excess)?),
    };
    // A limit that is itself read from the run is reported as a difference from 0.
    let is_read = run.instance().model.graph.uses(given.limit.0, Uses::READING);
    let limit = if is_read { 0.0 } else { run.probe(given.limit.0).at(t, false) };
    let quantity = if given.sense == Sense::AtLeast { limit - excess } else { limit + excess };
    Ok(Approach { t, quantity, limit, excess: if given.sense == Sense::Equal { excess.abs() } else { excess } })
}

/// The time and the value.
fn worst_excess(run: &Trajectory, excess: Id, sense: Sense) -> Result<(f64, f64)> {
    let mut probe = run.probe(excess);
    let highest = probe.extreme(1.0)?;
    let lowest = if sense == Sense::Equal { Some(probe.extreme(-1.0)?) } else { None };
    Ok(lowest.filter(|lowest| -lowest.1 > highest.1).unwrap_or(highest))
}

/// From the first to the last priced row of each stretch that the plan spends along the limit.
fn binding_stretches(priced: &PricedPlan, rows: &[usize]) -> Vec<(f64, f64)> {
    let on = &priced.plan.on;
    let time = |row: usize| on.mesh.cells[on.rows.all[row].cell].at(on.rows.all[row].point.share());
    let is_priced = |&&row: &&usize| priced.multipliers[row] != 0.0;
    let stretch = |rows: &[usize]| Some((time(*rows.iter().find(is_priced)?), time(*rows.iter().rfind(is_priced)?)));
    let stretches = rows.split(|&row| priced.rollout.excess[row] < -ALONG).filter_map(stretch);
    // A control that steps inside a cell leaves the limit for that cell alone.
    let mut joined: Vec<(f64, f64)> = Vec::new();
    for (from, to) in stretches {
        match joined.last_mut() {
            Some(last) if on.mesh.cell_at(from) <= on.mesh.cell_at(last.1) + 1 => last.1 = to,
            _ => joined.push((from, to)),
        }
    }
    joined
}
