//! Any text as LaTeX that prints it. The result is ASCII, and needs no font or package beyond the base ones.

use unicode_normalization::UnicodeNormalization;

use super::symbol::greek_name;
use crate::base::text::printable;

#[rustfmt::skip]
const SIGNS: [(char, &str); 51] = [
    ('#', r"\#"), ('$', r"\ensuremath{\$}"), ('%', r"\%"), ('&', r"\&"), ('_', r"\_"), ('{', r"\{"), ('}', r"\}"),
    ('\\', r"\textbackslash{}"), ('~', r"\textasciitilde{}"), ('^', r"\textasciicircum{}"), ('<', r"\textless{}"),
    ('>', r"\textgreater{}"), ('|', r"\textbar{}"), ('"', "{''}"), ('`', "{`}"), ('[', "{[}"), (']', "{]}"),
    ('ß', r"\ss{}"), ('æ', r"\ae{}"), ('Æ', r"\AE{}"), ('œ', r"\oe{}"), ('Œ', r"\OE{}"), ('ø', r"\o{}"), ('Ø', r"\O{}"),
    ('ł', r"\l{}"), ('Ł', r"\L{}"), ('ı', r"\i{}"), ('¿', "{?`}"), ('¡', "{!`}"), ('–', "{--}"), ('—', "{---}"),
    ('‘', "{`}"), ('’', "{'}"), ('“', "{``}"), ('”', "{''}"), ('−', r"\ensuremath{-}"), ('×', r"\ensuremath{\times}"),
    ('·', r"\ensuremath{\cdot}"), ('±', r"\ensuremath{\pm}"), ('≤', r"\ensuremath{\le}"), ('≥', r"\ensuremath{\ge}"),
    ('≠', r"\ensuremath{\ne}"), ('≈', r"\ensuremath{\approx}"), ('→', r"\ensuremath{\to}"), ('∞', r"\ensuremath{\infty}"),
    ('°', r"\ensuremath{^\circ}"), ('²', r"\ensuremath{^2}"), ('³', r"\ensuremath{^3}"), ('₀', r"\ensuremath{_0}"),
    ('ο', "o"), ('ς', r"\ensuremath{\varsigma}"),
];

#[rustfmt::skip]
const ACCENTS: [(char, char); 13] = [
    ('\u{300}', '`'), ('\u{301}', '\''), ('\u{302}', '^'), ('\u{303}', '~'), ('\u{304}', '='), ('\u{306}', 'u'),
    ('\u{307}', '.'), ('\u{308}', '"'), ('\u{30a}', 'r'), ('\u{30b}', 'H'), ('\u{30c}', 'v'), ('\u{323}', 'd'),
    ('\u{327}', 'c'),
];

/// A character that those fonts lack is given by its number, as `[U+75AB]`.
pub fn tex_text(text: &str) -> String {
    let character =
        |c: char| known(c).or_else(|| composed(c)).unwrap_or_else(|| format!("{{[}}U+{:04X}{{]}}", c as u32));
    printable(text).nfc().map(character).collect()
}

/// The command for a Greek letter, in the forms that papers use.
pub fn greek_command(letter: char) -> Option<String> {
    greek_name(letter).map(|name| if letter == 'ε' { r"\varepsilon".into() } else { format!(r"\{name}") })
}

fn known(c: char) -> Option<String> {
    let sign = SIGNS.iter().find(|sign| sign.0 == c).map(|sign| sign.1.to_owned());
    sign.or_else(|| greek_command(c).map(|command| format!(r"\ensuremath{{{command}}}")))
        .or(c.is_ascii().then(|| c.into()))
}

/// A letter with accents, or a character that stands for plainer ones.
fn composed(c: char) -> Option<String> {
    let mut text = String::new();
    for part in [c].into_iter().nfkd() {
        text = match ACCENTS.iter().find(|accent| accent.0 == part) {
            Some((_, command)) => format!(r"\{command}{{{text}}}"),
            None => text + &known(part)?,
        };
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_become_a_command() {
        assert_eq!(
            tex_text(r"\input{x} 5% & ^^5c"),
            r"\textbackslash{}input\{x\} 5\% \& \textasciicircum{}\textasciicircum{}5c"
        );
    }

    #[test]
    fn other_letters_become_ascii() {
        assert_eq!(tex_text("São Conceição µ 疫"), r"S\~{a}o Concei\c{c}\~{a}o \ensuremath{\mu} {[}U+75AB{]}");
    }
}
