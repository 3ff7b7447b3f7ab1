//! The start of a run. In a scenario, parameters and initial values read only parameters, and no condition fires then.

use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Draft, Event, Quantity, Role};
use super::math::{Math, too_large};
use super::populations::are_populations;
use crate::base::{Error, Result, Span};

/// Events that set each other off more often than this at the start are taken never to stop.
const MOST_FIRINGS: usize = 200;
/// Each firing works through the whole model again. This many parts take about a second.
const MOST_WORK: usize = 20_000_000;

pub fn resolve(draft: &mut Draft) -> Result<()> {
    if !draft.quantities.iter().any(Quantity::is_state) {
        let role = Role::State { derivative: Some(Math::number(1.0)), is_population: true };
        let clock = Quantity::new(&draft.namer.fresh("elapsed"), role, Math::number(0.0), &draft.span);
        draft.shown = draft.quantities.iter().take(8).map(|quantity| quantity.name.clone()).collect();
        draft.quantities.push(clock.about("the time since the start, since a scenario needs a state"));
    }
    let mut start = Start::new(draft)?;
    start.find_parameters(draft);
    if are_populations(draft, &start.order, &start.places, &start.numbers) {
        for quantity in &mut draft.quantities {
            if let Role::State { derivative: Some(_), is_population } = &mut quantity.role {
                *is_population = true;
            }
        }
    }
    start.read_values(draft)?;
    start.fire_events(draft)?;
    start.write_back(draft)
}

struct Start {
    places: FxHashMap<String, usize>,
    /// Each quantity comes after those that its value reads.
    order: Vec<usize>,
    /// The name of a parameter that holds each state's value before any event. It is written only if it is read.
    aliases: FxHashMap<String, usize>,
    /// Each quantity at this instant, in terms of parameters. None where that would be too large to write.
    now: Vec<Option<Math>>,
    /// The states that an event has set.
    is_set: Vec<bool>,
    /// Each quantity before any event, with the values as written.
    numbers: Vec<f64>,
    time: f64,
    work: usize,
}

impl Start {
    fn new(draft: &Draft) -> Result<Self> {
        let count = draft.quantities.len();
        let places = draft.quantities.iter().map(|quantity| quantity.name.clone()).zip(0..).collect();
        let mut start = Self {
            order: dependency_order(&draft.quantities, &places)?,
            places,
            aliases: FxHashMap::default(),
            now: vec![None; count],
            is_set: vec![false; count],
            numbers: vec![f64::NAN; count],
            time: draft.start,
            work: 0,
        };
        for at in start.order.clone() {
            start.numbers[at] = start.number(&draft.quantities[at].value);
        }
        Ok(start)
    }

    fn number(&self, math: &Math) -> f64 {
        math.value(&|name| self.places.get(name).or(self.aliases.get(name)).map_or(self.time, |&at| self.numbers[at]))
    }

    /// A parameter cannot be undefined, so one that is becomes a definition.
    fn find_parameters(&self, draft: &mut Draft) {
        for &at in &self.order {
            let is_parameter = |name: &str| match self.places.get(name) {
                Some(&other) => matches!(draft.quantities[other].role, Role::Parameter),
                None => name != "t",
            };
            let quantity = &draft.quantities[at];
            let is_defined = !self.numbers[at].is_nan();
            let (role, value) = match quantity.role {
                Role::Derived if is_defined && quantity.value.names().into_iter().all(is_parameter) => {
                    (Role::Parameter, quantity.value.clone())
                }
                Role::Derived => (Role::Definition, quantity.value.clone()),
                Role::Parameter if !is_defined => (Role::Definition, Math::number(f64::NAN)),
                _ => continue,
            };
            (draft.quantities[at].role, draft.quantities[at].value) = (role, value);
        }
    }

    fn in_parameters(&mut self, math: &Math, span: &Span) -> Result<Math> {
        self.work += math.size();
        let is_lost = |name: &str| self.places.get(name).is_some_and(|&at| self.now[at].is_none());
        if self.work > MOST_WORK || math.names().into_iter().any(is_lost) {
            return Err(too_large(span));
        }
        let now = |name: &str| match self.places.get(name) {
            Some(&at) => self.now[at].clone(),
            None => (name == "t").then(|| Math::number(self.time)),
        };
        math.substitute(&now).checked(span)
    }

    fn read_values(&mut self, draft: &mut Draft) -> Result<()> {
        for at in self.order.clone() {
            let Quantity { name, value, span, .. } = &draft.quantities[at];
            let value = self.in_parameters(value, span);
            self.now[at] = match draft.quantities[at].role {
                Role::Parameter => Some(Math::name(name)),
                Role::State { .. } => {
                    let alias = draft.namer.fresh(&format!("{name}_0"));
                    self.aliases.insert(alias.clone(), at);
                    Some(Math::name(&alias))
                }
                _ => {
                    self.now[at] = value.ok();
                    continue;
                }
            };
            let span = span.clone();
            draft.quantities[at].value = draft.admit(value?, &span)?;
        }
        Ok(())
    }

    /// Folds the events of the start into the initial values. Each stays conditional, so that it follows the
    /// parameters; only which events set off which others is decided by the values as written.
    fn fire_events(&mut self, draft: &Draft) -> Result<()> {
        if !draft.events.iter().any(|event| event.fires_at_start) {
            return Ok(());
        }
        let always = Math::number(1.0);
        let conditions = |start: &mut Self| -> Result<Vec<Math>> {
            let events = draft.events.iter();
            events.map(|event| start.in_parameters(event.when.as_ref().unwrap_or(&always), &event.span)).collect()
        };
        let mut before = conditions(self)?;
        let mut due: Vec<usize> = (0..before.len()).filter(|&event| draft.events[event].fires_at_start).collect();
        due.retain(|&event| before[event].as_number() != Some(0.0));
        let mut firings = 0;
        while !due.is_empty() {
            firings += due.len();
            if firings > MOST_FIRINGS {
                return Err(Error::at(
                    &draft.events[due[0]].span,
                    "the events set each other off without end at the start",
                )
                .help("make each event's condition stay false once it has fired"));
            }
            for together in due.chunk_by(|_, &later| !draft.events[later].reads_latest) {
                self.fire(draft, together, &before)?;
            }
            let after = conditions(self)?;
            self.work += before.iter().chain(&after).map(Math::size).sum::<usize>();
            let has_turned = |&event: &usize| self.number(&before[event]) == 0.0 && self.number(&after[event]) != 0.0;
            due = (0..after.len()).take_while(|_| self.work <= MOST_WORK).filter(has_turned).collect();
            before = after;
        }
        if self.work > MOST_WORK { Err(too_large(&draft.span)) } else { Ok(()) }
    }

    /// These events read the values from before any of them.
    fn fire(&mut self, draft: &Draft, events: &[usize], conditions: &[Math]) -> Result<()> {
        let mut changes = Vec::new();
        for &event in events {
            let Event { set, span, .. } = &draft.events[event];
            for (name, value) in set {
                changes.push((self.places[name], &conditions[event], self.in_parameters(value, span)?, span));
            }
        }
        for (at, condition, value, span) in changes {
            let old = self.now[at].clone().ok_or_else(|| too_large(span))?;
            self.now[at] = Some(condition.clone().choose(value, old).checked(span)?);
            self.is_set[at] = true;
        }
        for at in self.order.clone() {
            if let Quantity { role: Role::Definition, value, span, .. } = &draft.quantities[at] {
                self.now[at] = self.in_parameters(value, span).ok();
            }
        }
        Ok(())
    }

    fn write_back(self, draft: &mut Draft) -> Result<()> {
        draft.events.retain(|event| event.when.is_some() && !event.set.is_empty());
        let first: Vec<Math> = draft.quantities.iter().map(|quantity| quantity.value.clone()).collect();
        for at in (0..first.len()).filter(|&at| self.is_set[at]) {
            let span = draft.quantities[at].span.clone();
            draft.quantities[at].value = draft.admit(self.now[at].clone().ok_or_else(|| too_large(&span))?, &span)?;
        }
        let values = first.iter().chain(draft.quantities.iter().map(|quantity| &quantity.value));
        let read: FxHashSet<&str> = values.flat_map(Math::names).collect();
        let mut aliases: Vec<(&String, usize)> =
            self.aliases.iter().filter(|alias| read.contains(alias.0.as_str())).map(|(name, &at)| (name, at)).collect();
        aliases.sort_by_key(|alias| alias.1);
        for (alias, at) in aliases {
            let state = &mut draft.quantities[at];
            let parameter = Quantity::new(alias, Role::Parameter, first[at].clone(), &state.span);
            let parameter =
                Quantity { unit: state.unit.clone(), ..parameter.about(format!("{} at the start", state.name)) };
            if !self.is_set[at] {
                state.value = Math::name(alias);
            }
            draft.quantities.push(parameter);
        }
        Ok(())
    }
}

/// By Kahn's algorithm. Fails at a quantity that depends on itself.
fn dependency_order(quantities: &[Quantity], places: &FxHashMap<String, usize>) -> Result<Vec<usize>> {
    let reads = |at: usize| quantities[at].value.names().into_iter().filter_map(|name| places.get(name).copied());
    let mut readers = vec![Vec::new(); quantities.len()];
    let mut waits = vec![0; quantities.len()];
    for (at, count) in waits.iter_mut().enumerate() {
        for read in reads(at) {
            readers[read].push(at);
            *count += 1;
        }
    }
    let mut order: Vec<usize> = (0..quantities.len()).filter(|&at| waits[at] == 0).collect();
    let mut done = 0;
    while let Some(&next) = order.get(done) {
        for &reader in &readers[next] {
            waits[reader] -= 1;
            order.extend((waits[reader] == 0).then_some(reader));
        }
        done += 1;
    }
    let Some(mut stuck) = waits.iter().position(|&count| count > 0) else { return Ok(order) };
    // What is left waits on a circle, so following it leads into one.
    let mut seen = FxHashSet::default();
    while seen.insert(stuck) {
        stuck = reads(stuck).find(|&read| waits[read] > 0).unwrap_or(stuck);
    }
    let Quantity { name, span, .. } = &quantities[stuck];
    Err(Error::at(span, format!("`{name}` depends on itself"))
        .help("break the circle, or make one of its names a state"))
}
