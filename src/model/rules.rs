//! Which key gives each element of a family its value.

use rustc_hash::FxHashMap;

use super::Names;
use crate::base::text::plural;
use crate::base::{Error, Result, Span};
use crate::expr::syntax::{Expr, Key};
use crate::scenario::{DataTable, Value};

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
    Index(usize),
}

/// The elements that a key stands for.
#[derive(Clone)]
pub struct Pattern<'a> {
    pub family: usize,
    places: Vec<Place>,
    pub indices: Vec<Index<'a>>,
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
        let mut pattern = Self { family, places: Vec::new(), indices: Vec::new() };
        for (position, &set) in names.families[family].sets.iter().enumerate() {
            let set_name = names.sets[set].name.as_str();
            let subscript = key.subscripts.get(position);
            let name = subscript.map_or(set_name, |subscript| &subscript.word.text);
            let bound = pattern.indices.iter().chain(outer).find(|index| index.name == name).copied();
            let explicit =
                subscript.is_some_and(|s| s.set.is_some() || (!s.quoted && bound.is_some_and(|index| index.explicit)));
            if let Some(subscript) = subscript {
                if let Some(&label) = names.sets[set].positions.get(name).filter(|_| !explicit) {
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
            pattern.places.push(Place::Index(known.unwrap_or(pattern.indices.len())));
            if known.is_none() {
                pattern.indices.push(Index { name, repeat, set, explicit });
            }
        }
        Ok(pattern)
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
                Place::Index(index) if index == values.len() => values.push(position),
                Place::Index(index) if values[index] == position => {}
                Place::Label(label) if label == position => {}
                _ => return None,
            }
        }
        Some(values)
    }

    pub fn element(&self, names: &Names, values: &[u32]) -> u64 {
        let position = |place: &Place| match *place {
            Place::Label(label) => label,
            Place::Index(index) => values[index],
        };
        names.element(self.family, self.places.iter().map(position))
    }

    /// Every combination of values of its indices.
    pub fn combinations(&self, names: &Names) -> impl Iterator<Item = Vec<u32>> + use<> {
        combinations(self.indices.iter().map(|index| names.sets[index.set].labels.len() as u32).collect())
    }

    pub fn elements(&self, names: &Names) -> impl Iterator<Item = u64> {
        self.combinations(names).map(move |values| self.element(names, &values))
    }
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

pub enum Given<'a> {
    Expr(&'a Expr),
    List(&'a Value),
    /// Values by element.
    Table(FxHashMap<u64, f64>, &'a DataTable),
}

pub struct Rule<'a> {
    pub pattern: Pattern<'a>,
    pub given: Given<'a>,
    /// 0 for the file; overrides count up from 1.
    pub layer: usize,
    pub span: &'a Span,
}

/// What a rule says of one element.
pub enum Leaf<'a> {
    Expr(&'a Expr),
    Number(f64, &'a Span),
    /// A pair that a list of links leaves out.
    Absent,
}

impl<'a> Rule<'a> {
    pub fn new(names: &'a Names, family: usize, key: &'a Key, value: &'a Value, layer: usize) -> Result<Self> {
        let pattern = Pattern::new(names, family, key)?;
        let given = match value {
            Value::Expr(expr) => Given::Expr(expr),
            Value::List(..) => check_shape(names, value, &pattern.indices).map(|()| Given::List(value))?,
            Value::Table(table) => Given::Table(match_labels(names, &pattern, table)?, table),
        };
        Ok(Self { pattern, given, layer, span: &key.span })
    }

    pub fn of_statement(names: &'a Names, family: usize, key: &'a Key, expr: &'a Expr) -> Result<Self> {
        names.check_arity(family, key)?;
        Ok(Self { pattern: Pattern::new(names, family, key)?, given: Given::Expr(expr), layer: 0, span: &key.span })
    }

    pub fn may_hold_numbers(&self) -> bool {
        match self.given {
            Given::Expr(expr) => expr.constant().is_some(),
            Given::List(_) => true,
            Given::Table(..) => false,
        }
    }

    pub fn leaf(&self, element: u64, values: &[u32]) -> Leaf<'a> {
        let mut value = match &self.given {
            Given::Expr(expr) => return Leaf::Expr(expr),
            Given::Table(numbers, table) => {
                return numbers.get(&element).map_or(Leaf::Absent, |&n| Leaf::Number(n, &table.span));
            }
            Given::List(list) => *list,
        };
        for &position in values {
            if let Value::List(items, _) = value {
                value = &items[position as usize];
            }
        }
        if let Value::Expr(expr) = value { Leaf::Expr(expr) } else { Leaf::Absent }
    }
}

fn check_shape(names: &Names, value: &Value, indices: &[Index<'_>]) -> Result<()> {
    let set = indices.first().map(|index| &names.sets[index.set]);
    match (value, set) {
        (Value::Expr(_), None) => Ok(()),
        (Value::List(items, _), Some(set)) if items.len() == set.labels.len() => {
            items.iter().try_for_each(|item| check_shape(names, item, &indices[1..]))
        }
        (Value::List(items, span), Some(set)) => {
            let message = format!(
                "this list has {}, but `{}` has {}",
                plural(items.len(), "value"),
                set.name,
                plural(set.labels.len(), "label")
            );
            Err(Error::at(span, message).help("give one value for each label, in the set's order, with decimal points"))
        }
        (_, Some(set)) => Err(Error::at(value.span(), format!("expected a list over `{}` here", set.name))
            .help("a table is a list of rows")),
        (_, None) => Err(Error::at(value.span(), "expected one value here")
            .help("a list needs a subscript for each level, as in `\"beta[age]\"`")),
    }
}

fn match_labels(names: &Names, pattern: &Pattern<'_>, table: &DataTable) -> Result<FxHashMap<u64, f64>> {
    let arity = table.labels.len();
    if arity != pattern.indices.len() {
        let message =
            format!("this table has {}, but its key has {}", plural(arity, "subscript"), pattern.indices.len());
        return Err(Error::at(&table.span, message)
            .help("give `key` one column for each subscript, and `column` for the values"));
    }
    let mut positions = Vec::new();
    for (index, labels) in pattern.indices.iter().zip(&table.labels) {
        let set = &names.sets[index.set];
        let find = |(label, span): &(String, Span)| {
            set.positions.get(label).copied().ok_or_else(|| names.unknown_label(index.set, label, span))
        };
        let found: Vec<u32> = labels.iter().map(find).collect::<Result<_>>()?;
        if !table.sparse && found.len() < set.labels.len() {
            let mut sorted = found.clone();
            sorted.sort_unstable();
            let missing = (0..sorted.len()).find(|&at| sorted[at] != at as u32).unwrap_or(sorted.len());
            return Err(Error::at(&table.span, format!("this file has no value for `{}`", set.labels[missing]))
                .help(format!("it needs one for each label of `{}`", set.name)));
        }
        positions.push(found);
    }
    let element = |keys: &[u32]| {
        let values: Vec<u32> = keys.iter().zip(&positions).map(|(&key, found)| found[key as usize]).collect();
        pattern.element(names, &values)
    };
    Ok(table.keys.chunks(arity).map(element).zip(table.values.iter().copied()).collect())
}

/// The rules of one family.
#[derive(Default)]
pub struct Rules<'a> {
    pub all: Vec<Rule<'a>>,
    /// The rules that name one element, so that thousands of them need no search.
    single: FxHashMap<u64, Vec<usize>>,
    broad: Vec<usize>,
}

impl<'a> Rules<'a> {
    pub fn add(&mut self, names: &Names, rule: Rule<'a>) {
        let list = match rule.pattern.indices.is_empty() {
            true => self.single.entry(rule.pattern.element(names, &[])).or_default(),
            false => &mut self.broad,
        };
        list.push(self.all.len());
        self.all.push(rule);
    }

    /// The rule that decides an element, with the values of its indices.
    pub fn winner(&self, names: &Names, element: u64) -> Result<Option<(&Rule<'a>, Vec<u32>)>> {
        let Some(family) = self.all.first().map(|rule| rule.pattern.family) else { return Ok(None) };
        let positions = names.positions(family, element);
        let candidates = self.single.get(&element).into_iter().flatten().chain(&self.broad).map(|&at| &self.all[at]);
        let strength = |rule: &Rule<'_>| (rule.layer, rule.pattern.rank());
        let (mut best, mut rival): (Option<(&Rule<'a>, Vec<u32>)>, _) = (None, None);
        for rule in candidates {
            let Some(values) = rule.pattern.covers(&positions) else { continue };
            match best.as_ref().map(|best| strength(rule).cmp(&strength(best.0))) {
                Some(std::cmp::Ordering::Less) => {}
                Some(std::cmp::Ordering::Equal) => rival = Some(rule),
                _ => (best, rival) = (Some((rule, values)), None),
            }
        }
        if let (Some((first, _)), Some(second)) = (&best, rival) {
            let message = format!(
                "`{}` is given twice: here and by `{}` on line {}",
                names.element_name(family, element),
                first.span.text().trim_matches('"'),
                first.span.line()
            );
            return Err(Error::at(second.span, message).help("remove one, or add a key with more labels to settle it"));
        }
        Ok(best)
    }

    pub fn whole(&self) -> bool {
        self.all.iter().any(|rule| rule.pattern.rank() == 0)
    }
}
