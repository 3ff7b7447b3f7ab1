//! XPP's formulas.
//!
//! From loosest to tightest: `+ - |`, then `* / &` with a leading `-` or `not`, then `^` with the comparisons. All
//! apply from the left. So `a+b<c` is `a+(b<c)`, and `a^b^c` is `(a^b)^c`, as XPP computes them.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use super::scope::Scope;
use crate::base::text::plural;
use crate::base::{Error, Result, Span, deeper, limits};
use crate::expr::Binary::{self, *};
use crate::expr::Unary;
use crate::import::math::{LARGEST, Math, too_deep, too_large};
use crate::import::{FOR_DELAYS, FOR_NOISE, unsupported};

pub const FOR_INTEGRALS: &str = "where the kernel is exponential, give the integral a state of its own";

/// Longer spellings come before their own beginnings.
const LEVELS: [&[(&str, Binary)]; 3] = [
    &[("+", Add), ("-", Sub), ("|", Or)],
    &[("*", Mul), ("/", Div), ("&", And)],
    &[("^", Pow), ("<=", LessEq), (">=", GreaterEq), ("==", Equal), ("!=", NotEqual), ("<", Less), (">", Greater)],
];
const PRODUCTS: usize = 1;
/// The index of a `sum`.
const INDEX: &str = "i'";

/// Functions are read again at each call, so the work is counted in characters read.
const MOST_WORK: usize = 8 * LARGEST;

struct Parser<'a> {
    /// What is left, in lower case and without spaces.
    rest: &'a str,
    span: &'a Span,
    scope: &'a Scope,
    locals: FxHashMap<&'a str, Math>,
    depth: usize,
    work: &'a Cell<usize>,
}

/// The form in which the parser takes a formula.
pub fn tidy(text: &str) -> String {
    text.split_whitespace().collect::<String>().to_ascii_lowercase().replace("**", "^")
}

pub fn read(text: &str, span: &Span, scope: &Scope) -> Result<Math> {
    Parser { rest: &tidy(text), span, scope, locals: FxHashMap::default(), depth: 0, work: &scope.work }.whole()
}

pub fn subscript(text: &str, index: i64, span: &Span) -> Option<f64> {
    let is_arithmetic = text.chars().all(|c| c.is_ascii_digit() || "jJ+-*/() ".contains(c));
    let scope = Scope::default();
    let locals = [("j", Math::number(index as f64))].into_iter().collect();
    let rest = &is_arithmetic.then(|| tidy(text))?;
    let math = Parser { rest, span, scope: &scope, locals, depth: 0, work: &scope.work }.whole();
    math.ok().map(|math| math.value(&|_| f64::NAN))
}

impl<'a> Parser<'a> {
    fn whole(mut self) -> Result<Math> {
        self.spend(self.rest.len())?;
        let math = self.level(0)?;
        if self.rest.is_empty() { Ok(math) } else { Err(self.unexpected("an operator")) }
    }

    fn spend(&self, work: usize) -> Result<()> {
        self.work.set(self.work.get() + work);
        if self.work.get() > MOST_WORK { Err(too_large(self.span)) } else { Ok(()) }
    }

    fn take(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.take(text) { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let message = match &self.rest[..self.rest.floor_char_boundary(12)] {
            "" => "this formula stops too early".to_owned(),
            found => format!("this formula cannot go on with `{found}`"),
        };
        Error::at(self.span, message).help(format!("expected {wanted}"))
    }

    fn nested(&mut self, level: usize) -> Result<Math> {
        if self.depth >= limits::NESTING {
            return Err(too_deep(self.span));
        }
        self.depth += 1;
        let math = deeper(|| self.level(level));
        self.depth -= 1;
        math
    }

    fn level(&mut self, level: usize) -> Result<Math> {
        let Some(operators) = LEVELS.get(level) else { return self.atom()?.checked(self.span) };
        let mut first = self.operand(level)?;
        let mut rest = Vec::new();
        while let Some(&(_, op)) = operators.iter().find(|operator| self.take(operator.0)) {
            let operand = self.operand(level)?;
            if matches!(op, Add | Sub | Mul | Div) {
                rest.push((op, operand));
            } else {
                first = first.chain(std::mem::take(&mut rest)).with(op, operand).checked(self.span)?;
            }
        }
        first.chain(rest).checked(self.span)
    }

    fn operand(&mut self, level: usize) -> Result<Math> {
        let has_prefix = self.rest.starts_with(['-', '+']) || self.rest.starts_with("not(");
        if level < PRODUCTS || !has_prefix {
            return self.level(level + 1);
        }
        // The prefix takes one factor, with its powers and comparisons.
        let op = if self.take("-") { Some(Unary::Neg) } else { self.take("not").then_some(Unary::Not) };
        if op.is_none() {
            self.take("+");
        }
        let operand = self.nested(if level == PRODUCTS { PRODUCTS + 1 } else { LEVELS.len() })?;
        Ok(op.map_or(operand.clone(), |op| operand.apply(op)))
    }

    fn bracketed(&mut self) -> Result<Math> {
        self.expect("(")?;
        let inner = self.nested(0)?;
        self.expect(")").map(|()| inner)
    }

    fn atom(&mut self) -> Result<Math> {
        if self.rest.starts_with('(') {
            return self.bracketed();
        }
        if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number();
        }
        if self.locals.contains_key(INDEX) && self.take(INDEX) {
            return Ok(self.locals[INDEX].clone());
        }
        let length = self.rest.find(|c: char| !(c.is_ascii_alphanumeric() || c == '_')).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(length);
        if word.is_empty() {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        self.rest = rest;
        match word {
            "int" if rest.starts_with(['{', '[']) => {
                Err(unsupported(self.span, "Volterra integral equations", FOR_INTEGRALS))
            }
            "if" if rest.starts_with('(') => {
                let condition = self.bracketed()?;
                let then = self.expect("then").and_then(|()| self.bracketed())?;
                let otherwise = self.expect("else").and_then(|()| self.bracketed())?;
                Ok(condition.choose(then, otherwise))
            }
            _ if rest.starts_with('(') => self.call(word),
            _ => self.locals.get(word).cloned().map_or_else(|| self.scope.value(word, self.span), Ok),
        }
    }

    fn number(&mut self) -> Result<Math> {
        let run = |from: usize, signs: &[u8]| {
            from + self.rest[from..].bytes().take_while(|byte| byte.is_ascii_digit() || signs.contains(byte)).count()
        };
        let mut end = run(0, b".");
        if let Some(marker) = ["e-", "e+", "e"].into_iter().find(|marker| self.rest[end..].starts_with(marker)) {
            end = run(end + marker.len(), b"");
        }
        let value = self.rest[..end].parse().ok().filter(|value: &f64| value.is_finite());
        let value = value.ok_or_else(|| self.unexpected("a number"))?;
        self.rest = &self.rest[end..];
        Ok(Math::number(value))
    }

    fn call(&mut self, name: &str) -> Result<Math> {
        self.expect("(")?;
        let mut arguments = vec![self.nested(0)?];
        while self.take(",") {
            arguments.push(self.nested(0)?);
        }
        self.expect(")")?;
        match (self.scope.functions.get(name), name, &arguments[..]) {
            (Some(function), ..) if function.arguments.len() == arguments.len() => {
                let locals = function.arguments.iter().map(String::as_str).zip(arguments).collect();
                if self.depth >= limits::NESTING {
                    return Err(too_deep(self.span));
                }
                deeper(|| {
                    Parser { rest: &function.body, span: &function.span, locals, depth: self.depth + 1, ..*self }
                        .whole()
                })
            }
            (Some(function), ..) => {
                let message =
                    format!("`{name}` takes {}, not {}", plural(function.arguments.len(), "argument"), arguments.len());
                Err(Error::at(self.span, message).help(format!("it is defined on line {}", function.span.line())))
            }
            (_, "sum", [first, last]) => self.sum(self.whole_number(first)?, self.whole_number(last)?),
            (_, "shift", [name, places]) => self.scope.shifted(name, self.whole_number(places)?, self.span),
            _ => built_in(name, arguments, self.span),
        }
    }

    fn whole_number(&self, math: &Math) -> Result<i64> {
        self.spend(math.size())?;
        let value = Some(math.value(&|_| f64::NAN)).filter(|value| value.abs() < 1e15 && math.names().is_empty());
        let help = "write the number itself";
        value
            .map(|value| value as i64)
            .ok_or_else(|| unsupported(self.span, "sums and shifts whose extent can change", help))
    }

    fn sum(&mut self, first: i64, last: i64) -> Result<Math> {
        self.expect("of")?;
        let body = self.rest;
        let outer = self.locals.remove(INDEX);
        let mut terms = Vec::new();
        // An empty sum is read once, to find its end.
        for index in first..=last.max(first) {
            self.rest = body;
            self.locals.insert(INDEX, Math::number(index as f64));
            terms.push(self.bracketed()?);
            self.spend(body.len() - self.rest.len())?;
        }
        self.locals.remove(INDEX);
        self.locals.extend(outer.map(|outer| (INDEX, outer)));
        Ok(if last < first { Math::number(0.0) } else { Math::join(Add, terms, 0.0) })
    }
}

fn built_in(name: &str, arguments: Vec<Math>, span: &Span) -> Result<Math> {
    let zero = || Math::number(0.0);
    Ok(match (name, &arguments[..]) {
        ("heav", [x]) => x.clone().with(GreaterEq, zero()),
        ("flr", [x]) => x.clone().apply(Unary::Floor),
        ("erfc", [x]) => Math::number(1.0).with(Sub, x.clone().apply(Unary::Erf)),
        ("sign", [_]) => Math::call("sign", arguments),
        ("atan2", [_, _]) => Math::call("atan2", arguments),
        ("min", [_, _]) => Math::call("min", arguments),
        ("max", [_, _]) => Math::call("max", arguments),
        ("mod", [_, divisor]) if divisor.as_number().is_some_and(|divisor| divisor < 0.0) => {
            return Err(unsupported(
                span,
                "remainders by a negative number",
                "make the second argument of `mod` positive",
            ));
        }
        ("mod", [_, _]) => Math::call("mod", arguments),
        (_, [x]) if let Some(op) = Unary::named(name) => x.clone().apply(op),
        ("delay" | "del_shft", _) => return Err(unsupported(span, "delays", FOR_DELAYS)),
        ("ran" | "normal" | "poisson", _) => return Err(unsupported(span, "noise and random draws", FOR_NOISE)),
        ("besselj" | "bessely" | "besseli" | "lgamma" | "ishift" | "set", _) => {
            return Err(unsupported(span, &format!("calls of `{name}`"), "write it with the elementary functions"));
        }
        _ => {
            let message = format!("there is no function `{name}` of {}", plural(arguments.len(), "argument"));
            return Err(Error::at(span, message).help("define it, as in `f(x)=x^2`; a product needs `*`"));
        }
    })
}
