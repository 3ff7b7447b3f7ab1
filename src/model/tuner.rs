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
    instance: Option<Arc<Instance>>,
    /// The constants that fixed its times: all but the initial values.
    times: Vec<f64>,
}

impl Tuner {
    pub fn new(model: &Arc<Model>) -> Self {
        Self {
            model: model.clone(),
            derived: model.derived().iter().map(|(_, kernel)| kernel.unbound()).collect(),
            constants: model.constants().unbound(),
            results: Vec::new(),
            instance: None,
            times: Vec::new(),
        }
    }

    /// What `Instance::new` would give, and whether its times are those of the one before. It takes that one's room,
    /// unless it is still held. None where `Instance::new` has an error to tell.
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
        let keeps_times = self.instance.is_some() && times().eq(&self.times);
        let mut shared = match self.instance.take() {
            Some(instance) => instance,
            None => Arc::new(Instance::new(self.model.clone(), values.to_vec()).ok()?),
        };
        let instance = Arc::make_mut(&mut shared);
        instance.values.copy_from_slice(values);
        if keeps_times && is_sound {
            instance.initial.copy_from_slice(initial);
        } else {
            instance.read_constants(&self.results).ok()?;
            self.times.clear();
            self.times.extend(times());
        }
        self.instance = Some(shared);
        self.instance().map(|instance| (instance, keeps_times))
    }

    /// The last that was made.
    pub fn instance(&self) -> Option<&Arc<Instance>> {
        self.instance.as_ref()
    }
}

fn evaluate(evaluator: &mut Evaluator, values: &[f64], results: &mut Vec<f64>) {
    results.resize(evaluator.kernel().outputs(), 0.0);
    evaluator.rebind(values);
    evaluator.run(0.0, &[], &[], results);
}
