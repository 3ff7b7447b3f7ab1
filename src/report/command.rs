//! Spelling a command for a POSIX shell.

use std::fmt;

use crate::base::text::{exact, printable, shell_quoted};
use crate::scenario::{Choice, SolverChoice};

pub struct CommandLine(Vec<String>);

impl CommandLine {
    pub fn of<'a>(words: impl IntoIterator<Item = &'a str>) -> Self {
        Self(words.into_iter().map(String::from).collect())
    }

    pub fn word(&mut self, word: &str) {
        self.0.push(word.into());
    }

    pub fn flag(&mut self, name: &str, value: &str) {
        match value.starts_with('-') {
            true => self.0.push(format!("--{name}={value}")),
            false => self.0.extend([format!("--{name}"), value.into()]),
        }
    }

    /// A flag of several values, unless there are none.
    pub fn list(&mut self, name: &str, values: impl Iterator<Item = String>) {
        let values: Vec<String> = values.collect();
        if !values.is_empty() {
            self.flag(name, &values.join(","));
        }
    }

    pub fn changes(&mut self, choice: &Choice) {
        choice.variants.iter().for_each(|variant| self.flag("variant", &variant.value));
        choice.overrides().for_each(|change| self.flag("set", &change.flag()));
        choice.fixed.iter().for_each(|key| self.flag("fix", key.span.text()));
    }

    /// The tolerances and, if `with_method`, the method and its step.
    pub fn solver(&mut self, solver: &SolverChoice, with_method: bool) {
        if with_method {
            self.list("method", solver.method.iter().map(|method| method.value.clone()));
            self.list("step", solver.step.into_iter().map(exact));
        }
        self.list("rtol", solver.rtol.into_iter().map(exact));
        self.list("atol", solver.atol.into_iter().map(exact));
    }
}

impl fmt::Display for CommandLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words: Vec<String> = self.0.iter().map(|word| shell_quoted(word)).collect();
        f.write_str(&printable(&words.join(" ")))
    }
}
