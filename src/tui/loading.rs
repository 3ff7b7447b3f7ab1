//! Opening the selected scenario, and loading it again when one of its files changes.

use std::path::PathBuf;
use std::sync::Arc;

use super::app::App;
use super::request::Options;
use super::watch::Watch;
use crate::base::Result;
use crate::model::Catalog;
use crate::report::Look;
use crate::report::pages::View;
use crate::scenario::files::Origin;
use crate::study::Study;

/// The data files that were read or, after a failure, any file that the errors may be about.
fn files_behind(origin: &Origin, loaded: &Result<Arc<Catalog>>) -> Vec<PathBuf> {
    let error = match loaded {
        Ok(catalog) => return catalog.spec.data_files.iter().map(|file| origin.beside(file)).collect(),
        Err(error) => error,
    };
    let mut files = Vec::new();
    for span in error.diagnostics.iter().filter_map(|found| found.span.as_ref()) {
        files.push(span.source.name.clone().into());
        // What is marked may be the name of a file that is missing.
        files.push(origin.beside(span.text().trim_matches(['"', '\'']).as_ref()));
    }
    files
}

impl App {
    /// Loads the first scenario and applies the flags. A broken file opens all the same, to be mended.
    pub fn start_with(&mut self, prepare: &dyn Fn(&Arc<Catalog>) -> Result<Study>) -> Result<()> {
        let loaded = Catalog::open(self.library.origin().clone());
        if let Ok(catalog) = &loaded {
            let study = prepare(catalog)?;
            study.settings().and(catalog.model(&study.choice))?;
            self.fixed = study.choice.fixed.clone();
            self.changes = study.choice.overrides().cloned().collect();
            self.variants = study.choice.variants;
            self.solver = study.solver;
        }
        self.take_loaded(loaded);
        Ok(())
    }

    /// Starts afresh on the selected scenario. Only the view and the pins carry over.
    pub fn open_selected(&mut self) {
        self.catalog = None;
        self.instance = None;
        self.load_error = None;
        self.warm = None;
        self.kept.clear();
        self.variants.clear();
        self.changes.clear();
        self.fixed.clear();
        self.options = Options::default();
        self.knobs.clear();
        self.selected_knob = 0;
        self.open_tables.clear();
        self.knob_filter.clear();
        self.scroll = 0;
        self.pages.remove(&View::Trajectory);
        self.look = Look { pins: std::mem::take(&mut self.look.pins), focus: Some(0), ..Look::default() };
        self.follow_selected();
    }

    /// Loads the selected scenario again, and watches its file.
    pub fn follow_selected(&mut self) {
        self.watch = Watch::default();
        if let Origin::File(path) = self.library.origin() {
            self.watch.add(path.clone());
        }
        self.version += 1;
    }

    pub fn watches_files(&self) -> bool {
        !self.watch.is_empty()
    }

    pub fn notice_changed_files(&mut self) -> bool {
        let changed = self.watch.has_changed();
        self.version += u64::from(changed);
        changed
    }

    /// After the editor or the shell.
    pub fn returned(&mut self, was_editing: bool, outcome: Result<()>) {
        self.notice_changed_files();
        let path = self.library.origin().path();
        let news = if was_editing { format!("The file is {}.", path.display()) } else { String::new() };
        self.report(outcome.map(|()| news));
    }

    pub fn take_loaded(&mut self, loaded: Result<Arc<Catalog>>) {
        if let origin @ Origin::File(_) = self.library.origin() {
            files_behind(origin, &loaded).into_iter().for_each(|file| self.watch.add(file));
        }
        self.loaded_version = self.version;
        self.load_error = loaded.as_ref().err().cloned();
        if let Ok(catalog) = loaded {
            self.variants.retain(|variant| catalog.spec.variant(variant).is_ok());
            self.catalog = Some(catalog);
            self.refresh();
        }
    }
}
