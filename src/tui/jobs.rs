//! One job at a time off the screen's thread. The newest request cancels the one before.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Instant;

use tokio::sync::oneshot;

use super::reporting::Order;
use super::request::Request;
use crate::base::{Error, Progress, Result, threads};
use crate::model::Catalog;
use crate::report::CommandLine;
use crate::report::pages::Ask;
use crate::scenario::files::Origin;
use crate::study::{Answer, Grid, Question, Study};

/// Names a job: two with the same ticket would give the same result.
#[derive(Clone, Debug, PartialEq)]
pub struct Ticket {
    /// How many times a scenario has been opened or has changed on disk.
    pub version: u64,
    pub task: Task,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Task {
    Load,
    Report(PathBuf),
    Weigh,
    Ask {
        /// The kind under which its answer is kept.
        kind: Ask,
        request: Request,
        is_robust: bool,
        variants: Vec<String>,
        /// Each override's target and value, as written.
        changes: Vec<(String, String)>,
    },
}

pub enum Job {
    Load(Origin),
    Report(Box<Order>),
    /// Finds which of these numbers matters most. Each has its key, and a grid over it.
    Weigh(Box<Study>, Vec<String>, Vec<Grid>),
    /// With the command that would do the same, for the log.
    Ask(Box<Study>, Box<Question>, CommandLine),
}

pub enum Product {
    Loaded(Arc<Catalog>),
    /// The key of the number that matters most.
    Weighed(Option<String>),
    Answered(Arc<Answer>),
    /// With what to tell the user.
    Reported(String),
}

pub struct Done {
    pub ticket: Ticket,
    pub product: Result<Product>,
    pub seconds: f64,
}

impl Done {
    fn fault(ticket: Ticket, panic: &dyn Any) -> Self {
        let words = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        let error = Error::failed(format!("a fault in epiterm itself: {}", words.unwrap_or("a panic")));
        Self { ticket, product: Err(error), seconds: 0.0 }
    }
}

impl Job {
    pub fn run(self, ticket: Ticket, progress: &Progress) -> Done {
        threads::prepare();
        let began = Instant::now();
        let product = match self {
            Job::Load(origin) => Catalog::open(origin).map(Product::Loaded),
            Job::Report(order) => order.carry_out(progress).map(Product::Reported),
            Job::Weigh(study, keys, grids) => {
                study.most_telling(&grids, progress).map(|at| Product::Weighed(keys.get(at).cloned()))
            }
            Job::Ask(study, question, command) => {
                progress.tell(|| command.to_string());
                study.ask(&question, progress).map(Arc::new).map(Product::Answered)
            }
        };
        if let Err(error) = &product {
            progress.tell(|| error.summary());
        }
        Done { ticket, product, seconds: began.elapsed().as_secs_f64() }
    }
}

/// The job in hand.
#[derive(Clone)]
pub struct Running {
    pub ticket: Ticket,
    pub progress: Progress,
}

/// Where no thread can be had, the job runs on this one and the screen waits for it.
fn start(job: Job, running: Running) -> oneshot::Receiver<Done> {
    let (sender, receiver) = oneshot::channel();
    let work = move || {
        let Running { ticket, progress } = running;
        let attempt = catch_unwind(AssertUnwindSafe(|| job.run(ticket.clone(), &progress)));
        let _ = sender.send(attempt.unwrap_or_else(|panic| Done::fault(ticket, &*panic)));
    };
    // The work is handed over only once the thread exists, since a refused one drops what it was given.
    let (handover, inbox) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
    match thread::Builder::new().spawn(move || inbox.iter().for_each(|work| work())) {
        Ok(_) => drop(handover.send(Box::new(work))),
        Err(_) => work(),
    }
    receiver
}

#[derive(Default)]
pub struct Worker(Option<(Running, oneshot::Receiver<Done>)>);

impl Worker {
    /// Makes the running job the one that the screen needs.
    pub fn serve(&mut self, needed: Option<(Ticket, Job)>) {
        if self.0.as_ref().map(|(running, _)| &running.ticket) == needed.as_ref().map(|(ticket, _)| ticket) {
            return;
        }
        self.0.take().inspect(|(running, _)| running.progress.cancel());
        self.0 = needed.map(|(ticket, job)| {
            let running = Running { ticket, progress: Progress::watched() };
            (running.clone(), start(job, running))
        });
    }

    pub fn running(&self) -> Option<Running> {
        self.0.as_ref().map(|(running, _)| running.clone())
    }

    /// Never ready while idle.
    pub async fn finished(&mut self) -> Done {
        let Some((running, result)) = &mut self.0 else { return std::future::pending().await };
        let done = result.await.unwrap_or_else(|_| Done::fault(running.ticket.clone(), &"its thread ended early"));
        self.0 = None;
        done
    }
}
