//! The explorer's state, and which job it needs. It knows nothing of the terminal, so tests can drive it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::dialogs::{Dialog, Purpose};
use super::jobs::{Done, Job, Product, Running, Task, Ticket};
use super::knobs::{self, Knob};
use super::library::Library;
use super::reporting::Order;
use super::request::{Options, Request, glimpse};
use super::theme::Theme;
use super::watch::Watch;
use crate::base::{Error, Progress, Result, Text};
use crate::control::WarmStart;
use crate::ensemble::Sampling;
use crate::expr::syntax::Key;
use crate::model::{Catalog, Instance, Role};
use crate::report::pages::{self, Ask, PageId, Pick, View};
use crate::report::{Ink, Line, Look};
use crate::scenario::files::Origin;
use crate::scenario::{Choice, Override, SolverChoice, Sweep};
use crate::study::{Answer, Policy, Question, Study};

/// A sweep opens on the most telling of this many parameters.
const MOST_WEIGHED: usize = 24;
/// With more states than this, weighing them would keep the user waiting for seconds.
const LARGEST_WEIGHED: usize = 150;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pane {
    Scenarios,
    Knobs,
    View,
}

/// What only the owner of the terminal can do.
pub enum Effect {
    Quit,
    Repaint,
    Suspend,
    Edit(PathBuf),
    Copy(String),
}

/// The latest job of one kind, and the last answer of that kind that was good.
pub struct Kept {
    /// None once the question must be asked again.
    ticket: Option<Ticket>,
    pub error: Option<Error>,
    pub seconds: f64,
    pub answer: Option<Arc<Answer>>,
    /// The job was stopped short. Its answer is shown, but is not kept for a later visit.
    pub is_unfinished: bool,
}

pub struct App {
    pub library: Library,
    /// The last version of the selected scenario that loaded.
    pub catalog: Option<Arc<Catalog>>,
    pub load_error: Option<Error>,
    version: u64,
    loaded_version: u64,
    watch: Watch,
    pub variants: Vec<Text>,
    pub changes: Vec<Override>,
    solver: SolverChoice,
    /// What `--fix` holds.
    fixed: Vec<Key>,
    /// The last instance that the variants and changes made.
    pub instance: Option<Arc<Instance>>,
    warm: Option<WarmStart>,
    kept: BTreeMap<Ask, Kept>,

    pub knobs: Vec<Knob>,
    pub selected_knob: usize,
    pub open_tables: BTreeSet<String>,
    pub knob_filter: String,

    pub pane: Pane,
    pub view: View,
    /// The place of the open page among those of each view.
    pub pages: BTreeMap<View, usize>,
    pub look: Look,
    pub scroll: usize,
    pub options: Options,

    pub theme: Theme,
    pub dialog: Option<Dialog>,
    /// Shown in place of the key bar until the next key.
    pub message: Option<Line>,
    pub shows_story: bool,
    pub running: Option<Running>,
    /// A report to be written, before any view is solved.
    pub order: Option<Order>,
    /// The columns and rows that the page last had.
    pub room: [usize; 2],
    /// Whether that page had rows to pick from or to scroll through.
    pub can_move: bool,
}

impl App {
    pub fn new(library: Library, theme: Theme, on_view: bool) -> Self {
        let mut app = Self {
            library,
            catalog: None,
            load_error: None,
            version: 0,
            loaded_version: 0,
            watch: Watch::default(),
            variants: Vec::new(),
            changes: Vec::new(),
            solver: SolverChoice::default(),
            fixed: Vec::new(),
            instance: None,
            warm: None,
            kept: BTreeMap::new(),
            knobs: Vec::new(),
            selected_knob: 0,
            open_tables: BTreeSet::new(),
            knob_filter: String::new(),
            pane: if on_view { Pane::View } else { Pane::Scenarios },
            view: View::Trajectory,
            pages: BTreeMap::new(),
            look: Look::default(),
            scroll: 0,
            options: Options::default(),
            theme,
            dialog: None,
            message: None,
            shows_story: false,
            running: None,
            order: None,
            room: [76, 19],
            can_move: false,
        };
        app.open_selected();
        app
    }

    /// Loads the first scenario and applies the flags. A broken file opens all the same, to be mended.
    pub fn start_with(&mut self, prepare: &dyn Fn(&Arc<Catalog>) -> Result<Study>) -> Result<()> {
        let loaded = Catalog::open(self.library.origin().clone());
        if let Ok(catalog) = &loaded {
            let study = prepare(catalog)?;
            study.settings().and(catalog.model(&study.choice))?;
            self.fixed = study.choice.fixed.clone();
            (self.changes, self.variants, self.solver) =
                (study.choice.overrides().cloned().collect(), study.choice.variants, study.solver);
        }
        self.take_loaded(loaded);
        Ok(())
    }

    /// Starts afresh on the selected scenario. Only the view and the pins carry over.
    pub fn open_selected(&mut self) {
        (self.catalog, self.instance, self.load_error, self.warm, self.kept) = Default::default();
        (self.variants, self.changes, self.fixed, self.options) = Default::default();
        (self.knobs, self.selected_knob, self.open_tables, self.knob_filter) = Default::default();
        self.scroll = 0;
        self.pages.remove(&View::Trajectory);
        self.look = Look { pins: std::mem::take(&mut self.look.pins), focus: Some(0), ..Look::default() };
        self.follow_selected();
    }

    /// Loads the selected scenario again, and watches its file.
    pub fn follow_selected(&mut self) {
        self.watch = Watch::default();
        if let Origin::File(path) = self.library.origin() {
            self.watch.add(path.clone());
        }
        self.version += 1;
    }

    pub fn watches_files(&self) -> bool {
        !self.watch.is_empty()
    }

    pub fn notice_changed_files(&mut self) -> bool {
        let changed = self.watch.has_changed();
        self.version += u64::from(changed);
        changed
    }

    /// After the editor or the shell.
    pub fn returned(&mut self, was_editing: bool, outcome: Result<()>) {
        self.notice_changed_files();
        let shown = self.library.origin().path();
        self.report(
            outcome.map(|()| if was_editing { format!("The file is {}.", shown.display()) } else { String::new() }),
        );
    }

    pub fn report(&mut self, outcome: Result<String>) {
        self.message = match outcome {
            Ok(news) => (!news.is_empty()).then(|| Line::new(news, Ink::Good)),
            Err(error) => Some(Line::new(error.in_brief(), Ink::Bad)),
        };
    }

    fn take_loaded(&mut self, loaded: Result<Arc<Catalog>>) {
        let origin = self.library.origin().clone();
        let files: Vec<PathBuf> = match &loaded {
            Ok(catalog) => catalog.spec.data_files.iter().map(|file| origin.beside(file)).collect(),
            Err(error) => error
                .diagnostics
                .iter()
                .filter_map(|found| found.span.as_ref())
                .flat_map(|span| {
                    [span.source.name.clone().into(), origin.beside(span.text().trim_matches(['"', '\'']).as_ref())]
                })
                .collect(),
        };
        files.into_iter().filter(|_| matches!(origin, Origin::File(_))).for_each(|file| self.watch.add(file));
        (self.loaded_version, self.load_error) = (self.version, loaded.as_ref().err().cloned());
        if let Ok(catalog) = loaded {
            self.variants.retain(|variant| catalog.spec.variant(variant).is_ok());
            self.catalog = Some(catalog);
            self.refresh();
        }
    }

    pub fn study(&self) -> Option<Study> {
        let choice = Choice {
            variants: self.variants.clone(),
            sets: self.changes.iter().map(|change| Arc::from([change.clone()])).collect(),
            fixed: self.fixed.clone(),
        };
        Some(Study {
            choice,
            solver: self.solver.clone(),
            warm: self.warm.clone(),
            robust: self.is_robust().then(Sampling::default),
            ..Study::new(self.catalog.clone()?)
        })
    }

    /// Brings the instance and the list of numbers up to date, keeping the same one selected.
    pub fn refresh(&mut self) {
        self.instance = self.study().and_then(|study| study.instance().ok()).or(self.instance.take());
        let selected = self.knob().map(|knob| knob.key.clone());
        self.knobs = self
            .instance
            .as_ref()
            .map_or(Vec::new(), |instance| knobs::list(instance, &self.open_tables, &self.knob_filter));
        self.selected_knob = self.knobs.iter().position(|knob| Some(&knob.key) == selected.as_ref()).unwrap_or(0);
    }

    pub fn knob(&self) -> Option<&Knob> {
        self.knobs.get(self.selected_knob)
    }

    /// Makes a change such as `beta=2`, unless the model could not take it.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let study = self.study().ok_or_else(|| Error::input("no scenario is loaded"))?;
        let change = Override::parse(&study.catalog.spec, &Text::standalone("typed", assignment))?;
        let changed = study.then(&Choice::setting(change.clone())).instance()?;
        self.changes.retain(|old| old.name != change.name);
        // A value brought back to the file's own is no change.
        let is_back = change.value.constant().is_some()
            && changed.model.slots.len() < 2000
            && self.study().is_some_and(|without| without.instance().is_ok_and(|without| without.matches(&changed)));
        self.changes.extend((!is_back).then_some(change));
        self.refresh();
        Ok(())
    }

    pub fn prompt(&mut self, purpose: Purpose, text: String) {
        self.dialog = Some(Dialog::Prompt { purpose, text, problem: None });
    }

    /// In the view it filters the places, where there are any, and otherwise the scenarios.
    pub fn filter_mut(&mut self) -> &mut String {
        match self.pane {
            Pane::Knobs => &mut self.knob_filter,
            Pane::View if self.page().is_filtered() => &mut self.look.filter,
            _ => &mut self.library.filter,
        }
    }

    pub fn set_filter(&mut self, text: &str) {
        if self.pane == Pane::View && !self.page().is_filtered() && !text.is_empty() {
            self.pane = Pane::Scenarios;
        }
        text.clone_into(self.filter_mut());
        let (listed, library) = (self.library.matching(), &self.library);
        let exact = listed.iter().find(|&&entry| library.entries[entry].origin.name().starts_with(text));
        if let Some(&best) = exact
            .or(listed.first())
            .filter(|&&best| self.pane == Pane::Scenarios && !text.is_empty() && best != library.selected)
        {
            self.library.selected = best;
            self.open_selected();
        }
        self.refresh();
    }

    pub fn picks(&self) -> Vec<Pick> {
        self.instance.as_ref().map_or(Vec::new(), |instance| pages::chosen(&instance.model, &self.look))
    }

    pub fn view_pages(&self) -> Vec<PageId> {
        let sweeps = self.own_sweeps();
        let is_ranked = self.options.own_sweep(sweeps.len()).is_some_and(|index| sweeps[index].icer.is_some());
        let mut pages = pages::of_view(self.view, self.instance.as_deref());
        pages.retain(|&page| is_ranked || page != PageId::Frontier);
        pages
    }

    pub fn page(&self) -> PageId {
        let pages = self.view_pages();
        pages[self.pages.get(&self.view).map_or(0, |place| place % pages.len())]
    }

    pub fn own_sweeps(&self) -> &[Sweep] {
        self.catalog.as_ref().map_or(&[], |catalog| &catalog.spec.sweeps)
    }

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

    pub fn has_unknowns(&self) -> bool {
        self.instance.as_ref().is_some_and(|instance| !instance.model.unknowns.is_empty())
    }

    pub fn has_objective(&self) -> bool {
        self.instance.as_ref().is_some_and(|instance| instance.model.objective.is_some())
    }

    fn is_robust(&self) -> bool {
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

    fn ticket(&self) -> Option<Ticket> {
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
        let ticket = self.ticket()?;
        let question = match self.kept().filter(|kept| kept.ticket.as_ref() == Some(&ticket)) {
            _ if self.load_error.is_some() => return None,
            Some(_) => self.current_answer()?.sequel()?,
            None => self.question().ok()??,
        };
        let study = self.study()?;
        let command = self.request().ok()?.command(self.ask(), &study);
        Some((ticket, Job::Ask(study.into(), question.into(), command)))
    }

    /// Where neither the file nor the user has said what to sweep, the job that finds what matters most. A parameter
    /// with a range of its own is one that its author meant to be varied.
    fn weighing(&self) -> Option<Job> {
        if self.ask() != Ask::Sweep || self.options.sweep.is_some() || !self.own_sweeps().is_empty() {
            return None;
        }
        let is_small = self.instance.as_ref()?.model.states.len() <= LARGEST_WEIGHED;
        let study = self.study().filter(|_| is_small && self.load_error.is_none())?;
        let numbers = || self.knobs.iter().filter(|knob| knob.role != Role::State && knob.value.is_some());
        let has_ranges = numbers().any(|knob| knob.role == Role::Parameter && knob.range.is_some());
        let candidates = numbers().filter(|knob| !has_ranges || knob.range.is_some()).take(MOST_WEIGHED);
        let with_grid = |knob: &Knob| Some((knob.key.clone(), glimpse(knob, &study.catalog.spec).ok()?));
        let (keys, grids) = candidates.filter_map(with_grid).unzip();
        Some(Job::Weigh(study.into(), keys, grids))
    }

    fn open_sweep_on(&mut self, key: Option<String>) {
        self.options.sweep = Some(0);
        let place = self.knobs.iter().position(|knob| Some(&knob.key) == key.as_ref());
        self.selected_knob = place.unwrap_or(self.selected_knob);
    }

    pub fn finish(&mut self, Done { ticket, product, seconds }: Done) {
        let (kind, answer, error) = match (product, &ticket.task) {
            (Ok(Product::Loaded(catalog)), _) => return self.take_loaded(Ok(catalog)),
            (Err(error), Task::Load) => return self.take_loaded(Err(error)),
            (Ok(Product::Weighed(key)), _) => return self.open_sweep_on(key),
            (Err(_), Task::Weigh) => return self.open_sweep_on(None),
            (Ok(Product::Reported(news)), _) => return self.close_order(Ok(news)),
            (Err(error), Task::Report(_)) => return self.close_order(Err(error)),
            (Ok(Product::Answered(_)), Task::Load | Task::Weigh | Task::Report(_)) => {
                unreachable!("only a question has an answer")
            }
            (Ok(Product::Answered(answer)), &Task::Ask { kind, .. }) => (kind, Some(answer), None),
            (Err(error), &Task::Ask { kind, .. }) => {
                (kind, self.kept.remove(&kind).and_then(|kept| kept.answer), Some(error))
            }
        };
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
