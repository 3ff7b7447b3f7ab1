//! The commands that reproduce what is on screen.

use super::app::App;
use super::views::Asking;
use crate::base::text::{exact, printable, shell_quoted};
use crate::report::pages;
use crate::study::Rows;

impl App {
    /// Quoted for a POSIX shell. With `as_shown`, it also picks the page and its curves.
    pub fn command(&self, asking: &Asking, as_shown: bool) -> Option<String> {
        let mut words =
            vec!["epiterm".to_owned(), asking.command.to_owned(), self.catalog.as_ref()?.spec.origin.argument()];
        words.extend(asking.arguments.iter().cloned());
        let mut flag = |name: &str, value: String| match value.starts_with('-') {
            true => words.push(format!("--{name}={value}")),
            false => words.extend([format!("--{name}"), value]),
        };
        if asking.command != "verify" {
            self.variants.iter().for_each(|variant| flag("variant", variant.value.clone()));
            self.changes.iter().for_each(|change| flag("set", change.flag()));
            let solver = self.solver();
            let numbers = [("step", solver.step), ("rtol", solver.rtol), ("atol", solver.atol)]
                .map(|(name, value)| (name, value.map(exact)));
            let method = ("method", solver.method.as_ref().map(|method| method.value.clone()));
            let given = [method]
                .into_iter()
                .chain(numbers)
                .filter(|given| asking.command != "compare" || given.0.ends_with("tol"));
            given.filter_map(|(name, value)| Some((name, value?))).for_each(|(name, value)| flag(name, value));
        }
        if as_shown && asking.command != "verify" {
            if self.answer().is_some_and(|answer| pages::names(answer)[0] != self.page_name()) {
                flag("page", self.page_name().into());
            }
            self.look
                .picks
                .iter()
                .flatten()
                .filter(|_| ["run", "optimize"].contains(&asking.command))
                .for_each(|pick| flag("show", pick.spelling().into()));
            if let Rows::At(times) = &self.look.rows {
                flag("at", times.iter().map(|&t| exact(t)).collect::<Vec<_>>().join(","));
            }
            words.extend((self.look.log == Some(true)).then(|| "--log".into()));
        }
        Some(printable(&words.iter().map(|word| shell_quoted(word)).collect::<Vec<_>>().join(" ")).into_owned())
    }

    /// What reopens the explorer with the changes that were not saved, if there are any.
    pub fn parting_command(&self) -> Option<String> {
        let scenario = self.catalog.as_ref().filter(|_| !self.changes.is_empty())?.spec.origin.argument();
        let variants = self.variants.iter().map(|variant| format!(" --variant={}", shell_quoted(&variant.value)));
        let changes = self.changes.iter().map(|change| format!(" --set {}", shell_quoted(&change.flag())));
        Some(format!("epiterm {}{}", shell_quoted(&scenario), variants.chain(changes).collect::<String>()))
    }
}
