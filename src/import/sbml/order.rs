//! The order of events that may coincide.
//!
//! In SBML they all read the values from before any of them, while in a scenario each reads what the earlier ones set.
//! The two agree if whatever reads a state comes before whatever sets it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::import::draft::Event;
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

/// By its assignments, directly or through definitions.
fn names_read<'a>(event: &'a Event, rules: &'a FxHashMap<String, Math>) -> FxHashSet<&'a str> {
    let mut pending: Vec<&Math> = event.set.iter().map(|set| &set.1).collect();
    let mut names = FxHashSet::default();
    while let Some(math) = pending.pop() {
        pending.extend(math.names().into_iter().filter(|name| names.insert(*name)).filter_map(|name| rules.get(name)));
    }
    names
}
