//! The whole explorer without a terminal: events go in, jobs run on the spot, and the screen is read back.

mod jobs;
mod screens;
mod wander;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use crossterm::event::{Event, KeyCode};
use ratatui::Terminal;
use ratatui::backend::TestBackend;

use super::app::App;
use super::jobs::{Product, Running};
use super::library::Library;
use super::screen;
use super::theme::Theme;
use crate::base::Progress;
use crate::report::draw::ramp::Palette;
use crate::report::draw::{Glyphs, Pen};
use crate::scenario::files::Origin;
use crate::study::Findings;

fn open(library: Library) -> App {
    App::new(library, Theme { pen: Pen { glyphs: Glyphs::Braille, colour: true }, palette: Palette::Indexed }, true)
}

/// Runs the jobs that the screen needs, and says that everything took a millisecond.
fn solve(app: &mut App) {
    // One to load and one to answer; an ensemble then sharpens, each time with four times the draws.
    for _ in 0..7 {
        let Some((ticket, job)) = app.needed() else { return };
        let mut done = job.run(ticket, &Progress::default());
        done.seconds = 1e-3;
        if let Ok(Product::Answered(answer)) = &mut done.product
            && let Findings::Comparison(comparison) = &mut Arc::get_mut(answer).unwrap().result
        {
            comparison.rows.iter_mut().for_each(|row| row.run.solution.stats.seconds = 1e-3);
        }
        app.finish(done);
    }
    assert!(app.needed().is_none(), "the explorer never stops asking");
}

fn screen(app: &mut App, [width, height]: [u16; 2]) -> Vec<String> {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| screen::draw(frame, app)).unwrap();
    let buffer = terminal.backend().buffer();
    (0..height).map(|y| (0..width).map(|x| buffer[(x, y)].symbol()).collect()).collect()
}

fn type_keys(app: &mut App, codes: impl IntoIterator<Item = KeyCode>) -> String {
    for code in codes {
        app.handle(Event::Key(code.into()));
        solve(app);
    }
    screen(app, [120, 36]).join("\n")
}

const CURE: &str = r#"
    time = { end = 2, date = 2020-05-08 }
    parameters = { beta = 1.5, gamma = 0.5 }
    states = { S = 0.9, I = 0.1 }
    controls.u = { min = 0, max = 0.5 }
    model = { infected = ["I"], equations = "S -> I : beta * S * I \n I -> S : (gamma + u) * I" }
    objective.minimize = "integral(I + 0.2 * u^2)"
    metrics.top = "peak(I)"
"#;

const MEASURED: &str = r#"
    time.end = 3
    parameters.k = 0.5
    states.x = 10
    model.equations = "x' = -k * x"
    unknowns.k = [0.1, 2]
    observations.seen = { value = "x", noise = "normal(0.5)", points = [[1, 6], [2, 3.5], [3, 2.4]] }
"#;

fn open_text(folder: &Path, text: &str) -> App {
    let path = folder.join("m.toml");
    fs::write(&path, text).unwrap();
    let mut app = open(Library::with(vec![Origin::File(path)]));
    solve(&mut app);
    app
}

/// The screen of 80x24 after these keys, of which `j` is down.
fn small_screen(app: &mut App, keys: &str) -> String {
    type_keys(app, keys.chars().map(KeyCode::Char));
    screen(app, [80, 24]).join("\n")
}

const EXPLOSION: &str = "time.end = 2\nstates.x = 1\nmodel.equations = \"x' = x^2\"";

fn press(app: &mut App, code: KeyCode) {
    app.handle(Event::Key(code.into()));
}

/// An explorer that has loaded this scenario, and whose first job is under way.
fn busy(text: &str) -> (App, Progress) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.toml");
    fs::write(&path, text).unwrap();
    let mut app = open(Library::with(vec![Origin::File(path)]));
    let (ticket, load) = app.needed().unwrap();
    app.finish(load.run(ticket, &Progress::default()));
    let progress = Progress::watched();
    app.running = Some(Running { ticket: app.needed().unwrap().0, progress: progress.clone() });
    (app, progress)
}
