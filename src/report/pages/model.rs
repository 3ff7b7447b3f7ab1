//! The pages about the model itself: what it is, its equations and its derivation.

use super::strong;
use crate::base::text::{number, plural, significant, some_of};
use crate::control::derivation::compare_written;
use crate::control::subscripted::derive_briefly;
use crate::expr::Id;
use crate::expr::syntax::{Expr, Kind, Statement};
use crate::model::{Control, Instance, Role};
use crate::numerics::vector::extent;
use crate::report::*;
use crate::scenario::{Event, Observation, Trigger, UnknownEntry};

/// A network's thousands of like lines would say nothing more.
const MOST_LINES: usize = 40;

pub fn section(title: &str, lines: impl IntoIterator<Item = Line>) -> Option<Block> {
    let lines: Vec<Line> = [strong(title)].into_iter().chain(lines).collect();
    (lines.len() > 1).then_some(Block::Code(lines))
}

fn equation(left: impl AsRef<str>, right: impl AsRef<str>) -> Line {
    Line::new(left, Ink::Accent).and(" ").and(right.as_ref().split_whitespace().collect::<Vec<_>>().join(" "))
}

pub fn about(instance: &Instance) -> Page {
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
    let mut elements: Vec<(usize, u64, f64)> =
        model.parameters().map(|(slot, family, element)| (family, element, instance.values[slot])).collect();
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
        let is_solved =
            model.implicit.iter().any(|one| model.slots[one.slot].element.is_some_and(|own| own.0 == family));
        let role = if is_solved { "solved for" } else { role };
        let mut row = |name: String, value: Cell| {
            rows.push(vec![Cell::text(name), Cell::text(role), value, Cell::text(&notes[0]), Cell::text(&notes[1])])
        };
        if same.len() > most {
            let [low, high] = extent(same.iter().map(|element| element.2));
            let range = Cell::Shown(low, format!("{} to {}", significant(low, 3), significant(high, 3)));
            row(model.names.signature(family), if low == high { Cell::number(low) } else { range });
        } else {
            same.iter()
                .for_each(|&(_, element, value)| row(model.names.element_name(family, element), Cell::number(value)));
        }
    }
    Table::new([("name", 0), ("role", 3), ("value", 0), ("unit", 2), ("about", 1)], rows)
}

fn unknown(entry: &UnknownEntry) -> Line {
    let list = |values: &[Expr]| {
        let shown =
            |value: &Expr| if let Kind::Number(plain) = value.kind { number(plain) } else { value.span.text().into() };
        values.iter().map(shown).collect::<Vec<_>>().join(", ")
    };
    let parts = [
        entry.prior.as_ref().map(|(law, arguments)| format!("{}({})", law.name(), list(arguments))),
        entry.range.as_ref().map(|ends| format!("from {} to {}", list(&ends[..1]), list(&ends[1..]))),
        (!entry.values.is_empty()).then(|| format!("one of {}", list(&entry.values))),
    ];
    let name = if entry.key.subscripts.is_empty() { &entry.key.name.text } else { entry.key.span.text() };
    equation(name, parts.into_iter().flatten().collect::<Vec<_>>().join(" "))
}

fn observation(stream: &Observation) -> Line {
    let measurement = &stream.measurement;
    let kind = if measurement.is_count { "counts" } else { "measures" };
    let expected = measurement.expected.span.text();
    equation(&stream.data.name.text, format!("{kind} {expected}, with {} noise", measurement.noise.name()))
}

pub fn equations(instance: &Instance) -> Page {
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
    let control = |control: &Control| match control.pinned {
        Some(pinned) => equation(&control.name, format!("is pinned to {}", print(pinned))),
        None => equation(&control.name, format!("from {} to {}", print(control.min), print(control.max))),
    };
    let event = |event: &Event| {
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
    let solved = model.implicit.iter().take(MOST_LINES).map(|one| {
        let value =
            format!("{} = {},", model.slot_name(one.slot).unwrap_or_default(), number(instance.values[one.slot]));
        equation(value, format!("so that {}", one.span.text()))
    });
    let sections = [
        section("Equations", written),
        section("Solved for", solved),
        section("As differential equations", rates.chain(more)),
        section("Events", spec.events.iter().map(event)),
        section("Controls", model.controls.iter().take(MOST_LINES).map(control)),
        section("Objective", objective),
        section("Unknowns", spec.unknowns.iter().take(MOST_LINES).map(unknown)),
        section("Observations", spec.observations.iter().take(MOST_LINES).map(observation)),
    ];
    Page::of(sections.into_iter().flatten())
}

pub fn derivation(instance: &Instance) -> Page {
    let derived = match derive_briefly(instance, MOST_LINES) {
        Ok(derived) => derived,
        Err(error) => return Page::saying(format!("No costates: {}", error.in_brief())),
    };
    let sense = if instance.model.maximizes() { "maximised" } else { "minimised" };
    let finals: Vec<Line> = derived
        .costates
        .iter()
        .filter(|costate| costate[2] != "0")
        .map(|[name, _, last]| equation(format!("{name} ="), last))
        .collect();
    let heading = format!("Costates, which end at 0{}", if finals.is_empty() { "" } else { " unless listed below" });
    let differing =
        compare_written(instance).unwrap_or_default().into_iter().map(|warning| Line::new(warning.message, Ink::Warn));
    let limited = (!instance.model.constraints().is_empty()).then(|| {
        Block::text(
            "Each limit that binds adds its price times its excess, to H or to the \
             final cost; that is not written here.",
        )
    });
    let sections = [
        section(&format!("Hamiltonian, {sense} over the controls"), [equation("H =", &derived.hamiltonian)]),
        section(&heading, derived.costates.iter().map(|[name, rate, _]| equation(format!("{name}' ="), rate))),
        (derived.left_out > 0).then(|| Block::text(format!("and {} more", derived.left_out))),
        section("At the end", finals),
        section(
            "Control law",
            derived.laws.iter().map(|(name, law)| Line::new(name, Ink::Accent).and(format!(" {law}"))),
        ),
        section("Against the file's own costates", differing),
        limited,
    ];
    Page::of(sections.into_iter().flatten())
}
