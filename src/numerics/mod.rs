//! Numerical methods that know nothing of models.

pub(crate) mod aligned;
pub(crate) mod box_qp;
pub(crate) mod compressed;
pub(crate) mod conjugate_gradient;
pub(crate) mod dense;
pub(crate) mod distribution;
pub(crate) mod eigen;
pub(crate) mod runge_kutta;
pub(crate) mod sampler;
pub(crate) mod scalar;
pub(crate) mod sparse;
pub(crate) mod sqp;
pub(crate) mod trust_region;
pub(crate) mod vector;
pub(crate) mod wide;
