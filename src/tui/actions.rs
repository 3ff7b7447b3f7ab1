//! What each key does.

use crossterm::event::{Event, KeyEvent, KeyEventKind};

use super::app::{App, Effect, Pane};
use super::content::compose;
use super::dialogs::{Dialog, Purpose};
use super::keys::{self, Action, stepped};
use super::knobs::is_about;
use crate::base::text::{exact, round_step, rounded};
use crate::base::{Error, Result, Text};
use crate::report::draw::Glyphs;
use crate::report::pages::{self, Ask, PageId, Pick, View};
use crate::study::{Findings, Policy, Rows};

const MOST_PINS: usize = 5;
const MOST_STAGES: usize = 12;
/// A key takes ten times the draws, or a tenth, within these.
const DRAWS: [usize; 2] = [100, 100_000];
/// Further than any list is long.
const ALL_THE_WAY: isize = isize::MAX / 2;

fn wrapped(position: usize, by: isize, count: usize) -> usize {
    (position as isize + by).rem_euclid(count as isize) as usize
}

impl App {
    pub fn handle(&mut self, event: Event) -> Option<Effect> {
        let mut effect = None;
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => effect = self.press(key),
            Event::Paste(text) => self.paste(&text),
            _ => {}
        }
        self.forget_unfinished();
        effect
    }

    fn press(&mut self, key: KeyEvent) -> Option<Effect> {
        self.message = None;
        let found = keys::lookup(key);
        // The control keys work whatever is open.
        if !(keys::is_control(key) && found.is_some())
            && let Some(dialog) = self.dialog.take()
        {
            return self.converse(dialog, key);
        }
        let (action, which) = found?;
        self.act(action, which).unwrap_or_else(|error| {
            self.report(Err(error));
            None
        })
    }

    fn act(&mut self, action: Action, which: usize) -> Result<Option<Effect>> {
        let direction = if which.is_multiple_of(2) { -1 } else { 1 };
        match action {
            Action::Quit => return Ok(Some(Effect::Quit)),
            Action::Repaint => return Ok(Some(Effect::Repaint)),
            Action::Suspend => return Ok(Some(Effect::Suspend)),
            Action::Edit => return self.own_file().map(|path| Some(Effect::Edit(path))),
            Action::View => self.show(View::ALL[which].0),
            Action::Page => self.turn_page(direction),
            Action::Pane => {
                self.pane = [Pane::Scenarios, Pane::Knobs, Pane::View][wrapped(self.pane as usize, direction, 3)]
            }
            Action::Vertical => self.move_by(direction),
            Action::Leap => self.move_by(direction * (self.room[1] as isize - 2).max(2)),
            Action::Extreme => self.move_by(direction * ALL_THE_WAY),
            Action::Horizontal if self.pane == Pane::View => self.move_cursor(direction),
            Action::Horizontal if self.pane == Pane::Scenarios => {
                self.pane = if direction > 0 { Pane::View } else { self.pane }
            }
            Action::Horizontal | Action::Adjust => self.adjust(direction)?,
            Action::Enter => self.enter(),
            Action::Back => self.back(),
            Action::Filter => self.prompt(Purpose::Filter, String::new()),
            Action::Knob => self.step_knob(direction),
            Action::Assign => self.prompt(Purpose::Assign, String::new()),
            Action::Reset | Action::ResetAll => self.reset(action == Action::ResetAll),
            Action::Adopt => self.adopt()?,
            Action::Save if self.changes.is_empty() => {
                return Err(Error::input("nothing has been changed").help("change a parameter with + or - first"));
            }
            Action::Save => self.prompt(Purpose::Variant, String::new()),
            Action::Curves => {
                self.dialog = self.instance.as_ref().map(|_| Dialog::Curves { selected: 0, filter: String::new() })
            }
            Action::Sum => self.toggle_sums(),
            Action::Sort => self.look.by_arrival ^= self.page().is_of_places(),
            Action::Log => self.look.log = Some(!compose(self).is_logarithmic()),
            Action::Zoom => self.zoom(if direction > 0 { 0.5 } else { 2.0 }),
            Action::Time => self.prompt(Purpose::Times, String::new()),
            Action::Stride => self.stride(direction),
            Action::Optimised if matches!(self.view, View::Trajectory | View::Sweep) => self.options.optimised ^= true,
            Action::Scales if self.page() == PageId::Dimensions => {
                self.prompt(Purpose::Scales, self.options.scales.join(","))
            }
            Action::Chance if self.ask() == Ask::Uncertainty && self.options.policy == Policy::Optimize => {
                return Err(Error::input("an optimum has no chance in it").help("press o for other runs"));
            }
            Action::Chance if matches!(self.ask(), Ask::Run | Ask::Uncertainty) => self.options.stochastic ^= true,
            Action::Optimised if self.ask() == Ask::Uncertainty => self.next_policy(),
            Action::Robust if self.shows_plan() && !self.has_unknowns() => {
                return Err(
                    Error::input("a robust plan needs [unknowns]").help("press e, and add `beta = [0.4, 0.6]` there")
                );
            }
            Action::Robust if self.shows_plan() => self.options.robust ^= true,
            Action::Optimised | Action::Chance | Action::Robust | Action::Scales => {}
            Action::Pin => self.pin()?,
            Action::Unpin => self.look.pins.clear(),
            Action::Export => self.dialog = self.exportable().map(|_| Some(Dialog::Export))?,
            Action::Glyphs => {
                self.theme.pen.glyphs = Glyphs::ALL[wrapped(self.theme.pen.glyphs.place(), 1, Glyphs::ALL.len())].1
            }
            Action::Story => self.shows_story ^= true,
            Action::Help => self.dialog = Some(Dialog::Help { scroll: 0 }),
        }
        Ok(None)
    }

    /// On a narrow screen the list of scenarios folds away, since the user has come to look.
    fn show(&mut self, view: View) {
        if self.view != view {
            (self.view, self.scroll, self.look.focus) = (view, 0, Some(0));
        }
        self.pane = if self.pane == Pane::Scenarios && self.room[0] < 60 { Pane::View } else { self.pane };
    }

    fn turn_page(&mut self, by: isize) {
        let old = self.page();
        let count = self.view_pages().len();
        let place = self.pages.entry(self.view).or_default();
        *place = wrapped(*place % count, by, count);
        // The place that was picked among the strips stays picked for its own page.
        let same_list = old.is_of_places() && self.page().is_of_places();
        (self.scroll, self.look.focus) = (0, self.look.focus.filter(|_| same_list).or(Some(0)));
    }

    /// To select a parameter is to ask for its sweep. But the list can be walked while one of the file's is on show.
    fn step_knob(&mut self, by: isize) {
        self.selected_knob = stepped(self.selected_knob, by, self.knobs.len());
        let is_tuning = self.view == View::Sweep && self.pane == Pane::Knobs;
        if !is_tuning && (self.view == View::Sweep || self.options.sweep.is_none()) {
            self.options.sweep = Some(0);
        }
    }

    fn move_by(&mut self, by: isize) {
        match self.pane {
            Pane::Scenarios => self.move_in_library(by),
            Pane::Knobs => self.step_knob(by),
            Pane::View => {
                let shown = compose(self);
                let hidden = shown.lines(self).len().saturating_sub(self.room[1]);
                let focus = self.look.focus.map(|focus| stepped(focus, by, shown.page.choices));
                if shown.page.choices == 0
                    || (hidden > 0 && (by.abs() > 1 || focus == self.look.focus || (by < 0 && self.scroll > 0)))
                {
                    self.scroll = stepped(self.scroll, by, hidden + 1);
                } else {
                    self.look.focus = focus;
                }
            }
        }
    }

    /// One step goes through the open scenario's variants before it reaches the next scenario.
    fn move_in_library(&mut self, by: isize) {
        let names: Vec<String> = self
            .catalog
            .iter()
            .flat_map(|catalog| &catalog.spec.variants)
            .map(|variant| variant.name.clone())
            .collect();
        let row = self
            .variants
            .last()
            .and_then(|last| names.iter().position(|name| *name == last.value))
            .map_or(0, |at| at + 1);
        if let Some(row) = row.checked_add_signed(by).filter(|&row| row <= names.len() && by.abs() == 1) {
            self.variants = row.checked_sub(1).map(|at| Text::standalone("variant", &names[at])).into_iter().collect();
            return self.refresh();
        }
        let listed = self.library.matching();
        let next = listed
            .iter()
            .position(|&entry| entry == self.library.selected)
            .map_or(0, |at| stepped(at, by, listed.len()));
        if let Some(&entry) = listed.get(next).filter(|&&entry| entry != self.library.selected) {
            self.library.selected = entry;
            self.open_selected();
        }
    }

    fn time_window(&self) -> Option<[f64; 2]> {
        self.instance.as_ref().map(|instance| self.look.zoom.unwrap_or([instance.start, instance.end]))
    }

    /// The cursor stops at round times, and drags a zoomed view along.
    fn move_cursor(&mut self, direction: isize) {
        let Some(([from, to], instance)) = self.time_window().zip(self.instance.as_ref()) else { return };
        let step = round_step((to - from) / 50.0);
        let next = self
            .look
            .cursor
            .map_or(if direction > 0 { from } else { to }, |at| {
                rounded(((at / step).round() + direction as f64) * step, 12)
            })
            .clamp(instance.start, instance.end);
        let drag = (next - to).max(0.0) + (next - from).min(0.0);
        (self.look.cursor, self.look.zoom, self.look.rows) =
            (Some(next), self.look.zoom.map(|window| window.map(|end| end + drag)), Rows::Usual);
    }

    fn zoom(&mut self, factor: f64) {
        let Some(([from, to], instance)) = self.time_window().zip(self.instance.as_ref()) else { return };
        let (width, centre) = (((to - from) * factor).max(1e-6 * instance.span()), self.look.cursor.unwrap_or(from));
        let start = (centre - width / 2.0).min(instance.end - width).max(instance.start);
        self.look.zoom = (width < 0.999 * instance.span()).then_some([start, start + width]);
    }

    fn adjust(&mut self, direction: isize) -> Result<()> {
        let Some(knob) = self.knob().cloned() else { return Ok(()) };
        match knob.nudged(direction) {
            Some(value) => return self.assign(&format!("{}={}", knob.key, exact(value))),
            None if direction > 0 && self.open_grid(&knob.key) => return Ok(()),
            None if direction > 0 => self.open_tables.insert(knob.key),
            None => self.open_tables.remove(&knob.key),
        };
        self.refresh();
        Ok(())
    }

    fn enter(&mut self) {
        if self.retry() {
            return;
        }
        match (self.pane, self.knob().cloned()) {
            (Pane::Scenarios, _) => self.pane = Pane::View,
            (Pane::View, _) if self.page() == PageId::Places => self.turn_page(1),
            (_, Some(knob)) if knob.value.is_some() => self.prompt(Purpose::Value(knob.key), String::new()),
            (_, Some(table)) => _ = self.adjust(if self.open_tables.contains(&table.key) { -1 } else { 1 }),
            (_, None) => {}
        }
    }

    /// Undoes one thing, the most passing first.
    fn back(&mut self) {
        if self.interrupt() {
            return;
        }
        if self.page() == PageId::Place && self.pane == Pane::View {
            self.turn_page(-1);
        } else if !self.filter_mut().is_empty() {
            self.set_filter("");
        } else if self.look.cursor.is_some() || self.look.zoom.is_some() {
            (self.look.cursor, self.look.zoom, self.look.rows) = (None, None, Rows::Usual);
        } else if self.shows_story {
            self.shows_story = false;
        } else {
            self.pane = Pane::View;
        }
    }

    fn reset(&mut self, all: bool) {
        let key = self.knob().map(|knob| knob.key.clone()).unwrap_or_default();
        self.changes.retain(|change| !all && !is_about(&change.name, &key));
        self.refresh();
    }

    fn toggle_sums(&mut self) {
        let (Some(instance), picks) = (&self.instance, self.picks()) else { return };
        let is_summed = picks.iter().any(|pick| matches!(pick, Pick::Total(_)));
        let replaces = |other: &Pick| match other {
            Pick::Total(_) => !is_summed,
            Pick::One(name) => is_summed || !name.contains('['),
        };
        let all = pages::picks(&instance.model).into_iter();
        self.look.picks = Some(
            all.filter(|other| replaces(other) && picks.iter().any(|pick| pick.family() == other.family()))
                .take(pages::MOST_CURVES)
                .collect(),
        );
    }

    /// Each has its own usual number of draws.
    fn next_policy(&mut self) {
        self.options.draws = None;
        self.options.policy = match self.options.policy {
            Policy::Plain => Policy::Plan,
            Policy::Plan if self.has_unknowns() && !self.options.stochastic => Policy::Optimize,
            _ => Policy::Plain,
        };
    }

    fn stride(&mut self, direction: isize) {
        match self.view {
            View::Methods => self.scale_steps(2f64.powi(direction as i32)),
            // No stages at all stands for the smooth optimum. One stage is seldom wanted, so the first press skips it.
            View::Calendar => {
                self.options.stages = self.options.stages.map_or((direction > 0).then_some(2), |stages| {
                    Some(stepped(stages, direction, MOST_STAGES + 1)).filter(|&stages| stages > 0)
                })
            }
            View::Sweep => {
                let count = self.own_sweeps().len();
                let place = self.options.own_sweep(count).map_or(0, |index| index + 1);
                self.options.sweep = Some(wrapped(place, direction, count + 1));
                self.look.focus = Some(0);
            }
            View::Trajectory if self.options.stochastic => {
                self.options.later_runs = self.options.later_runs.saturating_add_signed(direction as i64)
            }
            View::Uncertainty if self.ask() == Ask::Uncertainty => {
                let usual = self.options.policy.usual_draws();
                let draws = self.options.draws.unwrap_or(usual);
                let draws = if direction > 0 { draws * 10 } else { draws / 10 }.clamp(DRAWS[0], DRAWS[1]);
                self.options.draws = (draws != usual).then_some(draws);
            }
            _ => {}
        }
    }

    /// Halves or doubles the steps of the comparison on show.
    fn scale_steps(&mut self, factor: f64) {
        if self.options.steps.is_empty()
            && let Some(Findings::Comparison(comparison)) = self.answer().map(|answer| &answer.result)
        {
            self.options.steps = comparison.rows.iter().filter_map(|row| row.run.settings.step).take(3).collect();
        }
        let span = self.instance.as_ref().map_or(1.0, |instance| instance.span());
        if self.options.steps.iter().all(|step| (span / 4e6..=span).contains(&(step * factor))) {
            self.options.steps.iter_mut().for_each(|step| *step *= factor);
        }
    }

    fn adopt(&mut self) -> Result<()> {
        let answer = self.current_answer().filter(|answer| answer.sequel().is_none()).cloned();
        let Some(Findings::Fit(calibration)) = answer.as_ref().map(|answer| &answer.result) else {
            return Err(Error::input("there is no finished fit here to adopt").help("view 8 makes one"));
        };
        calibration.failure().map_or(Ok(()), Err)?;
        self.changes.retain(|old| calibration.changes.iter().all(|new| new.name != old.name));
        self.changes.extend(calibration.changes.iter().cloned());
        self.refresh();
        self.report(Ok("Adopted. Every view now uses the estimates; w saves them, and R undoes this.".into()));
        Ok(())
    }

    fn pin(&mut self) -> Result<()> {
        let run = self.current_answer().and_then(|answer| answer.run()).cloned();
        let run = run.ok_or_else(|| Error::input("there is no run here to pin").help("pin from view 1, 4 or 5"))?;
        self.look.pins.retain(|pin| pin.label != run.label);
        self.look.pins.push(run);
        self.look.pins.drain(..self.look.pins.len().saturating_sub(MOST_PINS));
        self.report(Ok("Pinned. It stays behind later runs, of this scenario or another; P drops the pins.".into()));
        Ok(())
    }
}
