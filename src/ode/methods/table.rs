//! The one table of methods, and the settings of a run.

use super::tableau::{self, Tableau};
use crate::base::{Error, Result, Text};
use crate::scenario::SolverChoice;

pub struct Method {
    pub name: &'static str,
    pub about: &'static str,
    pub scheme: Scheme,
}

#[derive(Clone, Copy)]
pub enum Scheme {
    /// `dop853` and `radau` in turn, as stiffness comes and goes.
    Auto,
    Explicit(&'static Tableau),
    Adams(&'static AdamsPair),
    /// Radau IIA collocation with this many stages.
    Radau(usize),
}

/// Predict, evaluate, correct, evaluate. Weights run from the newest slope back; the corrector's first is the predicted
/// one.
pub struct AdamsPair {
    pub predictor: &'static [f64],
    pub corrector: &'static [f64],
    pub starter: &'static Tableau,
}

const AB2_AM2: AdamsPair = AdamsPair { predictor: &[1.5, -0.5], corrector: &[0.5, 0.5], starter: &tableau::HEUN };
const AB2_AM3: AdamsPair = AdamsPair { corrector: &[5.0 / 12.0, 8.0 / 12.0, -1.0 / 12.0], ..AB2_AM2 };
const AB4_AM4: AdamsPair = AdamsPair {
    predictor: &[55.0 / 24.0, -59.0 / 24.0, 37.0 / 24.0, -9.0 / 24.0],
    corrector: &[9.0 / 24.0, 19.0 / 24.0, -5.0 / 24.0, 1.0 / 24.0],
    starter: &tableau::RK4,
};

pub const STIFF_STAGES: usize = 5;

const fn method(name: &'static str, about: &'static str, scheme: Scheme) -> Method {
    Method { name, about, scheme }
}

pub static METHODS: [Method; 13] = [
    method("auto", "adaptive; changes method when it meets stiffness", Scheme::Auto),
    method("euler", "explicit Euler", Scheme::Explicit(&tableau::EULER)),
    method("backward-euler", "implicit Euler", Scheme::Radau(1)),
    method("heun", "Runge-Kutta, trapezoidal", Scheme::Explicit(&tableau::HEUN)),
    method("midpoint", "Runge-Kutta, midpoint", Scheme::Explicit(&tableau::MIDPOINT)),
    method("rk4", "classical Runge-Kutta", Scheme::Explicit(&tableau::RK4)),
    method("ab2-am2", "Adams predictor-corrector", Scheme::Adams(&AB2_AM2)),
    method("ab2-am3", "Adams predictor-corrector", Scheme::Adams(&AB2_AM3)),
    method("ab4-am4", "Adams predictor-corrector", Scheme::Adams(&AB4_AM4)),
    method("rk23", "adaptive, Bogacki-Shampine", Scheme::Explicit(&tableau::RK23)),
    method("rk45", "adaptive, Dormand-Prince", Scheme::Explicit(&tableau::RK45)),
    method("dop853", "adaptive, Dormand-Prince", Scheme::Explicit(&tableau::DOP853)),
    method("radau", "adaptive and implicit, for stiff models", Scheme::Radau(STIFF_STAGES)),
];

impl Method {
    pub fn find(name: &str) -> Option<&'static Method> {
        METHODS.iter().find(|method| method.name == name)
    }

    pub fn named(name: &Text) -> Result<&'static Method> {
        Self::find(&name.value).ok_or_else(|| {
            Error::at(&name.span, format!("there is no method `{}`", name.value)).suggest(
                &name.value,
                METHODS.iter().map(|m| m.name),
                "",
            )
        })
    }

    pub fn order(&self) -> u32 {
        match self.scheme {
            Scheme::Auto => tableau::DOP853.order,
            Scheme::Explicit(tableau) => tableau.order,
            Scheme::Adams(pair) => pair.corrector.len() as u32,
            Scheme::Radau(stages) => 2 * stages as u32 - 1,
        }
    }

    pub fn can_adapt(&self) -> bool {
        match self.scheme {
            Scheme::Auto => true,
            Scheme::Explicit(tableau) => !tableau.errors.is_empty(),
            Scheme::Adams(_) => false,
            Scheme::Radau(stages) => stages > 1,
        }
    }

    pub fn can_fix_step(&self) -> bool {
        !matches!(self.scheme, Scheme::Auto)
    }
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub method: &'static Method,
    /// Needed by a method that cannot adapt. It makes an adaptive one take fixed steps.
    pub step: Option<f64>,
    pub rtol: f64,
    /// By default so small that every state keeps its relative accuracy.
    pub atol: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { method: &METHODS[0], step: None, rtol: 1e-10, atol: None }
    }
}

impl Settings {
    pub fn with_rtol(rtol: f64) -> Self {
        Self { rtol, ..Self::default() }
    }

    /// `asked` overrides the file. The file's step goes with the file's method.
    pub fn resolve(file: &SolverChoice, asked: &SolverChoice) -> Result<Self> {
        let default = Self::default();
        let method = asked.method.as_ref().or(file.method.as_ref()).map_or(Ok(default.method), Method::named)?;
        let step = asked.step.or(file.step.filter(|_| asked.method.is_none() || !method.can_adapt()));
        let (rtol, atol) = (asked.rtol.or(file.rtol).unwrap_or(default.rtol), asked.atol.or(file.atol));
        if step.is_some_and(|step| !(step > 0.0 && step.is_finite())) {
            return Err(Error::input("a step must be a finite number above 0"));
        }
        if !(1e-15..1.0).contains(&rtol) || atol.is_some_and(|atol| !(atol >= 0.0 && atol.is_finite())) {
            return Err(Error::input("`rtol` lies between 1e-15 and 1, and `atol` is 0 or more"));
        }
        Ok(Self { method, step, rtol, atol })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The order conditions of `y' = t^k`: the weights integrate each power below the order over [0, 1].
    fn assert_integrates_powers(method: &Method, weights: &[f64], nodes: &[f64]) {
        for power in 0..method.order() as i32 {
            let sum: f64 = weights.iter().zip(nodes).map(|(weight, node)| weight * node.powi(power)).sum();
            assert!((sum - 1.0 / f64::from(power + 1)).abs() < 1e-13, "{} at t^{power}", method.name);
        }
    }

    #[test]
    fn each_method_is_a_quadrature_of_its_order() {
        for method in &METHODS {
            match method.scheme {
                Scheme::Explicit(tableau) => {
                    let later = tableau.a.iter().map(|row| row.iter().sum());
                    let nodes: Vec<f64> = [0.0].into_iter().chain(later).collect();
                    assert_integrates_powers(method, tableau.b, &nodes);
                }
                Scheme::Adams(pair) => assert_integrates_powers(method, pair.corrector, &[1.0, 0.0, -1.0, -2.0]),
                Scheme::Auto | Scheme::Radau(_) => {}
            }
        }
    }
}
