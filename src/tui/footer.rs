//! The bottom of the screen: a prompt, a message, or the keys that matter here.

use super::app::{App, Pane};
use super::dialogs::Dialog;
use super::keys::{Action, short_label};
use super::request::Request;
use crate::report::pages::{PageId, View};
use crate::report::{Ink, Line};

pub fn footer(app: &App, width: usize) -> Vec<Line> {
    let wrapped = |message: &Line| Line::from(" ").join(message).wrapped(width, 1).into_iter().take(3);
    match (&app.dialog, &app.message) {
        (Some(Dialog::Prompt { purpose, text, problem }), _) => {
            let question = Line::new(format!(" {} ", purpose.question()), Ink::Accent).clipped(width / 2);
            let skipped = text.chars().count().saturating_sub(width - question.width() - 2);
            let typed = question.and(text.chars().skip(skipped).collect::<String>()).with(" ", Ink::Selected);
            problem.iter().flat_map(wrapped).chain([typed]).collect()
        }
        (_, Some(message)) => wrapped(message).collect(),
        (Some(Dialog::Curves { .. }), _) => vec![" Space turns a curve on or off, typing filters, Enter closes".into()],
        (Some(Dialog::Grid(_)), _) => {
            vec![" Arrows move, + - adjust, Enter types a value, r resets, Esc closes".into()]
        }
        (Some(_), _) => vec![" Esc closes. The mouse is left to the terminal, so text can be selected.".into()],
        (None, None) => vec![key_bar(app, width)],
    }
}

/// A key, and a word or two for what it does.
type Hint = (Action, &'static str);

const CURSOR: Hint = (Action::Horizontal, "cursor");
const CURVES: Hint = (Action::Curves, "curves");
const FILTER: Hint = (Action::Filter, "filter");
const MOVE: Hint = (Action::Vertical, "move");
const PARAMETER: Hint = (Action::Knob, "parameter");
const PICK: Hint = (Action::Vertical, "pick");
const TIMES: Hint = (Action::Time, "times");
/// After those of the page, as far as there is room.
const COMMON: [Hint; 7] = [
    (Action::Pane, "pane"),
    (Action::Adjust, "adjust"),
    (Action::Export, "export"),
    (Action::Pin, "pin"),
    (Action::Edit, "edit"),
    (Action::Log, "log scale"),
    (Action::Zoom, "zoom"),
];

/// The keys that are special to the open page. Those that do nothing at present are left out later.
fn page_hints(app: &App) -> Vec<Hint> {
    let options = &app.options;
    let chance = (Action::Chance, if options.stochastic { "no chance" } else { "chance" });
    let robust = (Action::Robust, if options.robust { "ordinary" } else { "robust" });
    let optimised = (Action::Optimised, if options.optimised { "plain" } else { "optimise" });
    let sort = (Action::Sort, if app.look.by_arrival { "unsort" } else { "sort" });
    let sweep = (Action::Stride, "sweep");
    let adopt = (Action::Adopt, "adopt");
    match (app.view, app.page()) {
        (_, PageId::Places | PageId::Place) => vec![PICK, sort, FILTER, CURSOR],
        (_, PageId::Rows | PageId::Metrics) => vec![MOVE, TIMES, CURVES],
        (View::Trajectory, _) if options.stochastic && !options.optimised => {
            vec![(Action::Stride, "another run"), chance, CURSOR]
        }
        (_, PageId::Phase) => vec![(Action::Vertical, "pair"), CURSOR, CURVES, optimised],
        (View::Trajectory, _) => vec![CURSOR, CURVES, optimised],
        (_, PageId::MethodValues) => vec![TIMES, (Action::Stride, "step")],
        (_, PageId::MethodCurves) => vec![(Action::Vertical, "step"), (Action::Stride, "halve, double"), CURSOR],
        (View::Methods, _) => vec![(Action::Stride, "halve, double step")],
        (_, PageId::Branches) => vec![PARAMETER, (Action::Vertical, "state")],
        (View::Control, _) => vec![robust, CURSOR],
        (View::Calendar, _) => vec![(Action::Stride, "stages"), robust, CURSOR],
        (_, PageId::SweepTable) => vec![sweep, PARAMETER, MOVE],
        (View::Sweep, _) => vec![sweep, PARAMETER, (Action::Vertical, "metric")],
        (_, PageId::Diagram) => vec![(Action::Horizontal, "sizes"), (Action::Vertical, "scroll")],
        (_, PageId::Dimensions) => vec![(Action::Scales, "scales"), MOVE],
        // Without variants, the fits are over the selected parameter.
        (_, PageId::FitTable) if matches!(app.request(), Ok(Request::Fits(Some(_)))) => vec![PARAMETER, MOVE],
        (View::Fit, _) => vec![PICK, adopt, CURSOR],
        (_, PageId::Tornado | PageId::Indices) => vec![PICK],
        (View::Uncertainty, _) => vec![chance, (Action::Optimised, "plans"), robust, (Action::Stride, "draws"), CURSOR],
        _ => vec![MOVE, CURSOR],
    }
}

fn hints(app: &App) -> Vec<Hint> {
    let mut hints = match app.pane {
        Pane::Scenarios => vec![PICK, FILTER, (Action::View, "view"), (Action::Enter, "open")],
        Pane::Knobs => vec![
            (Action::Horizontal, "adjust"),
            (Action::Enter, "type"),
            (Action::Reset, "reset"),
            (Action::Save, "save"),
            FILTER,
        ],
        Pane::View => [vec![(Action::Page, "page")], page_hints(app)].concat(),
    };
    // Among the parameters the arrows adjust, and one way to do so is enough.
    hints.extend(COMMON.into_iter().filter(|hint| app.pane != Pane::Knobs || hint.0 != Action::Adjust));
    hints.retain(|hint| app.applies(hint.0));
    hints
}

/// The keys that matter most here, as many as fit. Help and quit always do.
fn key_bar(app: &App, width: usize) -> Line {
    let spelled = |(action, name): Hint| {
        Line::new(format!(" {}", short_label(action).replace(' ', "")), Ink::Accent).and(format!(" {name} "))
    };
    let last = spelled((Action::Help, "help")).join(&spelled((Action::Quit, "quit")));
    let mut bar = Line::default();
    for hint in hints(app).into_iter().map(spelled) {
        if bar.width() + hint.width() + last.width() <= width {
            bar = bar.join(&hint);
        }
    }
    bar.join(&last)
}
