//! The elements that a key stands for, and the indices that it binds.

use std::ops::Range;

use super::Names;
use crate::base::{Error, Result};
use crate::expr::syntax::Key;

/// An index in scope. A set's name used twice in one key gives two indices, told apart by `repeat`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Index<'a> {
    pub name: &'a str,
    pub repeat: usize,
    pub set: usize,
    /// Bound by `in`, so that it hides a label of the same spelling.
    pub explicit: bool,
}

pub type Bindings<'a> = Vec<(Index<'a>, u32)>;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Label(u32),
    /// With its shift.
    Index(usize, i64),
}

/// The elements that a key stands for.
#[derive(Clone)]
pub struct Pattern<'a> {
    pub family: usize,
    places: Vec<Place>,
    pub indices: Vec<Index<'a>>,
    /// For each index, the values at which no shift takes it off an end of its set.
    reach: Vec<Range<i64>>,
}

impl<'a> Pattern<'a> {
    /// A key without subscripts stands for the whole family.
    pub fn new(names: &'a Names, family: usize, key: &'a Key) -> Result<Self> {
        Self::within(names, family, key, &[])
    }

    /// `outer` holds the indices that another key of the same statement binds.
    pub fn within(names: &'a Names, family: usize, key: &'a Key, outer: &[Index<'a>]) -> Result<Self> {
        if !key.subscripts.is_empty() {
            names.check_arity(family, key)?;
        }
        let mut pattern = Self { family, places: Vec::new(), indices: Vec::new(), reach: Vec::new() };
        for (position, &set) in names.families[family].sets.iter().enumerate() {
            let set_name = names.sets[set].name.as_str();
            let subscript = key.subscripts.get(position).map(|subscript| subscript.among(&names.sets[set].labels));
            let name = subscript.map_or(set_name, |subscript| &subscript.word.text);
            let bound = pattern.indices.iter().chain(outer).find(|index| index.name == name).copied();
            let explicit =
                subscript.is_some_and(|s| s.set.is_some() || (!s.quoted && bound.is_some_and(|index| index.explicit)));
            let shift = subscript.map_or(0, |subscript| subscript.shift);
            if let Some(subscript) = subscript {
                if let Some(&label) = names.sets[set].positions.get(name).filter(|_| !explicit) {
                    if shift != 0 {
                        return Err(names.shifted_label(set, &subscript.word));
                    }
                    pattern.places.push(Place::Label(label));
                    continue;
                }
                let stated = subscript.set.as_ref().map(|word| names.set(word)).transpose()?;
                if let Some(other) =
                    stated.or(names.find_set(name)).or(bound.map(|index| index.set)).filter(|&other| other != set)
                {
                    let message =
                        format!("`{name}` runs over `{}` here, where `{set_name}` is due", names.sets[other].name);
                    return Err(Error::at(&subscript.word.span, message)
                        .help(format!("it is declared as `{}`", names.signature(family))));
                }
                if subscript.quoted
                    || !(explicit
                        || name == set_name
                        || (name.chars().count() == 1 && name.chars().all(char::is_alphabetic)))
                {
                    return Err(names.unknown_label(set, name, &subscript.word.span));
                }
            }
            let earlier = || pattern.indices.iter().filter(|index| index.name == name);
            let repeat = if name == set_name { earlier().count() } else { 0 };
            let known = pattern.indices.iter().position(|index| (index.name, index.repeat) == (name, repeat));
            let size = names.sets[set].labels.len() as i64;
            let index = known.unwrap_or(pattern.indices.len());
            pattern.places.push(Place::Index(index, shift));
            if known.is_none() {
                pattern.indices.push(Index { name, repeat, set, explicit });
                pattern.reach.push(0..size);
            }
            pattern.narrow(index, &(-shift..size - shift));
        }
        Ok(pattern)
    }

    fn narrow(&mut self, index: usize, to: &Range<i64>) {
        let reach = &mut self.reach[index];
        *reach = reach.start.max(to.start)..reach.end.min(to.end);
    }

    /// Leaves out the values of shared indices at which the other end of a flow falls off its set.
    pub fn keep_within(&mut self, other: &Self) {
        for (theirs, reach) in other.indices.iter().zip(&other.reach) {
            let is_same = |own: &Index<'_>| (own.name, own.repeat) == (theirs.name, theirs.repeat);
            if let Some(index) = self.indices.iter().position(is_same) {
                self.narrow(index, reach);
            }
        }
    }

    pub fn is_shifted(&self) -> bool {
        self.places.iter().any(|place| matches!(place, Place::Index(_, shift) if *shift != 0))
    }

    /// Whether these values of its indices stand for an element.
    pub fn admits(&self, values: &[u32]) -> bool {
        are_within(&self.reach, values)
    }

    /// A label, or an index that is repeated as in `beta[i, i]`, makes a key more particular.
    pub fn rank(&self) -> usize {
        self.places.len() - self.indices.len()
    }

    /// The values of its indices at these positions, if it covers them.
    pub fn covers(&self, positions: &[u32]) -> Option<Vec<u32>> {
        let mut values = Vec::with_capacity(self.indices.len());
        for (&place, &position) in self.places.iter().zip(positions) {
            match place {
                Place::Index(index, shift) if index == values.len() => {
                    values.push(u32::try_from(i64::from(position) - shift).ok()?);
                }
                Place::Index(index, shift) if i64::from(values[index]) + shift == i64::from(position) => {}
                Place::Label(label) if label == position => {}
                _ => return None,
            }
        }
        self.admits(&values).then_some(values)
    }

    /// For values that it admits.
    pub fn element(&self, names: &Names, values: &[u32]) -> u64 {
        let position = |place: &Place| match *place {
            Place::Label(label) => label,
            Place::Index(index, shift) => (i64::from(values[index]) + shift) as u32,
        };
        names.element(self.family, self.places.iter().map(position))
    }

    /// Every combination of values of its indices.
    pub fn combinations(&self, names: &Names) -> impl Iterator<Item = Vec<u32>> + use<> {
        let reach = self.reach.clone();
        combinations(self.indices.iter().map(|index| names.sets[index.set].labels.len() as u32).collect())
            .filter(move |values| are_within(&reach, values))
    }

    pub fn elements(&self, names: &Names) -> impl Iterator<Item = u64> {
        self.combinations(names).map(move |values| self.element(names, &values))
    }

    /// The elements that are left when the indices named in `bound` keep their labels.
    pub fn elements_given(&self, names: &Names, bound: &Bindings<'_>) -> Vec<u64> {
        let choices = |index: &Index<'_>| {
            let set = &names.sets[index.set];
            match bound.iter().find(|(outer, _)| (outer.name, outer.repeat) == (index.name, index.repeat)) {
                Some(&(outer, at)) => {
                    let label = &names.sets[outer.set].labels[at as usize];
                    set.positions.get(label).copied().into_iter().collect()
                }
                None => (0..set.labels.len() as u32).collect(),
            }
        };
        let choices: Vec<Vec<u32>> = self.indices.iter().map(choices).collect();
        if choices.iter().any(Vec::is_empty) {
            return Vec::new();
        }
        let element = |picks: Vec<u32>| {
            let values: Vec<u32> = choices.iter().zip(picks).map(|(choice, pick)| choice[pick as usize]).collect();
            self.admits(&values).then(|| self.element(names, &values))
        };
        combinations(choices.iter().map(|choice| choice.len() as u32).collect()).filter_map(element).collect()
    }
}

fn are_within(reach: &[Range<i64>], values: &[u32]) -> bool {
    reach.iter().zip(values).all(|(reach, &value)| reach.contains(&i64::from(value)))
}

pub fn combinations(sizes: Vec<u32>) -> impl Iterator<Item = Vec<u32>> {
    std::iter::successors(Some(vec![0; sizes.len()]), move |last: &Vec<u32>| {
        let moving = (0..last.len()).rfind(|&at| last[at] + 1 < sizes[at])?;
        let mut next = last.clone();
        next[moving] += 1;
        next[moving + 1..].fill(0);
        Some(next)
    })
}
