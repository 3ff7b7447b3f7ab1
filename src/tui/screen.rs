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
use super::header::{heading, view_tabs};
use super::knobs::Knob;
use super::sidebar;
use crate::report::draw::{Glyphs, to_ascii};
use crate::report::pages::{PageId, strip_set};
use crate::report::{Ink, Line};

const SMALLEST: [u16; 2] = [40, 12];
/// From this width the side panes always show; below it, only while one has the keys.
const WIDE: u16 = 110;
/// The side panes' width on a wide screen, and at most on a narrow one.
const SIDE_WIDTHS: [u16; 2] = [31, 28];
const TALLEST_LOG: u16 = 10;
/// What the mark of focus and the spaces add to a title.
const TITLE_FRAME: usize = 4;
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
        WIDE.. => SIDE_WIDTHS[0],
        _ if app.pane == Pane::View => 0,
        narrow => SIDE_WIDTHS[1].min(narrow / 2),
    };
    let [side, main] = Layout::horizontal([Constraint::Length(side_width), Constraint::Fill(1)]).areas(middle);
    let story_height = if app.shows_story { (main.height / 3).min(TALLEST_LOG) } else { 0 };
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
        log(frame, app, story);
    }
    dialog(frame, app, Rect { height: area.height - 1, ..area });
}

/// For a border: which ways there is more to scroll to.
fn more(scroll: usize, hidden: usize) -> Line {
    let above = if scroll > 0 { " ↑ more " } else { "" };
    let below = if scroll < hidden { " ↓ more " } else { "" };
    Line::new(above, Ink::Warn).with(below, Ink::Warn)
}

fn log(frame: &mut Frame<'_>, app: &App, area: Rect) {
    let bare = TuiLoggerWidget::default()
        .output_level(None)
        .output_target(false)
        .output_file(false)
        .output_line(false)
        .output_timestamp(None);
    frame.render_widget(bare.block(app.theme.frame(&Line::new("Log", Ink::Strong), false)), area);
}

/// The view's pages with the open one in brackets, or that alone where they do not fit.
fn page_names(app: &App) -> Line {
    let open = app.page();
    let set = app.instance.as_ref().and_then(|instance| strip_set(&instance.model, &app.look));
    let name = |id: PageId| {
        let name = match (id, set) {
            (PageId::Places, Some(set)) => format!("by-{set}"),
            (PageId::Place, Some(set)) => format!("one-{set}"),
            _ => id.name().to_owned(),
        };
        if id == open { Line::new(format!("[{name}]"), Ink::Strong) } else { name.into() }
    };
    let all = app.view_pages().into_iter().map(name).reduce(|line, next| line.and(" ").join(&next)).unwrap_or_default();
    if all.width() + TITLE_FRAME <= app.room[0] { all } else { name(open) }
}

/// The selected number in one line, for when the side panes are folded away.
fn knob_line(app: &App, knob: &Knob) -> Line {
    let value = match sidebar::is_changed(app, knob) {
        true => Line::new(format!("{}* ", sidebar::value(knob)), Ink::Warn),
        false => Line::new(format!("{} ", sidebar::value(knob)), Ink::Strong),
    };
    let about = if knob.about.is_empty() { String::new() } else { format!(" {} ", knob.about) };
    Line::from(format!(" {} ", knob.label)).join(&value).join(&sidebar::slider(knob)).and(about)
}

fn view(frame: &mut Frame<'_>, app: &mut App, area: Rect, folded: bool) {
    let inner = area.inner(Margin::new(2, 1));
    app.room = [inner.width.into(), inner.height.into()];
    let page = compose(app);
    let lines = app.lines(&page);
    let hidden = lines.len().saturating_sub(app.room[1]);
    app.can_move = hidden > 0 || page.choices > 1;
    app.scroll = app.scroll.min(hidden);
    let is_stale = app.answer().is_some() && app.current_answer().is_none();
    let notes = Line::new(if is_stale { " out of date " } else { "" }, Ink::Warn).join(&more(app.scroll, hidden));
    let plain = |line: &Line| app.theme.line(line).style(Color::Reset);
    let mut border = app.theme.frame(&page_names(app), app.pane == Pane::View);
    border = border.title_bottom(plain(&notes).right_aligned());
    if let Some(knob) = app.knob().filter(|_| folded) {
        border = border.title_bottom(plain(&knob_line(app, knob).clipped(app.room[0].saturating_sub(notes.width()))));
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
