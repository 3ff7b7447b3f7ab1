//! An accent may be part of its letter or a character of its own, as in text from macOS or a PDF. The two look the
//! same, so they must name the same thing.

use std::borrow::Cow;

/// Each combining mark of the western European languages, the letters that take it, and those letters with it.
const ACCENTS: [(char, &str, &str); 7] = [
    ('\u{300}', "AEIOUaeiou", "ÀÈÌÒÙàèìòù"),
    ('\u{301}', "AEIOUYaeiouy", "ÁÉÍÓÚÝáéíóúý"),
    ('\u{302}', "AEIOUaeiou", "ÂÊÎÔÛâêîôû"),
    ('\u{303}', "ANOano", "ÃÑÕãñõ"),
    ('\u{308}', "AEIOUaeiouy", "ÄËÏÖÜäëïöüÿ"),
    ('\u{30a}', "Aa", "Åå"),
    ('\u{327}', "Cc", "Çç"),
];

/// The text with each of these accents joined to its letter.
pub fn joined(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || !ACCENTS.iter().any(|accent| text.contains(accent.0)) {
        return Cow::Borrowed(text);
    }
    let mut result = String::with_capacity(text.len());
    for c in text.chars() {
        let accent = ACCENTS.iter().find(|accent| accent.0 == c);
        match accent.and_then(|(_, bare, whole)| whole.chars().nth(bare.find(result.chars().next_back()?)?)) {
            Some(whole) => {
                result.pop();
                result.push(whole);
            }
            None => result.push(c),
        }
    }
    Cow::Owned(result)
}

/// The text with each of these accents after its letter.
pub fn apart(text: &str) -> String {
    let parts = |c: char| {
        ACCENTS.iter().find_map(|(mark, bare, whole)| {
            bare.chars().zip(whole.chars()).find(|pair| pair.1 == c).map(|pair| vec![pair.0, *mark])
        })
    };
    text.chars().flat_map(|c| parts(c).unwrap_or(vec![c])).collect()
}
