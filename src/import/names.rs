//! Names that do not clash.

use rustc_hash::FxHashSet;

/// The words that a scenario's expressions keep for themselves.
const RESERVED: [&str; 6] = ["t", "pi", "inf", "and", "or", "not"];

#[derive(Default)]
pub struct Namer {
    taken: FxHashSet<String>,
}

impl Namer {
    pub fn is_free(&self, name: &str) -> bool {
        !RESERVED.contains(&name) && !self.taken.contains(name)
    }

    /// The name itself if it is free, else with `_`, else with a number too.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        if !self.is_free(&name) {
            name.push('_');
        }
        let mut number = self.taken.len();
        while !self.is_free(&name) {
            name = format!("{wanted}_{number}");
            number += 1;
        }
        self.taken.insert(name.clone());
        name
    }

    /// A name for each of these. Those that can stay as they are choose first.
    pub fn all<S: AsRef<str>>(&mut self, wanted: &[S]) -> Vec<String> {
        let keep = |name: &S| self.is_free(name.as_ref()).then(|| self.fresh(name.as_ref()));
        let kept: Vec<Option<String>> = wanted.iter().map(keep).collect();
        kept.into_iter().zip(wanted).map(|(kept, name)| kept.unwrap_or_else(|| self.fresh(name.as_ref()))).collect()
    }
}

/// ASCII letters, digits and `_`, and no digit first.
pub fn is_identifier(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit()) && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reserved_name_gives_way_to_one_that_is_free() {
        assert_eq!(Namer::default().all(&["pi", "t", "t_", "x"]), ["pi_", "t_3", "t_", "x"]);
    }
}
