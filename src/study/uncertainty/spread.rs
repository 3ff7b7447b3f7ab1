//! Single numbers that are read from each draw, and how they are spread.

use crate::base::Progress;
use crate::ensemble::{Coverage, Summary};
use crate::expr::{Binary, Id, Node, Unary};
use crate::model::{Instance, Model};
use crate::study::batch::Quantity;
use crate::study::thresholds::adds_r0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nature {
    Amount,
    /// An instant, which may have a date.
    Time,
    /// True or false, so that its mean is a probability.
    Condition,
}

pub struct Measure {
    pub name: String,
    pub quantity: Quantity,
    pub nature: Nature,
}

fn nature(model: &Model, metric: Id) -> Nature {
    match model.graph.node(metric) {
        Node::Binary(op, ..) if op.compares() => Nature::Condition,
        Node::Binary(Binary::And | Binary::Or, ..) | Node::Unary(Unary::Not, _) => Nature::Condition,
        _ if model.is_time(metric) => Nature::Time,
        _ => Nature::Amount,
    }
}

impl Measure {
    pub fn metrics(model: &Model) -> Vec<Self> {
        let own = model.metrics.iter().map(|metric| (metric.name.clone(), metric.value));
        own.map(|(name, node)| Self { name, quantity: Quantity::Value(node), nature: nature(model, node) }).collect()
    }

    /// The file's metrics and, where it has observations, R0 as a fit would add it.
    pub fn all(instance: &Instance, progress: &Progress) -> Vec<Self> {
        let model = &instance.model;
        let is_unknown = model.unknowns.iter().any(|unknown| model.slot_name(unknown.slot).as_deref() == Some("R0"));
        // An unknown and a metric of one name would share a column.
        let wants_r0 = !is_unknown && adds_r0(instance, progress);
        let mut all = Self::metrics(model);
        all.extend(wants_r0.then(|| Self { name: "R0".into(), quantity: Quantity::R0, nature: Nature::Amount }));
        all
    }
}

pub struct Spread {
    pub name: String,
    pub nature: Nature,
    /// One for each draw; NaN where it has no value or the draw failed.
    pub samples: Vec<f64>,
    pub summary: Summary,
    /// The draws that ran and gave it no finite value.
    pub missing: usize,
}

impl Spread {
    pub fn new(name: String, nature: Nature, samples: Vec<f64>, failed: usize, coverage: Coverage) -> Self {
        let missing = samples.iter().filter(|value| !value.is_finite()).count() - failed;
        Self { name, nature, summary: Summary::of(&samples, coverage), samples, missing }
    }
}
