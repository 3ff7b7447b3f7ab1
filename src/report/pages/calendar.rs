//! The pages of a relaxation calendar.

use super::control::{control_picks, cost_facts, glossary, limit_notes, schedules};
use super::curves::{Sampled, behind};
use super::trajectory::metric_facts;
use super::{Look, robust, strong, sweep, warnings};
use crate::base::Result;
use crate::base::text::{brief, number, significant};
use crate::control::calendar::{Level, Phase};
use crate::model::{Control, Instance};
use crate::report::*;
use crate::study::{Calendar, ControlPlan, Grid};

/// To a tenth of a day, or finer in a short run.
fn time(instance: &Instance, t: impl Into<Option<f64>>) -> Cell {
    Cell::shown(t, |t| if instance.span() >= 20.0 { format!("{t:.1}") } else { significant(t, 4) })
}

fn date(instance: &Instance, t: Option<f64>) -> Cell {
    t.and_then(|t| instance.date_at(t)).map_or(Cell::Empty, |date| Cell::text(date.to_string()))
}

pub fn phases_page(calendar: &Calendar, look: &Look) -> Result<Page> {
    Ok(look.listing(phases(calendar).trimmed()))
}

pub fn page(calendar: &Calendar, look: &Look) -> Result<Page> {
    let (run, instance) = (calendar.shown(), calendar.shown().instance());
    let (count, mut facts) = (calendar.controls.len(), cost_facts(run));
    let mut blocks = Vec::new();
    if calendar.staged.is_some() {
        let [staged, smooth] = calendar.objectives();
        facts[0].1 = strong(brief(staged)).and(format!(
            " ({}% worse than the smooth optimum's {})",
            significant((1e6 * ((staged - smooth) / smooth).abs()).round() / 1e4, 2),
            brief(smooth)
        ));
        blocks.extend(
            [Block::Chart(staged_chart(calendar, look)?)].into_iter().chain(
                look.focus.map(|_| {
                    Block::Code(calendar.controls.iter().take(8).map(|plan| stages(instance, plan)).collect())
                }),
            ),
        );
    } else {
        let focus = look.focus_among(count).filter(|_| count > 6);
        blocks.extend([
            Block::Strips(Strips { focus, ..bars(calendar, look) }),
            Block::Table(relaxation(calendar).trimmed().focused(focus)),
        ]);
        let abouts = glossary(instance).into_iter().map(|(name, about)| (name, about.into()));
        blocks.push(Block::Optional(Block::Facts(abouts.collect()).into()));
        let meaning = Line::new("To relax is to fall below the maximum for good, not to stop.", Ink::Faint);
        let relaxes = look.focus.is_some() && calendar.controls.iter().any(|plan| plan.relax.is_some());
        blocks.extend(relaxes.then(|| Block::Optional(Block::text(meaning).into())));
    }
    let differs = |plan: &&ControlPlan| {
        plan.printed.as_ref().is_some_and(|printed| {
            printed
                .0
                .parse()
                .ok()
                .zip(plan.relax)
                .is_none_or(|(printed, ours): (f64, f64)| (printed - ours).abs() > 1.0)
        })
    };
    if let Some((_, note)) = calendar.controls.iter().find(differs).and_then(|plan| plan.printed.as_ref()) {
        let pointer = if look.focus.is_some() { "(View 7)" } else { "`epiterm show` says more." };
        blocks.push(Block::text(format!(
            "{} {pointer}",
            note.as_deref().unwrap_or("The source's days differ from ours.")
        )));
    }
    blocks.push(Block::Facts(facts.into_iter().chain(metric_facts(run, look)).collect()));
    blocks.extend(robust::note(run, look));
    blocks.extend(run.optimum().and_then(limit_notes).into_iter().chain(warnings(run, look)));
    Ok(Page::of(blocks).choosing(if count > 6 { count } else { 0 }))
}

/// A full bar is the upper bound, or the control's own greatest value where it stays far below that.
fn bars(calendar: &Calendar, look: &Look) -> Strips {
    const SAMPLES: usize = 720;
    let (run, instance) = (calendar.shown().trajectory(), calendar.shown().instance());
    let axis = look.time_axis(instance);
    let [from, to] = axis.range.unwrap_or_default();
    let strip = |control: &Control| {
        let [values, bounds] = [control.value, control.max].map(|node| {
            let mut probe = run.probe(node);
            (0..SAMPLES)
                .map(|k| probe.at(from + (to - from) * (k as f64 + 0.5) / SAMPLES as f64, false))
                .collect::<Vec<f64>>()
        });
        let (low, peak, bound) = (
            values.iter().copied().fold(0.0, f64::min),
            values.iter().copied().fold(0.0, f64::max),
            bounds.iter().copied().fold(0.0, f64::max),
        );
        let high = if bound <= 2.0 * peak { bound } else { peak };
        let note = look.cursor.map_or(format!("{} to {}", significant(low, 3), significant(high, 3)), |t| {
            significant(run.probe(control.value).at(t, false), 4)
        });
        Strip {
            name: control.name.clone(),
            levels: values.iter().map(|value| (value - low) / (high - low).max(f64::MIN_POSITIVE)).collect(),
            note,
        }
    };
    Strips {
        title: "Level of each control".into(),
        x: axis,
        rows: instance.model.controls.iter().take(200).map(strip).collect(),
        note_title: String::new(),
        key: None,
        focus: None,
        cursor: look.cursor,
    }
}

fn staged_chart(calendar: &Calendar, look: &Look) -> Result<Chart> {
    let (run, axis) = (calendar.shown().trajectory(), look.time_axis(calendar.shown().instance()));
    let mut chart = schedules(run, &Sampled::new(run, &axis, look)?, look)?;
    chart.traces.retain(|trace| trace.ink != Ink::Faint);
    let smooth = Sampled::new(calendar.smooth.trajectory(), &axis, look)?.traces(&control_picks(run.instance()));
    chart.traces.extend(behind("smooth optimum", smooth));
    Ok(Chart { title: "Staged plan".into(), ..chart })
}

/// Such as `u  1, then 0.62 from 22 May`.
fn stages(instance: &Instance, plan: &ControlPlan) -> Line {
    let clock = &instance.model.spec.clock;
    let when = |t: f64| {
        instance.date_at(t).map_or(format!("{} {}", clock.unit, number(t)), |date| date.strftime("%-d %b").to_string())
    };
    let add = |line: Line, phase: &Phase| match phase.from == instance.start {
        true => line.join(&strong(significant(phase.mean, 3))),
        false => line.and(", ").join(&strong(significant(phase.mean, 3))).and(format!(" from {}", when(phase.from))),
    };
    plan.phases.iter().fold(Line::new(format!("{}  ", plan.name), Ink::Accent), add)
}

/// What the one day of relaxation does not say.
fn remark(instance: &Instance, plan: &ControlPlan) -> String {
    let at_max: Vec<&Phase> = plan.phases.iter().filter(|phase| phase.level == Level::Max).collect();
    let when = |t: f64| time(instance, t).line().text();
    if let Some([from, to]) = plan.relax_range {
        return format!("{} to {} cost the same", when(from), when(to));
    }
    match at_max[..] {
        [] if plan.phases.iter().all(|phase| phase.level == Level::Min) => "stays at its minimum".into(),
        [] => match plan.phases.iter().filter(|phase| phase.level != Level::Min).collect::<Vec<_>>()[..] {
            [only] if plan.phases.len() > 1 => {
                format!("never reaches its maximum; acts from {} to {}", when(only.from), when(only.to))
            }
            _ => "never reaches its maximum".into(),
        },
        [.., earlier, last] => format!("eases at {}, returns at {}", when(earlier.to), when(last.from)),
        [only] if only.to == instance.end => "at its maximum to the end".into(),
        [only] if only.from > instance.start => format!("at its maximum from {}", when(only.from)),
        [_] => String::new(),
    }
}

fn printed(plan: &ControlPlan) -> Cell {
    plan.printed
        .as_ref()
        .map_or(Cell::Empty, |(text, _)| text.parse().map_or(Cell::text(text), |day| Cell::Shown(day, text.clone())))
}

fn relaxation(calendar: &Calendar) -> Table {
    let instance = calendar.shown().instance();
    let row = |plan: &ControlPlan| {
        vec![
            Cell::text(&plan.name),
            time(instance, plan.relax),
            date(instance, plan.relax),
            printed(plan),
            Cell::text(remark(instance, plan)),
        ]
    };
    let relax = format!("relax on {}", instance.model.spec.clock.unit);
    Table::new(
        [("control", 0), (&relax, 0), ("date", 0), ("in the source", 1), ("", 2)],
        calendar.controls.iter().map(row),
    )
}

fn phase_cells(instance: &Instance, plan: &ControlPlan, phase: &Phase) -> Vec<Cell> {
    let ends = [
        time(instance, phase.from),
        time(instance, phase.to),
        date(instance, Some(phase.from)),
        date(instance, Some(phase.to)),
    ];
    [Cell::text(&plan.name)]
        .into_iter()
        .chain(ends)
        .chain([Cell::text(phase.level.name()), Cell::Number(phase.mean, 4)])
        .collect()
}

fn phases(calendar: &Calendar) -> Table {
    let instance = calendar.shown().instance();
    let rows = calendar
        .controls
        .iter()
        .flat_map(|plan| plan.phases.iter().map(move |phase| phase_cells(instance, plan, phase)));
    Table::new(
        [("control", 0), ("from", 0), ("to", 0), ("from date", 1), ("to date", 2), ("level", 0), ("mean", 0)],
        rows,
    )
}

pub fn data(calendar: &Calendar) -> Table {
    let (instance, mut table) = (calendar.shown().instance(), phases(calendar));
    table.columns.extend([("relax".into(), 0), ("relax date".into(), 0)]);
    table.columns.iter_mut().for_each(|column| column.0 = column.0.replace(' ', "_"));
    let plans = calendar.controls.iter().flat_map(|plan| plan.phases.iter().map(move |_| plan));
    table
        .rows
        .iter_mut()
        .zip(plans)
        .for_each(|(row, plan)| row.extend([time(instance, plan.relax), date(instance, plan.relax)]));
    table
}

/// A row for each setting, with each control's day and the source's beside it.
pub fn grid_table(instance: &Instance, grid: &Grid, calendars: &[Result<Calendar>]) -> Table {
    let controls = &instance.model.controls;
    let (mut columns, settings) = sweep::settings(grid);
    columns.extend(
        controls
            .iter()
            .flat_map(|control| [(control.name.clone(), 0), ("source".to_owned(), 1)])
            .chain([("objective".into(), 2), ("error".into(), 0)]),
    );
    let row = |(mut cells, calendar): (Vec<Cell>, &Result<Calendar>)| {
        match calendar {
            Ok(calendar) => cells.extend(
                calendar
                    .controls
                    .iter()
                    .flat_map(|plan| [time(instance, plan.relax), printed(plan)])
                    .chain([Cell::number(calendar.objectives()[0]), Cell::text("")]),
            ),
            Err(error) => cells.extend(
                vec![Cell::Empty; 2 * controls.len() + 1].into_iter().chain([Cell::Text(error.summary(), Ink::Bad)]),
            ),
        }
        cells
    };
    Table::new(columns, settings.into_iter().zip(calendars).map(row)).trimmed().rounded()
}
