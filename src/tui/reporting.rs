//! Writing the report of every view, which is a job of its own since it asks many questions.

use std::path::{Path, PathBuf};

use super::app::App;
use super::jobs::{Job, Task};
use crate::base::{Error, Progress, Result};
use crate::ensemble::Sampling;
use crate::report::pages::Document;
use crate::report::write;
use crate::scenario::atomic::{Existing, write_whole};
use crate::study::{Brief, Dossier, Study};

/// A report that was asked for, of the study as it stood then.
#[derive(Clone)]
pub struct Order {
    pub path: PathBuf,
    study: Study,
    brief: Brief,
}

impl Order {
    pub fn job(&self) -> (Task, Job) {
        (Task::Report(self.path.clone()), Job::Report(self.clone().into()))
    }

    /// Gives what to tell the user.
    pub fn carry_out(&self, progress: &Progress) -> Result<String> {
        let dossier = Dossier::new(&self.study, self.brief, progress)?;
        let page = write::html(&Document::of(&dossier)?);
        progress.check()?;
        write_whole(&self.path, Existing::Refuse, |out| out.write_all(page.as_bytes()))?;
        let news = format!("Wrote {}", self.path.display());
        dossier
            .failure()
            .map_or(Ok(format!("{news}.")), |error| Err(Error::failed(format!("{news}, but {}", error.summary()))))
    }
}

impl App {
    pub fn close_order(&mut self, outcome: Result<String>) {
        self.order = None;
        self.report(outcome);
    }

    /// With the changes, the stages and the draws that the keys have chosen.
    pub fn order_report(&mut self, path: &Path) -> Result<()> {
        let study = self.study().filter(|_| self.load_error.is_none());
        let study = study.ok_or_else(|| Error::input("no scenario is loaded"))?;
        if path.symlink_metadata().is_ok() {
            return Err(Error::input(format!("`{}` exists already", path.display())).help("choose another name"));
        }
        let model = study.instance()?.model.clone();
        let has_plan = model.objective.is_some() && !model.free_controls().is_empty();
        let robust = (self.options.robust && has_plan && !model.unknowns.is_empty()).then(Sampling::default);
        let sampling = Sampling { draws: self.options.draws, ..Sampling::default() };
        let brief = Brief { stages: self.options.stages.filter(|_| has_plan), sampling };
        self.order = Some(Order { path: path.to_owned(), study: Study { warm: None, robust, ..study }, brief });
        Ok(())
    }
}
