//! Why a problem has no answer: it is unbounded, infeasible, or did not converge.

use super::optimum::{Evidence, Optimum};
use super::settle::Candidate;
use crate::base::text::{number, significant, some_of};
use crate::base::{Error, Progress, Result};
use crate::model::Instance;

pub fn crossed(instance: &Instance, control: usize, [min, max]: [f64; 2], t: f64) -> Error {
    let (entry, when) = (&instance.model.controls[control], instance.describe_time(t));
    let message = format!(
        "`{}` has a lower bound of {} and an upper bound of {} at {when}",
        entry.name,
        number(min),
        number(max)
    );
    Error::at(&instance.model.names.families[entry.family].span, message).help("`min` must not pass `max`")
}

/// Looks at the start alone; the optimiser looks at every node.
pub fn check_bounds(instance: &Instance) -> Result<()> {
    for (control, entry) in instance.model.controls.iter().enumerate().take(100) {
        let [min, max] = [entry.min, entry.max].map(|node| instance.first_value(node));
        if min > max {
            return Err(crossed(instance, control, [min, max], instance.start));
        }
    }
    Ok(())
}

/// Relaxes the limits until they can just be met, and names the one that had to give most.
pub fn infeasible(mut nearest: Candidate, progress: &Progress) -> Result<Error> {
    // A penalty finds the least squares of the violations. Moving each limit by their weighted mean closes in on the
    // least peak.
    for _ in 0..if nearest.problem.always.is_empty() { 0 } else { 8 } {
        let count = nearest.problem.always.len();
        for (row, limit) in nearest.problem.always.iter_mut().enumerate().filter(|limit| !limit.1.equal) {
            let over = || nearest.trace.excess.iter().skip(row).step_by(count).filter(|&&excess| excess > 0.0);
            limit.shift +=
                0.9 * over().map(|excess| excess * excess).sum::<f64>() / over().sum::<f64>().max(f64::MIN_POSITIVE);
        }
        nearest.forget_prices();
        nearest.plan.penalty = 1e4 / nearest.violation().clamp(1e-4, 1.0);
        nearest.trace = nearest.problem.roll(&nearest.plan);
        nearest.improve_controls(1e-7, progress)?;
    }
    Ok(passed_limit(
        &nearest.answer(Evidence::default(), false, progress)?,
        "the problem is infeasible: no plan can keep",
    ))
}

pub fn left_domain() -> Error {
    Error::failed("the optimiser did not converge: its plans lead to where the model is not finite")
        .help("keep the states clear of that with a limit such as `final(x) >= 0.01`, or narrow the controls' bounds")
}

pub fn passed_limit(nearest: &Optimum, claim: &str) -> Error {
    let constraints = nearest.run.instance().model.constraints();
    let Some(worst) = nearest.worst_limit() else {
        return Error::failed("the optimiser did not converge");
    };
    let limit = &constraints[worst.constraint];
    let digits = (5.0 + (worst.limit / (worst.quantity - worst.limit)).abs().log10().clamp(0.0, 7.0).floor()) as usize;
    let (reached, asked) = (significant(worst.quantity, digits), significant(worst.limit, digits));
    let others = nearest
        .limits
        .iter()
        .filter(|other| other.constraint != worst.constraint && other.violation > 1e-3 * worst.violation);
    let others = some_of(
        others.map(|other| {
            format!("`{}` to {}", constraints[other.constraint].quantity.1, significant(other.quantity, 5))
        }),
        3,
    );
    let help = if others.is_empty() {
        "relax this limit to that value, or widen the controls' bounds".into()
    } else {
        format!("the limits conflict: that plan also takes {others}")
    };
    Error::failed(format!(
        "{claim} `{}`; the nearest brings `{}` to {reached}, against {asked}",
        limit.name, limit.quantity.1
    ))
    .at_span(&limit.span)
    .help(help)
}

impl Candidate {
    /// The cell and the control with the greatest value, and its size.
    pub fn peak(&self) -> Option<(usize, usize, f64)> {
        let places =
            (0..self.plan.cells.len()).flat_map(|cell| (0..self.plan.ends.len()).map(move |control| (cell, control)));
        places
            .map(|(cell, control)| {
                (cell, control, self.plan.line(cell, control).map(f64::abs).into_iter().fold(0.0, f64::max))
            })
            .max_by(|a, b| a.2.total_cmp(&b.2))
    }

    pub fn unbounded(&self) -> Error {
        let model = &self.problem.instance.model;
        let (cause, help) = match self.peak().filter(|peak| peak.2 > 10.0 || self.chosen().0.is_empty()) {
            Some((cell, control, _)) => {
                let (name, t) =
                    (&model.controls[self.problem.plant.controls[control]].name, self.plan.cells[cell].time(0.5));
                (
                    format!("`{name}` grows without limit near t = {}", significant(t, 3)),
                    "give the control a bound, or a cost that grows faster than its benefit",
                )
            }
            None => {
                let names = self.chosen().0.into_iter().filter_map(|slot| {
                    Some(format!(
                        "`{}` nears {}",
                        model.slot_name(slot)?,
                        significant(self.problem.instance.values[slot], 4)
                    ))
                });
                (some_of(names, 3), "narrow the range in `choose`")
            }
        };
        Error::failed(format!("the problem is unbounded: the objective keeps improving as {cause}")).help(help)
    }

    /// Whether the best value is only approached: a control without a bound loses nothing by growing further, or
    /// has become a spike as narrow as the grid allows.
    pub fn runs_away(&mut self) -> Result<bool> {
        let ([low, high], Some((cell, control, size))) = (self.problem.bounds(&self.plan)?, self.peak()) else {
            return Ok(false);
        };
        let (plan, span) = (&self.plan, self.problem.instance.span());
        let is_open = |at: usize| if plan.values[at] > 0.0 { high[at].is_infinite() } else { low[at].is_infinite() };
        if !plan.ends[control].iter().any(|end| is_open(cell * plan.width() + end)) {
            return Ok(false);
        }
        let mass = |cell: usize| {
            plan.cells[cell].length() * plan.line(cell, control).iter().map(|value| value.abs() / 2.0).sum::<f64>()
        };
        let cells = || 0..plan.cells.len();
        let tall = || cells().filter(|&cell| mass(cell) > 0.05 * size * plan.cells[cell].length());
        let width: f64 = tall().map(|cell| plan.cells[cell].length()).sum();
        // A control with a convex cost may rightly act within a thin layer, but not within a cell or two.
        let is_spike = width < span / 500.0
            && (!plan.is_sloped(control) || tall().count() <= 3)
            && tall().map(mass).sum::<f64>() > 0.05 * cells().map(mass).sum::<f64>();
        let mut doubled = plan.clone();
        doubled
            .values
            .iter_mut()
            .enumerate()
            .filter(|(at, value)| is_open(*at) && value.abs() > 0.1 * size)
            .for_each(|(_, value)| *value *= 2.0);
        Ok(is_spike || (size > 1e4 && self.problem.roll(&doubled).merit <= self.trace.merit + 1e-9 * self.size()))
    }
}
