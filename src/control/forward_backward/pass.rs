//! One pass of the forward-backward sweep.
//!
//! States, costates and controls live on the same nodes, and a stage between two nodes reads them by linear
//! interpolation.

use std::sync::Arc;

use crate::base::text::{number, round_step};
use crate::base::{Error, Progress, Result};
use crate::control::problem::derivation::Principle;
use crate::control::problem::{crossed_bounds, objective};
use crate::expr::interval::Switches;
use crate::expr::{Evaluator, Graph, Id, Kernel, Var};
use crate::model::{Drive, Instance};
use crate::numerics::box_qp::onto_bounds;
use crate::numerics::runge_kutta::Butcher;
use crate::numerics::vector::add_scaled;
use crate::ode::tableau::RK4;
use crate::ode::{Curve, Scheme, Settings, System, Trajectory, stops};

/// What a pass may store: 160 MB.
const MOST_NUMBERS: f64 = 2e7;

struct Node {
    t: f64,
    window: (f64, f64),
    /// States, then costates, then free controls.
    z: Vec<f64>,
    bounds: Vec<f64>,
}

pub struct Pass<'a> {
    instance: &'a Instance,
    butcher: Butcher,
    /// A stop has two nodes, one for each side.
    nodes: Vec<Node>,
    n: usize,
    /// The rates of the states, then of the costates.
    rates: [Evaluator; 2],
    /// The final costates, the final cost and the running cost.
    ends: Evaluator,
    /// For each control, the slope and the bend of the Hamiltonian to be minimised.
    laws: Vec<Evaluator>,
    signals: Vec<f64>,
}

impl<'a> Pass<'a> {
    pub fn new(instance: &'a Arc<Instance>, settings: &Settings, progress: &Progress) -> Result<(Self, f64)> {
        let (model, principle, objective) =
            (&instance.model, Principle::of(&instance.model)?, objective(&instance.model)?);
        if !(objective.constraints.is_empty() && objective.chosen.is_empty() && model.events.is_empty()) {
            return Err(
                Error::input("the sweep cannot handle `subject_to`, `choose` or events").help("use the default solver")
            );
        }
        if model.free_controls().into_iter().any(|control| model.controls[control].every.is_some()) {
            return Err(
                Error::input("the sweep cannot hold a control for `every` period").help("use the default solver")
            );
        }
        let tableau = match settings.method.scheme {
            Scheme::Explicit(tableau) => tableau,
            Scheme::Auto => &RK4,
            _ => {
                return Err(Error::input(format!("the sweep cannot use `{}`", settings.method.name))
                    .help("use euler, heun, midpoint or rk4"));
            }
        };
        let (n, free, mut source) = (model.states.len(), model.free_controls(), principle.graph.clone());
        let mut costate_rates = principle.rates.clone();
        model
            .written_costates
            .iter()
            .filter(|_| model.use_costates)
            .for_each(|&(state, rate, _)| costate_rates[state] = rate);
        let mut outputs = vec![
            model.rates(),
            costate_rates,
            [&principle.finals[..], &[objective.parts.terminal, objective.parts.running]].concat(),
        ];
        outputs.push(
            free.iter().flat_map(|&control| [model.controls[control].min, model.controls[control].max]).collect(),
        );
        for &control in &free {
            let slope =
                if objective.maximize { source.neg(principle.slopes[control]) } else { principle.slopes[control] };
            outputs.push(vec![slope, source.derivative(slope, Var::Control(control as u32))]);
        }
        let mut graph = Graph::default();
        let place = |graph: &mut Graph, var: Var| match (var, free.binary_search(&var.index())) {
            (Var::Control(_), Ok(at)) => graph.state(2 * n + at),
            (Var::Control(_), _) => model.control_value(graph, var.index(), Drive::Plain),
            (Var::Costate(_), _) => graph.state(n + var.index()),
            _ => graph.var(var),
        };
        let outputs: Vec<Vec<Id>> = outputs.iter().map(|roots| graph.import(&source, roots, place)).collect();
        let stops = stops::find(
            instance,
            &Switches::of(&graph, &outputs.concat(), |_| true),
            &model.inputs_in(&graph, &outputs.concat()),
            std::iter::empty(),
        )?;
        let step = match settings.step {
            Some(step) => step,
            None => {
                let plain = Trajectory::solve(
                    System::new(instance.clone(), Drive::Plain),
                    Settings::with_rtol(1e-6),
                    &progress.quiet(),
                )?;
                round_step((instance.span() / 1000.0).min(1.5 / plain.fastest_rate()))
            }
        };
        if instance.span() / step * (2 * n + 3 * free.len() + 10) as f64 > MOST_NUMBERS {
            return Err(Error::input(format!("a step of {} gives the sweep too many nodes", number(step)))
                .help("take a longer step, or use the default solver"));
        }
        let mut evaluators: Vec<Evaluator> =
            outputs.iter().map(|roots| Kernel::new(&graph, roots).bind(&instance.values)).collect();
        let laws = evaluators.split_off(4);
        let (ends, rates) = (evaluators[2].clone(), [evaluators[0].clone(), evaluators[1].clone()]);
        let mut pass = Self {
            instance,
            butcher: Butcher { a: tableau.a, b: tableau.b, diagonal: 0.0 },
            nodes: Vec::new(),
            n,
            rates,
            ends,
            laws,
            signals: vec![0.0; instance.inputs.len()],
        };
        for pair in stops.windows(2) {
            let [first, last] = [pair[0].time, pair[1].time].map(|t| (t - instance.start) / step);
            let inside = ((first + 1e-9).floor() as u64 + 1..(last - 1e-9).ceil() as u64)
                .map(|k| instance.start + k as f64 * step);
            for t in [pair[0].time].into_iter().chain(inside).chain([pair[1].time]) {
                pass.add_node(t, (pair[0].after, pair[1].before), &mut evaluators[3])?;
            }
        }
        Ok((pass, step))
    }

    /// Moves a time inside its window and sets the inputs for it.
    fn enter(&mut self, t: f64, window: (f64, f64)) -> f64 {
        let t = t.max(window.0).min(window.1);
        self.instance.set_inputs(t, &mut self.signals);
        t
    }

    /// Each control starts in the middle of its range.
    fn add_node(&mut self, t: f64, window: (f64, f64), bounds: &mut Evaluator) -> Result<()> {
        let inside = self.enter(t, window);
        let bounds = bounds.values(inside, &[], &self.signals);
        if let Some(at) = bounds.chunks(2).position(|pair| !pair.is_sorted()) {
            let control = self.instance.model.free_controls()[at];
            return Err(crossed_bounds(self.instance, control, [bounds[2 * at], bounds[2 * at + 1]], t));
        }
        let guess = |pair: &[f64]| {
            Some((pair[0] + pair[1]) / 2.0).filter(|middle| middle.is_finite()).unwrap_or(0f64.clamp(pair[0], pair[1]))
        };
        let z =
            self.instance.initial.iter().copied().chain(vec![0.0; self.n]).chain(bounds.chunks(2).map(guess)).collect();
        self.nodes.push(Node { t, window, z, bounds });
        Ok(())
    }

    pub fn march(&mut self) -> Result<()> {
        let (n, last) = (self.n, self.nodes.len() - 1);
        let mut work = [n, n, self.nodes[0].z.len(), n * self.butcher.stages()].map(|size| vec![0.0; size]);
        (0..last).for_each(|from| self.step(0, from, from + 1, &mut work));
        let finals = self.ends_at(last);
        self.nodes[last].z[n..2 * n].copy_from_slice(&finals[..n]);
        (0..last).rev().for_each(|to| self.step(1, to + 1, to, &mut work));
        if self.nodes[0].z.iter().chain(&self.nodes[last].z).all(|z| z.is_finite()) {
            return Ok(());
        }
        Err(Error::failed("the sweep does not converge: its states or costates blow up")
            .help("try a smaller step or damping, or use the default solver"))
    }

    /// One step of the states (`part` 0) or the costates (1).
    fn step(&mut self, part: usize, from: usize, to: usize, [x, base, z, slopes]: &mut [Vec<f64>; 4]) {
        let own = part * self.n..(part + 1) * self.n;
        let (old, new) = (&self.nodes[from], &self.nodes[to]);
        let h = new.t - old.t;
        x.copy_from_slice(&old.z[own.clone()]);
        let slope = |share: f64, base: &mut [f64], slope: &mut [f64]| {
            z.iter_mut().zip(&old.z).zip(&new.z).for_each(|((z, old), new)| *z = old + share * (new - old));
            z[own.clone()].copy_from_slice(base);
            let t = (old.t + share * h).max(old.window.0).min(old.window.1);
            self.instance.set_inputs(t, &mut self.signals);
            self.rates[part].run(t, z, &self.signals, slope);
        };
        if h != 0.0 {
            self.butcher.step(h, x, base, slopes, slope);
        }
        self.nodes[to].z[own].copy_from_slice(x);
    }

    fn ends_at(&mut self, node: usize) -> Vec<f64> {
        let t = self.enter(self.nodes[node].t, self.nodes[node].window);
        self.ends.values(t, &self.nodes[node].z, &self.signals)
    }

    /// How far each control is from the Hamiltonian's minimum, the worst of that over the controls' size, and whether
    /// only a few nodes at a bang-bang switch are still moving.
    pub fn changes(&mut self) -> Result<(Vec<f64>, f64, bool)> {
        let (first, mut changes, mut z) = (2 * self.n, Vec::new(), Vec::new());
        let (mut size, mut linear) = (f64::MIN_POSITIVE, Vec::new());
        for index in 0..self.nodes.len() {
            let t = self.enter(self.nodes[index].t, self.nodes[index].window);
            let node = &self.nodes[index];
            z.clone_from(&node.z);
            for (control, law) in self.laws.iter_mut().enumerate() {
                let mut out = [0.0; 2];
                let best =
                    root_of_slope(z[first + control], [node.bounds[2 * control], node.bounds[2 * control + 1]], |u| {
                        z[first + control] = u;
                        law.run(t, &z, &self.signals, &mut out);
                        out
                    });
                if !best.is_finite() {
                    return Err(Error::failed(format!(
                        "the sweep does not converge: the Hamiltonian has no minimum at {}",
                        self.instance.describe_time(node.t)
                    ))
                    .help("give the control bounds; the problem may be unbounded"));
                }
                (z[first + control], size) = (best, size.max(best.abs()).max(node.z[first + control].abs()));
                changes.push(best - node.z[first + control]);
                linear.push(out[1] == 0.0);
            }
            size = node
                .bounds
                .iter()
                .filter(|bound| bound.is_finite())
                .fold(size, |size, bound| size.max(1e-3 * bound.abs().min(1.0)));
        }
        let moving = || changes.iter().zip(&linear).filter(|(change, _)| change.abs() > 1e-6 * size);
        let flickering = (1..=2 * self.laws.len()).contains(&moving().count()) && moving().all(|(_, &linear)| linear);
        let worst = changes.iter().fold(0.0, |worst: f64, change| worst.max(change.abs())) / size;
        Ok((changes, worst, flickering))
    }

    pub fn move_controls(&mut self, weight: f64, changes: &[f64]) {
        for (node, change) in self.nodes.iter_mut().zip(changes.chunks(self.laws.len().max(1))) {
            add_scaled(&mut node.z[2 * self.n..], weight, change);
        }
    }

    pub fn cells(&self) -> usize {
        self.nodes.len() - 1
    }

    pub fn trapezoid(&mut self) -> f64 {
        let (n, last) = (self.n, self.nodes.len() - 1);
        let running: Vec<f64> = (0..=last).map(|node| self.ends_at(node)[n + 1]).collect();
        let area: f64 = self
            .nodes
            .windows(2)
            .zip(running.windows(2))
            .map(|(nodes, costs)| (nodes[1].t - nodes[0].t) * (costs[0] + costs[1]) / 2.0)
            .sum();
        area + self.ends_at(last)[n]
    }

    /// The schedule and the costates.
    pub fn curves(&self) -> [Curve; 2] {
        let (model, n) = (&self.instance.model, self.n);
        let (mut schedule, mut costates, free) =
            (Curve::new(model.controls.len()), Curve::new(n), model.free_controls());
        for pair in self.nodes.windows(2).filter(|pair| pair[0].t < pair[1].t) {
            let [from, to] = [&pair[0], &pair[1]].map(|node| {
                let mut all = vec![0.0; model.controls.len()];
                (0..free.len()).for_each(|at| {
                    all[free[at]] = onto_bounds(node.z[2 * n + at], node.bounds[2 * at], node.bounds[2 * at + 1])
                });
                all
            });
            schedule.push_line(pair[0].t, pair[1].t, &from, &to);
            costates.push_line(pair[0].t, pair[1].t, &pair[0].z[n..2 * n], &pair[1].z[n..2 * n]);
        }
        [schedule, costates]
    }
}

/// Newton's method on a function's slope, kept inside a shrinking bracket. `look` gives the slope and the bend.
fn root_of_slope(mut u: f64, bounds: [f64; 2], mut look: impl FnMut(f64) -> [f64; 2]) -> f64 {
    let (mut bracket, mut seen) = (bounds, [false; 2]);
    for _ in 0..100 {
        let [slope, bend] = look(u);
        if slope == 0.0 || slope.is_nan() {
            break;
        }
        let (behind, ahead) = if slope < 0.0 { (0, 1) } else { (1, 0) };
        (bracket[behind], seen[behind]) = (u, true);
        let newton = if bend > 0.0 && bend.is_finite() { u - slope / bend } else { bracket[ahead] };
        let next = match newton.clamp(bracket[0], bracket[1]) {
            edge if edge == bracket[ahead] && seen[ahead] => (bracket[0] + bracket[1]) / 2.0,
            next => next,
        };
        if (next - u).abs() <= 1e-13 * u.abs() || next.is_infinite() {
            return next;
        }
        u = next;
    }
    u
}
