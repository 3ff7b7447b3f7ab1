//! The scenario's metrics side by side: as things stand, over the draws, and under the plan.

use super::findings::{plain_run, planned_run};
use crate::base::text::significant;
use crate::report::pages::spreads::in_brief;
use crate::report::{Cell, Table};
use crate::study::{Dossier, Findings, Run};

const MOST_ROWS: usize = 12;

fn value(run: Option<&Run>, metric: usize) -> Cell {
    let Some(run) = run else { return Cell::Empty };
    let date = run.metric_dates().nth(metric).flatten();
    Cell::shown(run.metrics[metric], |value| match date {
        Some(date) => date.strftime("%-d %b %Y").to_string(),
        None => significant(value, 4),
    })
}

pub fn table(dossier: &Dossier) -> Option<Table> {
    let plain = plain_run(dossier);
    let planned = planned_run(dossier);
    let model = &plain.or(planned)?.instance().model;
    let drawn = dossier.find(|answer| match &answer.result {
        Findings::Uncertainty(found) => Some(found),
        _ => None,
    });
    let row = |metric: usize| {
        let own = &model.metrics[metric];
        let spread = drawn.and_then(|found| found.metrics.iter().find(|spread| spread.name == own.name));
        vec![
            Cell::text(&own.name),
            Cell::text(model.names.families[own.family].notes.about.clone().unwrap_or_default()),
            value(plain, metric),
            spread.map_or(Cell::Empty, |spread| Cell::shown(spread.summary.median(), |_| in_brief(spread))),
            value(planned, metric),
        ]
    };
    let is_few = model.metrics.len() <= MOST_ROWS;
    let shown = (0..model.metrics.len()).filter(|&metric| is_few || !model.metrics[metric].name.contains('['));
    let own = if planned.is_some() { "without the plan" } else { "value" };
    let titles = ["", "", own, "median and 95% of draws", "with the plan"];
    let table = Table::in_order(titles.map(String::from), titles.len(), shown.take(MOST_ROWS).map(row)).trimmed();
    (table.columns.len() > 1).then_some(table)
}
