//! One stochastic run, from stop to stop.

use std::sync::Arc;
use std::time::Instant;

use super::events::Events;
use super::exact::{Drift, TOLERANCE, steady_burst};
use super::leap::Leaper;
use super::process::Process;
use super::record::Keeping;
use super::thinning::Thinner;
use super::walk::Walk;
use super::whole::round_to_people;
use crate::base::text::{number, whole};
use crate::base::{Error, Progress, Result, limits};
use crate::ensemble::draws::{Purpose, random};
use crate::expr::Id;
use crate::model::Instance;
use crate::ode::stops::Stop;
use crate::ode::{Settings, Solution, Stats, System, Trajectory};

/// Past this, a floating-point number no longer tells one person from the next.
const LARGEST_COUNT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// Which stochastic run is meant, and what will be read from it.
#[derive(Clone, Debug)]
pub struct Chance {
    pub seed: u64,
    pub draw: usize,
    /// One firing at a time, however large the counts.
    pub is_exact: bool,
    pub keeping: Arc<Keeping>,
}

pub struct RandomRun {
    /// It holds the states only at the times that were to be kept.
    pub trajectory: Trajectory,
    pub chance: Chance,
    /// Those of the model's readings that were tallied on the way, each with its value.
    pub readings: Vec<(usize, f64)>,
    /// Those made one at a time.
    pub firings: u64,
    pub leaps: u64,
    /// Whether it failed only because its path was too long to keep.
    pub is_out_of_room: bool,
    process: Arc<Process>,
    integrals: Vec<f64>,
}

impl RandomRun {
    /// Fails only for a wrong request or when cancelled; a run that breaks down is returned with its `failure`.
    pub fn new(mut system: System, chance: &Chance, progress: &Progress) -> Result<Self> {
        let began = Instant::now();
        let process = Process::of(&system.instance.model, system.drive);
        let mut random = random(chance.seed, Purpose::Events, chance.draw);
        let mut initial = system.instance.initial.clone();
        round_to_people(&system.instance.model, &mut initial, &mut random);
        if initial != system.instance.initial {
            system.instance = Arc::new(Instance { initial, ..Instance::clone(&system.instance) });
        }
        let stops = system.stops(&process.dynamics, true)?;
        let mut walk = Walk::new(&process, &system, &chance.keeping, random);
        let failure = through(&mut walk, &stops, chance.is_exact, progress).err();
        progress.check()?;
        let Walk { mut record, t, states, firings, leaps, .. } = walk;
        record.push(t.max(system.instance.start.next_up()), &states);
        let readings = if failure.is_some() { Vec::new() } else { record.readings() };
        let is_out_of_room = failure.is_some() && record.curve.numbers_stored() > room(&states);
        let stats = Stats { seconds: began.elapsed().as_secs_f64(), steps: firings + leaps, ..Stats::default() };
        let solution = Solution { curve: record.curve, stops, failure, negatives: Vec::new(), lost: None, stats };
        // Whatever method was asked for played no part, and its step must not decide how the run is read.
        let settings = Settings::with_rtol(TOLERANCE);
        Ok(Self {
            integrals: record.integrals,
            trajectory: Trajectory { system, settings, solution },
            chance: chance.clone(),
            readings,
            firings,
            leaps,
            is_out_of_room,
            process,
        })
    }

    /// That of a counted observation's expression from the start. NaN unless one of the kept windows ends at `t`.
    pub fn integral(&self, integrand: Id, t: f64) -> f64 {
        let Ok(window) = self.chance.keeping.windows.binary_search_by(|end| end.total_cmp(&t)) else { return f64::NAN };
        let all = &self.process.integrands;
        let place = all.iter().position(|known| known.0 == integrand);
        place.and_then(|place| self.integrals.get(window * all.len() + place)).copied().unwrap_or(f64::NAN)
    }
}

/// The numbers that a path may hold. Each of its pieces takes the room of five more.
fn room(states: &[f64]) -> usize {
    limits::STORED / 4 / (states.len() + 5) * states.len()
}

fn through(walk: &mut Walk<'_>, stops: &[Stop], is_exact: bool, progress: &Progress) -> Result<()> {
    let instance = walk.rates.instance;
    if let Some(state) = (0..walk.states.len()).find(|&state| is_negative_count(instance, state)) {
        let name = &instance.model.states[state].name;
        return Err(Error::failed(format!("`{name}` starts at {} people", number(walk.states[state])))
            .help("give it an initial value of 0 or more"));
    }
    let mut events = Events::new(walk);
    let mut drift = Drift::new(walk);
    let mut leaper = Leaper::new(walk);
    let mut thinner = Thinner::new(walk);
    for pair in stops.windows(2) {
        let limit = pair[1].time;
        walk.rates.window = (pair[0].after, pair[1].before);
        events.fire(walk, limit.next_down().min(pair[0].after.max(pair[0].time)), Some(pair[0].instant()))?;
        while walk.t < limit {
            match !is_exact && leaper.leap(walk, limit)? {
                true => {}
                false if walk.rates.process.moves_with_time => drift.burst(walk, limit)?,
                false if thinner.burst(walk, limit) => {}
                false => steady_burst(walk, limit)?,
            }
            // At a stop, an event takes its turn among those that are due there.
            if walk.t < limit && !walk.holds.is_empty() {
                events.fire(walk, f64::NEG_INFINITY, None)?;
            }
            check_limits(walk, is_exact)?;
            progress.check()?;
            progress.report(Some((walk.t - instance.start) / instance.span()), || "drawing events".into());
        }
    }
    Ok(())
}

fn is_negative_count(instance: &Instance, state: usize) -> bool {
    let written = &instance.model.states[state];
    written.has_flows && !written.signed && instance.initial[state] < 0.0
}

fn check_limits(walk: &Walk<'_>, is_exact: bool) -> Result<()> {
    let instance = walk.rates.instance;
    let when = || instance.describe_time(walk.t);
    let mut counts = instance.model.states.iter().zip(&walk.states);
    if let Some((state, _)) = counts.find(|(state, count)| state.has_flows && count.abs() > LARGEST_COUNT) {
        return Err(Error::failed(format!("`{}` has grown past what can be counted by {}", state.name, when()))
            .help("end the run sooner, or leave out `--stochastic`"));
    }
    if walk.firings + walk.leaps > limits::FIRINGS as u64 {
        let message = format!("the run has passed the limit of {} events by {}", whole(limits::FIRINGS), when());
        let help = if is_exact { "leave out `--exact`" } else { "end the run sooner, or slow its fastest flows" };
        return Err(Error::failed(message).help(help));
    }
    if walk.record.curve.numbers_stored() > room(&walk.states) {
        return Err(Error::failed(format!("the run has too many events to keep by {}", when())).help(
            "ask for fewer rows, and let no metric look along the run for another, as `at(S, peak_time(I))` does",
        ));
    }
    Ok(())
}
