//! How a model depends on time: not at all, with a period, or in some other way.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::field::scatter;
use crate::expr::{Binary, Graph, Id, Node, Unary, Uses, Var};
use crate::model::{Drive, Dynamics, Instance, Model, Trigger};
use crate::ode::System;

/// Times and rates that agree to this share are the same.
const SAME: f64 = 1e-8;
/// A common period is sought up to this many of the longest: a week and a year of 365.25 days meet after 28.
const MOST_MULTIPLES: usize = 60;
/// A period with more events or waves than this takes too long to follow again and again.
const MOST_TURNS: f64 = 1e4;
/// The rates are compared at this many scattered times, and in as many of the stretches between stops.
const SAMPLES: usize = 64;
/// A cycle starts this share of a period into the run, so that no event falls on its ends.
const OFFSET: f64 = 1e-6;

pub enum Timing {
    Steady,
    Periodic(Cycle),
    /// By rates or events that do not repeat.
    Changing,
}

pub struct Cycle {
    pub start: f64,
    pub period: f64,
    /// The timed events of one period.
    pub agenda: Vec<(f64, usize)>,
    /// False if the file states a period that the run does not keep to.
    pub repeats: bool,
}

/// For each state, whether the infected depend on it, directly or not. A running count does not matter, nor its events.
pub struct Relevant(pub Vec<bool>);

pub fn relevant_states(model: &Model) -> Arc<Relevant> {
    model.cached(0, || {
        let mut causes: Vec<Vec<Id>> = model.states.iter().map(|state| vec![state.rate]).collect();
        model.events.iter().flat_map(|event| &event.set).for_each(|&(state, value)| causes[state].push(value));
        let mut relevant = vec![false; causes.len()];
        let mut pending: Vec<Id> =
            model.states.iter().filter(|state| state.infected).map(|state| state.value).collect();
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            match model.graph.node(id) {
                _ if !model.graph.uses(id, Uses::STATE) || !seen.insert(id) => {}
                Node::Var(var) => {
                    relevant[var.index()] = true;
                    pending.extend(&causes[var.index()]);
                }
                node => pending.extend(node.operands()),
            }
        }
        Relevant(relevant)
    })
}

/// The parts of these expressions that repeat if their argument moves evenly: each argument, with its turn.
fn waves(graph: &mut Graph, roots: &[Id]) -> Vec<(Id, Id)> {
    let mut waves = Vec::new();
    for id in graph.reachable_through(roots, |id| graph.uses(id, Uses::TIME)) {
        waves.push(match graph.node(id) {
            _ if graph.kinds(id).without(Uses::PARAMETER) != Uses::TIME => continue,
            Node::Unary(Unary::Sin | Unary::Cos, angle) => (angle, graph.constant(TAU)),
            Node::Unary(Unary::Tan, angle) => (angle, graph.constant(PI)),
            Node::Unary(Unary::Floor | Unary::Ceil, count) => (count, Id::ONE),
            Node::Binary(Binary::Mod, time, length) => (time, length),
            _ => continue,
        });
    }
    waves
}

/// Whether it is a condition on the calendar alone, such as `mod(t, 365) > 100`.
pub fn is_repeating_condition(graph: &mut Graph, condition: Id) -> bool {
    !graph.uses(condition, Uses::STATE) && !waves(graph, &[condition]).is_empty()
}

/// What the structure says of time.
struct Calendar {
    graph: Graph,
    /// The periods of the waves in the rates, and of those in the events' conditions.
    periods: [Vec<Id>; 2],
    /// The events that change a relevant state.
    events: Vec<usize>,
    is_timed: bool,
}

impl Calendar {
    fn new(model: &Model) -> Self {
        let relevant = relevant_states(model);
        let mut graph = Graph::default();
        let rates: Vec<Id> =
            model.rates().into_iter().zip(&relevant.0).filter(|pair| *pair.1).map(|pair| pair.0).collect();
        let rates = model.driven(&mut graph, &rates, Drive::Plain);
        let matters = |event: &usize| model.events[*event].set.iter().any(|set| relevant.0[set.0]);
        let events: Vec<usize> = (0..model.events.len()).filter(matters).collect();
        let jumps = model.jumps(&mut graph, Drive::Plain);
        let mut conditions: Vec<Id> = events.iter().filter_map(|&event| jumps[event].condition).collect();
        conditions.retain(|&condition| is_repeating_condition(&mut graph, condition));
        let is_timed = rates.iter().any(|&rate| graph.uses(rate, Uses::CLOCK));
        let periods = [rates, conditions].map(|roots| {
            let mut periods = Vec::new();
            for (argument, turn) in waves(&mut graph, &roots) {
                let speed = graph.derivative(argument, Var::Time);
                let period = graph.div(turn, speed);
                periods.extend((!graph.uses(period, Uses::TIME)).then_some(period));
            }
            periods
        });
        Self { graph, periods, events, is_timed }
    }
}

/// Compares the rates at different times, in a state where no term is 0 by chance.
pub struct Sampler<'a> {
    instance: &'a Instance,
    state: Vec<f64>,
    /// A time in each of some stretches between stops.
    marked: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(instance: &'a Instance) -> Self {
        let state = instance.initial.iter().enumerate().map(|(i, x)| x + (1.0 + 1e-3 * x.abs()) * scatter(0, i));
        let system = System::new(Arc::new(instance.clone()), Drive::Plain);
        let stops = system.stops(system.dynamics(), true).unwrap_or_default();
        let stretches = stops.windows(2).step_by(stops.len().div_ceil(SAMPLES).max(1));
        let marked =
            stretches.flat_map(|pair| [1e-3, 0.382].map(|share| pair[0].time + share * (pair[1].time - pair[0].time)));
        Self { instance, state: state.collect(), marked: marked.collect() }
    }

    /// Whether the rates of the states that `count` are the same at each time, up to this long after the start, as at
    /// the one that `earlier` gives for it.
    fn agrees(&self, span: f64, earlier: impl Fn(f64) -> f64, counts: impl Fn(usize) -> bool) -> bool {
        let instance = self.instance;
        let dynamics = Dynamics::frozen(&instance.model, false);
        let rates = |t: f64| instance.bind_frozen(&dynamics.kernel, t).values(0.0, &self.state, &[]);
        let first = rates(instance.start);
        let scattered = (0..SAMPLES).map(|sample| instance.start + span * scatter(1, sample));
        self.marked.iter().copied().chain(scattered).all(|t| {
            let [now, then] = [t, earlier(t)].map(rates);
            let differs = |i: usize| (now[i] - then[i]).abs() > SAME * (now[i].abs() + first[i].abs());
            !(0..now.len()).any(|state| counts(state) && differs(state))
        })
    }

    pub fn is_steady(&self, counts: impl Fn(usize) -> bool) -> bool {
        self.agrees(self.instance.span(), |_| self.instance.start, counts)
    }

    fn repeats(&self, period: f64, span: f64, counts: impl Fn(usize) -> bool) -> bool {
        let start = self.instance.start;
        self.agrees(span, |t| start + (t - start) % period, counts)
    }
}

fn divides(part: f64, whole: f64) -> bool {
    let count = whole / part;
    count > 0.5 && (count - count.round()).abs() <= SAME * count
}

fn common_period(periods: &[f64]) -> Option<f64> {
    let longest = periods.iter().copied().reduce(f64::max)?;
    let mut multiples = (1..=MOST_MULTIPLES).map(|count| count as f64 * longest);
    multiples.find(|&whole| periods.iter().all(|&part| divides(part, whole) && whole <= MOST_TURNS * part))
}

/// The times at which an event with listed times happens in the run.
fn times_of(instance: &Instance, event: usize) -> Vec<f64> {
    instance.agenda.iter().filter(|due| due.1 == event).map(|due| due.0).collect()
}

/// Whether times in order come again in each period of the run.
fn recurs(instance: &Instance, times: &[f64], period: f64) -> bool {
    let blur = SAME * period;
    let is_listed =
        |time: f64| times.get(times.partition_point(|&t| t < time - blur)).is_some_and(|&t| t <= time + blur);
    let is_outside = |time: f64| time <= instance.start + blur || time >= instance.end - blur;
    times.iter().flat_map(|time| [time - period, time + period]).all(|time| is_outside(time) || is_listed(time))
}

fn own_period(instance: &Instance, event: usize) -> Option<f64> {
    match instance.model.events[event].trigger {
        Trigger::Every(period) => Some(instance.first_value(period)).filter(|period| period.is_finite()),
        Trigger::At(_) => {
            // Twice may be a campaign of two rounds; it takes three times to make a habit.
            let times = times_of(instance, event);
            let gaps = times.iter().skip(1).take(times.len() / 3).map(|time| time - times[0]);
            gaps.take(MOST_MULTIPLES).find(|&gap| gap > 0.0 && recurs(instance, &times, gap))
        }
        Trigger::When(_) => None,
    }
}

fn cycle(instance: &Instance, events: &[usize], period: f64, mut repeats: bool) -> Cycle {
    let start = instance.start + OFFSET * period;
    let mut agenda = Vec::new();
    for &event in events {
        let times = match instance.model.events[event].trigger {
            Trigger::Every(every) => {
                let every = instance.first_value(every);
                repeats &= divides(every, period);
                let count = (period / every * (1.0 + SAME)).min(MOST_TURNS) as usize;
                (1..=count).map(|turn| instance.start + turn as f64 * every).collect()
            }
            _ => {
                let times = times_of(instance, event);
                let is_habit = (times.len() > 1 || instance.model.period.is_some()) && recurs(instance, &times, period);
                let first = times.iter().filter(|&&time| is_habit && time < times[0] + (1.0 - SAME) * period);
                first.map(|time| start + (time - start).rem_euclid(period)).collect::<Vec<f64>>()
            }
        };
        agenda.extend(times.into_iter().map(|time| (time, event)));
    }
    agenda.sort_by(|a, b| a.0.total_cmp(&b.0));
    Cycle { start, period, agenda, repeats }
}

/// As far as the infection can tell.
pub fn timing(instance: &Instance) -> Timing {
    let model = &instance.model;
    let calendar = model.cached(0, || Calendar::new(model));
    if !calendar.is_timed && calendar.events.is_empty() && model.period.is_none() {
        return Timing::Steady;
    }
    let sampler = Sampler::new(instance);
    let relevant = relevant_states(model);
    let counts = |state: usize| relevant.0[state];
    if let Some(period) = model.period.map(|period| instance.first_value(period)) {
        let repeats = sampler.repeats(period, instance.span(), counts);
        return Timing::Periodic(cycle(instance, &calendar.events, period, repeats));
    }
    let [waves, mut of_events] = calendar.periods.each_ref().map(|periods| {
        let values = calendar.graph.evaluate(periods, |var| instance.known(var, instance.start));
        let mut values: Vec<f64> = values.into_iter().map(f64::abs).filter(|period| period.is_normal()).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    });
    of_events.extend(calendar.events.iter().filter_map(|&event| own_period(instance, event)));
    // One wave may rule the others, as `mod(t, 365)` does whatever is inside or around it.
    let alone = waves.iter().take(MOST_MULTIPLES).map(std::slice::from_ref);
    let mut candidates = alone.chain([&waves[..]]).filter_map(|waves| common_period(&[waves, &of_events].concat()));
    match candidates.find(|&period| sampler.repeats(period, instance.span().max(2.0 * period), counts)) {
        Some(period) => Timing::Periodic(cycle(instance, &calendar.events, period, true)),
        None if calendar.events.is_empty() && sampler.is_steady(counts) => Timing::Steady,
        None => Timing::Changing,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_meet_at_their_least_common_multiple() {
        assert_eq!(common_period(&[7.0, 365.0]), Some(2555.0));
        assert_eq!(common_period(&[7.0, 365.25]), Some(10227.0));
        assert_eq!(common_period(&[1.0, 2f64.sqrt()]), None);
        assert_eq!(common_period(&[]), None);
    }
}
