//! Compartments, species and parameters, and their rates of change.

use super::Translator;
use super::notes::description;
use super::reactions::Gains;
use super::symbols::{Symbol, is_point, no_value};
use crate::base::{Error, Result};
use crate::expr::Binary::{Div, Mul, Sub};
use crate::import::draft::{Quantity, Role};
use crate::import::math::Math;

impl Translator<'_> {
    pub fn add_quantities(&mut self) -> Result<()> {
        for at in 0..self.symbols.all.len() {
            if self.symbols.all[at].element.tag() != "reaction" {
                self.add_quantity(at)?;
            }
        }
        Ok(())
    }

    fn add_quantity(&mut self, at: usize) -> Result<()> {
        let Symbol { element, initial, assigned, derivative, divisor, .. } = self.symbols.all[at];
        let is_species = element.tag() == "species";
        let given = assigned.or(initial).map(|math| self.math(math)).transpose()?;
        let derivative = derivative.map(|math| self.math(math)).transpose()?;
        let value = match given {
            Some(given) if self.symbols.all[at].amount.is_some() => given.with(Mul, self.size(at)),
            Some(given) => given,
            None => self.written_value(at)?,
        };
        let symbol = &self.symbols.all[at];
        let role = match assigned {
            Some(_) if is_species => Role::Definition,
            Some(_) => Role::Derived,
            // It is written as a number wherever it is used, so a parameter would change nothing.
            None if symbol.plain_number().is_some() => Role::Definition,
            None if symbol.is_constant() => Role::Parameter,
            None => Role::State { derivative, is_population: is_species },
        };
        let unit = match divisor {
            Some(home) => self.units.of_concentration(element, self.symbols.all[home].element),
            None => self.units.of(element),
        };
        let span = element.span();
        let about = description(element).or((element.tag() == "compartment").then(|| "the compartment's size".into()));
        let mut quantity = Quantity { about, unit, ..Quantity::new(&symbol.name, role, value, &span) };
        if is_species && quantity.is_state() {
            self.draft.shown.push(symbol.name.clone());
        }
        if let Some(amount) = &symbol.amount {
            let role = std::mem::replace(&mut quantity.role, Role::Definition);
            let value = std::mem::replace(&mut quantity.value, Math::name(amount).with(Div, self.size(at)));
            let held = Quantity::new(amount, role, value, &span).about(format!("the amount of {}", symbol.name));
            self.draft.quantities.push(Quantity { unit: self.units.of(element), ..held });
        }
        self.draft.quantities.push(quantity);
        Ok(())
    }

    /// What a concentration's amount is divided by; 1 for anything else.
    pub fn size(&self, at: usize) -> Math {
        self.symbols.all[at].divisor.map_or(Math::number(1.0), |home| self.symbols.all[home].math())
    }

    /// The value that its own attributes give to its state or parameter.
    fn written_value(&mut self, at: usize) -> Result<Math> {
        let symbol = &self.symbols.all[at];
        let element = symbol.element;
        let written = |attribute: &str| Ok::<_, Error>(element.number(attribute)?.map(Math::number));
        match element.tag() {
            "species" => {
                let home = &self.symbols.all[self.symbols.named_by(element, "compartment", "compartment")?];
                let size = home.math();
                let is_amount = symbol.divisor.is_none() || symbol.amount.is_some();
                match (written("initialAmount")?, written("initialConcentration")?) {
                    (Some(amount), _) => Ok(if is_amount { amount } else { amount.with(Div, size) }),
                    (_, Some(share)) => Ok(if is_amount { share.with(Mul, size) } else { share }),
                    (None, None) => Err(no_value(&symbol.name, element)),
                }
            }
            "compartment" => {
                if element.get("size").is_none() && !is_point(element)? {
                    self.draft.doubt(
                        &element.span(),
                        "a compartment with no size is given the size 1",
                        "give it a `size`",
                    );
                }
                Ok(written("size")?.unwrap_or(Math::number(1.0)))
            }
            "speciesReference" => Ok(written("stoichiometry")?.unwrap_or(Math::number(1.0))),
            // Whatever reads a constant without a value is refused.
            _ if symbol.is_constant() => Ok(written("value")?.unwrap_or(Math::number(f64::NAN))),
            _ => written("value")?.ok_or_else(|| no_value(&symbol.name, element)),
        }
    }

    /// Defines each rate that `rateOf` has asked for.
    pub fn add_rates(&mut self, gains: &Gains) -> Result<()> {
        while let Some((at, place)) = self.symbols.wanted_rates.pop() {
            let Symbol { element, assigned, derivative, divisor, .. } = self.symbols.all[at];
            let name = self.symbols.all[at].name.clone();
            if assigned.is_some() || element.tag() == "reaction" {
                return Err(Error::at(
                    &place.span(),
                    format!("SBML gives no `rateOf` for `{name}`, which a formula sets"),
                )
                .help("write out the formula's derivative"));
            }
            let gain = Math::number(0.0).chain(gains.get(&at).cloned().unwrap_or_default());
            let rate = match (derivative, divisor) {
                (Some(rule), _) => self.math(rule)?,
                (None, Some(home)) => {
                    let growth = self.symbols.rate_of(home, place);
                    let dilution =
                        if growth.as_number().is_some() { growth } else { Math::name(&name).with(Mul, growth) };
                    gain.with(Sub, dilution).with(Div, self.size(at))
                }
                (None, None) => gain,
            };
            let own = self.symbols.all[at].rate.as_deref().unwrap_or_default();
            let definition = Quantity::new(own, Role::Definition, rate, &place.span());
            self.draft.quantities.push(definition.about(format!("the rate of change of {name}")));
        }
        Ok(())
    }
}
