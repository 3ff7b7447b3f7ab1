//! One job at a time off the screen's thread. The newest request cancels the one before.

use std::sync::Arc;
use std::time::Instant;

use tokio::task::{JoinHandle, spawn_blocking};

use super::command::CommandLine;
use super::request::Request;
use crate::base::progress::Status;
use crate::base::{Error, Progress, Result};
use crate::model::Catalog;
use crate::report::pages::Ask;
use crate::scenario::files::Origin;
use crate::study::{Answer, Question, Study};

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
    Ask {
        /// The kind under which its answer is kept.
        kind: Ask,
        request: Request,
        variants: Vec<String>,
        /// Each override's target and value, as written.
        changes: Vec<(String, String)>,
    },
}

pub enum Job {
    Load(Origin),
    /// With the command that would do the same, for the log.
    Ask(Box<Study>, Question, CommandLine),
}

pub enum Product {
    Loaded(Arc<Catalog>),
    Answered(Arc<Answer>),
}

pub struct Done {
    pub ticket: Ticket,
    pub product: Result<Product>,
    pub seconds: f64,
}

impl Job {
    pub fn run(self, ticket: Ticket, progress: &Progress) -> Done {
        let began = Instant::now();
        let product = match self {
            Job::Load(origin) => Catalog::open(origin).map(Product::Loaded),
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

#[derive(Default)]
pub struct Worker(Option<(Ticket, Progress, JoinHandle<Done>)>);

impl Worker {
    /// Makes the running job the one that the screen needs.
    pub fn serve(&mut self, needed: Option<(Ticket, Job)>) {
        if self.0.as_ref().map(|running| &running.0) == needed.as_ref().map(|needed| &needed.0) {
            return;
        }
        self.0.take().inspect(|running| running.1.cancel());
        self.0 = needed.map(|(ticket, job)| {
            let (own_ticket, progress) = (ticket.clone(), Progress::watched());
            let own_progress = progress.clone();
            (ticket, progress, spawn_blocking(move || job.run(own_ticket, &own_progress)))
        });
    }

    pub fn is_busy(&self) -> bool {
        self.0.is_some()
    }

    pub fn status(&self) -> Status {
        self.0.as_ref().map(|running| running.1.status()).unwrap_or_default()
    }

    /// Never ready while idle.
    pub async fn finished(&mut self) -> Done {
        let Some((ticket, _, handle)) = &mut self.0 else { return std::future::pending().await };
        let done = handle.await.unwrap_or_else(|panic| Done {
            ticket: ticket.clone(),
            product: Err(Error::failed(format!("a fault in epiterm itself: {panic}"))),
            seconds: 0.0,
        });
        self.0 = None;
        done
    }
}
