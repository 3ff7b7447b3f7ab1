//! The entries of `[inputs]`, with their subscripts written out, so that each signal has its own points.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::data::{SeriesByLabel, advice_on_strays};
use super::spec::{Input, Notes, Points, Set};
use crate::base::text::{plural, some_of, whole};
use crate::base::{Error, Result, Text, limits};
use crate::expr::syntax::{Key, Subscript, Word};

pub struct InputEntry {
    pub key: Arc<Key>,
    pub given: Given,
    pub linear: bool,
    pub notes: Notes,
}

pub enum Given {
    /// The same for every element.
    Points(Points),
    ByLabel {
        found: SeriesByLabel,
        by: Vec<Text>,
        file: Arc<str>,
    },
}

/// An entry with its subscripts matched to the sets.
struct Matched<'a> {
    entry: &'a InputEntry,
    /// For each subscript, the one label that it names.
    fixed: Vec<Option<u32>>,
    /// For each column of `by`: from a position in the set to that among the labels of the file.
    in_file: Vec<FxHashMap<u32, u32>>,
}

fn set_at<'a>(entries: &[&InputEntry], position: usize, sets: &'a [Set]) -> Result<&'a Set> {
    let written: Vec<&Subscript> = entries.iter().filter_map(|entry| entry.key.subscripts.get(position)).collect();
    let named = |subscript: &&Subscript| {
        let name = &subscript.set.as_ref().unwrap_or(&subscript.word).text;
        sets.iter().find(|set| !subscript.quoted && set.name.text == *name)
    };
    let holds_all = |set: &&Set| written.iter().all(|subscript| set.positions.contains_key(&subscript.word.text));
    let only_holder = || Some(sets.iter().filter(holds_all).collect::<Vec<_>>()).filter(|all| all.len() == 1);
    written.iter().find_map(named).or_else(|| Some(only_holder()?[0])).ok_or_else(|| {
        let word = written[0].set.as_ref().unwrap_or(&written[0].word);
        let error = Error::at(&word.span, format!("nothing says which set `{}` runs over", word.text));
        error.suggest(&word.text, sets.iter().map(|set| &set.name.text), "name a set from [sets]")
    })
}

fn label_of(subscript: &Subscript, set: &Set) -> Result<Option<u32>> {
    let Word { text, span } = &subscript.word;
    let label = set.positions.get(text).filter(|_| subscript.set.is_none()).copied();
    let is_index =
        !subscript.quoted && (subscript.set.is_some() || *text == set.name.text || text.chars().count() == 1);
    if label.is_some() || is_index {
        return Ok(label);
    }
    Err(Error::at(span, format!("`{text}` is not a label of `{}`", set.name.text)).suggest(text, set.labels.iter(), ""))
}

impl<'a> Matched<'a> {
    fn new(entry: &'a InputEntry, sets: &[&Set]) -> Result<Self> {
        let key = &entry.key;
        if ![0, sets.len()].contains(&key.subscripts.len()) {
            let takes = plural(sets.len(), "subscript");
            return Err(Error::at(
                &key.span,
                format!("`{}` takes {takes}, not {}", key.name.text, key.subscripts.len()),
            ));
        }
        let label = |(at, set): (usize, &&Set)| key.subscripts.get(at).map_or(Ok(None), |one| label_of(one, set));
        let fixed: Vec<Option<u32>> = sets.iter().enumerate().map(label).collect::<Result<_>>()?;
        let Given::ByLabel { found, by, .. } = &entry.given else {
            return Ok(Self { entry, fixed, in_file: Vec::new() });
        };
        let open: Vec<&Set> = sets.iter().zip(&fixed).filter(|pair| pair.1.is_none()).map(|pair| *pair.0).collect();
        if open.len() != by.len() {
            let [columns, subscripts] = [plural(by.len(), "column"), plural(open.len(), "open subscript")];
            return Err(Error::at(&by[0].span, format!("`by` names {columns}, but the key has {subscripts}"))
                .help("give one column for each, as in `\"mobility[town]\" = { by = \"town\", ... }`"));
        }
        let mut in_file = vec![FxHashMap::default(); by.len()];
        for (axis, (set, labels)) in open.iter().zip(&found.labels).enumerate() {
            for (place, (label, span)) in (0..).zip(labels) {
                let Some(&position) = set.positions.get(label) else {
                    let error = Error::at(span, format!("`{label}` is not a label of `{}`", set.name.text));
                    return Err(error.help(advice_on_strays(Some(&by[axis].value), labels, &set.labels)));
                };
                in_file[axis].insert(position, place);
            }
        }
        Ok(Self { entry, fixed, in_file })
    }

    /// How many labels it names, if it covers the element.
    fn rank_for(&self, positions: &[u32]) -> Option<usize> {
        let covers = self.fixed.iter().zip(positions).all(|(fixed, position)| fixed.is_none_or(|at| at == *position));
        covers.then(|| self.fixed.iter().flatten().count())
    }

    fn points(&self, positions: &[u32], name: &str) -> Result<Points> {
        let (found, by, file) = match &self.entry.given {
            Given::Points(points) => return Ok(points.clone()),
            Given::ByLabel { found, by, file } => (found, by, file),
        };
        let open = positions.iter().zip(&self.fixed).filter(|pair| pair.1.is_none());
        let key: Option<Vec<u32>> = open.zip(&self.in_file).map(|((at, _), places)| places.get(at).copied()).collect();
        let series = key.and_then(|key| found.series.get(&key)).or(found.absent.as_ref()).ok_or_else(|| {
            let seen = some_of(found.labels[0].iter().map(|label| &label.0), 8);
            Error::at(&by[0].span, format!("`{file}` has no rows for `{name}`"))
                .help(format!("give that element an entry of its own; under `{}` the rows have {seen}", by[0].value))
        })?;
        Ok(Points::Read { series: series.clone(), file: file.clone() })
    }
}

/// Where keys overlap, the one that names more labels wins.
fn winner<'a, 'b>(matched: &'b [Matched<'a>], positions: &[u32], name: &str) -> Result<&'b Matched<'a>> {
    let best = matched.iter().filter_map(|one| one.rank_for(positions)).max();
    let mut winners = matched.iter().filter(|one| best.is_some() && one.rank_for(positions) == best);
    match (winners.next(), winners.next()) {
        (Some(only), None) => Ok(only),
        (_, Some(second)) => Err(Error::at(&second.entry.key.span, format!("`{name}` is given twice"))
            .help("remove one, or add a key with more labels to settle it")),
        (None, _) => Err(Error::at(&matched[0].entry.key.span, format!("nothing gives `{name}` its points"))
            .help("add it, or give every element some with the name of the set as the subscript")),
    }
}

/// The signals of the entries that share one name.
fn family(entries: &[&InputEntry], all_sets: &[Set]) -> Result<Vec<Input>> {
    let first = &entries[0].key;
    let arity = entries.iter().map(|entry| entry.key.subscripts.len()).max().unwrap_or(0);
    let sets: Vec<&Set> = (0..arity).map(|position| set_at(entries, position, all_sets)).collect::<Result<_>>()?;
    let matched: Vec<Matched<'_>> = entries.iter().map(|entry| Matched::new(entry, &sets)).collect::<Result<_>>()?;
    let too_many = |limit: usize, what: &str| {
        Error::at(&first.span, format!("`{}` has more than the limit of {} {what}", first.name.text, whole(limit)))
            .help("use smaller sets, or fewer subscripts")
    };
    let size = sets.iter().fold(1usize, |size, set| size.saturating_mul(set.labels.len()));
    if size > limits::STATES {
        return Err(too_many(limits::STATES, "elements"));
    }
    let subscripts = sets.iter().map(|set| Subscript::index(set.name.clone())).collect();
    let family = Arc::new(Key { subscripts, ..Key::clone(first) });
    let mut inputs = Vec::with_capacity(size);
    let mut point_count = 0;
    for mut element in 0..size {
        let mut positions = vec![0; arity];
        for (position, set) in positions.iter_mut().zip(&sets).rev() {
            *position = (element % set.labels.len()) as u32;
            element /= set.labels.len();
        }
        let labels: Vec<&str> =
            sets.iter().zip(&positions).map(|(set, &at)| set.labels[at as usize].as_str()).collect();
        let text =
            if arity == 0 { first.name.text.clone() } else { format!("{}[{}]", first.name.text, labels.join(",")) };
        let winner = winner(&matched, &positions, &text)?;
        let points = winner.points(&positions, &text)?;
        point_count += match &points {
            Points::Written(points) => points.len(),
            Points::Read { series, .. } => series.points.len(),
        };
        if point_count > limits::ADDED_ROWS {
            return Err(too_many(limits::ADDED_ROWS, "points"));
        }
        let InputEntry { key, linear, notes, .. } = winner.entry;
        let name = Word { text, span: key.name.span.clone() };
        let family = family.clone();
        inputs.push(Input { name, family, key: key.clone(), positions, points, linear: *linear, notes: notes.clone() });
    }
    Ok(inputs)
}

/// The signals of each name, in the order in which the names first stand.
pub fn written_out(entries: &[InputEntry], sets: &[Set]) -> Vec<Result<Vec<Input>>> {
    let mut families: Vec<Vec<&InputEntry>> = Vec::new();
    let mut places = FxHashMap::default();
    for entry in entries {
        let place = *places.entry(&entry.key.name.text).or_insert(families.len());
        families.resize(families.len().max(place + 1), Vec::new());
        families[place].push(entry);
    }
    families.iter().map(|entries| family(entries, sets)).collect()
}
