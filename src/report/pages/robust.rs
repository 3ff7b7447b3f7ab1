//! A robust plan beside the ordinary one: in words, in a table, and as its draws against the limit.

use super::curves::{Sampled, chosen, time_chart};
use super::{Look, strong, warnings};
use crate::base::Result;
use crate::base::text::{number, plural, significant, whole};
use crate::ensemble::Source;
use crate::expr::{Id, Uses};
use crate::model::{Constraint, Sense};
use crate::ode::Trajectory;
use crate::report::*;
use crate::study::{Calendar, Performance, Robustness, Run};

/// The times at which each draw is drawn.
const SAMPLES: usize = 240;
/// The limits in the table, those least often kept first.
const MOST_LIMITS: usize = 6;
/// Mean costs that differ by less than this share are the same, as far as the optimiser can tell.
const SAME_COST: f64 = 1e-5;

pub fn page(run: &Run, look: &Look) -> Result<Page> {
    page_of(run, None, look)
}

pub fn calendar_page(calendar: &Calendar, look: &Look) -> Result<Page> {
    let mut page = page_of(calendar.shown(), calendar.staged.as_ref().map(|_| calendar.objectives()[1]), look)?;
    page.blocks.extend(warnings(calendar.shown(), look));
    Ok(page)
}

/// `smooth` is the mean cost of the smooth plan, where this one is staged.
fn page_of(run: &Run, smooth: Option<f64>, look: &Look) -> Result<Page> {
    let Some(found) = &run.robustness else {
        return Ok(Page::saying(match run.is_robust() {
            true => "The search was stopped, so this plan was not tried in other draws.",
            false => "This plan is for one set of values. Press u for one that serves every draw of the unknowns.",
        }));
    };
    let objective = run.optimum().map_or(f64::NAN, |optimum| optimum.objective);
    let mut lines = vec![Line::from(basis(found))];
    lines.extend(caution(run, found, objective));
    lines.extend(worth_of_knowing(run, found, objective, smooth));
    Ok(Page::of([
        Block::Chart(chart(run, found, look)?),
        Block::Table(table(run, found, objective)),
        Block::Text(lines),
    ]))
}

pub fn percent(share: f64) -> String {
    // Rounded down, so that 100% means every draw.
    format!("{}%", number((1000.0 * share + 1e-9).floor() / 10.0))
}

/// Such as `100 draws` or `5 listed cases`.
pub fn planned_for(found: &Robustness) -> String {
    plural(found.draws, if matches!(found.source, Source::Combinations(_)) { "listed case" } else { "draw" })
}

pub fn tried_in(found: &Robustness) -> String {
    match found.source {
        Source::Combinations(_) => format!("the {}", planned_for(found)),
        _ => format!("{} fresh draws", whole(found.fresh_draws)),
    }
}

/// For the pages of the plan itself. A command prints the whole comparison too, so there it is only the reminder.
pub fn note(run: &Run, look: &Look) -> Option<Block> {
    let found = run.robustness.as_ref()?;
    let mut line = Line::default();
    if look.focus.is_some() && !found.robust.limits.is_empty() {
        line = line.and("Keeps the limits in ").join(&strong(percent(found.robust.kept)));
        line = line.and(format!(" of {}", tried_in(found)));
        let ordinary =
            found.nominal.as_ref().map(|nominal| format!("; the ordinary plan in {}", percent(nominal.kept)));
        line = line.and(ordinary.unwrap_or_default()).and(". ");
    }
    Some(Block::text(line.and("Metrics and single curves are at the parameters' present values, not over the draws.")))
}

fn basis(found: &Robustness) -> String {
    let source = match found.source {
        Source::Combinations(_) => "",
        Source::Posterior(_) => " from the posterior",
        _ => " from the priors",
    };
    let tried = match found.source {
        Source::Combinations(_) => String::new(),
        _ if found.robust.limits.is_empty() => String::new(),
        _ => format!(", and was tried in {}", tried_in(found)),
    };
    format!(
        "The robust plan is for {}{source}{tried}. The ordinary one is for the parameters' present values.",
        planned_for(found)
    )
}

/// By how much a mean objective is worse than another: 0 where they cannot be told apart, and None without the other.
fn loss(run: &Run, own: f64, other: f64) -> Option<f64> {
    let loss = if run.instance().model.maximizes() { other - own } else { own - other };
    (!loss.is_nan()).then_some(if loss.abs() <= SAME_COST * own.abs() { 0.0 } else { loss })
}

/// Such as `7.71 (122%)`.
fn amount(difference: f64, base: f64) -> Line {
    let share = (100.0 * difference / base).abs();
    let share = if share.is_finite() { format!(" ({}%)", significant(share, 3)) } else { String::new() };
    strong(significant(difference.abs(), 4)).and(share)
}

fn caution(run: &Run, found: &Robustness, objective: f64) -> Option<Line> {
    let nominal = found.nominal.as_ref()?.objective;
    let gains = if run.instance().model.maximizes() { "gains" } else { "saves" };
    Some(match loss(run, objective, nominal)? {
        0.0 => "On average it does as well as the ordinary plan.".into(),
        loss if loss > 0.0 => Line::from("The caution costs ").join(&amount(loss, nominal)).and(" on average."),
        gain => {
            Line::from(format!("Allowing for the unknowns {gains} ")).join(&amount(gain, nominal)).and(" on average.")
        }
    })
}

fn worth_of_knowing(run: &Run, found: &Robustness, objective: f64, smooth: Option<f64>) -> Option<Line> {
    let shared = smooth.unwrap_or(objective);
    let worth = loss(run, shared, found.informed_objective)?;
    let to_whom = if smooth.is_some() { " to a smooth plan" } else { "" };
    let worth = if worth > 0.0 { amount(worth, shared) } else { "nothing".into() };
    Some(
        Line::from("Knowing the truth would be worth ")
            .join(&worth)
            .and(format!("{to_whom}: the draws' own optima average {}.", number(found.informed_objective))),
    )
}

fn table(run: &Run, found: &Robustness, objective: f64) -> Table {
    let model = &run.instance().model;
    let row = |name: String, cell: &dyn Fn(&Performance) -> Cell| {
        vec![Cell::text(name), cell(&found.robust), found.nominal.as_ref().map_or(Cell::Empty, cell)]
    };
    let word = if model.maximizes() { "payoff" } else { "cost" };
    let mut rows = vec![row(format!("mean {word}"), &|plan| Cell::number(plan.objective))];
    rows[0][1] = Cell::number(objective);
    let mut limits: Vec<usize> = (0..model.constraints().len()).collect();
    if limits.len() > 1 {
        rows.push(row("keeps every limit in".into(), &|plan| Cell::shown(plan.kept, percent)));
    }
    limits.sort_by(|&a, &b| found.robust.limits[a].kept.total_cmp(&found.robust.limits[b].kept));
    for limit in limits.into_iter().take(MOST_LIMITS) {
        let given = &model.constraints()[limit];
        rows.push(row(format!("keeps {} in", given.name), &|plan| Cell::shown(plan.limits[limit].kept, percent)));
        // A limit that is read from the run is known only by its difference.
        let what = match model.graph.uses(given.limit.0, Uses::READING) {
            true => format!("{} - ({})", given.quantity.1, given.limit.1),
            false => given.quantity.1.clone(),
        };
        rows.push(row(format!("  {what} in the worst draw"), &|plan| {
            plan.limits[limit].worst.map_or(Cell::Empty, |worst| Cell::Number(worst.approach.quantity, 4))
        }));
    }
    Table::new([("", 0), ("robust plan", 0), ("ordinary plan", 0)], rows)
}

/// The draws under the plan against the limit that is hardest to keep at every time; without one, the first curve.
pub fn chart(run: &Run, found: &Robustness, look: &Look) -> Result<Chart> {
    let constraints = run.instance().model.constraints().iter().enumerate();
    let kept = |limit: usize| found.nominal.as_ref().unwrap_or(&found.robust).limits[limit].kept;
    let hardest = constraints.filter(|(_, limit)| limit.always).min_by(|a, b| kept(a.0).total_cmp(&kept(b.0)));
    let count = found.robust.shown.len();
    let which = if count < found.draws { format!("{count} of the") } else { "the".into() };
    let (name, traces) = match hardest {
        Some((_, limit)) => (limit.quantity.1.clone(), against_limit(run, found, limit, look)),
        None => first_curve(run, found, look)?,
    };
    Ok(time_chart(&format!("{name} in {which} {}", planned_for(found)), run.trajectory(), &[], traces, look))
}

fn under_one_name(name: &str, curves: Vec<Vec<(f64, f64)>>) -> impl Iterator<Item = Trace> {
    let names = [name].into_iter().chain(std::iter::repeat(""));
    curves.into_iter().zip(names).map(|(points, name)| Trace::new(name, 0, points))
}

fn against_limit(run: &Run, found: &Robustness, limit: &Constraint, look: &Look) -> Vec<Trace> {
    let [from, to] = look.time_axis(run.instance()).range.unwrap_or_default();
    let along = |run: &Trajectory, node: Id| -> Vec<(f64, f64)> {
        let mut probe = run.probe(node);
        let times = (0..=SAMPLES).map(|sample| from + (to - from) * sample as f64 / SAMPLES as f64);
        times.map(|t| (t, probe.at(t, false))).collect()
    };
    let curves = |plan: &Performance, node: Id| plan.shown.iter().map(|run| along(run, node)).collect::<Vec<_>>();
    let worse = if limit.sense == Sense::AtLeast { f64::min } else { f64::max };
    let envelope = found.nominal.as_ref().and_then(|nominal| {
        let join =
            |a: Vec<(f64, f64)>, b: Vec<(f64, f64)>| a.iter().zip(b).map(|(a, b)| (a.0, worse(a.1, b.1))).collect();
        curves(nominal, limit.quantity.0).into_iter().reduce(join)
    });
    let mut ceilings = curves(&found.robust, limit.limit.0);
    ceilings.dedup();
    let mut traces: Vec<Trace> = under_one_name("robust plan", curves(&found.robust, limit.quantity.0)).collect();
    traces.extend(envelope.map(|points| Trace::new("ordinary plan at worst", 1, points).drawn(Stroke::Dashed)));
    traces.extend(under_one_name("limit", ceilings).map(|trace| trace.drawn(Stroke::Dashed).inked(Ink::Bad)));
    traces
}

/// The first that the user has picked, or else the last infected state.
fn first_curve(run: &Run, found: &Robustness, look: &Look) -> Result<(String, Vec<Trace>)> {
    let model = &run.instance().model;
    let picks = chosen(model, look);
    let is_infected =
        |name: &str| model.states.iter().any(|state| state.infected && model.names.families[state.family].name == name);
    let is_free = look.picks.is_none() && model.shown.is_empty();
    let Some(pick) = picks.iter().rfind(|pick| is_free && is_infected(pick.family())).or(picks.first()) else {
        return Ok(Default::default());
    };
    let axis = look.time_axis(run.instance());
    let mut curves = Vec::new();
    for draw in &found.robust.shown {
        curves.extend(Sampled::new(draw, &axis, look)?.trace(pick, 0).map(|trace| trace.points));
    }
    Ok((pick.name(), under_one_name("robust plan", curves).collect()))
}
