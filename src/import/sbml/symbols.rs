//! The model's ids: what sets each, and so what it becomes in a scenario.

use rustc_hash::FxHashMap;

use super::mathml::Ids;
use super::xml::Element;
use crate::base::{Error, Result};
use crate::import::Namer;
use crate::import::math::Math;
use crate::import::names::is_identifier;

pub struct Symbol<'a> {
    pub element: Element<'a>,
    pub name: String,
    /// The expressions of its initial assignment, its assignment rule and its rate rule.
    pub initial: Option<Element<'a>>,
    pub assigned: Option<Element<'a>>,
    pub derivative: Option<Element<'a>>,
    pub is_set_by_event: bool,
    /// Some reaction changes it.
    pub reacts: bool,
    /// For a species that is a concentration, the compartment whose size divides its amount.
    pub divisor: Option<usize>,
    /// The state that holds a concentration's amount, where the two differ.
    pub amount: Option<String>,
    /// The definition of its rate of change, once `rateOf` has asked for it.
    pub rate: Option<String>,
}

pub struct Symbols<'a> {
    pub all: Vec<Symbol<'a>>,
    pub namer: Namer,
    by_id: FxHashMap<&'a str, usize>,
    by_name: FxHashMap<String, usize>,
    /// The symbols whose rates are asked for and not yet defined, each with the place that asks.
    pub wanted_rates: Vec<(usize, Element<'a>)>,
}

impl Symbol<'_> {
    pub fn is_constant(&self) -> bool {
        self.assigned.is_none() && self.derivative.is_none() && !self.is_set_by_event && !self.reacts
    }

    /// The number that is written in its place: a size of 1, or a stoichiometry, which nothing sets.
    pub fn plain_number(&self) -> Option<f64> {
        let written = |attribute: &str| self.element.number(attribute).ok().map(|number| number.unwrap_or(1.0));
        match self.element.tag() {
            _ if !self.is_constant() || self.initial.is_some() => None,
            "compartment" => written("size").filter(|&size| size == 1.0),
            "speciesReference" => written("stoichiometry"),
            _ => None,
        }
    }

    pub fn math(&self) -> Math {
        self.plain_number().map_or_else(|| Math::name(&self.name), Math::number)
    }

    /// The name of what reactions and events change.
    pub fn state(&self) -> &str {
        self.amount.as_ref().unwrap_or(&self.name)
    }
}

/// The reactants of a reaction, each with -1, and its products with 1.
pub fn references(reaction: Element<'_>) -> impl Iterator<Item = (f64, Element<'_>)> {
    let side = |sign: f64, list: &'static str| reaction.list(list).map(move |reference| (sign, reference));
    side(-1.0, "listOfReactants").chain(side(1.0, "listOfProducts"))
}

pub fn declared_twice(id: &str, element: Element<'_>) -> Error {
    Error::at(&element.span(), format!("the id `{id}` is declared twice")).help("give one of the two another")
}

pub fn checked_id(element: Element<'_>) -> Result<&str> {
    let id = element.need("id")?;
    is_identifier(id).then_some(id).ok_or_else(|| {
        Error::at(&element.span(), format!("`{id}` is not an id"))
            .help("use letters, digits and `_`, and no digit first")
    })
}

impl<'a> Symbols<'a> {
    pub fn new(model: Element<'a>) -> Result<Self> {
        let lists = ["listOfCompartments", "listOfSpecies", "listOfParameters", "listOfReactions"];
        let references = model.list("listOfReactions").flat_map(references).map(|reference| reference.1);
        let named_references = references.filter(|reference| reference.get("id").is_some());
        let elements: Vec<Element<'a>> =
            lists.into_iter().flat_map(|list| model.list(list)).chain(named_references).collect();
        let ids: Vec<&str> = elements.iter().map(|&element| checked_id(element)).collect::<Result<_>>()?;
        let mut symbols = Self {
            all: Vec::new(),
            namer: Namer::default(),
            by_id: FxHashMap::default(),
            by_name: FxHashMap::default(),
            wanted_rates: Vec::new(),
        };
        for (at, name) in symbols.namer.all(&ids).into_iter().enumerate() {
            let element = elements[at];
            if symbols.by_id.insert(ids[at], at).is_some() {
                return Err(declared_twice(ids[at], element));
            }
            symbols.by_name.insert(name.clone(), at);
            symbols.all.push(Symbol {
                element,
                name,
                initial: None,
                assigned: element.child("stoichiometryMath").and_then(Element::math),
                derivative: None,
                is_set_by_event: false,
                reacts: false,
                divisor: None,
                amount: None,
                rate: None,
            });
        }
        symbols.note_rules(model)?;
        symbols.note_events(model)?;
        Ok(symbols)
    }

    fn find(&self, id: &str, place: Element<'_>) -> Result<usize> {
        self.by_id.get(id).copied().ok_or_else(|| {
            let error = Error::at(&place.span(), format!("the model declares no `{id}`"));
            error.suggest(id, self.by_id.keys(), "declare it as a species, a parameter or a compartment")
        })
    }

    /// The symbol that an attribute names, which must be an element with this tag.
    pub fn named_by(&self, element: Element<'_>, attribute: &str, tag: &str) -> Result<usize> {
        let id = element.need(attribute)?;
        Some(self.find(id, element)?).filter(|&at| self.all[at].element.tag() == tag).ok_or_else(|| {
            Error::at(&element.span(), format!("`{id}` is not a {tag}")).help(format!("name one in `{attribute}`"))
        })
    }

    /// What a rule or an assignment sets.
    pub fn target(&self, setter: Element<'_>) -> Result<usize> {
        let id = setter.need(if setter.tag() == "initialAssignment" { "symbol" } else { "variable" })?;
        Some(self.find(id, setter)?).filter(|&at| self.all[at].element.tag() != "reaction").ok_or_else(|| {
            Error::at(&setter.span(), format!("`{id}` is a reaction, which nothing can set"))
                .help("change its kinetic law")
        })
    }

    fn note_rules(&mut self, model: Element<'a>) -> Result<()> {
        for setter in model.list("listOfRules").chain(model.list("listOfInitialAssignments")) {
            let Some(math) = setter.math() else { continue };
            let at = self.target(setter)?;
            let symbol = &mut self.all[at];
            let was_set = symbol.assigned.is_some()
                || match setter.tag() {
                    "initialAssignment" => symbol.initial.replace(math),
                    "rateRule" => symbol.derivative.replace(math),
                    _ => symbol.assigned.replace(math).or(symbol.derivative),
                }
                .is_some();
            if was_set {
                return Err(set_twice(symbol, setter));
            }
        }
        Ok(())
    }

    fn note_events(&mut self, model: Element<'a>) -> Result<()> {
        let events =
            model.list("listOfEvents").filter(|event| event.child("trigger").and_then(Element::math).is_some());
        for assignment in events.flat_map(|event| event.list("listOfEventAssignments")) {
            if assignment.math().is_some() {
                let at = self.target(assignment)?;
                self.all[at].is_set_by_event = true;
                if self.all[at].assigned.is_some() {
                    return Err(set_twice(&self.all[at], assignment));
                }
            }
        }
        Ok(())
    }

    /// Reactions move amounts, and an amount stays as it is when its compartment grows. So where the size is not 1,
    /// the amount is the state, which also lets a stochastic run count it. It comes after `reacts` is known.
    pub fn choose_states(&mut self) -> Result<()> {
        for at in 0..self.all.len() {
            let Symbol { element, assigned, derivative, reacts, .. } = self.all[at];
            if element.tag() != "species" {
                continue;
            }
            let home = self.named_by(element, "compartment", "compartment")?;
            let compartment = &self.all[home];
            if element.flag("hasOnlySubstanceUnits", false)? || is_point(compartment.element)? {
                continue;
            }
            let has_rule = assigned.is_some() || derivative.is_some();
            let differs = if compartment.is_constant() { reacts && compartment.plain_number().is_none() } else { true };
            let amount = (differs && !has_rule).then(|| self.namer.fresh(&format!("{}_amount", self.all[at].name)));
            (self.all[at].divisor, self.all[at].amount) = (Some(home), amount);
        }
        Ok(())
    }

    pub fn rate_of(&mut self, at: usize, place: Element<'a>) -> Math {
        let symbol = &mut self.all[at];
        if symbol.is_constant() && symbol.amount.is_none() && symbol.element.tag() != "reaction" {
            return Math::number(0.0);
        }
        Math::name(symbol.rate.get_or_insert_with(|| {
            self.wanted_rates.push((at, place));
            self.namer.fresh(&format!("{}_rate", symbol.name))
        }))
    }
}

pub fn is_point(compartment: Element<'_>) -> Result<bool> {
    Ok(compartment.number("spatialDimensions")? == Some(0.0))
}

pub fn set_twice(symbol: &Symbol<'_>, setter: Element<'_>) -> Error {
    Error::at(&setter.span(), format!("`{}` is already set by a rule or an assignment", symbol.name))
        .help("keep one of the two; a species with a rule reacts only as a `boundaryCondition`")
}

impl<'a> Ids<'a> for Symbols<'a> {
    fn value(&mut self, id: &str, place: Element<'a>) -> Result<Math> {
        let symbol = &self.all[self.find(id, place)?];
        let is_set = symbol.initial.is_some() || symbol.assigned.is_some() || symbol.element.get("value").is_some();
        if symbol.element.tag() == "parameter" && symbol.is_constant() && !is_set {
            return Err(no_value(id, symbol.element));
        }
        Ok(symbol.math())
    }

    /// What is no symbol is a number or a reaction's own parameter.
    fn rate(&mut self, of: &Math, place: Element<'a>) -> Result<Math> {
        match of.as_name() {
            Some("t") => Ok(Math::number(1.0)),
            Some(name) => Ok(self.by_name.get(name).copied().map_or(Math::number(0.0), |at| self.rate_of(at, place))),
            None if of.as_number().is_some() => Ok(Math::number(0.0)),
            None => Err(Error::at(&place.span(), "`rateOf` takes one name").help("give it one `ci`")),
        }
    }
}

pub fn no_value(id: &str, element: Element<'_>) -> Error {
    Error::at(&element.span(), format!("`{id}` has no value")).help("give it one, or an initial assignment")
}
