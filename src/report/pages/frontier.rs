//! Strategies by cost and effect: the frontier, and the columns that rank them.

use super::Look;
use super::sweep::{describe, with_notes};
use crate::model::Instance;
use crate::report::*;
use crate::study::{Dominated, Ranking, Swept};

/// Up to this many strategies are each named in the legend.
const MOST_NAMED: usize = 7;
const KINDS: [(Option<Dominated>, char, &str); 3] = [
    (None, '●', "not dominated"),
    (Some(Dominated::Weakly), '○', "weakly dominated"),
    (Some(Dominated::Strongly), '×', "strongly dominated"),
];

pub fn page(_: &Instance, swept: &Swept, look: &Look) -> Page {
    let Some(ranking) = &swept.ranking else { return Page::saying("This sweep has no `icer` to rank it by.") };
    let chart = chart(ranking, |row| describe(&swept.grid.point(row), ""));
    let warnings = ranking.warnings(&swept.rows).into_iter().filter(|_| look.focus.is_some());
    let warnings = warnings.map(|warning| Line::new(format!("Warning: {warning}"), Ink::Warn));
    let words = Block::Text([meaning(ranking).into()].into_iter().chain(warnings).collect());
    with_notes(swept, || Page::of([Block::Chart(chart), words]))
}

fn chart(ranking: &Ranking, name: impl Fn(usize) -> String) -> Chart {
    let point = |row: usize| (ranking.points[row][1], ranking.points[row][0]);
    let ranked = ranking.by_cost();
    let mut traces = vec![Trace::new("", 0, ranking.frontier().into_iter().map(point)).inked(Ink::Faint)];
    let mut kinds = Vec::new();
    for (series, (kind, symbol, title)) in KINDS.into_iter().enumerate() {
        let rows: Vec<usize> = ranked.iter().copied().filter(|&row| ranking.ranks[row].dominated == kind).collect();
        let mark = |trace: Trace| trace.drawn(Stroke::Marks(symbol));
        if ranked.len() <= MOST_NAMED {
            traces.extend(rows.iter().map(|&row| mark(Trace::new(name(row), row, [point(row)]))));
            let explains = kind.is_some() && !rows.is_empty();
            kinds.extend(explains.then(|| mark(Trace::new(title, 0, [])).inked(Ink::Plain)));
        } else if !rows.is_empty() {
            // The frontier is drawn last, over the others.
            kinds.insert(0, mark(Trace::new(title, series, rows.into_iter().map(point))));
        }
    }
    traces.extend(kinds);
    let [cost, effect] = &ranking.criteria;
    Chart::new(&cost.name, Axis::named(&effect.name), Axis::default(), traces)
}

/// How to read the ratios.
fn meaning(ranking: &Ranking) -> String {
    let [cost, effect] = &ranking.criteria;
    let change = if cost.sign > 0.0 { "rise" } else { "fall" };
    let (better, unit) = if effect.sign > 0.0 { ("More", "gained") } else { ("Less", "avoided") };
    format!(
        "{better} `{}` is taken as better. icer is the {change} in `{}` for each unit {unit}, against the last cheaper \
         strategy that is not dominated.",
        effect.name, cost.name
    )
}

/// Adds the two columns before the last, which holds the errors. The cost and the effect are then never dropped.
pub fn add_ranks(table: &mut Table, ranking: &Ranking) {
    let is_criterion = |title: &str| ranking.criteria.iter().any(|criterion| criterion.name == title);
    table.columns.iter_mut().filter(|column| is_criterion(&column.0)).for_each(|column| column.1 = 0);
    let at = table.columns.len() - 1;
    table.columns.splice(at..at, ["icer", "dominated"].map(|title| (title.into(), 0)));
    for (row, rank) in table.rows.iter_mut().zip(&ranking.ranks) {
        row.splice(at..at, [Cell::number(rank.icer), Cell::text(rank.dominated.map_or("", Dominated::name))]);
    }
}

/// Puts the cheapest first, as a paper lists them, and those without a rank last.
pub fn sort_by_cost(table: &mut Table, ranking: &Ranking) {
    let mut rows: Vec<Option<Vec<Cell>>> = table.rows.drain(..).map(Some).collect();
    table.rows = ranking.by_cost().into_iter().filter_map(|row| rows[row].take()).collect();
    table.rows.extend(rows.into_iter().flatten());
}
