//! One equilibrium, judged by the eigenvalues of its full Jacobian.

use super::field::Field;
use super::roots::Approach;
use crate::base::text::number;
use crate::numerics::eigen::Eigenvalue;
use crate::numerics::scalar::bisect;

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
    /// A feasible state whose eigenvalues are not known.
    pub fn unjudged(state: Vec<f64>, endemic: Option<bool>) -> Self {
        Self {
            state,
            feasible: true,
            endemic,
            deciding: Vec::new(),
            eigenvalues: Vec::new(),
            stability: None,
            varying: Vec::new(),
            stable_part: None,
        }
    }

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
    pub fn stable_part(&mut self, through: &Equilibrium, direction: &[f64]) -> Option<String> {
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
}
