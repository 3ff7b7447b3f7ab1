//! The equilibria of a model, each judged by the eigenvalues of its full Jacobian.

use std::sync::Arc;

pub(crate) use super::eigen::Eigenvalue;
use super::field::Field;
use super::roots::Approach;
use crate::base::text::{number, plural, some_of};
use crate::base::{Progress, Result};
use crate::model::{Drive, Dynamics, Instance};
use crate::ode::search::bisect;
use crate::ode::{Settings, System, Trajectory, come_to_rest};

/// Up to these numbers of states: a wide search, a search of the feasible region, and eigenvalues at all.
const WIDE_SEARCH: usize = 16;
const ANY_SEARCH: usize = 48;
pub const LARGEST_DENSE: usize = 300;
const MOST_LISTED: [usize; 2] = [32, 4];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stability {
    Stable,
    Unstable,
    Marginal,
}

impl Stability {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Unstable => "unstable",
            Self::Marginal => "marginal",
        }
    }
}

#[derive(Clone)]
pub struct Equilibrium {
    /// NaN for a counter that goes on growing.
    pub state: Vec<f64>,
    pub feasible: bool,
    /// None if the model marks no state as infected.
    pub endemic: Option<bool>,
    /// The eigenvalues that decide, from the greatest real part down; then all of them, one for each state.
    pub deciding: Vec<Eigenvalue>,
    pub eigenvalues: Vec<Eigenvalue>,
    /// None where the eigenvalues could not be had.
    pub stability: Option<Stability>,
    /// The states that vary along a line of equilibria through this one, and what is known of its stable part.
    pub varying: Vec<usize>,
    pub stable_part: Option<String>,
}

impl Equilibrium {
    pub fn kind(&self) -> &'static str {
        self.endemic.map_or("equilibrium", |endemic| if endemic { "endemic" } else { "disease-free" })
    }

    pub fn growth(&self) -> Option<f64> {
        self.deciding.first().map(|leading| leading.re)
    }

    /// The slowest spiral. Round an unstable point only one that grows is ever seen.
    pub fn spiral(&self) -> Option<Eigenvalue> {
        let is_unstable = self.stability == Some(Stability::Unstable);
        self.deciding.iter().copied().find(|value| value.im > 1e-6 * value.norm() && (value.re > 0.0 || !is_unstable))
    }

    pub fn period(&self) -> Option<f64> {
        self.spiral().map(|value| std::f64::consts::TAU / value.im)
    }

    /// The time in which that spiral shrinks by a factor of e.
    pub fn decay_time(&self) -> Option<f64> {
        self.spiral().filter(|value| value.re < -1e-12 * value.im).map(|value| -1.0 / value.re)
    }

    pub fn shape(&self) -> &'static str {
        let attracts = self.deciding.last().is_some_and(|value| value.re < 0.0);
        match (self.stability, self.spiral().is_some()) {
            (None, _) => "",
            (Some(Stability::Marginal), spiral) => {
                if spiral && self.deciding[0].im != 0.0 {
                    "centre"
                } else {
                    "degenerate"
                }
            }
            (Some(Stability::Unstable), spiral) if attracts => {
                if spiral {
                    "saddle-focus"
                } else {
                    "saddle"
                }
            }
            (_, true) => "focus",
            (_, false) => "node",
        }
    }
}

pub struct Equilibria {
    pub list: Vec<Equilibrium>,
    /// Such as `S + I + R = 1`.
    pub totals: Vec<String>,
    /// What was frozen, and what the search could not establish.
    pub notes: Vec<String>,
}

impl Field {
    /// `dimension` is that of the family through the point, whose zero eigenvalues decide nothing.
    pub fn judge(&mut self, root: Vec<f64>, dimension: usize) -> Equilibrium {
        let state = self.completed(root);
        let spectrum = self.spectrum(&state);
        let mut deciding = spectrum.clone().unwrap_or_default();
        for _ in 0..dimension.min(deciding.len()) {
            let nearest_zero = (0..deciding.len()).min_by(|&a, &b| deciding[a].norm().total_cmp(&deciding[b].norm()));
            deciding.remove(nearest_zero.unwrap_or(0));
        }
        let fastest = self.pace + deciding.iter().map(|value| value.norm()).fold(0.0, f64::max);
        let is_faint = dimension == 0 && deciding.first().is_some_and(|leading| leading.norm() < 1e-5 * fastest);
        let zero = 4e-15 * fastest + if is_faint { self.doubt(&state) } else { 0.0 };
        let stability = spectrum.as_ref().map(|_| match deciding.first().map_or(0.0, |leading| leading.re) {
            growth if growth > zero => Stability::Unstable,
            growth if growth < -zero => Stability::Stable,
            _ => Stability::Marginal,
        });
        let mut eigenvalues = deciding.clone();
        eigenvalues.resize(spectrum.map_or(0, |_| state.len()), Eigenvalue::ZERO);
        eigenvalues.sort_by(|a, b| b.re.total_cmp(&a.re));
        let infected = self.instance.model.infected();
        let endemic = (!infected.is_empty()).then(|| infected.iter().any(|&infected| state[infected] != 0.0));
        Equilibrium {
            feasible: self.is_feasible(&state),
            state,
            endemic,
            deciding,
            eigenvalues,
            stability,
            varying: Vec::new(),
            stable_part: None,
        }
    }

    /// How far the growth moves over the distance to which a double root can be located.
    fn doubt(&mut self, state: &[f64]) -> f64 {
        let mut growth = |factor: f64| {
            self.spectrum(&state.iter().map(|x| x * factor).collect::<Vec<_>>())
                .and_then(|values| Some(values.first()?.re))
        };
        growth(1.0 + 5e-8).zip(growth(1.0 - 5e-8)).map_or(0.0, |(above, below)| (above - below).abs())
    }

    /// Judges a root, finding first whether it lies in a family.
    pub fn examine(&mut self, root: Vec<f64>) -> (Equilibrium, Vec<Vec<f64>>) {
        let directions = self.family_directions(&root);
        let varying =
            (0..root.len()).filter(|&state| directions.iter().any(|direction| direction[state] != 0.0)).collect();
        (Equilibrium { varying, ..self.judge(root, directions.len()) }, directions)
    }

    /// Walks a line of equilibria across the feasible region, and says where it is stable.
    fn stable_part(&mut self, through: &Equilibrium, direction: &[f64]) -> Option<String> {
        let named = through.varying[0];
        let (name, origin) = (
            self.instance.model.states[named].name.clone(),
            through.state.iter().map(|x| if x.is_nan() { 0.0 } else { *x }).collect::<Vec<_>>(),
        );
        let reach = self.scales[named].max(origin[named].abs());
        let mut judged_at = |value: f64| {
            let guess =
                origin.iter().zip(direction).map(|(x, d)| x + (value - origin[named]) / direction[named] * d).collect();
            self.root_from(guess, Approach::default()).map(|root| self.judge(root, 1))
        };
        let values = (-64..=512).map(|k| origin[named] + reach * f64::from(k) / 64.0 * 0.999);
        let walk: Vec<(f64, bool)> = values
            .filter_map(|value| {
                judged_at(value).filter(|point| point.feasible).map(|point| (value, point.growth() < Some(0.0)))
            })
            .collect();
        let mut edges = walk.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(|pair| {
            let edge = bisect(pair[0].0, pair[1].0, |value| {
                judged_at(value).is_some_and(|point| (point.growth() < Some(0.0)) == pair[1].1)
            });
            number(judged_at(edge).map_or(edge, |point| point.state[named]))
        });
        Some(match (walk.first()?.1, edges.next(), edges.next(), edges.next()) {
            (stable, None, ..) => format!("{} all along", if stable { "stable" } else { "unstable" }),
            (stable, Some(edge), None, _) => format!("stable for {name} {} {edge}", if stable { "<" } else { ">" }),
            (false, Some(low), Some(high), None) => format!("stable for {low} < {name} < {high}"),
            (true, Some(low), Some(high), None) => format!("stable for {name} < {low} or {name} > {high}"),
            _ => "stable in parts".into(),
        })
    }

    /// The distinct equilibria reached from the seeds and from this many starts, and the last start that found a new one.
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
    let describe = |total: &super::field::Total| {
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
        dynamics
            .kernel
            .bind_with(|index| instance.frozen_at(t, index))
            .values(0.0, &x, &[])
            .into_iter()
            .map(f64::to_bits)
            .collect::<Vec<_>>()
    };
    let plain = model.dynamics(Drive::Plain);
    let stops = System::new(Arc::new(instance.clone()), Drive::Plain).stops(plain).unwrap_or_default();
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
    let value = |control: &crate::model::Control| {
        format!(
            "{} = {}",
            control.name,
            number(instance.value_at(control.pinned.unwrap_or(control.baseline), instance.start))
        )
    };
    notes.extend(
        (!model.controls.is_empty())
            .then(|| format!("Controls are held at {}.", some_of(model.controls.iter().take(50).map(value), 4))),
    );
    notes
}
