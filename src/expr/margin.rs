//! A condition as a number that moves continuously.

use super::{Binary, Graph, Id, Node, Unary};
use crate::base::deeper;

impl Graph {
    /// A number that is positive where the condition holds and negative where it does not, and that moves
    /// continuously between the two, so that a brief excursion can be found.
    pub fn margin(&mut self, condition: Id) -> Id {
        deeper(|| match self.node(condition) {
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
