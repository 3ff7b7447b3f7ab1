//! Errors as data: a cause, a place and a fix.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::Span;
use super::text::{capitalised, looks_alike, nearest, printable, some_of};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub message: String,
    pub span: Option<Span>,
    pub help: Option<String>,
}

/// A message may quote a cell or a word of any length, which must not flood the terminal.
fn abridged(text: String) -> String {
    const LONGEST: usize = 10_000;
    const KEPT: usize = 120;
    if text.len() <= LONGEST {
        return text;
    }
    format!("{} ... {}", &text[..text.floor_char_boundary(KEPT)], &text[text.ceil_char_boundary(text.len() - KEPT)..])
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: abridged(message.into()), span: None, help: None }
    }

    pub fn at(span: &Span, message: impl Into<String>) -> Self {
        Self { span: Some(span.clone()), ..Self::new(message) }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(abridged(help.into())), ..self }
    }

    /// Its file, and where it starts and ends there.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        self.span.as_ref().map(|span| (span.source.name.as_str(), span.range().start, span.range().end))
    }

    /// The place, the cause and the fix on one line.
    pub fn in_brief(&self) -> String {
        let place = self.span.as_ref().map_or(String::new(), |span| match span.source.text.contains('\n') {
            true => format!("{}:{}: ", span.source.name, span.line()),
            false => format!("{}: ", span.source.name),
        });
        format!("{place}{}{}", self.message, self.help.as_ref().map_or(String::new(), |help| format!("; {help}")))
    }

    pub fn as_warning(&self) -> String {
        self.render(Level::WARNING)
    }

    fn render(&self, level: Level<'_>) -> String {
        let mut group = Group::with_title(level.primary_title(printable(&self.message).into_owned()));
        if let Some(span) = &self.span {
            let (text, marked) = (&span.source.text, span.range());
            let start = text[..marked.start].rfind('\n').map_or(0, |at| at + 1);
            let end = text[marked.start..].find('\n').map_or(text.len(), |at| marked.start + at);
            let before = printable(&text[start..marked.start]).len();
            let width = printable(&text[marked.start..marked.end.min(end)]).len();
            let snippet = Snippet::source(printable(&text[start..end]).into_owned())
                .path(printable(&span.source.name).into_owned())
                .line_start(span.line())
                .annotation(AnnotationKind::Primary.span(before..before + width));
            group = group.element(snippet);
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(printable(help).into_owned()));
        }
        Renderer::plain().term_width(120).render(&[group])
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Input,
    Computation,
    Cancelled,
}

/// Why a scenario could not be read or a question answered. It displays as the program prints it.
#[derive(Clone, Debug)]
pub struct Error {
    kind: Kind,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

impl Error {
    /// True for a wrong file or a wrong request; false for a computation that failed or did not converge.
    pub fn is_input(&self) -> bool {
        self.kind == Kind::Input
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Diagnostic::new(message).into()
    }

    pub(crate) fn at(span: &Span, message: impl Into<String>) -> Self {
        Diagnostic::at(span, message).into()
    }

    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self { kind: Kind::Computation, ..Self::input(message) }
    }

    pub(crate) fn cancelled() -> Self {
        Self { kind: Kind::Cancelled, ..Self::input("cancelled") }
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.kind == Kind::Cancelled
    }

    pub(crate) fn and(mut self, other: Self) -> Self {
        self.diagnostics.extend(other.diagnostics);
        self
    }

    pub(crate) fn at_span(mut self, span: &Span) -> Self {
        self.diagnostics[0].span = Some(span.clone());
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.diagnostics[0].help = Some(abridged(help.into()));
        self
    }

    /// Points at the nearest of the `known` words, or else offers `fallback`.
    pub(crate) fn suggest<S: AsRef<str>>(self, word: &str, known: impl IntoIterator<Item = S>, fallback: &str) -> Self {
        let known: Vec<S> = known.into_iter().collect();
        if let Some(alike) = known.iter().map(S::as_ref).find(|other| looks_alike(word, other)) {
            return self
                .help(format!("copy `{alike}` from here: it looks alike, but is spelled with other characters"));
        }
        match nearest(word, known.iter().map(S::as_ref)) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None if fallback.is_empty() && !known.is_empty() => {
                self.help(format!("use one of {}", some_of(known.iter().map(S::as_ref), 16)))
            }
            None if fallback.is_empty() => self,
            None => self.help(fallback),
        }
    }

    /// The first cause's fix, as a sentence.
    pub(crate) fn advice(&self) -> String {
        let help = printable(self.diagnostics[0].help.as_deref().unwrap_or_default());
        let end = if help.is_empty() || help.ends_with('?') { "" } else { "." };
        capitalised(&help) + end
    }

    /// The first cause and its fix, on one line.
    pub(crate) fn in_brief(&self) -> String {
        format!("{}. {}", self.summary(), self.advice())
    }

    /// The first cause alone, on one line.
    pub(crate) fn summary(&self) -> String {
        printable(&self.diagnostics[0].message).into_owned()
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { kind: Kind::Input, diagnostics: vec![diagnostic] }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rendered: Vec<String> = self.diagnostics.iter().map(|d| d.render(Level::ERROR)).collect();
        f.write_str(&rendered.join("\n\n"))
    }
}

impl std::error::Error for Error {}

/// Gathers the faults of one file, so that the user can mend several at once.
#[derive(Default)]
pub struct Faults(Vec<Diagnostic>);

impl Faults {
    const MOST: usize = 12;

    pub fn add(&mut self, error: Error) {
        for new in error.diagnostics {
            let repeated =
                |old: &Diagnostic| old.place() == new.place() && (new.span.is_some() || old.message == new.message);
            if !self.is_full() && !self.0.iter().any(repeated) {
                self.0.push(new);
            }
        }
    }

    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.add(error)).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.0.len() >= Self::MOST
    }

    /// Fails with everything gathered so far, in the file's order.
    pub fn finish(&mut self) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        self.0.sort_by(|a, b| a.place().cmp(&b.place()));
        Err(Error { kind: Kind::Input, diagnostics: std::mem::take(&mut self.0) })
    }
}
