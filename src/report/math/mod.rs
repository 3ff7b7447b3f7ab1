//! Expressions as mathematics: Greek letters, subscripts, products without signs, and one bar for a quotient.
//!
//! `Notation` reads an expression into `Math`, which `linear` sets on one line and `tex` as LaTeX.

mod linear;
mod symbol;
mod tex;
mod tex_text;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use linear::{Level, Piece, Script, Spelling};
use symbol::Symbol;
pub(crate) use tex::Tex;
pub(crate) use tex_text::tex_text;

use crate::base::text::{exact, rounded};
use crate::base::{Text, deeper};
use crate::expr::syntax::{Expr, Key, Kind, Subscript};
use crate::expr::{Binary, Unary, parser};
use crate::model::Names;

/// A number with more digits than this is shown as a fraction where it is one, as `1 / 7` was before it was worked out.
const MOST_DIGITS: usize = 10;
const LARGEST_DENOMINATOR: u32 = 4000;

#[derive(Clone)]
pub enum Math {
    Number(f64),
    Name(Symbol, Vec<Math>),
    /// A label, a date or plain words.
    Words(String),
    /// Each term with whether it is subtracted.
    Sum(Vec<(bool, Math)>),
    Product {
        above: Vec<Math>,
        below: Vec<Math>,
    },
    Power(Box<[Math; 2]>),
    /// A comparison, `and` or `or`.
    Relation(Binary, Box<[Math; 2]>),
    Call(String, Vec<Math>),
    /// A sum over a set.
    Over {
        index: Symbol,
        set: String,
        body: Box<Math>,
    },
}

/// How the names of one model are set.
pub struct Notation<'a> {
    names: &'a Names,
    /// Those that would look like another, as `beta` and `β` would, and so stay as they are written.
    clashing: FxHashSet<&'a str>,
}

impl Math {
    pub fn words(text: impl Into<String>) -> Self {
        Self::Words(text.into())
    }

    fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Number(_) | Self::Words(_) => Vec::new(),
            Self::Name(_, parts) | Self::Call(_, parts) => parts.iter().collect(),
            Self::Sum(terms) => terms.iter().map(|term| &term.1).collect(),
            Self::Product { above, below } => above.iter().chain(below).collect(),
            Self::Power(pair) | Self::Relation(_, pair) => pair.iter().collect(),
            Self::Over { body, .. } => vec![body],
        }
    }

    fn holds(&self, is_wanted: fn(&Self) -> bool) -> bool {
        is_wanted(self) || self.parts().into_iter().any(|part| deeper(|| part.holds(is_wanted)))
    }

    fn is_within(&self, levels: usize) -> bool {
        levels > 0 && self.parts().into_iter().all(|part| part.is_within(levels - 1))
    }

    fn holds_sum_over_set(&self) -> bool {
        self.holds(|part| matches!(part, Self::Over { .. }))
    }

    /// As a number, and not only as the first argument of `if`.
    pub fn holds_condition(&self) -> bool {
        matches!(self, Self::Relation(..))
            || self.holds(|part| match part {
                Self::Call(..) | Self::Relation(..) => false,
                _ => part.parts().into_iter().any(|inner| matches!(inner, Self::Relation(..))),
            })
    }

    /// A subscript such as `i + 1`.
    pub fn holds_shift(&self) -> bool {
        self.holds(
            |part| matches!(part, Self::Name(_, places) if places.iter().any(|place| matches!(place, Self::Sum(_)))),
        )
    }

    /// Whether it needs brackets as a factor. A sum over a set reaches to the end of its product.
    fn is_loose(&self, is_last: bool) -> bool {
        matches!(self, Self::Sum(_) | Self::Relation(..)) || (!is_last && matches!(self, Self::Over { .. }))
    }

    /// Whether it needs no brackets under a power.
    fn is_tight(&self) -> bool {
        matches!(self, Self::Name(..) | Self::Words(_) | Self::Call(..))
            || matches!(self, Self::Number(value) if !exact(*value).contains('e'))
    }

    /// Whether it would run into a factor before it.
    fn starts_with_digit(&self) -> bool {
        match self {
            Self::Number(_) => true,
            Self::Power(pair) => pair[0].starts_with_digit(),
            _ => false,
        }
    }

    /// Whether it is negated, and the rest.
    fn unsigned(self) -> (bool, Self) {
        match self {
            Self::Sum(mut terms) if terms.len() == 1 => terms.remove(0),
            other => (false, other),
        }
    }

    fn signed(self, is_negative: bool) -> Self {
        let (was_negative, size) = self.unsigned();
        if was_negative == is_negative { size } else { Self::Sum(vec![(true, size)]) }
    }
}

fn number(value: f64) -> Math {
    let is_whole = |denominator: &f64| rounded(value * denominator, 14).fract() == 0.0;
    let is_long = value.is_finite() && rounded(value, MOST_DIGITS) != rounded(value, 15) && value < 1e6;
    match (2..=LARGEST_DENOMINATOR).take_while(|_| is_long).map(f64::from).find(is_whole) {
        Some(below) => {
            Math::Product { above: vec![Math::Number((value * below).round())], below: vec![Math::Number(below)] }
        }
        None if value.is_finite() => Math::Number(rounded(value, 15)),
        None => Math::Number(value),
    }
}

/// Each factor with whether it divides.
fn product(factors: impl Iterator<Item = (bool, Math)>) -> Math {
    let mut sides = [Vec::new(), Vec::new()];
    let mut is_negative = false;
    for (divides, factor) in factors {
        let (minus, factor) = factor.unsigned();
        is_negative ^= minus;
        match factor {
            Math::Product { above, below } => {
                sides[usize::from(divides)].extend(above);
                sides[usize::from(!divides)].extend(below);
            }
            factor => sides[usize::from(divides)].push(factor),
        }
    }
    let [mut above, below] = sides;
    above.retain(|factor| !matches!(factor, Math::Number(1.0)));
    above.sort_by_key(|factor| !matches!(factor, Math::Number(_)));
    if above.is_empty() {
        above.push(Math::Number(1.0));
    }
    Math::Product { above, below }.signed(is_negative)
}

impl<'a> Notation<'a> {
    pub fn new(names: &'a Names) -> Self {
        let mut looks = FxHashMap::<String, Vec<&str>>::default();
        for family in &names.families {
            looks.entry(Symbol::of(&family.name).look()).or_default().push(&family.name);
        }
        Self { names, clashing: looks.into_values().filter(|alike| alike.len() > 1).flatten().collect() }
    }

    /// Text that is no expression stays as words.
    pub fn read(&self, text: &str) -> Math {
        let parsed = |text: &str| parser::expression(&Text::standalone("formula", text));
        parsed(text)
            .or_else(|_| parsed(&with_quoted_labels(text)))
            .map_or_else(|_| Math::words(text), |expr| self.of(&expr))
    }

    pub fn of(&self, expr: &Expr) -> Math {
        deeper(|| match &expr.kind {
            Kind::Number(value) => number(*value),
            Kind::Quoted(text) => Math::words(text),
            Kind::Date(date) => Math::words(date.to_string()),
            Kind::Name(key) => self.name(key),
            Kind::Unary(Unary::Neg, operand) => self.of(operand).signed(true),
            Kind::Unary(op, operand) => {
                let function = Unary::FUNCTIONS.iter().find(|entry| entry.1 == *op);
                Math::Call(function.map_or("not", |entry| entry.0).into(), vec![self.of(operand)])
            }
            Kind::Chain(first, rest) => self.chain(first, rest),
            Kind::Call(name, arguments) => {
                Math::Call(name.text.clone(), arguments.iter().map(|argument| self.of(argument)).collect())
            }
            Kind::Sum { index, set, body } => {
                Math::Over { index: Symbol::of(&index.text), set: set.text.clone(), body: self.of(body).into() }
            }
        })
    }

    fn chain(&self, first: &Expr, rest: &[(Binary, Expr)]) -> Math {
        let is_inverse = |op: Binary| matches!(op, Binary::Sub | Binary::Div);
        let later = rest.iter().map(|(op, operand)| (is_inverse(*op), self.of(operand)));
        let operands = [(false, self.of(first))].into_iter().chain(later);
        match rest.first().map(|link| link.0) {
            Some(Binary::Add | Binary::Sub) => {
                Math::Sum(operands.map(|(minus, term)| term.signed(minus).unsigned()).collect())
            }
            Some(Binary::Mul | Binary::Div) => product(operands),
            op => {
                let joined = |left: Math, right: Math| match op {
                    Some(Binary::Pow) | None => Math::Power([left, right].into()),
                    Some(op) => Math::Relation(op, [left, right].into()),
                };
                operands.map(|operand| operand.1).reduce(joined).unwrap_or(Math::Number(0.0))
            }
        }
    }

    pub fn name(&self, key: &Key) -> Math {
        let name = key.name.text.as_str();
        if name == "inf" && self.names.find(name).is_none() {
            return Math::Number(f64::INFINITY);
        }
        let symbol = if self.clashing.contains(name) { Symbol::verbatim(name) } else { Symbol::of(name) };
        Math::Name(symbol, key.subscripts.iter().map(subscript).collect())
    }
}

/// Results name an element without quotes, as `I[0-19]`, which an expression cannot.
fn with_quoted_labels(text: &str) -> String {
    let quoted = |after_bracket: &str| match after_bracket.split_once(']') {
        Some((labels, rest)) if labels.contains('\'') => format!("[\"{labels}\"]{rest}"),
        Some((labels, rest)) => format!("['{labels}']{rest}"),
        None => format!("[{after_bracket}"),
    };
    let mut parts = text.split('[');
    parts.next().map(str::to_owned).into_iter().chain(parts.map(quoted)).collect()
}

fn subscript(subscript: &Subscript) -> Math {
    let word = &subscript.word.text;
    let is_letter = !subscript.quoted && word.chars().count() == 1;
    let place = if is_letter { Math::Name(Symbol::of(word), Vec::new()) } else { Math::words(word) };
    match subscript.shift {
        0 => place,
        shift => Math::Sum(vec![(false, place), (shift < 0, Math::Number(shift.unsigned_abs() as f64))]),
    }
}
