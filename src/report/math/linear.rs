//! Mathematics on one line, for the terminal and for SVG.

use unicode_width::UnicodeWidthChar;

use super::{Math, Symbol};
use crate::base::deeper;
use crate::base::text::{exact, printable, rounded};
use crate::expr::Binary;

/// What the medium can show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Script {
    Ascii,
    /// Greek letters, all on one level.
    Unicode,
    /// Lowered and raised letters too, in a proportional font.
    Typeset,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Base,
    Lowered,
    Raised,
}

#[derive(Clone)]
pub struct Piece {
    pub text: String,
    pub level: Level,
    pub is_italic: bool,
}

#[derive(Clone)]
pub struct Spelling {
    pub pieces: Vec<Piece>,
    script: Script,
    level: Level,
}

impl Piece {
    /// In ems of the base line, a little more than Times needs.
    pub fn ems(&self) -> f64 {
        let em = |c: char| match c {
            ' ' | ',' | '.' | ':' | ';' | 'i' | 'j' | 'l' | 't' | 'f' | '/' => 0.3,
            '(' | ')' | '[' | ']' | 'I' | 'r' | 's' => 0.39,
            'm' | 'w' | 'M' | 'W' | 'ω' => 0.85,
            _ if c.is_uppercase() || "+−=<>∑".contains(c) => 0.7,
            _ if c.width() == Some(2) || c == '→' => 1.0,
            _ => 0.53,
        };
        self.text.chars().map(em).sum::<f64>() * if self.level == Level::Base { 1.0 } else { 0.72 }
    }
}

impl Spelling {
    /// The parts, one after another.
    pub fn of(parts: &[Math], script: Script) -> Self {
        let mut spelling = Self { pieces: Vec::new(), script, level: Level::Base };
        parts.iter().for_each(|part| spelling.write(part));
        spelling
    }

    pub fn text(&self) -> String {
        self.pieces.iter().map(|piece| piece.text.as_str()).collect()
    }

    fn push(&mut self, text: &str, is_italic: bool) {
        self.pieces.push(Piece { text: printable(text).into_owned(), level: self.level, is_italic });
    }

    fn put(&mut self, text: &str) {
        self.push(text, false);
    }

    /// Between two operands, and without spaces in a subscript or an exponent.
    fn sign(&mut self, sign: &str, is_spaced: bool) {
        let space = if is_spaced && self.level == Level::Base { " " } else { "" };
        self.put(&format!("{space}{sign}{space}"));
    }

    fn can_shift(&self) -> bool {
        self.script == Script::Typeset && self.level == Level::Base
    }

    fn at(&mut self, level: Level, write: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.level, level);
        write(self);
        self.level = outer;
    }

    fn bracketed(&mut self, math: &Math, is_needed: bool) {
        self.put(if is_needed { "(" } else { "" });
        self.write(math);
        self.put(if is_needed { ")" } else { "" });
    }

    fn listed(&mut self, items: &[Math], comma: &str) {
        for (at, item) in items.iter().enumerate() {
            self.put(if at == 0 { "" } else { comma });
            self.write(item);
        }
    }

    fn write(&mut self, math: &Math) {
        deeper(|| match math {
            Math::Number(value) => self.put(&exact(if value.is_finite() { rounded(*value, 8) } else { *value })),
            Math::Words(words) => self.put(words),
            Math::Name(symbol, subscripts) => self.name(symbol, subscripts),
            Math::Sum(terms) => self.sum(terms),
            Math::Product { above, below } => self.quotient(above, below),
            Math::Power(pair) => self.power(&pair[0], &pair[1]),
            Math::Relation(op, pair) => self.relation(*op, pair),
            Math::Call(function, arguments) => {
                self.put(&format!("{function}("));
                self.listed(arguments, ", ");
                self.put(")");
            }
            Math::Over { index, body, .. } => self.over(index, body),
        })
    }

    fn name(&mut self, symbol: &Symbol, subscripts: &[Math]) {
        if self.can_shift() {
            self.push(&symbol.stem, true);
            return self.at(Level::Lowered, |lowered| {
                lowered.push(&symbol.suffix, symbol.suffix.parse().is_ok_and(char::is_alphabetic));
                lowered.put(if symbol.suffix.is_empty() || subscripts.is_empty() { "" } else { "," });
                lowered.listed(subscripts, ",");
            });
        }
        self.push(&if self.script == Script::Ascii { symbol.written.clone() } else { symbol.on_one_level() }, true);
        if !subscripts.is_empty() {
            self.put("[");
            let level = if self.script == Script::Typeset { self.level } else { Level::Lowered };
            self.at(level, |inner| inner.listed(subscripts, ","));
            self.put("]");
        }
    }

    fn sum(&mut self, terms: &[(bool, Math)]) {
        let minus = if self.script == Script::Typeset { "−" } else { "-" };
        for (at, (is_taken, term)) in terms.iter().enumerate() {
            if *is_taken || at > 0 {
                self.sign(if *is_taken { minus } else { "+" }, at > 0);
            }
            self.bracketed(term, term.is_loose(true));
        }
    }

    fn factors(&mut self, factors: &[Math]) {
        for (at, factor) in factors.iter().enumerate() {
            match at {
                0 => {}
                _ if factor.starts_with_digit() => {
                    self.sign(if self.script == Script::Ascii { "*" } else { "×" }, true)
                }
                _ => self.put(" "),
            }
            self.bracketed(factor, factor.is_loose(at + 1 == factors.len()));
        }
    }

    fn quotient(&mut self, above: &[Math], below: &[Math]) {
        self.factors(above);
        match below {
            [] => {}
            [only] => {
                self.put("/");
                self.bracketed(only, only.is_loose(false));
            }
            _ => {
                self.put("/(");
                self.factors(below);
                self.put(")");
            }
        }
    }

    fn power(&mut self, base: &Math, exponent: &Math) {
        self.bracketed(base, !base.is_tight());
        if self.can_shift() {
            return self.at(Level::Raised, |raised| raised.write(exponent));
        }
        self.put("^");
        self.bracketed(exponent, !exponent.is_tight());
    }

    fn relation(&mut self, op: Binary, [left, right]: &[Math; 2]) {
        let is_nested = |side: &Math| matches!(side, Math::Relation(inner, _) if op.compares() || !inner.compares());
        self.bracketed(left, is_nested(left));
        self.put(&match (op, self.script) {
            (Binary::Equal, _) => " = ".into(),
            (Binary::LessEq, Script::Typeset) => " ≤ ".into(),
            (Binary::GreaterEq, Script::Typeset) => " ≥ ".into(),
            (Binary::NotEqual, Script::Typeset) => " ≠ ".into(),
            _ => format!(" {} ", op.symbol()),
        });
        self.bracketed(right, is_nested(right));
    }

    fn over(&mut self, index: &Symbol, body: &Math) {
        self.put(if self.script == Script::Ascii { "sum" } else { "Σ" });
        if self.can_shift() {
            self.at(Level::Lowered, |lowered| lowered.name(index, &[]));
        } else {
            self.put(&format!("_{}", index.written));
        }
        self.put(" ");
        self.bracketed(body, body.is_loose(true));
    }
}
