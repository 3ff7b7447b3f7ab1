//! `--fitted`, and the saving of a fit.

use std::path::PathBuf;

use super::output::complain;
use super::warnings::Warned;
use super::watcher::watched;
use crate::base::text::{printable, shell_quoted};
use crate::base::{Error, Result, threads};
use crate::scenario::files::Origin;
use crate::scenario::{Choice, Spec, save};
use crate::study::{Answer, Findings, Study};

pub fn fitted(study: &Study, warned: &mut Warned) -> Result<Study> {
    threads::prepare();
    let (fitted, warnings) = watched(false, |progress| study.fitted(progress))?;
    warned.warn_after("in the fit, ", &warnings);
    Ok(fitted)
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
