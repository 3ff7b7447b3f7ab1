//! Every question that applies to a scenario, answered for one report.

use super::{Answer, Depth, Findings, Grid, Inquiry, Policy, Question, Study};
use crate::analysis::compare::Trial;
use crate::base::text::{plural, whole};
use crate::base::{Error, Progress, Result};
use crate::ensemble::Sampling;
use crate::model::Instance;
use crate::scenario::Sweep;

/// Sensitivity and the comparison of methods take thousands of runs, or of steps. A larger model must ask for them.
const MOST_STATES: usize = 64;
/// Likewise for a sweep that optimises at each point, and for one that does not.
const MOST_OPTIMA: usize = 24;
const MOST_STATE_RUNS: usize = 200_000;
const MOST_SWEEPS: usize = 3;

/// What the author of a report may choose, beside the study itself.
#[derive(Clone, Copy, Default)]
pub struct Brief {
    pub stages: Option<usize>,
    pub sampling: Sampling,
}

pub struct Part {
    pub question: Question,
    /// Whether it was put to the estimates, in place of the file's own values.
    pub is_fitted: bool,
    pub reply: Reply,
}

pub enum Reply {
    Answered(Box<Answer>),
    Failed(Error),
    /// With the reason.
    LeftOut(String),
}

pub struct Dossier {
    pub study: Study,
    pub parts: Vec<Part>,
}

impl Part {
    /// None also for what was found, but cannot be trusted.
    pub fn answer(&self) -> Option<&Answer> {
        match &self.reply {
            Reply::Answered(answer) => Some(answer),
            _ => None,
        }
    }

    /// Whether a plan was asked for, which is robust if the study is.
    pub fn is_plan(&self) -> bool {
        matches!(self.question, Question::Optimize | Question::Calendar { .. })
    }
}

/// Why a question is too long a wait to be put unasked, if it is.
fn too_long(question: &Question, instance: &Instance) -> Option<String> {
    let states = instance.initial.len();
    match question {
        Question::Compare(_) | Question::Sensitivity { .. } if states > MOST_STATES => {
            Some(format!("it is slow for a model of {}", plural(states, "state")))
        }
        Question::Sweep(grid) if grid.sweep.optimize && grid.size() * states > MOST_OPTIMA * MOST_STATES => {
            Some(format!("its {} optima would be slow to find", whole(grid.size())))
        }
        Question::Sweep(grid) if grid.size() * states > MOST_STATE_RUNS => {
            Some(format!("its {} would be slow", plural(grid.size(), "run")))
        }
        _ => None,
    }
}

/// A sweep with some failed points still shows the others, and marks those.
fn reply(study: &Study, question: &Question, progress: &Progress) -> Reply {
    match study.ask(question, progress) {
        Ok(answer) => match answer.failure().filter(|_| !matches!(answer.result, Findings::Sweep(_))) {
            Some(error) => Reply::Failed(error),
            None => Reply::Answered(answer.into()),
        },
        Err(error) if error.is_input() => Reply::LeftOut(error.summary()),
        Err(error) => Reply::Failed(error),
    }
}

fn plan_question(study: &Study, instance: &Instance, brief: Brief) -> Result<Option<Question>> {
    let model = &instance.model;
    let needs = |flag: &str, what: &str| Error::input(format!("`{flag}` needs {what}")).help("leave it out");
    let has_controls = model.objective.is_some() && !model.free_controls().is_empty();
    let has_choices = model.objective.is_some() && !model.chosen().is_empty();
    match brief.stages {
        Some(0) => Err(Error::input("a plan needs at least one stage").help("write `--stages 3`, say")),
        Some(_) if !has_controls => Err(needs("--stages", "an [objective] and a control that is free")),
        _ if study.robust.is_some() && !has_controls && !has_choices => Err(needs("--robust", "a plan to make")),
        _ if study.robust.is_some() && study.unknowns(instance)?.is_empty() => Err(needs("--robust", "[unknowns]")),
        stages if has_controls => Ok(Some(Question::Calendar { stages })),
        _ => Ok(has_choices.then_some(Question::Optimize)),
    }
}

impl Dossier {
    /// Where there are observations and unknowns, the later questions are put to the estimates.
    pub fn new(study: &Study, brief: Brief, progress: &Progress) -> Result<Self> {
        let instance = study.instance()?;
        let model = &instance.model;
        study.settings()?;
        brief.sampling.count(1)?;
        let plan = plan_question(study, &instance, brief)?;
        let has_unknowns = !study.unknowns(&instance)?.is_empty();
        let mut dossier = Self { study: study.clone(), parts: Vec::new() };
        if !model.observed.is_empty() {
            dossier.fit(progress)?;
        }
        let has_outcome = !model.metrics.is_empty();
        // The few draws that suit a robust plan would make the bands too narrow.
        let draws = brief.sampling.draws.filter(|&draws| draws > Policy::Plain.usual_draws());
        let inquiry = Inquiry { sampling: Sampling { draws, ..brief.sampling }, ..Inquiry::default() };
        let questions = [
            Some(Question::Show),
            Some(Question::Run),
            has_unknowns.then_some(Question::Uncertainty(inquiry)),
            plan,
            (!model.infected().is_empty()).then_some(Question::Equilibria(None)),
            has_outcome.then_some(Question::Sensitivity { sampling: Sampling::default(), is_preview: false }),
        ];
        let sweep = |sweep: &Sweep| Grid::new(sweep.clone()).ok().map(Question::Sweep);
        let sweeps = model.spec.sweeps.iter().take(MOST_SWEEPS).filter_map(sweep);
        let methods = Question::Compare(Trial { methods: Vec::new(), steps: Vec::new() });
        for question in questions.into_iter().flatten().chain(sweeps).chain([methods]) {
            dossier.add(question, &instance, progress)?;
        }
        Ok(dossier)
    }

    /// Nothing that follows would mean much at the first guesses, so a fit that fails ends the report.
    fn fit(&mut self, progress: &Progress) -> Result<()> {
        let question = Question::Fit(Depth::Metrics);
        let answer = self.study.ask(&question, progress)?;
        answer.failure().map_or(Ok(()), Err)?;
        self.parts.push(Part { question, is_fitted: false, reply: Reply::Answered(answer.into()) });
        Ok(())
    }

    fn add(&mut self, question: Question, instance: &Instance, progress: &Progress) -> Result<()> {
        // A posterior does not depend on the first guesses.
        let estimates = self.find(|answer| match &answer.result {
            Findings::Fit(found) if !found.changes.is_empty() && !matches!(question, Question::Uncertainty(_)) => {
                Some(found.changes.clone())
            }
            _ => None,
        });
        let mut part = Part { question, is_fitted: estimates.is_some(), reply: Reply::LeftOut(String::new()) };
        let mut study = estimates.map_or_else(|| self.study.clone(), |changes| self.study.with_overrides(changes));
        study.robust = study.robust.filter(|_| part.is_plan());
        part.reply = match too_long(&part.question, instance) {
            Some(reason) => Reply::LeftOut(reason),
            None if progress.is_stopped() => Reply::Failed(Error::failed("the report was stopped before it")),
            None => reply(&study, &part.question, progress),
        };
        self.parts.push(part);
        progress.check()
    }

    /// The first thing that `pick` takes from an answer.
    pub fn find<'a, T>(&'a self, pick: impl FnMut(&'a Answer) -> Option<T>) -> Option<T> {
        self.parts.iter().filter_map(Part::answer).find_map(pick)
    }

    pub fn failure(&self) -> Option<Error> {
        let failed = self.parts.iter().filter(|part| matches!(part.reply, Reply::Failed(_))).count();
        (failed > 0).then(|| Error::failed(format!("{} of the report failed, as it says", plural(failed, "part"))))
    }
}
