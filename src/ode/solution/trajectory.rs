//! A finished run.

use super::solve::{Solution, solve};
use crate::base::text::round_step;
use crate::base::{Progress, Result};
use crate::expr::Id;
use crate::model::{Dynamics, Instance};
use crate::numerics::sparse::FastestRate;
use crate::ode::methods::Settings;
use crate::ode::system::{Forcing, System};

pub struct Trajectory {
    pub system: System,
    pub settings: Settings,
    pub solution: Solution,
}

impl Trajectory {
    /// A run that breaks down is returned too, with its `failure`. A method that needs a step and has none gets one
    /// that suits the model.
    pub fn solve(system: System, mut settings: Settings, progress: &Progress) -> Result<Self> {
        if settings.step.is_none() && !settings.method.can_adapt() {
            settings.step = Some(Self::solve(system.clone(), Settings::with_rtol(1e-6), progress)?.suitable_step());
        }
        let solution = solve(&system, system.dynamics(), &|slot| system.instance.values[slot], &settings, progress)?;
        Ok(Self { system, settings, solution })
    }

    /// The run if it reached its end, else why it did not.
    pub fn complete(self) -> Result<Self> {
        self.solution.failure.clone().map_or(Ok(self), Err)
    }

    pub fn instance(&self) -> &Instance {
        &self.system.instance
    }

    /// How far it got.
    pub fn reached(&self) -> f64 {
        self.solution.curve.span(self.solution.curve.len() - 1).1
    }

    /// The states at `t`, before any event there.
    pub fn fill(&self, t: f64, states: &mut [f64]) {
        let (curve, initial) = (&self.solution.curve, &self.instance().initial);
        if t <= self.instance().start {
            states[..initial.len()].copy_from_slice(initial)
        } else {
            curve.fill(curve.before(t), t, states)
        }
    }

    pub fn states_at(&self, t: f64) -> Vec<f64> {
        let mut states = vec![0.0; self.solution.curve.width()];
        self.fill(t, &mut states);
        states
    }

    /// The integral as one more state under the run's own method.
    pub fn integral_as_state(&self, node: Id, parameter: &dyn Fn(usize) -> f64, progress: &Progress) -> Result<f64> {
        struct Augmented(Dynamics);
        let (model, drive) = (&self.instance().model, self.system.drive);
        let dynamics = model.cached(drive.key_for(node), || Augmented(Dynamics::new(model, drive, &[node])));
        let Solution { curve, failure, .. } = solve(&self.system, &dynamics.0, parameter, &self.settings, progress)?;
        Ok(if failure.is_some() {
            f64::NAN
        } else {
            curve.value(curve.len() - 1, self.instance().end, model.states.len())
        })
    }

    /// The greatest size of an eigenvalue of the Jacobian along the run, roughly.
    pub fn fastest_rate(&self) -> f64 {
        let (curve, jacobian) = (&self.solution.curve, self.system.dynamics().jacobian());
        let (mut evaluator, mut forcing) = (jacobian.kernel.bind(&self.instance().values), Forcing::new(&self.system));
        let (mut entries, mut fastest) = (vec![0.0; jacobian.pattern.len()], FastestRate::new(curve.width()));
        let rate = |piece: usize| {
            forcing.run(&mut evaluator, curve.span(piece).0.next_up(), curve.node(piece), &mut entries);
            fastest.estimate(&jacobian.pattern, &entries, 8)
        };
        (0..curve.len()).step_by(curve.len().div_ceil(200)).map(rate).fold(0.0, f64::max)
    }

    /// A round step at which every explicit method is stable, and at which their errors can still be seen.
    pub fn suitable_step(&self) -> f64 {
        let span = self.instance().span();
        round_step((span / 100.0).min(0.5 / self.fastest_rate()).max(span / 1e5))
    }
}
