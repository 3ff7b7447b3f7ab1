//! The scenario's metrics side by side: as things stand, over the draws, and under the plan.

use super::findings::{plain_run, planned_run};
use crate::base::text::significant;
use crate::model::Instance;
use crate::report::pages::spreads::in_brief;
use crate::report::{Cell, Table};
use crate::study::{Dossier, Findings, Nature, Run, Spread};

const MOST_ROWS: usize = 12;
const DATE: &str = "%-d %b %Y";

fn value(run: Option<&Run>, metric: usize) -> Cell {
    let Some(run) = run else { return Cell::Empty };
    let date = run.metric_dates().nth(metric).flatten();
    Cell::shown(run.metrics[metric], |value| match date {
        Some(date) => date.strftime(DATE).to_string(),
        None => significant(value, 4),
    })
}

fn range(spread: &Spread, instance: &Instance) -> Cell {
    let [low, .., high] = spread.summary.quantiles;
    let dates = instance.date_at(low).zip(instance.date_at(high)).filter(|_| spread.nature == Nature::Time);
    Cell::shown(low, |_| match dates {
        Some((low, high)) => format!("{} to {}", low.strftime(DATE), high.strftime(DATE)),
        None if spread.nature == Nature::Condition => in_brief(spread),
        None => format!("{} to {}", significant(low, 4), significant(high, 4)),
    })
}

pub fn table(dossier: &Dossier) -> Option<Table> {
    let plain = plain_run(dossier);
    let planned = planned_run(dossier);
    let instance = plain.or(planned)?.instance();
    let model = &instance.model;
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
            spread.map_or(Cell::Empty, |spread| range(spread, instance)),
            value(planned, metric),
        ]
    };
    let is_few = model.metrics.len() <= MOST_ROWS;
    let shown = (0..model.metrics.len()).filter(|&metric| is_few || !model.metrics[metric].name.contains('['));
    let own = if planned.is_some() { "without the plan" } else { "value" };
    let titles = ["", "", own, "middle 95% of draws", "with the plan"];
    let table = Table::in_order(titles.map(String::from), titles.len(), shown.take(MOST_ROWS).map(row)).trimmed();
    (table.columns.len() > 1).then_some(table)
}
