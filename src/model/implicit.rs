//! Parameters that are solved for: their conditions, and what those can and cannot follow.

use rustc_hash::FxHashSet;

use super::{Along, Model, Reading, Trigger};
use crate::base::{Error, Result, Span};
use crate::expr::{Id, Uses, Var};

pub struct Implicit {
    pub slot: usize,
    /// Metrics that are equal at the slot's value, each with its text.
    pub sides: [(Id, String); 2],
    pub range: [Id; 2],
    pub span: Span,
}

impl Implicit {
    /// The ends of its range, with these values in the slots.
    pub fn ends(&self, model: &Model, values: &[f64]) -> Result<[f64; 2]> {
        match model.graph.evaluate(&self.range, |var| values[var.index()])[..] {
            [low, high] if low <= high && (high - low).is_finite() => Ok([low, high]),
            _ => Err(Error::at(&self.span, "the range to solve in must be finite, and run upwards")
                .help("write `range = [low, high]`")),
        }
    }

    /// Its two sides with every expression inside their readings, and those readings.
    pub fn parts<'a>(&self, model: &'a Model) -> (Vec<Id>, Vec<&'a Reading>) {
        let mut nodes = vec![self.sides[0].0, self.sides[1].0];
        let mut readings = Vec::new();
        let mut seen = FxHashSet::default();
        let mut done = 0;
        while done < nodes.len() {
            let found = model.graph.variables(&nodes[done..], Uses::READING);
            done = nodes.len();
            for reading in
                found.into_iter().filter(|var| seen.insert(var.index())).map(|var| &model.readings[var.index()])
            {
                match *reading {
                    Reading::Along(Along::At(time) | Along::After(time), node) => nodes.extend([time, node]),
                    Reading::Along(_, node) | Reading::Baseline(node) | Reading::Endemic(node) => nodes.push(node),
                    _ => {}
                }
                readings.push(reading);
            }
        }
        (nodes, readings)
    }

    /// Whether the condition reads more than reproduction numbers, which the equations alone give.
    pub fn needs_run(&self, model: &Model) -> bool {
        let is_threshold = |reading: &&Reading| matches!(reading, Reading::R0 | Reading::RStart | Reading::R0Periodic);
        !self.parts(model).1.iter().all(is_threshold)
    }

    /// A condition is judged on one plain run.
    pub(super) fn check(&self, model: &Model) -> Result<()> {
        let needs_another = |reading: &&Reading| matches!(reading, Reading::Under { .. } | Reading::GridObjective);
        match self.parts(model).1.iter().any(needs_another) {
            true => Err(Error::at(&self.span, "a condition to solve cannot use `under` or `grid_objective`")
                .help("use metrics of the run itself")),
            false => Ok(()),
        }
    }

    /// The slots on which its value may depend.
    fn sources(&self, model: &Model) -> FxHashSet<usize> {
        let (mut roots, readings) = self.parts(model);
        roots.extend(self.range);
        if !readings.is_empty() {
            roots.extend(model.states.iter().flat_map(|state| [state.rate, state.initial]).chain([model.start]));
            roots.extend(model.controls.iter().map(|control| control.plain()).chain(model.period));
            roots.extend(model.input_points.iter().flatten());
            roots.extend(model.new_infections.iter().chain(&model.disease_free).flatten().map(|entry| entry.1));
            roots.extend(self.needs_run(model).then_some(model.end));
            for event in &model.events {
                roots.extend(event.set.iter().map(|set| set.1));
                match &event.trigger {
                    Trigger::At(times) => roots.extend(times),
                    Trigger::Every(node) | Trigger::When(node) => roots.push(*node),
                }
            }
        }
        let mut slots = FxHashSet::from_iter([self.slot]);
        while !roots.is_empty() {
            let used = model.graph.variables(&roots, Uses::PARAMETER).into_iter().map(Var::index);
            roots = used.filter(|&slot| slots.insert(slot)).map(|slot| model.slots[slot].definition).collect();
        }
        slots
    }
}

impl Model {
    /// The optimiser moves a chosen parameter with all others held, so one that is solved for would be left behind.
    pub fn require_choices_apart(&self) -> Result<()> {
        for implicit in self.implicit.iter().filter(|_| !self.chosen().is_empty()) {
            let sources = implicit.sources(self);
            if let Some(chosen) = self.chosen().iter().find(|chosen| sources.contains(&chosen.slot)) {
                let [solved, moved] = [implicit.slot, chosen.slot].map(|slot| self.slot_name(slot).unwrap_or_default());
                let message = match solved == moved {
                    true => format!("`{solved}` cannot be both solved for and chosen"),
                    false => format!(
                        "`{solved}` is solved for, and cannot follow `{moved}` while the optimiser chooses that"
                    ),
                };
                return Err(Error::at(&chosen.span, message)
                    .help(format!("give `{solved}` a value or a formula, in the file or with `--set`")));
            }
        }
        Ok(())
    }
}
