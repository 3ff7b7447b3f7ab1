//! Numerical methods that know nothing of models.

pub(crate) mod eigen;
pub(crate) mod scalar;
pub(crate) mod sparse;
pub(crate) mod vector;
pub(crate) mod wide;
