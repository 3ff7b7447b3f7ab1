//! The commands that give each part of a report again.

use super::sections::title;
use crate::ensemble::Sampling;
use crate::report::CommandLine;
use crate::study::{Dossier, Part, Question, Study};

fn drawing(line: &mut CommandLine, sampling: Sampling) {
    line.list("draws", sampling.draws.iter().map(usize::to_string));
    if sampling.seed != Sampling::default().seed {
        line.flag("seed", &sampling.seed.to_string());
    }
    if sampling.ignores_data {
        line.word("--prior");
    }
}

fn command(study: &Study, part: &Part) -> Option<CommandLine> {
    let scenario = study.catalog.spec.origin.argument();
    let start = |command: &str| CommandLine::of(["epiterm", command, &scenario]);
    let mut line = match &part.question {
        Question::Fit(_) => start("fit"),
        Question::Show => start("show"),
        Question::Run => start("run"),
        Question::Optimize => start("optimize"),
        Question::Equilibria(_) => start("equilibria"),
        Question::Sensitivity { .. } => start("sensitivity"),
        Question::Compare(_) => start("compare"),
        Question::Uncertainty(inquiry) => {
            let mut line = start("uncertainty");
            drawing(&mut line, inquiry.sampling);
            line
        }
        Question::Calendar { stages } => {
            let mut line = start("calendar");
            line.list("stages", stages.iter().map(usize::to_string));
            line
        }
        Question::Sweep(grid) => CommandLine::of(["epiterm", "sweep", &scenario, &grid.sweep.name]),
        _ => return None,
    };
    if let Some(sampling) = study.robust.filter(|_| part.is_plan()) {
        line.word("--robust");
        drawing(&mut line, sampling);
    }
    if part.is_fitted {
        line.word("--fitted");
    }
    line.changes(&study.choice);
    line.solver(&study.solver, !matches!(part.question, Question::Compare(_)));
    Some(line)
}

pub fn commands(dossier: &Dossier) -> Vec<(String, String)> {
    let titled = |part: &Part| Some((title(part), command(&dossier.study, part)?.to_string()));
    super::sections::in_order(dossier).filter_map(titled).collect()
}
