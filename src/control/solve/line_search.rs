//! How far to go along a Newton step.
//!
//! A trial is a nonlinear rollout under the step's feedback law, as in differential dynamic programming, that closes
//! the same share of each gap (Mastalli and others 2020). It is judged by an augmented Lagrangian at the next
//! multipliers, which unlike a plain penalty lets a full step follow a curved limit (Powell and Yuan 1986).

use super::barrier::{Elastic, Pair};
use super::iterate::Iterate;
use super::riccati::Feedback;
use super::step::{Step, longest};
use crate::control::transcribe::{Guard, Plan, Rollout};
use crate::numerics::vector::add_scaled;

/// A step leaves this share of each gap, slack and multiplier, or the root of the barrier once that is less.
const LEFT: f64 = 0.1;
/// With bounds alone, longer steps than they allow are tried first, each value stopping at its own bound (Bertsekas
/// 1982). With limits, that would break them in ways that the step cannot foresee.
const PROJECTED: [f64; 2] = [1.0, 0.4];
/// A trial is accepted if it brings this share of the gain that the quadratic model promises.
const SUFFICIENT: f64 = 0.05;
/// Halvings, after which damping does better than a shorter step.
const MOST_HALVINGS: i32 = 12;
/// The merit's rounding error, as a share of the cost.
const NOISE: f64 = 1e-13;
/// A bound's multiplier stays above its value on the central path over this factor.
const CENTRALITY: f64 = 100.0;

pub enum Outcome {
    /// By this share of the longest step that the barriers allow.
    Moved(f64),
    /// The chosen parameters moved so that the iterate is on a new mesh.
    Remeshed,
    Failed,
}

/// Moves the iterate along a step. `spare` is memory for the trials.
pub fn search(iterate: &mut Iterate, step: &Step, feedback: Option<Feedback<'_>>, spare: &mut Rollout) -> Outcome {
    let line = Line::new(iterate, step, feedback);
    let longest = longest(&iterate.pairs(), step.changes.iter().copied(), line.left);
    let is_projected = is_projected(iterate);
    let projected = PROJECTED.into_iter().filter(|&alpha| is_projected && alpha > longest.primal);
    for alpha in projected.chain((0..MOST_HALVINGS).map(|halvings| longest.primal * 0.5f64.powi(halvings))) {
        match line.trial(alpha, spare) {
            Trial::Accepted(plan) => {
                let lengths = Pair { primal: alpha, dual: if is_projected { 1.0 } else { longest.dual } };
                let left = line.left;
                advance(iterate, step, plan, spare, lengths, left);
                return Outcome::Moved(alpha / longest.primal);
            }
            Trial::Remeshed(better) => {
                *iterate = *better;
                return Outcome::Remeshed;
            }
            Trial::Rejected => {}
        }
    }
    Outcome::Failed
}

pub fn is_projected(iterate: &Iterate) -> bool {
    iterate.elastics.is_empty()
}

enum Trial {
    Accepted(Plan),
    Remeshed(Box<Iterate>),
    Rejected,
}

struct Line<'a> {
    iterate: &'a Iterate,
    step: &'a Step,
    feedback: Option<Feedback<'a>>,
    left: f64,
    /// The least and the greatest that each value may become.
    limits: Vec<[f64; 2]>,
    /// The weight of the squared residuals in the merit.
    rho: f64,
}

impl<'a> Line<'a> {
    fn new(iterate: &'a Iterate, step: &'a Step, feedback: Option<Feedback<'a>>) -> Self {
        let values = &iterate.plan.values;
        let left = LEFT.min(iterate.barrier.sqrt());
        let mut limits = vec![[f64::NEG_INFINITY, f64::INFINITY]; values.len()];
        for bound in &iterate.bounds {
            limits[bound.at][usize::from(bound.inward < 0.0)] = bound.value_at(left * bound.gap(values));
        }
        Self { iterate, step, feedback, left, limits, rho: iterate.price() }
    }

    /// The chosen parameters move first, since the mesh may have to move with them.
    fn trial(&self, alpha: f64, rollout: &mut Rollout) -> Trial {
        let mut plan = self.iterate.plan.clone();
        add_scaled(&mut plan.values, alpha, &self.step.direction.values);
        clamp(&mut plan.values[..plan.on.layout.width], &self.limits);
        if !plan.chosen().is_empty() {
            match plan.on.instance_at(plan.chosen()).and_then(|instance| plan.on.stretched(instance)) {
                Ok(Some(on)) => plan.on = on,
                Ok(None) => {
                    return self.remeshed(plan).map_or(Trial::Rejected, |better| Trial::Remeshed(better.into()));
                }
                Err(_) => return Trial::Rejected,
            }
        }
        self.roll(&mut plan, rollout, alpha);
        if rollout.is_finite() && self.is_acceptable(&plan, rollout, alpha) {
            Trial::Accepted(plan)
        } else {
            Trial::Rejected
        }
    }

    /// The trial on a mesh of its own, if it is better. The merits of two meshes cannot be compared, so this goes by
    /// the cost and the worst violation.
    fn remeshed(&self, mut plan: Plan) -> Option<Iterate> {
        clamp(&mut plan.values, &self.limits);
        let (plan, sources) = plan.for_instance(plan.on.instance_at(plan.chosen()).ok()?).ok()?;
        let trial = self.iterate.warm(plan, &sources, self.iterate.barrier, false);
        let merit = |iterate: &Iterate| iterate.rollout.cost + 2.0 * self.iterate.price() * iterate.violation();
        (trial.rollout.is_finite() && merit(&trial) < merit(self.iterate)).then_some(trial)
    }

    fn roll(&self, plan: &mut Plan, rollout: &mut Rollout, alpha: f64) {
        let old = &self.iterate.rollout;
        let (n, width) = (plan.on.problem.n, plan.on.layout.width);
        let (mut deviation, mut buffer) = (vec![0.0; n], Vec::new());
        rollout.run(plan, Guard::Trial, |cell, x, values| {
            if let Some(feedback) = self.feedback.filter(|_| cell > 0) {
                add_scaled(x, alpha - 1.0, &old.gaps[(cell - 1) * n..][..n]);
                let predicted = &self.step.direction.nodes[cell * n..][..n];
                for (i, old) in old.node(cell).iter().enumerate() {
                    deviation[i] = x[i] - old - alpha * predicted[i];
                }
                feedback.add(cell, &deviation, values, &mut buffer);
            }
            clamp(values, &self.limits[cell * width..]);
        });
    }

    fn is_acceptable(&self, plan: &Plan, rollout: &Rollout, alpha: f64) -> bool {
        let (iterate, step) = (self.iterate, self.step);
        let mut change = rollout.cost - iterate.rollout.cost - alpha * step.gap_cost;
        for (bound, &target) in iterate.bounds.iter().zip(&step.targets) {
            change += bound.barrier_change(target, bound.gap(&iterate.plan.values), bound.gap(&plan.values));
        }
        let mut of_residuals = 0.0;
        for (row, (old, (targets, changes))) in iterate.elastics.iter().zip(step.of_rows(iterate)).enumerate() {
            let [old_excess, excess] = [&iterate.rollout, rollout].map(|rollout| rollout.excess[row]);
            let new = moved(old, changes, alpha, self.left);
            let penalty = |residual: f64| self.rho * old.weight * residual * residual / 2.0;
            let old_penalty = penalty(old.residual(old_excess));
            change += (old.multiplier + changes[0].dual) * (excess - old_excess);
            change += old.lagrangian_change(targets, changes, &new);
            change += penalty(absorbing(new, excess).residual(excess)) - old_penalty;
            of_residuals += penalty(new.residual(old_excess + alpha * step.direction.rows[row])) - old_penalty;
        }
        // While limits are not yet met, the model may promise a rise of the Lagrangian itself.
        let of_lagrangian = alpha * (1.0 - alpha / 2.0) * step.slope;
        let leeway = (1.0 - SUFFICIENT) * (of_lagrangian.abs() + of_residuals.abs());
        change <= of_lagrangian + of_residuals + leeway + NOISE * iterate.size()
    }
}

fn moved(row: &Elastic, [slack, overrun]: [Pair; 2], alpha: f64, left: f64) -> Elastic {
    Elastic {
        slack: (row.slack + alpha * slack.primal).max(left * row.slack),
        overrun: (row.overrun + alpha * overrun.primal).max(left * row.overrun),
        ..*row
    }
}

/// The slack or the overrun takes up what the limit's curvature has added to the residual, within a factor of 2.
fn absorbing(mut row: Elastic, excess: f64) -> Elastic {
    let residual = row.residual(excess);
    let (larger, change) =
        if row.slack > row.overrun { (&mut row.slack, -residual) } else { (&mut row.overrun, residual) };
    *larger = (*larger + change).clamp(*larger / 2.0, 2.0 * *larger);
    row
}

/// Takes the trial's plan and rollout, and moves the other variables by these lengths.
fn advance(iterate: &mut Iterate, step: &Step, plan: Plan, rollout: &mut Rollout, lengths: Pair, left: f64) {
    let mu = iterate.mu();
    let rows: Vec<[Pair; 2]> = step.of_rows(iterate).map(|(_, changes)| changes).collect();
    for (bound, change) in iterate.bounds.iter_mut().zip(&step.changes) {
        let least = (left * bound.multiplier).max(mu * bound.weight / bound.gap(&plan.values) / CENTRALITY);
        bound.multiplier = (bound.multiplier + lengths.dual * change.dual).max(least);
    }
    for ((row, changes), &excess) in iterate.elastics.iter_mut().zip(rows).zip(&rollout.excess) {
        *row = absorbing(moved(row, changes, lengths.primal, left), excess);
        let [below, above] = row.pairs().map(|pair| (1.0 - left) * pair.dual);
        let next =
            Elastic { multiplier: row.multiplier + (lengths.dual * changes[0].dual).clamp(-below, above), ..*row };
        // Beside a large penalty, rounding can take what was left.
        if next.pairs().iter().all(|pair| pair.dual > 0.0) {
            *row = next;
        }
    }
    iterate.plan = plan;
    std::mem::swap(&mut iterate.rollout, rollout);
}

fn clamp(values: &mut [f64], limits: &[[f64; 2]]) {
    values.iter_mut().zip(limits).for_each(|(value, [low, high])| *value = value.max(*low).min(*high));
}
