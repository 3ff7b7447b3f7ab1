//! The search for a model's equilibria, and what it could not establish.

use std::sync::Arc;

use super::field::{Field, Total};
use super::roots::Approach;
pub(crate) use super::verdict::{Equilibrium, Stability};
use crate::base::text::{number, plural, some_of};
use crate::base::{Progress, Result};
use crate::model::{Control, Drive, Dynamics, Instance};
pub(crate) use crate::numerics::eigen::Eigenvalue;
use crate::ode::{Settings, System, Trajectory, come_to_rest};

/// Up to these numbers of states: a wide search, a search of the feasible region, and eigenvalues at all.
const WIDE_SEARCH: usize = 16;
const ANY_SEARCH: usize = 48;
pub const LARGEST_DENSE: usize = 300;
const MOST_LISTED: [usize; 2] = [32, 4];

pub struct Equilibria {
    pub list: Vec<Equilibrium>,
    /// Such as `S + I + R = 1`.
    pub totals: Vec<String>,
    /// What was frozen, and what the search could not establish.
    pub notes: Vec<String>,
}

impl Field {
    /// The distinct equilibria reached from the seeds and from this many starts, and the last start that found a new
    /// one.
    pub fn search(&mut self, seeds: &[Vec<f64>], starts: usize, progress: &Progress) -> Result<(Vec<Found>, usize)> {
        let (mut found, mut last_new) = (Vec::<Found>::new(), 0);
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
        Ok((found, last_new))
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

/// `disease_free` is the state that R0 was taken at, if there is one.
pub fn equilibria(instance: &Instance, disease_free: Option<&[f64]>, progress: &Progress) -> Result<Equilibria> {
    let (n, mut notes) = (instance.initial.len(), frozen_notes(instance));
    if n > LARGEST_DENSE || !Dynamics::frozen(&instance.model, false).jacobian().exact {
        notes.push(format!("With {} only the disease-free state is given, without eigenvalues.", plural(n, "state")));
        let bare = |state: &[f64]| Equilibrium {
            state: state.to_vec(),
            feasible: true,
            endemic: Some(false),
            deciding: Vec::new(),
            eigenvalues: Vec::new(),
            stability: None,
            varying: Vec::new(),
            stable_part: None,
        };
        return Ok(Equilibria { list: disease_free.map(bare).into_iter().collect(), totals: Vec::new(), notes });
    }
    let (mut field, mut seeds) = if n > ANY_SEARCH {
        let seeds: Vec<Vec<f64>> = disease_free.map(<[f64]>::to_vec).into_iter().collect();
        (Field::new(instance, &seeds), seeds)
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
    let (found, last_new) = field.search(&seeds, starts, progress)?;
    notes.push(match starts {
        _ if found.iter().filter(|known| known.0.feasible).count() >= MOST_LISTED[0] => {
            format!("The list stops at {} feasible equilibria; there may be more.", MOST_LISTED[0])
        }
        0 => format!("With {} only the disease-free state was looked for; there may be others.", plural(n, "state")),
        _ if field.active.len() > WIDE_SEARCH || 3 * last_new > starts => format!(
            "The search may be incomplete: it took {starts} starts in {}.",
            plural(field.active.len(), "dimension")
        ),
        _ => format!("No others were found from {starts} starts, which is no proof."),
    });
    let mut list = Vec::new();
    for (mut point, directions) in found {
        point.stable_part = match &directions[..] {
            [] => None,
            [line] => field.stable_part(&point, line),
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
            .then(|| format!("Counters go on growing, so have no value at an equilibrium: {}.", some_of(counters, 6))),
    );
    Ok(Equilibria { list, totals: describe_totals(&field), notes })
}

/// An equilibrium, with the directions along its family.
type Found = (Equilibrium, Vec<Vec<f64>>);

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
    let (model, dynamics) = (&instance.model, Dynamics::frozen(&instance.model, false));
    let x: Vec<f64> = instance.initial.iter().enumerate().map(|(i, x)| x + super::field::scatter(0, i)).collect();
    let rates_at = |t: f64| {
        instance.bind_frozen(&dynamics.kernel, t).values(0.0, &x, &[]).into_iter().map(f64::to_bits).collect::<Vec<_>>()
    };
    let plain = model.dynamics(Drive::Plain);
    let stops = System::new(Arc::new(instance.clone()), Drive::Plain).stops(plain, false).unwrap_or_default();
    let mut times = stops
        .windows(2)
        .take(20)
        .flat_map(|pair| [0.382, 0.9].map(|share| pair[0].time + share * (pair[1].time - pair[0].time)));
    let at_start = rates_at(instance.start);
    let mut notes = Vec::new();
    if times.any(|t| rates_at(t) != at_start) {
        let inputs = plain.inputs.iter().map(|&input| {
            format!(", {} = {}", model.spec.inputs[input].name.text, number(instance.inputs[input].at(instance.start)))
        });
        notes.push(format!(
            "The model depends on time. It was frozen at the start: t = {}{}.",
            number(instance.start),
            inputs.collect::<String>()
        ));
    }
    notes.extend((!model.events.is_empty()).then(|| "Events were left out.".to_owned()));
    let value = |control: &Control| format!("{} = {}", control.name, number(instance.first_value(control.plain())));
    notes.extend(
        (!model.controls.is_empty())
            .then(|| format!("Controls are held at {}.", some_of(model.controls.iter().take(50).map(value), 4))),
    );
    notes
}
