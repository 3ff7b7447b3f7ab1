//! The search for a model's equilibria, and what it could not establish.

use std::sync::Arc;

use super::field::{Field, Total};
use super::labels::labels;
use super::reproduction::heavily_infected;
use super::roots::Approach;
use super::steady::steady_state;
use super::timing::Sampler;
pub(crate) use super::verdict::{Equilibrium, Stability};
use crate::base::text::{number, plural, some_of, whole};
use crate::base::{Progress, Result};
use crate::model::{Control, Drive, Dynamics, Instance};
pub(crate) use crate::numerics::eigen::Eigenvalue;
use crate::ode::{Settings, System, Trajectory, come_to_rest};

/// Up to these numbers of states: a wide search, a search of the feasible region, and eigenvalues at all.
const WIDE_SEARCH: usize = 16;
const ANY_SEARCH: usize = 48;
pub const LARGEST_DENSE: usize = 300;
/// Up to this many, the endemic state that the model is drawn to is still sought.
const LARGEST_SPARSE: usize = 20_000;
const MOST_LISTED: [usize; 2] = [32, 4];

pub struct Equilibria {
    pub list: Vec<Equilibrium>,
    /// Such as `S + I + R = 1`.
    pub totals: Vec<String>,
    /// What was frozen, and what the search could not establish.
    pub notes: Vec<String>,
    /// Why the lack of an endemic state in the list says nothing.
    pub gap: Option<String>,
}

impl Equilibria {
    /// For each, what tells it from the other disease-free states, and from `other`.
    pub fn labels(&self, instance: &Instance, other: Option<&[f64]>) -> Vec<Option<String>> {
        labels(instance, &self.list, other)
    }

    /// The place in the list of the feasible disease-free state that is nearest to this one.
    pub fn nearest_disease_free(&self, state: &[f64]) -> Option<usize> {
        let distance = |index: usize| {
            let gaps = state.iter().zip(&self.list[index].state).map(|(a, b)| (a - b).abs());
            gaps.filter(|gap| !gap.is_nan()).sum::<f64>()
        };
        let healthy = (0..self.list.len()).filter(|&at| self.list[at].feasible && self.list[at].endemic == Some(false));
        healthy.min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    }
}

impl Field {
    /// A disease-free state, with the field that it is judged in. Returning the infected can change a total, such as
    /// one that fixes how the recovered are shared out, and the state is then judged within totals of its own.
    pub fn examine_disease_free(&self, state: &[f64]) -> Option<(Found, Self)> {
        let examined = |mut field: Self| {
            let root = field.root_from(state.to_vec(), Approach::default())?;
            Some((field.examine(root), field))
        };
        let own = examined(self.rebound(Instance { initial: state.to_vec(), ..self.instance.clone() }));
        match own {
            Some(((ref point, _), _)) if !point.varying.is_empty() => own,
            _ => examined(self.clone()).filter(|found| found.0.0.feasible).or(own),
        }
    }

    /// Adds the distinct equilibria reached from the seeds and from this many starts. Returns the last start that found
    /// a new one.
    pub fn search(
        &mut self,
        found: &mut Vec<Found>,
        seeds: &[Vec<f64>],
        starts: usize,
        progress: &Progress,
    ) -> Result<usize> {
        let mut last_new = 0;
        for draw in 0..seeds.len() + starts {
            progress.check()?;
            let (start, approach) = seeds.get(draw).map_or_else(
                || self.start(draw, self.active.len() <= WIDE_SEARCH),
                |seed| (seed.clone(), Approach::default()),
            );
            let Some(root) = self.root_from(start, approach) else { continue };
            let fixed = |known: &Equilibrium| {
                self.active.iter().copied().filter(|state| !known.varying.contains(state)).collect::<Vec<_>>()
            };
            let known = found.iter().position(|known| self.same_point(&known.0.state, &root, fixed(&known.0)));
            let completed = self.completed(root.clone());
            let feasible = self.is_feasible(&completed);
            match known {
                Some(at) if feasible && !found[at].0.feasible && !found[at].0.varying.is_empty() => {
                    found[at] = self.examine(root)
                }
                None if found.iter().filter(|known| known.0.feasible == feasible).count()
                    < MOST_LISTED[usize::from(!feasible)] =>
                {
                    found.push(self.examine(root));
                    last_new = if feasible { draw } else { last_new };
                }
                _ => {}
            }
        }
        Ok(last_new)
    }
}

/// A field scaled by a run, with the places from which a search should start.
pub fn survey(
    instance: &Instance,
    disease_free: Option<&[f64]>,
    progress: &Progress,
) -> Result<(Field, Vec<Vec<f64>>)> {
    let settings = Settings {
        rtol: 1e-5,
        atol: Some(1e-15 * instance.initial.iter().fold(1e-200, |size: f64, x| size.max(x.abs()))),
        ..Settings::default()
    };
    let run = Trajectory::solve(System::new(Arc::new(instance.clone()), Drive::Plain), settings, &progress.quiet())?;
    let curve = &run.solution.curve;
    let mut visited: Vec<Vec<f64>> =
        (0..curve.len()).filter(|_| run.solution.failure.is_none()).map(|piece| curve.node(piece).to_vec()).collect();
    let mut seeds: Vec<Vec<f64>> = disease_free.map(<[f64]>::to_vec).into_iter().collect();
    seeds.extend(
        visited.last().cloned().into_iter().chain([instance.initial.clone(), vec![0.0; instance.initial.len()]]),
    );
    visited.extend(seeds.iter().cloned());
    Ok((Field::new(instance, &visited), seeds))
}

/// The endemic states that the model is drawn to, from its start and from a heavy outbreak, and why that says nothing
/// if it is drawn to none. A model that marks no state as infected gives whatever state it comes to.
fn attracting(instance: &Instance, progress: &Progress) -> Result<(Vec<Vec<f64>>, Option<String>)> {
    let infected = instance.model.infected();
    if instance.initial.len() > LARGEST_SPARSE {
        return Ok((Vec::new(), Some(format!("none is sought in a model of over {} states", whole(LARGEST_SPARSE)))));
    }
    if infected.is_empty() {
        return Ok((steady_state(instance, instance.initial.clone(), progress)?.into_iter().collect(), None));
    }
    let mut reached: Vec<Vec<f64>> = Vec::new();
    let mut has_failed = false;
    for start in [instance.initial.clone(), heavily_infected(instance)] {
        let Some(state) = steady_state(instance, start, progress)? else {
            has_failed = true;
            continue;
        };
        let size = infected.iter().map(|&i| state[i].abs()).fold(0.0, f64::max);
        let is_known = reached.iter().any(|known| infected.iter().all(|&i| (known[i] - state[i]).abs() <= 1e-6 * size));
        reached.extend((size > 0.0 && !is_known).then_some(state));
    }
    let gap = (has_failed && reached.is_empty()).then(|| "the search for one did not converge".into());
    Ok((reached, gap))
}

/// `disease_free` is the state of rest without the disease, if there is one.
pub fn equilibria(instance: &Instance, disease_free: Option<&[f64]>, progress: &Progress) -> Result<Equilibria> {
    let (n, mut notes) = (instance.initial.len(), frozen_notes(instance));
    let (attracting, gap) = if n > WIDE_SEARCH { attracting(instance, progress)? } else { (Vec::new(), None) };
    let gap = gap.filter(|_| n > ANY_SEARCH);
    notes.extend(gap.iter().map(|gap| format!("There may be an endemic state: {gap}.")));
    if n > LARGEST_DENSE || !Dynamics::frozen(&instance.model, false).jacobian().exact {
        let count = plural(n, "state");
        notes.push(format!("With {count} only the states that the model is drawn to are given, without eigenvalues."));
        let endemic = instance.model.states.iter().any(|state| state.infected).then_some(true);
        let healthy = disease_free.map(|state| Equilibrium::unjudged(state.to_vec(), Some(false)));
        let list = healthy.into_iter().chain(attracting.into_iter().map(|state| Equilibrium::unjudged(state, endemic)));
        return Ok(Equilibria { list: list.collect(), totals: Vec::new(), notes, gap });
    }
    let (mut field, mut seeds) = if n > ANY_SEARCH {
        let seeds: Vec<Vec<f64>> = disease_free.map(<[f64]>::to_vec).into_iter().collect();
        (Field::new(instance, &[&seeds[..], &attracting].concat()), seeds)
    } else {
        survey(instance, disease_free, progress)?
    };
    if n > WIDE_SEARCH && n <= ANY_SEARCH {
        seeds.extend(come_to_rest(instance, false, instance.initial.clone(), progress)?);
    }
    let starts = match field.active.len() {
        _ if n > ANY_SEARCH => 0,
        ..=WIDE_SEARCH => 120 + 20 * field.active.len(),
        _ => 24,
    };
    // A capacity may lie far above anything that the run reaches.
    let far = (4..=11)
        .filter(|_| n <= WIDE_SEARCH)
        .map(|power| field.scales.iter().map(|scale| scale * 10f64.powi(power)).collect());
    seeds.extend(far.collect::<Vec<Vec<f64>>>());
    seeds.extend(attracting.iter().map(|state| state.iter().map(|&x| if x.is_nan() { 0.0 } else { x }).collect()));
    let (healthy, mut own_field) = disease_free.and_then(|state| field.examine_disease_free(state)).unzip();
    let mut found: Vec<Found> = healthy.into_iter().collect();
    let last_new = field.search(&mut found, &seeds, starts, progress)?;
    notes.push(match starts {
        _ if found.iter().filter(|known| known.0.feasible).count() >= MOST_LISTED[0] => {
            format!("The list stops at {} feasible equilibria; there may be more.", MOST_LISTED[0])
        }
        0 => format!("With {} only the states that the model is drawn to were sought.", plural(n, "state")),
        _ if field.active.len() > WIDE_SEARCH || 3 * last_new > starts => format!(
            "The search may be incomplete: it took {starts} starts in {}.",
            plural(field.active.len(), "dimension")
        ),
        _ => format!("No others were found from {starts} starts, which is no proof."),
    });
    // The disease-free state comes first. Where it is all there is, its own totals are the ones to show.
    let totals = describe_totals(own_field.as_ref().filter(|_| found.len() == 1).unwrap_or(&field));
    let mut list = Vec::new();
    for (mut point, directions) in found {
        let mut own_field = own_field.take();
        point.stable_part = match &directions[..] {
            [] => None,
            [line] if n <= ANY_SEARCH => own_field.as_mut().unwrap_or(&mut field).stable_part(&point, line),
            _ => (point.endemic == Some(false))
                .then(|| "stable where the effective reproduction number is under 1".into()),
        };
        if point.varying.is_empty() {
            point.varying = field.totals.iter().flat_map(|total| field.sharing(total)).collect();
            point.varying.retain(|&sink| !point.state[sink].is_nan() && point.endemic != Some(true));
        }
        list.push(point);
    }
    let burden = |point: &Equilibrium| {
        field
            .active
            .iter()
            .filter(|&&i| point.endemic != Some(true) || instance.model.states[i].infected)
            .map(|&i| point.state[i] / field.scales[i])
            .sum::<f64>()
    };
    list.sort_by(|a, b| (!a.feasible, a.endemic).cmp(&(!b.feasible, b.endemic)).then(burden(a).total_cmp(&burden(b))));
    let counters: Vec<&str> = (0..n)
        .filter(|&i| list.iter().any(|point| point.state[i].is_nan()))
        .map(|i| instance.model.states[i].name.as_str())
        .collect();
    notes.extend(
        (!counters.is_empty())
            .then(|| format!("A counter has no value where it goes on growing: {}.", some_of(counters, 6))),
    );
    Ok(Equilibria { list, totals, notes, gap })
}

/// An equilibrium, with the directions along its family.
pub type Found = (Equilibrium, Vec<Vec<f64>>);

fn describe_totals(field: &Field) -> Vec<String> {
    let describe = |total: &Total| {
        let terms = total.weights.iter().zip(&field.instance.model.states).filter(|term| *term.0 != 0.0);
        let terms: Vec<String> = terms
            .map(
                |(&weight, state)| {
                    if weight == 1.0 { state.name.clone() } else { format!("{} {}", number(weight), state.name) }
                },
            )
            .collect();
        let terms = if terms.len() > (8 / field.totals.len()).max(4) {
            vec![terms[0].clone(), "…".into(), terms[terms.len() - 1].clone()]
        } else {
            terms
        };
        format!("{} = {}", terms.join(" + ").replace("+ -1 ", "- ").replace("+ -", "- "), number(total.value))
    };
    field.totals.iter().map(describe).collect()
}

fn frozen_notes(instance: &Instance) -> Vec<String> {
    let model = &instance.model;
    let plain = model.dynamics(Drive::Plain);
    let mut notes = Vec::new();
    if !Sampler::new(instance).is_steady(|_| true) {
        let inputs = plain.inputs.iter().map(|&input| {
            format!(", {} = {}", model.spec.inputs[input].name.text, number(instance.inputs[input].at(instance.start)))
        });
        notes.push(format!(
            "The model depends on time. For the equilibria it was frozen at the start: t = {}{}.",
            number(instance.start),
            inputs.collect::<String>()
        ));
    }
    notes.extend((!model.events.is_empty()).then(|| "The equilibria leave out the events.".to_owned()));
    let value = |control: &Control| format!("{} = {}", control.name, number(instance.first_value(control.plain())));
    notes.extend(
        (!model.controls.is_empty())
            .then(|| format!("Controls are held at {}.", some_of(model.controls.iter().take(50).map(value), 4))),
    );
    notes
}
