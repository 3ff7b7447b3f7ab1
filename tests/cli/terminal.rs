//! The real binary in a pseudo-terminal.

use std::io::{Read, Write};
use std::sync::mpsc::{Receiver, channel};
use std::thread::{JoinHandle, sleep, spawn};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use rustix::process::{Pid, Signal, kill_process};
use vt100::Color;

use crate::limits::NO_THREADS;
use crate::support::*;

const ROWS: u16 = 24;
const COLUMNS: u16 = 80;
/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(30);
/// Several rounds of the file watcher and of the progress display.
const QUIET: Duration = Duration::from_millis(700);

struct Process(Box<dyn Child + Send + Sync>);

impl Process {
    #[track_caller]
    fn exit_code(&mut self) -> u32 {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(status) = self.0.try_wait().unwrap() {
                return status.exit_code();
            }
            assert!(Instant::now() < deadline, "the process is still running");
            sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if matches!(self.0.try_wait(), Ok(None)) {
            let _ = self.0.kill();
        }
    }
}

struct Explorer {
    process: Process,
    master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    reader: JoinHandle<()>,
    output: Receiver<Vec<u8>>,
    terminal: vt100::Parser,
    written: Vec<u8>,
    /// The terminal's settings before the program started.
    settings: String,
}

fn explore(folder: &Folder, scenario: &str) -> CommandBuilder {
    let mut command = CommandBuilder::new(BINARY);
    command.arg(scenario);
    command.cwd(folder.path());
    command.env_clear();
    command.env("LANG", "C.UTF-8");
    command.env("TERM", "xterm-256color");
    command
}

impl Explorer {
    /// Opens a terminal, and waits for the first result.
    fn start(command: CommandBuilder) -> Self {
        let mut explorer = Self::open(command);
        explorer.expect(&["solved in", "q quit"]);
        explorer
    }

    /// Runs a command to its end, and gives its exit code and all that it wrote.
    fn finish(command: CommandBuilder) -> (u32, String) {
        let mut run = Self::open(command);
        while run.receive(PATIENCE) {}
        (run.process.exit_code(), String::from_utf8_lossy(&run.written).into_owned())
    }

    fn open(command: CommandBuilder) -> Self {
        let pty = native_pty_system().openpty(PtySize { rows: ROWS, cols: COLUMNS, ..PtySize::default() }).unwrap();
        let settings = format!("{:?}", pty.master.get_termios().unwrap());
        let process = Process(pty.slave.spawn_command(command).unwrap());
        let (mut source, (sender, output)) = (pty.master.try_clone_reader().unwrap(), channel());
        let reader = spawn(move || {
            let mut buffer = [0; 1 << 14];
            while let Ok(count @ 1..) = source.read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        let [rows, columns] = [ROWS, COLUMNS].map(|size| size.try_into().unwrap());
        let (keyboard, terminal) = (pty.master.take_writer().unwrap(), vt100::Parser::new(rows, columns, 0));
        Self { process, master: pty.master, keyboard, reader, output, terminal, written: Vec::new(), settings }
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Whether anything came within this time.
    fn receive(&mut self, within: Duration) -> bool {
        let Ok(bytes) = self.output.recv_timeout(within) else { return false };
        self.terminal.process(&bytes);
        self.written.extend(bytes);
        true
    }

    #[track_caller]
    fn until(&mut self, what: &str, holds: impl Fn(&vt100::Screen) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !holds(self.terminal.screen()) {
            let came = Instant::now() < deadline && self.receive(deadline - Instant::now());
            assert!(came, "waited for {what}, but the screen shows:\n{}", self.terminal.screen().contents());
        }
    }

    #[track_caller]
    fn expect(&mut self, texts: &[&str]) {
        self.until(&format!("{texts:?}"), |screen| texts.iter().all(|text| screen.contents().contains(text)));
    }

    /// Waits for the output to stop, and gives the number of bytes so far.
    #[track_caller]
    fn settle(&mut self) -> usize {
        let deadline = Instant::now() + PATIENCE;
        while self.receive(QUIET) {
            assert!(Instant::now() < deadline, "the screen never rests");
        }
        self.written.len()
    }

    /// Visits the first five views of `quarantine`, and calls `look` at each.
    #[track_caller]
    fn tour(&mut self, mut look: impl FnMut(&vt100::Screen)) {
        let views: [(&str, &[&str]); 5] = [
            ("1", &["I[adult]", "8 May", "3,702,375"]),
            ("2", &["euler", "heun", "rk4", "order"]),
            ("3", &["R0 = 13.596", "unstable"]),
            ("4", &["u[young]", "u[adult]", "u[elderly]", "626,754"]),
            // The adults' true day, 14.956, lies on the edge of rounding, so the catalogue checks it and this only its
            // date.
            ("5", &["45.2", "2020-06-22", "2020-05-23", "5.3", "2020-05-13"]),
        ];
        for (key, texts) in views {
            self.press(key).expect(texts);
            look(self.terminal.screen());
        }
    }

    fn has_its_first_settings(&self) -> bool {
        format!("{:?}", self.master.get_termios().unwrap()) == self.settings
    }

    #[track_caller]
    fn ends_restored(&mut self, code: u32) {
        self.until("the shell's screen", |screen| !screen.alternate_screen() && !screen.hide_cursor());
        assert_eq!(self.process.exit_code(), code);
        assert!(self.has_its_first_settings() && !self.terminal.screen().bracketed_paste());
    }
}

#[test]
fn keys_1_to_5_lead_from_the_epidemic_to_the_calendar() {
    let folder = Folder::empty();
    Explorer::start(explore(&folder, "quarantine")).tour(|screen| assert!(screen.alternate_screen()));
}

#[test]
fn quitting_gives_the_terminal_back() {
    let folder = Folder::empty();
    // Ctrl-C also quits from a prompt, where `q` would be typed.
    for keys in ["q", "\x03", ":\x03"] {
        let mut explorer = Explorer::start(explore(&folder, "sir"));
        assert!(!explorer.has_its_first_settings());
        explorer.press(keys).ends_restored(0);
    }
}

#[test]
fn a_signal_to_end_gives_the_terminal_back() {
    let folder = Folder::empty();
    for (signal, number) in [(Signal::INT, 2), (Signal::QUIT, 3), (Signal::TERM, 15)] {
        let mut explorer = Explorer::start(explore(&folder, "sir"));
        let pid = Pid::from_raw(explorer.process.0.process_id().unwrap().try_into().unwrap()).unwrap();
        kill_process(pid, signal).unwrap();
        explorer.ends_restored(128 + number);
    }
}

#[test]
fn a_hang_up_ends_the_process_with_or_without_its_signal() {
    let folder = Folder::empty();
    for signalled in [true, false] {
        let mut command = explore(&folder, "sir");
        command.set_controlling_tty(signalled);
        let Explorer { mut process, master, mut keyboard, reader, output, .. } = Explorer::start(command);
        // The reader holds the terminal open. It lets go at the first output that nobody wants, which a repaint brings.
        drop(output);
        keyboard.write_all(b"\x0c").unwrap();
        reader.join().unwrap();
        drop((keyboard, master));
        assert_ne!(process.exit_code(), 101, "it panicked");
    }
}

/// A scenario whose one metric shows `amount`.
fn showing(amount: &str) -> String {
    format!("{DECAY}metrics.amount = '{amount}'\n")
}

#[test]
fn a_saved_file_reloads_and_a_broken_one_keeps_the_last_result() {
    let folder = model(&showing("111"));
    let mut explorer = Explorer::start(explore(&folder, "m.toml"));
    explorer.expect(&["amount 111"]);
    folder.write("m.toml", showing("2 * 111"));
    explorer.expect(&["amount 222"]);
    folder.write("m.toml", showing("3 * mistake"));
    explorer.expect(&["unknown name `mistake`", "m.toml:6", "out of date", "amount 222"]);
    folder.write("m.toml", showing("333"));
    explorer.until("the mended file", |screen| {
        screen.contents().contains("amount 333") && !screen.contents().contains("out of date")
    });
}

#[test]
fn a_saved_data_file_reloads() {
    let table = "inputs.level = { csv = 'd.csv', key = 't', column = 'level', between = 'step' }";
    let folder = model(&(showing("final(level)") + table)).with("d.csv", "t,level\n0,111\n");
    let mut explorer = Explorer::start(explore(&folder, "m.toml"));
    explorer.expect(&["amount 111"]);
    folder.write("d.csv", "t,level\n0,111\n5,222\n");
    explorer.expect(&["amount 222"]);
}

#[test]
fn e_lends_the_terminal_to_the_editor_and_shows_its_change() {
    let script = r#"echo "editing with $1"; read -r amount; echo "metrics.amount = $amount" >> "$2""#;
    let folder = model(DECAY).with("my editor", script);
    let mut command = explore(&folder, "m.toml");
    command.env("EDITOR", "/bin/sh 'my editor' --flag");
    let mut explorer = Explorer::start(command);
    explorer.press("e").expect(&["editing with --flag"]);
    assert!(explorer.has_its_first_settings() && !explorer.terminal.screen().alternate_screen());
    explorer.press("789\n").expect(&["amount 789", "The file is m.toml."]);
    explorer.press("q").ends_restored(0);
}

#[test]
fn an_idle_screen_writes_nothing_and_a_cursor_step_little() {
    let folder = Folder::empty();
    let mut explorer = Explorer::start(explore(&folder, "quarantine"));
    explorer.press("l").expect(&["2020-05-08"]);
    let before = explorer.settle();
    assert!(!explorer.receive(2 * QUIET), "an idle screen wrote");
    explorer.press("l").until("the cursor to move", |screen| !screen.contents().contains("day 0 ("));
    let step = explorer.settle() - before;
    assert!((1..2000).contains(&step), "one step wrote {step} bytes");
}

#[test]
fn in_the_c_locale_every_byte_is_ascii() {
    let folder = Folder::empty();
    let mut command = explore(&folder, "quarantine");
    command.env("LC_ALL", "C");
    let mut explorer = Explorer::start(command);
    explorer.tour(|_| ());
    explorer.press("?").expect(&["pick a view"]);
    explorer.press("\x03").ends_restored(0);
    assert!(explorer.written.is_ascii(), "{}", String::from_utf8_lossy(&explorer.written));
}

#[test]
fn no_color_sets_no_colour() {
    let folder = Folder::empty();
    let is_coloured = |screen: &vt100::Screen| {
        let mut cells = (0..ROWS).flat_map(|row| (0..COLUMNS).filter_map(move |column| screen.cell(row, column)));
        cells.any(|cell| cell.fgcolor() != Color::Default || cell.bgcolor() != Color::Default)
    };
    for (setting, coloured) in [("", true), ("1", false)] {
        let mut command = explore(&folder, "quarantine");
        command.env("NO_COLOR", setting);
        Explorer::start(command).tour(|screen| assert_eq!(is_coloured(screen), coloured, "NO_COLOR={setting}"));
    }
}

#[test]
fn an_escape_sequence_in_a_title_never_reaches_the_terminal() {
    let folder = model(&format!(r#"{DECAY}title = "before\u001b]0;after\u0007""#));
    let mut explorer = Explorer::start(explore(&folder, "m.toml"));
    explorer.expect(&["before", "after"]);
    assert!(!explorer.written.contains(&7) && !explorer.written.windows(2).any(|pair| pair == b"\x1b]"));
}

#[test]
fn pasted_text_is_never_run_as_keys() {
    let folder = Folder::empty();
    let mut explorer = Explorer::start(explore(&folder, "sir"));
    assert!(explorer.terminal.screen().bracketed_paste());
    explorer.press("\x1b[200~+wmine\re q\x1b[201~").expect(&["pasted text was ignored"]);
    explorer.press(":\x1b[200~beta=2\r\x1b[201~").expect(&["NAME=VALUE: beta=2"]);
    explorer.press("5\r").expect(&["sir  beta=25"]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn esc_is_heard_alone_and_with_a_key_at_its_heels() {
    let folder = Folder::empty();
    let mut explorer = Explorer::start(explore(&folder, "sir"));
    explorer.press(":").expect(&["NAME=VALUE:"]);
    explorer.press("\x1b").expect(&["q quit"]);
    explorer.press(":").expect(&["NAME=VALUE:"]);
    explorer.press("\x1b2").expect(&["euler", "q quit"]);
}

#[test]
fn the_screen_follows_the_size_of_the_terminal() {
    let folder = Folder::empty();
    let mut explorer = Explorer::start(explore(&folder, "sir"));
    explorer.master.resize(PtySize { rows: 10, cols: 70, ..PtySize::default() }).unwrap();
    explorer.expect(&["this is 70x10"]);
}

#[test]
fn the_log_pane_tells_the_solvers_story() {
    let folder = Folder::empty();
    Explorer::start(explore(&folder, "sir")).press("L").expect(&["epiterm run sir"]);
}

#[test]
fn a_dumb_terminal_gets_no_escape_sequence() {
    let folder = Folder::empty();
    let cases: [(&[&str], u32, &str); 3] =
        [(&["sir"], 2, "TERM is `dumb`"), (&["run", "sir", "--plot"], 0, "peak"), (&["verify", "sir"], 0, "hold")];
    for (arguments, code, phrase) in cases {
        let mut command = explore(&folder, arguments[0]);
        command.args(&arguments[1..]);
        command.env("TERM", "dumb");
        let (ended, written) = Explorer::finish(command);
        assert!(ended == code && written.contains(phrase) && !written.contains('\x1b'), "{written:?}");
    }
}

#[test]
fn a_plot_has_colour_on_the_screen_and_none_in_its_file() {
    let folder = Folder::empty();
    let mut command = explore(&folder, "run");
    command.args(["sir", "--plot", "-o", "out.txt"]);
    let (code, written) = Explorer::finish(command);
    assert!(code == 0 && written.contains("\x1b[34m"), "{written:?}");
    assert!(!folder.read("out.txt").contains('\x1b'));
}

#[test]
fn the_explorer_works_with_no_threads_to_be_had() {
    let folder = Folder::empty();
    let mut command = explore(&folder, "quarantine");
    command.env(NO_THREADS.0, NO_THREADS.1);
    let mut explorer = Explorer::start(command);
    explorer.tour(|_| ());
    explorer.press("q").ends_restored(0);
}

#[cfg(target_os = "linux")]
#[test]
fn an_idle_explorer_with_no_file_to_watch_never_wakes() {
    let folder = Folder::empty();
    let mut explorer = Explorer::start(explore(&folder, "sir"));
    let tasks = format!("/proc/{}/task", explorer.process.0.process_id().unwrap());
    let switches = || -> Vec<String> {
        let statuses = std::fs::read_dir(&tasks).unwrap().flatten().map(|task| task.path().join("status"));
        let text: String = statuses.filter_map(|path| std::fs::read_to_string(path).ok()).collect();
        text.lines().filter(|line| line.starts_with("voluntary_ctxt_switches")).map(String::from).collect()
    };
    // The threads may take a while to fall asleep on a busy machine.
    let deadline = Instant::now() + PATIENCE;
    loop {
        let before = switches();
        explorer.settle();
        if switches() == before {
            break;
        }
        assert!(Instant::now() < deadline, "it keeps waking");
    }
}
