//! The nullclines of a model in which two states move.

use super::equilibria::Equilibrium;
use super::field::Field;
use crate::numerics::vector::dot;
use crate::ode::Trajectory;

const CELLS: usize = 160;

pub struct PhasePlane {
    pub states: [usize; 2],
    pub ranges: [[f64; 2]; 2],
    /// Points at which each state's rate is 0.
    pub nullclines: [Vec<(f64, f64)>; 2],
}

/// None unless, sinks and conserved totals aside, exactly two states are left, or the model has only two.
pub fn phase_plane(run: &Trajectory, equilibria: &[Equilibrium]) -> Option<PhasePlane> {
    let (instance, curve) = (run.instance(), &run.solution.curve);
    let n = Some(instance.initial.len()).filter(|n| (2..=6).contains(n))?;
    let mut visited: Vec<Vec<f64>> = (0..curve.len()).map(|piece| curve.node(piece).to_vec()).collect();
    visited.extend(equilibria.iter().filter(|point| point.feasible).map(|point| point.state.clone()));
    let mut field = Field::new(instance, &visited);
    let free = field.active.iter().copied().filter(|&state| field.totals.iter().all(|total| total.pivot != state));
    let states: [usize; 2] = if n == 2 { [0, 1] } else { free.collect::<Vec<_>>().try_into().ok()? };
    let ranges = states.map(|state| {
        let (low, high) =
            visited.iter().fold((0.0f64, 0.0f64), |(low, high), x| (low.min(x[state]), high.max(x[state])));
        let margin = if high > low { 0.08 * (high - low) } else { 1.0 };
        [if low < 0.0 { low - margin } else { 0.0 }, high + margin]
    });
    // The grid starts a little outside, so that a nullcline along an axis is seen as a change of sign.
    let coordinate =
        |axis: usize, k: f64| ranges[axis][0] + (ranges[axis][1] - ranges[axis][0]) * (k - 0.37) / (CELLS - 1) as f64;
    let totals = field.totals.clone();
    let rates_at = |node: usize| {
        let mut x = instance.initial.clone();
        (x[states[0]], x[states[1]]) = (coordinate(0, (node % CELLS) as f64), coordinate(1, (node / CELLS) as f64));
        for total in totals.iter().filter(|total| !states.contains(&total.pivot)) {
            x[total.pivot] += total.value - dot(&total.weights, &x);
        }
        let rates = field.rates(&x);
        states.map(|state| rates[state])
    };
    let grid: Vec<[f64; 2]> = (0..CELLS * CELLS).map(rates_at).collect();
    let nullclines = [0, 1].map(|which| {
        let edges = (0..CELLS * (CELLS - 1))
            .filter(|node| node % CELLS + 1 < CELLS)
            .flat_map(|node| [(node, 1), (node, CELLS)]);
        let crossing = |(node, stride): (usize, usize)| {
            let (here, there) = (grid[node][which], grid[node + stride][which]);
            let share = (here * there < 0.0).then(|| here / (here - there))?;
            let [across, up] = if stride == 1 { [share, 0.0] } else { [0.0, share] };
            Some((
                coordinate(0, (node % CELLS) as f64 + across).max(ranges[0][0]),
                coordinate(1, (node / CELLS) as f64 + up).max(ranges[1][0]),
            ))
        };
        edges.filter_map(crossing).collect()
    });
    Some(PhasePlane { states, ranges, nullclines })
}
