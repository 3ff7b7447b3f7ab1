//! An answer as pages of tables and charts, described once as data, then drawn as text or written to files.

mod command;
mod diagram;
mod digits;
pub(crate) mod draw;
mod heat;
mod line;
mod math;
mod page;
pub(crate) mod pages;
mod ticks;
pub(crate) mod write;

pub(crate) use command::CommandLine;
pub(crate) use heat::HeatMap;
pub(crate) use line::{Ink, Line};
pub(crate) use page::*;
pub(crate) use pages::Look;
