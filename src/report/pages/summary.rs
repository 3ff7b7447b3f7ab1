//! A whole answer at once, as a command prints it or a spreadsheet takes it.

use super::table::{body, notice, of_answer};
use super::{
    Ask, Look, PageId, calendar, checks, estimates, fans, influences, methods, model, readings, scaling, spreads,
    stability, sweep, trajectory,
};
use crate::base::Result;
use crate::report::{Page, Table};
use crate::study::{Answer, Findings, Rows};

/// The page that stands for an answer. Curves that were picked are on that of the bands.
pub fn opening(answer: &Answer, look: &Look) -> PageId {
    match of_answer(answer)[0] {
        PageId::Predicted if look.picks.is_some() => PageId::Bands,
        first => first,
    }
}

/// The pages that matter most, one after another.
pub fn summary(answer: &Answer, look: &Look) -> Result<Page> {
    let all = of_answer(answer);
    let chosen = match Ask::of(answer) {
        Ask::Optimize if all.contains(&PageId::PlanInDraws) => {
            vec![PageId::Schedules, PageId::PlanInDraws, PageId::Evidence, PageId::Rows]
        }
        Ask::Optimize => vec![PageId::Schedules, PageId::Evidence, PageId::Rows],
        Ask::Run => vec![PageId::Rows, all[0]],
        Ask::Compare if matches!(look.rows, Rows::Usual) => vec![PageId::MethodTable],
        Ask::Compare => vec![PageId::MethodTable, PageId::MethodValues],
        Ask::Equilibria => vec![PageId::Equilibria, PageId::R0],
        Ask::Branches => vec![PageId::Branches],
        Ask::Sweep => vec![PageId::SweepTable, all[0]],
        Ask::Show => all.into_iter().filter(|&id| id != PageId::Diagram).collect(),
        Ask::Fit => vec![PageId::FitCurves, PageId::Estimates],
        Ask::Uncertainty => vec![opening(answer, look), PageId::Quantiles],
        Ask::Sensitivity => vec![PageId::Indices],
        Ask::Fits | Ask::Scale | Ask::Calendar | Ask::Calendars | Ask::Verify => all,
    };
    let mut blocks = Vec::new();
    for id in chosen {
        let page = if id == PageId::Data { readings::abridged(&answer.instance) } else { body(answer, id, look)? };
        blocks.extend(page.blocks);
    }
    blocks.extend(notice(answer));
    Ok(Page::of(blocks))
}

/// The answer's numbers in one table, for a spreadsheet. An ensemble has several, among which the `page` picks.
pub fn data(answer: &Answer, page: Option<PageId>, look: &Look) -> Result<Table> {
    let instance = &answer.instance;
    Ok(match &answer.result {
        Findings::Model => model::values_table(instance, usize::MAX),
        Findings::Run(run) => trajectory::data(run, look)?,
        Findings::Comparison(comparison) => methods::data(comparison, &look.rows)?,
        Findings::Stability(found, diagram) => stability::data(instance, found, diagram.as_ref()),
        Findings::Scaling(scaling) => scaling::groups_table(instance, scaling),
        Findings::Calendar(found) => calendar::data(found),
        Findings::Calendars(grid, calendars) => calendar::grid_table(instance, grid, calendars),
        Findings::Sweep(swept) => sweep::table(swept, false),
        Findings::Fit(calibration) => estimates::data(&calibration.fit),
        Findings::Fits(grid, found) => estimates::grid_table(grid, found, false),
        Findings::Uncertainty(found) => match page {
            Some(PageId::Predicted) => fans::streams_data(instance, found),
            Some(PageId::Quantiles) => spreads::table(instance, found, 17),
            Some(PageId::Histograms | PageId::Pairs | PageId::Samples) => spreads::samples_table(found, usize::MAX),
            _ => fans::curves_data(instance, found),
        },
        Findings::Sensitivity(found) => influences::data(found),
        Findings::Verdicts(verdicts) => checks::verdict_table(&instance.model.spec, verdicts),
    })
}
