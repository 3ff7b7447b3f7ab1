//! A run so far: its time, its states, and the rates that follow from them.

use rand::RngExt;
use rand_distr::Exp1;

use super::process::Process;
use super::record::{Keeping, Record};
use crate::base::text::number;
use crate::base::{Error, Result};
use crate::ensemble::draws::Random;
use crate::expr::Evaluator;
use crate::model::Instance;
use crate::ode::{Forcing, System};

/// A rate this little below 0 is rounding, as in `1 + cos(t)`.
pub const LEAST_RATE: f64 = -1e-9;
/// Where rates move with time, they are looked at this many times in a run at least, as a metric's probe would.
const FEWEST_LOOKS: f64 = 400.0;

/// The outputs of a process for any states and time.
pub struct Rates<'a> {
    pub process: &'a Process,
    pub instance: &'a Instance,
    pub forcing: Forcing<'a>,
    pub evaluator: Evaluator,
    /// 0, and then the running sums of the rates that were last added up; and the same from an earlier firing.
    edges: Vec<f64>,
    old_edges: Vec<f64>,
    /// Between two stops, the times at which the model may be evaluated.
    pub window: (f64, f64),
}

/// The gap between rising edges that lies at this share of the last. Past them all if that is 0.
#[inline(always)]
fn place_among(edges: &[f64], share: f64) -> usize {
    let point = share * edges[edges.len() - 1];
    edges[1..].partition_point(|&edge| edge <= point)
}

impl Rates<'_> {
    pub fn inside(&self, t: f64) -> f64 {
        t.max(self.window.0).min(self.window.1)
    }

    pub fn blank(&self) -> Vec<f64> {
        vec![0.0; self.evaluator.kernel().outputs()]
    }

    #[inline(always)]
    pub fn evaluate(&mut self, t: f64, states: &[f64], outputs: &mut [f64]) {
        self.forcing.run(&mut self.evaluator, t, states, outputs);
    }

    /// Fills the outputs and returns the sum of the rates. Fails unless each is a rate at which things can happen.
    #[inline(always)]
    pub fn total(&mut self, t: f64, states: &[f64], outputs: &mut [f64]) -> Result<f64> {
        self.evaluate(t, states, outputs);
        self.add_up(outputs).ok_or_else(|| self.complaint(t, outputs))
    }

    /// Lays the rates end to end, for the next firing to choose among. None if one of them is no rate.
    #[inline(always)]
    pub fn add_up(&mut self, outputs: &[f64]) -> Option<f64> {
        let mut total = 0.0;
        for (edge, &rate) in self.edges[1..].iter_mut().zip(outputs) {
            if rate < LEAST_RATE {
                return None;
            }
            total += rate;
            *edge = total;
        }
        (total < f64::INFINITY).then_some(total)
    }

    /// The flow at this share of the rates last added up. Rates move little from one firing to the next, so the old
    /// edges mostly give the same one, and the processor can go on with that before it has the new rates.
    #[inline(always)]
    fn flow_at(&mut self, share: f64, total: f64) -> usize {
        let guess = place_among(&self.old_edges, share);
        let point = share * total;
        match self.edges.get(guess..guess + 2) {
            Some(&[from, to]) if from <= point && point < to => guess,
            _ => self.search_afresh(share),
        }
    }

    #[cold]
    #[inline(never)]
    fn search_afresh(&mut self, share: f64) -> usize {
        self.old_edges.copy_from_slice(&self.edges);
        place_among(&self.edges, share)
    }

    #[cold]
    fn complaint(&self, t: f64, outputs: &[f64]) -> Error {
        let model = &self.instance.model;
        let is_faulty = |&flow: &usize| !(LEAST_RATE..f64::INFINITY).contains(&outputs[flow]);
        let flow = (0..self.process.flows()).find(is_faulty).unwrap_or_default();
        let name = model.flow_name(&model.flows[flow]);
        let when = self.instance.describe_time(t);
        match outputs[flow] {
            rate if rate < 0.0 => Error::failed(format!("the rate of `{name}` is {} at {when}", number(rate)))
                .help("a random event needs a rate of 0 or more: give each direction a flow of its own"),
            _ => Error::failed(format!("the rate of `{name}` is not a finite number at {when}"))
                .help("look for a division by a count that has fallen to 0, and guard it with `max(N, 1)`"),
        }
    }

    /// The longest stretch that may be judged by a few samples.
    pub fn longest_stretch(&self) -> f64 {
        if self.process.moves_with_time { self.instance.span() / FEWEST_LOOKS } else { f64::INFINITY }
    }
}

pub struct Walk<'a> {
    pub rates: Rates<'a>,
    pub record: Record<'a>,
    pub random: Random,
    pub t: f64,
    pub states: Vec<f64>,
    pub outputs: Vec<f64>,
    /// The integral of the rates that is left until the next single firing.
    pub hazard: f64,
    /// Whether each event's condition held when it was last looked at.
    pub holds: Vec<bool>,
    /// Those made one at a time.
    pub firings: u64,
    pub leaps: u64,
}

impl<'a> Walk<'a> {
    pub fn new(process: &'a Process, system: &'a System, keeping: &Keeping, mut random: Random) -> Self {
        let instance = &*system.instance;
        let mut rates = Rates {
            process,
            instance,
            forcing: Forcing::new(system),
            edges: vec![0.0; process.flows() + 1],
            old_edges: vec![0.0; process.flows() + 1],
            evaluator: process.dynamics.kernel.bind(&instance.values),
            window: (instance.start, instance.end),
        };
        let mut outputs = rates.blank();
        rates.evaluate(instance.start, &instance.initial, &mut outputs);
        let mut record = Record::new(process, instance, keeping);
        record.tally(instance.start, &outputs[process.watched.clone()]);
        Self {
            rates,
            record,
            hazard: random.sample(Exp1),
            random,
            t: instance.start,
            states: instance.initial.clone(),
            outputs,
            holds: Vec::new(),
            firings: 0,
            leaps: 0,
        }
    }

    /// What is wrong with the rates in `outputs`, now.
    pub fn complaint(&self) -> Error {
        self.rates.complaint(self.t, &self.outputs)
    }

    /// Whether some event's condition is otherwise in these outputs than when it was last looked at.
    #[inline]
    pub fn has_turned(&self, outputs: &[f64]) -> bool {
        let truths = &outputs[self.rates.process.watched.end..];
        self.holds.iter().zip(truths).any(|(&holds, &truth)| holds != (truth != 0.0))
    }

    /// Lets the time pass until `to` with the states, and so the watched values in `outputs`, as they are.
    #[inline(always)]
    pub fn stand_until(&mut self, to: f64) {
        let watched = self.rates.process.watched.clone();
        if !watched.is_empty() {
            self.record.tally(to, &self.outputs[watched]);
        }
        self.record.keep(to, &self.states);
        self.t = to;
    }

    /// Fires one flow, chosen in proportion to the rates last added up, and draws the wait for the next.
    #[inline(always)]
    pub fn fire_one(&mut self, total: f64) {
        let share = self.random.random::<f64>();
        let flow = self.rates.flow_at(share, total);
        if flow < self.rates.process.flows() {
            self.rates.process.fire(flow, 1.0, &mut self.states);
        }
        self.hazard = self.random.sample(Exp1);
        self.firings += 1;
    }
}
