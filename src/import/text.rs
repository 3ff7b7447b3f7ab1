//! A draft as the text of a scenario, laid out for a person to edit.

use toml_edit::{Key, Value};

use super::draft::{Draft, Event, Quantity, Role, Side};
use super::math::{Math, too_large};
use crate::base::text::{exact, printable};
use crate::base::{Result, limits};

/// Longer lines are broken where that is allowed.
const WIDTH: usize = 110;

pub fn write(draft: &Draft) -> Result<String> {
    let entries = |is_wanted: fn(&Quantity) -> bool| draft.quantities.iter().filter(move |q| is_wanted(q)).map(entry);
    let time = [
        (draft.start != 0.0).then(|| format!("start = {}", number(draft.start))),
        Some(format!("end = {}", number(draft.end))),
        Some(format!("unit = {}", quoted(&draft.time_unit))),
    ];
    let solver = draft.solver.iter().map(|(method, step)| format!("method = \"{method}\"\nstep = {}", number(*step)));
    let mut tables = vec![
        heading(draft),
        table("[time]", time.into_iter().flatten()),
        table("[parameters]", entries(|quantity| matches!(quantity.role, Role::Parameter))),
        table("[states]", entries(Quantity::is_state)),
        table("[model]", model(draft)),
    ];
    tables.extend(draft.events.iter().map(|one| table("[[events]]", event(one))));
    for (name, set) in &draft.variants {
        let set = set.iter().map(|(name, value)| format!("{} = {}", Key::new(name), number(*value)));
        tables.push(table(&format!("[variants.{}]", Key::new(name)), [format!("set = {}", braces(set))]));
    }
    tables.push(table("[solver]", solver));
    tables.push(table("[plot]", list("show", shown(draft))));
    tables.retain(|table| !table.is_empty());
    let text = tables.join("\n\n") + "\n";
    if text.len() as u64 > limits::SCENARIO_BYTES { Err(too_large(&draft.span)) } else { Ok(text) }
}

fn heading(draft: &Draft) -> String {
    let doubts = draft.doubts.iter().map(|doubt| {
        let line = doubt.span.as_ref().map_or(1, |span| span.line());
        format!("Line {line} of the original: {}.", doubt.message)
    });
    let remarks = draft.remarks.iter().cloned().chain(doubts).map(|remark| wrapped(&comment(&remark), "\n# "));
    let mut lines: Vec<String> = remarks.map(|remark| format!("# {remark}")).collect();
    lines.extend(draft.title.iter().map(|title| format!("title = {}", quoted(title))));
    lines.push(format!("source = {}", quoted(&draft.source)));
    if let Some(about) = &draft.about {
        let escaped = |paragraph: &str| printable(paragraph).replace('\\', "\\\\").replace('"', "\\\"");
        let paragraphs: Vec<String> = about.split("\n\n").map(|paragraph| wrapped(&escaped(paragraph), "\n")).collect();
        lines.push(format!("about = \"\"\"\n{}\n\"\"\"", paragraphs.join("\n\n")));
    }
    lines.join("\n")
}

fn shown(draft: &Draft) -> Vec<&str> {
    let is_curve = |quantity: &&Quantity| !matches!(quantity.role, Role::Parameter);
    let curves: rustc_hash::FxHashSet<&str> = draft.quantities.iter().filter(is_curve).map(|q| &*q.name).collect();
    let shown: Vec<&str> = draft.shown.iter().map(String::as_str).filter(|name| curves.contains(name)).collect();
    let states = draft.quantities.iter().filter(|quantity| quantity.is_state()).map(|state| state.name.as_str());
    if states.eq(shown.iter().copied()) { Vec::new() } else { shown }
}

fn model(draft: &Draft) -> Vec<String> {
    let is_signed = |quantity: &&Quantity| matches!(quantity.role, Role::State { is_population: false, .. });
    let signed = draft.quantities.iter().filter(is_signed).map(|state| state.name.as_str()).collect();
    let mut definitions = Vec::new();
    let mut derivatives = Vec::new();
    let mut paragraphs = Vec::new();
    for Quantity { name, role, value, about, unit, flows, .. } in &draft.quantities {
        let definition = || {
            let notes: Vec<&str> = about.iter().chain(unit).map(String::as_str).collect();
            let remark =
                if notes.is_empty() { String::new() } else { format!("  # {}", comment(&notes.join(", in "))) };
            statement(format!("{name} = {value}")) + &remark
        };
        let flows = flows.iter().map(|flow| {
            let arrow = format!("{} -> {}", side(&flow.from), side(&flow.to));
            statement(format!("{} : {}", arrow.trim(), flow.rate))
        });
        match role {
            Role::State { derivative: Some(rate), .. } => derivatives.push(statement(format!("{name}' = {rate}"))),
            Role::State { .. } | Role::Parameter => {}
            _ if flows.len() == 0 => definitions.push(definition()),
            _ => paragraphs.push([definition()].into_iter().chain(flows).collect::<Vec<_>>().join("\n")),
        }
    }
    paragraphs.insert(0, definitions.join("\n"));
    paragraphs.push(derivatives.join("\n"));
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    list("signed", signed)
        .into_iter()
        .chain([format!("equations = \"\"\"\n{}\n\"\"\"", paragraphs.join("\n\n"))])
        .collect()
}

fn side(side: &Side) -> String {
    let end =
        |(count, name): &(f64, String)| if *count == 1.0 { name.clone() } else { format!("{} {name}", exact(*count)) };
    side.0.iter().map(end).collect::<Vec<_>>().join(" + ")
}

fn event(event: &Event) -> Vec<String> {
    let assignments = event.set.iter().map(|(name, math)| format!("{name} = {}", value(math)));
    let set = format!("set = {}", braces(assignments.clone()));
    let mut lines: Vec<String> = event.about.iter().map(|about| format!("about = {}", quoted(about))).collect();
    lines.extend(event.when.iter().map(|when| format!("when = \"{when}\"")));
    if set.len() <= WIDTH {
        lines.push(set);
    } else {
        lines.extend(assignments.map(|assignment| format!("set.{assignment}")));
    }
    lines
}

fn entry(quantity: &Quantity) -> String {
    let notes = [("unit", &quantity.unit), ("about", &quantity.about)];
    let notes = notes.into_iter().filter_map(|(key, text)| Some(format!("{key} = {}", quoted(text.as_ref()?))));
    let fields: Vec<String> = [format!("value = {}", value(&quantity.value))].into_iter().chain(notes).collect();
    let written = if fields.len() == 1 { value(&quantity.value) } else { braces(fields) };
    format!("{} = {written}", quantity.name)
}

fn value(math: &Math) -> String {
    math.as_number().filter(|value| value.is_finite()).map_or_else(|| format!("\"{math}\""), number)
}

fn number(value: f64) -> String {
    exact(value + 0.0)
}

fn table(header: &str, lines: impl IntoIterator<Item = String>) -> String {
    let lines: Vec<String> = lines.into_iter().collect();
    if lines.is_empty() { String::new() } else { format!("{header}\n{}", lines.join("\n")) }
}

fn braces(fields: impl IntoIterator<Item = String>) -> String {
    format!("{{ {} }}", fields.into_iter().collect::<Vec<_>>().join(", "))
}

fn list(key: &str, names: Vec<&str>) -> Option<String> {
    (!names.is_empty()).then(|| wrapped(&format!("{key} = [\"{}\"]", names.join("\", \"")), "\n    "))
}

fn quoted(text: &str) -> String {
    Value::from(printable(text).as_ref()).to_string()
}

/// Text that can neither end the string that holds it nor escape in it.
fn comment(text: &str) -> String {
    printable(text).replace('"', "'").replace('\\', "/")
}

/// A statement may be broken before a `+`.
fn statement(line: String) -> String {
    let (head, terms) = line.split_at(line.find([':', '=']).unwrap_or(0));
    format!("{head}{}", broken(terms.split(" + "), " + ", "\n    + "))
}

fn wrapped(text: &str, line_break: &str) -> String {
    broken(text.split_whitespace(), " ", line_break)
}

fn broken<'a>(mut pieces: impl Iterator<Item = &'a str>, gap: &str, line_break: &str) -> String {
    let mut text = pieces.next().unwrap_or_default().to_owned();
    let mut length = text.len();
    for piece in pieces {
        let fits = length + gap.len() + piece.len() <= WIDTH;
        length = piece.len() + if fits { length + gap.len() } else { line_break.len() };
        text.extend([if fits { gap } else { line_break }, piece]);
    }
    text
}
