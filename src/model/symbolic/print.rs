//! Symbolic expressions as text in the scenario's own language.

use super::{Atom, Clause, Element, Index, Place, Symbolic};
use crate::base::deeper;
use crate::expr::parser::is_word_character;
use crate::expr::{Id, Node, Var};

/// The letters that indices take, where the file gives none that is free.
const LETTERS: &str = "ijklmnpqrsabcdfghuvwxyz";

/// The indices in scope, with their names.
type Naming = Vec<(Index, String)>;

fn quoted(label: &str) -> String {
    if label.contains('\'') { format!("\"{label}\"") } else { format!("'{label}'") }
}

impl Symbolic {
    /// `free` are the indices that no sum within the expression binds.
    pub fn print(&self, root: Id, free: &[Index]) -> String {
        self.text(root, &self.naming(free))
    }

    pub fn print_element(&self, element: &Element, free: &[Index]) -> String {
        self.element_text(element, &self.naming(free))
    }

    /// The two sides of each statement of those of these families that are definitions.
    pub fn print_definitions(&self, families: &[usize]) -> Vec<[String; 2]> {
        let sides = |Clause { element, term }: &Clause| {
            [self.print_element(element, &term.over), self.print(term.body, &term.over)]
        };
        families.iter().filter_map(|family| self.definitions.get(family)).flatten().map(sides).collect()
    }

    /// Such as `S[i]`.
    pub fn general_name(&self, family: usize) -> String {
        let general = self.general(family);
        self.print_element(&general, &general.indices())
    }

    /// The name of each index of these families' general elements, with its set.
    pub fn indices_of(&self, families: &[usize]) -> Vec<(String, usize)> {
        let named = families.iter().flat_map(|&family| self.naming(&self.general(family).indices()));
        let mut indices: Vec<(String, usize)> = named.map(|(index, name)| (name, index.set)).collect();
        indices.sort();
        indices.dedup();
        indices
    }

    fn naming(&self, free: &[Index]) -> Naming {
        free.iter().fold(Naming::new(), |naming, &index| self.with_index(&naming, index))
    }

    /// Each set keeps to a letter of its own, so that an index reads alike in every equation.
    fn with_index(&self, naming: &Naming, index: Index) -> Naming {
        let is_free = |name: &String| {
            self.names.find(name).is_none()
                && self.names.find_set(name).is_none()
                && !self.names.sets[index.set].positions.contains_key(name)
                && name != "t"
        };
        let spare = LETTERS.chars().filter(|&letter| !self.letters.contains(&Some(letter)));
        let spare: Vec<String> = spare.map(String::from).filter(is_free).collect();
        let unlettered = |sets: &[Option<char>]| sets.iter().filter(|letter| letter.is_none()).count();
        let own = match self.letters[index.set] {
            Some(letter) => Some(letter.to_string()).filter(is_free),
            None => spare.get(unlettered(&self.letters[..index.set])).cloned(),
        };
        let others = spare.iter().skip(unlettered(&self.letters)).cloned();
        let numbered = (1..).map(|number| format!("i{number}")).filter(is_free);
        let name = own.into_iter().chain(others).chain(numbered).find(|name| naming.iter().all(|used| used.1 != *name));
        naming.iter().cloned().chain(name.map(|name| (index, name))).collect()
    }

    fn text(&self, root: Id, naming: &Naming) -> String {
        self.graph.print(root, &|id| match self.graph.node(id) {
            Node::Var(Var::Time) => Some("t".into()),
            _ => self.atom_of(id).map(|atom| deeper(|| self.atom_text(atom, naming))),
        })
    }

    fn atom_text(&self, atom: &Atom, naming: &Naming) -> String {
        match atom {
            Atom::Element(element) => self.element_text(element, naming),
            Atom::Costate(element) => format!("lambda_{}", self.element_text(element, naming)),
            Atom::Sum(index, body) => {
                let inner = self.with_index(naming, *index);
                let name = self.place_text(index.place(), &inner);
                format!("sum({name} in {}, {})", self.names.sets[index.set].name, self.text(*body, &inner))
            }
            Atom::Comparison(left, op, right) => {
                format!("({} {} {})", self.place_text(*left, naming), op.symbol(), self.place_text(*right, naming))
            }
            Atom::Position(place) => {
                let position = format!("position({})", self.place_text(Place { offset: 0, ..*place }, naming));
                if place.offset == 0 { position } else { format!("({position}{})", shift_text(place.offset)) }
            }
            Atom::Integral(body) => format!("integral({})", self.text(*body, naming)),
            Atom::Verbatim(text, _) => text.clone(),
        }
    }

    fn element_text(&self, element: &Element, naming: &Naming) -> String {
        let subscript = |&place: &Place| match place.tag {
            None if self.label(place).chars().all(is_word_character) => self.label(place).to_owned(),
            _ => self.place_text(place, naming),
        };
        let subscripts: Vec<String> = element.places.iter().map(subscript).collect();
        let name = &self.names.families[element.family].name;
        if subscripts.is_empty() { name.clone() } else { format!("{name}[{}]", subscripts.join(", ")) }
    }

    fn label(&self, place: Place) -> &str {
        &self.names.sets[place.set].labels[place.offset as usize]
    }

    fn place_text(&self, place: Place, naming: &Naming) -> String {
        match naming.iter().rfind(|named| Some(named.0) == place.index()) {
            Some((_, name)) => format!("{name}{}", shift_text(place.offset)),
            None => quoted(self.label(place)),
        }
    }
}

fn shift_text(offset: i64) -> String {
    match offset {
        0 => String::new(),
        1.. => format!(" + {offset}"),
        _ => format!(" - {}", offset.unsigned_abs()),
    }
}
