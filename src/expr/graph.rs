//! An arena of unique nodes. Constructors simplify as they build, and a node's operands always precede it, so
//! a pass in the order of the ids needs no recursion.
//!
//! A literal zero annihilates: `0 * x` and `0 / x` are 0 whatever `x` holds. That is what keeps a list of links
//! sparse. A parameter whose value is zero gets no such treatment.

use rustc_hash::FxHashMap;

use super::{Binary, Id, Node, Unary, Uses, Var};

#[derive(Clone)]
pub struct Graph {
    nodes: Vec<Node>,
    uses: Vec<Uses>,
    /// For each node, the first that has it as its latest operand, or `ZERO`. Most nodes are found this way, which in
    /// a large graph is several times quicker than through the table of the others.
    first_users: Vec<Id>,
    others: FxHashMap<Node, Id>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph =
            Self { nodes: Vec::new(), uses: Vec::new(), first_users: Vec::new(), others: FxHashMap::default() };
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

    /// The node, if it is there already.
    fn find(&self, node: Node) -> Option<Id> {
        match node.operands().max().map(|latest| self.first_users[latest.index()]) {
            Some(Id::ZERO) => None,
            Some(user) if self.node(user) == node => Some(user),
            _ => self.others.get(&node).copied(),
        }
    }

    pub(super) fn intern(&mut self, node: Node) -> Id {
        if let Some(known) = self.find(node) {
            return known;
        }
        let id = Id(self.nodes.len() as u32);
        match node.operands().max().map(|latest| &mut self.first_users[latest.index()]) {
            Some(user) if *user == Id::ZERO => *user = id,
            _ => _ = self.others.insert(node, id),
        }
        let own = if let Node::Var(var) = node { var.kind() } else { Uses::NOTHING };
        self.uses.push(node.operands().fold(own, |uses, id| uses | self.kinds(id)));
        self.nodes.push(node);
        self.first_users.push(Id::ZERO);
        id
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
            (Add | Mul, ..) if let Some(swapped) = self.find(Node::Binary(op, b, a)) => swapped,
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
}
