//! Rounding the corners of `min`, `max` and `abs`, on which Newton's method would stall.
//!
//! `|x|` becomes `sqrt(x^2 + w^2)` (Chen and Harker 1993). It is written as `|x|` plus a correction, so that a width
//! `w` of 0 gives the user's own expression to the last bit.

use super::signals::Signals;
use crate::expr::{Binary, Graph, Id, Node, Unary, Uses, Var};

/// If the node is a kink in a state or a control, adds its `x` to `arguments` and gives its rounded form.
pub fn rounded(graph: &mut Graph, id: Id, signals: Signals, arguments: &mut Vec<Id>) -> Option<Id> {
    // At x = 0, each of these is differentiated as if x were above 0.
    let (x, share_of_abs) = match graph.node(id) {
        _ if !graph.uses(id, Uses::STATE) => return None,
        Node::Unary(Unary::Abs, x) => (x, 1.0),
        Node::Binary(Binary::Max, a, b) => (graph.sub(a, b), 0.5),
        Node::Binary(Binary::Min, a, b) => (graph.sub(b, a), -0.5),
        _ => return None,
    };
    let width = graph.var(Var::Signal(signals.kink_width(arguments.len()) as u32));
    arguments.push(x);
    let [x_squared, width_squared] = [x, width].map(|factor| graph.mul(factor, factor));
    let sum_of_squares = graph.add(x_squared, width_squared);
    let hyperbola = graph.unary(Unary::Sqrt, sum_of_squares);
    let size = graph.unary(Unary::Abs, x);
    let divisor = graph.add(hyperbola, size);
    let correction = graph.div(width_squared, divisor);
    let correction = graph.select(width, correction, Id::ZERO);
    let share_of_abs = graph.constant(share_of_abs);
    let correction = graph.mul(share_of_abs, correction);
    Some(graph.add(id, correction))
}
