//! The elements of one family, as far as they have been worked out.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Names;
use super::rules::Rules;
use crate::expr::Id;

#[derive(Default)]
pub struct Elements<'a> {
    pub rules: Rc<Rules<'a>>,
    /// None while the element is being worked out.
    pub values: FxHashMap<u64, Option<Id>>,
    pub stage: Stage,
    /// Set for a large table of which most is 0.
    pub links: Option<Links>,
}

#[derive(Default, PartialEq)]
pub enum Stage {
    #[default]
    Untouched,
    Listing,
    Complete,
}

impl<'a> Elements<'a> {
    pub fn new(rules: Rules<'a>) -> Self {
        Self { rules: Rc::new(rules), ..Self::default() }
    }

    pub fn sorted(&self) -> Vec<(u64, Id)> {
        let mut values: Vec<(u64, Id)> =
            self.values.iter().filter_map(|(&element, &value)| Some((element, value?))).collect();
        values.sort_unstable();
        values
    }
}

/// The elements of a sparse table, found from any one subscript.
pub struct Links {
    pub positions: Vec<Vec<u32>>,
    pub by_subscript: Vec<FxHashMap<u32, Vec<u32>>>,
}

impl Links {
    pub fn new(names: &Names, family: usize, elements: &[u64]) -> Self {
        let positions: Vec<Vec<u32>> = elements.iter().map(|&element| names.positions(family, element)).collect();
        let mut by_subscript = vec![FxHashMap::<u32, Vec<u32>>::default(); names.families[family].sets.len()];
        for (link, place) in (0..).zip(&positions) {
            by_subscript
                .iter_mut()
                .zip(place)
                .for_each(|(lists, &position)| lists.entry(position).or_default().push(link));
        }
        Self { positions, by_subscript }
    }
}
