//! What the user has chosen to see of an answer.

use std::sync::Arc;

use crate::model::Instance;
use crate::report::{Axis, Block, Page, Table};
use crate::study::{Rows, Run};

/// How the user wants an answer shown. None of it changes the answer.
#[derive(Clone, Default)]
pub struct Look {
    pub rows: Rows,
    /// The curves, where they differ from the file's.
    pub picks: Option<Vec<Pick>>,
    pub log: Option<bool>,
    /// Times.
    pub zoom: Option<[f64; 2]>,
    pub cursor: Option<f64>,
    /// The row, curve or place in focus; None outside the explorer.
    pub focus: Option<usize>,
    /// A part of the names of the places to show.
    pub filter: String,
    /// The strips are in the order of arrival, not that of their set.
    pub by_arrival: bool,
    /// The rows of a run begin with their date.
    pub dates: bool,
    pub pins: Vec<Arc<Run>>,
}

impl Look {
    pub(super) fn focus_among(&self, count: usize) -> Option<usize> {
        self.focus.filter(|_| count > 0).map(|focus| focus.min(count - 1))
    }

    /// A page of one table, with a row in focus.
    pub(super) fn listing(&self, table: Table) -> Page {
        let count = table.rows.len();
        Page::of([Block::Table(table.focused(self.focus_among(count)))]).choosing(count)
    }

    pub(super) fn time_axis(&self, instance: &Instance) -> Axis {
        let clock = &instance.model.spec.clock;
        let zoom =
            self.zoom.map(|[from, to]| [from.max(instance.start), to.min(instance.end)]).filter(|[from, to]| from < to);
        let dates = clock.date.map(|_| (clock.clone(), instance.start));
        Axis { dates, ..Axis::named(&clock.unit).over(zoom.unwrap_or([instance.start, instance.end])) }
    }

    /// It goes on past `end` only as far as the cursor, or where the user has zoomed to.
    pub(super) fn time_axis_until(&self, instance: &Instance, end: f64) -> Axis {
        let axis = self.time_axis(instance);
        let end = self.cursor.map_or(end, |cursor| cursor.max(end));
        if self.zoom.is_some() { axis } else { axis.over([instance.start, end]) }
    }
}

/// By name, so that a pick outlives a reload and means the same in another scenario.
#[derive(Clone, Debug, PartialEq)]
pub enum Pick {
    One(String),
    /// The sum over a family's elements.
    Total(String),
}

impl Pick {
    pub fn name(&self) -> String {
        match self {
            Pick::One(name) => name.clone(),
            Pick::Total(family) => format!("total {family}"),
        }
    }

    /// As `--show` takes it.
    pub fn spelling(&self) -> &str {
        let (Pick::One(name) | Pick::Total(name)) = self;
        name
    }

    pub fn family(&self) -> &str {
        self.spelling().split('[').next().unwrap_or_default()
    }
}
