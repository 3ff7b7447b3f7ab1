//! Pages as lines of text, for the explorer and for standard output.

mod bands;
mod bars;
mod canvas;
mod chart;
mod diagram;
mod glyphs;
mod layout;
mod table;

pub(crate) use glyphs::{Glyphs, Pen, is_dumb_terminal, locale, symbol_to_ascii, to_ascii, wants_colour};
pub(crate) use layout::{alone, fit, natural};
pub(crate) use table::window;
