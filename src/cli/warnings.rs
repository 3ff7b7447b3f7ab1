//! Warnings on standard error, each once.

use super::output::complain;
use crate::base::text::{printable, sentence};

/// What a command has warned of so far. A fit and a posterior of the same data find the same faults in them.
#[derive(Default)]
pub struct Warned(Vec<String>);

impl Warned {
    pub fn warn(&mut self, warnings: &[String]) {
        self.warn_after("", warnings);
    }

    /// `lead` says where they come from.
    pub fn warn_after(&mut self, lead: &str, warnings: &[String]) {
        for warning in warnings {
            // A report has its warnings as sentences.
            let gist = sentence(warning);
            if !self.0.contains(&gist) {
                complain(&format!("warning: {lead}{}", printable(warning)));
                self.0.push(gist);
            }
        }
    }
}
