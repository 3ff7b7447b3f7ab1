//! The file's statements as symbolic expressions. The model was built from them, so they hold no faults.

use std::sync::Arc;

use super::{Atom, Change, Clause, Element, Index, Place, Symbolic, Tag, Term};
use crate::base::deeper;
use crate::expr::syntax::{End, Expr, Key, Kind, Statement, Subscript};
use crate::expr::{Binary, Id, Unary, Var};
use crate::model::{Model, Role};
use crate::scenario::Spec;

#[derive(Clone, Copy)]
struct Bound<'a> {
    name: &'a str,
    index: Index,
    /// Bound by `in`, so that it hides a label of the same spelling.
    is_explicit: bool,
}

struct Reader<'a> {
    spec: &'a Spec,
    symbolic: Symbolic,
    scope: Vec<Bound<'a>>,
    /// How many sums enclose what is being read.
    depth: usize,
}

impl Symbolic {
    pub fn of(model: &Model) -> Arc<Self> {
        model.cached(0, || Reader::new(model).read())
    }
}

/// How particular a key is: the more so, the fewer indices it has.
fn rank(clause: &Clause) -> usize {
    clause.element.places.len() - clause.term.over.len()
}

impl<'a> Reader<'a> {
    fn new(model: &'a Model) -> Self {
        let mut symbolic = Symbolic {
            graph: Default::default(),
            names: model.names.clone(),
            changes: Vec::new(),
            definitions: Default::default(),
            objective: None,
            atoms: Vec::new(),
            nodes: Default::default(),
            letters: vec![None; model.names.sets.len()],
            fresh: 0,
        };
        // Tidied products then follow the file's order.
        for family in 0..model.names.families.len() {
            let general = symbolic.general(family);
            symbolic.element(&general);
            symbolic.costate(&general);
        }
        Self { spec: &model.spec, symbolic, scope: Vec::new(), depth: 0 }
    }

    fn read(mut self) -> Symbolic {
        let mut derivatives = Vec::new();
        let mut definitions = Vec::new();
        for statement in &self.spec.equations {
            self.scope.clear();
            match statement {
                Statement::Definition(key, value) => definitions.extend(self.clause(key, value)),
                Statement::Derivative(key, rate) => derivatives.extend(self.clause(key, rate)),
                Statement::Flow { from, to, rate, .. } => {
                    let flow = self.flow(from, to, rate);
                    self.symbolic.changes.extend(flow);
                }
            }
        }
        for Clause { element, term } in self.settled(&derivatives) {
            self.symbolic.changes.push(Change { term, ends: vec![(element, 1.0)], is_flow: false });
        }
        for clause in self.settled(&definitions) {
            self.symbolic.definitions.entry(clause.element.family).or_default().push(clause);
        }
        self.scope.clear();
        let objective = self.spec.objective.as_ref().map(|objective| self.expression(&objective.value));
        let is_metric = |family: &usize| self.symbolic.names.families[*family].role == Role::Metric;
        self.symbolic.objective = objective.filter(|&value| !self.symbolic.named_in(value).iter().any(is_metric));
        self.symbolic
    }

    /// Each clause, guarded against the elements that a more particular one decides.
    fn settled(&mut self, clauses: &[Clause]) -> Vec<Clause> {
        let mut settled = clauses.to_vec();
        for clause in settled.iter_mut().filter(|clause| !clause.term.over.is_empty()) {
            let own_rank = rank(clause);
            let is_rival = |other: &&Clause| other.element.family == clause.element.family && rank(other) > own_rank;
            for rival in clauses.iter().filter(is_rival) {
                let extent = Term { body: Id::ONE, ..rival.term.clone() };
                let Some(overlap) = self.symbolic.matched(&extent, &rival.element, &clause.element) else { continue };
                let is_taken = self.symbolic.guarded(&overlap);
                clause.term.guards.push(match self.symbolic.atom_of(is_taken) {
                    Some(&Atom::Comparison(left, Binary::Equal, right)) => {
                        self.symbolic.comparison(left, Binary::NotEqual, right)
                    }
                    _ => self.symbolic.graph.sub(Id::ONE, is_taken),
                });
            }
        }
        settled
    }

    fn clause(&mut self, key: &'a Key, value: &'a Expr) -> Option<Clause> {
        let element = self.left_side(key)?;
        let term = self.term(value, element.places.clone());
        Some(Clause { element, term })
    }

    fn flow(&mut self, from: &'a [End], to: &'a [End], rate: &'a Expr) -> Option<Change> {
        let mut ends: Vec<(Element, f64)> = Vec::new();
        for (end, sign) in from.iter().map(|end| (end, -1.0)).chain(to.iter().map(|end| (end, 1.0))) {
            let element = self.left_side(&end.key)?;
            match ends.iter_mut().find(|known| known.0 == element) {
                Some(known) => known.1 += sign * end.count,
                None => ends.push((element, sign * end.count)),
            }
        }
        let term = self.term(rate, ends.iter().flat_map(|end| end.0.places.clone()).collect());
        ends.retain(|end| end.1 != 0.0);
        Some(Change { term, ends, is_flow: true })
    }

    /// A statement is skipped where a place on its left falls off its set.
    fn term(&mut self, value: &'a Expr, left: Vec<Place>) -> Term {
        Term {
            over: self.scope.iter().map(|bound| bound.index).collect(),
            guards: left.into_iter().map(|place| self.symbolic.within(place)).collect(),
            body: self.expression(value),
        }
    }

    /// Binds the indices that the key brings in.
    fn left_side(&mut self, key: &'a Key) -> Option<Element> {
        let names = self.symbolic.names.clone();
        let family = names.find(&key.name.text)?;
        let mut named_by_set = Vec::new();
        let mut places = Vec::new();
        for (subscript, &set) in key.subscripts.iter().zip(&names.families[family].sets) {
            let name = subscript.word.text.as_str();
            // A set's name that comes twice in one key is two indices.
            let repeat = named_by_set.iter().filter(|&&earlier| earlier == name).count();
            named_by_set.extend((name == names.sets[set].name).then_some(name));
            let bound = self.scope.iter().filter(|bound| bound.name == name).nth(repeat);
            let is_explicit = subscript.set.is_some() || bound.is_some_and(|bound| bound.is_explicit);
            let place = match (self.label(set, name).filter(|_| subscript.quoted || !is_explicit), bound) {
                (Some(label), _) => label,
                (None, Some(bound)) => bound.index.place(),
                (None, None) => self.bind(name, set, is_explicit).place(),
            };
            places.push(place.shifted(subscript.shift));
        }
        Some(Element { family, places })
    }

    fn bind(&mut self, name: &'a str, set: usize, is_explicit: bool) -> Index {
        let earlier: Vec<Index> = self.scope.iter().map(|bound| bound.index).collect();
        let index = Index::after(&earlier, set, Tag::Own);
        self.scope.push(Bound { name, index, is_explicit });
        let letters = &mut self.symbolic.letters;
        if let Ok(letter) = name.parse::<char>()
            && !letters.contains(&Some(letter))
        {
            letters[set].get_or_insert(letter);
        }
        index
    }

    fn label(&self, set: usize, text: &str) -> Option<Place> {
        let position = self.symbolic.names.sets[set].positions.get(text)?;
        Some(Place { set, tag: None, offset: i64::from(*position) })
    }

    fn bound(&self, name: &str) -> Option<&Bound<'a>> {
        self.scope.iter().rfind(|bound| bound.name == name)
    }

    fn subscript(&self, subscript: &Subscript, set: usize) -> Option<Place> {
        let bound = self.bound(&subscript.word.text).filter(|_| !subscript.quoted);
        let label = self.label(set, &subscript.word.text).filter(|_| !bound.is_some_and(|bound| bound.is_explicit));
        Some(label.or(bound.map(|bound| bound.index.place()))?.shifted(subscript.shift))
    }

    /// What has no form here stays as it is written, without a value.
    fn expression(&mut self, expr: &'a Expr) -> Id {
        deeper(|| self.formed(expr))
            .unwrap_or_else(|| self.symbolic.atom(Atom::Verbatim(expr.span.text().to_owned(), f64::NAN.to_bits())))
    }

    fn formed(&mut self, expr: &'a Expr) -> Option<Id> {
        Some(match &expr.kind {
            Kind::Number(value) => self.symbolic.graph.constant(*value),
            Kind::Name(key) => self.name(key)?,
            Kind::Date(date) => self.date(*date, expr)?,
            Kind::Quoted(text) => self.date(text.parse().ok()?, expr)?,
            Kind::Unary(op, operand) => {
                let operand = self.expression(operand);
                self.symbolic.graph.unary(*op, operand)
            }
            Kind::Chain(first, rest) => {
                if let [(op, second)] = &rest[..]
                    && op.compares()
                    && let Some([left, right]) = self.compared(first, second)
                {
                    return Some(self.symbolic.comparison(left, *op, right));
                }
                let mut value = self.expression(first);
                for (op, operand) in rest {
                    let operand = self.expression(operand);
                    value = self.symbolic.graph.binary(*op, value, operand);
                }
                value
            }
            Kind::Call(name, arguments) => self.call(&name.text, arguments)?,
            Kind::Sum { index, set, body } => {
                let name = &index.text;
                let index = Index { set: self.symbolic.names.find_set(&set.text)?, tag: Tag::Written(self.depth) };
                self.scope.push(Bound { name, index, is_explicit: true });
                self.depth += 1;
                let body = self.expression(body);
                self.depth -= 1;
                self.scope.pop();
                self.symbolic.atom(Atom::Sum(index, body))
            }
        })
    }

    fn date(&mut self, date: jiff::civil::Date, expr: &Expr) -> Option<Id> {
        let start = self.spec.start.as_ref().map_or(Some(0.0), Expr::constant)?;
        let time = start + self.spec.clock.elapsed(date, &expr.span).ok()?;
        Some(self.symbolic.atom(Atom::Verbatim(date.to_string(), time.to_bits())))
    }

    fn name(&mut self, key: &Key) -> Option<Id> {
        let Some(family) = self.symbolic.names.find(&key.name.text) else {
            return match key.name.text.as_str() {
                "t" => Some(self.symbolic.graph.var(Var::Time)),
                "pi" | "π" => Some(self.symbolic.graph.constant(std::f64::consts::PI)),
                "inf" => Some(self.symbolic.graph.constant(f64::INFINITY)),
                _ => None,
            };
        };
        let subscripts = key.subscripts.iter().zip(&self.symbolic.names.families[family].sets);
        let places = subscripts.map(|(subscript, &set)| self.subscript(subscript, set)).collect::<Option<_>>()?;
        Some(self.symbolic.element(&Element { family, places }))
    }

    /// The place that `i` or `i + 1` stands for. A name of the model hides an index here.
    fn place(&self, expr: &Expr) -> Option<Place> {
        match &expr.kind {
            Kind::Name(key) if key.name.text != "t" && self.symbolic.names.find(&key.name.text).is_none() => {
                self.bound(&key.name.text).map(|bound| bound.index.place())
            }
            Kind::Chain(first, rest) => {
                let [(sign @ (Binary::Add | Binary::Sub), shift)] = &rest[..] else { return None };
                Some(self.place(first)?.shifted(sign.apply(0.0, shift.constant()?) as i64))
            }
            _ => None,
        }
    }

    fn compared(&self, left: &Expr, right: &Expr) -> Option<[Place; 2]> {
        match (self.place(left), self.place(right), &left.kind, &right.kind) {
            (Some(left), Some(right), ..) => Some([left, right]),
            (Some(left), _, _, Kind::Quoted(text)) => Some([left, self.label(left.set, text)?]),
            (_, Some(right), Kind::Quoted(text), _) => Some([self.label(right.set, text)?, right]),
            _ => None,
        }
    }

    fn call(&mut self, function: &str, arguments: &'a [Expr]) -> Option<Id> {
        if let ("position", [Expr { kind: Kind::Name(key), .. }]) = (function, arguments) {
            let place = self.bound(&key.name.text)?.index.place();
            return Some(self.symbolic.atom(Atom::Position(place)));
        }
        let values: Vec<Id> = arguments.iter().map(|argument| self.expression(argument)).collect();
        let graph = &mut self.symbolic.graph;
        Some(match (function, &values[..]) {
            ("final", &[x]) => x,
            ("integral", &[x]) => self.symbolic.atom(Atom::Integral(x)),
            ("if", &[condition, then, otherwise]) => graph.select(condition, then, otherwise),
            ("mod", &[a, b]) => graph.binary(Binary::Mod, a, b),
            ("min", _) => values.into_iter().reduce(|a, b| graph.binary(Binary::Min, a, b))?,
            ("max", _) => values.into_iter().reduce(|a, b| graph.binary(Binary::Max, a, b))?,
            ("clamp", &[x, low, high]) => {
                let raised = graph.binary(Binary::Max, x, low);
                graph.binary(Binary::Min, raised, high)
            }
            (_, &[x]) => graph.unary(Unary::named(function)?, x),
            _ => return None,
        })
    }
}
