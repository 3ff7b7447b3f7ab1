//! Which command does what, and those that put one question to one scenario.

use std::path::Path;

use clap::CommandFactory;

use super::args::{Asked, Cli, Command, Optimiser};
use super::data::data;
use super::fitting::{file_for_variant, fit_of_grid, save_estimates};
use super::flags::{look, page, sweep, texts, trial};
use super::listings::{check, list, verify};
use super::manual::manual_page;
use super::notes::notes;
use super::output::{Destination, complain, print, screen_glyphs, screen_paper};
use super::report::report;
use super::warnings::Warned;
use super::watcher::watched;
use crate::base::text::{printable, shell_quoted};
use crate::base::{Error, Result, Text, threads};
use crate::ensemble::Sampling;
use crate::model::Catalog;
use crate::report::draw::Glyphs;
use crate::report::write::{self, Format};
use crate::scenario::files::Origin;
use crate::scenario::{Axis, Spec, Sweep, save};
use crate::study::{Answer, Depth, Grid, Inquiry, Question, Randomness, Rows};

pub fn dispatch(cli: Cli) -> Result<()> {
    let glyphs = cli.glyphs;
    let Some(command) = cli.command else {
        return crate::tui::explore(&cli.scenarios, screen_glyphs(glyphs), &|catalog| {
            cli.changes.apply(catalog, &Optimiser::default(), &mut Warned::default())
        });
    };
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
        crate::base::signals::guard_writes(&[SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ]);
    }
    threads::prepare();
    let plain = Optimiser::default();
    match command {
        Command::List(output) => list(&Destination::new(&output, glyphs, false)?),
        Command::New { file, from } => new(&file, from.as_deref()),
        Command::Data { file, sheet, output } => {
            data(&file, sheet.as_deref(), output.output.as_deref(), &Destination::new(&output, glyphs, false)?)
        }
        Command::Check { scenarios, changes, output } => {
            check(&scenarios, &changes, &Destination::new(&output, glyphs, false)?)
        }
        Command::Verify { scenarios, output } => verify(&scenarios, &output, glyphs),
        Command::Report(asked) => report(&asked, glyphs),
        Command::Show(asked) => answer(&asked, &plain, glyphs, |_| Ok(Question::Show)),
        Command::Run { asked, stochastic, seed } => {
            let seed = seed.unwrap_or(Sampling::default().seed);
            answer(&asked, &plain, glyphs, |_| match stochastic.randomness() {
                Randomness::Off => Ok(Question::Run),
                randomness => Ok(Question::RandomRun { randomness, seed, rows: Rows::Usual }),
            })
        }
        Command::Optimize { asked, optimiser, caution } => {
            answer(&asked, &optimiser.with(&caution)?, glyphs, |_| Ok(Question::Optimize))
        }
        Command::Compare { asked, methods, steps } => {
            answer(&asked, &plain, glyphs, |_| trial(&asked.changes, &methods, &steps))
        }
        Command::Equilibria { asked, over } => answer(&asked, &plain, glyphs, |spec| {
            over.map(|over| Axis::parse(spec, &Text::standalone("--over", &over))).transpose().map(Question::Equilibria)
        }),
        Command::Scale { asked, by } => answer(&asked, &plain, glyphs, |_| Ok(Question::Scale(texts("--by", &by)))),
        Command::Calendar { asked, optimiser, stages, caution, over } => {
            answer(&asked, &optimiser.with(&caution)?, glyphs, |spec| match over.axes(spec)? {
                axes if axes.is_empty() => Ok(Question::Calendar { stages }),
                axes => Ok(Question::Calendars { grid: Grid::new(Sweep { axes, ..Sweep::default() })?, stages }),
            })
        }
        Command::Sweep { asked, name, over, optimize, fit, optimiser, shard, icer } => {
            answer(&asked, &optimiser, glyphs, |spec| {
                let mut sweep = sweep(spec, name.as_deref(), over.axes(spec)?)?;
                if let Some(pair) = &icer {
                    sweep = sweep.ranked_by(&Text::standalone("--icer", pair))?;
                }
                let (shard, of) = shard.unwrap_or((1, 1));
                let grid = Grid::new(Sweep { optimize: optimize || sweep.optimize, ..sweep })?.shard(shard, of);
                Ok(if fit { Question::Fits(grid) } else { Question::Sweep(grid) })
            })
        }
        Command::Fit { asked, save: None } => answer(&asked, &plain, glyphs, |_| Ok(Question::Fit(Depth::Metrics))),
        Command::Fit { asked, save: Some(name) } => {
            let question = |spec: &Spec| file_for_variant(spec, &name).map(|_| Question::Fit(Depth::Metrics));
            save_estimates(&answered(&asked, &plain, glyphs, question)?, &name)
        }
        Command::Uncertainty { asked, drawing, stochastic, shard, planning } => {
            let sampling = drawing.sampling();
            let inquiry = Inquiry {
                sampling,
                randomness: stochastic.randomness(),
                policy: planning.policy()?,
                stages: planning.stages,
                shard,
                ..Inquiry::default()
            };
            let optimiser =
                Optimiser { robust: planning.robust.then_some(Sampling { draws: None, ..sampling }), ..plain };
            answer(&asked, &optimiser, glyphs, |_| Ok(Question::Uncertainty(inquiry)))
        }
        Command::Sensitivity { asked, drawing } => answer(&asked, &plain, glyphs, |_| {
            Ok(Question::Sensitivity { sampling: drawing.sampling(), is_preview: false })
        }),
        Command::Completions { shell } => print(Box::new(move |out| {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "epiterm", &mut script);
            out.write_all(&script)
        })),
        Command::Man => print(Box::new(manual_page)),
    }
}

fn answer(
    asked: &Asked,
    optimiser: &Optimiser,
    glyphs: Option<Glyphs>,
    question: impl FnOnce(&Spec) -> Result<Question>,
) -> Result<()> {
    answered(asked, optimiser, glyphs, question).map(drop)
}

/// Writes the answer, and returns it unless it tells of a failure.
fn answered(
    asked: &Asked,
    optimiser: &Optimiser,
    glyphs: Option<Glyphs>,
    question: impl FnOnce(&Spec) -> Result<Question>,
) -> Result<Answer> {
    let destination = Destination::new(&asked.output, glyphs, asked.plot)?;
    let mut warned = Warned::default();
    let study = asked.changes.apply(&Catalog::find(&asked.scenario)?, optimiser, &mut warned)?;
    let mut question = question(&study.catalog.spec)?;
    let look = look(asked, &study)?;
    // These note their states at the rows as they go.
    if let Question::Uncertainty(Inquiry { rows, .. }) | Question::RandomRun { rows, .. } = &mut question {
        *rows = look.rows.clone();
    }
    let is_run = matches!(question, Question::Run | Question::RandomRun { .. });
    require_suitable(asked, destination.format, &question)?;
    destination.spare(study.files())?;
    if let Question::Sweep(grid) | Question::Fits(grid) | Question::Calendars { grid, .. } = &question {
        destination.spare(grid.sweep.axes.iter().flat_map(Axis::files))?;
    }
    if (is_run || matches!(question, Question::Compare(_))) && !matches!(look.rows, Rows::Usual) {
        look.rows.times(&*study.instance()?, 1.0)?;
    }
    let answer = watched(asked.verbose, |progress| study.ask(&question, progress))?;
    let page = asked.page.as_deref().map(|name| page(&answer, name)).transpose()?;
    warned.warn(fit_of_grid(&study, &question, asked.changes.fitted).as_slice());
    warned.warn(&answer.warnings());
    notes(&answer, page, &look, destination.format)
        .iter()
        .for_each(|note| complain(&format!("note: {}", printable(note))));
    destination.send(write::prepare(&answer, page, &look, destination.format, destination.paper)?)?;
    if destination.format == Format::Sbml {
        write::sbml::omissions(&answer.instance).iter().for_each(|omission| complain(&format!("note: {omission}")));
    }
    if asked.plot && destination.is_file() {
        print(write::prepare(&answer, page, &look, Format::Table, screen_paper(glyphs, true))?)?;
    }
    answer.failure().map_or(Ok(answer), Err)
}

/// Fails for a flag or a format that belongs to another command.
fn require_suitable(asked: &Asked, format: Format, question: &Question) -> Result<()> {
    let has_dated_rows =
        matches!(question, Question::Run | Question::RandomRun { .. } | Question::Optimize | Question::Uncertainty(_));
    match format {
        _ if asked.dates && !has_dated_rows => {
            Err(Error::input("`--dates` belongs to the rows of `run` and `optimize`").help("leave it out"))
        }
        _ if matches!(question, Question::Show) => Ok(()),
        Format::Sbml => Err(write::sbml::not_a_model()),
        Format::Latex => Err(write::latex::not_a_model()),
        _ => Ok(()),
    }
}

fn new(file: &Path, from: Option<&Path>) -> Result<()> {
    match from {
        Some(from) => save::copy(&Spec::load(Origin::find(from)?)?, file)?,
        None => save::write_starter(file)?,
    }
    let name = file.to_string_lossy();
    complain(&printable(&format!("Wrote {name}. Open it with: epiterm {}", shell_quoted(&name))));
    Ok(())
}
