//! What a file may say, but most likely does not mean. It is read as written, with a warning.

use super::document::{Item, Shape};
use crate::base::text::rounded;
use crate::base::{Diagnostic, Span};
use crate::expr;

const PROSE: [&str; 8] = ["title", "about", "source", "topic", "notice", "unit", "note", "printed"];
const TOTALS: [&str; 7] = ["total", "totals", "totais", "totales", "subtotal", "soma", "suma"];

/// The doubtful numbers in every expression of a document.
pub fn in_expressions(item: &Item) -> Vec<Diagnostic> {
    match &item.shape {
        Shape::Text(text) => expr::doubts(text),
        Shape::List(items) => items.iter().flat_map(in_expressions).collect(),
        Shape::Table(pairs) => {
            let expressions = pairs.iter().filter(|pair| !PROSE.contains(&pair.0.value.as_str()));
            expressions.flat_map(|pair| in_expressions(&pair.1)).collect()
        }
        _ => Vec::new(),
    }
}

fn total_row(label: &str, span: &Span) -> Diagnostic {
    Diagnostic::at(span, format!("`{label}` looks like a total, but is read as one more label"))
        .help("delete its row or leave it out with `where`, or it will be counted twice")
}

/// Such as `Total geral` or `Grand total`.
pub fn named_total(label: &str, span: &Span) -> Option<Diagnostic> {
    let is_total = |word: &str| TOTALS.iter().any(|total| word.eq_ignore_ascii_case(total));
    label.split(|c: char| !c.is_alphabetic()).any(is_total).then(|| total_row(label, span))
}

/// A first or last row that adds up the others, in too many digits for that to be chance.
pub fn summed_row(labels: &[(String, Span)], values: &[f64]) -> Option<Diagnostic> {
    let sum: f64 = values.iter().sum();
    let counted = values.iter().filter(|&&value| value != 0.0).count();
    let adds_up =
        |&row: &usize| (2.0 * values[row] - sum).abs() <= 1e-12 * sum && rounded(values[row], 3) != values[row];
    let row = [0, values.len().checked_sub(1)?].into_iter().filter(|_| counted >= 3).find(adds_up)?;
    Some(total_row(&labels[row].0, &labels[row].1))
}
