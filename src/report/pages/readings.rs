//! The page of the data: the rows of each file as they were read.

use super::{date_cell, strong};
use crate::base::text::{plural, whole};
use crate::model::Instance;
use crate::report::*;
use crate::scenario::{DataSeries, DataTable, Entry, Input, Points, Spec, Value};

/// Of one table on the page. It is built anew for each frame, and JSON has every row.
const MOST_ROWS: usize = 1000;
/// Of one table among the other pages of `show`.
const FEW_ROWS: usize = 24;
const MOST_COLUMNS: usize = 24;
const DIGITS: usize = 10;

fn tables(spec: &Spec) -> impl Iterator<Item = (&Entry, &DataTable)> {
    let entries = spec.parameters.iter().chain(&spec.states);
    entries.filter_map(|entry| if let Value::Table(table) = &entry.value { Some((entry, &**table)) } else { None })
}

pub fn has_any(spec: &Spec) -> bool {
    tables(spec).next().is_some() || spec.all_series().any(|input| input.series().is_some())
}

/// A heading and a table. Of more than `most` rows, the middle ones are left out.
fn section(
    heading: Line,
    titles: Vec<String>,
    count: usize,
    most: usize,
    row: impl Fn(usize) -> Vec<Cell>,
) -> [Block; 2] {
    let is_shown = |at: &usize| count <= most || *at < most / 2 || *at >= count - most / 2;
    let mut rows: Vec<Vec<Cell>> = (0..count).filter(is_shown).map(row).collect();
    let mut heading = heading;
    if count > most {
        rows.insert(most / 2, titles.iter().map(|_| Cell::Text("…".into(), Ink::Faint)).collect());
        heading = heading.and(format!("; the first and the last {} are shown", whole(most / 2)));
    }
    [Block::text(heading), Block::Table(Table::in_order(titles, 2, rows))]
}

/// The elements of one entry side by side.
fn series_section(instance: &Instance, inputs: &[&Input], most: usize) -> Option<[Block; 2]> {
    let Points::Read { series: first, file } = &inputs[0].points else { return None };
    let shown = &inputs[..inputs.len().min(MOST_COLUMNS)];
    let all: Vec<&DataSeries> = shown.iter().filter_map(|input| input.series()).collect();
    let mut times: Vec<f64> = all.iter().flat_map(|series| &series.points).map(|point| point.0).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let origin = if first.since_start { instance.start } else { 0.0 };
    let is_dated = instance.model.spec.clock.date.is_some();
    let row = |at: usize| {
        let value = |series: &&DataSeries| match series.points.binary_search_by(|point| point.0.total_cmp(&times[at])) {
            Ok(found) => Cell::Number(series.points[found].1, DIGITS),
            Err(_) => Cell::Empty,
        };
        let time = origin + times[at];
        // A time of day belongs to its own day, not to the nearest midnight.
        let date = is_dated.then(|| date_cell(instance.day_of(time)));
        date.into_iter().chain([Cell::number(time)]).chain(all.iter().map(value)).collect()
    };
    let names = shown.iter().map(|input| input.name.text.clone());
    let titles = is_dated.then(|| "date".to_owned()).into_iter().chain(["t".to_owned()]).chain(names).collect();
    let skipped: usize = inputs.iter().filter_map(|input| input.series()).map(|series| series.skipped).sum();
    let notes = [
        Some(plural(times.len(), "row")),
        first.base.map(|_| "each the rise of a running total".to_owned()),
        (skipped > 0).then(|| format!("{} passed over", plural(skipped, "missing value"))),
        (shown.len() < inputs.len()).then(|| format!("for {} of {} elements", shown.len(), whole(inputs.len()))),
    ];
    let notes: Vec<String> = notes.into_iter().flatten().collect();
    let source = if file.is_empty() { String::new() } else { format!(" from {file}") };
    let heading = strong(inputs[0].key.span.text().trim_matches('"')).and(format!("{source}: {}", notes.join(", ")));
    Some(section(heading, titles, times.len(), most, row))
}

fn table_section(instance: &Instance, entry: &Entry, table: &DataTable, most: usize) -> [Block; 2] {
    let names = &instance.model.names;
    let sets = names.find(&entry.key.name.text).map_or(&[][..], |family| &names.families[family].sets);
    let sizes: Vec<usize> = table.labels.iter().map(Vec::len).collect();
    // By position, a list has one more subscript, of size 1, than its key.
    let axes: Vec<usize> = (0..sizes.len()).filter(|&axis| !table.by_position || sizes[axis] > 1).collect();
    let set_of = |place: usize| sets.get(place).filter(|_| sets.len() == axes.len()).map(|&set| &names.sets[set]);
    let label = |place: usize, key: usize| match set_of(place).filter(|_| table.by_position) {
        Some(set) => set.labels.get(key).cloned().unwrap_or_default(),
        None => table.labels[axes[place]][key].0.clone(),
    };
    let title = |place: usize| set_of(place).map_or("label".to_owned(), |set| set.name.clone());
    let file = table.span.text().trim_matches(['"', '\'']);
    let source = format!(" from {file}: {}", plural(table.values.len(), "value"));
    let heading = strong(entry.key.span.text().trim_matches('"')).and(source);
    let keys = |at: usize| &table.keys[at * sizes.len()..][..sizes.len()];
    if let [down, across] = axes[..]
        && !table.sparse
        && sizes[across] <= MOST_COLUMNS
    {
        let mut grid = vec![vec![Cell::Empty; sizes[across]]; sizes[down]];
        for (at, &value) in table.values.iter().enumerate() {
            grid[keys(at)[down] as usize][keys(at)[across] as usize] = Cell::Number(value, 4);
        }
        let titles = [title(0)].into_iter().chain((0..sizes[across]).map(|key| label(1, key))).collect();
        let row = |at: usize| [&[Cell::text(label(0, at))], &grid[at][..]].concat();
        return section(heading, titles, grid.len(), most, row);
    }
    let row = |at: usize| {
        let labels = axes.iter().enumerate().map(|(place, &axis)| Cell::text(label(place, keys(at)[axis] as usize)));
        labels.chain([Cell::Number(table.values[at], DIGITS)]).collect()
    };
    section(heading, (0..axes.len()).map(title).chain(["value".into()]).collect(), table.values.len(), most, row)
}

fn sections(instance: &Instance, most: usize) -> Page {
    let spec = &instance.model.spec;
    let all: Vec<&Input> = spec.all_series().collect();
    let entries = all.chunk_by(|a, b| std::sync::Arc::ptr_eq(&a.key, &b.key));
    let series = entries.filter_map(|inputs| series_section(instance, inputs, most));
    Page::of(series.chain(tables(spec).map(|(entry, table)| table_section(instance, entry, table, most))).flatten())
}

pub fn page(instance: &Instance) -> Page {
    sections(instance, MOST_ROWS)
}

pub fn abridged(instance: &Instance) -> Page {
    sections(instance, FEW_ROWS)
}
