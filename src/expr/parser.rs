//! Tokens to the syntax tree.
//!
//! From loosest to tightest: `or`, `and`, `not`, comparisons, `+ -`, `* /`, a leading sign, `^`.

use std::ops::Range;

use super::delays::delay_error;
use super::lexer::{Token, tokenize};
pub(crate) use super::lexer::{is_word_character, starts_with_date};
use super::syntax::{Expr, Key, Kind, Statement, Subscript, Word};
use super::{Binary, Unary};
use crate::base::error::Faults;
use crate::base::{Error, Result, Span, Text, deeper, limits};

pub fn expression(text: &Text) -> Result<Expr> {
    let mut parser = Parser::new(text);
    parser.tokens.retain(|token| token.0 != Token::Newline);
    let expr = parser.expression()?;
    parser.finish_line()?;
    Ok(expr)
}

/// A key of a TOML table, such as `f[i in city, j in city]`.
pub fn key(text: &Text) -> Result<Key> {
    let mut parser = Parser::new(text);
    let key = parser.key(true)?;
    if *parser.peek() != Token::End {
        return Err(Error::at(&text.span, format!("`{}` is not a name", text.value))
            .help("a name has letters, digits and `_`, and may end in subscripts, as in `beta_1` or `I[age]`"));
    }
    Ok(key)
}

pub fn statements(text: &Text) -> Result<Vec<Statement>> {
    let mut parser = Parser::new(text);
    let (mut statements, mut faults) = (Vec::new(), Faults::default());
    while *parser.peek() != Token::End && !faults.is_full() {
        parser.depth = 0;
        statements.extend(faults.keep(parser.statement()));
        while !matches!(parser.peek(), Token::Newline | Token::End) {
            parser.at += 1;
        }
        parser.take(&Token::Newline);
    }
    faults.finish().map(|()| statements)
}

const LEVELS: [&[Binary]; 5] = [
    &[Binary::Or],
    &[Binary::And],
    &[Binary::Less, Binary::LessEq, Binary::Greater, Binary::GreaterEq, Binary::Equal, Binary::NotEqual],
    &[Binary::Add, Binary::Sub],
    &[Binary::Mul, Binary::Div],
];
const COMPARISONS: usize = 2;

pub(super) struct Parser<'a> {
    pub text: &'a Text,
    pub tokens: Vec<(Token, Range<usize>)>,
    pub at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a Text) -> Self {
        Self { text, tokens: tokenize(&text.value), at: 0, depth: 0 }
    }

    pub fn peek(&self) -> &Token {
        &self.tokens[self.at].0
    }

    pub fn spelling(&self, at: usize) -> &str {
        self.tokens.get(at).map_or("", |token| &self.text.value[token.1.clone()])
    }

    pub fn span(&self) -> Span {
        self.text.locate(self.tokens[self.at].1.clone())
    }

    pub fn since(&self, first: usize) -> Span {
        self.text.locate(self.tokens[first].1.start..self.tokens[self.at.max(1) - 1].1.end)
    }

    pub fn take(&mut self, token: &Token) -> bool {
        let found = self.peek() == token;
        self.at += usize::from(found);
        found
    }

    pub fn expect(&mut self, token: &Token, wanted: &str) -> Result<()> {
        if self.take(token) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    fn finish_line(&self) -> Result<()> {
        match self.peek() {
            Token::Newline | Token::End => Ok(()),
            _ => Err(self.unexpected("an operator or the end of the line")),
        }
    }

    fn statement(&mut self) -> Result<Statement> {
        let statement = if self.is_at_flow() {
            self.flow()?
        } else {
            let key = self.key(false)?;
            self.equation(key)?
        };
        self.finish_line().map(|()| statement)
    }

    fn equation(&mut self, mut key: Key) -> Result<Statement> {
        let mut derivative = self.take(&Token::Prime);
        if derivative && key.subscripts.is_empty() && *self.peek() == Token::OpenSquare {
            key.subscripts = self.subscripts(false)?;
        }
        if *self.peek() == Token::Operator(Binary::Div)
            && self.spelling(self.at + 1) == "dt"
            && let Some(state) = key.name.text.strip_prefix('d').filter(|state| !state.is_empty())
        {
            key.name.text = state.to_owned();
            self.at += 2;
            derivative = true;
        }
        if *self.peek() == Token::Open {
            let name = format!("{}{}", key.name.text, if derivative { "'" } else { "" });
            return Err(Error::at(&self.span(), format!("`{name}` takes no argument"))
                .help(format!("write `{name} = ...`; initial values go in [states]")));
        }
        if derivative && *self.peek() == Token::Prime {
            return Err(Error::at(&self.span(), "only first derivatives can be given")
                .help("add a state for the speed: `x' = v` and `v' = ...`"));
        }
        self.expect(&Token::Assign, if derivative { "`=`" } else { "`=`, `'` or `->`" })?;
        let value = self.expression()?;
        Ok(if derivative { Statement::Derivative(key, value) } else { Statement::Definition(key, value) })
    }

    fn word(&mut self, wanted: &str) -> Result<Word> {
        let word = Word { text: self.spelling(self.at).to_owned(), span: self.span() };
        self.expect(&Token::Word, wanted).map(|()| word)
    }

    /// With `loose`, a label needs no quotes, so that a result's name such as `I[0-19]` serves as a key.
    pub fn key(&mut self, loose: bool) -> Result<Key> {
        let first = self.at;
        let name = self.word("a name")?;
        let subscripts = if *self.peek() == Token::OpenSquare { self.subscripts(loose)? } else { Vec::new() };
        Ok(Key { name, subscripts, span: self.since(first) })
    }

    fn subscripts(&mut self, loose: bool) -> Result<Vec<Subscript>> {
        let opening = self.span();
        let mut subscripts = Vec::new();
        while !self.take(&Token::CloseSquare) {
            self.at += 1;
            let first = self.at;
            while !matches!(self.peek(), Token::Comma | Token::CloseSquare) {
                if *self.peek() == Token::End {
                    return Err(Error::at(&opening, "this `[` is never closed").help("add `]`"));
                }
                self.at += 1;
            }
            subscripts.push(self.subscript(first, loose)?);
        }
        Ok(subscripts)
    }

    fn subscript(&self, first: usize, loose: bool) -> Result<Subscript> {
        let word =
            |at: usize| Word { text: self.spelling(at).to_owned(), span: self.text.locate(self.tokens[at].1.clone()) };
        let label = |text: &str| Subscript {
            word: Word { text: text.to_owned(), span: self.since(first) },
            quoted: true,
            set: None,
            shift: 0,
            as_shifted: None,
        };
        match &self.tokens[first..self.at] {
            [] => Err(self.unexpected("an index or a label")),
            [(Token::Word, _)] => Ok(Subscript::index(word(first))),
            [(Token::Word, _), _, (Token::Word, _)] if self.spelling(first + 1) == "in" => {
                Ok(Subscript { set: Some(word(first + 2)), ..Subscript::index(word(first)) })
            }
            [
                (Token::Word, _),
                (Token::Operator(sign @ (Binary::Add | Binary::Sub)), _),
                (Token::Number(places), _),
            ] if !self.looks_back(first) && places.fract() == 0.0 && *places <= limits::ELEMENTS as f64 => {
                let shifted = Subscript { shift: sign.apply(0.0, *places) as i64, ..Subscript::index(word(first)) };
                let raw = &self.text.value[self.tokens[first].1.start..self.tokens[self.at - 1].1.end];
                Ok(if loose { Subscript { as_shifted: Some(shifted.into()), ..label(raw) } } else { shifted })
            }
            [(Token::Quoted(text), _)] => Ok(label(text)),
            tokens => {
                let raw = &self.text.value[tokens[0].1.start..tokens[tokens.len() - 1].1.end];
                if loose || tokens.len() == 1 {
                    return Ok(label(raw));
                }
                if self.looks_back(first) {
                    let opening = (1..first).rfind(|&at| self.tokens[at].0 == Token::OpenSquare).unwrap_or(1);
                    return Err(delay_error(&self.since(first), self.spelling(opening - 1)));
                }
                Err(Error::at(
                    &self.since(first),
                    "a subscript is a label, an index, or an index plus or minus a whole number",
                )
                .help(format!("write it as `i + 1` or, if this is a label, quote it: ['{raw}']")))
            }
        }
    }

    pub fn expression(&mut self) -> Result<Expr> {
        self.level(0)
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(Error::at(&self.span(), format!("this is nested more than {} deep", limits::NESTING))
                .help("name the inner parts with definitions"));
        }
        let expr = deeper(|| parse(self));
        self.depth -= 1;
        expr
    }

    fn level(&mut self, level: usize) -> Result<Expr> {
        let first = self.at;
        if level == COMPARISONS && self.take(&Token::Not) {
            let operand = self.nested(|parser| parser.level(level))?;
            return Ok(Expr { kind: Kind::Unary(Unary::Not, operand.into()), span: self.since(first) });
        }
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let head = self.level(level + 1)?;
        let mut rest = Vec::new();
        while let Token::Operator(op) = *self.peek()
            && operators.contains(&op)
        {
            if level == COMPARISONS && !rest.is_empty() {
                return Err(Error::at(&self.span(), "comparisons cannot be chained")
                    .help("write `a < x and x < b`, or two separate limits"));
            }
            self.at += 1;
            rest.push((op, self.level(level + 1)?));
        }
        Ok(if rest.is_empty() { head } else { Expr { kind: Kind::Chain(head.into(), rest), span: self.since(first) } })
    }

    fn signed(&mut self) -> Result<Expr> {
        let first = self.at;
        if self.take(&Token::Operator(Binary::Add)) {
            return self.nested(Self::signed);
        }
        if self.take(&Token::Operator(Binary::Sub)) {
            let operand = self.nested(Self::signed)?;
            return Ok(Expr { kind: Kind::Unary(Unary::Neg, operand.into()), span: self.since(first) });
        }
        let base = self.atom()?;
        let exponent = match *self.peek() {
            Token::Superscript(power) => {
                self.at += 1;
                Expr::number(power, &self.since(self.at - 1))
            }
            Token::Operator(Binary::Pow) => {
                self.at += 1;
                self.nested(Self::signed)?
            }
            _ => return Ok(base),
        };
        Ok(Expr { kind: Kind::Chain(base.into(), vec![(Binary::Pow, exponent)]), span: self.since(first) })
    }

    fn atom(&mut self) -> Result<Expr> {
        let first = self.at;
        let kind = match self.peek().clone() {
            Token::Number(value) if value.is_infinite() => {
                return Err(Error::at(&self.span(), "this number is too large").help("the greatest is about 1.8e308"));
            }
            Token::Number(value) => {
                self.at += 1;
                Kind::Number(value)
            }
            Token::Quoted(text) => {
                self.at += 1;
                Kind::Quoted(text)
            }
            Token::Open => {
                self.at += 1;
                let inner = self.nested(Self::expression)?;
                self.close(first)?;
                inner.kind
            }
            Token::Unknown if starts_with_date(self.spelling(first)) => {
                let date = self.spelling(first).parse().map_err(|_| {
                    Error::at(&self.span(), "the calendar has no such day")
                        .help("write year, month and day: 2020-05-08")
                })?;
                self.at += 1;
                Kind::Date(date)
            }
            Token::Word if self.tokens[first + 1].0 == Token::Open => self.call()?,
            Token::Word => Kind::Name(self.key(false)?),
            _ => return Err(self.unexpected("a number, a name or `(`")),
        };
        Ok(Expr { kind, span: self.since(first) })
    }

    fn call(&mut self) -> Result<Kind> {
        let name = self.word("a function")?;
        let opening = self.at;
        self.at += 1;
        if name.text == "sum" {
            if self.spelling(self.at + 1) != "in" {
                return Err(Error::at(&name.span, "`sum` needs an index and a set").help("write `sum(j in age, I[j])`"));
            }
            let index = self.word("an index")?;
            self.at += 1;
            let set = self.word("the name of a set")?;
            self.expect(&Token::Comma, "`,`")?;
            let body = self.nested(Self::expression)?.into();
            return self.close(opening).map(|()| Kind::Sum { index, set, body });
        }
        let mut arguments = Vec::new();
        while *self.peek() != Token::Close && (arguments.is_empty() || self.take(&Token::Comma)) {
            arguments.push(self.nested(Self::expression)?);
        }
        self.close(opening).map(|()| Kind::Call(name, arguments))
    }

    fn close(&mut self, opening: usize) -> Result<()> {
        if self.take(&Token::Close) {
            return Ok(());
        }
        let gap = &self.text.value[self.tokens[self.at - 1].1.end..self.tokens[self.at].1.start];
        if *self.peek() == Token::End || gap.contains('\n') {
            let span = self.text.locate(self.tokens[opening].1.clone());
            return Err(Error::at(&span, "this `(` is never closed").help("add `)`"));
        }
        Err(self.unexpected("an operator or `)`"))
    }
}
