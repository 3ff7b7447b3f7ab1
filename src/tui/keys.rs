//! The one table of keys. Dispatch, the key bar, the help and the manual all read it.

use crossterm::event::KeyCode::{self, Char};
use crossterm::event::{KeyEvent, KeyModifiers};

use crate::report::pages::View;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    View,
    Page,
    Pane,
    Vertical,
    Horizontal,
    Leap,
    Extreme,
    Enter,
    Filter,
    Back,
    Adjust,
    Knob,
    Assign,
    Reset,
    ResetAll,
    Adopt,
    Save,
    Curves,
    Sum,
    Sort,
    Log,
    Zoom,
    Time,
    Stride,
    Optimised,
    Chance,
    Robust,
    Scales,
    Pin,
    Unpin,
    Edit,
    Export,
    Glyphs,
    Story,
    Repaint,
    Suspend,
    Help,
    Quit,
}

pub struct Binding {
    pub action: Action,
    /// For an action with a direction: back, forward, back, forward.
    codes: &'static [KeyCode],
    control: bool,
    pub label: &'static str,
    pub about: &'static str,
}

const fn key(action: Action, codes: &'static [KeyCode], label: &'static str, about: &'static str) -> Binding {
    Binding { action, codes, control: false, label, about }
}

const fn control(action: Action, codes: &'static [KeyCode], label: &'static str, about: &'static str) -> Binding {
    Binding { control: true, ..key(action, codes, label, about) }
}

const DIGITS: &[KeyCode] =
    &[Char('1'), Char('2'), Char('3'), Char('4'), Char('5'), Char('6'), Char('7'), Char('8'), Char('9')];

/// The words are short enough for the help to have two columns in a terminal of 80.
#[rustfmt::skip]
pub const GROUPS: [(&str, &[Binding]); 4] = [
    ("Moving about", &[
        key(Action::View, DIGITS.split_at(View::ALL.len()).0, "1-9", "pick a view"),
        key(Action::Page, &[Char('V'), Char('v')], "v V", "next or previous page"),
        key(Action::Pane, &[KeyCode::BackTab, KeyCode::Tab], "Tab", "next pane"),
        key(Action::Vertical, &[KeyCode::Up, KeyCode::Down, Char('k'), Char('j')], "↑↓ jk", "pick a row, curve or metric"),
        key(Action::Horizontal, &[KeyCode::Left, KeyCode::Right, Char('h'), Char('l')], "←→ hl", "move the cursor or a slider"),
        key(Action::Leap, &[KeyCode::PageUp, KeyCode::PageDown], "PgUp PgDn", "scroll"),
        key(Action::Extreme, &[KeyCode::Home, KeyCode::End], "Home End", "first or last"),
        key(Action::Filter, &[Char('/')], "/", "filter the names"),
        key(Action::Back, &[KeyCode::Esc], "Esc", "back out, or cancel a solve"),
    ]),
    ("Changing the model", &[
        key(Action::Adjust, &[Char('-'), Char('+'), Char('_'), Char('=')], "+ -", "change the parameter"),
        key(Action::Knob, &[Char(','), Char('.')], ", .", "previous or next parameter"),
        key(Action::Enter, &[KeyCode::Enter], "Enter", "type a value, or open a row"),
        key(Action::Assign, &[Char(':')], ":", "type any NAME=VALUE"),
        key(Action::Reset, &[Char('r')], "r", "reset the parameter"),
        key(Action::ResetAll, &[Char('R')], "R", "reset every change"),
        key(Action::Adopt, &[Char('f')], "f", "adopt the fit's estimates"),
        key(Action::Save, &[Char('w')], "w", "save changes as a variant"),
        key(Action::Edit, &[Char('e')], "e", "edit the file"),
    ]),
    ("Looking", &[
        key(Action::Curves, &[Char('c')], "c", "turn curves on and off"),
        key(Action::Sum, &[Char('s')], "s", "sum the curves over their sets"),
        key(Action::Sort, &[Char('a')], "a", "sort the strips by arrival"),
        key(Action::Log, &[Char('y')], "y", "log scale"),
        key(Action::Zoom, &[Char('Z'), Char('z')], "z Z", "zoom in or out at the cursor"),
        key(Action::Time, &[Char('t')], "t", "go to times or dates"),
        key(Action::Stride, &[Char('['), Char(']')], "[ ]", "steps, stages, sweep or draws"),
        key(Action::Optimised, &[Char('o')], "o", "with or without optimising"),
        key(Action::Chance, &[Char('d')], "d", "with or without chance"),
        key(Action::Robust, &[Char('u')], "u", "a robust plan, or the ordinary"),
        key(Action::Scales, &[Char('b')], "b", "pick the dimensions' scales"),
        key(Action::Pin, &[Char('p')], "p", "pin this run behind later ones"),
        key(Action::Unpin, &[Char('P')], "P", "drop the pins"),
    ]),
    ("The program", &[
        key(Action::Export, &[Char('x')], "x", "export, or copy the command"),
        key(Action::Glyphs, &[Char('g')], "g", "braille, blocks or ASCII"),
        key(Action::Story, &[Char('L')], "L", "the solvers' log"),
        control(Action::Repaint, &[Char('l')], "Ctrl-L", "repaint"),
        control(Action::Suspend, &[Char('z')], "Ctrl-Z", "suspend"),
        key(Action::Help, &[Char('?')], "?", "help"),
        key(Action::Quit, &[Char('q')], "q", "quit"),
        control(Action::Quit, &[Char('c')], "Ctrl-C", "quit, from anywhere"),
    ]),
];

pub fn bindings() -> impl Iterator<Item = &'static Binding> {
    GROUPS.iter().flat_map(|group| group.1)
}

pub fn is_control(key: KeyEvent) -> bool {
    // AltGr arrives as Ctrl and Alt together, and types a character.
    key.modifiers.contains(KeyModifiers::CONTROL) && !key.modifiers.contains(KeyModifiers::ALT)
}

/// The action, and which of its keys this is.
pub fn lookup(key: KeyEvent) -> Option<(Action, usize)> {
    bindings()
        .filter(|binding| binding.control == is_control(key))
        .find_map(|binding| Some((binding.action, binding.codes.iter().position(|&code| code == key.code)?)))
}

/// The shortest way to name an action's keys, for the bar.
pub fn short_label(action: Action) -> &'static str {
    let label = bindings().find(|binding| binding.action == action).map_or("", |binding| binding.label);
    if matches!(action, Action::Adjust | Action::Knob | Action::Stride) {
        label
    } else {
        label.split(' ').next().unwrap_or(label)
    }
}

/// -1 or 1, for this one of an action's keys.
pub fn direction(which: usize) -> isize {
    if which.is_multiple_of(2) { -1 } else { 1 }
}

/// Where a step lands in a ring of `count`.
pub fn wrapped(position: usize, by: isize, count: usize) -> usize {
    (position as isize + by).rem_euclid(count as isize) as usize
}

/// Where a key that moves `by` rows lands, in a list of `count`.
pub fn stepped(position: usize, by: isize, count: usize) -> usize {
    let last = count.saturating_sub(1);
    position.min(last).saturating_add_signed(by).min(last)
}
