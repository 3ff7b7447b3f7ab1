//! Text marked up by meaning. Each front end chooses the look.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::base::text::printable;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Ink {
    #[default]
    Plain,
    /// Rules and axes: nothing that must be read.
    Faint,
    Strong,
    Accent,
    Good,
    Warn,
    Bad,
    Selected,
    Series(usize),
    /// For text, from 0 to 4.
    Heat(usize),
    /// Levels of the ramp: of the symbol, and of what lies behind it.
    Ramp(u8, Option<u8>),
    /// Whatever stands out on this level.
    OnRamp(u8),
}

/// Text enters only through `push`, which makes it safe to show.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Line(Vec<(String, Ink)>);

impl<T: AsRef<str>> From<T> for Line {
    fn from(text: T) -> Self {
        Line::new(text, Ink::Plain)
    }
}

impl Line {
    pub fn new(text: impl AsRef<str>, ink: Ink) -> Self {
        Self::default().with(text, ink)
    }

    pub fn with(mut self, text: impl AsRef<str>, ink: Ink) -> Self {
        self.push(text, ink);
        self
    }

    pub fn and(self, text: impl AsRef<str>) -> Self {
        self.with(text, Ink::Plain)
    }

    pub fn push(&mut self, text: impl AsRef<str>, ink: Ink) {
        let text = printable(text.as_ref());
        match self.0.last_mut() {
            Some((last, same)) if *same == ink => last.push_str(&text),
            _ if text.is_empty() => {}
            _ => self.0.push((text.into_owned(), ink)),
        }
    }

    pub fn push_char(&mut self, c: char, ink: Ink) {
        self.push(c.encode_utf8(&mut [0; 4]), ink);
    }

    pub fn join(mut self, other: &Line) -> Self {
        other.0.iter().for_each(|(text, ink)| self.push(text, *ink));
        self
    }

    pub fn pieces(&self) -> &[(String, Ink)] {
        &self.0
    }

    pub fn text(&self) -> String {
        self.0.iter().map(|piece| piece.0.as_str()).collect()
    }

    pub fn width(&self) -> usize {
        self.0.iter().map(|piece| piece.0.width()).sum()
    }

    /// Cut with an ellipsis if it is wider.
    pub fn clipped(self, width: usize) -> Self {
        if self.width() <= width {
            return self;
        }
        let (mut kept, mut used) = (Line::default(), 0);
        for (c, ink) in self.characters() {
            used += c.width().unwrap_or(0);
            if used >= width {
                return if width > 0 { kept.with("…", ink) } else { kept };
            }
            kept.push_char(c, ink);
        }
        kept
    }

    /// Cut or padded to exactly this width.
    pub fn fitted(self, width: usize) -> Self {
        let clipped = self.clipped(width);
        let gap = width.saturating_sub(clipped.width());
        clipped.and(" ".repeat(gap))
    }

    pub fn right_aligned(self, width: usize) -> Self {
        Line::from(" ".repeat(width.saturating_sub(self.width()))).join(&self)
    }

    pub fn inked(&self, ink: Ink) -> Self {
        Line::new(self.text(), ink)
    }

    fn characters(&self) -> impl Iterator<Item = (char, Ink)> {
        self.0.iter().flat_map(|(text, ink)| text.chars().map(|c| (c, *ink)))
    }

    /// Broken at spaces, or anywhere in a word that no line could hold. Later lines are indented.
    pub fn wrapped(&self, width: usize, indent: usize) -> Vec<Line> {
        let (width, characters) = (width.max(4), self.characters().collect::<Vec<_>>());
        let (mut lines, mut rest) = (Vec::new(), &characters[..]);
        loop {
            let mut line = Line::from(" ".repeat(if lines.is_empty() { 0 } else { indent.min(width / 2) }));
            let mut used = line.width();
            let overflow = rest.iter().position(|(c, _)| {
                used += c.width().unwrap_or(0);
                used > width
            });
            let cut = overflow.map_or(rest.len(), |at| {
                rest[..=at].iter().rposition(|c| c.0 == ' ').filter(|&space| space > at / 4).unwrap_or(at.max(1))
            });
            rest[..cut].iter().for_each(|&(c, ink)| line.push_char(c, ink));
            lines.push(line);
            rest = &rest[cut + rest[cut..].iter().take_while(|c| c.0 == ' ').count()..];
            if rest.is_empty() {
                return lines;
            }
        }
    }
}

/// Sets items side by side, starting a new line where the next would not fit.
pub fn flow(items: impl IntoIterator<Item = Line>, width: usize) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(last) if last.width() + 3 + item.width() <= width => {
                *last = std::mem::take(last).and("   ").join(&item)
            }
            _ => lines.extend(item.wrapped(width, 2)),
        }
    }
    lines
}
