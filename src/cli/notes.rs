//! What the reader of a result should know, though nothing is wrong with it.

use crate::report::Look;
use crate::report::pages::{self, PageId};
use crate::report::write::Format;
use crate::study::{Answer, Findings, Rows};

pub fn notes(answer: &Answer, page: Option<PageId>, look: &Look, format: Format) -> Vec<String> {
    let mut notes = Vec::from_iter(answer.guess_in_added_r0());
    if look.picks.is_some() && !draws_picks(answer, page) {
        notes.push("`--show` changes nothing here, where there are no curves to choose from".into());
    }
    if !matches!(look.rows, Rows::Usual) && !has_rows(answer) {
        notes.push("`--at` and `--every` change nothing here, where there are no rows of times".into());
    }
    if format == Format::Csv {
        if page.is_none() && pages::opening(answer, look) == PageId::Predicted {
            notes.push("these are the bands of the curves; `--page predicted` gives those of new observations".into());
        }
        // The other formats have room for it.
        notes.extend(answer.instance.model.spec.notice.clone());
    }
    notes
}

fn has_rows(answer: &Answer) -> bool {
    use Findings::{Comparison, Model, Run, Uncertainty};
    // The diagram of a model shows the sizes at a time.
    matches!(answer.result, Run(_) | Comparison(_) | Uncertainty(_) | Model)
}

fn draws_picks(answer: &Answer, page: Option<PageId>) -> bool {
    match &answer.result {
        Findings::Run(_) | Findings::Comparison(_) => true,
        Findings::Calendar(calendar) => calendar.shown().is_robust(),
        Findings::Uncertainty(_) => page.is_none_or(|page| page == PageId::Bands),
        _ => false,
    }
}
