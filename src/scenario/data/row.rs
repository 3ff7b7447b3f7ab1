//! Text as rows of cells.

use std::cell::OnceCell;
use std::ops::Range;

pub const LONGEST_ROW: usize = 1 << 20;

#[derive(Default)]
pub struct Row {
    pub record: csv::StringRecord,
    pub start: usize,
    /// Kept, since a grid asks for the place of every cell in its header.
    ends: OnceCell<Vec<usize>>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.record.get(column).unwrap_or_default().trim()
    }

    /// The number of cells, without the empty ones at the end.
    pub fn width(&self) -> usize {
        (0..self.record.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// Where a cell stands in the text that the row was read from. A cell that the row lacks stands at its end.
    pub fn range(&self, column: usize, text: &str, separator: u8) -> Range<usize> {
        let ends = self.ends.get_or_init(|| {
            let mut ends = Vec::new();
            find_cell_ends(&text.as_bytes()[self.start..], separator, &mut ends);
            ends
        });
        let end = ends[column.min(ends.len() - 1)];
        let start = column.checked_sub(1).map_or(0, |before| ends.get(before).map_or(end, |at| end.min(at + 1)));
        self.start + start..self.start + end
    }

    /// The columns of this name.
    pub fn find(&self, name: &str) -> Vec<usize> {
        fn fold(text: &str) -> impl Iterator<Item = char> {
            text.chars().flat_map(char::to_lowercase).map(|c| if c.is_whitespace() { '_' } else { c })
        }
        // A column without a name can be asked for, but the empty cells at the end are no columns.
        if name.is_empty() {
            return (0..self.width()).filter(|&at| self.cell(at).is_empty()).take(1).collect();
        }
        let matching =
            |same: &dyn Fn(&str) -> bool| (0..self.record.len()).filter(|&at| same(self.cell(at))).collect::<Vec<_>>();
        Some(matching(&|cell| cell == name))
            .filter(|exact| !exact.is_empty())
            .unwrap_or_else(|| matching(&|cell| fold(cell).eq(fold(name))))
    }
}

pub fn rows(text: &str, offset: usize, separator: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(&text.as_bytes()[offset..]);
    let mut row = Row::default();
    std::iter::from_fn(move || {
        // Flexible rows of valid text cannot fail to parse.
        while reader.read_record(&mut row.record).ok()? {
            // A table pasted from Markdown brings its fences, which would pass for labels.
            if row.width() > usize::from(row.cell(0).starts_with("```")) {
                let start = offset + row.record.position().map_or(0, |position| position.byte() as usize);
                row.start = text.len() - text[text.floor_char_boundary(start)..].trim_start_matches('\n').len();
                let next = csv::StringRecord::with_capacity(row.record.as_slice().len(), row.record.len());
                return Some(std::mem::replace(&mut row, Row { record: next, ..Row::default() }));
            }
        }
        None
    })
}

/// Lists where each cell of the first row of `text` ends, and tells whether a line break ends that row. As for the CSV
/// reader, only a quote that begins a cell opens one.
pub fn find_cell_ends(text: &[u8], separator: u8, ends: &mut Vec<usize>) -> bool {
    ends.clear();
    let mut start = 0;
    let mut quoted = false;
    for (at, &byte) in text.iter().enumerate() {
        if byte == b'"' {
            quoted = !quoted && (at == start || text[start] == b'"' && text[at - 1] == b'"');
        } else if !quoted && (byte == separator || byte == b'\n') {
            ends.push(at);
            start = at + 1;
            if byte == b'\n' {
                return true;
            }
        }
    }
    ends.push(text.len());
    false
}
