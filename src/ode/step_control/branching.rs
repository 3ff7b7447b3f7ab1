//! Switches on a state, which cannot be foreseen. A step that has crossed one is taken again up to it, since its
//! stages may have missed a short window altogether, and its error estimate does not hold across a kink.

use crate::expr::Evaluator;
use crate::numerics::scalar::first_time;
use crate::ode::methods::stepper::{Point, Rhs};

/// A switch within this share of a step's end is at that end.
const AT_END: f64 = 1e-8;
/// A switch that a state reaches by moving this share of itself is at the step's start. A step cut there would be too
/// short to move the state at all.
const AT_START: f64 = 4.0 * f64::EPSILON;

pub struct Branching {
    /// Each switch's branch, then each one's distance from changing.
    evaluator: Evaluator,
    at_start: Vec<f64>,
    now: Vec<f64>,
    y: Vec<f64>,
}

impl Branching {
    pub fn new(rhs: &Rhs<'_>) -> Option<Self> {
        let kernel = rhs.dynamics.branches.as_ref()?;
        let outputs = vec![0.0; kernel.outputs()];
        Some(Self {
            evaluator: kernel.bind_with(rhs.parameter),
            at_start: outputs.clone(),
            now: outputs,
            y: vec![0.0; rhs.size],
        })
    }

    /// The first time inside the step at which a branch changes. The slopes of a `stiff` step are not to be trusted.
    pub fn first_change(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &Point, stiff: bool) -> Option<f64> {
        let (h, count) = (to.t - from.t, self.now.len() / 2);
        let Self { evaluator, at_start, now, y } = self;
        let mut look = |t: f64, out: &mut [f64]| {
            let s = (t - from.t) / h;
            for i in evaluator.kernel().states().iter().map(|&state| state as usize) {
                let rise = to.y[i] - from.y[i];
                let bend = if stiff { 0.0 } else { (1.0 - s) * (h * from.f[i] - rise) + s * (rise - h * to.f[i]) };
                let moved = s * (rise + (1.0 - s) * bend);
                let least = if rise == 0.0 { 0.0 } else { AT_START * from.y[i].abs() };
                y[i] = from.y[i] + if moved.abs() < least { least.copysign(rise) } else { moved };
            }
            let inside = rhs.inside(t);
            rhs.forcing.run(evaluator, inside, y, out);
        };
        let margin = AT_END * h + 64.0 * f64::EPSILON * to.t.abs();
        let (first, last) = Some((from.t + margin, to.t - margin)).filter(|(first, last)| first < last)?;
        look(first, at_start);
        first_time(first, last, true, |t| {
            look(t, now);
            let changed = now[..count].iter().zip(&*at_start).any(|(now, before)| now != before && !now.is_nan());
            let nearest = now[count..]
                .iter()
                .zip(&at_start[count..])
                .map(|(now, before)| now / before)
                .fold(f64::INFINITY, f64::min);
            [f64::from(changed), -nearest, 0.0]
        })
    }
}
