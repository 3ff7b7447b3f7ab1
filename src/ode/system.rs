//! An instance with its controls decided: everything that fixes one trajectory.

use std::sync::Arc;

use super::curve::Curve;
use super::stops::{self, Finder, Stop};
use crate::base::Result;
use crate::expr::Evaluator;
use crate::model::{Drive, Dynamics, Instance};

#[derive(Clone)]
pub struct System {
    pub instance: Arc<Instance>,
    pub drive: Drive,
    /// A column for each control, for the drives that follow a schedule.
    pub schedule: Option<Arc<Curve>>,
    pub costates: Option<Arc<Curve>>,
    pub restarts: Option<Arc<Restarts>>,
}

/// Values from which some states set out afresh, for a run so unstable that it can be followed only piece by piece.
pub struct Restarts {
    pub states: Vec<usize>,
    /// In order. Each is a knot of the schedule.
    pub times: Vec<f64>,
    /// A row for each time.
    pub values: Vec<f64>,
}

impl Restarts {
    /// Sets the states, if `t` is one of the times.
    pub fn apply(&self, t: f64, y: &mut [f64]) {
        if let Ok(row) = self.times.binary_search_by(|time| time.total_cmp(&t)) {
            let values = &self.values[row * self.states.len()..];
            self.states.iter().zip(values).for_each(|(&state, &value)| y[state] = value);
        }
    }
}

impl System {
    pub fn new(instance: Arc<Instance>, drive: Drive) -> Self {
        Self { instance, drive, schedule: None, costates: None, restarts: None }
    }

    pub fn dynamics(&self) -> &Arc<Dynamics> {
        self.instance.model.dynamics(self.drive)
    }

    /// With `at_pulses`, also at the centre of each smooth pulse, so that an adaptive step must see it.
    pub fn stops(&self, dynamics: &Dynamics, at_pulses: bool) -> Result<Vec<Stop>> {
        let mut finder = Finder::default();
        self.find_stops(dynamics, at_pulses, &mut finder).map(|()| finder.stops)
    }

    pub fn find_stops(&self, dynamics: &Dynamics, at_pulses: bool, finder: &mut Finder) -> Result<()> {
        let instance = &self.instance;
        let knots = self.schedule.iter().flat_map(|schedule| schedule.knots());
        let centres = dynamics.pulses.iter().filter(|_| at_pulses).flat_map(|pulses| stops::centres(instance, pulses));
        let marked = knots.chain(instance.agenda.iter().map(|due| due.0)).chain(centres);
        finder.find(instance, &dynamics.switches, &dynamics.inputs, marked)
    }
}

/// The signals of a system at any time.
pub struct Forcing<'a> {
    system: &'a System,
    signals: Vec<f64>,
}

impl<'a> Forcing<'a> {
    pub fn new(system: &'a System) -> Self {
        let count =
            system.instance.model.costate_signal(system.costates.as_ref().map_or(0, |costates| costates.width()));
        Self { system, signals: vec![0.0; count] }
    }

    #[inline]
    pub fn run(&mut self, evaluator: &mut Evaluator, t: f64, states: &[f64], out: &mut [f64]) {
        if !evaluator.kernel().signals().is_empty() {
            self.update(evaluator.kernel().signals(), t);
        }
        evaluator.run(t, states, &self.signals, out);
    }

    /// A signal as the last evaluation saw it.
    pub fn signal(&self, signal: u32) -> f64 {
        self.signals[signal as usize]
    }

    fn update(&mut self, needed: &[u32], t: f64) {
        let System { instance, schedule, costates, .. } = self.system;
        let (first_control, first_costate) = (instance.inputs.len(), instance.model.costate_signal(0));
        let mut pieces = [None; 2];
        for &signal in needed {
            let signal = signal as usize;
            let (which, curve, column) = match signal {
                input if input < first_control => {
                    self.signals[signal] = instance.inputs[input].at(t);
                    continue;
                }
                control if control < first_costate => (0, schedule, control - first_control),
                costate => (1, costates, costate - first_costate),
            };
            let value = curve
                .as_ref()
                .map(|curve| curve.value(*pieces[which].get_or_insert_with(|| curve.after(t)), t, column));
            if signal >= self.signals.len() {
                self.signals.resize(signal + 1, f64::NAN);
            }
            self.signals[signal] = value.unwrap_or(f64::NAN);
        }
    }
}
