//! Reproduction numbers. `terms`, `ledger` and `split` find the new infections; `disease_free` finds where to
//! linearise; `numbers` and `periodic` give the values; `details` and `formula` help to read them; and
//! `extinction` says what they mean for one case.

mod anderson;
mod details;
mod disease_free;
mod extinction;
mod formula;
mod ledger;
mod matrices;
mod numbers;
mod periodic;
mod radius;
mod split;
mod terms;

pub(crate) use details::{Details, Written, details, written};
pub(crate) use disease_free::{Basis, at_rest, heavily_infected};
pub(crate) use extinction::extinction;
pub(crate) use numbers::{Reproduction, effective, r_start, reproduction};
pub(crate) use periodic::{Periodic, periodic};

/// A result, or why there is none that could be stood behind.
pub type Finding<T> = std::result::Result<T, String>;

const POINTER: &str = "say which terms are new infections with `new_infections` under [model]";
