//! Expressions as MathML, in which a condition is no number.

use std::cell::Cell;

use super::ids::Ids;
use crate::base::text::exact;
use crate::base::{Error, Result, deeper};
use crate::expr::{Binary, Id, Node, Unary, Var};
use crate::model::Instance;

/// Shared nodes can make the text exponentially longer than the graph. This many make about a gigabyte.
const MOST_NODES: usize = 30_000_000;
const TIME: &str = r#"<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>"#;

pub struct Writer<'a> {
    pub instance: &'a Instance,
    pub ids: Ids,
    pub written: Cell<usize>,
}

pub fn math(content: &str) -> String {
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>"#)
}

pub fn apply(operator: &str, operands: &[&str]) -> String {
    format!("<apply><{operator}/>{}</apply>", operands.concat())
}

pub fn name(id: &str) -> String {
    format!("<ci>{id}</ci>")
}

pub fn number(value: f64) -> String {
    let text = exact(value);
    match text.split_once('e') {
        _ if value.is_nan() => "<notanumber/>".into(),
        _ if value == f64::INFINITY => "<infinity/>".into(),
        _ if value == f64::NEG_INFINITY => apply("minus", &["<infinity/>"]),
        Some((mantissa, exponent)) => format!(r#"<cn type="e-notation">{mantissa}<sep/>{exponent}</cn>"#),
        None => format!("<cn>{text}</cn>"),
    }
}

/// Each piece is a value with its condition.
pub fn piecewise(pieces: impl IntoIterator<Item = [String; 2]>, otherwise: &str) -> String {
    let pieces: String = pieces.into_iter().map(|piece| format!("<piece>{}</piece>", piece.concat())).collect();
    format!("<piecewise>{pieces}<otherwise>{otherwise}</otherwise></piecewise>")
}

pub fn is_condition(node: Node) -> bool {
    matches!(node, Node::Unary(Unary::Not, _) | Node::Binary(Binary::And | Binary::Or, ..))
        || matches!(node, Node::Binary(op, ..) if op.compares())
}

impl Writer<'_> {
    /// The scenario's time, since SBML's always starts at 0.
    pub fn time(&self) -> String {
        if self.instance.start == 0.0 { TIME.into() } else { apply("plus", &[TIME, &number(self.instance.start)]) }
    }

    pub fn value(&self, id: Id) -> Result<String> {
        self.ids.definitions.get(&id).map_or_else(|| self.spelled_out(id), |own| Ok(name(own)))
    }

    /// As `value`, but not by the name of its own definition.
    pub fn spelled_out(&self, id: Id) -> Result<String> {
        let node = self.instance.model.graph.node(id);
        let text = deeper(|| self.form(node))?;
        Ok(if is_condition(node) { piecewise([[number(1.0), text]], &number(0.0)) } else { text })
    }

    pub fn condition(&self, id: Id) -> Result<String> {
        match self.instance.model.graph.node(id) {
            node if is_condition(node) => deeper(|| self.form(node)),
            _ => Ok(apply("neq", &[&self.value(id)?, &number(0.0)])),
        }
    }

    fn form(&self, node: Node) -> Result<String> {
        self.written.set(self.written.get() + 1);
        if self.written.get() > MOST_NODES {
            return Err(Error::input("written out as SBML, the model would be too large").help("use smaller sets"));
        }
        Ok(match node {
            Node::Constant(bits) if f64::from_bits(bits) == std::f64::consts::PI => "<pi/>".into(),
            Node::Constant(bits) => number(f64::from_bits(bits)),
            Node::Var(Var::Time) => self.time(),
            Node::Var(var) => {
                let id = self.ids.of_var(&self.instance.model, var);
                id.map_or_else(|| number(self.instance.known(var, self.instance.start)), name)
            }
            Node::Unary(Unary::Not, x) => apply("not", &[&self.condition(x)?]),
            Node::Unary(op, x) => apply(function(op)?, &[&self.value(x)?]),
            Node::Binary(op @ (Binary::And | Binary::Or), a, b) => {
                apply(op.symbol(), &[&self.condition(a)?, &self.condition(b)?])
            }
            Node::Binary(op @ (Binary::Add | Binary::Mul), a, b) => self.run_of(op, a, b)?,
            Node::Binary(Binary::Mod, a, b) => {
                let quotient = self.form(Node::Binary(Binary::Div, a, b))?;
                let multiple = apply("times", &[&self.value(b)?, &apply("floor", &[&quotient])]);
                apply("minus", &[&self.value(a)?, &multiple])
            }
            Node::Binary(op, a, b) => apply(operator(op), &[&self.value(a)?, &self.value(b)?]),
            Node::Select(condition, a, b) => piecewise([[self.value(a)?, self.condition(condition)?]], &self.value(b)?),
        })
    }

    /// `a * b * c` is one product.
    fn run_of(&self, op: Binary, mut first: Id, last: Id) -> Result<String> {
        let mut operands = vec![last];
        while let Node::Binary(inner, a, b) = self.instance.model.graph.node(first)
            && inner == op
            && !self.ids.definitions.contains_key(&first)
        {
            operands.push(b);
            first = a;
        }
        let operands = [first].into_iter().chain(operands.into_iter().rev()).map(|operand| self.value(operand));
        Ok(apply(operator(op), &[&operands.collect::<Result<String>>()?]))
    }
}

fn function(op: Unary) -> Result<&'static str> {
    Ok(match op {
        Unary::Neg => "minus",
        Unary::Log10 => "log",
        Unary::Sqrt => "root",
        Unary::Ceil => "ceiling",
        Unary::Asin => "arcsin",
        Unary::Acos => "arccos",
        Unary::Atan => "arctan",
        Unary::Asinh => "arcsinh",
        Unary::Acosh => "arccosh",
        Unary::Atanh => "arctanh",
        Unary::Erf => return Err(Error::input("SBML has no `erf`").help("use `tanh`, which has a like shape")),
        _ => Unary::FUNCTIONS.iter().find(|entry| entry.1 == op).map_or("not", |entry| entry.0),
    })
}

fn operator(op: Binary) -> &'static str {
    match op {
        Binary::Add => "plus",
        Binary::Sub => "minus",
        Binary::Mul => "times",
        Binary::Div => "divide",
        Binary::Pow => "power",
        Binary::Less => "lt",
        Binary::LessEq => "leq",
        Binary::Greater => "gt",
        Binary::GreaterEq => "geq",
        Binary::Equal => "eq",
        Binary::NotEqual => "neq",
        _ => op.symbol(),
    }
}
