//! The page of compartments and flows.

use std::sync::Arc;

use super::Look;
use crate::analysis::compartments::{Compartment, Compartments, Link};
use crate::base::text::{plural, some_of, whole};
use crate::base::{Error, Progress, Result};
use crate::model::Model;
use crate::report::diagram::{Arrow, Diagram, Node, Phrase, Scheme};
use crate::report::math::{Math, Notation};
use crate::report::{Block, Ink, Line, Page};
use crate::study::{Answer, Rows, Run};

/// No reader could follow more.
const MOST_BOXES: usize = 60;
const MOST_ARROWS: usize = 200;
/// What the notes under a picture can hold, in number and in characters each.
const MOST_DEFINITIONS: usize = 12;
const LONGEST_DEFINITION: usize = 200;

/// What is kept with the model.
struct Drawn {
    families: Vec<usize>,
    scheme: Arc<Scheme>,
}

pub fn page(answer: &Answer, look: &Look) -> Result<Page> {
    let model = &answer.instance.model;
    let drawn = model.cached(0, || drawn(model));
    let scheme = drawn.scheme.clone();
    if scheme.nodes.len() > MOST_BOXES || scheme.arrows.len() > MOST_ARROWS {
        return Ok(Page::saying(format!(
            "This model has {} and {}, and a diagram holds at most {MOST_BOXES} and {MOST_ARROWS}. States that share a \
             name and differ by subscripts are drawn as one compartment. The page `equations` lists the flows.",
            plural(scheme.nodes.len(), "compartment"),
            plural(scheme.arrows.len(), "flow"),
        )));
    }
    let Some(time) = time(answer, look)? else {
        return Ok(Page::of([Block::Diagram(Diagram { scheme, sizes: Vec::new(), caption: None })]));
    };
    // The explorer has solved the model by now, away from its screen. A command has not.
    let run = match answer.run() {
        Some(run) => run.clone(),
        None => Run::new(&answer.study, false, &Progress::default())?.into(),
    };
    let when = answer.instance.describe_time(time);
    if let Some(failure) = run.trajectory().solution.failure.as_ref().filter(|_| time > run.trajectory().reached()) {
        let reason = Line::new(format!("No sizes at {when}: {}", failure.summary()), Ink::Bad);
        return Ok(Page::of([
            Block::Diagram(Diagram { scheme, sizes: Vec::new(), caption: None }),
            Block::text(reason),
        ]));
    }
    let states = run.trajectory().states_at(time);
    let total = |&family: &usize| {
        states[model.names.families[family].first..][..model.names.size(family) as usize].iter().sum()
    };
    let summed = if scheme.nodes.iter().any(|node| node.is_family) { ", summed over each family" } else { "" };
    let sizes = drawn.families.iter().map(total).collect();
    Ok(Page::of([Block::Diagram(Diagram { scheme, sizes, caption: Some(format!("Sizes at {when}{summed}.")) })]))
}

/// The cursor's, or that of `--at`.
fn time(answer: &Answer, look: &Look) -> Result<Option<f64>> {
    let instance = &answer.instance;
    match (look.cursor, &look.rows) {
        (Some(cursor), _) => Ok(Some(cursor.clamp(instance.start, instance.end))),
        (None, Rows::At(times)) if times.len() > 1 => {
            Err(Error::input("a diagram shows the sizes at one time").help("give `--at` a single time"))
        }
        (None, Rows::At(_)) => Ok(look.rows.times(instance, 1.0)?.first().copied()),
        (None, _) => Ok(None),
    }
}

fn drawn(model: &Model) -> Drawn {
    let compartments = Compartments::of(model);
    let notation = Notation::new(&model.names);
    let node = |compartment: &Compartment| Node {
        name: notation.read(&compartment.name),
        is_infected: compartment.is_infected,
        is_family: !model.names.families[compartment.family].sets.is_empty(),
    };
    let nodes = compartments.list.iter().map(node).collect();
    let scheme = Scheme::new(nodes, arrows(&compartments.links, &notation), notes(model, &compartments, &notation));
    Drawn { families: compartments.list.iter().map(|compartment| compartment.family).collect(), scheme: scheme.into() }
}

/// The flows within one family share a loop.
fn arrows(links: &[Link], notation: &Notation<'_>) -> Vec<Arrow> {
    let mut arrows: Vec<Arrow> = Vec::new();
    for link in links {
        let mut label = vec![notation.read(&link.rate)];
        label.extend(link.target.iter().flat_map(|target| [Math::words(" to "), notation.read(target)]));
        let is_same = |arrow: &&mut Arrow| (arrow.from, arrow.to) == (link.from, link.to);
        match link.target.as_ref().and_then(|_| arrows.iter_mut().find(is_same)) {
            Some(shared) => shared.label.extend([Math::words("; ")].into_iter().chain(label)),
            None => arrows.push(Arrow { from: link.from, to: link.to, is_dashed: link.is_production, label }),
        }
    }
    arrows
}

fn notes(model: &Model, compartments: &Compartments, notation: &Notation<'_>) -> Vec<Phrase> {
    let words = |text: String| vec![Math::words(text)];
    let definition = |[name, value]: &[String; 2]| vec![notation.read(name), Math::words(" = "), notation.read(value)];
    let short = compartments.definitions.iter().filter(|sides| sides[1].len() <= LONGEST_DEFINITION);
    let mut notes: Vec<Phrase> = short.take(MOST_DEFINITIONS).map(definition).collect();
    let more = compartments.definitions.len() - notes.len();
    notes.extend((more > 0).then(|| words(format!("The equations have {}.", plural(more, "more definition")))));
    for (index, set) in &compartments.indices {
        let set = &model.names.sets[*set];
        let labels = match set.labels.len() {
            ..=4 => some_of(set.labels.iter(), 4),
            count => format!("{} labels", whole(count)),
        };
        notes.push(vec![notation.read(index), Math::words(format!(" runs over {} ({labels}).", set.name))]);
    }
    if compartments.links.iter().any(|link| link.is_production) {
        notes.push(words("A dashed arrow takes nothing from its source.".into()));
    }
    if !compartments.still.is_empty() {
        notes.push(words(format!("No flow changes {}.", some_of(&compartments.still, 8))));
    }
    if !model.events.is_empty() {
        notes.push(words("Events are not drawn.".into()));
    }
    notes
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::model::Catalog;
    use crate::report::diagram::Room;
    use crate::report::math::Script;
    use crate::scenario::files::{Origin, builtin_names};

    /// What the explorer's border and margins leave of a terminal of 80 columns.
    const ON_80_COLUMNS: i32 = 76;

    #[test]
    fn every_built_in_has_all_its_arrows_and_nothing_overlaps() {
        for name in builtin_names() {
            let scheme = drawn(&Catalog::open(Origin::Builtin(name.into())).unwrap().base).scheme;
            let screens = [Script::Unicode, Script::Ascii].map(|script| [3, 5].map(|gap| (ON_80_COLUMNS, gap, script)));
            let others = [(60, 5, Script::Ascii), (105, 5, Script::Typeset)];
            for (width, row_gap, script) in screens.into_iter().flatten().chain(others) {
                let layout = scheme.layout(Room { width, row_gap, script });
                assert!(layout.size[0] <= width && layout.undrawn == 0, "{name} in {width}");
                // On a screen of under 80 columns, an arrow may have its rate in the key alone.
                assert!(width < ON_80_COLUMNS || layout.labels.len() == scheme.arrows.len(), "{name} in {width}");
                let mut taken = HashSet::new();
                let areas = layout
                    .boxes
                    .iter()
                    .chain(layout.labels.iter().filter(|label| !label.0.is_on_line).map(|label| &label.0.area));
                assert!(areas.flat_map(|area| area.cells()).all(|cell| taken.insert(cell)), "{name} in {width}");
                for way in &layout.ways {
                    let arrow = &scheme.arrows[way.arrow];
                    let [first, between @ .., last] = &way.cells[..] else { panic!("{name} has a short arrow") };
                    let holder =
                        |cell: &[i32; 2]| layout.boxes.iter().position(|area| area.cells().any(|own| own == *cell));
                    assert_eq!([holder(first), holder(last)], [arrow.from, arrow.to], "{name} in {width}");
                    assert!(between.iter().all(|cell| !taken.contains(cell)), "{name} in {width}");
                }
            }
        }
    }
}
