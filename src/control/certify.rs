//! Checking a settled candidate against an accurate integration, and what to warn of.

use super::converge::KEPT;
use super::optimum::{Evidence, Optimum};
use super::plan::Cell;
use super::settle::Candidate;
use super::starts::MOST_CELLS;
use crate::base::text::{number, significant};
use crate::base::{Error, Progress, Result};

const UNSETTLED_PRICES: &str =
    "the shadow prices did not settle with the chosen parameters; to price a limit, move it and solve again";
const HIDDEN_JUMP: &str = "an `if`, `floor` or `mod` depends on a state or a control; if it makes the equations jump, \
                           derivatives cannot see that and a better plan may exist";

impl Candidate {
    /// Integrates the answer accurately, and refuses it if that does not bear the grid out.
    pub fn certify(&mut self, evidence: &Evidence, progress: &Progress) -> Result<Optimum> {
        if self.runs_away()? {
            return Err(self.unbounded());
        }
        let mut optimum = self.answer(evidence.clone(), true, progress)?;
        for attempt in 0.. {
            let passed = optimum.worst_limit().filter(|limit| limit.violation > KEPT).map(|limit| limit.closest_at);
            let agrees = (optimum.objective - optimum.grid_objective).abs()
                <= 10.0 * self.tolerance() * self.size().max(1e-4 * self.problem.cost_scale);
            if agrees && passed.is_none() {
                break;
            }
            if attempt >= if agrees { 8 } else { 2 } || self.plan.cells.len() > MOST_CELLS {
                return Err(disagreement(&optimum));
            }
            let near = |cell: &Cell| passed.is_some_and(|t| (t - cell.time(0.5)).abs() < 2.5 * cell.length());
            let pieces: Vec<usize> = self
                .plan
                .cells
                .iter()
                .map(|cell| if near(cell) { 6 } else { 1 + usize::from(!agrees || attempt % 3 == 2) })
                .collect();
            self.solve_on(|cell| pieces[cell], self.precision(), progress)?;
            let settled = if agrees { self.converge(evidence.refinement, progress)? } else { evidence.clone() };
            optimum = self.answer(
                Evidence { residual: settled.residual, refinement: settled.refinement, ..evidence.clone() },
                false,
                progress,
            )?;
        }
        if !optimum.limits.is_empty() && only_grazes_zero(&optimum) {
            optimum.run.solution.negatives.clear();
        }
        optimum.warnings = self.warnings(&optimum);
        Ok(optimum)
    }

    fn warnings(&self, optimum: &Optimum) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.slack() > 0.02 * self.size().max(1e-2 * self.problem.cost_scale) {
            warnings.push(format!(
                "a limit is at or past the edge of what can be reached, so meeting it exactly would move the \
                 objective by {} or more, and its shadow price means little",
                significant(self.slack(), 2)
            ));
        }
        if !optimum.limits.is_empty() && self.steepest_parameter() > 0.05 {
            warnings.push(UNSETTLED_PRICES.into());
        }
        if !optimum.evidence.rivals.is_empty() {
            let rivals: Vec<String> = optimum.evidence.rivals.iter().map(|&rival| significant(rival, 5)).collect();
            warnings.push(format!(
                "the starts disagree: this is the best optimum found, and other local ones give about {}",
                rivals.join(", ")
            ));
        }
        if self.problem.plant.has_jumps {
            warnings.push(HIDDEN_JUMP.into());
        }
        warnings
    }
}

/// A limit such as `x >= 0` is kept only to its tolerance, which is no cause for a warning.
fn only_grazes_zero(optimum: &Optimum) -> bool {
    let (curve, instance) = (&optimum.run.solution.curve, optimum.run.instance());
    let last = optimum.run.states_at(instance.end);
    (0..last.len()).filter(|&state| instance.is_population(state)).all(|state| {
        let values = (0..curve.len()).map(|piece| curve.node(piece)[state]).chain([last[state]]);
        let (low, high) = values.fold((0.0f64, 0.0f64), |(low, high), value| (low.min(value), high.max(value)));
        low >= -2.0 * KEPT * high
    })
}

fn disagreement(optimum: &Optimum) -> Error {
    let passed = optimum
        .worst_limit()
        .filter(|limit| limit.violation > KEPT)
        .map_or(String::new(), |limit| format!(" and passes a limit by {:.1e} of its scale", limit.violation));
    let (grid, accurate) = (number(optimum.grid_objective), number(optimum.objective));
    Error::failed(format!(
        "the optimiser did not converge: its grid gives {grid}, but the same \
         schedule integrated accurately gives {accurate}{passed}"
    ))
    .help("the model may jump with a state, or magnify errors too much; smooth it, or shorten the run")
}
