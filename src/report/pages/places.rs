//! The pages of a run over a large set, such as towns or ages: a strip for each label, and the curves of one.

use super::curves::{Pick, Sampled, chosen, default_picks, time_chart};
use super::trajectory::{curves, metric_facts};
use super::{Look, or_none, strong};
use crate::base::Result;
use crate::base::text::significant;
use crate::model::Model;
use crate::report::*;
use crate::study::{Run, Samples, Series, SeriesKind, marks};

/// A set with more labels than this is shown as strips.
const MANY: u64 = 6;
/// The powers of ten that the colours of counts span.
const DECADES: f64 = 5.0;

/// The family that the strips show: the first that is picked, else an infected state, over a large set.
pub fn place_family(model: &Model, picks: &[Pick]) -> Option<usize> {
    let picked = picks.iter().filter_map(|pick| model.names.find(pick.family()));
    let is_spread = |family: &usize| model.names.families[*family].sets.len() == 1 && model.names.size(*family) > MANY;
    let infected = model.listed_as_infected().into_iter().rev().map(|state| model.states[state].family);
    let unsaid = model.shown.is_empty() && picks == default_picks(model);
    infected.filter(|_| unsaid).chain(picked).chain(model.states.iter().map(|state| state.family)).find(is_spread)
}

/// The name of the set that the strips run over.
pub fn strip_set<'a>(model: &'a Model, look: &Look) -> Option<&'a str> {
    let family = place_family(model, &chosen(model, look))?;
    Some(&model.names.sets[model.names.families[family].sets[0]].name)
}

pub fn strips(run: &Run, look: &Look) -> Result<Page> {
    places(run, false, look)
}

pub fn detail(run: &Run, look: &Look) -> Result<Page> {
    places(run, true, look)
}

/// A strip for each element, in the order of the set or of arrival; or, with `detail`, the curves of the one in focus.
fn places(run: &Run, detail: bool, look: &Look) -> Result<Page> {
    let (model, axis) = (&run.instance().model, look.time_axis(run.instance()));
    let Some(family) = place_family(model, &chosen(model, look)) else { return curves(run, look) };
    let [from, to] = axis.range.unwrap_or_default();
    let count = (1_500_000 / Series::all(model).len()).clamp(30, 720);
    let times = (0..count).map(|k| from + (to - from) * (k as f64 + 0.5) / count as f64).chain(look.cursor);
    let samples = Samples::new(run.trajectory(), times.map(|t| t.min(run.trajectory().reached())).collect())?;
    let columns: Vec<usize> = (0..samples.series().len())
        .filter(|&column| {
            samples.series()[column].family == family && samples.series()[column].kind != SeriesKind::Costate
        })
        .collect();
    let top = columns.iter().flat_map(|&column| samples.column(column)).fold(f64::MIN_POSITIVE, f64::max);
    // Shares are shaded evenly. Counts differ too much between places for that.
    let log = look.log.unwrap_or(top > 1.0 + 1e-6);
    let level = |value: f64| if log { 1.0 + (value / top).log10() / DECADES } else { value / top }.max(0.0);
    let set = &model.names.sets[model.names.families[family].sets[0]];
    let labels = &set.labels;
    let strip = |(&column, label): (&usize, &String)| {
        let levels: Vec<f64> = samples.column(column).take(count).map(level).collect();
        let arrival = levels.iter().position(|&level| level >= 0.2);
        let note = match look.cursor {
            Some(_) => significant(samples.row(count)[column], 3),
            None => {
                arrival.map_or("never".into(), |row| significant(if row == 0 { from } else { samples.times[row] }, 3))
            }
        };
        (arrival.unwrap_or(count), Strip { name: label.clone(), levels, note })
    };
    let filter = look.filter.to_lowercase();
    let mut rows: Vec<(usize, Strip)> =
        columns.iter().zip(labels.iter()).filter(|place| place.1.to_lowercase().contains(&filter)).map(strip).collect();
    if look.by_arrival {
        rows.sort_by_key(|row| row.0);
    }
    let (choices, focus) = (rows.len(), look.focus_among(rows.len()));
    let Some((_, place)) = rows.get(focus.unwrap_or(0)) else {
        return Ok(Page::saying(format!("No label of `{}` has `{}` in it.", set.name, look.filter)));
    };
    if detail {
        return Ok(one_place(run, family, &place.name, look)?.choosing(choices));
    }
    let mut rows: Vec<Strip> = rows.into_iter().map(|row| row.1).collect();
    // An arrival that is the same everywhere says nothing.
    let is_uniform = look.cursor.is_none() && rows.len() > 1 && rows.iter().all(|row| row.note == rows[0].note);
    rows.iter_mut().filter(|_| is_uniform).for_each(|row| row.note.clear());
    let name = &model.names.families[family].name;
    let note_title = match look.cursor {
        _ if is_uniform => "",
        Some(_) => name,
        None if look.by_arrival => "sorted by arrival",
        None => "arrival",
    };
    let strips = Strips {
        title: format!("{name} by {}", set.name),
        x: Axis { marks: marks(run.trajectory()), ..axis },
        rows,
        note_title: note_title.into(),
        key: Some(Axis::default().logarithmic(log).over([if log { top / 10f64.powf(DECADES) } else { 0.0 }, top])),
        focus,
        cursor: look.cursor,
    };
    Ok(Page::of([Block::Strips(strips), Block::Facts(metric_facts(run, look))]).choosing(choices))
}

fn one_place(run: &Run, family: usize, label: &str, look: &Look) -> Result<Page> {
    let (model, ending) = (&run.instance().model, format!("[{label}]"));
    let sampled = Sampled::new(run.trajectory(), &look.time_axis(run.instance()), look)?;
    let chart = |title: &str, picks: Vec<Pick>| {
        Block::Chart(time_chart(title, run.trajectory(), &picks, sampled.traces(&picks), look))
    };
    let has_list = !model.listed_as_infected().is_empty();
    let infected: Vec<Pick> = model
        .states
        .iter()
        .filter(|state| state.name.ends_with(&ending) && (state.infected || !has_list))
        .map(|state| Pick::One(state.name.clone()))
        .take(8)
        .collect();
    let own = run
        .named_metrics()
        .filter(|metric| metric.0.ends_with(&ending))
        .map(|(name, value)| (name.trim_end_matches(&ending).to_owned(), strong(or_none(value))));
    let shown = vec![Pick::One(format!("{}{ending}", model.names.families[family].name))];
    Ok(Page::of([chart(label, shown), Block::Optional(chart("", infected).into()), Block::Facts(own.collect())]))
}
