//! Sets, tables and inputs read from CSV files.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{self, Order};
use super::document::{Fields, Item};
use super::encoding::decode;
use super::read::Reader;
use super::sheet::{Row, Sheet};
use super::{Points, Set, accents, doubts};
use crate::base::text::whole;
use crate::base::{Diagnostic, Error, Result, Source, Span, Text, limits};
use crate::expr::syntax::Word;

pub const CSV_KEYS: [&str; 5] = ["csv", "key", "column", "decimal", "dates"];

/// Numbers by label. `model` matches the labels to sets.
#[derive(Debug)]
pub struct DataTable {
    /// Of the file's name in the scenario.
    pub span: Span,
    /// For each subscript, the distinct labels and where each first stands.
    pub labels: Vec<Vec<(String, Span)>>,
    /// For each value, a position in each list of `labels`.
    pub keys: Vec<u32>,
    pub values: Vec<f64>,
    /// In a list of pairs, a missing pair reads as 0.
    pub sparse: bool,
}

struct Collector<'a> {
    sheet: &'a Sheet,
    table: DataTable,
    positions: Vec<FxHashMap<String, u32>>,
    seen: FxHashMap<u128, f64>,
}

impl Collector<'_> {
    /// `cells` hold the labels. A `mirror` may repeat a pair that the file gives too, if the values agree.
    fn add(&mut self, cells: &[(&Row, usize)], value: f64, mirror: bool) -> Result<()> {
        let first_key = self.table.keys.len();
        for (axis, &(row, column)) in cells.iter().enumerate() {
            let (label, labels) = (row.cell(column), &mut self.table.labels[axis]);
            if label.is_empty() {
                return Err(
                    Error::at(&self.sheet.span(row, column), "a label cannot be empty").help("fill the cell in")
                );
            }
            let position = self.positions[axis].get(label).copied().unwrap_or(labels.len() as u32);
            if position as usize == labels.len() {
                labels.push((label.to_owned(), self.sheet.span(row, column)));
                self.positions[axis].insert(label.to_owned(), position);
            }
            self.table.keys.push(position);
        }
        let key = self.table.keys[first_key..].iter().fold(0, |key, &position| key << 21 | u128::from(position));
        let fail = |problem: &str, help: &str| {
            let labels: Vec<&str> = cells.iter().map(|&(row, column)| row.cell(column)).collect();
            Err(Error::at(&self.sheet.span(cells[0].0, cells[0].1), format!("`{}` {problem}", labels.join(", ")))
                .help(help))
        };
        match self.seen.insert(key, value) {
            None if self.table.values.len() >= limits::ELEMENTS => {
                return fail(
                    &format!("is past the limit of {} values in one table", whole(limits::ELEMENTS)),
                    "use fewer rows",
                );
            }
            None => self.table.values.push(value),
            Some(earlier) if mirror && earlier == value => self.table.keys.truncate(first_key),
            Some(_) if mirror => {
                return fail(
                    "has another value in the other direction",
                    "make them agree, or remove `symmetric = true`",
                );
            }
            Some(_) => return fail("is given twice", "keep one of the two"),
        }
        Ok(())
    }
}

impl Reader<'_> {
    fn sheet(&self, fields: Fields<'_>, columns: &[Text]) -> Result<Sheet> {
        let name = fields.need("csv")?.text()?;
        let written = name.value.replace('\\', "/");
        // The scenario's accents have been joined, but those in a file's name may not be.
        let spellings = [written.clone(), accents::apart(&written)].map(PathBuf::from);
        let relative = spellings.into_iter().find(|path| self.origin.beside(path).exists()).unwrap_or(written.into());
        let path = self.data_path(&relative);
        let bytes = self.origin.bytes(&path, limits::DATA_BYTES).map_err(|error| {
            error.at_span(&name.span).help("name a CSV file, by its path from the scenario's folder")
        })?;
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(Error::at(&name.span, "this is a workbook, not a CSV file").help("save the sheet as CSV"));
        }
        Sheet::open(Source::new(path.display().to_string(), accents::joined(&decode(&bytes).0)), columns, &name.span)
    }

    pub fn csv_set(&self, set: Word, item: &Item) -> Result<Set> {
        let fields = item.fields("this set", &["csv", "column", "about"])?;
        let name = fields.need("column")?.text()?;
        let sheet = self.sheet(fields, std::slice::from_ref(&name))?;
        let column = sheet.column(&name)?;
        let label = |row: Row| {
            let (label, span) = (row.cell(column), sheet.span(&row, column));
            self.doubt(doubts::named_total(label, &span));
            (label.to_owned(), span)
        };
        set_of(set, sheet.rows().map(|row| row.map(label)), &item.span)
    }

    pub fn csv_table(&self, fields: Fields<'_>) -> Result<Arc<DataTable>> {
        let mut names = fields.read_or_default("key", Item::texts)?;
        let grid = names.is_empty() && fields.get("column").is_none();
        let arity = if grid { 2 } else { names.len() };
        if !grid {
            let key = fields.need("key")?;
            if !(1..=6).contains(&arity) {
                return Err(Error::at(&key.span, "`key` names from one to six columns"));
            }
            names.push(fields.need("column")?.text()?);
        }
        let sheet = self.sheet(fields, &names)?;
        let columns: Vec<usize> = names.iter().map(|name| sheet.column(name)).collect::<Result<_>>()?;
        let value_columns = if grid { (1..sheet.header.width()).collect() } else { vec![columns[arity]] };
        let mark = self.decimal_mark(fields, &sheet, &value_columns)?;
        let span = fields.need("csv")?.span.clone();
        let table = DataTable {
            span,
            labels: vec![Vec::new(); arity],
            keys: Vec::new(),
            values: Vec::new(),
            sparse: !grid && arity > 1,
        };
        let mut collector = Collector {
            sheet: &sheet,
            table,
            positions: vec![FxHashMap::default(); arity],
            seen: FxHashMap::default(),
        };
        let symmetric = fields.read_or_default("symmetric", Item::flag)?;
        if symmetric && arity != 2 {
            return Err(Error::at(
                &fields.need("symmetric")?.span,
                "only a table with two subscripts can be symmetric",
            ));
        }
        for &mirror in [false, true].iter().take(1 + usize::from(symmetric)) {
            for row in sheet.rows() {
                let row = row?;
                for &column in &value_columns {
                    let mut cells = match grid {
                        true => vec![(&row, 0), (&sheet.header, column)],
                        false => columns[..arity].iter().map(|&key| (&row, key)).collect(),
                    };
                    cells.rotate_left(usize::from(mirror));
                    let value = sheet.number(&row, column, mark).map_err(|error| {
                        match grid && row.cell(column).starts_with(char::is_alphabetic) {
                            true => error
                                .help("a grid has labels in its header and first column, and only numbers elsewhere"),
                            false => error,
                        }
                    })?;
                    collector.add(&cells, value, mirror)?;
                }
            }
        }
        let table = collector.table;
        let is_empty = table.sparse && table.values.is_empty();
        self.doubt(is_empty.then(|| Diagnostic::at(&table.span, "this file has no rows, so every pair is 0")));
        self.doubt(doubts::summed_row(&table));
        Ok(Arc::new(table))
    }

    pub fn csv_points(&self, fields: Fields<'_>) -> Result<Points> {
        let names = [fields.need("key")?.text()?, fields.need("column")?.text()?];
        let sheet = self.sheet(fields, &names)?;
        let (key, column) = (sheet.column(&names[0])?, sheet.column(&names[1])?);
        let stated = fields.read("dates", |item| match item.string()?.as_str() {
            "dmy" => Ok(Order::Dmy),
            "mdy" => Ok(Order::Mdy),
            "ymd" => Ok(Order::Ymd),
            _ => Err(Error::at(&item.span, "`dates` is \"dmy\", \"mdy\" or \"ymd\"")),
        })?;
        let first = sheet
            .rows()
            .next()
            .ok_or_else(|| Error::at(&fields.table.span, "this file has no rows under its header"))??;
        let dated = cells::looks_dated(first.cell(key));
        let order = stated.or_else(|| {
            let (order, doubt) = dated.then(|| sheet.date_order(key, &self.clock))?;
            self.doubt(doubt);
            order
        });
        let numeric = if dated { vec![column] } else { vec![key, column] };
        let mark = self.decimal_mark(fields, &sheet, &numeric)?;
        let (mut points, mut seen) = (Vec::new(), FxHashSet::default());
        for row in sheet.rows() {
            let row = row?;
            let span = sheet.span(&row, key);
            let time = if dated {
                self.clock.elapsed(sheet.date(&row, key, order)?, &span)?
            } else {
                sheet.number(&row, key, mark).map_err(|error| {
                    match row.cell(key).contains(|c: char| c.is_alphabetic() || "/-".contains(c)) {
                        true => {
                            error.help("a time is a number, or a date with its day, month and year, such as 2020-05-08")
                        }
                        false => error,
                    }
                })?
            };
            if !seen.insert(time.to_bits()) {
                return Err(Error::at(&span, format!("`{}` is given twice", row.cell(key))).help("keep one of the two"));
            }
            if points.len() >= limits::STOPS {
                return Err(Error::at(&span, format!("an input has at most {} points", whole(limits::STOPS)))
                    .help("thin the data"));
            }
            points.push((time, sheet.number(&row, column, mark)?));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Points::Read { points, since_start: dated })
    }

    fn decimal_mark(&self, fields: Fields<'_>, sheet: &Sheet, columns: &[usize]) -> Result<Option<char>> {
        let stated = fields.read("decimal", |item| match item.string()?.as_str() {
            "." => Ok('.'),
            "," => Ok(','),
            _ => Err(Error::at(&item.span, "`decimal` is \".\" or \",\"")),
        })?;
        if stated.is_some() {
            return Ok(stated);
        }
        let (mark, doubt) = sheet.decimal_mark(columns);
        self.doubt(doubt);
        Ok(mark)
    }
}

pub fn set_of(name: Word, found: impl Iterator<Item = Result<(String, Span)>>, set: &Span) -> Result<Set> {
    let (mut labels, mut positions) = (Vec::new(), FxHashMap::default());
    for label in found {
        let (label, span) = label?;
        if label.is_empty() {
            return Err(Error::at(&span, "a label cannot be empty").help("fill it in, or remove it"));
        }
        if positions.insert(label.clone(), labels.len() as u32).is_some() {
            return Err(Error::at(&span, format!("the label `{label}` is given twice")).help("keep one of the two"));
        }
        labels.push(label);
    }
    match labels.len() {
        0 => Err(Error::at(set, "this set has no labels").help("give at least one; in a file, under the header")),
        1..=limits::ELEMENTS => Ok(Set { name, labels: labels.into(), positions: positions.into() }),
        _ => Err(Error::at(set, format!("a set has at most {} labels", whole(limits::ELEMENTS)))),
    }
}
