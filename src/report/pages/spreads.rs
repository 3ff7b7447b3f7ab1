//! How the unknowns and the metrics of an ensemble are spread: as tables, histograms and pairs.

use super::robust::percent;
use super::{Look, date_cell, value_axis};
use crate::base::text::{number, plural, round_step, significant, whole};
use crate::ensemble::{LEVELS, Moments, Source, Summary};
use crate::model::Instance;
use crate::numerics::vector::extent;
use crate::report::*;
use crate::study::{Nature, Policy, Randomness, Spread, Uncertainty};

/// A histogram has at most about this many bars.
const MOST_BARS: f64 = 60.0;
/// An axis that spans this factor is logarithmic, unless the user says otherwise.
const WIDE_RANGE: f64 = 200.0;
/// More dots than this only blacken a chart, and more rows than this are for a file.
const MOST_DOTS: usize = 2000;
const MOST_ROWS: usize = 1000;
/// So few draws would be lost as dots.
const MOST_MARKS: usize = 50;
/// Pairs are made among this many, and a command draws that many of them.
const MOST_PAIRED: usize = 16;
const PAIRS_DRAWN: usize = 6;
/// About as many names as a line holds.
const MOST_NAMES: usize = 7;

/// The names to step through, round the one in focus. None if there is no choice.
pub fn stepper(names: &[String], focus: usize) -> Option<Block> {
    let name = |at: usize| Line::new(format!(" {} ", names[at]), if at == focus { Ink::Selected } else { Ink::Plain });
    let shown = draw::window(names.len(), MOST_NAMES, focus);
    let place = if shown.len() < names.len() { format!("{} of {} ", focus + 1, names.len()) } else { String::new() };
    let line = shown.map(name).fold(Line::new("↑↓ ", Ink::Accent).and(place), |line, name| line.join(&name));
    (names.len() > 1).then(|| Block::text(line))
}

/// The first warning, which a command sends to standard error instead.
pub fn first_warning(warnings: &[String], look: &Look) -> Option<Block> {
    let first = warnings.first().filter(|_| look.focus.is_some())?;
    let more = if warnings.len() > 1 { format!(" (and {} more)", warnings.len() - 1) } else { String::new() };
    Some(Block::text(Line::new(format!("Warning: {first}{more}"), Ink::Warn)))
}

/// What the draws are.
pub fn provenance(found: &Uncertainty) -> String {
    let noun = if found.inquiry.randomness == Randomness::Off { "draw" } else { "stochastic run" };
    let all = plural(found.draws.count, noun);
    let count = match found.inquiry.shard {
        _ if found.made.len() == found.draws.count => all,
        Some((shard, of)) => format!("Shard {shard} of {of}: {} of {all}", whole(found.made.len())),
        None => format!("The first {} of {all}", whole(found.made.len())),
    };
    let source = match found.draws.source {
        Source::None => "",
        Source::Priors => " from the priors",
        Source::Combinations(_) => " over every combination of the listed values",
        Source::Posterior(_) => " from the posterior",
    };
    let failed = Some(found.failures.count()).filter(|&failed| failed > 0);
    let failed = failed.map_or(String::new(), |failed| format!("; {} failed", whole(failed)));
    format!("{count}{source}, with seed {}{failed}.{}", found.inquiry.sampling.seed, policy(found))
}

/// What the controls do, and how often that keeps the limits.
fn policy(found: &Uncertainty) -> String {
    let stages = found.inquiry.stages.map_or(String::new(), |stages| format!(" in {}", plural(stages, "stage")));
    let plan = match found.inquiry.policy {
        Policy::Plain => return String::new(),
        Policy::Optimize => return format!(" Each has its own optimal plan{stages}."),
        Policy::Plan if found.has_robust_plan() => "the robust plan",
        Policy::Plan => "the plan for the parameters' present values",
    };
    let kept = found.kept.map_or(String::new(), |kept| format!(", which keeps the limits in {}", percent(kept)));
    format!(" All follow {plan}{stages}{kept}.")
}

/// What ends each page in the explorer.
pub fn closing(found: &Uncertainty, look: &Look) -> Vec<Block> {
    let failure = found.draws.failure().map(|error| Line::new(format!("Unsound: {}.", error.summary()), Ink::Bad));
    let warning = failure.map(Block::text).or_else(|| first_warning(&found.warnings, look));
    [Block::text(provenance(found))].into_iter().chain(warning).filter(|_| look.focus.is_some()).collect()
}

pub fn level_titles() -> impl Iterator<Item = String> {
    LEVELS.map(|level| format!("{}%", number(100.0 * level))).into_iter().chain(["mean".into(), "sd".into()])
}

/// Under `level_titles`.
pub fn summary_cells(summary: &Summary, digits: usize) -> impl Iterator<Item = Cell> + use<> {
    let values = summary.quantiles.into_iter().chain([summary.mean, summary.sd]);
    values.map(move |value| if value.is_nan() { Cell::Empty } else { Cell::Number(value, digits) })
}

/// Such as `239 (191 to 330)`: the median and the middle 95%.
pub fn in_brief(spread: &Spread) -> String {
    let [low, _, median, _, high] = spread.summary.quantiles;
    let digits = ((median.abs() / (high - low)).log10() + 2.7).clamp(3.0, 8.0);
    let show = |value: f64| significant(value, digits as usize);
    match spread.nature {
        _ if median.is_nan() => "none".into(),
        Nature::Condition => format!("in {}% of draws", significant(100.0 * spread.summary.mean, 3)),
        _ if low == high || !spread.summary.varies() => number(median),
        _ => format!("{} ({} to {})", show(median), show(low), show(high)),
    }
}

fn all(found: &Uncertainty) -> impl Iterator<Item = &Spread> {
    found.unknowns.iter().chain(&found.metrics)
}

pub fn table(instance: &Instance, found: &Uncertainty, digits: usize) -> Table {
    // The order in which the columns give way: the sd and the quartiles go before the mean.
    let ranks = [0, 0, 4, 0, 4, 0, 2, 5];
    let mut columns: Vec<(String, usize)> = ["name".into()].into_iter().chain(level_titles()).zip(ranks).collect();
    columns.extend(
        [("no value", 1), ("ESS", 3), ("R-hat", 3), ("95% dates", 6)].map(|(title, rank)| (title.into(), rank)),
    );
    let row = |(at, spread): (usize, &Spread)| {
        let posterior = found.draws.posterior().filter(|_| at < found.unknowns.len());
        let [low, .., high] = spread.summary.quantiles.map(|t| instance.date_at(t).filter(|_| t.is_finite()));
        let dates = low.zip(high).filter(|_| spread.nature == Nature::Time);
        let rest = [
            Cell::number((spread.missing > 0).then_some(spread.missing as f64)),
            Cell::shown(posterior.map(|posterior| posterior.ess[at]), |ess| whole(ess as usize)),
            Cell::shown(posterior.map(|posterior| posterior.rhat[at]), |rhat| format!("{rhat:.3}")),
            dates.map_or(date_cell(None), |(low, high)| Cell::text(format!("{low} to {high}"))),
        ];
        [Cell::text(&spread.name)].into_iter().chain(summary_cells(&spread.summary, digits)).chain(rest).collect()
    };
    Table::new(columns, all(found).enumerate().map(row))
}

const NO_METRICS: &str = "There is no unknown and no metric. Add [metrics], with a line such as `peak = \"peak(I)\"`.";

pub fn quantiles(instance: &Instance, found: &Uncertainty, look: &Look) -> Page {
    let mut page = match all(found).next() {
        Some(_) => look.listing(table(instance, found, 4).trimmed()),
        None => Page::saying(NO_METRICS),
    };
    page.blocks.insert(0, Block::text(provenance(found)));
    let failure = found.draws.failure().map(|error| Line::new(format!("Unsound: {}.", error.summary()), Ink::Bad));
    let warnings = found.warnings.iter().map(|warning| Line::new(format!("Warning: {warning}"), Ink::Warn));
    page.blocks.push(Block::Text(failure.into_iter().chain(warnings.filter(|_| look.focus.is_some())).collect()));
    page
}

/// A row for each of the first so many draws.
pub fn samples_table(found: &Uncertainty, most: usize) -> Table {
    let titles = ["draw".to_owned()].into_iter().chain(all(found).map(|spread| spread.name.clone()));
    let row = |(at, draw): (usize, usize)| {
        let values = all(found).map(|spread| Cell::number(spread.samples[at]));
        [Cell::Number((draw + 1) as f64, 10)].into_iter().chain(values).collect()
    };
    Table::in_order(titles, 2, found.made.clone().take(most).enumerate().map(row))
}

pub fn samples(_: &Instance, found: &Uncertainty, look: &Look) -> Page {
    let mut page = look.listing(samples_table(found, MOST_ROWS));
    let cut = format!("These are the first {}; CSV and JSON have them all.", whole(MOST_ROWS));
    page.blocks.extend((found.made.len() > MOST_ROWS).then(|| Block::text(cut)));
    page.blocks.extend(closing(found, look));
    page
}

/// An axis over a spread's values, but for those that lie further outside the middle 95% than that is wide.
fn axis_of(instance: &Instance, spread: &Spread, log: Option<bool>) -> Axis {
    let [least, greatest] = extent(spread.samples.iter().copied().filter(|value| value.is_finite()));
    let [low, .., high] = spread.summary.quantiles;
    let is_whole = spread.samples.iter().all(|value| !value.is_finite() || value.fract() == 0.0);
    let log = least > 0.0 && least < greatest && log.unwrap_or(high > WIDE_RANGE * low && !is_whole);
    let reach = if log || low == high { f64::INFINITY } else { high - low };
    let clock = &instance.model.spec.clock;
    let dates = clock.date.filter(|_| spread.nature == Nature::Time).map(|_| (clock.clone(), instance.start));
    let range = [least.max(low - reach), greatest.min(high + reach)];
    Axis { dates, ..value_axis(instance, &spread.name).logarithmic(log).over(range) }
}

fn histogram(instance: &Instance, spread: &Spread, look: &Look) -> Chart {
    let axis = axis_of(instance, spread, look.log);
    let place = |value: f64| if axis.log { value.log10() } else { value };
    let values: Vec<f64> = spread.samples.iter().copied().filter(|value| value.is_finite()).map(place).collect();
    let [low, high] = axis.range.unwrap_or_default().map(place);
    let is_whole = values.iter().all(|value| value.fract() == 0.0);
    let bars = (2.0 * (values.len() as f64).sqrt()).clamp(10.0, MOST_BARS);
    let span = if high > low { high - low } else { high.abs().max(1.0) };
    // The bars of a count each hold as many whole numbers.
    let width = if is_whole { round_step(2.0 * span / bars).floor().max(1.0) } else { round_step(2.0 * span / bars) };
    let first = (low / width).floor() * width - if is_whole { 0.5 } else { 0.0 };
    let mut counts = vec![0.0; ((high - first) / width) as usize + 1];
    for value in values.iter().filter(|value| (low..=high).contains(value)) {
        counts[((value - first) / width) as usize] += 100.0 / values.len() as f64;
    }
    let edge = |bar: usize| if axis.log { 10f64.powf(first + bar as f64 * width) } else { first + bar as f64 * width };
    let edges =
        counts.iter().enumerate().flat_map(|(bar, &count)| [bar, bar + 1].map(|side| (edge(side), [0.0, count])));
    let outline =
        Band { name: String::new(), edges: edges.collect(), shade: Shade::Solid, ink: Ink::Series(0), reading: None };
    let [low, _, median, _, high] = spread.summary.quantiles;
    let marks = if spread.nature == Nature::Condition { Vec::new() } else { vec![low, median, high] };
    let x = Axis { marks, range: Some([edge(0), edge(counts.len())]), ..axis };
    Chart { bands: vec![outline], ..Chart::new("", x, Axis::named("% of draws"), []) }
}

pub fn histograms(instance: &Instance, found: &Uncertainty, look: &Look) -> Page {
    let spreads: Vec<&Spread> = found.metrics.iter().chain(&found.unknowns).collect();
    let blocks = |spread: &&Spread| {
        let missing = (spread.missing > 0).then(|| ("no value in".into(), plural(spread.missing, "draw").into()));
        let facts = [(spread.name.clone(), Line::new(in_brief(spread), Ink::Strong))].into_iter().chain(missing);
        let chart = spread.summary.varies().then(|| histogram(instance, spread, look));
        let has_marks = chart.as_ref().is_some_and(|chart| !chart.x.marks.is_empty());
        let key = has_marks.then(|| ("▲".into(), "the median and the middle 95%".into()));
        [Block::Facts(facts.chain(key).collect())].into_iter().chain(chart.map(Block::Chart))
    };
    match look.focus_among(spreads.len()) {
        _ if spreads.is_empty() => Page::saying(NO_METRICS),
        None => Page::of(spreads.iter().take(MOST_PAIRED).flat_map(blocks)),
        Some(focus) => {
            let names: Vec<String> = spreads.iter().map(|spread| spread.name.clone()).collect();
            let blocks = blocks(&spreads[focus]).chain(stepper(&names, focus));
            Page::of(blocks.chain(closing(found, look))).choosing(spreads.len())
        }
    }
}

fn points<'a>([across, up]: [&'a Spread; 2]) -> impl Iterator<Item = (f64, f64)> + 'a {
    let points = across.samples.iter().copied().zip(up.samples.iter().copied());
    points.filter(|point| point.0.is_finite() && point.1.is_finite()).take(MOST_DOTS)
}

fn correlation(pair: [&Spread; 2]) -> f64 {
    let (xs, ys): (Vec<f64>, Vec<f64>) = points(pair).unzip();
    let [x, y] = [&xs, &ys].map(|values| Moments::of(values));
    let products = xs.iter().zip(&ys).map(|(a, b)| (a - x.mean) * (b - y.mean));
    products.sum::<f64>() / (x.squares * y.squares).sqrt()
}

/// Those of two unknowns come first, and among those the most correlated: there the data leave a ridge.
fn ranked_pairs(found: &Uncertainty) -> Vec<([&Spread; 2], f64)> {
    let varied = all(found).enumerate().filter(|entry| entry.1.summary.varies());
    let varied: Vec<(usize, &Spread)> = varied.take(MOST_PAIRED).collect();
    let mut pairs = Vec::new();
    for (at, &(first, across)) in varied.iter().enumerate() {
        for &(second, up) in &varied[at + 1..] {
            let metrics = [first, second].into_iter().filter(|&place| place >= found.unknowns.len()).count();
            pairs.push((metrics, [across, up], correlation([across, up])));
        }
    }
    pairs.retain(|pair| pair.2.is_finite());
    pairs.sort_by(|a, b| a.0.cmp(&b.0).then(b.2.abs().total_cmp(&a.2.abs())));
    pairs.into_iter().map(|(_, pair, correlation)| (pair, correlation)).collect()
}

pub fn pairs(instance: &Instance, found: &Uncertainty, look: &Look) -> Page {
    let pairs = ranked_pairs(found);
    let blocks = |(at, &(pair, correlation)): (usize, &([&Spread; 2], f64))| {
        let [x, y] = pair.map(|spread| axis_of(instance, spread, look.log));
        let stroke = if found.made.len() <= MOST_MARKS { Stroke::Marks('●') } else { Stroke::Dots };
        let chart = Chart::new("", x, y, [Trace::new("", 0, points(pair)).drawn(stroke)]);
        let name = format!("{} against {}", pair[1].name, pair[0].name);
        let place = look
            .focus
            .filter(|_| pairs.len() > 1)
            .map(|_| ("↑↓".into(), format!("pair {} of {}", at + 1, pairs.len()).into()));
        let facts = [(name, format!("correlation {correlation:+.2}").into())].into_iter().chain(place);
        [Block::Chart(chart), Block::Facts(facts.collect())]
    };
    match look.focus_among(pairs.len()) {
        _ if pairs.is_empty() => Page::saying("A pair needs two unknowns or metrics that vary."),
        None => Page::of(pairs.iter().enumerate().take(PAIRS_DRAWN).flat_map(blocks)),
        Some(focus) => {
            Page::of(blocks((focus, &pairs[focus])).into_iter().chain(closing(found, look))).choosing(pairs.len())
        }
    }
}
