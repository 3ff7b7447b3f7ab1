//! What moves each metric: as a tornado chart, and as a table.

use super::Look;
use super::spreads::{first_warning, stepper};
use crate::base::text::{number, plural, significant, some_of};
use crate::model::Instance;
use crate::report::*;
use crate::study::{Effect, Influences, Sensitivity, USUAL_REACH};

/// A command draws the charts of this many metrics.
const MOST_CHARTS: usize = 12;
/// A total index under this is the rounding of a sum whose terms are all alike.
const ROUNDING: f64 = 1e-20;
/// So many of the factors that moved nothing are named.
const MOST_IDLE: usize = 6;

/// The places of the factors that moved no metric in any run, such as the spread of a noise. None, if no factor did.
fn idle(found: &Sensitivity) -> Vec<usize> {
    let moves = |effect: &Effect| effect.sobol.total.value > ROUNDING || effect.elasticity.abs() > 0.0;
    let is_idle = |&at: &usize| !found.metrics.iter().any(|influences| moves(&influences.effects[at]));
    let idle: Vec<usize> = (0..found.factors.len()).filter(is_idle).collect();
    if idle.len() < found.factors.len() { idle } else { Vec::new() }
}

/// The other factors by their places, the greatest first.
fn ranked(influences: &Influences, left_out: &[usize]) -> Vec<usize> {
    influences.ranked().into_iter().filter(|at| !left_out.contains(at)).collect()
}

fn provenance(instance: &Instance, found: &Sensitivity) -> String {
    let ranges = match () {
        () if found.is_exhaustive => "over every combination of the listed values".into(),
        () if !found.has_unknowns => format!("with each parameter {}% either way", number(100.0 * USUAL_REACH)),
        () if instance.model.observed.is_empty() => "over the priors".into(),
        () => "over the priors, whatever the data say".into(),
    };
    let early = if found.is_preview { "A first look: " } else { "" };
    let idle = idle(found);
    let names = some_of(idle.iter().map(|&at| format!("`{}`", found.factors[at].0)), MOST_IDLE);
    let left_out = if idle.is_empty() { String::new() } else { format!(" Left out, as moving no metric: {names}.") };
    format!("{early}{} {ranges}. Elasticities are at the parameters' own values.{left_out}", plural(found.runs, "run"))
}

fn is_flat(influences: &Influences) -> bool {
    influences.effects.iter().all(|effect| effect.sobol.total.value.is_nan())
}

fn flatness(influences: &Influences) -> String {
    let reason = if influences.missing < 1.0 { "does not vary" } else { "has no value" };
    format!("`{}` {reason} in these draws.", influences.metric)
}

fn bars(found: &Sensitivity, influences: &Influences) -> Block {
    if is_flat(influences) {
        return Block::text(flatness(influences));
    }
    let order = ranked(influences, &idle(found));
    let values = |of: fn(&Effect) -> f64| order.iter().map(|&at| of(&influences.effects[at])).collect::<Vec<f64>>();
    let panel = |title: &str, range: [f64; 2], values: Vec<f64>| Panel {
        title: title.into(),
        range,
        values,
        parts: Vec::new(),
        is_amount: false,
    };
    let elasticities = values(|effect| effect.elasticity);
    let reach = elasticities.iter().fold(f64::MIN_POSITIVE, |reach, elasticity| elasticity.abs().max(reach));
    let totals = values(|effect| effect.sobol.total.value);
    let greatest = totals.iter().fold(f64::MIN_POSITIVE, |greatest, total| total.max(greatest));
    let panels = vec![
        panel("elasticity", [-reach, reach], elasticities),
        panel("PRCC", [-1.0, 1.0], values(|effect| effect.prcc)),
        Panel {
            parts: values(|effect| effect.sobol.first.value),
            ..panel("share of variance", [0.0, greatest], totals)
        },
    ];
    let names = order.iter().map(|&at| found.factors[at].0.clone()).collect();
    Block::Bars(Bars { title: format!("What moves {}", influences.metric), names, panels })
}

pub fn tornado(instance: &Instance, found: &Sensitivity, look: &Look) -> Page {
    let key = "A share of variance is Sobol's total index; its solid part is what the parameter explains alone.";
    let words = Block::text(provenance(instance, found));
    let Some(focus) = look.focus_among(found.metrics.len()) else {
        let charts = found.metrics.iter().take(MOST_CHARTS).map(|influences| bars(found, influences));
        return Page::of(charts.chain([Block::text(key), words]));
    };
    let names: Vec<String> = found.metrics.iter().map(|influences| influences.metric.clone()).collect();
    let blocks = [bars(found, &found.metrics[focus])].into_iter().chain(stepper(&names, focus));
    let blocks = blocks.chain([Block::Optional(Block::text(key).into()), words]);
    Page::of(blocks.chain(first_warning(&found.warnings, look))).choosing(names.len())
}

/// A row for each factor of each of these metrics, the greatest first.
fn table<'a>(found: &Sensitivity, metrics: impl Iterator<Item = &'a Influences>, left_out: &[usize]) -> Table {
    let columns = [
        ("metric", 0),
        ("parameter", 0),
        ("elasticity", 0),
        ("prcc", 0),
        ("first", 1),
        ("first_error", 3),
        ("total", 0),
        ("total_error", 2),
    ];
    // Adding 0 takes the sign from what was rounded to it.
    let fixed = |value: f64| Cell::shown(value, |value| format!("{:.3}", (1e3 * value).round() / 1e3 + 0.0));
    let row = |influences: &Influences, at: usize| {
        let Effect { elasticity, prcc, sobol } = influences.effects[at];
        let elasticity = if elasticity.abs() < 1e3 {
            fixed(elasticity)
        } else {
            Cell::shown(elasticity, |value| significant(value, 4))
        };
        let rest = [prcc, sobol.first.value, sobol.first.error, sobol.total.value, sobol.total.error].map(fixed);
        [Cell::text(&influences.metric), Cell::text(&found.factors[at].0), elasticity].into_iter().chain(rest).collect()
    };
    let rows = |influences: &'a Influences| ranked(influences, left_out).into_iter().map(move |at| row(influences, at));
    Table::new(columns, metrics.flat_map(rows))
}

pub fn indices(instance: &Instance, found: &Sensitivity, look: &Look) -> Page {
    let (flat, varied): (Vec<&Influences>, Vec<&Influences>) = found.metrics.iter().partition(|metric| is_flat(metric));
    let table = table(found, varied.into_iter(), &idle(found));
    let mut page = if table.rows.is_empty() { Page::default() } else { look.listing(table) };
    let words = flat.into_iter().take(MOST_CHARTS).map(flatness).chain([provenance(instance, found)]);
    page.blocks.push(Block::text(words.collect::<Vec<_>>().join(" ")));
    page.blocks.extend(first_warning(&found.warnings, look));
    page
}

pub fn data(found: &Sensitivity) -> Table {
    table(found, found.metrics.iter(), &[])
}
