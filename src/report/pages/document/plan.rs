//! A plan in sentences: what it does with each control, the limits that it keeps, and its cost.

use super::prose::{MOST_ALIKE, Sentence, is_level, listed, named, on, roughly, when};
use crate::base::text::{significant, whole};
use crate::control::calendar::{Level, Phase};
use crate::control::{self, Optimum};
use crate::expr::Uses;
use crate::model::Instance;
use crate::report::Line;
use crate::report::pages::robust::{percent, tried_in};
use crate::study::{Calendar, ControlPlan, Run};

/// The characters of a cost that is spelled out in its sentence.
const SHORT_FORMULA: usize = 40;
/// A control is looked at so many times in a run, and a top that lasts this share of it is no peak.
const LOOKS: u32 = 1000;
const LONG: f64 = 0.1;

/// The stretch round `t` in which something holds, if that is long.
fn plateau(instance: &Instance, t: f64, mut holds: impl FnMut(f64) -> bool) -> Option<[f64; 2]> {
    let mut furthest = |way: f64| {
        let times = (1..=LOOKS).map(|look| t + way * instance.span() * f64::from(look) / f64::from(LOOKS));
        times.take_while(|&t| holds(t)).last().unwrap_or(t)
    };
    Some([furthest(-1.0), furthest(1.0)]).filter(|[from, to]| to - from > LONG * instance.span())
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
            let line =
                Line::from(format!("The plan has {name} at its highest, ")).figure(significant(peak, 2)).and(",");
            let (word, day) = on(instance, t);
            match plateau(instance, t, |t| is_level(peak, probe.at(t, false))) {
                Some([from, to]) => {
                    line.and(" from ").figure(when(instance, from)).and(" to ").figure(when(instance, to))
                }
                None => line.and(word).figure(day),
            }
            .and(".")
        }
    })
}

pub fn of_schedules(calendar: &Calendar) -> Vec<Line> {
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

pub fn of_limits(run: &Run, optimum: &Optimum) -> Option<Line> {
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

/// A plan spends nothing on what comes after the run, and so may relax just early enough to meet a limit at its end.
pub fn of_horizon(run: &Run, optimum: &Optimum) -> Option<Line> {
    let instance = run.instance();
    let limit = |report: &control::LimitReport| &instance.model.constraints()[report.constraint];
    let binds_at_end = |report: &&control::LimitReport| {
        let reads_a_state = instance.model.graph.uses(limit(report).excess.terminal, Uses::STATE);
        let last = report.binds.last().map_or(instance.start, |stretch| stretch.1);
        limit(report).always && reads_a_state && instance.end - last <= instance.span() / f64::from(LOOKS)
    };
    let name = &limit(optimum.limits.iter().find(binds_at_end)?).name;
    let draws = if run.is_robust() { " in some draws" } else { "" };
    let (word, day) = on(instance, instance.end);
    let line = Line::from(format!("`{name}` is at its limit{draws} as the run ends{word}")).figure(day);
    Some(line.and(", and the plan does nothing to keep it after that."))
}

pub fn of_cost(run: &Run, optimum: &Optimum) -> Line {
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
