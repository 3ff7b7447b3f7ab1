//! Watching a command's computation: its progress or its story on standard error, and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::thread;
use std::time::Duration;

use super::output::complain;
use crate::base::Progress;
use crate::base::progress::{Status, listen};
use crate::base::text::number;
use crate::report::Line;

const BAR: usize = 20;
/// Room after the line for the `^C` that a terminal echoes.
const ECHO: usize = 2;
/// A job that ends sooner shows no progress.
const DELAY: Duration = Duration::from_millis(300);
const FRAME: Duration = Duration::from_millis(100);

/// With `verbose` it tells the solvers' story. Otherwise it shows progress, if on a terminal.
pub fn watched<T>(verbose: bool, job: impl FnOnce(&Progress) -> T) -> T {
    let progress = &Progress::watched();
    #[cfg(unix)]
    let _interrupts = crate::base::signals::Interrupts::stopping(progress);
    if verbose {
        listen(|record| complain(&record.args().to_string()));
    }
    if verbose || !io::stderr().is_terminal() {
        return job(progress);
    }
    let (running, finished) = channel();
    thread::scope(|scope| {
        // If no thread can be had, the job runs unwatched.
        let _ = thread::Builder::new().spawn_scoped(scope, move || show_progress(progress, &finished));
        let result = job(progress);
        drop(running);
        result
    })
}

/// Each line is written over the last with spaces, which even a terminal without escape sequences understands.
fn show_progress(progress: &Progress, finished: &Receiver<()>) {
    let mut widest = 0;
    let mut wait = DELAY;
    while finished.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
        // A line that wrapped could not be written over.
        let columns = crossterm::terminal::window_size().map_or(0, |size| usize::from(size.columns));
        let room = (if columns == 0 { 80 } else { columns }).saturating_sub(ECHO + 1);
        let line = progress_line(&progress.status(), progress.is_stopped());
        widest = line.width().max(widest).min(room);
        let _ = write!(io::stderr(), "\r{}", line.fitted(widest).text().replace('…', "~"));
        wait = FRAME;
    }
    if widest > 0 {
        let _ = write!(io::stderr(), "\r{}\r", " ".repeat(widest + ECHO));
    }
}

fn progress_line(status: &Status, is_stopped: bool) -> Line {
    let mut line = Line::default();
    if let Some(done) = status.fraction {
        let filled = "#".repeat((done.clamp(0.0, 1.0) * BAR as f64) as usize);
        line = line.and(format!("[{filled:BAR$}] {:3.0}% ", 100.0 * done));
    }
    if let Some(best) = status.best {
        let hint = if is_stopped { "stopping" } else { "Ctrl-C shows it" };
        line = line.and(format!("best so far {} ({hint}) ", number(best)));
    }
    line.and(&status.message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_progress_line_has_the_best_cost_once_there_is_one() {
        let mut status = Status { message: "refining".into(), ..Status::default() };
        assert_eq!(progress_line(&status, false).text(), "refining");
        status.best = Some(12.5);
        assert_eq!(progress_line(&status, false).text(), "best so far 12.5 (Ctrl-C shows it) refining");
        assert_eq!(progress_line(&status, true).text(), "best so far 12.5 (stopping) refining");
    }
}
