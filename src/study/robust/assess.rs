//! What a robust plan gains and costs: beside the plan for the parameters' present values, and beside knowing the truth.

use rayon::prelude::*;

use super::trials::{Performance, Trial, mean};
use super::{Drawn, Robust};
use crate::base::text::{plural, whole};
use crate::base::{Error, Progress, Result};
use crate::control::{self, Optimum, functional};
use crate::ensemble::Source;
use crate::expr::Id;
use crate::model::{Along, Draw, Drive, Functional};
use crate::ode::{Settings, System, Trajectory};
use crate::study::Study;

pub struct Robustness {
    /// The draws that were planned for, and those that the plans were then tried in.
    pub draws: usize,
    pub fresh_draws: usize,
    pub source: Source,
    pub seed: u64,
    pub robust: Performance,
    /// Of the plan for the parameters' present values, in as many stages, if there is one.
    pub nominal: Option<Performance>,
    /// The mean of each draw's own smooth optimum. NaN if one of those was not found.
    pub informed_objective: f64,
    pub warnings: Vec<String>,
}

impl Robust {
    /// `stages` are those that the plan has.
    pub fn assess(&self, study: &Study, stages: Option<usize>, progress: &Progress) -> Result<Robustness> {
        let draws = &*self.draws;
        let plan = &self.plan.optimum;
        let held = study.held_slots(&draws.instance.model)?;
        let mut warnings = Vec::new();
        progress.report(None, || "trying the plan in fresh draws".into());
        let nominal = draws.nominal_plan(&held, stages, &progress.quiet());
        let nominal = nominal
            .map_err(|error| {
                warnings
                    .push(format!("the parameters' present values have no plan to compare with: {}", error.summary()))
            })
            .ok();
        let trials = draws.trials(plan, progress);
        let nominal_trials = nominal.as_ref().map_or(Vec::new(), |nominal| draws.trials(nominal, progress));
        let informed = draws.informed_objective(&held, [&trials, &nominal_trials], progress);
        let informed_objective = informed.map_err(|warning| warnings.push(warning)).unwrap_or(f64::NAN);
        let robust = draws.performance(study, plan, trials, progress);
        let nominal = nominal.map(|nominal| draws.performance(study, &nominal, nominal_trials, progress));
        progress.check()?;
        for (name, performance) in [("robust", Some(&robust)), ("ordinary", nominal.as_ref())] {
            warnings.extend(performance.and_then(|performance| failures(name, &performance.failures)));
        }
        Ok(Robustness {
            draws: draws.planning.len(),
            fresh_draws: draws.fresh.count,
            source: draws.fresh.source.clone(),
            seed: draws.seed,
            robust,
            nominal,
            informed_objective,
            warnings,
        })
    }

    /// The mean of each term of the objective, under the plan and without control; and the mean cost without control.
    pub fn mean_terms(&self, progress: &Progress) -> Result<(Vec<[f64; 2]>, f64)> {
        let objective = control::require_objective(&self.draws.instance.model)?;
        let of_term = |&(along, node, _): &(Along, Id, Id)| match along {
            Along::Integral => Functional { running: node, terminal: Id::ZERO },
            _ => Functional { running: Id::ZERO, terminal: node },
        };
        let parts: Vec<Functional> = objective.terms.iter().map(of_term).chain([objective.parts]).collect();
        let values = |system: System| {
            let run = Trajectory::solve(system, Settings::default(), &progress.quiet()).and_then(Trajectory::complete);
            let value = |&parts: &Functional| run.as_ref().ok().and_then(|run| functional(run, parts).ok());
            parts.iter().map(|parts| value(parts).unwrap_or(f64::NAN)).collect::<Vec<f64>>()
        };
        let both = |draw: &Draw| {
            let planned = self.plan.optimum.followed_in(&draw.instance)?;
            Ok([planned.clone(), System::new(planned.instance, Drive::Baseline)].map(values))
        };
        let rows = self.draws.planning.par_iter().map(both).collect::<Result<Vec<_>>>()?;
        let means = |part: usize| [0, 1].map(|side| mean(rows.iter().map(|row| row[side][part])));
        Ok(((0..objective.terms.len()).map(means).collect(), means(objective.terms.len())[1]))
    }
}

fn failures(plan: &str, failures: &[Error]) -> Option<String> {
    Some(format!(
        "under the {plan} plan the run failed in {}, which count as passing the limits; the first: {}",
        plural(failures.len(), "draw"),
        failures.first()?.summary()
    ))
}

impl Drawn {
    fn nominal_plan(&self, held: &[usize], stages: Option<usize>, progress: &Progress) -> Result<Optimum> {
        let smooth = control::optimize(self.instance.clone(), held, None, progress)?.finished()?;
        match stages {
            Some(stages) => control::staged(&smooth, stages, progress)?.finished(),
            None => Ok(smooth),
        }
    }

    /// A draw's optimum is no worse than any of the plans `tried` that keeps its limits, whatever its own search finds.
    fn informed_objective(
        &self,
        held: &[usize],
        tried: [&[Result<Trial>]; 2],
        progress: &Progress,
    ) -> Result<f64, String> {
        let better = if self.instance.model.maximizes() { f64::max } else { f64::min };
        let best = |(index, found): (usize, Result<f64>)| {
            let others = tried.iter().filter_map(|trials| trials.get(index)?.as_ref().ok());
            Ok(others.filter(|trial| trial.keeps_limits()).map(|trial| trial.objective).fold(found?, better))
        };
        let found: Vec<Result<f64>> =
            control::own_objectives(&self.planning, held, progress).into_iter().enumerate().map(best).collect();
        let mut failed =
            found.iter().zip(&self.planning).filter_map(|(found, draw)| Some((found.as_ref().err()?, draw)));
        match failed.next() {
            None => Ok(mean(found.iter().map(|found| found.clone().unwrap_or(f64::NAN)))),
            Some((error, _)) if error.is_cancelled() => {
                Err("the search for each draw's own optimum was stopped".into())
            }
            Some((error, draw)) => Err(format!(
                "the worth of knowing the truth is not known, as {} of the draws got no optimum of their own; with {}, {}",
                whole(1 + failed.count()),
                draw.name,
                error.summary()
            )),
        }
    }
}
