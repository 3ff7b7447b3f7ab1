//! The one reader of data files, for sets, parameters, inputs and observations.
//!
//! A `Request` says what is wanted of a file. `sieve` reads the file once and keeps the rows asked for, as a `Sheet`,
//! from which `set`, `table` and `series` take labels, numbers by label and numbers by time.

mod labels;
mod position;
pub(crate) mod proposal;
mod request;
mod row;
mod scan;
mod series;
mod set;
mod sheet;
mod sieve;
mod stream;
pub(crate) mod survey;
mod table;
mod times;
mod weeks;
mod workbook;

pub(crate) use labels::advice_on_strays;
pub(crate) use request::{Purpose, Request};
pub(crate) use series::{DataSeries, SeriesByLabel, commonest_gap, read_series};
pub(crate) use set::read_labels;
pub(crate) use sheet::Sheet;
pub(crate) use sieve::sift;
pub(crate) use stream::DataFile;
pub(crate) use table::{DataTable, read_table};
