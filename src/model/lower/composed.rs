//! Functions that are written with the graph's own operators, so that their switches and slopes need no rules.

use std::f64::consts::PI;

use crate::expr::{Binary, Graph, Id, Unary};

pub fn sign(graph: &mut Graph, x: Id) -> Id {
    let above = graph.binary(Binary::Greater, x, Id::ZERO);
    let below = graph.binary(Binary::Less, x, Id::ZERO);
    graph.sub(above, below)
}

/// By the tangent of the half angle, in whichever of its two forms does not cancel.
pub fn atan2(graph: &mut Graph, y: Id, x: Id) -> Id {
    let squares = [x, y].map(|side| graph.mul(side, side));
    let square = graph.sum(&squares);
    let radius = graph.unary(Unary::Sqrt, square);
    let sum = graph.add(radius, x);
    let difference = graph.sub(radius, x);
    let two = graph.constant(2.0);
    let [on_right, on_left] = [(y, sum), (difference, y)].map(|(above, below)| {
        let tangent = graph.div(above, below);
        let half = graph.unary(Unary::Atan, tangent);
        graph.mul(two, half)
    });
    let is_right = graph.binary(Binary::Greater, x, Id::ZERO);
    let is_left = graph.binary(Binary::Less, x, Id::ZERO);
    let half_turn = graph.constant(PI);
    let on_axis = graph.mul(is_left, half_turn);
    let elsewhere = graph.select(y, on_left, on_axis);
    graph.select(is_right, on_right, elsewhere)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn atan2_is_the_angle_in_every_quadrant_and_on_the_axes() {
        let mut graph = Graph::default();
        let [y, x] = [0, 1].map(|state| graph.state(state));
        let angle = atan2(&mut graph, y, x);
        let sides = [-3.0, -1e-9, 0.0, 1e-9, 0.7];
        for point in sides.into_iter().flat_map(|y| sides.map(|x: f64| [y, x])) {
            let found = graph.evaluate(&[angle], |var| point[var.index()])[0];
            assert!((found - point[0].atan2(point[1])).abs() < 1e-15, "{point:?}: {found}");
        }
    }
}
