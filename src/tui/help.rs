//! The list of the keys that do something on the open page.

use super::app::App;
use super::keys::{Binding, GROUPS};
use crate::report::draw::beside;
use crate::report::{Ink, Line};

/// Between the two columns.
const GAP: usize = 2;

fn widest(lines: &[Line]) -> usize {
    lines.iter().map(Line::width).max().unwrap_or(0)
}

/// The groups that have a key which applies, each under its title.
fn column(app: &App, groups: &[(&str, &[Binding])]) -> Vec<Line> {
    let labels: Vec<Line> = groups.iter().flat_map(|group| group.1).map(|binding| binding.label.into()).collect();
    let indent = widest(&labels) + 1;
    let row = |binding: &Binding| Some(Line::new(binding.label, Ink::Accent).fitted(indent).and(app.meaning(binding)?));
    let mut lines = Vec::new();
    for (title, bindings) in groups {
        let rows: Vec<Line> = bindings.iter().filter_map(row).collect();
        lines.extend((!rows.is_empty()).then(|| Line::new(title, Ink::Strong)));
        lines.extend(rows);
    }
    lines
}

/// In two columns where there is room.
pub fn help(app: &App, width: usize) -> Vec<Line> {
    let (first, second) = GROUPS.split_at(GROUPS.len() / 2);
    let [left, right] = [first, second].map(|groups| column(app, groups));
    let start = widest(&left) + GAP;
    if start + widest(&right) <= width { beside(&left, start, &right) } else { [left, right].concat() }
}
