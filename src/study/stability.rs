//! R0 and the equilibria, with what helps to read them.

use std::sync::Arc;

use crate::analysis::equilibria::{Equilibria, equilibria};
use crate::analysis::phase_plane::{PhasePlane, phase_plane};
use crate::analysis::reproduction::{Details, Finding, Reproduction, details, disease_free, effective, reproduction};
use crate::base::{Progress, Result};
use crate::model::{Drive, Instance};
use crate::ode::{Settings, System, Trajectory};

/// The effective number takes an eigenvalue problem at each time, which is quick up to this many infected states.
const MOST_INFECTED: usize = 24;

pub struct Stability {
    pub reproduction: Finding<Reproduction>,
    pub details: Details,
    pub equilibria: Equilibria,
    /// The effective reproduction number along the plain run.
    pub effective: Vec<(f64, f64)>,
    /// With the run's path through it.
    pub plane: Option<(PhasePlane, Vec<(f64, f64)>)>,
}

impl Stability {
    pub fn new(instance: &Arc<Instance>, progress: &Progress) -> Result<Self> {
        progress.report(None, || "finding R0 and the equilibria".into());
        let (reproduction, infected) = (reproduction(instance, progress)?, instance.model.infected().len());
        let healthy = match &reproduction {
            Ok(found) => Some(found.state.clone()),
            Err(_) if infected > 0 => disease_free(instance, progress)?.ok(),
            Err(_) => None,
        };
        let equilibria = equilibria(instance, healthy.as_deref(), progress)?;
        let details =
            reproduction.as_ref().map_or(Ok(Details::default()), |found| details(instance, found, progress))?;
        let mut stability = Self { reproduction, details, equilibria, effective: Vec::new(), plane: None };
        if infected <= MOST_INFECTED && instance.initial.len() <= 5 * MOST_INFECTED {
            let run = Trajectory::solve(
                System::new(instance.clone(), Drive::Plain),
                Settings::with_rtol(1e-8),
                &progress.quiet(),
            )?;
            let times = |count: u32| {
                (0..=count)
                    .map(move |k| f64::from(k) / f64::from(count))
                    .map(|share| instance.start + share * (run.reached() - instance.start))
            };
            if stability.reproduction.is_ok() {
                stability.effective = times(200).map(|t| (t, effective(&run, t).unwrap_or(f64::NAN))).collect();
            }
            stability.plane = phase_plane(&run, &stability.equilibria.list).map(|plane| {
                let path =
                    times(1500).map(|t| run.states_at(t)).map(|x| (x[plane.states[0]], x[plane.states[1]])).collect();
                (plane, path)
            });
        }
        Ok(stability)
    }
}
