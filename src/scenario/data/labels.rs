//! The labels of a file: which there are, how `groups` merges them, and what is said when some are repeated.

use rustc_hash::{FxHashMap, FxHashSet};

use super::request::{Purpose, Request, inline_table, quoted};
use super::row::Row;
use super::sheet::Sheet;
use crate::base::text::{some_of, whole};
use crate::base::{Error, Result, Span, limits};
use crate::scenario::cells;

/// Room for a place among `limits::ELEMENTS` labels.
const BITS: usize = 21;

/// Places among the labels of up to six subscripts, as one number.
pub fn packed(places: &[u32]) -> u128 {
    places.iter().fold(0, |key, &place| key << BITS | u128::from(place))
}

/// The labels of one subscript, each with where it first stands.
pub type LabelList = Vec<(String, Span)>;

/// Where a row's labels are among those of the file, and among those that are left after merging.
#[derive(Default)]
pub struct Places {
    pub written: Vec<u32>,
    pub merged: Vec<u32>,
}

#[derive(Clone, Default)]
struct Axis {
    /// For each label of the file, its two places.
    written: FxHashMap<String, (u32, u32)>,
    merged: FxHashMap<String, u32>,
    list: LabelList,
}

pub struct Labels<'a> {
    sheet: &'a Sheet,
    request: &'a Request,
    group_of: FxHashMap<&'a str, &'a str>,
    groups: FxHashSet<&'a str>,
    axes: Vec<Axis>,
}

impl<'a> Labels<'a> {
    pub fn new(sheet: &'a Sheet, request: &'a Request, subscripts: usize) -> Result<Self> {
        let mut group_of = FxHashMap::default();
        for group in &request.groups {
            for member in &group.values {
                if group_of.insert(member.text.as_str(), group.name.value.as_str()).is_some() {
                    return Err(Error::at(&member.span, format!("`{}` is listed twice in `groups`", member.text))
                        .help("keep one, or it would be counted twice"));
                }
            }
        }
        let groups = group_of.values().copied().collect();
        Ok(Self { sheet, request, group_of, groups, axes: vec![Axis::default(); subscripts] })
    }

    /// Of the labels in these cells, one for each subscript.
    pub fn places(&mut self, cells: &[(&Row, usize)]) -> Result<Places> {
        let mut places = Places::default();
        for (axis, &(row, column)) in cells.iter().enumerate() {
            let (written, merged) = match self.axes[axis].written.get(row.cell(column)) {
                Some(&known) => known,
                None => self.add(axis, row.cell(column), self.sheet.span(row, column))?,
            };
            places.written.push(written);
            places.merged.push(merged);
        }
        Ok(places)
    }

    fn add(&mut self, axis: usize, label: &str, span: Span) -> Result<(u32, u32)> {
        let axis = &mut self.axes[axis];
        let group = self.group_of.get(label).copied();
        if label.is_empty() && group.is_none() {
            return Err(
                Error::at(&span, "a label cannot be empty").help("fill it in, or leave the row out with `where`")
            );
        }
        if group.is_none() && self.groups.contains(label) {
            return Err(Error::at(&span, format!("`{label}` is a label of the file, and also the name of a group"))
                .help("list it in that group to add it, or leave it out with `where`"));
        }
        if axis.written.len() == limits::ELEMENTS {
            return Err(Error::at(&span, format!("a set has at most {} labels", whole(limits::ELEMENTS))));
        }
        let name = group.unwrap_or(label);
        let merged = *axis.merged.entry(name.to_owned()).or_insert(axis.list.len() as u32);
        if merged as usize == axis.list.len() {
            axis.list.push((name.to_owned(), span));
        }
        let places = (axis.written.len() as u32, merged);
        axis.written.insert(label.to_owned(), places);
        Ok(places)
    }

    /// Fails if a group lists a label that the file lacks, since its sum would fall short. Rows that are counted may
    /// well lack one.
    pub fn finish(self) -> Result<Vec<LabelList>> {
        let mut members = self.request.groups.iter().flat_map(|group| &group.values);
        let is_absent = |label: &str| self.axes.iter().all(|axis| !axis.written.contains_key(label));
        if let Some(member) = members.find(|member| !self.request.counts() && is_absent(&member.text)) {
            let mut known: Vec<&String> = self.axes.iter().flat_map(|axis| axis.written.keys()).collect();
            known.sort();
            let error = Error::at(&member.span, format!("the file has no label `{}`", member.text));
            return Err(error.suggest(&member.text, known, ""));
        }
        Ok(self.axes.into_iter().map(|axis| axis.list).collect())
    }
}

/// For two rows with the same key, given by their `starts`. `values` are the columns that are read as numbers.
pub fn repeat_error(
    sheet: &Sheet,
    request: &Request,
    key: &[(&Row, usize)],
    starts: [usize; 2],
    values: &[usize],
) -> Error {
    let [first, row] = starts.map(|start| sheet.row_at(start));
    let column = key.iter().find(|cell| cell.0.start == row.start).map_or(0, |cell| cell.1);
    let what: Vec<&str> = key.iter().map(|&(row, column)| row.cell(column)).collect();
    let twice = format!("`{}` is given twice", what.join(", "));
    if first.start == row.start {
        return Error::at(&sheet.span(&sheet.header, key.last().map_or(0, |cell| cell.1)), twice).help("rename one");
    }
    let differs = |column: &usize| first.cell(*column) != row.cell(*column);
    let mut differing: Vec<usize> = (0..sheet.header.width()).filter(differs).collect();
    // A column of words tells rows apart better than one of numbers.
    differing.sort_by_key(|&column| (values.contains(&column), cells::number(first.cell(column), '.').is_some()));
    let names = some_of(differing.iter().map(|&column| format!("`{}`", sheet.header.cell(column))), 4);
    let how = if differing.is_empty() { "which is the same".into() } else { format!("which differs in {names}") };
    let line = sheet.span(&first, 0).line();
    let error = Error::at(&sheet.span(&row, column), format!("{twice}: here and on line {line}, {how}"));
    let sum = quoted("sum");
    match differing.first().filter(|column| !values.contains(column)) {
        Some(&column) => {
            let entry = request.with_filter(sheet.header.cell(column), &[first.cell(column)]);
            let each = match request.purpose == Purpose::Series && request.by.is_empty() {
                true => format!("for an input with a subscript, add `by = {}`; ", quoted(sheet.header.cell(column))),
                false => String::new(),
            };
            error.help(format!("{each}to add such rows, add `repeats = {sum}`; to keep one kind, write {entry}"))
        }
        None if request.purpose == Purpose::Set => error
            .help(format!("keep one of the two or, to take each label once, write {}", request.with("repeats", &sum))),
        None => error.help(format!("keep one of the two or, to add them, write {}", request.with("repeats", &sum))),
    }
}

/// What to do about the labels of a file that their set lacks. `column` holds them, unless the header does.
pub fn advice_on_strays(column: Option<&str>, labels: &LabelList, set: &[String]) -> String {
    const MOST_LISTED: usize = 24;
    let list = |labels: &[&str]| {
        let listed = labels.iter().take(MOST_LISTED).copied().map(quoted);
        let listed: Vec<String> = listed.chain((labels.len() > MOST_LISTED).then(|| "...".into())).collect();
        format!("[{}]", listed.join(", "))
    };
    let in_set: FxHashSet<&str> = set.iter().map(String::as_str).collect();
    let in_file: FxHashSet<&str> = labels.iter().map(|label| label.0.as_str()).collect();
    let (known, strays): (Vec<&str>, Vec<&str>) =
        labels.iter().map(|label| label.0.as_str()).partition(|label| in_set.contains(label));
    let Some(&last) = known.last() else {
        return "match the labels with `groups`; a parameter can also take its values in the order of the set, with `labels = \"position\"`".into();
    };
    // A label that only the set has is most likely meant to hold them.
    let group = match set.iter().rfind(|label| !in_file.contains(label.as_str())) {
        Some(absent) => (absent.clone(), list(&strays)),
        None => (last.to_owned(), list(&[&[last], &strays[..]].concat())),
    };
    let filter =
        column.map(|column| format!(" or add `where = {}`", inline_table([(column.to_owned(), list(&known))])));
    format!(
        "if it is a total or a note, delete the {}{}; to add such labels into one, add `groups = {}`",
        if column.is_some() { "row" } else { "row or column" },
        filter.unwrap_or_default(),
        inline_table([group]),
    )
}
