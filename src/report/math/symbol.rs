//! A name as a letter and its subscript: `beta_h` is a beta with an `h`, and `V1` a `V` with a 1.

use unicode_normalization::UnicodeNormalization;

/// By the names that LaTeX gives them too.
#[rustfmt::skip]
const GREEK: [(&str, char); 34] = [
    ("alpha", 'α'), ("beta", 'β'), ("gamma", 'γ'), ("delta", 'δ'), ("epsilon", 'ε'), ("zeta", 'ζ'), ("eta", 'η'),
    ("theta", 'θ'), ("iota", 'ι'), ("kappa", 'κ'), ("lambda", 'λ'), ("mu", 'μ'), ("nu", 'ν'), ("xi", 'ξ'), ("pi", 'π'),
    ("rho", 'ρ'), ("sigma", 'σ'), ("tau", 'τ'), ("upsilon", 'υ'), ("phi", 'φ'), ("chi", 'χ'), ("psi", 'ψ'),
    ("omega", 'ω'), ("Gamma", 'Γ'), ("Delta", 'Δ'), ("Theta", 'Θ'), ("Lambda", 'Λ'), ("Xi", 'Ξ'), ("Pi", 'Π'),
    ("Sigma", 'Σ'), ("Upsilon", 'Υ'), ("Phi", 'Φ'), ("Psi", 'Ψ'), ("Omega", 'Ω'),
];

#[derive(Clone)]
pub struct Symbol {
    pub written: String,
    /// With a Greek letter for the name of one.
    pub stem: String,
    pub suffix: String,
}

fn letter(stem: &str) -> Option<char> {
    let stem = if stem == "eps" { "epsilon" } else { stem };
    let greek = GREEK.iter().find(|entry| entry.0 == stem).map(|entry| entry.1);
    greek.or(stem.nfkc().collect::<String>().parse().ok())
}

pub fn greek_name(letter: char) -> Option<&'static str> {
    GREEK.iter().find(|entry| entry.1 == letter).map(|entry| entry.0)
}

impl Symbol {
    pub fn of(name: &str) -> Self {
        let (stem, suffix) = name.split_at(name.find(|c: char| c == '_' || c.is_ascii_digit()).unwrap_or(name.len()));
        match letter(stem).filter(|_| suffix != "_") {
            Some(letter) => {
                let suffix = suffix.strip_prefix('_').unwrap_or(suffix);
                Self { written: name.into(), stem: letter.into(), suffix: suffix.into() }
            }
            None => Self::verbatim(name),
        }
    }

    pub fn verbatim(name: &str) -> Self {
        Self { written: name.into(), stem: name.into(), suffix: String::new() }
    }

    /// The same for names that are set alike.
    pub fn look(&self) -> String {
        format!("{} {}", self.stem, self.suffix)
    }

    /// For where nothing can be lowered.
    pub fn on_one_level(&self) -> String {
        let joint =
            if !self.suffix.is_empty() && self.written.ends_with(&format!("_{}", self.suffix)) { "_" } else { "" };
        format!("{}{joint}{}", self.stem, self.suffix)
    }
}
