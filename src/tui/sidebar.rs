//! The two side panes: the scenarios with their variants, and the numbers to tune.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use super::app::{App, Pane};
use super::knobs::{Knob, is_about};
use crate::base::text::significant;
use crate::model::Role;
use crate::report::draw::window;
use crate::report::{Ink, Line};

const SLIDER: usize = 7;
/// The percentage of the height that the scenarios have while they have the keys, and otherwise.
const SCENARIO_SHARES: [u16; 2] = [62, 36];
/// A pane with more rows than this gives some to the selected number's description.
const SHORT_PANE: usize = 7;
const DESCRIPTION_ROWS: usize = 2;

pub fn draw(frame: &mut Frame<'_>, app: &App, area: Rect) {
    let share = SCENARIO_SHARES[usize::from(app.pane != Pane::Scenarios)];
    let [top, bottom] = Layout::vertical([Constraint::Percentage(share), Constraint::Fill(1)]).areas(area);
    let title = |name: &str, filter: &str| {
        Line::new(name, Ink::Strong).and(if filter.is_empty() { String::new() } else { format!(" /{filter}") })
    };
    let block = app.theme.frame(&title("Scenarios", &app.library.filter), app.pane == Pane::Scenarios);
    app.theme.pane(frame, block, top, |size| scenarios(app, size));
    let block = app.theme.frame(&title("Parameters", &app.knob_filter), app.pane == Pane::Knobs);
    app.theme.pane(frame, block, bottom, |size| knobs(app, size));
}

/// The selected row is in reverse in the pane that has the keys, and bold in the other.
fn windowed(mut lines: Vec<Line>, selected: usize, focused: bool, [width, height]: [usize; 2]) -> Vec<Line> {
    if let Some(line) = lines.get_mut(selected) {
        *line = line.clone().fitted(width).inked(if focused { Ink::Selected } else { Ink::Strong });
    }
    lines.drain(window(lines.len(), height, selected)).collect()
}

fn scenarios(app: &App, size: [usize; 2]) -> Vec<Line> {
    let library = &app.library;
    let mut lines = Vec::new();
    // The filter may hide the open scenario, and then no row is selected.
    let mut selected = usize::MAX;
    let mut topic = None;
    for index in library.matching() {
        let entry = &library.entries[index];
        lines.extend((topic.replace(&entry.topic) != Some(&entry.topic)).then(|| Line::new(&entry.topic, Ink::Accent)));
        let is_open = index == library.selected;
        selected = if is_open { lines.len() } else { selected };
        lines.push(Line::from(format!("{} {}", if is_open { '▸' } else { ' ' }, entry.origin.name())));
        for variant in app.catalog.iter().filter(|_| is_open).flat_map(|catalog| &catalog.spec.variants) {
            let is_active = app.variants.iter().any(|active| active.value == variant.name);
            selected = if is_active { lines.len() } else { selected };
            lines.push(Line::from(format!("  {} {}", if is_active { '●' } else { '·' }, variant.name)));
        }
    }
    if lines.is_empty() {
        vec!["Nothing matches; Esc clears.".into()]
    } else {
        windowed(lines, selected, app.pane == Pane::Scenarios, size)
    }
}

pub fn is_changed(app: &App, knob: &Knob) -> bool {
    app.changes.iter().any(|change| is_about(&change.name, &knob.key) || is_about(&knob.key, &change.name))
}

pub fn value(knob: &Knob) -> String {
    knob.value.map_or(String::new(), |value| if knob.is_free { "free".into() } else { significant(value, 4) })
}

pub fn slider(knob: &Knob) -> Line {
    let Some((value, [low, high])) = knob.value.zip(knob.range) else { return Line::default() };
    let at = (((value - low) / (high - low)).clamp(0.0, 1.0) * (SLIDER - 1) as f64).round() as usize;
    Line::new("─".repeat(at), Ink::Faint).with("●", Ink::Accent).with("─".repeat(SLIDER - 1 - at), Ink::Faint)
}

fn knob_row(app: &App, knob: &Knob, width: usize) -> Line {
    let (mark, ink) = if is_changed(app, knob) { ("*", Ink::Warn) } else { (" ", Ink::Plain) };
    let name = Line::new(mark, ink).and(&knob.label);
    if knob.value.is_none() {
        return name.and(if app.open_tables.contains(&knob.key) { " ▾" } else { " ▸" });
    }
    // The number is never cut; the slider gives way to a long name, and then the name to the number.
    let mut tail = Line::new(value(knob), ink);
    if name.width() + tail.width() + SLIDER + 2 <= width {
        tail = tail.and(" ").join(&slider(knob).fitted(SLIDER));
    }
    name.fitted(width.saturating_sub(tail.width() + 1)).and(" ").join(&tail)
}

/// What the selected number is, under a rule.
fn description(app: &App, [width, height]: [usize; 2]) -> Vec<Line> {
    let Some(knob) = app.knob().filter(|knob| !knob.about.is_empty() && height > SHORT_PANE) else { return Vec::new() };
    let words = Line::from(&knob.about).wrapped(width, 0).into_iter().take(DESCRIPTION_ROWS);
    [Line::new("─".repeat(width), Ink::Faint)].into_iter().chain(words).collect()
}

fn knobs(app: &App, [width, height]: [usize; 2]) -> Vec<Line> {
    let mut lines = Vec::new();
    let mut selected = 0;
    let mut role = Role::Parameter;
    for (index, knob) in app.knobs.iter().enumerate() {
        if std::mem::replace(&mut role, knob.role) != knob.role {
            lines.push(Line::new(if role == Role::Control { "Controls" } else { "Initial values" }, Ink::Accent));
        }
        selected = if index == app.selected_knob { lines.len() } else { selected };
        lines.push(knob_row(app, knob, width));
    }
    let about = description(app, [width, height]);
    let room = height - about.len();
    let mut lines = if lines.is_empty() {
        vec![Line::from(if app.knob_filter.is_empty() { "None yet." } else { "Nothing matches; Esc clears." })]
    } else {
        windowed(lines, selected, app.pane == Pane::Knobs, [width, room])
    };
    lines.resize(room, Line::default());
    [lines, about].concat()
}
