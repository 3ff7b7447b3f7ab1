//! The two sides of a flow, as in `S + I -> 2 I : rate`.

use super::Binary;
use super::lexer::Token;
use super::parser::Parser;
use super::syntax::{End, Statement};
use crate::base::{Error, Result};

/// The ends of a flow are compared in pairs.
pub const MOST_ENDS: usize = 200;

impl Parser<'_> {
    /// Whether an arrow comes before any `=` in this statement.
    pub fn is_at_flow(&self) -> bool {
        let decides = |token: &&Token| matches!(token, Token::Arrow | Token::Assign | Token::Newline | Token::End);
        self.tokens[self.at..].iter().map(|token| &token.0).find(decides) == Some(&Token::Arrow)
    }

    pub fn flow(&mut self) -> Result<Statement> {
        let first = self.at;
        let from = if *self.peek() == Token::Arrow { Vec::new() } else { self.side()? };
        self.expect(&Token::Arrow, "`+` or `->`")?;
        let to = if !from.is_empty() && *self.peek() == Token::Colon { Vec::new() } else { self.side()? };
        let span = self.since(first);
        if !self.take(&Token::Colon) {
            return Err(Error::at(&self.span(), "a flow needs `:` and then its rate")
                .help("write it as `S -> I : beta * S * I`"));
        }
        Ok(Statement::Flow { from, to, rate: self.expression()?, span })
    }

    fn side(&mut self) -> Result<Vec<End>> {
        let mut ends = vec![self.end()?];
        while self.take(&Token::Operator(Binary::Add)) {
            if ends.len() == MOST_ENDS {
                return Err(Error::at(&self.span(), format!("a side of a flow has at most {MOST_ENDS} states"))
                    .help("split it into several flows with the same rate"));
            }
            ends.push(self.end()?);
        }
        Ok(ends)
    }

    fn end(&mut self) -> Result<End> {
        let mut count = 1.0;
        if let Token::Number(number) = *self.peek() {
            if number == 0.0 || number.is_infinite() || self.tokens[self.at + 1].0 == Token::Arrow {
                return Err(Error::at(&self.span(), "a count in a flow is a positive number before a state")
                    .help("write it as in `S + I -> 2 I`; for the outside, leave that side empty: `I -> : mu * I`"));
            }
            count = number;
            self.at += 1;
            self.take(&Token::Operator(Binary::Mul));
        }
        let key = self.key(false)?;
        if matches!(self.peek(), Token::Operator(Binary::Mul)) {
            return Err(Error::at(&self.span(), "a side of a flow lists states, each with at most a number before it")
                .help("write `S + I -> 2 I : rate`; for a count that is a parameter, add a flow `-> I : n * rate`"));
        }
        Ok(End { count, key })
    }
}
