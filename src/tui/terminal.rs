//! The one owner of the terminal: entering it, lending it out, and giving it back on every way out.

use std::io::{self, BufWriter, Stdout};
use std::path::Path;
use std::process::Command;

use crossterm::clipboard::CopyToClipboard;
use crossterm::event::{DisableBracketedPaste, EnableBracketedPaste};
use crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode};
use crossterm::{cursor, execute};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};

use crate::base::{Error, Result};
use crate::scenario::files::reason;

/// Never dropped, since ratatui complains on standard error if the terminal has gone by then.
pub struct Screen(std::mem::ManuallyDrop<Terminal<CrosstermBackend<BufWriter<Stdout>>>>);

fn take() -> io::Result<()> {
    enable_raw_mode()?;
    // Pasted text then comes marked as such, and is not run as keys. The older Windows console cannot mark it.
    let _ = execute!(io::stdout(), EnableBracketedPaste);
    execute!(io::stdout(), EnterAlternateScreen)
}

fn give_back() {
    // Nothing more can be done for a terminal that refuses.
    let _ = execute!(io::stdout(), DisableBracketedPaste);
    let _ = execute!(io::stdout(), LeaveAlternateScreen, cursor::Show);
    let _ = disable_raw_mode();
}

impl Screen {
    pub fn enter() -> io::Result<Self> {
        let report = std::panic::take_hook();
        let ours = std::thread::current().id();
        // A worker's panic becomes that job's error, and the explorer carries on.
        std::panic::set_hook(Box::new(move |panic| {
            if std::thread::current().id() == ours {
                give_back();
                report(panic);
            }
        }));
        let terminal = Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout())))?;
        let screen = Self(std::mem::ManuallyDrop::new(terminal));
        take().map(|()| screen)
    }

    pub fn draw(&mut self, render: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        self.0.draw(render).map(drop)
    }

    /// `Terminal::clear` would ask where the cursor is, and wait for a reply that may never come.
    pub fn repaint(&mut self) -> io::Result<()> {
        let size = self.0.size()?;
        self.0.resize(size.into())
    }

    pub fn copy(&mut self, text: &str) -> io::Result<()> {
        execute!(io::stdout(), CopyToClipboard::to_clipboard_from(text))
    }

    pub fn away<T>(&mut self, meanwhile: impl FnOnce() -> T) -> io::Result<T> {
        give_back();
        let result = meanwhile();
        take()?;
        self.repaint().map(|()| result)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            give_back();
        }
    }
}

pub fn suspend() -> Result<()> {
    #[cfg(unix)]
    rustix::process::kill_current_process_group(rustix::process::Signal::TSTP)
        .map_err(|error| Error::failed(error.to_string()))?;
    Ok(())
}

/// The editor's command is split as a shell would split it, but no shell sees the file's name.
pub fn edit(path: &Path) -> Result<()> {
    let editor = ["VISUAL", "EDITOR"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|editor| !editor.trim().is_empty()))
        .unwrap_or("vi".into());
    let failed = |why: String| {
        Error::failed(format!("the editor `{editor}` failed: {why}"))
            .help("set EDITOR, or edit the file from elsewhere: it reloads when saved")
    };
    let words = shell_words::split(&editor).map_err(|error| failed(error.to_string()))?;
    let (program, arguments) = words.split_first().ok_or_else(|| failed("it is empty".into()))?;
    let status = Command::new(program)
        .args(arguments)
        .arg(Path::new(".").join(path))
        .status()
        .map_err(|error| failed(reason(&error)))?;
    if status.success() { Ok(()) } else { Err(failed(status.to_string())) }
}
