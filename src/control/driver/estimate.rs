//! Only the best objective, for a problem that is known to have one valley.

use std::sync::Arc;

use super::guesses::{MIDDLE, STEADY, Start};
use super::refine::{Aim, Refinement, tolerance};
use super::scales::rescale;
use super::search::Search;
use super::setup::first_transcription;
use super::starts::ROUGH;
use crate::base::Progress;
use crate::control::solve::{Ending, Iterate};
use crate::control::transcribe::Guard;
use crate::model::Instance;

/// That of a bold start.
const FIRST_BARRIER: f64 = 0.1;

/// To about four digits, from one start. None unless that goes smoothly, and None where parameters must be scanned.
pub fn settled_objective(instance: Arc<Instance>, held: &[usize], progress: &Progress) -> Option<f64> {
    let on = first_transcription(instance, held).ok().filter(|on| on.layout.ranges.is_empty())?;
    let search = Search::new(progress);
    let mut starts = [MIDDLE, STEADY[0], STEADY[1]].map(|guess| Start::new(&on, guess, Guard::FIRST));
    rescale(&mut starts);
    let Start { plan, rollout } = starts.into_iter().find(|start| start.rollout.is_finite())?;
    let rough = search.solve(Iterate::cold(plan, rollout, FIRST_BARRIER), ROUGH).ok()?;
    let mut refinement = (rough.ending == Ending::Converged).then(|| Refinement::new(rough))?;
    refinement.tolerance = tolerance(&refinement.solution.iterate.plan, Aim::Cost);
    refinement.settle(Aim::Cost, &search).ok()?;
    Some(on.sign() * refinement.cost())
}
