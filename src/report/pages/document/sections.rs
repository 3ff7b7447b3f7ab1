//! The charts and tables of a report, taken from the pages of each view.

use super::Section;
use crate::base::Result;
use crate::base::text::{sentence, some_of};
use crate::model::Model;
use crate::report::pages::table::{body, of_answer};
use crate::report::pages::{PageId, Pick, chosen, control, model};
use crate::report::{Block, Ink, Line, Look};
use crate::study::{Answer, Dossier, Findings, Part, Question, Reply, Run, leading_curve};

/// Charts of one kind, such as a band for each curve, beyond which a reader only turns the pages.
const MOST_CHARTS: usize = 3;
const MOST_BARS: usize = 10;

pub fn title(part: &Part) -> String {
    match &part.question {
        Question::Fit(_) => "The fit to the data".into(),
        Question::Run => "The course of the run".into(),
        Question::Uncertainty(_) => "How sure that is".into(),
        Question::Optimize | Question::Calendar { .. } => "The plan".into(),
        Question::Equilibria(_) => "R0 and the equilibria".into(),
        Question::Sensitivity { .. } => "What matters most".into(),
        Question::Sweep(grid) => format!("Comparing cases: {}", grid.sweep.name),
        Question::Compare(_) => "Numerical methods".into(),
        _ => "Assumptions".into(),
    }
}

/// As they were asked, but with the assumptions last.
pub fn in_order(dossier: &Dossier) -> impl Iterator<Item = &Part> {
    let is_model = |part: &&Part| matches!(part.question, Question::Show);
    dossier.parts.iter().filter(move |part| !is_model(part)).chain(dossier.parts.iter().filter(is_model))
}

fn is_limited(model: &Model, pick: &Pick) -> bool {
    model.constraints().iter().any(|limit| limit.quantity.1 == pick.spelling())
}

/// Unless the file says what to show, the infected and what is limited. Beside the susceptible they would hardly
/// leave the axis.
fn look(model: &Model) -> Look {
    let is_infected = |pick: &Pick| {
        model.states.iter().any(|state| state.infected && model.names.families[state.family].name == pick.family())
    };
    let picks = chosen(model, &Look::default()).into_iter();
    let infected: Vec<Pick> = picks.filter(|pick| is_infected(pick) || is_limited(model, pick)).collect();
    Look { picks: Some(infected).filter(|picks| model.shown.is_empty() && !picks.is_empty()), ..Look::default() }
}

/// The blocks of those of these pages that the answer has.
fn pages(answer: &Answer, wanted: &[PageId]) -> Result<Vec<Block>> {
    let known = of_answer(answer);
    let mut blocks = Vec::new();
    for &id in wanted.iter().filter(|id| known.contains(id)) {
        blocks.extend(body(answer, id, &look(&answer.instance.model))?.blocks);
    }
    Ok(blocks)
}

fn charts(blocks: Vec<Block>) -> impl Iterator<Item = Block> {
    blocks.into_iter().filter(|block| block.leaves().iter().all(|leaf| leaf.is_graphic())).take(MOST_CHARTS)
}

/// A chart each. The stages of one infection have much the same band, so the leading one stands for the others.
fn bands(answer: &Answer) -> Result<Vec<Block>> {
    let model = &answer.instance.model;
    let mut look = look(model);
    if let Some(picks) = &mut look.picks {
        let leading = leading_curve(model).0;
        let is_telling = |pick: &Pick| leading.split('[').next() == Some(pick.family()) || is_limited(model, pick);
        if picks.iter().any(is_telling) {
            picks.retain(is_telling);
        }
    }
    Ok(charts(body(answer, PageId::Bands, &look)?.blocks).collect())
}

/// A tornado chart has its greatest bars first.
fn greatest_bars(mut block: Block) -> Block {
    if let Block::Bars(bars) = &mut block
        && bars.names.len() > MOST_BARS
    {
        bars.title += &format!(": the first {MOST_BARS} of {}", bars.names.len());
        bars.names.truncate(MOST_BARS);
        bars.panels.iter_mut().for_each(|panel| panel.values.truncate(MOST_BARS));
    }
    block
}

/// What a plan does to the outbreak and to its limits.
fn effects(run: &Run) -> Result<Vec<Block>> {
    let mut blocks = Vec::new();
    // A robust plan has its own chart of the limit, in all the draws.
    for id in [PageId::Effect].into_iter().chain((!run.is_robust()).then_some(PageId::Limits)) {
        blocks.extend(charts(control::page(run, id, &look(&run.instance().model))?.blocks));
    }
    Ok(blocks)
}

fn assumptions(answer: &Answer, dossier: &Dossier) -> Result<Vec<Block>> {
    let mut blocks = model::about(&answer.instance).blocks;
    // The report has the title already, and a reader of it has no use for the lists of variants and sweeps.
    blocks.retain(|block| !matches!(block, Block::Code(_)));
    if let Some(Block::Text(heading)) = blocks.first_mut() {
        heading.retain(|line| line.pieces().iter().all(|piece| piece.1 != Ink::Strong));
    }
    let values = blocks.iter().position(|block| matches!(block, Block::Table(_))).unwrap_or(blocks.len());
    let diagram = pages(answer, &[PageId::Diagram])?.into_iter().filter(|block| matches!(block, Block::Diagram(_)));
    blocks.splice(values..values, diagram);
    let estimated = dossier.find(|answer| match &answer.result {
        Findings::Fit(found) => Some(some_of(found.fit.estimates.iter().map(|one| format!("`{}`", one.name)), 12)),
        _ => None,
    });
    let estimated = estimated.filter(|names| !names.is_empty());
    blocks.extend(estimated.map(|names| Block::text(format!("Estimated from the data: {names}. The rest is given."))));
    blocks.extend(pages(answer, &[PageId::Equations])?);
    Ok(blocks)
}

fn blocks(answer: &Answer, dossier: &Dossier) -> Result<Vec<Block>> {
    let drawn = |wanted: &[PageId]| pages(answer, wanted).map(|blocks| Vec::from_iter(charts(blocks)));
    let parts = match &answer.result {
        Findings::Fit(found) => {
            let omissions = found.fit.omissions().map(|omission| Block::text(sentence(&omission)));
            vec![drawn(&[PageId::FitCurves])?, pages(answer, &[PageId::Estimates])?, omissions.collect()]
        }
        Findings::Run(run) if run.optimum().is_some() => vec![pages(answer, &[PageId::Schedules])?],
        Findings::Run(_) => vec![drawn(&[PageId::Places, PageId::Curves])?],
        Findings::Uncertainty(_) => {
            vec![drawn(&[PageId::Predicted])?, bands(answer)?, pages(answer, &[PageId::Quantiles])?]
        }
        Findings::Calendar(calendar) => {
            let stages = calendar.staged.as_ref().map(|_| PageId::Phases);
            let own: Vec<PageId> = [PageId::Calendar].into_iter().chain(stages).collect();
            vec![pages(answer, &own)?, effects(calendar.shown())?, pages(answer, &[PageId::CalendarInDraws])?]
        }
        Findings::Stability(..) => {
            let mut words = pages(answer, &[PageId::Equilibria])?;
            words.retain(|block| !block.leaves().into_iter().any(Block::is_graphic));
            vec![words, drawn(&[PageId::Effective])?]
        }
        Findings::Sensitivity(_) => {
            let (bars, words) = pages(answer, &[PageId::Tornado])?.into_iter().partition(Block::is_graphic);
            vec![Vec::from_iter(charts(bars).map(greatest_bars)), words]
        }
        Findings::Sweep(_) => vec![pages(answer, &[PageId::Frontier, PageId::SweepMetric, PageId::SweepTable])?],
        Findings::Comparison(_) => vec![pages(answer, &[PageId::Work])?],
        _ => vec![assumptions(answer, dossier)?],
    };
    Ok(parts.into_iter().flatten().collect())
}

pub fn all(dossier: &Dossier) -> Result<Vec<Section>> {
    let section = |part: &Part| {
        let blocks = match &part.reply {
            Reply::Answered(answer) => blocks(answer, dossier)?,
            Reply::Failed(error) => vec![Block::text(Line::new(sentence(&error.summary()), Ink::Bad))],
            Reply::LeftOut(reason) => vec![Block::text(format!("Left out: {reason}. Its command is listed below."))],
        };
        Ok(Section { title: title(part), blocks })
    };
    in_order(dossier).map(section).collect()
}
