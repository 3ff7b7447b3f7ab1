//! What opens over the screen and takes the keys: help, the curves, export, and a line to type on.

use crate::report::Line;

pub enum Dialog {
    Help { scroll: usize },
    Curves { selected: usize, filter: String },
    Export,
    Prompt { purpose: Purpose, text: String, problem: Option<Line> },
}

#[derive(Clone)]
pub enum Purpose {
    Value(String),
    Assign,
    Filter,
    Variant,
    Times,
    Scales,
    File,
}

impl Purpose {
    pub fn question(&self) -> String {
        match self {
            Purpose::Value(key) => format!("{key} ="),
            Purpose::Assign => "NAME=VALUE:".into(),
            Purpose::Filter => "Filter:".into(),
            Purpose::Variant => "Name of the new variant:".into(),
            Purpose::Times => "Time, or several with commas:".into(),
            Purpose::Scales => "Scale by, such as N,mu:".into(),
            Purpose::File => "Write to:".into(),
        }
    }
}
