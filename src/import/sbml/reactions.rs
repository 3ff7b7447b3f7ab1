//! A reaction as the definition of its rate, and the flows at that rate.

use rustc_hash::FxHashMap;

use super::Translator;
use super::mathml::{Ids, Locals};
use super::notes::description;
use super::symbols::{checked_id, declared_twice, no_value, references, set_twice};
use super::xml::Element;
use crate::base::Result;
use crate::expr::Binary::{self, Add, Mul, Sub};
use crate::expr::MOST_ENDS;
use crate::import::draft::{Flow, Quantity, Role, Side};
use crate::import::math::Math;

/// For each species, the terms by which reactions change its amount.
pub type Gains = FxHashMap<usize, Vec<(Binary, Math)>>;

/// A species that a reaction may change.
struct Part<'a> {
    species: usize,
    reference: Element<'a>,
    /// -1 for a reactant and 1 for a product.
    sign: f64,
    /// Its stoichiometry, if that is a plain number and no conversion factor applies.
    count: Option<f64>,
}

impl<'a> Translator<'a> {
    fn parts(&mut self, reaction: Element<'a>) -> Result<Vec<Part<'a>>> {
        let mut parts = Vec::new();
        for (sign, reference) in references(reaction) {
            let species = self.symbols.named_by(reference, "species", "species")?;
            let element = self.symbols.all[species].element;
            if !element.flag("boundaryCondition", false)? && !element.flag("constant", false)? {
                let is_plain = reference.child("stoichiometryMath").is_none() && self.converter(species).is_none();
                let count = if is_plain { self.stoichiometry(reference)?.as_number() } else { None };
                parts.push(Part { species, reference, sign, count: count.filter(|count| count.is_finite()) });
            }
        }
        Ok(parts)
    }

    fn stoichiometry(&mut self, reference: Element<'a>) -> Result<Math> {
        match (reference.get("id"), reference.child("stoichiometryMath").and_then(Element::math)) {
            (Some(id), _) => self.symbols.value(id, reference),
            (None, Some(math)) => self.math(math),
            (None, None) => Ok(Math::number(reference.number("stoichiometry")?.unwrap_or(1.0))),
        }
    }

    /// The id of a species' conversion factor, with the element that names it.
    fn converter(&self, species: usize) -> Option<(&'a str, Element<'a>)> {
        let owners = [self.symbols.all[species].element, self.model];
        owners.into_iter().find_map(|owner| Some((owner.get("conversionFactor")?, owner)))
    }

    pub fn find_reacting(&mut self) -> Result<()> {
        for reaction in self.model.list("listOfReactions").filter(|&reaction| law(reaction).is_some()) {
            let parts = self.parts(reaction)?;
            let net = net_changes(&parts);
            for part in parts.iter().filter(|part| part.count.is_none() || net[&part.species] != 0.0) {
                let symbol = &mut self.symbols.all[part.species];
                if symbol.assigned.or(symbol.derivative).is_some() {
                    return Err(set_twice(symbol, part.reference));
                }
                symbol.reacts = true;
            }
        }
        Ok(())
    }

    pub fn add_reactions(&mut self) -> Result<Gains> {
        let mut gains = Gains::default();
        for reaction in self.model.list("listOfReactions") {
            let name = self.symbols.all[self.symbols.named_by(reaction, "id", "reaction")?].name.clone();
            let mut quantity = Quantity::new(&name, Role::Definition, Math::number(0.0), &reaction.span());
            quantity.about = description(reaction);
            if let Some(law) = law(reaction) {
                let locals = self.add_locals(reaction, &name)?;
                quantity.value = self.math_with(law, &locals)?;
                quantity.flows = self.flows(reaction, &Math::name(&name), &mut gains)?;
            } else {
                self.draft.doubt(&reaction.span(), "a reaction with no kinetic law moves nothing", "give it one");
            }
            self.draft.quantities.push(quantity);
        }
        Ok(gains)
    }

    /// A reaction's own parameter keeps its id where that is free, and otherwise follows the reaction's.
    fn add_locals(&mut self, reaction: Element<'a>, owner: &str) -> Result<Locals<'a>> {
        let mut locals = Locals::default();
        let lists = |law: Element<'a>| law.list("listOfParameters").chain(law.list("listOfLocalParameters"));
        for parameter in reaction.child("kineticLaw").into_iter().flat_map(lists) {
            let id = checked_id(parameter)?;
            let namer = &mut self.symbols.namer;
            let name = if namer.is_free(id) { namer.fresh(id) } else { namer.fresh(&format!("{owner}_{id}")) };
            let value = Math::number(parameter.number("value")?.ok_or_else(|| no_value(id, parameter))?);
            if locals.insert(id, self.draft.admit(Math::name(&name), &parameter.span())?).is_some() {
                return Err(declared_twice(id, parameter));
            }
            let about = description(parameter).unwrap_or_else(|| format!("in the reaction {owner}"));
            let quantity = Quantity::new(&name, Role::Parameter, value, &parameter.span()).about(about);
            self.draft.quantities.push(Quantity { unit: self.units.of(parameter), ..quantity });
        }
        Ok(locals)
    }

    /// One flow for all the plain counts, and one more for each count that is an expression.
    fn flows(&mut self, reaction: Element<'a>, rate: &Math, gains: &mut Gains) -> Result<Vec<Flow>> {
        let mut parts = self.parts(reaction)?;
        parts.retain(|part| self.symbols.all[part.species].reacts && part.count != Some(0.0));
        let moves = net_changes(&parts).values().any(|&net| net != 0.0);
        let is_too_wide = parts.len() > MOST_ENDS;
        let empty = |rate: Math| Flow { from: Side::default(), to: Side::default(), rate };
        let mut flows = vec![empty(rate.clone())];
        for Part { species, reference, sign, count } in parts {
            let (flow, change) = match count {
                Some(_) if !moves => continue,
                Some(count) if !is_too_wide => (0, sign * count),
                _ => {
                    let factor =
                        self.converter(species).map(|(id, owner)| self.symbols.value(id, owner)).transpose()?;
                    let factors = factor.into_iter().chain([self.stoichiometry(reference)?, rate.clone()]).collect();
                    flows.push(empty(Math::join(Mul, factors, 1.0)));
                    (flows.len() - 1, sign)
                }
            };
            let Flow { from, to, rate } = &mut flows[flow];
            let side = if change < 0.0 { from } else { to };
            side.add(change.abs(), self.symbols.all[species].state());
            let gain = self.draft.admit(Math::number(change.abs()).with(Mul, rate.clone()), &reference.span())?;
            gains.entry(species).or_default().push((if change < 0.0 { Sub } else { Add }, gain));
        }
        flows.retain(|flow| !(flow.from.0.is_empty() && flow.to.0.is_empty()));
        Ok(flows)
    }
}

fn law(reaction: Element<'_>) -> Option<Element<'_>> {
    reaction.child("kineticLaw")?.math()
}

/// By the plain counts alone.
fn net_changes(parts: &[Part<'_>]) -> FxHashMap<usize, f64> {
    let mut net = FxHashMap::default();
    for part in parts {
        *net.entry(part.species).or_default() += part.sign * part.count.unwrap_or(0.0);
    }
    net
}
