//! The control that makes the Hamiltonian least or greatest, from the Hamiltonian's slope in it.

use std::fmt;

use crate::expr::algebra::{Polynomial, tidy};
use crate::expr::interval::is_switch;
use crate::expr::{Graph, Id, Uses, Var};

/// Its parts are text or, before they are printed, nodes.
#[derive(Clone, Copy)]
pub enum Shape<T> {
    /// The slope does not hold the control, so its sign picks a bound.
    BangBang { switch: T },
    /// The slope is 0 at this value.
    Stationary { value: T },
    /// The slope could not be solved for the control.
    Implicit { slope: T },
}

pub struct Law {
    pub shape: Shape<String>,
    /// None where the control is free on that side.
    pub bounds: [Option<String>; 2],
    pub maximize: bool,
}

impl Shape<Id> {
    /// The nodes that `keep` names are not multiplied out.
    pub fn of(graph: &mut Graph, slope: Id, control: Var, keep: &dyn Fn(Id) -> bool) -> Self {
        let tidied = |graph: &mut Graph, node: Id| tidy(graph, node, Uses::COSTATE, keep);
        let bend = graph.derivative(slope, control);
        if !holds(graph, slope, control) {
            return Self::BangBang { switch: tidied(graph, slope) };
        }
        if !is_linear(graph, slope, control) {
            return Self::Implicit { slope: tidied(graph, slope) };
        }
        let rest = graph.substitute(&[slope], |_, var| (var == control).then_some(Id::ZERO))[0];
        let pull = graph.neg(rest);
        let divisor = Polynomial::expand(graph, bend, keep).map_or(bend, |bend| bend.factored(graph));
        let quotient = graph.div(pull, divisor);
        // Multiplied out, a law with a price in it would be harder to read than the one fraction.
        let value = match tidied(graph, quotient) {
            single if graph.terms(single, |_| true).len() == 1 => single,
            _ => {
                let pull = tidied(graph, pull);
                graph.div(pull, divisor)
            }
        };
        Self::Stationary { value }
    }

    pub fn printed(self, print: impl Fn(Id) -> String) -> Shape<String> {
        match self {
            Self::BangBang { switch } => Shape::BangBang { switch: print(switch) },
            Self::Stationary { value } => Shape::Stationary { value: print(value) },
            Self::Implicit { slope } => Shape::Implicit { slope: print(slope) },
        }
    }
}

fn holds(graph: &Graph, node: Id, control: Var) -> bool {
    graph.variables(&[node], Uses::CONTROL).contains(&control)
}

pub fn is_linear(graph: &mut Graph, node: Id, control: Var) -> bool {
    let slope = graph.derivative(node, control);
    let is_kink = |id: Id| is_switch(graph.node(id)) && holds(graph, id, control);
    !holds(graph, slope, control) && !graph.reachable(&[node]).into_iter().any(is_kink)
}

impl Law {
    /// The control as an expression, unless it is implicit.
    pub fn expression(&self) -> Option<String> {
        Some(match (&self.shape, self.bounds.each_ref().map(Option::as_deref)) {
            (Shape::Implicit { .. }, _) => return None,
            (Shape::BangBang { switch }, [min, max]) => {
                let side = if self.maximize { ">" } else { "<" };
                format!("if({switch} {side} 0, {}, {})", max.unwrap_or("inf"), min.unwrap_or("-inf"))
            }
            (Shape::Stationary { value }, [Some(min), Some(max)]) => format!("clamp({value}, {min}, {max})"),
            (Shape::Stationary { value }, [Some(min), None]) => format!("max({value}, {min})"),
            (Shape::Stationary { value }, [None, Some(max)]) => format!("min({value}, {max})"),
            (Shape::Stationary { value }, [None, None]) => value.clone(),
        })
    }
}

/// What follows the control's name.
impl fmt::Display for Law {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let expression = self.expression().unwrap_or_default();
        match &self.shape {
            Shape::BangBang { .. } => write!(out, "= {expression}    # bang-bang, or singular while that stays 0"),
            Shape::Stationary { .. } => write!(out, "= {expression}"),
            Shape::Implicit { slope } => {
                write!(out, "solves 0 = {slope}    # within its bounds; no closed form was found")
            }
        }
    }
}
