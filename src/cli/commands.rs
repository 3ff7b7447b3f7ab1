//! What each command does.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::CommandFactory;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::args::{Asked, Changes, Cli, Command, Optimiser, Output, Over};
use super::complain;
use super::output::{Destination, print};
use super::watcher::{narrated, watched};
use crate::analysis::compare::Trial;
use crate::base::error::Faults;
use crate::base::text::{plural, printable};
use crate::base::{Error, Result, Text};
use crate::model::Catalog;
use crate::ode::Method;
use crate::report::draw::Glyphs;
use crate::report::pages::{self, Pick};
use crate::report::write::{self, Format};
use crate::report::{Block, Cell, Ink, Line, Look, Page, Table};
use crate::scenario::files::{Origin, builtin_names};
use crate::scenario::{Axis, Choice, Override, SolverChoice, Spec, Sweep, save};
use crate::study::{Findings, Grid, Question, Rows, Study, lint};

pub fn dispatch(cli: Cli) -> Result<()> {
    let glyphs = cli.glyphs.unwrap_or_else(|| Glyphs::detect(|name| std::env::var(name).ok()));
    let Some(command) = cli.command else {
        return crate::tui::explore(&cli.scenarios, glyphs, &|catalog| {
            cli.changes.apply(catalog, &Optimiser::default())
        });
    };
    let plain = Optimiser::default();
    match command {
        Command::List(output) => list(&Destination::new(&output, glyphs, false)?),
        Command::New { file, from } => new(&file, from.as_deref()),
        Command::Check { scenarios, changes, output } => {
            check(&scenarios, &changes, &Destination::new(&output, glyphs, false)?)
        }
        Command::Verify { scenarios, output } => verify(&scenarios, &output, glyphs),
        Command::Show(asked) => answer(&asked, &plain, glyphs, |_| Ok(Question::Show)),
        Command::Run(asked) => answer(&asked, &plain, glyphs, |_| Ok(Question::Run)),
        Command::Optimize { asked, optimiser } => answer(&asked, &optimiser, glyphs, |_| Ok(Question::Optimize)),
        Command::Compare { asked, methods, steps } => {
            answer(&asked, &plain, glyphs, |_| trial(&asked.changes, &methods, &steps))
        }
        Command::Equilibria { asked, over } => answer(&asked, &plain, glyphs, |spec| {
            over.map(|over| Axis::parse(spec, &Text::standalone("--over", &over))).transpose().map(Question::Equilibria)
        }),
        Command::Scale { asked, by } => answer(&asked, &plain, glyphs, |_| Ok(Question::Scale(texts("--by", &by)))),
        Command::Calendar { asked, optimiser, stages, over } => {
            answer(&asked, &optimiser, glyphs, |spec| match over.axes(spec)? {
                axes if axes.is_empty() => Ok(Question::Calendar { stages }),
                axes => Ok(Question::Calendars { grid: Grid::new(Sweep { axes, ..Sweep::default() })?, stages }),
            })
        }
        Command::Sweep { asked, name, over, optimize, optimiser, shard } => {
            answer(&asked, &optimiser, glyphs, |spec| {
                let (sweep, (shard, of)) = (sweep(spec, name.as_deref(), over.axes(spec)?)?, shard.unwrap_or((1, 1)));
                Ok(Question::Sweep(
                    Grid::new(Sweep { optimize: optimize || sweep.optimize, ..sweep })?.shard(shard, of),
                ))
            })
        }
        Command::Completions { shell } => print(Box::new(move |out| {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "epiterm", &mut script);
            out.write_all(&script)
        })),
        Command::Man => print(Box::new(manual_page)),
    }
}

fn texts(flag: &str, values: &[String]) -> Vec<Text> {
    values.iter().map(|value| Text::standalone(flag, value.trim())).collect()
}

fn load(scenario: &Path) -> Result<Arc<Catalog>> {
    Catalog::open(Origin::find(scenario)?)
}

impl Changes {
    fn apply(&self, catalog: &Arc<Catalog>, optimiser: &Optimiser) -> Result<Study> {
        let layer = |set: &Text| Override::parse(&catalog.spec, set).map(|change| Arc::from([change]));
        let choice = Choice {
            variants: texts("--variant", &self.variant),
            sets: texts("--set", &self.set).iter().map(layer).collect::<Result<_>>()?,
        };
        let text = |flag: &str, value: &Option<String>| value.as_ref().map(|value| Text::standalone(flag, value));
        let (method, solver) = (text("--method", &self.method), text("--solver", &optimiser.solver));
        let solver = SolverChoice {
            method,
            step: self.step,
            rtol: self.rtol,
            atol: self.atol,
            solver,
            damping: optimiser.damping,
        };
        Ok(Study { choice, solver, ..Study::new(catalog.clone()) })
    }
}

impl Over {
    fn axes(&self, spec: &Spec) -> Result<Vec<Axis>> {
        texts("--over", &self.over).iter().map(|flag| Axis::parse(spec, flag)).collect()
    }
}

fn trial(changes: &Changes, methods: &[String], steps: &[f64]) -> Result<Question> {
    let methods = texts("--methods", &[methods, changes.method.as_slice()].concat())
        .iter()
        .map(Method::named)
        .collect::<Result<_>>()?;
    let steps = [steps, changes.step.as_slice()].concat();
    if steps.iter().any(|step| !(*step > 0.0 && step.is_finite())) {
        return Err(Error::input("a step must be a finite number above 0"));
    }
    Ok(Question::Compare(Trial { methods, steps }))
}

/// An axis from a flag replaces the named sweep's axis for the same thing, and is otherwise added.
fn sweep(spec: &Spec, name: Option<&str>, axes: Vec<Axis>) -> Result<Sweep> {
    let known = || spec.sweeps.iter().map(|sweep| sweep.name.as_str());
    let mut sweep = match (name, &spec.sweeps[..]) {
        (Some(name), sweeps) => {
            let unknown = || {
                Error::input(format!("there is no sweep `{name}`")).help("give a grid with `--over`").suggest(
                    name,
                    known(),
                    "",
                )
            };
            sweeps.iter().find(|sweep| sweep.name == name).ok_or_else(unknown)?.clone()
        }
        (None, _) if !axes.is_empty() => Sweep::default(),
        (None, [only]) => only.clone(),
        (None, _) => {
            let own = if spec.sweeps.is_empty() {
                String::new()
            } else {
                format!(", or name one of {}", known().collect::<Vec<_>>().join(", "))
            };
            return Err(Error::input("there is nothing to sweep over")
                .help(format!("add a flag such as `--over beta=0.1:2:20`{own}")));
        }
    };
    let subject = |axis: &Axis| axis.point(0).settings().into_iter().map(|setting| setting.0).collect::<Vec<_>>();
    let named = sweep.axes.len();
    for axis in axes {
        match sweep.axes.iter().position(|old| subject(old) == subject(&axis)) {
            Some(at) if at < named => sweep.axes[at] = axis,
            Some(_) if subject(&axis) != ["variant"] => {
                return Err(Error::input(format!("`--over` gives `{}` twice", subject(&axis).join(", ")))
                    .help("list its values in one flag"));
            }
            _ => sweep.axes.push(axis),
        }
    }
    Ok(sweep)
}

fn look(asked: &Asked, study: &Study) -> Result<Look> {
    let rows =
        if asked.at.is_empty() { asked.every.map_or(Rows::Usual, Rows::Every) } else { Rows::At(asked.at.clone()) };
    let known = if asked.show.is_empty() { Vec::new() } else { pages::picks(&study.catalog.base) };
    let pick = |name: &String| {
        let unknown =
            || Error::input(format!("there is no curve `{name}`")).suggest(name, known.iter().map(Pick::spelling), "");
        known.iter().find(|pick| pick.spelling() == name).cloned().ok_or_else(unknown)
    };
    let picks = Some(asked.show.iter().map(pick).collect::<Result<Vec<_>>>()?).filter(|picks| !picks.is_empty());
    Ok(Look { rows, picks, log: asked.log.then_some(true), ..Look::default() })
}

fn answer(
    asked: &Asked,
    optimiser: &Optimiser,
    glyphs: Glyphs,
    question: impl FnOnce(&Spec) -> Result<Question>,
) -> Result<()> {
    let destination = Destination::new(&asked.output, glyphs, asked.plot)?;
    let study = asked.changes.apply(&load(&asked.scenario)?, optimiser)?;
    let spec = &study.catalog.spec;
    destination.spare(spec.data_files.iter().map(|file| spec.origin.beside(file)).chain([spec.origin.path()]))?;
    let (question, look) = (question(&study.catalog.spec)?, look(asked, &study)?);
    if matches!(question, Question::Run | Question::Compare(_)) && !matches!(look.rows, Rows::Usual) {
        look.rows.times(&*study.instance()?, 1.0)?;
    }
    let answer = if asked.verbose {
        study.ask(&question, &narrated())
    } else {
        watched(|progress| study.ask(&question, progress))
    }?;
    let mut known = pages::names(&answer);
    known.extend(
        answer
            .run()
            .filter(|_| matches!(question, Question::Optimize))
            .map_or(Vec::new(), |run| pages::trajectory_names(run.instance())),
    );
    if let Some(page) = asked.page.as_deref().filter(|page| !known.contains(page)) {
        return Err(Error::input(format!("this command has no page `{page}`")).suggest(page, known, ""));
    }
    answer.warnings().iter().for_each(|warning| complain(&format!("warning: {}", printable(warning))));
    if let Some(notice) = study.catalog.spec.notice.as_ref().filter(|_| destination.format == Format::Csv) {
        complain(&format!("note: {}", printable(notice)));
    }
    let prepare = |format: Format| write::prepare(&answer, asked.page.as_deref(), &look, format, destination.paper);
    destination.send(prepare(destination.format)?)?;
    if asked.plot && destination.is_file() {
        print(prepare(Format::Table)?)?;
    }
    answer.failure().map_or(Ok(()), Err)
}

fn list(destination: &Destination) -> Result<()> {
    let specs = Spec::builtins();
    let names = |spec: &Spec| -> [Vec<String>; 2] {
        [spec.variants.iter().map(|v| v.name.clone()).collect(), spec.sweeps.iter().map(|s| s.name.clone()).collect()]
    };
    let widest = specs.iter().map(|spec| spec.origin.name().len()).max().unwrap_or(0);
    let topic = |same: &[Spec]| {
        let mut lines = vec![Line::new(same[0].topic.as_deref().unwrap_or_default(), Ink::Strong)];
        for spec in same {
            lines.push(
                Line::new(format!("  {:widest$}  ", spec.origin.name()), Ink::Accent)
                    .and(spec.title.as_deref().unwrap_or_default()),
            );
            let lists = ["variants", "sweeps"].into_iter().zip(names(spec)).filter(|list| !list.1.is_empty());
            lines.extend(lists.map(|(kind, names)| Line::from(format!("      {kind}: {}", names.join(", ")))));
        }
        Block::Code(lines)
    };
    let row = |spec: &Spec| {
        [spec.origin.name(), spec.topic.clone().unwrap_or_default(), spec.title.clone().unwrap_or_default()]
            .into_iter()
            .chain(names(spec).map(|names| names.join(" ")))
            .map(Cell::text)
            .collect()
    };
    let entry = |spec: &Spec| json!({ "name": spec.origin.name(), "topic": spec.topic, "title": spec.title, "variants": names(spec)[0], "sweeps": names(spec)[1] });
    let table =
        Table::in_order(["name", "topic", "title", "variants", "sweeps"].map(String::from), 1, specs.iter().map(row));
    let page = Page::of(specs.chunk_by(|a, b| a.topic == b.topic).map(topic));
    destination.send_listing(
        "Built-in scenarios",
        &page,
        &table,
        &json!({ "scenarios": specs.iter().map(entry).collect::<Value>() }),
    )
}

fn new(file: &Path, from: Option<&Path>) -> Result<()> {
    match from {
        Some(from) => save::copy(&Spec::load(Origin::find(from)?)?, file)?,
        None => save::write_starter(file)?,
    }
    let name = file.to_string_lossy();
    complain(&printable(&format!("Wrote {name}. Open it with: epiterm {}", shell_words::quote(&name))));
    Ok(())
}

fn check(scenarios: &[PathBuf], changes: &Changes, destination: &Destination) -> Result<()> {
    let (mut errors, mut rows, mut entries) = (Vec::new(), Vec::new(), Vec::new());
    for scenario in scenarios {
        let name = scenario.display().to_string();
        let found = load(scenario).and_then(|catalog| lint::lint(&changes.apply(&catalog, &Optimiser::default())?));
        let (warnings, faults) =
            found.as_ref().map_or_else(|error| (&[][..], &error.diagnostics[..]), |warnings| (&warnings[..], &[][..]));
        warnings.iter().for_each(|warning| complain(&format!("{}\n", warning.as_warning())));
        let verdict = match (faults.len(), warnings.len()) {
            (0, 0) => Cell::Text("ok".into(), Ink::Good),
            (0, warnings) => Cell::Text(format!("ok, with {}", plural(warnings, "warning")), Ink::Warn),
            (faults, _) => Cell::Text(plural(faults, "error"), Ink::Bad),
        };
        let [warnings, faults] =
            [warnings, faults].map(|list| list.iter().map(|found| found.message.clone()).collect::<Vec<_>>());
        entries.push(json!({ "scenario": name, "ok": faults.is_empty(), "errors": faults, "warnings": warnings }));
        rows.push(vec![Cell::text(name), verdict]);
        errors.extend(found.err());
    }
    let page = Page::of([Block::Code(rows.iter().map(|row| row[0].line().and(": ").join(&row[1].line())).collect())]);
    if errors.is_empty() || scenarios.len() > 1 || destination.format != Format::Table {
        destination.send_listing(
            "Checked scenarios",
            &page,
            &Table::new([("scenario", 0), ("result", 0)], rows),
            &json!({ "scenarios": entries }),
        )?;
    }
    errors.into_iter().reduce(Error::and).map_or(Ok(()), Err)
}

fn verify(scenarios: &[PathBuf], output: &Output, glyphs: Glyphs) -> Result<()> {
    let (destination, mut faults) = (Destination::new(output, glyphs, false)?, Faults::default());
    let origins = if scenarios.is_empty() {
        builtin_names().map(|name| Ok(Origin::Builtin(name.into()))).collect()
    } else {
        scenarios.iter().map(|name| Origin::find(name)).collect::<Vec<_>>()
    };
    let catalogs: Vec<Arc<Catalog>> =
        origins.into_iter().filter_map(|origin| faults.keep(origin.and_then(Catalog::open))).collect();
    faults.finish()?;
    let answers = watched(|progress| {
        catalogs
            .par_iter()
            .map(|catalog| Study::new(catalog.clone()).ask(&Question::Verify, progress))
            .collect::<Result<Vec<_>>>()
    })?;
    let (mut blocks, mut table, mut entries) = (Vec::new(), Table::default(), Vec::new());
    for answer in &answers {
        let (Findings::Verdicts(verdicts), spec) = (&answer.result, &answer.study.catalog.spec) else { continue };
        blocks.extend(
            [Block::text(Line::new(spec.origin.name(), Ink::Strong))]
                .into_iter()
                .chain(pages::page(answer, "checks", &Look::default())?.blocks),
        );
        let own = pages::verdict_table(spec, verdicts);
        table.columns = [vec![("scenario".into(), 0)], own.columns].concat();
        table.rows.extend(own.rows.into_iter().map(|row| [vec![Cell::text(spec.origin.name())], row].concat()));
        entries.extend(write::json::verdicts(spec, verdicts));
    }
    let missed = entries.iter().filter(|entry| entry["holds"] == false).count();
    blocks.extend((answers.len() > 1).then(|| {
        Block::text(format!("In all, {} of {} hold.", entries.len() - missed, plural(entries.len(), "check")))
    }));
    destination.send_listing("Checks", &Page::of(blocks), &table, &json!({ "checks": entries, "missed": missed }))?;
    if missed > 0 {
        Err(Error::failed(format!("{missed} of {} missed", plural(entries.len(), "check"))))
    } else {
        Ok(())
    }
}

/// One page, with a part for each command.
fn manual_page(out: &mut dyn std::io::Write) -> std::io::Result<()> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let manual = clap_mangen::Man::new(command.clone());
    manual.render_title(out)?;
    manual.render_name_section(out)?;
    manual.render_synopsis_section(out)?;
    manual.render_description_section(out)?;
    manual.render_options_section(out)?;
    for subcommand in command.get_subcommands_mut() {
        let help =
            subcommand.render_help().to_string().replace('\\', "\\e").replace('-', "\\-").replace("\n.", "\n\\&.");
        writeln!(out, ".SH \"EPITERM {}\"\n.nf\n{help}.fi", subcommand.get_name().to_uppercase())?;
    }
    manual.render_extra_section(out)
}
