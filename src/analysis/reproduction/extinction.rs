//! The chance that one case leads to no large outbreak.
//!
//! While cases are few they act independently, as a branching process (Allen and van den Driessche 2013). The chances
//! are the least solution of `q = G(q)`, where `G` is the generating function of what one case becomes at its next event.

use nalgebra::{DMatrix, DVector};
use rustc_hash::FxHashMap;

use super::Finding;
use super::numbers::Reproduction;
use super::split::Split;
use crate::expr::{Graph, Kernel, Uses};
use crate::model::{Drive, Instance};

/// Up to this many infected states Newton's method is used, and past it plain iteration.
const LARGEST_DENSE: usize = 200;
const MOST_ROUNDS: usize = 20_000;
const TOLERANCE: f64 = 1e-13;

/// Something that can happen to one case. Infected states are numbered by their place among the infected.
struct Event {
    case: usize,
    rate: f64,
    /// The cases that there then are in its place, each with their number.
    offspring: Vec<(usize, i32)>,
}

/// Each flow's slope in an infected state is the rate at which one case there sets it off.
fn events_of_flows(instance: &Instance, found: &Reproduction, infected: &[usize]) -> Finding<Vec<Event>> {
    let model = &instance.model;
    let place = |state: usize| infected.binary_search(&state).ok();
    let moves_cases = |flow: &usize| model.flows[*flow].changes().any(|(state, _)| place(state).is_some());
    let flows: Vec<usize> = (0..model.flows.len()).filter(moves_cases).collect();
    let mut graph = Graph::default();
    let rates =
        model.driven(&mut graph, &Vec::from_iter(flows.iter().map(|&flow| model.flows[flow].rate)), Drive::Plain);
    let entries = graph.jacobian(&rates, Uses::STATE, |var| place(var.state()?));
    let signals: Vec<f64> = instance.inputs.iter().map(|input| input.at(instance.start)).collect();
    let kernel = Kernel::new(&graph, &Vec::from_iter(entries.iter().map(|entry| entry.value)));
    let slopes = kernel.bind(&instance.values).values(instance.start, &found.state, &signals);
    let mut events = Vec::new();
    for (entry, rate) in entries.iter().zip(slopes).filter(|pair| pair.1 != 0.0) {
        let flow = &model.flows[flows[entry.row]];
        let mut counts = FxHashMap::from_iter([(entry.column, 1.0)]);
        for (case, change) in flow.changes().filter_map(|(state, change)| Some((place(state)?, change))) {
            *counts.entry(case).or_default() += change;
        }
        if !(0.0..f64::INFINITY).contains(&rate)
            || counts.values().any(|&count: &f64| count < 0.0 || count.fract() != 0.0)
        {
            return Err(format!("`{}` is not something that happens to one case", model.flow_name(flow)));
        }
        let offspring = counts.into_iter().filter(|count| count.1 > 0.0).map(|(case, count)| (case, count as i32));
        events.push(Event { case: entry.column, rate, offspring: offspring.collect() });
    }
    Ok(events)
}

/// Where only derivatives are written, F gives the infections, and V who moves on, sheds or is removed.
fn events_of_matrices(instance: &Instance, found: &Reproduction, count: usize) -> Finding<Vec<Event>> {
    let [transmissions, transitions] = &found.matrices;
    let adding = |row: usize, case: usize, rate: f64| Event { case, rate, offspring: vec![(case, 1), (row, 1)] };
    let mut events: Vec<Event> = transmissions.iter().map(|&(row, case, rate)| adding(row, case, rate)).collect();
    let split = Split::of(&instance.model);
    let mut removals = vec![0.0; count];
    for &(row, case, entry) in transitions {
        let is_move = row != case && split.donors[row].contains(&case);
        if row == case || is_move {
            removals[case] += entry;
        }
        if is_move {
            events.push(Event { case, rate: -entry, offspring: vec![(row, 1)] });
        } else if row != case {
            events.push(adding(row, case, -entry));
        }
    }
    let rounding = 1e-12 * transitions.iter().fold(0.0, |largest: f64, entry| largest.max(entry.2.abs()));
    if removals.iter().any(|&removal| removal < -rounding) {
        return Err("the derivatives do not show who moves where; write them as flows".into());
    }
    events.extend(removals.into_iter().enumerate().map(|(case, rate)| Event { case, rate, offspring: Vec::new() }));
    events.retain(|event| event.rate > 0.0);
    Ok(events)
}

/// From 0, both methods rise to the least solution (Hautphenne, Latouche and Remiche 2008).
fn least_solution(events: &[Event], count: usize) -> Option<DVector<f64>> {
    let mut totals = vec![0.0; count];
    events.iter().for_each(|event| totals[event.case] += event.rate);
    let mut q = DVector::<f64>::zeros(count);
    for _ in 0..MOST_ROUNDS {
        let mut residual = -&q;
        let mut slopes = (count <= LARGEST_DENSE).then(|| DMatrix::identity(count, count));
        for Event { case, rate, offspring } in events {
            let without = |left_out: usize| {
                let factor =
                    |(at, &(child, number)): (usize, &(usize, i32))| q[child].powi(number - i32::from(at == left_out));
                rate / totals[*case] * offspring.iter().enumerate().map(factor).product::<f64>()
            };
            residual[*case] += without(usize::MAX);
            for (at, &(child, number)) in offspring.iter().enumerate() {
                slopes.iter_mut().for_each(|slopes| slopes[(*case, child)] -= f64::from(number) * without(at));
            }
        }
        if residual.amax() <= TOLERANCE {
            return Some(q);
        }
        q += slopes.and_then(|slopes| slopes.lu().solve(&residual)).unwrap_or(residual);
    }
    None
}

/// For each infected state, in the disease-free state of R0 and with the rates as at the start.
pub fn extinction(instance: &Instance, found: &Reproduction) -> Finding<Vec<f64>> {
    let model = &instance.model;
    let infected = model.infected();
    if found.value <= 1.0 {
        return Ok(vec![1.0; infected.len()]);
    }
    if found.alternates && found.state.iter().all(|&size| size <= 1.0) {
        return Err("the states are shares of two populations, which hide how large one case is in each".into());
    }
    let events = match infected.iter().all(|&state| model.states[state].has_flows) {
        true => events_of_flows(instance, found, &infected)?,
        false => events_of_matrices(instance, found, infected.len())?,
    };
    let chances = least_solution(&events, infected.len()).ok_or("its equations did not converge")?;
    Ok(chances.iter().map(|chance| chance.clamp(0.0, 1.0)).collect())
}
