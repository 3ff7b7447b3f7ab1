//! An arena of unique nodes. Constructors simplify as they build, and a node's operands always precede it, so
//! a pass in the order of the ids needs no recursion.
//!
//! A literal zero annihilates: `0 * x` and `0 / x` are 0 whatever `x` holds. That is what keeps a list of links
//! sparse. A parameter whose value is zero gets no such treatment.

use std::ops::BitOr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

impl Id {
    pub const ZERO: Id = Id(0);
    pub const ONE: Id = Id(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Var {
    Parameter(u32),
    Time,
    /// A function of time that the caller supplies, such as an input.
    Signal(u32),
    Control(u32),
    State(u32),
    Costate(u32),
    /// A number read off a finished run, such as a peak.
    Reading(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Var(Var),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Select(Id, Id, Id),
}

/// The kinds of variable that a node depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uses(u8);

impl Uses {
    pub const NOTHING: Uses = Uses(0);
    pub const PARAMETER: Uses = Uses(1);
    pub const TIME: Uses = Uses(2);
    pub const SIGNAL: Uses = Uses(4);
    pub const CONTROL: Uses = Uses(8);
    pub const STATE: Uses = Uses(16);
    pub const COSTATE: Uses = Uses(32);
    pub const READING: Uses = Uses(64);
    /// Time, directly or through a signal.
    pub const CLOCK: Uses = Uses(2 | 4);
    /// Whatever changes along a run.
    pub const MOTION: Uses = Uses(2 | 4 | 8 | 16 | 32);

    pub fn any(self, of: Uses) -> bool {
        self.0 & of.0 != 0
    }

    pub fn without(self, other: Uses) -> Uses {
        Uses(self.0 & !other.0)
    }
}

impl BitOr for Uses {
    type Output = Uses;

    fn bitor(self, other: Uses) -> Uses {
        Uses(self.0 | other.0)
    }
}

impl Var {
    pub fn kind(self) -> Uses {
        match self {
            Var::Parameter(_) => Uses::PARAMETER,
            Var::Time => Uses::TIME,
            Var::Signal(_) => Uses::SIGNAL,
            Var::Control(_) => Uses::CONTROL,
            Var::State(_) => Uses::STATE,
            Var::Costate(_) => Uses::COSTATE,
            Var::Reading(_) => Uses::READING,
        }
    }

    /// Its place among the variables of its kind.
    pub fn index(self) -> usize {
        match self {
            Var::Time => 0,
            Var::Parameter(i)
            | Var::Signal(i)
            | Var::Control(i)
            | Var::State(i)
            | Var::Costate(i)
            | Var::Reading(i) => i as usize,
        }
    }

    pub fn state(self) -> Option<usize> {
        if let Var::State(index) = self { Some(index as usize) } else { None }
    }
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        match self {
            Node::Constant(_) | Node::Var(_) => [None; 3],
            Node::Unary(_, a) => [Some(a), None, None],
            Node::Binary(_, a, b) => [Some(a), Some(b), None],
            Node::Select(c, a, b) => [Some(c), Some(a), Some(b)],
        }
        .into_iter()
        .flatten()
    }
}

#[derive(Clone)]
pub struct Graph {
    nodes: Vec<Node>,
    uses: Vec<Uses>,
    ids: FxHashMap<Node, Id>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self { nodes: Vec::new(), uses: Vec::new(), ids: FxHashMap::default() };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id.0 as usize]
    }

    pub fn kinds(&self, id: Id) -> Uses {
        self.uses[id.0 as usize]
    }

    pub fn uses(&self, id: Id, kinds: Uses) -> bool {
        self.kinds(id).any(kinds)
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.node(id) { Some(f64::from_bits(bits)) } else { None }
    }

    fn intern(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            let own = if let Node::Var(var) = node { var.kind() } else { Uses::NOTHING };
            self.uses.push(node.operands().fold(own, |uses, id| uses | self.uses[id.0 as usize]));
            self.nodes.push(node);
            Id(self.nodes.len() as u32 - 1)
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn var(&mut self, var: Var) -> Id {
        self.intern(Node::Var(var))
    }

    pub fn state(&mut self, index: usize) -> Id {
        self.var(Var::State(index as u32))
    }

    pub fn unary(&mut self, op: Unary, x: Id) -> Id {
        match (op, self.node(x)) {
            (_, Node::Constant(bits)) => self.constant(op.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.intern(Node::Unary(op, x)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, And, Div, Mul, Pow, Sub};
        let (left, right) = (self.as_constant(a), self.as_constant(b));
        if let (Some(a), Some(b)) = (left, right) {
            return self.constant(op.apply(a, b));
        }
        let negated = |id: Id| if let Node::Unary(Unary::Neg, inner) = self.node(id) { Some(inner) } else { None };
        match (op, a, b, negated(a), negated(b)) {
            (Add, Id::ZERO, x, ..) | (Add | Sub, x, Id::ZERO, ..) => x,
            (Mul, Id::ONE, x, ..) | (Mul | Div | Pow, x, Id::ONE, ..) => x,
            (Mul | Div | And, Id::ZERO, ..) | (Mul | And, _, Id::ZERO, ..) => Id::ZERO,
            (Pow, _, Id::ZERO, ..) => Id::ONE,
            (Sub, Id::ZERO, ..) => self.neg(b),
            (Mul, ..) if left == Some(-1.0) => self.neg(b),
            (Mul, ..) if right == Some(-1.0) => self.neg(a),
            (Add, ..) if right.is_some_and(|b| b < 0.0) => {
                let size = self.neg(b);
                self.sub(a, size)
            }
            (Add, .., Some(b)) => self.sub(a, b),
            (Sub, .., Some(b)) => self.add(a, b),
            (Mul | Div, _, b, Some(a), _) | (Mul | Div, a, _, _, Some(b)) => {
                let positive = self.binary(op, a, b);
                self.neg(positive)
            }
            (Add | Mul, ..) if self.ids.contains_key(&Node::Binary(op, b, a)) => self.intern(Node::Binary(op, b, a)),
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match self.as_constant(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.intern(Node::Select(condition, then, otherwise)),
        }
    }

    pub fn neg(&mut self, x: Id) -> Id {
        self.unary(Unary::Neg, x)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    /// Long sums are balanced, which keeps their gradients cheap and their rounding small.
    pub fn sum(&mut self, terms: &[Id]) -> Id {
        if terms.len() <= 8 {
            return terms.iter().fold(Id::ZERO, |sum, &term| self.add(sum, term));
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        let (left, right) = (self.sum(left), self.sum(right));
        self.add(left, right)
    }

    /// The nodes that `roots` depend on, operands first, not looking beneath those that `enter` refuses.
    pub fn reachable_through(&self, roots: &[Id], enter: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut seen = FxHashSet::default();
        let (mut found, mut stack) = (Vec::new(), roots.to_vec());
        while let Some(id) = stack.pop() {
            if seen.insert(id) {
                found.push(id);
                if enter(id) {
                    stack.extend(self.node(id).operands());
                }
            }
        }
        found.sort_unstable();
        found
    }

    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        self.reachable_through(roots, |_| true)
    }

    /// The variables of these kinds that `roots` depend on, in order.
    pub fn variables(&self, roots: &[Id], kinds: Uses) -> Vec<Var> {
        let nodes = self.reachable_through(roots, |id| self.uses(id, kinds));
        let var = |id: Id| if let Node::Var(var) = self.node(id) { Some(var) } else { None };
        let mut vars: Vec<Var> = nodes.into_iter().filter_map(var).filter(|var| var.kind().any(kinds)).collect();
        vars.sort_unstable();
        vars
    }

    pub fn states_in(&self, roots: &[Id]) -> Vec<usize> {
        self.variables(roots, Uses::STATE).into_iter().filter_map(Var::state).collect()
    }

    pub(super) fn rebuild(
        &mut self,
        node: Node,
        new: &FxHashMap<Id, Id>,
        replace: &mut impl FnMut(&mut Graph, Var) -> Id,
    ) -> Id {
        match node {
            Node::Constant(_) => self.intern(node),
            Node::Var(var) => replace(self, var),
            Node::Unary(op, a) => self.unary(op, new[&a]),
            Node::Binary(op, a, b) => self.binary(op, new[&a], new[&b]),
            Node::Select(c, a, b) => self.select(new[&c], new[&a], new[&b]),
        }
    }

    /// Copies expressions from another graph, with `replace` giving what stands for each variable.
    pub fn import(&mut self, from: &Graph, roots: &[Id], mut replace: impl FnMut(&mut Graph, Var) -> Id) -> Vec<Id> {
        let mut new = FxHashMap::default();
        for id in from.reachable(roots) {
            let copy = self.rebuild(from.node(id), &new, &mut replace);
            new.insert(id, copy);
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// The same expressions with the variables for which `replace` answers replaced.
    pub fn substitute(&mut self, roots: &[Id], mut replace: impl FnMut(&mut Graph, Var) -> Option<Id>) -> Vec<Id> {
        let mut new = FxHashMap::default();
        let mut replace = |graph: &mut Graph, var: Var| replace(graph, var).unwrap_or_else(|| graph.var(var));
        for id in self.reachable(roots) {
            let copy = self.rebuild(self.node(id), &new, &mut replace);
            new.insert(id, copy);
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// The same expressions with each node for which `replace` answers replaced. It sees the node's new operands.
    pub fn rewrite(&mut self, roots: &[Id], mut replace: impl FnMut(&mut Graph, Id) -> Option<Id>) -> Vec<Id> {
        let mut new = FxHashMap::default();
        for id in self.reachable(roots) {
            let copy = self.rebuild(self.node(id), &new, &mut Graph::var);
            let copy = replace(self, copy).unwrap_or(copy);
            new.insert(id, copy);
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// Evaluates without compiling, for what is needed only once.
    pub fn evaluate(&self, roots: &[Id], mut value_of: impl FnMut(Var) -> f64) -> Vec<f64> {
        let mut values: FxHashMap<Id, f64> = FxHashMap::default();
        for id in self.reachable(roots) {
            let value = match self.node(id) {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Var(var) => value_of(var),
                Node::Unary(op, a) => op.apply(values[&a]),
                Node::Binary(op, a, b) => op.apply(values[&a], values[&b]),
                Node::Select(c, a, b) => values[if values[&c] != 0.0 { &a } else { &b }],
            };
            values.insert(id, value);
        }
        roots.iter().map(|root| values[root]).collect()
    }

    /// The terms of a sum, each with whether it is subtracted.
    pub fn terms(&self, root: Id, enter: impl Fn(Id) -> bool) -> Vec<(bool, Id)> {
        const MOST: usize = 1 << 20;
        let (mut terms, mut stack) = (Vec::new(), vec![(false, root)]);
        while let Some((minus, id)) = stack.pop() {
            match self.node(id) {
                _ if !enter(id) || terms.len() > MOST => terms.push((minus, id)),
                Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    stack.extend([(minus != (op == Binary::Sub), b), (minus, a)]);
                }
                Node::Unary(Unary::Neg, a) => stack.push((!minus, a)),
                _ => terms.push((minus, id)),
            }
        }
        terms
    }

    /// A number that is positive where the condition holds and negative where it does not, and that moves
    /// continuously between the two, so that a brief excursion can be found.
    pub fn margin(&mut self, condition: Id) -> Id {
        stacker::maybe_grow(64 << 10, 1 << 20, || match self.node(condition) {
            Node::Binary(Binary::Less | Binary::LessEq, a, b) => self.sub(b, a),
            Node::Binary(Binary::Greater | Binary::GreaterEq, a, b) => self.sub(a, b),
            Node::Binary(op @ (Binary::And | Binary::Or), a, b) if self.terms_of_logic(condition) < 256 => {
                let (a, b) = (self.margin(a), self.margin(b));
                self.binary(if op == Binary::And { Binary::Min } else { Binary::Max }, a, b)
            }
            Node::Unary(Unary::Not, a) => {
                let inner = self.margin(a);
                self.neg(inner)
            }
            _ => {
                let minus_one = self.constant(-1.0);
                self.select(condition, Id::ONE, minus_one)
            }
        })
    }

    /// How many comparisons a condition joins, counted with repeats and only up to 256.
    fn terms_of_logic(&self, condition: Id) -> usize {
        let (mut count, mut stack) = (0, vec![condition]);
        while let Some(id) = stack.pop().filter(|_| count < 256) {
            count += 1;
            if let node @ (Node::Binary(Binary::And | Binary::Or, ..) | Node::Unary(Unary::Not, _)) = self.node(id) {
                stack.extend(node.operands());
            }
        }
        count
    }
}
