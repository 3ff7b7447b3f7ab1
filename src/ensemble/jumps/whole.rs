//! Whether a model counts people, and making whole people of what is not.

use rand::RngExt;

use crate::base::text::number;
use crate::base::{Error, Result};
use crate::ensemble::draws::Random;
use crate::expr::Id;
use crate::model::{Instance, Model};

/// A count this near to a whole number differs from it by rounding.
const ROUNDING: f64 = 1e-7;
/// Where no state is larger than this and some are not whole, the states are shares.
const LARGEST_SHARE: f64 = 1.0 + ROUNDING;
/// So are those of a population whose total is this near to 1, whatever the other populations count.
const NEAR_ONE: f64 = 0.01;

fn is_whole(count: f64) -> bool {
    (count - count.round()).abs() <= ROUNDING * count.abs().min(1.0)
}

/// The states that flows move, with their first values.
fn counted(instance: &Instance) -> impl Iterator<Item = (usize, f64)> {
    instance.initial.iter().copied().enumerate().filter(|&(state, _)| instance.model.states[state].has_flows)
}

/// For each state, the first total of all the states with which flows join it.
fn population_sizes(instance: &Instance) -> Vec<f64> {
    let mut leaders: Vec<usize> = (0..instance.initial.len()).collect();
    let leader = |leaders: &mut [usize], mut state: usize| {
        while leaders[state] != state {
            leaders[state] = leaders[leaders[state]];
            state = leaders[state];
        }
        state
    };
    for flow in &instance.model.flows {
        let states: Vec<usize> = flow.changes().map(|change| change.0).collect();
        for pair in states.windows(2) {
            let [kept, joined] = [pair[0], pair[1]].map(|state| leader(&mut leaders, state));
            leaders[joined] = kept;
        }
    }
    let mut totals = vec![0.0; leaders.len()];
    counted(instance).for_each(|(state, count)| totals[leader(&mut leaders, state)] += count);
    (0..totals.len()).map(|state| totals[leader(&mut leaders, state)]).collect()
}

/// A state that is a share of its population, with its first value.
fn first_share(instance: &Instance) -> Option<(usize, f64)> {
    let are_all_small = counted(instance).all(|(_, count)| count.abs() <= LARGEST_SHARE);
    let sizes = population_sizes(instance);
    let is_share = |state: usize| are_all_small || (sizes[state] - 1.0).abs() <= NEAR_ONE;
    counted(instance).find(|&(state, count)| !is_whole(count) && is_share(state))
}

/// Fails, with the way to rewrite it, for a model that does not say who moves where.
pub fn require_people(instance: &Instance) -> Result<()> {
    let model = &instance.model;
    let place = |state: usize| &model.names.families[model.states[state].family].span;
    if let Some(state) = model.states.iter().position(|state| !state.has_flows && state.rate != Id::ZERO) {
        let name = &model.states[state].name;
        let message = format!("a stochastic run needs flows, but `{name}` is written as a derivative");
        return Err(Error::at(place(state), message).help(
            "write each term as a flow: `S' = -beta * S * I / N` and its gain in `I'` become \
             `S -> I : beta * S * I / N`; a birth is `-> S : rate` and a death `S -> : rate`",
        ));
    }
    if model.flows.is_empty() {
        return Err(Error::input("a stochastic run needs flows, and this model has none")
            .help("write them under [model], as in `S -> I : beta * S * I / N`"));
    }
    if let Some(flow) = model.flows.iter().find(|flow| flow.changes().any(|change| !is_whole(change.1))) {
        let message = format!("a stochastic run moves whole people, but `{}` does not", model.flow_name(flow));
        return Err(Error::input(message).help("give that part a flow of its own, with the fraction in its rate"));
    }
    if let Some((state, share)) = first_share(instance) {
        let name = &model.states[state].name;
        let message = format!(
            "a stochastic run counts whole people, but the states are shares: `{name}` starts at {}",
            number(share)
        );
        return Err(Error::at(place(state), message).help(
            "add the population `N`, multiply each initial value by it, and divide each meeting by it, as in \
             `S -> I : beta * S * I / N`",
        ));
    }
    Ok(())
}

/// Says so if some initial value has to be rounded.
pub fn rounding_note(instance: &Instance) -> Option<String> {
    let (state, count) = counted(instance).find(|&(_, count)| !is_whole(count))?;
    Some(format!(
        "`{}` starts at {}, which each run rounds up or down by chance; the states must count single people",
        instance.model.states[state].name,
        number(count)
    ))
}

/// Rounds each count up with the chance of its fraction. One random number serves them all, which keeps their total
/// (Madow 1949).
pub fn round_to_people(model: &Model, states: &mut [f64], random: &mut Random) {
    let mut carried: f64 = random.random();
    for (count, _) in states.iter_mut().zip(&model.states).filter(|pair| pair.1.has_flows) {
        if is_whole(*count) {
            *count = count.round();
            continue;
        }
        carried += *count - count.floor();
        *count = count.floor() + carried.floor();
        carried -= carried.floor();
    }
}
