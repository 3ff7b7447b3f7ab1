//! What the parser says where it meets something else than it wanted.

use super::Binary;
use super::delays::delay_error;
use super::lexer::Token;
use super::parser::Parser;
use crate::base::Error;

impl<'a> Parser<'a> {
    /// Whether the tokens from `at` on start as `t - tau` does.
    pub fn looks_back(&self, at: usize) -> bool {
        self.spelling(at) == "t" && self.tokens[at + 1].0 == Token::Operator(Binary::Sub)
    }

    /// Says what was wanted here and, for the usual slips, shows the right spelling.
    pub fn unexpected(&self, wanted: &str) -> Error {
        let found = self.spelling(self.at);
        let previous = self.at.checked_sub(1).map(|at| (&self.tokens[at].0, self.spelling(at)));
        let fail = |message: &str, help: String| Error::at(&self.span(), message).help(help);
        let after_value = matches!(
            previous,
            Some((Token::Word | Token::Number(_) | Token::Close | Token::CloseSquare | Token::Superscript(_), _))
        );
        let next = self.spelling(self.at + 1);
        match (self.peek(), previous) {
            (Token::Comma, Some((Token::Number(_), whole))) if next.starts_with(|c: char| c.is_ascii_digit()) => fail(
                "a number has a decimal point and no commas",
                format!(
                    "write `{whole}{}{next}`",
                    if next.len() == 3 && whole != "0" { format!(".{next}` or `{whole}") } else { ".".into() }
                ),
            ),
            (Token::Number(_), Some((Token::Number(_), before))) if found.trim_start_matches('.').len() == 3 => fail(
                "a number has no marks between its thousands",
                format!("write its digits together, as in `{}`", format!("{before}{found}").replace('.', "")),
            ),
            (Token::Open, Some((Token::CloseSquare, _))) if self.looks_back(self.at + 1) => {
                let opening = (1..self.at).rfind(|&at| self.tokens[at].0 == Token::OpenSquare).unwrap_or(1);
                delay_error(&self.span(), self.since(opening - 1).text())
            }
            (Token::Word | Token::Number(_) | Token::Open, Some((_, before)))
                if after_value && wanted.contains("operator") =>
            {
                fail(
                    &format!("an operator is missing before `{found}`"),
                    format!("a product needs `*`: write `{before} * {found}`"),
                )
            }
            (Token::Assign, _) if wanted.contains("operator") => {
                fail("unexpected `=`", "write `==` to compare, and put each statement on a line of its own".into())
            }
            (Token::Prime, _) => fail(
                "a derivative cannot be used in an expression",
                "write out its right-hand side, or name it with a definition".into(),
            ),
            (Token::Close, _) if wanted.contains("operator") => {
                fail("this `)` closes nothing", "remove it, or add the `(`".into())
            }
            (Token::Unknown, _) => {
                let help = match found {
                    ".*" | "./" | ".^" => format!("write `{}` without the dot", &found[1..]),
                    "&&" | "&" => "write `and`".into(),
                    "||" | "|" => "write `or`, or `abs(x)` for an absolute value".into(),
                    "!" | "~" => "write `not`".into(),
                    "~=" => "write `!=`".into(),
                    "%" => "write 5% as `0.05`, a remainder as `mod(a, b)`, and a comment after `#`".into(),
                    ";" => "remove it: each statement has a line of its own".into(),
                    "{" | "}" => "use round brackets".into(),
                    "√" => "write `sqrt(x)`".into(),
                    "\\" => "this is LaTeX: write `beta` for `\\beta`, and `(a) / (b)` for `\\frac{a}{b}`".into(),
                    "." if after_value => {
                        "write a function without its module, as `exp(x)`, and a name with `_`".into()
                    }
                    "'" | "\"" => "this quote is never closed".into(),
                    _ => format!("expected {wanted}"),
                };
                fail(&format!("`{found}` has no meaning here"), help)
            }
            (Token::End | Token::Newline, _) => {
                let span = if self.at > 0 { self.since(self.at - 1) } else { self.text.span.clone() };
                Error::at(&span, "this stops too early").help(format!("go on with {wanted}"))
            }
            _ => fail(&format!("unexpected `{found}`"), format!("expected {wanted}")),
        }
    }
}
