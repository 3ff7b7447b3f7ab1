//! Places in the user's files.

use std::ops::Range;
use std::sync::Arc;

/// A decoded file, or the text of a command-line flag.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// Where only some rows of a file are held: each offset at which the text resumes, and that line of the file.
    resumptions: Vec<(usize, usize)>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Self::excerpt(name.into(), text.into(), Vec::new())
    }

    pub fn excerpt(name: String, text: String, resumptions: Vec<(usize, usize)>) -> Arc<Self> {
        Arc::new(Self { name, text, resumptions })
    }
}

#[derive(Clone)]
pub struct Span {
    pub source: Arc<Source>,
    start: u32,
    end: u32,
}

impl Span {
    pub fn new(source: &Arc<Source>, range: Range<usize>) -> Self {
        let start = source.text.floor_char_boundary(range.start);
        let end = source.text.ceil_char_boundary(range.end.max(start));
        Self { source: source.clone(), start: start as u32, end: end as u32 }
    }

    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn text(&self) -> &str {
        &self.source.text[self.range()]
    }

    /// From the start of this span to the end of a later one.
    pub fn to(&self, later: &Span) -> Span {
        Span { end: later.end.max(self.end), ..self.clone() }
    }

    /// The line on which the span starts, counted from 1.
    pub fn line(&self) -> usize {
        let start = self.start as usize;
        let earlier = self.source.resumptions.partition_point(|resumption| resumption.0 <= start);
        let (offset, line) = self.source.resumptions[..earlier].last().copied().unwrap_or((0, 1));
        line + self.source.text[offset..start].bytes().filter(|&byte| byte == b'\n').count()
    }
}

impl std::fmt::Debug for Span {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}", self.text())
    }
}

/// A string from a file that remembers where each of its bytes stood, whatever the quotes and escapes.
#[derive(Clone, Debug)]
pub struct Text {
    pub value: String,
    pub span: Span,
    /// Pairs of an offset in `value` and the offset in the file from which the two run in step.
    anchors: Vec<(usize, usize)>,
}

impl Text {
    /// Text that is its own source, such as a flag.
    pub fn standalone(name: &str, value: &str) -> Self {
        Self::verbatim(Span::new(&Source::new(name, value), 0..value.len()))
    }

    pub fn verbatim(span: Span) -> Self {
        Self { value: span.text().to_owned(), anchors: vec![(0, span.range().start)], span }
    }

    /// The decoded `value` of the TOML string or key at `span`.
    pub fn from_toml(value: &str, span: Span) -> Self {
        let raw = span.text();
        let opening = ["\"\"\"\n", "'''\n", "\"\"\"", "'''", "\"", "'"].into_iter().find(|&q| raw.starts_with(q));
        let mut at = opening.map_or(0, str::len);
        let base = span.range().start;
        let mut anchors = vec![(0, base + at)];
        let mut decoded = 0;
        while raw.starts_with('"')
            && let Some(plain) = raw.get(at..).and_then(|rest| rest.find('\\'))
        {
            decoded += plain;
            at += plain + 1;
            let rest = &raw[at..];
            let blank = rest.len() - rest.trim_start().len();
            if blank > 0 {
                at += blank;
            } else {
                at += match rest.as_bytes().first() {
                    Some(b'x') => 3,
                    Some(b'u') => 5,
                    Some(b'U') => 9,
                    _ => 1,
                };
                decoded += value.get(decoded..).and_then(|rest| rest.chars().next()).map_or(0, char::len_utf8);
            }
            anchors.push((decoded, base + at));
        }
        Self { value: value.to_owned(), span, anchors }
    }

    /// Where these bytes of the value stand in the file.
    pub fn locate(&self, range: Range<usize>) -> Span {
        let in_file = |offset: usize| {
            let (from, to) = self.anchors[self.anchors.partition_point(|anchor| anchor.0 <= offset) - 1];
            to + offset - from
        };
        Span::new(&self.span.source, in_file(range.start)..in_file(range.end))
    }

    pub fn slice(&self, range: Range<usize>) -> Text {
        let span = self.locate(range.clone());
        let later = self.anchors.iter().filter(|anchor| anchor.0 > range.start);
        let anchors = [(0, span.range().start)].into_iter().chain(later.map(|&(a, b)| (a - range.start, b))).collect();
        Text { value: self.value[range].to_owned(), span, anchors }
    }
}
