//! The bottom of the screen: a prompt, a message, or the keys that matter here.

use super::app::{App, Pane};
use super::dialogs::Dialog;
use super::keys::{Action, short_label};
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

/// The keys that matter most here, as many as fit. Help and quit always do.
fn key_bar(app: &App, width: usize) -> Line {
    let chance = (Action::Chance, if app.options.stochastic { "no chance" } else { "chance" });
    let robust = (Action::Robust, if app.options.robust { "ordinary" } else { "robust" });
    let own: &[(Action, &str)] = match (app.pane, app.view, app.page()) {
        (Pane::Scenarios, ..) => {
            &[(Action::Vertical, "pick"), (Action::Filter, "filter"), (Action::View, "view"), (Action::Enter, "open")]
        }
        (Pane::Knobs, ..) => &[
            (Action::Horizontal, "adjust"),
            (Action::Enter, "type"),
            (Action::Reset, "reset"),
            (Action::Save, "save"),
            (Action::Filter, "filter"),
        ],
        (_, _, PageId::Places | PageId::Place) => &[
            (Action::Page, "page"),
            (Action::Vertical, "pick"),
            (Action::Sort, if app.look.by_arrival { "unsort" } else { "sort" }),
            (Action::Filter, "filter"),
            (Action::Horizontal, "cursor"),
        ],
        (_, _, PageId::Rows | PageId::Metrics | PageId::SweepTable) => {
            &[(Action::Page, "page"), (Action::Vertical, "move"), (Action::Time, "times"), (Action::Curves, "curves")]
        }
        (_, View::Trajectory, _) if app.options.stochastic && !app.options.optimised => {
            &[(Action::Page, "page"), (Action::Stride, "another run"), chance, (Action::Horizontal, "cursor")]
        }
        (_, View::Trajectory, _) if app.has_objective() => &[
            (Action::Page, "page"),
            (Action::Horizontal, "cursor"),
            (Action::Curves, "curves"),
            (Action::Optimised, if app.options.optimised { "plain" } else { "optimise" }),
        ],
        (_, View::Trajectory, _) => {
            &[(Action::Page, "page"), (Action::Horizontal, "cursor"), (Action::Curves, "curves")]
        }
        (_, _, PageId::MethodValues) => &[(Action::Page, "page"), (Action::Time, "times"), (Action::Stride, "step")],
        (_, View::Methods, _) => &[(Action::Page, "page"), (Action::Stride, "halve, double step")],
        (_, _, PageId::Branches) => &[(Action::Page, "page"), (Action::Knob, "parameter"), (Action::Vertical, "state")],
        (_, _, PageId::Equilibria) => &[(Action::Page, "r0, branches, plane"), (Action::Vertical, "move")],
        (_, View::Calendar, _) if app.has_unknowns() => &[(Action::Page, "page"), (Action::Stride, "stages"), robust],
        (_, View::Calendar, _) => &[(Action::Page, "page"), (Action::Stride, "stages"), (Action::Horizontal, "cursor")],
        (_, View::Sweep, _) => &[
            (Action::Page, "page"),
            (Action::Stride, "sweep"),
            (Action::Knob, "parameter"),
            (Action::Vertical, "metric"),
        ],
        (_, _, PageId::Diagram) => {
            &[(Action::Page, "page"), (Action::Horizontal, "sizes"), (Action::Vertical, "scroll")]
        }
        (_, _, PageId::Dimensions) => &[(Action::Page, "page"), (Action::Scales, "scales")],
        (_, _, PageId::Profiles) => &[(Action::Page, "page"), (Action::Vertical, "pick"), (Action::Adopt, "adopt")],
        (_, View::Fit, _) => &[(Action::Page, "page"), (Action::Adopt, "adopt"), (Action::Horizontal, "cursor")],
        (_, _, PageId::Tornado | PageId::Indices) => &[(Action::Page, "page"), (Action::Vertical, "pick")],
        (_, View::Uncertainty, _) if app.shows_plan() && app.has_unknowns() => {
            &[(Action::Page, "page"), chance, (Action::Optimised, "plans"), robust, (Action::Stride, "draws")]
        }
        (_, View::Uncertainty, _) if app.has_objective() => {
            &[(Action::Page, "page"), chance, (Action::Optimised, "plans"), (Action::Stride, "draws")]
        }
        (_, _, PageId::Predicted | PageId::Bands) => {
            &[(Action::Page, "page"), chance, (Action::Stride, "draws"), (Action::Horizontal, "cursor")]
        }
        (_, View::Uncertainty, _) => &[(Action::Page, "page"), chance, (Action::Stride, "draws")],
        (_, View::Control, _) if app.has_unknowns() => {
            &[(Action::Page, "page"), robust, (Action::Horizontal, "cursor")]
        }
        (_, View::Control, _) => &[(Action::Page, "page"), (Action::Horizontal, "cursor")],
        _ => &[(Action::Page, "page"), (Action::Vertical, "move"), (Action::Horizontal, "cursor")],
    };
    let common = [
        (Action::Pane, "pane"),
        (Action::Adjust, "adjust"),
        (Action::Export, "export"),
        (Action::Pin, "pin"),
        (Action::Edit, "edit"),
        (Action::Log, "log scale"),
        (Action::Zoom, "zoom"),
    ];
    let hint = |&(action, name): &(Action, &str)| {
        Line::new(format!(" {}", short_label(action).replace(' ', "")), Ink::Accent).and(format!(" {name} "))
    };
    let last = hint(&(Action::Help, "help")).join(&hint(&(Action::Quit, "quit")));
    let fresh = common.iter().filter(|common| own.iter().all(|own| own.1 != common.1));
    own.iter()
        .chain(fresh)
        .filter(|hint| app.applies(hint.0))
        .map(hint)
        .fold(
            Line::default(),
            |bar, hint| if bar.width() + hint.width() + last.width() <= width { bar.join(&hint) } else { bar },
        )
        .join(&last)
}
