//! Passes over a graph: what an expression reaches, its copies, and its value.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Graph, Id, Node, Unary, Uses, Var};

impl Graph {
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
}
