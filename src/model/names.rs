//! The one namespace: sets, and families of elements that share a name.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::base::error::Faults;
use crate::base::text::{plural, some_of, whole};
use crate::base::{Diagnostic, Error, Result, Span, limits};
use crate::expr::parser::is_word_character;
use crate::expr::syntax::{Key, Statement, Subscript, Word};
use crate::scenario::{Notes, Spec};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Parameter,
    State,
    Control,
    Input,
    Definition,
    /// A definition among the costate equations.
    CostateDefinition,
    Metric,
}

impl Role {
    pub fn noun(self) -> &'static str {
        match self {
            Role::Parameter => "a parameter",
            Role::State => "a state",
            Role::Control => "a control",
            Role::Input => "an input",
            Role::Definition | Role::CostateDefinition => "a definition",
            Role::Metric => "a metric",
        }
    }
}

pub struct Family {
    pub name: String,
    pub role: Role,
    pub sets: Vec<usize>,
    /// The index of its first element among the states, the controls or the inputs.
    pub first: usize,
    pub notes: Notes,
    pub span: Span,
}

pub struct Set {
    pub name: String,
    pub labels: Arc<[String]>,
    pub positions: Arc<FxHashMap<String, u32>>,
}

/// Elements are numbered row by row: the first subscript moves slowest.
pub struct Names {
    pub sets: Vec<Set>,
    pub families: Vec<Family>,
    set_ids: FxHashMap<String, usize>,
    family_ids: FxHashMap<String, usize>,
}

fn declarations(spec: &Spec) -> Vec<(Role, Key, Notes)> {
    let entries = [(Role::Parameter, &spec.parameters), (Role::State, &spec.states), (Role::Metric, &spec.metrics)];
    let mut all: Vec<_> =
        entries.iter().flat_map(|(role, list)| list.iter().map(|e| (*role, e.key.clone(), e.notes.clone()))).collect();
    all.extend(spec.controls.iter().map(|control| (Role::Control, control.key.clone(), control.notes.clone())));
    all.extend(spec.inputs.iter().map(|input| (Role::Input, Key::clone(&input.family), input.notes.clone())));
    for (role, statements) in [(Role::Definition, &spec.equations), (Role::CostateDefinition, &spec.costates)] {
        for statement in statements {
            if let Statement::Definition(key, _) = statement {
                all.push((role, key.clone(), Notes::default()));
            }
        }
    }
    all
}

impl Names {
    pub fn declare(spec: &Spec) -> Result<Self> {
        let set = |set: &crate::scenario::Set| Set {
            name: set.name.text.clone(),
            positions: set.positions.clone(),
            labels: set.labels.clone(),
        };
        let sets: Vec<Set> = spec.sets.iter().map(set).collect();
        let set_ids = sets.iter().map(|set| set.name.clone()).zip(0..).collect();
        let mut names = Self { sets, families: Vec::new(), set_ids, family_ids: FxHashMap::default() };
        let (mut faults, mut keys) = (Faults::default(), Vec::<Vec<Key>>::new());
        for (role, key, notes) in declarations(spec) {
            if let Some(family) = faults.keep(names.family_for(role, &key.name, notes)) {
                keys.resize(names.families.len(), Vec::new());
                keys[family].push(key);
            }
        }
        let mut counts = [0; 7];
        for (family, keys) in keys.iter().enumerate() {
            names.families[family].sets = faults.keep(names.sets_of(keys)).unwrap_or_default();
            let (size, count) = (names.size(family), &mut counts[names.families[family].role as usize]);
            let entry = &mut names.families[family];
            entry.first = *count;
            *count = count.saturating_add(size as usize);
            if matches!(entry.role, Role::State | Role::Control) && *count > limits::STATES {
                let kind = if entry.role == Role::State { "states" } else { "controls" };
                return Err(Error::at(
                    &entry.span,
                    format!(
                        "with `{}` the model has more than the limit of {} {kind}",
                        entry.name,
                        whole(limits::STATES)
                    ),
                )
                .help("use smaller sets, or fewer subscripts"));
            }
            if size == u64::MAX {
                return Err(too_many_elements(entry));
            }
        }
        faults.finish().map(|()| names)
    }

    fn family_for(&mut self, role: Role, name: &Word, notes: Notes) -> Result<usize> {
        let taken = |by: &str| {
            Err(Error::at(&name.span, format!("`{}` is already {by}", name.text)).help("give this one another name"))
        };
        match (name.text.as_str(), self.family_ids.get(&name.text)) {
            ("t", _) => taken("the time"),
            ("pi", _) => taken("the number pi"),
            (word, _) if self.set_ids.contains_key(word) => taken("a set"),
            (word, Some(&id)) if self.families[id].role == Role::State && role == Role::Definition => {
                taken("a state").map_err(|error| error.help(format!("for its derivative write `{word}' = ...`")))
            }
            (_, Some(&id)) if self.families[id].role != role => taken(self.families[id].role.noun()),
            (_, Some(&id)) => {
                let old = &mut self.families[id].notes;
                *old = Notes {
                    unit: old.unit.take().or(notes.unit),
                    about: old.about.take().or(notes.about),
                    range: old.range.take().or(notes.range),
                };
                Ok(id)
            }
            (_, None) => {
                self.family_ids.insert(name.text.clone(), self.families.len());
                self.families.push(Family {
                    name: name.text.clone(),
                    role,
                    sets: Vec::new(),
                    first: 0,
                    notes,
                    span: name.span.clone(),
                });
                Ok(self.families.len() - 1)
            }
        }
    }

    /// The set of each subscript: the one that some key names, or else the only one with all the labels used there.
    fn sets_of(&self, keys: &[Key]) -> Result<Vec<usize>> {
        let arity = keys.iter().map(|key| key.subscripts.len()).max().unwrap_or(0);
        let set_at = |position: usize| {
            let written: Vec<&Subscript> = keys.iter().filter_map(|key| key.subscripts.get(position)).collect();
            if let Some(set) = written.iter().find_map(|subscript| subscript.set.as_ref()) {
                return self.set(set);
            }
            if let Some(&set) = written.iter().filter(|s| !s.quoted).find_map(|s| self.set_ids.get(&s.word.text)) {
                return Ok(set);
            }
            let holds_all = |set: &usize| written.iter().all(|s| self.sets[*set].positions.contains_key(&s.word.text));
            let word = &written[0].word;
            match (0..self.sets.len()).filter(holds_all).collect::<Vec<_>>()[..] {
                [only] => Ok(only),
                _ => {
                    let example = self.sets.first().map_or("age", |set| &set.name);
                    let help = format!("name a set from [sets], as in `{}[i in {example}]`", keys[0].name.text);
                    let known = self.sets.iter().map(|set| &set.name).filter(|_| word.text.chars().count() > 1);
                    Err(Error::at(&word.span, format!("nothing says which set `{}` runs over", word.text))
                        .suggest(&word.text, known, &help))
                }
            }
        };
        (0..arity).map(set_at).collect()
    }

    pub fn set(&self, name: &Word) -> Result<usize> {
        self.find_set(&name.text).ok_or_else(|| {
            Error::at(&name.span, format!("there is no set `{}`", name.text)).suggest(
                &name.text,
                self.set_ids.keys(),
                "declare it under [sets]",
            )
        })
    }

    pub fn find_set(&self, name: &str) -> Option<usize> {
        self.set_ids.get(name).copied()
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.family_ids.get(name).copied()
    }

    /// The state family whose costate `name` is.
    pub fn find_costate(&self, name: &str) -> Option<usize> {
        let state = name.strip_prefix("lambda_").or(name.strip_prefix("λ_"))?;
        self.find(state).filter(|&family| self.families[family].role == Role::State)
    }

    /// The family of this name, which must have one of `roles`.
    pub fn find_as(&self, name: &Word, roles: &[Role]) -> Result<usize> {
        let wanted = roles.iter().map(|role| role.noun()).collect::<Vec<_>>().join(" or ");
        let known = || self.families.iter().filter(|family| roles.contains(&family.role)).map(|family| &family.name);
        let help = || {
            if known().count() == 0 {
                "the scenario declares none".into()
            } else {
                format!("use one of {}", some_of(known(), 16))
            }
        };
        match self.find(&name.text) {
            Some(family) if roles.contains(&self.families[family].role) => Ok(family),
            Some(family) => Err(Error::at(
                &name.span,
                format!("`{}` is {}, not {wanted}", name.text, self.families[family].role.noun()),
            )
            .help(help())),
            None => Err(Error::at(&name.span, format!("`{}` is not {wanted}", name.text)).suggest(
                &name.text,
                known(),
                &help(),
            )),
        }
    }

    pub fn size(&self, family: usize) -> u64 {
        self.families[family]
            .sets
            .iter()
            .fold(1u64, |size, &set| size.saturating_mul(self.sets[set].labels.len() as u64))
    }

    pub fn element(&self, family: usize, positions: impl IntoIterator<Item = u32>) -> u64 {
        let sizes = self.families[family].sets.iter().map(|&set| self.sets[set].labels.len() as u64);
        sizes.zip(positions).fold(0, |element, (size, position)| element * size + u64::from(position))
    }

    pub fn positions(&self, family: usize, mut element: u64) -> Vec<u32> {
        let sets = &self.families[family].sets;
        let mut positions = vec![0; sets.len()];
        for (position, &set) in positions.iter_mut().zip(sets).rev() {
            let size = self.sets[set].labels.len() as u64;
            (*position, element) = ((element % size) as u32, element / size);
        }
        positions
    }

    /// As results name it, such as `I[adult]` or `X[young,A5]`.
    pub fn element_name(&self, family: usize, element: u64) -> String {
        self.spell(family, element, str::to_owned)
    }

    /// As a key names it, with quotes round the labels that need them.
    pub fn element_key(&self, family: usize, element: u64) -> String {
        self.spell(family, element, |label| match label {
            plain if plain.chars().all(is_word_character) => plain.to_owned(),
            other if other.contains('\'') => format!("\"{other}\""),
            other => format!("'{other}'"),
        })
    }

    fn spell(&self, family: usize, element: u64, write: impl Fn(&str) -> String) -> String {
        let Family { name, sets, .. } = &self.families[family];
        let labels = sets
            .iter()
            .zip(self.positions(family, element))
            .map(|(&set, at)| write(&self.sets[set].labels[at as usize]));
        if sets.is_empty() { name.clone() } else { format!("{name}[{}]", labels.collect::<Vec<_>>().join(",")) }
    }

    /// Such as `beta[age, age]`.
    pub fn signature(&self, family: usize) -> String {
        let Family { name, sets, .. } = &self.families[family];
        let sets: Vec<&str> = sets.iter().map(|&set| self.sets[set].name.as_str()).collect();
        if sets.is_empty() { name.clone() } else { format!("{name}[{}]", sets.join(", ")) }
    }

    pub fn check_arity(&self, family: usize, key: &Key) -> Result<()> {
        let Family { name, sets, .. } = &self.families[family];
        if key.subscripts.len() == sets.len() {
            return Ok(());
        }
        let error = Error::at(
            &key.span,
            format!("`{name}` takes {}, not {}", plural(sets.len(), "subscript"), key.subscripts.len()),
        );
        Err(error.help(match (&sets[..], &key.subscripts[..]) {
            ([set], []) => {
                format!("write `{name}[i]` or, for the total, `sum(i in {}, {name}[i])`", self.sets[*set].name)
            }
            _ => format!("it is declared as `{}`", self.signature(family)),
        }))
    }

    /// For `a + 1`, where `a` is a label.
    pub fn shifted_label(&self, set: usize, word: &Word) -> Error {
        Error::at(
            &word.span,
            format!("`{}` is a label of `{}`, and only an index can be shifted", word.text, self.sets[set].name),
        )
        .help("name the label that you mean, or use another letter for the index")
    }

    pub fn unknown_label(&self, set: usize, word: &str, span: &Span) -> Error {
        self.no_label(set, word, span, &format!("use an index, or one of {}", some_of(self.sets[set].labels.iter(), 8)))
    }

    /// `help` serves where no label is near the word.
    pub fn no_label(&self, set: usize, word: &str, span: &Span, help: &str) -> Error {
        let set = &self.sets[set];
        Error::at(span, format!("`{word}` is not a label of `{}`", set.name)).suggest(
            word,
            set.labels.iter().chain([&set.name]),
            help,
        )
    }
}

pub fn too_many_elements(family: &Family) -> Error {
    Diagnostic::at(
        &family.span,
        format!("`{}` has more than the limit of {} elements", family.name, whole(limits::ELEMENTS)),
    )
    .help("use smaller sets, or make it 0 wherever a list of links has no pair")
    .into()
}
