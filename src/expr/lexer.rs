//! Text to tokens, accepting the signs of typeset mathematics as well as the keyboard's.

use std::ops::Range;

use super::Binary;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Word,
    Quoted(String),
    Operator(Binary),
    /// A run of raised digits, as in `x²`.
    Superscript(f64),
    Not,
    Open,
    Close,
    OpenSquare,
    CloseSquare,
    Comma,
    Colon,
    Assign,
    Arrow,
    Prime,
    Newline,
    Unknown,
    End,
}

const RAISED: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";
const MINUS: [char; 5] = ['-', '−', '–', '‐', '‑'];
const QUOTES: [char; 9] = ['\'', '"', '‘', '’', '“', '”', '′', 'ʹ', '´'];

pub fn tokenize(text: &str) -> Vec<(Token, Range<usize>)> {
    let mut tokens: Vec<(Token, Range<usize>)> = Vec::new();
    let (mut at, mut depth) = (0, 0usize);
    while let Some(c) = text[at..].chars().next() {
        let rest = &text[at..];
        if c == '#' {
            at += rest.find('\n').unwrap_or(rest.len());
            continue;
        }
        if c != '\n' && (c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}')) {
            at += c.len_utf8();
            continue;
        }
        let last = tokens.last().map(|last| &last.0);
        let (token, length) = next(rest, c, matches!(last, Some(Token::Word | Token::CloseSquare)));
        match token {
            Token::Open | Token::OpenSquare => depth += 1,
            Token::Close | Token::CloseSquare => depth = depth.saturating_sub(1),
            _ => {}
        }
        let carries_on = depth > 0 || last.is_none_or(|last| joins_lines(last) || *last == Token::Newline);
        if joins_lines(&token) && last == Some(&Token::Newline) {
            tokens.pop();
        }
        if token != Token::Newline || !carries_on {
            tokens.push((token, at..at + length));
        }
        at += length;
    }
    let end = tokens.last().map_or(0, |last| last.1.end);
    tokens.push((Token::End, end..end));
    tokens
}

fn joins_lines(token: &Token) -> bool {
    matches!(token, Token::Operator(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div))
}

fn next(rest: &str, first: char, after_name: bool) -> (Token, usize) {
    let width = first.len_utf8();
    let run = |belongs: &dyn Fn(char) -> bool| rest.find(|c| !belongs(c)).unwrap_or(rest.len());
    let second = rest[width..].chars().next();
    if first.is_ascii_digit() || (first == '.' && second.is_some_and(|c| c.is_ascii_digit())) {
        return number(rest);
    }
    if RAISED.contains(first) {
        let length = run(&|c| RAISED.contains(c));
        let lowered = |c: char| RAISED.chars().zip("0123456789-".chars()).find(|pair| pair.0 == c).map(|pair| pair.1);
        let digits: String = rest[..length].chars().filter_map(lowered).collect();
        return (digits.parse().map_or(Token::Unknown, Token::Superscript), length);
    }
    if QUOTES.contains(&first) {
        return if after_name { (Token::Prime, width) } else { quoted(rest, first) };
    }
    if first.is_alphabetic() || first == '_' {
        let length = run(&is_word_character);
        let token = match &rest[..length] {
            "and" => Token::Operator(Binary::And),
            "or" => Token::Operator(Binary::Or),
            "not" => Token::Not,
            _ => Token::Word,
        };
        return (token, length);
    }
    let operator = Token::Operator;
    let pair = match (first, second) {
        ('*', Some('*')) => Some(operator(Binary::Pow)),
        ('<', Some('=')) => Some(operator(Binary::LessEq)),
        ('>', Some('=')) => Some(operator(Binary::GreaterEq)),
        ('=', Some('=')) => Some(operator(Binary::Equal)),
        ('!', Some('=')) => Some(operator(Binary::NotEqual)),
        (c, Some('>')) if MINUS.contains(&c) => Some(Token::Arrow),
        ('.', Some('*' | '/' | '^')) | ('&', Some('&')) | ('|', Some('|')) | ('~', Some('=')) => Some(Token::Unknown),
        _ => None,
    };
    let single = || match first {
        '+' => operator(Binary::Add),
        c if MINUS.contains(&c) => operator(Binary::Sub),
        '*' | '·' | '⋅' | '×' | '∗' | '∙' => operator(Binary::Mul),
        '/' | '÷' | '∕' | '⁄' => operator(Binary::Div),
        '^' => operator(Binary::Pow),
        '<' => operator(Binary::Less),
        '>' => operator(Binary::Greater),
        '≤' | '⩽' => operator(Binary::LessEq),
        '≥' | '⩾' => operator(Binary::GreaterEq),
        '≠' => operator(Binary::NotEqual),
        '→' | '⟶' => Token::Arrow,
        '(' => Token::Open,
        ')' => Token::Close,
        '[' => Token::OpenSquare,
        ']' => Token::CloseSquare,
        ',' => Token::Comma,
        ':' => Token::Colon,
        '=' => Token::Assign,
        '\n' => Token::Newline,
        _ => Token::Unknown,
    };
    pair.map_or_else(|| (single(), width), |token| (token, width + 1))
}

pub fn is_word_character(c: char) -> bool {
    let combining = ('\u{300}'..='\u{36f}').contains(&c);
    (c.is_alphanumeric() || c == '_' || combining) && !RAISED.contains(c) && !QUOTES.contains(&c)
}

/// Whether the text begins like `2020-05-08`.
pub fn starts_with_date(text: &str) -> bool {
    let fits = |(byte, form): (u8, u8)| if form == b'-' { byte == form } else { byte.is_ascii_digit() };
    text.len() >= 10 && text.bytes().zip(*b"0000-00-00").all(fits)
}

fn number(rest: &str) -> (Token, usize) {
    // Read as arithmetic, a date would be a plausible wrong number.
    if starts_with_date(rest) {
        return (Token::Unknown, 10);
    }
    let digits = |from: usize| from + rest[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    // The dot of MATLAB's `2.*x` is harmless: it reads as `2. * x`.
    if rest[end..].starts_with('.') {
        end = digits(end + 1);
    }
    if rest[end..].starts_with(['e', 'E']) {
        let sign = rest[end + 1..].chars().next().filter(|c| *c == '+' || MINUS.contains(c)).map_or(0, char::len_utf8);
        if digits(end + 1 + sign) > end + 1 + sign {
            end = digits(end + 1 + sign);
        }
    }
    (rest[..end].replace(MINUS, "-").parse().map_or(Token::Unknown, Token::Number), end)
}

fn quoted(rest: &str, opening: char) -> (Token, usize) {
    let start = opening.len_utf8();
    let closing = match opening {
        '‘' => '’',
        '“' => '”',
        same => same,
    };
    match rest[start..].find([closing, '\n']).map(|length| start + length) {
        Some(end) if !rest[end..].starts_with('\n') => {
            (Token::Quoted(rest[start..end].to_owned()), end + closing.len_utf8())
        }
        _ => (Token::Unknown, start),
    }
}
