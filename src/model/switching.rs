//! Conditions and switches as kernels that show how near they are to changing.

use crate::expr::interval::is_switch;
use crate::expr::{Binary, Graph, Id, Kernel, Node, Unary, Uses, Var};

/// The search for centres costs the square of their number.
const MOST_PULSES: usize = 400;

pub fn with_margin(graph: &mut Graph, condition: Id) -> Kernel {
    let outputs = [condition, graph.margin(condition), phase(graph, condition)];
    Kernel::new(graph, &outputs)
}

/// The condition with each equality on time, such as `t == 2`, made to hold within the rounding of `t`. Its two edges
/// then merge into one stop, and it is true there even if no number makes its sides exactly equal.
pub fn with_instants(graph: &mut Graph, condition: Id) -> Id {
    let widen = |graph: &mut Graph, id: Id| {
        let Node::Binary(Binary::Equal, a, b) = graph.node(id) else { return None };
        if graph.kinds(id).without(Uses::PARAMETER) != Uses::TIME {
            return None;
        }
        let gap = graph.sub(a, b);
        let slope = Some(graph.derivative(gap, Var::Time)).filter(|&slope| slope != Id::ZERO)?;
        let time = graph.var(Var::Time);
        let last_places = graph.constant(4.0 * f64::EPSILON);
        let blur = graph.mul(last_places, time);
        let reach = graph.mul(blur, slope);
        let [gap, reach] = [gap, reach].map(|side| graph.unary(Unary::Abs, side));
        Some(graph.binary(Binary::LessEq, gap, reach))
    };
    graph.rewrite(&[condition], widen)[0]
}

/// Moves by at least a radian whenever something periodic in the expression does. The weights differ so that two
/// phases cannot cancel.
pub fn phase(graph: &mut Graph, root: Id) -> Id {
    let mut phases = Vec::new();
    for id in graph.reachable(&[root]).into_iter().filter(|&id| graph.uses(id, Uses::MOTION)).collect::<Vec<_>>() {
        let (angle, turn) = match graph.node(id) {
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan, angle) => (angle, 1.0),
            Node::Binary(Binary::Mod, a, b) if graph.uses(id, Uses::STATE) => (graph.div(a, b), std::f64::consts::TAU),
            _ => continue,
        };
        let weight = graph.constant(turn * (1.0 + (0.618 * phases.len() as f64).fract()));
        phases.push(graph.mul(weight, angle));
    }
    graph.sum(&phases)
}

pub fn state_switches(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let mut nodes = graph.reachable_through(roots, |id| graph.uses(id, Uses::STATE | Uses::SIGNAL));
    nodes.retain(|&id| is_switch(graph.node(id)) && graph.uses(id, Uses::STATE | Uses::SIGNAL));
    nodes
}

/// What tells a switch's branch, and how far it is from changing.
pub fn branch_of(graph: &mut Graph, switch: Id) -> (Id, Id) {
    let (branch, a, b) = match graph.node(switch) {
        Node::Binary(Binary::Min | Binary::Max, a, b) => (graph.binary(Binary::Less, a, b), a, b),
        Node::Binary(Binary::Mod, a, b) => {
            let quotient = graph.div(a, b);
            (graph.unary(Unary::Floor, quotient), Id::ONE, Id::ZERO)
        }
        Node::Binary(_, a, b) => (switch, a, b),
        Node::Unary(Unary::Abs, x) => (graph.binary(Binary::Less, x, Id::ZERO), x, Id::ZERO),
        _ => (switch, Id::ONE, Id::ZERO),
    };
    (branch, graph.sub(a, b))
}

/// A network with a switch in each of thousands of places is left to the error control.
pub fn branches(graph: &mut Graph, rates: &[Id]) -> Option<Kernel> {
    let mut switches = state_switches(graph, rates);
    switches.retain(|&switch| graph.uses(switch, Uses::STATE));
    let (branches, gaps): (Vec<Id>, Vec<Id>) = switches.iter().map(|&switch| branch_of(graph, switch)).unzip();
    (1..=500).contains(&switches.len()).then(|| Kernel::new(graph, &[branches, gaps].concat()))
}

/// Functions of time that change sign at the centre of each smooth pulse or ramp, which may be narrower than a step:
/// the argument of an `exp` or a `tanh`, and the slope of that of an `exp` or of a high power. Their phase comes last.
pub fn pulse_centres(graph: &mut Graph, roots: &[Id]) -> Option<Kernel> {
    let (mut signed, mut turning) = (Vec::new(), Vec::new());
    let is_timed = |id: Id| graph.kinds(id).without(Uses::PARAMETER) == Uses::TIME;
    for id in graph.reachable_through(roots, |id| graph.uses(id, Uses::TIME)).into_iter().filter(|&id| is_timed(id)) {
        match graph.node(id) {
            Node::Unary(Unary::Tanh, x) => signed.push(x),
            Node::Unary(Unary::Exp, x) => {
                signed.push(x);
                turning.push(x);
            }
            Node::Binary(Binary::Pow, base, power)
                if graph.as_constant(power).is_none_or(|power| power.abs() > 8.0) =>
            {
                turning.extend([base, power])
            }
            _ => {}
        }
    }
    let slopes = graph.jacobian(&turning, Uses::TIME, |var| (var == Var::Time).then_some(0));
    signed.extend(slopes.iter().map(|slope| slope.value));
    signed.retain(|&x| graph.uses(x, Uses::TIME));
    signed.truncate(MOST_PULSES);
    let all = graph.sum(&signed);
    (!signed.is_empty()).then(|| {
        signed.push(phase(graph, all));
        Kernel::new(graph, &signed)
    })
}
