//! The page of a scenario's own checks.

use super::Look;
use crate::base::text::{plural, significant};
use crate::model::Instance;
use crate::report::*;
use crate::scenario::{Check, Spec};
use crate::study::Verdict;

pub fn verdict_table(spec: &Spec, verdicts: &[Verdict]) -> Table {
    let row = |(check, verdict): (&Check, &Verdict)| {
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

pub fn page(instance: &Instance, verdicts: &[Verdict], look: &Look) -> Page {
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
