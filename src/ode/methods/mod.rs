//! One step of each method, behind one trait. The methods themselves are data.

pub(super) mod adams;
mod collocation;
pub(super) mod explicit;
pub(super) mod radau;
pub(super) mod stepper;
mod table;
pub(crate) mod tableau;

pub(super) use table::STIFF_STAGES;
pub(crate) use table::{METHODS, Method, Scheme, Settings};
