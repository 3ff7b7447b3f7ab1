//! The explorer: ratatui and crossterm on a tokio event loop. It draws only when something has changed.

mod actions;
mod app;
mod command;
mod content;
mod converse;
mod dialogs;
mod export;
mod footer;
mod jobs;
mod keys;
mod knobs;
mod library;
mod request;
mod screen;
mod sidebar;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod watch;

use std::future::poll_fn;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use crossterm::event::{Event, EventStream};
use futures_util::StreamExt;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use self::app::{App, Effect};
use self::jobs::Worker;
use self::library::Library;
use self::terminal::{Screen, Signals};
use self::theme::Theme;
use crate::base::progress::LOG_TARGET;
use crate::base::text::printable;
use crate::base::{Error, Result};
use crate::model::Catalog;
use crate::report::draw::Glyphs;
use crate::scenario::files::reason;
use crate::study::Study;

/// An answer that comes within this time is drawn in the same frame as the key that asked for it.
const GRACE: Duration = Duration::from_millis(25);
const PROGRESS_FRAME: Duration = Duration::from_millis(100);
const FILE_WATCH: Duration = Duration::from_millis(200);

/// `prepare` applies the command line's flags to the first scenario.
pub fn explore(arguments: &[PathBuf], glyphs: Glyphs, prepare: &dyn Fn(&Arc<Catalog>) -> Result<Study>) -> Result<()> {
    let library = Library::new(arguments)?;
    if !(io::stdin().is_terminal() && io::stdout().is_terminal()) {
        return Err(Error::input("the explorer needs a terminal")
            .help("use `epiterm run`, `compare`, `equilibria`, `optimize` or `calendar`; over SSH, add `-t`"));
    }
    let mut app = App::new(library, Theme::detect(glyphs), !arguments.is_empty());
    app.start_with(prepare)?;
    if tui_logger::init_logger(log::LevelFilter::Info).is_ok() {
        // The libraries' own chatter stays out of the solvers' story.
        tui_logger::set_default_level(log::LevelFilter::Off);
        tui_logger::set_level_for_target(LOG_TARGET, log::LevelFilter::Info);
    }
    let failed = |error: io::Error| Error::failed(format!("the terminal failed: {}", reason(&error)));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let ending = runtime.block_on(event_loop(&mut app));
    runtime.shutdown_background();
    if let Some(command) = app.parting_command() {
        // After a hang-up there is nobody to tell.
        let _ = writeln!(io::stderr(), "To come back to your unsaved changes: {}", printable(&command));
    }
    match ending.map_err(failed)? {
        Some(signal) => std::process::exit(128 + signal),
        None => Ok(()),
    }
}

/// Returns the signal that ended it, if one did.
async fn event_loop(app: &mut App) -> io::Result<Option<i32>> {
    let (mut signals, mut screen) = (Signals::new()?, Screen::enter()?);
    let (mut events, mut worker, mut watch) = (EventStream::new(), Worker::default(), interval(FILE_WATCH));
    watch.set_missed_tick_behavior(MissedTickBehavior::Delay);
    // When the next frame is due; None while the screen is up to date.
    let mut due = Some(Instant::now() + GRACE);
    loop {
        worker.serve(app.needed());
        if due.is_some_and(|due| !worker.is_busy() || due <= Instant::now()) {
            app.status = worker.status();
            screen.draw(|frame| screen::draw(frame, app))?;
            due = worker.is_busy().then(|| Instant::now() + PROGRESS_FRAME);
        }
        let soon =
            |due: Option<Instant>| Some(due.map_or(Instant::now() + GRACE, |due| due.min(Instant::now() + GRACE)));
        tokio::select! {
            biased;
            signal = signals.next() => return Ok(Some(signal)),
            first = events.next() => {
                // Everything that is queued is handled before the next solve, so a held key builds no backlog.
                let mut next = Some(first);
                while let Some(event) = next {
                    match event.transpose()?.map_or(Some(Effect::Quit), |event| app.handle(event)) {
                        Some(Effect::Quit) => return Ok(None),
                        Some(Effect::Repaint) => screen.repaint()?,
                        Some(Effect::Copy(text)) => screen.copy(&text)?,
                        Some(away @ (Effect::Suspend | Effect::Edit(_))) => {
                            // Our reader would take the keys that are meant for the shell or the editor.
                            drop(events);
                            let outcome = screen.away(|| match &away {
                                Effect::Edit(path) => terminal::edit(path),
                                _ => terminal::suspend(),
                            })?;
                            app.returned(matches!(away, Effect::Edit(_)), outcome);
                            events = EventStream::new();
                            signals.forget_interrupts().await;
                        }
                        None => {}
                    }
                    next = queued(&mut events).await;
                }
                due = soon(due);
            }
            done = worker.finished() => {
                app.finish(done);
                due = soon(due);
            }
            _ = watch.tick() => if app.notice_changed_files() {
                due = soon(due);
            },
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
        }
    }
}

/// The next event if one is waiting. The stream keeps the waker that it is given, so this must be the task's own.
async fn queued(events: &mut EventStream) -> Option<Option<io::Result<Event>>> {
    match poll_fn(|context| Poll::Ready(events.poll_next_unpin(context))).await {
        Poll::Ready(event) => Some(event),
        Poll::Pending => None,
    }
}
