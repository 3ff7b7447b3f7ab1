//! An expression on its way into a scenario. It keeps the author's arithmetic, but for factors of 1 and terms of 0.

use std::fmt;
use std::rc::Rc;

use crate::base::text::{exact, whole};
use crate::base::{Error, Result, Span, deeper, limits};
use crate::expr::binding::{AND, ATOM, COMPARISON, NOT, OR, POWER, PRODUCT, SUM};
use crate::expr::{Binary, Unary};

/// Parts are shared, so a function that uses its argument twice costs nothing until the text is written.
#[derive(Clone)]
pub struct Math {
    form: Rc<Form>,
    /// The number of its parts, written out.
    size: usize,
    depth: usize,
}

enum Form {
    Number(f64),
    Name(String),
    Unary(Unary, Math),
    /// Operators that bind alike, applied from the left.
    Chain(Math, Vec<(Binary, Math)>),
    /// A function of the scenario format that is no `Unary`.
    Call(&'static str, Vec<Math>),
}

/// More parts than this, in one expression or in all, would not fit in a scenario file.
pub const LARGEST: usize = limits::SCENARIO_BYTES as usize / 4;

impl Form {
    fn parts(&self) -> Vec<&Math> {
        match self {
            Form::Number(_) | Form::Name(_) => Vec::new(),
            Form::Unary(_, x) => vec![x],
            Form::Chain(first, rest) => [first].into_iter().chain(rest.iter().map(|link| &link.1)).collect(),
            Form::Call(_, arguments) => arguments.iter().collect(),
        }
    }
}

impl Math {
    fn new(form: Form) -> Self {
        let parts = form.parts();
        // A long name counts as several parts, so that the size bounds the text.
        let own = if let Form::Name(name) = &form { 1 + name.len() / 16 } else { 1 };
        let size = parts.iter().fold(own, |size, part| size.saturating_add(part.size));
        let depth = 1 + parts.iter().map(|part| part.depth).max().unwrap_or(0);
        Self { form: Rc::new(form), size, depth }
    }

    pub fn number(value: f64) -> Self {
        Self::new(Form::Number(value))
    }

    pub fn name(name: &str) -> Self {
        Self::new(Form::Name(name.to_owned()))
    }

    pub fn time() -> Self {
        Self::name("t")
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Form::Number(value) = *self.form { Some(value) } else { None }
    }

    pub fn as_name(&self) -> Option<&str> {
        if let Form::Name(name) = &*self.form { Some(name) } else { None }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn apply(self, op: Unary) -> Self {
        match (op, self.as_number()) {
            (Unary::Neg | Unary::Not, Some(value)) => Self::number(op.apply(value) + 0.0),
            _ => Self::new(Form::Unary(op, self)),
        }
    }

    pub fn with(self, op: Binary, other: Math) -> Self {
        self.chain(vec![(op, other)])
    }

    /// The operators must bind alike, and a comparison or a power must stand alone.
    pub fn chain(self, mut rest: Vec<(Binary, Math)>) -> Self {
        let is_neutral = |op: Binary, x: &Math| match op {
            Binary::Add | Binary::Sub => x.as_number() == Some(0.0),
            Binary::Mul | Binary::Div | Binary::Pow => x.as_number() == Some(1.0),
            _ => false,
        };
        rest.retain(|(op, x)| !is_neutral(*op, x));
        let Some((op, second)) = rest.first().cloned() else { return self };
        let form = Form::Chain(self.clone(), rest.clone());
        let numbers: Vec<Option<f64>> = form.parts().into_iter().map(Math::as_number).collect();
        match op {
            Binary::Add | Binary::Mul if is_neutral(op, &self) => second.chain(rest.split_off(1)),
            Binary::Sub if is_neutral(op, &self) => second.apply(Unary::Neg).chain(rest.split_off(1)),
            Binary::And if numbers.contains(&Some(0.0)) => Self::number(0.0),
            _ if binding(op) <= COMPARISON && !numbers.contains(&None) => {
                Self::number(Self::new(form).value(&|_| f64::NAN))
            }
            _ => Self::new(form),
        }
    }

    /// All of these joined by one operator, or `empty` if there are none.
    pub fn join(op: Binary, parts: Vec<Math>, empty: f64) -> Self {
        let mut parts = parts.into_iter();
        parts.next().map_or(Self::number(empty), |first| first.chain(parts.map(|part| (op, part)).collect()))
    }

    pub fn call(function: &'static str, arguments: Vec<Math>) -> Self {
        match (function, &arguments[..]) {
            ("if", [condition, then, otherwise]) if let Some(truth) = condition.as_number() => {
                if truth == 0.0 { otherwise } else { then }.clone()
            }
            _ => Self::new(Form::Call(function, arguments)),
        }
    }

    pub fn choose(self, then: Math, otherwise: Math) -> Self {
        Self::call("if", vec![self, then, otherwise])
    }

    /// `a - b` becomes `a > b`, and anything else `x > 0`.
    pub fn compared_with_zero(self, op: Binary) -> Self {
        match &*self.form {
            Form::Chain(a, rest) if let [(Binary::Sub, b)] = &rest[..] => a.clone().with(op, b.clone()),
            _ => self.with(op, Self::number(0.0)),
        }
    }

    /// 1 where it is not 0.
    pub fn truth(self) -> Self {
        if self.binding() <= COMPARISON { self } else { self.with(Binary::NotEqual, Self::number(0.0)) }
    }

    /// Fails if a scenario could not hold it. Whatever builds on an expression checks it first, which bounds every walk.
    pub fn checked(self, span: &Span) -> Result<Self> {
        match (self.size > LARGEST, self.depth > limits::NESTING) {
            (true, _) => Err(too_large(span)),
            (_, true) => Err(too_deep(span)),
            _ => Ok(self),
        }
    }

    /// Every name, as often as it is used.
    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        let mut pending = vec![self];
        while let Some(part) = pending.pop() {
            names.extend(part.as_name());
            pending.extend(part.form.parts());
        }
        names
    }

    fn map(&self, change: &dyn Fn(&Math) -> Math) -> Self {
        deeper(|| match &*self.form {
            Form::Number(_) | Form::Name(_) => self.clone(),
            Form::Unary(op, x) => change(x).apply(*op),
            Form::Chain(first, rest) => change(first).chain(rest.iter().map(|(op, x)| (*op, change(x))).collect()),
            Form::Call(function, arguments) => Self::call(function, arguments.iter().map(change).collect()),
        })
    }

    pub fn substitute(&self, replace: &dyn Fn(&str) -> Option<Math>) -> Self {
        self.as_name().and_then(replace).unwrap_or_else(|| self.map(&|part| part.substitute(replace)))
    }

    /// A condition with `now` for the time in each comparison that helps to make it true as soon as its sides meet.
    pub fn with_time_in_closed_comparisons(&self, now: &Math, is_negated: bool) -> Self {
        match &*self.form {
            Form::Unary(Unary::Not, _) => self.map(&|part| part.with_time_in_closed_comparisons(now, !is_negated)),
            Form::Chain(_, rest) if rest[0].0.compares() => {
                let is_closed = matches!(rest[0].0, Binary::LessEq | Binary::GreaterEq | Binary::Equal) != is_negated;
                self.substitute(&|name| (is_closed && name == "t").then(|| now.clone()))
            }
            _ => self.map(&|part| part.with_time_in_closed_comparisons(now, is_negated)),
        }
    }

    /// The ways in which a condition can turn true: in each pair, the second side overtakes the first.
    pub fn crossings(&self, is_negated: bool) -> Vec<[Math; 2]> {
        let rising = |low: &Math, high: &Math| if is_negated { [high, low] } else { [low, high] }.map(Math::clone);
        deeper(|| match &*self.form {
            Form::Unary(Unary::Not, x) => x.crossings(!is_negated),
            Form::Chain(a, rest) if self.binding() <= COMPARISON => match &rest[0] {
                (Binary::Less | Binary::LessEq, b) => vec![rising(a, b)],
                (Binary::Greater | Binary::GreaterEq, b) => vec![rising(b, a)],
                (Binary::Equal | Binary::NotEqual, b) => vec![rising(a, b), rising(b, a)],
                _ => self.form.parts().into_iter().flat_map(|part| part.crossings(is_negated)).collect(),
            },
            _ => vec![rising(&Self::number(0.0), self)],
        })
    }

    pub fn value(&self, of: &dyn Fn(&str) -> f64) -> f64 {
        deeper(|| match &*self.form {
            Form::Number(value) => *value,
            Form::Name(name) if name == "pi" => std::f64::consts::PI,
            Form::Name(name) => of(name),
            Form::Unary(op, x) => op.apply(x.value(of)),
            Form::Chain(first, rest) => rest.iter().fold(first.value(of), |a, (op, b)| op.apply(a, b.value(of))),
            Form::Call(function, arguments) => {
                let x: Vec<f64> = arguments.iter().map(|argument| argument.value(of)).collect();
                let fold = |op: Binary| x[1..].iter().fold(x[0], |a, &b| op.apply(a, b));
                match *function {
                    "if" => x[if x[0] == 0.0 { 2 } else { 1 }],
                    "sign" => f64::from(x[0] > 0.0) - f64::from(x[0] < 0.0),
                    "atan2" => x[0].atan2(x[1]),
                    "min" => fold(Binary::Min),
                    "max" => fold(Binary::Max),
                    _ => fold(Binary::Mod),
                }
            }
        })
    }

    fn binding(&self) -> u8 {
        match &*self.form {
            Form::Number(value) if *value < 0.0 => SUM,
            Form::Number(value) if value.is_nan() => PRODUCT,
            Form::Unary(Unary::Neg, _) => SUM,
            Form::Unary(Unary::Not, _) => NOT,
            Form::Chain(_, rest) => binding(rest[0].0),
            _ => ATOM,
        }
    }

    fn is_negation(&self) -> bool {
        self.binding() == SUM && !matches!(*self.form, Form::Chain(..))
    }

    fn write(&self, out: &mut fmt::Formatter<'_>, least: u8) -> fmt::Result {
        if self.binding() < least { write!(out, "({self})") } else { write!(out, "{self}") }
    }

    fn write_chain(&self, out: &mut fmt::Formatter<'_>, rest: &[(Binary, Math)]) -> fmt::Result {
        let level = binding(rest[0].0);
        match level {
            PRODUCT if self.is_negation() => self.write(out, SUM),
            COMPARISON | POWER => self.write(out, level + 1),
            _ => self.write(out, level),
        }?;
        for (op, operand) in rest {
            let space = if level == POWER { "" } else { " " };
            write!(out, "{space}{}{space}", op.symbol())?;
            let regroups = matches!(op, Binary::Add | Binary::Mul | Binary::And | Binary::Or) && !operand.is_negation();
            operand.write(out, level + u8::from(!regroups))?;
        }
        Ok(())
    }
}

impl fmt::Display for Math {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        deeper(|| match &*self.form {
            Form::Number(value) if value.is_nan() => out.write_str("0 / 0"),
            Form::Number(value) => out.write_str(&exact(*value)),
            Form::Name(name) => out.write_str(name),
            Form::Unary(Unary::Neg, x) => out.write_str("-").and_then(|()| x.write(out, PRODUCT)),
            Form::Unary(Unary::Not, x) => out.write_str("not ").and_then(|()| x.write(out, ATOM)),
            Form::Unary(op, x) => {
                let function = Unary::FUNCTIONS.iter().find(|entry| entry.1 == *op);
                write!(out, "{}({x})", function.map_or("?", |entry| entry.0))
            }
            Form::Chain(first, rest) => first.write_chain(out, rest),
            Form::Call(function, arguments) => {
                write!(out, "{function}({})", arguments.iter().map(Math::to_string).collect::<Vec<_>>().join(", "))
            }
        })
    }
}

fn binding(op: Binary) -> u8 {
    match op {
        Binary::Or => OR,
        Binary::And => AND,
        Binary::Add | Binary::Sub => SUM,
        Binary::Mul | Binary::Div => PRODUCT,
        Binary::Pow => POWER,
        _ => COMPARISON,
    }
}

pub fn too_large(span: &Span) -> Error {
    Error::at(span, format!("written out, the model has more than the limit of {} operations", whole(LARGEST)))
        .help("use fewer elements, or name the parts that its functions repeat")
}

pub fn too_deep(span: &Span) -> Error {
    Error::at(span, format!("this is nested more than {} deep", limits::NESTING))
        .help("name the inner parts, and let no function call itself")
}

#[cfg(test)]
mod tests {
    use super::Binary::*;
    use super::*;

    #[test]
    fn brackets_stand_only_where_the_meaning_needs_them() {
        let [a, b, c] = ["a", "b", "c"].map(|name| move || Math::name(name));
        let cases = [
            (a().with(Sub, b().with(Sub, c())), "a - (b - c)"),
            (a().with(Div, b().with(Mul, c())), "a / (b * c)"),
            (a().with(Mul, b().with(Mul, c())), "a * b * c"),
            (a().with(Pow, b()).with(Pow, c()), "(a^b)^c"),
            (Math::number(-2.0).with(Pow, a()), "(-2)^a"),
            (a().with(Pow, b()).apply(Unary::Neg).with(Mul, c()), "-a^b * c"),
            (a().with(Less, b()).with(Equal, c()), "(a < b) == c"),
            (a().with(Div, Math::number(f64::NAN)), "a / (0 / 0)"),
            (Math::number(1.0).with(Mul, a()).with(Div, Math::number(1.0)), "a"),
            (Math::number(1.0).with(Div, Math::number(7.0)), "1 / 7"),
        ];
        for (math, expected) in cases {
            assert_eq!(math.to_string(), expected);
        }
    }
}
