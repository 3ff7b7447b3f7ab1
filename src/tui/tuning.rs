//! The user's changes to the scenario's numbers, and the study that they make.

use std::sync::Arc;

use super::app::App;
use super::knobs::{self, Knob, is_about};
use crate::base::text::exact;
use crate::base::{Error, Result, Text};
use crate::ensemble::Sampling;
use crate::scenario::{Choice, Override};
use crate::study::{Findings, Study};

/// With more numbers than this, a key would wait on the check that it has undone a change.
const MOST_COMPARED: usize = 2000;

impl App {
    pub fn study(&self) -> Option<Study> {
        let choice = Choice {
            variants: self.variants.clone(),
            sets: self.changes.iter().map(|change| Arc::from([change.clone()])).collect(),
            fixed: self.fixed.clone(),
        };
        Some(Study {
            choice,
            solver: self.solver.clone(),
            warm: self.warm.clone(),
            robust: self.is_robust().then(Sampling::default),
            ..Study::new(self.catalog.clone()?)
        })
    }

    pub fn loaded_study(&self) -> Result<Study> {
        self.study().ok_or_else(|| Error::input("no scenario is loaded"))
    }

    /// Brings the instance and the list of numbers up to date, keeping the same one selected.
    pub fn refresh(&mut self) {
        self.instance = self.study().and_then(|study| study.instance().ok()).or(self.instance.take());
        let selected = self.knob().map(|knob| knob.key.clone());
        self.knobs = self
            .instance
            .as_ref()
            .map_or(Vec::new(), |instance| knobs::list(instance, &self.open_tables, &self.knob_filter));
        self.selected_knob = self.knobs.iter().position(|knob| Some(&knob.key) == selected.as_ref()).unwrap_or(0);
    }

    pub fn knob(&self) -> Option<&Knob> {
        self.knobs.get(self.selected_knob)
    }

    /// Makes a change such as `beta=2`, unless the model could not take it.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let study = self.loaded_study()?;
        let change = Override::parse(&study.catalog.spec, &Text::standalone("typed", assignment))?;
        let changed = study.then(&Choice::setting(change.clone())).instance()?;
        self.changes.retain(|old| old.name != change.name);
        // A value brought back to the file's own is no change.
        let is_back = change.value.constant().is_some()
            && changed.model.slots.len() < MOST_COMPARED
            && self.study().is_some_and(|without| without.instance().is_ok_and(|without| without.matches(&changed)));
        self.changes.extend((!is_back).then_some(change));
        self.refresh();
        Ok(())
    }

    /// Nudges the selected number, or opens or closes the selected table.
    pub fn adjust(&mut self, direction: isize) -> Result<()> {
        let Some(knob) = self.knob().cloned() else { return Ok(()) };
        match knob.nudged(direction) {
            Some(value) => return self.assign(&format!("{}={}", knob.key, exact(value))),
            None if direction > 0 && self.open_grid(&knob.key) => return Ok(()),
            None if direction > 0 => self.open_tables.insert(knob.key),
            None => self.open_tables.remove(&knob.key),
        };
        self.refresh();
        Ok(())
    }

    pub fn reset(&mut self, all: bool) {
        let key = self.knob().map(|knob| knob.key.clone()).unwrap_or_default();
        self.changes.retain(|change| !all && !is_about(&change.name, &key));
        self.refresh();
    }

    pub fn adopt(&mut self) -> Result<()> {
        let answer = self.current_answer().filter(|answer| answer.sequel().is_none()).cloned();
        let Some(Findings::Fit(calibration)) = answer.as_ref().map(|answer| &answer.result) else {
            return Err(Error::input("there is no finished fit here to adopt").help("view 8 makes one"));
        };
        calibration.failure().map_or(Ok(()), Err)?;
        self.changes.retain(|old| calibration.changes.iter().all(|new| new.name != old.name));
        self.changes.extend(calibration.changes.iter().cloned());
        self.refresh();
        self.report(Ok("Adopted. Every view now uses the estimates; w saves them, and R undoes this.".into()));
        Ok(())
    }
}
