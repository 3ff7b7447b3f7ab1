//! The whole screen, drawn from the state.
//!
//! ```text
//!  epiterm  scenario (changes)                              status
//!  Scenarios   | 1 Trajectory  2 Methods  ...
//!              | the view's pages
//!  Parameters  | the log, if open
//!  keys, a message or a prompt
//! ```

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::style::Color;
use ratatui::widgets::{Clear, Padding};
use tui_logger::TuiLoggerWidget;

use super::app::{App, Pane};
use super::content::compose;
use super::dialogs::Dialog;
use super::footer::footer;
use super::sidebar;
use crate::base::Progress;
use crate::base::text::{duration, number};
use crate::report::draw::{Glyphs, to_ascii};
use crate::report::pages::{PageId, View, strip_set};
use crate::report::{Ink, Line};

const SMALLEST: [u16; 2] = [40, 12];
/// From this width the side panes always show; below it, only while one has the keys.
const WIDE: u16 = 110;
/// What a box's two borders take, across or down.
const BORDERS: usize = 2;

pub fn draw(frame: &mut Frame<'_>, app: &mut App) {
    panes(frame, app);
    if app.theme.pen.glyphs == Glyphs::Ascii {
        for cell in frame.buffer_mut().content.iter_mut().filter(|cell| !cell.symbol().is_ascii()) {
            cell.set_char(cell.symbol().chars().next().map_or(' ', to_ascii));
        }
    }
}

fn panes(frame: &mut Frame<'_>, app: &mut App) {
    let area = frame.area();
    if area.width < SMALLEST[0] || area.height < SMALLEST[1] {
        let notice = Line::from(format!(
            "epiterm needs {}x{}; this is {}x{}. q quits.",
            SMALLEST[0], SMALLEST[1], area.width, area.height
        ));
        return app.theme.put(frame, &notice.wrapped(area.width.into(), 0), area);
    }
    let footer_height = footer(app, area.width.into()).len() as u16;
    let [header, middle, bottom] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(footer_height)]).areas(area);
    let side_width = match area.width {
        WIDE.. => 31,
        _ if app.pane == Pane::View => 0,
        narrow => 28.min(narrow / 2),
    };
    let [side, main] = Layout::horizontal([Constraint::Length(side_width), Constraint::Fill(1)]).areas(middle);
    let story_height = if app.shows_story { (main.height / 3).min(10) } else { 0 };
    let [tabs, body, story] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(story_height)]).areas(main);
    if side_width > 0 {
        sidebar::draw(frame, app, side);
    }
    app.theme.put(frame, &[heading(app, area.width.into())], header);
    app.theme.put(frame, &[view_tabs(app.view, tabs.width.into())], tabs);
    view(frame, app, body, side_width == 0);
    app.theme.put(frame, &footer(app, area.width.into()), bottom);
    if app.shows_story {
        let log =
            TuiLoggerWidget::default().output_level(None).output_target(false).output_file(false).output_line(false);
        frame.render_widget(
            log.output_timestamp(None).block(app.theme.frame(&Line::new("Log", Ink::Strong), false)),
            story,
        );
    }
    dialog(frame, app, Rect { height: area.height - 1, ..area });
}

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

fn heading(app: &App, width: usize) -> Line {
    let (study, status) = (app.study(), status(app).clipped(width / 2).and(" "));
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

/// What a tab that is not open is called, from its view and its full name.
type ClosedName = fn(View, &'static str) -> &'static str;

/// The names are shortened or dropped as far as any open tab needs, so that the row keeps its look from view to view.
fn view_tabs(open: View, width: usize) -> Line {
    let short: ClosedName = |view, _| view.short_name();
    let styles: [(ClosedName, &str); 3] = [(|_, name| name, " "), (short, " "), (short, "")];
    let fits =
        |&(name, gap): &(ClosedName, &str)| View::ALL.iter().all(|view| tabs(view.0, name, gap).width() <= width);
    let (name, gap) = styles.into_iter().find(fits).unwrap_or((|_, _| "", ""));
    tabs(open, name, gap)
}

/// For a border: which ways there is more to scroll to.
fn more(scroll: usize, hidden: usize) -> Line {
    let above = if scroll > 0 { " ↑ more " } else { "" };
    let below = if scroll < hidden { " ↓ more " } else { "" };
    Line::new(above, Ink::Warn).with(below, Ink::Warn)
}

fn view(frame: &mut Frame<'_>, app: &mut App, area: Rect, folded: bool) {
    let inner = area.inner(Margin::new(2, 1));
    app.room = [inner.width.into(), inner.height.into()];
    let shown = compose(app);
    let lines = shown.lines(app);
    let hidden = lines.len().saturating_sub(app.room[1]);
    app.can_move = hidden > 0 || shown.page.choices > 1;
    app.scroll = app.scroll.min(hidden);
    let current = app.page();
    let set = app.instance.as_ref().and_then(|instance| strip_set(&instance.model, &app.look));
    let title = |id: PageId| match (id, set) {
        (PageId::Places, Some(set)) => format!("by-{set}"),
        (PageId::Place, Some(set)) => format!("one-{set}"),
        _ => id.name().to_owned(),
    };
    let name =
        |id: PageId| if id == current { Line::new(format!("[{}]", title(id)), Ink::Strong) } else { title(id).into() };
    let all = app.view_pages().into_iter().map(name).reduce(|line, next| line.and(" ").join(&next)).unwrap_or_default();
    let title = if all.width() + 4 <= app.room[0] { all } else { name(current) };
    let is_stale = app.answer().is_some() && app.current_answer().is_none();
    let notes = Line::new(if is_stale { " out of date " } else { "" }, Ink::Warn).join(&more(app.scroll, hidden));
    let plain = |line: &Line| app.theme.line(line).style(Color::Reset);
    let mut border = app.theme.frame(&title, app.pane == Pane::View).title_bottom(plain(&notes).right_aligned());
    if let Some(knob) = app.knob().filter(|_| folded) {
        let (mark, ink) = if sidebar::is_changed(app, knob) { ("*", Ink::Warn) } else { ("", Ink::Strong) };
        let shown = Line::from(format!(" {} ", knob.label))
            .with(format!("{}{mark} ", sidebar::value(knob)), ink)
            .join(&sidebar::slider(knob));
        let about = if knob.about.is_empty() { String::new() } else { format!(" {} ", knob.about) };
        border = border.title_bottom(plain(&shown.and(about).clipped(app.room[0].saturating_sub(notes.width()))));
    }
    frame.render_widget(border, area);
    app.theme.put(frame, &lines[app.scroll..], inner);
}

fn dialog(frame: &mut Frame<'_>, app: &mut App, area: Rect) {
    let room = [area.width, area.height].map(|length| usize::from(length) - BORDERS);
    let Some((title, lines)) = app.dialog_box(room) else { return };
    let mut border = app.theme.frame(&Line::new(title, Ink::Strong), true);
    let mut first = 0;
    if let Some(Dialog::Help { scroll }) = &mut app.dialog {
        let hidden = lines.len().saturating_sub(room[1]);
        *scroll = hidden.min(*scroll);
        first = *scroll;
        border = border.title_bottom(app.theme.line(&more(first, hidden)).right_aligned());
    }
    let widest = lines.iter().map(Line::width).max().unwrap_or(0);
    let pad = usize::from(widest + 2 <= room[0]);
    let width = ((widest + 2 * pad).min(room[0]) + BORDERS) as u16;
    let height = (lines.len().min(room[1]) + BORDERS) as u16;
    // The list of curves stands aside, so that the chart can be seen to follow it.
    let stands_aside = matches!(app.dialog, Some(Dialog::Curves { .. }));
    let left = if stands_aside { area.width - width } else { (area.width - width) / 2 };
    let place = Rect::new(left, (area.height - height) / 2, width, height);
    frame.render_widget(Clear, place);
    app.theme.pane(frame, border.padding(Padding::horizontal(pad as u16)), place, |_| lines[first..].to_vec());
}
