//! Events, with priorities that keep the order of the file.

use super::mathml::{apply, math, name, number};
use super::{Document, list};
use crate::base::Result;
use crate::expr::{Binary, Id, Node, Uses, Var};
use crate::model::{Instance, Trigger};

/// `t == 2` and `mod(t, 7) == 0` as the timed triggers that they are, since other solvers would step over them.
pub fn timed(instance: &Instance, condition: Id) -> Option<Trigger> {
    let graph = &instance.model.graph;
    let Node::Binary(Binary::Equal, left, right) = graph.node(condition) else { return None };
    let is_time = |id: Id| graph.node(id) == Node::Var(Var::Time);
    match graph.node(left) {
        _ if graph.uses(right, Uses::MOTION) => None,
        _ if is_time(left) && instance.first_value(right) > instance.start => Some(Trigger::At(vec![right])),
        Node::Binary(Binary::Mod, time, period) if is_time(time) && !graph.uses(period, Uses::MOTION) => {
            (right == Id::ZERO && instance.first_value(period) > 0.0).then_some(Trigger::Every(period))
        }
        _ => None,
    }
}

/// A condition, with an assignment of its own.
struct Firing {
    condition: String,
    bookkeeping: Option<String>,
}

fn assignment(variable: &str, value: &str) -> String {
    format!(r#"<eventAssignment variable="{variable}">{}</eventAssignment>"#, math(value))
}

impl Document<'_> {
    pub fn events(&mut self) -> Result<Vec<String>> {
        let instance = self.writer.instance;
        let mut events = Vec::new();
        for event in &instance.model.events {
            let set = |&(state, value): &(usize, Id)| {
                Ok(assignment(self.writer.ids.of(&instance.model.states[state].name), &self.writer.value(value)?))
            };
            let assignments: Vec<String> = event.set.iter().map(set).collect::<Result<_>>()?;
            let as_timed = if let Trigger::When(condition) = event.trigger { timed(instance, condition) } else { None };
            let origin = if as_timed.is_some() { 0.0 } else { instance.start };
            for firing in self.firings(as_timed.as_ref().unwrap_or(&event.trigger), origin)? {
                let all: Vec<String> = assignments.iter().chain(&firing.bookkeeping).cloned().collect();
                events.push((firing, list("listOfEventAssignments", &all, 4)));
            }
        }
        let count = events.len();
        let write = |(place, (firing, assignments)): (usize, (Firing, String))| {
            let id = self.writer.ids.fresh(&format!("event_{}", place + 1));
            let trigger =
                format!(r#"<trigger initialValue="true" persistent="true">{}</trigger>"#, math(&firing.condition));
            let priority = format!("<priority>{}</priority>", math(&number((count - place) as f64)));
            format!(
                "<event id=\"{id}\" useValuesFromTriggerTime=\"false\">\n        {trigger}\n        {priority}\n{assignments}      </event>"
            )
        };
        Ok(events.into_iter().enumerate().map(write).collect())
    }

    /// Timed events fire just after their times, since a row at such a time shows the values before them.
    /// A period is counted from `origin`.
    fn firings(&mut self, trigger: &Trigger, origin: f64) -> Result<Vec<Firing>> {
        let instance = self.writer.instance;
        let now = self.writer.time();
        let plain = |condition: String| Firing { condition, bookkeeping: None };
        match trigger {
            Trigger::When(condition) => Ok(vec![plain(self.writer.condition(*condition)?)]),
            Trigger::At(times) => {
                let firing = |&time: &Id| Ok(plain(apply("gt", &[&now, &self.writer.value(time)?])));
                times.iter().filter(|&&time| instance.first_value(time).is_finite()).map(firing).collect()
            }
            Trigger::Every(period) if instance.first_value(*period).is_infinite() => Ok(Vec::new()),
            Trigger::Every(period) => {
                let round = self.writer.ids.fresh("next_round");
                let first = ((instance.start - origin) / instance.first_value(*period)).floor() + 1.0;
                self.parameters.push(format!(r#"<parameter id="{round}" value="{first}" constant="false"/>"#));
                let elapsed = apply("times", &[&name(&round), &self.writer.value(*period)?]);
                let due = if origin == 0.0 { elapsed } else { apply("plus", &[&number(origin), &elapsed]) };
                let count = assignment(&round, &apply("plus", &[&name(&round), &number(1.0)]));
                Ok(vec![Firing { bookkeeping: Some(count), ..plain(apply("gt", &[&now, &due])) }])
            }
        }
    }
}
