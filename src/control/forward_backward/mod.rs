//! The forward-backward sweep of the literature (Lenhart and Workman 2007).
//!
//! It stops on the undamped change, so a small damping cannot pass for convergence.

mod pass;

use std::sync::Arc;

use self::pass::Pass;
use super::result::{Evidence, Optimum};
use crate::base::text::{number, plural, significant};
use crate::base::{Error, Progress, Result};
use crate::model::{Drive, Instance};
use crate::ode::{Settings, System};

/// The undamped change at which the sweep stops, so that its digits are those of its fixed point.
const SETTLED: f64 = 1e-10;
/// Enough for a damping of 0.01 to gain ten digits.
const MOST_PASSES: usize = 3000;
/// It gives up after this many passes without a new least change.
const PATIENCE: usize = 150;

/// Without a `damping`, it adapts.
pub fn forward_backward(
    instance: Arc<Instance>,
    settings: &Settings,
    damping: Option<f64>,
    progress: &Progress,
) -> Result<Optimum> {
    if damping.is_some_and(|damping| !(damping > 0.0 && damping <= 1.0)) {
        return Err(Error::input("the damping is the weight of the new control, above 0 and at most 1"));
    }
    let (mut pass, step) = Pass::new(&instance, settings, progress)?;
    let (mut weight, mut previous, mut history) = (damping.unwrap_or(0.2), Vec::<f64>::new(), Vec::new());
    let mut least = (f64::INFINITY, 0);
    for count in 1.. {
        progress.check()?;
        pass.march()?;
        let (changes, worst, flickering) = pass.changes()?;
        history.push(worst);
        progress.report(None, || format!("sweep {count}: change {worst:.1e}"));
        least = if worst < 0.99 * least.0 { (worst, count) } else { least };
        // A bang-bang switch falls between two nodes, and those two may never settle.
        let settled = worst < SETTLED || (flickering && count > 60);
        if !settled && (count >= MOST_PASSES || count > least.1 + PATIENCE) {
            let at = damping.map_or("with adaptive damping".into(), |damping| format!("at a damping of {damping}"));
            return Err(Error::failed(format!(
                "the sweep does not converge {at}: after {count} passes the controls still change by {} of their size",
                significant(worst, 2)
            ))
            .help(if damping.is_some() {
                "try a smaller damping, leave it out to let it adapt, or use the default solver"
            } else {
                "use the default solver"
            }));
        }
        if damping.is_none() && !previous.is_empty() {
            weight = aitken(weight, &previous, &changes);
        }
        pass.move_controls(if settled { 1.0 } else { weight }, &changes);
        previous = changes;
        if settled {
            break;
        }
    }
    pass.march()?;
    let name = if settings.method.can_fix_step() { settings.method.name } else { "rk4" };
    let method = format!("forward-backward sweep, {name} at step {}", number(step));
    progress.tell(|| format!("{method}: {}", plural(history.len(), "iteration")));
    let fixed_point = instance.model.use_costates && !instance.model.written_costates.is_empty();
    let evidence = Evidence {
        method,
        iterations: history.len(),
        cells: pass.cells(),
        starts: 1,
        history,
        fixed_point,
        ..Evidence::default()
    };
    let (grid_objective, curves) = (pass.trapezoid(), pass.curves());
    let [schedule, costates] = curves.map(|curve| Some(Arc::new(curve)));
    let mut optimum = Optimum::new(
        System { schedule, costates, ..System::new(instance.clone(), Drive::Levels) },
        grid_objective,
        evidence,
        progress,
    )?;
    if fixed_point {
        optimum.warnings.push("this is a fixed point of the written costate equations, not an optimum".into());
    }
    Ok(optimum)
}

/// The weight that would have cancelled the last change, had the sweep been linear (Irons and Tuck 1969).
fn aitken(weight: f64, previous: &[f64], changes: &[f64]) -> f64 {
    let (along, size) = previous
        .iter()
        .zip(changes)
        .fold((0.0, 0.0), |(along, size), (old, new)| (along + old * (old - new), size + (old - new) * (old - new)));
    let proposed = weight * along / size;
    if proposed > 0.0 { proposed.clamp(0.005, (2.0 * weight).min(1.0)) } else { (1.5 * weight).min(0.5) }
}
