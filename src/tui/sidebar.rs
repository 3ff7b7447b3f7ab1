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

pub fn draw(frame: &mut Frame<'_>, app: &App, area: Rect) {
    let share = if app.pane == Pane::Scenarios { 62 } else { 36 };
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
    let (library, mut lines, mut selected, mut topic) = (&app.library, Vec::new(), usize::MAX, None);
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

fn knobs(app: &App, [width, height]: [usize; 2]) -> Vec<Line> {
    let (mut lines, mut selected, mut role) = (Vec::new(), 0, Role::Parameter);
    for (index, knob) in app.knobs.iter().enumerate() {
        if std::mem::replace(&mut role, knob.role) != knob.role {
            lines.push(Line::new(if role == Role::Control { "Controls" } else { "Initial values" }, Ink::Accent));
        }
        selected = if index == app.selected_knob { lines.len() } else { selected };
        let (mark, ink) = if is_changed(app, knob) { ("*", Ink::Warn) } else { (" ", Ink::Plain) };
        let name = Line::new(mark, ink).and(&knob.label);
        if knob.value.is_none() {
            lines.push(name.and(if app.open_tables.contains(&knob.key) { " ▾" } else { " ▸" }));
            continue;
        }
        // The number is never cut; the slider gives way to a long name, and then the name to the number.
        let number = Line::new(value(knob), ink);
        let tail = if name.width() + number.width() + SLIDER + 2 <= width {
            number.and(" ").join(&slider(knob).fitted(SLIDER))
        } else {
            number
        };
        lines.push(name.fitted(width.saturating_sub(tail.width() + 1)).and(" ").join(&tail));
    }
    let about = app
        .knob()
        .filter(|knob| !knob.about.is_empty() && height > 7)
        .map(|knob| Line::from(&knob.about).wrapped(width, 0));
    let about: Vec<Line> = about
        .into_iter()
        .flat_map(|about| [Line::new("─".repeat(width), Ink::Faint)].into_iter().chain(about.into_iter().take(2)))
        .collect();
    let room = height - about.len();
    let mut lines = if lines.is_empty() {
        vec![Line::from(if app.knob_filter.is_empty() { "None yet." } else { "Nothing matches; Esc clears." })]
    } else {
        windowed(lines, selected, app.pane == Pane::Knobs, [width, room])
    };
    lines.resize(room, Line::default());
    [lines, about].concat()
}
