//! Parallel work on as many threads as can be had, which on a capped login node may be none.
//!
//! Left to itself, rayon panics at the first thread that is refused, and its global pool can be tried only once.

use std::sync::OnceLock;
use std::sync::mpsc::{Sender, channel};
use std::{io, thread};

use rayon::{ThreadBuilder, ThreadPoolBuilder};

/// Makes parallel iterators safe to use on the calling thread.
pub fn prepare() {
    static HAS_POOL: OnceLock<bool> = OnceLock::new();
    if rayon::current_thread_index().is_none() && !*HAS_POOL.get_or_init(start_pool) {
        // A pool of this thread alone, for as long as the thread lives.
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
}

/// The number that rayon would choose.
fn wanted() -> usize {
    let asked = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    asked.filter(|&count| count > 0).unwrap_or_else(cores).min(rayon::max_num_threads())
}

/// A thread that waits to be made a worker, and ends if its sender is dropped first.
fn recruit() -> Option<Sender<ThreadBuilder>> {
    let (sender, receiver) = channel::<ThreadBuilder>();
    thread::Builder::new().spawn(move || receiver.recv().map(ThreadBuilder::run).is_ok()).ok().map(|_| sender)
}

/// Starts the threads first, and then a global pool of just that size. False if there are none.
fn start_pool() -> bool {
    let wanted = wanted();
    let mut recruits: Vec<_> = (0..wanted).map_while(|_| recruit()).collect();
    if recruits.len() < wanted {
        // The cap counts the user's shell and editor too, so they are left some room.
        recruits.truncate(recruits.len() / 2);
    }
    if recruits.is_empty() {
        return false;
    }
    let builder = ThreadPoolBuilder::new().num_threads(recruits.len());
    let enlist = |worker: ThreadBuilder| recruits[worker.index()].send(worker).map_err(|_| io::ErrorKind::Other.into());
    // It fails only where the calling program has made a global pool of its own, which then serves.
    let _ = builder.spawn_handler(enlist).build_global();
    true
}
