//! A whole fixed step of a small model as one kernel. Its stages then pass through registers rather than memory, and
//! no stage is worked out for a state that no rate reads.

use crate::expr::{Binary, Evaluator, Graph, Id, Kernel, Var};
use crate::model::{Drive, Model};
use crate::ode::methods::stepper::Rhs;
use crate::ode::methods::tableau::Tableau;
use crate::ode::methods::{METHODS, Method, Scheme};

/// With more states or stages, sums in vectors beat sums in registers.
const MOST_STATES: usize = 48;
const MOST_STAGES: usize = 4;
/// A shorter run would be over before the kernel had been compiled.
const FEWEST_STEPS: f64 = 2000.0;

/// From a node, which is the states and then their slopes, to the next. The step is the parameter after the slots. The
/// signals are the time of the next node, and the two ends of the window into which every time is moved.
struct WholeStep(Kernel);

impl WholeStep {
    fn new(model: &Model, drive: Drive, tableau: &Tableau) -> Self {
        let mut graph = Graph::default();
        let rates = model.driven(&mut graph, &model.rates(), drive);
        let n = rates.len();
        let y: Vec<Id> = (0..n).map(|state| graph.state(state)).collect();
        let mut k: Vec<Vec<Id>> = vec![(n..2 * n).map(|slope| graph.state(slope)).collect()];
        let [t, h] = [Var::Time, Var::Parameter(model.slots.len() as u32)].map(|var| graph.var(var));
        let [next_time, first, last] = [0, 1, 2].map(|signal| graph.var(Var::Signal(signal)));
        let slopes_at = |graph: &mut Graph, t: Id, point: &[Id]| {
            let t = graph.binary(Binary::Max, t, first);
            let t = graph.binary(Binary::Min, t, last);
            graph.substitute(&rates, |_, var| if var == Var::Time { Some(t) } else { Some(point[var.state()?]) })
        };
        for row in tableau.a {
            let point = advanced(&mut graph, &y, h, row, &k);
            let node = graph.constant(row.iter().sum());
            let elapsed = graph.mul(node, h);
            let t = graph.add(t, elapsed);
            k.push(slopes_at(&mut graph, t, &point));
        }
        let next = advanced(&mut graph, &y, h, tableau.b, &k);
        let slopes = slopes_at(&mut graph, next_time, &next);
        Self(Kernel::new(&graph, &[next, slopes].concat()))
    }
}

/// `y + sum_j (h * weight_j) k_j`.
fn advanced(graph: &mut Graph, y: &[Id], h: Id, weights: &[f64], k: &[Vec<Id>]) -> Vec<Id> {
    let state = |(state, &y): (usize, &Id)| {
        let mut sum = Id::ZERO;
        for (&weight, slopes) in weights.iter().zip(k) {
            let weight = graph.constant(weight);
            let length = graph.mul(h, weight);
            let term = graph.mul(length, slopes[state]);
            sum = graph.add(sum, term);
        }
        graph.add(y, sum)
    };
    y.iter().enumerate().map(state).collect()
}

/// The whole step of a method with its count of stages, where that pays and the rates are the model's own, of time and
/// the states alone.
pub fn whole_step(method: &Method, step: f64, rhs: &Rhs<'_>) -> Option<(Evaluator, u64)> {
    let Scheme::Explicit(tableau) = method.scheme else { return None };
    let (instance, drive) = (&rhs.system.instance, rhs.system.drive);
    let model = &instance.model;
    let pays = rhs.size <= MOST_STATES && tableau.b.len() <= MOST_STAGES && instance.span() / step >= FEWEST_STEPS;
    if !(pays && rhs.dynamics.kernel.signals().is_empty() && std::ptr::eq(rhs.dynamics, &**model.dynamics(drive))) {
        return None;
    }
    let key = METHODS.iter().position(|known| known.name == method.name)? * Drive::COUNT + drive as usize;
    let whole = model.cached(key, || WholeStep::new(model, drive, tableau));
    let evaluator = whole.0.bind_with(|slot| if slot < model.slots.len() { (rhs.parameter)(slot) } else { step });
    Some((evaluator, tableau.b.len() as u64))
}
