//! What is allowed, but is seldom meant.

use super::Study;
use super::idle_events::idle_events;
use super::thresholds::inferred_for_metric;
use crate::analysis::slips::slips;
use crate::base::Diagnostic;
use crate::base::text::{number, significant};
use crate::expr::syntax::Subscript;
use crate::expr::{Binary, Graph, Id, Node, Uses, Var};
use crate::model::{Along, Control, Drive, Instance, Model, Names, Reading};
use crate::ode::Trajectory;
use crate::scenario::{Input, Override, Target};

/// States that add up to this many count people.
const FEWEST_PEOPLE: f64 = 100.0;
/// Where states are shares or larger units, this share is less than one person on Earth.
const ONE_ON_EARTH: f64 = 1e-10;
/// A wave has returned once it has this many people, and has grown by this factor.
const WAVE: f64 = 10.0;
const REGROWTH: f64 = 100.0;
/// The states that are watched for such a wave where none is listed as infected, and the controls for a stray pin.
const MOST_WATCHED: usize = 50;
const MOST_PINS: usize = 100;
/// Points that are typed in the file are far from a run at this many times its length.
const FAR: f64 = 20.0;

/// The time and the depth of the first trough under one person from which these states return. `everyone` is the
/// whole population at the start.
fn faint_trough(run: &Trajectory, group: &[usize], everyone: f64) -> Option<(f64, f64)> {
    let curve = &run.solution.curve;
    let total = |x: &[f64]| group.iter().map(|&state| x[state]).sum::<f64>();
    let person = match total(&run.instance().initial) {
        1.0.. if everyone >= FEWEST_PEOPLE => 1.0,
        0.0 => ONE_ON_EARTH * everyone,
        // A share may stand among counts, as of mosquitoes among people.
        _ => ONE_ON_EARTH * everyone.min(1.0),
    };
    let mut was_present = false;
    let mut trough: Option<(f64, f64)> = None;
    for (t, level) in (0..curve.len()).map(|piece| (curve.span(piece).0, total(curve.node(piece)))) {
        match trough {
            _ if level <= 0.0 => {
                was_present = false;
                trough = None;
            }
            Some((_, low)) if level > WAVE * person && level > REGROWTH * low => return trough,
            _ if level < person && was_present && trough.is_none_or(|trough| level < trough.1) => {
                trough = Some((t, level))
            }
            _ => was_present |= level >= person,
        }
    }
    None
}

/// A wave that returns from less than one person is right for the equations, and unlikely in life.
pub fn faint_wave(run: &Trajectory) -> Option<String> {
    let instance = run.instance();
    let populations = || (0..instance.initial.len()).filter(|&state| instance.is_population(state));
    let everyone: f64 = populations().map(|state| instance.initial[state]).sum();
    let watch = |group: &[usize]| faint_trough(run, group, everyone);
    let infected = instance.model.listed_as_infected();
    let (name, (t, low)) = match infected.is_empty() {
        true => populations()
            .take(MOST_WATCHED)
            .find_map(|state| Some((format!("`{}` falls", instance.model.states[state].name), watch(&[state])?)))?,
        false => ("the infected fall".to_owned(), watch(&infected)?),
    };
    Some(format!(
        "a wave grows from less than one person: {name} to {} near t = {}, where a real outbreak would have died out",
        significant(low, 2),
        significant(t, 3)
    ))
}

/// Parameters that are chosen, with no control, to bring the states near an input are being fitted to it.
pub fn fit_by_misfit(model: &Model) -> Option<String> {
    let objective = model.objective.as_ref().filter(|objective| !objective.chosen.is_empty() && !objective.maximize)?;
    let compares = |&(along, node, _): &(Along, Id, Id)| {
        along == Along::Integral && model.graph.uses(node, Uses::SIGNAL) && model.graph.uses(node, Uses::STATE)
    };
    let has_no_plan = model.controls.iter().all(|control| control.pinned.is_some());
    (has_no_plan && objective.terms.iter().any(compares)).then(|| {
        "if this is a fit to data, it follows the line between the points and has no intervals; \
         `epiterm fit` uses the points themselves, from [observations] and [unknowns]"
            .into()
    })
}

/// What the files and the overrides say, but may not mean.
pub fn doubts(study: &Study) -> Vec<Diagnostic> {
    let spec = &study.catalog.spec;
    let names = &study.catalog.base.names;
    let variants = spec.layers(&study.choice.variants).unwrap_or_default();
    let overrides = variants.iter().flat_map(|layer| layer.iter()).chain(study.choice.overrides());
    let own = overrides.flat_map(|change| change.doubts.iter().cloned().chain(index_for_label(names, change)));
    // With other `where` values, the data are other rows.
    let read = study.catalog.model(&study.choice).map_or(spec.clone(), |built| built.0.spec.clone());
    read.doubts.iter().cloned().chain(own).collect()
}

/// Where labels are single letters, a mistyped one is an index, and so sets every element.
fn index_for_label(names: &Names, change: &Override) -> Option<Diagnostic> {
    let (Target::Named(key) | Target::Bound(key, _)) = &change.target else { return None };
    let is_letter = |word: &str| word.chars().count() == 1 && word.chars().all(char::is_alphabetic);
    let sets = names.families[names.find(&key.name.text)?].sets.iter().map(|&set| &names.sets[set]);
    let (Subscript { word, .. }, set) = key.subscripts.iter().zip(sets).find(|(subscript, set)| {
        let word = subscript.word.text.as_str();
        let is_index = subscript.set.is_some() || word == set.name || ["i", "j", "k"].contains(&word);
        !is_index
            && is_letter(word)
            && !set.positions.contains_key(word)
            && set.labels.iter().any(|label| is_letter(label))
    })?;
    let message = format!("`{}` is no label of `{}`, so it stands for every one", word.text, set.name);
    Some(Diagnostic::at(&word.span, message).help(format!("if that is meant, write `{} in {}`", word.text, set.name)))
}

/// The elements of an input with subscripts most likely share their fault.
const MOST_INPUTS: usize = 6;

fn far_input(instance: &Instance, written: &Input, points: &[(f64, f64)]) -> Option<String> {
    let first = points.first()?.0;
    let last = points.last()?.0;
    let rivals = written.series().map_or(&[][..], |series| &series.rivals);
    let share_inside = |[from, to]: [f64; 2]| ((to.min(instance.span()) - from.max(0.0)) / (to - from)).max(0.0);
    let own = [first, last].map(|time| time - instance.start);
    let is_outside = |[from, to]: [f64; 2]| from > instance.span() || to < 0.0;
    // Days that are misread as months or years leave most of a series outside a run that the right order fits.
    let is_better = |reach: [f64; 2]| match is_outside(own) {
        true => !is_outside(reach),
        false => first < last && share_inside(own) < 0.5 && share_inside(reach) == 1.0,
    };
    let place = format!("the points of `{}` lie from t = {} to {}", written.name.text, number(first), number(last));
    if let Some((order, _)) = rivals.iter().find(|rival| is_better(rival.1)) {
        let extent = if is_outside(own) { "all outside the run" } else { "mostly outside the run" };
        return Some(format!("{place}, {extent}; `dates = \"{order}\"` would bring them into it"));
    }
    // Points typed in the file may lie past a run that was shortened on purpose.
    let is_data = written.series().is_some() && first < last;
    let reach = if is_data { 0.0 } else { FAR * instance.span() };
    let is_far = first > instance.end + reach || last < instance.start - reach;
    let is_dated = written.series().is_some_and(|series| series.since_start);
    let advice = if is_dated { "check `date` under [time]" } else { "write dates as 2020-05-08" };
    is_far.then(|| format!("{place}, all outside the run; {advice}"))
}

fn stray_pin(instance: &Instance, control: &Control) -> Option<String> {
    let nodes = [control.pinned?, control.min, control.max];
    let [value, min, max] = nodes.map(|node| instance.first_value(node));
    let moves = nodes.iter().any(|&node| instance.model.graph.uses(node, Uses::MOTION));
    let when = if moves { " at the start" } else { "" };
    let is_outside = value < min || value > max;
    let [value, min, max] = [value, min, max].map(number);
    is_outside.then(|| format!("`{}` is pinned to {value}, outside its bounds of {min} to {max}{when}", control.name))
}

/// What is odd about a model with these numbers.
pub fn cautions(instance: &Instance) -> Vec<Diagnostic> {
    let model = &instance.model;
    let pinned_outside = model.controls.iter().take(MOST_PINS).find_map(|control| stray_pin(instance, control));
    let inputs = model.spec.inputs.iter().zip(&instance.inputs);
    let far_inputs =
        inputs.filter_map(|(written, input)| far_input(instance, written, &input.points)).take(MOST_INPUTS);
    let fleeting = model.cached(0, || FleetingEquality::of(model)).0.clone();
    let unplaced = pinned_outside.into_iter().chain(far_inputs).chain(fleeting).map(Diagnostic::new);
    slips(instance).into_iter().chain(idle_events(instance)).chain(unplaced).chain(inferred_for_metric(model)).collect()
}

/// A condition with `==` on something that moves continuously holds for an instant, which no solver lands on.
/// An event on time alone is the exception, and its condition has been rewritten by now.
struct FleetingEquality(Option<String>);

impl FleetingEquality {
    fn of(model: &Model) -> Self {
        let mut graph = Graph::default();
        let metrics = model.readings.iter().filter_map(|reading| {
            if let Reading::Along(Along::First | Along::Last, condition) = *reading { Some(condition) } else { None }
        });
        let mut conditions = graph.import(&model.graph, &metrics.collect::<Vec<_>>(), Graph::var);
        conditions.extend(model.jumps(&mut graph, Drive::Plain).iter().filter_map(|jump| jump.condition));
        let nodes = graph.reachable(&conditions);
        let is_fleeting = |id: Id| {
            let Node::Binary(Binary::Equal, a, b) = graph.node(id) else { return false };
            let moves = |var: Var| {
                var == Var::Time
                    || (b != Id::ZERO && var.state().is_some_and(|state| model.states[state].rate != Id::ZERO))
            };
            !graph.jacobian(&[a, b], Uses::TIME | Uses::STATE, |var| moves(var).then_some(0)).is_empty()
        };
        let fleeting = nodes.into_iter().any(is_fleeting);
        Self(fleeting.then(|| {
            "a condition uses `==` on something that moves continuously, so it may never be seen to \
             hold; write `>=` or `<=`, or give the event a time with `at` or `every`"
                .into()
        }))
    }
}
