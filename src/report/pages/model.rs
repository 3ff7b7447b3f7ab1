//! The pages about the model itself: what it is, its equations, its derivation, its dimensions and its checks.

use super::{Look, strong};
use crate::analysis::groups::{self, Scaling};
use crate::base::text::{number, plural, significant, some_of};
use crate::control::derivation::{compare_written, derive};
use crate::expr::Id;
use crate::expr::syntax::Statement;
use crate::model::{Instance, Role};
use crate::report::*;
use crate::scenario::{Spec, Trigger};
use crate::study::Verdict;

pub const NAMES: [&str; 3] = ["about", "equations", "derivation"];
/// A network's thousands of like lines would say nothing more.
const MOST_LINES: usize = 40;

pub fn page(instance: &Instance, name: &str) -> Page {
    match name {
        "equations" => equations(instance),
        "derivation" => derivation(instance),
        _ => about(instance),
    }
}

fn section(title: &str, lines: impl IntoIterator<Item = Line>) -> Option<Block> {
    let lines: Vec<Line> = [strong(title)].into_iter().chain(lines).collect();
    (lines.len() > 1).then_some(Block::Code(lines))
}

fn equation(left: impl AsRef<str>, right: impl AsRef<str>) -> Line {
    Line::new(left, Ink::Accent).and(" ").and(right.as_ref().split_whitespace().collect::<Vec<_>>().join(" "))
}

fn about(instance: &Instance) -> Page {
    let (model, spec) = (&instance.model, &instance.model.spec);
    let heading =
        spec.title.iter().map(strong).chain(spec.source.iter().map(|source| Line::from(format!("Source: {source}"))));
    let paragraphs = spec
        .about
        .iter()
        .flat_map(|about| about.split("\n\n"))
        .map(|paragraph| Block::text(paragraph.split_whitespace().collect::<Vec<_>>().join(" ")));
    let date = spec.clock.date.map_or(String::new(), |date| format!(", starting on {date}"));
    let size = format!(
        "{} from {} to {} ({}){date}.",
        plural(model.states.len(), "state"),
        number(instance.start),
        number(instance.end),
        spec.clock.unit
    );
    let described = |name: &String, about: &Option<String>| equation(name, about.as_deref().unwrap_or_default());
    let lists = [
        section("Variants", spec.variants.iter().map(|variant| described(&variant.name, &variant.about))),
        section("Sweeps", spec.sweeps.iter().map(|sweep| described(&sweep.name, &sweep.about))),
    ];
    let values = [Block::text(size), Block::Table(values_table(instance, 9).trimmed())];
    Page::of(
        [Block::Text(heading.collect())].into_iter().chain(paragraphs).chain(values).chain(lists.into_iter().flatten()),
    )
}

/// Parameters and initial values. A family with more than `most` elements is one row.
pub fn values_table(instance: &Instance, most: usize) -> Table {
    let model = &instance.model;
    let mut elements: Vec<(usize, u64, f64)> = model
        .slots
        .iter()
        .zip(&instance.values)
        .filter_map(|(slot, &value)| slot.element.map(|(family, element)| (family, element, value)))
        .collect();
    elements.extend(
        model
            .states
            .iter()
            .zip(&instance.initial)
            .enumerate()
            .map(|(at, (state, &value))| (state.family, (at - model.names.families[state.family].first) as u64, value)),
    );
    elements.sort_by_key(|element| (element.0, element.1));
    let mut rows = Vec::new();
    for same in elements.chunk_by(|a, b| a.0 == b.0) {
        let (family, entry) = (same[0].0, &model.names.families[same[0].0]);
        let role = if entry.role == Role::State { "initial" } else { "parameter" };
        let notes = [entry.notes.unit.as_ref().map(|unit| unit.value.clone()), entry.notes.about.clone()]
            .map(Option::unwrap_or_default);
        let mut row = |name: String, value: Cell| {
            rows.push(vec![Cell::text(name), Cell::text(role), value, Cell::text(&notes[0]), Cell::text(&notes[1])])
        };
        if same.len() > most {
            let [low, high] =
                [f64::min, f64::max].map(|pick| same.iter().map(|element| element.2).reduce(pick).unwrap_or(0.0));
            row(
                model.names.signature(family),
                Cell::Shown(low, format!("{} to {}", significant(low, 3), significant(high, 3))),
            );
        } else {
            same.iter()
                .for_each(|&(_, element, value)| row(model.names.element_name(family, element), Cell::number(value)));
        }
    }
    Table::new([("name", 0), ("role", 3), ("value", 0), ("unit", 2), ("about", 1)], rows)
}

fn equations(instance: &Instance) -> Page {
    let (model, spec, definitions) = (&instance.model, &instance.model.spec, instance.model.definition_names());
    let print = |node: Id| instance.print(&model.graph, node, &definitions);
    let written = spec.equations.iter().take(10 * MOST_LINES).map(|statement| match statement {
        Statement::Definition(key, value) => equation(format!("{} =", key.span.text()), value.span.text()),
        Statement::Derivative(key, rate) => equation(
            format!("{}{}' =", key.name.text, key.span.text().find('[').map_or("", |at| &key.span.text()[at..])),
            rate.span.text(),
        ),
        Statement::Flow { span, rate, .. } => equation(format!("{} :", span.text()), rate.span.text()),
    });
    let is_plain = model.flows.is_empty() && spec.sets.is_empty();
    let rates = model
        .states
        .iter()
        .take(if is_plain { 0 } else { MOST_LINES })
        .map(|state| equation(format!("{}' =", state.name), print(state.rate)));
    let more = model
        .states
        .len()
        .checked_sub(MOST_LINES + 1)
        .filter(|_| !is_plain)
        .map(|more| Line::from(format!("and {} more", more + 1)));
    let control = |control: &crate::model::Control| match control.pinned {
        Some(pinned) => equation(&control.name, format!("is pinned to {}", print(pinned))),
        None => equation(&control.name, format!("from {} to {}", print(control.min), print(control.max))),
    };
    let event = |event: &crate::scenario::Event| {
        let word = match event.trigger {
            Trigger::At(_) => "at",
            Trigger::Every(_) => "every",
            Trigger::When(_) => "when",
        };
        let sets = event.set.iter().map(|set| format!("{} = {}", set.key.span.text(), set.value.span().text()));
        equation(format!("{word} {}:", event.span.text().trim_matches('"')), some_of(sets, 12))
    };
    let objective = spec.objective.iter().flat_map(|objective| {
        let limits = objective.subject_to.iter().map(|limit| equation("subject to", limit.span.text()));
        let chosen = objective.choose.iter().map(|(key, [low, high])| {
            equation("choosing", format!("{} from {} to {}", key.span.text(), low.span.text(), high.span.text()))
        });
        [equation(if objective.maximize { "maximize" } else { "minimize" }, objective.value.span.text())]
            .into_iter()
            .chain(limits)
            .chain(chosen)
    });
    let sections = [
        section("Equations", written),
        section("As differential equations", rates.chain(more)),
        section("Events", spec.events.iter().map(event)),
        section("Controls", model.controls.iter().take(MOST_LINES).map(control)),
        section("Objective", objective),
    ];
    Page::of(sections.into_iter().flatten())
}

fn derivation(instance: &Instance) -> Page {
    let derived = match derive(instance, MOST_LINES) {
        Ok(derived) => derived,
        Err(error) => return Page::saying(format!("No costates: {}. {}", error.summary(), error.advice())),
    };
    let objective = instance.model.objective.as_ref();
    let sense = if objective.is_some_and(|objective| objective.maximize) { "maximised" } else { "minimised" };
    let finals: Vec<Line> = derived
        .costates
        .iter()
        .filter(|costate| costate[2] != "0")
        .map(|[name, _, last]| equation(format!("{name} ="), last))
        .collect();
    let heading = format!("Costates, which end at 0{}", if finals.is_empty() { "" } else { " unless listed below" });
    let differing =
        compare_written(instance).unwrap_or_default().into_iter().map(|warning| Line::new(warning.message, Ink::Warn));
    let limited = objective
        .is_some_and(|objective| !objective.constraints.is_empty())
        .then(|| Block::text("Each limit that binds adds its price times its excess, to H or to the final cost; that is not written here."));
    let sections = [
        section(&format!("Hamiltonian, {sense} over the controls"), [equation("H =", &derived.hamiltonian)]),
        section(&heading, derived.costates.iter().map(|[name, rate, _]| equation(format!("{name}' ="), rate))),
        section("At the end", finals),
        section("Control law", derived.laws.iter().map(|(name, law)| Line::new(name, Ink::Accent).and(" ").and(law))),
        section("Against the file's own costates", differing),
        limited,
    ];
    Page::of(sections.into_iter().flatten())
}

pub fn groups_table(instance: &Instance, scaling: &Scaling) -> Table {
    let row = |(index, group): (usize, &groups::Product)| {
        let value = groups::value(instance, group).map_or(Cell::Empty, |[low, high]| {
            if low == high {
                Cell::number(low)
            } else {
                Cell::Shown(low, format!("{} to {}", significant(low, 4), significant(high, 4)))
            }
        });
        vec![Cell::text(format!("Pi{}", index + 1)), Cell::text(groups::describe(instance, None, group)), value]
    };
    Table::new([("group", 0), ("is", 0), ("value", 0)], scaling.groups.iter().enumerate().map(row))
}

pub fn dimensions(instance: &Instance, scaling: &Scaling) -> Page {
    let families = &instance.model.names.families;
    let named = |list: &[usize]| some_of(list.iter().map(|&family| &families[family].name), 20);
    let facts = scaling.dimensions.of.iter().zip(families).filter_map(|(dimension, family)| {
        Some((family.name.clone(), Line::from(dimension.as_ref()?.describe(instance))))
    });
    let assumed = (!scaling.dimensions.assumed.is_empty())
        .then(|| format!(" Nothing settles {}: taken as pure numbers.", named(&scaling.dimensions.assumed)));
    let scales = if scaling.scales.is_empty() {
        "No parameter has a dimension to scale by".into()
    } else {
        format!("Scaled by {}", named(&scaling.scales))
    };
    let summary = format!(
        "{scales}, the parameters form {}.{}",
        plural(scaling.groups.len(), "dimensionless group"),
        assumed.unwrap_or_default()
    );
    let variables = scaling
        .variables
        .iter()
        .filter_map(|(name, product)| Some((name, groups::describe(instance, Some(name), product.as_ref()?))))
        .filter(|(name, scaled)| *name != scaled);
    let renamed: Vec<String> = variables.map(|(name, scaled)| format!("{name} for {scaled}")).collect();
    let heading = if renamed.is_empty() {
        "Scaled equations".into()
    } else {
        format!("Scaled equations, writing {}", renamed.join(", "))
    };
    let blocks = [Block::Facts(facts.collect()), Block::text(summary)]
        .into_iter()
        .chain((!scaling.groups.is_empty()).then(|| Block::Table(groups_table(instance, scaling))));
    Page::of(blocks.chain(section(&heading, scaling.equations.iter().map(Line::from))))
}

pub fn verdict_table(spec: &Spec, verdicts: &[Verdict]) -> Table {
    let row = |(check, verdict): (&crate::scenario::Check, &Verdict)| {
        let mark = if verdict.holds { Cell::Text("ok".into(), Ink::Good) } else { Cell::Text("MISS".into(), Ink::Bad) };
        let [expected, computed] =
            [check.expect, verdict.computed].map(|value| Cell::shown(value, |value| significant(value, 8)));
        let (printed, note) =
            (check.printed.clone().map_or(Cell::Empty, Cell::text), verdict.error.as_ref().or(check.note.as_ref()));
        vec![
            mark,
            Cell::text(check.value.span.text()),
            Cell::text(&verdict.settings),
            printed,
            expected,
            computed,
            Cell::text(note.cloned().unwrap_or_default()),
        ]
    };
    Table::new(
        [("result", 0), ("value", 0), ("settings", 1), ("printed", 0), ("expected", 0), ("computed", 0), ("note", 2)],
        spec.checks.iter().zip(verdicts).map(row),
    )
}

pub fn checks(instance: &Instance, verdicts: &[Verdict], look: &Look) -> Page {
    let (spec, focus) = (&instance.model.spec, look.focus_among(verdicts.len()));
    if verdicts.is_empty() {
        return Page::saying(
            "This scenario has no checks. Add [[checks]] with a `value`, such as \"peak(I)\", and what you `expect`.",
        );
    }
    let held = verdicts.iter().filter(|verdict| verdict.holds).count();
    let summary = Line::new(
        format!("{held} of {} hold.", plural(verdicts.len(), "check")),
        if held == verdicts.len() { Ink::Good } else { Ink::Bad },
    );
    let detail = focus.map(|at| {
        let parts = [Some(&verdicts[at].settings), verdicts[at].error.as_ref(), spec.checks[at].note.as_ref()]
            .into_iter()
            .flatten()
            .filter(|part| !part.is_empty());
        Block::text(
            parts
                .fold(Line::new(spec.checks[at].value.span.text(), Ink::Accent), |line, part| line.and(". ").and(part)),
        )
    });
    let table = Block::Table(verdict_table(spec, verdicts).trimmed().focused(focus));
    Page::of([table].into_iter().chain(detail).chain([Block::text(summary)])).choosing(verdicts.len())
}
