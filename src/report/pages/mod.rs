//! The pages of each kind of answer. `table` lists them all.

mod branches;
mod calendar;
mod checks;
mod control;
mod curves;
mod document;
mod estimates;
mod fans;
mod fit;
mod id;
mod influences;
mod look;
mod methods;
mod model;
mod parts;
mod places;
mod readings;
mod robust;
mod scaling;
mod spreads;
mod stability;
mod summary;
pub(crate) mod survey;
mod sweep;
mod table;
mod trajectory;

pub(crate) use checks::verdict_table;
pub(crate) use curves::{MOST_CURVES, chosen, picks};
pub(crate) use document::Document;
pub(crate) use id::{Ask, PageId, View};
pub(crate) use look::{Look, Pick};
use parts::{date_cell, or_none, strong, value_axis, warnings};
pub(crate) use places::strip_set;
pub(crate) use summary::{data, summary};
pub(crate) use table::{of_answer, of_command, of_view, page};
