//! The parameters that are instants, such as the day of a lockdown, and so have a date.

use rustc_hash::FxHashSet;

use super::{Along, Model, Reading, Trigger};
use crate::expr::{Binary, Id, Node, Var};

/// Their slots.
struct Instants(FxHashSet<usize>);

impl Model {
    /// Whether a parameter is the time of an event or of a reading, is compared with `t`, or is where `t` is counted from.
    pub fn is_instant(&self, slot: usize) -> bool {
        self.cached(0, || Instants::of(self)).0.contains(&slot)
    }

    /// Every expression that may read the time.
    fn timed_roots(&self) -> Vec<Id> {
        let mut roots = self.rates();
        roots.extend(self.definitions.iter().map(|named| named.value));
        roots.extend(self.observed.iter().map(|observed| observed.expected));
        roots.extend(self.controls.iter().flat_map(|control| [control.min, control.max, control.plain()]));
        for event in &self.events {
            if let Trigger::When(condition) = event.trigger {
                roots.push(condition);
            }
        }
        roots
    }

    /// The expressions that stand where only a time can.
    fn stated_times(&self) -> Vec<Id> {
        let mut times = vec![self.start];
        for event in &self.events {
            if let Trigger::At(own) = &event.trigger {
                times.extend(own);
            }
        }
        for reading in &self.readings {
            if let Reading::Along(Along::At(time) | Along::After(time), _) = reading {
                times.push(*time);
            }
        }
        times
    }
}

fn has_like_operands(op: Binary) -> bool {
    op.compares() || matches!(op, Binary::Add | Binary::Sub | Binary::Min | Binary::Max)
}

impl Instants {
    fn of(model: &Model) -> Self {
        let graph = &model.graph;
        let mut beside_time = Vec::new();
        // In `t - lag > 30`, the lag is a duration.
        let mut shifted = FxHashSet::default();
        for id in graph.reachable(&model.timed_roots()) {
            let Node::Binary(op, a, b) = graph.node(id) else { continue };
            for (own, other) in [(a, b), (b, a)].into_iter().filter(|_| has_like_operands(op)) {
                if graph.node(other) == Node::Var(Var::Time) && op != Binary::Add {
                    beside_time.push((own, (op == Binary::Sub).then_some(id)));
                } else if other != Id::ZERO {
                    shifted.insert(own);
                }
            }
        }
        beside_time.retain(|(_, difference)| difference.is_none_or(|difference| !shifted.contains(&difference)));
        let slot = |time: Id| match graph.node(time) {
            Node::Var(Var::Parameter(slot)) => Some(slot as usize),
            _ => None,
        };
        Self(beside_time.into_iter().map(|pair| pair.0).chain(model.stated_times()).filter_map(slot).collect())
    }
}
