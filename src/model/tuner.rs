//! One instance given new numbers again and again, in place.

use std::sync::Arc;

use super::{Instance, Model};
use crate::expr::Evaluator;

pub struct Tuner {
    model: Arc<Model>,
    derived: Vec<Evaluator>,
    constants: Evaluator,
    /// The outputs of the last kernel to run.
    results: Vec<f64>,
    /// The instance, with the numbers that fix its times: the start, the end, the inputs' points and the events' times.
    last: Option<(Arc<Instance>, Vec<f64>)>,
}

impl Tuner {
    pub fn new(model: &Arc<Model>) -> Self {
        Self {
            model: model.clone(),
            derived: model.derived().iter().map(|(_, kernel)| kernel.unbound()).collect(),
            constants: model.constants().unbound(),
            results: Vec::new(),
            last: None,
        }
    }

    /// What `Instance::new` would give, and whether its times are those of the one before. In that case nothing is
    /// allocated, provided that the one before is no longer held. None where `Instance::new` has an error to tell.
    pub fn tune(&mut self, values: &mut [f64]) -> Option<(&Arc<Instance>, bool)> {
        for ((slots, _), evaluator) in self.model.derived().iter().zip(&mut self.derived) {
            evaluate(evaluator, values, &mut self.results);
            slots.iter().zip(&self.results).for_each(|(&slot, &value)| values[slot] = value);
        }
        evaluate(&mut self.constants, values, &mut self.results);
        let (ends, rest) = self.results.split_at(2);
        let (initial, later) = rest.split_at(self.model.states.len());
        let times = || ends.iter().chain(later);
        let is_sound = !values.iter().any(|value| value.is_nan()) && initial.iter().all(|value| value.is_finite());
        let keeps_times = self.last.as_ref().is_some_and(|(_, before)| times().eq(before));
        match &mut self.last {
            Some((instance, _)) if keeps_times && is_sound && self.model.period.is_none() => {
                let instance = Arc::make_mut(instance);
                instance.values.copy_from_slice(values);
                instance.initial.copy_from_slice(initial);
            }
            last => {
                let instance = Instance::new(self.model.clone(), values.to_vec()).ok()?;
                *last = Some((Arc::new(instance), times().copied().collect()));
            }
        }
        self.instance().map(|instance| (instance, keeps_times))
    }

    /// The last that was made.
    pub fn instance(&self) -> Option<&Arc<Instance>> {
        self.last.as_ref().map(|last| &last.0)
    }
}

fn evaluate(evaluator: &mut Evaluator, values: &[f64], results: &mut Vec<f64>) {
    results.resize(evaluator.kernel().outputs(), 0.0);
    evaluator.rebind(values);
    evaluator.run(0.0, &[], &[], results);
}
