//! What differs from one draw of the unknowns to the next.

use super::{Instance, Model, Trigger};
use crate::base::{Error, Result};
use crate::expr::{Id, Uses, Var};

/// For each slot, input, control and state, whether it differs.
pub struct Varying<'a> {
    model: &'a Model,
    pub slots: Vec<bool>,
    pub inputs: Vec<bool>,
    pub controls: Vec<bool>,
    pub states: Vec<bool>,
}

impl<'a> Varying<'a> {
    /// What follows from these free slots. No state does until `spread_to` is called.
    pub fn with(model: &'a Model, slots: &[usize]) -> Self {
        let slots = model.moved_by(slots);
        let mut varying = Self {
            model,
            inputs: model.input_points.iter().map(|points| model.follows(points, &slots)).collect(),
            controls: vec![false; model.controls.len()],
            states: vec![false; model.states.len()],
            slots,
        };
        varying.controls = model.controls.iter().map(|control| varying.reaches(control.pinned.as_slice())).collect();
        varying
    }

    /// What differs between an instance and any of its draws, the parameters that are solved for included.
    pub fn among(instance: &'a Instance, draws: &[&Instance]) -> Self {
        let differs = |&slot: &usize| draws.iter().any(|draw| draw.values[slot] != instance.values[slot]);
        let free = (0..instance.values.len()).filter(|&slot| instance.model.is_free(slot));
        Self::with(&instance.model, &free.filter(differs).collect::<Vec<_>>())
    }

    /// Whether any of the expressions differs.
    pub fn reaches(&self, roots: &[Id]) -> bool {
        self.model.graph.variables(roots, Uses::PARAMETER | Uses::MOTION).into_iter().any(|var| match var {
            Var::Parameter(_) => self.slots[var.index()],
            Var::Signal(_) => self.inputs[var.index()],
            Var::Control(_) => self.controls[var.index()],
            Var::State(_) => self.states[var.index()],
            _ => false,
        })
    }

    /// Marks those of these states whose course differs. They must depend on no other states.
    pub fn spread_to(&mut self, states: &[usize]) {
        let model = self.model;
        let mut causes: Vec<Vec<Id>> = model.states.iter().map(|state| vec![state.initial, state.rate]).collect();
        for event in &model.events {
            for &(state, value) in &event.set {
                causes[state].push(value);
                causes[state].extend(event.trigger.nodes());
            }
        }
        let mut has_spread = true;
        while std::mem::take(&mut has_spread) {
            for &state in states {
                if !self.states[state] && self.reaches(&causes[state]) {
                    self.states[state] = true;
                    has_spread = true;
                }
            }
        }
    }

    /// Fails unless a plan means the same in every draw: it must have the same days, bounds and things to choose.
    pub fn require_one_plan(&self) -> Result<()> {
        let model = self.model;
        if self.reaches(&[model.start, model.end]) {
            let message = "the run's start or end depends on an unknown, so no one plan covers every draw";
            return Err(Error::at(&model.spec.end.time.span, message).help("hold that unknown with `--fix`"));
        }
        for control in model.controls.iter().filter(|control| control.pinned.is_none()) {
            let (name, span) = (&control.name, &model.names.families[control.family].span);
            if self.reaches(&[control.min, control.max]) {
                let message = format!("a bound of `{name}` depends on an unknown, and one plan must serve every draw");
                return Err(Error::at(span, message)
                    .help("give it a fixed bound, and write the uncertain one as a limit under `subject_to`"));
            }
            if self.reaches(control.every.as_slice()) {
                let message =
                    format!("the `every` of `{name}` depends on an unknown, and one plan must serve every draw");
                return Err(Error::at(span, message).help("hold that unknown with `--fix`"));
            }
        }
        for chosen in model.chosen() {
            let name = model.slot_name(chosen.slot).unwrap_or_default();
            if self.slots[chosen.slot] {
                return Err(Error::at(&chosen.span, format!("`{name}` cannot be both unknown and chosen"))
                    .help("take it out of [unknowns], or out of `choose`"));
            }
            if self.reaches(&chosen.range) {
                let message =
                    format!("the range of `{name}` depends on an unknown, and one plan must serve every draw");
                return Err(Error::at(&chosen.span, message)
                    .help("give it a fixed range, and write the uncertain end as a limit under `subject_to`"));
            }
        }
        Ok(())
    }
}

impl Trigger {
    pub fn nodes(&self) -> &[Id] {
        match self {
            Self::At(times) => times,
            Self::Every(node) | Self::When(node) => std::slice::from_ref(node),
        }
    }
}
