//! The explorer: ratatui and crossterm on a tokio event loop. It draws only when something has changed.

mod actions;
mod answers;
mod app;
mod asking;
mod content;
mod converse;
#[cfg(unix)]
mod decode;
mod dialogs;
mod export;
mod footer;
mod grid;
mod header;
mod help;
#[cfg_attr(not(unix), path = "console.rs")]
mod input;
mod jobs;
mod keys;
mod knobs;
mod library;
mod loading;
mod moving;
mod reporting;
mod request;
mod scope;
mod screen;
mod sidebar;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod tuning;
mod watch;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use self::app::{App, Effect};
use self::input::Input;
use self::jobs::Worker;
use self::library::Library;
use self::terminal::Screen;
use self::theme::Theme;
use crate::base::text::printable;
use crate::base::{Error, Result, progress};
use crate::model::Catalog;
use crate::report::draw::{Glyphs, is_dumb_terminal};
use crate::scenario::files::reason;
use crate::study::Study;

/// An answer that comes within this time is drawn in the same frame as the key that asked for it.
const GRACE: Duration = Duration::from_millis(25);
const PROGRESS_FRAME: Duration = Duration::from_millis(100);
/// Files are polled, since a network file system gives no notice of a change made elsewhere.
const FILE_WATCH: Duration = Duration::from_millis(400);

/// `prepare` applies the command line's flags to the first scenario.
pub fn explore(arguments: &[PathBuf], glyphs: Glyphs, prepare: &dyn Fn(&Arc<Catalog>) -> Result<Study>) -> Result<()> {
    let library = Library::new(arguments)?;
    if !(io::stdin().is_terminal() && io::stdout().is_terminal()) {
        return Err(Error::input("the explorer needs a terminal")
            .help("use `epiterm run`, `compare`, `equilibria`, `optimize` or `calendar`; over SSH, add `-t`"));
    }
    if is_dumb_terminal() {
        return Err(Error::input("the explorer needs a terminal that can move its cursor, and TERM is `dumb`")
            .help("use a command such as `epiterm run`, or set TERM to your terminal's kind, such as `xterm`"));
    }
    let mut app = App::new(library, Theme::detect(glyphs), !arguments.is_empty());
    app.start_with(prepare)?;
    progress::listen(record);
    let failed = |error: io::Error| Error::failed(format!("the terminal failed: {}", reason(&error)));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let ending = runtime.block_on(event_loop(&mut app));
    if let Some(command) = app.parting_command() {
        // After a hang-up there is nobody to tell.
        let _ = writeln!(io::stderr(), "To come back to your unsaved changes: {}", printable(&command));
    }
    match ending.map_err(failed)? {
        Some(signal) => std::process::exit(128 + signal),
        None => Ok(()),
    }
}

/// Hands a line straight to the log pane. tui-logger's own logger has a thread that looks for lines every 10 ms.
fn record(line: &log::Record<'_>) {
    tui_logger::Drain::new().log(line);
    tui_logger::move_events();
}

/// Returns the signal that ended it, if one did.
async fn event_loop(app: &mut App) -> io::Result<Option<i32>> {
    let mut input = Input::new()?;
    let mut screen = Screen::enter()?;
    let mut worker = Worker::default();
    let mut watch = interval(FILE_WATCH);
    watch.set_missed_tick_behavior(MissedTickBehavior::Delay);
    // When the next frame is due; None while the screen is up to date.
    let mut due = Some(Instant::now() + GRACE);
    loop {
        worker.serve(app.needed());
        app.running = worker.running();
        if due.is_some_and(|due| app.running.is_none() || due <= Instant::now()) {
            screen.draw(|frame| screen::draw(frame, app))?;
            due = app.running.as_ref().map(|_| Instant::now() + PROGRESS_FRAME);
        }
        tokio::select! {
            biased;
            arrived = input.next() => {
                let events = match arrived {
                    Ok(events) => events,
                    Err(signal) => return Ok(Some(signal)),
                };
                for event in events {
                    match app.handle(event) {
                        Some(Effect::Quit) => return Ok(None),
                        Some(Effect::Repaint) => screen.repaint()?,
                        Some(Effect::Copy(text)) => screen.copy(&text)?,
                        Some(Effect::Suspend) => {
                            let outcome = input.away(|| screen.away(terminal::suspend)).await?;
                            app.returned(false, outcome);
                        }
                        Some(Effect::Edit(path)) => {
                            let outcome = input.away(|| screen.away(|| terminal::edit(&path))).await?;
                            app.returned(true, outcome);
                        }
                        None => {}
                    }
                }
                due = soon(due);
            }
            done = worker.finished() => {
                app.finish(done);
                due = soon(due);
            }
            _ = watch.tick(), if app.watches_files() => if app.notice_changed_files() {
                due = soon(due);
            },
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
        }
    }
}

/// A frame within the grace, unless one is due sooner.
fn soon(due: Option<Instant>) -> Option<Instant> {
    let latest = Instant::now() + GRACE;
    Some(due.map_or(latest, |due| due.min(latest)))
}
