//! The runs of an ensemble that failed or gave a warning: how many, and why.

use crate::base::Error;
use crate::base::text::{number, plural, some_of, whole};

/// More kinds than this are counted with the last.
const MOST_KINDS: usize = 4;
const MOST_NAMED: usize = 6;

/// Runs that failed for one reason.
pub struct Kind {
    pub count: usize,
    /// The first of them: its error, and its values in words.
    pub error: Error,
    pub values: String,
}

#[derive(Default)]
pub struct Failures {
    pub kinds: Vec<Kind>,
    /// How many runs drew a note, and the first.
    noted: Option<(usize, String)>,
}

/// A message without its numbers, which differ from run to run.
fn gist(error: &Error) -> String {
    let summary = error.summary();
    summary.split(' ').filter(|word| !word.contains(|c: char| c.is_ascii_digit())).collect()
}

/// Such as `beta = 0.5, gamma = 0.2`.
pub fn in_words<'a>(values: impl Iterator<Item = (&'a str, f64)>) -> String {
    some_of(values.map(|(name, value)| format!("{name} = {}", number(value))), MOST_NAMED)
}

impl Failures {
    pub fn count(&self) -> usize {
        self.kinds.iter().map(|kind| kind.count).sum()
    }

    pub fn add(&mut self, error: Error, values: impl FnOnce() -> String) {
        let own = gist(&error);
        let alike = self.kinds.iter().position(|kind| gist(&kind.error) == own);
        match alike.or((self.kinds.len() == MOST_KINDS).then_some(MOST_KINDS - 1)) {
            Some(kind) => self.kinds[kind].count += 1,
            None => self.kinds.push(Kind { count: 1, error, values: values() }),
        }
    }

    pub fn note(&mut self, note: Option<&str>) {
        if let Some(note) = note {
            self.noted.get_or_insert_with(|| (0, note.to_owned())).0 += 1;
        }
    }

    /// The first error, if not one of so many runs succeeded.
    pub fn total_failure(&self, runs: usize, noun: &str) -> Option<Error> {
        let first = self.kinds.first().filter(|_| self.count() == runs)?;
        let values = if first.values.is_empty() { String::new() } else { format!(", the first with {}", first.values) };
        let message = format!("every {noun} failed{values}");
        let error = if first.error.is_input() { Error::input(message) } else { Error::failed(message) };
        Some(error.and(first.error.clone()))
    }

    /// For so many runs, each called a `noun`.
    pub fn warnings(&self, runs: usize, noun: &str) -> Vec<String> {
        let failed = |kind: &Kind| {
            let values = if kind.values.is_empty() { String::new() } else { format!(", with {}", kind.values) };
            let verb = if kind.count == 1 { "is" } else { "are" };
            let share = format!("{} of {}", whole(kind.count), plural(runs, noun));
            format!("{share} failed, and {verb} left out; in the first{values}, {}", kind.error.summary())
        };
        let noted = |(count, note): &(usize, String)| {
            format!("{} of {} gave a warning; in the first, {note}", whole(*count), plural(runs, noun))
        };
        self.kinds.iter().map(failed).chain(self.noted.iter().map(noted)).collect()
    }
}
