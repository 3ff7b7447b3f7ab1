//! The signals that end the program. They still do, but not while a file is half written, and Ctrl-C first stops a
//! computation that has something to show.
//!
//! Nothing here needs a thread. A program that uses the crate as a library keeps its own handlers.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI32, AtomicUsize};

#[cfg(unix)]
pub use unix::{Interrupts, guard_writes};

static HOLDS: AtomicUsize = AtomicUsize::new(0);
/// The signal that waits for the holds to end, or 0.
static PENDING: AtomicI32 = AtomicI32::new(0);

/// Keeps the program from ending by a signal until it is dropped.
pub struct Hold(());

impl Hold {
    pub fn new() -> Self {
        HOLDS.fetch_add(1, SeqCst);
        Self(())
    }

    /// Whether a signal is waiting, so that the work had better be given up.
    pub fn is_awaited(&self) -> bool {
        PENDING.load(SeqCst) != 0
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        HOLDS.fetch_sub(1, SeqCst);
        #[cfg(unix)]
        if self.is_awaited() {
            unix::end_by(PENDING.load(SeqCst));
        }
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod unix {
    use std::sync::Mutex;
    use std::sync::atomic::AtomicU64;
    use std::time::Instant;

    use signal_hook::SigId;
    use signal_hook::consts::SIGINT;
    use signal_hook::low_level::{emulate_default_handler, register, unregister};

    use super::{AtomicUsize, HOLDS, PENDING, SeqCst};
    use crate::base::Progress;

    /// How many `Interrupts` there are. While there is one, it decides what SIGINT does.
    static LISTENERS: AtomicUsize = AtomicUsize::new(0);

    /// `timeout` signals its child and then the whole group. No hand presses Ctrl-C twice within this time.
    pub const ECHO_MILLISECONDS: u64 = 100;

    /// Dies of the signal itself, so that a shell's loop ends too.
    pub fn end_by(signal: i32) {
        PENDING.store(signal, SeqCst);
        if HOLDS.load(SeqCst) == 0 {
            let _ = emulate_default_handler(signal);
        }
    }

    /// As SIGHUP is under `nohup`, and SIGINT in a script's background job. It must stay so.
    fn is_ignored(signal: i32) -> bool {
        // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
        unsafe {
            let mut present: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut present) == 0 && present.sa_sigaction == libc::SIG_IGN
        }
    }

    /// Makes these fatal signals wait for any `Hold`.
    pub fn guard_writes(signals: &[i32]) {
        static GUARDED: Mutex<Vec<i32>> = Mutex::new(Vec::new());
        let Ok(mut guarded) = GUARDED.lock() else { return };
        for &signal in signals {
            if guarded.contains(&signal) || is_ignored(signal) {
                continue;
            }
            let handler = move || {
                if signal != SIGINT || LISTENERS.load(SeqCst) == 0 {
                    end_by(signal);
                }
            };
            // SAFETY: the handler uses only atomics and `emulate_default_handler`, which are async-signal-safe.
            guarded.extend(unsafe { register(signal, handler) }.map(|_| signal));
        }
    }

    /// While it lives, SIGINT stops the job if that can be stopped, and otherwise ends the program.
    pub struct Interrupts(SigId);

    impl Interrupts {
        pub fn stopping(progress: &Progress) -> Option<Self> {
            if is_ignored(SIGINT) {
                return None;
            }
            // Without it, SIGINT would do nothing once this handler has gone.
            guard_writes(&[SIGINT]);
            let progress = progress.clone();
            let began = Instant::now();
            let echoes_until = AtomicU64::new(0);
            let handler = move || {
                let now = began.elapsed().as_millis() as u64;
                if progress.can_stop() {
                    echoes_until.store(now + ECHO_MILLISECONDS, SeqCst);
                    progress.stop();
                } else if now >= echoes_until.load(SeqCst) {
                    end_by(SIGINT);
                }
            };
            // SAFETY: as above; `can_stop`, `stop` and the clock take no lock.
            let id = unsafe { register(SIGINT, handler) }.ok()?;
            LISTENERS.fetch_add(1, SeqCst);
            Some(Self(id))
        }
    }

    impl Drop for Interrupts {
        fn drop(&mut self) {
            LISTENERS.fetch_sub(1, SeqCst);
            unregister(self.0);
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use signal_hook::consts::SIGINT;
    use signal_hook::low_level::raise;

    use super::*;
    use crate::base::Progress;

    const STEPS: &str = "EPITERM_TEST_STEPS";
    const TEST: &str = "base::signals::tests::only_a_first_interrupt_with_a_result_on_offer_is_survived";

    fn act_out(steps: &str) {
        // SAFETY: it restores the default action, in case the tests were started with SIGINT ignored.
        #[allow(unsafe_code)]
        let _ = unsafe { libc::signal(SIGINT, libc::SIG_DFL) };
        let progress = Progress::watched();
        let mut interrupts = Interrupts::stopping(&progress);
        let mut hold = None;
        for step in steps.split(' ') {
            match step {
                "offer" => progress.offer(1.0),
                "finish" => drop(interrupts.take()),
                "hold" => hold = Some(Hold::new()),
                "wait" => std::thread::sleep(std::time::Duration::from_millis(unix::ECHO_MILLISECONDS)),
                "release" => drop(hold.take()),
                _ => raise(SIGINT).unwrap(),
            }
            println!("after {step}: stopped {};", progress.is_stopped());
        }
    }

    /// Each case may kill its process, so the test starts itself again for each.
    #[test]
    fn only_a_first_interrupt_with_a_result_on_offer_is_survived() {
        if let Ok(steps) = std::env::var(STEPS) {
            return act_out(&steps);
        }
        let cases = [
            ("offer interrupt", None, "after interrupt: stopped true;"),
            ("offer interrupt wait again", Some(SIGINT), "after wait: stopped true;"),
            ("hold release interrupt", Some(SIGINT), "after release: stopped false;"),
            ("offer finish interrupt", Some(SIGINT), "after finish: stopped false;"),
            ("hold interrupt release", Some(SIGINT), "after interrupt: stopped false;"),
        ];
        for (steps, signal, last) in cases {
            let mut command = Command::new(std::env::current_exe().unwrap());
            let output = command.args(["--exact", TEST, "--nocapture"]).env(STEPS, steps).output().unwrap();
            let printed = String::from_utf8_lossy(&output.stdout);
            assert_eq!(output.status.signal(), signal, "{steps}");
            assert!(
                printed.lines().rfind(|line| line.contains("after ")).unwrap().ends_with(last),
                "{steps}: {printed}"
            );
        }
    }
}
