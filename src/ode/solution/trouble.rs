//! Why a run stopped early, or went negative, in the user's terms.

use crate::base::text::{number, significant, whole};
use crate::base::{Error, limits};
use crate::expr::{Graph, Var};
use crate::numerics::scalar::bisect;
use crate::ode::curve::Curve;
use crate::ode::methods::Settings;
use crate::ode::methods::stepper::{Point, Rhs, all_finite};
use crate::ode::step_control::pacer::Halt;

/// A state that would change by this many times its size over the run, at its present rate, is running away.
const RUNAWAY: f64 = 1e8;
/// A state this large is about to overflow.
const HUGE: f64 = 1e290;
/// Only this many of the largest runaway states are searched for the cause.
const SUSPECTS: usize = 16;

/// Whether the step shrank to nothing although every rate is ordinary. States under `floor` count as that large.
pub fn has_stalled(rhs: &Rhs<'_>, last: &Point, tried: &Point, floor: f64) -> bool {
    let span = rhs.system.instance.span();
    let is_ordinary = |(y, f): (&f64, &f64)| f.abs() * span <= RUNAWAY * y.abs().max(floor) && y.abs() < HUGE;
    all_finite(&tried.y) && all_finite(&tried.f) && last.y.iter().zip(&last.f).all(is_ordinary)
}

/// The state that blows up. Of several, it is the largest that drives itself or the others, and not one that they
/// only drag along.
fn runaway(rhs: &mut Rhs<'_>, last: &Point) -> Option<usize> {
    let system = rhs.system;
    let instance = &system.instance;
    let has_grown = |state: usize| {
        let first = instance.initial.get(state).filter(|&&first| first != 0.0);
        last.y[state].abs() > 2.0 * first.map_or(1.0, |first| first.abs())
    };
    let is_fast = |state: usize| last.f[state] / last.y[state] * instance.span() > RUNAWAY;
    let mut suspects: Vec<usize> =
        (0..rhs.size).filter(|&state| (has_grown(state) && is_fast(state)) || last.y[state].abs() > HUGE).collect();
    suspects.sort_by(|&a, &b| last.y[b].abs().total_cmp(&last.y[a].abs()));
    suspects.truncate(SUSPECTS);
    let largest = suspects.first().copied();
    let mut slows = |halved: usize, other: usize| {
        let mut moved = last.clone();
        moved.y[halved] /= 2.0;
        rhs.eval(last.t, &moved.y, &mut moved.f);
        moved.f[other] / moved.y[other] < 0.99 * last.f[other] / last.y[other]
    };
    while let Some(dragged) = suspects.iter().position(|&state| !suspects.iter().any(|&other| slows(state, other))) {
        suspects.remove(dragged);
    }
    suspects.first().copied().or(largest)
}

/// `last` is the last good point, and `tried` the step that failed.
pub fn explain(halt: Halt, rhs: &mut Rhs<'_>, settings: &Settings, last: &Point, tried: &Point) -> Error {
    let system = rhs.system;
    let instance = &system.instance;
    let model = &instance.model;
    let when = instance.describe_time(last.t);
    let method = settings.method.name;
    let name = |state: usize| model.states.get(state).map_or("an integral", |state| &state.name);
    let largest = (0..rhs.size).max_by(|&a, &b| last.y[a].abs().total_cmp(&last.y[b].abs())).unwrap_or(0);
    let undefined =
        [&last.f, &tried.f, &tried.y].into_iter().find_map(|values| values.iter().position(|x| !x.is_finite()));
    let runaway = runaway(rhs, last);
    let smaller =
        format!("try a step of {} or less, or the method `auto`", significant(settings.step.unwrap_or(0.0) / 4.0, 3));
    let (message, help) = match (halt, runaway, undefined) {
        (Halt::Singular, Some(state), _) if last.f[state].is_finite() => (
            format!(
                "the solution blows up near {when}: `{}` has reached {}",
                name(state),
                significant(last.y[state], 3)
            ),
            "the part before that is solved; look for a term that grows faster than its state".into(),
        ),
        (Halt::Singular, _, Some(state)) => (
            format!("the rate of `{}` is not a finite number at {when}", name(state)),
            "look for a division by 0, or the root or logarithm of a negative number".into(),
        ),
        (Halt::Singular, ..) => {
            (format!("the rates become infinite near {when}"), "look for a division by something that reaches 0".into())
        }
        (Halt::Crawling, ..) if settings.method.can_fix_step() => (
            format!("`{method}` needs more than the limit of {} steps after {when}", whole(limits::ADAPTIVE_STEPS)),
            "the model may be stiff: use the method `auto`".into(),
        ),
        (Halt::Crawling | Halt::Stalled, ..) => (
            format!("the steps are too short to reach the end after {when}"),
            "an `if` on a state may be switching back and forth: smooth it with `tanh`, or use two `when` events"
                .into(),
        ),
        (Halt::FixedStepFailed, _, state) if last.y[largest].abs() < 1e20 => (
            format!("`{method}` gives `{}` no finite value after {when}", name(state.unwrap_or(largest))),
            format!("{smaller}; if a state runs out under a root or a power, write `max(x, 0)` there"),
        ),
        (Halt::FixedStepFailed, ..) => (
            format!(
                "`{method}` blows up by {when}: `{}` has reached {}",
                name(largest),
                significant(last.y[largest], 3)
            ),
            smaller,
        ),
        (Halt::Unsolvable, ..) => {
            (format!("the implicit step of `{method}` has no solution that could be found after {when}"), smaller)
        }
        (Halt::OutOfRoom, ..) => (
            format!("the solution passes the limit of {} stored numbers at {when}", whole(limits::STORED)),
            "shorten the run, or loosen `rtol` or `atol`".into(),
        ),
        (Halt::Endless(event), ..) => {
            let error =
                Error::failed(format!("this event fires without end at {when}")).at_span(&model.events[event].span);
            return error.help(
                "make it move the state well clear of its condition, or leave a gap \
                     between the levels that switch on and off",
            );
        }
        (Halt::BadJump { event, state }, ..) => {
            return Error::failed(format!("this event gives `{}` no finite value at {when}", name(state)))
                .at_span(&model.events[event].span);
        }
    };
    Error::failed(message).help(help)
}

/// Says when a population that was negative at `seen` passed 0, and whether the model or the method took it there.
pub fn explain_negative(
    rhs: &mut Rhs<'_>,
    settings: &Settings,
    curve: &Curve,
    state: usize,
    seen: f64,
    value: f64,
) -> String {
    let (system, instance) = (rhs.system, &rhs.system.instance);
    let (model, name) = (&instance.model, &instance.model.states[state].name);
    let piece = (0..=curve.before(seen)).rfind(|&piece| curve.node(piece)[state] >= 0.0).unwrap_or(0);
    let (from, to) = curve.span(piece);
    if curve.value(piece, to, state) >= 0.0
        && instance.model.events.iter().any(|event| event.set.iter().any(|set| set.0 == state))
        || curve.node(piece)[state] < 0.0
    {
        return format!(
            "`{name}` is made negative by an event at {}",
            instance.describe_time(if curve.node(piece)[state] < 0.0 { from } else { to })
        );
    }
    let t = bisect(from, to, |t| curve.value(piece, t, state) < 0.0);
    let (mut y, mut f) = (vec![0.0; rhs.padded()], vec![0.0; rhs.padded()]);
    curve.fill(piece, t, &mut y);
    y[state] = 0.0;
    let dragged = (0..instance.initial.len()).find(|&other| instance.is_population(other) && y[other] < 0.0);
    rhs.window = (from.next_up(), to.next_down());
    rhs.eval(t, &y, &mut f);
    if f[state] >= 0.0 || (dragged.is_some() && settings.step.is_some()) {
        let remedy = if settings.step.is_some() { "a smaller step" } else { "tighter tolerances" };
        let (method, when) = (settings.method.name, instance.describe_time(seen));
        return format!(
            "`{name}` is negative ({}) at {when}: an error of `{method}`, not of the model; try {remedy}",
            number(value)
        );
    }
    let outflows: Vec<_> = model.flows.iter().filter(|flow| flow.change(state) != 0.0).collect();
    let mut graph = Graph::default();
    let rates = model.driven(&mut graph, &outflows.iter().map(|flow| flow.rate).collect::<Vec<_>>(), system.drive);
    let rates = graph.evaluate(&rates, |var| match var {
        Var::State(state) => y[state as usize],
        Var::Signal(signal) => rhs.forcing.signal(signal),
        _ => instance.known(var, rhs.inside(t)),
    });
    let drained = outflows.iter().zip(rates).map(|(flow, rate)| (flow, -flow.change(state) * rate));
    let cause = match drained.max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((flow, rate)) => {
            format!("the flow `{}` still takes {} per {}", model.flow_name(flow), number(rate), model.spec.clock.unit)
        }
        None => format!("its derivative there is still {}", number(f[state])),
    };
    format!(
        "`{name}` reaches 0 at {} and goes negative: {cause}. If that is meant, list it in `[model] signed`",
        instance.describe_time(t)
    )
}

/// Puts a trace back into the states that vanished, at later nodes, and sees whether it would grow.
pub fn explain_lost(rhs: &mut Rhs<'_>, curve: &Curve, vanished: &[(usize, f64)]) -> Option<String> {
    let (&(first, since), instance) = (vanished.first()?, &rhs.system.instance);
    let (mut y, mut f) = (vec![0.0; rhs.padded()], vec![0.0; rhs.padded()]);
    rhs.window = (instance.start, instance.end);
    let would_grow = |piece: usize| {
        let (from, to) = curve.span(piece);
        curve.fill(piece, (from + to) / 2.0, &mut y);
        let empty: Vec<usize> = vanished.iter().map(|gone| gone.0).filter(|&state| y[state] == 0.0).collect();
        empty.iter().for_each(|&state| y[state] = 1e-100);
        rhs.eval((from + to) / 2.0, &y, &mut f);
        empty.iter().map(|&state| f[state]).sum::<f64>() > 0.0
    };
    let (name, when) = (&instance.model.states.get(first)?.name, instance.describe_time(since));
    (curve.after(since)..curve.len()).step_by(curve.len().div_ceil(200)).any(would_grow).then(|| {
        format!(
            "`{name}` fell below 1e-200 at {when} and was taken as 0; the exact solution could grow back from there"
        )
    })
}
