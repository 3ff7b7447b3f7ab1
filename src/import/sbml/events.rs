//! Events, and what a change in a compartment's size does to the species in it.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::Translator;
use super::notes::description;
use super::order::{doubt_order, readers_first};
use super::xml::Element;
use crate::base::{Result, deeper, limits};
use crate::expr::Binary::{Add, Div, Mul};
use crate::import::draft::{Event, Quantity, Role};
use crate::import::math::{Math, too_deep};

/// In SBML, the results at the time 4 follow an event on `time >= 4`, while a scenario's row precedes it. So that clock
/// runs ahead by this share: far less than the solver's error, and more than the rounding within which times merge.
const AHEAD: f64 = 1e-13;

/// The symbols that an event sets, with their new values.
type Assignments = Vec<(usize, Math)>;

impl<'a> Translator<'a> {
    pub fn add_events(&mut self) -> Result<()> {
        let now = self.symbols.namer.fresh("now");
        let mut read: Vec<(Element<'a>, Event, Assignments)> = Vec::new();
        let mut by_trigger = FxHashMap::default();
        for element in self.model.list("listOfEvents") {
            let Some((trigger, math)) = element.child("trigger").and_then(|trigger| Some((trigger, trigger.math()?)))
            else {
                self.draft.doubt(&element.span(), "an event with no trigger never happens", "give it one");
                continue;
            };
            let when = self.math(math)?.with_time_in_closed_comparisons(&Math::name(&now), false);
            let fires_at_start = !trigger.flag("initialValue", true)?;
            let assignments = self.assignments(element)?;
            // Events with one trigger read the values from before any of them, as the assignments of one event do.
            let key = (when.to_string(), fires_at_start);
            let first = *by_trigger.entry(key).or_insert(read.len());
            let reads_latest = !element.flag("useValuesFromTriggerTime", true)?;
            if first < read.len() && !reads_latest {
                read[first].2.extend(assignments);
                continue;
            }
            let about = description(element).or(element.get("id").map(str::to_owned));
            let event =
                Event { when: Some(when), fires_at_start, reads_latest, set: Vec::new(), about, span: element.span() };
            read.push((element, event, assignments));
        }
        if read.iter().flat_map(|entry| &entry.1.when).any(|when| when.names().contains(&now.as_str())) {
            let ahead = Math::time().with(Mul, Math::number(1.0).with(Add, Math::number(AHEAD)));
            let clock = Quantity::new(&now, Role::Definition, ahead, &self.model.span());
            self.draft.quantities.push(clock.about("a hair ahead, so that a row at an event's time shows its effect"));
        }
        let rules =
            self.draft.quantities.iter().filter(|quantity| matches!(quantity.role, Role::Definition | Role::Derived));
        let rules: FxHashMap<String, Math> = rules.map(|rule| (rule.name.clone(), rule.value.clone())).collect();
        let is_diluted = |&at: &usize| {
            let symbol = &self.symbols.all[at];
            symbol.derivative.is_some() && symbol.divisor.is_some_and(|home| !self.symbols.all[home].is_constant())
        };
        let diluted: Vec<usize> = (0..self.symbols.all.len()).filter(is_diluted).collect();
        let mut events = Vec::new();
        for (element, event, assignments) in read {
            let set = self.changes(element, assignments, &rules, &diluted)?;
            events.push(Event { set, ..event });
        }
        self.draft.events = readers_first(events, &rules);
        doubt_order(&mut self.draft, &rules, &now);
        Ok(())
    }

    fn assignments(&mut self, event: Element<'a>) -> Result<Assignments> {
        let mut assignments = Vec::new();
        for assignment in event.list("listOfEventAssignments") {
            if let Some(math) = assignment.math() {
                assignments.push((self.symbols.target(assignment)?, self.math(math)?));
            }
        }
        Ok(assignments)
    }

    /// The states that these assignments change. The last assignment to a symbol wins. `diluted` are the concentrations
    /// that are states in compartments that change.
    fn changes(
        &mut self,
        event: Element<'a>,
        assignments: Assignments,
        rules: &FxHashMap<String, Math>,
        diluted: &[usize],
    ) -> Result<Vec<(String, Math)>> {
        let assigned: BTreeMap<usize, Math> = assignments.into_iter().collect();
        let known = assigned.iter().map(|(&at, value)| (self.symbols.all[at].name.clone(), Some(value.clone())));
        let mut after = After { known: known.collect(), rules, event };
        let mut set = Vec::new();
        let touched: BTreeSet<usize> = assigned.keys().chain(diluted).copied().collect();
        self.draft.spend(touched.len(), &event.span())?;
        for at in touched {
            let symbol = &self.symbols.all[at];
            let assigned = assigned.get(&at);
            let value = match &symbol.amount {
                Some(_) => assigned.map(|value| value.clone().with(Mul, self.size(at))),
                // A concentration, new or old, is first an amount at the old size.
                None if symbol.derivative.is_some()
                    && let Some(size) = after.value(&self.size(at), 0)? =>
                {
                    let concentration = assigned.cloned().unwrap_or_else(|| Math::name(&symbol.name));
                    Some(concentration.with(Mul, self.size(at)).with(Div, size))
                }
                None => assigned.cloned(),
            };
            let Some(value) = value else { continue };
            set.push((symbol.state().to_owned(), self.draft.admit(value, &event.span())?));
        }
        Ok(set)
    }
}

/// Values just after an event, in terms of those just before.
struct After<'r, 'a> {
    /// None for a name that the event leaves as it is.
    known: FxHashMap<String, Option<Math>>,
    rules: &'r FxHashMap<String, Math>,
    event: Element<'a>,
}

impl After<'_, '_> {
    /// None if it does not change.
    fn value(&mut self, math: &Math, depth: usize) -> Result<Option<Math>> {
        if depth > limits::NESTING {
            return Err(too_deep(&self.event.span()));
        }
        let mut changes = false;
        for name in math.names() {
            if !self.known.contains_key(name) {
                let rule = self.rules.get(name);
                let value = rule.map_or(Ok(None), |rule| deeper(|| self.value(rule, depth + 1)))?;
                self.known.insert(name.to_owned(), value);
            }
            changes |= self.known[name].is_some();
        }
        changes.then(|| math.substitute(&|name| self.known[name].clone()).checked(&self.event.span())).transpose()
    }
}
