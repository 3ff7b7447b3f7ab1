//! What every layer needs: errors with their places, limits, cancelling, threads, and text that is safe to show.

#[cfg(test)]
pub(crate) mod allocations;
pub(crate) mod error;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod progress;
pub(crate) mod signals;
pub(crate) mod source;
pub(crate) mod text;
pub(crate) mod threads;

pub(crate) use error::{Diagnostic, Error, Result};
pub(crate) use progress::Progress;
pub(crate) use source::{Source, Span, Text};

/// Runs one level of a recursion whose depth the user's file decides, on a new stack if this one is nearly spent.
#[inline]
pub(crate) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, level)
}
