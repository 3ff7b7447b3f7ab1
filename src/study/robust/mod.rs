//! A plan for all the draws of the unknowns, and how it compares with the ordinary one.

mod assess;
mod trials;

use std::sync::Arc;

use rayon::prelude::*;

pub(crate) use self::assess::Robustness;
pub(crate) use self::trials::{Performance, Record};
use super::Study;
use crate::base::text::{number, some_of};
use crate::base::{Error, Progress, Result};
use crate::control::{self, SharedPlan};
use crate::ensemble::{Draws, Sampling, Source};
use crate::model::{Draw, Instance, Varying};

/// A plan for this many keeps a limit on one unknown in about 49 of 50 other draws, and takes seconds.
pub const PLANNING_DRAWS: usize = 100;
/// Enough to know a share near 98% to half a point.
const FRESH_DRAWS: usize = 1000;
/// With over twice this many draws, a staged plan is first sought for so many.
const SCOUTS: usize = 12;
/// The unknowns by whose values a draw is named.
const MOST_NAMED: usize = 4;

pub struct Robust {
    pub plan: SharedPlan,
    draws: Arc<Drawn>,
}

/// The draws to plan for, and those to try a plan in.
struct Drawn {
    instance: Arc<Instance>,
    planning: Vec<Draw>,
    fresh: Draws,
    seed: u64,
}

impl Robust {
    pub fn new(study: &Study, sampling: Sampling, progress: &Progress) -> Result<Self> {
        let instance = study.instance()?;
        control::require_objective(&instance.model)?;
        let unknowns = study.unknowns(&instance)?;
        if unknowns.is_empty() {
            return Err(Error::input("nothing is unknown, so a robust plan has nothing to allow for")
                .help("add [unknowns], such as `beta = [0.4, 0.6]`, and hold none with `--fix`"));
        }
        Varying::with(&instance.model, &unknowns.slots()).require_one_plan()?;
        let count = sampling.count(PLANNING_DRAWS)?;
        let all = study.draws(&instance, sampling, count + FRESH_DRAWS, progress)?;
        all.failure().map_or(Ok(()), Err)?;
        let (planning, fresh) = all.split(count);
        let draw = |index: usize| progress.check().and_then(|()| draw(study, &instance, &planning, index));
        let drawn: Vec<Result<Draw>> = (0..planning.count).into_par_iter().map(draw).collect();
        let drawn = drawn.into_iter().collect::<Result<Vec<Draw>>>()?;
        let held = study.held_slots(&instance.model)?;
        let mut plan = SharedPlan::optimize(instance.clone(), &drawn, &held, progress)?;
        plan.optimum.warnings.extend(planning.warnings());
        Ok(Self { plan, draws: Arc::new(Drawn { instance, planning: drawn, fresh, seed: sampling.seed }) })
    }

    pub fn staged(&self, stages: usize, progress: &Progress) -> Result<Self> {
        let Drawn { planning, fresh, .. } = &*self.draws;
        // The first combinations are no fair sample of them all.
        let has_scouts = planning.len() > 2 * SCOUTS && !matches!(fresh.source, Source::Combinations(_));
        let mut plan = self.plan.staged(stages, has_scouts.then(|| &planning[..SCOUTS]), progress)?;
        plan.optimum.warnings.extend(self.draws.fresh.warnings());
        Ok(Self { plan, draws: self.draws.clone() })
    }
}

/// Its error says which draw it is about.
fn draw(study: &Study, instance: &Instance, draws: &Draws, index: usize) -> Result<Draw> {
    let values = draws.unknowns.iter().zip(draws.values(index));
    let name = some_of(values.map(|(unknown, value)| format!("{} = {}", unknown.name, number(value))), MOST_NAMED);
    match study.drawn(instance, draws.changes(index)) {
        Ok(instance) => Ok(Draw { instance, name }),
        Err(mut error) => {
            error.diagnostics[0].message += &format!(", in the draw with {name}");
            Err(error)
        }
    }
}
