//! How many digits a table shows. Its cells keep their values, for CSV.

use super::{Cell, Table};
use crate::base::text::{BRIEF, FULL, brief, significant};

/// Points are lined up only where that widens a column by no more than this.
const MOST_PADDING: usize = 3;

/// The fewest digits that tell apart all the values that `FULL` digits would.
fn digits_for(values: &[f64]) -> usize {
    let distinct = |digits: usize| {
        let mut texts: Vec<String> = values.iter().map(|&value| significant(value, digits)).collect();
        texts.sort_unstable();
        texts.dedup();
        texts.len()
    };
    let all = distinct(FULL);
    (BRIEF..FULL).find(|&digits| distinct(digits) == all).unwrap_or(FULL)
}

/// With spaces after them, so that their points line up when they are set to the right.
fn lined_up(texts: Vec<String>) -> Vec<String> {
    let tail = |text: &String| text.find('.').map_or(0, |point| text.len() - point);
    let longest = texts.iter().map(tail).max().unwrap_or(0);
    let padded: Vec<String> = texts.iter().map(|text| text.clone() + &" ".repeat(longest - tail(text))).collect();
    let width = |texts: &[String]| texts.iter().map(String::len).max().unwrap_or(0);
    let suits = width(&padded) <= width(&texts) + MOST_PADDING && !texts.iter().any(|text| text.contains('e'));
    if suits { padded } else { texts }
}

impl Table {
    /// Cuts the plain numbers of each column to the digits that mean something.
    pub fn rounded(mut self) -> Self {
        /// A longer table is read by a program, which wants all that it can get.
        const MOST_ROWS: usize = 2500;
        if self.rows.len() > MOST_ROWS {
            return self;
        }
        for column in 0..self.columns.len() {
            let plain = |(row, cells): (usize, &Vec<Cell>)| match cells[column] {
                Cell::Number(value, FULL) => Some((row, value)),
                _ => None,
            };
            let (rows, values): (Vec<usize>, Vec<f64>) = self.rows.iter().enumerate().filter_map(plain).unzip();
            let digits = digits_for(&values);
            let show = |&value: &f64| if digits == BRIEF { brief(value) } else { significant(value, digits) };
            let texts = lined_up(values.iter().map(show).collect());
            for ((row, value), text) in rows.into_iter().zip(values).zip(texts) {
                self.rows[row][column] = Cell::Shown(value, text);
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(values: &[f64]) -> Vec<String> {
        let table = Table::new([("", 0)], values.iter().map(|&value| vec![Cell::number(value)])).rounded();
        table.rows.iter().map(|row| row[0].line().text()).collect()
    }

    #[test]
    fn a_column_has_four_digits_and_more_only_to_tell_its_values_apart() {
        assert_eq!(shown(&[59.3421, 119.052, 7.0]), ["59.34", "119.1 ", "7   "]);
        assert_eq!(shown(&[2.43271, 2.43292, 2.43292]), ["2.4327", "2.4329", "2.4329"]);
        assert_eq!(shown(&[1.00002, 3.21987e-9]), ["1.00002", "3.22e-9"]);
    }
}
