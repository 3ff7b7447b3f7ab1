//! The labels of a set.

use rustc_hash::FxHashMap;

use super::labels::{LabelList, Labels, repeat_error};
use super::position::number_columns;
use super::request::Request;
use super::sheet::Sheet;
use crate::base::text::whole;
use crate::base::{Error, Result, Span, limits};
use crate::expr::syntax::Word;
use crate::scenario::{Set, doubts};

/// Those of a column or, in a wide table, the headings of the columns of numbers.
pub fn read_labels(sheet: &Sheet, request: &Request) -> Result<LabelList> {
    let mut labels = Labels::new(sheet, request, 1)?;
    if request.wide {
        for column in number_columns(sheet, request)? {
            labels.places(&[(&sheet.header, column)])?;
        }
    } else {
        let column = sheet.column(&request.columns[0])?;
        let mut first_rows = Vec::new();
        for row in sheet.rows() {
            let row = row?;
            let key = [(&row, column)];
            match first_rows.get(labels.places(&key)?.written[0] as usize) {
                None => first_rows.push(row.start),
                Some(&earlier) if request.repeats.is_none() => {
                    return Err(repeat_error(sheet, request, &key, [earlier, row.start], &[]));
                }
                Some(_) => {}
            }
        }
    }
    let list = labels.finish()?.remove(0);
    sheet.doubt(list.iter().filter_map(|(label, span)| doubts::named_total(label, span)));
    Ok(list)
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
