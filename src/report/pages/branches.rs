//! The page of equilibria against a parameter.

use super::{Look, value_axis};
use crate::analysis::branches::{Change, Diagram};
use crate::analysis::equilibria::{Equilibrium, Stability as Verdict};
use crate::base::text::{brief, number, some_of};
use crate::model::Instance;
use crate::report::*;

pub fn page(instance: &Instance, diagram: &Diagram, look: &Look) -> Page {
    let states = &instance.model.states;
    let mut order: Vec<usize> = (0..states.len()).collect();
    let leading = crate::study::leading_curve(&instance.model).1;
    order.sort_by_key(|&state| (!states[state].infected, state != leading));
    let state = order[look.focus_among(order.len()).unwrap_or(0)];
    let mut traces = [("stable", Stroke::Solid), ("unstable", Stroke::Dashed)]
        .map(|(name, stroke)| Trace::new(name, usize::from(stroke == Stroke::Dashed), []).drawn(stroke));
    for pair in diagram
        .branches
        .iter()
        .flat_map(|branch| branch.windows(2))
        .filter(|pair| pair[0].1.feasible && pair[1].1.feasible)
    {
        let [from, to] = [&pair[0], &pair[1]].map(|(value, point)| (*value, point.state[state]));
        let points = &mut traces[usize::from(pair[0].1.stability != Some(Verdict::Stable))].points;
        points.extend(if points.last() == Some(&from) { vec![to] } else { vec![(f64::NAN, f64::NAN), from, to] });
    }
    let marks = [(Change::Threshold, '◆'), (Change::Fold, '▲'), (Change::Hopf, '○')].map(|(kind, symbol)| {
        let points = diagram
            .changes
            .iter()
            .filter(|change| change.0 == kind)
            .map(|(_, value, point)| (*value, point.state[state]));
        Trace::new(kind.name(), 0, points).drawn(Stroke::Marks(symbol)).inked(Ink::Strong)
    });
    let traces = traces.into_iter().chain(marks).filter(|trace| !trace.points.is_empty());
    let chart = Chart::new(
        format!("{} at equilibrium", states[state].name),
        value_axis(instance, &diagram.parameter).over(diagram.range),
        Axis::default(),
        traces,
    );
    let row = |(kind, value, point): &(Change, f64, Equilibrium)| {
        vec![
            Cell::text(kind.name()),
            Cell::number(*value),
            Cell::shown(point.state[state], brief),
            Cell::shown(kind.period(point), brief),
        ]
    };
    let titles = ["point", &diagram.parameter, &states[state].name, "period"].map(String::from);
    let summary = match diagram.changes.is_empty() {
        true => Block::text(format!(
            "No threshold, fold or Hopf point was found for {} from {} to {}.",
            diagram.parameter,
            number(diagram.range[0]),
            number(diagram.range[1])
        )),
        false => Block::Table(Table::in_order(titles, 2, diagram.changes.iter().map(row)).trimmed()),
    };
    let dead_ends = (!diagram.dead_ends.is_empty()).then(|| {
        let values = some_of(diagram.dead_ends.iter().map(|&value| number(value)), 4);
        Block::text(format!(
            "A branch could not be followed past {} = {values}; the rates may jump there.",
            diagram.parameter
        ))
    });
    Page::of([Block::Chart(Chart { has_floor: true, ..chart }), summary].into_iter().chain(dead_ends))
        .choosing(order.len())
}
