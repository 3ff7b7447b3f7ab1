//! What `input` does, for the Windows console, which reports whole keys and has no such signals.

use std::io;

use crossterm::event::{Event, EventStream};
use futures_util::StreamExt;

/// As SIGHUP is numbered elsewhere.
const HANG_UP: i32 = 1;

pub struct Input(Option<EventStream>);

impl Input {
    pub fn new() -> io::Result<Self> {
        Ok(Self(None))
    }

    pub async fn next(&mut self) -> Result<Vec<Event>, i32> {
        let event = self.0.get_or_insert_with(EventStream::new).next().await;
        event.and_then(Result::ok).map(|event| vec![event]).ok_or(HANG_UP)
    }

    /// The stream's thread would take the keys that are meant for the editor.
    pub async fn away<T>(&mut self, meanwhile: impl FnOnce() -> T) -> T {
        self.0 = None;
        meanwhile()
    }
}
