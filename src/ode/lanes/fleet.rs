//! Keeps every lane busy: each takes the next run as soon as its own is over.

use std::ops::Range;
use std::sync::Arc;

use super::Awkward;
use super::course::{Course, Scratch};
use super::program::{Program, Source};
use super::reader::Reader;
use super::search::Seeker;
use super::stepper::Stepper;
use crate::base::{Progress, Result};
use crate::expr::Kernel;
use crate::model::{Instance, Model, Tuner};
use crate::ode::Settings;

/// Two of the widest vectors, which spreads the cost of reading the tape while a small model still fits the cache.
const WIDE: usize = 16;
/// For so few runs that most of the wide lanes would be idle.
const NARROW: usize = 2;

/// The times of the rows of a series.
#[derive(Clone)]
pub enum Times {
    /// In any order.
    At(Vec<f64>),
    /// The start of each run, and the ends of this many equal parts of it.
    Parts(usize),
}

impl Times {
    pub const NONE: Self = Self::At(Vec::new());

    pub fn len(&self) -> usize {
        match self {
            Self::At(times) => times.len(),
            Self::Parts(parts) => parts + 1,
        }
    }

    pub fn of_row(&self, row: usize, instance: &Instance) -> f64 {
        match self {
            Self::At(times) => times[row],
            Self::Parts(parts) => instance.start + row as f64 / *parts as f64 * instance.span(),
        }
    }

    /// Whether a time lies in the run, but for rounding.
    pub fn is_within(t: f64, instance: &Instance) -> bool {
        let blur = 1e-14 * instance.start.abs().max(instance.end.abs());
        (instance.start - blur..=instance.end + blur).contains(&t)
    }
}

/// Runs of one model, and what is read from each.
pub struct Job<'a> {
    pub model: &'a Arc<Model>,
    pub program: &'a Program,
    pub settings: &'a Settings,
    /// Expressions of the states and the inputs, to be read at each of the times.
    pub series: &'a Kernel,
    pub times: &'a Times,
}

/// A run that has reached its end.
pub struct Finished<'a> {
    pub index: usize,
    pub instance: &'a Instance,
    /// In the order of the request.
    pub readings: &'a [f64],
    /// Row by row.
    pub series: &'a [f64],
}

/// Fills in the free slots of a run, or is false to pass it over.
type Load<'a> = &'a mut dyn FnMut(usize, &mut [f64]) -> bool;
type Sink<'a> = &'a mut dyn FnMut(Finished<'_>);

impl Job<'_> {
    /// How many runs fill the lanes.
    pub const LANES: usize = WIDE;

    /// The runs reach `sink` in no particular order, and the awkward ones never. Fails only when cancelled.
    pub fn solve(&self, runs: Range<usize>, load: Load<'_>, sink: Sink<'_>, progress: &Progress) -> Result<()> {
        match runs.len() <= 2 * NARROW {
            true => Fleet::<NARROW>::new(self).solve(runs, load, sink, progress),
            false => Fleet::<WIDE>::new(self).solve(runs, load, sink, progress),
        }
    }
}

/// What one lane keeps to itself.
struct Lane<'a> {
    /// The number of its run, unless it is idle.
    index: Option<usize>,
    tuner: Tuner,
    course: Course,
    reader: Reader<'a>,
    is_accepted: bool,
}

struct Fleet<'a, const W: usize> {
    program: &'a Program,
    stepper: Stepper<'a, W>,
    seekers: Vec<Seeker<'a, W>>,
    lanes: [Lane<'a>; W],
    scratch: Scratch,
    values: Vec<f64>,
    readings: Vec<f64>,
}

impl<'a, const W: usize> Fleet<'a, W> {
    fn new(job: &'a Job<'a>) -> Self {
        let Job { model, program, settings, .. } = *job;
        let lane = |_| Lane {
            index: None,
            tuner: Tuner::new(model),
            course: Course::new(program),
            reader: Reader::new(job),
            is_accepted: false,
        };
        let inputs = model.spec.inputs.len();
        // An event's new values follow the states.
        let most_set = program.dynamics.jumps.iter().map(Kernel::outputs).max().unwrap_or(0);
        Self {
            program,
            stepper: Stepper::new(program, inputs, settings),
            seekers: program.searches.iter().map(Seeker::new).collect(),
            lanes: std::array::from_fn(lane),
            scratch: Scratch {
                states: vec![0.0; program.dynamics.kernel.outputs() + most_set],
                signals: vec![0.0; inputs],
            },
            values: vec![0.0; model.slots.len()],
            readings: vec![0.0; program.sources.len()],
        }
    }

    fn solve(&mut self, mut runs: Range<usize>, load: Load<'_>, sink: Sink<'_>, progress: &Progress) -> Result<()> {
        loop {
            progress.check()?;
            for lane in 0..W {
                while self.lanes[lane].index.is_none()
                    && let Some(index) = runs.next()
                {
                    let has_started = load(index, &mut self.values) && self.start(lane).is_ok();
                    self.lanes[lane].index = has_started.then_some(index);
                }
            }
            if self.lanes.iter().all(|lane| lane.index.is_none()) {
                return Ok(());
            }
            let needs_inside = self.step();
            if needs_inside {
                self.stepper.interpolate();
                self.seekers.iter_mut().for_each(|seeker| seeker.sample(&self.stepper));
            }
            self.in_each_lane(Self::read);
            self.stepper.advance();
            self.in_each_lane(|fleet, lane| fleet.move_on(lane, sink));
        }
    }

    /// Does something in each busy lane, and drops the runs for which it fails.
    #[inline(always)]
    fn in_each_lane(&mut self, mut work: impl FnMut(&mut Self, usize) -> Result<(), Awkward>) {
        for lane in 0..W {
            if self.lanes[lane].index.is_some() && work(self, lane).is_err() {
                self.lanes[lane].index = None;
            }
        }
    }

    fn start(&mut self, lane: usize) -> Result<(), Awkward> {
        let Lane { tuner, course, reader, .. } = &mut self.lanes[lane];
        let (instance, keeps_times) = tuner.tune(&mut self.values).ok_or(Awkward)?;
        course.start(self.program, instance, keeps_times)?;
        self.stepper.load(lane, instance);
        self.scratch.states.fill(0.0);
        self.scratch.states[..instance.initial.len()].copy_from_slice(&instance.initial);
        reader.start(instance, &mut self.scratch);
        self.seekers.iter_mut().try_for_each(|seeker| seeker.start(lane, instance, &mut self.scratch))?;
        course.set_out(&mut self.stepper, lane, instance, &mut self.scratch)
    }

    /// Tries a step in every lane. True if any needs the continuous solution over it.
    fn step(&mut self) -> bool {
        self.stepper.begin();
        for (at, lane) in self.lanes.iter_mut().enumerate().filter(|(_, lane)| lane.index.is_some()) {
            lane.course.aim(&mut self.stepper, at);
        }
        self.stepper.step();
        let mut needs_inside = false;
        self.in_each_lane(|fleet, lane| {
            fleet.lanes[lane].is_accepted = fleet.lanes[lane].course.judge(&fleet.stepper, lane)?;
            needs_inside = needs_inside || fleet.needs_inside(lane);
            Ok(())
        });
        needs_inside
    }

    #[inline]
    fn needs_inside(&self, lane: usize) -> bool {
        let Lane { course, reader, is_accepted, .. } = &self.lanes[lane];
        let is_read =
            || self.seekers.iter().any(|seeker| seeker.is_open(lane)) || reader.needs_inside(self.stepper.to[lane]);
        course.is_due_for_review() || (*is_accepted && is_read())
    }

    #[inline]
    fn read(&mut self, lane: usize) -> Result<(), Awkward> {
        // What another lane has needed must make no difference here.
        if self.stepper.dense_check[lane].is_nan() && self.lanes[lane].is_accepted && self.needs_inside(lane) {
            return Err(Awkward);
        }
        let Lane { tuner, course, reader, is_accepted, .. } = &mut self.lanes[lane];
        let stepper = &self.stepper;
        if course.is_due_for_review() {
            course.review(stepper, lane)?;
        }
        if !*is_accepted {
            return Ok(());
        }
        let instance = tuner.instance().ok_or(Awkward)?;
        reader.read(instance, stepper.to[lane], &mut self.scratch, |t, states, out| stepper.fill(lane, t, states, out));
        let mut open = self.seekers.iter_mut().filter(|seeker| seeker.is_open(lane));
        open.try_for_each(|seeker| seeker.search(stepper, lane, instance, &mut self.scratch))
    }

    /// Takes a lane past the stop that it has reached, if it has, or hands its run over.
    #[inline]
    fn move_on(&mut self, lane: usize, sink: Sink<'_>) -> Result<(), Awkward> {
        let Lane { index, tuner, course, reader, .. } = &mut self.lanes[lane];
        let t = self.stepper.from[lane];
        if !course.has_reached_stop(t) {
            return Ok(());
        }
        let instance = tuner.instance().ok_or(Awkward)?;
        if !course.has_reached_end(t) {
            return course.set_out(&mut self.stepper, lane, instance, &mut self.scratch);
        }
        // Where the last stop has merged with the end, it may lie a hair before it.
        let stepper = &self.stepper;
        reader.read(instance, f64::MAX, &mut self.scratch, |_, states, out| stepper.fill(lane, t, states, out));
        for seeker in &mut self.seekers {
            let states = self.scratch.states[..instance.initial.len()].iter_mut();
            states.enumerate().for_each(|(state, y)| *y = stepper.state(lane, state));
            seeker.finish(lane, instance, &mut self.scratch);
        }
        for (reading, source) in self.readings.iter_mut().zip(&self.program.sources) {
            *reading = match *source {
                Source::Integral(state) => stepper.state(lane, state),
                Source::Instant(instant) => reader.instants[instant],
                Source::Time(search) => self.seekers[search].found(lane).0,
                Source::Value(search) => self.seekers[search].found(lane).1,
            };
        }
        let index = index.take().ok_or(Awkward)?;
        sink(Finished { index, instance, readings: &self.readings, series: &reader.series });
        Ok(())
    }
}
