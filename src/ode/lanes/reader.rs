//! One lane's values at given times, taken from each step as it passes them.

use super::course::Scratch;
use super::fleet::{Job, Times};
use crate::expr::Evaluator;
use crate::model::Instance;

/// A time to be read at.
#[derive(Clone, Copy)]
struct Due {
    /// It is read from the first step that reaches this, which decides its side of an event.
    passed: f64,
    time: f64,
    /// One of the program's instants or, counting on from those, a row of the series.
    what: usize,
}

pub struct Reader<'a> {
    job: &'a Job<'a>,
    /// For each instant, its time and its expression.
    evaluators: Vec<[Evaluator; 2]>,
    of_series: Evaluator,
    /// In order, and how many of them have been read.
    dues: Vec<Due>,
    done: usize,
    /// What the dues were listed for: the run's start and end, then the instants' times.
    times: Vec<f64>,
    pub instants: Vec<f64>,
    /// Row by row.
    pub series: Vec<f64>,
}

impl<'a> Reader<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        let instants = &job.program.instants;
        Self {
            job,
            evaluators: instants.iter().map(|at| [at.time.unbound(), at.observer.kernel.unbound()]).collect(),
            of_series: job.series.unbound(),
            dues: Vec::new(),
            done: 0,
            times: vec![f64::NAN; 2 + instants.len()],
            instants: vec![f64::NAN; instants.len()],
            series: vec![f64::NAN; job.times.len() * job.series.outputs()],
        }
    }

    /// Starts on a run, and reads what is due before any event. `scratch` holds the states.
    pub fn start(&mut self, instance: &Instance, scratch: &mut Scratch) {
        let mut has_moved = self.times[..2] != [instance.start, instance.end];
        self.times[..2].copy_from_slice(&[instance.start, instance.end]);
        for ([time, expression], before) in self.evaluators.iter_mut().zip(&mut self.times[2..]) {
            let mut now = [0.0];
            time.rebind(&instance.values);
            time.run(0.0, &[], &[], &mut now);
            has_moved |= std::mem::replace(before, now[0]) != now[0];
            expression.rebind(&instance.values);
        }
        self.of_series.rebind(&instance.values);
        if has_moved {
            self.list_dues(instance);
        }
        self.done = 0;
        self.read(instance, f64::MIN, scratch, |_, _, _| {});
    }

    /// A time outside the run is never read, and so gives NaN.
    fn list_dues(&mut self, instance: &Instance) {
        let Job { program, times, .. } = self.job;
        let instants = self.times[2..].iter().zip(&program.instants).map(|(&time, at)| (time, at.is_after));
        let rows = (0..times.len()).map(|row| (times.of_row(row, instance), false));
        let due = |(what, (time, is_after)): (usize, (f64, bool))| {
            let last_places = 4.0 * f64::EPSILON * time.abs();
            let passed = match is_after {
                true => (time + last_places).next_up(),
                false if time <= instance.start => f64::MIN,
                false => time - last_places,
            };
            Times::is_within(time, instance).then_some(Due { passed: passed.min(instance.end), time, what })
        };
        self.dues.clear();
        self.dues.extend(instants.chain(rows).enumerate().filter_map(due));
        self.dues.sort_unstable_by(|a, b| a.passed.total_cmp(&b.passed));
        self.instants.fill(f64::NAN);
        self.series.fill(f64::NAN);
    }

    /// Whether a step to this time passes something that is due anywhere but at its end.
    #[inline]
    pub fn needs_inside(&self, to: f64) -> bool {
        self.dues[self.done..].iter().take_while(|due| due.passed <= to).any(|due| due.time != to)
    }

    /// Reads all that is due by `to`. `fill` gives some of the states at a time.
    #[inline]
    pub fn read(
        &mut self,
        instance: &Instance,
        to: f64,
        scratch: &mut Scratch,
        fill: impl Fn(f64, &[u32], &mut [f64]),
    ) {
        while let Some(&Due { time, what, .. }) = self.dues.get(self.done).filter(|due| due.passed <= to) {
            self.done += 1;
            if let Some(row) = what.checked_sub(self.instants.len()) {
                let width = self.job.series.outputs();
                fill(time, self.job.series.states(), &mut scratch.states);
                scratch.run(&mut self.of_series, instance, time, &mut self.series[row * width..][..width]);
            } else {
                let [_, expression] = &mut self.evaluators[what];
                let mut out = [0.0; 3];
                fill(time, expression.kernel().states(), &mut scratch.states);
                scratch.run(expression, instance, time, &mut out);
                self.instants[what] = out[0];
            }
        }
    }
}
