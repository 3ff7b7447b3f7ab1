//! The file's events in a stochastic run. What they set is rounded to whole people.

use super::walk::Walk;
use super::whole::round_to_people;
use crate::base::text::number;
use crate::base::{Error, Result};
use crate::expr::Evaluator;

/// Events that set one another off this many times in one instant will never end.
const MOST_ROUNDS: usize = 100;

pub struct Events {
    jumps: Vec<Evaluator>,
    /// How much of the agenda is done.
    done: usize,
}

fn truths(walk: &mut Walk<'_>, t: f64) -> Vec<bool> {
    walk.rates.evaluate(t, &walk.states, &mut walk.outputs);
    walk.outputs[walk.rates.process.watched.end..].iter().map(|&truth| truth != 0.0).collect()
}

impl Events {
    /// A condition that holds from the outset has not turned true.
    pub fn new(walk: &mut Walk<'_>) -> Self {
        walk.holds = truths(walk, walk.t);
        let values = &walk.rates.instance.values;
        Self { jumps: walk.rates.process.dynamics.jumps.iter().map(|kernel| kernel.bind(values)).collect(), done: 0 }
    }

    /// Runs, in the file's order, the events on the agenda up to `due_by` and those whose conditions have turned true.
    /// A condition that holds only at the `instant` of a stop has turned true too.
    pub fn fire(&mut self, walk: &mut Walk<'_>, due_by: f64, mut instant: Option<f64>) -> Result<()> {
        if self.jumps.is_empty() {
            return Ok(());
        }
        let instance = walk.rates.instance;
        let now = walk.rates.inside(walk.t);
        let agenda = instance.agenda[self.done..].iter().take_while(|due| due.0 <= due_by);
        let mut due: Vec<usize> = agenda.map(|due| due.1).collect();
        self.done += due.len();
        for _ in 0..MOST_ROUNDS {
            let at_instant = instant.take().map(|t| truths(walk, t));
            let holding = truths(walk, now);
            for (at, &event) in walk.rates.process.conditional.iter().enumerate() {
                let is_true = holding[at] || at_instant.as_ref().is_some_and(|truths| truths[at]);
                due.extend((is_true && !walk.holds[at]).then_some(event));
            }
            walk.holds = holding;
            if due.is_empty() {
                return Ok(());
            }
            due.sort_unstable();
            due.dedup();
            for event in due.drain(..) {
                self.jump(walk, event)?;
                // A condition that this event has made false can turn true again within the same instant.
                truths(walk, now).into_iter().zip(&mut walk.holds).for_each(|(truth, holds)| *holds &= truth);
            }
        }
        Err(Error::failed(format!("the events set one another off without end at {}", instance.describe_time(walk.t)))
            .help("let each event make its own condition false"))
    }

    fn jump(&mut self, walk: &mut Walk<'_>, event: usize) -> Result<()> {
        let instance = walk.rates.instance;
        let written = &instance.model.events[event];
        let mut values = vec![0.0; written.set.len()];
        walk.rates.forcing.run(&mut self.jumps[event], walk.t, &walk.states, &mut values);
        for (&(state, _), value) in written.set.iter().zip(values) {
            let is_counted = instance.model.states[state].has_flows && instance.is_population(state);
            if !value.is_finite() || (is_counted && value < 0.0) {
                let name = &instance.model.states[state].name;
                let when = instance.describe_time(walk.t);
                return Err(Error::failed(format!("an event sets `{name}` to {} at {when}", number(value)))
                    .at_span(&written.span)
                    .help("move no more people than there are, as in `min(100, S)`"));
            }
            walk.states[state] = value;
        }
        round_to_people(&instance.model, &mut walk.states, &mut walk.random);
        Ok(())
    }
}
