//! The end of a settling run, by Newton's method. Most of such a run only follows a linear decay.

use nalgebra::{DMatrix, DVector};

use crate::expr::Evaluator;
use crate::model::Dynamics;
use crate::numerics::eigen::{Eigenvalue, eigenvalues};

/// Beyond this many moving states, the eigenvalues cost more than the run that they save.
const MOST_STATES: usize = 40;
const MOST_ITERATIONS: usize = 8;
/// A correction this small beside its state ends the iteration. The next would be its square.
const CONVERGED: f64 = 1e-12;
/// The most by which the rates may depart from their linear part, as a share of the pull towards the point of rest.
const NEARLY_LINEAR: f64 = 0.1;
/// A decay this slow beside the fastest may be the rounding of a conserved total.
const SLOWEST: f64 = 1e-9;

/// The states that move, or that may be moved by those that do. The others keep their values exactly.
fn moving(rates: &[f64], pattern: &[(usize, usize)]) -> Option<Vec<usize>> {
    let mut moves: Vec<bool> = rates.iter().map(|&rate| rate != 0.0).collect();
    let mut count = moves.iter().filter(|&&moves| moves).count();
    while count <= MOST_STATES {
        match pattern.iter().find(|&&(row, column)| moves[column] && !moves[row]) {
            Some(&(row, _)) => moves[row] = true,
            None => return Some((0..rates.len()).filter(|&state| moves[state]).collect()),
        }
        count += 1;
    }
    None
}

/// A frozen model, cut down to its moving states.
pub struct Basin<'a> {
    states: Vec<usize>,
    pattern: &'a [(usize, usize)],
    rates: Evaluator,
    slopes: Evaluator,
}

impl<'a> Basin<'a> {
    /// None where Newton's method does not apply, or would not pay.
    pub fn new(dynamics: &'a Dynamics, parameter: &dyn Fn(usize) -> f64, from: &[f64]) -> Option<Self> {
        if dynamics.has_switch_on_states() {
            return None;
        }
        let jacobian = Some(dynamics.jacobian()).filter(|jacobian| jacobian.exact)?;
        let mut rates = dynamics.kernel.bind_with(parameter);
        let states = moving(&rates.values(0.0, from, &[]), &jacobian.pattern).filter(|states| !states.is_empty())?;
        Some(Self { states, pattern: &jacobian.pattern, rates, slopes: jacobian.kernel.bind_with(parameter) })
    }

    fn pick(&self, all: &[f64]) -> DVector<f64> {
        DVector::from_fn(self.states.len(), |at, _| all[self.states[at]])
    }

    fn rates_at(&mut self, x: &[f64]) -> DVector<f64> {
        let rates = self.rates.values(0.0, x, &[]);
        self.pick(&rates)
    }

    fn linearised(&mut self, x: &[f64]) -> DMatrix<f64> {
        let states = &self.states;
        let mut matrix = DMatrix::zeros(states.len(), states.len());
        for (&(row, column), slope) in self.pattern.iter().zip(self.slopes.values(0.0, x, &[])) {
            if let (Ok(row), Ok(column)) = (states.binary_search(&row), states.binary_search(&column)) {
                matrix[(row, column)] += slope;
            }
        }
        matrix
    }

    /// False with a conserved total or a counter, which make the Jacobian singular everywhere.
    pub fn may_have_attractor(&mut self, x: &[f64]) -> bool {
        eigenvalues(&self.linearised(x)).is_some_and(|values| {
            let fastest = fastest(&values);
            values.iter().all(|value| value.norm() > SLOWEST * fastest)
        })
    }

    fn root(&mut self, from: &[f64]) -> Option<Vec<f64>> {
        let mut rest = from.to_vec();
        for _ in 0..MOST_ITERATIONS {
            let correction = self.linearised(&rest).lu().solve(&self.rates_at(&rest))?;
            self.states.iter().zip(&correction).for_each(|(&state, correction)| rest[state] -= correction);
            let is_small = |(&state, correction): (&usize, &f64)| {
                correction.abs() <= CONVERGED * rest[state].abs().max(from[state].abs())
            };
            if self.states.iter().zip(&correction).all(is_small) {
                return Some(rest);
            }
        }
        None
    }

    /// The point of rest to which the flow from here is bound, if that is plain to see: the point is stable, and the
    /// rates are nearly linear all the way to it.
    pub fn attractor(&mut self, from: &[f64]) -> Option<Vec<f64>> {
        let rest = self.root(from)?;
        let matrix = self.linearised(&rest);
        let values = eigenvalues(&matrix)?;
        if values[0].re >= -SLOWEST * fastest(&values) {
            return None;
        }
        // A spiral that is barely damped has the more turns in which to be led astray.
        let damping = values.iter().map(|value| -value.re / value.norm()).fold(1.0, f64::min);
        let size = self.pick(from).abs().sup(&self.pick(&rest).abs()).add_scalar(f64::MIN_POSITIVE);
        let factors = matrix.lu();
        for share in [1.0, 0.5] {
            let x: Vec<f64> = rest.iter().zip(from).map(|(rest, from)| rest + share * (from - rest)).collect();
            let away = self.pick(&x) - self.pick(&rest);
            let departure = factors.solve(&self.rates_at(&x))? - &away;
            let allowed = NEARLY_LINEAR * damping * away.component_div(&size).amax() + CONVERGED;
            if !departure.component_div(&size).iter().all(|departure| departure.abs() <= allowed) {
                return None;
            }
        }
        Some(rest)
    }
}

fn fastest(values: &[Eigenvalue]) -> f64 {
    values.iter().map(|value| value.norm()).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Source;
    use crate::model::Catalog;
    use crate::scenario::Spec;
    use crate::scenario::files::Origin;

    fn attractor_of(equations: &str, from: [f64; 2]) -> Option<Vec<f64>> {
        let text = format!("time.end = 1\nstates = {{ x = 1, y = 1 }}\nmodel.equations = \"{equations}\"");
        let spec = Spec::parse(&Source::new("test", text), Origin::File("test.toml".into())).unwrap();
        let dynamics = Dynamics::frozen(&Catalog::new(spec.into()).unwrap().base, false);
        Basin::new(&dynamics, &|_| f64::NAN, &from)?.attractor(&from)
    }

    #[test]
    fn a_stable_point_is_taken_only_from_nearby() {
        // Stable at 0 and at 3, with a threshold at 1.
        let allee = r"x' = x * (x - 1) * (3 - x)\ny' = x - 2 * y";
        let rest = attractor_of(allee, [2.95, 1.4]).unwrap();
        assert!((rest[0] - 3.0).abs() < 1e-14 && (rest[1] - 1.5).abs() < 1e-14);
        // From 2.1 the flow goes to 3, but Newton's method leaps the threshold.
        for x in [1.001, 1.9, 2.1] {
            assert_eq!(attractor_of(allee, [x, 1.0]), None, "{x}");
        }
    }

    #[test]
    fn a_centre_and_a_conserved_total_are_left_to_the_run() {
        assert_eq!(attractor_of(r"x' = y\ny' = -x", [0.1, 0.1]), None);
        assert_eq!(attractor_of(r"x' = 0.3 * y - 0.7 * x\ny' = 0.7 * x - 0.3 * y", [1.0, 1.0]), None);
    }
}
