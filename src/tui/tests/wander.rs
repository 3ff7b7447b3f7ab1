//! Random keys, clicks and sizes, none of which may break the explorer.

use std::collections::BTreeSet;

use crossterm::event::{KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::*;
use crate::report::pages::{PageId, View};
use crate::scenario::{Spec, save};
use crate::tui::app::Effect;
use crate::tui::dialogs::{Dialog, Purpose};
use crate::tui::keys;

/// Small, so that any question is quick, but with places, dates, data, a control, a variant, a sweep and a check.
const TOWNS: &str = r#"
    title = "Towns \u001b[2J 東京 é"
    time = { end = 8, date = 2020-05-08 }
    sets.town = ["a", "b", "c", "d", "e", "f", "g", "São Paulo", "東京"]
    parameters = { k = { value = 0.5, range = [0, 2] }, "size[town]" = 1, "mix[town, town]" = 1, half = "k / 2" }
    inputs.cases = { points = [[0, 1], [4, 0.2]], between = "linear" }
    states."x[town]" = "size[town]"
    model.equations = "x[i] -> : half * x[i]"
    metrics."left[town]" = "final(x[town])"
    metrics.never = "first(x[a] < 0)"
    plot.data = ["cases"]
    variants.still.set = { k = 0 }
    sweeps.both.over = { k = [0.1, 1], variant = ["base", "still"] }
    checks = [{ value = "final(x[a])", expect = 0.1353, within = 0.001 }]
"#;

/// Files only, since editing or saving a built-in would copy it into the current folder.
fn library_in(folder: &Path) -> Library {
    let broken = "[states]\nx = 0,5\n";
    let own = [("towns", TOWNS), ("cure", CURE), ("measured", MEASURED), ("explosion", EXPLOSION), ("broken", broken)];
    own.iter().for_each(|(name, text)| fs::write(folder.join(format!("{name}.toml")), text).unwrap());
    for name in ["logistic", "textbook-lq"] {
        save::copy(&Spec::load(Origin::Builtin(name.into())).unwrap(), &folder.join(format!("{name}.toml"))).unwrap();
    }
    let mut library = Library::new(&[folder.to_owned()]).unwrap();
    library.add(Origin::File(folder.join("broken.toml")));
    library.entries.retain(|entry| matches!(entry.origin, Origin::File(_)));
    library
}

struct Dice(TestRng);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.below(from.len())]
    }

    /// Often at the edges: nothing, the smallest that is drawn, and where the side panes unfold.
    fn size(&mut self) -> [u16; 2] {
        match self.below(3) {
            0 => [self.pick(&[0, 1, 39, 40, 41, 109, 110]), self.pick(&[0, 1, 11, 12, 13, 24])],
            _ => [30 + self.below(130) as u16, 10 + self.below(40) as u16],
        }
    }

    fn mouse(&mut self) -> Event {
        use MouseEventKind::*;
        let kind = self.pick(&[Down(MouseButton::Left), Up(MouseButton::Left), Moved, ScrollUp, ScrollDown]);
        let [column, row] = self.size();
        Event::Mouse(MouseEvent { kind, column, row, modifiers: KeyModifiers::NONE })
    }

    /// One key, or a whole answer to a prompt, since single keys would seldom spell one.
    fn keys(&mut self, app: &App, bound: &[KeyEvent]) -> Vec<KeyEvent> {
        let answers: &[&str] = match &app.dialog {
            Some(Dialog::Prompt { purpose, .. }) if self.below(3) > 0 => match purpose {
                Purpose::Value(_) | Purpose::Cell(..) => &["0", "-1", "2", "1/3", "1e-300", "0/0", "("],
                Purpose::Assign => &["time.end=1", "time.end=1e-9", "u=0.2", "u.max=0", "x=0", "size[東京]=3", "k=k"],
                Purpose::Filter => &["tow", "cure", "é", "東", "zzz"],
                Purpose::Times => &["1", "0,0.5,1", "1,1", "-1", "nan", "inf"],
                Purpose::Scales => &["k", "beta,gamma", "x,x"],
                Purpose::Variant => &["mine", "base", "a \"b\""],
                Purpose::File => &[""],
            },
            Some(Dialog::Export) => {
                return vec![KeyCode::Char(self.pick(&['s', 'm', 'c', 'j', 'i', 'r', 'y', 't'])).into()];
            }
            Some(Dialog::Curves { .. }) if self.below(4) > 0 => {
                return vec![
                    self.pick(&[KeyCode::Char(' '), KeyCode::Down, KeyCode::Backspace, KeyCode::Enter]).into(),
                ];
            }
            _ if self.below(8) == 0 => return vec![KeyCode::Char('v').into()],
            _ if self.below(20) == 0 => {
                return vec![KeyCode::Char(self.pick(&['é', '東', '\u{301}', '\u{9b}', '\u{202e}', '😀'])).into()];
            }
            _ => return vec![self.pick(bound)],
        };
        self.pick(answers).chars().map(KeyCode::Char).chain([KeyCode::Enter]).map(KeyEvent::from).collect()
    }
}

/// Every key of the table, so that a new one is tried without a change here.
fn bound_keys() -> Vec<KeyEvent> {
    use KeyCode::*;
    let named = [Up, Down, Left, Right, PageUp, PageDown, Home, End, Tab, BackTab, Enter, Esc];
    let codes = (' '..='~').map(Char).chain(named);
    let keys = codes.flat_map(|code| [KeyModifiers::NONE, KeyModifiers::CONTROL].map(|held| KeyEvent::new(code, held)));
    keys.filter(|&key| keys::lookup(key).is_some()).collect()
}

/// Returns the views and pages that were drawn with an answer.
fn wander(seed: u8, steps: usize) -> BTreeSet<(View, PageId)> {
    let folder = tempfile::tempdir().unwrap();
    let mut app = open(library_in(folder.path()));
    let mut dice = Dice(TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]));
    let bound = bound_keys();
    let mut size = [80, 24];
    let mut seen = BTreeSet::new();
    for step in 0..steps {
        let events = match dice.below(40) {
            0..4 => {
                size = dice.size();
                vec![Event::Resize(size[0], size[1])]
            }
            4 => vec![dice.mouse()],
            // Keys alone reach another scenario too seldom.
            5 if dice.below(3) == 0 => {
                app.library.selected = dice.below(app.library.entries.len());
                app.dialog = None;
                app.open_selected();
                Vec::new()
            }
            _ => dice.keys(&app, &bound).into_iter().map(Event::Key).collect(),
        };
        for event in events {
            // Whatever has been typed, an export lands in the folder.
            if let Some(Dialog::Prompt { purpose: Purpose::File, text, .. }) = &mut app.dialog {
                let ending = text.rsplit(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
                *text = folder.path().join(format!("{step}.{ending}")).display().to_string();
            }
            if let Some(Effect::Edit(path)) = app.handle(event) {
                assert!(path.starts_with(folder.path()), "seed {seed}, step {step}: it would edit {path:?}");
                app.returned(true, Ok(()));
            }
        }
        // Keys also arrive while an answer is awaited, and the old one is on show.
        if dice.below(3) > 0 {
            solve(&mut app);
        }
        let text = screen(&mut app, size).concat();
        let context = format!("seed {seed}, step {step}, {size:?}: {text}");
        assert!(!text.contains(char::is_control), "{context}");
        assert!(text.is_ascii() || app.theme.pen.glyphs != Glyphs::Ascii, "{context}");
        if size[0] >= 40 && size[1] >= 12 {
            assert!(text.contains("epiterm") || app.dialog.is_some(), "{context}");
            seen.extend(app.current_answer().map(|_| (app.view, app.page())));
        }
    }
    seen
}

#[test]
fn no_run_of_keys_clicks_and_sizes_breaks_the_explorer() {
    let seen = wander(1, 6000);
    let views: BTreeSet<View> = seen.iter().map(|page| page.0).collect();
    assert!(views.len() == View::ALL.len() && seen.len() >= 20, "it reached only {seen:?}");
}
