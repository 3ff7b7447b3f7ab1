//! What the view holds now: the answer, an error above it, or the wait for it.

use super::app::App;
use crate::base::text::{capitalised, number};
use crate::base::{Error, Progress};
use crate::report::draw;
use crate::report::{Axis, Block, Chart, Ink, Line, Page, Trace, pages};

/// A flag that advice may name, and what does the same here.
const CHANCE: [&str; 2] = ["`--stochastic`", "the key `d`"];
/// The lines of an error that a page has in place of its content, that stands over the last good result, and that has
/// the view to itself.
const PAGE_ERROR: usize = 8;
const ERROR_OVER_RESULT: usize = 5;
const LONE_ERROR: usize = 200;

impl App {
    pub fn lines(&self, page: &Page) -> Vec<Line> {
        draw::fit(page, self.room[0], self.room[1], self.theme.pen)
    }

    pub fn shows_bars(&self) -> bool {
        compose(self).leaves().any(|leaf| matches!(leaf, Block::Bars(_)))
    }

    /// Whether the open page has a log scale now.
    pub fn is_logarithmic(&self) -> bool {
        compose(self).leaves().any(|leaf| match leaf {
            Block::Chart(chart) => chart.y.log,
            Block::Strips(strips) => strips.key.as_ref().is_some_and(|key| key.log),
            Block::Heat(map) => map.log,
            _ => false,
        })
    }
}

/// An error in a file shows its place there, in at most so many lines. Any other is a sentence.
fn error_block(error: &Error, most: usize) -> Block {
    if error.diagnostics[0].span.as_ref().is_none_or(|span| !span.source.text.contains('\n')) {
        let sentence = capitalised(&error.summary());
        return Block::Text(vec![
            Line::new(format!("{sentence}."), if error.is_input() { Ink::Strong } else { Ink::Bad }),
            error.advice().replace(CHANCE[0], CHANCE[1]).into(),
        ]);
    }
    let inked = |line: &str| {
        let is_marked = line.starts_with("error") || line.trim_end().ends_with('^');
        Line::new(line, if is_marked { Ink::Bad } else { Ink::Plain })
    };
    Block::Code(error.to_string().lines().filter(|line| line.trim() != "|").take(most).map(inked).collect())
}

/// The page that the view shows now.
pub fn compose(app: &App) -> Page {
    let question = app.question();
    let failure = app.kept().and_then(|kept| kept.error.as_ref()).filter(|_| app.needed().is_none());
    let error = app.load_error.as_ref().or(question.as_ref().err()).or(failure);
    let Some(answer) = app.answer() else {
        return error.map_or_else(|| waiting(app), |error| Page::of([error_block(error, LONE_ERROR)]));
    };
    let page = pages::page(answer, app.page(), &app.look);
    let mut page = page.unwrap_or_else(|error| Page::of([error_block(&error, PAGE_ERROR)]));
    if let Some(error) = error {
        let caution = Block::text(Line::new("Below is the last good result, which is out of date.", Ink::Warn));
        page.blocks.splice(0..0, [error_block(error, ERROR_OVER_RESULT), caution]);
    }
    page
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
