//! A file as its statements, with comments taken out, broken lines joined and arrays written out.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::formula;
use crate::base::{Error, Result, Source, Span, limits};
use crate::import::math::too_large;
use crate::import::unsupported;

#[derive(Clone)]
pub struct Line {
    pub text: String,
    /// Its first line in the file.
    pub span: Span,
    /// The comment at its end.
    pub comment: Option<String>,
}

#[derive(Default)]
pub struct Listing {
    /// The comments above the first statement.
    pub heading: Vec<String>,
    pub lines: Vec<Line>,
    /// The length of the statements so far, with the arrays written out.
    size: usize,
}

/// What a statement costs beside its text, so that short ones are limited too.
const OVERHEAD: usize = 16;

pub fn read(source: &Arc<Source>) -> Result<Listing> {
    let mut listing = Listing::default();
    // The range and the lines of an open `%[1..n]`.
    let mut block: Option<(RangeInclusive<i64>, Vec<Line>, Span)> = None;
    for line in joined(source) {
        let Line { text, span, comment } = &line;
        if text.is_empty() || text.starts_with('"') {
            if comment.as_ref().is_some_and(|_| span.text().trim_start().starts_with("#include ")) {
                return Err(unsupported(span, "included files", "paste the other file's lines here"));
            }
            if listing.lines.is_empty() {
                listing.heading.extend(comment.clone().or(text.strip_prefix('"').map(|note| note.trim().into())));
            }
        } else if text.starts_with('%') {
            if let Some((range, lines, _)) = block.take() {
                listing.repeat(range, &lines)?;
            }
            block = array(text).map(|(range, _)| (range, Vec::new(), span.clone()));
        } else if is_last(text) {
            break;
        } else if let Some((_, lines, _)) = &mut block {
            lines.push(line);
        } else {
            let (range, text) = array(text).unwrap_or((0..=0, text.clone()));
            listing.repeat(range, &[Line { text, ..line }])?;
        }
    }
    match block {
        Some((.., span)) => Err(Error::at(&span, "this block is never closed").help("end it with a line `%`")),
        None => Ok(listing),
    }
}

/// `done`, which XPP knows by its first letter.
fn is_last(text: &str) -> bool {
    text.starts_with(['d', 'D']) && text.chars().all(char::is_alphabetic)
}

fn joined(source: &Arc<Source>) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    let mut start = 0;
    let mut goes_on = false;
    for raw in source.text.split_inclusive('\n') {
        let span = Span::new(source, start..start + raw.trim_end().len());
        start += raw.len();
        // In `int{k#u}`, the sign is a convolution.
        let (code, comment) = match raw.split_once('#') {
            Some((code, comment)) if !code.contains("int{") => (code.trim(), Some(comment.trim_matches('#').trim())),
            _ => (raw.trim(), None),
        };
        let text = code.trim_end_matches('\\');
        match lines.last_mut().filter(|_| goes_on) {
            Some(last) => last.text.push_str(text),
            None => lines.push(Line { text: text.to_owned(), span, comment: comment.map(str::to_owned) }),
        }
        goes_on = code.ends_with('\\');
    }
    lines
}

/// The first `[1..n]` of a line, and the line with `[j]` in its place.
fn array(text: &str) -> Option<(RangeInclusive<i64>, String)> {
    let (before, rest) = text.split_once('[')?;
    let (range, after) = rest.split_once(']')?;
    let (first, last) = range.split_once("..")?;
    let [first, last] = [first, last].map(|end| end.trim().parse::<i32>().map(i64::from));
    Some((first.ok()?..=last.ok()?, format!("{before}[j]{after}")))
}

impl Listing {
    fn repeat(&mut self, range: RangeInclusive<i64>, lines: &[Line]) -> Result<()> {
        let Some(first) = lines.first() else { return Ok(()) };
        if range.is_empty() {
            return Err(Error::at(&first.span, "this array runs backwards").help("write `[first..last]`"));
        }
        let is_array = range != (0..=0);
        for (index, line) in range.flat_map(|index| lines.iter().map(move |line| (index, line))) {
            self.size += OVERHEAD + line.text.len() + line.comment.as_ref().map_or(0, String::len);
            if self.size as u64 > limits::SCENARIO_BYTES {
                return Err(too_large(&line.span));
            }
            let is_indexed = is_array || line.text.to_ascii_lowercase().contains("[j]") || !line.text.contains("int[");
            let text = if is_indexed { indexed(line, index)? } else { line.text.clone() };
            self.lines.push(Line { text, ..line.clone() });
        }
        Ok(())
    }
}

/// The line with each `[j + 1]` and its like as a whole number.
fn indexed(line: &Line, index: i64) -> Result<String> {
    let mut pieces = line.text.split('[');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        // XPP lets the end of the line close a bracket.
        let (inside, after) = piece.split_once(']').unwrap_or((piece, ""));
        let value =
            formula::subscript(inside, index, &line.span).filter(|value| value.abs() < 1e15).ok_or_else(|| {
                Error::at(&line.span, "a subscript is arithmetic on `j` and numbers, in square brackets")
                    .help("write it as in `x[1..9]' = x[j-1] - x[j]`")
            })?;
        let is_alone = value < 0.0 && !text.ends_with(['=', '(']);
        text += &if is_alone { format!("({})", value as i64) } else { (value as i64).to_string() };
        text += after;
    }
    Ok(text)
}
