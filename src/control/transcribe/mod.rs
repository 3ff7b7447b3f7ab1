//! A plan on a mesh: its rollout, its adjoint and its Hessian, by multiple shooting (Bock and Plitt 1984).
//!
//! A `Transcription` is the problem on one `Mesh`, and a `Plan` gives its variables values. A `Rollout` integrates the
//! plan cell by cell, and `Derivatives` differentiates exactly what was integrated.

mod adjoint;
mod hessian;
mod integrator;
mod kernels;
mod mesh;
mod passes;
mod plan;
mod rollout;
mod rows;
mod scheme;
mod tape;
#[cfg(test)]
pub mod tests;
mod transcription;
mod variables;

pub use adjoint::{Derivatives, Extent, Undefined};
pub use hessian::{Block, HessianProduct};
pub use integrator::{Guard, NOISE};
pub use mesh::{Mesh, Source};
pub use plan::Plan;
pub use rollout::Rollout;
pub use rows::{Point, Row};
pub use scheme::Substeps;
pub use transcription::{Scales, Transcription};
pub use variables::Layout;
