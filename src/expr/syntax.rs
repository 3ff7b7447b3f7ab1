//! The syntax tree. Every part knows its place in the file.

use jiff::civil::Date;

use super::{Binary, Unary};
use crate::base::Span;

#[derive(Clone, Debug)]
pub struct Word {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Subscript {
    pub word: Word,
    /// A quoted word can only be a label.
    pub quoted: bool,
    /// The set of `i in set`.
    pub set: Option<Word>,
    /// The 1 of `i + 1`.
    pub shift: i64,
    /// In the key of a table, where labels need no quotes, `i+1` is read as a label. This is its other reading.
    pub as_shifted: Option<Box<Subscript>>,
}

impl Subscript {
    pub fn index(word: Word) -> Self {
        Self { word, quoted: false, set: None, shift: 0, as_shifted: None }
    }

    /// The reading that suits a set. Where some label starts like it, `a-1` is a label, whether or not it is mistyped.
    pub fn among(&self, labels: &[String]) -> &Self {
        let starts_alike = |index: &str, label: &str| {
            label.strip_prefix(index).is_some_and(|rest| rest.starts_with(|c: char| !c.is_alphanumeric()))
        };
        match &self.as_shifted {
            Some(shifted) if !labels.iter().any(|label| starts_alike(&shifted.word.text, label)) => shifted,
            _ => self,
        }
    }
}

/// A name with its subscripts, on the left of a statement or in an expression.
#[derive(Clone, Debug)]
pub struct Key {
    pub name: Word,
    pub subscripts: Vec<Subscript>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Number(f64),
    Quoted(String),
    /// The time at which that day begins.
    Date(Date),
    Name(Key),
    Unary(Unary, Box<Expr>),
    /// Operators of one precedence applied from the left, held flat so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Binary, Expr)>),
    Call(Word, Vec<Expr>),
    Sum {
        index: Word,
        set: Word,
        body: Box<Expr>,
    },
}

#[derive(Clone, Debug)]
pub enum Statement {
    Definition(Key, Expr),
    Derivative(Key, Expr),
    Flow { from: Vec<End>, to: Vec<End>, rate: Expr, span: Span },
}

/// A state on one side of a flow, with its count: the `2 I` of `S + I -> 2 I`.
#[derive(Clone, Debug)]
pub struct End {
    pub count: f64,
    pub key: Key,
}

impl End {
    /// Whether it only takes part in a flow that moves others, as `I` does in `S + I -> E + I`.
    pub fn is_catalyst(&self, from: &[End], to: &[End]) -> bool {
        let count = |side: &[End]| -> f64 {
            side.iter().filter(|end| end.key.span.text() == self.key.span.text()).map(|end| end.count).sum()
        };
        from.len() + to.len() > 2 && count(from) == count(to)
    }
}

impl Expr {
    pub fn number(value: f64, span: &Span) -> Self {
        Self { kind: Kind::Number(value), span: span.clone() }
    }

    /// The value of plain arithmetic on numbers, such as `1/13`.
    pub fn constant(&self) -> Option<f64> {
        match &self.kind {
            Kind::Number(value) => Some(*value),
            Kind::Unary(op, x) => Some(op.apply(x.constant()?)),
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(first.constant()?, |a, (op, b)| Some(op.apply(a, b.constant()?)))
            }
            _ => None,
        }
    }

    /// Visits this expression and every part of it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        match &self.kind {
            Kind::Number(_) | Kind::Date(_) | Kind::Quoted(_) | Kind::Name(_) => {}
            Kind::Unary(_, x) | Kind::Sum { body: x, .. } => x.walk(visit),
            Kind::Chain(first, rest) => {
                first.walk(visit);
                rest.iter().for_each(|(_, x)| x.walk(visit));
            }
            Kind::Call(_, arguments) => arguments.iter().for_each(|x| x.walk(visit)),
        }
    }
}
