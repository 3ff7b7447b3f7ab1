//! Progress on standard error, only on a terminal and only for a job that takes a while.

use std::io::{IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::output::complain;
use crate::base::Progress;
use crate::base::progress::LOG_TARGET;
use crate::base::text::printable;

const BAR: usize = 20;

pub fn watched<T>(job: impl FnOnce(&Progress) -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return job(&Progress::default());
    }
    let (progress, (running, finished)) = (&Progress::watched(), channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let mut shown = false;
            while finished.recv_timeout(Duration::from_millis(if shown { 100 } else { 300 }))
                == Err(RecvTimeoutError::Timeout)
            {
                let status = progress.status();
                let bar = status.fraction.map_or(String::new(), |done| {
                    format!(
                        "[{:BAR$}] {:3.0}% ",
                        "#".repeat((done.clamp(0.0, 1.0) * BAR as f64) as usize),
                        100.0 * done
                    )
                });
                let _ = write!(std::io::stderr(), "\r{bar}{:.48}\x1b[K", printable(&status.message));
                shown = true;
            }
            if shown {
                let _ = write!(std::io::stderr(), "\r\x1b[K");
            }
        });
        let result = job(progress);
        drop(running);
        result
    })
}

struct Narrator;

impl log::Log for Narrator {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target() == LOG_TARGET
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            complain(&record.args().to_string());
        }
    }

    fn flush(&self) {}
}

/// A handle whose story goes to standard error.
pub fn narrated() -> Progress {
    if log::set_logger(&Narrator).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
    Progress::watched()
}
