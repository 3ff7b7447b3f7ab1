//! The top of the screen: the scenario with the state of its solve, and the tabs of the views.

use super::app::App;
use crate::base::Progress;
use crate::base::text::{duration, number};
use crate::report::pages::View;
use crate::report::{Ink, Line};

/// What a tab that is not open is called, from its view and its full name.
type ClosedName = fn(View, &'static str) -> &'static str;

fn status(app: &App) -> Line {
    if app.order.is_some() {
        return Line::new("writing the report; Esc cancels…", Ink::Warn);
    }
    if app.needed().is_some() {
        let status = app.progress().map(Progress::status).unwrap_or_default();
        let best = status.best.map_or(String::new(), |best| format!("best {}, ", number(best)));
        let doing = match status.message.as_str() {
            _ if app.progress().is_some_and(Progress::is_stopped) => "stopping",
            "" => "solving",
            message => message,
        };
        let share = status.fraction.map_or(String::new(), |done| format!(", {:.0}%", 100.0 * done));
        return Line::new(format!("{best}{doing}{share}…"), Ink::Warn);
    }
    match (app.kept(), app.current_answer()) {
        _ if app.load_error.is_some() => Line::new("the file has errors", Ink::Bad),
        (Some(kept), Some(_)) if kept.is_unfinished => Line::new("unfinished; Enter solves again", Ink::Warn),
        (Some(kept), Some(answer)) => {
            let optimum = answer.run().and_then(|run| run.optimum());
            let what = optimum.map_or("solved", |optimum| {
                if optimum.evidence.fixed_point { "fixed point found" } else { "optimum found" }
            });
            Line::new(format!("{what} in {}", duration(kept.seconds)), Ink::Good)
        }
        _ => Line::default(),
    }
}

pub fn heading(app: &App, width: usize) -> Line {
    let study = app.study();
    let status = status(app).clipped(width / 2).and(" ");
    let changes = study.as_ref().map(|study| study.choice.describe()).unwrap_or_default();
    let title = study.and_then(|study| study.catalog.spec.title.clone()).unwrap_or_default();
    let name = Line::new(" epiterm ", Ink::Accent).and(" ").with(app.library.origin().name(), Ink::Strong).and("  ");
    let left = if changes.is_empty() { name.and(title) } else { name.with(changes, Ink::Warn) };
    left.fitted(width - status.width() - 2).and("  ").join(&status)
}

/// The tabs with this one open, and the others named and spaced as given.
fn tabs(open: View, closed_name: ClosedName, gap: &str) -> Line {
    let mut line = Line::default();
    for (number, &(view, name)) in (1..).zip(View::ALL) {
        if view == open {
            // A highlight stands clear of the name before it, whatever the gap.
            line.push(if number > 1 && gap.is_empty() { " " } else { "" }, Ink::Plain);
            line.push(format!(" {number} {name} "), Ink::Selected);
        } else {
            line.push(format!(" {number}"), Ink::Accent);
            line.push(format!(" {}", closed_name(view, name)).trim_end(), Ink::Plain);
            line.push(gap, Ink::Plain);
        }
    }
    line
}

/// The names are shortened or dropped as far as any open tab needs, so that the row keeps its look from view to view.
pub fn view_tabs(open: View, width: usize) -> Line {
    let short: ClosedName = |view, _| view.short_name();
    let styles: [(ClosedName, &str); 3] = [(|_, name| name, " "), (short, " "), (short, "")];
    let fits =
        |&(name, gap): &(ClosedName, &str)| View::ALL.iter().all(|view| tabs(view.0, name, gap).width() <= width);
    let (name, gap) = styles.into_iter().find(fits).unwrap_or((|_, _| "", ""));
    tabs(open, name, gap)
}
