//! The one table of pages. The explorer, `--page` and the help all read it.

use super::{Ask, Look, PageId, View, warnings};
use super::{
    branches, calendar, checks, control, diagram, estimates, fans, fit, influences, methods, model, places, readings,
    robust, scaling, spreads, stability, sweep, trajectory,
};
use crate::analysis::branches::Diagram;
use crate::analysis::compare::Comparison;
use crate::analysis::groups::Scaling;
use crate::base::{Error, Result};
use crate::model::Instance;
use crate::report::{Block, Ink, Line, Page, Table};
use crate::study::{
    Answer, Calendar, Calibration, Findings, Grid, Run, Sensitivity, Stability, Swept, Uncertainty, Verdict,
};

struct Row {
    id: PageId,
    name: &'static str,
    view: View,
    question: Ask,
    builder: Builder,
}

/// The function that builds a page, by the findings that it takes.
#[derive(Clone, Copy)]
enum Builder {
    Answer(fn(&Answer, &Look) -> Result<Page>),
    Model(fn(&Instance) -> Page),
    Run(fn(&Run, &Look) -> Result<Page>),
    Optimum(fn(&Run, PageId, &Look) -> Result<Page>),
    Comparison(fn(&Comparison, &Look) -> Result<Page>),
    Stability(fn(&Instance, &Stability, &Look) -> Page),
    Diagram(fn(&Instance, &Diagram, &Look) -> Page),
    Scaling(fn(&Instance, &Scaling) -> Page),
    Calendar(fn(&Calendar, &Look) -> Result<Page>),
    Calendars(fn(&Instance, &Grid, &[Result<Calendar>]) -> Table),
    Sweep(fn(&Instance, &Swept, &Look) -> Page),
    Fit(fn(&Calibration, &Look) -> Page),
    Fits(fn(&Grid, &[Result<Calibration>], &Look) -> Page),
    Draws(fn(&Instance, &Uncertainty, &Look) -> Page),
    Effects(fn(&Instance, &Sensitivity, &Look) -> Page),
    Verdicts(fn(&Instance, &[Verdict], &Look) -> Page),
}

const fn row(id: PageId, name: &'static str, view: View, question: Ask, builder: Builder) -> Row {
    Row { id, name, view, question, builder }
}

/// In the order of `PageId`, which is the order in which a view shows them.
#[rustfmt::skip]
const PAGES: &[Row] = &[
    row(PageId::Places,        "places",     View::Trajectory, Ask::Run,        Builder::Run(places::strips)),
    row(PageId::Place,         "place",      View::Trajectory, Ask::Run,        Builder::Run(places::detail)),
    row(PageId::Curves,        "curves",     View::Trajectory, Ask::Run,        Builder::Run(trajectory::curves)),
    row(PageId::Phase,         "phase",      View::Trajectory, Ask::Run,        Builder::Run(trajectory::phase)),
    row(PageId::Metrics,       "metrics",    View::Trajectory, Ask::Run,        Builder::Run(trajectory::metrics)),
    row(PageId::Rows,          "rows",       View::Trajectory, Ask::Run,        Builder::Run(trajectory::rows)),
    row(PageId::MethodTable,   "table",      View::Methods,    Ask::Compare,    Builder::Comparison(methods::overview)),
    row(PageId::MethodCurves,  "curves",     View::Methods,    Ask::Compare,    Builder::Comparison(methods::curves)),
    row(PageId::Work,          "work",       View::Methods,    Ask::Compare,    Builder::Comparison(methods::work_page)),
    row(PageId::MethodValues,  "values",     View::Methods,    Ask::Compare,    Builder::Comparison(methods::values_page)),
    row(PageId::Equilibria,    "equilibria", View::Equilibria, Ask::Equilibria, Builder::Stability(stability::equilibria)),
    row(PageId::R0,            "r0",         View::Equilibria, Ask::Equilibria, Builder::Stability(stability::reproduction)),
    row(PageId::Effective,     "effective",  View::Equilibria, Ask::Equilibria, Builder::Stability(stability::effective)),
    row(PageId::Branches,      "branches",   View::Equilibria, Ask::Branches,   Builder::Diagram(branches::page)),
    row(PageId::Plane,         "plane",      View::Equilibria, Ask::Equilibria, Builder::Stability(stability::plane)),
    row(PageId::Schedules,     "schedules",  View::Control,    Ask::Optimize,   Builder::Optimum(control::page)),
    row(PageId::PlanInDraws,   "draws",      View::Control,    Ask::Optimize,   Builder::Run(robust::page)),
    row(PageId::Effect,        "effect",     View::Control,    Ask::Optimize,   Builder::Optimum(control::page)),
    row(PageId::Limits,        "limits",     View::Control,    Ask::Optimize,   Builder::Optimum(control::page)),
    row(PageId::Costates,      "costates",   View::Control,    Ask::Optimize,   Builder::Optimum(control::page)),
    row(PageId::Evidence,      "checks",     View::Control,    Ask::Optimize,   Builder::Optimum(control::page)),
    row(PageId::Calendar,      "calendar",   View::Calendar,   Ask::Calendar,   Builder::Calendar(calendar::page)),
    row(PageId::Phases,        "phases",     View::Calendar,   Ask::Calendar,   Builder::Calendar(calendar::phases_page)),
    row(PageId::CalendarInDraws, "draws",    View::Calendar,   Ask::Calendar,   Builder::Calendar(robust::calendar_page)),
    row(PageId::CalendarTable, "table",      View::Calendar,   Ask::Calendars,  Builder::Calendars(calendar::grid_table)),
    row(PageId::Frontier,      "frontier",   View::Sweep,      Ask::Sweep,      Builder::Sweep(super::frontier::page)),
    row(PageId::SweepMetric,   "metric",     View::Sweep,      Ask::Sweep,      Builder::Sweep(sweep::metric_page)),
    row(PageId::SweepCurves,   "curves",     View::Sweep,      Ask::Sweep,      Builder::Sweep(sweep::curves_page)),
    row(PageId::SweepTable,    "table",      View::Sweep,      Ask::Sweep,      Builder::Sweep(sweep::table_page)),
    row(PageId::About,         "about",      View::Model,      Ask::Show,       Builder::Model(model::about)),
    row(PageId::Diagram,       "diagram",    View::Model,      Ask::Show,       Builder::Answer(diagram::page)),
    row(PageId::Equations,     "equations",  View::Model,      Ask::Show,       Builder::Model(model::equations)),
    row(PageId::Data,          "data",       View::Model,      Ask::Show,       Builder::Model(readings::page)),
    row(PageId::Derivation,    "derivation", View::Model,      Ask::Show,       Builder::Model(model::derivation)),
    row(PageId::Dimensions,    "dimensions", View::Model,      Ask::Scale,      Builder::Scaling(scaling::page)),
    row(PageId::Checks,        "checks",     View::Model,      Ask::Verify,     Builder::Verdicts(checks::page)),
    row(PageId::FitCurves,     "fitted",     View::Fit,        Ask::Fit,        Builder::Fit(fit::curves)),
    row(PageId::Estimates,     "estimates",  View::Fit,        Ask::Fit,        Builder::Fit(estimates::page)),
    row(PageId::Profiles,      "profiles",   View::Fit,        Ask::Fit,        Builder::Fit(fit::profiles)),
    row(PageId::Residuals,     "residuals",  View::Fit,        Ask::Fit,        Builder::Fit(fit::residuals)),
    row(PageId::FitTable,      "fits",       View::Fit,        Ask::Fits,       Builder::Fits(estimates::grid_page)),
    row(PageId::Predicted,     "predicted",  View::Uncertainty, Ask::Uncertainty, Builder::Draws(fans::streams)),
    row(PageId::Bands,         "bands",      View::Uncertainty, Ask::Uncertainty, Builder::Draws(fans::curves)),
    row(PageId::Histograms,    "histograms", View::Uncertainty, Ask::Uncertainty, Builder::Draws(spreads::histograms)),
    row(PageId::Pairs,         "pairs",      View::Uncertainty, Ask::Uncertainty, Builder::Draws(spreads::pairs)),
    row(PageId::Quantiles,     "quantiles",  View::Uncertainty, Ask::Uncertainty, Builder::Draws(spreads::quantiles)),
    row(PageId::Samples,       "samples",    View::Uncertainty, Ask::Uncertainty, Builder::Draws(spreads::samples)),
    row(PageId::Tornado,       "tornado",    View::Uncertainty, Ask::Sensitivity, Builder::Effects(influences::tornado)),
    row(PageId::Indices,       "indices",    View::Uncertainty, Ask::Sensitivity, Builder::Effects(influences::indices)),
];

const _: () = {
    let mut at = 0;
    while at < PAGES.len() {
        assert!(PAGES[at].id as usize == at, "the rows must be in the order of `PageId`");
        at += 1;
    }
};

impl PageId {
    pub fn name(self) -> &'static str {
        PAGES[self as usize].name
    }

    pub fn question(self) -> Ask {
        PAGES[self as usize].question
    }

    fn suits(self, instance: &Instance) -> bool {
        match self {
            Self::Places | Self::Place => places::place_family(&instance.model, &[]).is_some(),
            Self::PlanInDraws | Self::CalendarInDraws => !instance.model.unknowns.is_empty(),
            Self::Predicted => !instance.model.observed.is_empty(),
            Self::Data => readings::has_any(&instance.model.spec),
            _ => true,
        }
    }
}

fn of_question(question: Ask) -> impl Iterator<Item = PageId> {
    let with_question = |question: Ask| PAGES.iter().filter(move |row| row.question == question);
    [question].into_iter().chain(question.implied()).flat_map(with_question).map(|row| row.id)
}

/// The pages of a view, for the model if one has loaded.
pub fn of_view(view: View, instance: Option<&Instance>) -> Vec<PageId> {
    let pages = PAGES.iter().filter(|row| row.view == view).map(|row| row.id);
    match instance {
        Some(instance) => {
            let has_limits = instance.model.constraints().iter().any(|limit| limit.always);
            let pages = pages.filter(|&id| id.suits(instance) && (has_limits || id != PageId::Limits));
            // One page is enough to say what the file lacks.
            let is_lacking = match view {
                View::Control | View::Calendar => instance.model.objective.is_none(),
                View::Fit => instance.model.observed.is_empty(),
                _ => false,
            };
            pages.take(if is_lacking { 1 } else { PAGES.len() }).collect()
        }
        None if view == View::Trajectory => vec![PageId::Curves],
        None => pages.collect(),
    }
}

/// The pages that an answer has, the one to open on first.
pub fn of_answer(answer: &Answer) -> Vec<PageId> {
    let has_plane = matches!(&answer.result, Findings::Stability(found, _) if found.plane.is_some());
    let is_there = |id: &PageId| id.suits(&answer.instance) && (*id != PageId::Plane || has_plane);
    let is_robust = answer.run().is_some_and(|run| run.robustness.is_some());
    let has_draws = |id: &PageId| is_robust || !matches!(id, PageId::PlanInDraws | PageId::CalendarInDraws);
    let is_ranked = matches!(&answer.result, Findings::Sweep(swept) if swept.ranking.is_some());
    let has_ranks = |id: &PageId| is_ranked || *id != PageId::Frontier;
    of_question(Ask::of(answer)).filter(is_there).filter(has_ranks).filter(has_draws).collect()
}

/// Every page that a command can print, given the right model and flags.
pub fn of_command(command: &str) -> Vec<PageId> {
    let own = PAGES.iter().filter(|row| row.question.command() == command);
    let mut pages = Vec::new();
    for id in own.flat_map(|row| of_question(row.question)) {
        if !pages.contains(&id) {
            pages.push(id);
        }
    }
    pages
}

pub fn page(answer: &Answer, id: PageId, look: &Look) -> Result<Page> {
    let mut page = body(answer, id, look)?;
    page.blocks.extend(notice(answer));
    Ok(page)
}

/// The scenario's caution, which closes whatever is shown.
pub fn notice(answer: &Answer) -> Option<Block> {
    answer.instance.model.spec.notice.as_ref().map(|notice| Block::text(Line::new(notice, Ink::Warn)))
}

/// A page without the notice.
pub fn body(answer: &Answer, id: PageId, look: &Look) -> Result<Page> {
    let instance = &answer.instance;
    Ok(match (PAGES[id as usize].builder, &answer.result) {
        (Builder::Answer(build), _) => build(answer, look)?,
        (Builder::Model(build), Findings::Model) => build(instance),
        (Builder::Run(build), Findings::Run(run)) => {
            let mut page = build(run, look)?;
            page.blocks.extend(warnings(run, look));
            page
        }
        (Builder::Optimum(build), Findings::Run(run)) => build(run, id, look)?,
        (Builder::Comparison(build), Findings::Comparison(comparison)) => build(comparison, look)?,
        (Builder::Stability(build), Findings::Stability(found, _)) => build(instance, found, look),
        (Builder::Diagram(build), Findings::Stability(_, Some(diagram))) => build(instance, diagram, look),
        (Builder::Scaling(build), Findings::Scaling(scaling)) => build(instance, scaling),
        (Builder::Calendar(build), Findings::Calendar(calendar)) => build(calendar, look)?,
        (Builder::Calendars(build), Findings::Calendars(grid, rows)) => look.listing(build(instance, grid, rows)),
        (Builder::Sweep(build), Findings::Sweep(swept)) => build(instance, swept, look),
        (Builder::Fit(build), Findings::Fit(calibration)) => build(calibration, look),
        (Builder::Fits(build), Findings::Fits(grid, found)) => build(grid, found, look),
        (Builder::Draws(build), Findings::Uncertainty(found)) => build(instance, found, look),
        (Builder::Effects(build), Findings::Sensitivity(found)) => build(instance, found, look),
        (Builder::Verdicts(build), Findings::Verdicts(verdicts)) => build(instance, verdicts, look),
        _ => return Err(Error::input(format!("this answer has no page `{}`", id.name()))),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_pages_of_a_command_share_a_name() {
        for row in PAGES {
            let namesakes = of_command(row.question.command()).into_iter().filter(|id| id.name() == row.name);
            assert_eq!(Vec::from_iter(namesakes), [row.id]);
        }
    }

    #[test]
    fn the_manual_lists_each_page_under_its_view() {
        let manual = include_str!("../../../docs/keys.md");
        for (digit, &(view, name)) in (1..).zip(View::ALL) {
            let line = manual.lines().find(|line| line.starts_with(&format!("| {digit} {name} |"))).expect(name);
            for row in PAGES.iter().filter(|row| row.view == view) {
                assert!(line.contains(&format!("`{}`", row.name)), "{name} lacks {}", row.name);
                assert!(line.contains(&format!("`{}`", row.question.command())), "{name} lacks its command");
            }
        }
    }
}
