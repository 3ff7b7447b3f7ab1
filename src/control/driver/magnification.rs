//! How much a model magnifies errors along a plan, by following a small disturbance and rescaling it at each node
//! (Benettin and others 1980).

use crate::control::result::PricedPlan;
use crate::control::transcribe::{Guard, NOISE, Rollout};
use crate::numerics::vector::add_scaled;

/// The disturbance, in the states' units: small enough to grow linearly, and far above rounding.
const DISTURBANCE: f64 = 1e-7;

/// The greatest growth between any two nodes. An epidemic that rises from one case magnifies an error of one person, but
/// not an error of one percent, and a state that is held near 0 does the opposite. Only growth by both measures counts.
pub fn magnification(priced: &PricedPlan) -> f64 {
    let peaks = priced.rollout.peaks();
    let against_peaks = greatest_growth(priced, |_, state| peaks[state]);
    let against_values =
        greatest_growth(priced, |node, state| priced.rollout.node(node)[state].abs() + NOISE * peaks[state]);
    against_peaks.min(against_values)
}

/// `unit` gives a state's unit at a node.
fn greatest_growth(priced: &PricedPlan, unit: impl Fn(usize, usize) -> f64) -> f64 {
    let states = priced.plan.on.problem.seen.len();
    let (mut growth, mut greatest) = (1.0f64, 1.0f64);
    Rollout::default().run(&mut priced.plan.clone(), Guard::Off, |cell, x, _| {
        let node = priced.rollout.node(cell);
        // The plan's own gap is no part of the disturbance.
        cell.checked_sub(1).inspect(|before| add_scaled(x, -1.0, &priced.rollout.gaps[before * node.len()..]));
        let sizes = (0..states).map(|i| (x[i] - node[i]).abs() / unit(cell, i));
        let grown = sizes.filter(|size| size.is_finite()).fold(0.0, f64::max) / DISTURBANCE;
        growth = (growth * grown).max(1.0);
        greatest = greatest.max(growth);
        for i in 0..states {
            // One that has died down is replaced, by one with no pattern that a model might share.
            let fresh = DISTURBANCE * unit(cell, i) / (1.0 + i as f64).sqrt();
            x[i] = node[i] + if growth > 1.0 { (x[i] - node[i]) / grown } else { fresh };
        }
    });
    greatest
}
