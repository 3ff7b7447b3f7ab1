//! Events: when they are due, and what they do.

use crate::base::limits;
use crate::expr::Evaluator;
use crate::numerics::scalar::first_time;
use crate::ode::curve::Curve;
use crate::ode::methods::stepper::{Point, Rhs};
use crate::ode::step_control::pacer::Halt;

pub struct Events {
    jumps: Vec<Evaluator>,
    conditions: Vec<Option<Condition>>,
    /// How much of the agenda is done.
    done: usize,
    fired: usize,
    scratch: Vec<f64>,
    /// The time since the event that has just fired on its condition last did so.
    pub latest_gap: f64,
}

struct Condition {
    evaluator: Evaluator,
    /// None before the start: a condition that holds from the outset has not turned true.
    holds: Option<bool>,
    last_fired: f64,
    /// How many times running it has fired with next to no time between.
    hurried: u32,
}

impl Events {
    pub fn new(rhs: &Rhs<'_>) -> Self {
        let condition =
            |evaluator: Evaluator| Condition { evaluator, holds: None, last_fired: f64::NEG_INFINITY, hurried: 0 };
        Self {
            jumps: rhs.dynamics.jumps.iter().map(|kernel| kernel.bind_with(rhs.parameter)).collect(),
            conditions: rhs
                .dynamics
                .conditions
                .iter()
                .map(|kernel| kernel.as_ref().map(|kernel| condition(kernel.bind_with(rhs.parameter))))
                .collect(),
            done: 0,
            fired: 0,
            scratch: vec![0.0; rhs.padded()],
            latest_gap: f64::INFINITY,
        }
    }

    pub fn has_conditions(&self) -> bool {
        self.conditions.iter().any(Option::is_some)
    }

    /// The first time in the curve's last piece at which a condition turns true.
    pub fn next_turn(&mut self, rhs: &mut Rhs<'_>, curve: &Curve) -> Option<f64> {
        let piece = curve.len() - 1;
        let (start, end) = curve.span(piece);
        let (mut earliest, mut lapses) = (None::<f64>, Vec::new());
        for (event, condition) in
            self.conditions.iter_mut().enumerate().filter_map(|(event, c)| Some((event, c.as_mut()?)))
        {
            let mut probe = |t: f64| {
                let (mut out, inside) = ([0.0; 3], rhs.inside(t));
                curve.fill_some(piece, t, condition.evaluator.kernel().states(), &mut self.scratch);
                rhs.forcing.run(&mut condition.evaluator, inside, &self.scratch, &mut out);
                out
            };
            let false_from =
                if condition.holds == Some(true) { first_time(start, end, false, &mut probe) } else { Some(start) };
            let Some(false_from) = false_from else { continue };
            lapses.extend((condition.holds == Some(true)).then_some((event, false_from)));
            if let Some(turn) = first_time(false_from, end, true, probe) {
                earliest = Some(earliest.map_or(turn, |other| other.min(turn)));
            }
        }
        for (event, _) in lapses.into_iter().filter(|lapse| earliest.is_none_or(|cut| lapse.1 <= cut)) {
            self.conditions[event].iter_mut().for_each(|condition| condition.holds = Some(false));
        }
        earliest
    }

    /// Runs, in the file's order, the events on the agenda up to `due_by` and those whose conditions have turned true.
    /// A condition that holds only at the `instant` of a stop has turned true too.
    pub fn fire(
        &mut self,
        rhs: &mut Rhs<'_>,
        point: &mut Point,
        due_by: f64,
        mut instant: Option<f64>,
    ) -> Result<(), Halt> {
        let instance = &rhs.system.instance;
        let count = instance.agenda[self.done..].partition_point(|due| due.0 <= due_by);
        let mut timed = &instance.agenda[self.done..self.done + count];
        self.done += count;
        self.latest_gap = f64::INFINITY;
        for condition in self.conditions.iter_mut().flatten().filter(|condition| condition.holds.is_none()) {
            condition.holds = Some(condition.is_true(rhs, point.t, &point.y));
        }
        loop {
            let before = self.fired;
            // An event is due once its condition has turned, even if an earlier one at the same instant turns it back.
            let mut has_turned = |condition: &mut Condition| {
                let mut times = [rhs.inside(point.t)].into_iter().chain(instant);
                condition.holds == Some(false) && times.any(|t| condition.is_true(rhs, t, &point.y))
            };
            let turned: Vec<bool> =
                self.conditions.iter_mut().map(|condition| condition.as_mut().is_some_and(&mut has_turned)).collect();
            for (event, has_turned) in turned.into_iter().enumerate() {
                let mut due = timed.iter().any(|due| due.1 == event);
                if let Some(condition) = &mut self.conditions[event] {
                    let holds = condition.is_true(rhs, rhs.inside(point.t), &point.y);
                    due = has_turned || (holds && condition.holds == Some(false));
                    condition.holds = Some(holds);
                    if due {
                        self.latest_gap = self.latest_gap.min(point.t - condition.last_fired);
                        let hurried = point.t - condition.last_fired <= 1e-9 * (point.t - instance.start);
                        (condition.hurried, condition.last_fired) =
                            (if hurried { condition.hurried + 1 } else { 0 }, point.t);
                    }
                    if condition.hurried > 4 || self.fired > limits::STOPS {
                        return Err(Halt::Endless(event));
                    }
                }
                if due {
                    self.fired += 1;
                    rhs.forcing.run(&mut self.jumps[event], point.t, &point.y, &mut self.scratch);
                    for (&(state, _), &value) in instance.model.events[event].set.iter().zip(&self.scratch) {
                        point.y[state] = value;
                        if !value.is_finite() {
                            return Err(Halt::BadJump { event, state });
                        }
                    }
                    // A condition that this event has made false can turn true again within the same instant.
                    for condition in
                        self.conditions.iter_mut().flatten().filter(|condition| condition.holds == Some(true))
                    {
                        condition.holds = Some(condition.is_true(rhs, rhs.inside(point.t), &point.y));
                    }
                }
            }
            if self.fired == before {
                return Ok(());
            }
            timed = &[];
            instant = None;
        }
    }
}

impl Condition {
    fn is_true(&mut self, rhs: &mut Rhs<'_>, t: f64, y: &[f64]) -> bool {
        let mut out = [0.0; 3];
        rhs.forcing.run(&mut self.evaluator, t, y, &mut out);
        out[0] != 0.0
    }
}
