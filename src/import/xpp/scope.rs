//! The names of a file, in which letter case does not matter. Each keeps the spelling of its declaration.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use crate::base::{Error, Result, Span};
use crate::import::math::Math;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Parameter,
    State,
    Fixed,
}

pub struct Function {
    pub arguments: Vec<String>,
    /// As `formula::tidy` leaves it.
    pub body: String,
    pub span: Span,
}

#[derive(Default)]
pub struct Scope {
    /// In the order of the file, which is also that of the draft's quantities.
    pub declared: Vec<(String, Kind)>,
    places: FxHashMap<String, usize>,
    /// For each kind, its names in order, and each name's rank among its kind.
    by_kind: [Vec<usize>; 3],
    ranks: Vec<usize>,
    pub functions: FxHashMap<String, Function>,
    /// How much reading its formulas have taken.
    pub work: Cell<usize>,
}

impl Scope {
    /// `name` is what the scenario calls it.
    pub fn declare(&mut self, written: &str, name: &str, kind: Kind, span: &Span) -> Result<()> {
        let lower = written.to_ascii_lowercase();
        if lower == "t" || self.places.insert(lower, self.declared.len()).is_some() {
            return Err(declared_twice(written, span));
        }
        self.places.entry(name.to_ascii_lowercase()).or_insert(self.declared.len());
        self.ranks.push(self.by_kind[kind as usize].len());
        self.by_kind[kind as usize].push(self.declared.len());
        self.declared.push((name.to_owned(), kind));
        Ok(())
    }

    pub fn find(&self, word: &str) -> Option<usize> {
        self.places.get(&word.to_ascii_lowercase()).copied()
    }

    pub fn place(&self, word: &str, span: &Span) -> Result<usize> {
        self.find(word).ok_or_else(|| {
            let known = self.declared.iter().map(|entry| &entry.0);
            Error::at(span, format!("unknown name `{word}`")).suggest(
                word,
                known,
                "declare it with `par`, or give it an equation",
            )
        })
    }

    pub fn value(&self, word: &str, span: &Span) -> Result<Math> {
        match word {
            "t" | "pi" if self.find(word).is_none() => Ok(Math::name(word)),
            _ => Ok(Math::name(&self.declared[self.place(word, span)?].0)),
        }
    }

    /// The name of the same kind that is declared so many places later.
    pub fn shifted(&self, name: &Math, places: i64, span: &Span) -> Result<Math> {
        let shifted = name.as_name().and_then(|name| self.find(name)).and_then(|at| {
            let rank = self.ranks[at].checked_add_signed(places as isize)?;
            self.by_kind[self.declared[at].1 as usize].get(rank)
        });
        shifted.map(|&at| Math::name(&self.declared[at].0)).ok_or_else(|| {
            Error::at(span, "this `shift` leads to no name").help("start from a name, and stay among those of its kind")
        })
    }
}

pub fn declared_twice(name: &str, span: &Span) -> Error {
    Error::at(span, format!("the name `{name}` is already taken"))
        .help("give this one another; letter case does not matter")
}
