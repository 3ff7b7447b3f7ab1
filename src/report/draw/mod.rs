//! Pages as lines of text, for the explorer and for standard output.

mod bars;
mod canvas;
mod chart;
mod diagram;
mod glyphs;
mod heat;
mod labels;
mod layout;
pub(crate) mod ramp;
mod strips;
mod table;

pub(crate) use glyphs::{Glyphs, Pen, is_dumb_terminal, locale, symbol_to_ascii, to_ascii, wants_colour};
pub(crate) use layout::{alone, beside, fit, natural};
pub(crate) use table::window;
