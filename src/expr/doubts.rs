//! Pasted numbers that are valid arithmetic, but most likely meant something else.

use super::Binary;
use super::lexer::{Token, tokenize};
use crate::base::{Diagnostic, Text};

pub fn doubts(text: &Text) -> Vec<Diagnostic> {
    if text.value.is_ascii() {
        return Vec::new();
    }
    let tokens = tokenize(&text.value);
    let spelling = |at: usize| tokens.get(at).map_or("", |token| &text.value[token.1.clone()]);
    let is_digits = |at: usize| !spelling(at).is_empty() && spelling(at).bytes().all(|byte| byte.is_ascii_digit());
    let is_raised =
        |at: usize| matches!(tokens.get(at + 1), Some((Token::Superscript(_) | Token::Operator(Binary::Pow), _)));
    // Two whole numbers with one sign between them, and no spaces.
    let joined = |at: usize| {
        let is_tight = || tokens[at].1.end == tokens[at + 1].1.start && tokens[at + 1].1.end == tokens[at + 2].1.start;
        is_digits(at) && is_digits(at + 2) && is_tight() && !is_raised(at + 2)
    };
    let doubt = |at: usize| {
        let (span, first, second) =
            (text.locate(tokens[at].1.start..tokens[at + 2].1.end), spelling(at), spelling(at + 2));
        let is_typeset = at > 0 && tokens[at - 1].0 == Token::Operator(Binary::Mul) && !spelling(at - 1).is_ascii();
        let (reading, help) = match tokens[at + 1].0 {
            Token::Operator(Binary::Mul) if ["·", "⋅", "∙"].contains(&spelling(at + 1)) => {
                ("a product", format!("write `{first}.{second}` for a decimal, or `{first} * {second}`"))
            }
            Token::Operator(Binary::Sub) if first == "10" && is_typeset => {
                ("a subtraction", format!("write `10^-{second}` for a power, or `10 - {second}`"))
            }
            _ => return None,
        };
        Some(Diagnostic::at(&span, format!("`{}` is read as {reading}", span.text())).help(help))
    };
    (0..tokens.len()).filter(|&at| joined(at)).filter_map(doubt).collect()
}
