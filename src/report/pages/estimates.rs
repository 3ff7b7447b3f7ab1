//! The tables of a fit, and of fits over a grid.

use super::sweep::settings;
use super::{Look, date_cell};
use crate::base::Result;
use crate::base::text::{number, plural, significant};
use crate::fit::{Estimate, Fit, Status};
use crate::report::*;
use crate::study::{Calibration, Depth, Grid};

const DIGITS: usize = 5;
/// The cells on each side of a bar's middle.
const HALF_BAR: usize = 10;
/// The bars share a scale that reaches one of these factors either way.
const REACHES: [f64; 8] = [1.01, 1.03, 1.1, 1.25, 1.5, 2.0, 4.0, 10.0];

/// A metric that is the same for all the values that fit.
fn is_unmoved(estimate: &Estimate) -> bool {
    estimate.limits() == [Some(estimate.value); 2]
}

/// Such as `2.62 (2.54 to 2.7)`, with as many digits as tell the three apart.
pub fn spelled(estimate: &Estimate) -> String {
    let nearest = estimate
        .limits()
        .into_iter()
        .flatten()
        .map(|limit| (limit - estimate.value).abs())
        .fold(f64::INFINITY, f64::min);
    let digits = ((estimate.value.abs() / nearest).log10() + 1.7).clamp(3.0, 8.0);
    let show = |value: f64| significant(value, if nearest > 0.0 { digits as usize } else { DIGITS });
    let value = show(estimate.value);
    match estimate.limits() {
        _ if estimate.interval.is_none() || is_unmoved(estimate) => value,
        [Some(low), Some(high)] => format!("{value} ({} to {})", show(low), show(high)),
        [Some(low), None] => format!("{value} (over {})", show(low)),
        [None, Some(high)] => format!("{value} (under {})", show(high)),
        [None, None] => format!("{value} (undetermined)"),
    }
}

/// How far each limit lies from the estimate, as the logarithm of their ratio. Infinite where there is no such ratio.
fn reaches(estimate: &Estimate) -> [f64; 2] {
    let reach = |limit: f64| if limit == estimate.value { 0.0 } else { (limit / estimate.value).ln().abs() };
    estimate.limits().map(|limit| limit.map(reach).filter(|reach| !reach.is_nan()).unwrap_or(f64::INFINITY))
}

fn bar(estimate: &Estimate, factor: f64) -> Cell {
    let Some(status) = estimate.status().filter(|_| !estimate.value.is_nan() && !is_unmoved(estimate)) else {
        return Cell::text("");
    };
    let arm = |reach: f64, limit: Option<f64>, [closed, open]: [char; 2]| -> Vec<char> {
        let line = if limit.is_some() { '─' } else { '╌' };
        let cells = (HALF_BAR as f64 * reach / factor.ln()).round();
        let length = cells.clamp(1.0, HALF_BAR as f64) as usize;
        let end = if cells > HALF_BAR as f64 { open } else { closed };
        (1..=HALF_BAR).map(|at| [' ', end, line][usize::from(at <= length) + usize::from(at < length)]).collect()
    };
    let [below, above] = reaches(estimate);
    let [low, high] = estimate.limits();
    let cells = arm(below, low, ['├', '←']).into_iter().rev().chain(['●']).chain(arm(above, high, ['┤', '→']));
    Cell::Text(cells.collect(), if status == Status::Determined { Ink::Series(0) } else { Ink::Warn })
}

fn rows(fit: &Fit) -> impl Iterator<Item = &Estimate> {
    fit.estimates.iter().chain(&fit.combinations).chain(fit.distinct_metrics())
}

fn status_cell(estimate: &Estimate) -> Cell {
    match estimate.status() {
        _ if estimate.value.is_nan() => Cell::Text("no value".into(), Ink::Warn),
        _ if is_unmoved(estimate) => Cell::Text("does not vary".into(), Ink::Faint),
        Some(Status::Determined) | None => Cell::text(""),
        Some(status) => Cell::Text(status.name().into(), Ink::Warn),
    }
}

fn date_of(fit: &Fit, estimate: &Estimate) -> Cell {
    let date = fit.instance.date_at(estimate.value).filter(|_| fit.is_time(estimate));
    date.map_or(Cell::text(""), |date| date_cell(Some(date)))
}

fn table(fit: &Fit) -> Table {
    let widest = rows(fit).flat_map(reaches).filter(|reach| reach.is_finite()).fold(0.0, f64::max);
    let factor = REACHES.into_iter().find(|factor| factor.ln() >= widest).unwrap_or(REACHES[REACHES.len() - 1]);
    let [left, right] = ['/', '×'].map(|sign| format!("{sign}{}", number(factor)));
    let scale = format!("{left:<HALF_BAR$}1{right:>HALF_BAR$}");
    let columns =
        [("", 0), ("estimate", 0), ("95% low", 0), ("95% high", 0), (&scale, 2), ("", 1), ("date", 3), ("about", 4)];
    let names = &fit.instance.model.names;
    let row = |estimate: &Estimate| {
        let family = estimate.name.split('[').next().and_then(|name| names.find(name));
        let about = family.and_then(|family| names.families[family].notes.about.clone());
        let numbers = [Some(estimate.value)].into_iter().chain(estimate.limits());
        let numbers = numbers.map(|value| Cell::shown(value, |value| significant(value, DIGITS)));
        let rest = [
            bar(estimate, factor),
            status_cell(estimate),
            date_of(fit, estimate),
            Cell::text(about.unwrap_or_default()),
        ];
        [Cell::text(&estimate.name)].into_iter().chain(numbers).chain(rest).collect()
    };
    Table::new(columns, rows(fit).map(row)).trimmed()
}

pub fn facts(calibration: &Calibration) -> Block {
    let fit = &calibration.fit;
    let [starts, agreeing] = fit.starts;
    let found = match agreeing {
        0 => format!("along a profile, above the best of {}", plural(starts, "start")),
        _ => format!("from {agreeing} of {}", plural(starts, "start")),
    };
    let facts = [
        ("log-likelihood", format!("{:.4}", fit.loglik)),
        ("AIC", format!("{:.2}", fit.aic())),
        ("rows", fit.rows().to_string()),
    ];
    let facts = facts.into_iter().chain((fit.has_converged && !fit.estimates.is_empty()).then_some(("reached", found)));
    Block::Facts(facts.map(|(name, value)| (name.into(), value.into())).collect())
}

/// A command sends the warnings to standard error instead.
pub fn remarks(calibration: &Calibration, look: &Look) -> Block {
    let warnings = calibration.warnings().into_iter().filter(|_| look.focus.is_some());
    let waiting = (calibration.depth == Depth::Maximum && calibration.fit.has_converged)
        .then(|| "The intervals are on their way.".into());
    let notes = calibration.fit.notes().into_iter().chain(waiting).map(Line::from);
    Block::Text(warnings.map(|warning| Line::new(format!("Warning: {warning}"), Ink::Warn)).chain(notes).collect())
}

pub fn page(calibration: &Calibration, look: &Look) -> Page {
    let unsettled = "The search did not converge. These are the best values that it met, and no estimates.";
    let unsettled = (!calibration.fit.has_converged).then(|| Block::text(Line::new(unsettled, Ink::Bad)));
    let estimates = Some(table(&calibration.fit)).filter(|table| !table.rows.is_empty()).map(Block::Table);
    Page::of(unsettled.into_iter().chain(estimates).chain([facts(calibration), remarks(calibration, look)]))
}

pub fn data(fit: &Fit) -> Table {
    let kinds = [("unknown", &fit.estimates), ("combination", &fit.combinations), ("metric", &fit.metrics)];
    let row = |kind: &str, estimate: &Estimate| {
        let [low, high] = estimate.limits().map(Cell::number);
        let status = estimate.status().map_or(if fit.has_converged { "" } else { "not converged" }, Status::name);
        vec![Cell::text(&estimate.name), Cell::text(kind), Cell::number(estimate.value), low, high, Cell::text(status)]
    };
    let rows = kinds.into_iter().flat_map(|(kind, list)| list.iter().map(move |estimate| row(kind, estimate)));
    Table::in_order(["name", "kind", "value", "low", "high", "status"].map(String::from), 6, rows)
}

/// A row for each point. `for_reading` spells each interval in one cell, and else it takes three.
pub fn grid_table(grid: &Grid, found: &[Result<Calibration>], for_reading: bool) -> Table {
    let fits = || found.iter().flatten().map(|calibration| &calibration.fit);
    let mut names: Vec<&String> = Vec::new();
    for estimate in fits().flat_map(|fit| fit.distinct_metrics().chain(&fit.estimates)) {
        names.extend((!names.contains(&&estimate.name)).then_some(&estimate.name));
    }
    let observed = |fit: &Fit| -> Vec<f64> {
        fit.streams.iter().flat_map(|fitted| &fitted.stream.rows).map(|row| row.observed).collect()
    };
    // The criterion compares models of the same data only.
    let is_comparable = for_reading && fits().zip(fits().skip(1)).all(|(a, b)| observed(a) == observed(b));
    let best = fits().map(Fit::aic).reduce(f64::min).filter(|_| is_comparable);
    let (mut columns, settings) = settings(grid);
    let rank = if is_comparable { 0 } else { names.len() + 1 };
    columns.extend([("unknowns".into(), rank), ("loglik".into(), rank), ("aic".into(), rank)]);
    columns.extend(best.map(|_| ("above best".into(), 0)));
    let endings: &[&str] = if for_reading { &[""] } else { &["", ".low", ".high"] };
    columns.extend(
        (1..).zip(&names).flat_map(|(rank, name)| endings.iter().map(move |ending| (format!("{name}{ending}"), rank))),
    );
    columns.push(("error".into(), 0));
    let row = |(mut cells, result): (Vec<Cell>, &Result<Calibration>)| {
        let fit = result.as_ref().ok().map(|calibration| &calibration.fit);
        let hundredths = |value: Option<f64>| Cell::shown(value, |value| format!("{value:.2}"));
        cells.extend([
            Cell::number(fit.map(|fit| fit.estimates.len() as f64)),
            hundredths(fit.map(|fit| fit.loglik)),
            hundredths(fit.map(Fit::aic)),
        ]);
        cells.extend(best.map(|best| hundredths(fit.map(|fit| fit.aic() - best))));
        for name in &names {
            let estimate = fit.and_then(|fit| rows(fit).find(|estimate| estimate.name == **name));
            cells.push(estimate.map_or(Cell::Empty, |estimate| Cell::shown(estimate.value, |_| spelled(estimate))));
            cells.extend(
                estimate.map_or([None; 2], Estimate::limits).map(Cell::number).into_iter().filter(|_| !for_reading),
            );
        }
        cells.push(Cell::Text(result.as_ref().err().map_or(String::new(), |error| error.summary()), Ink::Bad));
        cells
    };
    Table::new(columns, settings.into_iter().zip(found).map(row))
}

pub fn grid_page(grid: &Grid, found: &[Result<Calibration>], look: &Look) -> Page {
    look.listing(grid_table(grid, found, true).trimmed())
}
