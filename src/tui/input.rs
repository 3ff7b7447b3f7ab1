//! Keys, pastes, changes of size and signals. It needs no thread, and reads only while it is awaited, so that the
//! editor and the shell get their own keys.

use std::io::{self, Stdin};
use std::time::Duration;

use crossterm::event::Event;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Instant, sleep_until, timeout};

use super::decode::Decoder;

/// The rest of an escape sequence comes sooner than this, and a person does not notice the wait.
const ESCAPE_TIME: Duration = Duration::from_millis(40);

pub struct Input {
    terminal: AsyncFd<Stdin>,
    decoder: Decoder,
    last_read: Instant,
    resize: Signal,
    terminate: Signal,
    interrupt: Signal,
    quit: Signal,
}

impl Input {
    pub fn new() -> io::Result<Self> {
        // It stays fatal: there is no terminal left to put right.
        crate::base::signals::guard_writes(&[SIGHUP]);
        // SAFETY: standard input stays open, and the same, for as long as the program runs.
        #[allow(unsafe_code)]
        let terminal = unsafe { AsyncFd::register_with_interest(io::stdin(), Interest::READABLE) }?;
        Ok(Self {
            terminal,
            decoder: Decoder::default(),
            last_read: Instant::now(),
            resize: signal(SignalKind::window_change())?,
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            quit: signal(SignalKind::quit())?,
        })
    }

    /// All the events that are waiting, so that a held key builds no backlog; or the signal that ends the explorer.
    pub async fn next(&mut self) -> Result<Vec<Event>, i32> {
        loop {
            let events = tokio::select! {
                biased;
                _ = self.terminate.recv() => return Err(SIGTERM),
                _ = self.interrupt.recv() => return Err(SIGINT),
                _ = self.quit.recv() => return Err(SIGQUIT),
                // Drawing asks for the size itself.
                _ = self.resize.recv() => return Ok(Vec::new()),
                // The signal of a hang-up does not always come.
                bytes = read(&self.terminal) => {
                    self.last_read = Instant::now();
                    self.decoder.feed(&bytes.ok_or(SIGHUP)?)
                }
                () = sleep_until(self.last_read + ESCAPE_TIME), if self.decoder.is_undecided() => self.decoder.pause(),
            };
            if !events.is_empty() {
                return Ok(events);
            }
        }
    }

    /// Leaves the keys to the editor or the shell. A Ctrl-C or Ctrl-\ that is typed there is not meant for us.
    pub async fn away<T>(&mut self, meanwhile: impl FnOnce() -> T) -> T {
        let result = meanwhile();
        for signal in [&mut self.interrupt, &mut self.quit] {
            let _ = timeout(Duration::from_millis(5), signal.recv()).await;
        }
        result
    }
}

/// None once the terminal has gone.
async fn read(terminal: &AsyncFd<Stdin>) -> Option<Vec<u8>> {
    let mut buffer = [0; 4096];
    loop {
        let mut readiness = terminal.readable().await.ok()?;
        // The shell shares the descriptor, so it is left blocking, and is asked first whether a read would wait.
        let mut asked = [PollFd::new(terminal.get_ref(), PollFlags::IN)];
        let outcome = match poll(&mut asked, Some(&Timespec::default())) {
            Ok(0) => Err(Errno::AGAIN),
            Ok(_) => rustix::io::read(terminal.get_ref(), &mut buffer[..]),
            Err(error) => Err(error),
        };
        match outcome {
            Ok(count @ 1..) => return Some(buffer[..count].to_vec()),
            Err(Errno::AGAIN) => readiness.clear_ready(),
            Err(Errno::INTR) => {}
            _ => return None,
        }
    }
}
