//! Events that cannot happen within the run.

use crate::base::Diagnostic;
use crate::base::text::{number, some_of};
use crate::expr::interval::{ANYTHING, Interval};
use crate::expr::{Graph, Id, Uses, Var};
use crate::model::{Drive, Event, Instance, Trigger};
use crate::ode::stops;

const MOST_WARNINGS: usize = 3;

pub fn idle_events(instance: &Instance) -> Vec<Diagnostic> {
    let model = &instance.model;
    let mut graph = Graph::default();
    let jumps = model.jumps(&mut graph, Drive::Plain);
    let is_timed = jumps.iter().filter_map(|jump| jump.condition).any(|condition| graph.uses(condition, Uses::CLOCK));
    let Some(stretches) = stretches(instance, is_timed) else { return Vec::new() };
    let mut found: Vec<Diagnostic> = Vec::new();
    for (event, jump) in model.events.iter().zip(&jumps) {
        let warning = match &event.trigger {
            Trigger::At(times) => dropped_times(instance, event, times),
            Trigger::Every(period) => too_seldom(instance, event, instance.first_value(*period)),
            Trigger::When(_) => jump.condition.and_then(|condition| {
                let truths = stretches.iter().map(|&stretch| truth(instance, &graph, condition, stretch));
                never_turns(event, truths)
            }),
        };
        found.extend(warning.filter(|new| found.iter().all(|old| old.place() != new.place())));
        if found.len() == MOST_WARNINGS {
            break;
        }
    }
    found
}

/// A time of `inf` says on purpose that the event does not happen.
fn dropped_times(instance: &Instance, event: &Event, times: &[Id]) -> Option<Diagnostic> {
    let times = instance.model.graph.evaluate(times, |var| instance.known(var, instance.start));
    let dropped = times.into_iter().filter(|&time| time.is_finite() && instance.due_at(time).is_none());
    let dropped = some_of(dropped.map(number), 4);
    (!dropped.is_empty()).then(|| {
        let message = format!(
            "this event does not happen at t = {dropped}: events fire from t = {} until just before the end, {}",
            number(instance.start),
            number(instance.end)
        );
        Diagnostic::at(&event.span, message).help("lengthen the run, or remove the time; `inf` stands for never")
    })
}

fn too_seldom(instance: &Instance, event: &Event, period: f64) -> Option<Diagnostic> {
    let first = instance.start + period;
    (first.is_finite() && instance.due_at(first).is_none()).then(|| {
        let message = format!("this event never happens: the run is over by {}", instance.describe_time(first));
        Diagnostic::at(&event.span, message)
            .help("`every` first fires one period after the start; lengthen the run, or use `at`")
    })
}

/// The run in order, cut wherever something switches on time: the start, then each stretch and the instant after it.
fn stretches(instance: &Instance, is_timed: bool) -> Option<Vec<Interval>> {
    if !is_timed {
        return Some(vec![Interval(instance.start, instance.end)]);
    }
    let dynamics = instance.model.dynamics(Drive::Plain);
    let stops = stops::find(instance, &dynamics.switches, &dynamics.inputs, std::iter::empty()).ok()?;
    let mut stretches = vec![Interval::point(instance.start)];
    for pair in stops.windows(2) {
        stretches.extend([Interval::point(pair[0].instant()), Interval::hull([pair[0].after, pair[1].before])]);
    }
    Some(stretches)
}

/// Whatever the states are. A condition without any cannot change inside a stretch.
fn truth(instance: &Instance, graph: &Graph, condition: Id, mut stretch: Interval) -> Interval {
    if !graph.uses(condition, Uses::STATE) {
        stretch = Interval::point(stretch.0.midpoint(stretch.1));
    }
    let range_of = |var: Var| match var {
        Var::State(_) => ANYTHING,
        _ => Interval::hull([stretch.0, stretch.1].map(|t| instance.known(var, t))),
    };
    graph.range(condition, range_of).truth()
}

fn never_turns(event: &Event, truths: impl Iterator<Item = Interval>) -> Option<Diagnostic> {
    let mut may_have_been_false = false;
    let mut holds_at_first = false;
    for Interval(least, most) in truths {
        may_have_been_false |= least == 0.0;
        if may_have_been_false && most == 1.0 {
            return None;
        }
        holds_at_first |= most == 1.0;
    }
    let (reason, help) = match holds_at_first {
        true => ("holds from the start, so it never turns true", "to act at the start, use `at`"),
        false => ("cannot hold within the run", "look at the condition's numbers, or lengthen the run"),
    };
    Some(Diagnostic::at(&event.span, format!("this event never happens: its condition {reason}")).help(help))
}
