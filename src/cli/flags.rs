//! From flags to a study, a question and a look.

use std::sync::Arc;

use super::args::{Asked, Caution, Changes, Optimiser, Over};
use super::fitting::fitted;
use super::warnings::Warned;
use crate::analysis::compare::Trial;
use crate::base::{Error, Result, Text};
use crate::model::Catalog;
use crate::ode::Method;
use crate::report::Look;
use crate::report::pages::{self, PageId, Pick};
use crate::scenario::{Axis, Choice, Override, SolverChoice, Spec, Sweep};
use crate::study::{Answer, Question, Rows, Study};

pub fn texts(flag: &str, values: &[String]) -> Vec<Text> {
    values.iter().map(|value| Text::standalone(flag, value.trim())).collect()
}

impl Changes {
    pub fn apply(&self, catalog: &Arc<Catalog>, optimiser: &Optimiser, warned: &mut Warned) -> Result<Study> {
        let layer = |set: &Text| Override::parse(&catalog.spec, set).map(|change| Arc::from([change]));
        let mut choice = Choice {
            variants: texts("--variant", &self.variant),
            sets: texts("--set", &self.set).iter().map(layer).collect::<Result<_>>()?,
            fixed: Vec::new(),
        };
        for flag in texts("--fix", &self.fix) {
            choice = choice.then(&Choice::fixing(&catalog.spec, &flag)?);
        }
        choice.fixed.iter().try_for_each(|key| catalog.base.slots_named(key).map(drop))?;
        let text = |flag: &str, value: &Option<String>| value.as_ref().map(|value| Text::standalone(flag, value));
        let solver = SolverChoice {
            method: text("--method", &self.method),
            step: self.step,
            rtol: self.rtol,
            atol: self.atol,
            solver: text("--solver", &optimiser.solver),
            damping: optimiser.damping,
        };
        let study = Study { choice, solver, robust: optimiser.robust, ..Study::new(catalog.clone()) };
        if self.fitted { fitted(&study, warned) } else { Ok(study) }
    }
}

impl Optimiser {
    pub fn with(self, caution: &Caution) -> Result<Self> {
        if caution.drawing.is_given() && !caution.robust {
            return Err(
                Error::input("`--draws`, `--seed` and `--prior` belong to a robust plan").help("add `--robust`")
            );
        }
        Ok(Self { robust: caution.robust.then(|| caution.drawing.sampling()), ..self })
    }
}

impl Over {
    pub fn axes(&self, spec: &Spec) -> Result<Vec<Axis>> {
        texts("--over", &self.over).iter().map(|flag| Axis::parse(spec, flag)).collect()
    }
}

pub fn trial(changes: &Changes, methods: &[String], steps: &[f64]) -> Result<Question> {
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
pub fn sweep(spec: &Spec, name: Option<&str>, axes: Vec<Axis>) -> Result<Sweep> {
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

pub fn look(asked: &Asked, study: &Study) -> Result<Look> {
    if asked.dates && study.catalog.spec.clock.date.is_none() {
        return Err(Error::input("`--dates` needs the date of the start")
            .help("add it under [time], as in `date = 2020-05-08`"));
    }
    let rows = if asked.at.is_empty() {
        asked.every.map_or(Rows::Usual, Rows::Every)
    } else {
        let instance = study.instance()?;
        Rows::At(texts("--at", &asked.at).iter().map(|text| instance.read_time(text)).collect::<Result<_>>()?)
    };
    let known = if asked.show.is_empty() { Vec::new() } else { pages::picks(&study.catalog.base) };
    let pick = |name: &String| {
        let unknown =
            || Error::input(format!("there is no curve `{name}`")).suggest(name, known.iter().map(Pick::spelling), "");
        known.iter().find(|pick| pick.spelling() == name).cloned().ok_or_else(unknown)
    };
    let picks = Some(asked.show.iter().map(pick).collect::<Result<Vec<_>>>()?).filter(|picks| !picks.is_empty());
    Ok(Look { rows, picks, dates: asked.dates, log: asked.log.then_some(true), ..Look::default() })
}

pub fn page(answer: &Answer, name: &str) -> Result<PageId> {
    let known = pages::of_answer(answer);
    let names = known.iter().map(|id| id.name());
    let unknown = || Error::input(format!("this command has no page `{name}`")).suggest(name, names, "");
    known.iter().copied().find(|id| id.name() == name).ok_or_else(unknown)
}
