//! Where each step ends: on a fixed grid, or as its error allows.

pub(super) mod adaptive;
mod branching;
pub(super) mod fixed;
pub(super) mod floors;
pub(super) mod pacer;
mod whole_step;
