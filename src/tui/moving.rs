//! Moving about: among the views, pages, rows and scenarios, and along time.

use super::app::{App, Pane};
use super::content::compose;
use super::keys::{stepped, wrapped};
use crate::base::Text;
use crate::base::text::{round_step, rounded};
use crate::report::pages::View;
use crate::study::Rows;

/// A page with fewer columns than this is being squeezed by the side panes.
const NARROW: usize = 60;
/// The cursor crosses the chart in about this many steps.
const CURSOR_STEPS: f64 = 50.0;
/// The least window of time, and the one that counts as the whole run, as shares of that.
const WINDOWS: [f64; 2] = [1e-6, 0.999];

impl App {
    /// On a narrow screen the list of scenarios folds away, since the user has come to look.
    pub fn show(&mut self, view: View) {
        if self.view != view {
            self.view = view;
            self.scroll = 0;
            self.look.focus = Some(0);
        }
        if self.pane == Pane::Scenarios && self.room[0] < NARROW {
            self.pane = Pane::View;
        }
    }

    pub fn turn_page(&mut self, by: isize) {
        let old = self.page();
        let count = self.view_pages().len();
        let place = self.pages.entry(self.view).or_default();
        *place = wrapped(*place % count, by, count);
        // The place that was picked among the strips stays picked for its own page.
        let same_list = old.is_of_places() && self.page().is_of_places();
        self.look.focus = self.look.focus.filter(|_| same_list).or(Some(0));
        self.scroll = 0;
    }

    /// To select a parameter is to ask for its sweep. But the list can be walked while one of the file's is on show.
    pub fn step_knob(&mut self, by: isize) {
        self.selected_knob = stepped(self.selected_knob, by, self.knobs.len());
        let is_tuning = self.view == View::Sweep && self.pane == Pane::Knobs;
        if !is_tuning && (self.view == View::Sweep || self.options.sweep.is_none()) {
            self.options.sweep = Some(0);
        }
    }

    pub fn move_by(&mut self, by: isize) {
        match self.pane {
            Pane::Scenarios => self.move_in_library(by),
            Pane::Knobs => self.step_knob(by),
            Pane::View => self.move_in_page(by),
        }
    }

    /// A page that is too long scrolls on a leap, once the focus can go no further, and back before the focus does.
    fn move_in_page(&mut self, by: isize) {
        let page = compose(self);
        let hidden = self.lines(&page).len().saturating_sub(self.room[1]);
        let focus = self.look.focus.map(|focus| stepped(focus, by, page.choices));
        let would_scroll = by.abs() > 1 || focus == self.look.focus || (by < 0 && self.scroll > 0);
        if page.choices == 0 || (hidden > 0 && would_scroll) {
            self.scroll = stepped(self.scroll, by, hidden + 1);
        } else {
            self.look.focus = focus;
        }
    }

    /// One step goes through the open scenario's variants before it reaches the next scenario.
    fn move_in_library(&mut self, by: isize) {
        let variants = self.catalog.iter().flat_map(|catalog| &catalog.spec.variants);
        let names: Vec<String> = variants.map(|variant| variant.name.clone()).collect();
        let active = self.variants.last().and_then(|last| names.iter().position(|name| *name == last.value));
        // Row 0 is the scenario itself.
        let row = active.map_or(0, |at| at + 1);
        if let Some(row) = row.checked_add_signed(by).filter(|&row| row <= names.len() && by.abs() == 1) {
            self.variants = row.checked_sub(1).map(|at| Text::standalone("variant", &names[at])).into_iter().collect();
            return self.refresh();
        }
        let listed = self.library.matching();
        let place = listed.iter().position(|&entry| entry == self.library.selected);
        let next = place.map_or(0, |at| stepped(at, by, listed.len()));
        self.open_entry(listed.get(next).copied());
    }

    /// The cursor stops at round times, and drags a zoomed view along.
    pub fn move_cursor(&mut self, direction: isize) {
        let Some(instance) = &self.instance else { return };
        let [from, to] = self.look.zoom.unwrap_or([instance.start, instance.end]);
        let step = round_step((to - from) / CURSOR_STEPS);
        let next = match self.look.cursor {
            Some(at) => rounded(((at / step).round() + direction as f64) * step, 12),
            None if direction > 0 => from,
            None => to,
        };
        let next = next.clamp(instance.start, instance.end);
        let drag = (next - to).max(0.0) + (next - from).min(0.0);
        self.look.cursor = Some(next);
        self.look.zoom = self.look.zoom.map(|window| window.map(|end| end + drag));
        self.look.rows = Rows::Usual;
    }

    pub fn zoom(&mut self, factor: f64) {
        let Some(instance) = &self.instance else { return };
        let [from, to] = self.look.zoom.unwrap_or([instance.start, instance.end]);
        let [least, whole] = WINDOWS.map(|share| share * instance.span());
        let width = ((to - from) * factor).max(least);
        let centre = self.look.cursor.unwrap_or(from);
        let start = (centre - width / 2.0).min(instance.end - width).max(instance.start);
        self.look.zoom = (width < whole).then_some([start, start + width]);
    }

    /// In the view it filters the places or the metrics, on their pages, and otherwise the scenarios.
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
        if self.pane == Pane::Scenarios && !text.is_empty() {
            let listed = self.library.matching();
            let named = listed.iter().find(|&&entry| self.library.entries[entry].origin.name().starts_with(text));
            self.open_entry(named.or(listed.first()).copied());
        }
        self.refresh();
    }

    /// The scenario that is open already keeps its changes.
    fn open_entry(&mut self, entry: Option<usize>) {
        if let Some(entry) = entry.filter(|&entry| entry != self.library.selected) {
            self.library.selected = entry;
            self.open_selected();
        }
    }
}
