//! A model as SBML level 3 version 2 (Hucka et al. 2019). States are amounts in one compartment of size 1.

mod events;
mod ids;
mod mathml;
mod omissions;

use self::ids::Ids;
use self::mathml::{Writer, apply, math, number, piecewise};
pub(crate) use self::omissions::omissions;
use super::svg::escaped;
use crate::base::text::{exact, rounded};
use crate::base::{Error, Result};
use crate::expr::{Id, Node, Uses, Var};
use crate::import::OWN_MARK;
use crate::model::{Flow, Instance};
use crate::scenario::clock::days_in;
use crate::study::{Answer, Findings};

const SECONDS_IN_A_DAY: f64 = 86_400.0;

struct Document<'a> {
    writer: Writer<'a>,
    parameters: Vec<String>,
    initial_assignments: Vec<String>,
    rules: Vec<String>,
}

pub fn not_a_model() -> Error {
    Error::input("SBML holds a model, not a result").help("write it with `epiterm show`, or from the view of the model")
}

pub fn document(answer: &Answer, title: &str) -> Result<String> {
    if !matches!(answer.result, Findings::Model) {
        return Err(not_a_model());
    }
    let instance = &*answer.instance;
    let mut ids = Ids::new(&instance.model);
    let [model, compartment, unit] = ["model", "population", "time_unit"].map(|wanted| ids.fresh(wanted));
    let writer = Writer { instance, ids, written: 0.into() };
    let mut document = Document { writer, parameters: Vec::new(), initial_assignments: Vec::new(), rules: Vec::new() };
    let species = document.species(&compartment)?;
    document.add_parameters()?;
    document.add_definitions()?;
    let reactions: Vec<String> =
        instance.model.flows.iter().map(|flow| document.reaction(flow)).collect::<Result<_>>()?;
    let events = document.events()?;
    let time_unit = days_in(&instance.model.spec.clock.unit).map(|days| {
        let seconds = exact(rounded(days * SECONDS_IN_A_DAY, 12));
        let second = format!(r#"<unit kind="second" exponent="1" scale="0" multiplier="{seconds}"/>"#);
        format!(r#"<unitDefinition id="{unit}"><listOfUnits>{second}</listOfUnits></unitDefinition>"#)
    });
    let units = time_unit.as_ref().map_or(String::new(), |_| format!(r#" timeUnits="{unit}""#));
    let compartment = format!(r#"<compartment id="{compartment}" spatialDimensions="3" size="1" constant="true"/>"#);
    let lists = [
        ("listOfUnitDefinitions", Vec::from_iter(time_unit)),
        ("listOfCompartments", vec![compartment]),
        ("listOfSpecies", species),
        ("listOfParameters", document.parameters),
        ("listOfInitialAssignments", document.initial_assignments),
        ("listOfRules", document.rules),
        ("listOfReactions", reactions),
        ("listOfEvents", events),
    ];
    Ok(format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{OWN_MARK}\n\
         <sbml xmlns=\"http://www.sbml.org/sbml/level3/version2/core\" level=\"3\" version=\"2\">\n  \
         <model id=\"{model}\" name=\"{}\"{units}>\n{}{}  </model>\n</sbml>\n",
        escaped(title),
        notes(instance),
        lists.map(|(tag, items)| list(tag, &items, 2)).concat()
    ))
}

fn notes(instance: &Instance) -> String {
    let spec = &instance.model.spec;
    let about = spec.about.iter().flat_map(|about| about.split("\n\n")).map(str::to_owned);
    let source = spec.source.iter().map(|source| format!("Source: {source}"));
    let paragraphs = about.chain(source).chain(spec.notice.clone()).chain(omissions(instance));
    let body: String = paragraphs.map(|paragraph| format!("      <p>{}</p>\n", escaped(paragraph.trim()))).collect();
    format!("    <notes><body xmlns=\"http://www.w3.org/1999/xhtml\">\n{body}    </body></notes>\n")
}

/// Nothing, if there are no items.
fn list(tag: &str, items: &[String], depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let lines: String = items.iter().map(|item| format!("{indent}  {item}\n")).collect();
    if items.is_empty() { lines } else { format!("{indent}<{tag}>\n{lines}{indent}</{tag}>\n") }
}

fn double(value: f64) -> String {
    exact(value).replace("inf", "INF")
}

impl Document<'_> {
    /// The `id` of a name, and a `name` where there is more to say.
    fn identity(&self, name: &str, family: Option<usize>) -> String {
        let id = self.writer.ids.of(name);
        let about = family.and_then(|family| self.writer.instance.model.names.families[family].notes.about.as_deref());
        let words: Vec<&str> = (id != name).then_some(name).into_iter().chain(about).collect();
        if words.is_empty() {
            format!(r#"id="{id}""#)
        } else {
            format!(r#"id="{id}" name="{}""#, escaped(&words.join(": ")))
        }
    }

    /// A value that follows named parameters does so in SBML too.
    fn add_initial_assignment(&mut self, name: &str, value: Id) -> Result<()> {
        let model = &self.writer.instance.model;
        if model.graph.variables(&[value], Uses::PARAMETER).iter().any(|var| model.slots[var.index()].element.is_some())
        {
            let id = self.writer.ids.of(name);
            let value = math(&self.writer.spelled_out(value)?);
            self.initial_assignments.push(format!(r#"<initialAssignment symbol="{id}">{value}</initialAssignment>"#));
        }
        Ok(())
    }

    fn species(&mut self, compartment: &str) -> Result<Vec<String>> {
        let instance = self.writer.instance;
        let mut species = Vec::new();
        for (state, &initial) in instance.model.states.iter().zip(&instance.initial) {
            species.push(format!(
                "<species {} compartment=\"{compartment}\" initialAmount=\"{}\" hasOnlySubstanceUnits=\"true\" \
                 boundaryCondition=\"false\" constant=\"false\"/>",
                self.identity(&state.name, Some(state.family)),
                double(initial)
            ));
            self.add_initial_assignment(&state.name, state.initial)?;
            if !state.has_flows {
                let rate = math(&self.writer.value(state.rate)?);
                self.rules
                    .push(format!(r#"<rateRule variable="{}">{rate}</rateRule>"#, self.writer.ids.of(&state.name)));
            }
        }
        Ok(species)
    }

    fn add_parameters(&mut self) -> Result<()> {
        let instance = self.writer.instance;
        for (slot, family, element) in instance.model.parameters() {
            let name = instance.model.names.element_name(family, element);
            let identity = self.identity(&name, Some(family));
            let value = double(instance.values[slot]);
            self.parameters.push(format!(r#"<parameter {identity} value="{value}" constant="true"/>"#));
            self.add_initial_assignment(&name, instance.model.slots[slot].definition)?;
        }
        Ok(())
    }

    fn add_rule(&mut self, name: &str, family: Option<usize>, value: &str) {
        self.parameters.push(format!(r#"<parameter {} constant="false"/>"#, self.identity(name, family)));
        let id = self.writer.ids.of(name);
        self.rules.push(format!(r#"<assignmentRule variable="{id}">{}</assignmentRule>"#, math(value)));
    }

    /// Inputs and controls are definitions too.
    fn add_definitions(&mut self) -> Result<()> {
        let instance = self.writer.instance;
        let model = &instance.model;
        for (written, input) in model.spec.inputs.iter().zip(&instance.inputs) {
            let value = self.interpolation(&input.points, written.linear);
            self.add_rule(&written.name.text, model.names.find(&written.family.name.text), &value);
        }
        for control in &model.controls {
            self.add_rule(&control.name, Some(control.family), &self.writer.spelled_out(control.plain())?);
        }
        for definition in &model.definitions {
            self.add_rule(&definition.name, None, &self.writer.spelled_out(definition.value)?);
        }
        Ok(())
    }

    /// By halves, so that a long series is neither deep nor slow to look up.
    fn interpolation(&self, points: &[(f64, f64)], is_linear: bool) -> String {
        let now = self.writer.time();
        let stretch = |(at, &(from, value)): (usize, &(f64, f64))| match points.get(at + 1).filter(|_| is_linear) {
            Some(&(to, next)) => {
                let rise =
                    apply("times", &[&number((next - value) / (to - from)), &apply("minus", &[&now, &number(from)])]);
                (from, apply("plus", &[&number(value), &rise]))
            }
            None => (from, number(value)),
        };
        let before = points.first().filter(|_| is_linear).map(|first| (f64::NEG_INFINITY, number(first.1)));
        by_halves(&before.into_iter().chain(points.iter().enumerate().map(stretch)).collect::<Vec<_>>(), &now)
    }

    fn reaction(&mut self, flow: &Flow) -> Result<String> {
        let model = &self.writer.instance.model;
        let id = self.writer.ids.fresh(&model.flow_name(flow).replace("->", "to").replace(" + ", " "));
        let species = |state: usize| self.writer.ids.of(&model.states[state].name);
        // A catalyst that has a derivative may only be a modifier.
        let side = |tag: &str, ends: &[(usize, f64)]| {
            let reference = |&(state, count): &(usize, f64)| {
                format!(
                    r#"<speciesReference species="{}" stoichiometry="{}" constant="true"/>"#,
                    species(state),
                    double(count)
                )
            };
            list(tag, &ends.iter().filter(|end| model.states[end.0].has_flows).map(reference).collect::<Vec<_>>(), 4)
        };
        let is_end = |state: usize| {
            model.states[state].has_flows && flow.takes.iter().chain(&flow.gives).any(|end| end.0 == state)
        };
        // A condition is spelled out even where it has a name.
        let is_spelled_out =
            |node: Id| !self.writer.ids.definitions.contains_key(&node) || mathml::is_condition(model.graph.node(node));
        let read = model.graph.reachable_through(&[flow.rate], is_spelled_out).into_iter();
        let states = read.filter_map(|node| {
            if let Node::Var(Var::State(at)) = model.graph.node(node) { Some(at as usize) } else { None }
        });
        let modifier = |state: usize| format!(r#"<modifierSpeciesReference species="{}"/>"#, species(state));
        let modifiers: Vec<String> = states.filter(|&state| !is_end(state)).map(modifier).collect();
        Ok(format!(
            "<reaction id=\"{id}\" reversible=\"false\">\n{}{}{}        <kineticLaw>{}</kineticLaw>\n      </reaction>",
            side("listOfReactants", &flow.takes),
            side("listOfProducts", &flow.gives),
            list("listOfModifiers", &modifiers, 4),
            math(&self.writer.value(flow.rate)?)
        ))
    }
}

/// Each stretch is the time from which it holds, and its value.
fn by_halves(stretches: &[(f64, String)], now: &str) -> String {
    match stretches.split_at(stretches.len() / 2) {
        ([], []) => number(f64::NAN),
        ([], [only, ..]) => only.1.clone(),
        (early, late) => {
            piecewise([[by_halves(early, now), apply("lt", &[now, &number(late[0].0)])]], &by_halves(late, now))
        }
    }
}
