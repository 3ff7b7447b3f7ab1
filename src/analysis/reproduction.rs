//! The reproduction number, as the spectral radius of `F V^-1` (van den Driessche and Watmough 2002).

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::formula::formula;
use super::split::{Doubt, Split};
use crate::base::text::number;
use crate::base::{Progress, Result};
use crate::expr::{Uses, Var};
use crate::model::{Dynamics, Instance};
use crate::numerics::eigen::eigenvalues;
use crate::numerics::sparse::{Factors, Structure};
use crate::ode::{Trajectory, come_to_rest};

/// Past this many infected states, the radius is found with sparse factors.
const LARGEST_DENSE: usize = 150;
const POINTER: &str = "say which terms are new infections with `new_infections` under [model]";

/// A result, or why there is none that could be stood behind.
pub type Finding<T> = std::result::Result<T, String>;

pub struct Reproduction {
    pub value: f64,
    /// The disease-free state at which it is taken.
    pub state: Vec<f64>,
    /// Infection passes back and forth between two kinds of host, so the square is the number from like to like.
    pub alternates: bool,
    /// F and V, as rows, columns and values.
    pub matrices: [Vec<(usize, usize, f64)>; 2],
}

/// What helps to read the number.
#[derive(Default)]
pub struct Details {
    /// Each infected state's name, with its new infections.
    pub split: Vec<(String, String)>,
    pub formula: Option<String>,
    /// Where the split may not be what was meant.
    pub caution: Option<String>,
    /// The share by which R0 grows for a share added to each parameter, largest first.
    pub elasticities: Vec<(String, f64)>,
}

pub fn disease_free(instance: &Instance, progress: &Progress) -> Result<Finding<Vec<f64>>> {
    let model = &instance.model;
    if let Some(given) = &model.disease_free {
        let mut state = vec![0.0; model.states.len()];
        let values = model.graph.evaluate(&given.iter().map(|entry| entry.1).collect::<Vec<_>>(), |var| {
            instance.known(var, instance.start)
        });
        given.iter().zip(values).for_each(|(entry, value)| state[entry.0] = value);
        return Ok(Ok(state));
    }
    let (split, mut state) = (Split::of(model), instance.initial.clone());
    for (&infected, sources) in split.infected.iter().zip(&split.sources) {
        let (held, total) =
            (std::mem::take(&mut state[infected]), sources.iter().map(|&source| instance.initial[source]).sum::<f64>());
        let share =
            |source: usize| if total > 0.0 { instance.initial[source] / total } else { 1.0 / sources.len() as f64 };
        sources.iter().for_each(|&source| state[source] += held * share(source));
    }
    let unsettled =
        "without the disease the model does not settle; give the state to use with `disease_free` under [model]";
    Ok(come_to_rest(instance, true, state, progress)?.ok_or_else(|| unsettled.into()))
}

pub fn reproduction(instance: &Instance, progress: &Progress) -> Result<Finding<Reproduction>> {
    let (model, t) = (&instance.model, instance.start);
    if !model.states.iter().any(|state| state.infected) {
        return Ok(Err("no state is marked as infected; add `infected = [\"I\"]` under [model]".into()));
    }
    let split = Split::of(model);
    if split.matrices[0].0.is_empty() {
        return Ok(Err(format!("no term was recognised as new infections; {POINTER}")));
    }
    Ok(disease_free(instance, progress)?.and_then(|state| {
        let rates = instance.bind_frozen(&Dynamics::frozen(model, false).kernel, t).values(0.0, &state, &[]);
        if let Some(&fed) = split.infected.iter().find(|&&infected| rates[infected] != 0.0 || state[infected] != 0.0) {
            let (name, rate) = (&model.states[fed].name, number(rates[fed]));
            return Err(format!("there is no disease-free state: with no infection `{name}` still changes at {rate}"));
        }
        if let Some((carrier, fed)) = hidden_carrier(instance, &state) {
            return Err(format!(
                "`{carrier}` feeds `{fed}` with no infection present; if by relapse, `{carrier}` belongs in \
                 `infected`, and if by imported cases, there is no disease-free state"
            ));
        }
        let matrices = matrices(instance, &split, t, &state);
        let name = |place: usize| &model.states[split.infected[place]].name;
        let noise = 1e-12 * matrices.iter().flatten().fold(0.0, |largest: f64, entry| largest.max(entry.2.abs()));
        if let Some(&(row, column, _)) = matrices.iter().flatten().find(|entry| !entry.2.is_finite()) {
            return Err(format!(
                "the rate of `{}` has no derivative in `{}` at the disease-free state",
                name(row),
                name(column)
            ));
        }
        if let Some(&(row, column, _)) = matrices[0].iter().find(|entry| entry.2 < -noise) {
            return Err(format!(
                "F has a negative entry: `{}` lowers the new infections of `{}`; {POINTER}",
                name(column),
                name(row)
            ));
        }
        if let Some(&(row, column, _)) = matrices[1].iter().find(|entry| entry.0 != entry.1 && entry.2 > noise) {
            return Err(format!(
                "V has a positive entry off its diagonal: `{}` drains `{}`; {POINTER}",
                name(column),
                name(row)
            ));
        }
        let (value, alternates) = radius(split.infected.len(), &matrices)?;
        Ok(Reproduction { value, state, alternates, matrices })
    }))
}

/// An uninfected state that the infected feed and that feeds them in turn, as the recovered do where they relapse.
fn hidden_carrier<'a>(instance: &'a Instance, state: &[f64]) -> Option<(&'a str, &'a str)> {
    let (states, dynamics) = (&instance.model.states, Dynamics::frozen(&instance.model, false));
    let slopes = instance.bind_frozen(&dynamics.jacobian().kernel, instance.start).values(0.0, state, &[]);
    let links = || dynamics.jacobian().pattern.iter().zip(&slopes).filter(|entry| *entry.1 > 0.0).map(|entry| *entry.0);
    let is_fed = |carrier: usize| links().any(|(row, column)| row == carrier && states[column].infected);
    let (fed, carrier) =
        links().find(|&(row, column)| states[row].infected && !states[column].infected && is_fed(column))?;
    Some((&states[carrier].name, &states[fed].name))
}

fn matrices(instance: &Instance, split: &Split, t: f64, state: &[f64]) -> [Vec<(usize, usize, f64)>; 2] {
    let signals: Vec<f64> = instance.inputs.iter().map(|input| input.at(t)).collect();
    split.matrices.each_ref().map(|(entries, kernel)| {
        let values = kernel.bind(&instance.values).values(t, state, &signals);
        let mut listed: Vec<_> =
            entries.iter().zip(values).map(|(entry, value)| (entry.row, entry.column, value)).collect();
        listed.sort_by_key(|entry| (entry.0, entry.1));
        listed
            .chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))
            .map(|same| (same[0].0, same[0].1, same.iter().map(|entry| entry.2).sum()))
            .collect()
    })
}

/// The spectral radius, and whether its negative is an eigenvalue too.
fn radius(size: usize, [f, v]: &[Vec<(usize, usize, f64)>; 2]) -> Finding<(f64, bool)> {
    let trapped = || {
        format!(
            "without new infections the infected states do not all empty, so R0 has \
             no finite value; give them a way out, or {POINTER}"
        )
    };
    if size > LARGEST_DENSE {
        return sparse_radius(size, f, v).map(|radius| radius.ok_or_else(trapped))?.map(|radius| (radius, false));
    }
    let [f, v] = [f, v].map(|entries| {
        let mut matrix = DMatrix::zeros(size, size);
        entries.iter().for_each(|&(row, column, value)| matrix[(row, column)] = value);
        matrix
    });
    let noise = 1e-14 * (f.amax() + v.amax());
    let inverse = v
        .clone()
        .lu()
        .try_inverse()
        .filter(|inverse| inverse.column_sum().min() > 0.0 && v.diagonal().min() > noise.min(1e-14));
    let values = eigenvalues(&(f * inverse.ok_or_else(trapped)?))
        .ok_or("the eigenvalues of the next-generation matrix could not be found")?;
    let radius = values.iter().map(|value| value.norm()).fold(0.0, f64::max);
    Ok((radius, radius > 0.0 && values.iter().any(|value| (value + radius).norm() < 1e-7 * radius)))
}

/// R0 is under r exactly when `V - F / r` has positive pivots, which bisection uses. None if V alone has not.
/// Where the factors are incomplete, the power method takes over.
fn sparse_radius(size: usize, f: &[(usize, usize, f64)], v: &[(usize, usize, f64)]) -> Finding<Option<f64>> {
    let structure = Structure::new(size, &f.iter().chain(v).map(|entry| (entry.0, entry.1)).collect::<Vec<_>>());
    let mut factors = Factors::new(&structure);
    let mut exceeds_radius = |r: f64| {
        factors.factor(
            &structure,
            0.0,
            &f.iter().map(|entry| entry.2 / r).chain(v.iter().map(|entry| -entry.2)).collect::<Vec<_>>(),
        );
        factors.pivots_are_positive(&structure)
    };
    if !exceeds_radius(f64::INFINITY) {
        return Ok(None);
    }
    if structure.complete {
        let logarithm = crate::numerics::scalar::bisect(-100.0, 100.0, |logarithm| exceeds_radius(logarithm.exp()));
        return Ok(Some(if logarithm < -99.0 { 0.0 } else { logarithm.exp() }));
    }
    // A fixed point of this has `F x = radius * V x`. Half steps keep it from flipping between hosts and vectors.
    let (mut x, mut radius, mut change) = (vec![1.0; size], 1.0, vec![0.0; size]);
    for _ in 0..(3e8 / (f.len() + v.len()) as f64).min(1e5) as usize {
        let [gained, lost] = [f, v].map(|entries| {
            let mut product = vec![0.0; size];
            entries.iter().for_each(|&(row, column, value)| product[row] += value * x[column]);
            product
        });
        radius =
            Some(gained.iter().sum::<f64>() / lost.iter().sum::<f64>()).filter(|ratio| *ratio > 0.0).unwrap_or(radius);
        change.iter_mut().zip(gained).zip(lost).for_each(|((change, gained), lost)| *change = gained / radius - lost);
        factors.solve(&structure, &mut change);
        if change.iter().map(|change| change.abs()).sum::<f64>() < 1e-10 * x.iter().sum::<f64>() {
            return Ok(Some(radius));
        }
        x.iter_mut().zip(&change).for_each(|(x, change)| *x += 0.7 * change);
    }
    Err("the network is too large and too tangled for R0 to be found".into())
}

/// The effective reproduction number at time `t` of a plain run.
pub fn effective(run: &Trajectory, t: f64) -> Option<f64> {
    let split = Split::of(&run.instance().model);
    radius(split.infected.len(), &matrices(run.instance(), &split, t, &run.states_at(t))).ok().map(|found| found.0)
}

pub fn details(instance: &Instance, found: &Reproduction, progress: &Progress) -> Result<Details> {
    let (model, split) = (&instance.model, Split::of(&instance.model));
    let definitions = model.definition_names();
    let describe = |(&state, &new): (&usize, _)| {
        (model.states[state].name.clone(), instance.print(&split.graph, new, &definitions))
    };
    let split_text = split.infected.iter().zip(&split.new).take(24).map(describe).collect();
    let caution = |doubt: Doubt| match doubt {
        Doubt::Offset(state) => format!(
            "a negative term of `{}` looks like a cut in its new infections, but R0 counts it in V; \
             to net it off, {POINTER}",
            model.states[state].name
        ),
        Doubt::Unseen(state) => format!(
            "a gain of `{}` looks like new infections, but holds no uninfected state, so R0 counts it in V; \
             to count it in F, {POINTER}",
            model.states[state].name
        ),
    };
    Ok(Details {
        split: split_text,
        formula: formula(instance, &split, &found.state, found.value),
        caution: split.doubt.map(caution),
        elasticities: elasticities(instance, found.value, progress)?,
    })
}

/// By central differences of the whole computation, so that they include the move of the disease-free state.
/// The elements of a large table move together.
fn elasticities(instance: &Instance, value: f64, progress: &Progress) -> Result<Vec<(String, f64)>> {
    const STEP: f64 = 1e-4;
    let model = &instance.model;
    if model.states.len() > 60 || value == 0.0 {
        return Ok(Vec::new());
    }
    let mut moves: Vec<(String, Vec<usize>)> = Vec::new();
    for (slot, family, _) in model.parameters().filter(|&(slot, ..)| model.is_free(slot)) {
        let name = if model.names.size(family) > 9 {
            model.names.signature(family)
        } else {
            model.slot_name(slot).unwrap_or_default()
        };
        match moves.iter_mut().find(|known| known.0 == name) {
            Some(known) => known.1.push(slot),
            None => moves.push((name, vec![slot])),
        }
    }
    for control in model.controls.iter().filter(|control| control.pinned.is_some()) {
        let own = model.graph.variables(control.pinned.as_slice(), Uses::PARAMETER).into_iter().map(Var::index);
        moves.push((control.name.clone(), own.filter(|&slot| model.slots[slot].element.is_none()).collect()));
    }
    let elasticity = |(name, slots): (String, Vec<usize>)| {
        let scaled = |factor: f64| {
            let moved = instance.with(slots.iter().map(|&slot| (slot, instance.values[slot] * factor))).ok()?;
            Some(reproduction(&moved, progress).ok()?.ok()?.value)
        };
        let slope = (scaled(STEP.exp())? / scaled((-STEP).exp())?).ln() / (2.0 * STEP);
        Some((name, slope)).filter(|_| slope.abs() > 1e-6)
    };
    let mut found: Vec<(String, f64)> = moves.into_par_iter().filter_map(elasticity).collect();
    found.sort_by_key(|entry| std::cmp::Reverse((entry.1.abs() * 1e5).round() as u64));
    progress.check().map(|()| found)
}
