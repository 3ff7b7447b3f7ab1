//! What each key does.

use crossterm::event::{Event, KeyEvent, KeyEventKind};

use super::app::{App, Effect, Pane};
use super::dialogs::{Dialog, Purpose};
use super::keys::{self, Action, stepped, wrapped};
use crate::base::{Error, Result};
use crate::report::draw::Glyphs;
use crate::report::pages::{self, Ask, PageId, Pick, View};
use crate::study::{Findings, Policy, Rows};

/// More pins than this run out of colours, and more stages are no simpler than the smooth plan.
const MOST_PINS: usize = 5;
const MOST_STAGES: usize = 12;
/// A comparison's steps are not halved beyond so many to a run.
const MOST_STEPS: f64 = 4e6;
/// A key takes ten times the draws, or a tenth, within these.
const DRAWS: [usize; 2] = [100, 100_000];
/// Further than any list is long.
const ALL_THE_WAY: isize = isize::MAX / 2;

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
        let direction = keys::direction(which);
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
            Action::Log => self.look.log = Some(!self.is_logarithmic()),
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
                self.theme.pen.glyphs = Glyphs::ALL[wrapped(self.theme.pen.glyphs as usize, 1, Glyphs::ALL.len())].1
            }
            Action::Story => self.shows_story ^= true,
            Action::Help => self.dialog = Some(Dialog::Help { scroll: 0 }),
        }
        Ok(None)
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
            self.look.cursor = None;
            self.look.zoom = None;
            self.look.rows = Rows::Usual;
        } else if self.shows_story {
            self.shows_story = false;
        } else {
            self.pane = Pane::View;
        }
    }

    fn toggle_sums(&mut self) {
        let Some(instance) = &self.instance else { return };
        let picks = self.picks();
        let is_summed = picks.iter().any(|pick| matches!(pick, Pick::Total(_)));
        let replaces = |other: &Pick| match other {
            Pick::Total(_) => !is_summed,
            Pick::One(name) => is_summed || !name.contains('['),
        };
        let is_shown = |other: &Pick| picks.iter().any(|pick| pick.family() == other.family());
        let others = pages::picks(&instance.model).into_iter().filter(|other| replaces(other) && is_shown(other));
        self.look.picks = Some(others.take(pages::MOST_CURVES).collect());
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
        if self.options.steps.iter().all(|step| (span / MOST_STEPS..=span).contains(&(step * factor))) {
            self.options.steps.iter_mut().for_each(|step| *step *= factor);
        }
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
