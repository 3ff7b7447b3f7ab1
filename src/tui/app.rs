//! The explorer's state. It knows nothing of the terminal, so tests can drive it.
//!
//! Other files add to it by job: `loading` the scenario, `tuning` its numbers, `moving` about, `asking` what the page
//! needs, and keeping the `answers`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::answers::Kept;
use super::dialogs::{Dialog, Purpose};
use super::jobs::Running;
use super::knobs::Knob;
use super::library::Library;
use super::reporting::Order;
use super::request::Options;
use super::theme::Theme;
use super::watch::Watch;
use crate::base::{Error, Result, Text};
use crate::control::WarmStart;
use crate::expr::syntax::Key;
use crate::model::{Catalog, Instance};
use crate::report::pages::{self, Ask, PageId, Pick, View};
use crate::report::{Ink, Line, Look};
use crate::scenario::{Override, SolverChoice, Sweep};

/// The page's room in a terminal of 80x24, for keys that come before the first frame.
const USUAL_ROOM: [usize; 2] = [76, 19];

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

pub struct App {
    pub library: Library,
    /// The last version of the selected scenario that loaded.
    pub catalog: Option<Arc<Catalog>>,
    pub load_error: Option<Error>,
    /// It rises whenever the scenario must be loaded again, and `loaded_version` follows once it has been.
    pub version: u64,
    pub loaded_version: u64,
    pub watch: Watch,
    pub variants: Vec<Text>,
    pub changes: Vec<Override>,
    pub solver: SolverChoice,
    /// What `--fix` holds.
    pub fixed: Vec<Key>,
    /// The last instance that the variants and changes made.
    pub instance: Option<Arc<Instance>>,
    pub warm: Option<WarmStart>,
    pub kept: BTreeMap<Ask, Kept>,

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
    /// Whether the solvers' log is open.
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
            room: USUAL_ROOM,
            can_move: false,
        };
        app.open_selected();
        app
    }

    pub fn report(&mut self, outcome: Result<String>) {
        self.message = match outcome {
            Ok(news) => (!news.is_empty()).then(|| Line::new(news, Ink::Good)),
            Err(error) => Some(Line::new(error.in_brief(), Ink::Bad)),
        };
    }

    pub fn prompt(&mut self, purpose: Purpose, text: String) {
        self.dialog = Some(Dialog::Prompt { purpose, text, problem: None });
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

    pub fn has_unknowns(&self) -> bool {
        self.instance.as_ref().is_some_and(|instance| !instance.model.unknowns.is_empty())
    }

    pub fn has_objective(&self) -> bool {
        self.instance.as_ref().is_some_and(|instance| instance.model.objective.is_some())
    }
}
