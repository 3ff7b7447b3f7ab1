//! The times that no solver may step over: events, corners of inputs, and switches on time.

use crate::base::text::{rounded, whole};
use crate::base::{Error, Result, limits};
use crate::expr::interval::{Interval, Switches};
use crate::expr::{Kernel, Var};
use crate::model::Instance;
use crate::numerics::scalar::{bisect, parts};

const FEWEST_SAMPLES: usize = 400;

/// Between two stops the model is evaluated only from the first's `after` to the second's `before`, so that both ends
/// of a step see the branch that holds inside it.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub time: f64,
    pub before: f64,
    pub after: f64,
}

impl Stop {
    /// The time at which a condition that holds only at this stop is true.
    pub fn instant(&self) -> f64 {
        self.before.midpoint(self.after)
    }
}

/// The stops from the start to the end, both included. `marked` are times known to be stops.
pub fn find(
    instance: &Instance,
    switches: &Switches,
    inputs: &[usize],
    marked: impl Iterator<Item = f64>,
) -> Result<Vec<Stop>> {
    let mut finder = Finder::default();
    finder.find(instance, switches, inputs, marked).map(|()| finder.stops)
}

/// Finds the stops of one run after another in the same room.
#[derive(Default)]
pub struct Finder {
    /// Empty after a failure.
    pub stops: Vec<Stop>,
    /// The stops that need no search.
    times: Vec<f64>,
    room: Room,
}

#[derive(Default)]
struct Room {
    /// Each with whether its time is exact, as against found by search.
    found: Vec<(Stop, bool)>,
    pending: Vec<(f64, f64)>,
    ranges: Vec<Interval>,
    branches: [Vec<u64>; 2],
}

impl Finder {
    pub fn find(
        &mut self,
        instance: &Instance,
        switches: &Switches,
        inputs: &[usize],
        marked: impl Iterator<Item = f64>,
    ) -> Result<()> {
        let Instance { start, end, .. } = *instance;
        let corners = inputs.iter().flat_map(|&input| instance.inputs[input].points.iter().map(|point| point.0));
        self.stops.clear();
        self.times.clear();
        self.times.extend(marked.chain(corners).filter(|&time| start < time && time <= end).chain([start, end]));
        self.search(instance, switches)?;
        self.merge(instance.span())
    }

    fn search(&mut self, instance: &Instance, switches: &Switches) -> Result<()> {
        let Self { times, room, .. } = self;
        let Instance { start, end, .. } = *instance;
        let ends_on_corner = times.iter().filter(|&&time| time == end).count() > 1;
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let before =
            |time: f64| if time == start || (time == end && !ends_on_corner) { time } else { time.next_down() };
        room.found.clear();
        room.found.extend(times.iter().map(|&time| (Stop { time, before: before(time), after: time }, true)));
        if !switches.is_empty() {
            let mut search = Search { instance, switches, room, finest: 0.0, fruitless: 0 };
            times.windows(2).try_for_each(|pair| search.between(pair[0], pair[1]))?;
            search.room.found.sort_unstable_by(|a, b| a.0.time.total_cmp(&b.0.time).then(b.1.cmp(&a.1)));
        }
        Ok(())
    }

    /// Makes one stop of those that only rounding parts.
    fn merge(&mut self, span: f64) -> Result<()> {
        let start = self.times[0];
        for &(stop, exact) in &self.room.found {
            let blur = 32.0 * f64::EPSILON * stop.time.abs().max(if exact { 0.0 } else { span.min(1.0) });
            match self.stops.last_mut() {
                Some(last) if stop.time - last.time <= blur => {
                    let time = if exact && last.time != start { stop.time } else { last.time };
                    *last = Stop { time, before: last.before.min(stop.before), after: last.after.max(stop.after) };
                }
                _ => self.stops.push(stop),
            }
        }
        if self.stops.len() < 2 {
            self.stops.clear();
            return Err(Error::input("the run is too short to tell its end from its start").help("count time from 0"));
        }
        Ok(())
    }
}

/// The times inside the run at which an output of `Dynamics::pulses` changes sign. However sharp a pulse, these are
/// slow functions, so samples find them.
pub fn centres(instance: &Instance, pulses: &Kernel) -> Vec<f64> {
    let (mut evaluator, count) = (pulses.bind(&instance.values), pulses.outputs() - 1);
    let (first, last) = (instance.start + 1e-9 * instance.span(), instance.end - 1e-9 * instance.span());
    let [mut before, mut now] = [first, last].map(|t| evaluator.values(t, &[], &[]));
    let (samples, mut probe, mut found) =
        (parts(before[count], now[count]).max(FEWEST_SAMPLES), now.clone(), Vec::new());
    let time = |sample: usize| first + (last - first) * sample as f64 / samples as f64;
    for sample in 1..=samples {
        evaluator.run(time(sample), &[], &[], &mut now);
        for output in (0..count).filter(|&output| (before[output] < 0.0) != (now[output] < 0.0)) {
            found.push(bisect(time(sample - 1), time(sample), |t| {
                evaluator.run(t, &[], &[], &mut probe);
                (probe[output] < 0.0) == (now[output] < 0.0)
            }));
        }
        if found.len() > limits::STOPS / 10 {
            break;
        }
        std::mem::swap(&mut before, &mut now);
    }
    found
}

struct Search<'a> {
    instance: &'a Instance,
    switches: &'a Switches,
    room: &'a mut Room,
    /// Stretches this short are judged by their ends. It grows only where intervals cannot decide, as for `t - t > 0`.
    finest: f64,
    fruitless: u32,
}

impl Search<'_> {
    fn is_certain(&mut self, from: f64, to: f64, slot: usize) -> bool {
        let instance = self.instance;
        // No corner of an input lies inside the stretch, so its ends bound it.
        let range = |var: Var| Interval::hull([instance.known(var, from), instance.known(var, to)]);
        self.switches.branches(range, &mut self.room.ranges, &mut self.room.branches[slot])
    }

    fn differ(&mut self, a: f64, b: f64) -> bool {
        self.is_certain(a, a, 0);
        self.is_certain(b, b, 1);
        self.room.branches[0] != self.room.branches[1]
    }

    fn between(&mut self, start: f64, end: f64) -> Result<()> {
        let tiny = f64::EPSILON * 1e-3 * self.instance.span().min(1.0);
        let before = self.room.found.len();
        self.room.pending.clear();
        self.room.pending.push((start, end));
        while let Some((from, to)) = self.room.pending.pop() {
            if self.is_certain(from, to, 0) {
                continue;
            }
            let middle = from + (to - from) / 2.0;
            let divisible = from < middle && middle < to && to - from > tiny;
            if divisible && (to - from > self.finest || self.differ(from, to)) {
                self.room.pending.extend([(middle, to), (from, middle)]);
            } else if !divisible && self.differ(from, to) {
                let round = rounded(to, 15);
                let time = if (round - to).abs() <= 8.0 * f64::EPSILON * to.abs() { round } else { to };
                self.room.found.push((Stop { time: time.clamp(start, end), before: from, after: to }, false));
                (self.finest, self.fruitless) = (self.finest / 4.0, 0);
            } else {
                self.fruitless += 1;
                if self.fruitless.is_multiple_of(64) {
                    self.finest = (2.0 * (to - from)).max(2.0 * self.finest).min(self.instance.span() * 1e-5);
                }
            }
            // At this pace the limit would be passed many times over, so there is no need to get there.
            let is_hopeless = self.room.found.len() - before > 20_000 && (end - start) / (to - start) > 1e4;
            if self.room.found.len() > limits::STOPS || is_hopeless {
                return Err(Error::input(format!(
                    "the equations switch on `t` more than the limit of {} times",
                    whole(limits::STOPS)
                ))
                .help("lengthen the period, or use its average"));
            }
        }
        Ok(())
    }
}
