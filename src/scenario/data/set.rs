//! The labels of a set.

use super::labels::{LabelList, Labels, repeat_error};
use super::position::number_columns;
use super::request::Request;
use super::sheet::Sheet;
use crate::base::Result;
use crate::scenario::doubts;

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
