//! The advice for an observation that names a flow, as in `count = "E -> I"`, where its rate belongs.

use crate::base::{Error, Text};
use crate::expr::parser::is_word_character;
use crate::expr::syntax::{End, Statement};

/// The name that some text starts with, without its subscripts. Empty for the outside.
fn first_name(text: &str) -> &str {
    let text = text.trim_start_matches(|c: char| c.is_whitespace() || c.is_ascii_digit());
    text.split(|c| !is_word_character(c)).next().unwrap_or_default()
}

fn last_name(text: &str) -> &str {
    let text = text.trim_end();
    let text = text.strip_suffix(']').and_then(|rest| rest.rsplit_once('[')).map_or(text, |parts| parts.0);
    text.rsplit(|c| !is_word_character(c)).next().unwrap_or_default()
}

fn is_on(side: &[End], name: &str) -> bool {
    side.iter().any(|end| end.key.name.text == name) || side.is_empty() && name.is_empty()
}

/// None unless the text has an arrow.
pub fn advice(written: &Text, equations: &[Statement]) -> Option<Error> {
    let (before, after) = written.value.split_once("->").or(written.value.split_once('→'))?;
    let mut rates = Vec::new();
    let mut has_subscripts = false;
    for statement in equations {
        if let Statement::Flow { from, to, rate, .. } = statement
            && is_on(from, last_name(before))
            && is_on(to, first_name(after))
        {
            rates.push(Vec::from_iter(rate.span.text().split_whitespace()).join(" "));
            has_subscripts |= from.iter().chain(to).any(|end| !end.key.subscripts.is_empty());
        }
    }
    let rate = rates.join(" + ");
    let help = match () {
        () if rates.is_empty() => "write what follows the `:` of a flow, as in `count = \"sigma * E\"`".into(),
        () if has_subscripts => format!("count its rate, `{rate}`, with labels for its indices or inside a `sum`"),
        () => format!("write its rate, `count = \"{rate}\"`, times the share that is reported if not all are"),
    };
    Some(Error::at(&written.span, "an observation takes the rate of a flow, and not its arrow").help(help))
}
