//! Refining one candidate until it settles.

use super::descent::Ending;
use super::failure::{infeasible, left_domain};
use super::optimum::Evidence;
use super::refine::Review;
use super::settle::{Candidate, Precision};
use super::starts::MOST_CELLS;
use super::substeps::Accuracy;
use crate::base::text::{plural, significant, whole};
use crate::base::{Error, Progress, Result};

const MOST_ROUNDS: usize = 12;
/// The most that an answer may pass a limit by, as a share of its scale.
pub const KEPT: f64 = 1e-4;
/// Kinks are rounded off over this share of their range on the coarse grid, and over a fifth as much at each round.
pub const FIRST_ROUNDING: f64 = 1e-2;
const ROUNDS_OF_SHARPENING: usize = 5;

impl Candidate {
    /// The change of the cost under refinement and the residual that are accepted: a few times under what is promised.
    pub fn tolerance(&self) -> f64 {
        match () {
            () if self.problem.is_anchored => 3e-4,
            () if !self.problem.always.is_empty() || self.problem.plant.rounded => 1e-4,
            () if self.plan.has_linear_control() => 2e-5,
            () => 3e-6,
        }
    }

    pub fn precision(&self) -> Precision {
        let is_nested = self.plan.width() > 0 && !self.chosen().0.is_empty();
        match () {
            () if self.problem.is_anchored => Precision::ANCHORED,
            () if is_nested || !self.problem.always.is_empty() => Precision::LIMITED,
            () => Precision::FINE,
        }
    }

    fn method(&self) -> &'static str {
        match () {
            () if self.plan.width() == 0 => "quasi-Newton",
            () if self.uses_second_derivatives() => "differential dynamic programming",
            () => "L-BFGS on the adjoint gradient",
        }
    }

    /// Gives the plan the substeps that its cost needs.
    pub fn fit_closely(&mut self) {
        let Self { problem, plan, trace, .. } = self;
        *trace = problem.roll(plan);
        if trace.merit.is_finite() {
            let (costates, has_limits) =
                (problem.gradient(plan, trace, true).costates, !(plan.prices.is_empty() && plan.end_prices.is_empty()));
            let allowed = 1e-5 * problem.size(trace).max(1e-4 * problem.cost_scale);
            problem.fit_substeps(
                plan,
                trace,
                Accuracy {
                    relative: if has_limits { 1e-6 } else { 1e-3 },
                    costates: Some((&costates, allowed)),
                    may_shrink: true,
                },
            );
        }
    }

    pub fn solve_on(
        &mut self,
        pieces: impl Fn(usize) -> usize,
        precision: Precision,
        progress: &Progress,
    ) -> Result<()> {
        self.plan = self.plan.split(pieces, &self.problem.mixed());
        // The prices carry over, so the penalty may start light again. A heavy one pins the narrow cells' controls,
        // whose own cost is slight.
        let heaviest = match self.problem.mixed() {
            mixed if mixed.is_empty() => 100.0,
            mixed if mixed.contains(&false) => 10.0,
            _ => 0.1,
        };
        self.plan.penalty = self.plan.penalty.min(heaviest);
        self.fit_closely();
        self.settle(precision, progress)
    }

    /// `change` is known already for a plan that comes from a settled one.
    pub fn converge(&mut self, mut change: Option<f64>, progress: &Progress) -> Result<Evidence> {
        let first_peak = self.peak().map_or(0.0, |peak| peak.2);
        let (mut history, mut stalls, mut polished) = (vec![self.sign() * self.trace.cost], 0, 0);
        for round in 0.. {
            let tolerance = self.tolerance();
            let mut review = self.review(tolerance)?;
            let cells = self.plan.cells.len();
            progress.tell(|| {
                format!(
                    "{cells} cells, {} substeps, {}: objective {}, residual {:.1e}",
                    self.plan.substeps(),
                    plural(self.iterations, "iteration"),
                    significant(self.sign() * self.trace.cost, 9),
                    review.residual
                )
            });
            let is_sharp = !self.problem.plant.rounded || round >= ROUNDS_OF_SHARPENING;
            let is_good = review.is_within(tolerance)
                && change.is_some_and(|change| change <= tolerance)
                && self.feasible
                && is_sharp;
            let is_spent = round >= MOST_ROUNDS
                || review.pieces.iter().sum::<usize>() > MOST_CELLS.max(2 * self.problem.stops.len());
            // Once the cost has settled, further rounds only sharpen the schedule's corners. Where an anchor was needed
            // they would set it swinging again.
            let sharpest = review.pieces.iter().copied().max().unwrap_or(1);
            polished += usize::from(is_good);
            if is_good && (is_spent || sharpest <= polished || polished > if self.problem.is_anchored { 0 } else { 3 })
            {
                return Ok(Evidence {
                    method: self.method().into(),
                    residual: Some(review.residual),
                    refinement: change,
                    history,
                    ..Evidence::default()
                });
            }
            stalls += usize::from(round > 0 && !is_good && self.ending != Ending::Converged);
            let has_kinks = self.problem.plant.kinks.outputs() > 0 && !self.problem.plant.rounded;
            // An anchored descent often runs out of iterations while it is still gaining.
            let patience = match () {
                () if has_kinks => 0,
                () if self.problem.is_anchored => 6,
                () => 3,
            };
            if is_spent
                || stalls > patience
                || (round > 2 && review.drift > 0.1)
                || (round > 0 && (1e6..f64::MAX).contains(&review.drift))
            {
                let has_grown = self.problem.always.is_empty()
                    && self.peak().is_some_and(|peak| peak.2 > 100.0 * first_peak.max(0.1));
                return Err(if has_grown && review.drift < 0.1 {
                    self.unbounded()
                } else {
                    self.unconverged(&review, change, progress)?
                });
            }
            if sharpest == 1 {
                // Only the widest cells are halved to confirm the cost: the narrow ones have already been through this.
                let widest = self.plan.cells.iter().map(|cell| cell.length()).fold(0.0, f64::max);
                review.pieces =
                    self.plan.cells.iter().map(|cell| 1 + usize::from(cell.length() > 0.4 * widest)).collect();
            }
            progress.report(None, || format!("refining {cells} cells"));
            let (before, slack) = (self.trace.cost, self.slack());
            self.problem.round_kinks(
                &self.plan,
                &self.trace,
                FIRST_ROUNDING * 0.2f64.powi(1 + round.min(ROUNDS_OF_SHARPENING) as i32),
            );
            // While a limit is still passed by much between the nodes, this grid is only a way to the next.
            self.solve_on(
                |cell| review.pieces[cell],
                if review.bulge > 0.02 { Precision::ROUGH } else { self.precision() },
                progress,
            )?;
            match self.ending {
                Ending::Unbounded => return Err(self.unbounded()),
                _ if self.trace.merit.is_infinite() => {
                    return Err(left_domain());
                }
                _ if !self.feasible && round > 1 && self.violation() > KEPT => {
                    return Err(infeasible(self.clone(), progress)?);
                }
                _ => history.push(self.sign() * self.trace.cost),
            }
            // A perfect fit costs nothing, so its error is measured against the cost of a poor one.
            let size = self.size().max(if self.plan.width() == 0 { 1e-3 * self.problem.cost_scale } else { 0.0 });
            let moved = ((self.trace.cost - before).abs() - 2.0 * slack.min(self.slack() * 10.0)).max(0.0) / size;
            change = Some(moved).filter(|_| review.bulge <= 0.02);
        }
        unreachable!("the rounds are counted")
    }

    fn unconverged(&self, review: &Review, change: Option<f64>, progress: &Progress) -> Result<Error> {
        if !self.feasible {
            return infeasible(self.clone(), progress);
        }
        let moved =
            change.map_or(String::new(), |change| format!(", and the last refinement moved the cost by {change:.1e}"));
        let help = match () {
            () if review.drift > 0.1
                || (self.ending == Ending::Converged && change.is_some_and(|change| change < 1e-8)) =>
            {
                "the model magnifies errors so much that no schedule fixed in advance \
                 can be replayed; shorten the run"
                    .into()
            }
            () if self.problem.plant.has_jumps => {
                "an `if`, `floor` or `mod` on a state or a control makes the cost jump; smooth it".into()
            }
            () if self.problem.is_anchored => "a control that enters linearly swings along a limit; add a small cost \
                 in its square, such as `0.1 * u^2`"
                .into(),
            () if review.pieces.iter().sum::<usize>() > MOST_CELLS => {
                format!(
                    "the schedule needs more than {} intervals; shorten the run, or if the \
                     cost is concave in a control, make it convex",
                    whole(MOST_CELLS)
                )
            }
            () => "the cost may have no minimum, or have it where the model is undefined; \
                 give the controls bounds inside the model's domain"
                .into(),
        };
        Ok(Error::failed(format!(
            "the optimiser did not converge: on {} cells the Pontryagin residual is {:.1e}{moved}",
            self.plan.cells.len(),
            review.residual
        ))
        .help(help))
    }
}
