//! What a delay equation is told, by the parser or once its names are known.

use crate::base::{Error, Span};

/// For a look at the past of `name`, however it was spelled.
pub fn delay_error(span: &Span, name: &str) -> Error {
    Error::at(span, "delays are not supported: an equation sees only the present").help(format!(
        "use a latent stage, or a chain of states with the same mean lag `tau`: `x1' = 2 / tau * ({name} - x1)` \
         and `x2' = 2 / tau * (x1 - x2)`, then `x2` for the past value; more stages make the lag sharper"
    ))
}
