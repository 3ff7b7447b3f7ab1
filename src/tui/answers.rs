//! What comes back from the jobs: the last answer to each kind of question, and how a job is ended early.

use std::sync::Arc;

use super::app::App;
use super::jobs::{Done, Job, Product, Task, Ticket};
use crate::base::{Error, Progress, Result};
use crate::report::pages::Ask;
use crate::study::Answer;

/// The latest job of one kind, and the last answer of that kind that was good.
pub struct Kept {
    /// None once the question must be asked again.
    pub ticket: Option<Ticket>,
    pub error: Option<Error>,
    pub seconds: f64,
    pub answer: Option<Arc<Answer>>,
    /// The job was stopped short. Its answer is shown, but is not kept for a later visit.
    pub is_unfinished: bool,
}

impl App {
    pub fn kept(&self) -> Option<&Kept> {
        self.kept.get(&self.ask()).filter(|_| self.question().is_ok())
    }

    pub fn answer(&self) -> Option<&Arc<Answer>> {
        self.kept()?.answer.as_ref()
    }

    /// The answer, if it is to the present question about the file as it is now.
    pub fn current_answer(&self) -> Option<&Arc<Answer>> {
        let kept = self.kept()?;
        kept.answer.as_ref().filter(|_| kept.error.is_none() && kept.ticket == self.ticket())
    }

    pub fn finish(&mut self, Done { ticket, product, seconds }: Done) {
        match (product, &ticket.task) {
            (Ok(Product::Loaded(catalog)), _) => self.take_loaded(Ok(catalog)),
            (Err(error), Task::Load) => self.take_loaded(Err(error)),
            (Ok(Product::Weighed(key)), _) => self.open_sweep_on(key),
            (Err(_), Task::Weigh) => self.open_sweep_on(None),
            (Ok(Product::Reported(news)), _) => self.close_order(Ok(news)),
            (Err(error), Task::Report(_)) => self.close_order(Err(error)),
            (Ok(Product::Answered(answer)), &Task::Ask { kind, .. }) => self.keep(kind, ticket, Ok(answer), seconds),
            (Err(error), &Task::Ask { kind, .. }) => self.keep(kind, ticket, Err(error), seconds),
            (Ok(Product::Answered(_)), _) => unreachable!("only a question has an answer"),
        }
    }

    /// After an error, the last good answer of this kind stays.
    fn keep(&mut self, kind: Ask, ticket: Ticket, outcome: Result<Arc<Answer>>, seconds: f64) {
        let error = outcome.as_ref().err().cloned();
        let answer = outcome.ok().or_else(|| self.kept.remove(&kind)?.answer);
        let was_stopped = self.running.take().is_some_and(|running| running.progress.is_stopped());
        let has_failed = error.is_some() || answer.as_ref().is_some_and(|answer| answer.failure().is_some());
        let is_unfinished = was_stopped && has_failed;
        if error.is_none() && !is_unfinished {
            let run = answer.as_ref().and_then(|answer| answer.run()).filter(|run| !run.is_robust());
            self.warm = run.and_then(|run| run.optimum()?.warm.clone()).or(self.warm.take());
        }
        self.kept.insert(kind, Kept { ticket: Some(ticket), error, seconds, answer, is_unfinished });
    }

    /// Once the user has turned to another question, coming back to an unfinished one solves it afresh.
    pub fn forget_unfinished(&mut self) {
        let present = self.ticket();
        for kept in self.kept.values_mut().filter(|kept| kept.is_unfinished && kept.ticket != present) {
            kept.ticket = None;
        }
    }

    /// Of the job that is answering the present question.
    pub fn progress(&self) -> Option<&Progress> {
        let running = self.running.as_ref().filter(|running| Some(&running.ticket) == self.ticket().as_ref());
        running.map(|running| &running.progress)
    }

    /// Asks for the best result so far if there is one, and else stops waiting. True if there was a job to end.
    pub fn interrupt(&mut self) -> bool {
        if self.order.is_some() {
            self.close_order(Ok("The report was cancelled.".into()));
            return true;
        }
        if self.weighing().is_some() {
            self.open_sweep_on(None);
        }
        let Some((ticket, Job::Ask(..))) = self.needed() else { return false };
        match self.progress().filter(|progress| progress.can_stop()) {
            Some(progress) => progress.stop(),
            None => {
                let product = Err(Error::cancelled().help("press Enter to solve again"));
                self.finish(Done { ticket, product, seconds: 0.0 });
            }
        }
        true
    }

    /// Asks again after a cancel or a stop, and is true if there was one.
    pub fn retry(&mut self) -> bool {
        let was_ended = |kept: &&mut Kept| kept.is_unfinished || kept.error.as_ref().is_some_and(Error::is_cancelled);
        self.kept.get_mut(&self.ask()).filter(was_ended).and_then(|kept| kept.ticket.take()).is_some()
    }
}
