//! A graph as text that parses back to the same value.

use super::binding::{AND, ATOM, COMPARISON, NOT, OR, POWER, PRODUCT, SUM};
use super::{Binary, Graph, Id, Node, Unary};
use crate::base::deeper;
use crate::base::text::exact;

/// Shared nodes can make the text exponentially longer than the graph.
const LONGEST: usize = 4000;

impl Graph {
    /// `name` must answer for every variable, and may for any other node.
    pub fn print(&self, root: Id, name: &dyn Fn(Id) -> Option<String>) -> String {
        let mut printer = Printer { graph: self, name, text: String::new(), depth: 0 };
        printer.write(root, OR);
        if printer.text.len() > LONGEST {
            printer.text.truncate(printer.text.floor_char_boundary(LONGEST));
            printer.text.push_str(" ...");
        }
        printer.text
    }
}

struct Printer<'a> {
    graph: &'a Graph,
    name: &'a dyn Fn(Id) -> Option<String>,
    text: String,
    depth: usize,
}

impl Printer<'_> {
    fn write(&mut self, id: Id, least: u8) {
        if self.text.len() > LONGEST {
            return;
        }
        if let Some(name) = (self.name)(id).or_else(|| (self.depth > LONGEST / 4).then(|| "...".into())) {
            return self.text.push_str(&name);
        }
        let node = self.graph.node(id);
        let bracket = binding(node) < least;
        self.text.push_str(if bracket { "(" } else { "" });
        self.depth += 1;
        deeper(|| self.write_bare(node));
        self.depth -= 1;
        self.text.push_str(if bracket { ")" } else { "" });
    }

    fn write_bare(&mut self, node: Node) {
        match node {
            Node::Constant(bits) if f64::from_bits(bits) == std::f64::consts::PI => self.text.push_str("pi"),
            Node::Constant(bits) => self.text.push_str(&exact(f64::from_bits(bits))),
            Node::Var(_) => self.text.push('?'),
            Node::Unary(Unary::Neg, x) => {
                self.text.push('-');
                self.write(x, PRODUCT);
            }
            Node::Unary(Unary::Not, x) => {
                self.text.push_str("not ");
                self.write(x, NOT);
            }
            Node::Unary(op, _) => {
                let function = Unary::FUNCTIONS.iter().find(|entry| entry.1 == op);
                self.call(function.map_or("?", |entry| entry.0), node);
            }
            Node::Select(..) => self.call("if", node),
            Node::Binary(op @ (Binary::Mod | Binary::Min | Binary::Max), ..) => self.call(op.symbol(), node),
            Node::Binary(Binary::Pow, base, exponent) => {
                self.write(base, ATOM);
                self.text.push('^');
                self.write(exponent, POWER);
            }
            Node::Binary(op, a, b) => {
                let level = binding(node);
                self.write(a, level + u8::from(op.compares()));
                self.text.extend([" ", op.symbol(), " "]);
                self.write(b, level + u8::from(!matches!(op, Binary::Add | Binary::Mul)));
            }
        }
    }

    fn call(&mut self, function: &str, node: Node) {
        self.text.push_str(function);
        for (position, operand) in node.operands().enumerate() {
            self.text.push_str(if position == 0 { "(" } else { ", " });
            self.write(operand, OR);
        }
        self.text.push(')');
    }
}

fn binding(node: Node) -> u8 {
    match node {
        Node::Constant(bits) if f64::from_bits(bits) < 0.0 => PRODUCT,
        Node::Unary(Unary::Not, _) => NOT,
        Node::Binary(Binary::Or, ..) => OR,
        Node::Binary(Binary::And, ..) => AND,
        Node::Binary(op, ..) if op.compares() => COMPARISON,
        Node::Binary(Binary::Add | Binary::Sub, ..) => SUM,
        Node::Binary(Binary::Mul | Binary::Div, ..) | Node::Unary(Unary::Neg, _) => PRODUCT,
        Node::Binary(Binary::Pow, ..) => POWER,
        _ => ATOM,
    }
}
