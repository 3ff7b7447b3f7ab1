//! The pages of an optimum: its schedules, its effect, its costates, and the evidence for it.

use super::curves::{MOST_CURVES, Pick, Sampled, behind, chosen, time_chart};
use super::trajectory::{metric_facts, pinned_traces};
use super::{Look, PageId, or_none, robust, strong, warnings};
use crate::base::Result;
use crate::base::text::{brief, number, plural, significant, some_of};
use crate::control::{LimitReport, Optimum};
use crate::expr::{Id, Uses};
use crate::model::{Constraint, Instance};
use crate::ode::Trajectory;
use crate::report::*;
use crate::study::{Run, SeriesKind};

pub fn page(run: &Run, id: PageId, look: &Look) -> Result<Page> {
    let Some(optimum) = run.optimum() else { return Ok(Page::saying("This run was not optimised.")) };
    let sampled = Sampled::new(&optimum.run, &look.time_axis(run.instance()), look)?;
    let facts = Block::Facts(cost_facts(run).into_iter().chain(metric_facts(run, look)).collect());
    let mut blocks = match id {
        PageId::Effect => vec![Block::Chart(effect(run, &sampled, look)?), facts],
        PageId::Limits => vec![
            limit_chart(optimum, &sampled, look)
                .map_or(Block::text("This problem has no limit that holds at every time."), Block::Chart),
        ],
        PageId::Costates => vec![Block::Chart(costates(optimum, &sampled, look))],
        PageId::Evidence => return Ok(checks(run, optimum, look)),
        _ if run.instance().model.controls.is_empty() => vec![Block::Chart(effect(run, &sampled, look)?), facts],
        _ => {
            let second = Block::Chart(match run.robustness.as_ref().filter(|_| look.focus.is_some()) {
                Some(found) => robust::chart(run, found, look)?,
                None => limit_chart(optimum, &sampled, look).map_or_else(|| effect(run, &sampled, look), Ok)?,
            });
            vec![Block::Chart(schedules(&optimum.run, &sampled, look)?), Block::Optional(second.into()), facts]
        }
    };
    blocks.extend(robust::note(run, look));
    blocks.extend(limit_notes(optimum).into_iter().chain(warnings(run, look)));
    Ok(Page::of(blocks))
}

pub fn cost_facts(run: &Run) -> Vec<(String, Line)> {
    let (model, optimum) = (&run.instance().model, run.optimum());
    let word = if model.maximizes() { "payoff" } else { "cost" };
    let without = if model.controls.is_empty() {
        String::new()
    } else {
        let limits = if model.constraints().is_empty() { "" } else { " or limits" };
        let chosen = if run.chosen().is_empty() { "" } else { ", at the chosen values" };
        format!(" ({} without control{limits}{chosen})", or_none(run.baseline_objective))
    };
    let own = optimum.map_or(f64::NAN, |optimum| optimum.objective);
    let is_unfinished = optimum.is_some_and(|optimum| optimum.evidence.is_unfinished);
    let word = if run.is_robust() { format!("mean {word}") } else { word.to_owned() };
    let word = if is_unfinished { format!("unfinished: {word}") } else { word };
    let mut facts = vec![(word, strong(brief(own)).and(without))];
    if let Some((best, optimum)) = run.best_objective.zip(optimum) {
        let gap = significant(100.0 * ((own - best) / best).abs(), 2);
        facts.push(("the sweep's own figure".into(), brief(optimum.grid_objective).into()));
        facts.push(("the default solver".into(), strong(brief(best)).and(format!(" ({gap}% apart)"))));
    }
    facts.extend(run.chosen().into_iter().map(|(name, value)| (format!("chosen {name}"), strong(brief(value)))));
    facts
}

fn along(run: &Trajectory, sampled: &Sampled<'_>, node: Id) -> Vec<(f64, f64)> {
    let mut probe = run.probe(node);
    sampled.samples.times.iter().map(|&t| (t, probe.at(t, false))).collect()
}

pub fn control_picks(instance: &Instance) -> Vec<Pick> {
    let free = instance.model.free_controls();
    let shown =
        instance.model.controls.iter().enumerate().filter(|control| free.is_empty() || free.contains(&control.0));
    shown.map(|control| Pick::One(control.1.name.clone())).take(MOST_CURVES).collect()
}

/// What each family of controls stands for, where the file says.
pub fn glossary(instance: &Instance) -> Vec<(String, String)> {
    let names = &instance.model.names;
    let mut picks = control_picks(instance);
    picks.dedup_by(|a, b| a.family() == b.family());
    let entry = |pick: &Pick| {
        let about = names.families[names.find(pick.family())?].notes.about.clone()?;
        Some((pick.family().to_owned(), about))
    };
    picks.iter().filter_map(entry).collect()
}

/// The controls, with the bounds that they come near. The scale follows the controls, which may be far inside them.
pub fn schedules(run: &Trajectory, sampled: &Sampled<'_>, look: &Look) -> Result<Chart> {
    let (instance, picks) = (run.instance(), control_picks(run.instance()));
    let mut traces = sampled.traces(&picks);
    let top = traces.iter().flat_map(|trace| &trace.points).fold(0.0, |top: f64, point| top.max(point.1.abs()));
    let mut drawn: Vec<Vec<(f64, f64)>> = Vec::new();
    for bound in instance
        .model
        .free_controls()
        .into_iter()
        .take(MOST_CURVES)
        .flat_map(|c| [instance.model.controls[c].min, instance.model.controls[c].max])
    {
        let points = along(run, sampled, bound);
        if points.iter().all(|point| point.1.abs() <= 1.6 * top)
            && points.iter().any(|point| point.1 != 0.0)
            && !drawn.contains(&points)
        {
            traces.push(
                Trace::new(if drawn.is_empty() { "bound" } else { "" }, 0, points.clone())
                    .drawn(Stroke::Dashed)
                    .inked(Ink::Faint),
            );
            drawn.push(points);
        }
    }
    traces.extend(pinned_traces(&picks, &look.time_axis(instance), look)?);
    let chart = time_chart("Controls", run, &picks, traces, &Look { log: Some(false), ..look.clone() });
    Ok(Chart { glossary: glossary(instance), ..chart })
}

/// The curves under the optimum, against those without control. A great difference calls for a log scale.
fn effect(run: &Run, sampled: &Sampled<'_>, look: &Look) -> Result<Chart> {
    let (instance, picks) = (run.instance(), chosen(&run.instance().model, look));
    let mut traces = sampled.traces(&picks);
    let top =
        |traces: &[Trace]| traces.iter().flat_map(|trace| &trace.points).fold(0.0, |top: f64, point| top.max(point.1));
    let controlled = top(&traces);
    for baseline in run.baseline.iter().filter(|_| !instance.model.controls.is_empty()) {
        let free = Sampled::new(baseline.trajectory(), &look.time_axis(instance), look)?.traces(&picks);
        traces.extend(behind("without control", free));
    }
    let log = look.log.or((top(&traces) > 30.0 * controlled).then_some(true));
    traces.extend(pinned_traces(&picks, &look.time_axis(instance), look)?);
    traces.extend(super::trajectory::observed(instance));
    Ok(time_chart("Outcome", run.trajectory(), &picks, traces, &Look { log, ..look.clone() }))
}

/// What is limited at every time against its limit; as shares of the limits where there are several.
fn limit_chart(optimum: &Optimum, sampled: &Sampled<'_>, look: &Look) -> Option<Chart> {
    let limits: Vec<&Constraint> =
        optimum.run.instance().model.constraints().iter().filter(|limit| limit.always).take(6).collect();
    let as_shares = limits.len() > 1 && optimum.limits.iter().all(|report| report.limit != 0.0);
    let mut traces = Vec::new();
    for (series, limit) in limits.iter().enumerate() {
        let [mut quantity, mut ceiling] =
            [limit.quantity.0, limit.limit.0].map(|node| along(&optimum.run, sampled, node));
        if as_shares {
            quantity
                .iter_mut()
                .zip(&mut ceiling)
                .for_each(|(quantity, ceiling)| (quantity.1, ceiling.1) = (quantity.1 / ceiling.1, 1.0));
        }
        traces.push(Trace::new(if limits.len() > 1 { &limit.name } else { &limit.quantity.1 }, series, quantity));
        traces.push(
            Trace::new(if series + 1 == limits.len() { "limit" } else { "" }, 0, ceiling)
                .drawn(Stroke::Dashed)
                .inked(Ink::Bad),
        );
    }
    (!traces.is_empty())
        .then(|| time_chart(if as_shares { "Shares of the limits" } else { "Limit" }, &optimum.run, &[], traces, look))
}

/// When each limit binds, and its shadow price in words.
pub fn limit_notes(optimum: &Optimum) -> Option<Block> {
    let model = &optimum.run.instance().model;

    let note = |report: &LimitReport| {
        let limit = &model.constraints()[report.constraint];
        let stretch = |&(from, to): &(f64, f64)| {
            if to - from < 3e-3 * optimum.run.instance().span() || significant(from, 3) == significant(to, 3) {
                format!("at t = {}", significant(from, 3))
            } else {
                format!("from t = {} to {}", significant(from, 3), significant(to, 3))
            }
        };
        let when =
            if limit.always { format!(" {}", some_of(report.binds.iter().map(stretch), 3)) } else { String::new() };
        // The price is a slope, so it is put for a step that is small beside the limit.
        let step = if report.limit == 0.0 || report.limit.abs() >= 20.0 {
            1.0
        } else {
            10f64.powf((report.limit.abs() / 10.0).log10().floor())
        };
        let mut chosen = model.chosen().iter().filter_map(|chosen| model.slot_name(chosen.slot));
        let what = if model.graph.as_constant(limit.limit.0).is_some()
            || chosen.any(|name| limit.limit.1.contains(&name))
            || model.graph.uses(limit.limit.0, Uses::STATE | Uses::READING)
        {
            "the limit".to_owned()
        } else {
            limit.limit.1.clone()
        };
        let verb =
            [["save", "cost"], ["lose", "gain"]][usize::from(model.maximizes())][usize::from(report.price > 0.0)];
        Line::new(&limit.name, Ink::Accent).and(match report.binds.is_empty() {
            true => format!(" does not bind: the closest is {}.", significant(report.quantity, 4)),
            false if report.price.is_nan() => format!(" binds{when}."),
            false => format!(
                " binds{when}. Raising {what} by {} would {verb} about {}.",
                number(step),
                significant(step * report.price.abs(), 3)
            ),
        })
    };
    let mut reports: Vec<&LimitReport> = optimum.limits.iter().collect();
    reports.sort_by_key(|report| report.binds.is_empty());
    Some(reports.into_iter().take(6).map(note).collect::<Vec<_>>()).filter(|lines| !lines.is_empty()).map(Block::Text)
}

fn costates(optimum: &Optimum, sampled: &Sampled<'_>, look: &Look) -> Chart {
    let samples = &sampled.samples;
    let size = |column: usize| samples.column(column).fold(0.0, |size: f64, value| size.max(value.abs()));
    let mut columns: Vec<usize> = (0..samples.series().len())
        .filter(|&column| samples.series()[column].kind == SeriesKind::Costate && size(column) > 0.0)
        .collect();
    columns.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    let picks: Vec<Pick> =
        columns.into_iter().take(8).map(|column| Pick::One(samples.series()[column].name.clone())).collect();
    time_chart("What one more unit of a state adds", &optimum.run, &[], sampled.traces(&picks), look)
}

fn checks(run: &Run, optimum: &Optimum, look: &Look) -> Page {
    let evidence = &optimum.evidence;
    let terms = run
        .terms
        .iter()
        .map(|(name, value, without)| vec![Cell::text(name), Cell::number(*value), Cell::number(*without)]);
    let share = |value: f64| Cell::Shown(value, format!("{value:.1e}"));
    let apart = (optimum.objective - optimum.grid_objective).abs() / optimum.objective.abs().max(f64::MIN_POSITIVE);
    let rows = [
        Some(("objective, integrated accurately", Cell::Number(optimum.objective, 9))),
        Some(("objective on the optimiser's grid", Cell::Number(optimum.grid_objective, 9))),
        Some(("their relative difference", share(apart))),
        evidence.residual.map(|residual| ("Pontryagin residual, as a share of the cost", share(residual))),
        evidence.refinement.map(|change| ("relative change at the last refinement", share(change))),
        optimum.worst_limit().map(|limit| ("worst violation, as a share of its limit", share(limit.violation))),
    ];
    let starts = match (evidence.starts, evidence.rivals.len()) {
        (..=1, _) => String::new(),
        (starts, 0) if evidence.unsettled > 0 => {
            format!(" Of {starts} starts, {} ended elsewhere and could not be refined.", evidence.unsettled)
        }
        (starts, 0) => format!(" No other optimum was met from {starts} starts."),
        (starts, rivals) => format!(
            " The {starts} starts also met {}.",
            plural(rivals, "worse local optimum").replace("optimums", "optima")
        ),
    };
    let story = format!(
        "{} {}: {} on {}.{starts}",
        if evidence.is_unfinished { "Unfinished, by" } else { "By" },
        evidence.method,
        plural(evidence.iterations, "iteration"),
        plural(evidence.cells, "interval")
    );
    let is_sweep = evidence.residual.is_none();
    let gaps = evidence
        .history
        .iter()
        .map(|&value| if is_sweep { value } else { (value / optimum.grid_objective - 1.0).abs() });
    let (title, step) =
        if is_sweep { ("Change of the controls", "pass") } else { ("Distance from the final cost", "grid") };
    let history = Trace::new("", 0, (1..).map(f64::from).zip(gaps).filter(|point| point.1 > 0.0));
    let chart = (history.points.len() > 1).then(|| {
        Block::Optional(
            Block::Chart(Chart::new(title, Axis::named(step), Axis::default().logarithmic(true), [history])).into(),
        )
    });
    let kind = match () {
        () if evidence.is_unfinished => "best so far",
        () if evidence.fixed_point => "fixed point",
        () => "optimum",
    };
    let blocks = [
        Block::Table(Table::new([("term", 0), (kind, 0), ("without control", 1)], terms).trimmed().rounded()),
        Block::Table(Table::new(
            [("check", 0), ("value", 0)],
            rows.into_iter().flatten().map(|(name, value)| vec![Cell::text(name), value]),
        )),
        Block::text(story),
    ];
    Page::of(blocks.into_iter().chain(warnings(run, look)).chain(chart))
}
