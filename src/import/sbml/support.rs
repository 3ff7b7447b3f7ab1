//! The parts of SBML that a scenario cannot mean, and whatever is not SBML at all.

use super::xml::Element;
use crate::base::error::Faults;
use crate::base::{Error, Result};
use crate::import::{FOR_ALGEBRA, FOR_DELAYS, OWN_MARK, unsupported};

const NAMESPACE: &str = "http://www.sbml.org/sbml/";
/// Packages that only draw or group a model, and `distrib`, whose draws are met in the mathematics.
const HARMLESS: [&str; 4] = ["layout", "render", "groups", "distrib"];

/// The model, if the document is SBML that can be read.
pub fn model(root: Element<'_>) -> Result<Element<'_>> {
    if root.tag() != "sbml" {
        return Err(Error::at(&root.span(), format!("this XML holds `{}`, not `sbml`", root.tag()))
            .help("export the model as SBML, level 2 or 3"));
    }
    let level = root.need("level")?;
    if !matches!(level, "2" | "3") {
        return Err(unsupported(&root.span(), &format!("files of SBML level {level}"), "convert it to level 2 or 3"));
    }
    let model = root
        .child("model")
        .ok_or_else(|| Error::at(&root.span(), "this SBML holds no model").help("export the model again"))?;
    let has_rivals = model.list("listOfEvents").count() > 1 && !keeps_order(model);
    let mut faults = Faults::default();
    let mut pending = vec![model];
    while let Some(parent) = pending.pop().filter(|_| !faults.is_full()) {
        for child in parent.children().filter(|child| !matches!(child.tag(), "notes" | "annotation")) {
            if faults.is_full() || faults.keep(is_core(root, child)) != Some(true) {
                continue;
            }
            faults.keep(check_place(parent, child).and_then(|()| check_feature(child, has_rivals)));
            pending.extend((!matches!(child.tag(), "math" | "message")).then_some(child));
        }
    }
    faults.finish().map(|()| model)
}

fn plain_number(owner: Element<'_>) -> Option<f64> {
    let texts = owner.math().filter(|math| math.tag() == "cn")?.texts();
    if let [text] = &texts[..] { text.parse().ok() } else { None }
}

/// Whether the priorities are those by which epiterm itself writes down the order of a scenario's events.
fn keeps_order(model: Element<'_>) -> bool {
    let priorities = model.list("listOfEvents").map(|event| event.child("priority").and_then(plain_number));
    let priorities: Option<Vec<f64>> = priorities.collect();
    model.source.text.contains(OWN_MARK) && priorities.is_some_and(|priorities| priorities.is_sorted_by(|a, b| a > b))
}

/// False for an element of a package that changes no result.
fn is_core(root: Element<'_>, element: Element<'_>) -> Result<bool> {
    let namespace = element.node.tag_name().namespace().unwrap_or_default();
    let package = namespace.strip_prefix(NAMESPACE).and_then(|rest| rest.split('/').nth(2));
    let is_required = || root.node.attribute((namespace, "required")).is_some_and(|flag| matches!(flag, "true" | "1"));
    let refuse = |feature: &str, help: &str| Err(unsupported(&element.span(), feature, help));
    match package {
        None | Some("core") => Ok(true),
        Some("comp") if element.tag() == "listOfPorts" => Ok(false),
        Some("comp") => refuse("submodels", "flatten the model first, as libSBML and COPASI can"),
        Some("fbc") => refuse("flux balance models, of the package `fbc`,", "give each reaction a kinetic law"),
        Some(package) if !HARMLESS.contains(&package) && is_required() => {
            refuse(&format!("models that need the package `{package}`"), "export the model as core SBML")
        }
        Some(_) => Ok(false),
    }
}

fn check_feature(element: Element<'_>, has_rivals: bool) -> Result<()> {
    let refuse = |feature: &str, help: &str| Err(unsupported(&element.span(), feature, help));
    let has_math = element.math().is_some();
    match element.tag() {
        "algebraicRule" if has_math => refuse("algebraic rules", FOR_ALGEBRA),
        "delay" if has_math && plain_number(element) != Some(0.0) => refuse("events with a delay", FOR_DELAYS),
        "priority" if has_math && has_rivals => {
            refuse("event priorities", "remove them; events that coincide run in the order of the file")
        }
        "reaction" if element.flag("fast", false)? => {
            refuse("fast reactions", "give the reaction large rate constants, and remove `fast`")
        }
        _ => Ok(()),
    }
}

/// A mistyped element must not be passed over.
fn check_place(parent: Element<'_>, child: Element<'_>) -> Result<()> {
    let allowed = match parent.tag() {
        "model" => {
            "listOfFunctionDefinitions listOfUnitDefinitions listOfCompartmentTypes listOfSpeciesTypes \
             listOfCompartments listOfSpecies listOfParameters listOfInitialAssignments listOfRules \
             listOfConstraints listOfReactions listOfEvents"
        }
        "listOfFunctionDefinitions" => "functionDefinition",
        "listOfUnitDefinitions" => "unitDefinition",
        "unitDefinition" => "listOfUnits",
        "listOfUnits" => "unit",
        "listOfCompartmentTypes" => "compartmentType",
        "listOfSpeciesTypes" => "speciesType",
        "listOfCompartments" => "compartment",
        "listOfSpecies" => "species",
        "listOfParameters" | "listOfLocalParameters" => "parameter localParameter",
        "listOfInitialAssignments" => "initialAssignment",
        "listOfRules" => "assignmentRule rateRule algebraicRule",
        "listOfConstraints" => "constraint",
        "constraint" => "math message",
        "listOfReactions" => "reaction",
        "reaction" => "listOfReactants listOfProducts listOfModifiers kineticLaw",
        "listOfReactants" | "listOfProducts" => "speciesReference",
        "listOfModifiers" => "modifierSpeciesReference",
        "speciesReference" => "stoichiometryMath",
        "kineticLaw" => "math listOfParameters listOfLocalParameters",
        "listOfEvents" => "event",
        "event" => "trigger delay priority listOfEventAssignments",
        "listOfEventAssignments" => "eventAssignment",
        "compartment" | "species" | "parameter" | "localParameter" => "notes annotation",
        _ => "math",
    };
    if child.tag() == "math" && child.children().nth(1).is_some() {
        return Err(
            Error::at(&child.span(), "this `math` holds more than one expression").help("join them with `apply`")
        );
    }
    if allowed.split(' ').any(|tag| tag == child.tag()) {
        return Ok(());
    }
    let message = format!("SBML has no `{}` in `{}`", child.tag(), parent.tag());
    Err(Error::at(&child.span(), message).suggest(child.tag(), allowed.split(' '), ""))
}
