//! The question behind the open page, and the job that must run next to answer it.

use super::app::App;
use super::jobs::{Job, Task, Ticket};
use super::knobs::Knob;
use super::reporting::Order;
use super::request::{Request, glimpse};
use crate::base::Result;
use crate::model::Role;
use crate::report::pages::{Ask, PageId};
use crate::scenario::Choice;
use crate::study::{Policy, Question};

/// A sweep opens on the most telling of this many parameters.
const MOST_WEIGHED: usize = 24;
/// With more states than this, weighing them would keep the user waiting for seconds.
const LARGEST_WEIGHED: usize = 150;

impl App {
    /// The kind of question behind the open page.
    pub fn ask(&self) -> Ask {
        match self.page().question() {
            Ask::Run if self.options.optimised => Ask::Optimize,
            Ask::Show if self.page() == PageId::Diagram && self.look.cursor.is_some() => Ask::Run,
            ask => ask,
        }
    }

    /// Whether the open page is about one plan, which could then be made robust.
    pub fn shows_plan(&self) -> bool {
        match self.ask() {
            Ask::Uncertainty => self.options.policy == Policy::Plan,
            ask => matches!(ask, Ask::Optimize | Ask::Calendar | Ask::Calendars),
        }
    }

    pub fn is_robust(&self) -> bool {
        self.options.robust && self.has_unknowns() && self.shows_plan()
    }

    pub fn request(&self) -> Result<Request> {
        self.options.request(self.ask(), self.knob(), self.catalog.as_ref().map(|catalog| &*catalog.spec))
    }

    /// None until a scenario has loaded.
    pub fn question(&self) -> Result<Option<Question>> {
        let request = self.request()?;
        self.catalog.as_ref().map(|catalog| request.question(&catalog.spec)).transpose()
    }

    pub fn ticket(&self) -> Option<Ticket> {
        let kind = self.ask();
        // The checks bring their own variants and overrides.
        let choice = if kind == Ask::Verify { Choice::default() } else { self.study()?.choice };
        let task = Task::Ask {
            kind,
            request: self.request().ok()?,
            is_robust: self.is_robust(),
            variants: choice.variants.iter().map(|variant| variant.value.clone()).collect(),
            changes: choice.overrides().map(|change| (change.name.clone(), change.written.clone())).collect(),
        };
        Some(Ticket { version: self.version, task })
    }

    pub fn needed(&self) -> Option<(Ticket, Job)> {
        // It has its own copy of the study, and so outlives any version of the file.
        if let Some((task, job)) = self.order.as_ref().map(Order::job) {
            return Some((Ticket { version: 0, task }, job));
        }
        if self.loaded_version != self.version {
            let ticket = Ticket { version: self.version, task: Task::Load };
            return Some((ticket, Job::Load(self.library.origin().clone())));
        }
        if let Some(job) = self.weighing() {
            return Some((Ticket { version: self.version, task: Task::Weigh }, job));
        }
        let ticket = self.ticket().filter(|_| self.load_error.is_none())?;
        let was_asked = self.kept().is_some_and(|kept| kept.ticket.as_ref() == Some(&ticket));
        // A first look, such as an ensemble's first draws, has a sequel.
        let question = if was_asked { self.current_answer()?.sequel()? } else { self.question().ok()?? };
        let study = self.study()?;
        let command = self.request().ok()?.command(self.ask(), &study);
        Some((ticket, Job::Ask(study.into(), question.into(), command)))
    }

    /// Where neither the file nor the user has said what to vary, the job that finds what matters most.
    pub fn weighing(&self) -> Option<Job> {
        let varies_a_number = matches!(self.ask(), Ask::Sweep | Ask::Branches);
        if !varies_a_number || self.options.sweep.is_some() || !self.own_sweeps().is_empty() {
            return None;
        }
        let is_small = self.instance.as_ref()?.model.states.len() <= LARGEST_WEIGHED;
        let study = self.study().filter(|_| is_small && self.load_error.is_none())?;
        let numbers = || self.knobs.iter().filter(|knob| knob.role != Role::State && knob.value.is_some());
        // A parameter with a range is one that its author meant to be varied. A control's bounds tell no such thing.
        let has_ranges = numbers().any(|knob| knob.role == Role::Parameter && knob.range.is_some());
        let candidates = numbers().filter(|knob| !has_ranges || knob.range.is_some()).take(MOST_WEIGHED);
        let with_grid = |knob: &Knob| Some((knob.key.clone(), glimpse(knob, &study.catalog.spec).ok()?));
        let (keys, grids) = candidates.filter_map(with_grid).unzip();
        Some(Job::Weigh(study.into(), keys, grids))
    }

    pub fn open_sweep_on(&mut self, key: Option<String>) {
        self.options.sweep = Some(0);
        let place = self.knobs.iter().position(|knob| Some(&knob.key) == key.as_ref());
        self.selected_knob = place.unwrap_or(self.selected_knob);
    }
}
