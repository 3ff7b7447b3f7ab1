//! Stochastic runs of a study.

use std::sync::Arc;

use super::{Rows, Run, Study};
use crate::base::text::number;
use crate::base::{Progress, Result};
use crate::ensemble::{Chance, Keeping, require_people, rounding_note};

/// A run is noted at about this many round times, also inside its leaps. They stand for a path too long to keep whole.
const ROUND_TIMES: f64 = 5000.0;

/// How the flows move people.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Randomness {
    /// At their rates, as differential equations.
    #[default]
    Off,
    /// By random events, with leaps where the counts are large.
    Leaping,
    Exact,
}

impl Randomness {
    /// None for a run without chance.
    pub fn chance(self, seed: u64, draw: usize, keeping: &Arc<Keeping>) -> Option<Chance> {
        (self != Self::Off).then(|| Chance { seed, draw, is_exact: self == Self::Exact, keeping: keeping.clone() })
    }
}

impl Run {
    /// The run that an ensemble with this seed would make first.
    pub fn random(study: &Study, randomness: Randomness, seed: u64, rows: &Rows, progress: &Progress) -> Result<Self> {
        let instance = study.instance()?;
        require_people(&instance)?;
        let run_keeping = |keeping: Keeping| {
            Self::new(&Study { chance: randomness.chance(seed, 0, &keeping.into()), ..study.clone() }, false, progress)
        };
        let round = Rows::Usual.times(&instance, ROUND_TIMES)?;
        let gap = number(round[1] - round[0]);
        let times = [round, rows.times(&instance, 1.0)?].concat();
        let mut run = run_keeping(Keeping { path: true, times: times.clone(), windows: Vec::new() })?;
        if run.random_run().is_some_and(|random| random.is_out_of_room) {
            drop(run);
            run = run_keeping(Keeping { times, ..Keeping::default() })?;
            progress.tell(|| format!("too many events to keep: the states are noted at the rows, and every {gap}"));
        }
        run.warnings.extend(rounding_note(&instance));
        Ok(run)
    }
}
