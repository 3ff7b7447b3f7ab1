//! The handle through which a blocking computation reports and is cancelled.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::{Error, Result};

pub const LOG_TARGET: &str = "solvers";

#[derive(Clone, Debug, Default)]
pub struct Status {
    pub message: String,
    /// The share done, where it is known.
    pub fraction: Option<f64>,
    /// The optimiser's cost after each iteration so far.
    pub costs: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct Progress {
    cancelled: Arc<AtomicBool>,
    status: Option<Arc<Mutex<Status>>>,
}

impl Progress {
    /// A handle whose reports somebody reads; the default one drops them unformatted.
    pub fn watched() -> Self {
        Self { status: Some(Arc::default()), ..Self::default() }
    }

    /// For a part of a larger job: cancelled with it, but silent.
    pub fn quiet(&self) -> Self {
        Self { cancelled: self.cancelled.clone(), status: None }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) { Err(Error::cancelled()) } else { Ok(()) }
    }

    pub fn report(&self, fraction: Option<f64>, message: impl FnOnce() -> String) {
        self.update(|status| (status.fraction, status.message) = (fraction, message()));
    }

    pub fn record_cost(&self, cost: f64) {
        self.update(|status| status.costs.push(cost));
    }

    /// Adds a line to the solvers' story in the log.
    pub fn tell(&self, line: impl FnOnce() -> String) {
        if self.status.is_some() {
            log::info!(target: LOG_TARGET, "{}", super::text::printable(&line()));
        }
    }

    pub fn status(&self) -> Status {
        let mut copy = Status::default();
        self.update(|status| copy = status.clone());
        copy
    }

    fn update(&self, change: impl FnOnce(&mut Status)) {
        if let Some(status) = &self.status {
            change(&mut status.lock().unwrap_or_else(PoisonError::into_inner));
        }
    }
}
