//! What a study found, in sentences for someone who has not seen the model. Each is true of the answers beside it.

use crate::analysis::reproduction::Basis;
use crate::base::text::{capitalised, number, plural, rounded, significant, whole};
use crate::control::calendar::{Level, Phase};
use crate::control::{self, Optimum};
use crate::expr::Uses;
use crate::fit::{Estimate, Fit, Status};
use crate::model::Instance;
use crate::report::pages::estimates::spelled;
use crate::report::pages::robust::{percent, tried_in};
use crate::report::{Ink, Line};
use crate::study::{
    Calendar, Calibration, ControlPlan, Dossier, Findings, Influences, Part, Predicted, Reply, Run, Sensitivity,
    Stability, leading_curve,
};

/// More of one kind than this are left to the sections.
const MOST_ALIKE: usize = 4;
const DIGITS: usize = 3;
/// Two heights that differ by less than this share are one, to the digits that are shown.
const LEVEL: f64 = 5e-4;
/// The times at which the total of a family is taken, and the states among which one is sought that moves.
const SAMPLES: u32 = 4000;
const MOST_TRIED: usize = 12;
/// R0 misleads about a run whose own reproduction number starts this many times higher or lower.
const APART: f64 = 1.1;
/// The characters of a cost that is spelled out in its sentence.
const SHORT_FORMULA: usize = 40;

/// Prose in which the figures stand out.
trait Sentence {
    fn figure(self, text: impl AsRef<str>) -> Line;
}

impl Sentence for Line {
    fn figure(self, text: impl AsRef<str>) -> Line {
        self.with(text, Ink::Strong)
    }
}

fn roughly(value: f64) -> String {
    if value.is_finite() { number(rounded(value, DIGITS)) } else { number(value) }
}

fn is_level(highest: f64, other: f64) -> bool {
    highest - other <= LEVEL * highest.abs()
}

/// Such as `a, b and c`.
fn listed(items: impl IntoIterator<Item = Line>) -> Line {
    let items: Vec<Line> = items.into_iter().collect();
    let joint = |at: usize| match at {
        0 => "",
        _ if at + 1 == items.len() => " and ",
        _ => ", ",
    };
    items.iter().enumerate().fold(Line::default(), |line, (at, item)| line.and(joint(at)).join(item))
}

/// A name, with what the file says that it is.
fn named(instance: &Instance, name: &str) -> String {
    let names = &instance.model.names;
    let family = name.split('[').next().and_then(|family| names.find(family));
    let about = family.and_then(|family| names.families[family].notes.about.as_ref());
    about.map_or(format!("`{name}`"), |about| format!("`{name}` ({about})"))
}

/// Such as `22 June 2020`, or `day 45.2` without a calendar.
fn when(instance: &Instance, t: f64) -> String {
    let undated = || format!("{} {}", instance.model.spec.clock.unit, roughly(t));
    instance.date_at(t).map_or_else(undated, |date| date.strftime("%-d %B %Y").to_string())
}

/// The same, with the word that goes before it.
fn on(instance: &Instance, t: f64) -> (&'static str, String) {
    let clock = &instance.model.spec.clock;
    (if clock.date.is_some() || clock.unit == "day" { " on " } else { " at " }, when(instance, t))
}

pub fn plain_run(dossier: &Dossier) -> Option<&Run> {
    dossier.find(|answer| answer.run().filter(|run| run.optimum().is_none()).map(|run| &**run))
}

pub fn planned_run(dossier: &Dossier) -> Option<&Run> {
    dossier.find(|answer| answer.run().filter(|run| run.optimum().is_some()).map(|run| &**run))
}

fn of_estimate(fit: &Fit, estimate: &Estimate) -> Line {
    let name = &estimate.name;
    let date = |t: f64| when(&fit.instance, t);
    match estimate.limits() {
        [Some(low), Some(high)] if fit.is_time(estimate) && fit.instance.model.spec.clock.date.is_some() => Line::from(
            format!("`{name}` on "),
        )
        .figure(format!("{} ({} to {})", date(estimate.value), date(low), date(high))),
        _ => Line::from(format!("`{name}` at ")).figure(spelled(estimate)),
    }
}

fn of_fit(calibration: &Calibration) -> Option<Line> {
    let fit = &calibration.fit;
    let r0 = fit.distinct_metrics().filter(|metric| metric.name == "R0" && !metric.value.is_nan());
    let is_spread = |estimate: &&Estimate| estimate.name.ends_with(".spread");
    let mut estimates: Vec<&Estimate> = r0.chain(fit.estimates.iter().filter(|one| !is_spread(one))).collect();
    estimates.sort_by_key(|estimate| estimate.name != "R0");
    let (known, open): (Vec<&Estimate>, Vec<&Estimate>) =
        estimates.into_iter().partition(|estimate| estimate.status() == Some(Status::Determined));
    let said = |estimate: &&Estimate| of_estimate(fit, estimate);
    let data = plural(fit.rows(), "observation");
    let mut line = match known.len() {
        0 if open.is_empty() => return None,
        0 => Line::from(format!("The model was fitted to {data}.")),
        _ => Line::from(format!("A fit to {data} puts "))
            .join(&listed(known.iter().take(MOST_ALIKE).map(said)))
            .and(". The ranges are 95% intervals."),
    };
    if known.len() > MOST_ALIKE {
        line = line.and(format!(" It determines {} more, in the table below.", known.len() - MOST_ALIKE));
    }
    if !open.is_empty() {
        let names = listed(open.iter().map(|estimate| format!("`{}`", estimate.name).into()));
        line = line.and(" The data do not pin down ").join(&names).and(".");
    }
    Some(line)
}

/// With enough digits to tell it from 1.
fn beside_one(value: f64) -> String {
    significant(value, (2.0 - (value - 1.0).abs().log10()).clamp(3.0, 6.0) as usize)
}

fn of_threshold(found: &Stability) -> Option<Line> {
    let outlook = found.outlook.as_ref()?;
    let (name, value) = outlook.threshold;
    let is_apart = |start: &f64| !outlook.is_cyclic && start.max(value) > APART * start.min(value);
    let whom = match found.reproduction.as_ref().ok()?.basis {
        Basis::Rest => Some("the population at rest"),
        Basis::Given => Some("the given disease-free state"),
        _ => None,
    };
    let line = match found.start.filter(is_apart).zip(whom) {
        Some((start, whom)) => Line::from("The reproduction number at the start is ")
            .figure(beside_one(start))
            .and(format!(" (R0, for {whom}, is {})", beside_one(value))),
        None => Line::from(format!("{} is ", capitalised(name))).figure(beside_one(value)),
    };
    Some(line.and(format!(": {}.", outlook.verdict)))
}

/// What one curve does in a run.
struct Course {
    name: String,
    /// Its time and its height.
    peak: (f64, f64),
    low: f64,
    last: f64,
}

impl Course {
    /// `column` counts the states and then the definitions. One element of a family says little, so the infected of a
    /// family are summed, and another element has no course.
    fn of(run: &Run, column: usize) -> Option<Self> {
        let instance = run.instance();
        let model = &instance.model;
        let (name, node) = match model.states.get(column) {
            Some(state) if state.infected && state.name.contains('[') => return Self::of_total(run, state.family),
            Some(state) => (&state.name, state.value),
            None => model.definitions.get(column - model.states.len()).map(|named| (&named.name, named.value))?,
        };
        if name.contains('[') {
            return None;
        }
        let mut probe = run.trajectory().probe(node);
        Some(Self {
            name: named(instance, name),
            peak: probe.extreme(1.0).ok()?,
            low: probe.extreme(-1.0).ok()?.1,
            last: probe.at(instance.end, false),
        })
    }

    fn of_total(run: &Run, family: usize) -> Option<Self> {
        let instance = run.instance();
        let model = &instance.model;
        let total = |t: f64| -> f64 {
            let values = run.trajectory().states_at(t).into_iter().zip(&model.states);
            values.filter(|(_, state)| state.family == family).map(|(value, _)| value).sum()
        };
        let times = (0..SAMPLES).map(|k| instance.start + instance.span() * f64::from(k) / f64::from(SAMPLES));
        let points: Vec<(f64, f64)> = times.chain([instance.end]).map(|t| (t, total(t))).collect();
        Some(Self {
            name: format!("the total of {}", named(instance, &model.names.families[family].name)),
            peak: points.iter().copied().reduce(|best, point| if point.1 > best.1 { point } else { best })?,
            low: points.iter().map(|point| point.1).reduce(f64::min)?,
            last: points.last()?.1,
        })
    }

    fn moves(&self) -> bool {
        !is_level(self.peak.1, self.low)
    }

    /// That of the leading curve or, if that never moves, of the first state that does.
    fn telling(run: &Run) -> Option<Self> {
        let model = &run.instance().model;
        let leading = Self::of(run, leading_curve(model).1)?;
        let others = (0..model.states.len().min(MOST_TRIED)).filter_map(|state| Self::of(run, state));
        [leading].into_iter().chain(others).find(Self::moves)
    }
}

fn of_course(run: &Run, has_plan: bool) -> Option<Line> {
    let instance = run.instance();
    let Course { name, peak: (t, peak), last, .. } = Course::telling(run)?;
    let line = Line::from(if has_plan { "Without the plan, " } else { "In this run, " }).and(name);
    let (word, day) = on(instance, t);
    Some(match () {
        () if t <= instance.start => {
            let line = line.and(" never passes its first value of ").figure(roughly(peak));
            line.and(format!(", and ends at {}.", roughly(last)))
        }
        () if is_level(peak, last) => line.and(" ends at its highest level, ").figure(roughly(peak)).and("."),
        () => line.and(" peaks at ").figure(roughly(peak)).and(word).figure(day).and("."),
    })
}

/// Four weeks past the data, but at least four rows, and no further than the run goes.
fn of_forecast(instance: &Instance, predicted: &Predicted) -> Option<Line> {
    let stream = &predicted.stream;
    let last_seen = stream.rows.iter().rposition(|row| !row.observed.is_nan())?;
    let horizon = stream.rows[last_seen].t + 28.0 / instance.model.spec.clock.days();
    let row = stream.rows.partition_point(|row| row.t < horizon).max(last_seen + 4);
    let row = Some(row.min(stream.rows.len() - 1)).filter(|&row| row > last_seen)?;
    let [low, _, median, _, high] = predicted.observed[row].quantiles.map(roughly);
    let unit = &instance.model.spec.clock.unit;
    let (word, day) = on(instance, stream.rows[row].t);
    let period = match stream.window {
        window if stream.is_count && window != 1.0 => format!(" in the {} {unit}s to {day}", number(window)),
        _ => format!("{word}{day}"),
    };
    let terms =
        if instance.model.free_controls().is_empty() { "By this model" } else { "With each control at its baseline" };
    let line = Line::from(format!("{terms}, expect `{}` of about ", stream.name)).figure(median);
    Some(line.and(period).and(", and between ").figure(format!("{low} and {high}")).and(" with a chance of 95%."))
}

fn of_control(run: &Run, index: usize, plan: &ControlPlan, is_staged: bool) -> Option<Line> {
    let instance = run.instance();
    let control = Some(&instance.model.controls[index]).filter(|control| control.pinned.is_none())?;
    let is_first = index == 0 || instance.model.controls[index - 1].family != control.family;
    let name = if is_first { named(instance, &plan.name) } else { format!("`{}`", plan.name) };
    let always = |level: Level| plan.phases.iter().all(|phase| phase.level == level);
    let stage = |phase: &Phase| {
        Line::default().figure(significant(phase.mean, 2)).and(" from ").figure(when(instance, phase.from))
    };
    Some(match plan.relax {
        _ if always(Level::Min) => format!("The plan leaves {name} at its minimum.").into(),
        _ if always(Level::Max) => format!("The plan holds {name} at its maximum throughout.").into(),
        _ if is_staged && plan.phases.len() <= 2 * MOST_ALIKE => {
            Line::from(format!("The plan sets {name} to ")).join(&listed(plan.phases.iter().map(stage))).and(".")
        }
        Some(t) if t > instance.start && t < instance.end => {
            let (word, day) = on(instance, t);
            let range = plan.relax_range.map(|ends| ends.map(|t| when(instance, t)));
            let range = range.map(|[from, to]| format!(", though any time from {from} to {to} costs the same"));
            let line = Line::from(format!("The plan eases {name} from its maximum for good{word}")).figure(day);
            line.and(range.unwrap_or_default()).and(".")
        }
        _ => {
            let mut probe = run.trajectory().probe(control.value);
            let (t, peak) = probe.extreme(1.0).ok()?;
            if is_level(peak, probe.extreme(-1.0).ok()?.1) {
                return Some(
                    Line::from(format!("The plan holds {name} at ")).figure(significant(peak, 2)).and(" throughout."),
                );
            }
            let (word, day) = on(instance, t);
            let line = Line::from(format!("The plan has {name} at its highest, ")).figure(significant(peak, 2));
            line.and(",").and(word).figure(day).and(".")
        }
    })
}

fn of_schedules(calendar: &Calendar) -> Vec<Line> {
    let plans = calendar.controls.iter().enumerate();
    let mut lines: Vec<Line> = plans
        .filter_map(|(index, plan)| of_control(calendar.shown(), index, plan, calendar.staged.is_some()))
        .collect();
    if lines.len() > MOST_ALIKE {
        lines = vec![format!("The plan has a schedule for each of {} controls.", whole(lines.len())).into()];
    }
    lines
}

/// The limits that the run without control would pass.
fn limits_passed(run: &Run, optimum: &Optimum) -> Vec<Line> {
    let model = &run.instance().model;
    let baseline = run.baseline.as_ref().filter(|_| !model.controls.is_empty());
    let closest = baseline.and_then(|baseline| control::closest(baseline.trajectory(), &optimum.limits).ok());
    let said = |(closest, report): (control::Closest, &control::LimitReport)| {
        let given = &model.constraints()[report.constraint];
        // A limit that is read from the run is known only by its difference.
        (!closest.is_kept && !model.graph.uses(given.limit.0, Uses::READING)).then(|| {
            Line::from(format!("`{}` would reach ", given.quantity.1))
                .figure(roughly(closest.approach.quantity))
                .and(format!(" against a limit of {}", roughly(closest.approach.limit)))
        })
    };
    closest.into_iter().flatten().zip(&optimum.limits).filter_map(said).take(2).collect()
}

fn of_limits(run: &Run, optimum: &Optimum) -> Option<Line> {
    let limits = match run.instance().model.constraints() {
        [] => return None,
        [only] => format!("`{}`", only.name),
        all => format!("all {} limits", whole(all.len())),
    };
    let kept = match &run.robustness {
        Some(found) => {
            let ordinary = found.nominal.as_ref().map(|nominal| percent(nominal.kept));
            let ordinary = ordinary.map(|kept| format!(", where a plan for one set of values does in {kept}"));
            let line = Line::from(format!("It keeps {limits} in ")).figure(percent(found.robust.kept));
            line.and(format!(" of {}{}.", tried_in(found), ordinary.unwrap_or_default()))
        }
        None => format!("It keeps {limits}.").into(),
    };
    let passed = limits_passed(run, optimum);
    Some(if passed.is_empty() { kept } else { kept.and(" Without control, ").join(&listed(passed)).and(".") })
}

fn of_cost(run: &Run, optimum: &Optimum) -> Line {
    let model = &run.instance().model;
    let word = if model.maximizes() { "payoff" } else { "cost" };
    let mean = if run.is_robust() { "mean " } else { "" };
    let formula = model.spec.objective.as_ref().map(|objective| objective.value.span.text());
    let formula =
        formula.filter(|text| text.len() <= SHORT_FORMULA).map_or(String::new(), |text| format!(", `{text}`,"));
    let chosen = run.chosen().into_iter().take(MOST_ALIKE);
    let chosen = listed(chosen.map(|(name, value)| Line::from(format!("`{name}` at ")).figure(significant(value, 4))));
    let line = match chosen.width() {
        0 => Line::from(format!("Its {mean}{word}{formula} is ")),
        _ => Line::from("The best choice found has ").join(&chosen).and(format!(", and a {mean}{word} of ")),
    };
    let line = line.figure(significant(optimum.objective, 4));
    // Without control a limit would be passed, so those costs do not compare.
    let compares = !model.controls.is_empty() && model.constraints().is_empty() && run.baseline_objective.is_finite();
    let line = match compares {
        true => line.and(format!(", against {} without control.", significant(run.baseline_objective, 4))),
        false => line.and("."),
    };
    match (&run.robustness, model.unknowns.is_empty()) {
        (None, false) => line.and(" It is made for one set of values, and does not allow for the doubt in them."),
        _ => line,
    }
}

fn of_sensitivity(found: &Sensitivity) -> Option<Line> {
    let leader = |influences: &Influences| {
        let first = *influences.ranked().first()?;
        (influences.effects[first].sobol.total.value > 0.0).then(|| (first, format!("`{}`", influences.metric)))
    };
    let mut leaders: Vec<(usize, String)> = found.metrics.iter().filter_map(leader).take(MOST_ALIKE).collect();
    leaders.sort_by_key(|leader| leader.0);
    let said = |led: &[(usize, String)]| {
        let metrics = listed(led.iter().map(|one| Line::from(&one.1)));
        format!("`{}` matters most for {}", found.factors[led[0].0].0, metrics.text())
    };
    let clauses: Vec<String> = leaders.chunk_by(|a, b| a.0 == b.0).map(said).collect();
    let ranges = if found.has_unknowns { "Over the unknowns' priors" } else { "With each parameter varied alike" };
    (!clauses.is_empty() && found.factors.len() > 1).then(|| format!("{ranges}, {}.", clauses.join("; ")).into())
}

pub fn all(dossier: &Dossier, warnings: usize) -> Vec<Line> {
    let has_plan = planned_run(dossier).is_some();
    // After a fit, R0 is told with its interval instead.
    let threshold = |part: &Part| match &part.answer().filter(|_| !part.is_fitted)?.result {
        Findings::Stability(found, _) => of_threshold(found),
        _ => None,
    };
    let mut lines = Vec::from_iter(dossier.parts.iter().find_map(threshold));
    for part in &dossier.parts {
        let answer = match &part.reply {
            Reply::Answered(answer) => answer,
            Reply::Failed(error) if part.is_plan() => {
                lines.push(Line::new(format!("No plan was found: {}.", error.summary()), Ink::Bad));
                continue;
            }
            _ => continue,
        };
        match &answer.result {
            Findings::Fit(calibration) => lines.extend(of_fit(calibration)),
            Findings::Run(run) if run.optimum().is_none() => lines.extend(of_course(run, has_plan)),
            Findings::Uncertainty(found) => {
                let streams = found.predicted.iter().take(2);
                lines.extend(streams.filter_map(|predicted| of_forecast(&answer.instance, predicted)));
            }
            Findings::Calendar(calendar) => lines.extend(of_schedules(calendar)),
            Findings::Sensitivity(found) => lines.extend(of_sensitivity(found)),
            _ => {}
        }
        if let Some((run, optimum)) = answer.run().and_then(|run| Some((run, run.optimum()?))) {
            lines.extend(of_limits(run, optimum).into_iter().chain([of_cost(run, optimum)]));
        }
    }
    let which = if warnings == 1 { "warning".to_owned() } else { plural(warnings, "warning") };
    let doubts = format!("Before you rely on this, read the {which} near the end.");
    lines.into_iter().chain((warnings > 0).then(|| Line::new(doubts, Ink::Warn))).collect()
}
