//! Which key gives each element of a family its value.

use rustc_hash::FxHashMap;

use super::Names;
use super::pattern::{Index, Pattern};
use crate::base::text::{nearest, plural};
use crate::base::{Error, Result, Span};
use crate::expr::syntax::{Expr, Key};
use crate::scenario::data::advice_on_strays;
use crate::scenario::{Condition, DataTable, Value};

pub enum Given<'a> {
    Expr(&'a Expr),
    List(&'a Value),
    /// Values by element.
    Table(FxHashMap<u64, f64>, &'a DataTable),
    Solved(&'a Condition),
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
    Solved(&'a Condition),
    /// A pair that a list of links leaves out.
    Absent,
}

impl<'a> Rule<'a> {
    pub fn new(names: &'a Names, family: usize, key: &'a Key, value: &'a Value, layer: usize) -> Result<Self> {
        let pattern = Pattern::new(names, family, key)?;
        let given = match value {
            Value::List(..) | Value::Table(_) if pattern.is_shifted() => {
                return Err(Error::at(&key.span, "a list or a table cannot be given to a shifted subscript")
                    .help("give it to a key without the shift"));
            }
            Value::Expr(expr) => Given::Expr(expr),
            Value::List(..) => check_shape(names, value, &pattern.indices).map(|()| Given::List(value))?,
            Value::Table(table) => Given::Table(match_labels(names, &pattern, table)?, table),
            Value::Solved(condition) => Given::Solved(condition),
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
            Given::Table(..) | Given::Solved(_) => false,
        }
    }

    pub fn leaf(&self, element: u64, values: &[u32]) -> Leaf<'a> {
        let mut value = match &self.given {
            Given::Expr(expr) => return Leaf::Expr(expr),
            Given::Table(numbers, table) => {
                return numbers.get(&element).map_or(Leaf::Absent, |&n| Leaf::Number(n, &table.span));
            }
            Given::Solved(condition) => return Leaf::Solved(condition),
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

fn stray_label(names: &Names, set: usize, table: &DataTable, subscript: usize, label: &str, span: &Span) -> Error {
    let labels = &table.labels[subscript];
    let advice = advice_on_strays(table.columns[subscript].as_deref(), labels, &names.sets[set].labels);
    let error = names.no_label(set, label, span, &advice);
    // It is no slip where the file has the nearest label too, or where many labels are strange.
    let near = nearest(label, names.sets[set].labels.iter().map(String::as_str));
    let strays = labels.iter().filter(|other| !names.sets[set].positions.contains_key(&other.0)).count();
    if strays > 2 || labels.iter().any(|other| Some(other.0.as_str()) == near) { error.help(advice) } else { error }
}

/// A list may stand in a row or in a column.
fn match_positions(names: &Names, pattern: &Pattern<'_>, table: &DataTable) -> Result<FxHashMap<u64, f64>> {
    let wanted: Vec<usize> = pattern.indices.iter().map(|index| names.sets[index.set].labels.len()).collect();
    let found: Vec<usize> = table.labels.iter().map(Vec::len).collect();
    let long_sides = |sizes: &[usize]| sizes.iter().copied().filter(|&size| size != 1).collect::<Vec<_>>();
    let shape = |sizes: &[usize]| match long_sides(sizes).iter().map(usize::to_string).collect::<Vec<_>>() {
        sides if sides.is_empty() => "1".to_owned(),
        sides => sides.join(" by "),
    };
    if long_sides(&wanted) != long_sides(&found) {
        let name = names.signature(pattern.family);
        let message =
            format!("the values of this file number {}, but `{name}` needs {}", shape(&found), shape(&wanted));
        return Err(Error::at(&table.span, message).help(
            "by position the sizes must match exactly; a row or a column of labels that are numbers counts as values",
        ));
    }
    if table.values.len() != found.iter().product::<usize>() {
        return Err(Error::at(&table.span, "this file lacks a value for some of its pairs")
            .help("by position, every pair needs a row"));
    }
    let elements: Vec<u64> = pattern.elements(names).collect();
    let place = |keys: &[u32]| keys.iter().zip(&found).fold(0, |place, (&key, size)| place * size + key as usize);
    Ok(table.keys.chunks(found.len()).map(|keys| elements[place(keys)]).zip(table.values.iter().copied()).collect())
}

fn match_labels(names: &Names, pattern: &Pattern<'_>, table: &DataTable) -> Result<FxHashMap<u64, f64>> {
    if table.by_position {
        return match_positions(names, pattern, table);
    }
    let arity = table.labels.len();
    if arity != pattern.indices.len() {
        let message =
            format!("this table has {}, but its key has {}", plural(arity, "subscript"), pattern.indices.len());
        return Err(Error::at(&table.span, message)
            .help("give `key` one column for each subscript, and `column` for the values; or, for labels along the header, add `wide = true`"));
    }
    let mut positions = Vec::new();
    for (subscript, (index, labels)) in pattern.indices.iter().zip(&table.labels).enumerate() {
        let set = &names.sets[index.set];
        let find = |(label, span): &(String, Span)| {
            set.positions
                .get(label)
                .copied()
                .ok_or_else(|| stray_label(names, index.set, table, subscript, label, span))
        };
        let found: Vec<u32> = labels.iter().map(find).collect::<Result<_>>()?;
        if !table.sparse && found.len() < set.labels.len() {
            let mut sorted = found.clone();
            sorted.sort_unstable();
            let missing = (0..sorted.len()).find(|&at| sorted[at] != at as u32).unwrap_or(sorted.len());
            return Err(Error::at(&table.span, format!("this file has no value for `{}`", set.labels[missing]))
                .help(format!("it needs one for each label of `{}`; `groups` makes one from others", set.name)));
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
        self.all.iter().any(|rule| rule.pattern.rank() == 0 && !rule.pattern.is_shifted())
    }
}
