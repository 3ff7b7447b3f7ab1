//! What is kept of a run. The states are noted only at chosen times, and peaks and integrals are tallied on the way, so
//! that memory does not grow with the number of firings.

use super::process::Process;
use crate::model::{Along, Instance};
use crate::ode::Curve;

/// `after(x, t)` looks this share of the run past `t`.
const JUST_AFTER: f64 = 1e-12;

/// What a caller will read from a run. It does not change the run.
#[derive(Clone, Debug, Default)]
pub struct Keeping {
    /// The states at every moment, and not only at `times`.
    pub path: bool,
    pub times: Vec<f64>,
    /// Rising times, up to each of which the counted observations are integrated.
    pub windows: Vec<f64>,
}

/// All that a metric can take of one value, so far.
#[derive(Clone, Copy)]
struct Tally {
    integral: f64,
    /// Each with its time.
    peak: (f64, f64),
    low: (f64, f64),
    first: f64,
    last: f64,
}

impl Tally {
    const EMPTY: Self = Self {
        integral: 0.0,
        peak: (f64::NEG_INFINITY, f64::NAN),
        low: (f64::INFINITY, f64::NAN),
        first: f64::NAN,
        last: f64::NAN,
    };

    #[inline]
    fn add(&mut self, from: f64, to: f64, value: f64) {
        self.integral += (to - from) * value;
        if value > self.peak.0 {
            self.peak = (value, from);
        }
        if value < self.low.0 {
            self.low = (value, from);
        }
        if value != 0.0 {
            self.last = to;
            if self.first.is_nan() {
                self.first = from;
            }
        }
    }

    fn read(&self, along: Along) -> f64 {
        let found = |(value, time): (f64, f64)| if time.is_nan() { f64::NAN } else { value };
        match along {
            Along::Integral => self.integral,
            Along::Peak => found(self.peak),
            Along::PeakTime => self.peak.1,
            Along::Low => found(self.low),
            Along::LowTime => self.low.1,
            Along::First => self.first,
            Along::Last => self.last,
            Along::Initial | Along::Final | Along::At(_) | Along::After(_) => f64::NAN,
        }
    }
}

pub struct Record<'a> {
    process: &'a Process,
    tallies: Vec<Tally>,
    tallied_to: f64,
    /// Constant pieces, each with the states at its end.
    pub curve: Curve,
    kept_to: f64,
    keeps_path: bool,
    /// The times still to be noted, the next one last.
    times: Vec<f64>,
    windows: Vec<f64>,
    /// Nothing is to be noted before these times.
    next_time: f64,
    next_window: f64,
    /// For each window that has ended, each integrand's integral from the start.
    pub integrals: Vec<f64>,
}

impl<'a> Record<'a> {
    pub fn new(process: &'a Process, instance: &Instance, keeping: &Keeping) -> Self {
        let moments = process.moments.iter().map(|&moment| instance.first_value(moment));
        let moments = moments.flat_map(|t| [t, t + JUST_AFTER * instance.span().max(t.abs())]);
        let mut times: Vec<f64> = keeping.times.iter().chain(&keeping.windows).copied().chain(moments).collect();
        times.retain(|&t| instance.start < t && t < instance.end);
        times.push(instance.end);
        times.sort_by(|a, b| b.total_cmp(a));
        Self {
            process,
            tallies: vec![Tally::EMPTY; process.watched.len()],
            tallied_to: instance.start,
            curve: Curve::new(instance.initial.len()),
            kept_to: instance.start,
            keeps_path: keeping.path || process.needs_path,
            times,
            windows: keeping.windows.iter().rev().copied().collect(),
            next_time: f64::NEG_INFINITY,
            next_window: f64::NEG_INFINITY,
            integrals: Vec::new(),
        }
    }

    /// The watched values have been these since the last call.
    #[inline]
    pub fn tally(&mut self, to: f64, watched: &[f64]) {
        if to >= self.next_window {
            self.close_windows(to, watched);
        }
        for (tally, &value) in self.tallies.iter_mut().zip(watched) {
            tally.add(self.tallied_to, to, value);
        }
        self.tallied_to = to;
    }

    #[cold]
    fn close_windows(&mut self, to: f64, watched: &[f64]) {
        while let Some(end) = self.windows.pop_if(|end| *end <= to) {
            let so_far = |&(_, at): &(_, usize)| self.tallies[at].integral + (end - self.tallied_to) * watched[at];
            self.integrals.extend(self.process.integrands.iter().map(so_far));
        }
        self.next_window = self.windows.last().copied().unwrap_or(f64::INFINITY);
    }

    /// The states have been these since the last call.
    #[inline]
    pub fn keep(&mut self, to: f64, states: &[f64]) {
        if to >= self.next_time {
            self.note(to, states);
        }
    }

    #[cold]
    fn note(&mut self, to: f64, states: &[f64]) {
        let mut end = if self.keeps_path { to } else { self.kept_to };
        while let Some(time) = self.times.pop_if(|time| *time <= to) {
            end = end.max(time);
        }
        self.push(end, states);
        if !self.keeps_path {
            self.next_time = self.times.last().copied().unwrap_or(f64::INFINITY);
        }
    }

    pub fn push(&mut self, end: f64, states: &[f64]) {
        if end > self.kept_to {
            self.curve.push(self.kept_to, end, |terms| terms.extend_from_slice(states));
            self.kept_to = end;
        }
    }

    /// The next time at which the states are wanted, if it comes before this one.
    pub fn wanted_before(&self, to: f64) -> Option<f64> {
        self.times.last().copied().filter(|&time| time < to)
    }

    /// Those of the model's readings that were tallied, each with its value.
    pub fn readings(&self) -> Vec<(usize, f64)> {
        self.process.tallied.iter().map(|&(reading, along, at)| (reading, self.tallies[at].read(along))).collect()
    }
}
