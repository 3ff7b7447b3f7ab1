//! Epidemic ODE models and their optimal control, from one TOML file.
//!
//! Load or parse a [`Scenario`], override what you like, ask, and read the [`Answer`].
//!
//! ```
//! let scenario = epiterm::Scenario::parse(
//!     r#"
//!     time.end = 10
//!     parameters.rate = 0.1
//!     states.x = 1
//!     model.equations = "x' = -rate * x"
//!     metrics.half_life = "first(x < 0.5)"
//!     "#,
//! )?;
//! let answer = scenario.set("rate", "0.2")?.run()?;
//! assert!((answer.metric("half_life").unwrap() - 2f64.ln() / 0.2).abs() < 1e-8);
//! assert!((answer.value("x", 10.0).unwrap() - (-2f64).exp()).abs() < 1e-8);
//! # Ok::<(), epiterm::Error>(())
//! ```
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod analysis;
mod api;
mod base;
mod cli;
mod control;
mod ensemble;
mod expr;
mod fit;
mod import;
mod model;
mod numerics;
mod ode;
mod report;
mod scenario;
mod study;
mod tui;

pub use api::{Answer, Scenario};
pub use base::error::Error;

/// Runs the `epiterm` program with these arguments, of which the first is its name.
pub fn command_line(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> std::process::ExitCode {
    cli::run(arguments)
}

/// Runs the manual's Rust example.
#[cfg(doctest)]
#[doc = include_str!("../docs/commands.md")]
struct Manual;
