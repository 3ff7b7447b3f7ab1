//! R0 and the equilibria, with what helps to read them.

use std::sync::Arc;

use rayon::prelude::*;

use super::outlook::{Course, Evidence, Outlook};
use super::thresholds::invades;
use crate::analysis::equilibria::{Equilibria, Equilibrium, Stability as Verdict, equilibria};
use crate::analysis::phase_plane::{PhasePlane, phase_plane};
use crate::analysis::reproduction::{
    Basis, Details, Finding, Periodic, Reproduction, at_rest, details, effective, extinction, periodic, r_start,
    reproduction,
};
use crate::analysis::slips::slips;
use crate::analysis::timing::{Cycle, Timing, timing};
use crate::base::text::whole;
use crate::base::{Diagnostic, Progress, Result};
use crate::model::{Drive, Instance};
use crate::ode::{Settings, System, Trajectory};

/// Past this many states, the run and an eigenvalue problem at each of its times would keep the user waiting.
const MOST_STATES: usize = 2000;
/// The run is only drawn, and watched for an outbreak.
const RTOL: f64 = 1e-8;
/// Its parts for the effective number, each of which costs an eigenvalue, and for the path, which may wind many times.
const EFFECTIVE_PARTS: u32 = 200;
const PATH_PARTS: u32 = 1500;

pub struct Stability {
    pub reproduction: Finding<Reproduction>,
    /// The number at the starting state.
    pub start: Option<f64>,
    pub periodic: Option<(Cycle, Finding<Periodic>)>,
    /// Where R0 has a value.
    pub outlook: Option<Outlook>,
    pub details: Details,
    /// Where R0 has a value: for each infected state, the chance that one case there leads to no large outbreak.
    pub extinction: Option<Finding<Vec<f64>>>,
    pub equilibria: Equilibria,
    /// For each equilibrium, what tells it from the other disease-free states.
    pub labels: Vec<Option<String>>,
    /// The effective reproduction number along the plain run, or why it was not computed.
    pub effective: Vec<(f64, f64)>,
    pub effective_gap: Option<String>,
    /// With the run's path through it.
    pub plane: Option<(PhasePlane, Vec<(f64, f64)>)>,
    /// A likely slip in the equations, which would change all of this.
    pub slip: Option<String>,
}

/// Evenly spaced over as much of a run as was solved.
fn times(run: &Trajectory, count: u32) -> Vec<f64> {
    let start = run.instance().start;
    (0..=count).map(|k| start + f64::from(k) / f64::from(count) * (run.reached() - start)).collect()
}

impl Stability {
    pub fn new(instance: &Arc<Instance>, progress: &Progress) -> Result<Self> {
        progress.report(None, || "finding R0 and the equilibria".into());
        let reproduction = reproduction(instance, progress)?;
        let found = reproduction.as_ref().ok();
        let (rest, taken_elsewhere) = match found {
            Some(found) if matches!(found.basis, Basis::Rest | Basis::Given) => (Some(found.state.clone()), None),
            _ if instance.model.infected().is_empty() => (None, None),
            _ => (at_rest(instance, progress)?, found.map(|found| &found.state[..])),
        };
        let equilibria = equilibria(instance, rest.as_deref(), progress)?;
        let timing = timing(instance);
        let changes = !matches!(timing, Timing::Steady);
        let periodic = match timing {
            Timing::Periodic(cycle) => Some(periodic(instance, &cycle, progress).map(|number| (cycle, number))?),
            _ => None,
        };
        let solve = || {
            let system = System::new(instance.clone(), Drive::Plain);
            Trajectory::solve(system, Settings::with_rtol(RTOL), &progress.quiet())
        };
        let run = (instance.initial.len() <= MOST_STATES).then(solve).transpose()?;
        let start = r_start(instance).ok();
        let is_stable_endemic = |point: &Equilibrium| {
            point.feasible && point.endemic == Some(true) && point.stability == Some(Verdict::Stable)
        };
        let evidence = found.map(|r0| Evidence {
            instance,
            r0,
            start,
            periodic: periodic.as_ref(),
            changes,
            course: run.as_ref().map_or(Course::Other, Course::of),
            has_stable_endemic: equilibria.list.iter().any(is_stable_endemic),
        });
        let along = |run: &Trajectory| {
            times(run, EFFECTIVE_PARTS).into_par_iter().map(|t| (t, effective(run, t).unwrap_or(f64::NAN))).collect()
        };
        let with_path = |run: &Trajectory| {
            let plane = phase_plane(run, &equilibria.list)?;
            let path = times(run, PATH_PARTS).into_iter().map(|t| run.states_at(t));
            let path = path.map(|x| (x[plane.states[0]], x[plane.states[1]])).collect();
            Some((plane, path))
        };
        let dying_out = |found: &Reproduction| match periodic {
            Some(_) => Err("it depends on the season in which the case comes".into()),
            None => extinction(instance, found),
        };
        let too_large =
            format!("The effective number was not computed: the model has over {} states.", whole(MOST_STATES));
        Ok(Self {
            outlook: evidence.map(|evidence| evidence.outlook()),
            details: found.map_or(Ok(Details::default()), |found| details(instance, found, progress))?,
            extinction: found.map(dying_out),
            labels: equilibria.labels(instance, taken_elsewhere),
            effective: found.and(run.as_ref()).map(along).unwrap_or_default(),
            effective_gap: run.is_none().then_some(too_large),
            plane: run.as_ref().and_then(with_path),
            slip: slips(instance).first().map(Diagnostic::in_brief),
            reproduction,
            start,
            periodic,
            equilibria,
        })
    }

    /// Whether the equilibria are those of a periodic model with time frozen.
    pub fn is_cyclic(&self) -> bool {
        self.outlook.as_ref().is_some_and(|outlook| outlook.is_cyclic)
    }

    /// The periodic R0's verdict, for the disease-free state that stands for its cycle.
    pub fn over_a_period(&self, index: usize) -> Option<Verdict> {
        let r0 = self.reproduction.as_ref().ok().filter(|r0| matches!(r0.basis, Basis::Rest | Basis::Given))?;
        let threshold = self.outlook.as_ref()?.threshold.1;
        let verdict = if invades(threshold) { Verdict::Unstable } else { Verdict::Stable };
        (self.is_cyclic() && self.equilibria.nearest_disease_free(&r0.state) == Some(index)).then_some(verdict)
    }
}
