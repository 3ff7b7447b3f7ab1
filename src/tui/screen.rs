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
use ratatui::widgets::{Block as Border, Clear, Paragraph};
use tui_logger::TuiLoggerWidget;

use super::app::{App, Pane};
use super::dialogs::Dialog;
use super::keys::{Action, short_label};
use super::sidebar;
use super::views::{VIEWS, View};
use crate::base::Error;
use crate::base::text::duration;
use crate::report::draw::{self, Glyphs, to_ascii};
use crate::report::{Axis, Block, Chart, Ink, Line, Page, Trace, pages};

const SMALLEST: [u16; 2] = [40, 12];
/// From this width the side panes always show; below it, only while one has the keys.
const WIDE: u16 = 110;

/// The page that the view shows now.
pub struct Shown {
    pub page: Page,
}

impl Shown {
    pub fn lines(&self, app: &App) -> Vec<Line> {
        draw::fit(&self.page, app.room[0], app.room[1], app.theme.pen)
    }

    pub fn is_logarithmic(&self) -> bool {
        self.page.leaves().any(|leaf| {
            matches!(leaf, Block::Chart(chart) if chart.y.log) || matches!(leaf, Block::Strips(strips) if strips.log)
        })
    }
}

fn error_block(error: &Error, most: usize) -> Block {
    if error.diagnostics[0].span.as_ref().is_none_or(|span| !span.source.text.contains('\n')) {
        let summary = error.summary();
        let sentence: String =
            summary.chars().take(1).flat_map(char::to_uppercase).chain(summary.chars().skip(1)).collect();
        return Block::Text(vec![
            Line::new(format!("{sentence}."), if error.is_input() { Ink::Strong } else { Ink::Bad }),
            error.advice().into(),
        ]);
    }
    let rendered = error.to_string();
    let lines = rendered.lines().filter(|line| line.trim() != "|").take(most);
    Block::Code(
        lines
            .map(|line| {
                Line::new(
                    line,
                    if line.starts_with("error") || line.trim_end().ends_with('^') { Ink::Bad } else { Ink::Plain },
                )
            })
            .collect(),
    )
}

pub fn compose(app: &App) -> Shown {
    let asking = app.asking();
    let is_solving = app.needed().is_some();
    let error = app
        .load_error
        .as_ref()
        .or(asking.as_ref().err())
        .or(app.kept().and_then(|kept| kept.error.as_ref()).filter(|_| !is_solving));
    let mut page = match app.answer().map(|answer| pages::page(answer, app.page_name(), &app.look)) {
        Some(page) => page.unwrap_or_else(|error| Page::of([error_block(&error, 8)])),
        None if error.is_some() => Page::default(),
        None => waiting(app),
    };
    if let Some(error) = error {
        let kept = app
            .answer()
            .map(|_| Block::text(Line::new("Below is the last good result, which is out of date.", Ink::Warn)));
        page.blocks.splice(0..0, [error_block(error, if kept.is_some() { 5 } else { 200 })].into_iter().chain(kept));
    }
    Shown { page }
}

/// Before the first answer: what is going on and, from the optimiser, how the cost is falling.
fn waiting(app: &App) -> Page {
    let costs = Trace::new("", 0, (1..).map(f64::from).zip(app.status.costs.iter().copied()));
    let chart = (costs.points.len() > 2)
        .then(|| Block::Chart(Chart::new("Cost so far", Axis::named("iteration"), Axis::default(), [costs])));
    let doing = if app.status.message.is_empty() { String::new() } else { format!(": {}", app.status.message) };
    Page::of([Block::text(format!("Solving{doing}. Esc cancels."))].into_iter().chain(chart))
}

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
        return put(frame, app, &notice.wrapped(area.width.into(), 0), area);
    }
    let footer = footer(app, area.width.into());
    let [header, middle, bottom] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(footer.len() as u16)])
            .areas(area);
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
    put(frame, app, &[heading(app, area.width.into())], header);
    put(frame, app, &[view_tabs(app, tabs.width.into())], tabs);
    view(frame, app, body, side_width == 0);
    put(frame, app, &footer, bottom);
    if app.shows_story {
        tui_logger::move_events();
        let log =
            TuiLoggerWidget::default().output_level(None).output_target(false).output_file(false).output_line(false);
        frame.render_widget(
            log.output_timestamp(None).block(app.theme.frame(&Line::new("Log", Ink::Strong), false)),
            story,
        );
    }
    dialog(frame, app, Rect { height: area.height - 1, ..area });
}

fn put(frame: &mut Frame<'_>, app: &App, lines: &[Line], area: Rect) {
    let lines =
        lines.iter().take(area.height.into()).map(|line| app.theme.line(&line.clone().clipped(area.width.into())));
    frame.render_widget(Paragraph::new(lines.collect::<Vec<_>>()), area);
}

/// A border round the lines that `content` gives for the room inside it.
pub fn pane(
    frame: &mut Frame<'_>,
    app: &App,
    border: Border<'_>,
    area: Rect,
    content: impl FnOnce([usize; 2]) -> Vec<Line>,
) {
    let inner = border.inner(area);
    frame.render_widget(border, area);
    put(frame, app, &content([inner.width.into(), inner.height.into()]), inner);
}

fn status(app: &App) -> Line {
    if app.needed().is_some() {
        let share = app.status.fraction.map_or(String::new(), |done| format!(" {:.0}%", 100.0 * done));
        return Line::new(
            format!("{}{share}…", if app.status.message.is_empty() { "solving" } else { &app.status.message }),
            Ink::Warn,
        );
    }
    match (app.kept(), app.current_answer()) {
        _ if app.load_error.is_some() => Line::new("the file has errors", Ink::Bad),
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

/// Names are dropped from the tabs that are not open, as far as needed.
fn view_tabs(app: &App, width: usize) -> Line {
    let tabs = |longest: usize| {
        let tab = |(number, &(view, name)): (usize, &(View, &str))| match view == app.view {
            true => Line::new(format!(" {number} {name} "), Ink::Selected),
            false => Line::new(format!(" {number}"), Ink::Accent)
                .and(format!(" {name:.longest$}").trim_end())
                .and(if longest > 4 { " " } else { "" }),
        };
        (1..).zip(&VIEWS).map(tab).fold(Line::default(), |line, tab| line.join(&tab))
    };
    [12, 4].into_iter().map(tabs).find(|line| line.width() <= width).unwrap_or_else(|| tabs(0))
}

fn view(frame: &mut Frame<'_>, app: &mut App, area: Rect, folded: bool) {
    let inner = area.inner(Margin::new(2, 1));
    app.room = [inner.width.into(), inner.height.into()];
    let lines = compose(app).lines(app);
    let hidden = lines.len().saturating_sub(app.room[1]);
    app.scroll = app.scroll.min(hidden);
    let current = app.page_name();
    let name = |name: &str| if name == current { Line::new(format!("[{name}]"), Ink::Strong) } else { name.into() };
    let all = app.page_names().into_iter().map(name).reduce(|line, next| line.and(" ").join(&next)).unwrap_or_default();
    let title = if all.width() + 4 <= app.room[0] { all } else { name(current) };
    let is_stale = app.answer().is_some() && app.current_answer().is_none();
    let notes = [(is_stale, "out of date"), (app.scroll > 0, "↑ more"), (app.scroll < hidden, "↓ more")]
        .into_iter()
        .filter(|note| note.0);
    let notes = notes.fold(Line::default(), |line, note| line.with(format!(" {} ", note.1), Ink::Warn));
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
    put(frame, app, &lines[app.scroll..], inner);
}

/// The keys that matter most here, as many as fit. Help and quit always do.
fn key_bar(app: &App, width: usize) -> Line {
    let own: &[(Action, &str)] = match (app.pane, app.view, app.page_name()) {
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
        (_, _, "places" | "place") => &[
            (Action::Page, "page"),
            (Action::Vertical, "place"),
            (Action::Filter, "filter"),
            (Action::Horizontal, "cursor"),
        ],
        (_, View::Trajectory, _)
            if app.instance.as_ref().is_some_and(|instance| instance.model.objective.is_some()) =>
        {
            &[
                (Action::Page, "page"),
                (Action::Horizontal, "cursor"),
                (Action::Curves, "curves"),
                (Action::Optimised, if app.optimised { "plain" } else { "optimise" }),
            ]
        }
        (_, View::Trajectory, _) => {
            &[(Action::Page, "page"), (Action::Horizontal, "cursor"), (Action::Curves, "curves")]
        }
        (_, View::Methods, "values") => &[(Action::Page, "page"), (Action::Time, "times"), (Action::Stride, "step")],
        (_, View::Methods, _) => &[(Action::Page, "page"), (Action::Stride, "halve, double step")],
        (_, View::Equilibria, "branches") => {
            &[(Action::Page, "page"), (Action::Knob, "parameter"), (Action::Vertical, "state")]
        }
        (_, View::Calendar, _) => &[(Action::Page, "page"), (Action::Stride, "stages")],
        (_, View::Sweep, _) => &[
            (Action::Page, "page"),
            (Action::Stride, "sweep"),
            (Action::Knob, "parameter"),
            (Action::Vertical, "metric"),
        ],
        (_, _, "dimensions") => &[(Action::Page, "page"), (Action::Scales, "scales")],
        (_, View::Control, _) => &[(Action::Page, "page"), (Action::Horizontal, "cursor")],
        _ => &[(Action::Page, "page"), (Action::Vertical, "move")],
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
        .map(hint)
        .fold(
            Line::default(),
            |bar, hint| if bar.width() + hint.width() + last.width() <= width { bar.join(&hint) } else { bar },
        )
        .join(&last)
}

fn footer(app: &App, width: usize) -> Vec<Line> {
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
        (Some(_), _) => vec![" Esc closes. The mouse is left to the terminal, so text can be selected.".into()],
        (None, None) => vec![key_bar(app, width)],
    }
}

fn dialog(frame: &mut Frame<'_>, app: &App, area: Rect) {
    let Some((title, lines)) = app.dialog_box([usize::from(area.width) - 2, usize::from(area.height) - 2]) else {
        return;
    };
    let widest = lines.iter().map(Line::width).max().unwrap_or(0).min(1000) as u16;
    let pad = u16::from(widest + 4 <= area.width);
    let size = [(widest + 2 + 2 * pad).min(area.width), (lines.len().min(1000) as u16 + 2).min(area.height)];
    // The list of curves stands aside, so that the chart can be seen to follow it.
    let left = if matches!(app.dialog, Some(Dialog::Curves { .. })) {
        area.width - size[0]
    } else {
        (area.width - size[0]) / 2
    };
    let place = Rect::new(left, (area.height - size[1]) / 2, size[0], size[1]);
    frame.render_widget(Clear, place);
    pane(
        frame,
        app,
        app.theme.frame(&Line::new(title, Ink::Strong), true).padding(ratatui::widgets::Padding::horizontal(pad)),
        place,
        |_| lines,
    );
}
