//! The handle through which a blocking computation reports, and is stopped or cancelled.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::{Error, Result};

const LOG_TARGET: &str = "solvers";

struct Listener(fn(&log::Record<'_>));

impl log::Log for Listener {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target() == LOG_TARGET
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            self.0(record);
        }
    }

    fn flush(&self) {}
}

/// Sends the solvers' story to `hear` from now on, without the libraries' own chatter.
pub fn listen(hear: fn(&log::Record<'_>)) {
    if log::set_logger(Box::leak(Box::new(Listener(hear)))).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Status {
    pub message: String,
    /// The share done, where it is known.
    pub fraction: Option<f64>,
    /// The optimiser's cost after each iteration so far.
    pub costs: Vec<f64>,
    /// The cost of what the computation would show if it were stopped now.
    pub best: Option<f64>,
}

/// What a job shares with all its parts. They are atomic, since a signal handler may take no lock.
#[derive(Default)]
struct Flags {
    cancelled: AtomicBool,
    stopped: AtomicBool,
    /// Whether `Status::best` is set.
    offered: AtomicBool,
}

#[derive(Clone, Default)]
pub struct Progress {
    flags: Arc<Flags>,
    status: Option<Arc<Mutex<Status>>>,
}

impl Progress {
    /// A handle whose reports somebody reads; the default one drops them unformatted.
    pub fn watched() -> Self {
        Self { status: Some(Arc::default()), ..Self::default() }
    }

    /// For a part of a larger job: stopped and cancelled with it, but silent.
    pub fn quiet(&self) -> Self {
        Self { flags: self.flags.clone(), status: None }
    }

    pub fn cancel(&self) {
        self.flags.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<()> {
        if self.flags.cancelled.load(Ordering::Relaxed) { Err(Error::cancelled()) } else { Ok(()) }
    }

    /// Asks the computation to end soon with what it has. Unlike `cancel`, this does not make `check` fail.
    pub fn stop(&self) {
        self.flags.stopped.store(true, Ordering::Relaxed);
    }

    pub fn is_stopped(&self) -> bool {
        self.flags.stopped.load(Ordering::Relaxed)
    }

    /// Says that a stop would now give a result of this cost. A quiet part cannot speak for the whole job.
    pub fn offer(&self, best_cost: f64) {
        self.update(|status| {
            status.best = Some(best_cost);
            self.flags.offered.store(true, Ordering::Relaxed);
        });
    }

    /// Whether a result is on offer that nobody has asked for yet.
    pub fn can_stop(&self) -> bool {
        self.flags.offered.load(Ordering::Relaxed) && !self.is_stopped()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stop_reaches_the_quiet_parts_and_cancels_nothing() {
        let whole = Progress::watched();
        let part = whole.quiet();
        assert!(!part.is_stopped());
        whole.stop();
        assert!(part.is_stopped() && part.check().is_ok());
    }

    #[test]
    fn only_the_whole_job_can_offer_a_result() {
        let whole = Progress::watched();
        whole.quiet().offer(1.0);
        assert!(!whole.can_stop() && whole.status().best.is_none());
        whole.offer(2.0);
        assert!(whole.can_stop() && whole.status().best == Some(2.0));
        whole.stop();
        assert!(!whole.can_stop());
    }
}
