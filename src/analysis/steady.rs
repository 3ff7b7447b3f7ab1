//! A steady state of a model of any size, by pseudo-transient continuation (Kelley and Keyes 1998).
//!
//! Linearly implicit Euler steps follow the model at first and grow into Newton's method. They keep every conserved
//! total, and they damp the slow waves that an accurate run would take thousands of steps over.

use crate::base::{Progress, Result};
use crate::model::{Dynamics, Instance};
use crate::numerics::sparse::{Factors, Structure};

const MOST_STEPS: usize = 1500;
/// A rate this small beside its own terms is 0.
const AT_REST: f64 = 1e-13;
/// A state that has fallen to this share of its greatest size, and is not rising, is gone.
const GONE: f64 = 1e-30;
/// The step is at most this many times the fastest time scale, past which rounding would move the totals.
const LONGEST: f64 = 1e9;

/// None if it was not reached. A counter that goes on growing is NaN.
pub fn steady_state(instance: &Instance, mut x: Vec<f64>, progress: &Progress) -> Result<Option<Vec<f64>>> {
    let dynamics = Dynamics::frozen(&instance.model, false);
    let jacobian = dynamics.jacobian();
    let [mut rates, mut slopes] =
        [&dynamics.kernel, &jacobian.kernel].map(|kernel| instance.bind_frozen(kernel, instance.start));
    let structure = Structure::new(x.len(), &jacobian.pattern);
    let mut factors = Factors::new(&structure);
    let is_read = |state: usize| dynamics.kernel.states().binary_search(&(state as u32)).is_ok();
    let mut peaks = vec![0.0f64; x.len()];
    // In units of the fastest time scale.
    let mut step: f64 = 0.1;
    for _ in 0..MOST_STEPS {
        progress.check()?;
        let f = rates.values(0.0, &x, &[]);
        let entries = slopes.values(0.0, &x, &[]);
        let mut terms = vec![0.0; x.len()];
        let mut fastest = 1.0 / instance.span();
        for (&(row, column), entry) in jacobian.pattern.iter().zip(&entries) {
            terms[row] += (entry * x[column]).abs();
            fastest = if row == column { fastest.max(entry.abs()) } else { fastest };
        }
        peaks.iter_mut().zip(&x).for_each(|(peak, x)| *peak = peak.max(x.abs()));
        let is_gone = |i: usize| x[i].abs() <= GONE * peaks[i] && (f[i] <= 0.0 || x[i] < 0.0);
        let cleared: Vec<f64> = (0..x.len()).map(|i| if is_gone(i) { 0.0 } else { x[i] }).collect();
        let left = rates.values(0.0, &cleared, &[]);
        let rests = |i: usize| left[i].abs() <= AT_REST * terms[i] || is_gone(i);
        if (0..x.len()).all(|state| rests(state) || !is_read(state)) {
            return Ok(Some((0..x.len()).map(|i| if rests(i) { cleared[i] } else { f64::NAN }).collect()));
        }
        factors.factor(&structure, fastest / step, &entries);
        let mut next = f.clone();
        factors.solve(&structure, &mut next);
        next.iter_mut().zip(&x).for_each(|(next, x)| *next += x);
        // Too long a step turns growth into a change of sign, and would be drawn to the unstable disease-free state.
        let is_sound = |i: usize| next[i].is_finite() && (next[i] >= -GONE * peaks[i] || !instance.is_population(i));
        if (0..x.len()).all(is_sound) {
            x = next;
            step = (2.0 * step).min(LONGEST);
        } else {
            step /= 4.0;
        }
    }
    Ok(None)
}
