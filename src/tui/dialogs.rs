//! What opens over the screen and takes the keys: help, the curves, a grid, export, and a line to type on.

use crate::report::Line;

/// A cell of a parameter with two subscripts.
#[derive(Clone)]
pub struct GridCell {
    pub table: String,
    pub row: usize,
    pub column: usize,
}

pub enum Dialog {
    Help { scroll: usize },
    Curves { selected: usize, filter: String },
    Export,
    Grid(GridCell),
    Prompt { purpose: Purpose, text: String, problem: Option<Line> },
}

#[derive(Clone)]
pub enum Purpose {
    Value(String),
    /// The key of an element, and the cell to go back to.
    Cell(String, GridCell),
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
            Purpose::Value(key) | Purpose::Cell(key, _) => format!("{key} ="),
            Purpose::Assign => "NAME=VALUE:".into(),
            Purpose::Filter => "Filter:".into(),
            Purpose::Variant => "Name of the new variant:".into(),
            Purpose::Times => "Time or date, or several with commas:".into(),
            Purpose::Scales => "Scale by, such as N,mu:".into(),
            Purpose::File => "Write to:".into(),
        }
    }
}
