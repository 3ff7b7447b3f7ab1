//! The unknowns of an instance, with numbers for their ranges and priors.

use std::ops::Deref;

use crate::base::text::number;
use crate::base::{Error, Result};
use crate::model::{self, Instance};
use crate::numerics::distribution::{Distribution, Law};
use crate::numerics::vector::extent;

/// A range that holds less of its prior than this cannot be told from rounding.
const LEAST_MASS: f64 = 1e-12;

#[derive(Clone, Debug)]
pub enum Prior {
    /// With the chances below the two bounds, at which it is cut.
    Continuous(Distribution, [f64; 2]),
    /// Equally likely, in the file's order.
    Values(Vec<f64>),
}

#[derive(Clone, Debug)]
pub struct Unknown {
    /// As results name it.
    pub name: String,
    pub slot: usize,
    /// Its value in the instance, which may lie outside the bounds.
    pub guess: f64,
    /// Infinite where neither a range nor the prior sets one.
    pub bounds: [f64; 2],
    pub prior: Prior,
}

#[derive(Clone, Debug)]
pub struct Unknowns(pub Vec<Unknown>);

impl Deref for Unknowns {
    type Target = [Unknown];

    fn deref(&self) -> &[Unknown] {
        &self.0
    }
}

impl Unknowns {
    /// Those of the file, without the slots that are `held`.
    pub fn of(instance: &Instance, held: &[usize]) -> Result<Self> {
        let model = &instance.model;
        let free = || model.unknowns.iter().filter(|unknown| !held.contains(&unknown.slot));
        let is_moved = model.moved_by(&free().map(|unknown| unknown.slot).collect::<Vec<_>>());
        let dependent = free().find(|unknown| model.follows(&unknown.nodes().collect::<Vec<_>>(), &is_moved));
        if let Some(unknown) = dependent {
            return Err(Error::at(&unknown.span, "a range or a prior cannot depend on an unknown")
                .help("make a ratio or a difference the unknown, and work the parameter out from that"));
        }
        free().map(|unknown| Unknown::new(instance, unknown)).collect::<Result<_>>().map(Self)
    }

    pub fn slots(&self) -> Vec<usize> {
        self.iter().map(|unknown| unknown.slot).collect()
    }
}

impl Unknown {
    fn new(instance: &Instance, written: &model::Unknown) -> Result<Self> {
        let name = instance.model.slot_name(written.slot).unwrap_or_default();
        let (bounds, prior) = belief(instance, written, &name)?;
        Ok(Self { name, slot: written.slot, guess: instance.values[written.slot], bounds, prior })
    }

    /// The value with this share of the prior below it, for a share strictly between 0 and 1.
    pub fn quantile(&self, share: f64) -> f64 {
        match &self.prior {
            Prior::Continuous(distribution, [below, up_to]) => {
                let chance = (below + share * (up_to - below)).clamp(f64::MIN_POSITIVE, 1f64.next_down());
                distribution.quantile(chance).clamp(self.bounds[0], self.bounds[1])
            }
            Prior::Values(values) => values[((share * values.len() as f64) as usize).min(values.len() - 1)],
        }
    }
}

fn belief(instance: &Instance, written: &model::Unknown, name: &str) -> Result<([f64; 2], Prior)> {
    let fail = |message: String, help: &str| Error::at(&written.span, message).help(help);
    let numbers = |nodes: &[_]| instance.model.graph.evaluate(nodes, |var| instance.known(var, instance.start));
    let values = numbers(&written.values);
    if values.iter().any(|value| !value.is_finite()) {
        return Err(fail(format!("a value of `{name}` is not finite"), "list plain numbers"));
    }
    if !values.is_empty() {
        return Ok((extent(values.iter().copied()), Prior::Values(values)));
    }
    let range = written.range.map_or(vec![f64::NEG_INFINITY, f64::INFINITY], |ends| numbers(&ends));
    let shown = format!("the range of `{name}` runs from {} to {}", number(range[0]), number(range[1]));
    if range[0].partial_cmp(&range[1]) != Some(std::cmp::Ordering::Less) {
        return Err(fail(
            shown,
            "write [low, high]; to hold it at one value, take it out of [unknowns] or use `--fix`",
        ));
    }
    let distribution = match &written.prior {
        Some((law, arguments)) => Distribution::new(*law, &numbers(arguments))
            .map_err(|demand| fail(format!("`{}` needs {demand}", law.name()), "change its arguments"))?,
        None => Distribution::new(Law::Uniform, &range)
            .map_err(|_| fail(shown.clone(), "give finite ends, or add a prior"))?,
    };
    let support = distribution.support();
    let bounds = [range[0].max(support[0]), range[1].min(support[1])];
    let chances = bounds.map(|bound| distribution.cdf(bound));
    if chances[1] - chances[0] < LEAST_MASS {
        return Err(fail(format!("{shown}, where its prior has next to no weight"), "move the range or the prior"));
    }
    Ok((bounds, Prior::Continuous(distribution, chances)))
}
