//! Mathematics as LaTeX, in tokens that know their width, so that a long equation can be broken into lines.

use super::tex_text::{greek_command, tex_text};
use super::{Math, Symbol};
use crate::base::deeper;
use crate::base::text::exact;
use crate::expr::Binary;

// Widths are in letters of about half an em.
/// A line of the page.
const LINE: usize = 76;
/// What cannot be broken, such as a fraction, takes another form past this.
const WIDEST_WHOLE: usize = 52;
const LONGEST_WORD: usize = 40;
/// Of what stands between braces. TeX nests at most 255 groups, and each level that fails to fit is set twice.
const DEEPEST_GROUP: usize = 12;
const SIGN: usize = 3;
const BRACKET: usize = 1;

#[derive(Clone)]
struct Token {
    tex: String,
    width: usize,
    /// A line may start with it. The less this is, the better a place it is.
    cut: Option<usize>,
    /// It is a later factor, so that a line which starts with it needs a sign.
    multiplies: bool,
    is_tall: bool,
}

/// An expression as tokens. `span` is the start and the end of the run, for integrals and final values.
#[derive(Clone)]
pub struct Tex<'a> {
    tokens: Vec<Token>,
    span: &'a [Math; 2],
    brackets: usize,
    is_grouped: bool,
}

fn abridged(word: &str) -> String {
    let start: String = word.chars().take(LONGEST_WORD).collect();
    tex_text(&start) + if start.len() < word.len() { "..." } else { "" }
}

fn length(word: &str) -> usize {
    word.chars().take(LONGEST_WORD).map(|c| if (c as u32) < 0x400 { 1 } else { 9 }).sum()
}

/// A name's stem or suffix. One of several letters is set as a word, in the font `math` or else `text`.
fn letters(word: &str, [math, text]: [&str; 2]) -> String {
    let is_plain = word.len() <= LONGEST_WORD && word.chars().all(|c| c.is_ascii_alphanumeric());
    match word.parse().ok().and_then(greek_command) {
        Some(command) => format!("{command} "),
        None if is_plain && (word.len() == 1 || word.chars().all(|c| c.is_ascii_digit())) => word.into(),
        None if is_plain => format!(r"\{math}{{{word}}}"),
        None => format!(r"\{text}{{{}}}", abridged(word)),
    }
}

const ITALIC: [&str; 2] = ["mathit", "textit"];
const UPRIGHT: [&str; 2] = ["mathrm", "text"];

impl<'a> Tex<'a> {
    pub fn new(span: &'a [Math; 2]) -> Self {
        Self { tokens: Vec::new(), span, brackets: 0, is_grouped: false }
    }

    pub fn with(mut self, math: &Math) -> Self {
        self.write(math);
        self
    }

    /// With some LaTeX of the caller's own, which is so wide.
    pub fn and(mut self, tex: &str, width: usize) -> Self {
        self.put(tex, width);
        self
    }

    pub fn width(&self) -> usize {
        self.tokens.iter().map(|token| token.width).sum()
    }

    pub fn whole(&self) -> String {
        self.tokens.iter().map(|token| token.tex.as_str()).collect::<String>().trim().replace("  ", " ")
    }

    /// Each line is cut at the outermost sign in its later part. `taken` is the width of what stands to their left.
    pub fn lines(&self, taken: usize) -> Vec<String> {
        let room = LINE.saturating_sub(taken).max(LINE / 2);
        let mut lines = Vec::new();
        let mut rest = &self.tokens[..];
        while !rest.is_empty() {
            let width = |count: usize| rest[..count].iter().map(|token| token.width).sum::<usize>();
            let fitting = (1..=rest.len()).take_while(|&count| width(count) <= room).last().unwrap_or(0);
            let cuts = || (1..rest.len()).filter(|&at| rest[at].cut.is_some());
            let merit = |&at: &usize| (3 * width(at) < room, rest[at].cut, std::cmp::Reverse(at));
            let cut = cuts().take_while(|&at| at <= fitting).min_by_key(merit).or(cuts().next());
            let (line, later) = rest.split_at(cut.filter(|_| fitting < rest.len()).unwrap_or(rest.len()));
            let sign = if line[0].multiplies { r"\times " } else { "" };
            lines.push(format!("{sign}{}", Self { tokens: line.to_vec(), ..Self::new(self.span) }.whole()));
            rest = later;
        }
        lines
    }

    fn put(&mut self, tex: &str, width: usize) -> &mut Token {
        self.tokens.push_mut(Token { tex: tex.into(), width, cut: None, multiplies: false, is_tall: false })
    }

    fn sign(&mut self, tex: &str) {
        let cut = Some(2 * self.brackets);
        self.put(&format!(" {tex} "), SIGN).cut = cut;
    }

    /// What is to go between braces, if it is short and shallow enough.
    fn group(&self, parts: &[Math], write: impl FnOnce(&mut Self)) -> Option<Self> {
        let mut group = Self { is_grouped: true, ..Self::new(self.span) };
        parts.iter().all(|part| part.is_within(DEEPEST_GROUP)).then(|| write(&mut group))?;
        (group.width() <= WIDEST_WHOLE).then_some(group)
    }

    fn braced(&self, math: &Math) -> Option<Self> {
        self.group(std::slice::from_ref(math), |group| group.write(math))
    }

    /// Brackets of a fixed size, unlike `\left` and `\right`, may be on different lines.
    fn between(&mut self, [open, close]: [&str; 2], write: impl FnOnce(&mut Self)) {
        let start = self.tokens.len();
        self.put(open, BRACKET);
        self.brackets += 1;
        write(self);
        self.brackets -= 1;
        let inside = &self.tokens[start + 1..];
        let size = match inside.iter().any(|token| token.tex.ends_with('(')) {
            _ if inside.iter().any(|token| token.is_tall) && !self.is_grouped => Some("bigg"),
            is_outer => is_outer.then_some("big"),
        };
        let sized = |side: &str, bracket: &str| size.map_or(bracket.into(), |size| format!(r"\{size}{side}{bracket}"));
        self.tokens[start].tex = sized("l", open);
        self.put(&sized("r", close), BRACKET);
    }

    fn bracketed(&mut self, math: &Math, is_needed: bool) {
        match math {
            _ if !is_needed => self.write(math),
            // Iverson's brackets.
            Math::Relation(..) => self.between(["[", "]"], |inner| inner.write(math)),
            _ => self.between(["(", ")"], |inner| inner.write(math)),
        }
    }

    fn write(&mut self, math: &Math) {
        deeper(|| match math {
            Math::Number(value) => self.number(*value),
            Math::Words(words) => self.words(words),
            Math::Name(symbol, subscripts) => self.name(symbol, subscripts),
            Math::Sum(terms) => self.sum(terms),
            Math::Product { above, below } => self.quotient(above, below),
            Math::Power(pair) => self.power(&pair[0], &pair[1]),
            Math::Relation(op, pair) => self.relation(*op, pair),
            Math::Call(function, arguments) => self.call(function, arguments),
            Math::Over { index, set, body } => {
                let index = Self::new(self.span).with(&Math::Name(index.clone(), Vec::new())).whole();
                let range = format!(r"\sum_{{{index} \in {}}} ", letters(set, UPRIGHT));
                self.put(&range, 3 + length(set)).is_tall = true;
                self.bracketed(body, body.is_loose(true));
            }
        })
    }

    fn number(&mut self, value: f64) {
        let text = exact(value);
        match text.split_once('e') {
            _ if value.is_infinite() => self.put(if value < 0.0 { r"-\infty " } else { r"\infty " }, 2),
            Some(("1", power)) => self.put(&format!("10^{{{power}}}"), text.len()),
            Some((digits, power)) => self.put(&format!(r"{digits} \times 10^{{{power}}}"), text.len() + SIGN),
            None => self.put(&text, text.len()),
        };
    }

    fn words(&mut self, words: &str) {
        for (at, word) in words.split_inclusive(' ').enumerate() {
            let cut = (at > 0).then_some(2 * self.brackets + 1);
            self.put(&format!(r"\text{{{}}}", abridged(word)), length(word)).cut = cut;
        }
    }

    fn name(&mut self, symbol: &Symbol, subscripts: &[Math]) {
        let subscripts: Vec<Self> = subscripts.iter().map(|place| Self::new(self.span).with(place)).collect();
        let suffix = (!symbol.suffix.is_empty()).then(|| letters(&symbol.suffix, UPRIGHT).trim().to_owned());
        let lowered: Vec<String> = suffix.into_iter().chain(subscripts.iter().map(Self::whole)).collect();
        let stem = letters(&symbol.stem, ITALIC);
        let tex = if lowered.is_empty() { stem } else { format!("{}_{{{}}}", stem.trim(), lowered.join(",")) };
        let small = length(&symbol.suffix) + subscripts.iter().map(Self::width).sum::<usize>() + lowered.len() / 2;
        let capitals = symbol.stem.chars().filter(|c| c.is_uppercase()).count();
        self.put(&tex, length(&symbol.stem) + capitals.div_ceil(2) + (3 * small).div_ceil(4));
    }

    fn sum(&mut self, terms: &[(bool, Math)]) {
        for (at, (is_taken, term)) in terms.iter().enumerate() {
            match (at, is_taken) {
                (0, false) => {}
                (0, true) => drop(self.put("-", 2)),
                _ => self.sign(if *is_taken { "-" } else { "+" }),
            }
            self.bracketed(term, term.is_loose(true));
        }
    }

    fn factors(&mut self, factors: &[Math]) {
        let is_word = |factor: &Math| matches!(factor, Math::Name(symbol, _) if symbol.stem.chars().count() > 1);
        for (at, factor) in factors.iter().enumerate() {
            if at > 0 && factor.starts_with_digit() {
                self.sign(r"\cdot");
            } else if at > 0 {
                let is_apart = is_word(factor) || is_word(&factors[at - 1]);
                let cut = Some(2 * self.brackets + 1);
                let gap = self.put(if is_apart { r"\," } else { " " }, usize::from(is_apart));
                gap.cut = cut;
                gap.multiplies = true;
            }
            self.bracketed(factor, factor.is_loose(at + 1 == factors.len()));
        }
    }

    /// Above or below a bar, a lone sum needs no brackets.
    fn side(&self, factors: &[Math]) -> Option<Self> {
        self.group(factors, |group| match factors {
            [sum @ Math::Sum(_)] => group.write(sum),
            _ => group.factors(factors),
        })
    }

    fn fraction(&mut self, above: &Self, below: &Self) {
        let tex = format!(r"\frac{{{}}}{{{}}}", above.whole(), below.whole());
        self.put(&tex, above.width().max(below.width()) + 1).is_tall = true;
    }

    fn quotient(&mut self, above: &[Math], below: &[Math]) {
        if below.is_empty() {
            return self.factors(above);
        }
        let Some(divisor) = self.side(below) else {
            self.factors(above);
            self.sign("/");
            return self.between(["(", ")"], |inner| inner.factors(below));
        };
        // A sum over a set would be small and cramped above a bar.
        match (!above.iter().any(Math::holds_sum_over_set)).then(|| self.side(above)).flatten() {
            Some(dividend) => self.fraction(&dividend, &divisor),
            None => {
                self.fraction(&Self::new(self.span).and("1", 1), &divisor);
                if above[0].starts_with_digit() {
                    self.sign(r"\cdot");
                }
                self.factors(above);
            }
        }
    }

    fn power(&mut self, base: &Math, exponent: &Math) {
        let Some(raised) = self.braced(exponent) else {
            return self.function(r"\operatorname{power}", &[base.clone(), exponent.clone()]);
        };
        let is_bare = base.is_tight() && !matches!(base, Math::Call(..));
        self.bracketed(base, !is_bare);
        self.put(&format!("^{{{}}}", raised.whole()), (3 * raised.width()).div_ceil(4));
    }

    fn relation(&mut self, op: Binary, [left, right]: &[Math; 2]) {
        let is_nested = |side: &Math| matches!(side, Math::Relation(inner, _) if op.compares() || !inner.compares());
        self.bracketed(left, is_nested(left));
        self.sign(match op {
            Binary::Equal => "=",
            Binary::NotEqual => r"\ne",
            Binary::LessEq => r"\le",
            Binary::GreaterEq => r"\ge",
            Binary::And => r"\land",
            Binary::Or => r"\lor",
            _ => op.symbol(),
        });
        self.bracketed(right, is_nested(right));
    }

    fn function(&mut self, command: &str, arguments: &[Math]) {
        self.put(command, command.trim_start_matches(r"\operatorname").len());
        self.between(["(", ")"], |inner| {
            for (at, argument) in arguments.iter().enumerate() {
                if at > 0 {
                    inner.put(",", 1);
                    inner.put(r"\, ", 1).cut = Some(2 * inner.brackets - 1);
                }
                inner.bracketed(argument, matches!(argument, Math::Relation(..)));
            }
        });
    }

    fn call(&mut self, function: &str, arguments: &[Math]) {
        let [start, end] = self.span.each_ref().map(|time| Self::new(self.span).with(time));
        match (function, arguments) {
            ("abs", [x]) => self.between([r"\lvert ", r"\rvert "], |inner| inner.write(x)),
            ("floor", [x]) => self.between([r"\lfloor ", r"\rfloor "], |inner| inner.write(x)),
            ("ceil", [x]) => self.between([r"\lceil ", r"\rceil "], |inner| inner.write(x)),
            ("sqrt", [x]) => match self.braced(x) {
                Some(root) => self.put(&format!(r"\sqrt{{{}}}", root.whole()), root.width() + 2).is_tall = true,
                None => {
                    self.bracketed(x, true);
                    self.put("^{1/2}", 2);
                }
            },
            ("integral", [x]) => {
                let sign = format!(r"\int_{{{}}}^{{{}}} ", start.whole(), end.whole());
                self.put(&sign, 3 + end.width()).is_tall = true;
                self.bracketed(x, x.is_loose(true));
                self.put(r" \, \mathrm{d}t", 3);
            }
            ("final", [x]) => {
                let is_name = matches!(x, Math::Name(..));
                self.bracketed(x, !is_name);
                let time =
                    if is_name { format!("({})", end.whole()) } else { format!(r"\big|_{{t = {}}}", end.whole()) };
                self.put(&time, end.width() + 3);
            }
            ("clamp", [x, low, high]) => {
                self.function(r"\min", &[high.clone(), Math::Call("max".into(), vec![low.clone(), x.clone()])])
            }
            ("if", [condition, then, otherwise]) => self.cases(condition, then, otherwise),
            ("exp" | "ln" | "sin" | "cos" | "tan" | "sinh" | "cosh" | "tanh" | "min" | "max", _) => {
                self.function(&format!(r"\{function}"), arguments)
            }
            ("asin" | "acos" | "atan", _) => self.function(&format!(r"\arc{}", &function[1..]), arguments),
            ("log", _) => self.function(r"\ln", arguments),
            ("log10", _) => self.function(r"\log_{10}", arguments),
            _ => self.function(&format!(r"\operatorname{{{}}}", letters(function, UPRIGHT)), arguments),
        }
    }

    fn cases(&mut self, condition: &Math, then: &Math, otherwise: &Math) {
        let parts = [condition, then, otherwise].map(|part| self.braced(part));
        if let [Some(condition), Some(then), Some(otherwise)] = parts {
            let width = then.width().max(otherwise.width()) + condition.width().max(6) + 8;
            let [condition, then, otherwise] = [condition, then, otherwise].map(|part| part.whole());
            let tex = format!(
                r"\begin{{cases}} {{{then}}} & \text{{if }} {condition} \\ {{{otherwise}}} & \text{{otherwise}} \end{{cases}}"
            );
            if width <= WIDEST_WHOLE {
                return self.put(&tex, width).is_tall = true;
            }
        }
        self.function(r"\operatorname{if}", &[condition.clone(), then.clone(), otherwise.clone()]);
    }
}
