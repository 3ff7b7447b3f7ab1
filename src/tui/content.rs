//! What the view holds now: the answer, an error above it, or the wait for it.

use super::app::App;
use crate::base::text::{capitalised, number};
use crate::base::{Error, Progress};
use crate::report::draw;
use crate::report::{Axis, Block, Chart, Ink, Line, Page, Trace, pages};

/// A flag that advice may name, and what does the same here.
const CHANCE: [&str; 2] = ["`--stochastic`", "the key `d`"];

/// The page that the view shows now.
pub struct Shown {
    pub page: Page,
}

impl Shown {
    pub fn lines(&self, app: &App) -> Vec<Line> {
        draw::fit(&self.page, app.room[0], app.room[1], app.theme.pen)
    }

    pub fn is_logarithmic(&self) -> bool {
        self.page.leaves().any(|leaf| match leaf {
            Block::Chart(chart) => chart.y.log,
            Block::Strips(strips) => strips.key.as_ref().is_some_and(|key| key.log),
            Block::Heat(map) => map.log,
            _ => false,
        })
    }
}

fn error_block(error: &Error, most: usize) -> Block {
    if error.diagnostics[0].span.as_ref().is_none_or(|span| !span.source.text.contains('\n')) {
        let sentence = capitalised(&error.summary());
        return Block::Text(vec![
            Line::new(format!("{sentence}."), if error.is_input() { Ink::Strong } else { Ink::Bad }),
            error.advice().replace(CHANCE[0], CHANCE[1]).into(),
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
    let question = app.question();
    let is_solving = app.needed().is_some();
    let error = app
        .load_error
        .as_ref()
        .or(question.as_ref().err())
        .or(app.kept().and_then(|kept| kept.error.as_ref()).filter(|_| !is_solving));
    let mut page = match app.answer().map(|answer| pages::page(answer, app.page(), &app.look)) {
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
    let status = app.progress().map(Progress::status).unwrap_or_default();
    let costs = Trace::new("", 0, (1..).map(f64::from).zip(status.costs.iter().copied()));
    let chart = (costs.points.len() > 2)
        .then(|| Block::Chart(Chart::new("Cost so far", Axis::named("iteration"), Axis::default(), [costs])));
    let doing = if status.message.is_empty() { String::new() } else { format!(": {}", status.message) };
    let words = match status.best.map(number) {
        Some(best) if app.progress().is_some_and(Progress::can_stop) => {
            format!("Solving{doing}. The best so far is {best}; Esc stops and shows it.")
        }
        Some(best) => format!("Stopping, with {best} as the best so far. Esc cancels."),
        None => format!("Solving{doing}. Esc cancels."),
    };
    Page::of([Block::text(words)].into_iter().chain(chart))
}
