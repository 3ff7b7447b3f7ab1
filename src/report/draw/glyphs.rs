//! What a terminal can show.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Glyphs {
    Braille,
    Blocks,
    Ascii,
}

#[derive(Clone, Copy)]
pub struct Pen {
    pub glyphs: Glyphs,
    /// Without colour, curves are told apart by their patterns.
    pub colour: bool,
}

impl Glyphs {
    pub const ALL: [(&str, Glyphs); 3] = [("braille", Self::Braille), ("blocks", Self::Blocks), ("ascii", Self::Ascii)];

    /// From the locale and `TERM`.
    pub fn detect(variable: impl Fn(&str) -> Option<String>) -> Self {
        let unicode =
            locale(&variable).map_or(cfg!(windows), |locale| locale.to_lowercase().replace('-', "").contains("utf8"));
        match variable("TERM").unwrap_or_default().as_str() {
            _ if !unicode => Self::Ascii,
            "vt100" | "vt102" | "vt220" | "dumb" => Self::Ascii,
            "linux" => Self::Blocks,
            _ => Self::Braille,
        }
    }
}

pub fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()) && !is_dumb_terminal()
}

/// Whether the terminal says that it knows no escape sequence.
pub fn is_dumb_terminal() -> bool {
    std::env::var_os("TERM").is_some_and(|term| term == "dumb")
}

/// The first locale variable that is set.
pub fn locale(variable: impl Fn(&str) -> Option<String>) -> Option<String> {
    ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(|name| variable(name).filter(|value| !value.is_empty()))
}

const LOOKALIKES: [(&str, &str); 5] = [
    ("─━╌│┊┌┐└┘╭╮╰╯├┤┬┴┼", "-=-|:++++++++++++++"),
    ("▁▂▃▄▅▆▇█▀░▒▓■", "_..-==##\".:*#"),
    ("●○◆◇▲▼▸►▾◂◄←→↑↓…·•×±−✓µ", "*o#o^v>>v<<<>^v~.*x~-+u"),
    ("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΠΣΦΩ", "abgdezhtiklmnxprstufcywGDTLPSFW"),
    ("áàâãäéèêëíìîïóòôõöúùûüñçÁÀÂÃÉÊÍÓÔÕÚÑÇ", "aaaaaeeeeiiiiooooouuuuncAAAAEEIOOOUNC"),
];

/// One ASCII character for any other.
pub fn to_ascii(c: char) -> char {
    let lookalike = || {
        LOOKALIKES
            .iter()
            .find_map(|(from, to)| from.chars().zip(to.chars()).find(|pair| pair.0 == c))
            .map_or('?', |pair| pair.1)
    };
    if c.is_ascii() { c } else { lookalike() }
}

/// The same for the symbols that are drawn with. Letters, and whatever has no lookalike, stay.
pub fn symbol_to_ascii(c: char) -> char {
    match to_ascii(c) {
        '?' => c,
        _ if c.is_alphabetic() => c,
        lookalike => lookalike,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_locale_variable_that_is_set_decides() {
        let detect = |pairs: &[(&str, &str)]| {
            Glyphs::detect(|name| pairs.iter().find(|pair| pair.0 == name).map(|pair| pair.1.to_owned()))
        };
        assert_eq!(detect(&[("LC_ALL", "C"), ("LANG", "pt_BR.UTF-8")]), Glyphs::Ascii);
        assert_eq!(detect(&[("LC_ALL", ""), ("LC_CTYPE", "es_PE.utf8"), ("LANG", "C")]), Glyphs::Braille);
        assert_eq!(detect(&[("LANG", "C.UTF-8"), ("TERM", "linux")]), Glyphs::Blocks);
    }
}
