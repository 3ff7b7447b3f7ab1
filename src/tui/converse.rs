//! What each dialog shows, and what it does with a key.

use crossterm::event::{KeyCode, KeyEvent};

use super::app::{App, Effect};
use super::dialogs::{Dialog, Purpose};
use super::export::EXPORTS;
use super::help::help;
use super::keys::{self, Action, stepped};
use crate::base::text::printable;
use crate::base::{Error, Result, Text};
use crate::report::draw::window;
use crate::report::pages::{self, Pick};
use crate::report::{Ink, Line};
use crate::study::Rows;

/// In bytes.
const LONGEST_LINE: usize = 2000;
/// The rows that PgUp and PgDn move in a dialog.
const LEAP: isize = 10;
/// The least width of the list of curves, and the most of the command in the box of exports.
const CURVES_WIDTH: usize = 24;
const COMMAND_WIDTH: usize = 72;

/// Applies a key to a line being typed.
fn edit(text: &mut String, key: KeyEvent) {
    match key.code {
        KeyCode::Char('u') if keys::is_control(key) => text.clear(),
        KeyCode::Char('h') if keys::is_control(key) => _ = text.pop(),
        KeyCode::Char(c) if !keys::is_control(key) && text.len() < LONGEST_LINE => text.push(c),
        KeyCode::Backspace => _ = text.pop(),
        _ => {}
    }
}

impl App {
    /// Gives a key to the dialog, which has been taken out and stays closed unless it is put back.
    pub fn converse(&mut self, dialog: Dialog, key: KeyEvent) -> Option<Effect> {
        let action = keys::lookup(key);
        let by = match action {
            Some((Action::Vertical, which)) => keys::direction(which),
            Some((Action::Leap, which)) => LEAP * keys::direction(which),
            _ => 0,
        };
        match (dialog, key.code) {
            (Dialog::Prompt { purpose: Purpose::Filter, .. }, KeyCode::Esc) => self.set_filter(""),
            (Dialog::Prompt { purpose: Purpose::Cell(_, cell), .. }, KeyCode::Esc) => {
                self.dialog = Some(Dialog::Grid(cell))
            }
            (_, KeyCode::Esc) | (Dialog::Curves { .. }, KeyCode::Enter) => {}
            (Dialog::Help { .. } | Dialog::Export | Dialog::Grid(_), KeyCode::Char('q')) => return Some(Effect::Quit),
            // Drawing holds the scroll within the lines that there are.
            (Dialog::Help { scroll }, _) => {
                self.dialog = (by != 0).then(|| Dialog::Help { scroll: scroll.saturating_add_signed(by) })
            }
            (Dialog::Grid(cell), _) => self.work_in_grid(cell, action),
            (Dialog::Export, code) => return self.export(code),
            (Dialog::Curves { mut selected, mut filter }, code) => {
                let listed = self.listed_curves(&filter);
                match code {
                    KeyCode::Char(' ') => listed.get(selected).into_iter().for_each(|pick| self.toggle(pick)),
                    KeyCode::Char(_) | KeyCode::Backspace => {
                        edit(&mut filter, key);
                        selected = 0;
                    }
                    _ => selected = stepped(selected, by, listed.len()),
                }
                self.dialog = Some(Dialog::Curves { selected, filter });
            }
            (Dialog::Prompt { purpose, text, .. }, KeyCode::Enter) => {
                // What was typed is kept, so that a slip can be mended.
                let problem =
                    self.submit(&purpose, text.trim()).err().map(|error| Line::new(error.in_brief(), Ink::Bad));
                self.dialog = match (purpose, &problem) {
                    (Purpose::Cell(_, cell), None) => Some(Dialog::Grid(cell)),
                    (purpose, _) => problem.is_some().then_some(Dialog::Prompt { purpose, text, problem }),
                };
            }
            (Dialog::Prompt { purpose, mut text, .. }, _) => {
                edit(&mut text, key);
                if matches!(purpose, Purpose::Filter) {
                    self.set_filter(&text);
                }
                self.prompt(purpose, text);
            }
        }
        None
    }

    /// Pasted text joins the line that is being typed. It is never taken for keys, not even for Enter.
    pub fn paste(&mut self, pasted: &str) {
        self.message = None;
        let pasted = printable(pasted.trim_matches(['\r', '\n']));
        let too_long = Error::input("the pasted text is too long for this line");
        match &mut self.dialog {
            Some(Dialog::Prompt { text, problem, .. }) if text.len() + pasted.len() > LONGEST_LINE => {
                *problem = Some(Line::new(too_long.in_brief(), Ink::Bad));
            }
            Some(Dialog::Prompt { purpose, text, problem }) => {
                text.push_str(&pasted);
                *problem = None;
                if matches!(purpose, Purpose::Filter) {
                    let filter = text.clone();
                    self.set_filter(&filter);
                }
            }
            Some(Dialog::Curves { filter, .. }) if filter.len() + pasted.len() > LONGEST_LINE => {
                self.report(Err(too_long));
            }
            Some(Dialog::Curves { selected, filter }) => {
                filter.push_str(&pasted);
                *selected = 0;
            }
            _ => self.report(Err(Error::input("pasted text was ignored").help("open a prompt first, as with `:`"))),
        }
    }

    fn submit(&mut self, purpose: &Purpose, text: &str) -> Result<()> {
        let words = || text.split(',').map(str::trim).filter(|word| !word.is_empty());
        match purpose {
            Purpose::Scales => self.options.scales = words().map(str::to_owned).collect(),
            Purpose::Filter => {}
            _ if text.is_empty() => {}
            Purpose::Value(key) | Purpose::Cell(key, _) => self.assign(&format!("{key}={text}"))?,
            Purpose::Assign => self.assign(text)?,
            Purpose::Variant => self.save_variant(text)?,
            Purpose::File => self.write_file(text.as_ref())?,
            Purpose::Times => {
                let instance = self.instance.as_ref().ok_or_else(|| Error::input("no scenario is loaded"))?;
                let time = |word: &str| instance.read_time(&Text::standalone("typed", word));
                let times = words().map(time).collect::<Result<Vec<f64>>>()?;
                let rows = Rows::At(times.clone());
                rows.times(instance, 1.0)?;
                self.look.cursor = times.first().copied();
                self.look.rows = if times.len() > 1 { rows } else { Rows::Usual };
            }
        }
        Ok(())
    }

    fn listed_curves(&self, filter: &str) -> Vec<Pick> {
        let all = self.instance.iter().flat_map(|instance| pages::picks(&instance.model));
        all.filter(|pick| pick.name().to_lowercase().contains(&filter.to_lowercase())).collect()
    }

    /// The last curve stays, since a chart is never blank.
    fn toggle(&mut self, pick: &Pick) {
        let mut picks = self.picks();
        match picks.iter().position(|shown| shown == pick) {
            Some(at) if picks.len() > 1 => _ = picks.remove(at),
            None if picks.len() < pages::MOST_CURVES => picks.push(pick.clone()),
            _ => self.report(Err(Error::input(format!("a chart has from 1 to {} curves", pages::MOST_CURVES)))),
        }
        self.look.picks = Some(picks);
    }

    fn curve_lines(&self, selected: usize, filter: &str, height: usize) -> Vec<Line> {
        let listed = self.listed_curves(filter);
        let shown = self.picks();
        let row = |at: usize| {
            let mark = if shown.contains(&listed[at]) { 'x' } else { ' ' };
            Line::new(
                format!("[{mark}] {}", listed[at].name()),
                if at == selected { Ink::Selected } else { Ink::Plain },
            )
        };
        let heading = Line::new("Filter: ", Ink::Accent).and(filter).fitted(CURVES_WIDTH);
        [heading].into_iter().chain(window(listed.len(), height.saturating_sub(1), selected).map(row)).collect()
    }

    fn export_lines(&self, width: usize) -> Vec<Line> {
        let mut lines = vec![Line::from("This command gives the same result:")];
        lines.extend(Line::new(self.command().unwrap_or_default(), Ink::Strong).wrapped(width.min(COMMAND_WIDTH), 2));
        lines.push(Line::default());
        for (key, _, about) in EXPORTS.iter().filter(|choice| self.offers(choice.1)) {
            lines.push(Line::new(format!("{key}  "), Ink::Accent).and(about));
        }
        lines
    }

    /// The title and the lines of a dialog that is a box, within this width and height.
    pub fn dialog_box(&self, [width, height]: [usize; 2]) -> Option<(String, Vec<Line>)> {
        match self.dialog.as_ref()? {
            Dialog::Grid(cell) => self.grid_box(cell, [width, height]),
            Dialog::Prompt { .. } => None,
            Dialog::Help { .. } => Some(("Keys for this page".into(), help(self, width))),
            Dialog::Curves { selected, filter } => Some(("Curves".into(), self.curve_lines(*selected, filter, height))),
            Dialog::Export => Some(("Export".into(), self.export_lines(width))),
        }
    }
}
