//! What the solves of one search share: their count, the best plan so far, and the request to stop.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::base::{Error, Progress, Result};
use crate::control::result::{KEPT, PricedPlan};
use crate::control::solve::{Goal, Iterate, Solution, solve};
use crate::control::transcribe::{Guard, Plan, Rollout};

/// A coarser mesh may understate a cost by this share, so a finer one's plan is preferred within it.
const COARSE_ERROR: f64 = 1e-2;

struct Incumbent {
    plan: Plan,
    cost: f64,
}

pub struct Search<'a> {
    pub progress: &'a Progress,
    iterations: AtomicUsize,
    incumbent: Mutex<Option<Incumbent>>,
}

impl<'a> Search<'a> {
    pub fn new(progress: &'a Progress) -> Self {
        Self { progress, iterations: AtomicUsize::new(0), incumbent: Mutex::new(None) }
    }

    pub fn iterations(&self) -> usize {
        self.iterations.load(Ordering::Relaxed)
    }

    /// Fails only if the search is cancelled or stopped.
    pub fn solve(&self, iterate: Iterate, goal: Goal) -> Result<Solution> {
        self.solve_while(iterate, goal, |_| true)
    }

    /// The solve ends as `Interrupted` at the first iterate that is not worth going on from.
    pub fn solve_while(
        &self,
        iterate: Iterate,
        goal: Goal,
        mut is_worth_going_on: impl FnMut(&Iterate) -> bool,
    ) -> Result<Solution> {
        let mut is_wanted = true;
        let solution = solve(iterate, goal, &mut |iterate| {
            is_wanted = self.watch(iterate).is_continue();
            if is_wanted && is_worth_going_on(iterate) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        self.iterations.fetch_add(solution.iterations, Ordering::Relaxed);
        if is_wanted { Ok(solution) } else { Err(Error::cancelled()) }
    }

    fn watch(&self, iterate: &Iterate) -> ControlFlow<()> {
        let Iterate { plan, rollout, .. } = iterate;
        if iterate.violation() <= KEPT {
            let mut incumbent = self.incumbent.lock().unwrap_or_else(PoisonError::into_inner);
            let is_better = |old: &Incumbent| match plan.on.cells().cmp(&old.plan.on.cells()) {
                std::cmp::Ordering::Greater => rollout.cost < old.cost + COARSE_ERROR * rollout.gross,
                _ => rollout.cost < old.cost,
            };
            if incumbent.as_ref().is_none_or(is_better) {
                *incumbent = Some(Incumbent { plan: plan.clone(), cost: rollout.cost });
                self.progress.record_cost(rollout.cost);
                self.progress.offer(plan.on.sign() * rollout.cost);
            }
        }
        let is_wanted = self.progress.check().is_ok() && !self.progress.is_stopped();
        if is_wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    /// The cheapest plan met that keeps the limits at its nodes. Its limits have no prices.
    pub fn best_so_far(self) -> Option<PricedPlan> {
        let mut plan = self.incumbent.into_inner().unwrap_or_else(PoisonError::into_inner)?.plan;
        let rollout = Rollout::of(&mut plan, Guard::Off);
        rollout.is_finite().then(|| PricedPlan::without_prices(plan, rollout))
    }
}
