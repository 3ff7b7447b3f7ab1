//! A dimension, as a product of bases with rational powers.

use std::collections::BTreeMap;

use num_rational::Ratio;

use crate::model::Instance;

pub type Exponent = Ratio<i64>;

pub const ONE: Exponent = Ratio::new_raw(1, 1);

/// Larger exponents are no physics, and could overflow.
const LARGEST: i64 = 10_000;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Base {
    Unit(String),
    /// The dimension of this family, where nothing has settled it.
    Of(usize),
    Time,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dimension(pub BTreeMap<Base, Exponent>);

impl Dimension {
    pub fn base(base: Base) -> Self {
        Self([(base, ONE)].into())
    }

    /// This times a power of another.
    pub fn times(mut self, other: &Self, power: Exponent) -> Self {
        let tame = |x: Exponent| {
            if x.numer().abs().max(*x.denom()) > LARGEST {
                Exponent::from(x.to_integer().clamp(-LARGEST, LARGEST))
            } else {
                x
            }
        };
        for (base, exponent) in &other.0 {
            let sum = self.0.entry(base.clone()).or_default();
            *sum = tame(*sum + tame(exponent * tame(power)));
        }
        self.0.retain(|_, exponent| *exponent.numer() != 0);
        self
    }

    /// Such as `1/(people*day)`. A state without a unit lends its name, as `[S]`.
    pub fn describe(&self, instance: &Instance) -> String {
        let name = |base: &Base| match base {
            Base::Unit(unit) => unit.clone(),
            Base::Of(family) => format!("[{}]", instance.model.names.families[*family].name),
            Base::Time => instance.model.spec.clock.unit.clone(),
        };
        monomial(self.0.iter().map(|(base, &exponent)| (name(base), exponent)))
    }
}

/// Names with their powers as one fraction.
pub fn monomial(factors: impl Iterator<Item = (String, Exponent)>) -> String {
    let mut sides = [Vec::new(), Vec::new()];
    for (name, exponent) in factors {
        let size = exponent.max(-exponent);
        sides[usize::from(size != exponent)].push(if size == ONE {
            name
        } else if size.is_integer() {
            format!("{name}^{size}")
        } else {
            format!("{name}^({size})")
        });
    }
    let top = if sides[0].is_empty() { "1".into() } else { sides[0].join("*") };
    match &sides[1][..] {
        [] => top,
        [single] => format!("{top}/{single}"),
        several => format!("{top}/({})", several.join("*")),
    }
}
