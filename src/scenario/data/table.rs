//! Numbers by label, for a parameter.

use rustc_hash::FxHashMap;

use super::labels::{LabelList, Labels, packed, repeat_error};
use super::position::{number_columns, read_grid};
use super::request::Request;
use super::row::Row;
use super::sheet::Sheet;
use crate::base::text::{some_of, whole};
use crate::base::{Diagnostic, Error, Result, Span, limits};
use crate::scenario::doubts;

/// Numbers by label. `model` matches the labels to sets.
#[derive(Debug)]
pub struct DataTable {
    /// Of the file's name in the scenario.
    pub span: Span,
    /// For each subscript, the distinct labels and where each first stands.
    pub labels: Vec<LabelList>,
    /// For each value, a position in each list of `labels`.
    pub keys: Vec<u32>,
    pub values: Vec<f64>,
    /// In a list of pairs, or a count of rows, what is absent reads as 0.
    pub sparse: bool,
    /// The labels stand for those of the sets in order, whatever they say.
    pub by_position: bool,
    /// For each subscript, the column that its labels come from, unless they come from the header.
    pub columns: Vec<Option<String>>,
}

struct Collector<'a> {
    sheet: &'a Sheet,
    request: &'a Request,
    value_columns: &'a [usize],
    labels: Labels<'a>,
    /// By the labels of the file: the value, and where its first row starts.
    seen: FxHashMap<u128, (f64, usize)>,
    /// By the merged labels: the place in `values`.
    merged: FxHashMap<u128, usize>,
    keys: Vec<u32>,
    values: Vec<f64>,
}

impl Collector<'_> {
    /// `cells` hold the labels. A `mirror` may repeat a pair that the file gives too, if the values agree.
    fn add(&mut self, cells: &[(&Row, usize)], row: &Row, value: f64, mirror: bool) -> Result<()> {
        let places = self.labels.places(cells)?;
        let fail = |problem: &str, help: &str| {
            let labels: Vec<&str> = cells.iter().map(|&(row, column)| row.cell(column)).collect();
            let message = format!("`{}` {problem}", labels.join(", "));
            Err(Error::at(&self.sheet.span(cells[0].0, cells[0].1), message).help(help))
        };
        let is_diagonal = || cells[0].0.cell(cells[0].1) == cells[1].0.cell(cells[1].1);
        match self.seen.insert(packed(&places.written), (value, row.start)) {
            _ if mirror && is_diagonal() => return Ok(()),
            None if self.seen.len() > limits::ELEMENTS => {
                let problem = format!("is past the limit of {} values in one table", whole(limits::ELEMENTS));
                return fail(&problem, "use fewer rows");
            }
            None => {}
            Some(_) if self.request.repeats.is_some() => {}
            Some((earlier, _)) if mirror && earlier == value => return Ok(()),
            Some(_) if mirror => {
                return fail(
                    "has another value in the other direction",
                    "make them agree, or remove `symmetric = true`",
                );
            }
            Some((_, start)) => {
                return Err(repeat_error(self.sheet, self.request, cells, [start, row.start], self.value_columns));
            }
        }
        let place = *self.merged.entry(packed(&places.merged)).or_insert(self.values.len());
        match self.values.get_mut(place) {
            Some(sum) => *sum += value,
            None => {
                self.keys.extend(places.merged);
                self.values.push(value);
            }
        }
        Ok(())
    }
}

/// The columns of a wide table whose headings are labels.
fn labelled_columns(sheet: &Sheet, request: &Request, is_in_a_set: &dyn Fn(&str) -> bool) -> Result<Vec<usize>> {
    let header = &sheet.header;
    let members = || request.groups.iter().flat_map(|group| &group.values);
    let is_label = |cell: &str| is_in_a_set(cell) || members().any(|member| member.text == cell);
    let (labelled, others): (Vec<usize>, Vec<usize>) =
        (0..header.width()).partition(|&column| is_label(header.cell(column)));
    let Some(&first) = labelled.first() else {
        let cells = some_of(others.iter().map(|&column| header.cell(column)), 8);
        return Err(Error::at(
            &request.file.span,
            format!("no heading of this file is a label of a set: it has {cells}"),
        )
        .help("name the labels as the file does, match them with `groups`, or add `labels = \"position\"`"));
    };
    // A heading with a digit, among or after the labels, is most likely one more group.
    let is_like_label = |column: &usize| *column > first && header.cell(*column).contains(|c: char| c.is_ascii_digit());
    let passed: Vec<usize> = others.into_iter().filter(is_like_label).collect();
    sheet.doubt(passed.first().map(|&column| {
        let names = some_of(passed.iter().map(|&column| header.cell(column)), 6);
        Diagnostic::at(&sheet.span(header, column), format!("these columns are no labels, and are not read: {names}"))
            .help("to count them, add them to a label with `groups`")
    }));
    Ok(labelled)
}

fn unlabelled(sheet: &Sheet, request: &Request) -> Result<DataTable> {
    let (values, width) = read_grid(sheet, request)?;
    let span = request.file.span.clone();
    let numbered = |count: usize| (1..=count).map(|place| (place.to_string(), span.clone())).collect();
    let labels = vec![numbered(values.len() / width.max(1)), numbered(width)];
    let keys = (0..values.len()).flat_map(|at| [(at / width) as u32, (at % width) as u32]).collect();
    Ok(DataTable { span, labels, keys, values, sparse: false, by_position: true, columns: vec![None; 2] })
}

/// `is_in_a_set` tells the labels in the header of a wide table from its other cells.
pub fn read_table(sheet: &Sheet, request: &Request, is_in_a_set: &dyn Fn(&str) -> bool) -> Result<DataTable> {
    if request.is_unlabelled() {
        return unlabelled(sheet, request);
    }
    let is_grid = request.key.is_empty() && !request.wide;
    let filtered: Vec<usize> =
        request.filters.iter().map(|filter| sheet.column(&filter.name)).collect::<Result<_>>()?;
    let mut grid_columns = (0..sheet.header.width()).filter(|column| !filtered.contains(column));
    let keys = if is_grid { grid_columns.next().into_iter().collect() } else { sheet.columns(&request.key)? };
    let value_columns = match () {
        () if is_grid => grid_columns.collect(),
        () if request.wide && request.by_position => number_columns(sheet, request)?,
        () if request.wide => labelled_columns(sheet, request, is_in_a_set)?,
        () => sheet.value_columns(&request.columns)?,
    };
    let runs_along = is_grid || request.wide;
    let arity = keys.len() + usize::from(runs_along);
    if request.symmetric && arity != 2 {
        return Err(Error::at(&request.span, "only a table with two subscripts can be symmetric"));
    }
    let mark = sheet.decimal_mark(request, &value_columns);
    let number = |row: &Row, column: usize| {
        sheet.number(row, column, mark).map_err(|error| {
            match is_grid && row.cell(column).starts_with(char::is_alphabetic) {
                true => error.help("a grid has labels in its header and first column, and only numbers elsewhere"),
                false => error,
            }
        })
    };
    let mut collector = Collector {
        sheet,
        request,
        value_columns: &value_columns,
        labels: Labels::new(sheet, request, arity)?,
        seen: FxHashMap::default(),
        merged: FxHashMap::default(),
        keys: Vec::new(),
        values: Vec::new(),
    };
    for &mirror in [false, true].iter().take(1 + usize::from(request.symmetric)) {
        for row in sheet.rows() {
            let row = row?;
            let mut add = |heading: Option<usize>, value: f64| {
                let own = keys.iter().map(|&key| (&row, key));
                let mut cells: Vec<(&Row, usize)> = own.chain(heading.map(|column| (&sheet.header, column))).collect();
                cells.rotate_left(usize::from(mirror));
                collector.add(&cells, &row, value, mirror)
            };
            match () {
                () if runs_along => value_columns.iter().try_for_each(|&at| add(Some(at), number(&row, at)?))?,
                () if request.counts() => add(None, 1.0)?,
                () => add(None, value_columns.iter().map(|&at| number(&row, at)).sum::<Result<f64>>()?)?,
            }
        }
    }
    let names = keys.iter().map(|&key| (!is_grid).then(|| sheet.header.cell(key).to_owned()));
    let table = DataTable {
        span: request.file.span.clone(),
        labels: collector.labels.finish()?,
        keys: collector.keys,
        values: collector.values,
        sparse: !runs_along && !request.by_position && (arity > 1 || request.counts()),
        by_position: request.by_position,
        columns: names.chain(runs_along.then_some(None)).collect(),
    };
    let is_empty = table.sparse && table.values.is_empty();
    sheet.doubt(is_empty.then(|| Diagnostic::at(&table.span, "this file has no rows, so every pair is 0")));
    if let [labels] = &table.labels[..] {
        sheet.doubt(doubts::summed_row(labels, &table.values));
    }
    Ok(table)
}
