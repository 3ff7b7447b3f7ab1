//! A whole study as one document, for someone who decides: the findings first, and then what they rest on.

mod course;
mod findings;
mod key_figures;
mod plan;
mod prose;
mod recipe;
mod sections;

use crate::base::Result;
use crate::base::text::sentence;
use crate::report::{Block, Line, Table};
use crate::study::{Dossier, Findings, Part, Reply};

pub struct Document {
    pub title: String,
    /// What was changed from the file, if anything.
    pub changes: String,
    pub notice: Option<String>,
    pub findings: Vec<Line>,
    pub key_figures: Option<Table>,
    pub sections: Vec<Section>,
    pub warnings: Vec<String>,
    /// Each with the title of the section that it gives.
    pub commands: Vec<(String, String)>,
}

pub struct Section {
    pub title: String,
    pub blocks: Vec<Block>,
}

/// Each once, though every part may repeat what is doubtful in the file. Rows that were left out are no
/// reason for doubt, and are told beside the fit.
fn warnings(dossier: &Dossier) -> Vec<String> {
    let of_part = |part: &Part| match &part.reply {
        Reply::Answered(answer) => answer.warnings().into_iter().chain(answer.failure().map(|e| e.summary())).collect(),
        Reply::Failed(error) => vec![format!("\"{}\" has no answer: {}", sections::title(part), error.summary())],
        Reply::LeftOut(_) => Vec::new(),
    };
    let omissions = dossier.find(|answer| match &answer.result {
        Findings::Fit(found) => Some(Vec::from_iter(found.fit.omissions())),
        _ => None,
    });
    let omissions = omissions.unwrap_or_default();
    let mut all: Vec<String> = Vec::new();
    for warning in dossier.parts.iter().flat_map(of_part).filter(|warning| !omissions.contains(warning)) {
        let sentence = sentence(&warning);
        all.extend((!all.contains(&sentence)).then_some(sentence));
    }
    all
}

impl Document {
    pub fn of(dossier: &Dossier) -> Result<Self> {
        let spec = &dossier.study.catalog.spec;
        let warnings = warnings(dossier);
        Ok(Self {
            title: spec.title.clone().unwrap_or_else(|| spec.origin.name()),
            changes: dossier.study.choice.describe(),
            notice: spec.notice.clone(),
            findings: findings::all(dossier, warnings.len()),
            key_figures: key_figures::table(dossier),
            sections: sections::all(dossier)?,
            warnings,
            commands: recipe::commands(dossier),
        })
    }
}
