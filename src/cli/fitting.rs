//! `--fitted`, and the saving of a fit.

use std::path::PathBuf;

use super::output::complain;
use super::warnings::Warned;
use super::watcher::watched;
use crate::base::text::{printable, shell_quoted};
use crate::base::{Error, Result, threads};
use crate::scenario::files::Origin;
use crate::scenario::{Axis, Choice, Spec, Target, save};
use crate::study::{Answer, Findings, Question, Study};

pub fn fitted(study: &Study, warned: &mut Warned) -> Result<Study> {
    threads::prepare();
    let (fitted, warnings) = watched(false, |progress| study.fitted(progress))?;
    warned.warn_after("in the fit, ", &warnings);
    warned.warn(replaced_value(study, &fitted)?.as_slice());
    Ok(fitted)
}

/// Whoever sets an unknown for a run is likely to expect that value in it.
fn replaced_value(asked: &Study, fitted: &Study) -> Result<Option<String>> {
    let instance = fitted.instance()?;
    let set = instance.model.slots_set_by(asked.choice.overrides());
    let unknowns = fitted.unknowns(&instance)?;
    let replaced = unknowns.iter().find(|unknown| set.contains(&unknown.slot));
    Ok(replaced.map(|unknown| {
        format!(
            "`{}` is fitted, so the value that was set for it is only a first guess; `--fix` holds it",
            unknown.name
        )
    }))
}

/// Which fit the points of a grid get, where that may surprise. One fit does not serve other rows of the data.
pub fn fit_of_grid(study: &Study, question: &Question, is_fitted: bool) -> Option<String> {
    let (Question::Sweep(grid) | Question::Calendars { grid, .. }) = question else { return None };
    if study.robust.is_some_and(|sampling| !sampling.ignores_data) && !study.catalog.base.observed.is_empty() {
        return Some(
            "the posterior is found anew under each point's values, so the unknowns may make up for what an axis changes"
                .into(),
        );
    }
    let filter = |axis: &Axis| {
        let point = axis.point(0);
        point.overrides().find(|change| matches!(change.target, Target::Filter(_))).map(|change| change.name.clone())
    };
    let name = grid.sweep.axes.iter().find_map(filter).filter(|_| is_fitted)?;
    Some(format!(
        "`--fitted` fits once, so every `{name}` gets the same estimates; `sweep --fit` fits each to its own data"
    ))
}

/// The file into which a variant of this name can be saved. It is asked for before the fit, which may take a while.
pub fn file_for_variant(spec: &Spec, name: &str) -> Result<PathBuf> {
    if ["", "base"].contains(&name.trim()) || spec.variants.iter().any(|variant| variant.name == name) {
        return Err(Error::input(format!("a new variant cannot be called `{name}`"))
            .help("give `--save` a name that is not in use"));
    }
    match &spec.origin {
        Origin::File(path) if !spec.is_imported => Ok(path.clone()),
        origin => Err(Error::input("`--save` needs a scenario file of your own")
            .help(format!("make one with `epiterm new mine.toml --from {}`", shell_quoted(&origin.argument())))),
    }
}

/// With the variants and overrides that the fit was made under, since its estimates hold only with those.
pub fn save_estimates(answer: &Answer, name: &str) -> Result<()> {
    let Findings::Fit(calibration) = &answer.result else { return Ok(()) };
    let path = file_for_variant(&answer.study.catalog.spec, name)?;
    let estimates = Choice { sets: vec![calibration.changes.clone().into()], ..Choice::default() };
    save::add_variant(&path, name, &answer.study.catalog.flattened(&answer.study.choice.then(&estimates))?)?;
    complain(&printable(&format!(
        "Saved the estimates in {}. Use them with --variant {}",
        path.display(),
        shell_quoted(name)
    )));
    Ok(())
}
