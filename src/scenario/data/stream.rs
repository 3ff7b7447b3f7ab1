//! A data file as pieces of text that each end with a line, so that its size does not matter.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use super::row::LONGEST_ROW;
use super::workbook;
use crate::base::{Error, Result, Span, Text, limits};
use crate::scenario::accents;
use crate::scenario::encoding::{decode, utf16_decoder};
use crate::scenario::files::{open_plain_file, unreadable};

/// Holds the titles and the header of any likely file, and is small beside the memory of a run.
const PIECE: usize = 4 << 20;

pub struct DataFile<'a> {
    pub path: &'a Path,
    /// The bytes of a built-in's file, which is not on the disk.
    pub embedded: Option<&'static [u8]>,
    pub sheet: Option<&'a Text>,
    /// Where the file was named.
    pub named_at: &'a Span,
}

trait Bytes: Read + Seek {}
impl<T: Read + Seek> Bytes for T {}

impl DataFile<'_> {
    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    pub fn long_row(&self) -> Error {
        Error::at(self.named_at, format!("`{}` has a row longer than the limit of 1 MB", self.name()))
            .help("give a large table as a list of pairs, one to a row")
    }

    fn unreadable(&self, error: &io::Error) -> Error {
        let help = match error.kind() {
            io::ErrorKind::FileTooLarge => "split it, or export a part of it",
            _ => "name a CSV file or a workbook; in a scenario, by its path from the scenario's folder",
        };
        unreadable(self.path, error).at_span(self.named_at).help(help)
    }

    /// The file, and whether it is a workbook.
    fn open(&self) -> Result<(Box<dyn Bytes>, bool)> {
        let on_disk = |file: File| -> Box<dyn Bytes> { Box::new(BufReader::new(file)) };
        let mut bytes = match self.embedded {
            Some(bytes) => Box::new(Cursor::new(bytes)),
            None => open_plain_file(self.path, limits::DATA_BYTES).map(on_disk).map_err(|e| self.unreadable(&e))?,
        };
        let mut start = Vec::new();
        let peeked = bytes.by_ref().take(4).read_to_end(&mut start).and_then(|_| bytes.rewind());
        peeked.map_err(|error| self.unreadable(&error))?;
        if start == b"\xd0\xcf\x11\xe0" {
            return Err(Error::at(self.named_at, "this is an old .xls workbook, or one with a password")
                .help("save it as .xlsx, .ods or CSV, without a password"));
        }
        Ok((bytes, start == b"PK\x03\x04"))
    }

    /// The names of a workbook's sheets; None for a file of text.
    pub fn sheet_names(&self) -> Result<Option<Vec<String>>> {
        let (bytes, is_workbook) = self.open()?;
        is_workbook.then(|| workbook::sheet_names(bytes, self.named_at)).transpose()
    }

    /// `take` gets each piece, and the separator if the kind of file settles it.
    pub fn read(&self, take: &mut dyn FnMut(&str, Option<u8>) -> Result<()>) -> Result<()> {
        let (bytes, is_workbook) = self.open()?;
        let mut pass_on = |text: &str, separator: Option<u8>| {
            if text.lines().any(|line| line.len() > LONGEST_ROW) {
                return Err(self.long_row());
            }
            take(&accents::joined(text), separator)
        };
        match self.sheet {
            _ if is_workbook => {
                let mut take = |text: &str| pass_on(text, Some(workbook::SEPARATOR));
                workbook::read(bytes, self.sheet, self.named_at, PIECE, &mut take)
            }
            Some(sheet) => Err(Error::at(&sheet.span, format!("`{}` is not a workbook", self.name()))
                .help("only .xlsx and .ods files have sheets; name none")),
            None => self.read_text(bytes, &mut |text| pass_on(text, None)),
        }
    }

    fn read_text(&self, mut bytes: impl Read, take: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        let mut block = Vec::new();
        let mut pending = Vec::new();
        let mut utf16 = None;
        loop {
            block.clear();
            bytes.by_ref().take(PIECE as u64).read_to_end(&mut block).map_err(|error| self.unreadable(&error))?;
            let is_last = block.len() < PIECE;
            match utf16.get_or_insert_with(|| utf16_decoder(&block)) {
                Some(decoder) => {
                    let mut text = String::with_capacity(decoder.max_utf8_buffer_length(block.len()).unwrap_or(0));
                    let _ = decoder.decode_to_string(&block, &mut text, is_last);
                    pending.extend_from_slice(text.as_bytes());
                }
                None => pending.extend_from_slice(&block),
            }
            if is_last {
                return take(&decode(&pending).0);
            }
            let end = last_line_end(&pending).ok_or_else(|| self.long_row())?;
            take(&decode(&pending[..end]).0)?;
            pending.drain(..end);
        }
    }
}

/// After the last line ending that the bytes to come cannot lengthen.
fn last_line_end(bytes: &[u8]) -> Option<usize> {
    let ends_line = |pair: &[u8]| pair[0] == b'\n' || pair[0] == b'\r' && !b"\r\n".contains(&pair[1]);
    bytes.windows(2).rposition(ends_line).map(|at| at + 1)
}
