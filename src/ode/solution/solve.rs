//! One run, from stop to stop.

use std::time::Instant;

use super::events::Events;
use super::trouble::{explain, explain_lost, explain_negative, has_stalled};
use crate::base::text::{number, plural, significant, whole};
use crate::base::{Error, Progress, Result, limits};
use crate::model::Dynamics;
use crate::ode::curve::Curve;
use crate::ode::methods::Settings;
use crate::ode::methods::stepper::{Point, Rhs, Tolerance, all_finite, any_below};
use crate::ode::step_control::adaptive::Controller;
use crate::ode::step_control::fixed::Fixed;
use crate::ode::step_control::floors::{self, Floors};
use crate::ode::step_control::pacer::{Halt, Pacer, Tally};
use crate::ode::stops::Stop;
use crate::ode::system::System;

/// A population this little below 0, as a share of its scale, is rounding.
const ROUNDING: f64 = 1e-13;
const NEGATIVES_EXPLAINED: usize = 3;

#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    pub seconds: f64,
    pub steps: u64,
    pub evaluations: u64,
    pub jacobians: u64,
    /// The steps that `auto` took with its stiff method.
    pub stiff_steps: u64,
}

pub struct Solution {
    /// Never empty. It stops short of the end if the run failed.
    pub curve: Curve,
    pub stops: Vec<Stop>,
    pub failure: Option<Error>,
    /// A sentence for each population that went negative.
    pub negatives: Vec<String>,
    /// Set if a state became too small to follow, where that may matter.
    pub lost: Option<String>,
    pub stats: Stats,
}

/// Fails only for a wrong request or when cancelled; a run that breaks down returns what it had solved.
/// States of `dynamics` beyond the model's start at 0.
pub fn solve(
    system: &System,
    dynamics: &Dynamics,
    parameter: &dyn Fn(usize) -> f64,
    settings: &Settings,
    progress: &Progress,
) -> Result<Solution> {
    let (began, instance) = (Instant::now(), &system.instance);
    let rhs = Rhs::new(system, dynamics, parameter);
    let mut y = instance.initial.clone();
    y.resize(rhs.padded(), 0.0);
    let largest = floors::largest(&y);
    let scale = |state: usize| floors::scale(y[state], largest);
    let floors = Floors::new(settings, &(0..y.len()).map(scale).collect::<Vec<_>>(), &y);
    let least = |state: usize| match state < instance.initial.len() && instance.is_population(state) {
        true => -ROUNDING * scale(state),
        false => f64::NEG_INFINITY,
    };
    let tolerance = Tolerance { rtol: settings.rtol, atol: floors.first(), noise: vec![0.0; y.len()], noise_cap: 0.0 };
    let least = (0..y.len()).map(least).collect();
    let from = Point { t: instance.start, f: vec![0.0; y.len()], y };
    let (events, curve) = (Events::new(&rhs), Curve::new(rhs.size));
    let mut run = Run {
        events,
        curve,
        to: from.clone(),
        kept: from.clone(),
        from,
        rhs,
        least,
        negatives: Vec::new(),
        steps: 0,
        progress,
    };
    let stops = system.stops(dynamics, settings.step.is_none())?;
    let (outcome, tally) = match settings.step {
        Some(step) => {
            check_step(settings, step, instance.span())?;
            let tolerance = Tolerance {
                rtol: 1e-13,
                noise: vec![f64::MAX; run.least.len()],
                noise_cap: 1e-15 * largest,
                ..tolerance
            };
            let fixed = Fixed::new(settings.method, step, &run.rhs, tolerance);
            run.curve.reserve_nodes(fixed.pieces(instance.span()));
            run.through(&stops, fixed)?
        }
        None => {
            run.curve.reserve_steps();
            run.through(&stops, Controller::new(settings.method.scheme, &run.rhs, tolerance, floors))?
        }
    };
    // A state that is all rounding noise, as under `1 - tanh(x)^2` far from its pulse, has no relative accuracy to
    // keep.
    let floor = 1e-16 * largest;
    let has_tiny_state = || run.from.y.iter().any(|&y| y != 0.0 && y.abs() < 1e7 * floor);
    let outcome = match outcome {
        Err(Halt::Singular) if has_stalled(&run.rhs, &run.from, &run.to, floor) => Err(Halt::Stalled),
        other => other,
    };
    let is_stuck = matches!(outcome, Err(Halt::Crawling | Halt::Stalled | Halt::OutOfRoom));
    if is_stuck && settings.step.is_none() && settings.atol.is_none() && has_tiny_state() {
        let blunter = solve(system, dynamics, parameter, &Settings { atol: Some(floor), ..*settings }, progress)?;
        if blunter.failure.is_none() {
            let lost = format!(
                "a very small state was too noisy to follow, so values under {} are less accurate than usual",
                significant(1e7 * floor, 1)
            );
            return Ok(Solution { lost: Some(lost), ..blunter });
        }
    }
    let Run { mut rhs, mut curve, from, to, negatives, steps, .. } = run;
    let stats = Stats {
        seconds: began.elapsed().as_secs_f64(),
        steps,
        evaluations: rhs.evaluations,
        jacobians: rhs.jacobians,
        stiff_steps: tally.implicit_steps,
    };
    let failure = outcome.err().map(|halt| explain(halt, &mut rhs, settings, &from, &to));
    if curve.is_empty() {
        curve.push(instance.start, instance.end, |terms| {
            terms.extend((0..rhs.size).map(|state| instance.initial.get(state).unwrap_or(&0.0)))
        });
        curve.cut_last(instance.start);
    }
    let explained = negatives
        .iter()
        .take(NEGATIVES_EXPLAINED)
        .map(|&(state, t, value)| explain_negative(&mut rhs, settings, &curve, state, t, value));
    let others = negatives.len().checked_sub(NEGATIVES_EXPLAINED).filter(|&more| more > 0);
    let negatives =
        explained.chain(others.map(|more| format!("{} went negative too", plural(more, "more population")))).collect();
    let lost = explain_lost(&mut rhs, &curve, &tally.vanished);
    Ok(Solution { curve, stops, failure, negatives, lost, stats })
}

fn check_step(settings: &Settings, step: f64, span: f64) -> Result<()> {
    if !settings.method.can_fix_step() {
        return Err(Error::input("the method `auto` chooses its own steps")
            .help("name a method to go with the step, such as `rk4`"));
    }
    if span / step > limits::FIXED_STEPS as f64 * (1.0 + 1e-9) {
        return Err(Error::input(format!(
            "a step of {} means {} steps, past the limit of {}",
            number(step),
            number((span / step).ceil()),
            whole(limits::FIXED_STEPS)
        ))
        .help("take a longer step, or use the method `auto`"));
    }
    Ok(())
}

struct Run<'a> {
    rhs: Rhs<'a>,
    events: Events,
    curve: Curve,
    from: Point,
    to: Point,
    /// Where the curve ends, when not every step is kept.
    kept: Point,
    /// The level below which each state is reported as negative.
    least: Vec<f64>,
    negatives: Vec<(usize, f64, f64)>,
    steps: u64,
    progress: &'a Progress,
}

impl Run<'_> {
    fn through(&mut self, stops: &[Stop], mut pacer: impl Pacer) -> Result<(Result<(), Halt>, Tally)> {
        let instance = &self.rhs.system.instance;
        let between_reports = (200_000 / self.rhs.size as u64).clamp(1, 2048);
        let mut next_report = between_reports;
        let may_march = !self.events.has_conditions();
        for pair in stops.windows(2) {
            self.rhs.window = (pair[0].after, pair[1].before);
            if let Some(restarts) = &self.rhs.system.restarts {
                restarts.apply(pair[0].time, &mut self.from.y);
            }
            let due_by = pair[1].time.next_down().min(pair[0].after.max(pair[0].time));
            let mut outcome = self.set_out(&mut pacer, due_by, Some(pair[0].instant()));
            while outcome.is_ok() && self.from.t < pair[1].time {
                outcome = self.step(&mut pacer, pair[1].time);
                if may_march && outcome.is_ok() {
                    self.steps +=
                        pacer.march(&mut self.rhs, &mut self.from, pair[1].time, &self.least, &mut self.curve);
                }
                if self.steps >= next_report {
                    next_report = self.steps + between_reports;
                    self.progress.check()?;
                    self.progress
                        .report(Some((self.from.t - instance.start) / instance.span()), || "integrating".into());
                }
            }
            if outcome.is_err() {
                self.catch_up(&mut pacer);
                return Ok((outcome, pacer.tally()));
            }
        }
        Ok((Ok(()), pacer.tally()))
    }

    fn set_out(&mut self, pacer: &mut impl Pacer, due_by: f64, instant: Option<f64>) -> Result<(), Halt> {
        self.events.fire(&mut self.rhs, &mut self.from, due_by, instant)?;
        self.rhs.eval(self.from.t, &self.from.y, &mut self.from.f);
        self.kept.clone_from(&self.from);
        pacer.restart(&self.from, self.events.latest_gap / 4.0);
        if all_finite(&self.from.f) { Ok(()) } else { Err(Halt::Singular) }
    }

    /// Brings a thinned curve up to the current point.
    fn catch_up(&mut self, pacer: &mut impl Pacer) {
        if !pacer.keeps_every_step() && self.kept.t < self.from.t {
            pacer.keep(&mut self.rhs, &self.kept, &self.from, &mut self.curve);
            self.kept.t = self.from.t;
            self.kept.y.copy_from_slice(&self.from.y);
            self.kept.f.copy_from_slice(&self.from.f);
        }
    }

    #[inline]
    fn step(&mut self, pacer: &mut impl Pacer, limit: f64) -> Result<(), Halt> {
        pacer.advance(&mut self.rhs, &mut self.from, &mut self.to, limit)?;
        self.steps += 1;
        let turn = if pacer.keeps_every_step() || self.events.has_conditions() { self.record(pacer)? } else { None };
        std::mem::swap(&mut self.from, &mut self.to);
        if any_below(&self.from.y, &self.least) {
            for (state, (&y, floor)) in
                self.from.y.iter().zip(&mut self.least).enumerate().filter(|(_, (y, floor))| **y < **floor)
            {
                self.negatives.push((state, self.from.t, y));
                *floor = f64::NEG_INFINITY;
            }
        }
        match turn {
            // At a stop, the event takes its turn among those that are due there.
            Some(turn) if turn < limit => return self.set_out(pacer, f64::NEG_INFINITY, None),
            None if pacer.keeps_this_node() || self.from.t >= limit => self.catch_up(pacer),
            _ => {}
        }
        Ok(())
    }

    /// Adds the step to the curve, cut short where a condition turns true. Returns that time.
    fn record(&mut self, pacer: &mut impl Pacer) -> Result<Option<f64>, Halt> {
        if self.curve.numbers_stored() > limits::STORED {
            return Err(Halt::OutOfRoom);
        }
        pacer.keep(&mut self.rhs, &self.from, &self.to, &mut self.curve);
        let turn = self.events.next_turn(&mut self.rhs, &self.curve);
        if !pacer.keeps_every_step() {
            self.curve.pop();
            if turn.is_some() {
                self.catch_up(pacer);
                pacer.keep(&mut self.rhs, &self.from, &self.to, &mut self.curve);
            }
        }
        if let Some(turn) = turn {
            self.curve.cut_last(turn);
            self.curve.fill(self.curve.len() - 1, turn, &mut self.to.y);
            (self.to.t, self.kept.t) = (turn, turn);
        }
        Ok(turn)
    }
}
