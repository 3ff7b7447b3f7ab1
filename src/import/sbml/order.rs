//! The order of events that may coincide.
//!
//! In SBML they all read the values from before any of them, while in a scenario each reads what the earlier ones set.
//! The two agree if whatever reads a state comes before whatever sets it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::import::draft::{Draft, Event, Quantity, Role};
use crate::import::math::Math;

/// Events are compared in pairs, once for each place.
const MOST_EVENTS: usize = 200;

/// Keeps the order of the file as far as it can. `rules` are the definitions, by name.
pub fn readers_first(events: Vec<Event>, rules: &FxHashMap<String, Math>) -> Vec<Event> {
    if events.len() > MOST_EVENTS || events.iter().any(|event| event.reads_latest) {
        return events;
    }
    let reads: Vec<FxHashSet<&str>> = events.iter().map(|event| names_read(event, rules)).collect();
    let feeds = |setter: usize, reader: usize| events[setter].set.iter().any(|set| reads[reader].contains(&*set.0));
    let all = 0..events.len();
    let waits_for =
        |setter: usize| all.clone().filter(|&other| feeds(setter, other) && !feeds(other, setter)).collect();
    let waits: Vec<Vec<usize>> = all.clone().map(waits_for).collect();
    let mut places: Vec<Option<usize>> = vec![None; events.len()];
    for place in all.clone() {
        let mut left = all.clone().filter(|&event| places[event].is_none());
        let ready = left.clone().find(|&event| waits[event].iter().all(|&reader| places[reader].is_some()));
        if let Some(next) = ready.or_else(|| left.next()) {
            places[next] = Some(place);
        }
    }
    let mut placed: Vec<_> = places.into_iter().zip(events).collect();
    placed.sort_by_key(|entry| entry.0);
    placed.into_iter().map(|entry| entry.1).collect()
}

/// Warns of the first event that reads what an earlier one of the same instant has set. Two events are taken to coincide
/// if one crossing can set off both. `now` is another name for the time.
pub fn doubt_order(draft: &mut Draft, rules: &FxHashMap<String, Math>, now: &str) {
    let known = known_names(&draft.quantities, now);
    let mut set_on: FxHashMap<[String; 2], FxHashSet<&str>> = FxHashMap::default();
    let mut clash = None;
    for event in &draft.events {
        let crossings = crossings(event, &known);
        let set_earlier: Vec<&FxHashSet<&str>> = crossings.iter().filter_map(|crossing| set_on.get(crossing)).collect();
        if !event.reads_latest && !set_earlier.is_empty() {
            let stale =
                names_read(event, rules).into_iter().filter(|name| set_earlier.iter().any(|set| set.contains(name)));
            if let Some(name) = stale.min() {
                clash = Some((event.span.clone(), name.to_owned()));
                break;
            }
        }
        for crossing in crossings {
            set_on.entry(crossing).or_default().extend(event.set.iter().map(|set| set.0.as_str()));
        }
    }
    if let Some((span, name)) = clash {
        let message = format!(
            "this event can coincide with another that sets `{name}`, and then reads the new value, where SBML has the old one"
        );
        draft.doubt(&span, message, "give the two the very same trigger, or make them one event");
    }
}

/// What stands for a name when triggers are compared: a parameter's number, and one name for the time.
fn known_names<'a>(quantities: &'a [Quantity], now: &'a str) -> FxHashMap<&'a str, Math> {
    let is_number =
        |quantity: &&Quantity| matches!(quantity.role, Role::Parameter) && quantity.value.as_number().is_some();
    let numbers = quantities.iter().filter(is_number).map(|quantity| (quantity.name.as_str(), quantity.value.clone()));
    numbers.chain([(now, Math::time())]).collect()
}

/// Those of its trigger that can happen, spelled so that two alike are equal.
fn crossings(event: &Event, known: &FxHashMap<&str, Math>) -> Vec<[String; 2]> {
    let reduced = |side: Math| match side.substitute(&|name| known.get(name).cloned()) {
        constant if constant.names().is_empty() => Math::number(constant.value(&|_| f64::NAN)),
        moving => moving,
    };
    let all = event.when.iter().flat_map(|when| when.crossings(false)).map(|sides| sides.map(reduced));
    let possible = all.filter(|sides| sides.iter().any(|side| side.as_number().is_none()));
    possible.map(|sides| sides.map(|side| side.to_string())).collect()
}

/// By its assignments, directly or through definitions.
fn names_read<'a>(event: &'a Event, rules: &'a FxHashMap<String, Math>) -> FxHashSet<&'a str> {
    let mut pending: Vec<&Math> = event.set.iter().map(|set| &set.1).collect();
    let mut names = FxHashSet::default();
    while let Some(math) = pending.pop() {
        pending.extend(math.names().into_iter().filter(|name| names.insert(*name)).filter_map(|name| rules.get(name)));
    }
    names
}
