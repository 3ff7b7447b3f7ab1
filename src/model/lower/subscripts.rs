//! Indices and labels: the element that they pick, their order and their places.

use super::{Lowerer, Scope};
use crate::base::{Error, Result};
use crate::expr::syntax::{Expr, Key, Kind, Subscript, Word};
use crate::expr::{Binary, Id};
use crate::model::pattern::Index;

/// An index with its value, and the 1 of `i + 1`.
#[derive(Clone, Copy)]
struct Shifted<'a> {
    index: Index<'a>,
    value: u32,
    shift: f64,
}

fn ambiguous(Word { text, span }: &Word) -> Error {
    Error::at(span, format!("`{text}` could be either subscript of the key"))
        .help(format!("name them apart, as in `[i in {text}, j in {text}]`"))
}

impl<'a> Lowerer<'a> {
    /// None where a shift takes a subscript off an end of its set.
    pub(super) fn subscripted(&self, family: usize, key: &Key, scope: &Scope<'a>) -> Result<Option<u64>> {
        self.names.check_arity(family, key)?;
        let mut element = Some(0);
        for (subscript, &set) in key.subscripts.iter().zip(&self.names.families[family].sets) {
            let size = self.names.sets[set].labels.len() as u64;
            let place = u64::from(self.position(subscript, set, scope)?).checked_add_signed(subscript.shift);
            element = element.zip(place.filter(|&place| place < size)).map(|(element, place)| element * size + place);
        }
        Ok(element)
    }

    fn position(&self, subscript: &Subscript, set: usize, scope: &Scope<'a>) -> Result<u32> {
        let Word { text, span } = &subscript.word;
        let due = &self.names.sets[set];
        let bound = scope.bindings.iter().rfind(|bound| bound.0.name == text && !subscript.quoted);
        if !bound.is_some_and(|bound| bound.0.explicit)
            && let Some(&label) = due.positions.get(text)
        {
            return if subscript.shift == 0 { Ok(label) } else { Err(self.names.shifted_label(set, &subscript.word)) };
        }
        match bound {
            Some((index, _)) if index.repeat > 0 => Err(ambiguous(&subscript.word)),
            Some(&(index, value)) if index.set == set => Ok(value),
            // An index over a subset finds its element by label.
            Some(&(index, value)) => {
                due.positions.get(&self.names.sets[index.set].labels[value as usize]).copied().ok_or_else(|| {
                    Error::at(
                        span,
                        format!(
                            "`{text}` runs over `{}`, where `{}` is due",
                            self.names.sets[index.set].name, due.name
                        ),
                    )
                    .help("check the order of the subscripts")
                })
            }
            None if !subscript.quoted && (text.chars().count() == 1 || *text == due.name) => {
                Err(Error::at(span, format!("the index `{text}` has no value here")).help(format!(
                    "put it on the left as well, sum over it with `sum({text} in {}, ...)`, or use a label",
                    due.name
                )))
            }
            None => Err(self.names.unknown_label(set, text, span)),
        }
    }

    /// `position(i)`, counted from 1.
    pub(super) fn place_in_set(&mut self, name: &Word, arguments: &[Expr], scope: &Scope<'a>) -> Result<Id> {
        if let [Expr { kind: Kind::Name(key), .. }] = arguments
            && key.subscripts.is_empty()
            && let Some(&(index, value)) = scope.bindings.iter().rfind(|bound| bound.0.name == key.name.text)
        {
            return if index.repeat > 0 {
                Err(ambiguous(&key.name))
            } else {
                Ok(self.graph.constant(f64::from(value + 1)))
            };
        }
        Err(match self.names.find(&name.text) {
            Some(_) => self.unknown_function(name, arguments),
            None => Error::at(&name.span, "`position` takes one index that has a value here")
                .help("write `position(i)`, with `i` on the left side or in a `sum`"),
        })
    }

    /// What the expression is, if it is `i` or `i + 1`. A name of the model hides an index here.
    fn shifted(&self, expr: &Expr, scope: &Scope<'a>) -> Option<Shifted<'a>> {
        match &expr.kind {
            Kind::Name(Key { name, subscripts, .. }) => {
                let is_free = subscripts.is_empty() && name.text != "t" && self.names.find(&name.text).is_none();
                let &(index, value) = scope.bindings.iter().rfind(|bound| is_free && bound.0.name == name.text)?;
                Some(Shifted { index, value, shift: 0.0 })
            }
            Kind::Chain(first, rest) if matches!(first.kind, Kind::Name(_)) => {
                let [(sign @ (Binary::Add | Binary::Sub), places)] = &rest[..] else { return None };
                let plain = self.shifted(first, scope)?;
                Some(Shifted { shift: sign.apply(0.0, places.constant().filter(|n| n.fract() == 0.0)?), ..plain })
            }
            _ => None,
        }
    }

    /// Decides `i == j`, `i < j`, `j == i + 1` and `i >= 'adult'`. None for anything else.
    pub(super) fn compare_labels(&self, a: &Expr, op: Binary, b: &Expr, scope: &Scope<'a>) -> Result<Option<bool>> {
        let is_equality = matches!(op, Binary::Equal | Binary::NotEqual);
        if !is_equality && !matches!(op, Binary::Less | Binary::LessEq | Binary::Greater | Binary::GreaterEq) {
            return Ok(None);
        }
        let span = || a.span.to(&b.span);
        let label = |side: Shifted<'_>| &self.names.sets[side.index.set].labels[side.value as usize];
        let own = |side: Shifted<'_>| f64::from(side.value) + side.shift;
        let among = |side: Shifted<'_>, label: &str| {
            self.names.sets[side.index.set].positions.get(label).map(|&at| f64::from(at))
        };
        let quoted = |side: Shifted<'_>, label: &str| {
            among(side, label).ok_or_else(|| self.names.unknown_label(side.index.set, label, &span()))
        };
        let places = match (self.shifted(a, scope), self.shifted(b, scope), &a.kind, &b.kind) {
            (Some(i), Some(j), ..) if is_equality && i.shift == 0.0 && j.shift == 0.0 => {
                return Ok(Some((label(i) == label(j)) == (op == Binary::Equal)));
            }
            (Some(i), Some(j), ..) => {
                if i.index.repeat + j.index.repeat > 0 {
                    let name = if i.index.repeat > 0 { i.index.name } else { j.index.name };
                    return Err(ambiguous(&Word { text: name.into(), span: span() }));
                }
                // Of a set and its subset, the larger gives the order.
                let size = |side: &Shifted<'_>| self.names.sets[side.index.set].labels.len();
                let larger = if size(&j) > size(&i) { j } else { i };
                let place = |side: Shifted<'_>| among(larger, label(side)).map(|place| place + side.shift);
                place(i).zip(place(j)).ok_or_else(|| {
                    Error::at(&span(), "these indices run over different sets, which share no order")
                        .help("compare their places, as in `position(i) < position(j)`")
                })?
            }
            (Some(i), _, _, Kind::Quoted(text)) => (own(i), quoted(i, text)?),
            (_, Some(j), Kind::Quoted(text), _) => (quoted(j, text)?, own(j)),
            _ => return Ok(None),
        };
        Ok(Some(op.apply(places.0, places.1) != 0.0))
    }
}
